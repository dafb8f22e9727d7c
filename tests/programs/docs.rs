//! Every program in the manual runs, and prints what the manual shows, and every link resolves.
//!
//! A `caps` block is saved as `main.caps` and run, by the command in its first line if that is a
//! comment such as `// capsule run --mode heap main.caps`. An `output` block that comes next holds its
//! standard output and then its standard error; one that ends in `...` holds only their beginning.
//! Without such a block the program must succeed. A `caps fragment` block is not run, and a
//! `caps file NAME` block is saved beside each program of its page. A `sh run` block is a `capsule`
//! command, which is run among those files.
//!
//! `UPDATE_DOCS=1 cargo test --test programs docs` rewrites the whole outputs that differ.

use std::ops::Range;
use std::path::{Path, PathBuf};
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
    let first_line = program.lines().next().unwrap_or_default().trim_start_matches("// ");
    let command = first_line.strip_prefix("capsule ").unwrap_or("run main.caps");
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
    for (index, program) in
        blocks.iter().enumerate().rev().filter(|(_, block)| matches!(block.language, "caps" | "sh run"))
    {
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

fn pages() -> Vec<PathBuf> {
    let mut pages = files_under("docs", "md");
    pages.extend(["README.md", "CONTRIBUTING.md"].map(|name| Path::new(env!("CARGO_MANIFEST_DIR")).join(name)));
    pages
}

#[test]
fn every_program_prints_what_is_shown() {
    check_all(&pages(), |path| check_page(path));
}

/// A page without its fenced blocks, in which nothing is a link or a heading.
fn prose(path: &Path) -> String {
    let mut page = fs::read_to_string(path).unwrap();
    let bodies: Vec<_> = blocks(&page).into_iter().map(|block| block.body).collect();
    bodies.into_iter().rev().for_each(|body| page.replace_range(body, ""));
    page
}

/// Whether a heading has this anchor as GitHub makes it: in lower case, with hyphens for spaces and no other punctuation.
fn has_anchor(path: &Path, anchor: &str) -> bool {
    prose(path).lines().filter(|line| line.starts_with('#')).any(|line| {
        let heading = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        heading.chars().filter(|&next| next.is_alphanumeric() || "-_".contains(next)).eq(anchor.chars())
    })
}

fn check_links(path: &Path) -> Result<(), String> {
    let outside_code: String = prose(path).split('`').step_by(2).collect();
    let links = outside_code.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
    let resolves = |link: &str| {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = if file.is_empty() { path.into() } else { path.with_file_name(file) };
        target.exists() && (anchor.is_empty() || has_anchor(&target, anchor))
    };
    let broken: Vec<_> = links.filter(|link| !link.contains("://") && !resolves(link)).collect();
    if broken.is_empty() { Ok(()) } else { Err(format!("{} has broken links: {broken:?}", path.display())) }
}

#[test]
fn every_relative_link_resolves() {
    check_all(&pages(), |path| check_links(path));
}

#[test]
fn a_missing_file_or_anchor_is_noticed() {
    let check = |page: &str| check_links(&Scratch::new().with_file("page.md", page).path().join("page.md"));
    assert_eq!(check("# The `a.b` page\n[`a`](#the-ab-page) [b](page.md) `c[0](1)` [d](https://example.com)"), Ok(()));
    assert!(check("[a](other.md)").is_err());
    assert!(check("```sh\n# comment\n```\n[a](page.md#comment)").is_err());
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
