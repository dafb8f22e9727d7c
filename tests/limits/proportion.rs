//! Memory stays in proportion to what is live, and the work of keeping it so in proportion to the program's own.

use crate::{modes, statistics};

const MIB: usize = 1 << 20;

#[track_caller]
fn assert_peak_below(bytes: usize, program: &str) {
    let [peak] = statistics("", program, ["peak memory"]);
    assert!(peak < bytes, "{peak} bytes");
}

#[test]
fn versions_of_a_frozen_snapshot_do_not_keep_each_other() {
    assert_peak_below(
        MIB / 4,
        "class Part { int v; }
         class State { Part a; Part b; }
         State^i first = new State(new Part(0), new Part(0));
         State state = first;
         for (int i = 1; i <= 30_000; i++) {
           State^i next = if (i % 2 == 0) { new State(new Part(i), state.b) } else { new State(state.a, new Part(i)) };
           state = next;
         }
         assert(state.a.v + state.b.v == 59_999);",
    );
}

#[test]
fn a_persistent_tree_with_readers_keeps_only_recent_versions() {
    assert_peak_below(
        MIB,
        "class Tree { int key; Tree? left; Tree? right; }
         Tree put(Tree? tree, int key) {
           if (tree == null) return new Tree(key, null, null);
           if (key < tree.key) return new Tree(tree.key, put(tree.left, key), tree.right);
           new Tree(tree.key, tree.left, if (key == tree.key) { tree.right } else { put(tree.right, key) })
         }
         void read(Chan<Tree> versions) { for (Tree tree : versions) assert(tree.key == 50); }
         Chan<Tree> versions = new Chan<Tree>(2);
         for (int i = 0; i < 3; i++) spawn read(versions);
         Tree? tree = null;
         for (int i = 0; i < 8000; i++) { Tree^i next = put(tree, (50 + 37 * i) % 101); tree = next; versions.send(next); }
         versions.close();",
    );
}

#[test]
fn a_part_of_a_frozen_graph_does_not_keep_the_whole() {
    assert_peak_below(
        4 * MIB,
        r#"class Ring { Ring? next; string name; }
           class Document { Ring authors; string title; int[] body; }
           Ring[] authors = [];
           string[] titles = [];
           for (int i = 0; i < 300; i++) {
             Document^i document = {
               Ring first = new Ring(null, "a" + i);
               first.next = new Ring(first, "b");
               new Document(first, "t" + i, array(100_000, 0))
             };
             authors.push(document.authors.next!);
             titles.push(document.title);
           }
           assert(authors[7].next!.name + titles[7] == "a7t7" && authors[7].next!.next == authors[7]);"#,
    );
}

#[test]
fn scratch_data_does_not_travel_with_a_result_a_message_or_a_box() {
    for keep in [
        "Thread<Result> thread = spawn work(i); threads.push(thread); sleep(0);",
        "results.send(work(i));",
        "boxes.push(new Box<Result>(work(i)));",
        // The garbage is a message that the scope opened, and did not make.
        "jobs.send(array(100_000, 0)); results.send({ int[] job = jobs.recv(); new Result([job.length]) });",
        "Result^a result = new Result(array(100_000, 0)); with (result) result.sums = [i]; results.send(result);",
    ] {
        assert_peak_below(
            12 * MIB,
            &format!(
                "class Result {{ int[] sums; }}
                 Result work(int id) {{ int[] scratch = array(100_000, 0); new Result(array(100, scratch[7])) }}
                 Thread<Result>[] threads = [];
                 Box<Result>[] boxes = [];
                 Chan<Result> results = new Chan<Result>();
                 Chan<int[]> jobs = new Chan<int[]>();
                 for (int i = 0; i < 200; i++) {{ {keep} }}"
            ),
        );
    }
}

#[test]
fn dead_objects_in_a_message_keep_nothing_shared_alive() {
    assert_peak_below(
        MIB,
        "class Job { int id; Chan<Answer> reply; }
         class Answer { int n; }
         Answer solve(int id, Chan<Answer> reply) { Job job = new Job(id, reply); new Answer(job.id) }
         for (int i = 0; i < 20_000; i++) { Chan<Answer> reply = new Chan<Answer>(1); reply.send(solve(i, reply)); }",
    );
    assert_peak_below(
        2 * MIB,
        r#"class Summary { string head; }
           Summary summarise(string page) { new Summary((page + "!").substring(0, 5)) }
           Chan<Summary> summaries = new Chan<Summary>();
           for (int i = 0; i < 300; i++) summaries.send(summarise("x".repeat(100_000)));"#,
    );
}

#[test]
fn idle_threads_give_back_their_stacks_and_their_garbage() {
    for (burst, threads) in [("down(10_000)", 150), ("array(200_000, 0).length", 100), ("frozenPage().length", 100)] {
        assert_peak_below(
            24 * MIB,
            &format!(
                "int down(int n) {{ if (n == 0) {{ 0 }} else {{ 1 + down(n - 1) }} }}
                 int[] frozenPage() {{ int[]^i page = array(200_000, 0); page }}
                 void serve(Chan<int> out, Chan<int> stop) {{ out.send({burst}); for (int x : stop) {{ }} }}
                 Chan<int> out = new Chan<int>();
                 Chan<int> stop = new Chan<int>();
                 for (int i = 0; i < {threads}; i++) {{ spawn serve(out, stop); out.recv(); }}
                 stop.close();"
            ),
        );
    }
}

#[test]
fn arrays_and_maps_shrink_after_a_burst() {
    let program = "int[][] arrays = [];
        Map<int, int>[] maps = [];
        for (int i = 0; i < 12; i++) {
          int[] array = array(40_000, 0);
          while (array.length > 1) array.pop();
          arrays.push(array);
          Map<int, int> map = new Map<int, int>();
          for (int key = 0; key < 3000; key++) map[key] = key;
          for (int key = 1; key < 3000; key++) map.remove(key);
          maps.push(map);
        }";
    for mode in modes() {
        let [peak] = statistics(&format!("--mode {mode}"), program, ["peak memory"]);
        assert!(peak < MIB, "{peak} bytes in {mode} mode");
    }
}

#[test]
fn a_shared_string_is_not_charged_to_each_holder() {
    for length in [200, 4000, 5000] {
        assert_peak_below(
            2 * MIB,
            &format!(
                r#"class Message {{ string text; }}
                   string text = "x".repeat({length});
                   Message[] kept = [];
                   for (int i = 0; i < 3000; i++) {{ Message^a message = new Message(text); kept.push(message); }}
                   for (int i = 0; i < 20_000; i++) array(60, 0);"#
            ),
        );
    }
}

#[test]
fn a_large_message_is_not_copied_for_the_shared_things_that_it_points_at() {
    for (ty, table) in [("int[]", "array(500_000, 0)"), ("string", r#""x".repeat(4_000_000)"#)] {
        let work = |hops| {
            let program = format!(
                "class Node {{ Node? next; }}
                 class Job {{ Node? payload; {ty}? table; }}
                 Job build() {{ Node? head = null; for (int i = 0; i < 10_000; i++) head = new Node(head); new Job(head, null) }}
                 void stage(Chan<Job> inbox, Chan<Job> out) {{
                   {ty}^i table = {table};
                   for (int i = 0; i < {hops}; i++) out.send({{ Job job = inbox.recv(); job.table = table; job }});
                 }}
                 Chan<Job> a = new Chan<Job>(1);
                 Chan<Job> b = new Chan<Job>(1);
                 a.send(build());
                 spawn stage(a, b);
                 spawn stage(b, a);"
            );
            statistics("", &program, ["bytes copied", "bytes kept by collections", "bytes probed"])
                .iter()
                .sum::<usize>()
        };
        // The message has 160,000 bytes.
        assert!(work(1000) < 5 * 160_000, "{} bytes with a {ty}", work(1000));
    }
}

#[test]
fn a_hop_probes_no_more_of_a_large_capsule_than_of_a_small_one() {
    let probed = |nodes, hops| {
        let program = format!(
            "class Node {{ Node? next; }}
             Chan<Node> c = new Chan<Node>();
             c.send({{ Node head = new Node(null); for (int i = 0; i < {nodes}; i++) head = new Node(head); head }});
             for (int i = 0; i < {hops}; i++) c.send({{ Node head = c.recv(); head }});"
        );
        statistics("", &program, ["bytes probed"])[0]
    };
    let [small, large] = [1000, 100_000].map(|nodes| probed(nodes, 6000) - probed(nodes, 0));
    assert!(large == small && large < 6000 * 8, "{small} and {large} bytes");
}

#[test]
fn replies_that_nobody_reads_are_freed_by_a_server_with_a_large_store() {
    assert_peak_below(
        24 * MIB,
        "class Request { Chan<int[]> reply; }
         void serve(Chan<Request> requests) {
           int[] cache = array(300_000, 0);
           for (Request request : requests) request.reply.send(array(25_000, cache[0]));
         }
         Chan<Request> requests = new Chan<Request>(0);
         spawn serve(requests);
         for (int i = 0; i < 2000; i++) requests.send(new Request(new Chan<int[]>(1)));
         requests.close();",
    );
}

#[test]
fn a_caught_refusal_searches_no_more_in_a_larger_store() {
    for holder in ["Row[] rows = [];", "Map<int, Row> rows = new Map<int, Row>();"] {
        let traced = |rows| {
            let add = if holder.starts_with("Map") { "rows[i] = new Row(i)" } else { "rows.push(new Row(i))" };
            let program = format!(
                "class Row {{ int v; }}
                 {holder}
                 for (int i = 0; i < {rows}; i++) {add};
                 Chan<Row> out = new Chan<Row>();
                 for (int i = 0; i < 20; i++) try {{ out.send(rows[{rows} - 1]); }} catch (Error e) {{ }}"
            );
            statistics("", &program, ["objects traced"])[0]
        };
        let [small, large] = [1000, 20_000].map(traced);
        assert!(small > 0 && large == small, "{small} and {large} objects");
    }
}

#[test]
fn dead_boxes_bring_on_a_collection_by_their_contents() {
    for contents in ["array(100_000, 0)", "{ int[]^i page = array(100_000, 0); page }"] {
        assert_peak_below(6 * MIB, &format!("for (int i = 0; i < 500; i++) new Box<int[]>({contents});"));
    }
}

#[test]
fn holding_a_large_capsule_traces_and_copies_nothing() {
    let work = |rounds| {
        let program = format!(
            "class Node {{ int hits; Node? left; Node? right; }}
             Node? tree(int depth) {{ if (depth == 0) {{ null }} else {{ new Node(0, tree(depth - 1), tree(depth - 1)) }} }}
             Box<Node> box = new Box<Node>(tree(15)!);
             Chan<Box<Node>> boxes = new Chan<Box<Node>>();
             for (int i = 0; i < {rounds}; i++) {{
               with (Node root = box) root.hits++;
               Node^a root = box.take();
               with (root) root.left!.hits++;
               assert(root.hits == root.left!.hits);
               boxes.send(new Box<Node>(root));
               Box<Node>^a back = boxes.recv();
               with (back) box.put(back.take());
             }}"
        );
        statistics("", &program, ["objects traced", "bytes copied", "bytes kept by collections"])
    };
    let (few, many) = (work(1), work(2000));
    assert_eq!((many[0], many[1]), (0, few[1]));
    // The tree has a mebibyte, and a collection of the thread keeps a box and a channel.
    assert!(many[2] - few[2] < 2000 * 128, "{few:?} and {many:?}");
}
