//! Each edge of happens-before, from both sides.

use crate::{assert_endings, endings, report};

/// Runs `main` beside a thread that runs `other`. Both see `box`, `list`, `map`, and the channel `c`.
fn program(capacity: &str, other: &str, main: &str) -> String {
    format!(
        "class Box {{ int n; int m; }}
        void other(Box box, int[] list, Map<int, int> map, Chan<int> c) {{ {other} }}
        Box box = new Box(0, 0);
        box.n = 1;
        int[] list = [0, 0];
        Map<int, int> map = new Map<int, int>();
        Chan<int> c = new Chan<int>({capacity});
        Thread<void> thread = spawn other(box, list, map, c);
        {main};"
    )
}

#[track_caller]
fn assert_ordered(capacity: &str, other: &str, main: &str) {
    assert_endings("--mode heap --runs 40", &program(capacity, other, main), &["ok"]);
}

/// In every run, whichever order the accesses happen to take.
#[track_caller]
fn assert_races(capacity: &str, other: &str, main: &str) {
    assert_endings("--mode heap --runs 40", &program(capacity, other, main), &["race"]);
}

#[test]
fn spawn_and_join_order_accesses_and_sleep_does_not() {
    assert_ordered("", "box.n++;", "thread.join(); box.n++");
    assert_races("", "box.n++;", "box.n++; thread.join()");
    assert_races("", "box.n++;", "sleep(100); int n = box.n");
}

#[test]
fn a_message_orders_what_came_before_its_send() {
    assert_ordered("", "box.n++; c.send(0);", "c.recv(); box.n++");
    assert_ordered("", "box.n++; c.send(0);", "select { case (int n = c.recv()) { box.n++; } }");
    assert_races("", "c.send(0); box.n++;", "c.recv(); box.n++");
    assert_races("", "c.send(0); box.n++; c.send(0);", "c.recv(); box.n++");
}

#[test]
fn a_full_channel_orders_the_receiver_before_the_sender() {
    assert_ordered("0", "box.n++; c.recv();", "c.send(0); box.n++");
    assert_ordered("0", "box.n++; select { case (int n = c.recv()) {} }", "c.send(0); box.n++");
    assert_races("0", "c.recv(); box.n++;", "c.send(0); box.n++");
    assert_ordered("1", "box.n++; c.recv();", "c.send(0); c.send(0); box.n++");
    assert_races("1", "box.n++; c.recv();", "c.send(0); box.n++");
    assert_races("", "box.n++; c.recv();", "c.send(0); c.send(0); box.n++");
}

#[test]
fn a_channel_of_one_is_a_lock_and_one_of_two_is_not() {
    let locked = "for (int i = 0; i < 3; i++) { c.send(0); box.n++; c.recv(); }";
    assert_ordered("1", locked, locked);
    assert!(endings(&report("--mode heap --runs 40", &program("2", locked, locked))).contains("race"));
}

#[test]
fn a_close_comes_before_whatever_finds_it() {
    let closer = "box.n++; c.close();";
    assert_ordered("", closer, "for (int n : c) {} box.n++");
    assert_ordered("", closer, "select { closed (c) { box.n++; } }");
    assert_ordered("", closer, "try { select { case (int n = c.recv()) {} } } catch (Error e) { box.n++; }");
    assert_ordered("0", closer, "try { c.send(0); } catch (Error e) { box.n++; }");
    assert_ordered("", "box.n++; c.recv();", "c.send(0); c.close(); select { closed (c) { box.n++; } }");
    assert_races("", "c.close(); box.n++;", "for (int n : c) {} box.n++");
    assert_races("", "sleep(50); box.n++; c.close();", "c.close(); sleep(100); for (int n : c) {} box.n++");
}

#[test]
fn reads_and_separate_places_do_not_race() {
    assert_ordered("", "int n = box.n + list[0] + map.length;", "int n = box.n + list[0] + map.length");
    assert_ordered("", "box.n++; list[0]++;", "box.m++; list[1] += list.length");
}

#[test]
fn collections_and_built_ins_race_too() {
    for (other, main) in [
        ("list[0] = 1;", "int n = list[0]"),
        ("list.push(1);", "int n = list.length"),
        ("list.pop();", "list[0] = 1"),
        ("list[1] = 1;", "list.sort()"),
        ("map[1] = 1;", "map.has(2)"),
        ("box.m = 1;", "copy(box)"),
    ] {
        assert_races("", other, main);
    }
}

#[test]
fn a_write_races_with_any_one_of_many_readers() {
    let program = |unjoined: i32| {
        format!(
            "int read(int[] list) {{ int sum = list[0]; sleep(0); sum + list[0] }}
            int[] list = [1];
            Thread<int>[] readers = [];
            for (int i = 0; i < 80; i++) readers.push(spawn read(list));
            for (int i = 0; i < 80; i++) if (i != {unjoined}) readers[i].join();
            list[0] = 2;"
        )
    };
    assert_endings("--mode heap --runs 10", &program(-1), &["ok"]);
    assert_endings("--mode heap --runs 10", &program(41), &["race"]);
}

#[test]
fn an_object_inherits_nothing_from_one_that_was_collected() {
    let churn = "for (int i = 0; i < 1500; i++) { int[] own = [i]; own[0]++; }";
    assert_endings("--mode heap --runs 6", &program("", churn, churn), &["ok"]);
}

#[test]
fn a_box_is_one_place_and_a_frozen_one_is_only_read() {
    let program = |qualifier: &str, other: &str| {
        format!(
            "void other(Box<int[]> box) {{ {other} }}
             Box<int[]>{qualifier} box = new Box<int[]>([1]);
             spawn other(box);
             bool isEmpty = box.isEmpty();"
        )
    };
    let lend = "with (int[] cells = box) { cells[0] };";
    assert_endings("--mode heap --runs 40", &program("^i", lend), &["ok"]);
    for other in [lend, "box.take();", "box.put([2]);"] {
        assert_endings("--mode heap --runs 40", &program("", other), &["race"]);
    }
}
