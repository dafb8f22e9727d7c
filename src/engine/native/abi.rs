//! What native code and the VM agree on: the context that they share, and the calls back into Rust.

use crate::engine::bytecode::{Op, Pc};
use crate::front::typed::builtin::NumberBuiltin;

/// Native code runs only while at least this much fuel is left, so that one test of the fuel covers several calls. The
/// interpreter burns the last units, and so a thread is pre-empted at the same instruction in every engine.
pub(crate) const FUEL_MARGIN: i64 = 8;

/// What native code gives in place of its fuel when it has deoptimised.
pub(crate) const DEOPTIMISED: i64 = -1;

/// The most fields of an object that scalar replacement keeps in registers.
pub(crate) const MAX_VIRTUAL_FIELDS: usize = 8;

/// The most pieces that [`Routine::Concatenate`] takes.
pub(crate) const MAX_PIECES: usize = 5;

/// The state of one call from the VM into native code. Cranelift's pinned register points at it throughout.
#[repr(C)]
pub(crate) struct Context {
    /// No frame may reach beyond this address.
    pub(crate) frame_limit: usize,
    /// No function may begin with the machine's stack pointer below this address.
    pub(crate) stack_limit: usize,
    /// The region that objects are allocated in. It has no room while a collection is due.
    pub(crate) region: usize,
    /// An encoded [`Deopt`], or zero if native code has not deoptimised.
    pub(crate) deopt: u64,
    /// The address of the innermost frame at the deoptimisation.
    pub(crate) deopt_frame: usize,
    /// The fuel at the deoptimisation, before [`Deopt::burnt`] is taken off.
    pub(crate) deopt_fuel: i64,
    /// What the function returned, unless it deoptimised. [`Routine::Allocate`] also leaves its result here.
    pub(crate) result: i64,
    /// The bytes of the flat messages that were opened.
    pub(crate) bytes_copied: usize,
    /// In a profiled run: the address of the 32 bits that tell the sampler where the thread is.
    pub(crate) position: usize,
}

/// Why native code deoptimised. The thread's frames are then as the interpreter would have left them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    /// The interpreter must run the instruction.
    Interpret = 1,
    /// The instruction will fail, and its frame has no `try` or loan, so the frame is about to be unwound. Only the
    /// instruction's operands and the frame's capsules have been stored.
    WillFail,
    /// The instruction has overflowed. This is like `WillFail`, but not even the operands have been stored.
    Overflow,
    /// The function has not begun, since its frames or the machine's stack lack room.
    NoRoom,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Deopt {
    pub(crate) reason: Reason,
    /// The instruction before which the innermost frame stands.
    pub(crate) pc: Pc,
    pub(crate) burnt: u8,
}

impl Deopt {
    /// The low bits hold the small parts, so that the whole mostly fits in an instruction's immediate.
    #[inline]
    pub(crate) fn encode(self) -> u64 {
        u64::from(self.pc) << 11 | u64::from(self.burnt) << 3 | self.reason as u64
    }

    #[inline]
    pub(crate) fn decode(bits: u64) -> Self {
        let reason = match bits & 7 {
            1 => Reason::Interpret,
            2 => Reason::WillFail,
            3 => Reason::Overflow,
            _ => Reason::NoRoom,
        };
        Self { reason, pc: (bits >> 11) as Pc, burnt: (bits >> 3) as u8 }
    }
}

/// How Rust enters a unit: with the context, the frame, the fuel and [`super::Unit::callable`]. It gives
/// the fuel that is left, or [`DEOPTIMISED`].
pub(crate) type Enter = unsafe extern "C" fn(*mut Context, *mut u8, i64, usize) -> i64;

/// Has the interpreter run the one instruction at `pc`, whose operands are in the frame. It gives the fuel that is
/// left; or it notes a [`Deopt`] in the context, and gives [`DEOPTIMISED`].
pub(crate) type StepFunction = unsafe extern "C" fn(*mut Context, *mut u8, usize, i64) -> i64;

/// A Rust function that native code calls on up to five words. Unlike a step, it needs no registers stored in the
/// frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Routine {
    Shape,
    Field,
    SetField,
    Length,
    Element,
    SetElement,
    CodePoints,
    CodePointAt,
    SameText,
    CompareTexts,
    /// These five make a string, or `bytes`, that is too short to burn fuel. `Concatenate` takes null for the pieces
    /// that it lacks.
    Concatenate,
    Substring,
    SliceBytes,
    ToText,
    Digits,
    MapLength,
    /// These two may also answer [`ABSENT`].
    FindNumber,
    FindText,
    InsertNumber,
    InsertText,
    /// It leaves its result in the context, so that it can be called with every register preserved.
    Allocate,
    Enter,
    Abandon,
    Check,
    Share,
    Open,
    Take,
    Put,
    IsEmpty,
    /// These take the fuel first, and give what is left. One that is not done has made a request of the runtime.
    Send,
    SendFlat,
    SendWide,
    Receive,
}

/// What a [`Routine`] gives, in two machine registers. A status of zero says that it has declined and changed nothing,
/// so that the interpreter must run the instruction.
#[repr(C)]
pub(crate) struct Answer {
    pub(crate) value: i64,
    pub(crate) status: u64,
}

pub(crate) const ABSENT: u64 = 1;
pub(crate) const DONE: u64 = 2;

/// How native code works with one kind of memory.
#[derive(Clone, Copy)]
pub(crate) struct Helpers {
    /// Whether objects lie as [`crate::engine::memory::layout`] says, so that native code can reach into them.
    pub(crate) is_direct: bool,
    pub(crate) literal: fn(&crate::engine::memory::Schema, u32) -> crate::engine::memory::Word,
    pub(crate) step: fn(Op) -> StepFunction,
    /// Gives the address of a C function that takes the context and the routine's words, and gives an [`Answer`].
    pub(crate) routine: fn(Routine) -> usize,
    /// Gives the function that computes a built-in from floats, such as `sin`, if it has one.
    pub(crate) float_function: fn(NumberBuiltin) -> Option<extern "C" fn(f64, f64) -> f64>,
}
