//! Freezing: moving a capsule's graph into counted [`Component`]s.
//!
//! The components are found by a path-based depth-first search, which finishes each one after all
//! that it points to. It goes inside boxes, and stops at what is frozen already.

use smallvec::SmallVec;

use super::capsule::Owned;
use super::frozen::{Component, Link};
use super::object::{Header, Object, WORD};
use super::{array, boxes, finalize};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Layout, Schema, ShapeId, meter};

enum Visit {
    Enter(Object),
    /// All that the object at this position of the path reaches has been entered.
    Leave(usize),
}

struct Freezer<'a> {
    schema: &'a Schema,
    /// The objects that have been entered and have no component yet. Each has its position in its header.
    path: SmallVec<[Object; 8]>,
    /// The positions in `path` at which a component may begin.
    starts: SmallVec<[usize; 8]>,
    visits: SmallVec<[Visit; 8]>,
    links: SmallVec<[Link; 8]>,
    /// The capsule itself and those in its boxes, which are given up once their objects have moved.
    emptied: SmallVec<[Owned; 2]>,
    copied_bytes: usize,
    made_bytes: usize,
}

/// Uses up the capsule of a mutable object, and gives that of the frozen one.
pub(super) fn freeze(schema: &Schema, root: Object) -> Object {
    let mut freezer = Freezer {
        schema,
        path: SmallVec::new(),
        starts: SmallVec::new(),
        visits: smallvec::smallvec![Visit::Enter(root)],
        links: SmallVec::new(),
        emptied: smallvec::smallvec![Owned::by(root.word())],
        copied_bytes: 0,
        made_bytes: 0,
    };
    while let Some(visit) = freezer.visits.pop() {
        match visit {
            Visit::Enter(object) => freezer.enter(object),
            Visit::Leave(position) if freezer.starts.last() == Some(&position) => freezer.finish_component(position),
            Visit::Leave(_) => {}
        }
    }
    let root = root.header().forwarded().expect("the search finishes the root's component last");
    root.header().component().into_iter().for_each(Component::retain_unshared);
    freezer.emptied.into_iter().for_each(Owned::release);
    tally::add(Count::BytesCopied, freezer.copied_bytes);
    meter::note_shared(freezer.made_bytes);
    root
}

/// [`Object::update_references`], with the contents of a box as one more reference.
#[inline(always)]
fn update_edges(object: Object, layout: &Layout, update: impl FnMut(Object) -> Object) {
    match layout {
        Layout::Box { .. } => boxes::update_contents(object, update),
        _ => object.update_references(layout, update),
    }
}

/// Whether the object has a buffer, a table or a resource that stays where it is.
fn is_finalizable(object: Object, layout: &Layout) -> bool {
    match layout {
        Layout::Array { .. } => array::is_large(object),
        Layout::Map { .. } => true,
        Layout::Leaf => object.header().shape() != ShapeId::TEXT,
        Layout::Instance { .. } | Layout::Box { .. } => false,
    }
}

/// The room that the object takes in a component, where a small array's buffer follows the array.
fn room_for(object: Object, layout: &Layout) -> usize {
    let has_small_buffer = matches!(layout, Layout::Array { .. }) && !array::is_large(object);
    object.size(layout) + if has_small_buffer { array::used_words(object) * WORD } else { 0 }
}

impl Freezer<'_> {
    fn enter(&mut self, object: Object) {
        let header = object.header();
        if header.forwarded().is_some() || header.has(Header::FROZEN) {
            return;
        }
        if header.has(Header::VISITED) {
            // This closes a cycle, so everything entered since is in that object's component.
            while self.starts.last().is_some_and(|&start| start > header.position()) {
                self.starts.pop();
            }
            return;
        }
        let (position, layout) = (self.path.len(), object.layout(self.schema));
        object.set_header(header.at_position(position));
        self.path.push(object);
        self.starts.push(position);
        self.visits.push(Visit::Leave(position));
        if let Layout::Box { .. } = layout {
            self.emptied.push(boxes::owned(object));
        }
        update_edges(object, layout, |target| {
            self.visits.push(Visit::Enter(target));
            target
        });
    }

    /// Moves the objects from `start` on in the path to a new component.
    fn finish_component(&mut self, start: usize) {
        let (mut bytes, mut owners, mut outside, mut reached) = (0, 0, 0, 0usize);
        self.starts.pop();
        self.links.clear();
        for &object in &self.path[start..] {
            let layout = object.layout(self.schema);
            bytes += room_for(object, layout);
            if is_finalizable(object, layout) {
                owners += 1;
                *(if let Layout::Leaf = layout { &mut reached } else { &mut outside }) +=
                    finalize::bytes_outside(object);
            }
            update_edges(object, layout, |target| {
                let moved = target.header().forwarded();
                let header = moved.unwrap_or(target).header();
                if header.has(Header::FROZEN)
                    && let Some(component) = header.component()
                    && self.links.last() != Some(&Link::to(component))
                {
                    if moved.is_some() {
                        component.retain_unshared()
                    } else {
                        component.retain()
                    }
                    self.links.push(Link::to(component));
                    reached += component.weight();
                }
                target
            });
        }
        let (component, mut place) = Component::new(self.links.len() + owners, bytes, outside + reached);
        for object in &mut self.path[start..] {
            let layout = object.layout(self.schema);
            let (moved, size) = (place, object.size(layout));
            place = Object::at(place.word().0 as usize + room_for(*object, layout));
            moved.set_header(object.header().frozen_in(component));
            object.move_to(moved, size);
            if is_finalizable(moved, layout) {
                self.links.push(Link::owning(moved));
            } else if let Layout::Array { .. } = layout {
                array::move_small_buffer(moved, moved.part(size / WORD));
            }
            *object = moved;
        }
        for moved in self.path.drain(start..) {
            update_edges(moved, moved.layout(self.schema), |target| target.header().forwarded().unwrap_or(target));
        }
        self.links.iter().enumerate().for_each(|(index, &link)| component.set_link(index, link));
        self.copied_bytes += bytes;
        self.made_bytes += component.size() + outside;
    }
}
