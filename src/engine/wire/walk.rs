//! The walks over a whole graph that the encoder makes besides writing it.

use rustc_hash::FxHashSet;

use super::plan::{Kind, Layout, Plan, SlotType};
use super::{Leaf, Source, View};
use crate::front::diagnostic::{ErrorKind, Fault};

/// A longer path is shown by this many steps at each end.
const PATH_END: usize = 6;

/// An object with its form.
pub(super) type Node<S> = (<S as Source>::Object, usize);

/// The object in a slot, if there is one. It fails with a description of a value that cannot be encoded.
pub(super) fn node_in<S: Source>(
    source: &mut S,
    plan: &Plan,
    value: &S::Value,
    slot: &SlotType,
) -> Result<Option<Node<S>>, &'static str> {
    match (source.view(value, &slot.ty), &slot.kind) {
        (View::Leaf(Leaf::Null), _) => Ok(None),
        (_, Kind::Foreign(what)) => Err(what),
        (View::Object(object), _) => Ok(Some((object, plan.form_in(slot, || source.class_of(object))))),
        (View::Leaf(_), _) => Ok(None),
        (View::Foreign, _) => Err("a channel with no name"),
    }
}

/// The boxes that `root` reaches, each after all those that its contents reach. That is the order in which a
/// depth-first search leaves them, since no cycle goes through a box.
pub(super) fn boxes_from_the_inside<S: Source>(source: &mut S, plan: &Plan, root: &S::Value) -> Vec<Node<S>> {
    let (mut boxes, mut seen, mut parts) = (Vec::new(), FxHashSet::default(), Vec::new());
    let mut pending = Vec::from_iter(node_in(source, plan, root, &plan.root).ok().flatten().map(|root| (root, false)));
    while let Some((node @ (object, form), is_leaving)) = pending.pop() {
        let layout = &plan.forms[form].layout;
        if is_leaving {
            boxes.push(node);
        } else if seen.insert(object) {
            pending.extend(matches!(layout, Layout::Box(_)).then_some((node, true)));
            source.parts(object, &mut parts, |_| {});
            for (position, part) in parts.drain(..).enumerate() {
                let inner = node_in(source, plan, &part, layout.slot(position)).ok().flatten();
                pending.extend(inner.map(|inner| (inner, false)));
            }
        }
    }
    boxes
}

/// A value that cannot be encoded.
pub(crate) struct Foreign {
    path: String,
    what: &'static str,
}

impl Foreign {
    pub(super) fn unencodable(self) -> Fault {
        Fault::new(ErrorKind::Type, format_args!("cannot encode `value{}`: it is {}", self.path, self.what))
    }

    pub(crate) fn unsendable(self) -> Fault {
        Fault::new(
            ErrorKind::Type,
            format_args!("cannot send `message{}` on a named channel: it is {}", self.path, self.what),
        )
    }
}

/// A nearest value that cannot be encoded, if `root` reaches one.
pub(crate) fn find_foreign<S: Source>(source: &mut S, plan: &Plan, root: &S::Value) -> Option<Foreign> {
    // Each object, with the index here of its holder and its position in that.
    let mut found = match node_in(source, plan, root, &plan.root) {
        Ok(root) => vec![(root?, 0, 0)],
        Err(what) => return Some(Foreign { path: String::new(), what }),
    };
    let (mut seen, mut parts) = (FxHashSet::from_iter([found[0].0.0]), Vec::new());
    for index in 0.. {
        let &((object, form), ..) = found.get(index)?;
        source.parts(object, &mut parts, |_| {});
        for (position, part) in parts.drain(..).enumerate() {
            match node_in(source, plan, &part, plan.forms[form].layout.slot(position)) {
                Ok(inner) => {
                    found.extend(inner.filter(|(inner, _)| seen.insert(*inner)).map(|inner| (inner, index, position)))
                }
                Err(what) => {
                    let outward = std::iter::successors(Some((index, position)), |&(index, _)| {
                        (index > 0).then(|| (found[index].1, found[index].2))
                    });
                    let mut steps: Vec<_> = outward.collect();
                    steps.reverse();
                    let path = abridge(&steps, PATH_END, |&(index, at)| spell_step(source, plan, found[index].0, at));
                    return Some(Foreign { path, what });
                }
            }
        }
    }
    None
}

/// Spells a path, or only `end` steps at each end of a long one.
pub(crate) fn abridge<T>(steps: &[T], end: usize, mut spell_step: impl FnMut(&T) -> String) -> String {
    let mut spell = |steps: &[T]| steps.iter().map(&mut spell_step).collect::<String>();
    match steps.len().saturating_sub(2 * end) {
        0 | 1 => spell(steps),
        hidden => format!("{} …{hidden} more… {}", spell(&steps[..end]), spell(&steps[end + hidden..])),
    }
}

fn spell_step<S: Source>(source: &mut S, plan: &Plan, (holder, form): Node<S>, position: usize) -> String {
    match &plan.forms[form].layout {
        Layout::Instance(fields) => format!(".{}", fields[position].0),
        Layout::Array(_) => format!("[{position}]"),
        Layout::Box(_) => ".take()".into(),
        Layout::Map { key: slot, .. } => {
            let (mut positions, mut step) = (0.., String::new());
            source.parts(holder, &mut Vec::new(), |key| match (key, &slot.kind) {
                _ if positions.next() != Some(position) => {}
                (Leaf::Int(key), Kind::Enum(range)) => {
                    step = format!("[{}]", plan.constants[range.start + key as usize])
                }
                (Leaf::Int(key), _) => step = format!("[{key}]"),
                (Leaf::Text(key), _) => step = format!("[{key:?}]"),
                _ => unreachable!("a key is a number or a string"),
            });
            step
        }
    }
}
