//! The runtime's side of a [`super::Request`]: its details, and the answers that finish it.

use std::sync::Arc;

use smallvec::SmallVec;

use super::raise::Trouble;
use super::{Env, Fiber};
use crate::bytecode::{Module, Op, Passing, Select};
use crate::diagnostic::{ErrorKind, Fault};
use crate::memory::{Handle, Memory, Parcel, Resource, Word, is_reference};
use crate::typed::{ArmKind, Callee, FunctionId, HostId, InterfaceId};

/// What a `select` waits for. Arms are numbered in the order they are written.
#[derive(Default)]
pub(crate) struct SelectWait {
    pub(crate) cases: SmallVec<[(u32, Handle); 4]>,
    pub(crate) closes: SmallVec<[(u32, Handle); 2]>,
    /// In milliseconds.
    pub(crate) after: Option<u64>,
}

impl<M: Memory> Fiber<M> {
    fn op(&self, module: &Module) -> Op {
        module.code[self.frames.pc as usize]
    }

    /// For a request that has no result.
    #[inline]
    pub(crate) fn answer_done(&mut self) {
        self.frames.pc += 1;
    }

    #[inline]
    pub(crate) fn answer(&mut self, result: Parcel<M>) {
        self.answer_word(result.into_word());
    }

    /// For a `Receive` or a `Join`.
    #[inline(always)]
    pub(crate) fn answer_message(&mut self, message: Parcel<M>) {
        message.unpack(self.takes_flat, |offset, word| self.frames[self.target + offset] = word);
        self.answer_done();
    }

    #[inline]
    fn answer_word(&mut self, result: Word) {
        self.frames[self.target] = result;
        self.answer_done();
    }

    pub(crate) fn answer_handle(&mut self, resource: Arc<dyn Resource>) {
        let handle = self.memory.new_handle(resource);
        self.memory.pause();
        self.answer_word(handle);
    }

    /// For an [`super::Io`]: the text that was read, if any.
    pub(crate) fn answer_io(&mut self, result: Result<Option<String>, Fault>) {
        match result {
            Ok(text) => {
                let text = text.map_or(Word::NULL, |text| self.memory.new_text(text));
                self.memory.pause();
                self.answer_word(text);
            }
            Err(fault) if fault.kind == ErrorKind::OutOfMemory => _ = self.meet(Trouble::TooMuchInput(fault)),
            Err(fault) => self.answer_fault(fault),
        }
    }

    /// The instruction raises the error when the fiber next runs.
    pub(crate) fn answer_fault(&mut self, fault: Fault) {
        self.meet(fault);
    }

    /// The channel is closed, or none of a select's channels can ever be ready.
    pub(crate) fn answer_closed(&mut self, module: &Module) {
        let fault = match self.op(module) {
            Op::NextMessage { to, .. } => return self.frames.pc = to,
            Op::Send { .. } | Op::SendFlat { .. } => Fault::send_on_closed(),
            Op::Join { .. } => Fault::joined_twice(),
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

    /// A `case` arm comes with its message, a `closed` arm with none.
    pub(crate) fn answer_arm(&mut self, module: &Module, arm: u32, message: Option<Parcel<M>>) {
        let select = self.current_select(module).expect("only a select has arms");
        if let Some(message) = message {
            self.frames[select.dst] = message.into_word();
        }
        self.frames.pc = select.arms[arm as usize].body;
    }

    /// The time of a `sleep` or of an `after` arm is up.
    pub(crate) fn answer_timeout(&mut self, module: &Module) {
        let arms = self.current_select(module).map_or(&[][..], |select| &select.arms);
        match arms.iter().find(|arm| matches!(arm.kind, ArmKind::After)) {
            Some(after) => self.frames.pc = after.body,
            None => self.answer_done(),
        }
    }

    pub(crate) fn select_wait(&mut self, module: &Module) -> SelectWait {
        let mut wait = SelectWait::default();
        for (number, arm) in (0..).zip(self.current_select(module).into_iter().flat_map(|select| &select.arms)) {
            let operand = self.frames[arm.operand];
            match arm.kind {
                ArmKind::Case(_) => wait.cases.push((number, self.memory.handle(operand))),
                ArmKind::Send(_) | ArmKind::Offer(_) | ArmKind::Join(_) => todo!(),
                ArmKind::Closed => wait.closes.push((number, self.memory.handle(operand))),
                ArmKind::After => wait.after = Some(operand.int().max(0) as u64),
            }
        }
        self.memory.pause();
        wait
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

    /// The thread that the current `spawn` starts, and whether the spawner must be answered with a
    /// handle to it. If not, it is answered already.
    #[inline]
    pub(crate) fn fork(&mut self, env: &Env<M>, id: u64) -> (Self, bool) {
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
        let mut child =
            Self::new(env, id, self.random.fork(), function, spawn.start, M::new(&env.shared, id, env.collect_always));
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
        (child, spawn.dst.is_some())
    }

    pub(crate) fn take_host_arguments(&mut self, module: &Module, host: HostId) -> Vec<Parcel<M>> {
        let Op::Intrinsic { index } = self.op(module) else { unreachable!("only an intrinsic asks for the host") };
        let args = module.intrinsics[index as usize].args.iter().zip(&module.program[host].params);
        args.map(|(&reg, ty)| Parcel::new(std::mem::take(&mut self.frames[reg]), is_reference(ty))).collect()
    }
}
