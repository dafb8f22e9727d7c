//! `encode`, `decode` and named channels. An encoded block is its declarations, so decoding gives a block value.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::engine::wire::{self, Address, Destination, Leaf, Plan, Sink, Source, View};
use crate::front::diagnostic::Fault;
use crate::front::typed::{ClassId, ExprId, ExprKind, Type};
use crate::model::calculus::atom::{Atom, Name};
use crate::model::calculus::channel::Channel;
use crate::model::calculus::held::Held;
use crate::model::calculus::machine::Machine;
use crate::model::calculus::state::{Key, Lookup, State};
use crate::model::calculus::store::Evaluated;
use crate::model::calculus::term::{Capsule, Node, Term};

impl Machine<'_> {
    pub(crate) fn encode(&mut self, node: &Node) -> Result<Term, Fault> {
        let program = self.code.program;
        let ExprKind::Builtin(_, operands) = &program[node.at].kind else { unreachable!("`encode` stems from a call") };
        let plan = self.plans.get(program, &program[operands[0]].ty);
        let message = wire::encode(&mut Reader { machine: self, closed: FxHashMap::default() }, &plan, node.atom(0))?;
        self.allocated += message.len();
        Ok(Atom::Bytes(message.into()).into())
    }

    pub(crate) fn decode(&mut self, node: &Node) -> Result<Term, Fault> {
        let program = self.code.program;
        let plan = self.plans.get(program, &program[node.at].ty);
        let mut builder = Builder { machine: self, at: node.at, store: Vec::new() };
        let root = wire::decode(&mut builder, &plan, node.atom(0).bytes())?;
        Ok(if builder.store.is_empty() { root.into() } else { builder.block(&root) })
    }

    /// (chan) for a named channel. If a channel of that name exists, the result is that channel.
    pub(crate) fn named_chan(&mut self, node: &Node) -> Result<Term, Fault> {
        let capacity = node.operands.get(1).map(|capacity| Fault::named_capacity(capacity.atom().int())).transpose()?;
        let address = Address { name: node.atom(0).text().as_str(), capacity };
        Ok(self.open_named(address, &self.code.program[node.at].ty)?.into())
    }

    fn open_named(&mut self, Address { name, capacity }: Address, ty: &Type) -> Result<Atom, Fault> {
        let program = self.code.program;
        let declared = *self.directory.entry(name.into()).or_insert_with(|| self.names.fresh());
        let channel = self.channels.entry(declared).or_insert_with(|| {
            self.allocated += 2 * size_of::<Channel>() + name.len();
            Channel { naming: Some((name.into(), ty.clone())), ..Channel::new(capacity) }
        });
        match &channel.naming {
            Some((_, known)) if known != ty || channel.capacity != capacity => Err(Fault::other_channel(
                name,
                (&known.spelling(program), channel.capacity),
                (&ty.spelling(program), capacity),
            )),
            _ => Ok(Atom::Chan(declared)),
        }
    }

    /// Fails if `channel` is named and the message holds something that cannot leave the process, such as a thread.
    pub(super) fn check_sendable(&self, channel: Name, message: &Term) -> Result<(), Fault> {
        let Some((_, Type::Chan(ty))) = &self.channels[&channel].naming else { return Ok(()) };
        let plan: &Plan = &self.plans.get(self.code.program, ty);
        let mut reader = Reader { machine: self, closed: FxHashMap::default() };
        let root = reader.open(message);
        wire::find_foreign(&mut reader, plan, &root).map_or(Ok(()), |found| Err(found.unsendable()))
    }
}

struct Reader<'a> {
    machine: &'a Machine<'a>,
    /// The declarations inside the capsules met so far, which are in no enclosing block.
    closed: FxHashMap<Name, &'a State>,
}

impl<'a> Reader<'a> {
    fn open(&mut self, value: &'a Term) -> Atom {
        self.closed.extend(value.store().iter().map(|declared| (declared.name, &declared.state)));
        value.root()
    }

    fn state(&self, name: Name) -> &'a State {
        self.closed.get(&name).copied().unwrap_or_else(|| self.machine.state(name))
    }

    fn view_of(&self, value: &'a Atom) -> View<'a, Name> {
        View::Leaf(match value {
            Atom::Null => Leaf::Null,
            Atom::Int(number) => Leaf::Int(*number),
            Atom::Member(_, number) => Leaf::Int((*number).into()),
            Atom::Float(number) => Leaf::Float(*number),
            Atom::Bool(holds) => Leaf::Bool(*holds),
            Atom::Str(text) => Leaf::Text(text.as_str()),
            Atom::Bytes(bytes) => Leaf::Bytes(bytes),
            Atom::Error(error) => Leaf::Error(error.kind, &error.message),
            Atom::Chan(name)
                if let Channel { naming: Some((name, _)), capacity, .. } = &self.machine.channels[name] =>
            {
                Leaf::Channel(Address { name, capacity: *capacity })
            }
            Atom::Ref(name) => return View::Object(*name),
            _ => return View::Foreign,
        })
    }
}

impl Source for Reader<'_> {
    type Value = Atom;
    type Object = Name;
    type Error = Fault;

    fn view<'a>(&'a mut self, value: &'a Atom, _: &Type) -> View<'a, Name> {
        self.view_of(value)
    }

    fn ordinal(object: Name) -> u64 {
        object.0
    }

    fn class_of(&mut self, instance: Name) -> ClassId {
        self.state(instance).class().expect("a value of an interface type is an instance")
    }

    fn is_frozen(&mut self, object: Name) -> bool {
        self.machine.frozen.contains_key(&object)
    }

    fn length(&mut self, array: Name) -> usize {
        self.state(array).len()
    }

    fn parts(&mut self, object: Name, parts: &mut Vec<Atom>, mut key: impl FnMut(Leaf)) {
        let state = self.state(object);
        match state.held() {
            Some(Held(contents)) => parts.extend(contents.as_ref().map(|contents| self.open(contents))),
            None => parts.extend(state.atoms().cloned()),
        }
        for name in (0..).map_while(|index| state.key(index)) {
            if let View::Leaf(name) = self.view_of(&name) {
                key(name);
            }
        }
    }

    fn ensure_room(&mut self, bytes: usize) -> Result<(), Fault> {
        self.machine.limit.ensure_room(bytes, 1)
    }
}

struct Builder<'a, 'm> {
    machine: &'a mut Machine<'m>,
    at: ExprId,
    /// The declarations of the current block, in the order of their names.
    store: Vec<Evaluated>,
}

impl Builder<'_, '_> {
    fn state(&mut self, object: &Atom) -> &mut State {
        let place = self.store.binary_search_by_key(&object.name(), |declared| declared.name);
        &mut self.store[place.expect("only the current block is written to")].state
    }

    fn block(&mut self, root: &Atom) -> Term {
        self.machine.allocated += self.store.iter().map(Evaluated::size).sum::<usize>();
        Term::Capsule(Rc::new(Capsule { store: std::mem::take(&mut self.store), root: root.name() }))
    }

    fn key(&mut self, map: &Atom, key: Leaf) -> Result<Key, Fault> {
        let State::Map(Type::Map(ty, _), _) = self.state(map) else { unreachable!("only a map has keys") };
        let ty = ty.clone();
        Ok(Key::of(&self.leaf(key, &ty)?))
    }
}

impl Sink for Builder<'_, '_> {
    type Value = Atom;
    type Capsule = Term;
    type Error = Fault;

    fn leaf(&mut self, leaf: Leaf, ty: &Type) -> Result<Atom, Fault> {
        Ok(match (leaf, ty.non_null()) {
            (Leaf::Null, _) => Atom::Null,
            (Leaf::Int(number), Type::Enum(owner)) => Atom::Member(owner.clone(), number as u32),
            (Leaf::Int(number), _) => Atom::Int(number),
            (Leaf::Float(number), _) => Atom::Float(number),
            (Leaf::Bool(holds), _) => Atom::Bool(holds),
            (Leaf::Text(text), _) => Atom::string(text),
            (Leaf::Bytes(bytes), _) => Atom::Bytes(bytes.into()),
            (Leaf::Error(kind, message), _) => Atom::Error(Fault::new(kind, message).into()),
            (Leaf::Channel(address), ty) => self.machine.open_named(address, ty)?,
        })
    }

    fn object(&mut self, ty: &Type, length: usize) -> Result<Atom, Fault> {
        self.machine.limit.ensure_room(length + self.store.len(), size_of::<Atom>())?;
        let state = match ty {
            &Type::Class(class) => State::Object(class, vec![Atom::Null; length]),
            Type::Array(_) => State::Array(ty.clone(), vec![Atom::Null; length]),
            Type::Map(..) => State::Map(ty.clone(), Box::default()),
            _ => State::Box(ty.clone(), Held(None)),
        };
        let name = self.machine.names.fresh();
        self.store.push(Evaluated::new(name, state, Some(self.at)));
        Ok(Atom::Ref(name))
    }

    fn set(&mut self, holder: &Atom, place: Destination, value: Atom, _: &Type) -> Result<(), Fault> {
        let key = if let Destination::Entry(key) = place { Some(self.key(holder, key)?) } else { None };
        match (self.state(holder), place, key) {
            (
                State::Object(_, slots) | State::Array(_, slots),
                Destination::Field(index) | Destination::Element(index),
                _,
            ) => slots[index] = value,
            (State::Map(_, entries), _, Some(key)) => drop(entries.insert(key, value)),
            _ => self.put_capsule(holder, value.into())?,
        }
        Ok(())
    }

    fn has_key(&mut self, map: &Atom, key: Leaf) -> bool {
        let key = self.key(map, key);
        matches!((self.state(map), key), (State::Map(_, entries), Ok(key)) if entries.contains_key(&key))
    }

    fn put_capsule(&mut self, into: &Atom, capsule: Term) -> Result<(), Fault> {
        *self.state(into).held_mut().expect("only a box has contents") = Held(Some(capsule));
        Ok(())
    }

    fn enter(&mut self) {}

    fn abandon(&mut self) {}

    fn close(&mut self, root: Atom) -> Term {
        self.block(&root)
    }

    /// Freezing renames nothing here, so `objects` needs no update.
    fn freeze(&mut self, objects: &mut [Atom], _: &[(usize, usize)]) {
        let Term::Capsule(capsule) = self.block(&objects[0]) else { unreachable!("a block is a capsule") };
        self.machine.freeze_capsule(capsule);
    }
}
