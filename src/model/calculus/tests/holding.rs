//! Boxes, peeks, assigned `^a` variables and loans.

use super::{checked, prints, program, unwatched};
use crate::front::diagnostic::ErrorKind;
use crate::model::calculus::{Options, Verified, verify_theorem};

const JOB: &str = "class Job { int n; int[] parts; }";

#[test]
fn theorem_1_covers_every_way_to_hold_a_capsule() {
    let text = format!(
        "{JOB} int bump(Box<Job> box) {{ with (Job job = box) {{ job = new Job(job.n + 1, [9]); return job.n; }} }}
        Box<Box<Job>> outer = new Box<Box<Job>>(new Box<Job>(new Job(1, [])));
        Job^a job = new Job(0, [7]);
        for (int i = 0; i < 3; i++) {{
          with (job) {{ job.n += with (Box<Job> inner = outer) {{ bump(inner) }}; if (i == 1) continue; if (i == 2) break; }}
          print(job.n + job.parts[i]);
        }}
        print(outer);
        while (true) {{ outer.put(new Box<Job>(job)); break; }}
        job = outer.take().take();
        job.n"
    );
    let outer = "{Box<Box<Job>> x1=new Box<Box<Job>>(x2); Box<Job> x2=new Box<Job>(x3); Job x3=new Job(4,x4); int[] x4=[9]; x1}";
    prints(&text, &["9", outer, "9"]);
    assert!(matches!(verify_theorem(&program(&text), 1000), Ok(Verified::Held { steps: 100..1000 })));
}

#[test]
fn a_failed_check_keeps_the_error_under_way_and_replaces_a_jump() {
    let attempt = |ending: &str| {
        format!(
            "{JOB} int[] mine = [1]; Box<Job> box = new Box<Job>(new Job(0, []));
            while (true) try {{ with (Job job = box) {{ job.parts = mine; {ending} }} }}
              catch (Error e) {{ print(e.kind + \" \" + box.isEmpty()); break; }}"
        )
    };
    prints(&attempt("throw \"no\";"), &["thrown true"]);
    prints(&attempt("break;"), &["not-a-capsule true"]);
    prints(&attempt(""), &["not-a-capsule true"]);
}

#[test]
fn an_error_ends_each_loan_that_it_passes() {
    prints(
        &format!(
            "{JOB} Box<Job> a = new Box<Job>(new Job(1, [])); Box<Job> b = new Box<Job>(new Job(2, []));
            void fail(Box<Job> box) {{ with (Job job = box) {{ job.n *= 10; job.parts[3]; }} }}
            try {{ with (Job job = a) {{ job.n *= 10; a.put(new Job(0, [])); fail(b); }} }} catch (Error e) {{ print(e.kind); }}
            print(a.take().n + b.take().n);"
        ),
        &["bounds", "30"],
    );
}

#[test]
fn a_frozen_box_is_read_but_not_changed_and_its_copy_is_closed() {
    prints(
        "class Pair { int[] bare; Box<int[]> boxed; }
        int[]^i shared = [1];
        Pair^i ice = new Pair(shared, new Box<int[]>(shared));
        print(with (int[] x = ice.boxed) { x == shared });
        try { ice.boxed.take(); } catch (Error e) { print(e.kind); }
        Pair thawed = copy(ice);
        with (int[] x = thawed.boxed) { x[0] = 2; }
        print(thawed.bare[0] + \" \" + thawed.boxed.take()[0] + \" \" + ice.boxed.isEmpty());",
        &["true", "frozen", "1 2 false"],
    );
}

#[test]
fn a_deep_chain_of_boxes_needs_no_recursion() {
    let text = "class Link { Box<Link?> rest; }
        Link?^a chain = null;
        for (int i = 0; i < 5000; i++) chain = new Link(new Box<Link?>(chain));
        Link? open = chain;
        Link?^i ice = copy(open);
        toString(ice).length == toString(open).length";
    let small_stack = std::thread::Builder::new().stack_size(256 << 10);
    let output = small_stack.spawn(|| unwatched(&program(text), &Options::default()).0).unwrap().join().unwrap();
    assert_eq!(output, "true\n");
}

#[test]
fn reuse_of_a_stored_variable_is_an_error_when_the_checker_lets_it_pass() {
    let reused = checked("int[]^a x = [1]; x = [2]; print(x); print(x);", true).unwrap();
    let (output, error) = unwatched(&reused, &Options::default());
    assert_eq!((&*output, error.map(|error| error.kind)), ("[2]\n", Some(ErrorKind::AffineReuse)));
}
