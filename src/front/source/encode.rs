//! Text back to bytes, in the form in which its file was saved.

use encoding_rs::UTF_16LE;

use super::decode::{TextReader, utf16_encoding};

/// Encodes the text `new` as the file `saved` was encoded: with the same encoding, byte-order mark and line ends, or
/// the commonest if those are mixed. `old` is the text of `saved`, and differs from `new` only in white space. Gives
/// nothing if the bytes would decode to another text, which can happen when lines of different encodings are joined.
pub(crate) fn like(saved: &[u8], old: &str, new: &str) -> Option<Vec<u8>> {
    let bytes = match utf16_encoding(saved) {
        Some(encoding) => {
            let raw = encoding.decode_without_bom_handling(saved).0;
            let mark = raw.starts_with('\u{FEFF}').then_some(0xFEFF);
            let text = new.replace('\n', line_end(raw.as_bytes()));
            let order = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            mark.into_iter().chain(text.encode_utf16()).flat_map(order).collect()
        }
        None => eight_bit(saved, old, &new.replace('\n', line_end(saved)))?,
    };
    (TextReader::new(&bytes[..]).read_all(usize::MAX).ok()? == new).then_some(bytes)
}

fn line_end(bytes: &[u8]) -> &'static str {
    let both = memchr::memmem::find_iter(bytes, "\r\n").count();
    let alone = |byte| memchr::memchr_iter(byte, bytes).count() - both;
    let counts = [("\r", alone(b'\r')), ("\r\n", both), ("\n", alone(b'\n'))];
    counts.into_iter().max_by_key(|&(_, count)| count).map_or("\n", |(end, _)| end)
}

/// Each character beyond ASCII gets the bytes that it had, whether those were UTF-8 or Windows-1252.
fn eight_bit(saved: &[u8], old: &str, new: &str) -> Option<Vec<u8>> {
    let mut rest = saved.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(saved);
    let mut bytes = saved[..saved.len() - rest.len()].to_vec();
    let mut spellings = old.chars().filter(|character| !character.is_ascii()).map_while(|character| {
        rest = &rest[rest.iter().position(|byte| !byte.is_ascii())?..];
        let is_utf8 = rest.starts_with(character.encode_utf8(&mut [0; 4]).as_bytes());
        Some((character, rest.split_off(..if is_utf8 { character.len_utf8() } else { 1 })?))
    });
    for character in new.chars() {
        match character.is_ascii() {
            true => bytes.push(character as u8),
            // A character that this search skips was a Unicode space, which the formatter has removed.
            false => bytes.extend(spellings.find(|&(found, _)| found == character)?.1),
        }
    }
    Some(bytes)
}
