//! The runtime's side of a [`super::Request`]: its details, and the answers that finish it.

use std::sync::Arc;

use smallvec::SmallVec;

use super::raise::Exception;
use super::{Env, Fiber, Request};
use crate::engine::bytecode::{ArmAction, Intrinsic, Module, Op, Passing, Select, Spawn};
use crate::engine::memory::{Handle, Memory, Parcel, Resource, Word, is_reference};
use crate::front::diagnostic::{Diagnostic, Fault};
use crate::front::typed::{Builtin, Callee, ExprKind, FunctionId, HostId, InterfaceId, OnError};

/// What a `select` waits for. Arms are numbered in the order they are written.
#[derive(Default)]
pub(crate) struct SelectWait {
    /// The arms on channels and threads that no guard has left out.
    pub(crate) arms: SmallVec<[(u32, ArmAction, Handle); 4]>,
    /// In milliseconds.
    pub(crate) after: Option<u64>,
}

impl<M: Memory> Fiber<M> {
    fn op(&self, module: &Module) -> Op {
        module.code[self.frames.pc as usize]
    }

    /// Finishes a request that has no result.
    #[inline]
    pub(crate) fn answer_done(&mut self) {
        self.frames.pc += 1;
    }

    #[inline]
    pub(crate) fn answer(&mut self, result: Parcel<M>) {
        let result = result.into_word(&mut self.memory);
        self.answer_word(result);
    }

    /// Finishes a `Receive` or a `Join`.
    #[inline(always)]
    pub(crate) fn answer_message(&mut self, message: &mut Option<Parcel<M>>) {
        Parcel::unpack(message, &mut self.memory, self.flat_room, |offset, word| {
            self.frames[self.target + offset] = word
        });
        self.answer_done();
    }

    #[inline]
    pub(super) fn answer_word(&mut self, result: Word) {
        self.frames[self.target] = result;
        self.answer_done();
    }

    pub(crate) fn answer_handle(&mut self, resource: Arc<dyn Resource>) {
        let handle = self.memory.new_handle(resource);
        self.memory.pause();
        self.answer_word(handle);
    }

    /// The instruction raises the error when the fiber next runs.
    pub(crate) fn answer_fault(&mut self, fault: Fault) {
        self.fail_with(fault);
    }

    /// Answers that the channel is closed, or that none of a select's channels can ever be ready.
    pub(crate) fn answer_closed(&mut self, module: &Module) {
        let fault = match self.op(module) {
            Op::NextMessage { to, .. } => return self.frames.pc = to,
            Op::Send { .. } | Op::SendFlat { .. } => Fault::send_on_closed(),
            Op::Select { .. } => Fault::select_on_closed(),
            _ => Fault::recv_on_closed(),
        };
        self.answer_fault(fault);
    }

    fn current_select<'a>(&self, module: &'a Module) -> Option<&'a Select> {
        match self.op(module) {
            Op::Select { index } => Some(&module.selects[index as usize]),
            _ => None,
        }
    }

    pub(crate) fn arm_action(&self, module: &Module, arm: u32) -> ArmAction {
        self.current_select(module).expect("only a select has arms").arms[arm as usize].action
    }

    /// The message of a send arm. The thread still owns it.
    pub(crate) fn offer(&self, src: crate::engine::bytecode::Reg) -> Word {
        self.frames[src]
    }

    /// The message of a send arm that has been chosen.
    pub(crate) fn take_offer(&mut self, module: &Module, arm: u32) -> Parcel<M> {
        let ArmAction::Send { src, is_capsule, .. } = self.arm_action(module, arm) else {
            unreachable!("only a send arm makes an offer")
        };
        Parcel::new(std::mem::take(&mut self.frames[src]), is_capsule)
    }

    /// Goes on with the chosen arm. If that receives or joins, `message` is what it got.
    pub(crate) fn answer_arm(&mut self, module: &Module, arm: u32, message: Option<Parcel<M>>) {
        let select = self.current_select(module).expect("only a select has arms");
        for arm in &select.arms {
            if let ArmAction::Send { src, is_capsule: true, is_kept: false } = arm.action {
                M::drop_capsule(std::mem::take(&mut self.frames[src]));
            }
        }
        if let Some(message) = message {
            self.frames[select.dst] = message.into_word(&mut self.memory);
        }
        self.frames.pc = select.arms[arm as usize].body;
    }

    /// The time of a `sleep` or of an `after` arm is up.
    pub(crate) fn answer_timeout(&mut self, module: &Module) {
        let arms = self.current_select(module).map_or(&[][..], |select| &select.arms);
        match arms.iter().position(|arm| arm.action == ArmAction::After) {
            Some(after) => self.answer_arm(module, after as u32, None),
            None => self.answer_done(),
        }
    }

    #[inline]
    pub(crate) fn select_wait(&mut self, module: &Module) -> SelectWait {
        let mut wait = SelectWait::default();
        for (number, arm) in (0..).zip(&self.current_select(module).expect("only a select has arms").arms) {
            let operand = self.frames[arm.operand];
            match arm.action {
                _ if arm.guard.is_some_and(|guard| !self.frames[guard].bool()) => {}
                ArmAction::After => wait.after = Some(operand.int().max(0) as u64),
                action => wait.arms.push((number, action, self.memory.handle(operand))),
            }
        }
        self.memory.pause();
        wait
    }

    /// The thread that the current instruction joins, or that its `arm` does.
    pub(crate) fn joined_thread(&mut self, module: &Module, arm: Option<u32>) -> Option<Handle> {
        let thread = match (self.op(module), arm) {
            (Op::Join { thread, .. }, _) => thread,
            (_, arm) => {
                let arm = &self.current_select(module)?.arms[arm? as usize];
                (arm.action == ArmAction::Join).then_some(arm.operand)?
            }
        };
        let thread = self.memory.handle(self.frames[thread]);
        self.memory.pause();
        Some(thread)
    }

    /// Answers a join of a thread that has no result to give: it ended with `error`, or else it has been joined before.
    pub(crate) fn answer_failed_join(&mut self, error: Option<Diagnostic>) {
        self.fail_with(error.map_or_else(|| Exception::Fault(Fault::joined_twice()), Exception::Joined));
    }

    /// Whether it began with `spawn try`.
    pub(crate) fn fails_alone(&self, module: &Module) -> bool {
        self.spawned_at(module)
            .is_some_and(|start| matches!(module.expr_at(start).kind, ExprKind::Spawn(.., OnError::GoesToJoiner)))
    }

    /// Whether it is about to call a built-in. `toString` does not count, since `+` calls it where the source shows no
    /// call.
    pub(crate) fn stands_at_builtin(&self, module: &Module) -> bool {
        let intrinsic = module.intrinsic_at(self.pc()).map(|call| call.intrinsic);
        matches!(intrinsic, Some(Intrinsic::Builtin(builtin)) if builtin != Builtin::ToString)
    }

    /// Whether a cancelled thread ends at this request. It does at a wait, a call and the end of a loop's round.
    pub(crate) fn is_cancelled_at(&self, module: &Module, request: &Request<M>) -> bool {
        match request {
            Request::Exit(_) | Request::Stop(_) | Request::CollectWorld | Request::NewChannel(_) => false,
            // An operator on long strings can run out of fuel too, but it is not a call.
            Request::Preempted if matches!(self.op(module), Op::Intrinsic { .. }) => self.stands_at_builtin(module),
            _ => true,
        }
    }

    #[inline]
    pub(super) fn implementation(
        &mut self,
        module: &Module,
        receiver: Word,
        interface: InterfaceId,
        method: u32,
    ) -> FunctionId {
        module.methods(self.memory.shape_of(receiver), interface).expect("a receiver implements its interface")
            [method as usize]
    }

    /// Makes the thread that the current `spawn` starts, and gives it with that `spawn`. The caller moves it to where
    /// it will live, and then passes its arguments with [`Fiber::launch`].
    #[inline(always)]
    pub(crate) fn fork<'a>(&mut self, env: &'a Env<M>, id: u64) -> (Self, &'a Spawn) {
        let module = &*env.module;
        let Op::Spawn { index } = self.op(module) else { unreachable!("only a spawn asks for a thread") };
        let spawn = &module.spawns[index as usize];
        let function = match spawn.callee {
            Callee::Function(function) => function,
            Callee::Interface { interface, method } => {
                self.implementation(module, self.frames[spawn.first], interface, method)
            }
        };
        self.memory.pause();
        (Self::new(env, id, self.random.fork(), function, spawn.start), spawn)
    }

    /// Moves the arguments to `child`. If `spawn` has a `dst`, the caller must then answer this fiber with a handle to
    /// the thread. Otherwise this finishes the instruction.
    #[inline]
    pub(crate) fn launch(&mut self, env: &Env<M>, child: &mut Self, spawn: &Spawn) {
        for (reg, &passing) in (0..).zip(&spawn.args) {
            child.pass(env, reg, passing, self.frames[spawn.first + reg]);
            if passing != Passing::Scalar {
                self.frames[spawn.first + reg] = Word::NULL;
            }
        }
        child.memory.pause();
        match spawn.dst {
            Some(dst) => self.target = dst,
            None => self.answer_done(),
        }
        child.is_cancellable = spawn.is_cancellable;
    }

    /// The embedder's function that the current instruction calls, and its arguments.
    pub(crate) fn take_host_call(&mut self, module: &Module) -> (HostId, Vec<Parcel<M>>) {
        let call = module.intrinsic_at(self.pc()).expect("only an intrinsic asks for the host");
        let Intrinsic::Host(host) = call.intrinsic else { unreachable!("it has asked for the host") };
        let args = call.args.iter().zip(&module.program[host].params);
        (host, args.map(|(&reg, ty)| Parcel::new(std::mem::take(&mut self.frames[reg]), is_reference(ty))).collect())
    }
}
