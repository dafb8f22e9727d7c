//! `switch`, written out as `if`s: a chain of them for a few cases, and a binary search for many numbers.
//!
//! A subject that is a capsule must stay closed until a case takes it. So a `with` lends it to the tests, which give
//! the number of its case, and a second search on that number picks the body.

use super::sequence;
use crate::front::source::Span;
use crate::front::typed::{
    BinaryOp, Case, CaseTest, Condition, Declaration, Expr, ExprId, ExprKind, Lender, Local, LocalId, Place, Program,
    Qualifier, Statement, Type,
};

/// A `switch` on at most this many numbers becomes a chain. Up to here a chain takes no more comparisons, on average,
/// than the three or four of a binary search.
const LONGEST_CHAIN: usize = 6;

/// The variable that holds the value to switch on.
#[derive(Clone)]
struct Subject {
    variable: LocalId,
    /// The subject's type, which is narrower than the variable's if that is known not to be null.
    ty: Type,
    span: Span,
}

pub(super) fn switch(
    program: &mut Program,
    value: ExprId,
    mut cases: Vec<Case>,
    result: &Type,
    span: Span,
) -> ExprKind {
    cases.sort_by_key(|case| matches!(case.test, CaseTest::Default));
    let keeps_closed = cases.iter().any(|case| match case.test {
        CaseTest::Object(variable) => program[variable].qualifier == Qualifier::Affine,
        CaseTest::Values(_) | CaseTest::Default => program.capsule_variable(value).is_some(),
    });
    let qualifier = if keeps_closed { Qualifier::Affine } else { Qualifier::Plain };
    let (ty, at, mut statements) = (program[value].ty.clone(), program[value].span, Vec::new());
    let variable = if let ExprKind::Read(Place::Local(variable)) = program[value].kind
        && program[variable].qualifier == qualifier
    {
        variable
    } else {
        let variable = program.add_local(Local { qualifier, ..Local::hidden("subject", ty.clone(), at) });
        statements.push(program.declare(variable, value));
        variable
    };
    let mut dispatch = Dispatch { program, subject: Subject { variable, ty, span: at }, result, span, statements };
    let chosen = if keeps_closed { dispatch.choose_closed(cases) } else { dispatch.choose(cases) };
    ExprKind::block(dispatch.statements, Some(chosen))
}

/// Builds the tests of one `switch`.
struct Dispatch<'a> {
    program: &'a mut Program,
    subject: Subject,
    /// The type of the bodies.
    result: &'a Type,
    /// The whole `switch`.
    span: Span,
    /// What must run before the tests.
    statements: Vec<Statement>,
}

impl Dispatch<'_> {
    fn choose(&mut self, mut cases: Vec<Case>) -> ExprId {
        if let Some(ranges) = ranges(&self.subject.ty, &cases) {
            let bodies: Vec<_> = cases.iter().map(|case| case.body).collect();
            return self.search_cases(&ranges, &bodies);
        }
        // The cases cover every value, so the last one needs no test, unless it must bind a variable.
        let last = cases.pop_if(|case| !matches!(case.test, CaseTest::Object(_)));
        let mut chain = last.map_or_else(|| self.impossible(self.span), |case| case.body);
        for case in cases.into_iter().rev() {
            let condition = match case.test {
                CaseTest::Object(variable) => Condition::Bind(Declaration { variable, value: self.read_subject() }),
                CaseTest::Values(values) => Condition::Test(self.equals_any(values, case.span)),
                CaseTest::Default => continue,
            };
            chain = self.branch(condition, case.body, chain, self.result, self.span);
        }
        chain
    }

    fn equals_any(&mut self, values: Vec<Expr>, span: Span) -> ExprId {
        let tests: Vec<_> = values
            .into_iter()
            .map(|Expr { kind, ty, span }| {
                let (left, right) = (self.read_subject(), self.program.add(kind, ty, span));
                self.program.add(ExprKind::Binary(BinaryOp::Equal, left, right), Type::Bool, span)
            })
            .collect();
        let any = tests.into_iter().reduce(|left, right| self.program.add(ExprKind::Or(left, right), Type::Bool, span));
        any.expect("a case has a value")
    }

    /// Builds a binary search over `ranges`. A body can stand in the tree only once, so if a case has several ranges, a
    /// first search finds the number of the case and a second finds its body.
    fn search_cases(&mut self, ranges: &[(i64, usize)], bodies: &[ExprId]) -> ExprId {
        let with_bodies =
            |ranges: &[(i64, usize)]| ranges.iter().map(|&(start, case)| (start, bodies[case])).collect::<Vec<_>>();
        let has_each_once = |ranges: &[(i64, usize)]| {
            let mut cases: Vec<_> = ranges.iter().map(|&(_, case)| case).collect();
            cases.sort_unstable();
            cases.into_iter().eq(0..bodies.len())
        };
        match *ranges {
            _ if has_each_once(ranges) => self.search(&with_bodies(ranges)),
            [(_, below), ref inner @ .., (end, above)] if below == above && has_each_once(&ranges[1..]) => {
                let low = self.compare(BinaryOp::GreaterOrEqual, inner[0].0);
                let high = self.compare(BinaryOp::Less, end);
                let is_inside = self.program.add(ExprKind::And(low, high), Type::Bool, self.span);
                let inside = self.search(&with_bodies(inner));
                self.branch(Condition::Test(is_inside), inside, bodies[above], self.result, self.span)
            }
            _ => {
                let numbers: Vec<_> =
                    ranges.iter().map(|&(start, case)| (start, self.case_number(case, self.span))).collect();
                let number = self.numbering(self.subject.variable).search(&numbers);
                self.by_number(number, bodies)
            }
        }
    }

    fn case_number(&mut self, case: usize, span: Span) -> ExprId {
        self.program.add(ExprKind::Int(case as i64), Type::Int, span)
    }

    /// A dispatch on the subject, as `variable` holds it, whose bodies are the numbers of cases.
    fn numbering(&mut self, variable: LocalId) -> Dispatch<'_> {
        let subject = Subject { variable, ..self.subject.clone() };
        Dispatch { program: self.program, subject, result: &Type::Int, span: self.span, statements: Vec::new() }
    }

    /// Goes on with the number of a case as the subject, and picks that case's body.
    fn by_number(&mut self, number: ExprId, bodies: &[ExprId]) -> ExprId {
        let variable = self.program.add_temporary("case", Type::Int, number, &mut self.statements);
        self.subject = Subject { variable, ty: Type::Int, span: self.span };
        self.search(&Vec::from_iter((0..).zip(bodies.iter().copied())))
    }

    /// Builds the comparisons that pick one of `ranges`. Each range starts at its number, and runs up to the next
    /// one's.
    fn search(&mut self, ranges: &[(i64, ExprId)]) -> ExprId {
        let (low, high) = ranges.split_at(ranges.len() / 2);
        if low.is_empty() {
            return high[0].1;
        }
        let is_low = self.compare(BinaryOp::Less, high[0].0);
        let (low, high) = (self.search(low), self.search(high));
        self.branch(Condition::Test(is_low), low, high, self.result, self.span)
    }

    fn compare(&mut self, op: BinaryOp, number: i64) -> ExprId {
        let Subject { ty, span, .. } = self.subject.clone();
        let (left, right) = (self.read_subject(), self.program.add(ExprKind::Int(number), ty, span));
        self.program.add(ExprKind::Binary(op, left, right), Type::Bool, span)
    }

    fn choose_closed(&mut self, cases: Vec<Case>) -> ExprId {
        let (mut numbered, mut bodies) = (Vec::new(), Vec::new());
        for (number, Case { test, body, span }) in cases.into_iter().enumerate() {
            let (test, body) = match test {
                CaseTest::Object(variable) => (CaseTest::Object(self.twin(variable)), self.taking(variable, body)),
                CaseTest::Values(_) | CaseTest::Default => (test, body),
            };
            numbered.push(Case { test, body: self.case_number(number, span), span });
            bodies.push(body);
        }
        numbered.last_mut().into_iter().for_each(|last| last.test = CaseTest::Default);
        let (lender, end) = (Lender::Variable(self.subject.variable), self.subject.span.end);
        let variable = self.twin(self.subject.variable);
        let mut lent = self.numbering(variable);
        let number = lent.choose(numbered);
        let body = sequence(lent.program, lent.statements, number, &Type::Int, Span { start: end, ..lent.span });
        let number = self.program.add(ExprKind::With { lender, variable, body }, Type::Int, Span { end, ..self.span });
        self.by_number(number, &bodies)
    }

    /// Gives the subject's capsule to a case's variable, whose class it is known to have, and runs the body.
    fn taking(&mut self, variable: LocalId, body: ExprId) -> ExprId {
        let (result, at, span) = (self.result, self.subject.span, self.program[body].span);
        let (value, never) = (self.read_subject(), self.impossible(at));
        if self.program[variable].qualifier == Qualifier::Plain {
            return self.branch(Condition::Bind(Declaration { variable, value }), body, never, result, span);
        }
        let (ty, open) = (self.program[variable].ty.clone(), self.twin(variable));
        let object = self.program.add_read(open, at);
        let cast = self.branch(Condition::Bind(Declaration { variable: open, value }), object, never, &ty, at);
        let value = self.program.add_affine(cast, &ty);
        sequence(self.program, vec![Statement::Declare(Declaration { variable, value })], body, result, span)
    }

    /// A plain variable with the name and the type of another.
    fn twin(&mut self, variable: LocalId) -> LocalId {
        let local = self.program[variable].clone();
        self.program.add_local(Local::hidden(&local.name, local.ty, local.span))
    }

    fn read_subject(&mut self) -> ExprId {
        let Subject { variable, ty, span } = self.subject.clone();
        self.program.add(ExprKind::Read(Place::Local(variable)), ty, span)
    }

    fn branch(&mut self, condition: Condition, then: ExprId, otherwise: ExprId, result: &Type, span: Span) -> ExprId {
        let ty = self.program.type_of_choice(&[then, otherwise], result.clone());
        self.program.add(ExprKind::If(condition, then, Some(otherwise)), ty, span)
    }

    /// The other branch of a test that cannot fail.
    fn impossible(&mut self, span: Span) -> ExprId {
        let message = self.program.add(ExprKind::Str("no case of this `switch` fits".into()), Type::Str, span);
        self.program.add(ExprKind::Throw(message), Type::Never, span)
    }
}

/// Splits the subject's values into ranges that each belong to one case, and gives each range's first number and its
/// case. Gives nothing if a chain of tests is the better way.
fn ranges(ty: &Type, cases: &[Case]) -> Option<Vec<(i64, usize)>> {
    let (first, last) = match ty {
        Type::Int => (i64::MIN, i64::MAX),
        Type::Enum(owner) => (0, owner.members.len() as i64 - 1),
        _ => return None,
    };
    let mut numbers = Vec::new();
    for (index, case) in cases.iter().enumerate() {
        match &case.test {
            CaseTest::Values(values) => {
                numbers.extend(values.iter().filter_map(|value| {
                    if let ExprKind::Int(number) = value.kind { Some((number, index)) } else { None }
                }))
            }
            CaseTest::Object(_) => return None,
            CaseTest::Default => {}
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
