// Drawing a scene, and sliding to it from the one before.
/* exported drawScene */

const SLIDE_MS = 550;
/** The characters that fit across a card. */
const CARD_CHARACTERS = 15;

/** @typedef {(progress: number) => void} Motion Puts an element part of the way from its old place to its new one. */

/**
 * @param {string} text
 * @param {number} room
 */
function clip(text, room) {
  const characters = [...text];
  return characters.length > room ? characters.slice(0, Math.max(1, room - 1)).join("") + "…" : text;
}

/**
 * @param {Rect} from
 * @param {Rect} to
 * @param {number} progress
 * @returns {Rect}
 */
function between(from, to, progress) {
  /** @param {keyof Rect} part */
  const mix = (part) => from[part] + (to[part] - from[part]) * progress;
  return { x: mix("x"), y: mix("y"), width: mix("width"), height: mix("height") };
}

/**
 * @param {PlacedBox} placed
 * @param {boolean} active
 */
function boxElement({ lane, box, rect }, active) {
  const isLane = box.kind === "lane";
  const classes = [
    "box",
    box.kind,
    isLane ? lane.kind : "",
    isLane && active ? "active" : "",
    box.failed ? "failed" : "",
  ];
  const label = isLane && lane.kind === "channel" ? `channel ${box.label}` : box.label;
  const element = svg(
    "g",
    { class: classes.join(" "), "data-lane": lane.key },
    svg("rect", { rx: box.kind === "capsule" || box.kind === "message" ? 12 : 6 }),
    svg("text", { x: 10, y: isLane ? 19 : 16 }, clip(label, Math.floor(rect.width / 8))),
  );
  if (isLane && lane.omitted > 0)
    element.append(
      svg("text", { class: "note", x: rect.width - 8, y: rect.height - 5 }, `${lane.omitted} more not drawn`),
    );
  return element;
}

/** @param {PlacedCard} placed */
function cardElement({ card, holder, rect: { width, height } }) {
  const isVariable = card.traits.includes("variable");
  const name = clip(card.name, CARD_CHARACTERS - 5);
  const room = CARD_CHARACTERS - [...name].length - 1;
  const element = svg(
    "g",
    { class: ["card", ...card.traits].join(" "), "data-object": card.id, "data-lane": holder.lane.key },
    svg("title", {}, `${card.type} ${card.name}`, ...card.fields.map((field) => `\n${field.name} = ${field.value}`)),
    svg("rect", { class: "body", width, height, rx: 4 }),
    svg("rect", { class: "head", width, height: CARD.head, rx: 4 }),
    svg("rect", { class: "outline", width, height, rx: 4 }),
    svg("text", { class: "name", x: 7, y: 14 }, name),
    svg(
      "text",
      { class: "value type", x: width - 7, y: 14 },
      clip(isVariable ? `= ${card.fields[0].value}` : card.type, room),
    ),
  );
  if (card.traits.includes("pinned")) element.append(svg("text", { class: "note", x: width, y: -3 }, "pinned"));
  (isVariable ? [] : card.fields).forEach((field, index) => {
    const [y, label] = [
      CARD.head + (index + 1) * CARD.row - 3,
      clip(field.name, Math.max(7, CARD_CHARACTERS - field.value.length - 1)),
    ];
    element.append(
      svg("text", { class: "field", x: 7, y }, label),
      svg("text", { class: "value", x: width - 7, y }, clip(field.value, CARD_CHARACTERS - [...label].length - 1)),
    );
  });
  return element;
}

/**
 * From a field, `offset` down its card, to the head of the card that it names.
 * @param {Rect} from
 * @param {number} offset
 * @param {Rect} to
 */
function edgePath(from, offset, to) {
  const [y0, y1] = [from.y + offset, to.y + CARD.head / 2];
  const [isRight, isLeft] = [to.x > from.x + from.width, to.x + to.width < from.x];
  const x0 = isLeft ? from.x : from.x + from.width;
  const x1 = isRight ? to.x : to.x + to.width;
  if (!isRight && !isLeft) {
    const bulge = Math.max(x0, x1) + Math.min(34, 18 + Math.abs(y1 - y0) / 8);
    return `M${x0} ${y0}C${bulge} ${y0} ${bulge} ${y1} ${x1} ${y1}`;
  }
  const out = isRight ? 1 : -1;
  if (Math.abs(x1 - x0) > CARD.width) {
    // Other cards may be in the way, so the edge runs in the gap above its target's row.
    const [over, turn, run] = [to.y - CARD.gapY / 2, out * CARD.gapX * 0.5, out * CARD.gapX];
    const rise = `C${x0 + turn} ${y0} ${x0 + turn / 2} ${over} ${x0 + run} ${over}`;
    return `M${x0} ${y0}${rise}H${x1 - run}C${x1 - turn} ${over} ${x1 - turn} ${y1} ${x1} ${y1}`;
  }
  const pull = out * Math.max(CARD.gapX * 0.7, Math.abs(x1 - x0) / 3);
  return `M${x0} ${y0}C${x0 + pull} ${y0} ${x1 - pull} ${y1} ${x1} ${y1}`;
}

/**
 * Where a box slides from: the box that had its objects, or else the one that had its place.
 * @param {PlacedBox} placed
 * @param {Scene} before
 */
function boxOrigin(placed, before) {
  const holder = before.cards.get(placed.box.cards[0]?.id)?.holder;
  const travels = placed.box.kind !== "lane" && holder !== undefined && holder.box.kind !== "lane";
  return (travels ? holder : before.boxes.find((old) => old.key === placed.key))?.rect;
}

/**
 * Scrolls a graph that is larger than its pane to the object that matters most now.
 * @param {Scene} scene
 * @param {Scene} before
 */
function reveal(scene, before) {
  const [cards, pane] = [[...scene.cards.values()], byId("graph-pane")];
  const wanted =
    cards.find(({ card }) => card.traits.includes("culprit")) ??
    cards.find(({ card, holder }) => before.cards.get(card.id)?.holder.lane.key !== holder.lane.key) ??
    cards.find(({ card }) => card.traits.includes("touched"));
  if (!wanted || (pane.scrollHeight <= pane.clientHeight && pane.scrollWidth <= pane.clientWidth)) return;
  pane
    .querySelector(`[data-object="${wanted.card.id}"]`)
    ?.scrollIntoView({ block: "nearest", inline: "nearest", behavior: "smooth" });
}

let slide = 0;

/**
 * @param {Scene} scene
 * @param {Scene | null} from The scene to slide from, if any.
 * @param {string | undefined} activeLane
 */
function drawScene(scene, from, activeLane) {
  const before = from ?? scene;
  /** @type {Element[]} */
  const elements = [];
  /** @type {Motion[]} */
  const motions = [];
  /** @type {(placed: PlacedCard, progress: number) => Rect} */
  const cardAt = ({ card, rect }, progress) => between(before.cards.get(card.id)?.rect ?? rect, rect, progress);

  // Lanes first, so that a capsule passes over them all.
  for (const placed of scene.boxes.toSorted((a, b) => a.box.depth - b.box.depth)) {
    const [element, origin] = [boxElement(placed, placed.lane.key === activeLane), boxOrigin(placed, before)];
    elements.push(element);
    motions.push((progress) => {
      const { x, y, width, height } = between(origin ?? placed.rect, placed.rect, progress);
      setAttributes(element, { transform: `translate(${x} ${y})`, opacity: origin ? 1 : progress });
      setAttributes(element.children[0], { width, height });
    });
  }
  for (const placed of scene.cards.values()) {
    const element = cardElement(placed);
    elements.push(element);
    motions.push((progress) => {
      const { x, y } = cardAt(placed, progress);
      setAttributes(element, {
        transform: `translate(${x} ${y})`,
        opacity: before.cards.has(placed.card.id) ? 1 : progress,
      });
    });
  }
  for (const placed of scene.cards.values()) {
    placed.card.fields.forEach((field, index) => {
      const target = scene.cards.get(field.target ?? NaN);
      if (!target) return;
      const element = svg("path", {
        class: `edge ${field.fault ?? ""}`,
        "data-from": placed.card.id,
        "data-to": target.card.id,
      });
      const offset = Math.min(CARD.head + (index + 0.6) * CARD.row, placed.rect.height - CARD.head / 2);
      elements.push(element);
      motions.push((progress) =>
        element.setAttribute("d", edgePath(cardAt(placed, progress), offset, cardAt(target, progress))),
      );
    });
  }
  byId("scene").replaceChildren(...elements);

  cancelAnimationFrame(slide);
  const start = performance.now();
  const frame = () => {
    const time = from ? Math.min(1, (performance.now() - start) / SLIDE_MS) : 1;
    for (const motion of motions) motion(time * time * (3 - 2 * time));
    byId("graph").toggleAttribute("data-sliding", time < 1);
    if (time < 1) slide = requestAnimationFrame(frame);
    else reveal(scene, before);
  };
  frame();
}
