// The grammar, under the tokenizer that VS Code itself uses.

const assert = require("node:assert/strict");
const { readFileSync, readdirSync } = require("node:fs");
const { join } = require("node:path");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

const file = join(__dirname, "../syntaxes/capsule.tmLanguage.json");
const loaded = new textmate.Registry({
  onigLib: oniguruma
    .loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")))
    .then(() => oniguruma),
  loadGrammar: async () => textmate.parseRawGrammar(readFileSync(file, "utf8"), file),
}).loadGrammar("source.capsule");

/**
 * Each token with its innermost scope, and how many rules are still open at the end.
 * @param {string} text
 */
async function tokenize(text) {
  const grammar = await loaded;
  assert.ok(grammar);
  let state = textmate.INITIAL;
  const tokens = text.split("\n").flatMap((line) => {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    state = ruleStack;
    return tokens.map((token) => ({
      text: line.slice(token.startIndex, token.endIndex).trim(),
      scope: token.scopes.at(-1) ?? "",
    }));
  });
  return { tokens: tokens.filter((token) => token.text), open: state.depth - 1 };
}

/** @type {[string, Record<string, string>][]} */
const CASES = [
  [
    "class Größe implements Shape { }",
    { class: "storage.type", Größe: "entity.name.type", implements: "storage.modifier" },
  ],
  [
    "Job^a job = inbox.recv();",
    { Job: "entity.name.type", "^a": "storage.modifier.qualifier", recv: "entity.name.function" },
  ],
  ["int n = m ^a;", { "^": "keyword.operator", a: "variable" }],
  ["with (job) { job.n++; }", { with: "keyword.control" }],
  ["with (Job job = boxes.pop()) print(job);", { with: "keyword.control" }],
  ["int with(int import) { with(switch); }", { with: "entity.name.function", import: "variable", switch: "variable" }],
  ["case (c.send(f(x))) if (open) { } after (0) { }", { case: "keyword.control", after: "keyword.control" }],
  ["switch (e) { default { } }", { switch: "keyword.control", default: "keyword.control" }],
  ['import "std/json" as json;', { import: "keyword.control.import", as: "keyword.control.import" }],
  [
    "private const int LIMIT = 0xff + 1_000 + 2e-3;",
    {
      const: "storage.modifier",
      LIMIT: "variable.other.constant",
      "0xff": "constant.numeric",
      "2e-3": "constant.numeric",
    },
  ],
  ["var^i x1 = 1; bytes b = x.bytes;", { var: "storage.type", "^i": "storage.modifier", x1: "variable" }],
  [
    '"a // b \\u{1F980} \\q" // c',
    { "a // b": "string", "\\u{1F980}": "constant.character.escape", "\\q": "invalid", "// c": "comment" },
  ],
  ['"never closed\nwhile', { while: "keyword.control" }],
  ["/* one\nwhile */ if", { while: "comment.block", if: "keyword.control" }],
];

for (const [text, expected] of CASES) {
  test(JSON.stringify(text), async () => {
    const { tokens } = await tokenize(text);
    for (const [word, scope] of Object.entries(expected)) {
      const found = tokens.filter((token) => token.text === word).map((token) => token.scope);
      assert.ok(found.length > 0 && found.every((it) => it.startsWith(scope)), `${word} is ${found.join(", ")}`);
    }
  });
}

test("every word of every example has a scope, and nothing is left open", async () => {
  const folder = join(__dirname, "../../../examples");
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".caps"));
  assert.ok(names.length > 10);
  for (const name of names) {
    const { tokens, open } = await tokenize(readFileSync(join(folder, name), "utf8"));
    const wrong = tokens.filter(
      ({ text, scope }) => scope.startsWith("invalid") || (scope === "source.capsule" && /\w/.test(text)),
    );
    assert.deepEqual([wrong, open], [[], 0], name);
  }
});
