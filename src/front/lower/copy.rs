//! Core forms, which are copied as they stand, with their parts lowered.

use super::Lowering;
use crate::front::typed::{
    Arm, ArmKind, Block, Declaration, Expr, ExprId, ExprKind, Lender, Local, LocalId, Place, Qualifier, Statement, Type,
};

impl Lowering<'_> {
    /// `types` are the type arguments of a call.
    pub(super) fn copy(&mut self, id: ExprId, types: &[Type]) -> ExprId {
        use ExprKind::*;
        let Expr { kind, ty, span } = &self.from[id];
        let ty = self.ty(ty);
        let kind = match *kind {
            Int(_) | Float(_) | Bool(_) | Str(_) | Null | NewMap | Break | Continue => kind.clone(),
            Read(place) => Read(self.place(place)),
            Assign(place, value) => Assign(self.place(place), self.expr(value)),
            Update(place, op, value) => Update(self.place(place), op, self.expr(value)),
            Unary(op, operand) => Unary(op, self.expr(operand)),
            Binary(op, left, right) => Binary(op, self.expr(left), self.expr(right)),
            And(left, right) => And(self.expr(left), self.expr(right)),
            Or(left, right) => Or(self.expr(left), self.expr(right)),
            New(_, ref args) => New(self.class_of(&ty), self.exprs(args)),
            NewArray(ref elements) => NewArray(self.exprs(elements)),
            NewBox(contents) => NewBox(self.optional(contents)),
            NewChan(capacity) => NewChan(self.optional(capacity)),
            Call(callee, ref args) => self.call(callee, types, args, None),
            Spawn(callee, ref args, on_error) => self.call(callee, types, args, Some(on_error)),
            CallHost(host, ref args) => CallHost(host, self.exprs(args)),
            Builtin(builtin, ref args) => Builtin(builtin, self.exprs(args)),
            Affine(operand) => Affine(self.expr(operand)),
            Block(ref block) => Block(self.copy_block(block)),
            If(condition, then, otherwise) => {
                let (condition, then) = self.guarded(condition, then);
                If(condition, then, self.optional(otherwise))
            }
            Loop { condition, body, step } => {
                let (condition, body) = self.guarded(condition, body);
                Loop { condition, body, step: self.optional(step) }
            }
            ForEach { variable, source, body } => {
                let source = self.expr(source);
                let (variable, body) = self.receiving(variable, source, body);
                ForEach { variable, source, body }
            }
            Try { body, error, handler } => {
                Try { body: self.expr(body), error: self.local(error), handler: self.expr(handler) }
            }
            With { lender, variable, body } => {
                With { lender: self.lender(lender), variable: self.local(variable), body: self.expr(body) }
            }
            Select(ref arms) => Select(arms.iter().map(|arm| self.arm(arm)).collect()),
            Throw(thrown) => Throw(self.expr(thrown)),
            Return(_) | Peek { .. } | Surface(_) => unreachable!("`expr` rewrites {kind:?}"),
        };
        self.to.add(kind, ty, *span)
    }

    pub(super) fn exprs(&mut self, ids: &[ExprId]) -> Vec<ExprId> {
        ids.iter().map(|&id| self.expr(id)).collect()
    }

    fn optional(&mut self, id: Option<ExprId>) -> Option<ExprId> {
        id.map(|id| self.expr(id))
    }

    pub(super) fn local(&mut self, variable: LocalId) -> LocalId {
        if let Some(&copy) = self.body.locals.get(&variable) {
            return copy;
        }
        let written = &self.from[variable];
        let qualifier = if self.capsules.opened.contains(&variable) { Qualifier::Plain } else { written.qualifier };
        let (ty, type_span) = (self.ty(&written.ty), self.rewritable(written.type_span));
        let copy = self.to.add_local(Local { ty, qualifier, type_span, ..written.clone() });
        self.body.locals.insert(variable, copy);
        copy
    }

    fn place(&mut self, place: Place) -> Place {
        match place {
            Place::Local(variable) => Place::Local(self.local(variable)),
            Place::Field { object, index, .. } => {
                let object = self.expr(object);
                Place::Field { object, class: self.class_of(&self.to[object].ty), index }
            }
            Place::Element { array, index } => Place::Element { array: self.expr(array), index: self.expr(index) },
            Place::Entry { map, key } => Place::Entry { map: self.expr(map), key: self.expr(key) },
        }
    }

    fn lender(&mut self, lender: Lender) -> Lender {
        match lender {
            Lender::Variable(variable) => Lender::Variable(self.local(variable)),
            Lender::Box(lender) => Lender::Box(self.expr(lender)),
        }
    }

    fn copy_block(&mut self, block: &Block) -> Block {
        let mut statements = Vec::with_capacity(block.statements.len());
        for statement in &block.statements {
            match *statement {
                Statement::Declare(declaration) => self.declare_in_parts(declaration, &mut statements),
                Statement::Cycle(ref run) => {
                    statements.push(Statement::Cycle(run.iter().map(|&member| self.declaration(member)).collect()))
                }
                Statement::Evaluate(value) => statements.push(Statement::Evaluate(self.expr(value))),
            }
        }
        Block {
            statements,
            annotation: block.annotation.as_ref().map(|pins| pins.iter().map(|&pin| self.local(pin)).collect()),
            value: self.optional(block.value),
        }
    }

    fn declaration(&mut self, Declaration { variable, value }: Declaration) -> Declaration {
        Declaration { variable: self.local(variable), value: self.expr(value) }
    }

    fn arm(&mut self, arm: &Arm) -> Arm {
        let (guard, operand) = (self.optional(arm.guard), self.expr(arm.operand));
        let (kind, body) = match arm.kind {
            ArmKind::Case(variable) => {
                let (variable, body) = self.receiving(variable, operand, arm.body);
                (ArmKind::Case(variable), body)
            }
            ArmKind::Join(Some(variable)) => {
                let (variable, body) = self.receiving(variable, operand, arm.body);
                (ArmKind::Join(Some(variable)), body)
            }
            ArmKind::Send(message) => (ArmKind::Send(self.expr(message)), self.expr(arm.body)),
            ArmKind::Offer(variable) => (self.offer(variable, self.to[operand].span), self.expr(arm.body)),
            ArmKind::Join(None) | ArmKind::Closed | ArmKind::After => (arm.kind, self.expr(arm.body)),
        };
        Arm { kind, guard, operand, body }
    }
}
