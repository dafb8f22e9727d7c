//! How long `capsule lsp` takes from an edit to its errors, in a project of 10,000 lines and in one a tenth of that.

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../tests/lsp/client.rs"]
mod client;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use client::Editor;

const TARGET: Duration = Duration::from_millis(100);
const EDITS: usize = 41;
const UNITS_IN_A_FILE: usize = 25;

/// Twenty lines, with a class, a loop, a loan and three checks to prove.
const UNIT: &str = "class Job# {
  int id;
  string[] stamps;
  int weight(int scale) { this.id * scale + this.stamps.length }
}

Job# make#(int id) { new Job#(id, [\"made\"]) }

int work#(int count) {
  Chan<Job#> jobs = new Chan<Job#>();
  for (int id = 0; id < count; id++) {
    Job#^a job = make#(id);
    with (job) { job.stamps.push(\"sent \" + id); }
    jobs.send(job);
  }
  jobs.close();
  int total = 0;
  for (Job# job : jobs) total += job.weight(2);
  total
}
";

/// The median and the longest time for edits of the main file that each give it this last line.
fn measure(editor: &mut Editor, main: &str, last_line: &str, errors: usize) -> (Duration, Duration) {
    let mut times: Vec<Duration> = (0..EDITS)
        .map(|edit| {
            let start = Instant::now();
            assert_eq!(editor.write("main.caps", &format!("{main}// Edit {edit}.\n{last_line}\n")).len(), errors);
            start.elapsed()
        })
        .collect();
    times.sort();
    (times[EDITS / 2], times[EDITS - 1])
}

fn main() -> ExitCode {
    let mut is_met = true;
    for files in [2, 20] {
        let units = |file: usize| (0..UNITS_IN_A_FILE).map(move |unit| (file * UNITS_IN_A_FILE + unit).to_string());
        let part = |file| (format!("part{file}.caps"), units(file).map(|number| UNIT.replace('#', &number)).collect());
        let project: Vec<(String, String)> = (0..files).map(part).collect();
        let imports = project.iter().map(|(name, _)| format!("import \"{name}\";\n"));
        let main: String =
            imports.chain((0..files).flat_map(units).map(|number| format!("work{number}(3);\n"))).collect();
        let lines: usize = project.iter().map(|(_, text)| text).chain([&main]).map(|text| text.lines().count()).sum();
        let mut editor = Editor::start(&project);
        for (what, last_line, errors) in [("an error", "print(missing);", 1), ("no error, so with the proofs", "", 0)] {
            let (median, longest) = measure(&mut editor, &main, last_line, errors);
            println!("{lines} lines, {what}: median {median:.1?}, longest {longest:.1?}");
            is_met &= median <= TARGET;
        }
    }
    println!("target, a median of {TARGET:?}: {}", if is_met { "met" } else { "missed" });
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
