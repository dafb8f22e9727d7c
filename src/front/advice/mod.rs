//! Hints for capsules that were not kept closed, each with the rewrite that follows it.
//!
//! | What was handed over | The rewrite |
//! |---|---|
//! | A variable that is not needed afterwards | Declare it `^a`, and change it inside `with` ([`keep`]) |
//! | An element or a field | Store a `Box` there, and `take` from that ([`boxing`]) |
//! | Something that is needed again, and no longer changes | Freeze it ([`share`]) |
//! | Something that is needed again, and still changes | Hand over a `copy` |
//!
//! One rewrite can call for another, as when a boxed value comes from a variable. They are gathered in one [`Plan`].
//! If any part cannot be worked out, the hint stands without changes. All this looks at the whole program, so it is
//! only for errors that are shown.

mod boxing;
mod keep;
mod outline;
mod share;

use rustc_hash::FxHashSet;

use self::outline::{Origin, Outline, SEARCH_LIMIT};
use crate::front::diagnostic::{Advice, Change};
use crate::front::typed::builtin::Effect;
use crate::front::typed::{Builtin, Callee, ExprId, ExprKind, LocalId, Place, Program, Qualifier, UnaryOp};

pub(crate) use keep::for_reuse;

/// What is known of the object that made a check fail.
#[derive(Clone, Copy, Default)]
pub(crate) struct Culprit<'a> {
    /// Its type, as a program spells it.
    pub(crate) type_name: Option<&'a str>,
    /// A variable from outside that reaches it.
    pub(crate) variable: Option<LocalId>,
    /// The store that extruded it.
    pub(crate) leak: Option<ExprId>,
}

/// The hint for a failed check of which nothing more is known.
pub(crate) const GENERAL_HINT: &str = "keep a message a capsule in a `^a` variable or a `Box`, and change it inside \
    `with`; freeze (`^i`) what many share; or hand over a `copy(...)`";

/// The advice for the failed check of an affine position or of a `with`.
pub(crate) fn for_breach(program: &Program, position: ExprId, culprit: Culprit) -> Advice {
    let outline = Outline::new(program);
    let mut plan = Plan::new(&outline);
    let suspect = plan.suspect(position, culprit);
    // The shared heap does not know which store leaked an object, only who reaches it now.
    let hint = match (culprit.leak.or_else(|| outline.store_into(suspect?)), suspect) {
        (Some(store), _) => plan.copy_what_is_stored(store),
        (None, Some(outsider)) => plan.release(outsider, position),
        (None, None) => GENERAL_HINT.into(),
    };
    plan.finish(hint)
}

struct Plan<'a> {
    outline: &'a Outline<'a>,
    changes: Vec<Change>,
    /// Whether every part of the rewrite could be worked out. If not, the hint is shown without changes.
    is_complete: bool,
    /// The variables whose declarations have been changed.
    changed: FxHashSet<LocalId>,
    /// The expressions that the changes turn into affine positions.
    positions: Vec<ExprId>,
}

impl<'a> Plan<'a> {
    fn new(outline: &'a Outline<'a>) -> Self {
        Self { outline, changes: Vec::new(), is_complete: true, changed: FxHashSet::default(), positions: Vec::new() }
    }

    fn finish(self, hint: String) -> Advice {
        Advice { hint, fix: if self.is_complete { self.changes } else { Vec::new() } }
    }

    fn wrap(&mut self, expr: ExprId, before: impl Into<String>, after: impl Into<String>) {
        self.changes.push(Change::Wrap(self.outline.span(expr), before.into(), after.into()));
    }

    /// The part of a position that most likely brought in the culprit.
    fn suspect(&self, position: ExprId, culprit: Culprit) -> Option<ExprId> {
        let outline = self.outline;
        let certain = self.outsiders(position, position, SEARCH_LIMIT);
        let named = outline.find(|read, _| {
            let variable = outline.variable(read).filter(|&variable| self.is_outside(variable, position))?;
            let path = outline.whole_path(read);
            let is_copied =
                outline.parent(path).is_some_and(|up| matches!(outline.kind(up), ExprKind::Builtin(Builtin::Copy, _)));
            let is_target = outline.parent(path).is_some_and(|up| matches!(outline.kind(up), ExprKind::With { .. }));
            (outline.ty(path).is_mutable() && !is_copied && !is_target && outline.is_inside(read, position))
                .then_some((path, variable))
        });
        let fits = |&path: &ExprId| {
            let has_type = culprit.type_name == Some(&outline.ty(path).non_null().spelling(outline.program));
            let has_root = named.iter().any(|&(named, root)| named == path && culprit.variable == Some(root));
            (!has_type, !has_root)
        };
        // Any other object that the position names may only have been read. It is a suspect only if it has the
        // culprit's type, or if something is stored in it.
        let likely =
            named.iter().map(|&(path, _)| path).filter(|path| !fits(path).0 || outline.store_into(*path).is_some());
        certain.into_iter().chain(likely).min_by_key(fits)
    }

    fn is_outside(&self, variable: LocalId, position: ExprId) -> bool {
        let program = self.outline.program;
        let is_lent = matches!(*self.outline.kind(position), ExprKind::With { variable: lent, .. } if lent == variable);
        program[variable].qualifier == Qualifier::Plain
            && !is_lent
            && !self.outline.span(position).covers(program[variable].span)
    }

    /// The reads of objects from outside `position` that are sure to be part of `value`.
    fn outsiders(&self, value: ExprId, position: ExprId, depth: usize) -> Vec<ExprId> {
        let outline = self.outline;
        let within = |part| self.outsiders(part, position, depth - 1);
        match *outline.kind(value) {
            _ if depth == 0 || !outline.ty(value).is_mutable() => Vec::new(),
            ExprKind::Affine(part) | ExprKind::Unary(UnaryOp::Unwrap | UnaryOp::Share, part) => within(part),
            ExprKind::New(_, ref parts) | ExprKind::NewArray(ref parts) => {
                parts.iter().flat_map(|&part| within(part)).collect()
            }
            ExprKind::Block(ref block) => block.value.map_or(Vec::new(), within),
            ExprKind::If(_, then, otherwise) => otherwise.into_iter().chain([then]).flat_map(within).collect(),
            ExprKind::Call(Callee::Function(called), ref args) => {
                let function = &outline.program[called];
                let results = self.results(function.body).into_iter();
                let inside = results.flat_map(|result| self.outsiders(result, function.body, depth / 2));
                let argument = |read| function.params.iter().position(|&param| outline.variable(read) == Some(param));
                inside.flat_map(|read| argument(read).map_or(vec![read], |index| within(args[index]))).collect()
            }
            _ => match self.source(value).and_then(|root| outline.variable(root)) {
                Some(variable) if self.is_outside(variable, position) => vec![value],
                Some(variable) => match outline.origin(variable) {
                    Origin::Declared(first) | Origin::Bound(first) | Origin::Element(first) => {
                        let found = self.outsiders(first, position, depth / 2);
                        if self.is_stored(variable) && !found.is_empty() { vec![value] } else { found }
                    }
                    _ => Vec::new(),
                },
                None => Vec::new(),
            },
        }
    }

    /// The expressions whose values a function gives.
    fn results(&self, body: ExprId) -> Vec<ExprId> {
        let outline = self.outline;
        let mut results = outline.find(|expr, kind| match *kind {
            ExprKind::Return(value) if outline.is_inside(expr, body) => value,
            _ => None,
        });
        if let ExprKind::Block(block) = outline.kind(body) {
            results.extend(block.value);
        }
        results
    }

    /// The read of the variable that this value is, or is taken from.
    fn source(&self, mut value: ExprId) -> Option<ExprId> {
        loop {
            let root = self.outline.program.path(value).0;
            match self.outline.kind(root) {
                ExprKind::Read(Place::Local(_)) => return Some(root),
                ExprKind::Builtin(builtin, args) if builtin.may(Effect::Connect) && !builtin.may(Effect::Allocate) => {
                    value = args[0];
                }
                _ => return None,
            }
        }
    }

    /// Makes `value`, which the changes put in an affine position, pass its check.
    fn close(&mut self, value: ExprId) {
        if self.positions.len() == SEARCH_LIMIT {
            self.is_complete = false;
        } else if !self.positions.contains(&value) {
            self.positions.push(value);
            for outsider in self.outsiders(value, value, SEARCH_LIMIT) {
                self.release(outsider, value);
            }
        }
    }

    /// Plans the rewrite that lets an object from outside be part of the value of `position`, and gives the hint that
    /// describes it.
    fn release(&mut self, outsider: ExprId, position: ExprId) -> String {
        let outline = self.outline;
        let root = self.source(outsider).and_then(|root| Some((root, outline.variable(root)?)));
        let Some((root, variable)) = root else { return self.copy_of(outsider) };
        let is_whole = outline.span(outsider) == outline.span(position)
            && !outline.parent(position).is_some_and(|parent| matches!(outline.kind(parent), ExprKind::Spawn(..)));
        let is_message = match outline.origin(variable) {
            Origin::Received => true,
            Origin::Declared(value) => {
                matches!(outline.kind(value), ExprKind::Builtin(Builtin::Recv | Builtin::Join | Builtin::Take, _))
            }
            _ => false,
        };
        // The object may be read in a function that the position calls, and not in the position itself. That read then
        // counts as handing it over.
        self.positions.extend((!self.is_handover(outsider)).then_some(outsider));
        let is_needed = self.is_needed_again(root, SEARCH_LIMIT);
        match *outline.kind(outsider) {
            _ if outline.is_captured(root)
                && (&*outline.program[variable].name == "this" || self.is_stored(variable)) =>
            {
                self.is_complete = false;
                let name = &outline.program[variable].name;
                format!(
                    "naming `{name}` here takes all of it along: first put what is needed in variables, with `copy` for objects"
                )
            }
            _ if root != outsider && is_message && !is_needed => self.keep(variable),
            ExprKind::Read(Place::Field { .. }) if !is_whole && self.is_settled_field(outsider) => {
                self.freeze(outsider)
            }
            _ if root != outsider => self.box_up(outsider),
            _ if self.is_stored(variable) && outline.repeating_loop(root, variable).is_none() => self.box_up(outsider),
            _ if is_needed => self.share(root, variable),
            _ if &*outline.program[variable].name == "this" => {
                self.copy_of(outsider);
                "a method cannot give its own object away; hand over `copy(this)`".into()
            }
            _ if is_whole => self.keep(variable),
            _ => {
                let local = &outline.program[variable];
                let ty = local.ty.spelling(outline.program);
                format!("{}; if many share it, freeze it instead, as `{ty}^i {}`", self.keep(variable), local.name)
            }
        }
    }

    fn copy_of(&mut self, value: ExprId) -> String {
        self.is_complete &= !self.outline.is_captured(value);
        self.wrap(value, "copy(", ")");
        let spelt = self.outline.spelling(value).unwrap_or("...".into());
        format!("what this thread goes on using cannot be given away: hand over `copy({spelt})`")
    }

    fn copy_what_is_stored(&mut self, store: ExprId) -> String {
        let outline = self.outline;
        let stored = match outline.kind(store) {
            ExprKind::Assign(_, value) => Some(*value),
            ExprKind::Builtin(builtin, args) if builtin.may(Effect::Keep) => args.last().copied(),
            _ => None,
        };
        stored.into_iter().for_each(|stored| self.wrap(stored, "copy(", ")"));
        let spelt = stored.and_then(|stored| outline.spelling(stored)).unwrap_or("...".into());
        format!("store `copy({spelt})` there instead, or only the numbers and strings that you need")
    }
}
