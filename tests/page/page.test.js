// The page of `capsule step --html`, as someone uses it in a browser. Started by ./run.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import puppeteer from "puppeteer-core";

/** @typedef {import("puppeteer-core").Page} Page */

const root = fileURLToPath(new URL("../..", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "capsule-page-"));
// Chromium's sandbox refuses to start as root, which is how containers run.
const browser = await puppeteer.launch({
  executablePath: process.env.CHROMIUM,
  args: process.getuid?.() === 0 ? ["--no-sandbox"] : [],
});
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/**
 * Runs `check` on a program's page. The page must load nothing else, and raise no error or dialog.
 * @param {string} program
 * @param {string[]} options
 * @param {(page: Page) => Promise<void>} check
 */
async function withPage(program, options, check) {
  const name = basename(program, ".caps");
  const file = join(folder, `${name}.html`);
  const { status, stderr } = spawnSync(
    process.env.CAPSULE ?? "capsule",
    ["step", ...options, "--html", file, program],
    { cwd: root },
  );
  assert.ok(status === 0 || status === 1, String(stderr));

  const [page, url] = [await browser.newPage(), pathToFileURL(file).href];
  /** @type {string[]} */
  const surprises = [];
  page.on("pageerror", (error) => surprises.push(String(error)));
  page.on("console", (message) => surprises.push(message.text()));
  page.on("dialog", (dialog) => void dialog.dismiss().then(() => surprises.push("a dialog")));
  page.on("request", (request) => request.url().split("#")[0] === url || surprises.push(request.url()));
  await page.setViewport({ width: 1400, height: 820 });
  await page.emulateMediaFeatures([{ name: "prefers-reduced-motion", value: "reduce" }]);
  await page.goto(url);
  await check(page);
  if (process.env.SCREENSHOTS) await page.screenshot({ path: `${join(process.env.SCREENSHOTS, name)}.png` });
  await page.close();
  assert.deepEqual(surprises, []);
}

/** @type {(page: Page, selector: string) => Promise<string>} */
const text = (page, selector) => page.$eval(selector, (element) => element.textContent ?? "");

/**
 * Each card by its name: its lane, the boxes that it is drawn inside, and its corner.
 * @param {Page} page
 */
async function cards(page) {
  const found = await page.$$eval(".card", (elements) =>
    elements.map((card) => {
      const own = card.children[1].getBoundingClientRect();
      const boxes = [...document.querySelectorAll(".box")].filter((box) => {
        const { left, right, top, bottom } = box.children[0].getBoundingClientRect();
        return left <= own.left && own.right <= right && top <= own.top && own.bottom <= bottom;
      });
      const name = card.querySelector(".name")?.textContent ?? "";
      return {
        name,
        lane: card.getAttribute("data-lane"),
        inside: boxes.map((box) => box.children[1].textContent),
        x: own.x,
        y: own.y,
      };
    }),
  );
  return Object.fromEntries(found.map((card) => [card.name, card]));
}

/**
 * Steps from here to the end, and gives what `look` sees at each step.
 * @template T
 * @param {Page} page
 * @param {(page: Page) => Promise<T>} look
 */
async function eachStep(page, look) {
  const seen = [await look(page)];
  while (!(await page.$("#forward:disabled"))) {
    await page.keyboard.press("ArrowRight");
    seen.push(await look(page));
  }
  return seen;
}

test("keys, buttons, the slider and the address all step", () =>
  withPage("examples/paper/affine_once.caps", [], async (page) => {
    const rules = await eachStep(page, () => text(page, "#banner b"));
    assert.deepEqual(rules, [
      ...["new", "affine-elim", "move-subterm", "field-access", "garbage"].map((rule) => `Next: (${rule})`),
      "Result",
    ]);
    await page.keyboard.press("Home");
    assert.equal(await text(page, "#threads pre"), "C^a x=new C(0); x.f");
    await page.click("#forward");
    assert.equal(await text(page, "#position"), "step 1 of 5");
    await page.click("#slider", {
      offset: { x: (await page.$eval("#slider", (slider) => slider.clientWidth)) * 0.6, y: 8 },
    });
    assert.equal(await text(page, "#threads pre"), "C c=new C(0); c.f");
    await page.keyboard.press("ArrowLeft");
    await page.reload();
    assert.equal(await text(page, "#position"), "step 2 of 5");
  }));

test("an object moves only when a rule moves it", () =>
  withPage("examples/paper/intro.caps", [], async (page) => {
    const steps = await eachStep(page, cards);
    const places = (/** @type {string} */ name) =>
      new Set(steps.flatMap((step) => (name in step ? [`${step[name].x} ${step[name].y}`] : [])));
    assert.deepEqual(
      ["x", "y", "w", "z"].map((name) => places(name).size),
      [1, 1, 1, 2],
    );
    assert.deepEqual([steps[2].z.inside, steps[3].z.inside], [["main", "block"], ["main"]]);
  }));

test("a capsule goes from the sender through the channel to the receiver", () =>
  withPage("tests/step/programs/channel.caps", [], async (page) => {
    const journey = (await eachStep(page, cards)).flatMap(({ data }) => (data ? [data.inside.join(" > ")] : []));
    const objects = await page.$$eval(
      "#trace",
      ([data]) => new Set(data.textContent?.match(/"id":\d+,"name":"data"/g)).size,
    );
    assert.equal(objects, 1, "it is the same object all the way");
    const stops = journey.filter((place, index) => place !== journey[index - 1]);
    assert.deepEqual(stops.slice(0, 5), [
      "main > scope of job",
      "main > capsule",
      "channel jobs > capsule",
      "channel jobs (closed) > capsule",
      "#1 worker > block",
    ]);
    assert.equal(await text(page, "#output"), "6");
    assert.deepEqual(
      await page.$$eval("#threads h2", (titles) => titles.map((title) => title.firstChild?.textContent)),
      ["main", "#1 worker"],
    );
  }));

test("it slides there, and does not jump", () =>
  withPage("tests/step/programs/channel.caps", [], async (page) => {
    while (!(await text(page, "#banner b")).includes("(send)")) await page.keyboard.press("ArrowRight");
    await page.emulateMediaFeatures([]);
    const [before, started] = await page.evaluate(() => {
      const left = () => document.querySelector(".box.capsule")?.getBoundingClientRect().x ?? NaN;
      const old = left();
      document.getElementById("forward")?.click();
      return [old, left()];
    });
    await page.waitForSelector("#graph:not([data-sliding])");
    const arrived = await page.$eval(".box.capsule", (capsule) => capsule.getBoundingClientRect().x);
    assert.ok(before <= started && started < arrived - 20, `${before} ${started} ${arrived}`);
  }));

test("a failed check marks the edge that leaves the scope", () =>
  withPage("tests/step/programs/leak.caps", [], async (page) => {
    assert.equal(await page.$(".edge.culprit"), null);
    await page.keyboard.press("End");
    const ends = await page.$$eval(".edge.culprit", (edges) =>
      edges.map((edge) =>
        ["data-from", "data-to"].map(
          (end) => document.querySelector(`.card[data-object="${edge.getAttribute(end)}"] .name`)?.textContent,
        ),
      ),
    );
    assert.deepEqual(ends, [["pair", "shared"]]);
    const { pair, shared } = await cards(page);
    assert.deepEqual([pair.inside, shared.inside], [["main", "scope of an argument"], ["main"]]);
    assert.match(await text(page, "#banner"), /^Stuck.*shared is a free variable/);
  }));

test("both calculi stand side by side", () =>
  withPage("examples/paper/affine_twice.caps", ["--calculus", "both", "--allow-affine-reuse"], async (page) => {
    await page.keyboard.press("ArrowRight");
    assert.match(await text(page, "#banner"), /do not match/);
    assert.equal(await text(page, '#threads [data-key="term"] pre'), "ι1.f=3; ι1.f");
    await page.keyboard.press("End");
    assert.match(await text(page, "#banner"), /Syntactic result0Conventional result3/);
  }));

for (const viewport of [
  { width: 1366, height: 768 },
  { width: 390, height: 844 },
]) {
  test(`a program of four threads is readable whole at ${viewport.width} pixels`, () =>
    withPage("examples/relay.caps", [], async (page) => {
      await page.setViewport(viewport);
      await page.reload();
      for (let stop = 0; stop < 40; stop++) {
        await page.keyboard.down("Shift");
        await page.keyboard.press("ArrowRight");
        const clipped = await page.$$eval("html, main > section, #threads, #banner, .panel, pre", (all) =>
          all.filter((it) => it.scrollWidth > it.clientWidth + 1).map((it) => it.id || it.className || it.tagName),
        );
        assert.deepEqual(clipped, [], await text(page, "#position"));
        const heights = await page.$$eval(".card .name", (all) => all.map((it) => it.getBoundingClientRect().height));
        assert.ok(Math.min(...heights) >= 10, `a name is ${Math.min(...heights)} pixels high`);
      }
    }));
}

test("a box is drawn with its capsule, and a loan as a scope", () =>
  withPage("tests/step/programs/holding.caps", [], async (page) => {
    const journey = (await eachStep(page, cards)).flatMap(({ arr }) => (arr ? [arr.inside.join(" > ")] : []));
    const lent = journey.indexOf("main > loan of job");
    assert.ok(lent > 0 && journey.includes("main > capsule", lent), journey.join("\n"));
  }));

test("a program's strings stay text", () =>
  withPage("tests/step/programs/hostile.caps", [], async (page) => {
    assert.match(await text(page, "#threads pre"), /<\/script><img src=x onerror=alert\(1\)><!--/);
    const elements = await eachStep(page, () => page.$$eval("img, script", (found) => found.length));
    assert.deepEqual(new Set(elements), new Set([2]));
    assert.ok((await text(page, "#output")).startsWith("</script><img"));
    assert.equal(await text(page, "#source"), readFileSync(join(root, "tests/step/programs/hostile.caps"), "utf8"));
    assert.equal(await page.title(), "hostile.caps · capsule step");
  }));
