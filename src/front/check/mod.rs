//! The static checks: names, types, null narrowing and affinity.
//!
//! One pass resolves names and types while it builds the typed tree. Once `lower` has expanded the sugar in that tree,
//! the affinity check and the warnings read it, and a valid program is lowered to core forms.
//!
//! Whatever is in error gets the type `Unknown`, which fits everywhere and on which every operation is allowed, so that
//! one mistake is reported once. An operand of type `Never` allows every operation too, since none is reached.

mod affinity;
#[cfg(any(test, fuzzing))]
mod audit;
mod block;
mod builtin;
mod call;
mod completion;
mod condition;
mod conformance;
mod constant;
mod control;
mod conversion;
mod creation;
mod definition;
mod expression;
mod facts;
mod fold;
#[cfg(fuzzing)]
pub(crate) mod fuzz;
mod generic;
mod hints;
mod holding;
mod import;
pub(crate) mod index;
mod inference;
mod inferred;
mod lambda;
mod loops;
mod operator;
mod place;
mod reuse;
mod scope;
mod select;
mod switch;
#[cfg(test)]
mod tests;
mod type_name;
mod warnings;

use std::cell::RefCell;
use std::sync::Arc;

use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::lower;
use crate::front::source::{Source, Span};
use crate::front::syntax::tree::Tree;
use crate::front::syntax::{self, Report};
use crate::front::typed::{self, ClassId, ExprId, ExprKind, Program, Sugar, Surface, Type};

/// A function of the embedding program, with its types spelt as in source: `int`, `Node?`, `Chan<Job>`.
#[derive(Clone, Debug)]
pub(crate) struct HostDeclaration {
    pub(crate) name: String,
    pub(crate) params: Vec<String>,
    pub(crate) result: String,
}

#[derive(Default)]
pub(crate) struct Options<'a> {
    pub(crate) hosts: &'a [HostDeclaration],
    /// Lets a `^a` variable be used twice, to show what the rule prevents.
    pub(crate) allow_affine_reuse: bool,
    /// Records what each name stands for.
    pub(crate) index: bool,
    /// Has the index list what could stand in place of the name that starts at this offset.
    pub(crate) completing: Option<u32>,
}

pub(crate) struct Checked {
    /// `None` exactly when there is an error.
    pub(crate) program: Option<typed::Program>,
    /// Errors and warnings, in source order.
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// Present if [`Options::index`] asked for it, even if the program has errors.
    pub(crate) index: Option<index::Index>,
}

/// Lexes, parses, checks and lowers a program.
pub(crate) fn check(source: &Source, options: &Options) -> Checked {
    let mut report = Report::default();
    let tree = syntax::parse_program(source, &mut report);
    if report.is_full() {
        return Checked { program: None, diagnostics: report.into_diagnostics(), index: None };
    }
    let mut checker = Checker::new(source, &tree, &mut report, options);
    checker.follow_imports();
    checker.definitions(options.hosts);
    checker.report_complaints();
    checker.complete_as_type();
    let Checker { mut program, index, generics, closures, .. } = checker;
    let index = index.map(|index| index.into_inner().finished(&program));
    lower::expand(&mut program);
    let capsules =
        affinity::check(&program, &closures.opened_if_reused, (!options.allow_affine_reuse).then_some(&mut report));
    if !report.has_errors() {
        warnings::check(&program, &mut report);
    }
    let program = (!report.has_errors()).then(|| lower::lower(&program, &generics.templates, &capsules));
    let program = program.and_then(|lowered| lowered.map_err(|error| report.add(*error)).ok());
    Checked { program, diagnostics: report.into_diagnostics(), index }
}

struct Checker<'a> {
    source: &'a Source,
    tree: &'a Tree,
    report: &'a mut Report,
    program: Program,
    imports: import::Imports,
    names: definition::Names,
    constants: constant::Constants,
    /// By interface, the classes that implement it. It is made for the first `switch` that asks.
    implementers: Option<rustc_hash::FxHashMap<Type, Vec<Type>>>,
    generics: generic::Generics,
    closures: lambda::Closures,
    scopes: scope::Scopes,
    /// The nullable variables that are known not to be null.
    narrowed: facts::Facts<()>,
    function: Enclosing,
    /// How many expressions are being checked, one inside another.
    depth: usize,
    /// The editor's index. It is in a cell so that looking a name up, which records it here, can take `&self`.
    index: Option<RefCell<index::Index>>,
    completing: Option<u32>,
}

/// The function whose body is being checked.
#[derive(Default)]
struct Enclosing {
    /// The function's name and its result type, or `None` at the top level.
    result: Option<(Arc<str>, Type)>,
    /// Its `return`s so far, if it is a lambda whose result type is to be inferred from them.
    returns: Option<Vec<ExprId>>,
    class: Option<ClassId>,
    /// Whether it is the top level, or a lambda there.
    is_in_main: bool,
    /// The loops around the current expression, innermost last. `None` stands for a loop's condition or step, which
    /// allow no `break` or `continue`, since there one could mean either that loop or the one around it.
    loops: Vec<Option<facts::Jumps>>,
    /// The variable of the innermost `with`.
    loan: Option<typed::LocalId>,
}

/// What the context does with an expression's value.
#[derive(Clone, Copy)]
enum Want<'a> {
    /// Drops it, so branches need not agree.
    Nothing,
    /// Uses it, whatever its type.
    Anything,
    Type(&'a Type),
}

fn name_error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(ErrorKind::Name, message).with_label(span, "")
}

fn type_error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(ErrorKind::Type, message).with_label(span, "")
}

fn hinted(error: Diagnostic, hint: Option<impl Into<String>>) -> Diagnostic {
    Diagnostic { hint: hint.map(Into::into), ..error }
}

impl<'a> Checker<'a> {
    fn new(source: &'a Source, tree: &'a Tree, report: &'a mut Report, options: &Options) -> Self {
        let (program, imports, names, scopes, narrowed, function) = Default::default();
        let (constants, implementers, generics, closures) = Default::default();
        let index = options.index.then(RefCell::default);
        Self {
            source,
            tree,
            report,
            program,
            imports,
            names,
            constants,
            implementers,
            generics,
            closures,
            scopes,
            narrowed,
            function,
            depth: 0,
            completing: options.completing,
            index,
        }
    }

    fn add(&mut self, kind: ExprKind, ty: Type, span: Span) -> ExprId {
        self.program.add(kind, ty, span)
    }

    fn add_sugar(&mut self, sugar: Sugar, ty: Type, span: Span) -> ExprId {
        self.add(ExprKind::Surface(Surface::Sugar(sugar.into())), ty, span)
    }

    fn ty(&self, expr: ExprId) -> &Type {
        &self.program[expr].ty
    }

    fn span(&self, expr: ExprId) -> Span {
        self.program[expr].span
    }

    fn is_absent(&self, expr: ExprId) -> bool {
        self.program.is_absent(expr)
    }

    /// Stands for an operation that is never reached, because it is in error or an operand never yields.
    fn unreached(&mut self, operands: impl IntoIterator<Item = ExprId>, span: Span) -> ExprId {
        let (mut statements, mut ty) = (Vec::new(), Type::Unknown);
        for operand in operands {
            statements.push(typed::Statement::Evaluate(operand));
            // The operands after this one never run, and may have been checked against no type. A valid program drops
            // them, so that later stages do not meet them.
            if self.program.diverges(operand) && !self.report.has_errors() {
                ty = Type::Never;
                break;
            }
        }
        self.add(ExprKind::block(statements, None), ty, span)
    }

    /// Reports an error in an operation, and gives an expression of type `Unknown` to stand for it. The operands stay
    /// in the tree, for the affinity check to see.
    fn reject(&mut self, error: Diagnostic, operands: impl IntoIterator<Item = ExprId>) -> ExprId {
        let span = error.labels[0].span;
        self.report.add(error);
        self.unreached(operands, span)
    }

    /// Reports an error, and gives `Unknown` to stand for the type that could not be found.
    fn reject_type(&mut self, error: Diagnostic) -> Type {
        self.report.add(error);
        Type::Unknown
    }

    fn spell(&self, ty: &Type) -> String {
        ty.spelling(&self.program)
    }
}
