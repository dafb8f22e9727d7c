//! Reading and writing a store's fields, elements and entries, each as its declared type.

use super::Object;
use super::scope::{Contents, is_unset, never_set};
use crate::embed::Program;
use crate::embed::capsule::empty_store;
use crate::embed::dyn_session::run_has_ended;
use crate::embed::error::{Error, Result, type_error};
use crate::embed::marshal::refused;
use crate::embed::value::{Give, Given, Take, Taken, named_key, stored_key};
use crate::engine::memory::{
    Arrays, Boxes, Key, Layout, Leaves, Maps, Objects, Refusal, Scopes, ShapeId, Table, Word, new_blank,
};
use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::typed::Type;

/// Where in an object a slot is.
#[derive(Clone, Copy)]
enum Location<'a> {
    Field(u32),
    Element(usize),
    /// Just past an array's last element.
    End,
    Entry(Key<'a>),
}

/// A place in an object, with its declared type.
type Slot<'k, 'p> = (Location<'k>, &'p Type);

/// The slot that `key` names in an object of that shape.
fn find<'k, 'p>(program: &'p Program, shape: ShapeId, key: &'k mut dyn Give) -> Result<Slot<'k, 'p>> {
    let key = match key.give(program, &Type::Void) {
        Ok(Given::Int(number)) => Key::Int(number),
        Ok(Given::Text(text)) => Key::Text(text),
        _ => return Err(type_error("a key is a string or an `int`")),
    };
    match (program.type_of(shape), key) {
        (&Type::Class(class), Key::Text(name)) => {
            let class = &program.module().program[class];
            let found = (0..).zip(&class.fields).find(|(_, field)| *field.name == *name);
            found
                .map(|(index, field)| (Location::Field(index), &field.ty))
                .ok_or_else(|| Error::new(ErrorKind::Name, format_args!("`{}` has no field `{name}`", class.name)))
        }
        (Type::Array(element), Key::Int(index)) => Ok((Location::Element(index as usize), element)),
        (Type::Map(keys, value), key) if matches!(key, Key::Int(_)) == (**keys == Type::Int) => {
            Ok((Location::Entry(stored_key(key, keys)?), value))
        }
        (ty, Key::Int(_)) => Err(type_error(format_args!("`{}` is not indexed by an `int`", program.spell(ty)))),
        (ty, Key::Text(_)) => Err(type_error(format_args!("`{}` is not indexed by a string", program.spell(ty)))),
    }
}

fn element_type(program: &Program, shape: ShapeId) -> Result<&Type> {
    match program.type_of(shape) {
        Type::Array(element) => Ok(element),
        other => Err(type_error(format_args!("`{}` is not an array", program.spell(other)))),
    }
}

impl Contents {
    pub(super) fn create(&mut self, type_name: &str, values: Vec<&mut dyn Give>) -> Result<Object> {
        let program = self.program.clone();
        let ty = program.type_named(type_name)?;
        let not_an_object =
            || type_error(format_args!("`{type_name}` is not a class, an array type, a map type or a box type"));
        let shape = program.shape_of(ty).ok_or_else(not_an_object)?;
        let layout = &program.schema()[shape].layout;
        let object = new_blank(&mut self.memory, program.schema(), shape).map_err(refused)?;
        if let Layout::Instance { fields, .. } = layout {
            self.unset_fields += fields.iter().filter(|field| is_unset(Word::NULL, &field.ty)).count();
            if fields.iter().skip(values.len()).any(|field| is_unset(Word::NULL, &field.ty)) {
                self.handles.note_unfinished();
            }
        }
        for (index, value) in values.into_iter().enumerate() {
            let slot = match layout {
                Layout::Instance { fields, .. } if index < fields.len() => {
                    (Location::Field(index as u32), &fields[index].ty)
                }
                Layout::Array { element } => (Location::End, element),
                Layout::Box { contents } if index == 0 => {
                    self.fill_box(&program, object, contents, value)?;
                    continue;
                }
                _ => return Err(type_error(format_args!("too many values for a new `{type_name}`"))),
            };
            self.write(&program, object, slot, value)?;
        }
        Ok(self.handles.add(object))
    }

    pub(super) fn get(&mut self, object: &Object, key: &mut dyn Give) -> Result<Taken> {
        let (program, (object, shape)) = (self.program.clone(), self.locate(object)?);
        let (slot, ty) = find(&program, shape, key)?;
        let word = self.word_at(object, slot)?;
        if let (Location::Field(index), Layout::Instance { fields, .. }) = (slot, &program.schema()[shape].layout)
            && is_unset(word, ty)
        {
            return Err(never_set(&fields[index as usize].name));
        }
        self.read(word, ty)
    }

    pub(super) fn convert<T: Take>(&mut self, taken: Taken) -> Result<T> {
        let Taken::Object(object) = taken else { return T::take(taken) };
        let (word, shape) = self.locate(&object)?;
        T::copy_of(&self.program, word, self.program.type_of(shape)).unwrap_or_else(|| T::take(Taken::Object(object)))
    }

    pub(super) fn set(&mut self, object: &Object, key: &mut dyn Give, value: &mut dyn Give) -> Result<()> {
        let (program, (object, shape)) = (self.program.clone(), self.locate(object)?);
        self.write(&program, object, find(&program, shape, key)?, value)
    }

    pub(super) fn push(&mut self, array: &Object, value: &mut dyn Give) -> Result<()> {
        let (program, (array, shape)) = (self.program.clone(), self.locate(array)?);
        self.write(&program, array, (Location::End, element_type(&program, shape)?), value)
    }

    pub(super) fn last(&mut self, array: &Object) -> Result<Taken> {
        let (program, (array, shape)) = (self.program.clone(), self.locate(array)?);
        let ty = element_type(&program, shape)?;
        let last = self.memory.length(array).checked_sub(1).ok_or_else(|| Error::alone(Fault::empty_pop()))?;
        let word = self.word_at(array, Location::Element(last))?;
        self.read(word, ty)
    }

    pub(super) fn pop(&mut self, array: &Object) -> Result<()> {
        let (array, shape) = self.locate(array)?;
        element_type(&self.program, shape)?;
        self.memory.pop(array).map(drop).map_err(refused)
    }

    pub(super) fn remove(&mut self, map: &Object, key: &mut dyn Give) -> Result<bool> {
        let (map, shape) = self.locate(map)?;
        match find(&self.program, shape, key)? {
            (Location::Entry(key), _) => self.memory.table_mut(map, |table| table.remove(key)).map_err(refused),
            _ => Err(type_error(format_args!("`{}` is not a map", self.program.schema()[shape].name))),
        }
    }

    pub(super) fn len(&mut self, object: &Object) -> Result<usize> {
        let (object, shape) = self.locate(object)?;
        Ok(match &self.program.schema()[shape].layout {
            Layout::Instance { fields, .. } => fields.len(),
            Layout::Map { .. } => self.memory.table(object, Table::len),
            Layout::Box { .. } => usize::from(self.memory.contents(object).is_some()),
            _ => self.memory.length(object),
        })
    }

    pub(super) fn keys(&mut self, object: &Object) -> Result<Vec<Taken>> {
        let (object, shape) = self.locate(object)?;
        let taken = |key: Key<'_>| match key {
            Key::Int(number) => Taken::Int(number),
            Key::Text(text) => Taken::Text(text.into()),
        };
        Ok(match &self.program.schema()[shape].layout {
            Layout::Instance { fields, .. } => fields.iter().map(|field| Taken::Text(field.name.to_string())).collect(),
            Layout::Map { key: ty, .. } => {
                self.memory.table(object, |table| table.iter().map(|(key, _)| taken(named_key(key, ty))).collect())
            }
            Layout::Box { .. } => Vec::new(),
            _ => (0..self.memory.length(object) as i64).map(Taken::Int).collect(),
        })
    }

    fn word_at(&mut self, object: Word, slot: Location) -> Result<Word> {
        let word = match slot {
            Location::Field(index) => Ok(self.memory.field(object, index)),
            Location::Element(index) => {
                self.memory.element(object, index).ok_or_else(|| Fault::index(index as i64, self.memory.length(object)))
            }
            Location::End => Ok(Word::NULL),
            Location::Entry(key) => self.memory.table(object, |table| table.get(key)).ok_or_else(|| match key {
                Key::Int(key) => Fault::missing_key(key),
                Key::Text(key) => Fault::missing_string_key(key),
            }),
        };
        word.map_err(Error::alone)
    }

    pub(super) fn read(&mut self, word: Word, ty: &Type) -> Result<Taken> {
        if let Some(copy) = Taken::copied_from(&mut self.memory, self.program.schema(), word, ty) {
            return Ok(copy);
        }
        Ok(match ty.non_null() {
            Type::Chan(message) => {
                let session = self.run_hold.as_ref().and_then(|hold| hold.0.upgrade()).ok_or_else(run_has_ended)?;
                Taken::Channel(session.wrap_channel(self.memory.handle(word), message))
            }
            _ => Taken::Object(self.handles.add(word)),
        })
    }

    /// Writes one slot. Every check comes before the write barrier, because the barrier cannot be undone.
    fn write(&mut self, program: &Program, object: Word, (slot, ty): Slot, value: &mut dyn Give) -> Result<()> {
        if self.memory.is_frozen(object) {
            return Err(refused(Refusal::Frozen));
        }
        let was_unset =
            !matches!(slot, Location::Entry(_) | Location::End) && is_unset(self.word_at(object, slot)?, ty);
        let mut given = value.give(program, ty)?;
        let shape_of = |object: &Object| self.handles.word(object).map(|word| empty_store().shape_of(word));
        let word = match given.check(program, ty, shape_of)? {
            Some(plain) => plain,
            None => {
                let reference = self.reference(&mut given)?;
                self.memory.write_barrier(program.schema(), object, reference, 0).map_err(refused)?
            }
        };
        let written = match slot {
            Location::Field(index) => self.memory.set_field(object, index, word),
            Location::Element(index) => self.memory.set_element(object, index, word).map(drop),
            Location::End => self.memory.push(object, word),
            Location::Entry(key) => self.memory.table_mut(object, |table| table.insert(key, word)),
        };
        written.map(|()| self.unset_fields -= usize::from(was_unset)).map_err(refused)
    }

    /// Makes the word for a reference that has passed [`Given::check`].
    pub(super) fn reference(&mut self, given: &mut Given) -> Result<Word> {
        match given {
            Given::Object(object) => self.handles.word(object),
            Given::Capsule(capsule) => self.open(capsule),
            Given::Built(capsule) => self.open(capsule),
            Given::Channel(raw) => self.hold_run(&raw.session).map(|()| given.new_leaf(&mut self.memory)),
            _ => Ok(given.new_leaf(&mut self.memory)),
        }
    }
}
