//! The built-ins on strings.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{Call, Exception, checked_range, fuel_for};
use crate::engine::memory::{Memory, Refusal, Text, Word, concatenate, reserve_bytes};
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::StringBuiltin::{self, *};

/// An empty string with room for `bytes`, if the run can afford them.
pub(super) fn buffer(bytes: usize) -> Result<String, Refusal> {
    Ok(String::from_utf8(reserve_bytes(bytes)?).expect("no bytes are valid text"))
}

#[inline]
pub(in crate::engine::vm) fn code_point(text: &Text, index: i64) -> Result<char, Fault> {
    let found = usize::try_from(index).ok().and_then(|index| text[text.offset_of(index)..].chars().next());
    found.ok_or_else(|| Fault::index(index, text.code_points()))
}

/// The code points from `from` up to `to` or the end, and how many they are.
#[inline(always)]
pub(in crate::engine::vm) fn substring(text: &Text, from: i64, to: Option<i64>) -> Result<(&str, usize), Fault> {
    let range = checked_range(from, to, text.code_points())?;
    Ok((&text[text.offset_of(range.start)..text.offset_of(range.end)], range.len()))
}

/// `toString` of an `int`.
#[inline]
pub(in crate::engine::vm) fn digits(memory: &mut impl Memory, number: i64) -> Word {
    memory.new_text(itoa::Buffer::new().format(number))
}

/// Compares block by block, so that `work` grows only by the fuel for the blocks that are the same.
#[inline]
pub(in crate::engine::vm) fn compare(mut left: &[u8], mut right: &[u8], work: &mut usize) -> Ordering {
    const BLOCK: usize = 1024;
    while let (Some(ours), Some(theirs)) = (left.get(..BLOCK), right.get(..BLOCK))
        && ours == theirs
    {
        *work += fuel_for(BLOCK);
        (left, right) = (&left[BLOCK..], &right[BLOCK..]);
    }
    left.cmp(right)
}

#[inline]
pub(in crate::engine::vm) fn are_equal(left: &[u8], right: &[u8], work: &mut usize) -> bool {
    left.len() == right.len() && compare(left, right, work).is_eq()
}

/// The character of a one-character string. Searching for a `char` is several times faster than for a string.
fn only_char(text: &str) -> Option<char> {
    text.parse().ok()
}

fn position(text: &Text, offset: Option<usize>) -> Word {
    offset.map_or(Word::from(-1i64), |offset| text.index_at(offset).into())
}

impl<M: Memory> Call<'_, M> {
    #[inline(never)]
    pub(super) fn on_string(&mut self, builtin: StringBuiltin) -> Result<Word, Box<Exception>> {
        if builtin == FromCodePoint {
            let found = u32::try_from(self.int(0)).ok().and_then(char::from_u32);
            return self.new_text(&*found.ok_or_else(|| Fault::code_point(self.int(0)))?.encode_utf8(&mut [0; 4]));
        }
        let text = self.text(0);
        Ok(match builtin {
            StringLength => text.code_points().into(),
            CharAt => self.new_text(&*code_point(&text, self.int(1))?.encode_utf8(&mut [0; 4]))?,
            CodePointAt => (code_point(&text, self.int(1))? as i64).into(),
            Substring => self.new_text(substring(&text, self.int(1), self.optional_int(2))?.0)?,
            IndexOf => {
                let from = if self.has(2) { text.offset_of(self.int(2).max(0) as usize) } else { 0 };
                let part = self.text(1);
                position(&text, self.find(text.bytes(), from, part.bytes()))
            }
            LastIndexOf => {
                let found = memchr::memmem::rfind(text.bytes(), self.text(1).bytes());
                self.burn_bytes(text.len() - found.unwrap_or(0));
                position(&text, found)
            }
            Contains => {
                let part = self.text(1);
                self.find(text.bytes(), 0, part.bytes()).is_some().into()
            }
            StartsWith | EndsWith => {
                let part = self.text(1);
                let length = part.len().min(text.len());
                let start = if builtin == StartsWith { 0 } else { text.len() - length };
                are_equal(&text.bytes()[start..][..length], part.bytes(), &mut self.work).into()
            }
            CompareTo => (compare(text.bytes(), self.text(1).bytes(), &mut self.work) as i64).into(),
            Trim => match text.trim() {
                trimmed if trimmed.len() == text.len() => self.word(0),
                trimmed => {
                    self.burn_bytes(text.len() - trimmed.len());
                    self.new_text(trimmed)?
                }
            },
            ToUpperCase => self.new_text(text.to_uppercase())?,
            ToLowerCase => self.new_text(text.to_lowercase())?,
            Replace => {
                let (old, new) = (self.text(1), self.text(2));
                let growth = new.len().saturating_sub(old.len());
                if growth > 0 {
                    buffer(text.matches(&*old).count().saturating_mul(growth).saturating_add(text.len()))?;
                }
                self.new_text(text.replace(&*old, &new))?
            }
            Repeat => {
                let times = self.size(1)?;
                buffer(text.len().saturating_mul(times))?;
                self.new_text(text.repeat(times))?
            }
            PadStart | PadEnd => {
                let missing = usize::try_from(self.int(1)).unwrap_or(0).saturating_sub(text.code_points());
                let mut padded = buffer(text.len() + missing)?;
                padded.extend(std::iter::repeat_n(' ', missing));
                padded.insert_str(if builtin == PadStart { missing } else { 0 }, &text);
                self.new_text(padded)?
            }
            Split => match &*self.text(1) {
                "" => self.array_of_texts(text.split_inclusive(|_| true))?,
                separator if let Some(only) = only_char(separator) => self.array_of_texts(text.split(only))?,
                separator => self.array_of_texts(text.split(separator))?,
            },
            Lines => self.array_of_texts(text.lines())?,
            Words => self.array_of_texts(text.split_whitespace())?,
            FromCodePoint => unreachable!("it has no string to work on, and was done above"),
        })
    }

    /// The byte offset of the first `part` from `from` on. It burns fuel only for the bytes that it has searched.
    pub(super) fn find(&mut self, text: &[u8], from: usize, part: &[u8]) -> Option<usize> {
        let found = match part {
            &[only] => memchr::memchr(only, &text[from..]),
            _ => memchr::memmem::find(&text[from..], part),
        };
        self.burn_bytes(found.map_or(text.len() - from, |offset| offset + part.len()));
        found.map(|offset| from + offset)
    }

    pub(super) fn concatenate(&mut self) -> Result<Word, Box<Exception>> {
        let mut pieces = SmallVec::<[Text; 8]>::new();
        for index in 0..self.site.args.len() {
            pieces.push(self.text(index));
        }
        let (whole, copied) = concatenate(&mut self.fiber.memory, &pieces)?;
        self.burn_bytes(copied);
        Ok(whole)
    }

    pub(super) fn same_text(&mut self) -> bool {
        let (left, right) = (self.word(0), self.word(1));
        if left == right || left.is_null() || right.is_null() {
            return left == right;
        }
        let (left, right) = (self.text(0), self.text(1));
        are_equal(left.bytes(), right.bytes(), &mut self.work)
    }
}
