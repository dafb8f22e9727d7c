//! Addresses, credentials and certificates.

use std::net::{Ipv4Addr, TcpListener};
use std::process::Command;

use crate::{Outcome, Process};

const ECHO: &str = "Chan<int> c = new Chan<int>(\"c\"); c.send(1); c.recv()";

/// With every log on, and a trace.
fn connect(url: &str, variables: &[(&str, &str)]) -> Outcome {
    let variables = [variables, &[("RUST_LOG", "trace")]].concat();
    let mut process = Process::start(&["run", "--trace", "trace", "--cluster", url, "main.caps"], ECHO, &variables);
    let outcome = process.finish();
    let trace = std::fs::read_to_string(process.folder.path().join("trace")).unwrap_or_default();
    assert!(!format!("{outcome:?} {trace}").contains("cret"), "{outcome:?}");
    outcome
}

#[track_caller]
fn assert_refused(outcome: &Outcome, complaint: &str) {
    assert!(outcome.status == Some(1) && outcome.stderr.contains(&format!("error[io]: {complaint}")), "{outcome:?}");
}

#[test]
fn a_port_that_never_answers_is_given_up() {
    let silent = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let address = silent.local_addr().unwrap();
    assert_refused(
        &connect(&format!("nats://me:secret@{address}"), &[]),
        &format!("cannot reach the NATS server at {address}"),
    );
    for password in ["se/cret", "12,se,cret", "se#cret"] {
        assert_refused(&connect(&format!("nats://me:{password}@{address}"), &[]), "a cluster's address is");
    }
}

#[test]
fn a_server_without_jetstream_and_then_none_at_all() {
    let mut server = server!();
    let address = format!("127.0.0.1:{}", server.port);
    assert_refused(&connect(&address, &[]), &format!("the NATS server at {address} has no JetStream"));
    server.kill();
    assert_refused(&connect(&address, &[]), &format!("cannot reach the NATS server at {address}"));
}

#[test]
fn a_password_comes_from_the_address_or_the_environment() {
    let server = server!("-js", "--user", "me", "--pass", "se@cret");
    let with = |credentials| format!("nats://{credentials}127.0.0.1:{}", server.port);
    assert_eq!(connect(&with("me:se%40cret@"), &[]).stdout, "1\n");
    assert_eq!(connect(&with(""), &[("NATS_USER", "me"), ("NATS_PASSWORD", "se@cret")]).stdout, "1\n");
    for wrong in ["me:secret@", ""] {
        assert_refused(
            &connect(&with(wrong), &[]),
            &format!("the NATS server at 127.0.0.1:{} wants other credentials", server.port),
        );
    }
    assert_refused(&connect(&with(""), &[("NATS_CREDS", "secret")]), "cannot read the file that NATS_CREDS names");
}

#[test]
fn a_token_does_too() {
    let server = server!("-js", "--auth", "secret");
    assert_eq!(connect(&format!("nats://secret@127.0.0.1:{}", server.port), &[]).stdout, "1\n");
    assert_eq!(connect(&server.url(), &[("NATS_TOKEN", "secret")]).stdout, "1\n");
}

#[test]
fn both_sides_can_show_a_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let [certificate, key] = ["cert.pem", "key.pem"].map(|name| folder.path().join(name).display().to_string());
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
    let made =
        Command::new("openssl").args(request.split_whitespace()).args(["-keyout", &key, "-out", &certificate]).output();
    let Ok(made) = made else { return crate::skip("openssl") };
    assert!(made.status.success(), "{made:?}");
    let server =
        server!("-js", "--tlsverify", "--tlscert", &certificate, "--tlskey", &key, "--tlscacert", &certificate);
    let url = format!("tls://127.0.0.1:{}", server.port);
    let outcome = connect(&url, &[("NATS_CA", &certificate), ("NATS_CERT", &certificate), ("NATS_KEY", &key)]);
    assert_eq!(outcome.stdout, "1\n", "{outcome:?}");
    assert_refused(&connect(&url, &[]), "cannot reach the NATS server");
}
