//! Escape analysis for a message of numbers: it finds the expressions that are sure to give a new object to which
//! nothing else refers.
//!
//! Such a message needs no scope and no check. It is made like any object, and its fields are sent.

use rustc_hash::FxHashSet;

use crate::engine::bytecode::Passing;
use crate::front::typed::builtin::Effect;
use crate::front::typed::{
    Callee, ClassId, Condition, ExprId, ExprKind, FunctionId, LocalId, Place, Program, Statement, Type,
};

/// The most expressions that the search looks at, those of called functions included. A larger computation is better
/// run in a scope, which frees its garbage at once.
const MOST_EXPRESSIONS: usize = 256;

/// Whether `expr` can get hold of no object of `class` but those that it makes, and can store none of them anywhere but
/// in its own value. It must also be short, with no loop and no recursion.
pub(super) fn makes_its_own(program: &Program, expr: ExprId, class: ClassId) -> bool {
    let (variables, calls) = Default::default();
    Search { program, class, variables, calls, budget: MOST_EXPRESSIONS }.accepts(expr)
}

struct Search<'a> {
    program: &'a Program,
    class: ClassId,
    /// The variables that are declared in the expression, or in the function that is being searched.
    variables: FxHashSet<LocalId>,
    /// The functions whose bodies are being searched.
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
            // A `return` from the function that contains the send would let an object escape.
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
        // The callee may be the function that contains the send. Its variables in the outer call are not this call's
        // own, so the set starts afresh.
        let outer = std::mem::replace(&mut self.variables, self.program[function].params.iter().copied().collect());
        self.calls.push(function);
        let is_accepted = self.accepts(self.program[function].body);
        self.calls.pop();
        self.variables = outer;
        is_accepted
    }
}
