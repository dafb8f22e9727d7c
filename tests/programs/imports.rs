//! Programs of several files: where imports lead, and what is said when they fail.

use std::fs;

use crate::command::Scratch;

fn project(files: &[(&str, &str)]) -> Scratch {
    files.iter().fold(Scratch::new(), |folder, (name, text)| {
        fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        folder.with_file(name, text)
    })
}

/// `main.caps` must be refused with one error, of this kind, that has all these parts.
#[track_caller]
fn assert_refused(folder: &Scratch, kind: &str, parts: &[&str]) {
    let outcome = folder.capsule(["run", "main.caps"]);
    let is_alone = outcome.stderr.matches("error[").count() == 1;
    let has_parts = parts.iter().all(|part| outcome.stderr.contains(part));
    let is_kind = outcome.stderr.starts_with(&format!("error[{kind}]"));
    assert!(outcome.status == Some(2) && is_alone && has_parts && is_kind, "{}", outcome.stderr);
}

#[test]
fn an_import_that_cannot_be_read_names_both_files() {
    for (path, why) in [
        ("gone.caps", "`lib/a.caps` cannot import `lib/gone.caps`: "),
        ("b", "hint: write `b.caps`"),
        ("..", "it is a folder"),
        ("binary.caps", "`lib/a.caps` cannot import `lib/binary.caps`: "),
        ("std/nothing", "the standard library lacks it"),
    ] {
        let library = format!("import {path:?};\nint f() {{ lost() }}");
        let files = [("main.caps", "import \"lib/a.caps\"; f()"), ("lib/a.caps", &library), ("lib/b.caps", "")];
        assert_refused(
            &project(&files).with_file("lib/binary.caps", [0, 0, 0, 1, 255]),
            "io",
            &[why, "lib/a.caps:1:8"],
        );
    }
}

#[test]
fn a_name_out_of_reach_names_the_files() {
    let a = "import \"deep.caps\";\nprivate int hidden() { 1 }\nint both() { 1 }\nprivate const int N = 1;\n\
             class C { private int x; private int m() { 1 } }\nprivate class P { }\nprivate enum E { A }";
    for (main, parts) in [
        ("hidden()", &["`hidden` is private to `a.caps`, so `main.caps` cannot use it", "a.caps:2:13"][..]),
        ("N", &["`N` is private to `a.caps`"]),
        ("new P()", &["`P` is private to `a.caps`"]),
        ("E.A", &["`E` is private to `a.caps`"]),
        ("new C(1).x", &["`x` is private to `a.caps`"]),
        ("C^a c = new C(1); c.x = 2;", &["`x` is private to `a.caps`"]),
        ("new C(1).m()", &["`m` is private to `a.caps`"]),
        ("named.hidden()", &["`hidden` is private to `a.caps`"]),
        ("both()", &["both `a.caps` and `b.caps` define it"]),
        ("max(1, 2)", &["both `b.caps` and `c.caps` define it"]),
        ("deep()", &["no function `deep` in `main.caps`", "`deep.caps` defines one"]),
        ("named.deep()", &["`a.caps` has no function `deep`"]),
        ("named.M", &["`a.caps` has no constant `M`"]),
        ("var named = 1; named.both()", &["this import is hidden there"]),
        ("other.C c = new C(1);", &["no file is imported as `other`"]),
    ] {
        let main =
            format!("import \"a.caps\"; import \"b.caps\"; import \"c.caps\"; import \"a.caps\" as named;\n{main}");
        let b = "int both() { 2 } int max(int a, int b) { a }";
        let others = [
            ("a.caps", a),
            ("b.caps", b),
            ("c.caps", "int max(int a, int b) { b }"),
            ("deep.caps", "int deep() { 1 }"),
        ];
        assert_refused(&project(&others).with_file("main.caps", main), "name", parts);
    }
}

#[test]
fn an_imported_file_has_no_statements_and_its_mistakes_are_shown_once() {
    let main = ("main.caps", "import \"a.caps\";\nf()");
    assert_refused(
        &project(&[main, ("a.caps", "int f() { 1 }\nprint(1);")]),
        "syntax",
        &["a.caps:2:1", "main.caps:1:8"],
    );
    assert_refused(&project(&[main, ("a.caps", "int f( { 1 }")]), "syntax", &["a.caps:1:8"]);
    assert_refused(&project(&[main, ("a.caps", "int f() { 1")]), "syntax", &["a.caps:1:9"]);
}

#[test]
fn a_stack_trace_names_each_file_in_every_mode() {
    let library = ("app/lib/sums.caps", "\nint share(int n) {\n  10 / n\n}");
    let folder = project(&[("app/main.caps", "import \"lib/sums.caps\";\nshare(0)"), library]);
    for mode in ["syntactic", "heap", "calculus"] {
        let stderr = folder.capsule(["run", "--mode", mode, "app/main.caps"]).stderr;
        assert!(stderr.contains("app/lib/sums.caps:3:3") && stderr.contains("app/main.caps:2:1"), "{stderr}");
    }
}

#[test]
fn an_error_inside_the_library_is_shown_at_the_call_that_led_there() {
    for (main, part) in [
        ("import \"std/testing\";\nassertEquals(1, 2);", "expected 1, but got 2"),
        ("import \"std/parallel\"; int[] table = [1];\nmap([0], 1, i -> table[i]);", "freeze each object"),
    ] {
        let stderr = project(&[("main.caps", main)]).capsule(["run", "main.caps"]).stderr;
        assert!(stderr.contains("┌─ main.caps:2:1") && stderr.contains(part) && stderr.contains("(std/"), "{stderr}");
    }
}

#[test]
fn two_types_of_one_name_are_told_apart() {
    let main = "import \"a.caps\"; class Node { }\nNode node = make();";
    let folder = project(&[("main.caps", main), ("a.caps", "class Node { } Node make() { new Node() }")]);
    assert_refused(&folder, "type", &["different types with one name"]);
}

#[test]
fn an_imported_file_is_decoded_as_the_main_one_is() {
    let wide: Vec<u8> = "\u{FEFF}string a() {\r\n  \"é\"\r\n}".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = project(&[("main.caps", "import \"a.caps\"; import \"b.caps\"; a() + b()")]);
    let outcome =
        folder.with_file("a.caps", wide).with_file("b.caps", b"string b() { \"\xE8\" }").capsule(["run", "main.caps"]);
    assert_eq!(outcome.stdout, "éè\n");
    assert!(outcome.stderr.contains("`b.caps` is not valid UTF-8"), "{}", outcome.stderr);
}

#[test]
fn standard_input_imports_from_the_current_folder() {
    let folder = project(&[("a.caps", "const int N = 4;")]);
    assert_eq!(folder.capsule_with_input(["run", "-"], b"import \"a.caps\"; N").success(), "4\n");
}

#[cfg(unix)]
#[test]
fn links_lead_to_one_file() {
    let main = "import \"lib/a.caps\"; import \"soft.caps\"; import \"hard.caps\"; import \"main.caps\"; f()";
    let folder = project(&[
        ("main.caps", main),
        ("lib/a.caps", "import \"b.caps\"; int f() { N }"),
        ("lib/b.caps", "const int N = 4;"),
    ]);
    std::os::unix::fs::symlink("lib/a.caps", folder.path().join("soft.caps")).unwrap();
    fs::hard_link(folder.path().join("lib/a.caps"), folder.path().join("hard.caps")).unwrap();
    assert_eq!(folder.capsule(["run", "main.caps"]).success(), "4\n");
    // A file's own imports start from where it really is.
    let folder = folder.with_file("main.caps", "import \"soft.caps\"; f()");
    assert_eq!(folder.capsule(["run", "main.caps"]).success(), "4\n");
}
