//! The instruction set. The facts about each instruction are all in [`table`], in the terms that this file defines.

/// The first of some expressions, which gives an optional part of a row its default.
macro_rules! first {
    ($first:expr $(, $rest:expr)*) => {
        $first
    };
}

/// Declares [`Op`] and the methods that describe it. [`table`] explains the notation.
macro_rules! instructions {
    ($at:ident, $types:ident; $(
        $(#[doc = $doc:literal])*
        $name:ident $({ $($field:ident: $ty:ty),* })?: ($($read:expr),*) -> ($($write:expr),*),
            $control:ident $(($target:ident))?, $effects:expr $(, $entry:ident $index:tt)? $(=> $rule:expr)?;
    )*) => {
        /// An instruction reads all its operands before it writes any. One that fails writes no result, though a send
        /// or a check has by then taken its value out of the register.
        #[derive(Clone, Copy, Debug)]
        #[repr(u8)]
        pub(crate) enum Op {
            $($(#[doc = $doc])* $name $({ $($field: $ty),* })?,)*
        }

        #[expect(unused_variables, reason = "each method has the use of all the fields of a row")]
        impl Op {
            pub(crate) fn control(self) -> Control {
                match self {
                    $(Op::$name { .. } => Control::$control,)*
                }
            }

            /// Where the instruction may jump.
            pub(crate) fn target_mut(&mut self) -> Option<&mut Pc> {
                match self {
                    $(Op::$name { $($target,)? .. } => None$(.or(Some($target)))?,)*
                }
            }

            /// Checks the types of its operands for the verifier, and gives that of its result.
            pub(in crate::engine::bytecode) fn check_types<'a>(self, $types: &mut Typing<'_, 'a>) -> Typed<'a> {
                match self {
                    $(Op::$name $({ $($field),* })? => first!($($rule,)? $types.only_numbers()),)*
                }
            }

            /// What the instruction names besides registers and its target.
            pub(crate) fn entry(self) -> Option<Entry> {
                match self {
                    $(Op::$name $({ $($field),* })? => None$(.or(Some(Entry::$entry $index)))?,)*
                }
            }
        }

        #[expect(unused_variables, reason = "each method has the use of all the fields of a row")]
        impl Module {
            /// Shows `visit` each register that the instruction at `pc` reads.
            pub(crate) fn each_read(&self, pc: Pc, visit: &mut dyn FnMut(Operand)) {
                let $at = Location { module: self, pc };
                match self.code[pc as usize] {
                    $(Op::$name $({ $($field),* })? => { $($read.each(visit);)* })*
                }
            }

            /// Shows `visit` each register that the instruction at `pc` writes, in the order in which it does.
            pub(crate) fn each_write(&self, pc: Pc, visit: &mut dyn FnMut(Operand)) {
                let $at = Location { module: self, pc };
                match self.code[pc as usize] {
                    $(Op::$name $({ $($field),* })? => { $($write.each(visit);)* })*
                }
            }

            pub(crate) fn effects(&self, pc: Pc) -> &'static [Effect] {
                let $at = Location { module: self, pc };
                match self.code[pc as usize] {
                    $(Op::$name $({ $($field),* })? => &$effects,)*
                }
            }
        }
    };
}

mod operand;
mod table;

pub(crate) use operand::{Kind, Operand};
pub(crate) use table::Op;

use crate::engine::memory::ShapeId;

/// A register, counted from the base of the current frame.
pub(crate) type Reg = u32;
/// An index into [`super::Module::code`].
pub(crate) type Pc = u32;

/// Where a thread goes after an instruction that has not failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    Next,
    /// Forward, to its target.
    Jump,
    /// To the next instruction, or forward to its target. When it jumps it has written nothing.
    Branch,
    /// The same two for the end of a loop's round. They must burn fuel, so that any loop can be pre-empted.
    JumpBack,
    BranchBack,
    /// Into a function, and then to the next instruction. The callee overwrites every register above the result.
    Call,
    /// To the body of one arm of its [`Entry::Select`], after it has written its results.
    Arms,
    /// Nowhere in this function.
    Leave,
}

/// Something that an instruction may do, besides writing its registers. A debug build of the interpreter checks
/// `Fail`, `Allocate`, `Suspend` and `BurnFuel` against what it really does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// Raise an error.
    Fail,
    /// Make or grow objects. Only before such an instruction does the interpreter run a collection that is due.
    Allocate,
    /// Hand its thread to the runtime. The thread may then be collected before the next instruction runs.
    Suspend,
    /// Walk the thread's frames, or hand it to the runtime every time. Native code has not stored its frames, so it
    /// must deoptimise and cannot step the instruction.
    Deoptimise,
    /// Use one unit of fuel, or for an intrinsic as many as its cost says.
    BurnFuel,
    /// Open or end a scope, which changes where new objects go.
    ChangeScope,
    /// Move objects, so that any reference that was read from an object must be read again.
    MoveObjects,
    /// Store into its [`Entry::Field`] of some object.
    WriteField,
    /// Store into one element of an array.
    WriteNumberElement,
    WriteReferenceElement,
    /// Change an array in any way, its length and the place of its buffer included.
    WriteArray,
    WriteMapOrBox,
}

/// An entry of one of the module's or the program's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    Literal(u32),
    /// The shape of a class's instances.
    Class(ShapeId),
    /// The shape of an array or a box.
    Shape(ShapeId),
    /// A field of the object that the instruction reads first.
    Field(u32),
    Interface(u32),
    /// An interface, and one of its methods.
    Method(u32, u32),
    /// A function's first instruction, and the size of its frame.
    Function(Pc, u32),
    Intrinsic(u32),
    Select(u32),
    Spawn(u32),
}

impl Op {
    pub(crate) fn target(mut self) -> Option<Pc> {
        self.target_mut().copied()
    }

    /// Where the instruction jumps back to, if it ends a round of a loop.
    pub(crate) fn back_edge(self) -> Option<Pc> {
        self.target().filter(|_| matches!(self.control(), Control::JumpBack | Control::BranchBack))
    }

    /// Whether the thread may go on to the next instruction.
    pub(crate) fn falls_through(self) -> bool {
        match self.control() {
            Control::Next | Control::Branch | Control::BranchBack | Control::Call => true,
            Control::Jump | Control::JumpBack | Control::Arms | Control::Leave => false,
        }
    }
}

#[test]
fn an_instruction_is_two_words() {
    assert_eq!(size_of::<Op>(), 16);
}
