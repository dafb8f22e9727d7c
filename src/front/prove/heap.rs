//! The objects of one path through a position, with only what is certain of them.

use smallvec::SmallVec;

use super::calls::Writes;
use super::flow::{Label, StoreKind};
use super::hole::{self, Hole};
use crate::front::typed::{ClassId, ExprId, LocalId};

pub(super) type ObjectId = usize;

/// An object, or `None` for a value that is certainly shareable: null, frozen, or no reference at all.
pub(super) type Value = Option<ObjectId>;

/// An expression, and the call in which it runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Site {
    pub(super) at: ExprId,
    /// An index of the path's calls, unless it runs in the position's own function.
    pub(super) call: Option<usize>,
}

/// Why an object belongs outside the position.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outside {
    /// It is or was reached from this variable.
    pub(super) variable: LocalId,
    /// The store that extruded it, if one did.
    pub(super) leak: Option<Site>,
}

#[derive(Clone, Copy)]
pub(super) struct Link {
    label: Label,
    to: ObjectId,
    /// The store that made the link, or `None` if the path only read it.
    pub(super) stored: Option<Site>,
}

/// What a path knows of one value. Unless `is_mutable` is set, the value may turn out to be null or frozen, and the
/// other fields describe it only if it does not.
pub(super) struct Object {
    pub(super) is_mutable: bool,
    pub(super) class: Option<ClassId>,
    pub(super) outside: Option<Outside>,
    /// Where the path first met it.
    pub(super) met: Site,
    /// Whether the path has lost exact knowledge of the object. An exposed object may be the same as any other exposed
    /// one, may have more links than these, and may belong outside. Whatever it links to is exposed too. An object that
    /// is not exposed was made in the position, and is known exactly.
    is_exposed: bool,
    links: SmallVec<[Link; 2]>,
}

/// What the closed-block check would say.
pub(super) enum Outcome {
    Closed,
    /// The links that lead to an object from outside.
    Breach(Vec<Link>, ObjectId),
    Unsure,
}

#[derive(Default)]
pub(super) struct Heap {
    pub(super) objects: Vec<Object>,
}

impl Heap {
    /// An object that the path has just made, of which everything is known.
    pub(super) fn make(&mut self, class: Option<ClassId>, met: Site) -> ObjectId {
        self.add(Object { is_mutable: true, class, outside: None, met, is_exposed: false, links: SmallVec::new() })
    }

    pub(super) fn unknown(&mut self, outside: Option<Outside>, met: Site) -> ObjectId {
        self.add(Object { is_mutable: false, class: None, outside, met, is_exposed: true, links: SmallVec::new() })
    }

    fn add(&mut self, object: Object) -> ObjectId {
        self.objects.push(object);
        self.objects.len() - 1
    }

    /// Applies `mark` to the value, and then to whatever a changed object links to. `mark` says whether it changed the
    /// object.
    fn spread(&mut self, value: Value, mut mark: impl FnMut(&mut Object) -> bool) {
        let mut pending: SmallVec<[ObjectId; 8]> = value.into_iter().collect();
        while let Some(id) = pending.pop() {
            if mark(&mut self.objects[id]) {
                pending.extend(self.objects[id].links.iter().map(|link| link.to));
            }
        }
    }

    pub(super) fn expose(&mut self, value: Value) {
        self.spread(value, |object| !std::mem::replace(&mut object.is_exposed, true));
    }

    /// The value, and so all that it reaches, belongs outside from now on.
    pub(super) fn extrude(&mut self, value: Value, outside: Outside) {
        self.expose(value);
        self.spread(value, |object| object.outside.is_none() && object.outside.replace(outside).is_none());
    }

    pub(super) fn holds_mutable(&self, holder: ObjectId) -> bool {
        self.objects[holder].links.iter().any(|link| self.objects[link.to].is_mutable)
    }

    /// Reads a field, or else some element.
    pub(super) fn load(&mut self, holder: ObjectId, label: Label, is_field: bool, site: Site) -> Value {
        let object = &self.objects[holder];
        match object.links.iter().find(|link| link.label == label) {
            Some(link) if is_field => return Some(link.to),
            None if !object.is_exposed => return None,
            _ => {}
        }
        let found = self.unknown(object.outside, site);
        self.expose(Some(holder));
        self.objects[holder].links.push(Link { label, to: found, stored: None });
        Some(found)
    }

    pub(super) fn store(
        &mut self,
        holder: ObjectId,
        label: Label,
        value: Value,
        kind: StoreKind,
        is_field: bool,
        site: Site,
    ) {
        if kind == StoreKind::Perhaps || kind == StoreKind::Overwrite && !is_field {
            // Which elements it now has is not known exactly.
            self.expose(Some(holder));
        }
        if kind == StoreKind::Overwrite {
            self.objects[holder].links.retain(|link| link.label != label);
            if self.objects[holder].is_exposed && !hole::is_open(Hole::StaleLinks) {
                self.forget(|other| other == label);
            }
        }
        if self.objects[holder].is_exposed {
            self.expose(value);
        }
        let Some(to) = value.filter(|_| kind != StoreKind::Perhaps) else { return };
        self.objects[holder].links.push(Link { label, to, stored: Some(site) });
        if let Some(Outside { variable, .. }) = self.objects[holder].outside {
            self.extrude(value, Outside { variable, leak: Some(site) });
        }
    }

    /// Forgets the links that code which was not followed may have overwritten. Such code can reach any exposed object.
    pub(super) fn forget_overwritten(&mut self, writes: Writes) {
        self.forget(|label| writes.may_overwrite(label));
    }

    fn forget(&mut self, is_stale: impl Fn(Label) -> bool) {
        for object in self.objects.iter_mut().filter(|object| object.is_exposed) {
            object.links.retain(|link| !is_stale(link.label));
        }
    }

    pub(super) fn check(&self, root: Value) -> Outcome {
        let mut is_seen = vec![false; self.objects.len()];
        // Each with the index of the object before it, and the link from that.
        let mut reached: Vec<(ObjectId, Option<(usize, Link)>)> = root.into_iter().map(|root| (root, None)).collect();
        let (mut scanned, mut outcome) = (0, Outcome::Closed);
        while let Some(&(id, before)) = reached.get(scanned) {
            let object = &self.objects[id];
            if object.is_mutable && object.outside.is_some() {
                let back = std::iter::successors(before, |&(before, _)| reached[before].1);
                return Outcome::Breach(back.map(|(_, link)| link).collect(), id);
            }
            if object.is_exposed {
                outcome = Outcome::Unsure;
            }
            let unseen = object.links.iter().filter(|link| !std::mem::replace(&mut is_seen[link.to], true));
            reached.extend(unseen.map(|&link| (link.to, Some((scanned, link)))));
            scanned += 1;
        }
        outcome
    }
}
