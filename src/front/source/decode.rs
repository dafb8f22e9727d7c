//! Bytes to text, for source files, `readFile` and `readLine` alike.
//!
//! The first bytes tell UTF-16 from an 8-bit encoding. In the 8-bit case each line is judged alone to be
//! UTF-8 or Windows-1252, so a stream reads just as the same bytes do in a file.
//! A byte-order mark is dropped, and CRLF and CR become `\n`. A line that is not text spoils a whole
//! file, but in a stream of lines only itself.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::{fmt, mem};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Large enough that system calls are rare, small enough to stay in the cache while it is decoded.
const CHUNK_BYTES: usize = 64 * 1024;
/// How much of the start is examined for UTF-16 that has no mark.
const SAMPLE_BYTES: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ReadError {
    /// What the system said, from [`describe`].
    System(String),
    Binary,
    BrokenUtf16,
    TooLong,
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::OutOfMemory { Self::TooLong } else { Self::System(describe(&error)) }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::System(cause) => cause,
            Self::Binary => "it holds binary data, not text",
            Self::BrokenUtf16 => "it starts as UTF-16 but is damaged or cut short",
            Self::TooLong => "it does not fit in the memory limit",
        })
    }
}

/// The cause of a failure, in the same words on every system where it is a common one.
pub(crate) fn describe(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file or folder".into(),
        io::ErrorKind::IsADirectory => "it is a folder, not a file".into(),
        io::ErrorKind::PermissionDenied => "permission is denied".into(),
        _ => error.to_string(),
    }
}

enum Form {
    /// Too little has arrived to tell.
    Unknown,
    EightBit,
    Utf16(encoding_rs::Decoder),
}

/// Decodes a stream as it arrives.
pub(crate) struct TextReader<R> {
    stream: R,
    form: Form,
    chunk: Vec<u8>,
    /// Read and not yet decoded: the start of the stream, or an unfinished 8-bit line.
    undecoded: Vec<u8>,
    decoded: Lines,
    /// Why nothing more will be decoded. The lines before a failure are still given out.
    end: Option<Result<(), ReadError>>,
}

impl<R: Read> TextReader<R> {
    pub(crate) fn new(stream: R) -> Self {
        let (chunk, undecoded) = (Vec::new(), Vec::new());
        Self { stream, form: Form::Unknown, chunk, undecoded, decoded: Lines::default(), end: None }
    }

    /// For bytes that are known not to be UTF-16.
    pub(crate) fn utf8(stream: R) -> Self {
        Self { form: Form::EightBit, ..Self::new(stream) }
    }

    /// The rest of the text. Reading stops as soon as it is longer than `limit` bytes.
    pub(crate) fn read_all(&mut self, limit: usize) -> Result<String, ReadError> {
        self.decoded.drop_taken();
        loop {
            self.check_length(limit)?;
            if let Some(damage) = self.decoded.damage.front() {
                return Err(damage.clone());
            }
            match self.end.clone() {
                Some(end) => return end.map(|()| self.decoded.take_rest().unwrap_or_default()),
                None => self.fill(),
            }
        }
    }

    /// The next line, or `None` at the end. Reading stops as soon as it is longer than `limit` bytes.
    pub(crate) fn read_line(&mut self, limit: usize) -> Result<Option<String>, ReadError> {
        loop {
            if let Some(line) = self.buffered_line() {
                return line;
            }
            self.decoded.drop_taken();
            self.check_length(limit)?;
            self.fill();
        }
    }

    /// What [`Self::read_line`] would give, if that needs nothing more from the stream.
    pub(crate) fn buffered_line(&mut self) -> Option<Result<Option<String>, ReadError>> {
        match self.decoded.take_line() {
            Some(line) => Some(line.map(Some)),
            None => Some(self.end.clone()?.map(|()| self.decoded.take_rest())),
        }
    }

    /// The offset, in the text of [`Self::read_all`], of the first character read as Windows-1252.
    pub(crate) fn first_legacy_character(&self) -> Option<usize> {
        self.decoded.first_legacy_character
    }

    fn check_length(&self, limit: usize) -> Result<(), ReadError> {
        if self.decoded.text.len() + self.undecoded.len() > limit { Err(ReadError::TooLong) } else { Ok(()) }
    }

    fn fill(&mut self) {
        self.end = match self.decode_chunk() {
            Ok(is_last) => is_last.then_some(Ok(())),
            Err(error) => Some(Err(error)),
        };
    }

    /// Says whether the stream has ended.
    fn decode_chunk(&mut self) -> Result<bool, ReadError> {
        self.chunk.resize(CHUNK_BYTES, 0);
        let count = match self.stream.read(&mut self.chunk) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(false),
            count => count?,
        };
        let is_last = count == 0;
        let mut examined = self.undecoded.len();
        self.undecoded.extend_from_slice(&self.chunk[..count]);
        if let Form::Unknown = self.form {
            self.form = detect(&self.undecoded, is_last);
            examined = 0;
        }
        match &mut self.form {
            Form::Unknown => {}
            Form::EightBit => {
                let last_end = memchr::memrchr2(b'\n', b'\r', &self.undecoded[examined..]);
                let complete = if is_last { self.undecoded.len() } else { last_end.map_or(0, |at| examined + at + 1) };
                self.decoded.push_eight_bit(&self.undecoded[..complete]);
                // A binary stream may never end its line, so it is refused at once, and not kept.
                if memchr::memchr(0, &self.undecoded[complete.max(examined)..]).is_some() {
                    self.decoded.spoil_line(ReadError::Binary);
                }
                self.undecoded.drain(..if self.decoded.is_spoilt { self.undecoded.len() } else { complete });
            }
            Form::Utf16(decoder) => {
                let room = decoder.max_utf8_buffer_length_without_replacement(self.undecoded.len());
                let mut text = String::with_capacity(room.ok_or(ReadError::TooLong)?);
                let mut rest = &self.undecoded[..];
                loop {
                    let (result, read) = decoder.decode_to_string_without_replacement(rest, &mut text, is_last);
                    self.decoded.push(&text);
                    if result == DecoderResult::InputEmpty {
                        break;
                    }
                    self.decoded.spoil_line(ReadError::BrokenUtf16);
                    text.clear();
                    rest = &rest[read..];
                }
                self.undecoded.clear();
            }
        }
        Ok(is_last)
    }
}

/// The byte order of a whole file, if it is read as UTF-16.
pub(super) fn utf16_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Form::Utf16(decoder) = detect(bytes, true) { Some(decoder.encoding()) } else { None }
}

fn detect(start: &[u8], is_last: bool) -> Form {
    let sample = &start[..start.len().min(SAMPLE_BYTES)];
    let encoding = Encoding::for_bom(sample).map(|(marked, _)| marked).unwrap_or_else(|| {
        let (little, big) = (utf16_evidence(sample, u16::from_le_bytes), utf16_evidence(sample, u16::from_be_bytes));
        match (little, big) {
            (0, 0) => UTF_8,
            _ if little >= big => UTF_16LE,
            _ => UTF_16BE,
        }
    });
    // Someone who types a line must get it back at once, so a line of text is enough to decide on.
    // The byte before a NUL may be half of a UTF-16 character.
    let clean = memchr::memchr(0, sample).map_or(sample, |nul| &sample[..nul.saturating_sub(1)]);
    let has_line = has_line_end(if encoding == UTF_8 { clean } else { sample });
    if !(has_line || is_last || sample.len() == SAMPLE_BYTES) {
        Form::Unknown
    } else if encoding == UTF_8 {
        Form::EightBit
    } else {
        Form::Utf16(encoding.new_decoder_without_bom_handling())
    }
}

/// How many ASCII characters the sample has in this byte order, or 0 if it does not read as text.
fn utf16_evidence(sample: &[u8], unit: fn([u8; 2]) -> u16) -> usize {
    let units = sample.as_chunks().0.iter().map(|&pair| unit(pair));
    let ascii: Vec<u8> = units.filter(|&unit| unit < 0x80).map(|unit| unit as u8).collect();
    // UTF-16 text in a script such as Chinese may have no ASCII but its line ends. UTF-8 with a stray NUL can look the
    // same, so such a sample counts as UTF-16 only if it is not text in UTF-8.
    let is_broken_utf8 = str::from_utf8(sample).is_err_and(|error| error.error_len().is_some());
    let is_not_utf8_text = is_broken_utf8 || sample.iter().any(|byte| *byte != 0 && is_binary(byte));
    // A short line of UTF-8 with a NUL in it is not UTF-16 either, if reading it so would lose its line end.
    let loses_line_end = !is_not_utf8_text && sample.ends_with(b"\n") && !has_line_end(&ascii);
    let is_plausible =
        (ascii.len() * 6 > sample.len() && !loses_line_end) || (is_not_utf8_text && has_line_end(&ascii));
    if is_plausible && !ascii.iter().any(is_binary) { ascii.len() } else { 0 }
}

fn has_line_end(bytes: &[u8]) -> bool {
    memchr::memchr2(b'\n', b'\r', bytes).is_some()
}

/// Whether a byte is a control character that text has no use for.
fn is_binary(byte: &u8) -> bool {
    matches!(byte, 0..=0x06 | 0x0e..=0x19 | 0x1c..=0x1f)
}

/// Windows-1252 forms a UTF-8 sequence only by accident, so many of them mean UTF-8 with a stray byte.
fn is_mostly_utf8(line: &[u8]) -> bool {
    let encoded = line.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|character| !character.is_ascii());
    encoded.count() >= line.utf8_chunks().map(|chunk| chunk.invalid().len()).sum()
}

/// Decoded text, in which `\n` is the only line end. A line that is not text ends in a NUL.
#[derive(Default)]
struct Lines {
    text: String,
    /// How much of `text` has been given out as lines.
    taken: usize,
    /// How much of `text` has been searched for a line end, so that a long line takes linear time.
    searched: usize,
    has_begun: bool,
    /// The last character was a CR, so an LF that follows ends no further line.
    after_return: bool,
    first_legacy_character: Option<usize>,
    /// What is wrong with each line that ends in a NUL and has not been given out.
    damage: VecDeque<ReadError>,
    /// The last line is not text, and the rest of it is dropped as it arrives.
    is_spoilt: bool,
}

impl Lines {
    /// `bytes` ends where a line or the stream does.
    fn push_eight_bit(&mut self, bytes: &[u8]) {
        if let Ok(text) = str::from_utf8(bytes) {
            return self.push(text);
        }
        let bytes = if self.has_begun { bytes } else { bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes) };
        for line in bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
            match str::from_utf8(line) {
                Ok(text) => self.push(text),
                Err(_) if self.is_spoilt || line.iter().any(is_binary) => {
                    self.spoil_line(ReadError::Binary);
                    self.push(&String::from_utf8_lossy(line));
                }
                Err(_) if is_mostly_utf8(line) => {
                    for chunk in line.utf8_chunks() {
                        self.push(chunk.valid());
                        self.push_legacy(chunk.invalid());
                    }
                }
                Err(_) => self.push_legacy(line),
            }
        }
    }

    fn push_legacy(&mut self, bytes: &[u8]) {
        if let Some(ascii) = bytes.iter().position(|byte| !byte.is_ascii()) {
            self.first_legacy_character.get_or_insert(self.text.len() + ascii);
        }
        self.push(&WINDOWS_1252.decode_without_bom_handling(bytes).0)
    }

    fn push(&mut self, mut text: &str) {
        if !text.is_empty() && !mem::replace(&mut self.has_begun, true) {
            text = text.strip_prefix('\u{feff}').unwrap_or(text);
        }
        while !text.is_empty() {
            if mem::take(&mut self.after_return) {
                text = text.strip_prefix('\n').unwrap_or(text);
            }
            let stop = if self.is_spoilt { b'\n' } else { 0 };
            let end = memchr::memchr2(b'\r', stop, text.as_bytes()).unwrap_or(text.len());
            self.text.push_str(if self.is_spoilt { "" } else { &text[..end] });
            let Some(&found) = text.as_bytes().get(end) else { break };
            match found {
                0 => self.spoil_line(ReadError::Binary),
                _ if self.is_spoilt => self.is_spoilt = false,
                _ => self.text.push('\n'),
            }
            self.after_return = found == b'\r';
            text = &text[end + 1..];
        }
    }

    /// Ends the current line, as one that is not text.
    fn spoil_line(&mut self, cause: ReadError) {
        if !mem::replace(&mut self.is_spoilt, true) {
            self.text.push_str("\0\n");
            self.damage.push_back(cause);
            (self.has_begun, self.after_return) = (true, false);
        }
    }

    fn take_line(&mut self) -> Option<Result<String, ReadError>> {
        let found = memchr::memchr(b'\n', &self.text.as_bytes()[self.searched..]).map(|at| self.searched + at);
        self.searched = found.map_or(self.text.len(), |end| end + 1);
        let line = &self.text[self.taken..found?];
        self.taken = self.searched;
        Some(self.damage.pop_front_if(|_| line.ends_with('\0')).map_or_else(|| Ok(line.to_owned()), Err))
    }

    /// A last line that has no line end.
    fn take_rest(&mut self) -> Option<String> {
        self.drop_taken();
        self.searched = 0;
        Some(mem::take(&mut self.text)).filter(|rest| !rest.is_empty())
    }

    fn drop_taken(&mut self) {
        self.text.drain(..self.taken);
        self.searched -= mem::take(&mut self.taken);
    }
}
