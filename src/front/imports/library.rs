//! The standard library, which is built in from the package's `std` folder.

macro_rules! library {
    ($($name:literal),* $(,)?) => {
        &[$((concat!("std/", $name, ".caps"), include_str!(concat!("../../../std/", $name, ".caps")))),*]
    };
}

/// Each file's name and text.
pub(crate) const FILES: &[(&str, &str)] = library!["net", "collections", "json", "parallel", "sorting", "testing"];

/// An import whose path starts like this names a file of the library, wherever the importing file is.
pub(crate) const PREFIX: &str = "std/";

/// The file that defines `a.sort(compare)`. No program need import it, and all its names are private.
pub(crate) const SORTING: &str = "std/sorting.caps";

/// The file for a path such as `std/json`, which may also end in `.caps`.
pub(crate) fn find(path: &str) -> Option<(&'static str, &'static str)> {
    FILES.iter().copied().find(|(name, _)| matches!(name.strip_prefix(path), Some("" | ".caps")))
}

/// What a program writes to import each file.
pub(crate) fn paths() -> impl Iterator<Item = &'static str> {
    FILES.iter().filter(|(name, _)| *name != SORTING).map(|(name, _)| name.trim_end_matches(".caps"))
}

#[cfg(test)]
mod tests {
    use crate::front::source::samples::programs_under;

    #[test]
    fn every_file_of_the_folder_but_its_tests_is_built_in() {
        let mut expected: Vec<_> = programs_under("std")
            .into_iter()
            .map(|(path, _)| format!("std/{}", path.file_stem().unwrap().display()))
            .filter(|path| !path.ends_with("_test") && !super::SORTING.starts_with(path))
            .collect();
        expected.sort();
        let mut built_in: Vec<_> = super::paths().collect();
        built_in.sort_unstable();
        assert_eq!(built_in, expected);
    }
}
