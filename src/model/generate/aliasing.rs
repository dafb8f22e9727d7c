//! Short programs that do little but link objects, to test the proofs of checks.
//!
//! The grammar's programs are long, and seldom make a verdict hang on one store in a callee. These are a few lines of
//! stores and reads among a handful of variables, in functions that are called with aliased arguments, recursively
//! and through an interface. They choose their branches by `random`, so one run takes several paths.

use std::fmt::Write;

use super::expand::pick;
use crate::outside::random::Random;

const CLASSES: &str = "class N { N? p; N? q; }
class H { N n; N[] s; Map<int, N> m; }
interface Op { N run(N a, N b, H h, int d); }
N n() { new N(null, null) }
H holder(N x) { H h = new H(x, [x], new Map<int, N>()); h.m[0] = x; h }
";

/// The templates for a node, each with its weight. In the shorter lists, repeating a template makes it likelier.
///
/// A `#` and a letter make a hole: `#N` is a node, `#H` a holder, `#S` a statement, `#F` a call, `#c` a condition, `#f`
/// a field, `#v` a variable of a node and `#h` one of a holder. `#x` is a new name, which `#y` repeats, and `#w`
/// repeats the template's first hole.
const NODES: &[(u64, &str)] = &[
    (10, "#v"),
    (2, "n()"),
    (1, "new N(#N, null)"),
    (1, "new N(null, #v)"),
    (2, "#v.#f!"),
    (1, "(if (N #x = #v.#f) { #y } else { #v })"),
    (2, "#H.n"),
    (1, "#H.s[0]"),
    (1, "#H.s.pop()"),
    (1, "#H.m[0]"),
    (1, "#H.m.getOrDefault(random(2), #N)"),
    (1, "(if (#c) { #N } else { #N })"),
    (3, "#F"),
    (1, "new N(#F, null)"),
    (1, "copy(#v)"),
    (1, "({ N? #x = #v.#f; () -> N? get = () -> #y; if (N got = get()) { got } else { #v } })"),
    (1, "#H.s.slice(0, random(2))[0]"),
    (1, "array(random(3), #v)[0]"),
    (1, "(try { #N } catch (Error #x) { #N })"),
];
const HOLDERS: &[&str] =
    &["#h", "#h", "#h", "#h", "#h", "#h", "#h", "holder(#v)", "new H(#v, #h.s, new Map<int, N>())"];
const STATEMENTS: &[(u64, &str)] = &[
    (2, "#v.#f = #N;"),
    (2, "#v.#f = #v;"),
    (1, "#v.#f = #v.#f;"),
    (1, "#N.#f = #v;"),
    (1, "#v.#f = null;"),
    // These change an object under another name than the one that it is then read by.
    (1, "#v.p = u; #w.p!.p = #v; v = u.p!;"),
    (1, "#v.p = #v; [#w][0].p = null;"),
    (1, "#h.n = u; #w.n.p = #v; v = u.p!;"),
    (1, "#N.#f = null;"),
    (2, "#v = #N;"),
    (1, "#H.n = #N;"),
    (1, "#H.s.push(#N);"),
    (1, "#H.s[random(2)] = #N;"),
    (1, "#H.s.pop();"),
    (1, "#H.s.insert(0, #v);"),
    (1, "#H.s.setRange(0, #H.m.values());"),
    (1, "#H.m[random(2)] = #N;"),
    (1, "#H.m.remove(0);"),
    (1, "#h.s = [#v];"),
    (5, "#F;"),
    (1, "if (#c) { #S }"),
    (1, "if (#c) { #S } else { #S }"),
    (1, "if (#c) throw \"out\";"),
    (1, "try { #S #S } catch (Error #x) { #S }"),
    (1, "for (int #x = 0; #y < 2; #y++) { #S #S }"),
    (1, "while (#c) { #S if (#c) break; #S }"),
    (1, "while (true) { #S if (#c) break; }"),
    (1, "for (N #x : #H.s) { #v = #y; #S if (#c) break; }"),
    (1, "{ N^a #x = #N; #v = #y; }"),
    (1, "{ N^a #x = n(); with (#y) { #y.#f = #N; #S } }"),
    (1, "{ Box<N> #x = new Box<N>(n()); with (N u = #y) { #S #S } #v = #y.take(); }"),
    // This fails at the pinned object, when it has already extruded the one before it.
    (
        1,
        "{ N[] outer = [n(), n()]; N^a #x = {^{pin} N u = n(); N pin = new N(null, null); \
        try { outer.setRange(0, [#v, pin]); n() } catch (Error half) { #v } }; }",
    ),
    (1, "{ Chan<N> #x = new Chan<N>(); #y.send(#N); #v = #y.recv(); }"),
];
const FREEZING: &[&str] =
    &["{ N^i #x = new N(n(), null); #v = #y; }", "{ N^i #x = n(); #H.n = #y; }", "{ H^i #x = holder(n()); #h = #y; }"];
const CONDITIONS: &[&str] = &["random(2) == 0", "random(2) == 0", "random(2) == 0", "#v.#f == null", "#v != #v"];

/// A well-typed program. It may run for a very long time, so the caller must limit its steps.
pub(crate) fn program(seed: u64) -> String {
    let mut random = Random::new(seed);
    let (freezes, functions) = (random.below(4) == 0, 1 + random.below(3));
    let text = CLASSES.into();
    let mut writer =
        Writer { random, text, names: 0, freezes, callees: 0, has_methods: false, is_in_function: true, loans: 0 };
    let has_methods = writer.random.below(3) == 0;
    for index in 0..functions {
        // A function may call itself or a later one only if it stops when its depth `d` reaches 0.
        let is_recursive = writer.random.below(2) == 0;
        writer.callees = if is_recursive { functions } else { index };
        writer.has_methods = has_methods && is_recursive;
        writer.function(&format!("f{index}"), is_recursive);
    }
    (writer.callees, writer.has_methods) = (functions, has_methods);
    for class in ["A", "B"].into_iter().filter(|_| has_methods) {
        _ = write!(writer.text, "class {class} implements Op {{ ");
        writer.function("run", true);
        writer.text += "}\n";
    }
    if has_methods {
        writer.text += "Op op() { if (random(2) == 0) return new A(); new B() }\n";
    }
    writer.is_in_function = false;
    writer.text +=
        "for (int round = 0; round < 4; round++) {\n  N a = new N(n(), null); N b = n(); H h = holder(a); int d = 2;\n";
    for _ in 0..3 {
        writer.text += "  try { N^a sent = { N u = n(); N v = new N(n(), null); H g = holder(n()); ";
        writer.statements();
        let value = pick(&mut writer.random, &["u", "v", "v", "#N"]);
        writer.fill(value, 2);
        writer.text += " }; } catch (Error e) { }\n";
    }
    writer.text + "}\n"
}

struct Writer {
    random: Random,
    text: String,
    names: u32,
    freezes: bool,
    /// How many of the functions may be called here, and whether the methods may.
    callees: u64,
    has_methods: bool,
    is_in_function: bool,
    /// How many `with`s are open. No object can be returned from inside one.
    loans: u32,
}

impl Writer {
    fn function(&mut self, name: &str, counts_down: bool) {
        _ = write!(self.text, "N {name}(N a, N b, H h, int d) {{ N u = n(); N v = n(); ");
        if counts_down {
            self.fill("if (d <= 0) return #v; ", 0);
        }
        self.statements();
        self.fill("#N }\n", 2);
    }

    fn statements(&mut self) {
        for _ in 0..1 + self.random.below(3) {
            self.fill("#S ", 3);
        }
    }

    fn pick_by_weight(&mut self, choices: &[(u64, &'static str)]) -> &'static str {
        let lot = self.random.below(choices.iter().map(|(weight, _)| weight).sum());
        let mut repeated = choices.iter().flat_map(|&(weight, template)| (0..weight).map(move |_| template));
        repeated.nth(lot as usize).expect("the lot is below the sum of the weights")
    }

    fn fill(&mut self, template: &str, depth: u32) {
        let (mut pieces, mut name, mut first) = (template.split('#'), 0, None);
        let loans = self.loans;
        self.loans += u32::from(template.contains("with"));
        self.text += pieces.next().unwrap_or_default();
        for piece in pieces {
            let (hole, rest) = piece.split_at(1);
            if hole == "x" {
                self.names += 1;
                name = self.names;
            }
            match hole {
                "x" | "y" => _ = write!(self.text, "x{name}"),
                "w" => self.text += first.unwrap_or_default(),
                _ => {
                    let template = self.choose(hole, depth);
                    first.get_or_insert(template);
                    self.fill(template, depth.saturating_sub(1));
                }
            }
            self.text += rest;
        }
        self.loans = loans;
    }

    fn choose(&mut self, hole: &str, depth: u32) -> &'static str {
        let choices: &[&str] = match (hole, self.is_in_function) {
            ("N", _) if depth == 0 => &["#v"],
            ("S", _) if depth == 0 => &["#v.#f = #v;"],
            ("N", _) => return self.pick_by_weight(NODES),
            ("H", _) => HOLDERS,
            ("S", _) if self.freezes && self.random.below(5) == 0 => FREEZING,
            ("S", true) if self.loans == 0 && self.random.below(24) == 0 => &["if (#c) return #v;"],
            ("S", _) => return self.pick_by_weight(STATEMENTS),
            ("c", _) => CONDITIONS,
            ("f", _) => &["p", "p", "q"],
            ("v", true) => &["a", "a", "a", "b", "b", "b", "u", "u", "v"],
            ("v", false) => &["u", "u", "u", "v", "v", "v", "a", "b"],
            ("h", true) => &["h"],
            ("h", false) => &["g", "g", "h"],
            ("F", _) if self.has_methods && self.random.below(3) == 0 => &["op().run(#v, #v, #H, d - 1)"],
            ("F", _) if self.callees == 0 => &["n()"],
            _ => &["f0(#v, #v, #H, d - 1)", "f1(#v, #v, #H, d - 1)", "f2(#v, #v, #H, d - 1)"][..self.callees as usize],
        };
        pick(&mut self.random, choices)
    }
}
