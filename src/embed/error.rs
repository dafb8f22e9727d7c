//! Errors, as an embedder sees them.

use std::fmt;
use std::sync::Arc;

use crate::front::diagnostic::{Diagnostic, ErrorKind, Fault};
use crate::front::source::Source;
use crate::front::typed::{self, FunctionId, LocalId};

/// A result whose error is an [`Error`].
///
/// ```
/// fn answer() -> capsule::Result<i64> {
///     let program = capsule::Program::compile("int answer() { 42 }")?;
///     capsule::Runtime::new().call(&program, "answer", ())
/// }
/// assert_eq!(answer().unwrap(), 42);
/// ```
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a program did not compile, why a run failed, or how this API was misused.
///
/// It displays as the `capsule` command reports it, with the source lines concerned and without
/// colour. A program with several mistakes displays them all; the methods describe the first.
///
/// ```
/// let error = capsule::Program::compile("int n = true;").unwrap_err();
/// assert!(error.to_string().starts_with("error[type]: expected `int`"));
/// ```
#[derive(Clone)]
pub struct Error(Arc<Details>);

#[derive(Clone, Default)]
struct Details {
    /// This is never empty.
    diagnostics: Vec<Diagnostic>,
    source: Option<Arc<Source>>,
    output: String,
    exit_status: Option<u8>,
}

/// A place in a program's text.
///
/// ```
/// let error = capsule::Program::compile("print(1);\nprint(x);").unwrap_err();
/// let position = error.position().unwrap();
/// assert_eq!((position.line, position.column), (2, 7));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Position {
    /// Counts from 1.
    pub line: usize,
    /// Counts code points, from 1.
    pub column: usize,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self::alone(Fault::new(kind, message))
    }

    pub(super) fn alone(diagnostic: impl Into<Diagnostic>) -> Self {
        Self(Arc::new(Details { diagnostics: vec![diagnostic.into()], ..Details::default() }))
    }

    pub(super) fn in_source(diagnostics: Vec<Diagnostic>, source: &Arc<Source>) -> Self {
        let diagnostics = diagnostics.into_iter().map(|error| error.outside_library(source).unwrap_or(error)).collect();
        Self(Arc::new(Details { diagnostics, source: Some(source.clone()), ..Details::default() }))
    }

    pub(super) fn with_output(mut self, output: String) -> Self {
        Arc::make_mut(&mut self.0).output = output;
        self
    }

    pub(super) fn with_exit_status(mut self, status: Option<u8>) -> Self {
        Arc::make_mut(&mut self.0).exit_status = status;
        self
    }

    /// The same error, with `context` before its message.
    pub(super) fn within(self, context: impl fmt::Display) -> Self {
        Self::new(self.kind(), format_args!("{context}: {}", self.message()))
    }

    pub(super) fn in_parameter(self, program: &typed::Program, function: FunctionId, param: LocalId) -> Self {
        self.within(format_args!("the parameter `{}` of `{}`", program[param].name, program[function].name))
    }

    /// The word in `error[...]`.
    ///
    /// ```
    /// # use capsule::{ErrorKind, Program, Runtime};
    /// let error = Runtime::new().run(&Program::compile("int[] none = []; none[0]")?).unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::Bounds);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn kind(&self) -> ErrorKind {
        self.0.diagnostics[0].kind
    }

    /// The title alone, which a script sees as `e.message`.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let error = Runtime::new().run(&Program::compile(r#"throw "no luck";"#)?).unwrap_err();
    /// assert_eq!(error.message(), "no luck");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn message(&self) -> &str {
        &self.0.diagnostics[0].message
    }

    /// Where in the program it arose, if it concerns one place.
    ///
    /// ```
    /// let error = capsule::Program::compile("\n\nprint(x);").unwrap_err();
    /// assert_eq!(error.position().map(|position| position.line), Some(3));
    /// ```
    pub fn position(&self) -> Option<Position> {
        let (line, column) = self.0.source.as_ref()?.position(self.0.diagnostics[0].labels.first()?.span.start);
        Some(Position { line, column })
    }

    /// The name of the file that [`Error::position`] is in, which may be one that the script imports.
    ///
    /// ```
    /// let error = capsule::Compiler::new().name("rules.caps").compile("print(x);").unwrap_err();
    /// assert_eq!(error.file(), Some("rules.caps"));
    /// ```
    pub fn file(&self) -> Option<&str> {
        let source = self.0.source.as_ref()?;
        Some(source.file_name(source.file_at(self.0.diagnostics[0].labels.first()?.span.start)))
    }

    /// For an error of [`Runtime::run`](crate::Runtime::run): the output captured before it.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let program = Program::compile("print(1); assert(false);")?;
    /// assert_eq!(Runtime::new().capture_output(true).run(&program).unwrap_err().output(), "1\n");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn output(&self) -> &str {
        &self.0.output
    }

    /// The status, if the script ended its run with `exit`. A run that exits with 0 has not failed.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// assert_eq!(Runtime::new().run(&Program::compile("exit(3);")?).unwrap_err().exit_status(), Some(3));
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn exit_status(&self) -> Option<u8> {
        self.0.exit_status
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let render = |diagnostic: &Diagnostic| match &self.0.source {
            Some(source) => diagnostic.render(source, false),
            None => diagnostic.render_alone(false),
        };
        formatter.write_str(self.0.diagnostics.iter().map(render).collect::<Vec<_>>().join("\n").trim_end())
    }
}

/// As it displays, so that `unwrap` and an error returned from `main` can be read.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}

pub(super) fn type_error(message: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Type, message)
}
