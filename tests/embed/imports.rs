//! What an embedded script may import.

use std::fs;

use capsule::{Compiler, ErrorKind, Program, Runtime};

/// A folder with `secret.caps`, and in it `scripts`, with a main file and its library.
fn scripts() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir_all(folder.path().join("scripts/lib")).unwrap();
    for (name, text) in [
        ("secret.caps", "int secret() { 42 }"),
        ("scripts/main.caps", "import \"lib/fees.caps\" as fees;\nint fee(int n) { fees.fee(n) + 1 }"),
        ("scripts/lib/fees.caps", "\nint fee(int n) { 100 / n }"),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

#[test]
fn a_script_imports_no_file_unless_it_is_allowed() {
    let folder = scripts();
    let main = folder.path().join("scripts/main.caps");
    assert_eq!(Program::compile_file(&main).unwrap_err().kind(), ErrorKind::Io);

    let program = Compiler::new().allow_imports(folder.path().join("scripts")).compile_file(&main).unwrap();
    assert_eq!(Runtime::new().call::<i64>(&program, "fee", 10).unwrap(), 11);
    let error = Runtime::new().call::<i64>(&program, "fee", 0).unwrap_err();
    assert!(error.file().unwrap().ends_with("fees.caps") && error.position().unwrap().line == 2, "{error}");
}

#[test]
fn no_path_leads_out_of_the_allowed_folder_or_shows_what_is_there() {
    let folder = scripts();
    let secret = folder.path().join("secret.caps");
    let mut paths = vec!["../secret.caps", "../absent.caps", "lib/../../secret.caps", secret.to_str().unwrap()];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&secret, folder.path().join("scripts/link.caps")).unwrap();
        paths.extend(["link.caps", "absent/../link.caps"]);
    }
    let compiler = Compiler::new().allow_imports(folder.path().join("scripts"));
    for path in paths {
        let error = compiler.compile(&format!("import {path:?}; secret()")).unwrap_err();
        assert!(error.kind() == ErrorKind::Io && error.message().contains("outside the folders"), "{error}");
    }
}

#[test]
fn a_member_of_an_enum_is_its_name_in_rust() {
    #[derive(Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
    enum Suit {
        Clubs,
        Hearts,
    }
    let script = "enum Suit { Clubs, Hearts }
        Suit other(Suit suit) { suit == Suit.Clubs ? Suit.Hearts : Suit.Clubs }
        Map<Suit, Suit> flipped(Map<Suit, Suit> all) { for (var from, var to : all) all[from] = other(to); all }";
    let (program, runtime) = (Program::compile(script).unwrap(), Runtime::new());
    assert_eq!(runtime.call::<String>(&program, "other", "Clubs").unwrap(), "Hearts");
    assert_eq!(runtime.call::<String>(&program, "other", "Cups").unwrap_err().kind(), ErrorKind::Type);
    type Pairs = std::collections::BTreeMap<Suit, Suit>;
    let flipped: Pairs = runtime.call(&program, "flipped", Pairs::from([(Suit::Hearts, Suit::Hearts)])).unwrap();
    assert_eq!(flipped, Pairs::from([(Suit::Hearts, Suit::Clubs)]));
}
