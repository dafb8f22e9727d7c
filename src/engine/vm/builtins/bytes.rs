//! The built-ins on `bytes`, which are kept as strings are.

use super::{Call, Exception, checked_range};
use crate::engine::bytecode::FREE_BYTES;
use crate::engine::memory::{Memory, Word, meter, reserve_bytes};
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::BytesBuiltin::{self, *};

#[inline(always)]
pub(in crate::engine::vm) fn slice(bytes: &[u8], from: i64, to: Option<i64>) -> Result<&[u8], Fault> {
    Ok(&bytes[checked_range(from, to, bytes.len())?])
}

#[inline(always)]
pub(in crate::engine::vm) fn to_text(memory: &mut impl Memory, bytes: &[u8]) -> Result<Word, Box<Exception>> {
    // One pass over a few ASCII bytes both validates them and counts their code points.
    if bytes.len() < FREE_BYTES && bytes.is_ascii() {
        return Ok(memory.new_short_text(bytes, bytes.len()));
    }
    let text = str::from_utf8(bytes).map_err(|error| Fault::not_utf8(error.valid_up_to()))?;
    meter::ensure_room(text.len())?;
    Ok(memory.new_text(text))
}

impl<M: Memory> Call<'_, M> {
    #[inline(never)]
    pub(super) fn on_bytes(&mut self, builtin: BytesBuiltin) -> Result<Word, Box<Exception>> {
        if builtin == BytesOfInts {
            return self.bytes_of_ints(self.word(0));
        }
        let text = self.text(0);
        let bytes = text.bytes();
        Ok(match builtin {
            BytesLength => bytes.len().into(),
            ByteAt => match bytes.get(self.int(1) as usize) {
                Some(&byte) => i64::from(byte).into(),
                None => return Err(Fault::index(self.int(1), bytes.len()).into()),
            },
            SliceBytes => self.new_bytes(slice(bytes, self.int(1), self.optional_int(2))?)?,
            IndexOfBytes => {
                let (part, from) = (self.text(1), self.optional_int(2).unwrap_or(0).clamp(0, bytes.len() as i64));
                self.find(bytes, from as usize, part.bytes()).map_or(-1, |offset| offset as i64).into()
            }
            ToBytes => unreachable!("{builtin:?} has an instruction"),
            ToText => to_text(&mut self.fiber.memory, bytes).inspect(|_| self.burn_bytes(bytes.len()))?,
            BytesOfInts => unreachable!("it has no bytes to work on, and was done above"),
        })
    }

    pub(super) fn new_bytes(&mut self, bytes: impl AsRef<[u8]> + Into<Box<[u8]>>) -> Result<Word, Box<Exception>> {
        meter::ensure_room(bytes.as_ref().len())?;
        self.burn_bytes(bytes.as_ref().len());
        Ok(self.fiber.memory.new_bytes(bytes))
    }

    fn bytes_of_ints(&mut self, array: Word) -> Result<Word, Box<Exception>> {
        let mut bytes = reserve_bytes(self.fiber.memory.length(array))?;
        while let Some(number) = self.fiber.memory.element(array, bytes.len()) {
            bytes.push(u8::try_from(number.int()).map_err(|_| Fault::not_a_byte(number.int()))?);
        }
        self.new_bytes(bytes)
    }
}
