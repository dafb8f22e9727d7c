//! Which files may call the internal built-ins.

use std::fs;
use std::path::Path;

use crate::front::check::{Options, check};
use crate::front::diagnostic::ErrorKind;
use crate::front::imports::{self, Access, Origin, library};
use crate::front::source::Source;

const CALLER: &str = r#"string[] addresses() { resolveHost("localhost", 0) }"#;

fn errors(path: &Path, text: &str) -> Vec<ErrorKind> {
    let mut source = Source::from_text(path.display().to_string(), text).unwrap();
    imports::load(&mut source, Origin::File(path.into()), Access::default());
    check(&source, &Options::default()).diagnostics.iter().map(|error| error.kind).collect()
}

#[test]
fn a_file_is_not_the_librarys_by_its_name() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("std")).unwrap();
    fs::write(folder.path().join("std/net.caps"), CALLER).unwrap();
    assert_eq!(errors(&folder.path().join("main.caps"), r#"import "./std/net.caps";"#), [ErrorKind::Name]);
    for name in ["std/net.caps", "mystd/net.caps"] {
        assert_eq!(errors(Path::new(name), CALLER), [ErrorKind::Name]);
    }
}

#[test]
fn the_library_is_checked_as_an_import_and_by_itself_until_it_is_altered() {
    let (name, text) = library::find("std/net").unwrap();
    assert_eq!(errors(Path::new("main.caps"), r#"import "std/net";"#), []);
    assert_eq!(errors(Path::new(name), text), []);
    assert!(errors(Path::new(name), &format!("{text}{CALLER}")).contains(&ErrorKind::Name));
}
