//! The options of a run, and the ways to begin one.

use std::num::NonZeroUsize;

use super::error::Result;
use super::{Arguments, FromScript, Program, Run};
use crate::outside::random::fresh_seed;
use crate::outside::{Environment, Files, Input, Output};
use crate::runtime::{Engine, MAX_WORKERS, Mode, Settings};

/// Runs programs, with one set of options.
///
/// A runtime is only its options: each run has its own workers, memory and limits, so runs share
/// nothing. Unless it is told otherwise, a script can print but cannot read or write anything.
///
/// ```
/// # use capsule::{Program, Runtime};
/// let runtime = Runtime::new().workers(2).max_memory(64 << 20).max_steps(1_000_000).capture_output(true);
/// assert_eq!(runtime.run(&Program::compile("6 * 7")?)?, "42\n");
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Runtime {
    settings: Settings,
    /// Whether every run uses the seed in `settings`. Otherwise each draws its own.
    is_seeded: bool,
}

impl Default for Runtime {
    fn default() -> Self {
        let mut settings = Settings::default();
        settings.outside.output = Output::Stdout;
        Self { settings, is_seeded: false }
    }
}

impl Runtime {
    /// A runtime with the default of each option.
    ///
    /// ```
    /// capsule::Runtime::new().run(&capsule::Program::compile(r#"print("hello");"#)?)?;
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// How memory works. The default is [`Mode::Syntactic`].
    ///
    /// ```
    /// let runtime = capsule::Runtime::new().mode(capsule::Mode::HeapChecked);
    /// ```
    pub fn mode(mut self, mode: Mode) -> Self {
        self.settings.mode = mode;
        self
    }

    /// What executes scripts. The default is [`Engine::Auto`].
    ///
    /// ```
    /// let runtime = capsule::Runtime::new().engine(capsule::Engine::Interpreter);
    /// ```
    pub fn engine(mut self, engine: Engine) -> Self {
        self.settings.engine = engine;
        self
    }

    /// How many OS threads run a run's threads, from 1 to 1,024; any other number is taken as the
    /// nearest of those. The default is one a core.
    ///
    /// ```
    /// let runtime = capsule::Runtime::new().workers(1);
    /// ```
    pub fn workers(mut self, workers: usize) -> Self {
        self.settings.workers = NonZeroUsize::new(workers.min(MAX_WORKERS)).unwrap_or(NonZeroUsize::MIN);
        self
    }

    /// Fixes what `random` gives. By default it differs on each run.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let (runtime, program) = (Runtime::new().seed(7).capture_output(true), Program::compile("random(1000000)")?);
    /// assert_eq!(runtime.run(&program)?, runtime.run(&program)?);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn seed(mut self, seed: u64) -> Self {
        (self.settings.seed, self.is_seeded) = (seed, true);
        self
    }

    /// Ends a run with `out-of-memory` when it needs more than this many bytes. Queued messages and
    /// captured output count. Capsules and stores that Rust holds do not, but for the long strings
    /// and frozen graphs that they had from the run, which its threads may share. The default is
    /// a third of what the machine allows.
    ///
    /// ```
    /// # use capsule::{ErrorKind, Program, Runtime};
    /// let program = Program::compile("int[] all = []; while (true) all.push(0);")?;
    /// assert_eq!(Runtime::new().max_memory(1 << 20).run(&program).unwrap_err().kind(), ErrorKind::OutOfMemory);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.settings.max_memory = bytes;
        self
    }

    /// Ends a run with `step-limit` after about this many calls and loop rounds, in all its threads
    /// and [calls](Run::call) together. By default there is no limit.
    ///
    /// ```
    /// # use capsule::{ErrorKind, Program, Runtime};
    /// let program = Program::compile("while (true) {}")?;
    /// assert_eq!(Runtime::new().max_steps(10_000).run(&program).unwrap_err().kind(), ErrorKind::StepLimit);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn max_steps(mut self, steps: u64) -> Self {
        self.settings.max_steps = Some(steps);
        self
    }

    /// Whether what scripts print is kept for [`Runtime::run`] and [`Run::take_output`] to give. By
    /// default it goes to standard output. If it is kept, each line of `eprint` is a `tracing` warning.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// assert_eq!(Runtime::new().capture_output(true).run(&Program::compile("print(1);")?)?, "1\n");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn capture_output(mut self, captures: bool) -> Self {
        self.settings.outside.output = if captures { Output::Captured } else { Output::Stdout };
        self
    }

    /// Whether `readFile`, `writeFile`, `listDir` and the like may use any file that this process can.
    /// By default they fail with `io`.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let program = Program::compile(r#"readFile("Cargo.toml");"#)?;
    /// assert!(Runtime::new().run(&program).is_err());
    /// assert!(Runtime::new().allow_files(true).run(&program).is_ok());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn allow_files(mut self, allows: bool) -> Self {
        self.settings.outside.files = if allows { Files::Allowed } else { Files::Denied };
        self
    }

    /// Whether `std/net` may look up names, listen and connect, wherever this process can. By default it fails with `io`.
    ///
    /// ```
    /// # use capsule::{ErrorKind, Program, Runtime};
    /// let program = Program::compile(r#"import "std/net"; listen("127.0.0.1", 0).close();"#)?;
    /// assert_eq!(Runtime::new().run(&program).unwrap_err().kind(), ErrorKind::Io);
    /// assert!(Runtime::new().allow_network(true).run(&program).is_ok());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn allow_network(mut self, allows: bool) -> Self {
        self.settings.outside.allows_network = allows;
        self
    }

    /// Whether `env` may read this process's environment. By default it fails with `io`.
    ///
    /// ```
    /// let runtime = capsule::Runtime::new().allow_env(true);
    /// ```
    pub fn allow_env(mut self, allows: bool) -> Self {
        self.settings.outside.environment = if allows { Environment::Process } else { Environment::Denied };
        self
    }

    /// Gives `env` these variables to read, in place of this process's.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let runtime = Runtime::new().env([("LEVEL", "3")]).capture_output(true);
    /// assert_eq!(runtime.run(&Program::compile(r#"env("LEVEL")"#)?)?, "3\n");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn env(mut self, variables: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>) -> Self {
        let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into()));
        self.settings.outside.environment = Environment::Given(std::sync::Arc::new(variables.collect()));
        self
    }

    /// Whether `readLine` and `readAll` may read this process's standard input. By default they fail with `io`.
    ///
    /// ```
    /// let runtime = capsule::Runtime::new().allow_stdin(true);
    /// ```
    pub fn allow_stdin(mut self, allows: bool) -> Self {
        self.settings.outside.input = if allows { Input::Stdin } else { Input::Denied };
        self
    }

    /// Gives each run this text for `readLine` to read, in place of standard input.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let runtime = Runtime::new().input("one\ntwo\n").capture_output(true);
    /// assert_eq!(runtime.run(&Program::compile("readLine()")?)?, "one\n");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn input(mut self, text: &str) -> Self {
        self.settings.outside.input = Input::Text(text.into());
        self
    }

    /// What `args()` gives. By default it is empty.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let runtime = Runtime::new().args(["a", "b"]).capture_output(true);
    /// assert_eq!(runtime.run(&Program::compile("args()[1]")?)?, "b\n");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn args(mut self, args: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.outside.args = args.into_iter().map(Into::into).collect();
        self
    }

    /// Runs the program's top-level statements, as `capsule run` does, until every thread has ended.
    /// It gives the output if that is [captured](Runtime::capture_output), and otherwise `""`.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let program = Program::compile("int twice(int n) { 2 * n } print((spawn twice(21)).join());")?;
    /// assert_eq!(Runtime::new().capture_output(true).run(&program)?, "42\n");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn run(&self, program: &Program) -> Result<String> {
        let run = self.start(program);
        match run.wait() {
            Ok(()) => Ok(run.take_output()),
            Err(error) => Err(error.with_output(run.take_output())),
        }
    }

    /// Calls one of the program's functions in a run of its own, which lasts until every thread has
    /// ended. The top-level statements do not run. For many calls, [`Run::call`] is faster.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let program = Program::compile("int add(int a, int b) { a + b }")?;
    /// assert_eq!(Runtime::new().call::<i64>(&program, "add", (1, 2))?, 3);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn call<R: FromScript>(&self, program: &Program, function: &str, args: impl Arguments) -> Result<R> {
        self.load(program).call_last(function, args)
    }

    /// Begins a run of the program's top-level statements, and returns at once.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let run = Runtime::new().start(&Program::compile("sleep(1);")?);
    /// run.wait()?;
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn start(&self, program: &Program) -> Run {
        let run = self.load(program);
        run.start_main();
        run
    }

    /// Begins a run with no threads, for [`Run::call`] and [`Run::spawn`] to start some. The
    /// top-level statements do not run.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let run = Runtime::new().load(&Program::compile("int twice(int n) { 2 * n }")?);
    /// assert_eq!(run.call::<i64>("twice", 4)? + run.call::<i64>("twice", 5)?, 18);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn load(&self, program: &Program) -> Run {
        let seed = if self.is_seeded { self.settings.seed } else { fresh_seed() };
        Run::load(program, Settings { seed, ..self.settings.clone() })
    }
}
