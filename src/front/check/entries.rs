//! `for (K k, V v : map) body`, which becomes a loop over the keys that the map has at the start:
//!
//! ```text
//! { var entries = map; for (var key : entries.keys()) if (entries.has(key)) { K k = key; V v = entries[key]; body } }
//! ```

use super::{Checker, hinted, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{Assigned, NodeId, Variable};
use crate::front::typed::{
    Builtin, Condition, Declaration, ExprId, ExprKind, LocalId, Place, Qualifier, Statement, Type,
};

impl Checker<'_> {
    pub(super) fn for_entries(
        &mut self,
        [key, value]: &[Variable; 2],
        map: NodeId,
        body: NodeId,
        assigned: &Assigned,
        span: Span,
    ) -> ExprId {
        let (mut map, ty) = self.receiver(map);
        let (keys, values) = match &ty {
            Type::Map(keys, values) => (Type::clone(keys), Type::clone(values)),
            Type::Never => (Type::Never, Type::Never),
            other => {
                let error = type_error(self.span(map), format!("expected a map, found `{}`", self.spell(other)));
                let hint = "write `for (T item : items)`, or count with `for (int i = 0; i < items.length; i++)`";
                map = self.reject(hinted(error, matches!(other, Type::Array(_)).then_some(hint)), [map]);
                (Type::Never, Type::Never)
            }
        };
        self.forget(assigned);
        let entry = self.narrowed.here();
        let (variables, body) = self.scoped(|checker| {
            ([checker.declare_for(key, &keys), checker.declare_for(value, &values)], checker.loop_body(body).0)
        });
        self.narrowed.go_to(entry);
        if self.diverges(map) {
            let rounds = self.add(ExprKind::ForEach { variable: variables[0], source: map, body }, Type::Void, span);
            return if self.report.has_errors() { rounds } else { map };
        }
        let (mut statements, at) = (Vec::new(), self.span(map));
        let entries = self.hold("entries", map, Qualifier::Plain, &mut statements);
        let current = self.hidden_local("key", keys.clone(), Qualifier::Plain, at);
        let round = self.round(entries, current, variables, values, body);
        let map = self.read_local(entries, at);
        let source = self.add(ExprKind::Builtin(Builtin::Keys, vec![map]), Type::Array(keys.into()), at);
        let rounds = self.add(ExprKind::ForEach { variable: current, source, body: round }, Type::Void, span);
        self.sequence(statements, rounds, &Type::Void, span)
    }

    fn round(
        &mut self,
        entries: LocalId,
        current: LocalId,
        variables: [LocalId; 2],
        values: Type,
        body: ExprId,
    ) -> ExprId {
        let ([key_at, value_at], span) = (variables.map(|variable| self.program[variable].span), self.span(body));
        let entry = Place::Entry { map: self.read_local(entries, value_at), key: self.read_local(current, value_at) };
        let given = [self.read_local(current, key_at), self.add(ExprKind::Read(entry), values, value_at)];
        let declare = |(variable, value): (LocalId, ExprId)| {
            Statement::Declare(Declaration { variable, value: self.convert(value, &self.program[variable].ty.clone()) })
        };
        let declarations = variables.into_iter().zip(given).map(declare).collect();
        let visit = self.sequence(declarations, body, &Type::Void, span);
        let operands = vec![self.read_local(entries, key_at), self.read_local(current, key_at)];
        let is_there = self.add(ExprKind::Builtin(Builtin::Has, operands), Type::Bool, key_at);
        let round = self.add(ExprKind::If(Condition::Test(is_there), visit, None), Type::Void, span);
        self.sequence(Vec::new(), round, &Type::Void, span)
    }
}
