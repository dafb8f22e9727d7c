//! `capsule lsp`, as an editor drives it. `tests/editors/run` tries it in a real one.

#![cfg(feature = "cli")]

mod client;
mod completion;
mod diagnostics;
mod names;
mod protocol;

use client::Editor;
use serde_json::{Value, json};

const NO_FILES: &[(&str, &str)] = &[];

/// Counts as the protocol does, in UTF-16 code units.
fn position(before: &str) -> Value {
    let line = before.rsplit('\n').next().unwrap();
    json!({ "line": before.matches('\n').count(), "character": line.encode_utf16().count() })
}

fn offset(text: &str, wanted: &Value) -> usize {
    (0..=text.len()).find(|&end| text.is_char_boundary(end) && position(&text[..end]) == *wanted).unwrap()
}

fn text_of<'t>(text: &'t str, range: &Value) -> &'t str {
    &text[offset(text, &range["start"])..offset(text, &range["end"])]
}

fn applied(text: &str, edits: &Value) -> String {
    let mut edits: Vec<_> = edits.as_array().unwrap().iter().collect();
    edits.sort_by_key(|edit| offset(text, &edit["range"]["start"]));
    edits.iter().rev().fold(text.to_owned(), |mut changed, edit| {
        let range = offset(text, &edit["range"]["start"])..offset(text, &edit["range"]["end"]);
        changed.replace_range(range, edit["newText"].as_str().unwrap());
        changed
    })
}

impl Editor {
    /// Gives the file the text without its `‸`, and makes a request there. `more` has any other parameters.
    fn ask(&mut self, method: &str, name: &str, marked: &str, more: Value) -> Result<Value, (i32, String)> {
        self.write(name, &marked.replace('‸', ""));
        let at = position(marked.split('‸').next().unwrap());
        let mut params = json!({ "textDocument": { "uri": self.uri(name) }, "position": at });
        params.as_object_mut().unwrap().extend(more.as_object().cloned().unwrap_or_default());
        self.request(&format!("textDocument/{method}"), params)
    }
}

fn everywhere() -> Value {
    json!({ "range": { "start": position(""), "end": { "line": 100_000, "character": 0 } }, "context": { "diagnostics": [] } })
}
