//! Follows every path through each function.
//!
//! Only the end of a loop's round jumps back, so one pass in the order of the code sees all the other ways into an
//! instruction before the instruction itself. A loop is passed again if its end knows less than its start did.

use std::collections::hash_map::Entry;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::listings::{Catch, Listings};
use super::rules::Rules;
use super::state::State;
use super::value::{Form, Referent, Value};
use super::{Flaw, Violation, require};
use crate::engine::bytecode::{ArmAction, Control, Effect, Item, Kind, Module, Op, Operand, Pc, Reg};
use crate::engine::memory::is_reference;
use crate::front::typed::{FunctionId, InterfaceId, Type};

pub(super) fn verify(module: &Module) -> Result<(), Violation> {
    let mut starts_loop = vec![false; module.code.len()];
    module.code.iter().filter_map(|op| op.back_edge()).for_each(|to| starts_loop[to as usize] = true);
    let (listings, rules) = (Listings::new(&module.maps), Rules::new(module));
    let mut flow = Flow { module, listings, rules, starts_loop, body: 0..0, pc: 0, waiting: FxHashMap::default() };
    for function in (0..module.functions.len() as u32).map(FunctionId) {
        flow.function(function).map_err(|flaw| Violation { pc: flow.pc, flaw })?;
    }
    Ok(())
}

struct Flow<'a> {
    module: &'a Module,
    listings: Listings,
    rules: Rules<'a>,
    starts_loop: Vec<bool>,
    body: Range<Pc>,
    pc: Pc,
    /// The join of the jumps to each instruction that lies ahead, and of all the paths to the start of each loop.
    waiting: FxHashMap<Pc, State<'a>>,
}

impl<'a> Flow<'a> {
    fn function(&mut self, function: FunctionId) -> Result<(), Flaw> {
        let program = &self.module.program;
        (self.body, self.waiting) = (self.module.body(function), FxHashMap::default());
        (self.pc, self.rules.result) = (self.body.start, Value::of(&program[function].result));
        let (params, frame_size) = (&program[function].params, self.module.function(function).frame_size);
        require(params.len() <= frame_size as usize, "the parameters do not fit in the frame")?;
        let mut state = State::new(frame_size);
        for (reg, &parameter) in (0..).zip(params) {
            match Value::parameter(&program[parameter]) {
                // No call can give it this argument.
                Value::Never => return Ok(()),
                value => state.set(reg, value),
            }
        }
        self.arrive(&mut state, self.pc, true)?;

        let mut is_reached = true;
        while self.pc < self.body.end {
            let pc = self.pc;
            if self.starts_loop[pc as usize] {
                if is_reached {
                    self.wait_at(pc, state.clone())?;
                }
                if let Some(joined) = self.waiting.get(&pc) {
                    (state, is_reached) = (joined.clone(), true);
                }
            } else if !self.waiting.is_empty()
                && let Some(mut joined) = self.waiting.remove(&pc)
            {
                if is_reached {
                    state.end_peek();
                    joined.join(&state, &mut self.rules.subtyping)?;
                }
                (state, is_reached) = (joined, true);
            }
            let mut next = pc + 1;
            is_reached = is_reached && self.step(&mut state, &mut next)?;
            if next <= pc && std::mem::take(&mut is_reached) {
                self.wait_at(pc + 1, state.clone())?;
            }
            self.pc = next;
        }
        Ok(())
    }

    /// Brings `state` to just before the instruction at `pc`. `has_waited` says that the thread may have been parked on
    /// the way there.
    fn arrive(&self, state: &mut State<'a>, pc: Pc, has_waited: bool) -> Result<(), Flaw> {
        let (module, map) = (self.module, self.module.map_at(pc));
        let listing = self.listings.at(map);
        require(!listing.is_disordered, "a frame map is out of order")?;
        // The first free register may hold a result that is about to be taken.
        state.forget_from(module.first_free_register(pc) + 1, &self.listings);
        state.change_map(map, &self.listings);
        // A running thread is never collected at a move or a jump, so they may carry a value that no map lists.
        let is_carrier = matches!(module.code[pc as usize], Op::Move { .. } | Op::Jump { .. });
        if has_waited || !is_carrier || self.starts_loop[pc as usize] {
            state.settle(&self.listings, &module.program, &self.rules.subtyping)?;
        }
        // A jump out of several scopes ends them one by one under the same map, which nothing reads meanwhile.
        let reads_map = || {
            use Effect::*;
            has_waited || [Fail, Allocate, Suspend, BurnFuel].into_iter().any(|effect| module.may(pc, effect))
        };
        require(listing.scopes == state.scopes || !reads_map(), "a frame map does not list the open scopes")
    }

    /// Leaves `state` for the instruction at `pc` to find, and says whether that must be looked at again.
    fn wait_at(&mut self, pc: Pc, mut state: State<'a>) -> Result<bool, Flaw> {
        state.end_peek();
        match self.waiting.entry(pc) {
            Entry::Occupied(earlier) => earlier.into_mut().join(&state, &mut self.rules.subtyping),
            Entry::Vacant(first) => {
                first.insert(state);
                Ok(true)
            }
        }
    }

    fn jump(&mut self, mut state: State<'a>, to: Pc, has_waited: bool) -> Result<bool, Flaw> {
        self.arrive(&mut state, to, has_waited)?;
        self.wait_at(to, state)
    }

    /// Takes `state` through the current instruction, and says whether it gets to the following one. If a loop must be
    /// passed again, this sets `next` to its start.
    fn step(&mut self, state: &mut State<'a>, next: &mut Pc) -> Result<bool, Flaw> {
        let (module, pc) = (self.module, self.pc);
        let (op, listing) = (module.code[pc as usize], self.listings.at(module.map_at(pc)));
        let (catch, may_wait) = (listing.catch, module.may(pc, Effect::Suspend));
        let peeked = if let Some(Item::Peeked(reg)) = listing.item { Some(reg) } else { None };
        let result = self.rules.apply(pc, state, peeked)?;
        self.check_reads(state)?;
        state.end_peek();

        if op.control() == Control::Call {
            module.each_write(pc, &mut |link| state.forget_from(link.reg, &self.listings));
        }
        if (catch.is_some() || state.scopes > 0) && module.may(pc, Effect::Fail) {
            self.check_loans(state)?;
            catch.map_or(Ok(()), |catch| self.raise(state.clone(), catch))?;
        }
        // A null that is tested is never followed, and the code that would follow it has no type to go by.
        let known_outcome = match op {
            Op::JumpIfEqualK { a, k: 0, .. } if state.get(a) == Value::Zero => Some(true),
            Op::JumpIfNotEqualK { a, k: 0, .. } if state.get(a) == Value::Zero => Some(false),
            _ => None,
        };
        if let Some(to) = op.target().filter(|_| known_outcome != Some(false))
            && self.jump(state.clone(), to, may_wait)?
            && to <= pc
        {
            *next = to;
        }
        if let Op::Select { index } = op {
            self.select(state, index)?;
        }
        if !op.falls_through() || known_outcome == Some(true) || result == Value::Never {
            return Ok(false);
        }
        self.write(state, result)?;
        self.arrive(state, pc + 1, may_wait)?;
        Ok(true)
    }

    /// Holds each register that the instruction reads to the kind that its row gives.
    fn check_reads(&self, state: &State<'a>) -> Result<(), Flaw> {
        let op = self.module.code[self.pc as usize];
        let can_peek = matches!(
            op,
            Op::GetField { .. } | Op::GetElement { .. } | Op::Length { .. } | Op::Unwrap { .. } | Op::Share { .. }
        );
        let mut verdict = Ok(());
        self.module.each_read(self.pc, &mut |Operand { reg, kind }| {
            let value = state.get(reg);
            verdict = verdict.and(match kind {
                Kind::Int | Kind::Float | Kind::Number => {
                    require(matches!(value, Value::Number | Value::Zero), "an operand is not a number")
                }
                Kind::Reference if can_peek && matches!(value, Value::Held(..)) => Ok(()),
                Kind::Reference => require(value.is_held_as(Form::Open), "an operand is not a live reference"),
                Kind::Capsule if value == Value::Spent => {
                    require(matches!(op, Op::DropCapsule { .. }), "a capsule may be used twice")
                }
                Kind::Capsule => require(value.is_held_as(Form::Capsule), "an operand is not a capsule"),
                // The instruction's rule has judged it.
                Kind::Value | Kind::Ignored => Ok(()),
                Kind::Zero | Kind::Spent | Kind::CopyOf(_) => Err("a row reads a kind that can only be written"),
            });
        });
        verdict
    }

    /// Gives the instruction's registers their new values. `result` is for the one whose type the row does not tell.
    fn write(&self, state: &mut State<'a>, result: Value<'a>) -> Result<(), Flaw> {
        let mut verdict = Ok(());
        self.module.each_write(self.pc, &mut |Operand { reg, kind }| match kind {
            Kind::Int | Kind::Float | Kind::Number => state.set(reg, Value::Number),
            Kind::Spent => state.set(reg, Value::Spent),
            Kind::Ignored => state.set(reg, Value::Unset),
            Kind::CopyOf(src) if src == reg => {}
            Kind::CopyOf(_) | Kind::Reference | Kind::Capsule | Kind::Zero | Kind::Value => {
                // A capsule has one owner, so the register that it came from may be neither used nor listed.
                if let (Kind::CopyOf(src), Value::Held(Form::Capsule, _) | Value::Spent) = (kind, result) {
                    state.set(src, Value::Unset);
                }
                verdict = verdict.and(self.check_barrier(state, reg, result));
                state.set(reg, result);
            }
        });
        match self.module.code[self.pc as usize] {
            Op::Enter { .. } => state.scopes += 1,
            Op::Abandon | Op::Check { .. } => {
                state.scopes = state.scopes.checked_sub(1).ok_or("it ends a scope that is not open")?
            }
            Op::JumpUnlessClass { shape, object, .. } => state.set(object, Value::open(Referent::Class(shape.class()))),
            Op::JumpUnlessInterface { object, interface, .. } => {
                state.set(object, Value::open(Referent::Interface(InterfaceId(interface))))
            }
            _ => require(!self.module.may(self.pc, Effect::ChangeScope), "its change of scope is not known")?,
        }
        verdict
    }

    /// A reference may go into a register of an outer scope only through the write barrier.
    fn check_barrier(&self, state: &State, dst: Reg, value: Value) -> Result<(), Flaw> {
        let levels = match self.module.code[self.pc as usize] {
            Op::AssignOuter { levels, .. } => levels,
            Op::Unwrap { src, .. } if src == dst => return Ok(()),
            _ if state.scopes > 0 && matches!(value, Value::Held(Form::Open, _)) => 0,
            _ => return Ok(()),
        };
        let listing = self.listings.find(self.module.map_at(self.pc), dst);
        let listing = listing.filter(|listing| matches!(listing.item, Some(Item::Reference(..))));
        let scopes = listing.map_or(state.scopes, |listing| listing.scopes);
        require(scopes + levels == state.scopes, "a reference leaves its scope without the right barrier")
    }

    /// An error gives back each loan that it leaves, as the end of the `with` would.
    fn check_loans(&self, state: &State<'a>) -> Result<(), Flaw> {
        let map = self.module.map_at(self.pc);
        self.listings.loans(map).try_for_each(|loan| {
            let value = state.get(loan.value);
            let is_sound = match state.get(loan.home) {
                Value::Held(Form::Open, Referent::Other(Type::Box(contents))) if loan.is_box => {
                    loan.is_capsule == is_reference(contents) && self.rules.subtyping.fits(value, Value::of(contents))
                }
                Value::Spent => !loan.is_box && loan.is_capsule && value.is_held_as(Form::Open),
                Value::Never | Value::Zero | Value::Number | Value::Held(..) | Value::Unset => false,
            };
            require(is_sound, "an error could not give a loan back")
        })
    }

    fn raise(&mut self, mut state: State<'a>, Catch { error, handler, scopes }: Catch) -> Result<(), Flaw> {
        let is_in_range = error < self.module.frame_size_at(self.pc) && (self.pc + 1..self.body.end).contains(&handler);
        require(is_in_range, "a `catch` is out of range")?;
        state.forget_from(error, &self.listings);
        state.set(error, Value::ERROR);
        state.scopes = scopes;
        self.jump(state, handler, true).map(drop)
    }

    fn select(&mut self, before: &State<'a>, index: u32) -> Result<(), Flaw> {
        let (select, mut after) = (&self.module.selects[index as usize], before.clone());
        self.write(&mut after, Value::Unset)?;
        for arm in &select.arms {
            let message = self.rules.arm(arm, before)?;
            if message != Value::Never {
                let mut state = after.clone();
                if let ArmAction::Send { src, is_kept: true, .. } = arm.action {
                    state.set(src, Value::Spent);
                }
                state.set(select.dst, message);
                self.jump(state, arm.body, true)?;
            }
        }
        Ok(())
    }
}
