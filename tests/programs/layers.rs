//! Holds the source to the layers and the `unsafe` places that docs/internals/architecture.md gives.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const ARCHITECTURE: &str = include_str!("../../docs/internals/architecture.md");

/// For each module, those that the page's arrows lead from, directly or through others.
fn allowed_imports() -> BTreeMap<&'static str, BTreeSet<&'static str>> {
    let diagram = ARCHITECTURE.split("```").nth(1).expect("the page begins with the diagram");
    let mut allowed: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for line in diagram.lines().filter(|line| line.contains('→')) {
        let stages: Vec<Vec<_>> = line.split('→').map(|stage| stage.split(',').map(str::trim).collect()).collect();
        for (index, stage) in stages.iter().enumerate() {
            stage.iter().for_each(|&module| allowed.entry(module).or_default().extend(stages[..index].concat()));
        }
    }
    for through in allowed.keys().copied().collect::<Vec<_>>() {
        let further = allowed[through].clone();
        allowed.values_mut().filter(|imports| imports.contains(through)).for_each(|imports| imports.extend(&further));
    }
    allowed
}

/// The shipped code of `file` and of the modules that it declares, without comments and unit tests.
/// A unit test may use any part, as the bytecode's tests use the checker to get a program.
fn shipped_code(file: &Path, found: &mut Vec<(PathBuf, String)>) {
    let is_root = file.ends_with("mod.rs") || file.ends_with("lib.rs");
    let folder = if is_root { file.with_file_name("") } else { file.with_extension("") };
    let (mut code, mut is_for_tests, mut is_in_tests) = (String::new(), false, false);
    for line in fs::read_to_string(file).unwrap().lines().filter(|line| !line.trim_start().starts_with("//")) {
        let declared = line.split_once("mod ").filter(|(before, _)| before.is_empty() || before.starts_with("pub"));
        if is_in_tests {
            is_in_tests = line != "}";
        } else if is_for_tests {
            is_in_tests = line.ends_with('{');
        } else if let Some(name) = declared.and_then(|(_, rest)| rest.strip_suffix(';')) {
            let nested = folder.join(name).join("mod.rs");
            shipped_code(&if nested.exists() { nested } else { folder.join(name).with_extension("rs") }, found);
        } else {
            code.extend([line, "\n"]);
        }
        is_for_tests = line.starts_with("#[cfg(") && line.contains("test") && !line.contains("not(test");
    }
    found.push((file.strip_prefix(env!("CARGO_MANIFEST_DIR")).unwrap().into(), code));
}

fn library() -> Vec<(PathBuf, String)> {
    let mut files = Vec::new();
    shipped_code(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/lib.rs"), &mut files);
    files.retain(|(path, _)| !path.ends_with("lib.rs"));
    files
}

/// The folders that only group parts. Every other folder of `src` is a part itself.
const GROUPS: [&str; 4] = ["front", "engine", "model", "tools"];

/// The parts that `code` names after `crate::`, in `use` lines or anywhere else.
fn imports(code: &str) -> BTreeSet<&str> {
    let mut parts = BTreeSet::new();
    code.split("crate::").skip(1).for_each(|path| add_parts(path, &mut parts));
    parts.remove("");
    parts
}

/// Adds the part that `path` begins with, or that each path in its braces begins with.
fn add_parts<'a>(path: &'a str, parts: &mut BTreeSet<&'a str>) {
    let path = path.trim_start();
    let first_word = path.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap_or_default();
    match path[first_word.len()..].strip_prefix("::") {
        Some(rest) if GROUPS.contains(&first_word) => return add_parts(rest, parts),
        _ => parts.insert(first_word),
    };
    let mut depth = 0;
    for (at, letter) in path.char_indices() {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        match (depth, letter) {
            (..=0, _) => break,
            (1, '{' | ',') => add_parts(&path[at + 1..], parts),
            _ => {}
        }
    }
}

#[test]
fn imports_are_found_in_every_spelling() {
    let code = "use crate::engine::vm::Stop;\nuse crate::{front::{check,\n typed}, engine::memory::{Key, Word},};
        let n = crate::outside::f(a, b);";
    assert_eq!(Vec::from_iter(imports(code)), ["check", "memory", "outside", "typed", "vm"]);
}

#[test]
fn no_import_runs_against_the_arrows() {
    let allowed = allowed_imports();
    assert!(allowed.iter().all(|(part, imports)| !imports.contains(part)), "the arrows form a cycle");
    let mut faults = Vec::new();
    for (path, code) in library() {
        let part = path.iter().skip(1).filter_map(|name| name.to_str()).find(|name| !GROUPS.contains(name)).unwrap();
        if part == "mod.rs" {
            assert!(imports(&code).is_empty(), "{} should only declare its parts", path.display());
            continue;
        }
        let Some(allowed) = allowed.get(part) else {
            faults.push(format!("{} belongs to no part of the diagram", path.display()));
            continue;
        };
        let backwards = imports(&code).into_iter().filter(|&import| import != part && !allowed.contains(import));
        faults.extend(backwards.map(|import| format!("{} imports `{import}`", path.display())));
    }
    assert!(faults.is_empty(), "against docs/internals/architecture.md:\n{}", faults.join("\n"));
}

#[test]
fn the_page_lists_each_place_that_allows_unsafe() {
    let section = ARCHITECTURE.split("## Unsafe code").nth(1).unwrap().split("\n## ").next().unwrap();
    let listed: BTreeSet<_> =
        section.lines().filter_map(|row| row.strip_prefix("| `")?.split('`').next()).map(PathBuf::from).collect();
    let allowing = library().into_iter().filter(|(_, code)| code.contains("(unsafe_code"));
    assert_eq!(allowing.map(|(path, _)| path).collect::<BTreeSet<_>>(), listed);
}
