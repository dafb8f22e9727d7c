//! The server keeps answering, whatever it is sent.

use std::fs;

use lsp_server::ErrorCode;
use serde_json::{Value, json};

use crate::{Editor, NO_FILES, everywhere};

#[test]
fn a_bad_request_gets_an_error_and_the_next_an_answer() {
    let mut editor = Editor::start(NO_FILES);
    let code = |result: Result<Value, (i32, String)>| result.unwrap_err().0;
    assert_eq!(code(editor.request("no/such", Value::Null)), ErrorCode::MethodNotFound as i32);
    assert_eq!(code(editor.request("textDocument/hover", json!([1]))), ErrorCode::InvalidParams as i32);
    let unopened = json!({ "textDocument": { "uri": editor.uri("other.caps") } });
    assert_eq!(code(editor.request("textDocument/documentSymbol", unopened)), ErrorCode::RequestFailed as i32);
    editor.notify("textDocument/didChange", json!({ "textDocument": 7 }));
    assert_eq!(editor.write("main.caps", "print(\"\0\");")[0]["code"], "io");
    let far = json!({ "position": { "line": 9, "character": 99 } });
    assert!(editor.ask("hover", "main.caps", "1", far).is_ok());
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(1));
}

/// Each example is typed from its start, with every kind of request on the way. `PREFIX_STEP=1` tries every prefix.
#[test]
fn the_server_survives_the_prefixes_of_the_examples() {
    let step = std::env::var("PREFIX_STEP").map_or(1201, |step| step.parse().unwrap());
    let (mut folders, mut tried) = (vec![format!("{}/examples", env!("CARGO_MANIFEST_DIR")).into()], 0);
    let mut editor = Editor::start(NO_FILES);
    let mut more = everywhere();
    (more["newName"], more["options"]) = (json!("renamed"), json!({ "tabSize": 2, "insertSpaces": true }));
    more["context"]["triggerKind"] = json!(1);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir::<std::path::PathBuf>(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
                continue;
            }
            let Some(text) = fs::read_to_string(&path).ok().filter(|_| path.extension() == Some("caps".as_ref()))
            else {
                continue;
            };
            let uri = ls_types::Uri::from_file_path(&path).unwrap();
            for (end, _) in text.char_indices().rev().step_by(step) {
                editor.write(uri.as_str(), &text[..end]);
                (more["textDocument"], more["position"]) = (json!({ "uri": uri }), crate::position(&text[..end]));
                for method in [
                    "hover",
                    "definition",
                    "completion",
                    "documentSymbol",
                    "inlayHint",
                    "codeAction",
                    "formatting",
                    "rename",
                ] {
                    let answer = editor.request(&format!("textDocument/{method}"), more.clone());
                    let is_fault = answer.as_ref().is_err_and(|(code, _)| *code != ErrorCode::RequestFailed as i32);
                    assert!(!is_fault, "{method} after {end} bytes of {}: {answer:?}", path.display());
                }
                tried += 1;
            }
            editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": uri } }));
        }
    }
    println!("{tried} prefixes");
    assert!(tried > 30);
}
