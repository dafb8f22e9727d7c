//! `switch`: its cases, and whether they cover every value.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::constant::spell_literal;
use super::{Checker, Want, hinted, type_error};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;
use crate::front::syntax::tree::{self, NodeId, NodeKind, Pattern, Variable};
use crate::front::typed::{
    Case, CaseTest, ClassId, ClassSwitch, Condition, Expr, ExprId, ExprKind, LocalId, Place, Qualifier, Sugar, Type,
};

/// How many of the values that have no case an error lists.
const MOST_LISTED: usize = 5;

/// A value, or all the objects of a class.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Covered {
    /// A literal, as a program spells it.
    Value(String),
    Type(Type),
}

/// What the cases so far cover, each with the span of the first case that takes it.
type Coverage = FxHashMap<Covered, Span>;

impl Checker<'_> {
    pub(super) fn switch(&mut self, subject: NodeId, written: &[tree::Case], want: Want, span: Span) -> ExprId {
        let subject = self.subject(subject);
        let (ty, entry) = (self.ty(subject).clone(), self.narrowed.here());
        let (mut covered, mut is_known) = (Coverage::default(), !ty.is_absent());
        let (mut tests, mut bodies, mut paths) = (Vec::new(), Vec::new(), Vec::new());
        for case in written {
            self.narrowed.go_to(entry);
            let body = self.scoped(|checker| {
                let test = checker.case_test(case, subject, &mut covered);
                is_known &= test.is_some();
                tests.push(test.unwrap_or(CaseTest::Default));
                checker.result(case.body, want)
            });
            paths.extend(self.after(body));
            bodies.push(body);
        }
        self.join(&paths);
        let head = Span { end: self.span(subject).end, ..span };
        let has_default = tests.iter().any(|test| matches!(test, CaseTest::Default));
        if is_known && !has_default {
            is_known = self.require_all(&ty, &covered, head);
        }
        self.warn_of_breaks(written);
        let result = self.branches_type(&mut bodies, want);
        if !is_known {
            return self.unreached_switch(subject, bodies, span);
        }
        let classes = tests.iter().filter_map(|test| match *test {
            CaseTest::Object(variable) => Some(self.program[variable].ty.clone()),
            CaseTest::Values(_) | CaseTest::Default => None,
        });
        let on_classes =
            (ty.is_mutable() && !has_default).then(|| ClassSwitch { subject: ty, cases: classes.collect(), head });
        let cases = tests.into_iter().zip(bodies).zip(written);
        let cases = cases.map(|((test, body), case)| Case { test, body, span: case.span }).collect();
        let switch = self.add_sugar(Sugar::Switch { subject, cases }, result, span);
        self.generics.templates.switches.extend(on_classes.map(|on_classes| (switch, on_classes)));
        switch
    }

    /// Stands for a `switch` that is in error or is never reached. Its bodies become the branches of a chain of `if`s,
    /// so that the affinity check knows that only one of them runs.
    fn unreached_switch(&mut self, subject: ExprId, bodies: Vec<ExprId>, span: Span) -> ExprId {
        let mut chain = self.unreached([], span);
        for body in bodies {
            let test = Condition::Test(self.add(ExprKind::Bool(true), Type::Bool, span));
            let ty = self.program.type_of_choice(&[body, chain], Type::Void);
            chain = self.add(ExprKind::If(test, body, Some(chain)), ty, span);
        }
        let is_held = self.program.capsule_variable(subject).is_some();
        self.unreached((!is_held).then_some(subject).into_iter().chain([chain]), span)
    }

    fn subject(&mut self, node: NodeId) -> ExprId {
        let subject = self.value(node);
        match self.ty(subject).non_null().definition() {
            bounded if !self.generics.bounds(bounded).is_empty() => subject,
            Type::Class(_) | Type::Interface(_) | Type::Enum(_) | Type::Int | Type::Bool | Type::Str => subject,
            Type::Never | Type::Unknown => subject,
            other => {
                let hint = (*other == Type::Error).then_some("switch on its `.kind`");
                let message =
                    format!("a `switch` takes an object, an enum, an `int` or a string, not `{}`", self.spell(other));
                self.reject(hinted(type_error(self.span(subject), message), hint), [subject])
            }
        }
    }

    /// Gives nothing for a case that is in error.
    fn case_test(&mut self, case: &tree::Case, subject: ExprId, covered: &mut Coverage) -> Option<CaseTest> {
        match &case.pattern {
            Pattern::Default => Some(CaseTest::Default),
            Pattern::Object(written) => self.object_case(written, subject, covered, case.span).map(CaseTest::Object),
            Pattern::Values(nodes) => {
                let ty = if self.is_absent(subject) { Type::Unknown } else { self.ty(subject).clone() };
                let values: Vec<_> = nodes.iter().map(|&node| self.value_case(node, &ty, covered)).collect();
                values.into_iter().collect::<Option<_>>().map(CaseTest::Values)
            }
        }
    }

    fn value_case(&mut self, node: NodeId, ty: &Type, covered: &mut Coverage) -> Option<Expr> {
        let span = self.tree[node].span;
        let value = match (&self.tree[node].kind, ty.non_null()) {
            // As in Java, a member needs no qualifier here.
            (NodeKind::Variable(name), Type::Enum(owner)) if self.has_member(owner, &name.text) => {
                let member = self.member(owner, name, span);
                self.folded(member)?
            }
            (NodeKind::Variable(_), Type::Unknown) => return None,
            (_, Type::Class(_) | Type::Interface(_)) if let Some(name) = self.global_name(node) => {
                let error = type_error(span, "a case for a class names the object");
                self.report.add(error.with_hint(format!("write `case ({} x)`", name.text)));
                return None;
            }
            _ => self.constant_expression(node)?,
        };
        if !self.converts(&value.ty, ty) {
            self.report.add(self.mismatch(&value.ty, ty, span));
            return None;
        }
        let spelt = spell_literal(&value);
        if let Some(first) =
            covered.get(&Covered::Type(value.ty.clone())).or(covered.get(&Covered::Value(spelt.clone())))
        {
            self.report.add(already_covered(&spelt, span, *first));
        }
        covered.entry(Covered::Value(spelt)).or_insert(span);
        Some(value)
    }

    fn object_case(
        &mut self,
        written: &Variable,
        subject: ExprId,
        covered: &mut Coverage,
        span: Span,
    ) -> Option<LocalId> {
        let ty = self.ty(subject).clone();
        let variable = self.declare_for(written, ty.non_null());
        let wanted = self.program[variable].ty.clone();
        let spelt = self.spell(wanted.non_null());
        let error = match (&wanted, self.program[subject].kind.clone()) {
            (Type::Unknown, _) => return None,
            (Type::Nullable(_), _) => type_error(written.ty.span, "the variable of a `case` is never null")
                .with_hint(format!("declare it as `{spelt}`, and add `case (null)`")),
            _ if !self.overlap(&ty, &wanted) => {
                type_error(written.ty.span, format!("no `{}` is also of type `{spelt}`", self.spell(&ty)))
            }
            (_, ExprKind::Read(Place::Local(read)))
                if written.qualifier == Qualifier::Affine && self.program[read].qualifier == Qualifier::Plain =>
            {
                let name = &self.program[read].name;
                type_error(written.name.span, format!("`{name}` is already open, so a case cannot keep it closed"))
                    .with_hint(format!("declare it `{}^a {name}`, or leave out this `^a`", self.spell(&ty)))
            }
            _ => {
                let (mut first, mut is_new) = (None, false);
                for part in self.parts(ty.non_null(), &wanted) {
                    match covered.entry(Covered::Type(part)) {
                        Entry::Occupied(earlier) => first = first.or(Some(*earlier.get())),
                        Entry::Vacant(place) => is_new |= *place.insert(span) == span,
                    }
                }
                if let Some(first) = first.filter(|_| !is_new) {
                    self.report.add(already_covered(&spelt, span, first));
                }
                return Some(variable);
            }
        };
        self.report.add(error);
        None
    }

    /// What a case for the type `wanted` covers of a subject of type `ty`. That is a list of classes if `ty` is an
    /// interface, and otherwise `ty` itself.
    fn parts(&mut self, ty: &Type, wanted: &Type) -> Vec<Type> {
        let ty = &self.generics.bounds(ty).first().unwrap_or(ty).clone();
        match (ty.definition(), wanted.definition()) {
            (Type::Interface(_), Type::Interface(_) | Type::Parameter(_)) => {
                let classes = self.implementers(ty).into_iter();
                classes.filter(|class| ty == wanted || self.is_subtype(class, wanted)).collect()
            }
            (Type::Interface(_), _) => vec![wanted.clone()],
            _ => vec![ty.clone()],
        }
    }

    /// The program's classes that can implement an interface, in the order of their definitions. A generic class keeps
    /// any type parameter that the interface does not determine, so no case for one instance of it covers it.
    /// Where several instances fit, this gives one, and `lower` asks for any other that the program has.
    fn implementers(&mut self, interface: &Type) -> Vec<Type> {
        let by_interface = self.implementers.get_or_insert_with(|| {
            let mut by_interface: FxHashMap<Type, Vec<Type>> = FxHashMap::default();
            for (class, written) in (0..).map(ClassId).zip(&self.program.classes) {
                for &(interface, _) in &written.implements {
                    by_interface.entry(Type::Interface(interface)).or_default().push(Type::Class(class));
                }
            }
            by_interface
        });
        let classes = by_interface.get(interface.definition()).cloned().unwrap_or_default();
        classes
            .into_iter()
            .map(|class| self.instance_for(class, interface))
            .filter(|class| self.overlap(class, interface))
            .collect()
    }

    /// Says whether every value has a case, and reports those that lack one.
    fn require_all(&mut self, ty: &Type, covered: &Coverage, head: Span) -> bool {
        let lacks = |spelt: &String| !covered.contains_key(&Covered::Value(spelt.clone()));
        let mut missing: Vec<String> = match ty.non_null() {
            plain if covered.contains_key(&Covered::Type(plain.clone())) => Vec::new(),
            Type::Enum(owner) => {
                owner.members.iter().map(|member| format!("{}.{member}", owner.name)).filter(lacks).collect()
            }
            Type::Bool => ["true", "false"].map(String::from).into_iter().filter(lacks).collect(),
            Type::Int | Type::Str => {
                let message = format!("this `switch` does not cover every `{}`", self.spell(ty.non_null()));
                self.report.add(type_error(head, message).with_hint("add `default { ... }`, even if it is empty"));
                return false;
            }
            plain => {
                let classes =
                    self.parts(plain, &self.generics.bounds(plain).first().unwrap_or(plain).clone()).into_iter();
                let classes = classes.filter(|class| !covered.contains_key(&Covered::Type(class.clone())));
                classes.map(|class| self.spell(&class)).collect()
            }
        };
        let is_object = ty.is_mutable() && !missing.is_empty();
        missing.extend(matches!(ty, Type::Nullable(_)).then(|| "null".to_owned()).filter(lacks));
        let Some(first) = missing.first() else { return true };
        let hint = format!("add `case ({first}{}) {{ ... }}`, or a `default`", if is_object { " x" } else { "" });
        let more = missing.len().saturating_sub(MOST_LISTED);
        missing.truncate(MOST_LISTED);
        let rest = if more > 0 { format!(" and {more} more") } else { String::new() };
        let message = format!("this `switch` has no case for `{}`{rest}", missing.join("`, `"));
        self.report.add(type_error(head, message).with_hint(hint));
        false
    }

    /// Java's cases end in `break`, which here would leave the loop around them in its first round.
    fn warn_of_breaks(&mut self, cases: &[tree::Case]) {
        let last_break = |case: &tree::Case| match &self.tree[case.body].kind {
            NodeKind::Block(block) if block.value.is_none() => match block.statements.last()? {
                &tree::Statement::Evaluate(last) => matches!(self.tree[last].kind, NodeKind::Break).then_some(last),
                tree::Statement::Declare(..) => None,
            },
            _ => None,
        };
        let labelled = cases.iter().filter(|case| !matches!(case.pattern, Pattern::Default));
        if let Some([first, _, ..]) = labelled.map(last_break).collect::<Option<Vec<_>>>().as_deref()
            && !self.function.loops.is_empty()
        {
            let warning = Diagnostic::warning(ErrorKind::Syntax, "every case ends in a `break`, which leaves the loop");
            self.report
                .add(warning.with_label(self.tree[*first].span, "").with_hint("no case falls through: remove them"));
        }
    }
}

fn already_covered(what: &str, span: Span, first: Span) -> Diagnostic {
    type_error(span, format!("an earlier case takes `{what}`")).with_label(first, "this one")
}
