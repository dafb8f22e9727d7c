//! Lowering: the checker's tree to one that holds only core forms.
//!
//! The checker's tree follows what the user wrote, so that errors can speak of that. This pass copies it, function
//! by function, and rewrites each [`Surface`](crate::typed::Surface) form on the way. The VM and the calculus then
//! share a small language. Every new node keeps the span of the form that it came from.
//!
//! The calculus cannot judge a rewrite that it shares with the VM, so each one has cases in `tests/cases/lowering`.

mod build;
mod copy;
mod peek;
mod sugar;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::stack::with_room;
use crate::typed::{ExprId, ExprKind, Function, FunctionId, LocalId, Program, Surface, Type};

/// Lowers a program in which the checker found no error. Only the `held` variables are peeked at, and any other is opened.
pub(crate) fn lower(checked: &Program, held: &FxHashSet<LocalId>) -> Program {
    let to = Program {
        classes: checked.classes.clone(),
        interfaces: checked.interfaces.clone(),
        hosts: checked.hosts.clone(),
        main: checked.main,
        ..Program::default()
    };
    let mut lowering = Lowering { from: checked, held, to, body: Body::default() };
    for id in (0..checked.functions.len() as u32).map(FunctionId) {
        let function = lowering.function(id);
        lowering.to.functions.push(function);
    }
    lowering.to
}

/// Methods that take an id of `from` give one of `to`, except those in `build.rs`, which know only `to`.
struct Lowering<'a> {
    from: &'a Program,
    held: &'a FxHashSet<LocalId>,
    to: Program,
    body: Body,
}

/// The function that is being copied.
#[derive(Default)]
struct Body {
    /// The copy of each variable that has been met.
    locals: FxHashMap<LocalId, LocalId>,
    is_main: bool,
    is_void: bool,
    has_return: bool,
}

impl Lowering<'_> {
    fn function(&mut self, id: FunctionId) -> Function {
        let written = &self.from[id];
        self.body = Body { is_main: id == self.from.main, is_void: written.result == Type::Void, ..Body::default() };
        let params = written.params.iter().map(|&param| self.local(param)).collect();
        let function = Function { params, body: self.expr(written.body), ..written.clone() };
        if self.body.is_main && self.body.has_return { self.printing_its_value(function) } else { function }
    }

    fn expr(&mut self, id: ExprId) -> ExprId {
        let span = self.from[id].span;
        with_room(|| match &self.from[id].kind {
            ExprKind::Surface(form) => match *form {
                Surface::Peek { variable, path } => self.peek(variable, path),
                Surface::IsEmpty { length, of } => self.is_empty(length, of, span),
                Surface::UpdateNarrowed { variable, old, op, value } => {
                    self.update_narrowed(variable, old, op, value, span)
                }
            },
            &ExprKind::Return(value) => self.return_from(value, span),
            _ => self.copy(id),
        })
    }
}
