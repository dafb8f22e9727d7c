//! What a hole may name and where it may jump, so that every program passes the static checks.

use crate::front::typed::Qualifier;

pub(super) struct Variable {
    pub(super) name: String,
    ty: String,
    qualifier: Qualifier,
    is_used: bool,
}

impl Variable {
    /// From a declaration such as `Node^a x`.
    pub(super) fn declared_as(declaration: &str) -> Self {
        let (ty, name) = declaration.split_once(' ').expect("a declaration has a type and a name");
        let (ty, qualifier) = match ty.split_once('^') {
            Some((ty, "a")) => (ty, Qualifier::Affine),
            Some((ty, _)) => (ty, Qualifier::Frozen),
            None => (ty, Qualifier::Plain),
        };
        Self { name: name.into(), ty: ty.into(), qualifier, is_used: false }
    }

    /// Whether the variable's value can be stored in a capsule without making its check fail.
    fn is_harmless(&self) -> bool {
        self.qualifier != Qualifier::Plain || is_shareable(&self.ty)
    }
}

fn is_shareable(ty: &str) -> bool {
    matches!(
        ty,
        "void" | "int" | "float" | "bool" | "string" | "string?" | "Error" | "Chan<Node>" | "int?" | "Suit" | "bytes"
    )
}

/// Which variables a hole asks for.
#[derive(Clone, Copy)]
pub(super) enum Wanted {
    Any,
    Latest,
    Outer,
    Assignable,
    Closed,
}

impl Wanted {
    pub(super) fn named(word: &str) -> Option<Self> {
        match word {
            "var" => Some(Wanted::Any),
            "latest" => Some(Wanted::Latest),
            "outer" => Some(Wanted::Outer),
            "assignable" => Some(Wanted::Assignable),
            "closed" => Some(Wanted::Closed),
            _ => None,
        }
    }
}

/// Where a hole stands. Each `*_start` is how many variables there were when that construct began.
#[derive(Clone, Default)]
pub(super) struct Context {
    pub(super) function_start: usize,
    pub(super) loop_start: usize,
    pub(super) position_start: usize,
    pub(super) seal_start: usize,
    /// How many loops are around it, those of its callers included.
    pub(super) loops: u32,
    pub(super) may_break: bool,
    /// The function's result type, or `None` where `return` is not allowed.
    pub(super) result: Option<String>,
    pub(super) is_worker: bool,
    pub(super) wants_leaves: bool,
}

#[derive(Default)]
pub(super) struct Scope {
    pub(super) variables: Vec<Variable>,
    pub(super) context: Context,
    /// For each open brace, the number of variables and the context before it.
    blocks: Vec<(usize, Context)>,
}

impl Scope {
    pub(super) fn open_block(&mut self) {
        self.blocks.push((self.variables.len(), self.context.clone()));
    }

    pub(super) fn close_block(&mut self) {
        let (variables, context) = self.blocks.pop().expect("a template's braces are balanced");
        self.variables.truncate(variables);
        self.context = context;
    }

    /// Enters the body of a `with`. It forbids `return` if the result is mutable, as the checker does.
    pub(super) fn begin_loan(&mut self, variable: Option<Variable>) {
        self.context.position_start = self.variables.len();
        self.context.result.take_if(|result| !is_shareable(result));
        self.variables.extend(variable);
    }

    /// The indexes of the variables that fit, the latest first.
    pub(super) fn candidates(&self, wanted: Wanted, ty: &str) -> impl Iterator<Item = usize> {
        let context = &self.context;
        (context.function_start..self.variables.len())
            .rev()
            .filter(move |&index| {
                let variable = &self.variables[index];
                let is_affine = variable.qualifier == Qualifier::Affine;
                let is_repeated = index < context.loop_start && !matches!(wanted, Wanted::Closed);
                let is_spent = is_affine && (variable.is_used || is_repeated);
                let is_sealed_off = index < context.seal_start && !variable.is_harmless();
                let is_plain = variable.qualifier == Qualifier::Plain;
                let is_wanted = match wanted {
                    Wanted::Any | Wanted::Latest => true,
                    Wanted::Outer => is_plain && index < context.position_start,
                    Wanted::Assignable => is_plain,
                    Wanted::Closed => is_affine,
                };
                variable.ty == ty && is_wanted && !is_spent && !is_sealed_off
            })
            .take(if matches!(wanted, Wanted::Latest) { 1 } else { usize::MAX })
    }

    pub(super) fn mention(&mut self, index: usize, wanted: Wanted) -> &str {
        self.variables[index].is_used |= !matches!(wanted, Wanted::Closed);
        &self.variables[index].name
    }
}
