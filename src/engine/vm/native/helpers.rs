//! The functions that native code calls: single steps of the interpreter, and routines.

use std::panic::{self, AssertUnwindSafe};

use super::{NativeCall, region};
use crate::engine::bytecode::{FREE_BYTES, Op, Pc};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Handle, Key, Memory, Parcel, Schema, ShapeId, Table, Text, Word, concatenate};
use crate::engine::native::abi::{
    ABSENT, Answer, Context, DEOPTIMISED, DONE, Deopt, MAX_PIECES, MAX_VIRTUAL_FIELDS, Reason, Routine, StepFunction,
};
use crate::engine::vm::builtins::{bytes, maps, strings};
use crate::engine::vm::interpret::Variant;
use crate::engine::vm::{Fiber, Request};

/// The function that steps `op`. Each of the commonest instructions has its own copy of the dispatch loop, which is
/// told the instruction and so is optimised down to that one arm.
pub(super) fn step_for<M: Memory>(op: Op) -> StepFunction {
    macro_rules! step {
        ($pattern:pat) => {{
            unsafe extern "C" fn run<M: Memory>(context: *mut Context, frame: *mut u8, pc: usize, fuel: i64) -> i64 {
                // SAFETY: native code passes the context that `call_unit` gave it, which is the first field of a
                // `NativeCall`.
                let call = unsafe { &mut *context.cast::<NativeCall<M>>() };
                call.step(frame, pc as Pc, fuel as i32, |op| matches!(op, $pattern))
            }
            run::<M>
        }};
    }
    match op {
        Op::Intrinsic { .. } => step!(Op::Intrinsic { .. }),
        Op::New { .. } => step!(Op::New { .. }),
        Op::SetFieldReference { .. } => step!(Op::SetFieldReference { .. }),
        Op::Push { .. } => step!(Op::Push { .. }),
        _ => step!(_),
    }
}

impl<M: Memory> NativeCall<'_, M> {
    #[inline(always)]
    fn step(&mut self, frame: *mut u8, pc: Pc, mut fuel: i32, is_expected: impl Fn(&Op) -> bool) -> i64 {
        let (fiber, env) = (&mut *self.fiber, self.env);
        (fiber.frames.base, fiber.frames.pc) =
            ((frame.addr() - fiber.frames.words.as_ptr().addr()) / size_of::<Word>(), pc);
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
            // SAFETY: native code was compiled from this instruction, for which `step_for` chose this function.
            unsafe { std::hint::assert_unchecked(is_expected(env.module.code.get_unchecked(pc as usize))) };
            fiber.dispatch::<{ Variant::ONE_STEP }>(env, &mut fuel, self.shortcuts)
        }));
        match outcome {
            Ok(None) if fiber.frames.pc == pc + 1 => {
                // `outcome` owns nothing here, and forgetting it saves a call of its destructor.
                std::mem::forget(outcome);
                self.context.region = region(&fiber.memory);
                return fuel.into();
            }
            Ok(request) => *self.request = request,
            Err(panic) => self.panic = Some(panic),
        }
        self.context.deopt = Deopt { reason: Reason::Interpret, pc: fiber.frames.pc, burnt: 0 }.encode();
        (self.context.deopt_frame, self.context.deopt_fuel) = (frame.addr(), fuel.into());
        DEOPTIMISED
    }

    fn text(&mut self, string: Word) -> Text {
        self.fiber.memory.text(&self.env.module.schema, string)
    }

    /// The text of a string, if that is not null and is too short for work on it to burn fuel.
    fn short_text(&mut self, string: Word) -> Option<Text> {
        (!string.is_null()).then(|| self.text(string)).filter(|text| text.bytes().len() < FREE_BYTES)
    }

    /// Makes a string or `bytes`, unless it is long enough for that to burn fuel.
    #[inline(always)]
    fn new_short_text(&mut self, bytes: &[u8], code_points: usize) -> Option<Word> {
        self.allocating(|memory, _| (bytes.len() < FREE_BYTES).then(|| memory.new_short_text(bytes, code_points)))
    }

    /// Does `work`, which may change the region for new objects or make a collection due, and tells native code the
    /// region afresh.
    #[inline(always)]
    fn changing_scope(&mut self, work: impl FnOnce(&mut Fiber<M>) -> Option<Word>) -> Option<Word> {
        let result = work(self.fiber);
        self.context.region = region(&self.fiber.memory);
        result
    }

    /// Does `work`, which may allocate or change the scope, unless a collection is due.
    #[inline(always)]
    fn allocating(&mut self, work: impl FnOnce(&mut M, &Schema) -> Option<Word>) -> Option<Word> {
        let (memory, schema) = (&mut self.fiber.memory, &self.env.module.schema);
        let result = if memory.collection_is_due() { None } else { work(memory, schema) };
        self.changing_scope(|_| result)
    }

    #[inline(always)]
    fn find(&mut self, map: Word, key: Key<'_>) -> Answer {
        maps::find(&mut self.fiber.memory, map, key).map_or(Answer { value: 0, status: ABSENT }, Answer::from)
    }

    #[inline(always)]
    fn insert(&mut self, entry: (Word, Key<'_>), value: Word, is_reference: Word, pc: Word) -> Option<Word> {
        let barrier = is_reference.bool().then_some(pc.int() as Pc);
        self.allocating(|memory, schema| maps::insert(memory, schema, entry, value, barrier).ok())
    }

    /// Gives the channel in a word. The memory is paused, as it is for a request.
    #[inline(always)]
    fn channel(&mut self, channel: Word) -> Handle {
        let channel = self.fiber.memory.handle(channel);
        self.fiber.memory.pause();
        channel
    }

    /// Notes that a shortcut has changed the fuel from `before` to `after`, and gives the routine's result.
    #[inline(always)]
    fn refuelled(&mut self, before: Word, after: i32) -> Option<Word> {
        self.fuel_given += i64::from(after) - i64::from(before.int() as i32);
        Some(i64::from(after).into())
    }

    #[inline(always)]
    fn send(&mut self, fuel: Word, channel: Word, message: Parcel<M>) -> Option<Word> {
        let (channel, mut message, mut left) = (self.channel(channel), Some(message), fuel.int() as i32);
        self.shortcuts.send(channel, &mut message, &mut left);
        let Some(message) = message else { return self.refuelled(fuel, left) };
        *self.request = Some(Request::Send(Box::new((channel, message))));
        None
    }
}

impl From<Word> for Answer {
    #[inline(always)]
    fn from(value: Word) -> Self {
        Answer { value: value.int(), status: DONE }
    }
}

pub(super) fn routine_for<M: Memory>(routine: Routine) -> usize {
    /// The body gives `None` if it is not done. Native code passes only the words that the routine names.
    macro_rules! routine {
        (|$call:ident $(, $word:ident)*| $body:expr) => { routine!(Word, |$call $(, $word)*| $body) };
        ($result:ty, |$call:ident $(, $word:ident)*| $body:expr) => {{
            unsafe extern "C" fn run<M: Memory>(context: *mut Context, $($word: i64),*) -> Answer {
                // SAFETY: as for a step.
                let $call = unsafe { &mut *context.cast::<NativeCall<M>>() };
                $(let $word = Word::from($word);)*
                #[inline(always)]
                fn body<M: Memory>($call: &mut NativeCall<M>, $($word: Word),*) -> Option<$result> {
                    $body
                }
                body($call, $($word),*).map_or(Answer { value: 0, status: 0 }, Answer::from)
            }
            (run::<M> as *const ()).expose_provenance()
        }};
    }
    match routine {
        Routine::Shape => routine!(|call, object| Some(i64::from(call.fiber.memory.shape_of(object).number()).into())),
        Routine::Field => routine!(|call, object, index| Some(call.fiber.memory.field(object, index.int() as u32))),
        Routine::SetField => routine!(|call, object, index, value| {
            call.fiber.memory.set_field(object, index.int() as u32, value).ok().map(|()| Word::NULL)
        }),
        Routine::Length => routine!(|call, array| Some(call.fiber.memory.length(array).into())),
        Routine::Element => routine!(|call, array, index| call.fiber.memory.element(array, index.int() as usize)),
        Routine::SetElement => routine!(|call, array, index, value| {
            (call.fiber.memory.set_element(array, index.int() as usize, value) == Ok(true)).then_some(Word::NULL)
        }),
        Routine::CodePoints => routine!(|call, string| Some(call.text(string).code_points().into())),
        Routine::CodePointAt => routine!(|call, string, index| {
            Some((strings::code_point(&call.text(string), index.int()).ok()? as i64).into())
        }),
        Routine::SameText => routine!(|call, left, right| {
            let left = call.short_text(left)?;
            Some((!right.is_null() && strings::are_equal(left.bytes(), call.text(right).bytes(), &mut 0)).into())
        }),
        Routine::CompareTexts => routine!(|call, left, right| {
            Some((strings::compare(call.short_text(left)?.bytes(), call.text(right).bytes(), &mut 0) as i64).into())
        }),
        Routine::Concatenate => routine!(|call, first, second, third, fourth, fifth| {
            let (mut pieces, mut count) = ([call.text(first); MAX_PIECES], 1);
            for piece in [second, third, fourth, fifth].into_iter().take_while(|piece| !piece.is_null()) {
                pieces[count] = call.text(piece);
                count += 1;
            }
            let is_short = pieces[..count].iter().map(|piece| piece.bytes().len()).sum::<usize>() < FREE_BYTES;
            is_short.then(|| call.allocating(|memory, _| Some(concatenate(memory, &pieces[..count]).ok()?.0)))?
        }),
        Routine::Substring => routine!(|call, string, from, to| {
            let whole = call.text(string);
            let (part, code_points) = strings::substring(&whole, from.int(), Some(to.int())).ok()?;
            call.new_short_text(part.as_bytes(), code_points)
        }),
        Routine::SliceBytes => routine!(|call, whole, from, to| {
            let whole = call.text(whole);
            call.new_short_text(bytes::slice(whole.bytes(), from.int(), Some(to.int())).ok()?, 0)
        }),
        Routine::ToText => routine!(|call, short| {
            let short = call.short_text(short)?;
            call.allocating(|memory, _| bytes::to_text(memory, short.bytes()).ok())
        }),
        Routine::Digits => {
            routine!(|call, number| call.allocating(|memory, _| Some(strings::digits(memory, number.int()))))
        }
        Routine::MapLength => routine!(|call, map| Some(call.fiber.memory.table(map, Table::len).into())),
        Routine::FindNumber => routine!(Answer, |call, map, key| Some(call.find(map, Key::Int(key.int())))),
        Routine::FindText => routine!(Answer, |call, map, key| {
            let key = call.short_text(key)?;
            Some(call.find(map, Key::Text(&key)))
        }),
        Routine::InsertNumber => routine!(|call, map, key, value, is_reference, pc| {
            call.insert((map, Key::Int(key.int())), value, is_reference, pc)
        }),
        Routine::InsertText => routine!(|call, map, key, value, is_reference, pc| {
            let key = call.short_text(key)?;
            call.insert((map, Key::Text(&key)), value, is_reference, pc)
        }),
        Routine::Allocate => routine!(|call, shape, count, is_forced| {
            let (memory, zeros) = (&mut call.fiber.memory, &[Word::NULL; MAX_VIRTUAL_FIELDS][..count.int() as usize]);
            let object = (is_forced.bool() || !memory.collection_is_due())
                .then(|| memory.new_object(&call.env.module.schema, ShapeId::numbered(shape.int() as u16), zeros, 0));
            (call.context.result, call.context.region) = (object.unwrap_or_default().int(), region(memory));
            object
        }),
        Routine::Enter => routine!(|call, is_building| call.changing_scope(|fiber| {
            if is_building.bool() {
                fiber.memory.enter_to_build()
            } else {
                fiber.memory.enter()
            }
            Some(Word::NULL)
        })),
        Routine::Abandon => routine!(|call| call.changing_scope(|fiber| {
            fiber.memory.abandon();
            Some(Word::NULL)
        })),
        Routine::Check => routine!(|call, value| {
            let capsule = call.allocating(|memory, schema| memory.check_quickly(schema, value))?;
            tracing::trace!(target: "capsule", thread = call.fiber.id, passed = true, "check");
            Some(capsule)
        }),
        Routine::Share => routine!(|call, value| Some(call.fiber.memory.share(value))),
        Routine::Take => routine!(|call, object| call.fiber.memory.take(object).ok()?),
        Routine::Put => routine!(|call, object, contents, is_capsule| {
            call.changing_scope(|fiber| fiber.memory.put(object, contents, is_capsule.bool()).ok().map(|()| Word::NULL))
        }),
        Routine::IsEmpty => routine!(|call, object| Some(call.fiber.memory.contents(object).is_none().into())),
        Routine::Open => routine!(|call, capsule| call.allocating(|memory, schema| Some(memory.open(schema, capsule)))),
        Routine::Send => routine!(|call, fuel, channel, word, is_capsule| {
            call.send(fuel, channel, Parcel::new(word, is_capsule.bool()))
        }),
        // The count and the shape are packed into the high bits of `fuel`, so that all the arguments fit in machine
        // registers.
        Routine::SendFlat => routine!(|call, fuel, channel, first, second, third| {
            let (count, shape) = ((fuel.int() >> 32) as u8, ShapeId::numbered((fuel.int() >> 40) as u16));
            tally::add(Count::ConstantChecks, 1);
            call.send(fuel, channel, Parcel::flat(shape, count, [first, second, third]))
        }),
        Routine::SendWide => routine!(|call, fuel, channel, shape, address, count| {
            let first = call.fiber.frames.words.as_ptr().with_addr(address.int() as usize);
            // SAFETY: the address is that of the first field's register, and verified code has the others after it.
            let fields = unsafe { std::slice::from_raw_parts(first, count.int() as usize) };
            tally::add(Count::ConstantChecks, 1);
            call.send(fuel, channel, Parcel::wide(ShapeId::numbered(shape.int() as u16), fields))
        }),
        Routine::Receive => routine!(|call, fuel, channel, address, dst, room| {
            let (channel, mut message, mut left) = (call.channel(channel), None, fuel.int() as i32);
            call.shortcuts.receive(channel, &mut message, &mut left);
            if message.is_none() {
                (call.fiber.target, call.fiber.flat_room) = (dst.int() as u32, room.int() as u8);
                *call.request = Some(Request::Receive(channel));
                return None;
            }
            let first = call.fiber.frames.words.as_mut_ptr().with_addr(address.int() as usize);
            // SAFETY: the address is that of `dst`, and verified code has `room` registers after that.
            let put = |offset, word| unsafe { first.add(offset as usize).write(word) };
            Parcel::unpack(&mut message, &mut call.fiber.memory, room.int() as u8, put);
            call.refuelled(fuel, left)
        }),
    }
}
