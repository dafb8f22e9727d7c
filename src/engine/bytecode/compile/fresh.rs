//! Recognising an expression whose value, an object without references, is certain to be new and nobody else's.
//!
//! Such a message needs no scope and no check. It is made like any object, and its fields are sent.

use rustc_hash::FxHashSet;

use crate::engine::bytecode::Passing;
use crate::front::typed::builtin::Effect;
use crate::front::typed::{
    Callee, ClassId, Condition, ExprId, ExprKind, FunctionId, LocalId, Place, Program, Statement, Type,
};

/// The most expressions that are looked at, with those of the functions that are called. Beyond some such size the
/// work outweighs a scope, which has the merit of freeing its garbage at once.
const MOST_EXPRESSIONS: usize = 256;

/// Whether the only objects of `class` that `expr` can come by are those that it makes, and it can leave none of them
/// anywhere but in its value. It must also be short, with no loop and no recursion.
pub(super) fn makes_its_own(program: &Program, expr: ExprId, class: ClassId) -> bool {
    let (variables, calls) = Default::default();
    Search { program, class, variables, calls, budget: MOST_EXPRESSIONS }.accepts(expr)
}

struct Search<'a> {
    program: &'a Program,
    class: ClassId,
    /// Those that are declared in the expression, or in the functions that it calls.
    variables: FxHashSet<LocalId>,
    /// Those in progress.
    calls: Vec<FunctionId>,
    budget: usize,
}

impl Search<'_> {
    fn may_be_message(&self, ty: &Type) -> bool {
        matches!(ty.non_null(), Type::Interface(_)) || *ty.non_null() == Type::Class(self.class)
    }

    fn is_own(&self, place: Place) -> bool {
        matches!(place, Place::Local(variable) if self.variables.contains(&variable))
    }

    fn accepts(&mut self, expr: ExprId) -> bool {
        use ExprKind::*;
        let Some(budget) = self.budget.checked_sub(1) else { return false };
        self.budget = budget;
        let (kind, ty) = (&self.program[expr].kind, &self.program[expr].ty);
        let is_harmless = match kind {
            Int(_) | Float(_) | Bool(_) | Str(_) | Null | Unary(..) | Binary(..) | And(..) | Or(..) => true,
            New(..) | Update(..) | Throw(_) | If(Condition::Test(_), ..) => true,
            // A `return` of the function around the send would carry a value past it.
            Return(_) => !self.calls.is_empty(),
            Read(Place::Local(variable)) if Passing::to(&self.program[*variable]) == Passing::Closed => false,
            Read(place) => self.is_own(*place) || !self.may_be_message(ty),
            Assign(place, value) => self.is_own(*place) || !self.program[*value].ty.is_mutable(),
            Builtin(builtin, _) => {
                !ty.is_mutable()
                    && !builtin.may(Effect::Wait)
                    && !builtin.may(Effect::Keep)
                    && !builtin.may(Effect::Write)
            }
            Block(block) => {
                let declared = block.statements.iter().flat_map(Statement::declarations);
                self.variables.extend(declared.map(|declaration| declaration.variable));
                block.annotation.is_none()
            }
            Call(Callee::Function(function), _) => self.accepts_body(*function),
            _ => false,
        };
        is_harmless && kind.children().into_iter().all(|child| self.accepts(child))
    }

    fn accepts_body(&mut self, function: FunctionId) -> bool {
        if self.calls.contains(&function) {
            return false;
        }
        // The send may stand in this very function, and then its variables are not the expression's own.
        let outer = std::mem::replace(&mut self.variables, self.program[function].params.iter().copied().collect());
        self.calls.push(function);
        let is_accepted = self.accepts(self.program[function].body);
        self.calls.pop();
        self.variables = outer;
        is_accepted
    }
}
