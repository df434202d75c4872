const assert = require("node:assert");
const { readFileSync } = require("node:fs");
const { test } = require("node:test");
const { loadWASM, OnigScanner, OnigString } = require("vscode-oniguruma");
const { Registry } = require("vscode-textmate");

test("each word gets its scope", async () => {
  await loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const onigLib = { createOnigScanner: (list) => new OnigScanner(list), createOnigString: (text) => new OnigString(text) };
  const registry = new Registry({ onigLib, loadGrammar: async () => require("./falcon.tmLanguage.json") });
  const grammar = await registry.loadGrammar("source.falcon");
  for (const [line, word, scope] of [
    ["serial foreach (p In g.points)", "serial", "keyword.control.parallel"],
    ["int serial = 1;", "serial", "source"],
    ["foreach (p In g.points)", "In", "keyword.control"],
    ["Point (g) p;", "Point", "support.type"],
    ["total ReduxSum= g.points.dist;", "ReduxSum=", "keyword.operator.reduction"],
    ["s.union(p, t);", "union", "entity.name.function"],
    ["t.dist = 1.5e-3f;", "dist", "variable.other.property"],
    ["t.dist = 1.5e-3f;", "1.5e-3f", "constant.numeric"],
    ['puts("// for"); // while', "// for", "string.quoted.double"],
    ['puts("// for"); // while', "// while", "comment.line.double-slash"],
    ["#define ROUNDS 20", "#define", "keyword.control.directive"],
  ]) {
    const token = grammar.tokenizeLine(line).tokens.find(({ endIndex }) => endIndex > line.indexOf(word));
    assert.strictEqual(token.scopes.at(-1), `${scope}.falcon`, `${word} in ${line}`);
  }
});
