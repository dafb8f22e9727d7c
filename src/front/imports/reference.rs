//! Holds docs/library.md to the comments of the standard library. `UPDATE_DOCS=1 cargo test --lib reference` writes it.

use std::path::Path;
use std::{env, fs};

use super::library;
use crate::front::source::{Source, Span};
use crate::front::syntax::tree::{Function, Tree};
use crate::front::syntax::{Report, parse_program};

const INTRODUCTION: &str = "# The standard library

It is written in Capsule, and built into the command and the crate. [Import](language.md#imports) a file by its path, as in
`import \"std/json\" as json;`. This page is made from the comments in `std/`.
";
const TABLE: &str = "| | |\n|---|---|\n";

struct File<'a> {
    text: &'a str,
    tree: Tree,
}

impl File<'_> {
    fn is_public(&self, name: Span) -> bool {
        !self.tree.definitions.private.contains(&name)
    }

    fn comment(&self, name: Span) -> String {
        let comment = self.tree.documentation(self.text, name);
        comment.unwrap_or_else(|| panic!("`{}` needs a comment", &self.text[name.range()])).replace('\n', " ")
    }

    /// A row for each public definition, given with its name and all that declares it, in the order of the file.
    fn rows(&self, definitions: impl Iterator<Item = (Span, Span)>) -> String {
        let mut public: Vec<_> = definitions.filter(|&(name, _)| self.is_public(name)).collect();
        public.sort();
        let row = |(name, declaration): (Span, Span)| {
            let declaration = self.text[declaration.range()].split_whitespace().collect::<Vec<_>>().join(" ");
            format!("| `{declaration}` | {} |\n", self.comment(name))
        };
        public.into_iter().map(row).collect()
    }

    fn function(&self, Function { header, body }: &Function) -> (Span, Span) {
        (header.name.span, Span { start: header.result.span.start, end: self.tree[*body].span.start })
    }

    /// From the start of a name's line up to the first `end` after it, which is left out.
    fn declaration(&self, name: Span, end: char) -> (Span, Span) {
        let (before, after) = self.text.split_at(name.start as usize);
        let (start, length) = (before.rfind('\n').map_or(0, |at| at + 1), after.find(end).unwrap());
        (name, Span { start: start as u32, end: name.start + length as u32 })
    }

    fn section(&self, path: &str) -> Option<String> {
        let all = &self.tree.definitions;
        let constants = all.constants.iter().map(|constant| self.declaration(constant.variable.name.span, ';'));
        let enums = all.enums.iter().map(|written| self.declaration(written.name.span, '\n'));
        let rows =
            self.rows(all.functions.iter().map(|function| self.function(function)).chain(constants).chain(enums));
        let opening = self.text.lines().map_while(|line| line.strip_prefix("//")).map(str::trim);
        let mut text = format!("\n## `{path}`\n\n{}\n\n{TABLE}{rows}", opening.collect::<Vec<_>>().join("\n"));
        for class in all.classes.iter().filter(|class| self.is_public(class.name.span)) {
            let (name, declaration) = self.declaration(class.name.span, '{');
            let fields =
                class.fields.iter().map(|field| (field.name.span, Span { end: field.name.span.end, ..field.ty.span }));
            let members = self.rows(fields.chain(class.methods.iter().map(|method| self.function(method))));
            text += &format!("\n### `{}`\n\n{}\n", self.text[declaration.range()].trim(), self.comment(name));
            text += &if members.is_empty() { members } else { format!("\n{TABLE}{members}") };
        }
        (!rows.is_empty()).then_some(text)
    }
}

#[test]
fn the_reference_says_what_the_comments_do() {
    let sections = library::FILES.iter().filter_map(|&(name, text)| {
        let tree = parse_program(&Source::from_text(name, text).unwrap(), &mut Report::default());
        File { text, tree }.section(name.trim_end_matches(".caps"))
    });
    let page = INTRODUCTION.to_owned() + &sections.collect::<String>();
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/library.md");
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &page).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == page, "run `UPDATE_DOCS=1 cargo test --lib reference`");
}
