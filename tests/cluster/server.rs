//! A NATS server of one's own, on a free port of the loopback interface.

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub struct Server {
    process: Child,
    command: Command,
    pub port: u16,
    _store: tempfile::TempDir,
}

/// Debian keeps the server in a folder that only root's path has.
fn executable() -> Option<&'static str> {
    ["nats-server", "/usr/sbin/nats-server"].into_iter().find(|path| Command::new(path).arg("-v").output().is_ok())
}

impl Server {
    /// `None` if there is no `nats-server`.
    pub fn start(flags: &[&str]) -> Option<Self> {
        let (mut command, store) = (Command::new(executable()?), tempfile::tempdir().unwrap());
        let port = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port();
        command.args(["-a", "127.0.0.1", "-p", &port.to_string(), "-sd"]).arg(store.path()).args(flags);
        let process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let server = Self { process, command, port, _store: store };
        server.await_greeting();
        Some(server)
    }

    fn await_greeting(&self) {
        let began = Instant::now();
        loop {
            if let Ok(connection) = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))
                && BufReader::new(connection)
                    .lines()
                    .next()
                    .is_some_and(|line| line.is_ok_and(|line| line.starts_with("INFO")))
            {
                return;
            }
            assert!(began.elapsed() < Duration::from_secs(60), "the server did not start");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    /// With SIGKILL.
    pub fn kill(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }

    /// Kills it, so that it has no chance to put its files in order, and starts it again.
    pub fn restart(&mut self) {
        self.kill();
        self.process = self.command.spawn().unwrap();
        self.await_greeting();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
