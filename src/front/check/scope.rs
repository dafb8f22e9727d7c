//! The variables in scope.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Checker, hinted, hints, name_error};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::{FileId, Span};
use crate::front::syntax::tree::{Name, TypeName};
use crate::front::typed::{ExprId, Local, LocalId, Qualifier, Type};

#[derive(Default)]
pub(super) struct Scopes {
    /// For each name, its variables, innermost last.
    by_name: FxHashMap<Arc<str>, Vec<LocalId>>,
    /// Every variable in scope, in the order of their ids.
    all: Vec<LocalId>,
    /// Where the innermost scope starts in `all`.
    innermost: usize,
    /// By id: whether the variable's declaration has been passed.
    is_declared: Vec<bool>,
}

impl Scopes {
    pub(super) fn find(&self, name: &str) -> Option<LocalId> {
        self.by_name.get(name)?.last().copied()
    }

    pub(super) fn find_in_innermost(&self, name: &str) -> Option<LocalId> {
        self.find(name).filter(|found| self.all.get(self.innermost).is_some_and(|first| first <= found))
    }

    pub(super) fn is_declared(&self, variable: LocalId) -> bool {
        self.is_declared[variable.0 as usize]
    }

    /// The variables whose declarations have been passed, innermost first.
    pub(super) fn usable(&self) -> impl Iterator<Item = LocalId> {
        self.all.iter().rev().copied().filter(|&variable| self.is_declared(variable))
    }

    pub(super) fn mark_declared(&mut self, variable: LocalId) {
        self.is_declared[variable.0 as usize] = true;
    }
}

impl Checker<'_> {
    pub(super) fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scopes.innermost, self.scopes.all.len());
        let checked = check(self);
        let Scopes { by_name, all, innermost, .. } = &mut self.scopes;
        for variable in all.drain(*innermost..) {
            by_name.get_mut(&self.program[variable].name).and_then(Vec::pop);
        }
        *innermost = outer;
        checked
    }

    /// A variable that is in no scope, so that only the checker can name it.
    pub(super) fn hidden_local(&mut self, name: &str, ty: Type, qualifier: Qualifier, span: Span) -> LocalId {
        self.add_local(Local { qualifier, ..Local::hidden(name, ty, span) })
    }

    fn add_local(&mut self, local: Local) -> LocalId {
        self.scopes.is_declared.push(false);
        self.program.add_local(local)
    }

    /// Puts a variable in the innermost scope before its declaration is reached. A variable's scope is its whole block,
    /// and naming it too early is an error.
    pub(super) fn announce(&mut self, name: &Name, ty: Type, qualifier: Qualifier) -> LocalId {
        let variable =
            self.add_local(Local { name: name.text.clone(), ty, qualifier, span: name.span, type_span: None });
        if &*name.text != "this" {
            self.mention_variable(name.span, variable);
        }
        match self.scopes.find_in_innermost(&name.text) {
            Some(first) => self.report.add(defined_twice("variable", name, self.program[first].span)),
            None => self.bring_into_scope(variable),
        }
        variable
    }

    fn bring_into_scope(&mut self, variable: LocalId) {
        self.scopes.by_name.entry(self.program[variable].name.clone()).or_default().push(variable);
        self.scopes.all.push(variable);
    }

    /// Makes an announced variable usable. If it was reported as a duplicate, it takes over the name from here on.
    pub(super) fn reach_declaration(&mut self, variable: LocalId) {
        if self.scopes.find(&self.program[variable].name) != Some(variable) {
            self.bring_into_scope(variable);
        }
        self.scopes.mark_declared(variable);
    }

    pub(super) fn declare(&mut self, name: &Name, ty: Type, qualifier: Qualifier) -> LocalId {
        let variable = self.announce(name, ty, qualifier);
        self.reach_declaration(variable);
        variable
    }

    /// Notes where the type of a variable is written, and gives the variable.
    pub(super) fn written_as(&mut self, variable: LocalId, ty: &TypeName) -> LocalId {
        self.program.locals[variable.0 as usize].type_span =
            Some(ty.span).filter(|&ty| ty != self.program[variable].span);
        variable
    }

    /// The variable of this name. If none can be used here, that is reported, and an expression stands for it.
    pub(super) fn variable(&mut self, name: &Name) -> Result<LocalId, ExprId> {
        match self.scopes.find(&name.text).inspect(|&variable| self.mention_variable(name.span, variable)) {
            Some(variable) if self.scopes.is_declared(variable) => Ok(self.captured(variable, name.span)),
            Some(variable) => Err(self.reject(self.used_too_early(name, variable), [])),
            None => Err(self.reject(self.unknown_variable(name), [])),
        }
    }

    fn used_too_early(&self, name: &Name, variable: LocalId) -> Diagnostic {
        let hint = if self.scopes.by_name[&name.text].len() > 1 {
            Some("a variable's scope is its whole block, so this hides the outer one: give it another name")
        } else if let Type::Function(_) = self.program[variable].ty {
            Some("a lambda cannot call itself: define a function, and use its name as the value")
        } else {
            matches!(self.program[variable].ty.definition(), Type::Class(_)).then_some(
                "to build a cycle, use consecutive `C x = new C(...)` whose arguments are variables or literals",
            )
        };
        let error = name_error(name.span, format!("`{}` is used before its declaration", name.text));
        hinted(error.with_label(self.program[variable].span, "declared here"), hint)
    }

    pub(super) fn unknown_variable(&self, name: &Name) -> Diagnostic {
        let text = &*name.text;
        if text == "this" {
            return name_error(name.span, "there is no `this` outside a method");
        }
        let hidden_enum = || self.out_of_reach(&self.names.types, name).filter(|error| error.labels.len() > 1);
        if let Some(error) = hidden_enum().or_else(|| self.out_of_reach(&self.constants.names, name)) {
            return error;
        }
        let error = name_error(name.span, format!("there is no variable `{text}` here"));
        if self.function.class.is_some_and(|class| self.names.field(class, text).is_some()) {
            return error.with_hint(format!("a field is reached through `this`: write `this.{text}`"));
        }
        if !self.function.is_in_main
            && self.file_of(name.span) == FileId::MAIN
            && let Some(outside) = self.tree.main.variables().find(|variable| *variable.name.text == *text)
        {
            return error
                .with_label(outside.name.span, "this belongs to the main thread")
                .with_hint("functions see no top-level variables: pass it as an argument, or define a `const`");
        }
        let constants = self.visible(&self.constants.names, name);
        let in_scope =
            self.scopes.all.iter().map(|&variable| &self.program[variable].name).chain(&constants).map(|name| &**name);
        let hint = if super::builtin::is_function(text) && hints::for_variable(text).is_none() {
            Some(format!("call it, as in `{text}(...)`; a built-in is a value only where a function type is wanted"))
        } else if let Some((Type::Enum(owner), _)) = self.find(&self.names.types, name) {
            Some(format!("`{text}` is an enum: write `{text}.{}`, or `{text}.values()` for all", owner.member(0)))
        } else if self.find(&self.names.types, name).is_some() {
            Some(format!("`{text}` is a type, and has no static members: make an object with `new {text}(...)`"))
        } else {
            self.alias_hint(name)
                .or_else(|| self.member_hint(name))
                .or_else(|| hints::for_variable(text).map(Into::into))
                .or_else(|| hints::did_you_mean(text, in_scope))
        };
        hinted(error, hint)
    }
}

pub(super) fn defined_twice(what: &str, name: &Name, first: Span) -> Diagnostic {
    let error = name_error(name.span, format!("there is already a {what} `{}`", name.text));
    let hint = matches!(what, "function" | "method").then_some("there is no overloading: give each its own name");
    hinted(error.with_label(first, "the other one"), hint)
}
