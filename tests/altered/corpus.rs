//! The programs to start from, each with copies of all that it imports.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{fmt, fs};

use crate::alter::apply;
use crate::command::files_under;
use crate::outline::Outline;

/// The built-ins with the effect `Touch` that reach only the process's own streams, clock and arguments.
const HARMLESS: [&str; 11] =
    ["print", "write", "eprint", "readLine", "readAll", "args", "cores", "exit", "now", "random", "sleep"];

/// The other functions with that effect. They are read from the table of built-ins, so a new one is left out too.
static FORBIDDEN: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let table = include_str!("../../src/front/typed/builtin/table.rs");
    let rows = table.split(";\n").filter_map(|row| row.rsplit("///").next()?.split_once('\n'));
    let names =
        rows.filter(|(_, row)| row.contains("Touch")).filter_map(|(_, row)| row.split_once(": ")?.1.split('(').next());
    names.filter(|name| !name.contains('.') && !HARMLESS.contains(name)).collect()
});

/// A program with one of these errors does not compile, and few alterations would make it.
const REJECTIONS: [&str; 5] = ["syntax", "name", "type", "affine-reuse", "limit"];

/// No program imports `std/sorting.caps`, so its copy gets statements of its own.
const SORTS: &str = r#"
    class Entry { int key; string name; }
    Entry[] entries = [];
    for (int i = 0; i < 40; i++) entries.push(new Entry(i * 7 % 11, "e" + i));
    sort(entries, (a, b) -> a.key - b.key);
    float[] numbers = [2.5, 1.5, 0.5];
    sort(numbers, (a, b) -> a < b ? -1 : 1);
    print(toString(entries) + toString(numbers));"#;

#[derive(Clone)]
pub struct Program {
    pub origin: PathBuf,
    /// The main file comes first. They import each other by the names that [`file_name`] gives.
    pub files: Vec<String>,
}

pub fn file_name(index: usize) -> String {
    format!("{index}.caps")
}

impl Program {
    pub fn of_text(text: &str) -> Self {
        Self { origin: PathBuf::new(), files: vec![text.into()] }
    }

    /// The standard library is copied like any other import, so that it can be altered.
    fn load(origin: &Path) -> Option<Self> {
        let (mut paths, mut files) = (vec![origin.canonicalize().ok()?], Vec::new());
        while let Some(path) = paths.get(files.len()).cloned() {
            let (text, mut edits) = (fs::read_to_string(&path).ok()?, Vec::new());
            for quoted in Outline::new(&text).imports {
                let written = text[quoted.clone()].trim_matches('"');
                let folder =
                    if written.starts_with("std/") { env!("CARGO_MANIFEST_DIR").as_ref() } else { path.parent()? };
                let imported = folder.join(written).with_extension("caps").canonicalize().ok()?;
                if !paths.contains(&imported) {
                    paths.push(imported.clone());
                }
                let index = paths.iter().position(|known| *known == imported)?;
                edits.push((quoted, format!("\"{}\"", file_name(index))));
            }
            files.push(apply(&text, edits)?);
        }
        let calls = calls_to_add(origin, &files[0]);
        files[0] += &calls;
        Some(Self { origin: origin.into(), files })
    }

    /// Whether a file has one of the words, outside its strings and comments.
    pub fn mentions(&self, words: &[&str]) -> bool {
        self.files.iter().filter(|text| words.iter().any(|word| text.contains(word))).any(|text| {
            let outline = Outline::new(text);
            (0..outline.tokens.len()).any(|at| words.contains(&outline.word(at)))
        })
    }

    /// Whether it imports only its own files, and names no built-in for files, the environment or the network.
    pub fn is_confined(&self) -> bool {
        let is_own = |quoted: &str| (0..self.files.len()).any(|index| quoted == format!("\"{}\"", file_name(index)));
        let imports_own = |text: &String| Outline::new(text).imports.into_iter().all(|quoted| is_own(&text[quoted]));
        !self.mentions(&FORBIDDEN) && self.files.iter().all(imports_own)
    }
}

impl fmt::Display for Program {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        for (index, text) in self.files.iter().enumerate() {
            writeln!(formatter, "// ---- {}", file_name(index))?;
            text.lines().filter(|line| !line.trim().is_empty()).try_for_each(|line| writeln!(formatter, "{line}"))?;
        }
        Ok(())
    }
}

/// Statements for a file that has none: a call of each of its tests.
fn calls_to_add(path: &Path, text: &str) -> String {
    if path.ends_with("std/sorting.caps") {
        return SORTS.into();
    }
    let tests = text.lines().filter_map(|line| line.strip_prefix("void test")?.split_once("()"));
    let calls = tests.map(|(name, _)| format!("try {{ test{name}(); }} catch (Error e) {{ }}\n"));
    calls.filter(|_| path.to_string_lossy().ends_with("_test.caps")).collect()
}

/// The confined programs in a folder of the repository that have something to run.
pub fn programs_under(folder: &str) -> Vec<Program> {
    let is_only_imported = |path: &Path| match folder {
        "std" => !path.to_string_lossy().ends_with("_test.caps") && !path.ends_with("sorting.caps"),
        _ => path.parent().is_some_and(|parent| parent.ends_with("lib")),
    };
    let is_rejected = |program: &Program| {
        REJECTIONS.iter().any(|kind| program.files[0].contains(&format!("// expect error: {kind}\n")))
    };
    let paths = files_under(folder, "caps").into_iter().filter(|path| !is_only_imported(path));
    paths
        .filter_map(|path| Program::load(&path))
        .filter(|program| program.is_confined() && !is_rejected(program))
        .collect()
}

/// None of these programs is run.
#[test]
fn a_program_that_could_reach_outside_is_not_confined() {
    for name in ["readFile", "writeFile", "appendFile", "writeBytes", "listDir", "env", "openSocket", "openListener"] {
        assert!(!Program::of_text(&format!("{name}(x);")).is_confined(), "{name}");
    }
    for import in ["import \"std/net\";", "import /* */ \"../0.caps\";", "import \"1.caps\";"] {
        assert!(!Program::of_text(import).is_confined(), "{import}");
    }
    assert!(Program::of_text("import \"0.caps\"; print(\"readFile\"); // writeFile").is_confined());
}

#[test]
fn the_library_is_copied_without_the_network() {
    let programs = programs_under("std");
    for path in files_under("std", "caps").iter().filter(|path| !path.to_string_lossy().ends_with("_test.caps")) {
        let text = fs::read_to_string(path).unwrap();
        let ending = &text[text.floor_char_boundary(text.len() - 200)..];
        let is_copied = programs.iter().flat_map(|program| &program.files).any(|file| file.contains(ending));
        assert_eq!(is_copied, !path.ends_with("net.caps"), "{}", path.display());
    }
}
