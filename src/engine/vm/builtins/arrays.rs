//! The built-ins on arrays.

use std::ops::Range;

use super::strings::{buffer, compare};
use super::{Call, Exception, checked_range};
use crate::engine::memory::graph::holds_references;
use crate::engine::memory::{Memory, Refusal, Text, Word, is_reference, meter};
use crate::front::diagnostic::Fault;
use crate::front::typed::Type;
use crate::front::typed::builtin::ArrayBuiltin::{self, *};

impl<M: Memory> Call<'_, M> {
    #[inline(never)]
    pub(super) fn on_array(&mut self, builtin: ArrayBuiltin) -> Result<Word, Box<Exception>> {
        let array = self.word(0);
        Ok(match builtin {
            FilledArray => self.filled_array()?,
            Pop => self.fiber.memory.pop(array)?.ok_or_else(Fault::empty_pop)?,
            Insert => self.insert(array)?,
            RemoveAt => self.remove_at(array)?,
            Clear => self.fiber.memory.clear(array).map(|()| Word::NULL)?,
            SliceArray => {
                let range = checked_range(self.int(1), self.optional_int(2), self.fiber.memory.length(array))?;
                let slice = self.new_array(range.len())?;
                self.copy_between(slice, 0, array, range).map(|()| slice)?
            }
            SetRange => {
                let (at, other) = (self.int(1), self.word(2));
                let count = self.fiber.memory.length(other);
                let range = checked_range(at, Some(at.saturating_add(count as i64)), self.writable_length(array)?)?;
                self.copy_between(array, range.start, other, 0..count).map(|()| Word::NULL)?
            }
            Reverse => self.reverse(array)?,
            Sort => self.sort(array)?,
            JoinStrings => self.join(array)?,
            ArrayLength | Push => unreachable!("{builtin:?} has an instruction"),
        })
    }

    pub(super) fn new_array(&mut self, length: usize) -> Result<Word, Refusal> {
        let shape = self.shape();
        self.fiber.memory.new_array(shape, length)
    }

    pub(super) fn array_of(&mut self) -> Result<Word, Box<Exception>> {
        let array = self.new_array(self.site.args.len())?;
        for index in 0..self.site.args.len() {
            let element = self.write_barrier(array, self.word(index))?;
            self.fiber.memory.set_element(array, index, element)?;
        }
        Ok(array)
    }

    fn filled_array(&mut self) -> Result<Word, Box<Exception>> {
        let length = self.size(0)?;
        let array = self.new_array(length)?;
        if length > 0 && !self.word(1).is_null() {
            let element = self.write_barrier(array, self.word(1))?;
            self.fiber.memory.fill(array, element)?;
        }
        Ok(array)
    }

    pub(super) fn array_of_texts<'t>(&mut self, texts: impl Iterator<Item = &'t str>) -> Result<Word, Box<Exception>> {
        let array = self.new_array(0)?;
        for text in texts {
            // Made in the same scope as the array, so there is nothing for the barrier to do.
            let string = self.fiber.memory.new_text(text);
            self.work += 1;
            self.burn_bytes(text.len());
            self.fiber.memory.push(array, string)?;
            meter::ensure_within_limit()?;
        }
        Ok(array)
    }

    /// The length of an array that is about to be changed.
    fn writable_length(&mut self, array: Word) -> Result<usize, Refusal> {
        if self.fiber.memory.is_frozen(array) { Err(Refusal::Frozen) } else { Ok(self.fiber.memory.length(array)) }
    }

    /// Whether it stores references: in the array that it makes, or else in its receiver.
    pub(super) fn has_reference_elements(&self) -> bool {
        match self.site.shape {
            Some(made) => holds_references(&self.module.schema[made].layout),
            None => matches!(&self.site.subject, Type::Array(held) | Type::Map(_, held) if is_reference(held)),
        }
    }

    /// Readies a value to be stored in `array`. A number needs no barrier.
    pub(super) fn write_barrier(&mut self, array: Word, value: Word) -> Result<Word, Refusal> {
        if !self.has_reference_elements() {
            return Ok(value);
        }
        let site = self.fiber.pc();
        self.fiber.memory.write_barrier(&self.module.schema, array, value, site)
    }

    /// Moves elements that need no write barrier. The caller has checked the range, so only a racing thread on a shared
    /// heap can have put it out of bounds.
    fn move_block(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<(), Box<Exception>> {
        self.burn_bytes(range.len() * size_of::<Word>());
        match self.fiber.memory.copy_elements(to, at, from, range.clone())? {
            true => Ok(()),
            false => Err(Exception::Index { array: from, index: range.end as i64 - 1 }.into()),
        }
    }

    fn copy_between(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<(), Box<Exception>> {
        if range.is_empty() {
            return Ok(());
        }
        if !self.has_reference_elements() {
            return self.move_block(to, at, from, range);
        }
        self.work += range.len();
        for (at, index) in (at..).zip(range) {
            let element = self.fiber.memory.element(from, index);
            let element =
                self.write_barrier(to, element.ok_or(Exception::Index { array: from, index: index as i64 })?)?;
            self.fiber.memory.set_element(to, at, element)?;
        }
        Ok(())
    }

    fn insert(&mut self, array: Word) -> Result<Word, Box<Exception>> {
        let (length, index) = (self.writable_length(array)?, self.int(1) as usize);
        if index > length {
            return Err(Exception::Index { array, index: self.int(1) }.into());
        }
        let element = self.write_barrier(array, self.word(2))?;
        self.fiber.memory.push(array, element)?;
        self.move_block(array, index + 1, array, index..length)?;
        self.fiber.memory.set_element(array, index, element)?;
        Ok(Word::NULL)
    }

    fn remove_at(&mut self, array: Word) -> Result<Word, Box<Exception>> {
        let (length, index) = (self.writable_length(array)?, self.int(1) as usize);
        let removed = self.fiber.memory.element(array, index).filter(|_| index < length);
        let removed = removed.ok_or(Exception::Index { array, index: self.int(1) })?;
        self.move_block(array, index, array, index + 1..length)?;
        self.fiber.memory.pop(array)?;
        Ok(removed)
    }

    fn reverse(&mut self, array: Word) -> Result<Word, Box<Exception>> {
        let (length, memory) = (self.writable_length(array)?, &mut self.fiber.memory);
        for (low, high) in (0..length / 2).zip((0..length).rev()) {
            if let (Some(first), Some(last)) = (memory.element(array, low), memory.element(array, high)) {
                memory.set_element(array, low, last)?;
                memory.set_element(array, high, first)?;
            }
        }
        Ok(Word::NULL)
    }

    fn elements(&mut self, array: Word) -> Vec<Word> {
        let mut elements = Vec::with_capacity(self.fiber.memory.length(array));
        elements.extend((0..).map_while(|index| self.fiber.memory.element(array, index)));
        elements
    }

    /// Pairs each string with its text. That takes five times the room of the array, so the memory limit is asked
    /// first.
    fn with_texts(&mut self, strings: Vec<Word>) -> Result<Vec<(Text, Word)>, Refusal> {
        meter::ensure_room(strings.len() * size_of::<(Text, Word)>())?;
        Ok(strings.into_iter().map(|string| (self.fiber.memory.text(&self.module.schema, string), string)).collect())
    }

    fn sort(&mut self, array: Word) -> Result<Word, Box<Exception>> {
        self.writable_length(array)?;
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
                keyed.sort_unstable_by(|(a, _), (b, _)| compare(a.bytes(), b.bytes(), &mut self.work));
                elements = keyed.into_iter().map(|(_, string)| string).collect();
            }
        }
        for (index, element) in elements.into_iter().enumerate() {
            self.fiber.memory.set_element(array, index, element)?;
        }
        Ok(Word::NULL)
    }

    fn join(&mut self, array: Word) -> Result<Word, Box<Exception>> {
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
