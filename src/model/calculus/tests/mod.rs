mod holding;
mod supervision;

use std::path::PathBuf;

use super::code::Code;
use super::machine::Machine;
use super::{Annotate, Options, run_captured};
use crate::front::check;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Source;
use crate::front::source::samples::programs_under;
use crate::front::typed::Program;
use crate::outside::{Outside, Settings};

/// What a run printed, and the kind of error that ended it.
type Verdict = (String, Option<ErrorKind>);

/// A run that shows its steps collects garbage eagerly, which is too slow for long programs.
const MAX_WATCHED_STEPS: u64 = 20_000;

fn checked(text: &str, allow_affine_reuse: bool) -> Option<Program> {
    let source = Source::from_text("test.caps", text).ok()?;
    check::check(&source, &check::Options { allow_affine_reuse, ..check::Options::default() }).program
}

fn program(text: &str) -> Program {
    checked(text, false).unwrap_or_else(|| panic!("the checker rejects {text}"))
}

fn unwatched(program: &Program, options: &Options) -> (String, Option<Diagnostic>) {
    let (output, ending) = run_captured(program, options);
    (output, ending.error)
}

/// Runs the program as `capsule step` does. Returns `None` if that takes too many steps.
fn watched(program: &Program, options: &Options) -> Option<Verdict> {
    let (code, outside) = (Code::new(program, options.annotate), Outside::new(Settings::default()));
    let mut machine = Machine::start(&code, &outside, options, true);
    let mut output = String::new();
    while machine.steps < MAX_WATCHED_STEPS {
        let redex = machine.next_redex();
        output.extend(machine.result.take().map(|line| line + "\n"));
        match redex.and_then(|redex| redex.map(|redex| machine.contract(redex)).transpose()) {
            Ok(Some(step)) => output.extend(step.printed.map(|line| line + "\n")),
            Ok(None) => return Some((output, None)),
            Err(stuck) => return Some((output, Some(stuck.diagnostic.kind))),
        }
    }
    None
}

/// Runs the program, and checks that showing its steps does not change the verdict.
fn verdict_with(text: &str, options: &Options) -> Verdict {
    let program = program(text);
    let (output, error) = unwatched(&program, options);
    let verdict = (output, error.map(|error| error.kind));
    if let Some(seen) = watched(&program, options) {
        assert_eq!(seen, verdict, "watching changes {text}");
    }
    verdict
}

#[track_caller]
fn prints(text: &str, lines: &[&str]) {
    let (output, error) = verdict_with(text, &Options::default());
    assert_eq!((output.lines().collect::<Vec<_>>(), error), (lines.to_vec(), None));
}

fn error_of(text: &str, options: &Options) -> Diagnostic {
    unwatched(&program(text), options).1.expect("the program fails")
}

/// The programs under `tests/cases` that run in this mode.
fn cases() -> impl Iterator<Item = (PathBuf, Program)> {
    programs_under("tests/cases").into_iter().filter_map(|(path, text)| {
        let is_skipped = text.lines().any(|line| line.starts_with("// skip:") && line.contains("calculus"));
        Some((path, checked(&text, false).filter(|_| !is_skipped)?))
    })
}

#[test]
fn watching_changes_no_case() {
    let mut compared = 0;
    for (path, program) in cases() {
        if let Some(seen) = watched(&program, &Options::default()) {
            let (output, error) = unwatched(&program, &Options::default());
            assert_eq!(seen, (output, error.map(|error| error.kind)), "{}", path.display());
            compared += 1;
        }
    }
    assert!(compared >= 30, "only {compared} cases");
}

mod theorem {
    use super::*;
    use crate::model::calculus::conventional::Conventional;
    use crate::model::calculus::matching::Difference;
    use crate::model::calculus::rules::Rule;
    use crate::model::calculus::{Mismatch, Verified, verify_theorem};

    #[test]
    fn holds_on_every_core_case() {
        let verdicts = cases().map(|(path, program)| {
            verify_theorem(&program, 500).unwrap_or_else(|mismatch| panic!("{}: {mismatch:?}", path.display()))
        });
        assert!(verdicts.filter(|verdict| *verdict != Verified::NotCore).count() >= 20);
    }

    #[test]
    fn fails_at_the_substitution_of_a_reused_affine_variable() {
        let program = checked("class C { int f; } {C^a x={C y=new C(0); y}; x.f=3; x.f}", true).unwrap();
        let mismatch = verify_theorem(&program, 100).unwrap_err();
        assert!(matches!(
            mismatch,
            Mismatch { step: 1, rule: Some(Rule::AffineElim), difference: Difference::Unmapped(_) }
        ));
    }

    #[test]
    fn the_relation_tells_states_terms_and_duplicates_apart() {
        let verdict = |syntactic: &str, conventional: &str| {
            let programs = [syntactic, conventional].map(|text| program(&format!("class C {{ int f; }} {text}")));
            let [left, right] = programs.each_ref().map(|program| Code::new(program, Annotate::Precise));
            let outside = Outside::new(Settings::default());
            let mut machine = Machine::start(&left, &outside, &Options::default(), true);
            assert!(machine.next_redex().is_ok());
            Conventional::start(&right, None).simulate(&machine, None).verdict.unwrap()
        };
        assert_eq!(verdict("C x=new C(1); x.f=2", "C x=new C(1); x.f=2"), Ok(()));
        assert!(matches!(verdict("C x=new C(1); x.f=2", "C x=new C(9); x.f=2"), Err(Difference::State(_))));
        assert_eq!(verdict("C x=new C(1); x.f=2", "C x=new C(1); x.f=9"), Err(Difference::Term));

        let both_pending = checked("class C { int f; } C^a x=new C(0); 1 + 1; x.f=3; x.f", true).unwrap();
        assert!(matches!(verify_theorem(&both_pending, 100).unwrap_err().difference, Difference::DeclaredTwice(_)));
    }

    #[test]
    fn holds_when_moves_are_due_before_a_recursive_run() {
        let text = "class C { C? f; } void g(C x, C y) { } g(new C(null), {C a=new C(b); C b=new C(a); b})";
        assert!(matches!(verify_theorem(&program(text), 100), Ok(Verified::Held { .. })));
    }

    #[test]
    fn counts_steps_and_tells_what_is_not_core() {
        assert_eq!(
            verify_theorem(&program("class C { int f; } {C^a x=new C(0); x.f}"), 100),
            Ok(Verified::Held { steps: 5 })
        );
        assert_eq!(verify_theorem(&program("while (true) {}"), 100), Ok(Verified::Held { steps: 100 }));
        assert_eq!(verify_theorem(&program("new Chan<int>().close();"), 100), Ok(Verified::NotCore));
    }
}

const NODE: &str = "class Node { int n; Node? next; }";

#[test]
fn a_write_that_fails_extrudes_nothing() {
    let text = "Node[] outer = [];
        Node^a c = { Node n = new Node(1, null); try { outer[3] = n; } catch (Error e) { print(e.kind); } n }; c.n";
    prints(&format!("{NODE} {text}"), &["bounds", "1"]);
    let text = "Node outer = new Node(0, null);
        Node^a c = {^{pin} Node pin = new Node(1, null); Node holder = new Node(2, pin);
            try { outer.next = holder; } catch (Error e) { print(e.kind); } holder }; c.n";
    prints(&format!("{NODE} {text}"), &["pinned", "2"]);
}

#[test]
fn a_pin_holds_the_first_object_of_an_assigned_variable_and_ends_with_its_block() {
    let text = "Node outer = new Node(0, null);
        Node leave() { Node^a c = {^{n} Node n = new Node(1, null); if (true) return n; n }; c }
        Node^a c = {^{n} Node n = new Node(1, null); Node first = n; n = new Node(2, null); outer.next = n;
            try { outer.next = first; } catch (Error e) { print(e.kind); } first };
        { outer.next = c; outer.next = leave(); } outer.next!.n";
    prints(&format!("{NODE} {text}"), &["pinned", "1"]);
}

#[test]
fn each_annotation_pins_less_than_the_one_before() {
    use Annotate::*;
    let stores = [
        ("D t=new D(z); D z=new D(x); x.f=t; new D(null)", [true, true, false, false]),
        ("D z=new D(null); D r=new D(z); x.f=z; r.f=null; r", [true, true, true, false]),
        ("D z=new D(null); x.f=new D(null); z", [false; 4]),
    ];
    for (block, pinned) in stores {
        let text = format!("class D {{ D? f; }} D x=new D(x); D^a w={{{block}}};");
        let verdicts = [All, Used, Reachable, Precise]
            .map(|annotate| verdict_with(&text, &Options { annotate, ..Options::default() }).1);
        assert_eq!(verdicts, pinned.map(|pinned| pinned.then_some(ErrorKind::Pinned)), "{block}");
    }
}

#[test]
fn a_cycle_may_hold_variables_capsules_and_members_that_are_assigned_later() {
    let text = "class P { float w; P to; Node a; Node b; }
        int i = 1; i++; Node^a one = new Node(1, null); Node^a two = new Node(2, null); Node n = new Node(3, null);
        P p = new P(i, q, one, two); P q = new P(0.5, p, n, n);
        P first = p; p = p.to;
        print(p == q); print(q.to == first); first.w + first.b.n";
    prints(&format!("{NODE} {text}"), &["true", "true", "4.0"]);
}

#[test]
fn a_capsule_in_two_branches_is_opened_once() {
    let text = "int pick(bool early, Node^a n) { if (early) return n.n; n.n + 1 } pick(true, new Node(1, null)) + pick(false, new Node(10, null))";
    prints(&format!("{NODE} {text}"), &["12"]);
}

#[test]
fn the_next_round_of_a_binding_loop_has_its_own_variable() {
    let text = "Node? at = new Node(1, new Node(2, null)); while (Node n = at) { print(n.n); at = n.next; n = new Node(0, n); }";
    prints(&format!("{NODE} {text}"), &["1", "2"]);
}

#[test]
fn closing_fails_a_waiting_sender_and_keeps_what_was_accepted() {
    let text =
        "void fill(Chan<int> c) { try { for (int i = 0; true; i++) c.send(i); } catch (Error e) { print(e.kind); } }
        Chan<int> c = new Chan<int>(2); Thread<void> t = spawn fill(c);
        sleep(1); c.close(); t.join(); for (int i : c) print(i);";
    prints(text, &["closed", "0", "1"]);
}

#[test]
fn a_waiting_receiver_is_not_overtaken() {
    let text = "void once(Chan<int> lock, Chan<int> done) { lock.send(lock.recv()); done.send(1); }
        Chan<int> lock = new Chan<int>(1); Chan<int> done = new Chan<int>(); spawn once(lock, done); sleep(1);
        bool waiting = true;
        while (waiting) { lock.send(0); lock.recv(); select { case (int n = done.recv()) { waiting = false; } after (0) {} } }
        print(\"both had it\");";
    let (output, error) = verdict_with(text, &Options { max_steps: Some(10_000), ..Options::default() });
    assert_eq!((output.as_str(), error), ("both had it\n", None));
}

#[test]
fn a_deep_recursion_can_build_and_extrude() {
    let text = "Node? build(int n, Node[] log) { if (n == 0) return null; log.push(new Node(n, null)); Node? rest = build(n - 1, log); n++; new Node(n, rest) }
        Node[] log = []; Node? at = build(20000, log); int count = 0; while (Node n = at) { count++; at = n.next; } count + log.length";
    assert_eq!(unwatched(&program(&format!("{NODE} {text}")), &Options::default()), ("40000\n".into(), None));
}

#[test]
fn endless_recursion_is_an_error_that_can_be_caught() {
    let text = "int down(int n) { 1 + down(n) } try { down(0); } catch (Error e) { print(e.kind); } down(0)";
    let (output, error) = unwatched(&program(text), &Options::default());
    let error = error.unwrap();
    assert_eq!((output.as_str(), error.kind), ("stack-overflow\n", ErrorKind::StackOverflow));
    assert_eq!(error.stack.unwrap().entries.len(), 2);
}

#[test]
fn endless_recursion_of_a_long_function_overflows_before_memory_runs_out() {
    let text = format!("int down(int n) {{ down(n) + [{}].length }} down(0)", vec!["n"; 2000].join(","));
    assert_eq!(error_of(&text, &Options::default()).kind, ErrorKind::StackOverflow);
}

#[test]
fn garbage_does_not_count_against_the_memory_limit_but_what_is_kept_does() {
    let options = Options { max_memory: Some(200_000), ..Options::default() };
    let churn = "void idle(Chan<Node> c) {} Node keep = new Node(0, null);
        for (int i = 0; i < 3000; i++) { keep.next = new Node(i, null); Node^i f = new Node(i, null); spawn idle(new Chan<Node>()); } keep.next!.n";
    assert_eq!(unwatched(&program(&format!("{NODE} {churn}")), &options), ("2999\n".into(), None));
    for hoard in [
        "Node? list = null; while (true) list = new Node(0, list);",
        "int[] a = []; while (true) a.push(1);",
        "string s = \"x\"; try { while (true) s += s; } catch (Error e) {}",
        "Chan<int> c = new Chan<int>(); while (true) c.send(1);",
        "array(9000000000000000000, 0);",
        "\"ab\".repeat(9000000000000000000);",
        "print(array(1000, \"x\".repeat(1000)));",
    ] {
        assert_eq!(error_of(&format!("{NODE} {hoard}"), &options).kind, ErrorKind::OutOfMemory, "{hoard}");
    }
}

#[test]
fn a_run_can_be_limited() {
    let limited = Options { max_steps: Some(50), ..Options::default() };
    assert_eq!(error_of("while (true) {}", &limited).kind, ErrorKind::StepLimit);
}

#[test]
fn a_failed_check_gives_the_path_and_the_store_that_extruded() {
    let text = format!(
        "{NODE} Node[] log = []; Node^a c = {{ Node n = new Node(1, null); log.push(n); new Node(2, new Node(3, n)) }};"
    );
    let error = error_of(&text, &Options::default());
    assert!(error.notes[0].contains("`value.next.next`"), "{:?}", error.notes);
    let labelled: Vec<_> =
        error.labels.iter().map(|label| &text[label.span.start as usize..label.span.end as usize]).collect();
    assert!(labelled[0].starts_with("{ Node n") && labelled[1] == "log.push(n)", "{labelled:?}");
    assert!(error.hint.is_some());
}

#[test]
fn a_deadlock_lists_who_waits_where() {
    let text =
        "void wait(Chan<int> c) { c.recv(); } Chan<int> c = new Chan<int>(); spawn wait(c); (spawn wait(c)).join();";
    let labels: Vec<_> = error_of(text, &Options::default()).labels.into_iter().map(|label| label.text).collect();
    assert_eq!(labels, ["the main thread waits to join", "2 threads wait to receive"]);
}
