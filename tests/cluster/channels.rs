//! What a channel promises when nothing goes wrong.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use crate::{Process, sized};

#[test]
fn the_example_prints_the_same_in_one_process_and_in_several() {
    let (server, program) = (server!("-js"), include_str!("../../examples/primes.caps"));
    let alone = Process::start(&["run", "main.caps"], program, &[]).success();
    let start = |role| Process::start(&["run", "--cluster", &server.url(), "main.caps", role], program, &[]);
    let [mut source, mut first, mut second] = ["source", "worker", "worker"].map(start);
    assert_eq!([source.success(), first.success(), second.success()], [alone, String::new(), String::new()]);
}

#[test]
fn graphs_arrive_whole_with_a_channel_for_the_reply() {
    let server = server!("-js");
    let classes = "class Ask { Ask? self; int[] frozen; Box<string[]> box; Chan<string> reply; } Chan<Ask> asks = new Chan<Ask>(\"asks\");";
    for (mode, prefix) in [("syntactic", "a"), ("heap-checked", "b")] {
        let run = |program: &str| {
            server.run_with(
                &["--mode", mode, "--collect-always", "--cluster-prefix", prefix],
                &[classes, program].concat(),
            )
        };
        let mut serving = run(r#"for (Ask ask : asks) {
              string write = try { ask.frozen.push(1); "written" } catch (Error e) { e.kind };
              ask.reply.send((ask.self == ask) + " " + write + " " + ask.box.take()[0]);
            }"#);
        let mut asking = run(r#"int[]^i frozen = [1];
            Chan<string> reply = new Chan<string>("reply", 1);
            asks.send({ Ask ask = new Ask(null, frozen, new Box<string[]>(["é"]), reply); ask.self = ask; ask });
            print(reply.recv());
            try { asks.send(new Ask(null, [], new Box<string[]>(), new Chan<string>())); } catch (Error e) { print(e.kind); }
            asks.close();"#);
        assert_eq!([asking.success(), serving.success()], ["true frozen é\ntype\n", ""]);
    }
}

#[test]
fn a_capsule_larger_than_the_server_takes_crosses() {
    let (server, count) = (server!("-js"), sized(300_000, 12_500_000));
    let open = "Chan<float[]> large = new Chan<float[]>(\"large\");";
    server.run(&format!("{open} large.send({{ float[] all = array({count}, 0.5); all.push(7); all }});")).success();
    let received =
        server.run(&format!("{open} float[] all = large.recv(); print([all.length, all[0], all.pop()]);")).success();
    assert_eq!(received, format!("[{}, 0.5, 7.0]\n", sized("300001.0", "1.2500001E7")));
    assert!(server.channels(&[]).success().contains(" 0 unsettled"));
}

#[test]
fn a_stream_that_has_its_capacity_as_its_limit_still_serves() {
    let (server, id) = (server!("-js"), "capsule_37a8eec1ce19687d_2e7d2c03a9507ae265ecf5b5356885a5");
    let described = serde_json::json!({ "name": "c", "table": "0003696e740000", "type": "Chan<int>" }).to_string();
    let settings = serde_json::json!({
        "name": id, "description": described, "subjects": [format!("{id}.open")],
        "retention": "workqueue", "storage": "file", "discard": "new", "max_msgs": 2,
    });
    let (settings, mut client) = (settings.to_string(), TcpStream::connect(("127.0.0.1", server.port)).unwrap());
    let create = format!("PUB $JS.API.STREAM.CREATE.{id} answer {}\r\n{settings}", settings.len());
    write!(client, "CONNECT {{}}\r\nSUB answer 1\r\n{create}\r\n").unwrap();
    assert!(BufReader::new(client).lines().any(|line| line.unwrap().contains("stream_create_response")));

    let program = r#"Chan<int> c = new Chan<int>("c", 2);
        for (int n : [1, 2, 3]) print(select { case (c.send(n)) { "sent" } after (0) { "full" } });
        c.recv() + c.recv()"#;
    assert!(server.run("new Chan<int>(\"c\", 3);").finish().stderr.starts_with("error[type]"));
    assert_eq!(server.run(program).success(), "sent\nsent\nfull\n3\n");
}

#[test]
fn senders_that_race_fill_a_channel_exactly() {
    let (server, open) = (server!("-js"), "Chan<int> c = new Chan<int>(\"c\", 200);");
    let fill = r#"Thread<int>[] senders = [];
        for (int i = 0; i < 8; i++) senders.push(spawn {
          int sent = 0;
          while (select { case (c.send(sent)) { true } after (0) { false } }) sent++;
          sent
        });
        int total = 0;
        for (Thread<int> sender : senders) total += sender.join();
        total"#;
    let racers = [(); 3].map(|()| server.run(&[open, fill].concat()));
    assert_eq!(racers.map(|mut racer| racer.success().trim().parse::<u32>().unwrap()).iter().sum::<u32>(), 200);
    assert!(server.channels(&[]).success().contains(" 200 unsettled"));
}

#[test]
fn the_capacity_counts_what_is_not_settled_and_a_close_is_seen_by_all() {
    let (server, open) = (server!("-js"), "Chan<int> c = new Chan<int>(\"c\", 2);");
    let sender = r#"string offer(Chan<int> c, int n) { select { case (c.send(n)) { "sent" } closed (c) { "closed" } after (60) { "full" } } }
        print([offer(c, 1), offer(c, 2), offer(c, 3)]);
        print([toString(c.recv()), offer(c, 3)]);
        print(c.recv());
        c.send(3);
        Thread<void> blocked = spawn { c.send(-1); };
        sleep(30);
        blocked.cancel();
        c.close();
        print(offer(c, 4));"#;
    assert_eq!(
        server.run(&[open, sender].concat()).success(),
        "[\"sent\", \"sent\", \"full\"]\n[\"1\", \"full\"]\n2\nclosed\n"
    );
    let late = "try { c.send(5); } catch (Error e) { print(e.kind); } for (int n : c) print(n); select { closed (c) { \"ended\" } }";
    assert_eq!(server.run(&[open, late].concat()).success(), "closed\n3\nended\n");
}

#[test]
fn a_select_waits_for_room_and_starves_no_arm() {
    let server = server!("-js");
    let program = r#"Chan<int[]> narrow = new Chan<int[]>("narrow", 1);
        Thread<int> adder = spawn { int sum = 0; for (int[] one : narrow) sum += one[0]; sum };
        for (int i = 1; i <= 10; i++) { int[]^a one = [i]; select { case (narrow.send(one)) { } } }
        narrow.close();
        print(adder.join());
        Chan<int> wide = new Chan<int>("wide");
        Chan<bool> stop = new Chan<bool>();
        stop.send(true);
        while (true) select { case (wide.send(1)) { } case (bool now = stop.recv()) { break; } }
        wide.send(2);
        while (true) select { case (int n = wide.recv()) { break; } after (0) { sleep(5); } }"#;
    assert_eq!(server.run(program).success(), "55\n");
}

#[test]
fn a_name_opens_only_as_what_it_is() {
    let server = server!("-js");
    server.run("class Job { int id; } new Chan<Job>(\"jobs\", 4);").success();
    let others = r#"class Job { string id; }
        try { new Chan<int>("jobs", 4); } catch (Error e) { print(e); }
        try { new Chan<Job>("jobs"); } catch (Error e) { print(e.kind); }
        try { new Chan<Job>("jobs", 4); } catch (Error e) { print(e); }"#;
    let complaints = "type: the channel \"jobs\" is a `Chan<Job>` of capacity 4, not a `Chan<int>` of capacity 4\ntype\n\
        type: the channel \"jobs\" has messages that this program cannot decode: the field `Job.id` is `string` here, but `int` in the bytes\n";
    assert_eq!(server.run(others).success(), complaints);
}

#[test]
fn any_string_is_a_name_and_prefixes_keep_applications_apart() {
    let server = server!("-js");
    let names =
        r#"string[] names = ["", "a", "A", "a.b", "*", ">", "x y\r\nPUB z 0\r\n", "../名", "long".repeat(2000)];"#;
    let under =
        |prefix, program: &str| server.run_with(&["--cluster-prefix", prefix], &[names, program].concat()).success();
    under("one.>", "for (int i = 0; i < names.length; i++) new Chan<int>(names[i]).send(i);");
    under("two", "new Chan<string>(\"a\", 3).send(\"other\"); new Chan<int>(\"b\").close();");
    assert_eq!(under("one.>", "for (string name : names) write(new Chan<int>(name).recv());"), "012345678");

    let listed = "\"a\": Chan<string>, capacity 3, open, 1 unsettled, 0 set aside\n\"b\": Chan<int>, unbounded, closed, 0 unsettled, 0 set aside\n";
    assert_eq!(server.channels(&["--cluster-prefix", "one.>", "--remove", "*"]).success().lines().count(), 1);
    assert_eq!(server.channels(&["--cluster-prefix", "one.>", "--remove"]).success().lines().count(), 8);
    assert_eq!(server.channels(&["--cluster-prefix", "one.>"]).success(), "");
    assert_eq!(server.channels(&["--cluster-prefix", "two"]).success(), listed);
    assert!(server.channels(&["--remove", "a"]).finish().stderr.starts_with("error[io]: there is no channel \"a\""));
}

#[test]
fn only_a_wait_on_the_cluster_rules_out_a_deadlock() {
    let server = server!("-js");
    let outcome = server.run("new Chan<int>(\"a\").send(1); new Chan<int>().recv();").finish();
    assert!(outcome.stderr.starts_with("error[deadlock]"), "{outcome:?}");
    let mut waiting = server.run("Chan<int> b = new Chan<int>(\"b\"); print(\"waiting\"); b.recv()");
    waiting.await_lines(1);
    server.run("sleep(1300); new Chan<int>(\"b\").send(2);").success();
    assert_eq!(waiting.success(), "waiting\n2\n");
}

#[test]
fn the_statistics_count_the_messages_that_come_from_the_server() {
    let program = "Chan<int> c = new Chan<int>(\"counted\"); for (int i = 0; i < 3; i++) { c.send(i); c.recv(); }";
    let server = server!("-js");
    let statistics = server.run_with(&["--stats"], program).finish().stderr;
    let count = |name| statistics.lines().find_map(|row| row.strip_prefix(name)).map(str::trim);
    assert_eq!([count("messages sent"), count("messages received")], [Some("3"); 2], "{statistics}");
}
