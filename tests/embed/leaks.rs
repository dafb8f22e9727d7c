//! Dropping a run leaves no thread and no memory behind, however it ended.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use capsule::{Capsule, Mode, Program, Result, Runtime, Store};

struct Counting;

static IN_USE: AtomicIsize = AtomicIsize::new(0);

// SAFETY: it only counts what it passes on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        IN_USE.fetch_add(layout.size() as isize, Relaxed);
        // SAFETY: the caller's promises are the ones that it asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Each thing that could leak holds a `load()` or the like, which is far more than [`SLACK`].
const SCRIPT: &str = r#"
    class Knot { int[] load; Chan<Knot> home; }
    int[] load() { array(40000, 1) }
    void spin(int[]^a unused) { int[] held = load(); while (true) {} }
    void doze() { string held = "x".repeat(300000); sleep(3600000); }
    void wait(Chan<Knot> c, int[] held) { select { case (Knot k = c.recv()) {} after (3600000) {} } }
    void push(Chan<int[]> full) { int[]^i frozen = load(); full.send(load()); }
    void tie(Chan<Knot> home) { home.send(new Knot(load(), home)); }
    void tangle(Chan<Knot> held, string path) {
      spawn spin(load());
      spawn doze();
      spawn wait(new Chan<Knot>(), load());
      spawn push(new Chan<int[]>(0));
      tie(new Chan<Knot>()); tie(held); tie(held);
      readFile(path);
      print("y".repeat(300000));
      sleep(2);
    }
    void fail() { int[]^a unused = load(); throw "no luck"; }"#;

/// What the allocator may still hold for others: crossbeam frees its deques' buffers in batches.
const SLACK: isize = 150_000;

fn run_and_drop(mode: Mode, fails: bool) -> Result<()> {
    let program = Program::compile(SCRIPT)?;
    let run = Runtime::new().mode(mode).workers(3).capture_output(true).allow_files(true).load(&program);
    let knots = run.channel::<Capsule>("Knot")?;
    run.call::<()>("tangle", (&knots, concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml")))?;
    let mut store = Store::new(&program);
    let _knot = store.open(knots.recv()?)?;
    assert!(os_threads().is_none_or(|threads| threads > 3));
    if fails {
        assert_eq!(run.call::<()>("fail", ()).unwrap_err().message(), "no luck");
    }
    drop(run);
    Ok(())
}

fn os_threads() -> Option<usize> {
    std::fs::read_dir("/proc/self/task").ok().map(Iterator::count)
}

#[test]
fn a_dropped_run_leaves_nothing_behind() {
    let threads = os_threads();
    run_and_drop(Mode::Syntactic, false).unwrap();
    for mode in [Mode::Syntactic, Mode::Heap, Mode::HeapChecked] {
        for fails in [false, true] {
            let before = IN_USE.load(Relaxed);
            run_and_drop(mode, fails).unwrap();
            let left = IN_USE.load(Relaxed) - before;
            assert!(left < SLACK, "{left} bytes are left in mode {mode:?}");
            // The kernel lists a thread for a moment after it has been joined.
            let deadline = Instant::now() + Duration::from_secs(20);
            while os_threads() != threads {
                assert!(Instant::now() < deadline, "{:?} threads, and {threads:?} before", os_threads());
                std::thread::yield_now();
            }
        }
    }
}
