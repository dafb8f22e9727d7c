//! The built-ins on maps.

use super::{Call, Exception};
use crate::engine::bytecode::Pc;
use crate::engine::memory::{Key, Memory, Refusal, Schema, Table, Word};
use crate::front::diagnostic::Fault;
use crate::front::typed::Type;
use crate::front::typed::builtin::MapBuiltin::{self, *};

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
            Has => self.with_key(|call, key| find(&mut call.fiber.memory, map, key)).is_some().into(),
            GetOrDefault => self.with_key(|call, key| find(&mut call.fiber.memory, map, key)).unwrap_or(self.word(2)),
            Remove => self.with_key(|call, key| call.fiber.memory.table_mut(map, |table| table.remove(key)))?.into(),
            Keys => self.keys(map)?,
            MapValues => self.values(map)?,
        })
    }

    /// Does `work` with the second argument as a key. A string key burns fuel for its bytes.
    #[inline(always)]
    fn with_key<R>(&mut self, work: impl FnOnce(&mut Self, Key<'_>) -> R) -> R {
        let text;
        let key = if matches!(&self.site.subject, Type::Map(keys, _) if matches!(**keys, Type::Str)) {
            text = self.text(1);
            self.burn_bytes(text.len());
            Key::Text(&text)
        } else {
            Key::Int(self.int(1))
        };
        work(self, key)
    }

    pub(super) fn entry(&mut self) -> Result<Word, Box<Exception>> {
        let (map, subject) = (self.word(0), &self.site.subject);
        let missing = |key: Key<'_>| match (key, subject) {
            (Key::Int(key), Type::Map(keys, _)) if let Type::Enum(owner) = &**keys => {
                Fault::missing_key(owner.member(key))
            }
            (Key::Int(key), _) => Fault::missing_key(key),
            (Key::Text(key), _) => Fault::missing_string_key(key),
        };
        self.with_key(|call, key| find(&mut call.fiber.memory, map, key).ok_or_else(|| missing(key).into()))
    }

    pub(super) fn set_entry(&mut self) -> Result<Word, Box<Exception>> {
        let (map, value, schema) = (self.word(0), self.word(2), &self.module.schema);
        let barrier = self.has_reference_elements().then(|| self.fiber.pc());
        Ok(self.with_key(|call, key| insert(&mut call.fiber.memory, schema, (map, key), value, barrier))?)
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
