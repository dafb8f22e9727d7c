//! The built-ins on arrays.

use super::strings::buffer;
use super::{Call, Trouble};
use crate::diagnostic::Fault;
use crate::memory::{Layout, Memory, Refusal, Text, Word, is_reference, meter};
use crate::typed::Type;
use crate::typed::builtin::ArrayBuiltin::{self, *};

impl<M: Memory> Call<'_, M> {
    pub(super) fn on_array(&mut self, builtin: ArrayBuiltin) -> Result<Word, Trouble> {
        let array = self.word(0);
        Ok(match builtin {
            FilledArray => self.filled_array()?,
            Pop => self.fiber.memory.pop(array)?.ok_or_else(Fault::empty_pop)?,
            Sort => self.sort(array)?,
            JoinStrings => self.join(array)?,
            ArrayLength | Push => unreachable!("{builtin:?} has an instruction"),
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
            self.work += 1;
            self.burn_bytes(text.len());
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
        // A comparison takes about a quarter of a call's time.
        self.work += elements.len() * elements.len().max(1).ilog2() as usize / 4;
        match &self.site.subject {
            Type::Array(element) if **element == Type::Int => elements.sort_unstable_by_key(|element| element.int()),
            Type::Array(element) if **element == Type::Float => {
                elements.sort_unstable_by(|a, b| {
                    a.float().is_nan().cmp(&b.float().is_nan()).then(a.float().total_cmp(&b.float()))
                });
            }
            _ => {
                let mut keyed = self.with_texts(elements)?;
                keyed.sort_unstable_by(|(a, _), (b, _)| self.compare(a.bytes(), b.bytes()));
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
        self.work += strings.len();
        let (memory, schema) = (&mut self.fiber.memory, &self.module.schema);
        let lengths = strings.iter().map(|&string| memory.text(schema, string).len() + separator.len());
        let mut whole = buffer(lengths.fold(0, usize::saturating_add).saturating_sub(separator.len()))?;
        for (index, &string) in strings.iter().enumerate() {
            whole.push_str(if index > 0 { &separator } else { "" });
            whole.push_str(&memory.text(schema, string));
        }
        self.new_text(whole)
    }
}
