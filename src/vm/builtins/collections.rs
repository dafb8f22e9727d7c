//! The built-ins on arrays and maps.

use super::strings::buffer;
use super::{Call, Trouble};
use crate::diagnostic::Fault;
use crate::memory::{Key, Layout, Memory, Refusal, Table, Text, Word, is_reference, meter};
use crate::typed::{Builtin, Type};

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

impl<M: Memory> Call<'_, M> {
    pub(super) fn on_collection(&mut self, builtin: Builtin) -> Result<Word, Trouble> {
        let subject = self.word(0);
        Ok(match builtin {
            Builtin::FilledArray => self.filled_array()?,
            Builtin::Pop => self.fiber.memory.pop(subject)?.ok_or_else(Fault::empty_pop)?,
            Builtin::Sort => self.sort(subject)?,
            Builtin::JoinStrings => self.join(subject)?,
            Builtin::MapLength => self.fiber.memory.table(subject, Table::len).into(),
            Builtin::Has => {
                let key = self.key();
                self.fiber.memory.table(subject, |table| table.get(key.key()).is_some()).into()
            }
            Builtin::GetOrDefault => {
                let key = self.key();
                self.fiber.memory.table(subject, |table| table.get(key.key())).unwrap_or_else(|| self.word(2))
            }
            Builtin::Remove => {
                let key = self.key();
                self.fiber.memory.table_mut(subject, |table| table.remove(key.key()))?.into()
            }
            Builtin::Keys => self.keys(subject)?,
            _ => unreachable!("{builtin:?} is not about collections"),
        })
    }

    /// Readies an argument to be an element of the new array that is this call's result.
    fn admit_element(&mut self, array: Word, index: usize) -> Result<Word, Refusal> {
        let (value, site, schema) = (self.word(index), self.fiber.pc(), &self.module.schema);
        match &schema[self.shape()].layout {
            Layout::Array { element } if is_reference(element) => self.fiber.memory.admit(schema, array, value, site),
            _ => Ok(value),
        }
    }

    fn new_array(&mut self, length: usize) -> Result<Word, Refusal> {
        let shape = self.shape();
        self.fiber.memory.new_array(shape, length)
    }

    pub(super) fn array_of(&mut self) -> Result<Word, Trouble> {
        let array = self.new_array(self.site.args.len())?;
        for index in 0..self.site.args.len() {
            let element = self.admit_element(array, index)?;
            self.fiber.memory.set_element(array, index, element)?;
        }
        Ok(array)
    }

    fn filled_array(&mut self) -> Result<Word, Trouble> {
        let length = self.size(0)?;
        let array = self.new_array(length)?;
        if length > 0 && !self.word(1).is_null() {
            let element = self.admit_element(array, 1)?;
            (0..length).try_for_each(|index| self.fiber.memory.set_element(array, index, element).map(drop))?;
        }
        Ok(array)
    }

    pub(super) fn array_of_texts<'t>(&mut self, texts: impl Iterator<Item = &'t str>) -> Result<Word, Trouble> {
        let array = self.new_array(0)?;
        for text in texts {
            // Made in the same scope as the array, so there is nothing for the barrier to do.
            let string = self.fiber.memory.new_text(text);
            self.fiber.memory.push(array, string)?;
            meter::admit_more()?;
        }
        Ok(array)
    }

    fn elements(&mut self, array: Word) -> Vec<Word> {
        let mut elements = Vec::with_capacity(self.fiber.memory.length(array));
        elements.extend((0..).map_while(|index| self.fiber.memory.element(array, index)));
        elements
    }

    /// Each string with its text, which takes five times the room of the array.
    fn with_texts(&mut self, strings: Vec<Word>) -> Result<Vec<(Text, Word)>, Refusal> {
        meter::admit(strings.len() * size_of::<(Text, Word)>())?;
        Ok(strings.into_iter().map(|string| (self.fiber.memory.text(&self.module.schema, string), string)).collect())
    }

    fn sort(&mut self, array: Word) -> Result<Word, Trouble> {
        if self.fiber.memory.is_frozen(array) {
            return Err(Refusal::Frozen.into());
        }
        let mut elements = self.elements(array);
        match &self.site.subject {
            Type::Array(element) if **element == Type::Int => elements.sort_unstable_by_key(|element| element.int()),
            Type::Array(element) if **element == Type::Float => {
                elements.sort_unstable_by(|a, b| {
                    a.float().is_nan().cmp(&b.float().is_nan()).then(a.float().total_cmp(&b.float()))
                });
            }
            _ => {
                let mut keyed = self.with_texts(elements)?;
                keyed.sort_unstable_by(|(a, _), (b, _)| str::cmp(a, b));
                elements = keyed.into_iter().map(|(_, string)| string).collect();
            }
        }
        for (index, element) in elements.into_iter().enumerate() {
            self.fiber.memory.set_element(array, index, element)?;
        }
        Ok(Word::NULL)
    }

    fn join(&mut self, array: Word) -> Result<Word, Trouble> {
        let (strings, separator) = (self.elements(array), self.text(1));
        let (memory, schema) = (&mut self.fiber.memory, &self.module.schema);
        let lengths = strings.iter().map(|&string| memory.text(schema, string).len() + separator.len());
        let mut whole = buffer(lengths.fold(0, usize::saturating_add).saturating_sub(separator.len()))?;
        for (index, &string) in strings.iter().enumerate() {
            whole.push_str(if index > 0 { &separator } else { "" });
            whole.push_str(&memory.text(schema, string));
        }
        self.new_text(whole)
    }

    #[inline(always)]
    fn key(&mut self) -> KeyArgument {
        match &self.site.subject {
            Type::Map(key, _) if matches!(**key, Type::Str) => KeyArgument::Text(self.text(1)),
            _ => KeyArgument::Int(self.int(1)),
        }
    }

    pub(super) fn entry(&mut self) -> Result<Word, Trouble> {
        let (map, key) = (self.word(0), self.key());
        self.fiber.memory.table(map, |table| table.get(key.key())).ok_or_else(|| match key {
            KeyArgument::Int(key) => Fault::missing_int_key(key).into(),
            KeyArgument::Text(key) => Fault::missing_string_key(&key).into(),
        })
    }

    pub(super) fn set_entry(&mut self) -> Result<Word, Trouble> {
        let (map, key, mut value, site) = (self.word(0), self.key(), self.word(2), self.fiber.pc());
        if matches!(&self.site.subject, Type::Map(_, value) if is_reference(value)) {
            value = self.fiber.memory.admit(&self.module.schema, map, value, site)?;
        }
        self.fiber.memory.table_mut(map, |table| table.insert(key.key(), value))?;
        Ok(Word::NULL)
    }

    fn keys(&mut self, map: Word) -> Result<Word, Trouble> {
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
