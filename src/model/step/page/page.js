// The controls, the terms and the banner.

const PLAY_MS = 900;
/** With more threads than this, one gets its panel only when it starts. */
const MAX_RESERVED_PANELS = 4;
/** The pixels that the graph cannot use: of its pane's width, a scroll bar included, and of the window's height. */
const PANE_MARGIN = 40;
const BARS_HEIGHT = 210;
/** The rules that move a capsule, which the timeline marks. */
const LANDMARKS = [
  ...["affine-elim", "affine-access", "affine-assign", "put", "take", "lend", "give-back"],
  ...["freeze", "spawn", "join", "send", "recv", "select", "cancel"],
];

/** @type {Trace} */
const trace = JSON.parse(byId("trace").textContent ?? "");
const seatingPlan = plan(trace);
const lastStep = trace.steps.length - 1;
const slider = /** @type {HTMLInputElement} */ (byId("slider"));
const threadRows = new Map(
  trace.steps
    .flatMap(rowsOf)
    .filter(hasColumn)
    .map((row) => [row.key, row]),
);
const landmarks = trace.steps.flatMap((step, index) => (landmark(step) ? [index] : []));

let current = 0;
/** @type {Layout} */
let layout;
/** @type {ReturnType<typeof setInterval> | undefined} */
let player;

/** @param {Step} step */
function rowsOf(step) {
  return [...(step.syntactic?.rows ?? []), ...(step.conventional?.rows ?? [])];
}

/** @param {Row} row */
function hasColumn(row) {
  return row.kind === "thread" || (row.kind === "conventional" && row.key === "term");
}

/**
 * What is worth jumping to in a step, if anything.
 * @param {Step} step
 */
function landmark({ syntactic, matching }) {
  if (syntactic?.failure || matching?.holds === false) return "failure";
  return syntactic?.rules.find((rule) => LANDMARKS.includes(rule.name))?.name;
}

/** @param {Row} row */
function heading(row) {
  if (row.kind === "channel") return `channel ${row.label}`;
  return row.kind === "conventional" ? `conventional ${row.label}` : row.label;
}

/**
 * The indent is an element of its own, so that a line that is too long for its panel wraps under its own beginning.
 * @param {Piece[]} line
 */
function lineElement(line) {
  const margin = line[0]?.[0].match(/^ */)?.[0] ?? "";
  const spans = line.map(([words, classes, object], index) => {
    const span = html("span", classes, index === 0 ? words.slice(margin.length) : words);
    if (object !== null) span.dataset.object = String(object);
    return span;
  });
  return html("div", "line", html("div", "margin", margin), html("div", "words", ...spans));
}

/**
 * @param {Row} row
 * @param {string} title
 */
function termPanel(row, title) {
  const text = html("pre", "", ...trace.terms[row.term].map(lineElement));
  const status = row.status && row.status !== "ready" ? [html("small", "", row.status)] : [];
  const panel = html(
    "div",
    row.active && threadRows.size > 1 ? "panel active" : "panel",
    html("h2", "", title, ...status),
    text,
  );
  panel.dataset.key = row.key;
  return panel;
}

/** @param {Step} step */
function showTerms(step) {
  const rows = rowsOf(step);
  const columns = [...threadRows.values()].flatMap((known) => {
    const row = rows.find(({ key }) => key === known.key);
    if (row) return [termPanel(row, heading(row))];
    const why = known.key === "main" || known.kind === "conventional" ? "ended" : "not started";
    return threadRows.size > MAX_RESERVED_PANELS
      ? []
      : [html("div", "panel absent", html("h2", "", heading(known), html("small", "", why)))];
  });
  byId("threads").replaceChildren(...columns);
  byId("shared").replaceChildren(...rows.filter((row) => !hasColumn(row)).map((row) => termPanel(row, heading(row))));
}

/**
 * The term that the last step rewrote, to compare with.
 * @param {number} index
 */
function showBefore(index) {
  const side = index > 0 ? (trace.steps[index - 1].syntactic ?? trace.steps[index - 1].conventional) : null;
  const row = side?.rows.find(({ active }) => active) ?? side?.rows[0];
  const where = threadRows.size > 1 && row ? ` in ${heading(row)}` : "";
  const panels =
    side && row
      ? [termPanel({ ...row, active: false, status: null }, `Before the last step, ${ruleNames(side)}${where}`)]
      : [];
  byId("before").replaceChildren(...panels);
}

/**
 * @param {string} className
 * @param {string} title
 * @param {string} text
 */
function remark(className, title, text) {
  return html("p", className, html("b", "", title), text);
}

/** @param {Side} side */
function ruleNames(side) {
  return side.rules.map((rule) => `(${rule.name})`).join(" ");
}

/** @param {number} index */
function showBanner(index) {
  const { syntactic, conventional, matching } = trace.steps[index];
  const side = syntactic ?? conventional;
  const remarks = [];
  if (side?.rules.length) {
    const thread =
      side.rows.filter((row) => row.kind === "thread").length > 1 ? side.rows.find((row) => row.active) : undefined;
    remarks.push(
      remark(
        "",
        `Next: ${ruleNames(side)}${thread ? ` in ${thread.label}` : ""}`,
        syntactic || !side.rules[0].schema ? side.rules[0].summary : "",
      ),
    );
    if (!conventional && !side.failure) remarks.push(html("p", "aside", html("code", "", side.rules[0].schema ?? "")));
  }
  if (side?.failure) {
    const verdict = side.rules[0]?.name === "fail" ? "Uncaught" : "Caught";
    remarks.push(remark("failure", side.rules.length ? verdict : "Stuck", side.failure));
  }
  if (syntactic && conventional && index < lastStep) {
    remarks.push(remark("aside", "Conventional", ruleNames(conventional) || "no step"));
  }
  if (matching && (index < lastStep || !matching.holds)) {
    remarks.push(
      remark(matching.holds ? "aside" : "failure", matching.holds ? "They match" : "They do not match", matching.text),
    );
  }
  for (const [label, text] of index === lastStep ? trace.summary : []) {
    const failed = text.startsWith("none") || text.startsWith("does not");
    remarks.push(remark(failed || side?.failure ? "aside" : "success", label[0].toUpperCase() + label.slice(1), text));
  }
  byId("banner").replaceChildren(...remarks);
}

/** @param {number} index */
function showOutput(index) {
  const printer = trace.steps[0].syntactic ? "syntactic" : "conventional";
  const output = byId("output");
  output.textContent = trace.steps
    .slice(0, index)
    .flatMap((step) => step[printer]?.printed ?? [])
    .join("\n");
  output.scrollTop = output.scrollHeight;
}

/** @param {number} wanted */
function show(wanted) {
  const index = Math.min(lastStep, Math.max(0, Math.trunc(wanted) || 0));
  const slides = Math.abs(index - current) === 1 && !matchMedia("(prefers-reduced-motion: reduce)").matches;
  const step = trace.steps[index];
  const scene = layout.scene(index);
  setAttributes(byId("graph"), {
    viewBox: `0 0 ${layout.width} ${scene.height}`,
    width: layout.width * layout.scale,
    height: scene.height * layout.scale,
  });
  drawScene(
    scene,
    slides ? layout.scene(current) : null,
    rowsOf(step).find((row) => row.active && threadRows.size > 1)?.key,
  );
  current = index;
  showTerms(step);
  showBefore(index);
  document.querySelector("#threads .redex")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  showBanner(index);
  showOutput(index);
  slider.value = String(index);
  byId("position").textContent = `step ${index} of ${lastStep}`;
  for (const id of ["first", "back"]) byId(id).toggleAttribute("disabled", index === 0);
  for (const id of ["last", "forward"]) byId(id).toggleAttribute("disabled", index === lastStep);
  if (index === lastStep) pause();
}

function pause() {
  clearInterval(player);
  player = undefined;
  byId("play").textContent = "Play";
}

function togglePlay() {
  if (player !== undefined) return pause();
  byId("play").textContent = "Pause";
  player = setInterval(() => show(current + 1), PLAY_MS);
  show(current === lastStep ? 0 : current + 1);
}

/** @param {number} index */
function go(index) {
  pause();
  show(index);
  history.replaceState(null, "", `#${current}`);
}

function fitGraph() {
  layout = seatingPlan.fit(byId("graph-pane").clientWidth - PANE_MARGIN, innerHeight - BARS_HEIGHT);
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const forward = () => go(event.shiftKey ? (landmarks.find((index) => index > current) ?? lastStep) : current + 1);
  const back = () => go(event.shiftKey ? (landmarks.findLast((index) => index < current) ?? 0) : current - 1);
  /** @type {Record<string, (() => void) | undefined>} */
  const actions = {
    ArrowRight: forward,
    ArrowLeft: back,
    Home: () => go(0),
    End: () => go(lastStep),
    p: togglePlay,
    P: togglePlay,
  };
  const action = actions[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

/**
 * Pointing at a name or a card lights up every occurrence of that object.
 * @param {MouseEvent} event
 */
function onPoint({ target }) {
  const object = target instanceof Element ? target.closest("[data-object]")?.getAttribute("data-object") : undefined;
  for (const element of document.querySelectorAll("[data-object]")) {
    element.classList.toggle("pointed", element.getAttribute("data-object") === object);
  }
}

/** @param {number} index */
function landmarkButton(index) {
  const what = landmark(trace.steps[index]);
  const button = html("button", what === "failure" ? what : "");
  button.title = `step ${index}: ${what === "failure" ? "a check fails" : `(${what})`}`;
  button.tabIndex = -1;
  button.style.left = `${(100 * index) / Math.max(1, lastStep)}%`;
  button.addEventListener("click", () => go(index));
  return button;
}

const fileName = trace.name.split(/[\\/]/).at(-1) ?? trace.name;
document.title = `${fileName} · capsule step`;
byId("name").textContent = fileName;
byId("source").textContent = trace.source;
byId("threads").classList.toggle("many", threadRows.size > 1);
byId("threads").classList.toggle("paired", threadRows.has("main") && threadRows.has("term"));
byId("printed").hidden = trace.steps.every(
  (step) => typeof (step.syntactic ?? step.conventional)?.printed !== "string",
);
byId("landmarks").append(...landmarks.map(landmarkButton));
document.querySelector("main")?.classList.toggle("no-graph", trace.lanes.length === 0);
slider.max = String(lastStep);

slider.addEventListener("input", () => go(Number(slider.value)));
byId("first").addEventListener("click", () => go(0));
byId("back").addEventListener("click", () => go(current - 1));
byId("forward").addEventListener("click", () => go(current + 1));
byId("last").addEventListener("click", () => go(lastStep));
byId("play").addEventListener("click", togglePlay);
addEventListener("keydown", onKey);
addEventListener("mouseover", onPoint);
// A phone's height changes whenever it scrolls, so only a new width brings a new layout.
let fittedWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth === fittedWidth) return;
  fittedWidth = innerWidth;
  fitGraph();
  show(current);
});
addEventListener("hashchange", () => show(Number(location.hash.slice(1))));
fitGraph();
current = Number(location.hash.slice(1));
show(current);
