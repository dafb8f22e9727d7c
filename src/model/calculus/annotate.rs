//! Block annotations: which of a block's objects may not leave it.

use rustc_hash::FxHashSet;

use crate::front::typed::{Block, Declaration, ExprId, ExprKind, LocalId, Place, Program, Statement};

/// How to annotate a block in an affine position that has no annotation of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Annotate {
    /// Every variable that the block declares
    All,
    /// Those that occur in the block
    Used,
    /// Those that the block's body uses, directly or through other declarations
    Reachable,
    /// Those that end up connected to the block's value; this is what the other modes do
    #[default]
    Precise,
}

/// The variables whose objects are pinned in `block`, which is an affine position.
pub(super) fn pinned(program: &Program, block: &Block, annotate: Annotate) -> FxHashSet<LocalId> {
    let declarations: Vec<Declaration> = block.statements.iter().flat_map(Statement::declarations).copied().collect();
    let mut listed = FxHashSet::default();
    match (&block.annotation, annotate) {
        (Some(explicit), _) => listed.extend(explicit),
        (None, Annotate::All) => listed.extend(declarations.iter().map(|declaration| declaration.variable)),
        (None, Annotate::Used) => {
            let statements = block.statements.iter().filter_map(|statement| match statement {
                Statement::Evaluate(value) => Some(*value),
                Statement::Declare(_) | Statement::Cycle(_) => None,
            });
            let initialisers = declarations.iter().map(|declaration| declaration.value);
            listed.extend(mentioned(program, statements.chain(initialisers).chain(block.value)));
        }
        (None, Annotate::Reachable) => {
            let mut pending: Vec<LocalId> = mentioned(program, block.value).collect();
            while let Some(local) = pending.pop() {
                if listed.insert(local) {
                    let initialiser = declarations.iter().find(|declaration| declaration.variable == local);
                    pending.extend(mentioned(program, initialiser.map(|declaration| declaration.value)));
                }
            }
        }
        // Only running the block tells which objects its value will reach. So nothing is pinned, and the closed-block
        // check fails later if the value reaches an object that was extruded.
        (None, Annotate::Precise) => {}
    }
    let objects =
        declarations.iter().filter(|declaration| matches!(program[declaration.value].kind, ExprKind::New(..)));
    objects.map(|declaration| declaration.variable).filter(|local| listed.contains(local)).collect()
}

/// The expressions within `roots`, themselves included.
pub(super) fn expressions(program: &Program, roots: impl IntoIterator<Item = ExprId>) -> impl Iterator<Item = ExprId> {
    let mut pending = Vec::from_iter(roots);
    std::iter::from_fn(move || {
        let id = pending.pop()?;
        pending.extend(program[id].kind.children());
        Some(id)
    })
}

/// The variables that occur within `roots`, once for each occurrence.
pub(super) fn mentioned(program: &Program, roots: impl IntoIterator<Item = ExprId>) -> impl Iterator<Item = LocalId> {
    expressions(program, roots).filter_map(|id| match program[id].kind {
        ExprKind::Read(Place::Local(local))
        | ExprKind::Assign(Place::Local(local), _)
        | ExprKind::Update(Place::Local(local), ..)
        | ExprKind::Peek { variable: local, .. } => Some(local),
        _ => None,
    })
}
