//! The choice of what executes a run's code.

/// What executes a script. It changes only how fast the script runs.
///
/// Machine code needs the `native` feature and an x86-64 Unix system that allows executable memory.
/// Anywhere else every engine interprets.
///
/// ```
/// # use capsule::{Engine, Program, Runtime};
/// let program = Program::compile("int sum = 0; for (int n = 1; n <= 100000; n++) sum += n; sum")?;
/// for engine in [Engine::Auto, Engine::Interpreter, Engine::Native] {
///     assert_eq!(Runtime::new().engine(engine).capture_output(true).run(&program)?, "5000050000\n");
/// }
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Interprets, and compiles the functions and loops that turn out hot to machine code.
    #[default]
    Auto,
    /// Never makes machine code.
    Interpreter,
    /// Compiles each function before its first call. That is slower than `Auto`, and meant for tests.
    Native,
}

impl Engine {
    pub(crate) const ALL: [Engine; 3] = [Engine::Auto, Engine::Interpreter, Engine::Native];

    /// How `--engine` and the JSON reports spell it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Engine::Auto => "auto",
            Engine::Interpreter => "interpreter",
            Engine::Native => "native",
        }
    }
}
