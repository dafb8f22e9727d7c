//! Holding capsules: boxes, peeks, assigning a `^a` variable, and lending with `with`.

use super::{Compiler, Dest, Variable};
use crate::engine::bytecode::{Intrinsic, Item, Loan, MapId, Op, Reg};
use crate::engine::memory::is_reference;
use crate::front::typed::{Builtin, ExprId, Lender, LocalId, PeekStep, PeekStepKind, Place, Type};

impl Compiler<'_> {
    pub(super) fn new_box(&mut self, contents: Option<ExprId>, dst: Reg) {
        let shape = self.schema.collection(self.type_of(self.origin)).expect("the schema has each box type");
        let Some(contents) = contents else { return self.emit(Op::NewBox { shape, dst }) };
        let (is_capsule, src) = (is_reference(self.type_of(contents)), self.message(contents));
        let object = self.scratch();
        self.emit(Op::NewBox { shape, dst: object });
        self.hold(self.type_of(self.origin));
        self.emit(Op::Put { is_capsule, is_loan: false, object, src });
        self.emit_move(dst, object);
    }

    pub(super) fn put(&mut self, object: ExprId, contents: ExprId) {
        let object = self.operand_before(object, &[contents]);
        let (is_capsule, src) = (is_reference(self.type_of(contents)), self.message(contents));
        self.emit(Op::Put { is_capsule, is_loan: false, object, src });
    }

    pub(super) fn assign_capsule(&mut self, variable: LocalId, value: ExprId) {
        let (src, dst) = (self.temporary(value), self.variable(variable).reg);
        self.emit(Op::DropCapsule { src: dst });
        self.emit(Op::MoveCapsule { dst, src });
    }

    /// Reads through a capsule without opening it. The objects on the path belong to the capsule, so no frame map may
    /// list them as the thread's references.
    pub(super) fn peek(&mut self, variable: LocalId, steps: &[PeekStep], dst: Reg) {
        if steps.is_empty() {
            return self.read(Place::Local(variable), dst);
        }
        let mut indexes = self.operands(&steps.iter().filter_map(PeekStep::operand).collect::<Vec<_>>()).into_iter();
        let (mut object, mut ty) = (self.variable(variable).reg, &self.program[variable].ty);
        let (reached, mark) = (self.hold_scalar(), self.frame);
        for step in steps {
            let index = step.operand().and_then(|_| indexes.next()).unwrap_or_default();
            match (step.kind, ty.non_null()) {
                (PeekStepKind::Field { index, .. }, _) => self.emit(Op::GetField { dst: reached, object, index }),
                (PeekStepKind::Element(_), _) => {
                    self.emit(Op::GetElement { is_bool: step.ty == Type::Bool, dst: reached, array: object, index })
                }
                (PeekStepKind::Unwrap, _) if ty.is_wrapped() => {
                    self.emit(Op::Unwrap { dst: reached, src: object });
                    self.note(Item::Peeked(reached));
                    self.emit_intrinsic(Intrinsic::Extract, reached, &[reached], ty, None);
                }
                (PeekStepKind::Unwrap, _) if is_reference(ty) => self.emit(Op::Unwrap { dst: reached, src: object }),
                (PeekStepKind::Unwrap, _) => self.emit_move(reached, object),
                (PeekStepKind::Length, Type::Array(_)) => self.emit(Op::Length { dst: reached, array: object }),
                (PeekStepKind::Length, map) => {
                    self.note(Item::Peeked(object));
                    self.emit_intrinsic(Intrinsic::Builtin(Builtin::MapLength), reached, &[object], map, None);
                }
                (PeekStepKind::Entry(_), map) => {
                    self.note(Item::Peeked(object));
                    self.emit_intrinsic(Intrinsic::GetEntry, reached, &[object, index], map, None);
                }
            }
            (self.frame, object, ty) = (mark, reached, &step.ty);
        }
        if is_reference(ty) {
            // The thread gets a string or handle of its own, since the capsule may leave with the original.
            self.emit(Op::Share { dst: reached, src: reached });
            self.note(Item::Capsule(reached));
            self.emit(Op::Open { dst, src: reached });
        } else {
            self.emit_move(dst, reached);
        }
    }

    /// Compiles a `with`: it opens the lender's capsule in a new scope, runs `body`, and gives the capsule back.
    pub(super) fn lend(&mut self, lender: Lender, variable: LocalId, body: ExprId, dest: Dest) {
        let (home, is_box) = match lender {
            Lender::Box(object) => (self.temporary(object), true),
            Lender::Variable(lender) if self.is_capsule(lender) => (self.variable(lender).reg, false),
            Lender::Variable(lender) => {
                // A shareable value passes any check, so the two names can be one variable.
                self.variables[variable.0 as usize] = self.variable(lender);
                return self.compile(body, dest);
            }
        };
        let gives_reference = dest != Dest::Discard && is_reference(self.type_of(self.origin));
        let kept = self.scratch();
        if gives_reference || self.returns_reference {
            self.emit(Op::Constant { dst: kept, bits: 0 });
            self.hold(&Type::Str);
        }
        self.kept_by_loans.push(Variable { reg: kept, scopes: self.frame.scopes });

        let (outside, value, lent) = (self.frame, self.scratch(), &self.program[variable].ty);
        let loan = Loan { value, home, is_box, is_capsule: is_reference(lent), origin: self.origin };
        if is_box {
            self.emit(Op::Take { is_capsule: loan.is_capsule, is_loan: true, dst: value, object: home });
            self.hold_message(lent);
        }
        self.emit(Op::Enter { is_building: false });
        if loan.is_capsule {
            self.note(Item::Scope);
            self.emit(Op::Open { dst: value, src: if is_box { value } else { home } });
        }
        self.frame = outside;
        self.note(Item::Loan(loan));
        self.frame.scopes += 1;
        self.declare(variable);

        let mut result = kept;
        match dest {
            Dest::Discard => self.compile(body, dest),
            _ if gives_reference => {
                let src = self.operand(body);
                self.emit(Op::AssignOuter { dst: kept, src, levels: 1 });
            }
            _ => result = self.temporary(body),
        }
        self.kept_by_loans.pop();
        self.emit_give_back(loan, outside.map);
        self.yield_value(result, dest);
    }

    /// Moves the string or handle that a `return` gives out of every enclosing `with`, whose objects are about to go
    /// back to their lenders. Gives the register that then holds it.
    pub(super) fn keep_from_loans(&mut self, src: Reg) -> Reg {
        let Some(&kept) = self.kept_by_loans.first().filter(|_| self.returns_reference) else { return src };
        self.emit(Op::AssignOuter { dst: kept.reg, src, levels: self.frame.scopes - kept.scopes });
        kept.reg
    }

    /// Ends a `with`. The check runs under the map `outside` the `with`, so that a `try` in the body cannot catch its
    /// failure.
    pub(super) fn emit_give_back(&mut self, loan: Loan, outside: MapId) {
        let Loan { value, home, is_box, is_capsule, origin } = loan;
        let outer = std::mem::replace(&mut self.origin, origin);
        self.frame.map = outside;
        self.note(Item::Scope);
        if is_capsule {
            self.note(Item::Reference(value, None));
            self.emit(Op::Check { value });
            self.frame.map = outside;
            self.note(Item::Capsule(value));
        } else {
            self.emit(Op::Abandon);
            self.frame.map = outside;
        }
        self.emit(match is_box {
            true => Op::Put { is_capsule, is_loan: true, object: home, src: value },
            false => Op::MoveCapsule { dst: home, src: value },
        });
        (self.origin, self.frame.map) = (outer, outside);
    }
}
