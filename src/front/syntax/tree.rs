//! The syntax tree, which has a node for each form as it was written. The parser rewrites nothing.
//!
//! The nodes live in one arena, so a long chain of them is dropped without recursion.

use std::ops::Index;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::front::source::Span;
use crate::front::syntax::symbol::{BinaryOp, OnError, Qualifier};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct NodeId(pub(super) u32);

/// All the files of a program. A span says in which of them something is.
pub(crate) struct Tree {
    pub(crate) definitions: Definitions,
    /// The top-level statements of the main file.
    pub(crate) main: Block,
    /// The comments in source order. Each span includes the `//`, or the `/*` and `*/`.
    pub(super) comments: Vec<Span>,
    pub(super) nodes: Vec<Node>,
}

impl Index<NodeId> for Tree {
    type Output = Node;
    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

#[derive(Default)]
pub(crate) struct Definitions {
    pub(crate) imports: Vec<Import>,
    pub(crate) classes: Vec<Class>,
    pub(crate) interfaces: Vec<Interface>,
    pub(crate) enums: Vec<Enum>,
    pub(crate) functions: Vec<Function>,
    pub(crate) constants: Vec<Constant>,
    /// The names of the definitions, fields and methods that are marked `private`.
    pub(crate) private: FxHashSet<Span>,
}

pub(crate) struct Import {
    /// The quoted path.
    pub(crate) path: Span,
    pub(crate) alias: Option<Name>,
}

pub(crate) struct Enum {
    pub(crate) name: Name,
    pub(crate) members: Vec<Name>,
}

pub(crate) struct Constant {
    pub(crate) variable: Variable,
    pub(crate) value: NodeId,
}

/// `T`, or `T implements Shape & Named`.
pub(crate) struct TypeParam {
    pub(crate) name: Name,
    pub(crate) bounds: Vec<TypeName>,
}

pub(crate) struct Class {
    pub(crate) name: Name,
    pub(crate) type_params: Vec<TypeParam>,
    pub(crate) implements: Vec<TypeName>,
    pub(crate) fields: Vec<Variable>,
    pub(crate) methods: Vec<Function>,
}

pub(crate) struct Interface {
    pub(crate) name: Name,
    pub(crate) type_params: Vec<TypeParam>,
    pub(crate) methods: Vec<Header>,
}

pub(crate) struct Function {
    pub(crate) header: Header,
    pub(crate) body: NodeId,
}

pub(crate) struct Header {
    pub(crate) result: TypeName,
    pub(crate) name: Name,
    pub(crate) type_params: Vec<TypeParam>,
    pub(crate) params: Vec<Variable>,
}

#[derive(Clone)]
pub(crate) struct Name {
    /// The name in Unicode's composed normal form. For `json.Value`, from an import with `as`, this is the whole text,
    /// but the span covers only `Value`.
    pub(crate) text: Arc<str>,
    pub(crate) span: Span,
}

pub(crate) struct TypeName {
    pub(crate) kind: TypeKind,
    pub(crate) span: Span,
}

pub(crate) enum TypeKind {
    /// A name with any type arguments, as in `Map<string, int>`.
    Named(Name, Vec<TypeName>),
    Nullable(Box<TypeName>),
    Array(Box<TypeName>),
    /// The parameters and the result.
    Function(Vec<(TypeName, Qualifier)>, Box<TypeName>),
    /// `Pair<>`, which only `new` takes.
    Diamond(Name),
    /// `var`, or no type at all on a lambda's parameter.
    Inferred,
}

pub(crate) struct Variable {
    pub(crate) ty: TypeName,
    pub(crate) qualifier: Qualifier,
    pub(crate) name: Name,
}

/// An expression, a loop or a jump.
pub(crate) struct Node {
    pub(crate) kind: NodeKind,
    pub(crate) span: Span,
}

pub(crate) enum NodeKind {
    /// Text that did not parse. Its error is in the report.
    Error,
    Literal(Literal),
    /// A variable, or `this`.
    Variable(Name),
    Field(NodeId, Name),
    Index(NodeId, NodeId),
    /// A call of a name: a function, a method, or a variable or field that holds a function.
    Call(Call),
    /// A call of any other expression's value, as in `handlers[0](x)`.
    Apply(NodeId, Vec<NodeId>),
    Lambda {
        params: Vec<Variable>,
        body: NodeId,
    },
    SpawnBlock(NodeId, OnError),
    Spawn(Call, OnError),
    New(Box<TypeName>, Vec<NodeId>),
    Array(Vec<NodeId>),
    Prefix(Prefix, NodeId),
    Unwrap(NodeId),
    Binary(Operator, NodeId, NodeId),
    And(NodeId, NodeId),
    Or(NodeId, NodeId),
    Assign(NodeId, NodeId),
    Update(Operator, NodeId, NodeId),
    /// `++` or `--`
    Increment {
        operator: Operator,
        target: NodeId,
        is_prefix: bool,
    },
    Block(Box<Block>),
    /// An `if`, or `test ? then : otherwise`.
    If(Condition, NodeId, Option<NodeId>),
    While(Loop),
    /// `for (first; condition; step)`. The block has the first part: a declaration, an expression or nothing.
    For(Box<Block>, Loop),
    /// `i++, j--`, in the first or the last part of a `for`.
    Sequence(Vec<NodeId>),
    /// `for (T item : source)`
    ForEach(Box<Variable>, NodeId, Body),
    /// `for (K key, V value : map)`
    ForEntries(Box<[Variable; 2]>, NodeId, Body),
    Switch(NodeId, Vec<Case>),
    /// `try body catch (Error name) handler`
    Try(Body, Name, NodeId),
    Select(Vec<Arm>),
    With {
        lender: Lender,
        body: NodeId,
    },
    Return(Option<NodeId>),
    Break,
    Continue,
    Throw(NodeId),
}

/// The part of a `while` or a three-part `for` that repeats.
pub(crate) struct Loop {
    pub(crate) condition: Condition,
    pub(crate) step: Option<NodeId>,
    pub(crate) body: Body,
}

/// The body of a loop or a `try`.
pub(crate) struct Body {
    pub(crate) node: NodeId,
    /// The names of the outer variables that it assigns, or that its loop's condition or step does. The checker must
    /// forget that they are not null before it checks the loop or the handler.
    pub(crate) assigned: Box<[Arc<str>]>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Literal {
    Int(i64),
    Float(f64),
    Bool(bool),
    Str(Arc<str>),
    Null,
}

pub(crate) struct Call {
    pub(crate) receiver: Option<NodeId>,
    pub(crate) name: Name,
    pub(crate) type_args: Vec<TypeName>,
    pub(crate) args: Vec<NodeId>,
}

#[derive(Clone, Copy)]
pub(crate) enum Prefix {
    Plus,
    Minus,
    Not,
    BitNot,
}

#[derive(Clone, Copy)]
pub(crate) struct Operator {
    pub(crate) op: BinaryOp,
    pub(crate) span: Span,
}

#[derive(Default)]
pub(crate) struct Block {
    pub(crate) annotation: Option<Vec<Name>>,
    pub(crate) statements: Vec<Statement>,
    pub(crate) value: Option<NodeId>,
}

impl Block {
    pub(crate) fn variables(&self) -> impl Iterator<Item = &Variable> {
        self.declarations().map(|(variable, _)| variable)
    }

    /// Each variable with its first value.
    pub(crate) fn declarations(&self) -> impl Iterator<Item = (&Variable, NodeId)> {
        self.statements.iter().filter_map(|statement| match statement {
            Statement::Declare(variable, value) => Some((&**variable, *value)),
            Statement::Evaluate(_) => None,
        })
    }
}

pub(crate) enum Statement {
    Declare(Box<Variable>, NodeId),
    Evaluate(NodeId),
}

pub(crate) enum Condition {
    Test(NodeId),
    Bind(Box<Variable>, NodeId),
    /// The empty condition of `for (;;)`, with the `;` after it.
    Omitted(Span),
}

pub(crate) struct Case {
    pub(crate) pattern: Pattern,
    /// The text before the body.
    pub(crate) span: Span,
    pub(crate) body: NodeId,
}

pub(crate) enum Pattern {
    /// `case (Deposit d)`
    Object(Variable),
    /// `case (1, 2)`
    Values(Vec<NodeId>),
    Default,
}

pub(crate) enum Lender {
    /// `with (x)`
    Variable(Name),
    /// `with (T x = box)`
    Box(Box<Variable>, NodeId),
}

pub(crate) struct Arm {
    pub(crate) kind: ArmKind,
    pub(crate) guard: Option<NodeId>,
    /// The channel, the thread, or the milliseconds.
    pub(crate) operand: NodeId,
    pub(crate) body: NodeId,
}

pub(crate) enum ArmKind {
    /// A receive.
    Case(Variable),
    /// A send, with its message.
    Send(NodeId),
    Join(Option<Variable>),
    Closed,
    After,
}
