//! The store as a graph: objects in nested boxes, a lane for each thread and channel.
//!
//! This says what there is to draw. The page decides where, since that depends on every step.

use rustc_hash::FxHashSet;
use serde::Serialize;

use super::entry::{Objects, channel_key};
use super::naming::Naming;
use super::spell::{brief, declared_type, in_order, thread_name};
use super::token::Id;
use crate::front::typed::{ExprKind, Program, Statement};
use crate::model::calculus::snapshot::{Atom, Cause, Evaluated, Name, Node, Op, State, Term};

/// The limits of one lane, and of one card. A picture with more could not be read.
const MAX_CARDS: usize = 48;
const MAX_BOXES: usize = 16;
const MAX_FIELDS: usize = 5;
const MAX_CHARACTERS: usize = 24;

#[derive(Serialize)]
pub(super) struct Lane {
    /// Identifies the lane from step to step.
    key: String,
    kind: &'static str,
    /// The nested boxes, in pre-order. The first is the lane itself.
    boxes: Vec<Enclosure>,
    /// How many objects were left out for lack of room.
    omitted: usize,
}

#[derive(Serialize)]
struct Enclosure {
    kind: BoxKind,
    label: String,
    depth: usize,
    cards: Vec<Card>,
    /// Whether it holds the value that is not closed.
    failed: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum BoxKind {
    Lane,
    /// An affine position that is being evaluated.
    Scope,
    Capsule,
    Block,
    /// A shareable value in a channel.
    Message,
}

/// One evaluated declaration, drawn with its fields.
#[derive(Serialize)]
struct Card {
    id: u64,
    name: String,
    r#type: String,
    fields: Vec<Field>,
    /// Any of `variable`, `root`, `pinned`, `touched` and `culprit`.
    traits: Vec<&'static str>,
}

#[derive(Serialize)]
struct Field {
    name: String,
    value: String,
    target: Option<u64>,
    /// `path` on the way to a free variable, `culprit` for the edge that reaches it.
    fault: Option<&'static str>,
}

pub(super) fn lanes(objects: &Objects, program: &Program, naming: &Naming) -> Vec<Lane> {
    let painter = || Painter { objects, program, naming, boxes: Vec::new(), drawn: FxHashSet::default(), omitted: 0 };
    let snapshot = &objects.snapshot;
    let mut lanes = Vec::new();
    for thread in &snapshot.threads {
        let mut painter = painter();
        let name = thread_name(thread.id);
        let function = &program[thread.function].name;
        painter.open(BoxKind::Lane, if thread.id.0 == 0 { name.clone() } else { format!("{name} {function}") }, 0);
        painter.term(&thread.term, 0, true);
        painter.mark_failed_scope(thread.id == snapshot.active);
        lanes.push(painter.lane(name, "thread"));
    }
    for (name, channel) in &snapshot.channels {
        let mut painter = painter();
        let state = if channel.closed { " (closed)" } else { "" };
        painter.open(BoxKind::Lane, format!("{}{state}", naming.text(Id::Name(*name))), 0);
        for message in &channel.messages {
            match &message.value {
                Term::Atom(atom) => drop(painter.open(BoxKind::Message, painter.value(atom), 1)),
                capsule => painter.term(capsule, 0, false),
            }
        }
        lanes.push(painter.lane(channel_key(*name), "channel"));
    }
    if !snapshot.frozen.is_empty() {
        let mut painter = painter();
        painter.open(BoxKind::Lane, "frozen".into(), 0);
        painter.fill(0, &snapshot.frozen, None);
        lanes.push(painter.lane("frozen".into(), "frozen"));
    }
    lanes
}

struct Painter<'a> {
    objects: &'a Objects<'a>,
    program: &'a Program,
    naming: &'a Naming,
    boxes: Vec<Enclosure>,
    /// The declarations drawn so far, so that a capsule that occurs in two branches is drawn once.
    drawn: FxHashSet<Name>,
    omitted: usize,
}

impl Painter<'_> {
    fn lane(self, key: String, kind: &'static str) -> Lane {
        Lane { key, kind, boxes: self.boxes, omitted: self.omitted }
    }

    /// Adds a box and returns its index, unless the lane is full.
    fn open(&mut self, kind: BoxKind, label: String, depth: usize) -> Option<usize> {
        (self.boxes.len() < MAX_BOXES).then(|| {
            self.boxes.push(Enclosure { kind, label, depth, cards: Vec::new(), failed: false });
            self.boxes.len() - 1
        })
    }

    /// Draws `term` inside the box `around`. With `merges`, the term's outermost block gets no box of its own.
    fn term(&mut self, term: &Term, around: usize, merges: bool) {
        let mut pending = vec![(term, around, merges)];
        while let Some((term, around, merges)) = pending.pop() {
            let depth = self.boxes[around].depth + 1;
            let (inside, merges) = match term {
                Term::Node(node) if matches!(node.op, Op::Scope) => {
                    (self.open(BoxKind::Scope, self.scope_label(node), depth), true)
                }
                Term::Node(node) => (Some(around), merges && matches!(node.op, Op::Focus | Op::Activation(..))),
                Term::Capsule(capsule) if self.drawn.contains(&capsule.root) => continue,
                Term::Capsule(_) if !(merges && around == 0) => {
                    (self.open(BoxKind::Capsule, "capsule".into(), depth), false)
                }
                _ if merges || term.store().is_empty() => (Some(around), false),
                _ => (self.open(BoxKind::Block, "block".into(), depth), false),
            };
            match inside {
                Some(inside) => self.fill(inside, term.store(), term.capsule().map(|capsule| capsule.root)),
                None => self.omitted += term.store().len(),
            }
            let children: Vec<&Term> = term.held().chain(term.children()).collect();
            pending.extend(
                children.into_iter().rev().map(|child| (child, inside.unwrap_or(around), merges && inside.is_some())),
            );
        }
    }

    /// An affine position is named after its variable, if it has one.
    fn scope_label(&self, scope: &Node) -> String {
        if let ExprKind::With { variable, .. } = self.program[scope.at].kind {
            return format!("loan of {}", self.program[variable].name);
        }
        let statements =
            self.program.exprs.iter().filter_map(|expr| {
                if let ExprKind::Block(block) = &expr.kind { Some(&block.statements) } else { None }
            });
        let variable = statements.flatten().find_map(|statement| match statement {
            Statement::Declare(declaration) if declaration.value == scope.at => Some(declaration.variable),
            _ => None,
        });
        format!("scope of {}", variable.map_or("an argument", |variable| &self.program[variable].name))
    }

    fn fill(&mut self, index: usize, store: &[Evaluated], root: Option<Name>) {
        for declared in in_order(store) {
            if self.drawn.len() < MAX_CARDS && self.drawn.insert(declared.name) {
                let card = self.card(declared, root);
                self.boxes[index].cards.push(card);
            } else {
                self.omitted += 1;
            }
        }
    }

    /// The value that fails its check is in the innermost scope, which is the last in pre-order.
    fn mark_failed_scope(&mut self, is_active: bool) {
        let failed = is_active && matches!(self.objects.cause, Some(Cause::Free { .. } | Cause::Pinned(_)));
        let holds_culprit = |enclosure: &Enclosure| enclosure.cards.iter().any(|card| card.traits.contains(&"culprit"));
        let scope = self.boxes.iter_mut().rfind(|enclosure| {
            enclosure.kind == BoxKind::Scope
                && (matches!(self.objects.cause, Some(Cause::Free { .. })) || holds_culprit(enclosure))
        });
        if let Some(scope) = scope {
            scope.failed = failed;
        }
    }

    fn value(&self, atom: &Atom) -> String {
        match atom {
            Atom::Ref(name) | Atom::Chan(name) => self.naming.text(Id::Name(*name)).into(),
            other => brief(other, MAX_CHARACTERS),
        }
    }

    fn card(&self, declared: &Evaluated, root: Option<Name>) -> Card {
        let (name, state) = (declared.name, &declared.state);
        let (path, culprit) = match self.objects.cause {
            Some(Cause::Free { path, free }) => (&path[..], Some(*free)),
            Some(Cause::Pinned(pinned)) => (&[][..], Some(*pinned)),
            _ => (&[][..], None),
        };
        let on_path = path.iter().find(|(holder, _)| *holder == name);
        let shown = state
            .atoms_and_root()
            .enumerate()
            .filter(|&(index, _)| index < MAX_FIELDS || on_path == Some(&(name, index)));
        let mut fields: Vec<Field> = shown
            .map(|(index, atom)| Field {
                name: state.selector(index, self.program).trim_start_matches('.').into(),
                value: self.value(&atom),
                target: atom.reference().map(|target| target.0),
                fault: on_path
                    .filter(|edge| edge.1 == index)
                    .map(|edge| if path.last() == Some(edge) { "culprit" } else { "path" }),
            })
            .collect();
        if state.len() > fields.len() {
            let value = format!("{} more", state.len() - fields.len());
            fields.push(Field { name: "…".into(), value, target: None, fault: None });
        }
        if state.held().is_some() && fields.is_empty() {
            let value = if let State::Box(..) = state { "empty" } else { "used" };
            fields.push(Field { name: String::new(), value: value.into(), target: None, fault: None });
        }
        let traits = [
            (matches!(state, State::Variable(_) | State::Affine(_)), "variable"),
            (root == Some(name), "root"),
            (declared.pinned, "pinned"),
            (self.objects.touched.contains(&name), "touched"),
            (culprit == Some(name), "culprit"),
        ];
        Card {
            id: name.0,
            name: self.naming.text(Id::Name(name)).into(),
            r#type: declared_type(declared, self.program),
            fields,
            traits: traits.into_iter().filter_map(|(applies, name)| applies.then_some(name)).collect(),
        }
    }
}
