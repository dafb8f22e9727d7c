//! Questions that the advice asks about a program, such as what an expression's parent is and where a variable is read.
//! The tree has only downward links, so it cannot answer them directly.

use rustc_hash::FxHashSet;

use crate::front::source::Span;
use crate::front::typed::builtin::Effect;
use crate::front::typed::{
    ArmKind, BinaryOp, Builtin, Callee, ClassId, Condition, ExprId, ExprKind, FunctionId, LocalId, Place, Program,
    Statement, Surface, Type, UnaryOp,
};

/// A rewrite is not looked for through more than this many operations, calls or variables.
pub(super) const SEARCH_LIMIT: usize = 50;

pub(super) struct Outline<'a> {
    pub(super) program: &'a Program,
    parents: Vec<Option<ExprId>>,
    /// Every expression that is part of a function.
    all: Vec<ExprId>,
}

/// Where a variable gets its first value.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Declared(ExprId),
    Bound(ExprId),
    /// The variable of a loop over this array.
    Element(ExprId),
    /// The variable of a loop over a channel, or of an arm.
    Received,
    Parameter(FunctionId, usize),
    Other,
}

impl<'a> Outline<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        let (mut parents, mut all) = (vec![None; program.exprs.len()], Vec::new());
        let mut pending: Vec<_> = program.functions.iter().map(|function| function.body).collect();
        while let Some(expr) = pending.pop() {
            for child in program[expr].kind.children() {
                parents[child.0 as usize] = Some(expr);
                pending.push(child);
            }
            all.push(expr);
        }
        all.sort_by_key(|&expr| program[expr].span);
        Self { program, parents, all }
    }

    pub(super) fn kind(&self, expr: ExprId) -> &'a ExprKind {
        &self.program[expr].kind
    }

    pub(super) fn ty(&self, expr: ExprId) -> &'a Type {
        &self.program[expr].ty
    }

    pub(super) fn span(&self, expr: ExprId) -> Span {
        self.program[expr].span
    }

    pub(super) fn parent(&self, expr: ExprId) -> Option<ExprId> {
        self.parents[expr.0 as usize]
    }

    /// The expression, its parent, and so on up to the body of its function.
    pub(super) fn upwards(&self, expr: ExprId) -> impl Iterator<Item = ExprId> {
        std::iter::successors(Some(expr), |&expr| self.parent(expr))
    }

    pub(super) fn is_inside(&self, expr: ExprId, outer: ExprId) -> bool {
        self.upwards(expr).any(|around| around == outer)
    }

    /// What `pick` makes of each expression, in source order.
    pub(super) fn find<T>(&self, pick: impl Fn(ExprId, &'a ExprKind) -> Option<T>) -> Vec<T> {
        self.all.iter().filter_map(|&expr| pick(expr, self.kind(expr))).collect()
    }

    pub(super) fn variable(&self, expr: ExprId) -> Option<LocalId> {
        if let ExprKind::Read(Place::Local(variable)) = *self.kind(expr) { Some(variable) } else { None }
    }

    pub(super) fn reads(&self, variable: LocalId) -> Vec<ExprId> {
        self.find(|expr, _| (self.variable(expr) == Some(variable)).then_some(expr))
    }

    pub(super) fn assigned_values(&self, variable: LocalId) -> Vec<ExprId> {
        self.find(|_, kind| match *kind {
            ExprKind::Assign(Place::Local(target), value) if target == variable => Some(value),
            _ => None,
        })
    }

    /// What each call passes for a parameter.
    pub(super) fn arguments(&self, function: FunctionId, index: usize) -> Vec<ExprId> {
        self.find(|_, kind| match kind {
            ExprKind::Call(Callee::Function(called), args) | ExprKind::Spawn(Callee::Function(called), args, _) => {
                (*called == function).then(|| args[index])
            }
            _ => None,
        })
    }

    pub(super) fn field_reads(&self, class: ClassId, index: u32) -> Vec<ExprId> {
        self.find(|expr, kind| match *kind {
            ExprKind::Read(Place::Field { class: of, index: at, .. }) if (of, at) == (class, index) => Some(expr),
            _ => None,
        })
    }

    /// What each `new` gives a field, and what is assigned to it.
    pub(super) fn field_values(&self, class: ClassId, index: u32) -> Vec<ExprId> {
        self.find(|_, kind| match *kind {
            ExprKind::New(made, ref args) if made == class => Some(args[index as usize]),
            ExprKind::Assign(Place::Field { class: of, index: at, .. }, value) if (of, at) == (class, index) => {
                Some(value)
            }
            _ => None,
        })
    }

    pub(super) fn origin(&self, variable: LocalId) -> Origin {
        for (id, function) in (0..).map(FunctionId).zip(&self.program.functions) {
            if let Some(index) = function.params.iter().position(|&param| param == variable) {
                return Origin::Parameter(id, index);
            }
        }
        let found = self.find(|_, kind| match *kind {
            ExprKind::Block(ref block) => block.statements.iter().find_map(|statement| match statement {
                Statement::Declare(declared) if declared.variable == variable => Some(Origin::Declared(declared.value)),
                _ => None,
            }),
            ExprKind::If(Condition::Bind(bound), ..) | ExprKind::Loop { condition: Condition::Bind(bound), .. } => {
                (bound.variable == variable).then_some(Origin::Bound(bound.value))
            }
            ExprKind::ForEach { variable: each, source, .. } if each == variable => {
                Some(if let Type::Array(_) = self.ty(source) { Origin::Element(source) } else { Origin::Received })
            }
            ExprKind::Select(ref arms) => {
                arms.iter().any(|arm| arm.kind.variable() == Some(variable)).then_some(Origin::Received)
            }
            _ => None,
        });
        found.first().copied().unwrap_or(Origin::Other)
    }

    /// The variable that is declared with, bound to, assigned or passed this value.
    pub(super) fn receiving_variable(&self, value: ExprId) -> Option<LocalId> {
        match self.kind(self.parent(value)?) {
            ExprKind::Block(block) => {
                let mut declared = block.statements.iter().flat_map(Statement::declarations);
                declared.find(|declared| declared.value == value).map(|declared| declared.variable)
            }
            ExprKind::If(Condition::Bind(bound), ..) | ExprKind::Loop { condition: Condition::Bind(bound), .. } => {
                (bound.value == value).then_some(bound.variable)
            }
            ExprKind::Assign(Place::Local(variable), _) => Some(*variable),
            ExprKind::Call(Callee::Function(called), args) | ExprKind::Spawn(Callee::Function(called), args, _) => {
                Some(self.program[*called].params[args.iter().position(|&arg| arg == value)?])
            }
            _ => None,
        }
    }

    /// Whether the expression stands as a statement, with its value dropped.
    pub(super) fn is_statement(&self, expr: ExprId) -> bool {
        self.parent(expr).is_some_and(|parent| match self.kind(parent) {
            ExprKind::Block(block) if block.value == Some(expr) => *self.ty(parent) == Type::Void,
            ExprKind::Block(_) => self.receiving_variable(expr).is_none(),
            _ => false,
        })
    }

    /// The text of the statement that is, or that declares a variable with, this child of a block.
    pub(super) fn statement_span(&self, child: ExprId) -> Option<Span> {
        match self.receiving_variable(child) {
            Some(variable) => Some(Span { start: self.program[variable].type_span?.start, ..self.span(child) }),
            None => Some(self.span(child)),
        }
    }

    /// The innermost expression around both, and its two children that lead to them.
    pub(super) fn fork(&self, first: ExprId, second: ExprId) -> Option<(ExprId, ExprId, ExprId)> {
        let around_second: FxHashSet<_> = self.upwards(second).skip(1).collect();
        let left = self.upwards(first).find(|&expr| self.parent(expr).is_some_and(|up| around_second.contains(&up)))?;
        let common = self.parent(left)?;
        Some((common, left, self.upwards(second).find(|&expr| self.parent(expr) == Some(common))?))
    }

    /// The expression after which this value is gone. A `select` arm's message is sent only if that arm runs, so for a
    /// message this is the arm's body. Otherwise it is the value itself.
    fn where_sent(&self, value: ExprId) -> ExprId {
        let arm = self.parent(value).and_then(|message| match self.kind(self.parent(message)?) {
            ExprKind::Select(arms) => {
                arms.iter().find(|arm| matches!(arm.kind, ArmKind::Send(sent) if sent == message))
            }
            _ => None,
        });
        arm.map_or(value, |arm| arm.body)
    }

    /// Whether `second` can be evaluated after `first`, leaving loops aside.
    pub(super) fn follows(&self, first: ExprId, second: ExprId) -> bool {
        let first = self.where_sent(first);
        self.is_inside(second, first) && first != second
            || self.fork(first, second).is_some_and(|(common, left, right)| {
                let are_branches = match self.kind(common) {
                    ExprKind::If(condition, ..) => left != condition.operand(),
                    ExprKind::Select(arms) => arms.iter().any(|arm| arm.body == left),
                    _ => false,
                };
                let jumps_away =
                    self.upwards(first).take_while(|&expr| expr != common).any(|expr| *self.ty(expr) == Type::Never);
                self.span(left).start < self.span(right).start && !are_branches && !jumps_away
            })
    }

    /// The outermost loop that repeats `expr` without declaring `variable` anew.
    pub(super) fn repeating_loop(&self, expr: ExprId, variable: LocalId) -> Option<ExprId> {
        let repeats = |&around: &ExprId| match *self.kind(around) {
            ExprKind::ForEach { body, .. } => self.is_inside(expr, body),
            ExprKind::Loop { .. } => true,
            _ => false,
        };
        let in_scope = self.upwards(expr).take_while(|&around| !self.span(around).covers(self.program[variable].span));
        let mut loops = in_scope.filter(repeats).peekable();
        // A jump that follows is taken to leave the innermost loop.
        let innermost = loops.peek().copied();
        let mut within = self.upwards(self.where_sent(expr)).take_while(|&around| Some(around) != innermost);
        loops.skip(usize::from(within.any(|around| *self.ty(around) == Type::Never))).last()
    }

    /// The longest path of fields, indexes and `!` that starts with this expression.
    pub(super) fn whole_path(&self, start: ExprId) -> ExprId {
        let goes_on = |expr: ExprId| {
            let parent = self.parent(expr).filter(|_| self.ty(expr).is_mutable())?;
            let is_step = match self.kind(parent) {
                ExprKind::Read(_) | ExprKind::Unary(UnaryOp::Unwrap, _) => true,
                // `x.isEmpty()` expands to `x.length == 0`, both with one span. That `.length` is not in the source, so
                // it is no part of the path.
                ExprKind::Builtin(Builtin::ArrayLength | Builtin::MapLength, _) => {
                    self.parent(parent).is_none_or(|above| {
                        !matches!(self.kind(above), ExprKind::Binary(..)) || self.span(above) != self.span(parent)
                    })
                }
                _ => false,
            };
            is_step.then_some(parent)
        };
        std::iter::successors(Some(start), |&expr| goes_on(expr)).last().unwrap_or(start)
    }

    pub(super) fn is_peek(&self, read: ExprId) -> bool {
        !self.ty(self.whole_path(read)).is_mutable()
    }

    /// The affine position, or the one of `positions`, whose value this expression is or may be a part of.
    pub(super) fn handed_over_at(&self, expr: ExprId, positions: &[ExprId]) -> Option<ExprId> {
        let is_copy = |expr| matches!(self.kind(expr), ExprKind::Builtin(Builtin::Copy, _));
        for around in self.upwards(expr) {
            if !self.ty(around).is_mutable() || is_copy(around) {
                return None;
            }
            if matches!(self.kind(around), ExprKind::Affine(_)) || positions.contains(&around) {
                return Some(around);
            }
            let parent = self.kind(self.parent(around)?);
            if matches!(parent, ExprKind::Block(block) if block.value != Some(around)) {
                return None;
            }
        }
        None
    }

    /// Whether this read gives a lambda or a spawned block its own copy of a variable. Its span lies inside that body.
    pub(super) fn is_captured(&self, read: ExprId) -> bool {
        let mut around = self.upwards(read).skip(1).take(2).map(|around| self.kind(around));
        match (around.next(), around.next()) {
            (Some(&ExprKind::New(class, _)), _) => self.program[class].is_function,
            (Some(ExprKind::Affine(_)), Some(&ExprKind::Spawn(Callee::Function(spawned), ..))) => {
                self.program[spawned].span.covers(self.span(read))
            }
            (Some(ExprKind::Surface(Surface::Lambda(_))), _)
            | (_, Some(ExprKind::Surface(Surface::SpawnBlock(..)))) => true,
            _ => false,
        }
    }

    /// The assignment or the call that stores something in this object, if that is what is done with it.
    pub(super) fn store_into(&self, object: ExprId) -> Option<ExprId> {
        self.parent(object).filter(|&parent| match self.kind(parent) {
            ExprKind::Assign(place, _) => place.operands().next() == Some(object),
            ExprKind::Builtin(builtin, args) => builtin.may(Effect::Keep) && args[0] == object,
            _ => false,
        })
    }

    /// Whether what this expression gives is then written to, here or through another variable.
    pub(super) fn is_written(&self, expr: ExprId) -> bool {
        let (mut pending, mut seen) = (vec![expr], FxHashSet::default());
        while let Some(start) = pending.pop().filter(|_| seen.len() < SEARCH_LIMIT) {
            let path = self.whole_path(start);
            let Some(parent) = self.parent(path).filter(|_| self.ty(path).is_mutable()) else { continue };
            let alias = match *self.kind(parent) {
                ExprKind::Assign(place, _) | ExprKind::Update(place, ..) if place.operands().next() == Some(path) => {
                    return true;
                }
                ExprKind::Builtin(builtin, ref args) if builtin.may(Effect::Write) && args[0] == path => return true,
                ExprKind::ForEach { variable, .. } => Some(variable),
                // A lambda's body begins by reading each field into a variable.
                ExprKind::New(made, ref args) if self.program[made].is_function => {
                    let field = args.iter().position(|&arg| arg == path);
                    let mut reads = field.into_iter().flat_map(|field| self.field_reads(made, field as u32));
                    reads.find_map(|read| self.receiving_variable(read))
                }
                ExprKind::Affine(_) => self.receiving_variable(parent),
                _ => self.receiving_variable(path),
            };
            pending
                .extend(alias.filter(|&alias| seen.insert(alias)).map(|alias| self.reads(alias)).unwrap_or_default());
        }
        false
    }

    /// The expression as it was written, if it is a plain path that has no effect.
    pub(super) fn spelling(&self, expr: ExprId) -> Option<String> {
        self.spelling_within(expr, SEARCH_LIMIT)
    }

    fn spelling_within(&self, expr: ExprId, depth: usize) -> Option<String> {
        use BinaryOp::{Add, Divide, Multiply, Remainder, Subtract};
        let spell = |part| self.spelling_within(part, depth.checked_sub(1)?);
        Some(match *self.kind(expr) {
            ExprKind::Int(number) => number.to_string(),
            ExprKind::Str(ref text) if text.chars().all(char::is_alphanumeric) => format!("\"{text}\""),
            ExprKind::Read(Place::Local(variable)) => self.program[variable].name.to_string(),
            ExprKind::Read(Place::Field { object, class, index }) => {
                format!("{}.{}", spell(object)?, self.program[class].fields[index as usize].name)
            }
            ExprKind::Read(Place::Element { array: of, index: at } | Place::Entry { map: of, key: at }) => {
                format!("{}[{}]", spell(of)?, spell(at)?)
            }
            ExprKind::Unary(UnaryOp::Unwrap, operand) => format!("{}!", spell(operand)?),
            ExprKind::Builtin(Builtin::ArrayLength | Builtin::MapLength, ref of) => format!("{}.length", spell(of[0])?),
            ExprKind::Binary(op @ (Add | Subtract | Multiply | Divide | Remainder), left, right) => {
                let side = |side| match self.kind(side) {
                    ExprKind::Binary(..) => Some(format!("({})", spell(side)?)),
                    _ => spell(side),
                };
                format!("{} {} {}", side(left)?, op.symbol(), side(right)?)
            }
            ExprKind::Surface(Surface::Peek { path, .. }) => spell(path)?,
            _ => return None,
        })
    }

    /// The first of these names that no variable has in the function around `expr`.
    pub(super) fn fresh_name(&self, expr: ExprId, wishes: [String; 2]) -> String {
        let body = self.upwards(expr).last().unwrap_or(expr);
        let function = self.program.functions.iter().find(|function| function.body == body);
        let mut taken = function.map_or(Vec::new(), |function| function.params.clone());
        taken.extend(self.find(|read, _| self.variable(read).filter(|_| self.is_inside(read, body))));
        let last = wishes[1].clone();
        let mut names = wishes.into_iter().chain((2..).map(|number| format!("{last}{number}")));
        names.find(|name| taken.iter().all(|&variable| *self.program[variable].name != **name)).unwrap_or_default()
    }
}
