//! The dispatch loop.
//!
//! It keeps the instruction pointer, the frame base, the fuel and the call depth in locals, and
//! reads registers unchecked: the verifier has shown that every register named lies within its
//! frame and every jump within its function, and a call makes room for the whole of the new frame.

#![allow(unsafe_code)]

use std::hint::cold_path;
use std::ops::ControlFlow;

use super::frames::{self, MAX_CALL_DEPTH};
use super::raise::Exception;
use super::{Env, Fiber, Request, Shortcuts};
use crate::engine::bytecode::{self, Op, Pc, Reg};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{INLINE_FIELDS, Layout, Memory, Parcel, Word, sabotage};
use crate::front::diagnostic::Fault;
use crate::front::typed::{ExprKind, InterfaceId};

/// The innermost frame's registers, good until the stack is next borrowed.
#[derive(Clone, Copy)]
struct Registers(*mut Word);

impl Registers {
    #[inline(always)]
    fn get(self, reg: Reg) -> Word {
        // SAFETY: verified code names only registers of its frame, all of which are in the stack.
        unsafe { self.0.add(reg as usize).read() }
    }

    #[inline(always)]
    fn set(self, reg: Reg, value: impl Into<Word>) {
        // SAFETY: as in `get`.
        unsafe { self.0.add(reg as usize).write(value.into()) }
    }

    #[inline(always)]
    fn int(self, reg: Reg) -> i64 {
        self.get(reg).int()
    }

    #[inline(always)]
    fn float(self, reg: Reg) -> f64 {
        self.get(reg).float()
    }

    /// Moves a capsule out.
    #[inline(always)]
    fn take(self, reg: Reg) -> Word {
        let capsule = self.get(reg);
        self.set(reg, Word::NULL);
        capsule
    }

    #[inline(always)]
    fn run<'a>(self, first: Reg, count: usize) -> &'a [Word] {
        // SAFETY: as in `get`; the caller is done with the slice before it writes a register.
        unsafe { std::slice::from_raw_parts(self.0.add(first as usize), count) }
    }
}

/// The variants of the dispatch loop.
pub(super) struct Variant;

impl Variant {
    const PLAIN: u8 = 0;
    /// Runs one instruction for native code. Native code has stored only that instruction's operands, and none of the
    /// callers' frames. An instruction that turns out to need more is left undone, and native code then deoptimises.
    pub(super) const ONE_STEP: u8 = 1;
    /// It publishes each instruction to the sampler.
    const PROFILED: u8 = 2;
}

impl<M: Memory> Fiber<M> {
    /// Gives `None` if the caller should raise the pending exception, if there is one, and then call this again.
    #[inline(never)]
    pub(super) fn interpret(
        &mut self,
        env: &Env<M>,
        fuel_left: &mut i32,
        shortcuts: &mut dyn Shortcuts<M>,
    ) -> Option<Request<M>> {
        if !M::FOLLOWS_SITES && env.is_profiled {
            return self.interpret_profiled(env, fuel_left, shortcuts);
        }
        self.dispatch::<{ Variant::PLAIN }>(env, fuel_left, shortcuts)
    }

    #[cold]
    #[inline(never)]
    fn interpret_profiled(
        &mut self,
        env: &Env<M>,
        fuel_left: &mut i32,
        shortcuts: &mut dyn Shortcuts<M>,
    ) -> Option<Request<M>> {
        self.dispatch::<{ Variant::PROFILED }>(env, fuel_left, shortcuts)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn dispatch<const VARIANT: u8>(
        &mut self,
        env: &Env<M>,
        fuel_left: &mut i32,
        shortcuts: &mut dyn Shortcuts<M>,
    ) -> Option<Request<M>> {
        let module = &*env.module;
        let schema = &module.schema;
        let code = module.code.as_ptr();
        #[cfg(feature = "native")]
        let native = env.native.as_deref();
        let position = (VARIANT == Variant::PROFILED).then(super::profile::position);
        let first = self.frames.pc;
        let mut ip = code.wrapping_add(first as usize);
        let (mut fuel, mut depth) = (*fuel_left, self.frames.depth);
        let mut regs = Registers(self.frames.words.as_mut_ptr().wrapping_add(self.frames.base));

        macro_rules! pc {
            () => {
                ((ip.addr() - code.addr()) / size_of::<Op>()) as Pc
            };
        }
        macro_rules! base {
            () => {
                (regs.0.addr() - self.frames.words.as_ptr().addr()) / size_of::<Word>()
            };
        }
        // Leaves the fiber standing before the current instruction.
        macro_rules! save {
            () => {{
                (self.frames.pc, self.frames.base, self.frames.depth) = (pc!(), base!(), depth);
                *fuel_left = fuel;
            }};
        }
        // Finds the registers again, after a `save!` and a call that may have moved the stack.
        macro_rules! reload {
            () => {
                regs = Registers(self.frames.words.as_mut_ptr().wrapping_add(self.frames.base))
            };
        }
        // The other passes trust the table of instructions, so a debug build holds the interpreter to it.
        macro_rules! declared {
            ($effect:ident) => {
                debug_assert!(module.may(pc!(), bytecode::Effect::$effect), "the instruction's row lacks an effect")
            };
        }
        macro_rules! suspend {
            ($request:expr) => {{
                declared!(Suspend);
                let request = $request;
                save!();
                return Some(request);
            }};
        }
        macro_rules! fail {
            ($exception:expr) => {{
                declared!(Fail);
                cold_path();
                save!();
                return self.fail_with($exception);
            }};
        }
        macro_rules! attempt {
            ($result:expr) => {
                match $result {
                    Ok(value) => value,
                    Err(refusal) => fail!(refusal),
                }
            };
        }
        // The safepoint of an instruction that may allocate.
        macro_rules! poll {
            () => {
                if self.memory.collection_is_due() && !std::mem::take(&mut self.has_collected) {
                    declared!(Allocate);
                    cold_path();
                    save!();
                    return if VARIANT == Variant::ONE_STEP { None } else { self.collect_due(module) };
                }
            };
        }
        macro_rules! burn {
            () => {
                if fuel <= 0 {
                    declared!(BurnFuel);
                    cold_path();
                    save!();
                    #[cfg(feature = "native")]
                    native.inspect(|native| self.reconsider(module, native));
                    return Some(Request::Preempted);
                }
                fuel -= 1;
            };
        }
        macro_rules! jump {
            ($to:expr) => {{
                ip = code.wrapping_add($to as usize);
                if VARIANT == Variant::ONE_STEP {
                    save!();
                    return None;
                }
                continue;
            }};
        }
        // A jump to a place where native code may take over.
        macro_rules! arrive {
            ($to:expr, $arrival:ident) => {{
                #[cfg(feature = "native")]
                if native.is_some_and(|native| native.is_hot($to, crate::engine::native::Arrival::$arrival)) {
                    ip = code.wrapping_add($to as usize);
                    self.is_at_hot_spot = true;
                    save!();
                    return None;
                }
                jump!($to)
            }};
        }
        macro_rules! jump_if {
            ($test:expr, $to:expr) => {
                if $test {
                    // Without this the branch becomes a conditional move, and the next dispatch
                    // waits for the comparison instead of being predicted.
                    cold_path();
                    jump!($to)
                }
            };
        }
        macro_rules! checked {
            ($dst:expr, $result:expr) => {
                match $result {
                    Some(value) => regs.set($dst, value),
                    None => fail!(Fault::overflow()),
                }
            };
        }
        // Gives the channel in a register. The memory is paused, as it is for a request.
        macro_rules! channel {
            ($reg:expr) => {{
                let channel = self.memory.handle(regs.get($reg));
                self.memory.pause();
                *fuel_left = fuel;
                channel
            }};
        }
        macro_rules! send {
            ($channel:expr, $message:expr) => {{
                let channel = channel!($channel);
                let mut message = Some($message);
                shortcuts.send(channel, &mut message, fuel_left);
                match message {
                    None => fuel = *fuel_left,
                    Some(message) => suspend!(Request::Send(Box::new((channel, message)))),
                }
            }};
        }
        macro_rules! call {
            ($base:expr, $entry:expr, $frame_size:expr) => {{
                burn!();
                let callee = regs.0.wrapping_add($base as usize);
                if callee.wrapping_add($frame_size as usize).cast_const() > self.frames.words.as_ptr_range().end
                    || depth >= MAX_CALL_DEPTH
                {
                    cold_path();
                    fuel += 1;
                    save!();
                    return self.make_room($base as usize + $frame_size as usize);
                }
                regs.set($base - 1, bytecode::link(ip.addr() - code.addr() + size_of::<Op>(), $base));
                regs = Registers(callee);
                depth += 1;
                #[cfg(feature = "native")]
                native.inspect(|native| native.note_callee(pc!(), $entry));
                arrive!($entry, Called)
            }};
        }

        loop {
            position.inspect(|position| position.store(pc!(), std::sync::atomic::Ordering::Relaxed));
            if M::FOLLOWS_SITES {
                if self.memory.stops_before(pc!()) {
                    save!();
                    return Some(Request::Preempted);
                }
                self.memory.at(pc!());
            }
            // SAFETY: verified code keeps `ip` within the module's instructions.
            match *unsafe { &*ip } {
                Op::Move { dst, src } => regs.set(dst, regs.get(src)),
                Op::Constant { dst, bits } => regs.set(dst, bits),
                Op::Literal { dst, index } => regs.set(dst, M::literal(schema, index)),

                Op::Add { dst, a, b } => checked!(dst, regs.int(a).checked_add(regs.int(b))),
                Op::Subtract { dst, a, b } => checked!(dst, regs.int(a).checked_sub(regs.int(b))),
                Op::Multiply { dst, a, b } => checked!(dst, regs.int(a).checked_mul(regs.int(b))),
                Op::Divide { b, .. } | Op::Remainder { b, .. } if regs.int(b) == 0 => fail!(Fault::division_by_zero()),
                Op::Divide { dst, a, b } => checked!(dst, regs.int(a).checked_div(regs.int(b))),
                Op::Remainder { dst, a, b } => regs.set(dst, regs.int(a).checked_rem(regs.int(b)).unwrap_or(0)),
                Op::And { dst, a, b } => regs.set(dst, regs.int(a) & regs.int(b)),
                Op::Or { dst, a, b } => regs.set(dst, regs.int(a) | regs.int(b)),
                Op::Xor { dst, a, b } => regs.set(dst, regs.int(a) ^ regs.int(b)),
                Op::ShiftLeft { dst, a, b } => regs.set(dst, regs.int(a).wrapping_shl(regs.int(b) as u32)),
                Op::ShiftRight { dst, a, b } => regs.set(dst, regs.int(a).wrapping_shr(regs.int(b) as u32)),
                Op::ShiftRightUnsigned { dst, a, b } => {
                    regs.set(dst, (regs.int(a) as u64).wrapping_shr(regs.int(b) as u32) as i64)
                }
                Op::Min { dst, a, b } => regs.set(dst, regs.int(a).min(regs.int(b))),
                Op::Max { dst, a, b } => regs.set(dst, regs.int(a).max(regs.int(b))),
                Op::AddK { dst, a, k } => checked!(dst, regs.int(a).checked_add(k.into())),
                Op::MultiplyK { dst, a, k } => checked!(dst, regs.int(a).checked_mul(k.into())),
                Op::DivideK { dst, a, k } => regs.set(dst, regs.int(a).checked_div((k as u32).into()).unwrap_or(0)),
                Op::RemainderK { dst, a, k } => regs.set(dst, regs.int(a).checked_rem((k as u32).into()).unwrap_or(0)),
                Op::AndK { dst, a, k } => regs.set(dst, regs.int(a) & i64::from(k)),
                Op::XorK { dst, a, k } => regs.set(dst, regs.int(a) ^ i64::from(k)),

                Op::FloatAdd { dst, a, b } => regs.set(dst, regs.float(a) + regs.float(b)),
                Op::FloatSubtract { dst, a, b } => regs.set(dst, regs.float(a) - regs.float(b)),
                Op::FloatMultiply { dst, a, b } => regs.set(dst, regs.float(a) * regs.float(b)),
                Op::FloatDivide { dst, a, b } => regs.set(dst, regs.float(a) / regs.float(b)),
                Op::FloatRemainder { dst, a, b } => regs.set(dst, regs.float(a) % regs.float(b)),
                Op::FloatNegate { dst, src } => regs.set(dst, -regs.float(src)),
                Op::FloatSqrt { dst, src } => regs.set(dst, regs.float(src).sqrt()),
                Op::ToFloat { dst, src } => regs.set(dst, regs.int(src) as f64),

                Op::Jump { to } => jump!(to),
                Op::JumpIfLess { a, b, to } => jump_if!(regs.int(a) < regs.int(b), to),
                Op::JumpIfLessOrEqual { a, b, to } => jump_if!(regs.int(a) <= regs.int(b), to),
                Op::JumpIfEqual { a, b, to } => jump_if!(regs.get(a) == regs.get(b), to),
                Op::JumpIfNotEqual { a, b, to } => jump_if!(regs.get(a) != regs.get(b), to),
                Op::JumpIfLessK { a, k, to } => jump_if!(regs.int(a) < k.into(), to),
                Op::JumpIfGreaterK { a, k, to } => jump_if!(regs.int(a) > k.into(), to),
                Op::JumpIfEqualK { a, k, to } => jump_if!(regs.int(a) == i64::from(k), to),
                Op::JumpIfNotEqualK { a, k, to } => jump_if!(regs.int(a) != i64::from(k), to),
                Op::JumpIfFloatLess { when, a, b, to } => jump_if!((regs.float(a) < regs.float(b)) == when, to),
                Op::JumpIfFloatLessOrEqual { when, a, b, to } => jump_if!((regs.float(a) <= regs.float(b)) == when, to),
                Op::JumpIfFloatEqual { when, a, b, to } => jump_if!((regs.float(a) == regs.float(b)) == when, to),
                Op::JumpUnlessClass { shape, object, to } => {
                    jump_if!(self.memory.shape_of(regs.get(object)) != shape, to)
                }
                Op::JumpUnlessInterface { object, interface, to } => {
                    jump_if!(
                        module.methods(self.memory.shape_of(regs.get(object)), InterfaceId(interface)).is_none(),
                        to
                    );
                }
                Op::Loop { to } => {
                    burn!();
                    arrive!(to, Looped)
                }
                Op::LoopIfLess { a, b, to } => {
                    burn!();
                    if regs.int(a) < regs.int(b) {
                        arrive!(to, Looped)
                    }
                    cold_path();
                }
                Op::LoopIfLessK { a, k, to } => {
                    burn!();
                    if regs.int(a) < k.into() {
                        arrive!(to, Looped)
                    }
                    cold_path();
                }

                Op::Call { base, entry, frame_size } => call!(base, entry, frame_size),
                Op::CallInterface { base, interface, method } => {
                    let callee =
                        module.function(self.implementation(module, regs.get(base), InterfaceId(interface), method));
                    call!(base, callee.entry, callee.frame_size)
                }
                Op::Return { src, .. } => {
                    // Every frame that runs a `Return` has its link just below it.
                    let link = Registers(regs.0.wrapping_sub(1));
                    let (offset, distance) = frames::follow(link.get(0));
                    link.set(0, regs.get(src));
                    regs = Registers(regs.0.wrapping_sub(distance));
                    ip = code.wrapping_byte_add(offset);
                    depth = depth.wrapping_sub(1);
                    continue;
                }
                Op::Throw { is_error, src } => fail!(Exception::Thrown { is_error, value: regs.get(src) }),
                Op::Unwrap { src, .. } if regs.get(src).is_null() => fail!(Fault::null()),
                Op::Unwrap { dst, src } => regs.set(dst, regs.get(src)),
                Op::Intrinsic { index } => {
                    poll!();
                    save!();
                    match self.intrinsic(env, &module.intrinsics[index as usize], fuel_left) {
                        ControlFlow::Continue(()) => fuel = *fuel_left,
                        ControlFlow::Break(request) => return request,
                    }
                    reload!();
                }

                Op::New { count, shape, dst, first, references } => {
                    poll!();
                    let count = match (count, || &schema[shape].layout) {
                        (u8::MAX, layout) if let Layout::Instance { fields, .. } = layout() => fields.len(),
                        _ => count.into(),
                    };
                    regs.set(dst, self.memory.new_object(schema, shape, regs.run(first, count), references));
                }
                Op::NewArray { count, is_reference, shape, dst, first } => {
                    poll!();
                    regs.set(dst, self.memory.array_of(schema, shape, regs.run(first, count.into()), is_reference));
                }
                Op::GetField { dst, object, index } => regs.set(dst, self.memory.field(regs.get(object), index)),
                Op::SetField { object, index, src } => {
                    attempt!(self.memory.set_field(regs.get(object), index, regs.get(src)))
                }
                Op::SetFieldReference { object, index, src } => {
                    poll!();
                    let object = regs.get(object);
                    let value = attempt!(self.memory.write_barrier(schema, object, regs.get(src), pc!()));
                    attempt!(self.memory.set_field(object, index, value));
                }
                Op::Length { dst, array } => regs.set(dst, self.memory.length(regs.get(array))),
                Op::GetElement { dst, array, index, .. } => {
                    match self.memory.element(regs.get(array), regs.int(index) as usize) {
                        Some(element) => regs.set(dst, element),
                        None => fail!(Exception::Index { array: regs.get(array), index: regs.int(index) }),
                    }
                }
                Op::SetElement { array, index, src, .. } => {
                    if !attempt!(self.memory.set_element(regs.get(array), regs.int(index) as usize, regs.get(src))) {
                        fail!(Exception::Index { array: regs.get(array), index: regs.int(index) });
                    }
                }
                Op::SetElementReference { array, index, src } => {
                    poll!();
                    let (array, index, mut value) = (regs.get(array), regs.int(index), regs.get(src));
                    // A store that is out of bounds must not extrude.
                    if (index as usize) < self.memory.length(array) {
                        value = attempt!(self.memory.write_barrier(schema, array, value, pc!()));
                    }
                    if !attempt!(self.memory.set_element(array, index as usize, value)) {
                        fail!(Exception::Index { array, index });
                    }
                }
                Op::Push { is_reference, array, src, .. } => {
                    poll!();
                    let (array, mut value) = (regs.get(array), regs.get(src));
                    if is_reference {
                        value = attempt!(self.memory.write_barrier(schema, array, value, pc!()));
                    }
                    attempt!(self.memory.push(array, value));
                    self.refusals = 0;
                }
                Op::NextElement { dst, array, to, .. } => {
                    let round = regs.int(array + 1);
                    let Some(element) = self.memory.element(regs.get(array), round as usize) else {
                        cold_path();
                        jump!(to)
                    };
                    regs.set(array + 1, round + 1);
                    regs.set(dst, element);
                }

                Op::Enter { is_building: false } => self.memory.enter(),
                Op::Enter { is_building: true } => self.memory.enter_to_build(),
                Op::Abandon => self.memory.abandon(),
                Op::Pin { object } => self.memory.pin(regs.get(object), pc!()),
                Op::Check { .. } if VARIANT == Variant::ONE_STEP && self.memory.check_needs_roots() => {
                    save!();
                    return None;
                }
                Op::Check { value } => {
                    poll!();
                    let root = regs.take(value);
                    save!();
                    let is_loan = cfg!(test) && matches!(module.expr_at(pc!()).kind, ExprKind::With { .. });
                    let roots = &mut self.frames.roots(module);
                    let verdict = match is_loan {
                        true => sabotage::checking_loan(|| self.memory.check(schema, root, roots)),
                        false => self.memory.check(schema, root, roots),
                    };
                    tracing::trace!(target: "capsule", thread = self.id, passed = verdict.is_ok(), "check");
                    reload!();
                    regs.set(value, attempt!(verdict.map_err(|breach| Exception::Breach { root, breach })));
                }
                Op::Share { dst, src } => regs.set(dst, self.memory.share(regs.get(src))),
                Op::MoveCapsule { dst, src } => regs.set(dst, regs.take(src)),
                Op::Open { dst, src } => {
                    poll!();
                    regs.set(dst, self.memory.open(schema, regs.take(src)));
                }
                Op::Freeze { value } => {
                    poll!();
                    regs.set(value, self.memory.freeze(schema, regs.take(value)));
                }
                Op::DropCapsule { src } => {
                    if !regs.get(src).is_null() {
                        M::drop_capsule(regs.take(src));
                    }
                }
                Op::AssignOuter { dst, src, levels } => {
                    poll!();
                    regs.set(dst, attempt!(self.memory.write_barrier_outward(schema, levels, regs.get(src), pc!())));
                }

                Op::NewBox { shape, dst } => {
                    poll!();
                    regs.set(dst, self.memory.new_box(shape));
                }
                Op::Put { is_capsule, is_loan, object, src } => {
                    attempt!(self.put_in_box(regs.get(object), regs.get(src), is_capsule, is_loan));
                    if is_capsule {
                        regs.take(src);
                    }
                }
                Op::Take { is_capsule, is_loan, dst, object } => {
                    regs.set(dst, attempt!(self.take_from_box(regs.get(object), is_capsule, is_loan)))
                }
                Op::IsEmpty { dst, object } => regs.set(dst, self.memory.contents(regs.get(object)).is_none()),

                Op::Send { is_capsule, channel, src } => {
                    let word = if is_capsule { regs.take(src) } else { regs.get(src) };
                    send!(channel, Parcel::new(word, is_capsule))
                }
                Op::SendFlat { count, shape, channel, first } => {
                    tally::add(Count::ConstantChecks, 1);
                    if usize::from(count) > INLINE_FIELDS {
                        send!(channel, Parcel::wide(shape, regs.run(first, count.into())))
                    } else {
                        let fields = std::array::from_fn(|index| regs.get(first + index as Reg));
                        send!(channel, Parcel::flat(shape, count, fields))
                    }
                }
                Op::OpenFlat { count, shape, dst, src } => {
                    poll!();
                    if regs.get(src).is_null() {
                        tally::add(Count::BytesCopied, usize::from(count) * size_of::<Word>());
                        regs.set(dst, self.memory.new_object(schema, shape, regs.run(src + 1, count.into()), 0));
                    } else {
                        regs.set(dst, self.memory.open(schema, regs.take(src)));
                    }
                }
                Op::Receive { room, dst, channel } | Op::NextMessage { room, dst, channel, .. } => {
                    let (channel, mut message) = (channel!(channel), None);
                    shortcuts.receive(channel, &mut message, fuel_left);
                    if message.is_none() {
                        (self.target, self.flat_room) = (dst, room);
                        suspend!(Request::Receive(channel))
                    }
                    Parcel::unpack(&mut message, &mut self.memory, room, |offset, word| regs.set(dst + offset, word));
                    fuel = *fuel_left;
                }
                Op::Join { dst, thread } => {
                    self.target = dst;
                    suspend!(Request::Join(self.memory.handle(regs.get(thread))))
                }
                Op::Select { .. } => suspend!(Request::Select),
                Op::Spawn { .. } => {
                    poll!();
                    burn!();
                    suspend!(Request::Spawn)
                }
                Op::Start => unreachable!("a thread begins after its `Start`"),
                Op::Exit { is_reference } => {
                    let result =
                        if is_reference { M::trim(schema, self.memory.finish(regs.get(0))) } else { regs.get(0) };
                    suspend!(Request::Exit(Box::new(Parcel::new(result, is_reference))))
                }
            }
            ip = ip.wrapping_add(1);
            if VARIANT == Variant::ONE_STEP {
                (self.frames.pc, *fuel_left) = (first + 1, fuel);
                return None;
            }
        }
    }

    /// Handles a call that needs `words` from the caller's base on, and found the stack too short or too deep.
    #[cold]
    fn make_room(&mut self, words: usize) -> Option<Request<M>> {
        if self.frames.depth >= MAX_CALL_DEPTH {
            return self.fail_with(Fault::stack_overflow(MAX_CALL_DEPTH as usize));
        }
        if let Err(refusal) = self.frames.grow(self.frames.base + words) {
            return self.fail_with(refusal);
        }
        self.refusals = 0;
        None
    }
}
