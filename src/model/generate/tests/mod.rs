//! Seeded properties of generated programs. `CAPSULE_PROGRAMS` sets how many of each flavour are
//! run and `CAPSULE_FIRST_SEED` the first seed; `--nocapture` shows what they did.

mod judge;

use std::ops::Range;

use self::judge::{CAUGHT, IT_ENDS, Violation, judge};
use super::shrink::checked;
use super::{Flavour, program, shrink};
use crate::engine::memory::tally::Count;
use crate::front::diagnostic::ErrorKind;
use crate::outside::random::Random;

/// Enough for the proportions below to hold from any first seed.
const USUAL_PROGRAMS: u64 = 100;

fn seeds() -> Range<u64> {
    let setting = |name: &str, default: u64| match std::env::var(name) {
        Ok(text) => text.parse().unwrap_or_else(|_| panic!("{name} must be a number, not {text:?}")),
        Err(_) => default,
    };
    let first = setting("CAPSULE_FIRST_SEED", 0);
    first..first + setting("CAPSULE_PROGRAMS", USUAL_PROGRAMS)
}

/// In a debug build, compiling to machine code takes longer than all else together.
fn tries_native(seed: u64) -> bool {
    !cfg!(debug_assertions) || seed.is_multiple_of(5)
}

/// Panics with the shrunken program.
fn report(text: &str, seed: u64, flavour: Flavour, violation: Violation) -> ! {
    let property = violation.property;
    let tries_native = tries_native(seed);
    let small =
        shrink(text, &mut |text| judge(text, flavour, tries_native).is_err_and(|other| other.property == property));
    let detail = judge(&small, flavour, tries_native).err().unwrap_or(violation).detail;
    panic!("{flavour:?} program {seed} breaks the property that {property}:\n{detail}\n\n{small}")
}

#[derive(Debug, Default)]
struct Totals {
    programs: u64,
    checks_passed: u64,
    checks_refused: u64,
    pinned_stores: u64,
    frozen_stores: u64,
    half_done_builtins: u64,
    generic_calls_cut_short: u64,
    programs_also_on_heap: u64,
    threads: u64,
    steps_verified: u64,
    /// The functions that `auto` compiled, and the loops that it switched to machine code in the middle of.
    compiled: Option<[u64; 2]>,
}

/// Also makes sure that both verdicts are common, without which agreement would show little.
fn examine_all(flavour: Flavour) -> Totals {
    let mut totals = Totals::default();
    for seed in seeds() {
        let text = program(seed, flavour);
        let findings = judge(&text, flavour, tries_native(seed))
            .unwrap_or_else(|violation| report(&text, seed, flavour, violation));
        // Shrinking would change one side of the comparison, so the program is shown whole.
        assert!(
            findings.ending.count_lines("unequal") == 0,
            "{flavour:?} program {seed} finds a form lowered wrongly:\n{text}"
        );
        let refused = findings.ending.count(ErrorKind::NotACapsule);
        totals.programs += 1;
        totals.checks_passed += findings.checks() - refused;
        totals.checks_refused += refused;
        totals.pinned_stores += findings.ending.count(ErrorKind::Pinned);
        totals.frozen_stores += findings.ending.count(ErrorKind::Frozen);
        totals.half_done_builtins += findings.ending.count_lines("caught pinned half way");
        totals.generic_calls_cut_short += findings.ending.count_lines("caught thrown: never yields");
        totals.programs_also_on_heap += u64::from(findings.ran_on_heap);
        totals.threads += findings.tally[Count::Threads];
        totals.steps_verified += findings.steps_verified;
        if let Some([functions, loops]) = findings.compiled {
            let total = totals.compiled.get_or_insert_default();
            *total = [total[0] + functions, total[1] + loops];
        }
    }
    println!("{flavour:?}: {totals:?}");
    if totals.programs >= USUAL_PROGRAMS {
        let Totals { programs, checks_passed, checks_refused, programs_also_on_heap, .. } = totals;
        assert!(checks_passed > checks_refused && checks_refused * 20 > checks_passed, "{totals:?}");
        assert!((programs / 10..programs * 9 / 10).contains(&programs_also_on_heap), "{totals:?}");
        // A core program has few loops, cannot catch an error, and has no generics.
        let is_core = flavour == Flavour::Core;
        assert!(totals.compiled.is_none_or(|[functions, loops]| functions > 0 && (loops > 0 || is_core)), "{totals:?}");
        let other_pins = totals.pinned_stores - totals.half_done_builtins;
        let failures = [other_pins, totals.half_done_builtins, totals.generic_calls_cut_short];
        assert!(is_core || failures.iter().all(|&count| count * 50 > programs), "{totals:?}");
    }
    totals
}

#[test]
fn core_programs_agree_in_every_mode_and_keep_theorem_1() {
    let totals = examine_all(Flavour::Core);
    assert!(totals.steps_verified > totals.programs, "{totals:?}");
}

#[test]
fn sequential_programs_agree_in_every_mode() {
    let totals = examine_all(Flavour::Sequential);
    assert!(totals.threads <= totals.programs, "{totals:?}");
}

#[test]
fn concurrent_programs_agree_in_every_mode() {
    let totals = examine_all(Flavour::Concurrent);
    assert!(totals.threads > totals.programs || totals.programs < USUAL_PROGRAMS, "{totals:?}");
}

#[test]
fn the_seed_decides_the_program() {
    for flavour in Flavour::ALL {
        assert_eq!(program(7, flavour), program(7, flavour));
        assert_ne!(program(7, flavour), program(8, flavour));
    }
}

#[test]
fn shrinking_keeps_the_failure_and_little_else() {
    for flavour in Flavour::ALL {
        let is_refused = |text: &str| {
            judge(text, flavour, false).is_ok_and(|findings| findings.ending.count(ErrorKind::NotACapsule) > 0)
        };
        let text = (0..).map(|seed| program(seed, flavour)).find(|text| is_refused(text)).unwrap();
        let small = shrink(&text, &mut |candidate| {
            assert!(checked(candidate).is_some(), "{candidate}");
            is_refused(candidate)
        });
        assert!(is_refused(&small), "{small}");
        assert!(small.len() < 800 && small.len() * 2 < text.len(), "{small}");
    }
}

/// The grammar puts `null` and jumps in only a few places, so this test puts them in place of random expressions.
#[test]
fn null_or_a_jump_may_stand_wherever_the_checker_allows() {
    // Each program is checked a dozen times, so only every fourth seed is used.
    let (seeds, mut compared, mut replaced) = (seeds().step_by(4), 0, 0);
    for seed in seeds.clone() {
        let (mut text, mut random, mut accepted) = (program(seed, Flavour::Sequential), Random::new(seed), 0);
        for replacement in ["null", "({ throw \"cut\"; })", "({ break; })", "({ return; })"].repeat(3) {
            let mut exprs = checked(&text).unwrap().exprs;
            exprs.retain(|expr| expr.span.end as usize <= text.len());
            let span = exprs[random.below(exprs.len() as u64) as usize].span;
            let candidate = [&text[..span.start as usize], replacement, &text[span.end as usize..]].concat();
            let still_reports = candidate.matches(CAUGHT).count() == text.matches(CAUGHT).count();
            let is_in_report = text[..span.start as usize].lines().last().is_some_and(|line| line.contains(CAUGHT));
            if still_reports && !is_in_report && checked(&candidate).is_some() {
                (text, accepted) = (candidate, accepted + 1);
            }
        }
        match judge(&text, Flavour::Sequential, tries_native(seed)) {
            Ok(_) => (compared, replaced) = (compared + 1, replaced + accepted),
            // A jump may skip the send that a later receive waits for.
            Err(Violation { property: IT_ENDS, .. }) => {}
            Err(violation) => report(&text, seed, Flavour::Sequential, violation),
        }
    }
    println!("Altered: {compared} programs, {replaced} replacements");
    assert!(replaced >= seeds.count(), "only {replaced} replacements were tried");
}
