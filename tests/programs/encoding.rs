//! The stored format: files of version 1 must be read for ever, and programs change between writing and reading.

use crate::command::{Scratch, VM_MODES};

const SAMPLE: &str = include_str!("../encoding/sample.caps");
const VERSION_1: &[u8] = include_bytes!("../encoding/version1/sample.bin");

fn run(mode: &str, program: &str, stored: &[u8]) -> String {
    let scratch = Scratch::new().with_file("main.caps", program).with_file("stored", stored);
    scratch.capsule(["run", "--mode", mode, "--max-memory", "8M", "main.caps"]).success()
}

/// What a later version of the sample's program makes of the stored file.
fn read_after(changes: &[(&str, &str)], shown: &str) -> String {
    let definitions = SAMPLE.split("Frame frame()").next().unwrap().to_owned();
    let changed = changes.iter().fold(definitions, |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    });
    let read = format!(
        r#"try {{ Sample s = decode<Sample>(readBytes("stored")); print({shown}); }} catch (Error e) {{ print(e); }}"#
    );
    run("syntactic", &(changed + &read), VERSION_1).trim_end().to_owned()
}

#[test]
fn version_1_is_read_and_written_in_every_mode() {
    let program = r#"bytes stored = readBytes("stored");
        print([toString(decode<Sample>(stored)) == toString(sample()), encode(sample()) == stored]);"#;
    for mode in VM_MODES.into_iter().chain(["calculus"]) {
        // That mode freezes nothing, so it writes the frozen part as mutable, and once more for the box that holds it.
        let expected = if mode == "heap" { "[true, false]\n" } else { "[true, true]\n" };
        assert_eq!(run(mode, &[SAMPLE, program].concat(), VERSION_1), expected, "in {mode} mode");
    }
}

#[test]
fn the_example_of_the_specification_is_what_is_written() {
    let page = include_str!("../../docs/encoding.md");
    let listing = page.split("```text\n").nth(1).unwrap().split("```").next().unwrap();
    let digits = listing.lines().flat_map(|line| line.split("  ").next().unwrap().split(' '));
    let listed: Vec<u8> = digits.map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect();
    let program =
        r#"class N { int v; N? next; } N a = new N(1, b); N b = new N(-2, a); encode(a) == readBytes("stored")"#;
    assert_eq!(run("syntactic", program, &listed), "true\n");
}

#[test]
fn fields_and_constants_may_move_and_classes_may_be_added() {
    let changes = [
        ("RED, GREEN, BLUE", "BLUE, BLACK, RED, GREEN"),
        ("int size; Colour colour;", "Colour colour; int size;"),
        ("interface Part { }", "interface Part { } class Bell implements Part { }"),
        ("int[] sizes; Box<Wheel> spare;", "Box<Wheel> spare; int[] sizes;"),
    ];
    let shown = "toString(s.counts) + toString(s.limits)";
    let limits = "{Limits x1=new Limits(x2,x4); Box<Wheel> x2=new Box<Wheel>(x3); Wheel x3=new Wheel(RED,20); int[] x4=[20,29]; x1}";
    assert_eq!(read_after(&changes, shown), format!("{{GREEN: 2}}{limits}"));
}

#[test]
fn a_mismatch_names_the_field() {
    for (old, new, complaint) in [
        ("int size;", "float size;", "the field `Wheel.size` is `float` here, but `int` in the bytes"),
        ("int size;", "int size; int spokes;", "the field `Wheel.spokes` is not in the bytes"),
        ("int size;", "", "`Wheel` has a field `size` in the bytes, but not here"),
        ("BLUE", "BLACK", "`Colour` has no constant `BLUE`"),
        ("Frame implements Part", "Frame", "expected `Part`, but the bytes hold `Frame`"),
    ] {
        assert_eq!(read_after(&[(old, new)], "1"), format!("parse: cannot decode: {complaint}"));
    }
}

#[test]
fn each_damaged_byte_and_each_cut_is_noticed() {
    let program = r#"bytes whole = readBytes("stored");
        int refused = 0;
        for (int i = 0; i < whole.length; i++) {
          for (bytes bad : [whole.slice(0, i), whole.slice(0, i) + toBytes([whole[i] ^ 1 << i % 8]) + whole.slice(i + 1)]) {
            try { decode<Sample>(bad); } catch (Error e) { if (e.kind == "parse") refused++; }
          }
        }
        refused"#;
    assert_eq!(run("syntactic", &[SAMPLE, program].concat(), VERSION_1), format!("{}\n", 2 * VERSION_1.len()));
}

/// Each of the 3,000 rows claims 3,000 elements, which would take 72 MB.
#[test]
fn lengths_that_the_bytes_do_not_back_allocate_nothing() {
    let table = b"CAPS\x01\x01\x07int[][]\x02\x07int[][]\0\x05int[]\0\0";
    let mut message = [&table[..], b"\0\x01\xb8\x17", &b"\x05\xb8\x17".repeat(3000)].concat();
    message.extend(crc32fast::hash(&message).to_le_bytes());
    let program = r#"try { decode<int[][]>(readBytes("stored")); } catch (Error e) { print(e.message); }"#;
    assert_eq!(run("syntactic", program, &message), "cannot decode: the bytes are malformed: they end too soon\n");
}
