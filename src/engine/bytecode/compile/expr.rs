//! The dispatch over expressions, with calls and construction.

use super::{Compiler, Dest};
use crate::engine::bytecode::{Intrinsic, Op, Reg};
use crate::engine::memory::{SMALL_ARRAY, ShapeId, is_reference};
use crate::front::syntax::stack::with_room;
use crate::front::typed::{Callee, ClassId, Declaration, ExprId, ExprKind, Lender, Place, Type};

impl Compiler<'_> {
    /// Compiles `expr`, and frees the registers that it took.
    pub(super) fn compile(&mut self, expr: ExprId, dest: Dest) {
        let (outer, mark) = (std::mem::replace(&mut self.origin, expr), self.frame);
        with_room(|| self.dispatch(expr, dest));
        (self.origin, self.frame) = (outer, mark);
    }

    fn dispatch(&mut self, expr: ExprId, dest: Dest) {
        let ty = self.type_of(expr);
        let dest = match ty {
            Type::Void if dest == Dest::Return => {
                self.compile(expr, Dest::Discard);
                return self.emit_return(None);
            }
            Type::Void | Type::Never => Dest::Discard,
            _ => dest,
        };
        match &self.program[expr].kind {
            ExprKind::Block(block) => self.block(block, &[], dest),
            ExprKind::If(condition, then, otherwise) => self.if_else(*condition, *then, *otherwise, dest),
            ExprKind::Loop { condition, body, step } => self.repeat(*condition, *body, *step),
            ExprKind::ForEach { variable, source, body } => self.for_each(*variable, *source, *body),
            ExprKind::Try { body, error, handler } => self.try_catch(*body, *error, *handler, dest),
            ExprKind::Select(arms) => self.select(arms, dest),
            ExprKind::Return(Some(value)) => self.compile(*value, Dest::Return),
            ExprKind::Return(None) => self.emit_return(None),
            ExprKind::Break => self.leave_loop(|targets| targets.exit),
            ExprKind::Continue => self.leave_loop(|targets| targets.next),
            _ if dest == Dest::Return => {
                let result = self.operand(expr);
                self.emit_return(Some(result));
            }
            ExprKind::With { lender, variable, body } if !self.is_lender_cut_short(*lender) => {
                self.lend(*lender, *variable, *body, dest)
            }
            _ if self.is_cut_short(expr) => {}
            ExprKind::Assign(Place::Local(variable), value) if self.is_capsule(*variable) => {
                self.assign_capsule(*variable, *value)
            }
            ExprKind::Assign(place, value) => self.assign(*place, *value, dest),
            ExprKind::Update(place, op, value) => self.update(*place, *op, *value, dest),
            ExprKind::Spawn(callee, args, on_error) => self.spawn(*callee, args, *on_error, dest),
            _ => {
                let dst = if let Dest::Reg(dst) = dest { dst } else { self.scratch() };
                self.compute(expr, dst);
            }
        }
    }

    /// If an operand of `expr` never gives a value, as in `f(throw "no")`, this compiles the operands up to that one
    /// and says so. The rest of `expr` can never run.
    pub(super) fn is_cut_short(&mut self, expr: ExprId) -> bool {
        let kind = &self.program[expr].kind;
        if matches!(kind, ExprKind::And(..) | ExprKind::Or(..) | ExprKind::Affine(_)) {
            return false;
        }
        let operands = kind.children();
        let Some(last) = operands.iter().position(|&operand| *self.type_of(operand) == Type::Never) else {
            return false;
        };
        let mark = self.frame;
        operands[..=last].iter().for_each(|&operand| _ = self.temporary(operand));
        self.frame = mark;
        true
    }

    fn is_lender_cut_short(&self, lender: Lender) -> bool {
        matches!(lender, Lender::Box(object) if *self.type_of(object) == Type::Never)
    }

    fn compute(&mut self, expr: ExprId, dst: Reg) {
        let ty = self.type_of(expr);
        match &self.program[expr].kind {
            ExprKind::Int(value) => self.emit(Op::Constant { dst, bits: *value }),
            ExprKind::Float(value) => self.emit(Op::Constant { dst, bits: value.to_bits() as i64 }),
            ExprKind::Bool(value) => self.emit(Op::Constant { dst, bits: i64::from(*value) }),
            ExprKind::Null => self.emit(Op::Constant { dst, bits: 0 }),
            ExprKind::Str(text) => {
                let index = *self.literals.entry(text).or_insert_with(|| self.schema.add_literal(text));
                self.emit(Op::Literal { dst, index });
            }
            ExprKind::Read(place) => self.read(*place, dst),
            ExprKind::Unary(op, operand) => self.unary(*op, *operand, dst),
            ExprKind::Binary(op, left, right) => self.binary(expr, *op, *left, *right, dst),
            ExprKind::And(..) | ExprKind::Or(..) => self.truth_value(expr, dst),
            ExprKind::New(class, fields) => {
                let first = self.frame.top;
                fields.iter().for_each(|&field| _ = self.temporary(field));
                self.emit_new(*class, dst, first);
            }
            ExprKind::NewArray(elements) => self.new_array(elements, dst),
            ExprKind::Peek { variable, steps } => self.peek(*variable, steps, dst),
            ExprKind::NewBox(contents) => self.new_box(*contents, dst),
            ExprKind::NewMap => self.intrinsic(Intrinsic::NewMap, &[], dst),
            ExprKind::NewChan(capacity) => self.suspending_intrinsic(Intrinsic::NewChannel, capacity.as_slice(), dst),
            ExprKind::Call(callee, args) => self.call(*callee, args, dst),
            ExprKind::CallHost(host, args) => self.call_host(*host, args, dst),
            ExprKind::Builtin(builtin, args) => self.builtin(*builtin, args, dst),
            ExprKind::Affine(operand) => self.affine(*operand, dst),
            ExprKind::Throw(thrown) => {
                let src = self.operand(*thrown);
                self.emit(Op::Throw { is_error: *self.type_of(*thrown) == Type::Error, src });
            }
            kind => unreachable!("`dispatch` compiles {kind:?} of type {ty:?}"),
        }
    }

    fn new_array(&mut self, elements: &[ExprId], dst: Reg) {
        let ty = self.type_of(self.origin);
        match (ty.non_null(), self.schema.collection(ty)) {
            (Type::Array(element), Some(shape)) if elements.len() <= SMALL_ARRAY && **element != Type::Bool => {
                let (first, count) = (self.frame.top, elements.len() as u8);
                elements.iter().for_each(|&element| _ = self.temporary(element));
                self.emit(Op::NewArray { count, is_reference: is_reference(element), shape, dst, first });
            }
            _ => self.intrinsic(Intrinsic::ArrayOf, elements, dst),
        }
    }

    fn emit_new(&mut self, class: ClassId, dst: Reg, first: Reg) {
        let fields = &self.program[class].fields;
        let references = (0..u32::BITS).zip(fields).map(|(bit, field)| u32::from(is_reference(&field.ty)) << bit).sum();
        let count = u8::try_from(fields.len()).unwrap_or(u8::MAX);
        self.emit(Op::New { count, shape: ShapeId::of_class(class), dst, first, references });
    }

    fn call(&mut self, callee: Callee, args: &[ExprId], dst: Reg) {
        let mark = self.frame;
        let link = self.hold_scalar();
        args.iter().for_each(|&arg| _ = self.temporary(arg));
        self.emit(match callee {
            Callee::Function(function) => Op::Call { base: link + 1, entry: function.0, frame_size: 0 },
            Callee::Interface { interface, method } => {
                Op::CallInterface { base: link + 1, interface: interface.0, method }
            }
        });
        self.frame = mark;
        self.emit_move(dst, link);
    }

    /// Compiles declarations that refer to each other. Each object is made with null in the fields that name a later
    /// one, and those fields are set once all the objects exist.
    pub(super) fn cycle(&mut self, run: &[Declaration]) {
        let mut pending: rustc_hash::FxHashSet<_> = run.iter().map(|declaration| declaration.variable).collect();
        let mut forward_fields = Vec::new();
        let outer = self.origin;
        for &Declaration { variable, value } in run {
            let ExprKind::New(class, fields) = &self.program[value].kind else {
                unreachable!("a cycle is a run of `new`")
            };
            self.origin = value;
            let mark = self.frame;
            for (index, &field) in (0..).zip(fields) {
                match self.program[field].kind {
                    ExprKind::Read(Place::Local(target)) if pending.contains(&target) => {
                        forward_fields.push((variable, index, target));
                        self.null_on_top();
                        self.hold_scalar();
                    }
                    _ => _ = self.temporary(field),
                }
            }
            self.emit_new(*class, mark.top, mark.top);
            self.frame = mark;
            self.declare(variable);
            pending.remove(&variable);
        }
        for (holder, index, target) in forward_fields {
            self.emit(Op::SetFieldReference {
                object: self.variable(holder).reg,
                index,
                src: self.variable(target).reg,
            });
        }
        self.origin = outer;
    }
}
