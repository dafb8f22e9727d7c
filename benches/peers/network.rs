//! The key-value example against the same design in Go and against `redis-server`, all on loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use crate::bench::child;
use crate::bench::spread::Spread;
use crate::rig::Rig;
use crate::sheet::{Bound, Row, Sheet};

const HOST: &str = "127.0.0.1";

/// It is killed when it is dropped.
struct Server {
    process: Child,
    port: u16,
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

impl Server {
    /// The command takes the port as its last argument.
    fn start(command: &mut Command) -> Result<Self, String> {
        let name = command.get_program().display().to_string();
        let failed = |error| format!("cannot start {name}: {error}");
        let port = TcpListener::bind((HOST, 0)).and_then(|free| free.local_addr()).map_err(failed)?.port();
        let server =
            Self { process: command.arg(port.to_string()).stdout(Stdio::null()).spawn().map_err(failed)?, port };
        let is_up =
            |_| TcpStream::connect((HOST, port)).inspect_err(|_| thread::sleep(Duration::from_millis(20))).is_ok();
        (0..250).any(is_up).then_some(server).ok_or(format!("{name} does not listen"))
    }

    fn capsule(rig: &Rig) -> Result<Self, String> {
        let program = rig.write("keyvalue.caps", include_str!("../../examples/keyvalue.caps"));
        Self::start(Command::new(&rig.capsule).arg("run").arg(program))
    }

    /// Of SET and of GET.
    fn requests_a_second(&self, requests: i64, pipeline: i64) -> Result<[f64; 2], String> {
        let mut command = Command::new("redis-benchmark");
        command.args(["-h", HOST, "-t", "set,get", "-c", "50", "--csv"]);
        for (flag, value) in [("-p", self.port.into()), ("-n", requests), ("-P", pipeline)] {
            command.arg(flag).arg(value.to_string());
        }
        let output = command.output().map_err(|error| format!("redis-benchmark is needed: {error}"))?.stdout;
        let output = String::from_utf8_lossy(&output);
        let rates: Vec<_> =
            output.lines().filter_map(|row| row.split(',').nth(1)?.trim_matches('"').parse().ok()).collect();
        rates.try_into().map_err(|_| format!("redis-benchmark printed {output:?}"))
    }

    /// Its resident megabytes, and its time on a core so far in the system's ticks.
    fn usage(&self) -> Result<(f64, u64), String> {
        let read =
            |file| fs::read_to_string(format!("/proc/{}/{file}", self.process.id())).map_err(|error| error.to_string());
        let (status, stat) = (read("status")?, read("stat")?);
        let kibibytes =
            status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse::<f64>().ok());
        let ticks =
            stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2).flat_map(str::parse::<u64>);
        Ok((kibibytes.ok_or("no resident size is given")? * 1024.0 / 1e6, ticks.sum()))
    }
}

pub(crate) fn measure(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["Capsule", "Go", "redis-server"]);
    for (pipeline, requests) in [(1, 100_000), (16, 1_000_000)] {
        sheet.row(&format!("thousands of SET and GET a second, 50 clients, -P {pipeline}"), || {
            let mut build = Command::new("go");
            build
                .args(["build", "-o", "keyvalue"])
                .arg(rig.write("keyvalue.go", include_str!("../network/keyvalue.go")));
            child::run(build.current_dir(rig.folder.path()), rig.limit)
                .map_err(|error| format!("Go's build {error}"))?;
            let mut redis = Command::new("redis-server");
            redis.args(["--bind", HOST, "--save", "", "--port"]).current_dir(rig.folder.path());
            let go = Server::start(&mut Command::new(rig.folder.path().join("keyvalue")))?;
            let (servers, mut rates) =
                ([Server::capsule(rig)?, go, Server::start(&mut redis)?], [const { Vec::new() }; 3]);
            for _ in 0..rig.runs {
                for (server, rates) in servers.iter().zip(&mut rates) {
                    rates.push(server.requests_a_second(rig.scaled(requests), pipeline)?);
                }
            }
            let medians =
                rates.map(|runs| [0, 1].map(|test| Spread::of(runs.iter().map(|run| run[test] / 1e3)).median));
            let findings =
                [0, 1].map(|test| Bound::AtMost(1.0).judge(medians[1][test] / medians[0][test], "× Go's time"));
            Ok(Row { cells: medians.map(|[set, get]| format!("{set:.0}, {get:.0}")).into(), findings: findings.into() })
        });
    }
    let connections = rig.scaled(10_000);
    sheet.row(&format!("{connections} idle connections, each after one SET, for 3 s"), || {
        rlimit::increase_nofile_limit(u64::MAX).map_err(|error| error.to_string())?;
        let server = Server::capsule(rig)?;
        let connect = |_| {
            let mut client = TcpStream::connect((HOST, server.port))?;
            client.write_all(b"SET key value\r\n")?;
            client.read_exact(&mut [0; 5]).map(|()| client)
        };
        let _clients =
            (0..connections).map(connect).collect::<Result<Vec<_>, _>>().map_err(|error| error.to_string())?;
        let usage_after = |seconds| {
            thread::sleep(Duration::from_secs(seconds));
            server.usage()
        };
        let ((_, before), (megabytes, after)) = (usage_after(1)?, usage_after(3)?);
        let findings =
            vec![Bound::Under(50.0).judge(megabytes, "MB"), Bound::AtMost(0.0).judge((after - before) as f64, "ticks")];
        Ok(Row { cells: vec![format!("{megabytes:.0} MB"), String::new(), String::new()], findings })
    });
}
