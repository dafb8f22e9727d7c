//! Running models: as they are, and with one piece of the protocol left out.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::panic::Location;
use std::process::Command;
use std::sync::LazyLock;
use std::{env, thread};

/// Names the piece that this process leaves out.
const LEAVE_OUT: &str = "LOOM_LEAVE_OUT";
/// Each further pre-emption multiplies the time by about ten. `LOOM_MAX_PREEMPTIONS` overrides it.
const PREEMPTIONS: usize = 2;

static LEFT_OUT: LazyLock<Option<String>> = LazyLock::new(|| env::var(LEAVE_OUT).ok());

thread_local! {
    /// The pieces that this test has reached. loom runs all of a model's threads on the caller's.
    static REACHED: RefCell<BTreeSet<(&'static str, &'static Location<'static>)>> = RefCell::default();
}

fn name((what, place): (&str, &Location)) -> String {
    format!("the {what} at {}:{}", place.file().rsplit("../").next().unwrap(), place.line())
}

/// Whether to carry out the fence, wake-up or ordering that the shipped code asks for here.
#[track_caller]
pub(crate) fn is_kept(what: &'static str) -> bool {
    let piece = (what, Location::caller());
    REACHED.with_borrow_mut(|reached| reached.insert(piece));
    LEFT_OUT.as_ref().is_none_or(|left_out| *left_out != name(piece))
}

/// Runs `model` in every order, and with every reordering of memory, within the bound.
pub(crate) fn explore(model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(PREEMPTIONS);
    builder.check(model);
}

/// Explores the models. Then, for each piece that they reached, runs the calling test again without
/// it, and expects loom to object. That takes a process of its own, since a failing model may abort.
pub(crate) fn expect_each_piece_to_matter(models: &[fn()]) {
    models.iter().for_each(|model| model());
    if LEFT_OUT.is_some() {
        return;
    }
    let pieces = REACHED.take();
    assert!(!pieces.is_empty());
    let is_noticed = |piece: &String| {
        let mut test = Command::new(env::current_exe().unwrap());
        test.args(["--exact", "--nocapture", thread::current().name().unwrap()]).env(LEAVE_OUT, piece);
        let report = String::from_utf8(test.output().unwrap().stderr).unwrap();
        let finding = ["deadlock", "Causality violation"].into_iter().find(|finding| report.contains(finding));
        println!("without {piece}: {}", finding.unwrap_or(&report));
        finding.is_some()
    };
    let unnoticed: Vec<_> = pieces.into_iter().map(name).filter(|piece| !is_noticed(piece)).collect();
    assert!(unnoticed.is_empty(), "no model needs {unnoticed:?}");
}
