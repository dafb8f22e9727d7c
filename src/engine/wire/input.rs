//! Reading the numbers and texts of a message, none of which is trusted.

use super::{CHECKSUM_BYTES, MAGIC, VERSION, malformed, refusal};
use crate::front::diagnostic::Fault;

/// The bytes that are still to be read.
pub(super) struct Input<'a>(pub(super) &'a [u8]);

impl<'a> Input<'a> {
    /// What lies between the version and the checksum, if both are right.
    pub(super) fn open(message: &'a [u8]) -> Result<Self, Fault> {
        let damaged = || refusal("the bytes are damaged or cut short");
        match message.strip_prefix(MAGIC) {
            None if MAGIC.starts_with(message) => Err(damaged()),
            None => Err(refusal("the bytes were not made by `encode`")),
            Some([version, ..]) if *version != VERSION => Err(refusal(format_args!(
                "the bytes are in version {version} of the format, and this reads only {VERSION}"
            ))),
            Some(_) => {
                let (covered, checksum) = message.split_last_chunk::<CHECKSUM_BYTES>().ok_or_else(damaged)?;
                let is_whole = crc32fast::hash(covered).to_le_bytes() == *checksum;
                covered.get(MAGIC.len() + 1..).filter(|_| is_whole).map(Self).ok_or_else(damaged)
            }
        }
    }

    #[inline(always)]
    pub(super) fn take(&mut self, count: u64) -> Result<&'a [u8], Fault> {
        let taken = usize::try_from(count).ok().and_then(|count| self.0.split_off(..count));
        taken.ok_or_else(|| malformed("they end too soon"))
    }

    #[inline(always)]
    pub(super) fn byte(&mut self) -> Result<u8, Fault> {
        self.take(1).map(|bytes| bytes[0])
    }

    pub(super) fn flag(&mut self) -> Result<bool, Fault> {
        match self.byte()? {
            flag @ 0..=1 => Ok(flag == 1),
            _ => Err(malformed("a flag is neither 0 nor 1")),
        }
    }

    #[inline(always)]
    pub(super) fn number(&mut self) -> Result<u64, Fault> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 && (shift < 63 || byte < 2) {
                return Ok(number);
            }
        }
        Err(malformed("a number has more than 64 bits"))
    }

    #[inline(always)]
    pub(super) fn int(&mut self) -> Result<i64, Fault> {
        self.number().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// Reads a count of things that each take at least a byte. It is refused if fewer bytes are left, so a short
    /// message cannot make the decoder reserve much memory.
    pub(super) fn count(&mut self) -> Result<usize, Fault> {
        let count = self.number()?;
        if count <= self.0.len() as u64 { Ok(count as usize) } else { Err(malformed("they end too soon")) }
    }

    pub(super) fn text(&mut self) -> Result<&'a str, Fault> {
        let length = self.number()?;
        self.take(length).and_then(utf8)
    }
}

pub(super) fn utf8(bytes: &[u8]) -> Result<&str, Fault> {
    str::from_utf8(bytes).map_err(|_| malformed("a string is not UTF-8"))
}
