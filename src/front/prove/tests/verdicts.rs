//! Each case is also run, so a wrong expectation cannot hide a wrong verdict.

use super::{Verdict, verdicts};
use crate::{ErrorKind, Program, Runtime};

const PRELUDE: &str = "
class Node { Node? next; int n; }
class Job { int[] data; Node? node; }
Node node() { new Node(null, 0) }
Job job() { new Job([1], null) }
bool yes() { args().length == 0 }
Chan<Job> jobs = new Chan<Job>(); Chan<Node?> nodes = new Chan<Node?>(); Chan<Job[]> batches = new Chan<Job[]>();
int[] mine = [1]; Node own = node(); Job[] queue = [job()]; int[][] log = [];
Map<string, Job> cache = new Map<string, Job>(); cache[\"a\"] = job();
";

/// Each case has one check of interest, and any others are proved.
#[track_caller]
fn assert_all(expected: Verdict, cases: &[&str]) {
    let mut wrong = Vec::new();
    for case in cases {
        let text = format!("{PRELUDE}{case}");
        let verdict =
            verdicts(&text).into_iter().find(|&verdict| verdict != Verdict::Proved).unwrap_or(Verdict::Proved);
        let error =
            Runtime::new().capture_output(true).run(&Program::compile(&text).unwrap()).err().map(|error| error.kind());
        let is_right = match expected {
            Verdict::Proved => error.is_none(),
            Verdict::Fails => error == Some(ErrorKind::NotACapsule),
            Verdict::NotProved => matches!(error, None | Some(ErrorKind::NotACapsule)),
        };
        if verdict != expected || !is_right {
            wrong.push(format!("{verdict:?}, and the run gives {error:?}: {case}"));
        }
    }
    assert!(wrong.is_empty(), "not {expected:?}:\n{}", wrong.join("\n"));
}

#[test]
fn what_is_made_opened_or_copied_in_place_is_proved() {
    assert_all(
        Verdict::Proved,
        &[
            "jobs.send(job()); jobs.send(jobs.recv()); jobs.send(copy(queue[0])); jobs.send(new Job(copy(mine), node()));",
            "Job^a held = job(); jobs.send({ Job open = held; open.data.push(mine[0]); open.node = node(); open });",
            "nodes.send({ Node a = new Node(b, 1); Node b = new Node(a, 2); a.n = own.n; a }); nodes.send(null);",
            "batches.send({ Job[] all = []; for (Job each : queue) all.push(new Job([each.data[0]], null)); all });",
            // A helper may point out, and something else may be left behind.
            "class Cursor { int[] over; int at; int next() { this.at++; this.over[this.at - 1] } }
             jobs.send({ Cursor cursor = new Cursor(mine, 0); new Job([cursor.next()], null) });",
            "jobs.send({ log.push(job().data); job() });",
            "Job both(int[][] log) { log.push(job().data); job() } jobs.send(both(log));",
            "jobs.send({ Job made = job(); log.push(copy(made.data)); made });",
            "class Pair { Job kept; Job sent; } Pair pair() { new Pair(job(), job()) }
             jobs.send({ Pair made = pair(); queue.push(made.kept); made.sent });",
            "class Builder { int[] source; Job[] out; void add() { this.out.push(new Job([this.source[0]], null)); } }
             batches.send({ Builder builder = new Builder(mine, []); builder.add(); builder.out });",
            "jobs.send({ Map<int, Job> made = new Map<int, Job>(); made[0] = job(); made.getOrDefault(1, job()) });",
            "jobs.send(try { new Job([parseInt(\"x\") + mine[0]], null) } catch (Error error) { job() });",
            "Box<Job> box = new Box<Job>(job()); with (Job lent = box) { lent.data.push(mine[0]); } jobs.send(box.take());",
            "Box<Job> box = new Box<Job>(); jobs.send({ box.put(job()); queue[0].data.push(1); job() });",
        ],
    );
}

#[test]
fn a_link_that_is_taken_away_again_is_proved() {
    assert_all(
        Verdict::Proved,
        &[
            "nodes.send({ Node made = new Node(own, 0); made.next = null; made });",
            "nodes.send({ Node at = own; at = node(); at });",
            "void clear(Node node) { node.next = null; } nodes.send({ Node made = new Node(own, 0); clear(made); made });",
        ],
    );
}

#[test]
fn frozen_objects_are_followed_through_calls_fields_and_channels() {
    assert_all(
        Verdict::Proved,
        &[
            "int[]^i table = [1]; int[] alias = table; jobs.send(new Job(alias, null));",
            "Job^i ice = job(); jobs.send(new Job(ice.data, ice.node));",
            "class Server { int[] table; void answer(Chan<Job> out) { out.send(new Job(this.table, null)); } }
             int[]^i table = [1]; new Server(table).answer(jobs);",
            "int[]^i table = [1]; Chan<int[]> tables = new Chan<int[]>(); tables.send(table);
             int[] received = tables.recv(); jobs.send(new Job(received, null));",
            "Job first(Job[] all) { all[0] } first(queue); Job[]^i ice = [job()]; Job found = first(ice); jobs.send(found);",
            "Job wrap(int[] data) { new Job(data, null) } wrap(mine); int[]^i table = [1]; jobs.send(wrap(table));",
        ],
    );
    assert_all(
        Verdict::NotProved,
        &[
            "void post(int[] data, Chan<Job> out) { out.send(new Job(data, null)); }
             int[]^i table = [1]; post(table, jobs); post(mine, jobs);",
            // A copy thaws what its fields hold.
            "class Server { int[] table; } int[]^i table = [1]; Server server = copy(new Server(table));
             jobs.send(new Job(server.table, null));",
            "Node^i ice = node(); Node either = node(); either = ice; nodes.send(either);",
            "own.next = node(); nodes.send(own.next);",
        ],
    );
}

#[test]
fn aliased_parameters_are_seen_through() {
    let relay = "Node? relay(Node a, Node b, Node value) { a.next = value; b.next }";
    let case =
        |arguments: &str| format!("{relay} nodes.send({{ Node x = node(); Node y = node(); relay({arguments}) }});");
    assert_all(Verdict::Proved, &[&case("x, y, own"), &case("x, x, y")]);
    assert_all(
        Verdict::Fails,
        &[&case("x, x, own"), &case("own, own, x"), &case("own, y, x); x.next = y; relay(y, y, x")],
    );
}

#[test]
fn an_interface_call_is_judged_by_the_classes_that_can_receive_it() {
    let sinks = "interface Sink { void take(Job job); }
        class Counter implements Sink { int n; void take(Job job) { this.n += job.data.length; } }
        class Keeper implements Sink { Job[] all; void take(Job job) { this.all.push(job); } }
        class Last implements Sink { int[] data; void take(Job job) { this.data = job.data; } }";
    let case =
        |sink: &str| format!("{sinks} Sink sink = {sink}; jobs.send({{ Job made = job(); sink.take(made); made }});");
    assert_all(Verdict::Proved, &[&case("new Counter(0)")]);
    assert_all(Verdict::Fails, &[&case("new Keeper([])"), &case("new Last([])")]);
    assert_all(Verdict::NotProved, &[&case("new Keeper([]); if (yes()) sink = new Counter(0)")]);
    let all_keep = case("new Keeper([]); if (yes()) sink = new Last([])").replace("Counter implements Sink", "Counter");
    assert_all(Verdict::Fails, &[&all_keep]);
}

#[test]
fn function_values_and_generics_are_followed() {
    let apply = "R apply<T, R>((T) -> R f, T x) { f(x) } Chan<(int) -> int> tasks = new Chan<(int) -> int>();";
    let case = |rest: &str| format!("{apply} {rest}");
    assert_all(
        Verdict::Proved,
        &[
            &case("(int) -> int f = n -> n + 1; tasks.send(f);"),
            &case("int[]^i table = [1]; (int) -> int f = n -> table[n]; tasks.send(f); spawn { apply(f, 0) };"),
            &case("tasks.send({ int[] data = [1]; (int) -> int f = n -> data[n]; f });"),
            &case("jobs.send(apply((int n) -> new Job([n + mine[0]], null), 1));"),
            "batches.send({ Job[] all = [job(), job()]; all.sort((a, b) -> a.data[0] - mine[0]); all });",
            "batches.send({ Map<int, Job> made = new Map<int, Job>(); made[mine[0]] = job(); made.values().slice(0, 1) });",
        ],
    );
    assert_all(
        Verdict::Fails,
        &[
            &case("(int) -> int f = n -> mine[n]; tasks.send(f);"),
            &case("jobs.send(apply((int n) -> new Job(mine, null), 1));"),
            "spawn { mine.push(1); };",
            "jobs.send(cache.get(\"a\")!);",
        ],
    );
    assert_all(
        Verdict::NotProved,
        &[
            "void post<T>(Chan<T> out, T x) { out.send(x); } post(new Chan<int>(), 1); post(jobs, queue[0]);",
            "batches.send(queue.slice(0, 1));",
            "batches.send({ Job[] all = [job()]; all.setRange(0, queue); all });",
        ],
    );
}

#[test]
fn what_is_taken_from_outside_fails() {
    assert_all(
        Verdict::Fails,
        &[
            "jobs.send(queue.pop());",
            "jobs.send(cache[\"a\"]);",
            "jobs.send(cache.getOrDefault(\"b\", queue[0]));",
            "for (Job each : queue) jobs.send(each);",
            "jobs.send(job()); Job opened = jobs.recv(); if (opened.data.length > 0) jobs.send(opened);",
            "Job^i ice = new Job(mine, null);",
            "Box<Job> box = new Box<Job>(); box.put(new Job(mine, null));",
            "batches.send(array(2, queue[0]));",
            "jobs.send(if (yes()) { new Job(mine, null) } else { new Job([], own) });",
            "Job best(Job[] all) { Job found = all[0]; for (Job each : all) if (each.data[0] > 0) found = each; found }
             batches.send([best(queue)]);",
            "Node last(Node at) { if (Node next = at.next) return last(next); at } jobs.send(new Job([], last(own)));",
            "Job find(Job[] all) { for (Job each : all) { if (each.data[0] > 0) return each; } throw \"none\"; }
             jobs.send(find(queue));",
            "jobs.send({ Job made = new Job(mine, null); for (int n : mine) made.node = node(); made });",
            "batches.send({ Job[] all = []; for (int i = 0; i < 3; i++) all.push(queue[0]); all });",
            "jobs.send(try { queue[5] } catch (Error error) { new Job(mine, null) });",
        ],
    );
}

#[test]
fn what_is_stored_outside_fails() {
    assert_all(
        Verdict::Fails,
        &[
            "jobs.send({ Job made = job(); cache[\"b\"] = made; cache.remove(\"b\"); made });",
            "jobs.send({ Job made = job(); mine = made.data; made });",
            "jobs.send({ Job made = job(); queue.push(made); made.data = [2]; new Job(made.data, null) });",
            "jobs.send({ Job made = job(); if (yes()) queue.push(made); else log.push(made.data); made });",
            "jobs.send({ Job made = job(); while (true) { queue.push(made); if (yes()) break; } made });",
            "jobs.send({ Job made = job(); try { log.push(made.data); parseInt(\"x\"); } catch (Error error) { } made });",
            "jobs.send({ Job made = job(); try { throw \"x\"; } catch (Error error) { queue.push(made); } made });",
            "Job^a held = job(); jobs.send({ Job open = held; log.push(open.data); open });",
            "Job^a held = job(); with (held) { held.data[0]++; held.node = own; }",
        ],
    );
}

#[test]
fn what_can_pass_is_left_to_the_run() {
    assert_all(
        Verdict::NotProved,
        &[
            "batches.send({ Job[] all = []; for (Job each : queue) all.push(each); all });",
            "jobs.send(cache.getOrDefault(\"b\", job()));",
            "jobs.send({ Job made = job(); try { parseInt(\"x\"); queue.push(made); } catch (Error error) { } made });",
            "jobs.send({ Job made = job(); try { queue[5] = made; } catch (Error error) { } made });",
            "jobs.send(try { queue[5] } catch (Error error) { job() });",
            "nodes.send({ Node made = new Node(own, 0); for (int n : mine) made.next = null; made });",
            "nodes.send({ Node made = new Node(own, 0); [made][0].next = null; made });",
            "batches.send({ Job[] all = [queue[0]]; all.pop(); all });",
            // Only the second round links the value to the outside.
            "nodes.send({ Node a = node(); Node b = node(); for (int n : [1, 2]) { a = b; b = own; } a });",
            "Node pick(Node a, Node b, int n) { if (n == 0) { a } else { pick(b, a, n - 1) } } nodes.send(pick(node(), own, 2));",
            "Job^a held = job(); with (held) { held.node = own; parseInt(\"1\"); held.node = null; }",
        ],
    );
}

#[test]
fn an_operation_that_fails_half_way_keeps_its_effects() {
    let case = |store: &str| {
        format!(
            "queue.push(job());
             jobs.send({{^{{pin}} Job a = job(); Job b = job(); Job pin = new Job([], null);
               try {{ {store}; b }} catch (Error error) {{ a }} }});"
        )
    };
    assert_all(Verdict::NotProved, &[&case("queue.setRange(0, [a, pin])")]);
    let called = case("both(queue, a, pin)") + "void both(Job[] all, Job a, Job b) { all.setRange(0, [a, b]); }";
    assert_all(Verdict::NotProved, &[&called]);
    // One store moves all or nothing.
    let whole = ["queue.push(pin)", "queue.insert(0, pin)", "queue.insert(9, a)", "queue[9] = a", "cache[\"a\"] = pin"];
    assert_all(Verdict::Proved, &whole.map(case).each_ref().map(String::as_str));
}

#[test]
fn a_copy_leaves_a_frozen_function_value_frozen() {
    let case = |text: &str| format!("class Task {{ () -> int run; }} var out = new Chan<() -> int>(); {text}");
    let proved = [
        "() -> int f = () -> 1; var g = copy(f); out.send(g);",
        "Task task = copy(new Task(() -> 1)); out.send(task.run);",
        "(() -> int)[] all = [() -> 1]; var same = copy(all); out.send(same[0]);",
        "() -> int f = () -> mine[0]; out.send(copy(f));",
    ];
    assert_all(Verdict::Proved, &proved.map(case).each_ref().map(String::as_str));
    // Freezing its holder froze the function value, and the copy of the holder shares it.
    let thawed = "Task^i ice = { int[] own = [1]; new Task(() -> own[0]) }; Task task = copy(ice); out.send(task.run);";
    assert_all(Verdict::NotProved, &[&case(thawed)]);
    assert_all(Verdict::Fails, &[&case("() -> int f = () -> mine[0]; var g = copy(f); out.send(g);")]);
}

#[test]
fn a_function_that_nothing_calls_is_judged_for_any_arguments() {
    let post = "class Job { int[] data; } void post(Job job, Chan<int[]> out) { out.send(job.data); }";
    assert_eq!(verdicts(post), [Verdict::Fails]);
    assert_eq!(verdicts(&format!("{post} print(1);")), [Verdict::Fails]);
    assert_eq!(verdicts(&format!("{post} int[]^i table = [1];")), [Verdict::NotProved, Verdict::Proved]);
}

#[test]
fn what_may_be_null_or_frozen_gets_no_warning() {
    for body in [
        "N^i n = new N(null); c.send(n); c.send(new N(n));",
        "N^i frozen = new N(null); N n = frozen; c.send(n);",
        "N^i frozen = new N(null); N n = new N(null); n = frozen; c.send(n);",
        "N^i frozen = new N(null); N n = new N(null); c.send({ n = frozen; n });",
        "N? n = null; c.send(n);",
        "N? n = new N(null); n = null; c.send(n);",
        "N n = new N(null); c.send(copy(n)); c.send(n.next);",
        "N n = new N(null); c.send({ N m = new N(n); m.next = null; m });",
        "c.send({ N n = new N(null); n });",
        "string s = \"\"; new Chan<string>().send(s);",
    ] {
        let text = format!("class N {{ N? next; }} Chan<N?> c = new Chan<N?>(); {body}");
        assert!(!verdicts(&text).contains(&Verdict::Fails), "{body}");
    }
}
