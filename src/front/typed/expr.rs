//! Expressions and statements of the typed tree.
//!
//! Operands are evaluated left to right, in the order of the fields below. The only conversions are
//! the explicit [`UnaryOp`]s and [`Builtin::ToString`]; a reference used as an interface or as a
//! `T?` is the same value. Any operand may have type `Never`.

use std::sync::Arc;

use super::{BinaryOp, Builtin, ClassId, ExprId, FunctionId, HostId, InterfaceId, LocalId, OnError, Surface, Type};
use crate::front::source::Span;

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub(crate) kind: ExprKind,
    /// When a block, `if`, `try` or `select` has type `Void`, its branches' values are dropped.
    pub(crate) ty: Type,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    /// A minus sign before a number is part of the literal, and so is widening to `float`.
    Int(i64),
    Float(f64),
    Bool(bool),
    Str(Arc<str>),
    Null,
    /// Reads a place. Reading a `^a` variable opens its capsule. A narrowed variable has its
    /// non-null type.
    Read(Place),
    /// Reads a shareable value out of a `^a` variable's capsule, which stays closed. All the indexes are evaluated
    /// first, and then the steps are taken at once. `steps` is empty if the variable's own value is shareable.
    Peek {
        variable: LocalId,
        steps: Vec<PeekStep>,
    },
    /// Evaluates the place's operands, then the value, then stores (and only then checks bounds). For a `^a` variable
    /// the value is an [`ExprKind::Affine`], the type is `Void`, and whatever the variable still holds is dropped.
    Assign(Place, ExprId),
    /// `place op= value`: the place's operands, its old value, `value`, the store. Both sides of
    /// `op` have the place's type. Its type is `Void` for `x++` and `x--`, else the place's.
    Update(Place, BinaryOp, ExprId),
    Unary(UnaryOp, ExprId),
    /// Both sides have the same type, except that `==` and `!=` may mix related reference types,
    /// `T?` and `null`. Strings compare by content, everything else that is no number by identity.
    Binary(BinaryOp, ExprId, ExprId),
    And(ExprId, ExprId),
    Or(ExprId, ExprId),
    New(ClassId, Vec<ExprId>),
    /// `[a, b]`; the type is the expression's.
    NewArray(Vec<ExprId>),
    NewMap,
    /// The operand, an [`ExprKind::Affine`], is the box's contents. An empty box has none.
    NewBox(Option<ExprId>),
    /// The operand is the capacity of a bounded channel. A negative capacity is a `bounds` error.
    NewChan(Option<ExprId>),
    /// A method's receiver is the first argument. The argument for a `^a` parameter is an
    /// [`ExprKind::Affine`].
    Call(Callee, Vec<ExprId>),
    /// Every argument, the receiver too, is an [`ExprKind::Affine`].
    Spawn(Callee, Vec<ExprId>, OnError),
    /// Arguments of mutable types are [`ExprKind::Affine`]. The result is opened.
    CallHost(HostId, Vec<ExprId>),
    /// A method's receiver is the first argument.
    Builtin(Builtin, Vec<ExprId>),
    /// An affine position: evaluates its operand in a new scope, then runs the closed-block check. It stands wherever a
    /// comment in this file says so, even around a number, and nowhere else.
    Affine(ExprId),
    Block(Block),
    If(Condition, ExprId, Option<ExprId>),
    /// A `while`, or what repeats in a three-part `for`. `continue` goes to `step`.
    Loop {
        condition: Condition,
        body: ExprId,
        step: Option<ExprId>,
    },
    /// A loop over a channel, or over an array, whose length is read again on each round. The variable has the item's
    /// type or a supertype, and can be `^a` only if the source is a channel.
    ForEach {
        variable: LocalId,
        source: ExprId,
        body: ExprId,
    },
    Try {
        body: ExprId,
        error: LocalId,
        handler: ExprId,
    },
    /// Runs `body` in a new scope, in which the lender's capsule is open as `variable`. However the body ends, the
    /// variable's value then gets the closed-block check and goes back. The variable is plain, may be assigned, and
    /// has exactly the lent type. The body's value, and that of a `Return` in it, has no mutable type.
    With {
        lender: Lender,
        variable: LocalId,
        body: ExprId,
    },
    /// Evaluates each arm's guard, operand and message in order, then waits. At most one arm is `after`.
    Select(Vec<Arm>),
    Return(Option<ExprId>),
    Break,
    Continue,
    /// The operand is a `string` or an `Error`.
    Throw(ExprId),
    /// A form that `lower` rewrites, so no later stage meets one.
    Surface(Surface),
}

/// A pattern for the forms that evaluate each child once, in order, and then give a value or fail. None of them jumps
/// or names a variable, so a pass that follows paths or variables can treat them all alike.
///
/// Such a pass lists every other form by name, and has no catch-all arm. The compiler then shows each `match` that a
/// new form must join.
macro_rules! plain_operation {
    () => {
        ExprKind::Int(_)
            | ExprKind::Float(_)
            | ExprKind::Bool(_)
            | ExprKind::Str(_)
            | ExprKind::Null
            | ExprKind::Unary(..)
            | ExprKind::Binary(..)
            | ExprKind::New(..)
            | ExprKind::NewArray(_)
            | ExprKind::NewMap
            | ExprKind::NewBox(_)
            | ExprKind::NewChan(_)
            | ExprKind::Call(..)
            | ExprKind::Spawn(..)
            | ExprKind::CallHost(..)
            | ExprKind::Builtin(..)
    };
}
pub(crate) use plain_operation;

/// Something that can be read and assigned.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Local(LocalId),
    Field { object: ExprId, class: ClassId, index: u32 },
    Element { array: ExprId, index: ExprId },
    Entry { map: ExprId, key: ExprId },
}

/// One step along the path of an [`ExprKind::Peek`].
#[derive(Clone, Debug)]
pub(crate) struct PeekStep {
    pub(crate) kind: PeekStepKind,
    /// The type of the value that this step gives.
    pub(crate) ty: Type,
    /// The text from the variable to the end of this step.
    pub(crate) span: Span,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum PeekStepKind {
    Field {
        class: ClassId,
        index: u32,
    },
    Element(ExprId),
    Entry(ExprId),
    Unwrap,
    /// The length of an array or a map.
    Length,
}

/// Whose capsule a `with` borrows.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Lender {
    /// A `^a` variable, which the body cannot name.
    Variable(LocalId),
    Box(ExprId),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Callee {
    Function(FunctionId),
    /// The class of the first argument chooses the function. Each implementation has exactly the interface's parameter
    /// types and qualifiers, and its result type or a subtype.
    Interface {
        interface: InterfaceId,
        method: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnaryOp {
    Negate,
    Not,
    BitNot,
    ToFloat,
    /// `e!`. For a nullable scalar it includes [`UnaryOp::Extract`].
    Unwrap,
    /// Makes a `T?` of a scalar. That is a shareable reference, with no identity.
    Wrap,
    /// The scalar in a `T?` that is known not to be null.
    Extract,
    /// Takes a new function value. If it holds only shareable values and frozen objects, gives it frozen.
    Share,
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    /// The variables in `{^{x, y} ...}`, each declared directly in this block.
    pub(crate) annotation: Option<Vec<LocalId>>,
    pub(crate) statements: Vec<Statement>,
    pub(crate) value: Option<ExprId>,
}

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    /// The initialiser of a qualified variable is an [`ExprKind::Affine`].
    Declare(Declaration),
    /// A run of `C x = new C(...)` in which some argument names a variable that is not yet
    /// declared. Each initialiser is an [`ExprKind::New`] of literals and (maybe widened) variables.
    Cycle(Vec<Declaration>),
    Evaluate(ExprId),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Declaration {
    pub(crate) variable: LocalId,
    pub(crate) value: ExprId,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Condition {
    Test(ExprId),
    /// `T x = e` with a plain `x`: holds when `e` is not null and, if `T` is a class or interface
    /// other than that of `e`, when the object's class is or implements `T`.
    Bind(Declaration),
}

#[derive(Clone, Debug)]
pub(crate) struct Arm {
    pub(crate) kind: ArmKind,
    /// If it is false, the arm is left out, with its operand and its message unevaluated.
    pub(crate) guard: Option<ExprId>,
    /// The channel, the thread, or for `after` the milliseconds (a negative number polls).
    pub(crate) operand: ExprId,
    pub(crate) body: ExprId,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum ArmKind {
    /// The variable has the message's type or a supertype.
    Case(LocalId),
    /// Sends an [`ExprKind::Affine`], which is dropped if another arm runs.
    Send(ExprId),
    /// Sends the capsule of a `^a` variable, which keeps it if another arm runs. Several arms may offer one variable.
    /// After lowering, its type is mutable.
    Offer(LocalId),
    /// The variable has the result's type or a supertype.
    Join(Option<LocalId>),
    Closed,
    After,
}

impl Arm {
    /// The expressions that are evaluated before the wait, in order.
    pub(crate) fn operands(&self) -> impl Iterator<Item = ExprId> {
        let message = match self.kind {
            ArmKind::Send(message) => Some(message),
            ArmKind::Case(_) | ArmKind::Offer(_) | ArmKind::Join(_) | ArmKind::Closed | ArmKind::After => None,
        };
        self.guard.into_iter().chain([self.operand]).chain(message)
    }
}

impl ArmKind {
    /// The variable that the arm declares.
    pub(crate) fn variable(self) -> Option<LocalId> {
        match self {
            ArmKind::Case(variable) => Some(variable),
            ArmKind::Join(variable) => variable,
            ArmKind::Send(_) | ArmKind::Offer(_) | ArmKind::Closed | ArmKind::After => None,
        }
    }
}

impl PeekStep {
    /// The index or the key.
    pub(crate) fn operand(&self) -> Option<ExprId> {
        match self.kind {
            PeekStepKind::Element(index) | PeekStepKind::Entry(index) => Some(index),
            PeekStepKind::Field { .. } | PeekStepKind::Unwrap | PeekStepKind::Length => None,
        }
    }
}

impl Place {
    pub(crate) fn variable(self) -> Option<LocalId> {
        match self {
            Place::Local(variable) => Some(variable),
            Place::Field { .. } | Place::Element { .. } | Place::Entry { .. } => None,
        }
    }

    /// The expressions that are evaluated to find the place.
    pub(crate) fn operands(self) -> impl Iterator<Item = ExprId> {
        let (first, second) = match self {
            Place::Local(_) => (None, None),
            Place::Field { object, .. } => (Some(object), None),
            Place::Element { array: of, index: at } | Place::Entry { map: of, key: at } => (Some(of), Some(at)),
        };
        first.into_iter().chain(second)
    }
}

impl Condition {
    pub(crate) fn operand(self) -> ExprId {
        match self {
            Condition::Test(value) | Condition::Bind(Declaration { value, .. }) => value,
        }
    }
}

impl ExprKind {
    /// A block that the program did not write, and so has no annotation.
    pub(crate) fn block(statements: Vec<Statement>, value: Option<ExprId>) -> Self {
        ExprKind::Block(Block { annotation: None, statements, value })
    }

    /// An [`ExprKind::Call`], or with `spawning` an [`ExprKind::Spawn`].
    pub(crate) fn call(callee: Callee, args: Vec<ExprId>, spawning: Option<OnError>) -> Self {
        match spawning {
            Some(on_error) => ExprKind::Spawn(callee, args, on_error),
            None => ExprKind::Call(callee, args),
        }
    }

    /// The variable that this form itself assigns, leaving its children aside.
    pub(crate) fn assigned_variable(&self) -> Option<LocalId> {
        use ExprKind::*;
        match *self {
            Assign(place, _) | Update(place, ..) => place.variable(),
            Surface(ref form) => form.assigned_variable(),
            plain_operation!() | Read(_) | Peek { .. } | And(..) | Or(..) | Affine(_) | Block(_) | If(..) => None,
            Loop { .. } | ForEach { .. } | Try { .. } | With { .. } | Select(_) => None,
            Return(_) | Break | Continue | Throw(_) => None,
        }
    }

    /// If this form is one step of a path, the expression that it starts from and the step.
    pub(super) fn last_step(&self) -> Option<(ExprId, PeekStepKind)> {
        use ExprKind::*;
        match *self {
            Read(Place::Field { object, class, index }) => Some((object, PeekStepKind::Field { class, index })),
            Read(Place::Element { array, index }) => Some((array, PeekStepKind::Element(index))),
            Read(Place::Entry { map, key }) => Some((map, PeekStepKind::Entry(key))),
            Unary(UnaryOp::Unwrap, operand) => Some((operand, PeekStepKind::Unwrap)),
            Builtin(super::Builtin::ArrayLength | super::Builtin::MapLength, ref of) => {
                Some((of[0], PeekStepKind::Length))
            }
            plain_operation!() | Read(Place::Local(_)) | Peek { .. } | Assign(..) | Update(..) | Surface(_) => None,
            And(..) | Or(..) | Affine(_) | Block(_) | If(..) | Loop { .. } | ForEach { .. } | Try { .. } => None,
            With { .. } | Select(_) | Return(_) | Break | Continue | Throw(_) => None,
        }
    }

    /// The direct subexpressions, in source order.
    pub(crate) fn children(&self) -> Vec<ExprId> {
        use ExprKind::*;
        match self {
            Int(_) | Float(_) | Bool(_) | Str(_) | Null | NewMap | Break | Continue => Vec::new(),
            Read(place) => place.operands().collect(),
            Peek { steps, .. } => steps.iter().filter_map(PeekStep::operand).collect(),
            Assign(place, value) | Update(place, _, value) => place.operands().chain([*value]).collect(),
            Unary(_, operand) | Affine(operand) | Throw(operand) => vec![*operand],
            Binary(_, left, right) | And(left, right) | Or(left, right) => vec![*left, *right],
            New(_, items)
            | NewArray(items)
            | Call(_, items)
            | Spawn(_, items, _)
            | CallHost(_, items)
            | Builtin(_, items) => items.clone(),
            NewBox(operand) | NewChan(operand) | Return(operand) => operand.iter().copied().collect(),
            Block(block) => block.statements.iter().flat_map(Statement::children).chain(block.value).collect(),
            If(condition, then, otherwise) => [condition.operand(), *then].into_iter().chain(*otherwise).collect(),
            Loop { condition, body, step } => [condition.operand()].into_iter().chain(*step).chain([*body]).collect(),
            ForEach { source, body, .. } => vec![*source, *body],
            Try { body, handler, .. } => vec![*body, *handler],
            With { lender: Lender::Variable(_), body, .. } => vec![*body],
            With { lender: Lender::Box(lender), body, .. } => vec![*lender, *body],
            Select(arms) => arms.iter().flat_map(|arm| arm.operands().chain([arm.body])).collect(),
            Surface(form) => form.children(),
        }
    }
}

impl Statement {
    pub(crate) fn declarations(&self) -> &[Declaration] {
        match self {
            Statement::Declare(declaration) => std::slice::from_ref(declaration),
            Statement::Cycle(run) => run,
            Statement::Evaluate(_) => &[],
        }
    }

    pub(crate) fn children(&self) -> Vec<ExprId> {
        match self {
            Statement::Evaluate(value) => vec![*value],
            Statement::Declare(_) | Statement::Cycle(_) => self.declarations().iter().map(|each| each.value).collect(),
        }
    }
}
