//! Scripts that would never stop, ended by their budgets. No `catch` can take those errors.
//!
//! `cargo run --example runaway`

use capsule::{ErrorKind, Program, Runtime};

const SPINS: &str = "
int collatz(int n) { if (n % 2 == 0) { n / 2 } else { 3 * n + 1 } }

int n = 27;
while (n != 0) {
  try { n = collatz(n); } catch (Error e) { n = 27; }
}";

const HOARDS: &str = "
int[][] kept = [];
while (true) kept.push(array(1000, 0));";

pub(crate) fn main() -> capsule::Result<()> {
    let runtime = Runtime::new().max_steps(1_000_000).max_memory(8 << 20);
    for (script, kind) in [(SPINS, ErrorKind::StepLimit), (HOARDS, ErrorKind::OutOfMemory)] {
        let error = runtime.run(&Program::compile(script)?).expect_err("it never ends by itself");
        println!("{error}\n");
        assert_eq!(error.kind(), kind);
    }
    Ok(())
}
