//! `capsule step`, as a user runs it. The page is tested in a browser by `tests/page/run`.

#![cfg(feature = "cli")]

mod formats;
mod options;
mod paper;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

struct Run {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

/// `capsule step`, in the package's folder.
fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_capsule"));
    command.arg("step").current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

fn step_file(options: &str, file: impl AsRef<Path>) -> Run {
    let output = command().args(options.split_whitespace()).arg(file.as_ref()).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { status: output.status.code(), stdout, stderr }
}

fn step(options: &str, program: &str) -> Run {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, program).unwrap();
    step_file(options, &file)
}

impl Run {
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }

    /// The value at `pointer` in each step of a JSON trace.
    fn each(&self, pointer: &str) -> Vec<Value> {
        self.json()["steps"]
            .as_array()
            .unwrap()
            .iter()
            .map(|step| step.pointer(pointer).cloned().unwrap_or_default())
            .collect()
    }

    #[track_caller]
    fn assert_fails(&self, status: i32, kind: &str) {
        assert!(
            self.status == Some(status) && self.stderr.starts_with(&format!("error[{kind}]")),
            "{:?} {}",
            self.status,
            self.stderr
        );
    }
}
