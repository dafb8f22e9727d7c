//! The kinds of error.

use std::fmt;

macro_rules! kinds {
    ($($(#[$doc:meta])* $kind:ident = $name:literal,)*) => {
        /// What went wrong: the word in `error[...]`, and a script's `e.kind`.
        ///
        /// ```
        /// let error = capsule::Program::compile("print(x);").unwrap_err();
        /// assert_eq!(error.kind(), capsule::ErrorKind::Name);
        /// ```
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum ErrorKind {
            $($(#[$doc])* $kind,)*
        }

        impl ErrorKind {
            pub(crate) const ALL: &[ErrorKind] = &[$(ErrorKind::$kind,)*];

            /// The kind as messages spell it, such as `not-a-capsule`.
            ///
            /// ```
            /// assert_eq!(capsule::ErrorKind::StepLimit.name(), "step-limit");
            /// ```
            pub fn name(self) -> &'static str {
                match self {
                    $(ErrorKind::$kind => $name,)*
                }
            }
        }
    };
}

kinds! {
    /// The text is not a program.
    Syntax = "syntax",
    /// A name is unknown, declared twice, or used before its declaration.
    Name = "name",
    /// A value has the wrong type.
    Type = "type",
    /// A `^a` variable may be used more than once.
    AffineReuse = "affine-reuse",
    /// The program exceeds a limit of the implementation.
    Limit = "limit",
    /// A file or stream could not be read or written.
    Io = "io",
    /// The value of an affine position reaches a mutable object outside its scope.
    NotACapsule = "not-a-capsule",
    /// A store would extrude an object that a block's annotation pins.
    Pinned = "pinned",
    /// A write to a frozen object.
    Frozen = "frozen",
    /// `e!` met `null`.
    Null = "null",
    /// An index, key or size is out of range.
    Bounds = "bounds",
    /// Integer overflow, or division by zero.
    Arithmetic = "arithmetic",
    /// A string is not a number, or bytes are not what they should be.
    Parse = "parse",
    /// A channel is closed, or a thread was already joined.
    Closed = "closed",
    /// `assert` was given `false`.
    Assert = "assert",
    /// The program threw a string.
    Thrown = "thrown",
    /// Calls nest too deeply.
    StackOverflow = "stack-overflow",
    /// A function of the embedding program failed or panicked.
    Host = "host",
    /// Every remaining thread is blocked.
    Deadlock = "deadlock",
    /// The run needs more memory than its limit.
    OutOfMemory = "out-of-memory",
    /// Two threads touched the same place on the shared heap, unordered, and one wrote.
    Race = "race",
    /// A mutable object has two owners. This is a fault of the runtime, not of the program.
    Isolation = "isolation",
    /// The run used up its budget of steps.
    StepLimit = "step-limit",
    /// The run was stopped from outside.
    Cancelled = "cancelled",
    /// The program called `exit`.
    Exit = "exit",
    /// The compiler made invalid code. This is a fault of Capsule, not of the program.
    Internal = "internal",
}

impl ErrorKind {
    pub(crate) fn catchable_named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.name() == name && kind.is_catchable())
    }

    /// Whether a `catch` can take a run-time error of this kind.
    pub(crate) fn is_catchable(self) -> bool {
        use ErrorKind::*;
        !matches!(self, Deadlock | OutOfMemory | Race | Isolation | Exit | StepLimit | Internal)
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
