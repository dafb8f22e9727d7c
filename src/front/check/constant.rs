//! Constants and the members of enums. Wherever one is named, the tree gets a literal.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::definition::Table;
use super::import::Namespace;
use super::index::SymbolKind;
use super::scope::defined_twice;
use super::{Checker, Want, hinted, hints, name_error, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{self, Call, Name, NodeId, NodeKind};
use crate::front::typed::{Enumeration, Expr, ExprId, ExprKind, Sugar, Type};

pub(super) struct Constants {
    /// The constants by name, each with its index among the tree's constants.
    pub(super) names: Namespace<usize>,
    values: Vec<Value>,
    /// The members of each enum, by the span of the enum's name.
    members: FxHashMap<Span, Table<i64>>,
    /// The bytes of all the strings that have been joined so far.
    pub(super) joined_bytes: usize,
}

impl Default for Constants {
    fn default() -> Self {
        Self { names: Namespace::new("constant"), values: Vec::new(), members: FxHashMap::default(), joined_bytes: 0 }
    }
}

#[derive(Clone)]
enum Value {
    Waiting,
    BeingFound,
    Literal(Expr),
    InError,
}

impl Checker<'_> {
    pub(super) fn define_enums(&mut self) {
        for tree::Enum { name, members } in &self.tree.definitions.enums {
            self.refuse_built_in_name(name, "choose another name");
            let mut table = Table::default();
            for (number, member) in (0..).zip(members) {
                self.mention_member(member, &name.text, member.span);
                if let Some((_, first)) = table.insert(member.text.clone(), (number, member.span)) {
                    self.report.add(defined_twice("member", member, first));
                }
            }
            self.constants.members.insert(name.span, table);
            let members = members.iter().map(|member| member.text.clone()).collect();
            let ty = Type::Enum(Arc::new(Enumeration { name: name.text.clone(), members, defined: name.span }));
            self.mention_type(name, &ty, name.span);
            self.names.types.define(name, ty, self.source, self.report);
        }
    }

    /// This comes before any body, so that no variable is in scope when one constant leads to another.
    pub(super) fn define_constants(&mut self) {
        let constants = &self.tree.definitions.constants;
        for (index, constant) in constants.iter().enumerate() {
            self.constants.names.define(&constant.variable.name, index, self.source, self.report);
        }
        self.constants.values = vec![Value::Waiting; constants.len()];
        for (index, constant) in constants.iter().enumerate() {
            self.constant(index, constant.variable.name.span);
        }
    }

    /// The value of a constant that is named at `at`, unless it is in error.
    fn constant(&mut self, index: usize, at: Span) -> Option<Expr> {
        let written = &self.tree.definitions.constants[index];
        let name = &written.variable.name;
        match self.constants.values[index] {
            Value::Waiting => {
                self.constants.values[index] = Value::BeingFound;
                self.constants.values[index] = self.evaluate(written).map_or(Value::InError, Value::Literal);
            }
            Value::BeingFound => {
                let error = name_error(at, format!("the value of `{}` depends on itself", name.text));
                self.report.add(error.with_label(name.span, "defined here"));
            }
            Value::Literal(_) | Value::InError => {}
        }
        let literal = if let Value::Literal(literal) = &self.constants.values[index] { Some(literal) } else { None };
        self.mention(at, SymbolKind::Constant, Some(name.span), || match literal {
            Some(literal) => format!("const {} {} = {}", self.spell(&literal.ty), name.text, spell_literal(literal)),
            None => format!("const {}", name.text),
        });
        literal.cloned()
    }

    fn evaluate(&mut self, tree::Constant { variable, value }: &tree::Constant) -> Option<Expr> {
        let ty = self.value_type(&variable.ty);
        if !matches!(ty, Type::Int | Type::Float | Type::Bool | Type::Str | Type::Enum(_) | Type::Unknown) {
            let (spelt, name) = (self.spell(&ty), &variable.name.text);
            let error = type_error(variable.ty.span, format!("a constant cannot be of type `{spelt}`"))
                .with_note("a constant is a number, a `bool`, a string or a member of an enum")
                .with_hint(format!(
                    "write a function that gives it, or freeze it in a variable: `{spelt}^i {name} = ...;`"
                ));
            self.report.add(error);
            return None;
        }
        let value = self.expect(*value, &ty);
        self.folded(value).filter(|_| ty != Type::Unknown)
    }

    /// The name that an expression is, such as `LIMIT` or `json.LIMIT`, unless it means a variable or a field.
    pub(super) fn global_name(&self, node: NodeId) -> Option<Name> {
        match &self.tree[node].kind {
            NodeKind::Variable(name) if self.scopes.find(&name.text).is_none() => Some(name.clone()),
            NodeKind::Field(object, member) => self.qualified(*object, member),
            _ => None,
        }
    }

    /// Checks a variable or a field that turns out to be a constant or a member of an enum.
    pub(super) fn named_constant(&mut self, node: NodeId) -> Option<ExprId> {
        let span = self.tree[node].span;
        if let NodeKind::Field(object, member) = &self.tree[node].kind
            && let Some(enumeration) = self.named_enum(*object)
        {
            return Some(self.member(&enumeration, member, span));
        }
        let name = self.global_name(node)?;
        let &(index, _) = self.find(&self.constants.names, &name)?;
        Some(match self.constant(index, name.span) {
            Some(Expr { kind, ty, .. }) => self.add(kind, ty, span),
            None => self.unreached([], span),
        })
    }

    pub(super) fn named_enum(&self, node: NodeId) -> Option<Arc<Enumeration>> {
        let name = self.global_name(node)?;
        let (ty @ Type::Enum(enumeration), defined) = self.find(&self.names.types, &name)? else { return None };
        self.mention_type(&name, ty, *defined);
        Some(enumeration.clone())
    }

    pub(super) fn has_member(&self, enumeration: &Enumeration, name: &str) -> bool {
        self.constants.members[&enumeration.defined].contains_key(name)
    }

    pub(super) fn member(&mut self, enumeration: &Arc<Enumeration>, name: &Name, span: Span) -> ExprId {
        let Some(&(number, defined)) = self.constants.members[&enumeration.defined].get(&name.text) else {
            let error = name_error(name.span, format!("`{}` has no member `{}`", enumeration.name, name.text));
            let hint = hints::did_you_mean(&name.text, enumeration.members.iter().map(|member| &**member));
            return self.reject(hinted(error.with_label(enumeration.defined, "defined here"), hint), []);
        };
        self.mention_member(name, &enumeration.name, defined);
        self.add(ExprKind::Int(number), Type::Enum(enumeration.clone()), span)
    }

    fn mention_member(&self, member: &Name, owner: &str, defined: Span) {
        self.mention(member.span, SymbolKind::Member, Some(defined), || format!("{owner}.{}", member.text));
    }

    /// Checks a call on the name of an enum. The only one is `Suit.values()`, a new array of its members.
    pub(super) fn enum_call(&mut self, call: &Call, span: Span) -> Option<ExprId> {
        let enumeration = self.named_enum(call.receiver?)?;
        if &*call.name.text != "values" || !call.args.is_empty() {
            let name = &enumeration.name;
            let error = name_error(call.name.span, format!("the only function of `{name}` is `{name}.values()`"));
            return Some(self.reject_call(error.with_hint("`toString(x)` gives a member's name"), None, call));
        }
        Some(self.add_sugar(Sugar::EnumValues, Type::Array(Type::Enum(enumeration).into()), span))
    }

    /// The hint for a member of an enum that is named without it.
    pub(super) fn member_hint(&self, name: &Name) -> Option<String> {
        let enums = self.tree.definitions.enums.iter().map(|written| &written.name);
        let owner = enums.into_iter().find(|owner| self.constants.members[&owner.span].contains_key(&name.text))?;
        Some(format!("write `{}.{}`", owner.text, name.text))
    }

    /// Checks an expression that must be made of literals, operators and constants.
    pub(super) fn constant_expression(&mut self, node: NodeId) -> Option<Expr> {
        let value = self.expression(node, Want::Anything);
        self.folded(value)
    }
}

/// As a program would write it.
pub(super) fn spell_literal(literal: &Expr) -> String {
    match (&literal.kind, &literal.ty) {
        (&ExprKind::Int(number), Type::Enum(owner)) => format!("{}.{}", owner.name, owner.member(number)),
        (ExprKind::Str(text), _) => format!("{text:?}"),
        _ => super::fold::text_of(literal),
    }
}
