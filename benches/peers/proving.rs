//! How long `capsule check --prove` takes on long programs of several shapes.

use std::process::Command;

use crate::rig::{Entrant, Rig, show_time};
use crate::sheet::{Bound, Row, Sheet};

const LINES: i64 = 100_000;
const PRELUDE: &str = "class Node { Node? a; Node? b; int n; }
Node? f0(Node? x, Node[] log) { copy(x) }
Node own = new Node(null, null, 0);
Node[] log = [];
Chan<Node?> out = new Chan<Node?>();
";

/// Ten lines, in which `#` is their number, `@` the number before, and `%` that of any ten.
const SHAPES: [(&str, &str); 3] = [
    (
        "a chain of calls, with a send of each",
        "Node? f#(Node? x, Node[] log) {
  if (x == null) return null;
  Node made = new Node(f@(x.a, log), null, x.n);
  for (Node each : log) made.n += each.n;
  if (x.n > #) log.push(new Node(x, null, 0));
  made.b = f@(x.b, log);
  made
}
own.n += #;
out.send(f#(own, log));
",
    ),
    (
        "one recursion through every function",
        "Node? f#(Node? x, Node[] log) {
  if (x == null) return null;
  Node made = new Node(f@(x.a, log), null, x.n);
  for (Node each : log) made.n += each.n;
  if (x.n > #) return made;
  made.b = f%(x.b, log);
  made
}
own.n += #;
out.send(f#(own, log));
",
    ),
    (
        "classes that hold and pass on capsules",
        "class Stage# {
  Box<Node> held; Node[] seen; int count;
  void note(Node node) { this.count += node.n; this.seen.push(copy(node)); }
  void accept(Node^a node) { with (node) { this.note(node); } this.held.put(node); }
  void pass(Chan<Node?> out) { out.send({ Node node = this.held.take(); this.note(node); node }); }
}
{ Stage# stage = new Stage#(new Box<Node>(), [own], 0);
  stage.accept(new Node(null, copy(own), #));
  stage.pass(out);
}
",
    ),
];

pub(crate) fn long_programs(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["A tenth", "Whole"]);
    let lines = rig.scaled(LINES).max(100);
    for (name, shape) in SHAPES {
        sheet.row(&format!("{lines} lines: {name}"), || {
            let entrant = |lines: i64| {
                let parts = lines / 10;
                let part = |number: i64| {
                    let numbers = [('#', number), ('@', number - 1), ('%', 1 + number * 7 % parts)];
                    numbers
                        .iter()
                        .fold(shape.to_owned(), |text, (mark, number)| text.replace(*mark, &number.to_string()))
                };
                let text = PRELUDE.to_owned() + &(1..=parts).map(part).collect::<String>();
                let mut command = Command::new(&rig.capsule);
                command.args(["check", "--prove"]).arg(rig.write(&format!("{lines}.caps"), &text));
                Entrant::new("check", command)
            };
            let [tenth, whole] = rig.race([lines / 10, lines].map(entrant))?.map(|runs| runs.seconds());
            let findings = vec![
                Bound::AtMost(2.0).judge(whole.median, "s"),
                Bound::AtMost(12.0).judge(whole.median / tenth.median, "×"),
            ];
            Ok(Row { cells: vec![show_time(&tenth), show_time(&whole)], findings })
        });
    }
}
