//! A `switch` as core forms. They are made here rather than in `lower`, so that the analyses need not know `switch`.
//!
//! A few cases become a chain of `if`s, and many numbers a binary search. A capsule that is to stay closed is lent
//! for the tests, which give the number of its case; then only that case uses it up.

use super::{Case, Test};
use crate::front::check::Checker;
use crate::front::source::Span;
use crate::front::syntax::tree::Operator;
use crate::front::typed::{
    BinaryOp, Condition, Declaration, Expr, ExprId, ExprKind, Lender, LocalId, Place, Qualifier, Statement, Type,
};

/// A search takes three or four comparisons for this many values, and a chain as many on average.
const LONGEST_CHAIN: usize = 6;

/// The variable that holds the value to switch on.
#[derive(Clone)]
struct Subject {
    variable: LocalId,
    /// It may be narrower than the variable's.
    ty: Type,
    span: Span,
}

impl Checker<'_> {
    /// For a `switch` that is in error or is never reached. Its bodies are still branches, for the affinity check.
    pub(super) fn undispatched(&mut self, subject: ExprId, cases: Vec<Case>, span: Span) -> ExprId {
        let mut chain = self.impossible(span);
        for case in cases {
            let test = self.add(ExprKind::Bool(true), Type::Bool, span);
            chain = self.branch(Condition::Test(test), case.body, chain, &Type::Void, span);
        }
        let is_held = self.capsule_variable(subject).is_some();
        self.unreached((!is_held).then_some(subject).into_iter().chain([chain]), span)
    }

    pub(super) fn dispatch_on(&mut self, value: ExprId, mut cases: Vec<Case>, result: &Type, span: Span) -> ExprId {
        cases.sort_by_key(|case| matches!(case.test, Test::Default));
        let mut statements = Vec::new();
        let keeps_closed = cases.iter().any(|case| match case.test {
            Test::Object(variable) => self.program[variable].qualifier == Qualifier::Affine,
            _ => self.capsule_variable(value).is_some(),
        });
        let qualifier = if keeps_closed { Qualifier::Affine } else { Qualifier::Plain };
        let (ty, at) = (self.ty(value).clone(), self.span(value));
        let variable = match self.program[value].kind {
            ExprKind::Read(Place::Local(variable)) if self.program[variable].qualifier == qualifier => variable,
            _ => self.hold("subject", value, qualifier, &mut statements),
        };
        let subject = Subject { variable, ty, span: at };
        let chosen = match keeps_closed {
            true => self.choose_closed(&subject, cases, result, &mut statements, span),
            false => self.choose(&subject, cases, result, &mut statements, span),
        };
        self.sequence(statements, chosen, result, span)
    }

    fn choose(
        &mut self,
        subject: &Subject,
        mut cases: Vec<Case>,
        result: &Type,
        statements: &mut Vec<Statement>,
        span: Span,
    ) -> ExprId {
        if let Some(ranges) = ranges(&subject.ty, &cases) {
            let bodies: Vec<_> = cases.iter().map(|case| case.body).collect();
            return self.search_cases(subject, &ranges, &bodies, result, statements, span);
        }
        // The cases cover everything, so the last needs a test only to get its variable.
        let last = cases.pop_if(|case| !matches!(case.test, Test::Object(_)));
        let mut chain = last.map_or_else(|| self.impossible(span), |case| case.body);
        for case in cases.into_iter().rev() {
            let condition = match case.test {
                Test::Object(variable) => Condition::Bind(Declaration { variable, value: self.read_subject(subject) }),
                Test::Values(values) => Condition::Test(self.equals_any(subject, values, case.span)),
                Test::Default => continue,
            };
            chain = self.branch(condition, case.body, chain, result, span);
        }
        chain
    }

    fn equals_any(&mut self, subject: &Subject, values: Vec<Expr>, span: Span) -> ExprId {
        let tests: Vec<_> = values
            .into_iter()
            .map(|Expr { kind, ty, span }| {
                let (left, right) = (self.read_subject(subject), self.add(kind, ty, span));
                self.combine(Operator { op: BinaryOp::Equal, span }, left, right, span)
            })
            .collect();
        let any = tests.into_iter().reduce(|left, right| self.add(ExprKind::Or(left, right), Type::Bool, span));
        any.expect("a case has a value")
    }

    /// A body can stand in the tree only once. If a case has several ranges, a first search finds its number.
    fn search_cases(
        &mut self,
        subject: &Subject,
        ranges: &[(i64, usize)],
        bodies: &[ExprId],
        result: &Type,
        statements: &mut Vec<Statement>,
        span: Span,
    ) -> ExprId {
        let with_bodies =
            |ranges: &[(i64, usize)]| ranges.iter().map(|&(start, case)| (start, bodies[case])).collect::<Vec<_>>();
        let has_each_once = |ranges: &[(i64, usize)]| {
            let mut cases: Vec<_> = ranges.iter().map(|&(_, case)| case).collect();
            cases.sort_unstable();
            cases.into_iter().eq(0..bodies.len())
        };
        match *ranges {
            _ if has_each_once(ranges) => self.search(subject, &with_bodies(ranges), result, span),
            [(_, below), ref inner @ .., (end, above)] if below == above && has_each_once(&ranges[1..]) => {
                let low = self.compare(subject, BinaryOp::GreaterOrEqual, inner[0].0);
                let high = self.compare(subject, BinaryOp::Less, end);
                let is_inside = self.add(ExprKind::And(low, high), Type::Bool, span);
                let inside = self.search(subject, &with_bodies(inner), result, span);
                self.branch(Condition::Test(is_inside), inside, bodies[above], result, span)
            }
            _ => {
                let numbers: Vec<_> =
                    ranges.iter().map(|&(start, case)| (start, self.case_number(case, span))).collect();
                let number = self.search(subject, &numbers, &Type::Int, span);
                self.by_number(number, bodies, result, statements, span)
            }
        }
    }

    fn case_number(&mut self, case: usize, span: Span) -> ExprId {
        self.add(ExprKind::Int(case as i64), Type::Int, span)
    }

    fn by_number(
        &mut self,
        number: ExprId,
        bodies: &[ExprId],
        result: &Type,
        statements: &mut Vec<Statement>,
        span: Span,
    ) -> ExprId {
        let variable = self.hold("case", number, Qualifier::Plain, statements);
        let ranges: Vec<_> = (0..).zip(bodies.iter().copied()).collect();
        self.search(&Subject { variable, ty: Type::Int, span }, &ranges, result, span)
    }

    /// Each range starts at its number, and runs up to the next.
    fn search(&mut self, subject: &Subject, ranges: &[(i64, ExprId)], result: &Type, span: Span) -> ExprId {
        let (low, high) = ranges.split_at(ranges.len() / 2);
        if low.is_empty() {
            return high[0].1;
        }
        let is_low = self.compare(subject, BinaryOp::Less, high[0].0);
        let (low, high) = (self.search(subject, low, result, span), self.search(subject, high, result, span));
        self.branch(Condition::Test(is_low), low, high, result, span)
    }

    fn compare(&mut self, subject: &Subject, op: BinaryOp, number: i64) -> ExprId {
        let (left, right) =
            (self.read_subject(subject), self.add(ExprKind::Int(number), subject.ty.clone(), subject.span));
        self.add(ExprKind::Binary(op, left, right), Type::Bool, subject.span)
    }

    fn choose_closed(
        &mut self,
        subject: &Subject,
        cases: Vec<Case>,
        result: &Type,
        statements: &mut Vec<Statement>,
        span: Span,
    ) -> ExprId {
        let (mut numbered, mut bodies) = (Vec::new(), Vec::new());
        for (number, Case { test, body, span }) in cases.into_iter().enumerate() {
            let (test, body) = match test {
                Test::Object(variable) => {
                    (Test::Object(self.twin(variable)), self.taking(subject, variable, body, result))
                }
                other => (other, body),
            };
            numbered.push(Case { test, body: self.case_number(number, span), span });
            bodies.push(body);
        }
        numbered.last_mut().into_iter().for_each(|last| last.test = Test::Default);
        let (lent, mut inner) = (Subject { variable: self.twin(subject.variable), ..subject.clone() }, Vec::new());
        let number = self.choose(&lent, numbered, &Type::Int, &mut inner, span);
        let head = Span { start: subject.span.end, ..span };
        let body = self.sequence(inner, number, &Type::Int, head);
        let lending = ExprKind::With { lender: Lender::Variable(subject.variable), variable: lent.variable, body };
        let number = self.add(lending, Type::Int, Span { end: subject.span.end, ..span });
        self.by_number(number, &bodies, result, statements, span)
    }

    /// Gives the subject's capsule to a case's variable, whose class it is known to have, and runs the body.
    fn taking(&mut self, subject: &Subject, variable: LocalId, body: ExprId, result: &Type) -> ExprId {
        let (value, never, span) = (self.read_subject(subject), self.impossible(subject.span), self.span(body));
        if self.program[variable].qualifier == Qualifier::Plain {
            return self.branch(Condition::Bind(Declaration { variable, value }), body, never, result, span);
        }
        let (ty, open) = (self.program[variable].ty.clone(), self.twin(variable));
        let object = self.read_local(open, subject.span);
        let cast =
            self.branch(Condition::Bind(Declaration { variable: open, value }), object, never, &ty, subject.span);
        let value = self.add_affine(cast, &ty);
        self.sequence(vec![Statement::Declare(Declaration { variable, value })], body, result, span)
    }

    /// A plain variable with the name and the type of another.
    fn twin(&mut self, variable: LocalId) -> LocalId {
        let local = self.program[variable].clone();
        self.hidden_local(&local.name, local.ty, Qualifier::Plain, local.span)
    }

    fn read_subject(&mut self, subject: &Subject) -> ExprId {
        self.add(ExprKind::Read(Place::Local(subject.variable)), subject.ty.clone(), subject.span)
    }

    fn branch(&mut self, condition: Condition, then: ExprId, otherwise: ExprId, result: &Type, span: Span) -> ExprId {
        let ty = if self.diverges(then) && self.diverges(otherwise) { Type::Never } else { result.clone() };
        self.add(ExprKind::If(condition, then, Some(otherwise)), ty, span)
    }

    /// The other branch of a test that cannot fail.
    fn impossible(&mut self, span: Span) -> ExprId {
        let message = self.add(ExprKind::Str("no case of this `switch` fits".into()), Type::Str, span);
        self.add(ExprKind::Throw(message), Type::Never, span)
    }
}

/// If a search is the better way, the first number of each range of the subject's values, with its case.
fn ranges(ty: &Type, cases: &[Case]) -> Option<Vec<(i64, usize)>> {
    let (first, last) = match ty {
        Type::Int => (i64::MIN, i64::MAX),
        Type::Enum(owner) => (0, owner.members.len() as i64 - 1),
        _ => return None,
    };
    let mut numbers = Vec::new();
    for (index, case) in cases.iter().enumerate() {
        match &case.test {
            Test::Values(values) => numbers.extend(values.iter().filter_map(|value| match value.kind {
                ExprKind::Int(number) => Some((number, index)),
                _ => None,
            })),
            Test::Object(_) => return None,
            Test::Default => {}
        }
    }
    if numbers.len() <= LONGEST_CHAIN {
        return None;
    }
    numbers.sort_unstable();
    let (mut ranges, mut next, default) = (Vec::new(), Some(first), cases.len() - 1);
    for (number, case) in numbers {
        ranges.extend(next.filter(|&next| next < number).map(|gap| (gap, default)));
        ranges.push((number, case));
        next = number.checked_add(1);
    }
    ranges.extend(next.filter(|&next| next <= last).map(|gap| (gap, default)));
    ranges.dedup_by_key(|&mut (_, case)| case);
    Some(ranges)
}
