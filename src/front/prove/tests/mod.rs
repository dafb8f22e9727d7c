//! Ordinary programs with their verdicts. The soundness test over random programs is in `stress::proofs`.

mod scale;
mod verdicts;

use super::{Verdict, add_warnings, checks};
use crate::front::check;
use crate::front::imports::{self, Access, Origin};
use crate::front::source::Source;
use crate::front::typed::Program;

fn checked(text: &str) -> (Source, Program) {
    let mut source = Source::from_text("main.caps", text).unwrap();
    imports::load(&mut source, Origin::at("main.caps".as_ref()), Access::default());
    let checked = check::check(&source, &check::Options::default());
    let errors: String = checked.diagnostics.iter().map(|error| error.render(&source, false)).collect();
    let program = checked.program.unwrap_or_else(|| panic!("{errors}"));
    (source, program)
}

fn verdicts(text: &str) -> Vec<Verdict> {
    checks(&checked(text).1).iter().map(|check| check.verdict()).collect()
}

#[test]
fn each_explanation_shows_its_chain_and_a_hint() {
    let programs = [
        "class Job { }\nJob job = new Job();\nnew Chan<Job>().send(job);",
        "class Job { int[] data; }\nvoid post(Chan<Job> c, int[] data) { c.send(new Job(data)); }",
        "class Job { void run() { } void start() { spawn this.run(); } }",
        "class Job { int[] data; }
class Audit {
  int[][] seen;
  void keep(int[] data) { this.seen.push(data); }
  void record(Job job) { this.keep(job.data); }
}
Audit audit = new Audit([]);
new Chan<Job>().send({
  Job job = new Job([1]);
  audit.record(job);
  job
});",
        "class Queue {
  int[][] items;
  int[] take() { this.items.pop() }
}
Queue queue = new Queue([[1]]);
new Chan<int[]>().send(queue.take());",
        "class Job { int[] data; }
int[][] kept = [];
Box<Job> box = new Box<Job>(new Job([1]));
with (Job job = box) {
  kept.push(job.data);
}",
        "class Job { int[] data; }
void fill(Job job, int[] data) { if (data.length > 1) job.data = data; }
int[] mine = [1];
new Chan<Job>().send({
  Job job = new Job([]);
  fill(job, mine);
  job
});",
        "int[][] kept = [];
new Chan<int[]>().send({
  int[] data = [random(2)];
  if (data[0] == 0) kept.push(data);
  data
});",
    ];
    let entry = |text: &str| {
        let (source, program) = checked(text);
        let (checks, mut warnings) = (checks(&program), Vec::new());
        add_warnings(&program, &checks, &mut warnings);
        let doubts = checks.iter().filter(|check| check.verdict() == Verdict::NotProved);
        let notes = doubts.map(|check| check.explanation(&program).unwrap().render_as_note(&source, false));
        let messages: String = warnings.iter().map(|warning| warning.render(&source, false)).chain(notes).collect();
        format!("----- program\n{text}\n----- messages\n{messages}\n")
    };
    let transcript = programs.map(entry).concat();
    insta::with_settings!({ prepend_module_to_snapshot => false }, { insta::assert_snapshot!("explanations", transcript) });
}
