//! Tests that the stress tools notice when a part of the runtime is broken on purpose.

use super::Trial;
use super::generated::{self, Failure, Totals};
use super::survey::survey;
use crate::engine::bytecode;
use crate::engine::memory::sabotage::{Sabotage, with_broken};
use crate::front::check;
use crate::front::diagnostic::ErrorKind;
use crate::front::source::Source;
use crate::model::generate::{self, Flavour};
use crate::runtime::Engine;

const CLASSES: &str = "class Node { int n; Node? next; }\n";

fn judge(text: &str, seed: u64) -> Option<Failure> {
    generated::judge(text, seed, Engine::Native, &mut Totals::default())
}

fn assert_generated_programs_find(part: Sabotage) {
    let campaign = with_broken(part, || generated::campaign(Engine::Interpreter, 0, 200, &|| true, &|_| {}));
    let failure = campaign.failure.expect("it is found");
    println!("{part:?}: program {} shows it, in {} bytes", campaign.totals.programs, failure.text().len());
    let (shrunk, explanation) = (failure.text(), failure.explanation(false, None));
    assert!(explanation.starts_with("error[isolation]: "), "{explanation}");
    assert!(shrunk.len() < generate::program(failure.seed, Flavour::Concurrent).len() / 2, "{shrunk}");
    assert!(with_broken(part, || judge(shrunk, failure.seed)).is_some(), "{shrunk}");
    assert!(judge(shrunk, failure.seed).is_none(), "the sound runtime passes\n{shrunk}");
}

#[test]
fn generated_programs_find_a_broken_barrier() {
    assert_generated_programs_find(Sabotage::Barrier);
}

#[test]
fn generated_programs_find_a_broken_extrusion() {
    assert_generated_programs_find(Sabotage::Extrusion);
}

#[test]
fn generated_programs_find_a_broken_check() {
    assert_generated_programs_find(Sabotage::Check);
}

/// The error of the audit with `part` broken, for a program on which the sound runtime is right.
#[track_caller]
fn hole(part: Sabotage, program: &str) -> String {
    let text = format!("{CLASSES}{program}");
    assert!(judge(&text, 0).is_none());
    let failure = with_broken(part, || judge(&text, 0)).expect("it is found");
    assert_eq!(failure.finding.actual.kind(), Some(ErrorKind::Isolation));
    failure.explanation(false, None)
}

#[test]
fn the_audit_names_both_owners() {
    let program = "Node mine = new Node(1, null);\nnew Chan<Node>().send(new Node(2, mine));";
    for part in [Sabotage::Barrier, Sabotage::Check] {
        let error = hole(part, program);
        assert!(error.starts_with("error[isolation]: a mutable `Node` has two owners"), "{error}");
        assert!(error.contains("from the main thread\n") && error.contains("from an unused capsule"), "{error}");
    }
}

#[test]
fn the_audit_looks_through_arrays_and_maps() {
    let program = "Node mine = new Node(1, null);
        Map<int, Node[]>^a theirs = { Map<int, Node[]> map = new Map<int, Node[]>(); map[1] = [mine]; map };";
    assert!(hole(Sabotage::Barrier, program).contains("a mutable `Node` has two owners"));
}

#[test]
fn the_audit_finds_a_hole_in_with() {
    let declarations =
        "Node mine = new Node(1, null); Node^a lent = new Node(2, null); Box<Node> box = new Box<Node>(copy(mine));";
    for (lender, end) in [("lent", ""), ("Node held = box", ""), ("Node held = box", "throw \"out\";")] {
        let name = if lender == "lent" { "lent" } else { "held" };
        let loan = format!("with ({lender}) {{ {name}.next = mine; {end} }}");
        let error =
            hole(Sabotage::Loan, &format!("{declarations} try {{ {loan} }} catch (Error e) {{ }} print(mine.n);"));
        assert!(error.starts_with("error[isolation]: a mutable `Node` has two owners"), "{error}");
        assert_eq!(error.contains("and one is a box"), !end.is_empty(), "{error}");
    }
}

#[test]
fn a_stale_pointer_is_reported_before_it_is_followed() {
    let program = "Node mine = new Node(1, null);
        Node^a theirs = { mine.next = new Node(2, null); new Node(3, null) };
        Node^i frozen = theirs;
        print(mine.next!.next == null);";
    let error = hole(Sabotage::Extrusion, program);
    assert!(error.starts_with("error[isolation]: a `Node` points into freed memory"), "{error}");
}

#[test]
fn the_audit_walks_from_queued_messages() {
    // The alias is dead when the check lets the message through, so only freeing it shows the hole.
    let program = "Node wrap(Node[] outer) { new Node(2, outer.pop()) }
        void produce(Chan<Node> nodes) { Node[] outer = [new Node(1, null)]; nodes.send(wrap(outer)); }
        Chan<Node> nodes = new Chan<Node>();
        (spawn produce(nodes)).join();
        print(nodes.recv().next!.n);";
    let error = hole(Sabotage::Barrier, program);
    assert!(error.contains("points into freed memory") && error.contains("from a queued message"), "{error}");
}

#[test]
fn a_run_that_differs_from_the_calculus_is_a_failure() {
    let program = "void say(int n) { print(n); } for (int i = 0; i < 6; i++) spawn say(i);";
    let explanation = judge(program, 0).expect("the order of the lines differs").explanation(false, None);
    assert!(explanation.starts_with("error[isolation]: a seeded run disagrees with the calculus"), "{explanation}");
    assert!(explanation.contains("The calculus gives:\n  | ") && explanation.contains("run gives:\n  | "));
}

#[test]
fn a_refused_program_is_a_failure_and_an_endless_one_is_skipped() {
    assert!(judge("int n = true;", 0).expect("it is refused").explanation(false, None).starts_with("error[type]"));
    let mut totals = Totals::default();
    assert!(generated::judge("while (true) {}", 0, Engine::Native, &mut totals).is_none());
    assert_eq!((totals.skipped, totals.schedules), (1, 0));
}

#[test]
fn a_survey_keeps_only_so_much_output_and_still_tells_runs_apart() {
    let source = Source::from_text("main.caps", "100000000000 + random(100000000000)").unwrap();
    let module = bytecode::compile(check::check(&source, &check::Options::default()).program.unwrap()).unwrap();
    let trial = Trial { kept_output: 13, ..Trial::new(module, &source) };
    let groups = survey(&trial, 0, 1010, &|| true, &|_, _| {}).groups;
    let kept = groups.iter().map(|group| (group.first.printed.text.len(), group.first.printed.is_truncated));
    assert!(kept.eq([(13, false); 1000].into_iter().chain([(0, true); 10])));
}

#[test]
fn a_panic_is_a_fault_of_the_runtime() {
    let error = super::without_panic::<()>(|| std::panic::resume_unwind(Box::new("oh"))).unwrap_err();
    assert_eq!((error.kind, error.message.as_str()), (ErrorKind::Isolation, "the runtime panicked: oh"));
}

#[test]
fn the_manual_shows_what_a_broken_check_gives() {
    let (_, section) = include_str!("../../../docs/errors.md").split_once("\n## isolation\n").unwrap();
    let block = |fence| section.split_once(fence).unwrap().1.split_once("```").unwrap().0;
    let error = hole(Sabotage::Check, block("```caps fragment\n"));
    assert!(error.starts_with(block("```output\n").trim_end_matches("...\n")), "{error}");
}
