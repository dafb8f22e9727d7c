//! Hover, definitions, references, renaming and the outline.

use std::fs;

use serde_json::{Value, json};

use crate::{Editor, NO_FILES, applied, text_of};

const SHAPE: &str = "// Anything flat.\ninterface Shape {\n  // In square metres.\n  float area();\n}\n";
const SQUARE: &str =
    "import \"shape.caps\";\nclass Square implements Shape { float side; /* 🦀 */ float area() { this.side } }";
const DOT: &str =
    "import \"../shape.caps\";\nclass Dot implements Shape { float area() { 0 } }\nclass Field { float area() { 1 } }";
const MAIN: &str = "import \"square.caps\";\nprint(\"🦀\" + new Square(2).ar‸ea());";
const PROJECT: [(&str, &str); 3] = [("shape.caps", SHAPE), ("square.caps", SQUARE), ("more/dot.caps", DOT)];

#[test]
fn hover_gives_the_type_and_the_documentation() {
    let mut editor = Editor::start(&PROJECT);
    let mut hover =
        |text| editor.ask("hover", "main.caps", text, Value::Null).unwrap()["contents"]["value"].to_string();
    let method = hover("import \"shape.caps\"; float of(Shape s) { s.ar‸ea() }");
    assert!(method.contains("float Shape.area()") && method.contains("In square metres."), "{method}");
    assert!(hover("[1].pu‸sh(2);").contains("Adds `v` at the end."));
    assert!(hover("var^a ro‸ws = [[1.5]];").contains("float[][]^a rows"));
    assert!(hover("print(1 ‸< 2);").contains("bool"));
    assert!(!hover("// About f.\nvoid f(int ‸n) { }").contains("About"));
}

#[test]
fn a_definition_is_found_in_another_file_and_in_the_library() {
    let mut editor = Editor::start(&PROJECT);
    let found = editor.ask("definition", "main.caps", MAIN, Value::Null).unwrap();
    assert_eq!((&found["uri"], text_of(SQUARE, &found["range"])), (&json!(editor.uri("square.caps")), "area"));
    let found = editor.ask("definition", "main.caps", "import \"std/sor‸ting\";", Value::Null).unwrap();
    let uri: ls_types::Uri = found["uri"].as_str().unwrap().parse().unwrap();
    assert_eq!(fs::read_to_string(uri.to_file_path().unwrap()).unwrap(), include_str!("../../std/sorting.caps"));
    editor.request("shutdown", Value::Null).unwrap();
    editor.notify("exit", Value::Null);
    assert!(editor.server.wait().unwrap().success() && !uri.to_file_path().unwrap().exists());
}

#[test]
fn renaming_a_method_reaches_every_implementation_in_files_that_are_not_open() {
    let mut editor = Editor::start(&PROJECT);
    let context = json!({ "context": { "includeDeclaration": true } });
    assert_eq!(editor.ask("references", "main.caps", MAIN, context).unwrap().as_array().unwrap().len(), 4);
    let changes = &editor.ask("rename", "main.caps", MAIN, json!({ "newName": "größe" })).unwrap()["changes"];
    for (name, text) in PROJECT.into_iter().chain([("main.caps", &*MAIN.replace('‸', ""))]) {
        assert_eq!(applied(text, &changes[editor.uri(name)]), text.replacen("area", "größe", 1));
    }
}

#[test]
fn a_rename_that_would_change_the_meaning_is_refused() {
    let mut editor = Editor::start(NO_FILES);
    for (text, name, why) in [
        ("int ‸a = 1; int b = 2; a + b", "b", "already a variable"),
        ("int ‸a = 1; { int b = 2; a + b }", "b", "hide"),
        ("void ‸f(int n) { } f(1); print(2);", "print", "hide"),
        ("int ‸a = 1; a", "class", "not a name"),
        ("int ‸a = 1; a", "b c", "not a name"),
        ("int ‸a = 1; print(a a);", "b", "syntax error"),
        ("pr‸int(1);", "show", "belongs to the language"),
    ] {
        let refusal = editor.ask("rename", "main.caps", text, json!({ "newName": name })).unwrap_err().1;
        assert!(refusal.contains(why), "{text}: {refusal}");
    }
}

#[test]
fn a_variable_is_renamed_through_loans_lambdas_and_annotations() {
    let mut editor = Editor::start(NO_FILES);
    for text in [
        "int[]^a ‸old = [1]; with (old) { old.push(2); } print(old.length);",
        "int[]^a old = [1]; with (old) { ‸old.push(2); } print(old.length);",
        "int old = 1; (int) -> int f = n -> n + ‸old; (spawn { old }).join() + f(old)",
        "class C { } C^a c = {^{old} C ‸old = new C(); old };",
        "class C<‸old> { old item; old get() { this.item } }",
        "enum E { ‸old } switch (E.old) { case (old) { 1 } }",
    ] {
        let changes = &editor.ask("rename", "main.caps", text, json!({ "newName": "fresh" })).unwrap()["changes"];
        let text = text.replace('‸', "");
        assert_eq!(applied(&text, &changes[editor.uri("main.caps")]), text.replace("old", "fresh"));
    }
}

#[test]
fn the_outline_nests_members_and_survives_an_error() {
    let text =
        "import \"shape.caps\"; const int N = 1; enum E { A } class C { int n; void m() { oops( } } int f() { 1 }";
    let symbols = Editor::start(&PROJECT).ask("documentSymbol", "main.caps", text, Value::Null).unwrap();
    let names = |symbols: &Value| symbols.as_array().unwrap().iter().map(|it| it["name"].clone()).collect::<Vec<_>>();
    assert_eq!(names(&symbols), ["N", "E", "C", "f"]);
    assert_eq!(names(&symbols[2]["children"]), ["n", "m"]);
    assert_eq!(text_of(text, &symbols[3]["range"]), "int f() { 1 }");
}
