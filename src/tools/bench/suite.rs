//! The built-in workloads, each with a model that gives its result without running it.

use super::child::Finished;

pub(crate) struct Program {
    pub(crate) name: &'static str,
    pub(crate) source: &'static str,
}

/// Embeds `benches/FOLDER/NAME.caps`.
macro_rules! program {
    ($folder:literal, $name:literal) => {
        Program {
            name: $name,
            source: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/", $folder, "/", $name, ".caps")),
        }
    };
}
pub(crate) use program;

/// How a workload's last argument sets the amount of its work.
#[derive(Clone, Copy)]
enum Growth {
    Linear,
    /// Linear, but the argument must be a power of ten.
    Decades,
    Fibonacci,
}

pub(crate) struct Workload {
    pub(crate) program: Program,
    /// Sized for some tens of milliseconds in the syntactic mode.
    pub(crate) args: &'static [i64],
    /// The share of that work which `heap-checked` is given: less where each send walks a large graph.
    pub(crate) checked_share: f64,
    /// What it must print.
    pub(crate) model: fn(&[i64]) -> i64,
    growth: Growth,
}

const fn workload(program: Program, args: &'static [i64], model: fn(&[i64]) -> i64) -> Workload {
    Workload { program, args, checked_share: 1.0, model, growth: Growth::Linear }
}

pub(crate) static SUITE: [Workload; 19] = [
    workload(program!("workloads", "pingpong"), &[400_000], |args| args[0]),
    workload(program!("workloads", "ring"), &[503, 800_000], |args| args[1] % args[0]),
    workload(program!("workloads", "transfer"), &[0, 250_000], |args| nodes(args[0]) + args[1]),
    workload(program!("workloads", "fanin"), &[4, 100_000], remainders),
    Workload {
        growth: Growth::Decades,
        ..workload(program!("workloads", "skynet"), &[100_000], |args| sum_to(args[0] - 1))
    },
    workload(program!("workloads", "pipeline"), &[10, 400], |args| 4 * nodes(args[0]) * args[1]),
    workload(program!("workloads", "trees"), &[12, 160], |args| nodes(args[0]) * args[1] + nodes(args[0] + 2)),
    Workload { growth: Growth::Fibonacci, ..workload(program!("workloads", "fib"), &[32], |args| fibonacci(args[0])) },
    workload(program!("workloads", "helper"), &[4, 100_000], remainders),
    workload(program!("workloads", "orders"), &[4, 40_000], orders),
    workload(program!("workloads", "replies"), &[100, 400], remainders),
    workload(program!("workloads", "counting"), &[400_000], |args| args[0]),
    workload(program!("workloads", "forkjoin"), &[60, 5_000], forkjoin),
    workload(program!("workloads", "chameneos"), &[100, 80_000], |args| 2 * args[1]),
    workload(program!("workloads", "big"), &[120, 1_000], big),
    workload(program!("workloads", "buffer"), &[50, 40, 1_500], |args| args[1] * sum_to(args[2])),
    workload(program!("workloads", "philosophers"), &[20, 4_000], |args| args[0] * args[1]),
    workload(program!("workloads", "banking"), &[1_000, 60_000], banking),
    Workload {
        checked_share: 0.005,
        ..workload(program!("workloads", "grow"), &[16, 100_000], |args| sum_to(2 * args[1]))
    },
];

impl Workload {
    pub(crate) fn named(name: &str) -> &'static Self {
        SUITE.iter().find(|workload| workload.program.name == name).expect("only names of the suite are asked for")
    }

    /// The arguments that come nearest to `factor` times the work of `args`.
    pub(crate) fn scaled(&self, args: &[i64], factor: f64) -> Vec<i64> {
        let (&size, shape) = args.split_last().expect("every workload has a size");
        let size = match self.growth {
            Growth::Linear => (size as f64 * factor).round(),
            Growth::Decades => 10f64.powf((size as f64 * factor).log10().round()),
            Growth::Fibonacci => size as f64 + factor.log(GOLDEN_RATIO).round(),
        };
        [shape, &[(size as i64).max(1)]].concat()
    }
}

/// Parses a factor for [`Workload::scaled`]. The upper bound keeps every workload's result within an `int`.
pub(crate) fn parse_scale(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&scale| scale > 0.0 && scale <= 100.0).ok_or("expected a number above 0 and up to 100")
}

const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// The number of nodes in a full binary tree.
fn nodes(depth: i64) -> i64 {
    (2 << depth) - 1
}

fn sum_to(last: i64) -> i64 {
    last * (last + 1) / 2
}

fn fibonacci(n: i64) -> i64 {
    (0..n).fold((0, 1), |(current, next), _| (next, current + next)).0
}

/// The numbers that the workloads' own random generator gives after this seed.
pub(crate) fn draws(seed: i64) -> impl Iterator<Item = i64> {
    std::iter::successors(Some(seed), |seed| Some(seed * 48_271 % 2_147_483_647)).skip(1)
}

/// Each of the threads contributes the remainders by 7 of the numbers of its messages.
fn remainders(args: &[i64]) -> i64 {
    args[0] * (0..args[1]).map(|n| n % 7).sum::<i64>()
}

fn orders(args: &[i64]) -> i64 {
    remainders(args) + args[0] * (0..args[1]).map(|n| 3 + n % 97).sum::<i64>()
}

fn forkjoin(args: &[i64]) -> i64 {
    args[0] * (0..args[1]).map(|n| n * n % 1009).sum::<i64>()
}

fn big(args: &[i64]) -> i64 {
    (1..=args[0]).flat_map(|seed| draws(seed).take(args[1] as usize)).map(|draw| draw % args[0]).sum()
}

/// Each payment adds its amount, times the distance that it goes, to the checksum.
fn banking(args: &[i64]) -> i64 {
    let (last, mut draws) = (args[0] - 1, draws(1));
    let mut below = |bound: i64| draws.next().expect("the generator never ends") % bound;
    (0..args[1])
        .map(|payment| {
            let payer = below(last);
            (1 + payment % 100) * (1 + below(last - payer))
        })
        .sum()
}

/// Times the hops of a tree. Its arguments are objects, milliseconds, and `move` or `copy`.
pub(crate) const HOPS: Program = program!("probes", "hops");

/// How many hops a run of [`HOPS`] timed and the seconds of one, if its tree came through whole.
pub(crate) fn read_hops(run: &Finished, objects: u64) -> Result<(u64, f64), String> {
    match run.numbers()?.collect::<Result<Vec<_>, _>>()?[..] {
        [hops, nanoseconds, sum] if sum == objects + hops => Ok((hops, nanoseconds as f64 / 1e9 / hops as f64)),
        ref printed => Err(format!("printed {printed:?}, which does not fit a tree of {objects} objects")),
    }
}

#[test]
fn scaling_changes_the_last_argument_as_the_work_grows() {
    let scaled = |name, args: &[i64], factor| Workload::named(name).scaled(args, factor);
    assert_eq!(scaled("ring", &[503, 1000], 2.5), [503, 2500]);
    assert_eq!(scaled("ring", &[503, 1000], 1e-9), [503, 1]);
    assert_eq!(scaled("skynet", &[1000], 8.0), [10_000]);
    assert_eq!(scaled("skynet", &[1000], 1e-9), [1]);
    assert_eq!(scaled("fib", &[30], 10.0), [35]);
}
