//! The built-ins on strings.

use smallvec::SmallVec;

use super::{Call, Trouble};
use crate::diagnostic::Fault;
use crate::memory::{Memory, Refusal, Text, Word, meter};
use crate::typed::builtin::StringBuiltin::{self, *};

/// An empty string with room for `bytes`, if the run can afford them.
pub(super) fn buffer(bytes: usize) -> Result<String, Refusal> {
    meter::admit(bytes)?;
    let mut buffer = String::new();
    meter::fallibly(|| buffer.try_reserve_exact(bytes)).map_err(|_| Refusal::TooLarge(bytes))?;
    Ok(buffer)
}

fn code_point(text: &Text, index: i64) -> Result<char, Fault> {
    let found = usize::try_from(index).ok().and_then(|index| text[text.offset_of(index)..].chars().next());
    found.ok_or_else(|| Fault::index(index, text.code_points()))
}

/// Searching for a `char` is several times faster than for a string of one.
fn only_char(text: &str) -> Option<char> {
    text.parse().ok()
}

fn position(text: &Text, offset: Option<usize>) -> Word {
    offset.map_or(Word::from(-1i64), |offset| text.index_at(offset).into())
}

impl<M: Memory> Call<'_, M> {
    pub(super) fn on_string(&mut self, builtin: StringBuiltin) -> Result<Word, Trouble> {
        if builtin == FromCodePoint {
            let found = u32::try_from(self.int(0)).ok().and_then(char::from_u32);
            return self.new_text(&*found.ok_or_else(|| Fault::code_point(self.int(0)))?.encode_utf8(&mut [0; 4]));
        }
        let text = self.text(0);
        Ok(match builtin {
            StringLength => text.code_points().into(),
            CharAt => self.new_text(&*code_point(&text, self.int(1))?.encode_utf8(&mut [0; 4]))?,
            CodePointAt => (code_point(&text, self.int(1))? as i64).into(),
            Substring => {
                let length = text.code_points();
                let (from, to) = (self.int(1), if self.has(2) { self.int(2) } else { length as i64 });
                if from < 0 || from > to || to > length as i64 {
                    return Err(Fault::range(from, to, length).into());
                }
                self.new_text(&text[text.offset_of(from as usize)..text.offset_of(to as usize)])?
            }
            IndexOf => {
                let from = if self.has(2) { text.offset_of(self.int(2).max(0) as usize) } else { 0 };
                let (rest, part) = (&text[from..], self.text(1));
                let found = only_char(&part).map_or_else(|| rest.find(&*part), |only| rest.find(only));
                position(&text, found.map(|offset| from + offset))
            }
            LastIndexOf => position(&text, text.rfind(&*self.text(1))),
            Contains => text.contains(&*self.text(1)).into(),
            StartsWith => text.starts_with(&*self.text(1)).into(),
            EndsWith => text.ends_with(&*self.text(1)).into(),
            CompareTo => (str::cmp(&text, &self.text(1)) as i64).into(),
            Trim => self.new_text(text.trim())?,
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

    pub(super) fn concatenate(&mut self) -> Result<Word, Trouble> {
        let pieces: SmallVec<[Text; 8]> = (0..self.site.args.len()).map(|index| self.text(index)).collect();
        let mut whole = buffer(pieces.iter().map(|piece| piece.len()).sum())?;
        pieces.iter().for_each(|piece| whole.push_str(piece));
        self.new_text(whole)
    }

    pub(super) fn same_text(&mut self) -> bool {
        let (left, right) = (self.word(0), self.word(1));
        left == right || !left.is_null() && !right.is_null() && *self.text(0) == *self.text(1)
    }
}
