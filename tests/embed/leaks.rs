//! What the allocator and the system see: a dropped run leaves nothing behind, and a capsule is not copied.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Mutex;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use capsule::{Capsule, Mode, Program, Result, Runtime, Store};

struct Counting;

static IN_USE: AtomicIsize = AtomicIsize::new(0);
static EVER_USED: AtomicIsize = AtomicIsize::new(0);
/// The counts are the whole process's, so the tests take turns.
static TURN: Mutex<()> = Mutex::new(());

// SAFETY: it only counts what it passes on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        IN_USE.fetch_add(layout.size() as isize, Relaxed);
        EVER_USED.fetch_add(layout.size() as isize, Relaxed);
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
    assert!(os_threads().is_none_or(|threads| threads > 1));
    if fails {
        assert_eq!(run.call::<()>("fail", ()).unwrap_err().message(), "no luck");
    }
    drop(run);
    Ok(())
}

/// The runtime's own, where the system lists them.
fn os_threads() -> Option<usize> {
    let is_ours = |task: &std::fs::DirEntry| {
        std::fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name.starts_with("capsule-"))
    };
    Some(std::fs::read_dir("/proc/self/task").ok()?.flatten().filter(is_ours).count())
}

#[test]
fn a_dropped_run_leaves_nothing_behind() {
    let _turn = TURN.lock();
    run_and_drop(Mode::Syntactic, false).unwrap();
    for mode in [Mode::Syntactic, Mode::Heap, Mode::HeapChecked] {
        for fails in [false, true] {
            let before = IN_USE.load(Relaxed);
            run_and_drop(mode, fails).unwrap();
            let left = IN_USE.load(Relaxed) - before;
            assert!(left < SLACK, "{left} bytes are left in mode {mode:?}");
            // The kernel lists a thread for a moment after it has been joined.
            let deadline = Instant::now() + Duration::from_secs(20);
            while let Some(threads @ 1..) = os_threads() {
                assert!(Instant::now() < deadline, "{threads} threads are left");
                std::thread::yield_now();
            }
        }
    }
}

#[test]
fn a_large_capsule_is_not_copied_between_rust_and_a_script() -> Result<()> {
    const TRIPS: i64 = 20;
    let _turn = TURN.lock();
    let program = Program::compile(
        "class Node { int hits; Node? next; }
         Node list() { Node first = new Node(0, null); for (int i = 0; i < 50000; i++) first = new Node(0, first); first }
         void echo(Chan<Node> there, Chan<Node> back) {
           for (Node^a list : there) back.send({ Node first = list; first.hits++; first });
         }",
    )?;
    let (run, mut store) = (Runtime::new().workers(2).load(&program), Store::new(&program));
    let (there, back) = (run.channel::<Capsule>("Node")?, run.channel::<Capsule>("Node")?);
    run.spawn::<()>("echo", (&there, &back))?;
    let mut list: Capsule = run.call("list", ())?;
    // A copy could otherwise reuse the chunks that building the list left free.
    Runtime::new().run(&program)?;
    let before = EVER_USED.load(Relaxed);
    for trip in 1..=TRIPS {
        there.send(list)?;
        list = store.close(|store| {
            let first = store.open(back.recv()?)?;
            assert_eq!(store.get::<i64>(&first, "hits")?, trip);
            Ok(first)
        })?;
    }
    let allocated = EVER_USED.load(Relaxed) - before;
    assert!(allocated < 100_000, "{allocated} bytes, for a list of more than a megabyte");
    Ok(())
}

#[cfg(all(feature = "native", target_arch = "x86_64", target_os = "linux"))]
#[test]
fn machine_code_is_freed_with_its_program() -> Result<()> {
    let _turn = TURN.lock();
    let code_mappings = || {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        maps.lines().filter(|line| line.contains(" r-xp ") && line.split_whitespace().count() == 5).count()
    };
    let (before, program) = (code_mappings(), Program::compile("int twice(int n) { 2 * n }")?);
    assert_eq!(Runtime::new().engine(capsule::Engine::Native).call::<i64>(&program, "twice", 21)?, 42);
    assert!(code_mappings() > before, "the code outlasts the run");
    drop(program);
    assert_eq!(code_mappings(), before);
    Ok(())
}
