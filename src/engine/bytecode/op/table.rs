//! The table of instructions. Every pass over bytecode learns about an instruction from its row, which reads
//!
//! ```text
//! Name { field: Type, ... }: (what it reads) -> (what it writes), Control, [Effect, ...] [, Entry];
//! ```
//!
//! The operands are built by the functions of [`super::operand`]. `at` is the instruction's place in its module, for
//! the operands that lie in a table. A [`Control`] that jumps names the field with its target.

use super::Effect::*;
use super::operand::*;
use super::{Control, Effect, Entry, Pc, Reg};
use crate::engine::bytecode::Module;
use crate::engine::memory::{ShapeId, flat_room};

instructions! { at;
    Move { dst: Reg, src: Reg }: (value(src)) -> (copy_of(src, dst)), Next, [];
    Constant { dst: Reg, bits: i64 }: () -> (constant(dst, bits)), Next, [];
    Literal { dst: Reg, index: u32 }: () -> (reference(dst)), Next, [], Literal(index);

    Add { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [Fail];
    Subtract { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [Fail];
    Multiply { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [Fail];
    Divide { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [Fail];
    Remainder { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [Fail];
    And { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [];
    Or { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [];
    Xor { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [];
    ShiftLeft { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [];
    ShiftRight { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [];
    ShiftRightUnsigned { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [];
    Min { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [];
    Max { dst: Reg, a: Reg, b: Reg }: (int(a), int(b)) -> (int(dst)), Next, [];
    /// A name that ends in `K` has a constant for its second operand.
    AddK { dst: Reg, a: Reg, k: i32 }: (int(a)) -> (int(dst)), Next, [Fail];
    MultiplyK { dst: Reg, a: Reg, k: i32 }: (int(a)) -> (int(dst)), Next, [Fail];
    /// `k` is positive, here and in `RemainderK`, so neither can fail.
    DivideK { dst: Reg, a: Reg, k: i32 }: (int(a)) -> (int(dst)), Next, [];
    RemainderK { dst: Reg, a: Reg, k: i32 }: (int(a)) -> (int(dst)), Next, [];
    AndK { dst: Reg, a: Reg, k: i32 }: (int(a)) -> (int(dst)), Next, [];
    XorK { dst: Reg, a: Reg, k: i32 }: (int(a)) -> (int(dst)), Next, [];

    FloatAdd { dst: Reg, a: Reg, b: Reg }: (float(a), float(b)) -> (float(dst)), Next, [];
    FloatSubtract { dst: Reg, a: Reg, b: Reg }: (float(a), float(b)) -> (float(dst)), Next, [];
    FloatMultiply { dst: Reg, a: Reg, b: Reg }: (float(a), float(b)) -> (float(dst)), Next, [];
    FloatDivide { dst: Reg, a: Reg, b: Reg }: (float(a), float(b)) -> (float(dst)), Next, [];
    FloatRemainder { dst: Reg, a: Reg, b: Reg }: (float(a), float(b)) -> (float(dst)), Next, [];
    FloatNegate { dst: Reg, src: Reg }: (float(src)) -> (float(dst)), Next, [];
    FloatSqrt { dst: Reg, src: Reg }: (float(src)) -> (float(dst)), Next, [];
    ToFloat { dst: Reg, src: Reg }: (int(src)) -> (float(dst)), Next, [];

    Jump { to: Pc }: () -> (), Jump(to), [];
    JumpIfLess { a: Reg, b: Reg, to: Pc }: (int(a), int(b)) -> (), Branch(to), [];
    JumpIfLessOrEqual { a: Reg, b: Reg, to: Pc }: (int(a), int(b)) -> (), Branch(to), [];
    /// The tests of equality compare bits, so they also serve for references and for null.
    JumpIfEqual { a: Reg, b: Reg, to: Pc }: (value(a), value(b)) -> (), Branch(to), [];
    JumpIfNotEqual { a: Reg, b: Reg, to: Pc }: (value(a), value(b)) -> (), Branch(to), [];
    JumpIfLessK { a: Reg, k: i32, to: Pc }: (int(a)) -> (), Branch(to), [];
    JumpIfGreaterK { a: Reg, k: i32, to: Pc }: (int(a)) -> (), Branch(to), [];
    JumpIfEqualK { a: Reg, k: i32, to: Pc }: (value(a)) -> (), Branch(to), [];
    JumpIfNotEqualK { a: Reg, k: i32, to: Pc }: (value(a)) -> (), Branch(to), [];
    /// Jumps when the comparison gives `when`: with NaN, `!(a < b)` is not `a >= b`.
    JumpIfFloatLess { when: bool, a: Reg, b: Reg, to: Pc }: (float(a), float(b)) -> (), Branch(to), [];
    JumpIfFloatLessOrEqual { when: bool, a: Reg, b: Reg, to: Pc }: (float(a), float(b)) -> (), Branch(to), [];
    JumpIfFloatEqual { when: bool, a: Reg, b: Reg, to: Pc }: (float(a), float(b)) -> (), Branch(to), [];
    JumpUnlessClass { shape: ShapeId, object: Reg, to: Pc }: (reference(object)) -> (), Branch(to), [], Class(shape);
    JumpUnlessInterface { object: Reg, interface: u32, to: Pc }:
        (reference(object)) -> (), Branch(to), [], Interface(interface);
    Loop { to: Pc }: () -> (), JumpBack(to), [BurnFuel];
    LoopIfLess { a: Reg, b: Reg, to: Pc }: (int(a), int(b)) -> (), BranchBack(to), [BurnFuel];
    LoopIfLessK { a: Reg, k: i32, to: Pc }: (int(a)) -> (), BranchBack(to), [BurnFuel];

    /// The callee's frame begins at register `base`, with the arguments. Register `base - 1` holds the link to the
    /// caller during the call, and the result after it.
    Call { base: Reg, entry: Pc, frame_size: u32 }:
        (at.arguments(base)) -> (value(base.wrapping_sub(1))), Call, [Fail, BurnFuel], Function(entry, frame_size);
    CallInterface { base: Reg, interface: u32, method: u32 }:
        (at.arguments(base)) -> (value(base.wrapping_sub(1))), Call, [Fail, BurnFuel], Method(interface, method);
    /// Every function ends with one that has no result. The verifier shows that only a `void` function reaches that.
    Return { has_result: bool, src: Reg }: (at.result(src)) -> (), Leave, [];
    /// Throws a string, or with `is_error` an `Error`.
    Throw { is_error: bool, src: Reg }: (reference(src)) -> (), Leave, [Fail, Deoptimise];
    /// Fails if `src` is null.
    Unwrap { dst: Reg, src: Reg }: (reference(src)) -> (reference(dst)), Next, [Fail];
    Intrinsic { index: u32 }:
        (at.intrinsic(index).reads()) -> (at.intrinsic(index).writes()), Next, *at.intrinsic(index).effects(),
        Intrinsic(index);

    /// The fields are in the registers from `first`, and `references` has a bit for each that holds a reference.
    /// If `count` is 255 there may be more, and the schema tells how many.
    New { count: u8, shape: ShapeId, dst: Reg, first: Reg, references: u32 }:
        (at.fields(shape, first)) -> (reference(dst)), Next, [Allocate], Class(shape);
    /// A short array literal, whose elements are in the registers from `first`.
    NewArray { count: u8, is_reference: bool, shape: ShapeId, dst: Reg, first: Reg }:
        (range(first, count, |reg| element(reg, is_reference))) -> (reference(dst)), Next, [Allocate], Shape(shape);
    GetField { dst: Reg, object: Reg, index: u32 }: (reference(object)) -> (value(dst)), Next, [], Field(index);
    SetField { object: Reg, index: u32, src: Reg }:
        (reference(object), number(src)) -> (), Next, [Fail, WriteField], Field(index);
    SetFieldReference { object: Reg, index: u32, src: Reg }:
        (reference(object), reference(src)) -> (), Next, [Fail, Allocate, WriteField], Field(index);
    Length { dst: Reg, array: Reg }: (reference(array)) -> (int(dst)), Next, [];
    /// `is_bool` tells native code the width of an element, here and below. A memory finds it from the array's shape.
    GetElement { is_bool: bool, dst: Reg, array: Reg, index: Reg }:
        (reference(array), int(index)) -> (value(dst)), Next, [Fail];
    SetElement { is_bool: bool, array: Reg, index: Reg, src: Reg }:
        (reference(array), int(index), number(src)) -> (), Next, [Fail, WriteNumberElement];
    SetElementReference { array: Reg, index: Reg, src: Reg }:
        (reference(array), int(index), reference(src)) -> (), Next, [Fail, Allocate, WriteReferenceElement];
    Push { is_reference: bool, is_bool: bool, array: Reg, src: Reg }:
        (reference(array), element(src, is_reference)) -> (), Next, [Fail, Allocate, WriteArray];
    /// One round of `for (x : array)`, which jumps after the last. Register `array + 1` counts the rounds.
    NextElement { is_bool: bool, dst: Reg, array: Reg, to: Pc }:
        (reference(array), int(array + 1)) -> (int(array + 1), value(dst)), Branch(to), [];

    /// Opens a scope. With `is_building`, the scope is likely to make an object before it opens any capsule.
    Enter { is_building: bool }: () -> (), Next, [ChangeScope];
    /// Ends the innermost scope without a check, so that its objects join the enclosing scope.
    Abandon: () -> (), Next, [ChangeScope];
    Pin { object: Reg }: (reference(object)) -> (), Next, [];
    /// Ends the innermost scope, and turns `value` from a reference into a capsule.
    Check { value: Reg }: (reference(value)) -> (capsule(value)), Next, [Fail, Allocate, ChangeScope, MoveObjects];
    /// Makes the capsule of a string or a handle, which needs no scope.
    Share { dst: Reg, src: Reg }: (reference(src)) -> (capsule(dst)), Next, [Allocate];
    MoveCapsule { dst: Reg, src: Reg }: (capsule(src)) -> (spent(src), capsule(dst)), Next, [];
    Open { dst: Reg, src: Reg }: (capsule(src)) -> (spent(src), reference(dst)), Next, [Allocate, MoveObjects];
    /// Turns `value` from a capsule into a frozen reference.
    Freeze { value: Reg }: (capsule(value)) -> (reference(value)), Next, [Allocate, MoveObjects];
    DropCapsule { src: Reg }: (capsule(src)) -> (spent(src)), Next, [];
    /// Assigns a reference to a variable declared `levels` scopes out.
    AssignOuter { dst: Reg, src: Reg, levels: u32 }: (reference(src)) -> (reference(dst)), Next, [Fail, Allocate];

    NewBox { shape: ShapeId, dst: Reg }: () -> (reference(dst)), Next, [Allocate], Shape(shape);
    /// A box holds a scalar or a capsule. With `is_loan`, a frozen box drops it instead of failing.
    Put { is_capsule: bool, is_loan: bool, object: Reg, src: Reg }:
        (reference(object), message(src, is_capsule)) -> (moved(src, is_capsule)), Next, [Fail, WriteMapOrBox];
    /// With `is_loan`, a frozen box shares its contents instead of failing.
    Take { is_capsule: bool, is_loan: bool, dst: Reg, object: Reg }:
        (reference(object)) -> (message(dst, is_capsule)), Next, [Fail, WriteMapOrBox];
    IsEmpty { dst: Reg, object: Reg }: (reference(object)) -> (int(dst)), Next, [];

    /// A message is a scalar or a capsule.
    Send { is_capsule: bool, channel: Reg, src: Reg }:
        (reference(channel), message(src, is_capsule)) -> (moved(src, is_capsule)), Next, [Fail, Suspend];
    /// Sends a new object of `count` numbers without allocating it. Its fields are in the registers from `first`.
    SendFlat { count: u8, shape: ShapeId, channel: Reg, first: Reg }:
        (range(first, count, number), range(first, flat_room(count), ignored), reference(channel)) -> (),
        Next, [Fail, Suspend], Class(shape);
    /// A flat object may arrive as null, with its fields in the `room` registers after `dst`.
    Receive { room: u8, dst: Reg, channel: Reg }:
        (reference(channel)) -> (value(dst), range(dst + 1, room, number)), Next, [Fail, Suspend];
    /// Opens what an instruction with `room` received.
    OpenFlat { count: u8, shape: ShapeId, dst: Reg, src: Reg }:
        (capsule(src), range(src + 1, count, number)) -> (spent(src), reference(dst)),
        Next, [Allocate, MoveObjects], Class(shape);
    /// One round of `for (x : channel)`, which jumps once the channel is closed and empty.
    NextMessage { room: u8, dst: Reg, channel: Reg, to: Pc }:
        (reference(channel)) -> (value(dst), range(dst + 1, room, number)), Branch(to), [Fail, Suspend];
    Join { dst: Reg, thread: Reg }: (reference(thread)) -> (value(dst)), Next, [Fail, Suspend, Deoptimise];
    Select { index: u32 }:
        (at.select(index).reads()) -> (at.select(index).writes()), Arms, [Fail, Suspend, Deoptimise], Select(index);
    Spawn { index: u32 }:
        (at.spawn(index).reads()) -> (at.spawn(index).writes()),
        Next, [Fail, Allocate, Suspend, Deoptimise, BurnFuel], Spawn(index);
    /// Never runs: it stands for the call at the bottom of a thread's stack.
    Start: () -> (), Next, [Deoptimise];
    /// Ends the thread, with the result in register 0.
    Exit { is_reference: bool }: (element(0, is_reference)) -> (), Leave, [Suspend, Deoptimise];
}
