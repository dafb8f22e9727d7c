//! Errors as one types, their fixes, and the hints in the text.

use serde_json::json;

use crate::{Editor, NO_FILES, applied, everywhere, offset, text_of};

#[test]
fn an_error_is_placed_rightly_after_emoji_and_goes_when_it_is_mended() {
    let mut editor = Editor::start(NO_FILES);
    let text = "// 🦀\r\nprint(\"🦀é🦀\" + missing);";
    for name in ["main.caps", "untitled:1"] {
        let found = editor.write(name, text);
        assert_eq!((found.len(), text_of(text, &found[0]["range"]), &found[0]["code"]), (1, "missing", &json!("name")));
        assert!(editor.write(name, "print(1);").is_empty());
    }
}

#[test]
fn an_unsaved_import_counts_and_its_errors_show_at_the_import() {
    let mut editor = Editor::start(&[("lib/two.caps", "int two() { \"2\" }")]);
    let main = "import \"lib/two.caps\";\nprint(two());";
    let found = editor.write("main.caps", main);
    assert_eq!((found.len(), text_of(main, &found[0]["range"])), (1, "\"lib/two.caps\""));
    editor.await_diagnostics("lib/two.caps", 1);

    assert!(editor.write("lib/two.caps", "int two() { 2 }").is_empty());
    editor.await_diagnostics("main.caps", 0);
    editor.write("lib/two.caps", "int three() { 3 }");
    assert_eq!(text_of(main, &editor.await_diagnostics("main.caps", 1)[0]["range"]), "two");

    // What is saved counts again, and with nothing open nothing is reported.
    editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": editor.uri("lib/two.caps") } }));
    editor.await_diagnostics("lib/two.caps", 1);
    editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": editor.uri("main.caps") } }));
    editor.await_diagnostics("lib/two.caps", 0);
    editor.await_diagnostics("main.caps", 0);
}

#[test]
fn each_quick_fix_leaves_a_program_without_complaint() {
    let mut editor = Editor::start(&[("lib.caps", "int two() { 2 }")]);
    for (text, expected) in [
        ("int count = 1; print(\"🦀\" + cuont);", "\"🦀\" + count"),
        ("class C { int size; int get() { size } }", "this.size"),
        ("class C { int size; } new C(1).sizee", "(1).size"),
        ("int n = 1\nprint(n);", "1;\n"),
        ("import \"lib\"; two()", "\"lib.caps\""),
        (
            "void pass(Chan<int[]> a, Chan<int[]> b) { int[] job = a.recv(); if (job[0] == 1) b.send(job); }
          Chan<int[]> c = new Chan<int[]>(); c.send([1]); pass(c, c);",
            "int[]^a job",
        ),
    ] {
        let actions = editor.ask("codeAction", "main.caps", text, everywhere()).unwrap();
        let edits = &actions[0]["edit"]["changes"][editor.uri("main.caps")];
        assert!(edits.is_array(), "{text}: {actions}");
        let fixed = applied(text, edits);
        assert!(fixed.contains(expected), "{fixed}");
        assert_eq!(json!(editor.write("main.caps", &fixed)), json!([]), "{fixed}");
    }
}

#[test]
fn hints_show_where_a_capsule_is_used_up_and_each_verdict() {
    let text = "Chan<int[][]> c = new Chan<int[][]>();
        int[][]^a rows = [[1]]; int[][]^a more = [[2]]; int[] mine = [3];
        print(rows.length);
        c.send(rows);
        select { case (c.send(more)) { } }
        c.send([if (random(2) == 0) { mine } else { [4] }]);
        c.send([mine]);";
    let hints = Editor::start(NO_FILES).ask("inlayHint", "main.caps", text, everywhere()).unwrap();
    let mut shown = text.to_owned();
    for hint in hints.as_array().unwrap().iter().rev() {
        shown.insert_str(offset(text, &hint["position"]), &format!("«{}»", hint["label"].as_str().unwrap()));
    }
    for expected in [
        "[[1]]«proved»;",
        "print(rows.length);",
        "send(rows«used up»",
        "send(more«used up»",
        "[4] }]«checked when run»",
        "[mine]«will fail»",
    ] {
        assert!(shown.contains(expected), "{expected} in {shown}");
    }
}

#[test]
fn formatting_keeps_line_ends_and_refuses_a_syntax_error() {
    let (mut editor, options) = (Editor::start(NO_FILES), json!({ "options": { "tabSize": 8, "insertSpaces": true } }));
    let text = "print(0);\r\nprint( \"🦀\" ) ;\r\nprint(2);\r\n";
    let edits = editor.ask("formatting", "main.caps", text, options.clone()).unwrap();
    assert_eq!(applied(text, &edits), "print(0);\r\nprint(\"🦀\");\r\nprint(2);\r\n");
    assert_eq!(editor.ask("formatting", "main.caps", "print(1);\n", options.clone()), Ok(json!([])));
    assert!(editor.ask("formatting", "main.caps", "\nprint(;", options).unwrap_err().1.contains("line 2"));
}
