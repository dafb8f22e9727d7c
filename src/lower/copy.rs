//! Core forms, which are copied as they stand, with their parts lowered.

use super::Lowering;
use crate::typed::{
    Arm, ArmKind, Block, Condition, Declaration, Expr, ExprId, ExprKind, Lender, LocalId, Place, Statement,
};

impl Lowering<'_> {
    pub(super) fn copy(&mut self, id: ExprId) -> ExprId {
        use ExprKind::*;
        let Expr { kind, ty, span } = &self.from[id];
        let kind = match *kind {
            Int(_) | Float(_) | Bool(_) | Str(_) | Null | NewMap | Break | Continue => kind.clone(),
            Read(place) => Read(self.place(place)),
            Assign(place, value) => Assign(self.place(place), self.expr(value)),
            Update(place, op, value) => Update(self.place(place), op, self.expr(value)),
            Unary(op, operand) => Unary(op, self.expr(operand)),
            Binary(op, left, right) => Binary(op, self.expr(left), self.expr(right)),
            And(left, right) => And(self.expr(left), self.expr(right)),
            Or(left, right) => Or(self.expr(left), self.expr(right)),
            New(class, ref args) => New(class, self.exprs(args)),
            NewArray(ref elements) => NewArray(self.exprs(elements)),
            NewBox(contents) => NewBox(self.optional(contents)),
            NewChan(capacity) => NewChan(self.optional(capacity)),
            Call(callee, ref args) => Call(callee, self.exprs(args)),
            Spawn(callee, ref args, on_error) => Spawn(callee, self.exprs(args), on_error),
            CallHost(host, ref args) => CallHost(host, self.exprs(args)),
            Builtin(builtin, ref args) => Builtin(builtin, self.exprs(args)),
            Affine(operand) => Affine(self.expr(operand)),
            Block(ref block) => Block(self.copy_block(block)),
            If(condition, then, otherwise) => If(self.condition(condition), self.expr(then), self.optional(otherwise)),
            Loop { condition, body, step } => {
                Loop { condition: self.condition(condition), body: self.expr(body), step: self.optional(step) }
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
        self.add(kind, ty.clone(), *span)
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
        let copy = self.add_local(self.from[variable].clone());
        self.body.locals.insert(variable, copy);
        copy
    }

    fn place(&mut self, place: Place) -> Place {
        match place {
            Place::Local(variable) => Place::Local(self.local(variable)),
            Place::Field { object, class, index } => Place::Field { object: self.expr(object), class, index },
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
        let statements = block.statements.iter().map(|statement| match statement {
            &Statement::Declare(declaration) => Statement::Declare(self.declaration(declaration)),
            Statement::Cycle(run) => Statement::Cycle(run.iter().map(|&member| self.declaration(member)).collect()),
            &Statement::Evaluate(value) => Statement::Evaluate(self.expr(value)),
        });
        Block {
            statements: statements.collect(),
            annotation: block.annotation.as_ref().map(|pins| pins.iter().map(|&pin| self.local(pin)).collect()),
            value: self.optional(block.value),
        }
    }

    fn declaration(&mut self, Declaration { variable, value }: Declaration) -> Declaration {
        Declaration { variable: self.local(variable), value: self.expr(value) }
    }

    fn condition(&mut self, condition: Condition) -> Condition {
        match condition {
            Condition::Test(test) => Condition::Test(self.expr(test)),
            Condition::Bind(declaration) => Condition::Bind(self.declaration(declaration)),
        }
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
