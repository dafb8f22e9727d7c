//! `capsule fmt`: files, streams, encodings and failures. The style has its tests in `src/tools/fmt`.

use std::fs;

use crate::command::Scratch;

const UNTIDY: &str = "void f( ){\nprint( \"é\" ); // è\n}";
const TIDY: &str = "void f() {\n  print(\"é\"); // è\n}\n";

#[test]
fn a_folder_is_checked_or_rewritten_and_a_broken_file_is_left_alone() {
    let folder = Scratch::new().with_file("a.caps", UNTIDY).with_file("b.caps", TIDY).with_file("notes.txt", UNTIDY);
    let text_of = |folder: &Scratch, name| fs::read_to_string(folder.path().join(name)).unwrap();
    let outcome = folder.capsule(["fmt", "--check", "."]);
    assert_eq!((outcome.status, &*outcome.stdout, &*text_of(&folder, "a.caps")), (Some(1), "./a.caps\n", UNTIDY));

    let folder = folder.with_file("0.caps", "int  n = ;");
    let outcome = folder.command(["fmt"]).output().unwrap();
    assert_eq!((outcome.status.code(), &*outcome.stdout), (Some(2), &b"a.caps\n"[..]));
    assert!(String::from_utf8(outcome.stderr).unwrap().contains("0.caps:1:10"));
    assert_eq!(["0.caps", "a.caps", "notes.txt"].map(|name| text_of(&folder, name)), ["int  n = ;", TIDY, UNTIDY]);
    assert_eq!(folder.capsule(["fmt", "--check", "a.caps", "b.caps"]).success(), "");
    assert_eq!(folder.capsule(["fmt", "absent.caps"]).status, Some(2));
}

#[test]
fn standard_input_goes_to_standard_output() {
    let folder = Scratch::new();
    for args in [&["fmt", "-"][..], &["fmt"]] {
        assert_eq!(folder.capsule_with_input(args, UNTIDY.as_bytes()).success(), TIDY);
    }
    assert_eq!(folder.capsule_with_input(["fmt", "--check", "-"], UNTIDY.as_bytes()).status, Some(1));
    let outcome = folder.capsule_with_input(["fmt", "-"], b"f(");
    assert_eq!((outcome.status, &*outcome.stdout), (Some(2), ""));
    assert_eq!(folder.capsule(["fmt", "--check"]).status, Some(2));
}

#[test]
fn a_file_keeps_its_encoding_and_its_line_ends() {
    let encodings: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| format!("\u{FEFF}{text}").into(),
        |text| text.chars().map(|character| character as u8).collect(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    let forms = || {
        encodings
            .into_iter()
            .flat_map(|encode| ["\n", "\r\n", "\r"].map(|end| move |text: &str| encode(&text.replace('\n', end))))
    };
    let folder = (0..)
        .zip(forms())
        .fold(Scratch::new(), |folder, (n, save)| folder.with_file(&format!("{n}.caps"), save(UNTIDY)));
    folder.capsule(["fmt", "."]).success();
    for (n, save) in (0..).zip(forms()) {
        assert_eq!(fs::read(folder.path().join(format!("{n}.caps"))).unwrap(), save(TIDY), "{n}");
    }
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_loses_nothing() {
    let long = "print( 1 );\n".repeat(1_000);
    let folder = Scratch::new().with_file("a.caps", &long);
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", "trap '' XFSZ; ulimit -f 2; exec \"$0\" fmt a.caps"]).arg(crate::command::binary());
    let outcome = shell.current_dir(folder.path()).output().unwrap();
    assert!(
        outcome.status.code() == Some(2) && String::from_utf8_lossy(&outcome.stderr).contains("cannot write `a.caps`")
    );
    assert_eq!(fs::read_to_string(folder.path().join("a.caps")).unwrap(), long);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}
