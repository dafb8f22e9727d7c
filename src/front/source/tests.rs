use std::io::{self, Read};

use super::decode::{ReadError, TextReader};
use super::{FileId, MAX_SOURCE_BYTES, Source};

/// Gives at most so many bytes a call, as a pipe may.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = self.1.min(buffer.len());
        self.0.read(&mut buffer[..most])
    }
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// Checks the whole text and its lines, however the bytes are cut up on their way.
#[track_caller]
fn assert_reads_as(bytes: &[u8], text: &str) {
    for piece in [1, 2, 3, 7, usize::MAX] {
        assert_eq!(TextReader::new(Trickle(bytes, piece)).read_all(usize::MAX).unwrap(), text, "in pieces of {piece}");
        let mut reader = TextReader::new(Trickle(bytes, piece));
        let lines: Vec<String> = std::iter::from_fn(|| reader.read_line(usize::MAX).unwrap()).collect();
        assert_eq!(lines, text.lines().collect::<Vec<_>>(), "in pieces of {piece}");
        assert_eq!(reader.read_line(usize::MAX), Ok(None));
    }
}

#[test]
fn every_mark_encoding_and_line_end_gives_the_same_text() {
    let long = "a line of text\n".repeat(200);
    for text in ["", "1", "one\n\nnaïve 名前 🦀\nlast", "x\n\n", "// 一二三四五六七八九十\nx\n", &long] {
        for line_end in ["\n", "\r\n", "\r"] {
            for mark in ["", "\u{feff}"] {
                let saved = format!("{mark}{}", text.replace('\n', line_end));
                assert_reads_as(saved.as_bytes(), text);
                assert_reads_as(&utf16(&saved, u16::to_le_bytes), text);
                assert_reads_as(&utf16(&saved, u16::to_be_bytes), text);
            }
        }
    }
}

#[test]
fn unmarked_utf16_needs_no_ascii_but_a_line_end() {
    for text in ["一二三上五六七八九十\n", "Здравствуйте\n"] {
        for bytes in [utf16(text, u16::to_le_bytes), utf16(&text.replace('\n', "\r"), u16::to_be_bytes)] {
            assert_eq!(TextReader::new(&bytes[..]).read_all(usize::MAX).unwrap(), text);
        }
    }
}

#[test]
fn mixed_line_ends_each_end_one_line() {
    assert_reads_as(b"a\r\r\nb\n\rc\r", "a\n\nb\n\nc\n");
}

#[test]
fn only_the_lines_that_are_not_utf8_are_read_as_windows_1252() {
    assert_reads_as(b"caf\xc3\xa9\r\ncaf\xe9 \x80\r\n", "café\ncafé €\n");
    assert_reads_as(b"\xef\xbb\xbfcaf\xe9", "café");
}

#[test]
fn a_stray_byte_does_not_garble_the_rest_of_its_line() {
    assert_reads_as(b"caf\xc3\xa9 \x96 na\xc3\xafve", "café – naïve");
    assert_reads_as(b"\x93CAF\xc9\x94 \xe0 Paris", "“CAFÉ” à Paris");
}

#[test]
fn a_stray_nul_is_not_taken_for_utf16() {
    for text in ["café au lait\nto be or not\0\nnaïve\n", "the first line\n\0and the second\n"] {
        for text in [text.to_owned(), format!(" {text}")] {
            assert_eq!(TextReader::new(text.as_bytes()).read_all(usize::MAX), Err(ReadError::Binary), "{text:?}");
        }
    }
}

#[test]
fn the_first_windows_1252_character_is_located() {
    let source = Source::decode("old.caps", &b"1;\r\n\"caf\xe9\xe9\""[..]).unwrap();
    let [first] = source.legacy_characters() else { panic!("{source:?}") };
    assert_eq!(source.position(first.start), (2, 5));
    assert!(Source::decode("new.caps", "\"café\"".as_bytes()).unwrap().legacy_characters().is_empty());
}

#[test]
fn binary_data_is_refused() {
    let utf32 = b"\xff\xfe\0\0a\0\0\0";
    let files: [&[u8]; 5] = [
        b"\x7fELF\x02\x01\x01\0\0\0\0\0",
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
        b"print(1);\0print(2);",
        b"\x1f\x8b\x08",
        utf32,
    ];
    for bytes in files {
        assert_eq!(TextReader::new(bytes).read_all(usize::MAX), Err(ReadError::Binary), "{bytes:?}");
    }
    assert_eq!(TextReader::new(io::repeat(0)).read_all(usize::MAX), Err(ReadError::Binary));
}

#[test]
fn damaged_utf16_is_refused() {
    for bytes in [&b"\xff\xfea\0b"[..], b"\xff\xfe\x00\xd8a\0"] {
        assert_eq!(TextReader::new(bytes).read_all(usize::MAX), Err(ReadError::BrokenUtf16));
    }
}

#[test]
fn a_line_that_is_not_text_spoils_no_other() {
    use ReadError::{Binary, BrokenUtf16};
    let long = [&b"a\n"[..], &[0; 3000], b"\xff\nd"].concat();
    let inputs: [(&[u8], ReadError); 7] = [
        (b"a\nb\0c\nd\n", Binary),
        (b"a\r\nbad\0\0\r\nd", Binary),
        (b"a\rbad\0\rd\r", Binary),
        (b"a\n\x01\xff\xfe\r\nd\n", Binary),
        (&long, Binary),
        (b"\xff\xfea\0\n\0b\0\x00\xd8c\0\n\0d\0", BrokenUtf16),
        (b"\xff\xfea\0\n\0\0\0\n\0d\0", Binary),
    ];
    for (bytes, damage) in inputs {
        for piece in [1, 2, 3, 7, usize::MAX] {
            let mut reader = TextReader::new(Trickle(bytes, piece));
            let lines = [(); 4].map(|()| reader.read_line(usize::MAX));
            let expected = [Ok(Some("a".into())), Err(damage.clone()), Ok(Some("d".into())), Ok(None)];
            assert_eq!(lines, expected, "{bytes:?} in pieces of {piece}");
        }
    }
    let mut reader = TextReader::new(&b"a\0b\n"[..]);
    assert_eq!([(); 2].map(|()| reader.read_line(100)), [Err(Binary), Ok(None)]);
    assert_eq!(TextReader::new(io::repeat(0)).read_line(100), Err(Binary));
}

#[test]
fn a_line_is_given_without_reading_past_it() {
    struct Unreachable;
    impl Read for Unreachable {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("this would block on a terminal")
        }
    }
    let mut reader = TextReader::new(b"\ny\rpart".chain(Unreachable));
    assert_eq!(reader.buffered_line(), None);
    assert_eq!(reader.read_line(100), Ok(Some(String::new())));
    assert_eq!(reader.buffered_line(), Some(Ok(Some("y".into()))));
    assert_eq!(reader.buffered_line(), None);
}

#[test]
fn the_limit_is_on_one_line_and_not_on_their_sum() {
    assert_eq!(TextReader::new(io::repeat(b'x')).read_line(1000), Err(ReadError::TooLong));
    let text = "123456789\n".repeat(20_000);
    let mut reader = TextReader::new(text.as_bytes());
    assert_eq!(std::iter::from_fn(|| reader.read_line(1000).unwrap()).count(), 20_000);
}

#[test]
fn a_program_may_reach_the_size_limit_but_not_pass_it() {
    let blanks = |count: usize| Source::decode("big.caps", io::repeat(b' ').take(count as u64));
    assert_eq!(blanks(MAX_SOURCE_BYTES).unwrap().text.len(), MAX_SOURCE_BYTES);
    assert_eq!(blanks(MAX_SOURCE_BYTES + 1).unwrap_err().cause, ReadError::TooLong);
}

#[test]
fn positions_count_lines_and_code_points_from_one() {
    let source = Source::from_text("a.caps", "\u{feff}ab\r\né名x\n").unwrap();
    let positions = [0, 2, 3, 4, 5, 8, 10, 999].map(|offset| source.position(offset));
    assert_eq!(positions, [(1, 1), (1, 3), (2, 1), (2, 1), (2, 2), (2, 3), (3, 1), (3, 1)]);
}

#[test]
fn an_offset_names_its_file() {
    let mut source = Source::from_text("main.caps", "a\nb").unwrap();
    let mut append = |name, bytes: &[u8]| source.append(Source::decode(name, bytes).unwrap()).unwrap();
    let (empty, last) = (append("empty.caps", b""), append("last.caps", b"\n\n c\xe9"));
    assert_eq!(source.location(source.file_span(FileId::MAIN).end), "main.caps:2:2");
    assert_eq!(source.location(source.file_span(empty).start), "empty.caps:1:1");
    assert_eq!(&source.text[source.file_span(last).range()], "\n\n cé");
    assert_eq!(source.location(source.legacy_characters()[0].start), "last.caps:3:3");
}
