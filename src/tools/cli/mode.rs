//! The values of `--mode` and `--engine`.

use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::runtime::{Engine, Mode};

/// What `capsule run` runs a program on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Semantics {
    Vm(Mode),
    Calculus,
}

impl ValueEnum for Semantics {
    fn value_variants<'a>() -> &'a [Self] {
        &[
            Semantics::Vm(Mode::Syntactic),
            Semantics::Vm(Mode::Heap),
            Semantics::Vm(Mode::HeapChecked),
            Semantics::Calculus,
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match *self {
            Semantics::Vm(mode) => described(mode),
            Semantics::Calculus => {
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

/// Parses `--engine`.
pub(super) fn engine() -> impl TypedValueParser<Value = Engine> {
    let described = |engine: Engine| {
        PossibleValue::new(engine.name()).help(match engine {
            Engine::Auto => "Interpret, and compile what is hot to machine code",
            Engine::Interpreter => "Never make machine code",
            Engine::Native => "Compile each function before its first call; for tests",
        })
    };
    PossibleValuesParser::new(Engine::ALL.map(described)).map(|name| {
        Engine::ALL.into_iter().find(|engine| engine.name() == name).expect("the parser offers only these names")
    })
}
