//! `std/net` and the key-value example. Each test talks only to a listener of its own, on loopback.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::command::{Scratch, VM_MODES, binary};

/// `near` and `far` are the two ends of a connection. `attempt` prints an error with its ports masked.
const PRELUDE: &str = r#"import "std/net";
void attempt(() -> void action) {
  try { action(); print("no error"); } catch (Error error) {
    string[] words = error.message.split(" ");
    for (int i = 0; i < words.length; i++) if (words[i].startsWith("127.0.0.1:")) words[i] = "ADDRESS:";
    print(error.kind + ": " + words.join(" "));
  }
}
Listener listener = listen("127.0.0.1", 0);
Socket near = connect("127.0.0.1", listener.port);
Socket far = listener.accept();
"#;

#[track_caller]
fn assert_prints(program: &str, expected: &[&str]) {
    let scratch = Scratch::new().with_file("main.caps", format!("{PRELUDE}{program}"));
    for (mode, workers) in VM_MODES.into_iter().zip(["1", "2", "3"]).chain([("syntactic", "2")]) {
        let output = scratch.capsule(["run", "--mode", mode, "--workers", workers, "main.caps"]).success();
        assert_eq!(output.lines().collect::<Vec<_>>(), expected, "{mode} on {workers}");
    }
}

#[test]
fn bytes_and_lines_come_from_one_stream_until_it_is_half_closed() {
    assert_prints(
        r#"near.write("one\r\n\ntwö\nabcdef"); near.write(33); near.write("\nlast".toBytes()); near.closeWrite(); near.closeWrite();
           print([far.readLine(), far.readLine(), far.readLine()]);
           print([far.read(2), far.readExactly(3), far.readExactly(0)]);
           print([far.readLine(), far.readLine(), far.readLine()]);
           print(far.read(9).length);
           far.write("back\n"); print(near.readLine());
           attempt(() -> near.write("more"));
           print([near.peer == listener.address, far.peer == near.address, near == far, near == near]);
           print([near]); print(listener);"#,
        &[
            r#"["one", "", "twö"]"#,
            r#"[b"ab", b"cde", b""]"#,
            r#"["f!", "last", null]"#,
            "0",
            "back",
            "io: cannot write to ADDRESS: it is closed for writing",
            "[true, true, false, true]",
            "[<socket>]",
            "<listener>",
        ],
    );
}

#[test]
fn a_wait_that_times_out_or_is_cancelled_takes_no_input() {
    assert_prints(
        r#"near.write("half");
           attempt(() -> { far.readLine(20); });
           attempt(() -> { far.readExactly(9, 0); });
           attempt(() -> { listener.accept(5); });
           Thread<string?> reader = spawn { far.readLine() };
           Thread<Socket> acceptor = spawn { listener.accept() };
           sleep(20); reader.cancel(); acceptor.cancel();
           attempt(() -> { reader.join(); });
           near.write(" a line\n"); print(far.readLine(60_000));"#,
        &[
            "io: cannot read from ADDRESS: timed out after 20 ms",
            "io: cannot read from ADDRESS: timed out after 0 ms",
            "io: cannot accept on ADDRESS: timed out after 5 ms",
            "cancelled: the thread was cancelled",
            "half a line",
        ],
    );
}

#[test]
fn no_byte_is_lost_when_input_races_a_cancel_or_a_timeout() {
    assert_prints(
        r#"int total = 0;
           for (int i = 0; i < 500; i++) {
             Thread<int> reader = spawn try { far.read(100, random(2) * 60_000).length };
             if (random(2) == 0) sleep(0);
             near.write("x");
             if (random(2) == 0) sleep(0);
             reader.cancel();
             try { total += reader.join(); } catch (Error error) { }
           }
           near.closeWrite();
           if (string rest = far.readLine()) total += rest.length;
           print(total);"#,
        &["500"],
    );
}

#[test]
fn each_failure_names_the_address_and_the_cause() {
    assert_prints(
        r#"attempt(() -> { listen("127.0.0.1", listener.port); });
           attempt(() -> { listen("127.0.0.1", 65536); });
           far.limitLines(4); near.write("four\r\n"); print(far.readLine());
           near.write(toBytes([255, 10])); attempt(() -> { far.readLine(); });
           near.write("fives"); attempt(() -> { far.readLine(); });
           near.closeWrite(); attempt(() -> { far.readExactly(6); });
           attempt(() -> { far.read(0); });
           Thread<void> reader = spawn { attempt(() -> { near.read(1); }); };
           sleep(10); near.close(); near.close(); reader.join();
           try { while (true) far.write("anyone?"); } catch (Error error) { print(error.kind); }"#,
        &[
            "io: cannot listen on ADDRESS: address already in use",
            "io: cannot listen on ADDRESS: a port is from 0 to 65535",
            "four",
            "io: cannot read from ADDRESS: a line is not UTF-8",
            "io: cannot read from ADDRESS: a line is longer than 4 bytes",
            "io: cannot read from ADDRESS: it ended after 5 of 6 bytes",
            "bounds: a read needs room for at least 1 byte, not 0",
            "io: cannot read from ADDRESS: it is closed",
            "io",
        ],
    );
}

#[test]
fn a_refused_connection_is_an_error() {
    // This port is ours, since `near` has it, and nothing listens on it.
    assert_prints(
        r#"int port = parseInt(near.address.split(":")[1]); attempt(() -> { connect("127.0.0.1", port); });"#,
        &["io: cannot connect to ADDRESS: connection refused"],
    );
}

#[test]
fn a_slow_reader_holds_back_only_its_writers_and_their_writes_stay_whole() {
    assert_prints(
        r#"int size = 16_000_000;
           spawn { near.write("a".repeat(size)); }; spawn { near.write("b".repeat(size)); };
           Socket other = connect("localhost", listener.port);
           other.write("quick\n"); print(listener.accept().readLine());
           attempt(() -> { while (true) far.write("x".repeat(100_000), 10); });
           bytes first = far.readExactly(size); bytes second = far.readExactly(size);
           print([first.indexOf(second[0]), second.indexOf(first[0])]);"#,
        &["quick", "io: cannot write to ADDRESS: timed out after 10 ms", "[-1, -1]"],
    );
}

#[test]
fn a_dropped_socket_is_closed_and_a_held_one_is_not() {
    assert_prints(
        r#"void ignore(Socket client) { }
           void dial(int port) { connect("127.0.0.1", port).write("bye\n"); }
           Socket dropped = connect("127.0.0.1", listener.port);
           spawn ignore(listener.accept());
           print(dropped.readLine());
           dial(listener.port);
           Socket answered = listener.accept();
           print([answered.readLine(), answered.readLine()]);
           near.write("still here\n"); print(far.readLine());"#,
        &["null", r#"["bye", null]"#, "still here"],
    );
}

#[test]
fn a_thread_that_computes_does_not_starve_the_sockets() {
    assert_prints(
        r#"Thread<void> busy = spawn { int n = 0; while (n >= 0) n = (n + 1) % 1000; };
           spawn { while (string line = far.readLine()) far.write(line + "\n"); };
           int sum = 0;
           for (int i = 1; i <= 20; i++) { near.write(i + "\n"); sum += parseInt(near.readLine()!); }
           print(sum); busy.cancel(); near.close();"#,
        &["210"],
    );
}

#[test]
fn ipv6_works_and_the_types_can_be_named_through_the_import() {
    if TcpListener::bind("[::1]:0").is_err() {
        return eprintln!("skipped: this machine has no IPv6 loopback");
    }
    let program = r#"import "std/net" as net;
        net.Listener listener = net.listen("::1", 0);
        net.Socket client = net.connect("[::1]", listener.port);
        print(client.peer == "[::1]:" + listener.port);"#;
    assert_eq!(Scratch::new().with_file("main.caps", program).capsule(["run", "main.caps"]).success(), "true\n");
}

#[test]
fn the_tools_that_simulate_say_that_they_cannot() {
    let scratch = Scratch::new().with_file("main.caps", PRELUDE);
    for tool in [&["stress"][..], &["step"], &["run", "--mode", "calculus"]] {
        let outcome = scratch.capsule([tool, &["main.caps"]].concat());
        assert!(outcome.status == Some(2) && outcome.stderr.contains("cannot simulate sockets"), "{outcome:?}");
    }
}

#[test]
fn a_program_keeps_its_own_names_and_cannot_call_the_librarys() {
    let run = |text: &str| Scratch::new().with_file("main.caps", text).capsule(["run", "main.caps"]);
    assert_eq!(run("class Socket { int n; } Socket s = new Socket(3); s.n").success(), "3\n");
    assert!(run(r#"resolveHost("::1", 0);"#).stderr.starts_with("error[name]"));
}

/// The example, on a port of its own. It is killed when this is dropped.
struct Server(Child, u16);

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

impl Server {
    fn start(descriptors: u32) -> Self {
        let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/keyvalue.caps");
        let mut command = Command::new("sh");
        command.args(["-c", &format!(r#"ulimit -n {descriptors} && exec "$0" run "$1" 0"#)]).arg(binary()).arg(example);
        let mut server = Server(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap(), 0);
        let line = BufReader::new(server.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        server.1 = line.strip_prefix("Listening on 127.0.0.1:").unwrap().parse().unwrap();
        server
    }

    fn connect(&self) -> TcpStream {
        let client = TcpStream::connect(("127.0.0.1", self.1)).unwrap();
        client.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        client.set_nodelay(true).unwrap();
        client
    }
}

#[track_caller]
fn exchange(client: &mut TcpStream, request: &[u8], expected: &[u8]) {
    let mut answer = vec![0; expected.len()];
    client.write_all(request).unwrap();
    client.read_exact(&mut answer).unwrap();
    assert_eq!(answer.escape_ascii().to_string(), expected.escape_ascii().to_string());
}

#[test]
fn the_server_answers_pipelined_commands_in_order_however_they_are_cut() {
    let server = Server::start(256);
    let mut client = server.connect();
    let requests = b"*3\r\n$3\r\nSET\r\n$1\r\n\xff\r\n$4\r\na\r\n\0\r\n*2\r\n$3\r\nget\r\n$1\r\n\xff\r\nPING\r\n\r\nINCR n\r\nINCR n\r\n\
        SET m x\r\nINCR m\r\nDEL m n absent\r\nGET n\r\nGET\r\nFLY\r\n";
    let answers = b"+OK\r\n$4\r\na\r\n\0\r\n+PONG\r\n:1\r\n:2\r\n+OK\r\n-ERR value is not an integer or out of range\r\n:2\r\n$-1\r\n\
        -ERR wrong number of arguments for 'get' command\r\n-ERR unknown command b\"FLY\"\r\n";
    exchange(&mut client, requests, answers);
    for byte in requests {
        client.write_all(&[*byte]).unwrap();
        std::thread::sleep(Duration::from_millis(1));
    }
    exchange(&mut client, b"", answers);
    let large = format!("$3000000\r\n{}\r\n", "v".repeat(3_000_000));
    exchange(
        &mut client,
        format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n{large}GET k\r\n").as_bytes(),
        format!("+OK\r\n{large}").as_bytes(),
    );
}

#[test]
fn half_a_request_a_reset_bad_input_and_no_descriptors_leave_it_serving() {
    let mut server = Server::start(32);
    let (mut steady, mut halting, mut resetting, mut wrong) =
        (server.connect(), server.connect(), server.connect(), server.connect());
    halting.write_all(b"*2\r\n$3\r\nGET\r\n$9\r\nabc").unwrap();
    // Closing with an answer unread resets the connection.
    resetting.write_all(b"PING\r\n*1\r\n").unwrap();
    resetting.peek(&mut [0]).unwrap();
    drop(resetting);
    exchange(&mut wrong, b"PING\r\n*1\r\n$99999999999\r\n", b"+PONG\r\n-ERR Protocol error: invalid length\r\n");
    assert_eq!(wrong.read(&mut [0]).unwrap(), 0);
    exchange(&mut steady, b"INCR n\r\n", b":1\r\n");
    drop(halting);

    let mut crowd: Vec<_> = (0..40).map(|_| server.connect()).collect();
    let complaint = BufReader::new(server.0.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(complaint, format!("cannot accept on 127.0.0.1:{}: too many open files", server.1));
    exchange(&mut steady, b"INCR n\r\n", b":2\r\n");
    let mut last = crowd.pop().unwrap();
    drop(crowd);
    exchange(&mut last, b"INCR n\r\n", b":3\r\n");
}

#[test]
fn the_real_redis_tools_can_use_it() {
    let server = Server::start(256);
    let tool = |name: &str, args: &str| {
        let output =
            Command::new(name).args(["-h", "127.0.0.1", "-p", &server.1.to_string()]).args(args.split(' ')).output()?;
        assert!(output.status.success(), "{output:?}");
        Ok::<_, std::io::Error>(String::from_utf8(output.stdout).unwrap())
    };
    match tool("redis-benchmark", "-t ping,set,get,incr -n 800 -c 10 -P 4 -q") {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            // The harness does not capture this.
            return writeln!(std::io::stderr(), "skipped: the Redis tools are not installed").unwrap();
        }
        report => assert_eq!(report.unwrap().matches("requests per second").count(), 5),
    }
    assert_eq!(tool("redis-cli", "get counter:__rand_int__").unwrap(), "800\n");
}
