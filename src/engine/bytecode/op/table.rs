//! The table of instructions. Every pass over bytecode learns about an instruction from its row, which reads
//!
//! ```text
//! Name { field: Type, ... }: (what it reads) -> (what it writes), Control, [Effect, ...] [, Entry] [=> types];
//! ```
//!
//! The operands are built by the functions of [`super::operand`]. `at` is the instruction's place in its module, for
//! the operands that lie in a table. A [`Control`] that jumps names the field with its target. An instruction that
//! reads or gives more than numbers ends with its types for the verifier, in the terms of [`Typing`].

use super::Effect::*;
use super::operand::*;
use super::{Control, Effect, Entry, Pc, Reg};
use crate::engine::bytecode::Module;
use crate::engine::bytecode::verify::{Typed, Typing, Value};
use crate::engine::memory::{ShapeId, flat_room};

const AT_THE_BOTTOM: &str = "it belongs at the bottom of a thread's stack";

instructions! { at, types;
    Move { dst: Reg, src: Reg }: (value(src)) -> (copy_of(src, dst)), Next, [] => types.same_as(src);
    Constant { dst: Reg, bits: i64 }: () -> (constant(dst, bits)), Next, [] => types.constant(bits);
    Literal { dst: Reg, index: u32 }: () -> (reference(dst)), Next, [], Literal(index) => Ok(Value::STRING);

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
    JumpIfEqual { a: Reg, b: Reg, to: Pc }: (value(a), value(b)) -> (), Branch(to), [] => types.are_set(&[a, b]);
    JumpIfNotEqual { a: Reg, b: Reg, to: Pc }: (value(a), value(b)) -> (), Branch(to), [] => types.are_set(&[a, b]);
    JumpIfLessK { a: Reg, k: i32, to: Pc }: (int(a)) -> (), Branch(to), [];
    JumpIfGreaterK { a: Reg, k: i32, to: Pc }: (int(a)) -> (), Branch(to), [];
    JumpIfEqualK { a: Reg, k: i32, to: Pc }: (value(a)) -> (), Branch(to), [] => types.are_set(&[a]);
    JumpIfNotEqualK { a: Reg, k: i32, to: Pc }: (value(a)) -> (), Branch(to), [] => types.are_set(&[a]);
    /// Jumps when the comparison gives `when`: with NaN, `!(a < b)` is not `a >= b`.
    JumpIfFloatLess { when: bool, a: Reg, b: Reg, to: Pc }: (float(a), float(b)) -> (), Branch(to), [];
    JumpIfFloatLessOrEqual { when: bool, a: Reg, b: Reg, to: Pc }: (float(a), float(b)) -> (), Branch(to), [];
    JumpIfFloatEqual { when: bool, a: Reg, b: Reg, to: Pc }: (float(a), float(b)) -> (), Branch(to), [];
    JumpUnlessClass { shape: ShapeId, object: Reg, to: Pc }: (reference(object)) -> (), Branch(to), [], Class(shape)
        => types.instance(object);
    JumpUnlessInterface { object: Reg, interface: u32, to: Pc }:
        (reference(object)) -> (), Branch(to), [], Interface(interface) => types.instance(object);
    Loop { to: Pc }: () -> (), JumpBack(to), [BurnFuel];
    LoopIfLess { a: Reg, b: Reg, to: Pc }: (int(a), int(b)) -> (), BranchBack(to), [BurnFuel];
    LoopIfLessK { a: Reg, k: i32, to: Pc }: (int(a)) -> (), BranchBack(to), [BurnFuel];

    /// The callee's frame begins at register `base`, with the arguments. Register `base - 1` holds the link to the
    /// caller during the call, and the result after it.
    Call { base: Reg, entry: Pc, frame_size: u32 }:
        (at.arguments(base)) -> (value(base.wrapping_sub(1))), Call, [Fail, BurnFuel], Function(entry, frame_size)
        => types.call(entry, base);
    CallInterface { base: Reg, interface: u32, method: u32 }:
        (at.arguments(base)) -> (value(base.wrapping_sub(1))), Call, [Fail, BurnFuel], Method(interface, method)
        => types.call_method(interface, method, base);
    /// Every function ends with one that has no result. The verifier shows that only a `void` function reaches that.
    Return { has_result: bool, src: Reg }: (at.result(src)) -> (), Leave, [] => types.returns(has_result, src);
    /// Throws a string, or with `is_error` an `Error`.
    Throw { is_error: bool, src: Reg }: (reference(src)) -> (), Leave, [Fail, Deoptimise]
        => types.takes(src, if is_error { Value::ERROR } else { Value::STRING });
    /// Fails if `src` is null.
    Unwrap { dst: Reg, src: Reg }: (reference(src)) -> (reference(dst)), Next, [Fail] => types.non_null(src);
    Intrinsic { index: u32 }:
        (at.intrinsic(index).reads()) -> (at.intrinsic(index).writes()), Next, *at.intrinsic(index).effects(),
        Intrinsic(index) => types.intrinsic(index);

    /// The fields are in the registers from `first`, and `references` has a bit for each that holds a reference.
    /// If `count` is 255 there may be more, and the schema tells how many.
    New { count: u8, shape: ShapeId, dst: Reg, first: Reg, references: u32 }:
        (at.fields(shape, first)) -> (reference(dst)), Next, [Allocate], Class(shape)
        => types.new_object(shape, first, count, references);
    /// A short array literal, whose elements are in the registers from `first`.
    NewArray { count: u8, is_reference: bool, shape: ShapeId, dst: Reg, first: Reg }:
        (range(first, count, |reg| element(reg, is_reference))) -> (reference(dst)), Next, [Allocate], Shape(shape)
        => types.new_array(shape, first, count, is_reference);
    GetField { dst: Reg, object: Reg, index: u32 }: (reference(object)) -> (value(dst)), Next, [], Field(index)
        => types.field(object, index);
    SetField { object: Reg, index: u32, src: Reg }:
        (reference(object), number(src)) -> (), Next, [Fail, WriteField], Field(index)
        => types.set_field(object, index, src, false);
    SetFieldReference { object: Reg, index: u32, src: Reg }:
        (reference(object), reference(src)) -> (), Next, [Fail, Allocate, WriteField], Field(index)
        => types.set_field(object, index, src, true);
    Length { dst: Reg, array: Reg }: (reference(array)) -> (int(dst)), Next, [] => types.any_array(array);
    /// `is_bool` tells native code the width of an element, here and below. A memory finds it from the array's shape.
    GetElement { is_bool: bool, dst: Reg, array: Reg, index: Reg }:
        (reference(array), int(index)) -> (value(dst)), Next, [Fail] => types.element(array, is_bool);
    SetElement { is_bool: bool, array: Reg, index: Reg, src: Reg }:
        (reference(array), int(index), number(src)) -> (), Next, [Fail, WriteNumberElement]
        => types.set_element(array, src, false, is_bool);
    SetElementReference { array: Reg, index: Reg, src: Reg }:
        (reference(array), int(index), reference(src)) -> (), Next, [Fail, Allocate, WriteReferenceElement]
        => types.set_element(array, src, true, false);
    Push { is_reference: bool, is_bool: bool, array: Reg, src: Reg }:
        (reference(array), element(src, is_reference)) -> (), Next, [Fail, Allocate, WriteArray]
        => types.set_element(array, src, is_reference, is_bool);
    /// One round of `for (x : array)`, which jumps after the last. Register `array + 1` counts the rounds.
    NextElement { is_bool: bool, dst: Reg, array: Reg, to: Pc }:
        (reference(array), int(array + 1)) -> (int(array + 1), value(dst)), Branch(to), []
        => types.element(array, is_bool);

    /// Opens a scope. With `is_building`, the scope is likely to make an object before it opens any capsule.
    Enter { is_building: bool }: () -> (), Next, [ChangeScope];
    /// Ends the innermost scope without a check, so that its objects join the enclosing scope.
    Abandon: () -> (), Next, [ChangeScope];
    Pin { object: Reg }: (reference(object)) -> (), Next, [] => types.instance(object);
    /// Ends the innermost scope, and turns `value` from a reference into a capsule.
    Check { value: Reg }: (reference(value)) -> (capsule(value)), Next, [Fail, Allocate, ChangeScope, MoveObjects]
        => types.closed(value);
    /// Makes the capsule of a string or a handle, which needs no scope.
    Share { dst: Reg, src: Reg }: (reference(src)) -> (capsule(dst)), Next, [Allocate] => types.shared(src);
    MoveCapsule { dst: Reg, src: Reg }: (capsule(src)) -> (spent(src), capsule(dst)), Next, [] => types.same_as(src);
    Open { dst: Reg, src: Reg }: (capsule(src)) -> (spent(src), reference(dst)), Next, [Allocate, MoveObjects]
        => types.opened(src);
    /// Turns `value` from a capsule into a frozen reference.
    Freeze { value: Reg }: (capsule(value)) -> (reference(value)), Next, [Allocate, MoveObjects] => types.opened(value);
    DropCapsule { src: Reg }: (capsule(src)) -> (spent(src)), Next, [] => types.any_type();
    /// Assigns a reference to a variable declared `levels` scopes out.
    AssignOuter { dst: Reg, src: Reg, levels: u32 }: (reference(src)) -> (reference(dst)), Next, [Fail, Allocate]
        => types.same_as(src);

    NewBox { shape: ShapeId, dst: Reg }: () -> (reference(dst)), Next, [Allocate], Shape(shape) => types.new_box(shape);
    /// A box holds a scalar or a capsule. With `is_loan`, a frozen box drops it instead of failing.
    Put { is_capsule: bool, is_loan: bool, object: Reg, src: Reg }:
        (reference(object), message(src, is_capsule)) -> (moved(src, is_capsule)), Next, [Fail, WriteMapOrBox]
        => types.takes(src, types.contents(object, is_capsule)?);
    /// With `is_loan`, a frozen box shares its contents instead of failing.
    Take { is_capsule: bool, is_loan: bool, dst: Reg, object: Reg }:
        (reference(object)) -> (message(dst, is_capsule)), Next, [Fail, WriteMapOrBox]
        => types.contents(object, is_capsule);
    IsEmpty { dst: Reg, object: Reg }: (reference(object)) -> (int(dst)), Next, [] => types.any_box(object);

    /// A message is a scalar or a capsule.
    Send { is_capsule: bool, channel: Reg, src: Reg }:
        (reference(channel), message(src, is_capsule)) -> (moved(src, is_capsule)), Next, [Fail, Suspend]
        => types.send(channel, src, is_capsule);
    /// Sends a new object of `count` numbers without allocating it. Its fields are in the registers from `first`.
    SendFlat { count: u8, shape: ShapeId, channel: Reg, first: Reg }:
        (range(first, count, number), range(first, flat_room(count), ignored), reference(channel)) -> (),
        Next, [Fail, Suspend], Class(shape) => types.send_flat(channel, shape, count);
    /// A flat object may arrive as null, with its fields in the `room` registers after `dst`.
    Receive { room: u8, dst: Reg, channel: Reg }:
        (reference(channel)) -> (value(dst), range(dst + 1, room, number)), Next, [Fail, Suspend]
        => types.message(channel);
    /// Opens what an instruction with `room` received.
    OpenFlat { count: u8, shape: ShapeId, dst: Reg, src: Reg }:
        (capsule(src), range(src + 1, count, number)) -> (spent(src), reference(dst)),
        Next, [Allocate, MoveObjects], Class(shape) => types.open_flat(src, shape, count);
    /// One round of `for (x : channel)`, which jumps once the channel is closed and empty.
    NextMessage { room: u8, dst: Reg, channel: Reg, to: Pc }:
        (reference(channel)) -> (value(dst), range(dst + 1, room, number)), Branch(to), [Fail, Suspend]
        => types.message(channel);
    Join { dst: Reg, thread: Reg }: (reference(thread)) -> (value(dst)), Next, [Fail, Suspend, Deoptimise]
        => types.result_of(thread);
    /// The verifier checks the types of each arm as it follows that arm.
    Select { index: u32 }:
        (at.select(index).reads()) -> (at.select(index).writes()), Arms, [Fail, Suspend, Deoptimise], Select(index)
        => types.any_type();
    Spawn { index: u32 }:
        (at.spawn(index).reads()) -> (at.spawn(index).writes()),
        Next, [Fail, Allocate, Suspend, Deoptimise, BurnFuel], Spawn(index) => types.spawn(index);
    /// Never runs: it stands for the call at the bottom of a thread's stack.
    Start: () -> (), Next, [Deoptimise] => Err(AT_THE_BOTTOM);
    /// Ends the thread, with the result in register 0.
    Exit { is_reference: bool }: (element(0, is_reference)) -> (), Leave, [Suspend, Deoptimise] => Err(AT_THE_BOTTOM);
}
