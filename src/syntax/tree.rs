//! The untyped tree. Its nodes live in one arena, so a long chain is dropped without recursion.

use std::ops::Index;
use std::sync::Arc;

use crate::source::Span;
use crate::syntax::symbol::{BinaryOp, Qualifier};

#[derive(Clone, Copy, Debug)]
pub(crate) struct NodeId(pub(super) u32);

pub(crate) struct Tree {
    pub(crate) definitions: Definitions,
    /// The top-level statements.
    pub(crate) main: Block,
    /// In order, each with its markers.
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
    pub(crate) classes: Vec<Class>,
    pub(crate) interfaces: Vec<Interface>,
    pub(crate) functions: Vec<Function>,
}

pub(crate) struct Class {
    pub(crate) name: Name,
    pub(crate) implements: Vec<Name>,
    pub(crate) fields: Vec<Variable>,
    pub(crate) methods: Vec<Function>,
}

pub(crate) struct Interface {
    pub(crate) name: Name,
    pub(crate) methods: Vec<Header>,
}

pub(crate) struct Function {
    pub(crate) header: Header,
    pub(crate) body: NodeId,
}

pub(crate) struct Header {
    pub(crate) result: TypeName,
    pub(crate) name: Name,
    pub(crate) params: Vec<Variable>,
}

pub(crate) struct Name {
    /// In Unicode's composed normal form.
    pub(crate) text: Arc<str>,
    pub(crate) span: Span,
}

pub(crate) struct TypeName {
    pub(crate) kind: TypeKind,
    pub(crate) span: Span,
}

pub(crate) enum TypeKind {
    /// With its arguments, as in `Map<string, int>`.
    Named(Name, Vec<TypeName>),
    Nullable(Box<TypeName>),
    Array(Box<TypeName>),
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
    Call(Call),
    Spawn {
        call: Call,
        /// `spawn try`
        is_supervised: bool,
    },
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
    Step {
        operator: Operator,
        target: NodeId,
        is_prefix: bool,
    },
    Block(Box<Block>),
    If(Condition, NodeId, Option<NodeId>),
    Loop {
        condition: Condition,
        step: Option<NodeId>,
        body: NodeId,
        assigned: Assigned,
    },
    ForEach {
        variable: Box<Variable>,
        source: NodeId,
        body: NodeId,
        assigned: Assigned,
    },
    Try {
        body: NodeId,
        assigned: Assigned,
        error: Name,
        handler: NodeId,
    },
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

/// The outer variables that a loop or a `try` body assigns. The checker needs them before it enters.
pub(crate) type Assigned = Box<[Arc<str>]>;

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
        self.statements.iter().filter_map(|statement| match statement {
            Statement::Declare(variable, _) => Some(&**variable),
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
    /// With the message.
    Send(NodeId),
    Join(Option<Variable>),
    Closed,
    After,
}
