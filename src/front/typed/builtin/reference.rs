//! Holds the tables of built-ins in the reference to the rows of the table.
//!
//! `UPDATE_DOCS=1 cargo test --lib typed::builtin` rewrites them.

use std::collections::HashSet;
use std::{env, fs};

use super::{SECTIONS, Section, SignatureType};

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/language.md");

fn markdown(section: &Section) -> String {
    let rows = section.rows().filter(|row| !row.is_internal()).map(|row| {
        let result =
            if row.result == SignatureType::Void { String::new() } else { format!("`{}`", row.result.spelling()) };
        format!("| `{}` | {result} | {} |\n", row.usage(), row.doc())
    });
    format!("| Call | Gives | |\n|---|---|---|\n{}", rows.collect::<String>())
}

/// The page with each section's table in place of the one that follows its marker.
fn with_current_tables(page: &str) -> String {
    SECTIONS.iter().fold(page.to_owned(), |page, section| {
        let marker = format!("<!-- built-ins: {} -->\n", section.name);
        let (before, rest) = page.split_once(&marker).unwrap_or_else(|| panic!("the reference lacks {marker}"));
        let after: String = rest.split_inclusive('\n').skip_while(|line| line.starts_with('|')).collect();
        format!("{before}{marker}{}{after}", markdown(section))
    })
}

#[test]
fn the_reference_shows_every_row() {
    let page = fs::read_to_string(PAGE).unwrap();
    let current = with_current_tables(&page);
    if env::var_os("UPDATE_DOCS").is_some() {
        return fs::write(PAGE, current).unwrap();
    }
    let difference = page.lines().zip(current.lines()).find(|(shown, right)| shown != right);
    assert_eq!(difference, None, "`UPDATE_DOCS=1 cargo test --lib typed::builtin` updates docs/language.md");
}

#[test]
fn no_row_hides_another() {
    let mut seen = HashSet::new();
    for row in SECTIONS.iter().flat_map(Section::rows) {
        let usage = row.usage();
        let name = (usage.split('(').next().unwrap().to_owned(), row.receiver == Some(SignatureType::Bytes));
        assert!(row.arity().all(|count| seen.insert((name.clone(), count))), "{usage} is there twice");
    }
}
