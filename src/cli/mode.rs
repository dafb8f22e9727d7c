//! The values of `--mode`.

use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::runtime::Mode;

/// What `capsule run` runs a program on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Engine {
    Vm(Mode),
    Calculus,
}

impl ValueEnum for Engine {
    fn value_variants<'a>() -> &'a [Self] {
        &[Engine::Vm(Mode::Syntactic), Engine::Vm(Mode::Heap), Engine::Vm(Mode::HeapChecked), Engine::Calculus]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match *self {
            Engine::Vm(mode) => described(mode),
            Engine::Calculus => {
                PossibleValue::new("calculus").help("Term rewriting, a rule at a time; for programs of modest size")
            }
        })
    }
}

fn described(mode: Mode) -> PossibleValue {
    PossibleValue::new(mode.name()).help(match mode {
        Mode::Syntactic => "One store a thread; capsules are checked, and move without copying",
        Mode::Heap => "One shared heap; nothing is checked, so threads can race",
        Mode::HeapChecked => "The shared heap, with a dependency analysis at each affine position",
    })
}

/// Parses `--mode` for the subcommands that always use the virtual machine.
pub(super) fn vm_mode() -> impl TypedValueParser<Value = Mode> {
    PossibleValuesParser::new(Mode::ALL.map(described))
        .map(|name| Mode::ALL.into_iter().find(|mode| mode.name() == name).expect("the parser offers only these names"))
}
