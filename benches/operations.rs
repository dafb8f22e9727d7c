//! What the runtime's basic operations cost: `cargo bench --bench operations`.
//!
//! A script does each operation in a loop, so a time includes one round of that; `loop/empty` shows
//! how much. The `crossbeam` rows do the same sends on a bare channel.

use std::hint::black_box;
use std::time::{Duration, Instant};

use capsule::{Capsule, Compiler, Program, Run, Runtime};
use criterion::{Bencher, BenchmarkId, Criterion, criterion_group, criterion_main};
use crossbeam::channel::unbounded;

const SCRIPT: &str = include_str!("operations.caps");
const SMALL_AND_LARGE: [u64; 2] = [1, 1_000_000];

fn load() -> Run {
    Runtime::new().workers(2).load(&Program::compile(SCRIPT).unwrap())
}

/// Times a function of the script. It is given a number of rounds and a list of `size` objects, and
/// gives the nanoseconds that the rounds took, and the list back.
fn script(function: &'static str, size: u64) -> impl FnMut(&mut Bencher) {
    let mut prepared = None;
    move |bencher| {
        let (run, lists) = prepared.get_or_insert_with(|| {
            let run = load();
            let lists = run.channel::<Capsule>("Node").unwrap();
            lists.send(run.call("list", size).unwrap()).unwrap();
            (run, lists)
        });
        bencher.iter_custom(|rounds| Duration::from_nanos(run.call(function, (rounds, &*lists)).unwrap()));
    }
}

fn empty_loop(criterion: &mut Criterion) {
    criterion.bench_function("loop/empty", script("idle", 1));
}

fn check(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("check");
    group.bench_function("new object", script("checkNew", 1));
    for size in SMALL_AND_LARGE {
        group.bench_function(BenchmarkId::new("reopened", size), script("checkReopened", size));
    }
    group.bench_function(BenchmarkId::new("traced", 1000), script("checkTraced", 1000));
}

fn send(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("send");
    group.bench_function("int", script("sendInt", 1));
    for size in SMALL_AND_LARGE {
        group.bench_function(BenchmarkId::new("capsule", size), script("sendCapsule", size));
    }
    group.bench_function("crossbeam", |bencher| {
        let (sender, receiver) = unbounded();
        sender.send(Box::new(0_u64)).unwrap();
        bencher.iter(|| sender.send(black_box(receiver.recv().unwrap())).unwrap());
    });
}

fn round_trip(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("round trip");
    group.bench_function("script to script", script("bounce", 1));
    for size in SMALL_AND_LARGE {
        let mut prepared = None;
        group.bench_function(BenchmarkId::new("host to script", size), |bencher| {
            let (_, there, back) = prepared.get_or_insert_with(|| {
                let run = load();
                let [there, back] = [(); 2].map(|()| run.channel::<Capsule>("Node").unwrap());
                run.spawn::<()>("echo", (&there, &back)).unwrap();
                back.send(run.call("list", size).unwrap()).unwrap();
                (run, there, back)
            });
            bencher.iter(|| there.send(back.recv().unwrap()).unwrap());
        });
    }
    for size in SMALL_AND_LARGE {
        let mut prepared = None;
        group.bench_function(BenchmarkId::new("host call", size), |bencher| {
            let (run, list) = prepared.get_or_insert_with(|| {
                let run = load();
                let list: Option<Capsule> = run.call("list", size).unwrap();
                (run, list)
            });
            bencher.iter(|| *list = run.call("touch", list.take()).unwrap());
        });
    }
    group.bench_function("crossbeam", |bencher| bencher.iter_custom(bounce_between_os_threads));
}

fn bounce_between_os_threads(rounds: u64) -> Duration {
    let ((there, arrivals), (returns, back)) = (unbounded::<Box<u64>>(), unbounded());
    let echo = std::thread::spawn(move || arrivals.iter().for_each(|message| returns.send(message).unwrap()));
    let bounce = |message| there.send(message).map(|()| back.recv().unwrap()).unwrap();
    // The first trip waits for the thread to start.
    let message = bounce(Box::new(0));
    let began = Instant::now();
    (0..rounds).fold(message, |message, _| bounce(message));
    let elapsed = began.elapsed();
    drop(there);
    echo.join().unwrap();
    elapsed
}

fn open(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("open");
    for size in SMALL_AND_LARGE {
        group.bench_function(BenchmarkId::new("into a scope in use", size), script("openBeside", size));
    }
}

fn collect(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("collect");
    for size in [1, 10_000] {
        group.bench_function(BenchmarkId::new("1000 dead objects, with live", size), script("litter", size));
    }
}

/// Reads, checks and compiles a program of so many lines, in files of about 500 that import their neighbours.
fn compile(criterion: &mut Criterion) {
    const PART: &str = include_str!("part.txt");
    let mut group = criterion.benchmark_group("compile");
    group.sample_size(10);
    for files in [20, 200] {
        let folder = tempfile::tempdir().unwrap();
        for file in 0..files {
            let (before, after) = ((file + files - 1) % files, (file + 1) % files);
            let mut text = format!("import \"{before}.caps\";\nimport \"{after}.caps\" as next;\n");
            for part in 0..500_usize.div_ceil(PART.lines().count()) {
                let own = PART.replace("Own", &format!("{file}_{part}"));
                text +=
                    &own.replace("Before", &format!("{before}_{part}")).replace("After", &format!("{after}_{part}"));
            }
            std::fs::write(folder.path().join(format!("{file}.caps")), text).unwrap();
        }
        let (compiler, main) = (Compiler::new().allow_imports(folder.path()), folder.path().join("0.caps"));
        group.bench_function(BenchmarkId::new("lines", files * 500), |bencher| {
            bencher.iter(|| compiler.compile_file(&main).unwrap());
        });
    }
}

criterion_group! {
    name = operations;
    // Nineteen rows at this length take about a minute.
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .sample_size(50)
        .nresamples(10_000);
    targets = empty_loop, check, send, round_trip, open, collect, compile
}
criterion_main!(operations);
