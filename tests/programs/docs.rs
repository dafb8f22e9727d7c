//! Every program in the manual runs, and prints what the manual shows.
//!
//! A `caps` block is saved as `main.caps` and run, by the command in its first line if that is a
//! comment such as `// capsule run --mode heap main.caps`. An `output` block that comes next holds its
//! standard output and then its standard error; one that ends in `...` holds only their beginning.
//! Without such a block the program must succeed. A `caps fragment` block is not run, and a
//! `caps file NAME` block is saved beside each program of its page.
//!
//! `UPDATE_DOCS=1 cargo test --test programs docs` rewrites the whole outputs that differ.

use std::ops::Range;
use std::path::Path;
use std::{env, fs};

use crate::command::{Scratch, check_all, files_under};

struct Block<'a> {
    language: &'a str,
    line: usize,
    body: Range<usize>,
}

fn blocks(page: &str) -> Vec<Block<'_>> {
    let mut blocks = Vec::new();
    let mut open: Option<Block> = None;
    let mut offset = 0;
    for (index, line) in page.split_inclusive('\n').enumerate() {
        let end = offset + line.len();
        if let Some(language) = line.trim_end().strip_prefix("```") {
            match open.take() {
                Some(block) => blocks.push(Block { body: block.body.start..offset, ..block }),
                None => open = Some(Block { language, line: index + 1, body: end..end }),
            }
        }
        offset = end;
    }
    blocks
}

/// Whether the program succeeded, and all that it wrote.
fn run(program: &str, files: &[(&str, &str)]) -> (bool, String) {
    let command = program.lines().next().and_then(|line| line.strip_prefix("// capsule ")).unwrap_or("run main.caps");
    let scratch = files.iter().fold(Scratch::new(), |scratch, (name, text)| scratch.with_file(name, text));
    let outcome = scratch.with_file("main.caps", program).capsule(command.split_whitespace());
    (outcome.status == Some(0), outcome.stdout + &outcome.stderr)
}

fn check_page(path: &Path) -> Result<(), String> {
    let page = fs::read_to_string(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let blocks = blocks(&page);
    let files: Vec<_> = blocks
        .iter()
        .filter_map(|block| Some((block.language.strip_prefix("caps file ")?, &page[block.body.clone()])))
        .collect();
    let mut complaints = Vec::new();
    let mut updated = page.clone();
    // From the last to the first, so that an update moves no block that is still to come.
    for (index, program) in blocks.iter().enumerate().rev().filter(|(_, block)| block.language == "caps") {
        let (has_succeeded, output) = run(&page[program.body.clone()], &files);
        let shown = blocks.get(index + 1).filter(|block| block.language == "output").map(|block| block.body.clone());
        let is_right = match shown {
            None => has_succeeded,
            Some(shown) => match page[shown.clone()].strip_suffix("...\n") {
                Some(beginning) => output.starts_with(beginning),
                None if env::var_os("UPDATE_DOCS").is_some() => {
                    updated.replace_range(shown, &format!("{}\n", output.trim_end()));
                    true
                }
                None => output.trim_end() == page[shown].trim_end(),
            },
        };
        if !is_right {
            complaints.push(format!("{}:{} gives\n{output}", path.display(), program.line));
        }
    }
    if updated != page {
        fs::write(path, updated).unwrap();
    }
    if complaints.is_empty() { Ok(()) } else { Err(complaints.join("\n")) }
}

#[test]
fn every_program_prints_what_is_shown() {
    let mut pages = files_under("docs", "md");
    pages.push(Path::new(env!("CARGO_MANIFEST_DIR")).join("README.md"));
    check_all(&pages, |path| check_page(path));
}

#[test]
fn a_wrong_output_or_a_failing_program_is_noticed() {
    let check = |page: &str| check_page(&Scratch::new().with_file("page.md", page).path().join("page.md"));
    assert_eq!(check("```caps\n1 + 1\n```\n\n```output\n2\n```\n"), Ok(()));
    assert!(check("```caps\n1 + 1\n```\n\n```output\n3\n...\n```\n").is_err());
    assert!(check("```caps\n1 / 0\n```\n").is_err());
}

/// The outputs themselves are compared with the rest of the manual's. The programs for `host` are doc tests, and the
/// failing one for `isolation` is run by the tests of `stress`, which can break the runtime.
#[test]
fn each_kind_is_explained_with_a_failing_program_and_a_fix() {
    let scratch = Scratch::new();
    let list = scratch.capsule(["explain"]).success();
    check_all(&list.lines().collect::<Vec<_>>(), |row| {
        let (kind, summary) = row.split_once(' ').map(|(kind, summary)| (kind, summary.trim())).unwrap();
        let text = scratch.capsule(["explain", kind]).success();
        let has_programs = text.split_once(&format!("  > error[{kind}]: ")).is_some_and(|(failing, fixed)| {
            failing.contains("\n    ")
                && fixed.contains("\n    ")
                && fixed.contains("\n  > ")
                && !fixed.contains("error[")
        });
        if summary.ends_with('.') && text.starts_with(summary) && has_programs {
            Ok(())
        } else {
            Err(format!("{row}\n{text}"))
        }
    });
}
