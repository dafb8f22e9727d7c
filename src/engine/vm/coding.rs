//! A thread's objects as the encoder reads them, and as the decoder builds them.

use std::sync::Arc;

use super::raise::{Exception, Failure};
use super::{Env, Fiber};
use crate::engine::memory::{
    self, Handle, Key, Layout, Memory, NoRoots, Parcel, Refusal, Resource, Schema, ShapeId, Text, Word, graph,
    is_reference, meter,
};
use crate::engine::wire::{self, Address, Destination, Leaf, Plan, Sink, Source, View};
use crate::front::diagnostic::Fault;
use crate::front::typed::{ClassId, Type};

/// Gives the address of a channel that has a name. Only the runtime knows what a channel is.
pub(crate) type AddressOf = for<'a> fn(&'a Handle) -> Option<Address<'a>>;
/// Gives the channel with an address, whose type is the `Chan<T>` that is passed.
pub(crate) type OpenChannel<'a> = &'a mut dyn FnMut(Address, &Type) -> Result<Arc<dyn Resource>, Fault>;

/// Why a graph could not be encoded or decoded.
pub(crate) enum CodingError {
    Fault(Fault),
    Refused(Refusal),
}

impl From<Fault> for CodingError {
    fn from(fault: Fault) -> Self {
        CodingError::Fault(fault)
    }
}

impl From<Refusal> for CodingError {
    fn from(refusal: Refusal) -> Self {
        CodingError::Refused(refusal)
    }
}

impl From<CodingError> for Box<Exception> {
    fn from(error: CodingError) -> Self {
        match error {
            CodingError::Fault(fault) => fault.into(),
            CodingError::Refused(refusal) => refusal.into(),
        }
    }
}

pub(crate) struct Reader<'a, M> {
    memory: &'a mut M,
    schema: &'a Schema,
    address_of: AddressOf,
    /// What the last view borrows from.
    text: Option<Text>,
    handle: Option<Handle>,
}

impl<'a, M: Memory> Reader<'a, M> {
    pub(crate) fn new(env: &'a Env<M>, memory: &'a mut M) -> Self {
        Self { memory, schema: &env.module.schema, address_of: env.address_of, text: None, handle: None }
    }
}

impl<M: Memory> Source for Reader<'_, M> {
    type Value = Word;
    type Object = Word;
    type Error = CodingError;

    #[inline(always)]
    fn view<'a>(&'a mut self, &value: &'a Word, ty: &Type) -> View<'a, Word> {
        if is_reference(ty) && value.is_null() {
            return View::Leaf(Leaf::Null);
        }
        let value = if ty.is_wrapped() { memory::extract(self.memory, self.schema, value) } else { value };
        View::Leaf(match ty.non_null() {
            Type::Int | Type::Enum(_) => Leaf::Int(value.int()),
            Type::Float => Leaf::Float(value.float()),
            Type::Bool => Leaf::Bool(value.bool()),
            Type::Str => Leaf::Text(self.text.insert(self.memory.text(self.schema, value))),
            Type::Bytes => Leaf::Bytes(self.text.insert(self.memory.text(self.schema, value)).bytes()),
            Type::Error => {
                let Failure { diagnostic, .. } = self.handle.insert(self.memory.handle(value)).get();
                Leaf::Error(diagnostic.kind, &diagnostic.message)
            }
            Type::Chan(_) => match (self.address_of)(self.handle.insert(self.memory.handle(value))) {
                Some(address) => Leaf::Channel(address),
                None => return View::Foreign,
            },
            _ if ty.is_mutable() => return View::Object(value),
            _ => return View::Foreign,
        })
    }

    #[inline]
    fn ordinal(object: Word) -> u64 {
        M::ordinal(object)
    }

    fn class_of(&mut self, instance: Word) -> ClassId {
        self.memory.shape_of(instance).class()
    }

    fn is_frozen(&mut self, object: Word) -> bool {
        self.memory.is_frozen(object)
    }

    fn length(&mut self, array: Word) -> usize {
        self.memory.length(array)
    }

    #[inline]
    fn parts(&mut self, object: Word, parts: &mut Vec<Word>, mut key: impl FnMut(Leaf)) {
        let memory = &mut *self.memory;
        match &self.schema[memory.shape_of(object)].layout {
            Layout::Instance { fields, .. } => {
                parts.extend((0..fields.len() as u32).map(|index| memory.field(object, index)))
            }
            Layout::Array { .. } => {
                parts.extend((0..memory.length(object)).map_while(|index| memory.element(object, index)))
            }
            Layout::Box { .. } => parts.extend(memory.contents(object)),
            Layout::Map { .. } => memory.table(object, |table| {
                for (name, value) in table.iter() {
                    key(match name {
                        Key::Int(number) => Leaf::Int(number),
                        Key::Text(text) => Leaf::Text(text),
                    });
                    parts.push(value);
                }
            }),
            Layout::Leaf => unreachable!("a leaf is no object"),
        }
    }

    fn ensure_room(&mut self, bytes: usize) -> Result<(), CodingError> {
        Ok(meter::ensure_room(bytes)?)
    }
}

struct Builder<'a, 'o, M> {
    memory: &'a mut M,
    schema: &'a Schema,
    open_channel: OpenChannel<'o>,
}

/// Builds the graph in `message` in the current scope of `memory`.
pub(crate) fn decode<M: Memory>(
    env: &Env<M>,
    memory: &mut M,
    plan: &Plan,
    message: &[u8],
    open_channel: OpenChannel,
) -> Result<Word, CodingError> {
    wire::decode(&mut Builder { memory, schema: &env.module.schema, open_channel }, plan, message)
}

fn key_of(leaf: Leaf<'_>) -> Key<'_> {
    match leaf {
        Leaf::Int(number) => Key::Int(number),
        Leaf::Text(text) => Key::Text(text),
        _ => unreachable!("a key is a number or a string"),
    }
}

impl<M: Memory> Sink for Builder<'_, '_, M> {
    type Value = Word;
    type Capsule = Parcel<M>;
    type Error = CodingError;

    #[inline(always)]
    fn leaf(&mut self, leaf: Leaf, ty: &Type) -> Result<Word, CodingError> {
        let value = match leaf {
            Leaf::Null => return Ok(Word::NULL),
            Leaf::Int(number) => number.into(),
            Leaf::Float(number) => number.into(),
            Leaf::Bool(holds) => holds.into(),
            Leaf::Text(text) => meter::ensure_room(text.len()).map(|()| self.memory.new_text(text))?,
            Leaf::Bytes(bytes) => meter::ensure_room(bytes.len()).map(|()| self.memory.new_bytes(bytes))?,
            Leaf::Error(kind, message) => self.memory.new_handle(Failure::new(Fault::new(kind, message).into())),
            Leaf::Channel(address) => self.memory.new_handle((self.open_channel)(address, ty.non_null())?),
        };
        Ok(if ty.is_wrapped() { memory::wrap(self.memory, value) } else { value })
    }

    #[inline(always)]
    fn object(&mut self, ty: &Type, length: usize) -> Result<Word, CodingError> {
        let shape = || self.schema.collection(ty).expect("the schema has each array, map and box type of the program");
        Ok(match ty {
            &Type::Class(class) => memory::new_blank(self.memory, self.schema, ShapeId::of_class(class))?,
            Type::Array(_) => self.memory.new_array(shape(), length)?,
            _ => memory::new_blank(self.memory, self.schema, shape())?,
        })
    }

    #[inline(always)]
    fn set(&mut self, &holder: &Word, place: Destination, mut value: Word, ty: &Type) -> Result<(), CodingError> {
        if is_reference(ty) {
            meter::ensure_within_limit()?;
            value = match place {
                Destination::Contents => self.memory.share(value),
                _ => self.memory.write_barrier(self.schema, holder, value, 0)?,
            };
        }
        Ok(match place {
            Destination::Field(index) => self.memory.set_field(holder, index as u32, value),
            Destination::Element(index) => self.memory.set_element(holder, index, value).map(drop),
            Destination::Entry(key) => self.memory.table_mut(holder, |table| table.insert(key_of(key), value)),
            Destination::Contents => self.memory.put(holder, value, is_reference(ty)),
        }?)
    }

    fn has_key(&mut self, &map: &Word, key: Leaf) -> bool {
        self.memory.table(map, |table| table.get(key_of(key)).is_some())
    }

    fn put_capsule(&mut self, &into: &Word, capsule: Parcel<M>) -> Result<(), CodingError> {
        let capsule = capsule.into_word(self.memory);
        Ok(self.memory.put(into, capsule, true)?)
    }

    fn enter(&mut self) {
        self.memory.enter();
    }

    fn abandon(&mut self) {
        self.memory.abandon();
    }

    fn close(&mut self, root: Word) -> Parcel<M> {
        let capsule = self.memory.check(self.schema, root, &mut NoRoots);
        Parcel::new(capsule.expect("a block refers only to itself and to frozen ones"), true)
    }

    fn freeze(&mut self, objects: &mut [Word], holders: &[(usize, usize)]) {
        let capsule = self.close(objects[0]).into_word(self.memory);
        objects[0] = self.memory.freeze(self.schema, capsule);
        // Freezing may have moved the objects, so each is found again through its holder. The objects that one holder
        // declared are consecutive, so its edges are listed only once.
        let (mut edges, mut listed) = (Vec::new(), None);
        for (index, &(holder, position)) in (1..).zip(holders) {
            if listed.replace(holder) != Some(holder) {
                edges.clear();
                graph::edges(self.memory, self.schema, objects[holder], &mut edges);
            }
            objects[index] = edges[edges.partition_point(|&(earlier, _)| earlier < position)].1;
        }
    }
}

impl<M: Memory> Fiber<M> {
    /// Carries out a [`super::Request::Decode`], for which the runtime opens the channels that the bytes name.
    pub(crate) fn decode(&mut self, env: &Env<M>, open_channel: OpenChannel) {
        let module = &*env.module;
        let call = module.intrinsic_at(self.pc()).expect("`decode` is an intrinsic");
        let message = self.memory.text(&module.schema, self.frames[call.args[0]]);
        let plan = env.plans.get(&module.program, &module.expr_at(self.pc()).ty);
        let value = decode(env, &mut self.memory, &plan, message.bytes(), open_channel);
        self.memory.pause();
        match value {
            Ok(value) => {
                self.refusals = 0;
                self.answer_word(value);
            }
            // If memory was refused, the instruction runs again after a collection.
            Err(error) => _ = self.fail_with(error),
        }
    }
}
