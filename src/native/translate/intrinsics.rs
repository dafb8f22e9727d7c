//! The built-ins that are short enough to be worth more than a step of the interpreter.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Opcode, Value};

use super::Translator;
use super::state::{Bounds, Fact, Part};
use crate::bytecode::{Intrinsic, IntrinsicCall, Reg};
use crate::native::abi::{Reason, Routine};
use crate::typed::builtin::Cost;
use crate::typed::{Builtin, Type};

impl Translator<'_> {
    pub(super) fn intrinsic(&mut self, call: &IntrinsicCall) {
        match call.intrinsic {
            Intrinsic::SameText => self.routine_or_step(Routine::SameText, call),
            Intrinsic::Builtin(Builtin::CompareTo) => self.routine_or_step(Routine::CompareTexts, call),
            _ => match self.compute(call) {
                Some(value) => self.set(call.dst, value),
                None => self.step(),
            },
        }
    }

    fn routine_or_step(&mut self, routine: Routine, call: &IntrinsicCall) {
        let args: Vec<_> = call.args.iter().map(|&reg| self.word(reg)).collect();
        self.or_step(|this, slow| {
            let (value, is_done) = this.try_routine(routine, &args);
            let has_failed = this.compare_with(IntCC::Equal, is_done, 0);
            this.branch_off(has_failed, slow);
            this.set(call.dst, value);
        });
    }

    /// Gives the result; or `None`, having translated nothing.
    fn compute(&mut self, call: &IntrinsicCall) -> Option<Value> {
        let (args, is_float) = (&call.args[..], call.subject == Type::Float);
        let builtin = match call.intrinsic {
            Intrinsic::Builtin(builtin) if builtin.row().cost == Cost::Constant => builtin,
            Intrinsic::GetEntry => return Some(self.routine(finder(&call.subject)?, args)),
            _ => return None,
        };
        Some(match builtin {
            Builtin::Abs if !is_float => {
                let number = self.int(args[0]);
                self.magnitude(number)
            }
            Builtin::Abs | Builtin::Floor | Builtin::Ceil | Builtin::ToInt if is_float => {
                let number = self.float(args[0]);
                match builtin {
                    Builtin::Abs => self.cursor.ins().fabs(number),
                    Builtin::Floor => self.cursor.ins().floor(number),
                    Builtin::Ceil => self.cursor.ins().ceil(number),
                    _ => self.truncate(number),
                }
            }
            Builtin::Min | Builtin::Max if is_float => {
                let (a, b) = (self.float(args[0]), self.float(args[1]));
                self.binary(if builtin == Builtin::Min { Opcode::Fmin } else { Opcode::Fmax }, a, b)
            }
            Builtin::Assert => {
                let holds = self.int(args[0]);
                let fails = self.compare_with(IntCC::Equal, holds, 0);
                self.exit_if(fails, Reason::Doomed);
                self.constant(0)
            }
            Builtin::StringLength => {
                let string = self.int(args[0]);
                self.state.recall(string, Part::CodePoints).unwrap_or_else(|| {
                    let length = self.infallible(Routine::CodePoints, args);
                    self.state.learn(Fact::Holds(string, Part::CodePoints, length));
                    self.bounded(length, Bounds::LENGTH)
                })
            }
            Builtin::CodePointAt => {
                let code_point = self.routine(Routine::CodePointAt, args);
                self.bounded(code_point, Bounds::new(0, char::MAX as i64))
            }
            Builtin::MapLength => {
                let length = self.infallible(Routine::MapLength, args);
                self.bounded(length, Bounds::LENGTH)
            }
            Builtin::Has | Builtin::GetOrDefault => {
                let routine = finder(&call.subject)?;
                let map_and_key = [self.int(args[0]), self.int(args[1])];
                let (value, is_there) = self.try_routine(routine, &map_and_key);
                match args.get(2).map(|&default| self.int(default)) {
                    Some(default) => self.cursor.ins().select(is_there, value, default),
                    None => is_there,
                }
            }
            _ => return None,
        })
    }

    fn infallible(&mut self, routine: Routine, regs: &[Reg]) -> Value {
        let args: Vec<_> = regs.iter().map(|&reg| self.word(reg)).collect();
        self.try_routine(routine, &args).0
    }
}

fn finder(map: &Type) -> Option<Routine> {
    match map {
        Type::Map(key, _) if **key == Type::Str => Some(Routine::FindText),
        Type::Map(key, _) if **key == Type::Int => Some(Routine::FindNumber),
        _ => None,
    }
}
