//! What a script can see and do outside itself is what its embedder allows.

use capsule::{Bytes, ErrorKind, Mode, Program, Runtime, Serde};

fn run(runtime: &Runtime, source: &str) -> capsule::Result<String> {
    runtime.clone().capture_output(true).run(&Program::compile(source).unwrap())
}

#[test]
fn by_default_a_script_sees_no_file_and_no_variable() {
    let folder = tempfile::tempdir().unwrap();
    let runtime = Runtime::new().args([folder.path().join("a").display().to_string()]);
    let calls = [
        "env(\"PATH\")",
        "readAll()",
        "fileExists(args()[0])",
        "isDir(\".\")",
        "listDir(\".\")",
        "readBytes(\"Cargo.toml\")",
        "appendFile(args()[0], \"\")",
        "writeBytes(args()[0], toBytes([]))",
    ];
    for call in calls {
        let error = run(&runtime, &format!("{call};")).unwrap_err();
        assert!(error.kind() == ErrorKind::Io && error.message().contains("not allowed"), "{error}");
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn given_variables_hide_the_real_ones() {
    let source = r#"[env("CARGO_PKG_NAME"), env("MODE")]"#;
    assert_eq!(run(&Runtime::new().allow_env(true), source).unwrap(), "[\"capsule-lang\", null]\n");
    assert_eq!(run(&Runtime::new().env([("MODE", "fast")]), source).unwrap(), "[null, \"fast\"]\n");
}

#[test]
fn exit_ends_the_run_and_not_the_host() {
    assert_eq!(run(&Runtime::new(), "write(1); eprint(2); exit(0); print(3);").unwrap(), "1");
    let error = run(&Runtime::new(), "print(1); exit(7);").unwrap_err();
    assert_eq!((error.kind(), error.exit_status(), error.output()), (ErrorKind::Exit, Some(7), "1\n"));
    let program = Program::compile("int quit() { exit(0); 1 }").unwrap();
    assert!(Runtime::new().call::<i64>(&program, "quit", ()).is_err());
}

#[test]
fn bytes_go_there_and_back_inside_objects() {
    #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
    struct Packet {
        body: Bytes,
        tail: Option<Bytes>,
    }
    let source =
        "class Packet { bytes body; bytes? tail; } Packet cut(Packet p) { new Packet(p.body.slice(1), p.body) }";
    let program = Program::compile(source).unwrap();
    for mode in [Mode::Syntactic, Mode::Heap] {
        let packet = Serde(Packet { body: Bytes(vec![0xff; 200]), tail: None });
        let Serde(cut): Serde<Packet> = Runtime::new().mode(mode).call(&program, "cut", packet).unwrap();
        assert_eq!(cut, Packet { body: Bytes(vec![0xff; 199]), tail: Some(Bytes(vec![0xff; 200])) });
    }
    assert_eq!(Runtime::new().call::<String>(&program, "cut", "").unwrap_err().kind(), ErrorKind::Type);
}
