//! Affine positions, and all that passes values between threads.

use super::{Compiler, Dest, Label, fresh};
use crate::engine::bytecode::{Intrinsic, Item, Op, Passing, Reg, Spawn};
use crate::engine::memory::{FLAT_FIELDS, ShapeId, flat_room, is_reference};
use crate::front::typed::{Builtin, Callee, ExprId, ExprKind, FunctionId, HostId, LocalId, OnError, Place, Type};

impl Compiler<'_> {
    /// Gives a capsule if the operand's type is mutable, and otherwise its plain value.
    pub(super) fn affine(&mut self, operand: ExprId, dst: Reg) {
        let (ty, kind) = (self.type_of(operand), &self.program[operand].kind);
        let annotated = match kind {
            ExprKind::Block(block) => block.annotation.as_deref().map(|pins| (block, pins)),
            _ => None,
        };
        let mark = self.frame;
        // Two kinds of operand need no scope. A shareable value passes any check, though a block that pins objects
        // still needs its scope. And a value that is already a capsule needs no second check.
        match kind {
            _ if !ty.is_mutable() && annotated.is_none() => return self.compile(operand, Dest::Reg(dst)),
            ExprKind::Read(Place::Local(variable)) if self.is_capsule(*variable) => {
                return self.emit(Op::MoveCapsule { dst, src: self.variable(*variable).reg });
            }
            ExprKind::Builtin(builtin @ (Builtin::Recv | Builtin::Join | Builtin::Take), args) => {
                self.receive(*builtin, args[0], 0);
                return self.emit_move(dst, mark.top);
            }
            _ => {}
        }
        self.emit(Op::Enter { is_building: ty.is_mutable() && self.begins_by_building(operand) });
        self.note(Item::Scope);
        self.frame.scopes += 1;
        let value = self.scratch();
        match annotated {
            Some((block, pins)) => self.block(block, pins, Dest::Reg(value)),
            None => self.compile(operand, Dest::Reg(value)),
        }
        self.hold(ty);
        self.emit(if ty.is_mutable() { Op::Check { value } } else { Op::Abandon });
        self.frame = mark;
        self.emit_move(dst, value);
    }

    /// Guesses from the first few parts of `expr` whether it makes new objects, rather than opening a capsule.
    fn begins_by_building(&self, expr: ExprId) -> bool {
        const MOST_PARTS: usize = 32;
        let mut parts = vec![expr];
        for next in 0..MOST_PARTS {
            let Some(&part) = parts.get(next) else { break };
            match &self.program[part].kind {
                ExprKind::Read(Place::Local(variable)) if self.is_capsule(*variable) => return false,
                ExprKind::Builtin(Builtin::Recv | Builtin::Join | Builtin::Take, _) => return false,
                kind => parts.extend(kind.children().into_iter().take(MOST_PARTS)),
            }
        }
        !matches!(self.program[expr].kind, ExprKind::Read(_) | ExprKind::Null)
    }

    /// Evaluates `expr`, an affine position or a shareable value, to a scalar or a capsule in a
    /// register of its own.
    pub(super) fn message(&mut self, expr: ExprId) -> Reg {
        let (ty, mark) = (self.type_of(expr), self.frame);
        if ty.is_mutable() || !is_reference(ty) {
            return self.temporary(expr);
        }
        let (dst, src) = (self.scratch(), self.operand(self.without_scope(expr)));
        self.emit(Op::Share { dst, src });
        self.frame = mark;
        self.hold_message(ty)
    }

    /// An affine position's operand, unless it is a block, which might have pins.
    fn without_scope(&self, expr: ExprId) -> ExprId {
        match self.program[expr].kind {
            ExprKind::Affine(operand) if !matches!(self.program[operand].kind, ExprKind::Block(_)) => operand,
            _ => expr,
        }
    }

    /// The shape and field count of a class whose objects can be sent flat.
    fn flat(&self, ty: &Type) -> Option<(ShapeId, u8)> {
        let Type::Class(class) = *ty else { return None };
        let fields = &self.program[class].fields;
        // A function value that holds only numbers is frozen, and must arrive so.
        let is_flat = !self.program[class].is_function
            && fields.len() <= FLAT_FIELDS
            && !fields.iter().any(|field| is_reference(&field.ty));
        is_flat.then_some((ShapeId::of_class(class), fields.len() as u8))
    }

    /// How many registers a receiver sets aside for the fields of a message of that type.
    fn room_for(&self, ty: &Type) -> u8 {
        self.flat(ty).map_or(0, |(_, count)| flat_room(count))
    }

    /// Takes a message that has arrived in the first free register, and opens it into `dst`.
    fn open_message(&mut self, ty: &Type, dst: Reg) {
        let mark = self.frame;
        let has_room =
            matches!(self.code.last(), Some(Op::Receive { room: 1.., .. } | Op::NextMessage { room: 1.., .. }));
        let src = self.hold_message(ty);
        if let Some((shape, count)) = self.flat(ty).filter(|_| has_room) {
            (0..flat_room(count)).for_each(|_| _ = self.hold_scalar());
            self.emit(Op::OpenFlat { count, shape, dst, src });
        } else if is_reference(ty) {
            self.emit(Op::Open { dst, src });
        } else {
            self.emit_move(dst, src);
        }
        self.frame = mark;
    }

    /// One round of a loop over `channel`, up to its body.
    pub(super) fn next_message(&mut self, variable: LocalId, channel: Reg, ty: &Type, exit: Label) {
        let (room, dst) = (if self.is_capsule(variable) { 0 } else { self.room_for(ty) }, self.scratch());
        self.emit(Op::NextMessage { room, dst, channel, to: exit });
        self.declare_message(variable, ty);
    }

    /// Binds `variable` to a message that has arrived in the first free register.
    pub(super) fn declare_message(&mut self, variable: LocalId, ty: &Type) {
        if !self.is_capsule(variable) {
            self.open_message(ty, self.frame.top);
        }
        self.declare(variable);
    }

    /// A new object that holds only numbers is a capsule without any scope or check. If `expr` is sure to give such an
    /// object, this evaluates its fields into consecutive registers, and gives the first.
    fn flat_fields(&mut self, expr: ExprId, shape: ShapeId, count: u8) -> Option<Reg> {
        if let ExprKind::New(_, fields) = &self.program[expr].kind {
            let first = self.frame.top;
            fields.iter().for_each(|&field| _ = self.temporary(field));
            return Some(first);
        }
        fresh::makes_its_own(self.program, expr, shape.class()).then(|| {
            let (object, first) = (self.temporary(expr), self.frame.top);
            for index in 0..count.into() {
                let dst = self.scratch();
                self.emit(Op::GetField { dst, object, index });
                self.hold_scalar();
            }
            first
        })
    }

    pub(super) fn send(&mut self, channel: ExprId, message: ExprId) {
        let channel = self.operand_before(channel, &[message]);
        if let ExprKind::Affine(operand) = self.program[message].kind
            && let Some((shape, count)) = self.flat(self.type_of(operand))
            && let Some(first) = self.flat_fields(operand, shape, count)
        {
            (count..flat_room(count)).for_each(|_| _ = self.hold_scalar());
            return self.emit(Op::SendFlat { count, shape, channel, first });
        }
        let is_capsule = is_reference(self.type_of(message));
        let src = if is_capsule { self.message(message) } else { self.operand(self.without_scope(message)) };
        self.emit(Op::Send { is_capsule, channel, src });
    }

    /// Compiles `recv`, `join` or `take`, and leaves the unopened message in the first free register. Even a number
    /// must arrive there, because the thread may be collected next, and its map may list any other register as a
    /// reference.
    fn receive(&mut self, builtin: Builtin, source: ExprId, room: u8) {
        let (mark, dst) = (self.frame, self.scratch());
        let is_capsule = matches!(self.type_of(source), Type::Box(contents) if is_reference(contents));
        let source = self.operand(source);
        self.emit(match builtin {
            Builtin::Join => Op::Join { dst, thread: source },
            Builtin::Take => Op::Take { is_capsule, is_loan: false, dst, object: source },
            _ => Op::Receive { room, dst, channel: source },
        });
        self.frame = mark;
    }

    pub(super) fn receive_and_open(&mut self, builtin: Builtin, source: ExprId, dst: Reg) {
        let ty = self.type_of(self.origin);
        self.receive(builtin, source, self.room_for(ty));
        self.open_message(ty, dst);
    }

    /// A function with the callee's parameters. An interface that no class implements has none.
    fn signature(&self, callee: Callee) -> Option<FunctionId> {
        match callee {
            Callee::Function(function) => Some(function),
            Callee::Interface { interface, method } => {
                let mut implementations = self.program.classes.iter().flat_map(|class| &class.implements);
                implementations
                    .find(|(implemented, _)| *implemented == interface)
                    .map(|(_, methods)| methods[method as usize])
            }
        }
    }

    pub(super) fn spawn(&mut self, callee: Callee, args: &[ExprId], on_error: OnError, dest: Dest) {
        let (mark, first) = (self.frame, self.scratch());
        args.iter().for_each(|&arg| _ = self.message(arg));
        let parameters = self.signature(callee).map_or(&[][..], |function| &self.program[function].params);
        let args = parameters.iter().map(|&parameter| Passing::to(&self.program[parameter])).collect();
        self.emit(Op::Spawn { index: self.spawns.len() as u32 });
        let (dst, fails_alone) = ((dest != Dest::Discard).then_some(first), on_error == OnError::GoesToJoiner);
        self.spawns.push(Spawn { callee, first, args, dst, start: 0, fails_alone, is_cancellable: false });
        self.frame = mark;
        if let Dest::Reg(dst) = dest {
            self.accept_answer(self.type_of(self.origin), dst);
        }
    }

    pub(super) fn call_host(&mut self, host: HostId, args: &[ExprId], dst: Reg) {
        let (mark, result) = (self.frame, self.scratch());
        let args: Vec<_> = args.iter().map(|&arg| self.message(arg)).collect();
        self.emit_intrinsic(Intrinsic::Host(host), result, &args, &Type::Void, None);
        self.frame = mark;
        self.open_message(self.type_of(self.origin), dst);
    }
}
