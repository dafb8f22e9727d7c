//! Long and tangled programs. Their sizes are those at which a quadratic analysis would exhaust its budget.

use super::{Verdict, verdicts};

const NODE: &str = "class Node { Node? a; Node? b; int n; } Node own = new Node(null, null, 0); Node[] log = [];";

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

#[test]
fn a_long_chain_of_calls_is_proved() {
    let chain = lines(3000, |n| format!("Node f{}(Node x) {{ new Node(f{n}(x), f{n}(x), x.n) }}", n + 1));
    let text = format!("{NODE} Node f0(Node x) {{ copy(x) }} {chain} Node^a _ = f3000(own);");
    assert_eq!(verdicts(&text), [Verdict::Proved]);
    assert_eq!(verdicts(&text.replace("copy(x)", "x")), [Verdict::NotProved]);
}

#[test]
fn a_large_recursion_is_proved() {
    let ring = lines(1000, |n| {
        let (next, far) = ((n + 1) % 1000, n * 7 % 1000);
        format!("Node? f{n}(Node? x) {{ if (x == null) return null; new Node(f{next}(x.a), f{far}(x.b), x.n) }}")
    });
    assert_eq!(verdicts(&format!("{NODE} {ring} Node?^a _ = f0(own);")), [Verdict::Proved]);
}

#[test]
fn a_leak_behind_many_branches_is_found() {
    let branches = lines(200, |n| format!("if (random(2) == {n}) made.a = new Node(null, null, {n});"));
    let text = format!("{NODE} Node^a _ = {{ Node made = new Node(null, null, 0); {branches} log.push(made); made }};");
    assert_eq!(verdicts(&text), [Verdict::Fails]);
}

#[test]
fn a_tangle_is_left_to_the_run_and_spoils_nothing_else() {
    let tangle = lines(3000, |n| format!("x = new Node(x, x.a, {n});"));
    let text = format!(
        "{NODE} Node tangle(Node y) {{ Node x = new Node(null, null, y.n); {tangle} x }}
         Node^a _a = tangle(own); Node^a _b = tangle(new Node(null, null, own.n)); Node^a _c = own;"
    );
    let verdicts = verdicts(&text);
    assert_ne!(verdicts[0], Verdict::Fails);
    assert_eq!(verdicts[1..], [Verdict::Proved, Verdict::Fails]);
}
