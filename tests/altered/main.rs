//! Alters the cases, the examples and the standard library at random, and runs what still compiles. No program may
//! make the command crash, panic, hang or report a fault of its own.
//!
//! `ALTER_SECONDS` makes it go on for that long, and `CAPSULE_FIRST_SEED` sets the first seed.

#![cfg(feature = "cli")]

#[path = "../programs/command.rs"]
#[expect(dead_code, reason = "an altered program is run with limits of its own")]
mod command;

mod alter;
mod corpus;
mod outline;
mod run;
mod shrink;

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::alter::{ALTERATIONS, alter};
use crate::corpus::{Program, programs_under};
use crate::run::{Fault, Verdict, WAYS, run};
use crate::shrink::shrink;

const USUAL_SEEDS: u64 = 60;
/// A seed alters one program this many times. Each alteration that compiles is kept for the next.
const ROUNDS: usize = 8;
/// The seeds go round these folders. Repeating one gives it a larger share.
const FOLDERS: [&str; 6] = ["tests/cases", "tests/cases", "tests/cases", "tests/cases", "examples", "std"];

struct Random(u64);

impl Random {
    /// This is SplitMix64.
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        choices.get(self.below(choices.len().max(1))).cloned()
    }
}

#[derive(Default)]
struct Findings {
    /// For each alteration, how many of its programs were refused and how many ran.
    counts: BTreeMap<&'static str, [u64; 2]>,
    /// The titles of the faults so far. Only the first program with each is shrunk and shown.
    titles: BTreeSet<String>,
}

/// The program that ranks highest for this seed. Adding a case thus changes the program of very few seeds.
fn choose(programs: &[Program], seed: u64) -> &Program {
    let rank = |program: &&Program| {
        let mut hasher = DefaultHasher::new();
        (seed, program.origin.strip_prefix(env!("CARGO_MANIFEST_DIR")).unwrap()).hash(&mut hasher);
        hasher.finish()
    };
    programs.iter().max_by_key(rank).expect("each folder has programs")
}

fn try_seed(seed: u64, programs: &[Program], findings: &Mutex<Findings>) {
    let (mut program, mut random) = (choose(programs, seed).clone(), Random(seed));
    for _ in 0..ROUNDS {
        let file = random.below(program.files.len());
        let Some((alteration, text)) = alter(&program.files[file], &mut random) else { continue };
        let mut altered = program.clone();
        altered.files[file] = text;
        let way = format!("{} --seed {seed}", WAYS[random.below(WAYS.len())]);
        let has_run = match run(&altered, &way) {
            Verdict::Refused => false,
            Verdict::Ran => true,
            Verdict::Fault(fault) => {
                if findings.lock().unwrap().titles.insert(fault.title.clone()) {
                    report(seed, altered, &way, &fault);
                }
                return;
            }
        };
        findings.lock().unwrap().counts.entry(alteration).or_default()[usize::from(has_run)] += 1;
        if has_run {
            program = altered;
        }
    }
}

fn report(seed: u64, program: Program, way: &str, Fault { title, stderr }: &Fault) {
    let small = shrink(program, |smaller| matches!(run(smaller, way), Verdict::Fault(other) if other.title == *title));
    let (origin, stderr) = (small.origin.display(), &stderr[..stderr.floor_char_boundary(2000)]);
    println!(
        "== {title}\nSeed {seed} altered {origin}. Before shrinking it gave:\n{stderr}\ncapsule {way} 0.caps\n{small}"
    );
}

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a number, not {text:?}")))
}

#[test]
fn no_altered_program_breaks_the_command() {
    let folders: BTreeMap<_, _> =
        BTreeSet::from(FOLDERS).into_iter().map(|name| (name, programs_under(name))).collect();
    let (first, time) = (setting("CAPSULE_FIRST_SEED").unwrap_or(0), setting("ALTER_SECONDS").map(Duration::from_secs));
    let (began, findings) = (Instant::now(), Mutex::default());
    let seeds = (first..).take_while(|seed| time.map_or(seed - first < USUAL_SEEDS, |time| began.elapsed() < time));
    let try_seed = |seed: u64| try_seed(seed, &folders[FOLDERS[seed as usize % FOLDERS.len()]], &findings);
    let seeds = seeds.par_bridge().map(try_seed).count() as u64;

    let Findings { counts, titles } = findings.into_inner().unwrap();
    let [refused, ran] = [0, 1].map(|index| counts.values().map(|count| count[index]).sum::<u64>());
    println!("{seeds} seeds from {first}: {ran} programs ran, and {refused} were refused");
    counts.iter().for_each(|(alteration, [refused, ran])| println!("  {alteration}: {ran} of {}", refused + ran));
    assert!(titles.is_empty(), "the programs above show these faults: {titles:#?}");
    // If few programs compiled, finding no fault would show little.
    let alterations_run = counts.values().filter(|[_, ran]| *ran > 0).count();
    assert!(seeds < USUAL_SEEDS || ran * 2 > refused && alterations_run + 2 >= ALTERATIONS.len(), "{counts:?}");
}
