//! The choice of memory for a run.

/// How a run's memory works. A program that passes every check prints the same in all.
///
/// In the two heap modes a capsule is copied as it crosses between Rust and the script, and the
/// copy of a frozen object is not frozen.
///
/// ```
/// # use capsule::{Mode, Program, Runtime};
/// let program = Program::compile("int[] kept = [1]; new Chan<int[]>().send(kept);")?;
/// assert!(Runtime::new().mode(Mode::Syntactic).run(&program).is_err());
/// assert!(Runtime::new().mode(Mode::Heap).run(&program).is_ok());
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// One store a thread. Capsules are checked, and move without being copied.
    #[default]
    Syntactic,
    /// One shared heap. Nothing is checked, so a script's threads can race.
    Heap,
    /// The shared heap, with a dependency analysis at each affine position.
    HeapChecked,
}

impl Mode {
    pub(crate) const ALL: [Mode; 3] = [Mode::Syntactic, Mode::Heap, Mode::HeapChecked];

    /// How `--mode` and the JSON reports spell it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Mode::Syntactic => "syntactic",
            Mode::Heap => "heap",
            Mode::HeapChecked => "heap-checked",
        }
    }
}

/// Evaluates `$body` with `$memory` as the mode's [`Memory`](crate::engine::memory::Memory) type, and
/// `$shared` as a new instance of the state that its threads share. It is a macro because a closure
/// cannot be generic over a type.
macro_rules! with_memory {
    ($mode:expr, |$memory:ident, $shared:ident| $body:expr) => {
        match $mode {
            $crate::runtime::Mode::Syntactic => {
                type $memory = $crate::engine::memory::Store;
                let $shared = ();
                $body
            }
            mode @ ($crate::runtime::Mode::Heap | $crate::runtime::Mode::HeapChecked) => {
                type $memory = $crate::engine::memory::Heap;
                let $shared = $crate::engine::memory::SharedHeap::new(mode == $crate::runtime::Mode::HeapChecked);
                $body
            }
        }
    };
}

pub(crate) use with_memory;
