// Where each box and object goes, planned once for the whole trace so that the picture holds still.
//
// A lane is a stack of bands, and a band a grid of cells; both are as large as any step needs. Each
// box has a band for its own objects, and is drawn around the bands of the boxes inside it. A box
// keeps its band and an object its cell for as long as they can, so what moves is what a rule moved.
// Where that is taller than the window, each lane is only as tall as the step being shown needs.
/* exported plan */

/**
 * @typedef {{x: number, y: number, width: number, height: number}} Rect
 * @typedef {{band: number, cell: number}} Seat
 * @typedef {{lane: Lane, bands: number[], seats: Map<number, Seat>}} Seating The band of each box, and each object's seat.
 * @typedef {{kind: Lane["kind"], depth: number, cells: number[][]}} Needs For each band, the height of each cell.
 * @typedef {Rect & {columns: number, depth: number, bands: {top: number, rows: number[], bottom: number}[]}} Floor
 * @typedef {{key: string, lane: Lane, box: Box, rect: Rect}} PlacedBox
 * @typedef {{card: Card, rect: Rect, holder: PlacedBox}} PlacedCard
 * @typedef {{boxes: PlacedBox[], cards: Map<number, PlacedCard>, height: number}} Scene
 * @typedef {{floors: Map<string, Floor>, width: number, height: number}} Arrangement
 * @typedef {{width: number, scale: number, scene: (step: number) => Scene}} Layout
 */

const CARD = { width: 124, head: 20, row: 17, gapX: 34, gapY: 16 };
const BOX = { label: 24, inset: 8, gap: 22 };
/** Below the least scale, a card cannot be read. */
const SCALE = { least: 0.8, ample: 1.2, most: 1.35 };
/** How far a box may stay below the first free band, to keep still. */
const MAX_SLACK = 2;

/** @param {Card} card */
function cardHeight(card) {
  const rows = card.traits.includes("variable") ? 0 : card.fields.length;
  return CARD.head + (rows > 0 ? rows * CARD.row + 4 : 0);
}

/**
 * @param {Lane} lane
 * @param {Map<number, Seat>} before
 * @returns {Seating}
 */
function seat(lane, before) {
  const present = lane.boxes.flatMap((box) => box.cards.map((card) => card.id));
  /** @type {Seating} */
  const seating = { lane, bands: [], seats: new Map() };
  lane.boxes.forEach((box, index) => {
    const ids = box.cards.map((card) => card.id);
    // A box keeps an earlier box's band if it holds all the remaining objects of that band. A queue closes up instead.
    const inherited = ids
      .map((id) => before.get(id)?.band ?? 0)
      .filter((old) => present.every((id) => before.get(id)?.band !== old || ids.includes(id)))
      .find((old) => lane.kind === "thread" && old > 0 && old <= index + MAX_SLACK);
    const band = index === 0 ? 0 : Math.max(seating.bands[index - 1] + 1, inherited ?? 0);
    seating.bands.push(band);

    const kept = ids.map((id) => before.get(id)).map((old) => (old?.band === band ? old : undefined));
    const taken = new Set(kept.map((old) => old?.cell));
    let cell = 0;
    ids.forEach((id, position) => {
      while (taken.has(cell)) cell++;
      seating.seats.set(id, kept[position] ?? { band, cell: cell++ });
    });
  });
  return seating;
}

/**
 * @param {Needs} needs
 * @param {Seating} seating
 */
function grow(needs, { lane, bands, seats }) {
  lane.boxes.forEach((box, index) => {
    needs.depth = Math.max(needs.depth, box.depth);
    while (needs.cells.length <= bands[index]) needs.cells.push([]);
    const heights = needs.cells[bands[index]];
    for (const card of box.cards) {
      const cell = seats.get(card.id)?.cell ?? 0;
      while (heights.length <= cell) heights.push(0);
      heights[cell] = Math.max(heights[cell], cardHeight(card));
    }
  });
}

/**
 * A lane's geometry, with its corner at the origin.
 * @param {Needs} needs
 * @param {number} maxColumns
 * @returns {Floor}
 */
function measure({ depth, cells }, maxColumns) {
  const columns = Math.min(maxColumns, Math.max(1, ...cells.map((heights) => heights.length)));
  let y = 0;
  const bands = cells.map((heights, band) => {
    const [top, rows] = [y, /** @type {number[]} */ ([])];
    y += BOX.label + (band === 0 ? 6 : 0);
    for (let first = 0; first < heights.length; first += columns) {
      rows.push(y);
      y += Math.max(...heights.slice(first, first + columns)) + (first + columns < heights.length ? CARD.gapY : 10);
    }
    const bottom = y;
    y += band === 0 ? 2 : depth * BOX.inset;
    return { top, rows, bottom };
  });
  const width = 2 * (depth + 1) * BOX.inset + columns * (CARD.width + CARD.gapX) - CARD.gapX / 4;
  return { x: 0, y: 0, width, height: y + 2, columns, depth, bands };
}

/**
 * The ways to put lanes in stacks, the widest first. That has the main thread on the left and other threads on the
 * right, with what they share between.
 * @param {Map<string, Needs>} needs
 */
function stackings(needs) {
  const keys = [...needs.keys()];
  const threads = keys.filter((key) => needs.get(key)?.kind === "thread");
  const shared = keys.filter((key) => !threads.includes(key));
  const ways = [[threads.slice(0, 1), shared, threads.slice(1)], [threads, shared], [[...threads, ...shared]]];
  return ways.map((stacks) => stacks.filter((stack) => stack.length > 0));
}

/**
 * @param {Map<string, Needs>} needs
 * @param {string[][]} stacks
 * @param {number} maxColumns
 * @returns {Arrangement}
 */
function arrange(needs, stacks, maxColumns) {
  /** @type {Map<string, Floor>} */
  const floors = new Map();
  let [width, height] = [0, 0];
  for (const stack of stacks) {
    let [y, widest] = [0, 0];
    for (const key of stack) {
      const need = needs.get(key);
      if (!need) continue;
      const floor = measure(need, maxColumns);
      floors.set(key, { ...floor, x: width, y });
      y += floor.height + BOX.gap / 2;
      widest = Math.max(widest, floor.width);
    }
    for (const key of stack) Object.assign(floors.get(key) ?? {}, { width: widest });
    width += widest + BOX.gap;
    height = Math.max(height, y);
  }
  return { floors, width: Math.max(1, width - BOX.gap), height: Math.max(1, height) };
}

/**
 * Among the arrangements that can be read at the pane's width, the one that can be shown largest.
 * @param {Map<string, Needs>} needs
 * @param {number} width
 * @param {number} height
 */
function bestArrangement(needs, width, height) {
  const all = stackings(needs).flatMap((stacks) => [4, 3, 2, 1].map((columns) => arrange(needs, stacks, columns)));
  const readable = all.filter((arrangement) => width / arrangement.width >= SCALE.least);
  // Height counts for less, since it scrolls.
  const size = (/** @type {Arrangement} */ it) => Math.min(SCALE.ample, width / it.width, (1.6 * height) / it.height);
  return readable.reduce((best, next) => (size(next) > size(best) ? next : best), readable[0] ?? all[all.length - 1]);
}

/**
 * The same stacks and columns, with each lane as short as one step lets it be.
 * @param {Arrangement} whole
 * @param {Seating[]} seatings
 * @returns {Arrangement}
 */
function closeUp(whole, seatings) {
  /** @type {Map<string, Floor>} */
  const floors = new Map();
  /** @type {Map<number, number>} */
  const bottoms = new Map();
  for (const [key, { x, width, columns, depth }] of whole.floors) {
    const seating = seatings.find(({ lane }) => lane.key === key);
    if (!seating) continue;
    /** @type {Needs} */
    const needs = { kind: seating.lane.kind, depth, cells: [] };
    grow(needs, seating);
    const floor = { ...measure(needs, columns), x, y: bottoms.get(x) ?? 0, width };
    floors.set(key, floor);
    bottoms.set(x, floor.y + floor.height + BOX.gap / 2);
  }
  return { floors, width: whole.width, height: Math.max(1, ...bottoms.values()) };
}

/**
 * @param {Scene} scene
 * @param {Seating} seating
 * @param {Floor} floor
 */
function place(scene, { lane, bands, seats }, floor) {
  lane.boxes.forEach((box, index) => {
    let last = index;
    while (lane.boxes[last + 1]?.depth > box.depth) last++;
    const [band, inset] = [floor.bands[bands[index]], box.depth * BOX.inset];
    const bottom =
      index === 0 ? floor.height : floor.bands[bands[last]].bottom + (lane.boxes[last].depth - box.depth) * BOX.inset;
    const height = box.kind === "message" ? BOX.label : bottom - band.top;
    const rect = { x: floor.x + inset, y: floor.y + band.top, width: floor.width - 2 * inset, height };
    const holder = { key: `${lane.key}/${bands[index]}/${box.kind}`, lane, box, rect };
    scene.boxes.push(holder);
    for (const card of box.cards) {
      const cell = seats.get(card.id)?.cell ?? 0;
      const x = floor.x + (floor.depth + 1) * BOX.inset + 4 + (cell % floor.columns) * (CARD.width + CARD.gapX);
      const y = floor.y + band.rows[Math.floor(cell / floor.columns)];
      scene.cards.set(card.id, { card, holder, rect: { x, y, width: CARD.width, height: cardHeight(card) } });
    }
  });
}

/**
 * @param {Trace} trace
 * @returns {{fit: (width: number, height: number) => Layout}}
 */
function plan(trace) {
  /** @type {Map<string, Needs>} */
  const needs = new Map();
  /** @type {Map<string, Seating>} */
  const latest = new Map();
  const seatings = trace.steps.map((step) =>
    step.lanes.map((index) => {
      const lane = trace.lanes[index];
      const before = latest.get(lane.key);
      if (before?.lane === lane) return before;
      const seating = seat(lane, before?.seats ?? new Map());
      const need = needs.get(lane.key) ?? { kind: lane.kind, depth: 0, cells: [] };
      grow(need, seating);
      needs.set(lane.key, need);
      latest.set(lane.key, seating);
      return seating;
    }),
  );
  return {
    fit(width, height) {
      const whole = bestArrangement(needs, width, height);
      const scale = Math.max(0.1, Math.min(SCALE.most, width / whole.width, Math.max(1, height / whole.height)));
      const scene = (/** @type {number} */ step) => {
        const arrangement = whole.height * scale > height + 1 ? closeUp(whole, seatings[step]) : whole;
        /** @type {Scene} */
        const placed = { boxes: [], cards: new Map(), height: arrangement.height };
        for (const seating of seatings[step]) {
          const floor = arrangement.floors.get(seating.lane.key);
          if (floor) place(placed, seating, floor);
        }
        return placed;
      };
      return { width: whole.width, scale, scene };
    },
  };
}
