//! The built-ins on maps.

use super::{Call, Exception};
use crate::engine::bytecode::Pc;
use crate::engine::memory::{Key, Memory, Refusal, Schema, Table, Text, Word};
use crate::front::diagnostic::Fault;
use crate::front::typed::Type;
use crate::front::typed::builtin::MapBuiltin::{self, *};

/// A map's key, as an argument.
enum KeyArgument {
    Int(i64),
    Text(Text),
}

impl KeyArgument {
    fn key(&self) -> Key<'_> {
        match self {
            KeyArgument::Int(number) => Key::Int(*number),
            KeyArgument::Text(text) => Key::Text(text),
        }
    }
}

#[inline(always)]
pub(in crate::engine::vm) fn find(memory: &mut impl Memory, map: Word, key: Key<'_>) -> Option<Word> {
    memory.table(map, |table| table.get(key))
}

/// If the value is a reference, `barrier` is the instruction that stores it, which an error may name later.
#[inline(always)]
pub(in crate::engine::vm) fn insert(
    memory: &mut impl Memory,
    schema: &Schema,
    (map, key): (Word, Key<'_>),
    value: Word,
    barrier: Option<Pc>,
) -> Result<Word, Refusal> {
    let value = barrier.map_or(Ok(value), |site| memory.write_barrier(schema, map, value, site))?;
    memory.table_mut(map, |table| table.insert(key, value)).map(|_| Word::NULL)
}

impl<M: Memory> Call<'_, M> {
    #[inline(never)]
    pub(super) fn on_map(&mut self, builtin: MapBuiltin) -> Result<Word, Box<Exception>> {
        let map = self.word(0);
        Ok(match builtin {
            MapLength => self.fiber.memory.table(map, Table::len).into(),
            Has => {
                let key = self.key();
                find(&mut self.fiber.memory, map, key.key()).is_some().into()
            }
            GetOrDefault => {
                let key = self.key();
                find(&mut self.fiber.memory, map, key.key()).unwrap_or_else(|| self.word(2))
            }
            Remove => {
                let key = self.key();
                self.fiber.memory.table_mut(map, |table| table.remove(key.key()))?.into()
            }
            Keys => self.keys(map)?,
            MapValues => self.values(map)?,
        })
    }

    #[inline(always)]
    fn key(&mut self) -> KeyArgument {
        match &self.site.subject {
            Type::Map(key, _) if matches!(**key, Type::Str) => {
                let key = self.text(1);
                self.burn_bytes(key.len());
                KeyArgument::Text(key)
            }
            _ => KeyArgument::Int(self.int(1)),
        }
    }

    pub(super) fn entry(&mut self) -> Result<Word, Box<Exception>> {
        let (map, key) = (self.word(0), self.key());
        find(&mut self.fiber.memory, map, key.key()).ok_or_else(|| match key {
            KeyArgument::Int(key) => match &self.site.subject {
                Type::Map(keys, _) if let Type::Enum(owner) = &**keys => Fault::missing_key(owner.member(key)).into(),
                _ => Fault::missing_key(key).into(),
            },
            KeyArgument::Text(key) => Fault::missing_string_key(&key).into(),
        })
    }

    pub(super) fn set_entry(&mut self) -> Result<Word, Box<Exception>> {
        let (map, key, value) = (self.word(0), self.key(), self.word(2));
        let barrier = self.has_reference_elements().then(|| self.fiber.pc());
        Ok(insert(&mut self.fiber.memory, &self.module.schema, (map, key.key()), value, barrier)?)
    }

    fn values(&mut self, map: Word) -> Result<Word, Box<Exception>> {
        let values: Vec<_> = self.fiber.memory.table(map, |table| table.iter().map(|(_, value)| value).collect());
        let array = self.new_array(values.len())?;
        for (index, value) in values.into_iter().enumerate() {
            let value = self.write_barrier(array, value)?;
            self.fiber.memory.set_element(array, index, value)?;
        }
        Ok(array)
    }

    fn keys(&mut self, map: Word) -> Result<Word, Box<Exception>> {
        // The table cannot be borrowed while the array is made, so the keys are copied out first.
        let (mut numbers, mut texts, mut ends) = (Vec::new(), String::new(), vec![0]);
        self.fiber.memory.table(map, |table| {
            table.iter().for_each(|(key, _)| match key {
                Key::Int(number) => numbers.push(number),
                Key::Text(text) => {
                    texts.push_str(text);
                    ends.push(texts.len());
                }
            });
        });
        let array = self.array_of_texts(ends.windows(2).map(|ends| &texts[ends[0]..ends[1]]))?;
        numbers.into_iter().try_for_each(|number| self.fiber.memory.push(array, number.into()))?;
        Ok(array)
    }
}
