//! Send arms, join arms, `spawn try` and `cancel`.

use super::{prints, program, verdict_with};
use crate::front::diagnostic::ErrorKind;
use crate::model::calculus::{Options, run_captured};

#[test]
fn two_selects_meet_on_a_rendezvous_and_lose_nothing() {
    let text = "int trade(Chan<int[]> there, Chan<int[]> back) {
          int sent = 0; int got = 0; int total = 0;
          while (sent < 5 || got < 5) select {
            case (there.send([sent + 1])) if (sent < 5) { sent++; }
            case (int[] n = back.recv()) if (got < 5) { got++; total = total * 10 + n[0]; }
          }
          total
        }
        Chan<int[]> a = new Chan<int[]>(0); Chan<int[]> b = new Chan<int[]>(0);
        Thread<int> other = spawn trade(b, a);
        print(trade(a, b) + \" \" + other.join());";
    for seed in 0..20 {
        assert_eq!(verdict_with(text, &Options { seed, ..Options::default() }), ("12345 12345\n".into(), None));
    }
}

#[test]
fn senders_go_on_in_the_order_in_which_they_began_to_wait() {
    for capacity in [0, 1] {
        let text = format!(
            "void plain(Chan<int> c, int n) {{ c.send(n); }}
            void arm(Chan<int> c, int n) {{ select {{ case (c.send(n)) {{ }} }} }}
            Chan<int> c = new Chan<int>({capacity});
            spawn plain(c, 1); spawn arm(c, 2); spawn plain(c, 3); spawn arm(c, 4);
            sleep(1);
            print([c.recv(), c.recv(), c.recv(), c.recv()]);"
        );
        prints(&text, &["[1, 2, 3, 4]"]);
    }
}

#[test]
fn closing_wakes_a_send_arm_which_keeps_its_capsule() {
    prints(
        "void shut(Chan<int[]> c) { sleep(1); c.close(); }
        Chan<int[]> c = new Chan<int[]>(1); c.send([1]); spawn shut(c);
        int[]^a kept = [2];
        select { case (c.send(kept)) { } closed (c) { print(kept); } }
        try { select { case (c.send([3])) { } } } catch (Error e) { print(e.kind); }",
        &["[2]", "closed"],
    );
}

#[test]
fn a_cancelled_wait_moves_no_message_and_claims_no_result() {
    prints(
        "void put(Chan<int> c) { c.send(1); } int get(Chan<int> c) { c.recv() } int wait(Thread<int> t) { t.join() }
        Chan<int> c = new Chan<int>(0);
        Thread<void> sender = spawn put(c); sleep(1); sender.cancel();
        Thread<int> first = spawn get(c); Thread<int> second = spawn get(c); Thread<int> joiner = spawn wait(second);
        sleep(1); first.cancel(); joiner.cancel();
        c.send(2); print(second.join()); second.cancel();
        try { sender.join(); } catch (Error e) { print(e.kind); }
        try { select { case (joiner.join()) { } } } catch (Error e) { print(e.kind); }
        try { select { case (second.join()) { } } } catch (Error e) { print(e.kind); }",
        &["2", "cancelled", "cancelled", "closed"],
    );
}

#[test]
fn only_a_failure_that_nobody_joined_is_a_warning() {
    let text = "int fail(string why) { throw why; }
        spawn try fail(\"lost\");
        try { (spawn try fail(\"seen\")).join(); } catch (Error e) { }";
    let (_, ending) = run_captured(&program(text), &Options::default());
    let warnings: Vec<_> =
        ending.warnings.iter().map(|found| (found.is_warning, found.kind, &*found.message)).collect();
    assert_eq!((ending.error, warnings), (None, vec![(true, ErrorKind::Thrown, "lost")]));
}
