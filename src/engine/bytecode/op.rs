//! The instruction set. Operands name registers of the current frame, and every instruction knows
//! the types of its operands.

use crate::engine::memory::ShapeId;

pub(crate) type Reg = u32;
/// An index into [`super::Module::code`].
pub(crate) type Pc = u32;

/// An instruction reads all its operands before it writes `dst`, and one that fails writes nothing.
/// Reading a capsule moves it: its register becomes null.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
#[cfg_attr(not(feature = "native"), expect(dead_code, reason = "only the compiler to machine code reads `is_bool`"))]
#[rustfmt::skip]
pub(crate) enum Op {
    Move { dst: Reg, src: Reg },
    Constant { dst: Reg, bits: i64 },
    Literal { dst: Reg, index: u32 },

    Add { dst: Reg, a: Reg, b: Reg },
    Subtract { dst: Reg, a: Reg, b: Reg },
    Multiply { dst: Reg, a: Reg, b: Reg },
    Divide { dst: Reg, a: Reg, b: Reg },
    Remainder { dst: Reg, a: Reg, b: Reg },
    And { dst: Reg, a: Reg, b: Reg },
    Or { dst: Reg, a: Reg, b: Reg },
    Xor { dst: Reg, a: Reg, b: Reg },
    ShiftLeft { dst: Reg, a: Reg, b: Reg },
    ShiftRight { dst: Reg, a: Reg, b: Reg },
    ShiftRightUnsigned { dst: Reg, a: Reg, b: Reg },
    Min { dst: Reg, a: Reg, b: Reg },
    Max { dst: Reg, a: Reg, b: Reg },
    AddK { dst: Reg, a: Reg, k: i32 },
    MultiplyK { dst: Reg, a: Reg, k: i32 },
    /// `k` is positive, here and in `RemainderK`, so neither can fail.
    DivideK { dst: Reg, a: Reg, k: i32 },
    RemainderK { dst: Reg, a: Reg, k: i32 },
    AndK { dst: Reg, a: Reg, k: i32 },
    XorK { dst: Reg, a: Reg, k: i32 },

    FloatAdd { dst: Reg, a: Reg, b: Reg },
    FloatSubtract { dst: Reg, a: Reg, b: Reg },
    FloatMultiply { dst: Reg, a: Reg, b: Reg },
    FloatDivide { dst: Reg, a: Reg, b: Reg },
    FloatRemainder { dst: Reg, a: Reg, b: Reg },
    FloatNegate { dst: Reg, src: Reg },
    FloatSqrt { dst: Reg, src: Reg },
    ToFloat { dst: Reg, src: Reg },

    /// Jumps go forward. Only the `Loop` instructions go back, and they burn fuel.
    Jump { to: Pc },
    JumpIfLess { a: Reg, b: Reg, to: Pc },
    JumpIfLessOrEqual { a: Reg, b: Reg, to: Pc },
    JumpIfEqual { a: Reg, b: Reg, to: Pc },
    JumpIfNotEqual { a: Reg, b: Reg, to: Pc },
    JumpIfLessK { a: Reg, k: i32, to: Pc },
    JumpIfGreaterK { a: Reg, k: i32, to: Pc },
    JumpIfEqualK { a: Reg, k: i32, to: Pc },
    JumpIfNotEqualK { a: Reg, k: i32, to: Pc },
    /// Jumps when the comparison gives `when`: with NaN, `!(a < b)` is not `a >= b`.
    JumpIfFloatLess { when: bool, a: Reg, b: Reg, to: Pc },
    JumpIfFloatLessOrEqual { when: bool, a: Reg, b: Reg, to: Pc },
    JumpIfFloatEqual { when: bool, a: Reg, b: Reg, to: Pc },
    JumpUnlessClass { shape: ShapeId, object: Reg, to: Pc },
    JumpUnlessInterface { object: Reg, interface: u32, to: Pc },
    Loop { to: Pc },
    LoopIfLess { a: Reg, b: Reg, to: Pc },
    LoopIfLessK { a: Reg, k: i32, to: Pc },

    /// The callee's frame begins at register `base`, with the arguments. Register `base - 1` holds
    /// the way back, and then the result.
    Call { base: Reg, entry: Pc, frame_size: u32 },
    CallInterface { base: Reg, interface: u32, method: u32 },
    Return { src: Reg },
    /// Throws a string, or with `is_error` an `Error`.
    Throw { is_error: bool, src: Reg },
    Unwrap { dst: Reg, src: Reg },
    /// Runs [`super::Module::intrinsics`]`[index]`.
    Intrinsic { index: u32 },

    /// The fields are in registers from `first`. `count` saturates; then the schema has it.
    New { count: u8, shape: ShapeId, dst: Reg, first: Reg, references: u32 },
    /// A short array literal, whose elements are in registers from `first`.
    NewArray { count: u8, is_reference: bool, shape: ShapeId, dst: Reg, first: Reg },
    GetField { dst: Reg, object: Reg, index: u32 },
    SetField { object: Reg, index: u32, src: Reg },
    SetFieldReference { object: Reg, index: u32, src: Reg },
    Length { dst: Reg, array: Reg },
    /// `is_bool` tells native code the width of an element, here and below. A memory finds it by the shape.
    GetElement { is_bool: bool, dst: Reg, array: Reg, index: Reg },
    SetElement { is_bool: bool, array: Reg, index: Reg, src: Reg },
    SetElementReference { array: Reg, index: Reg, src: Reg },
    Push { is_reference: bool, is_bool: bool, array: Reg, src: Reg },
    /// One round of `for (x : array)`. Register `array + 1` counts the rounds.
    NextElement { is_bool: bool, dst: Reg, array: Reg, to: Pc },

    /// With `is_building`, the scope is likely to make an object before it opens any capsule.
    Enter { is_building: bool },
    Abandon,
    Pin { object: Reg },
    /// Ends the innermost scope; `value` turns from a reference into a capsule.
    Check { value: Reg },
    /// The capsule of a string or handle.
    Share { dst: Reg, src: Reg },
    MoveCapsule { dst: Reg, src: Reg },
    Open { dst: Reg, src: Reg },
    /// `value` turns from a capsule into a frozen reference.
    Freeze { value: Reg },
    DropCapsule { src: Reg },
    /// Assigns a reference to a variable declared `levels` scopes out.
    AssignOuter { dst: Reg, src: Reg, levels: u32 },

    NewBox { shape: ShapeId, dst: Reg },
    /// A box holds a scalar or a capsule. With `is_loan`, a frozen box drops it instead of failing.
    Put { is_capsule: bool, is_loan: bool, object: Reg, src: Reg },
    /// With `is_loan`, a frozen box shares its contents instead of failing.
    Take { is_capsule: bool, is_loan: bool, dst: Reg, object: Reg },
    IsEmpty { dst: Reg, object: Reg },

    /// A message is a scalar or a capsule.
    /// With `is_new`, the capsule has just been checked, and travels as its fields if it is one flat object.
    Send { is_capsule: bool, is_new: bool, channel: Reg, src: Reg },
    /// Sends a new flat object, whose fields are in the [`crate::engine::memory::flat_room`] registers from `first`.
    SendFlat { count: u8, shape: ShapeId, channel: Reg, first: Reg },
    /// A flat object may arrive as null, with its fields in the `room` registers after `dst`.
    Receive { room: u8, dst: Reg, channel: Reg },
    /// Opens what an instruction with `room` received.
    OpenFlat { count: u8, shape: ShapeId, dst: Reg, src: Reg },
    /// One round of `for (x : channel)`.
    NextMessage { room: u8, dst: Reg, channel: Reg, to: Pc },
    Join { dst: Reg, thread: Reg },
    /// Runs [`super::Module::selects`]`[index]`.
    Select { index: u32 },
    /// Runs [`super::Module::spawns`]`[index]`.
    Spawn { index: u32 },
    /// Never runs: it stands for the call at the bottom of a thread's stack.
    Start,
    /// Ends the thread, with the result in register 0.
    Exit { is_reference: bool },
}

impl Op {
    /// Where the instruction may jump.
    pub(crate) fn target_mut(&mut self) -> Option<&mut Pc> {
        use Op::*;
        match self {
            Jump { to }
            | JumpIfLess { to, .. }
            | JumpIfLessOrEqual { to, .. }
            | JumpIfEqual { to, .. }
            | JumpIfNotEqual { to, .. }
            | JumpIfLessK { to, .. }
            | JumpIfGreaterK { to, .. }
            | JumpIfEqualK { to, .. }
            | JumpIfNotEqualK { to, .. }
            | JumpIfFloatLess { to, .. }
            | JumpIfFloatLessOrEqual { to, .. }
            | JumpIfFloatEqual { to, .. }
            | JumpUnlessClass { to, .. }
            | JumpUnlessInterface { to, .. }
            | Loop { to }
            | LoopIfLess { to, .. }
            | LoopIfLessK { to, .. }
            | NextElement { to, .. }
            | NextMessage { to, .. } => Some(to),
            _ => None,
        }
    }
}

#[test]
fn an_instruction_is_two_words() {
    assert_eq!(size_of::<Op>(), 16);
}
