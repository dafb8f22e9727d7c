//! Blocks, their declarations, and the runs of declarations that build cycles.

use rustc_hash::FxHashSet;

use super::inferred::is_inferred;
use super::{Checker, Want, name_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{self, Name, NodeId, NodeKind, TypeKind};
use crate::front::typed::{Block, Declaration, ExprId, ExprKind, LocalId, Qualifier, Statement, Type};

impl<'a> Checker<'a> {
    pub(super) fn block(&mut self, block: &tree::Block, want: Want, span: Span) -> ExprId {
        self.scoped(|checker| {
            let (annotation, mut statements) = checker.open_block(block);
            let mut value = block.value.map(|value| checker.result(value, want));
            let mut ty = checker.type_after(&statements, Type::Void);
            if ty.is_absent() {
                statements.extend(value.take().map(Statement::Evaluate));
            } else {
                ty = match (value.map(|value| checker.ty(value)), want) {
                    (Some(absent), _) if absent.is_absent() => absent.clone(),
                    (None, _) | (_, Want::Nothing) => Type::Void,
                    (Some(Type::Null), Want::Type(wanted)) => wanted.clone(),
                    (Some(ty), _) => ty.clone(),
                };
            }
            checker.add(ExprKind::Block(Block { annotation, statements, value }), ty, span)
        })
    }

    /// Puts a block's variables in the innermost scope, and checks its annotation and its statements.
    pub(super) fn open_block(&mut self, block: &tree::Block) -> (Option<Vec<LocalId>>, Vec<Statement>) {
        let variables: Vec<LocalId> = block
            .declarations()
            .map(|(variable, value)| {
                let ty = self.announced_type(variable, value);
                let announced = self.announce(&variable.name, ty, variable.qualifier);
                self.written_as(announced, &variable.ty)
            })
            .collect();
        let annotation = block.annotation.as_deref().map(|names| self.annotation(names));
        (annotation, self.statements(&block.statements, &variables))
    }

    /// The type of a form that runs these statements, and then gives a `ty`.
    pub(super) fn type_after(&self, statements: &[Statement], ty: Type) -> Type {
        let values = statements.iter().filter_map(|statement| match *statement {
            Statement::Declare(Declaration { value, .. }) | Statement::Evaluate(value) => Some(value),
            Statement::Cycle(_) => None,
        });
        self.program.type_after(values, ty)
    }

    fn annotation(&mut self, names: &[Name]) -> Vec<LocalId> {
        let mut pinned = Vec::new();
        let mut seen = FxHashSet::default();
        for name in names {
            match self
                .scopes
                .find_in_innermost(&name.text)
                .inspect(|&variable| self.mention_variable(name.span, variable))
            {
                Some(variable) => pinned.extend(seen.insert(variable).then_some(variable)),
                None => self.report.add(
                    name_error(name.span, format!("`{}` is not declared in this block", name.text))
                        .with_hint("an annotation lists variables that its own block declares"),
                ),
            }
        }
        pinned
    }

    /// Checks a block's statements. `variables` holds the variable of each declaration among them, in order.
    fn statements(&mut self, written: &[tree::Statement], variables: &[LocalId]) -> Vec<Statement> {
        let mut statements = Vec::with_capacity(written.len());
        let (mut written, mut variables) = (written, variables);
        while let Some(first) = written.first() {
            let run: Vec<_> = written.iter().map_while(|statement| self.simple_creation(statement)).collect();
            let (taken, declared) = match *first {
                _ if !run.is_empty() => {
                    self.creations(&run, &variables[..run.len()], &mut statements);
                    (run.len(), run.len())
                }
                tree::Statement::Declare(ref written, value) if is_inferred(written) => {
                    statements.push(Statement::Declare(self.inferred_declaration(variables[0], value)));
                    (1, 1)
                }
                tree::Statement::Declare(_, value) => {
                    statements.push(Statement::Declare(self.declaration(variables[0], value)));
                    (1, 1)
                }
                tree::Statement::Evaluate(node) => {
                    statements.push(Statement::Evaluate(self.expression(node, Want::Nothing)));
                    (1, 0)
                }
            };
            (written, variables) = (&written[taken..], &variables[declared..]);
        }
        statements
    }

    fn declaration(&mut self, variable: LocalId, value: NodeId) -> Declaration {
        let ty = self.program[variable].ty.clone();
        let value = match self.program[variable].qualifier {
            Qualifier::Plain => self.expect(value, &ty),
            Qualifier::Affine | Qualifier::Frozen => self.affine(value, &ty),
        };
        self.reach_declaration(variable);
        Declaration { variable, value }
    }

    /// The `new` and its arguments, if this is a plain `C x = new C(...)` of variables and literals.
    fn simple_creation(&self, statement: &tree::Statement) -> Option<(NodeId, &'a [NodeId])> {
        let tree::Statement::Declare(variable, value) = statement else { return None };
        let NodeKind::New(ty, args) = &self.tree[*value].kind else { return None };
        let is_simple = |&arg: &NodeId| {
            matches!(self.tree[arg].kind, NodeKind::Variable(_) | NodeKind::Literal(_))
                && !self.is_function(arg)
                && self.provided_function(arg).is_none()
        };
        let is_class = match &ty.kind {
            TypeKind::Named(name, arguments) => arguments.is_empty() || self.find(&self.names.types, name).is_some(),
            TypeKind::Diamond(name) => !is_inferred(variable) && self.find(&self.names.types, name).is_some(),
            _ => false,
        };
        (variable.qualifier == Qualifier::Plain && is_class && args.iter().all(is_simple)).then_some((*value, args))
    }

    /// Checks consecutive `C x = new C(...)` declarations. They form a cycle if an argument names a variable whose
    /// declaration is not yet passed, as in `Node a = new Node(b); Node b = new Node(a);`.
    fn creations(&mut self, run: &[(NodeId, &[NodeId])], variables: &[LocalId], statements: &mut Vec<Statement>) {
        let mut is_cycle = false;
        for (&(_, args), &variable) in run.iter().zip(variables) {
            is_cycle |= args.iter().any(|&arg| match &self.tree[arg].kind {
                NodeKind::Variable(name) => {
                    self.scopes.find(&name.text).is_some_and(|named| !self.scopes.is_declared(named))
                }
                _ => false,
            });
            self.scopes.mark_declared(variable);
        }
        let declarations = run.iter().zip(variables).map(|(&(value, _), &variable)| self.declaration(variable, value));
        if is_cycle {
            statements.push(Statement::Cycle(declarations.collect()));
        } else {
            statements.extend(declarations.map(Statement::Declare));
        }
    }
}
