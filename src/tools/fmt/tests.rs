//! The style, by example, and the formatter's promises over many programs.

use super::{WIDTH, format};
use crate::front::imports::library;
use crate::front::source::Source;
use crate::front::source::samples::programs_under;
use crate::model::generate::{self, Flavour};
use crate::outside::random::Random;

/// `FORMATTED_PROGRAMS=10000` tries more.
const GENERATED_PROGRAMS: u64 = 15;

fn formatted(text: &str) -> Option<String> {
    match format(&Source::from_text("main.caps", text).ok()?) {
        Ok(text) => Some(text),
        Err(errors) => {
            assert!(super::outline(text).is_err(), "{errors:?}\n{text}");
            None
        }
    }
}

/// Formats `text`, and checks that only white space changed and that a second pass changes nothing. It compares
/// characters, so that it does not rest on the formatter's own check.
#[track_caller]
fn assert_promises(text: &str) -> Option<String> {
    let once = formatted(text)?;
    let visible = |text: &str| text.replace(|next: char| next.is_whitespace() || "\u{200B}\u{FEFF}".contains(next), "");
    assert_eq!(visible(&once), visible(text));
    let twice = formatted(&once).unwrap();
    assert!(twice == once, "----- from\n{text}\n----- once\n{once}\n----- twice\n{twice}");
    Some(once)
}

/// The same tokens with one of `gaps` between each and the next, except inside an operator or before an opening bracket.
fn respaced(text: &str, gaps: &[&str], random: &mut Random) -> String {
    let outline = super::outline(text).unwrap();
    let (mut respaced, mut end) = (String::new(), 0);
    for token in &outline.tokens {
        let word = &text[token.span.range()];
        if end < token.span.start || !word.starts_with(['>', '=', '(', '<']) {
            respaced += if word == "(" { " " } else { gaps[random.below(gaps.len() as u64) as usize] };
        }
        respaced += word;
        end = token.span.end;
    }
    respaced
}

fn assert_promises_however_spaced(text: &str, seed: u64) {
    if assert_promises(text).is_none() {
        return;
    }
    let random = &mut Random::new(seed);
    let on_one_line = assert_promises(&respaced(text, &[" "], random)).unwrap();
    assert_eq!(formatted(&respaced(text, &[" ", "  \t"], random)).unwrap(), on_one_line);
    let gaps = [" ", " ", " ", " ", " ", " ", " ", " ", " ", "\n", "\n\n\n", " /* a */ ", " // b\n", "\n/* c\n */"];
    assert_promises(&respaced(text, &gaps[..10], random)).unwrap();
    assert_promises(&respaced(text, &gaps, random)).unwrap();
}

#[test]
fn every_program_of_the_repository_keeps_its_text_and_settles_in_one_pass() {
    let programs = ["tests/cases", "examples", "std"].into_iter().flat_map(programs_under);
    for (seed, (_, text)) in (0..).zip(programs) {
        assert_promises_however_spaced(&text, seed);
    }
}

#[test]
fn generated_programs_keep_their_text_and_settle_in_one_pass() {
    let count = std::env::var("FORMATTED_PROGRAMS").map_or(GENERATED_PROGRAMS, |count| count.parse().unwrap());
    for seed in 0..count {
        let text = generate::program(seed, Flavour::ALL[seed as usize % 3]);
        assert!(formatted(&text).is_some(), "{text}");
        assert_promises_however_spaced(&text, seed);
    }
}

#[test]
fn the_examples_and_the_library_are_formatted() {
    let programs: Vec<_> = ["examples", "std"].into_iter().flat_map(programs_under).collect();
    assert!(programs.len() > library::FILES.len());
    let unformatted = programs.iter().filter(|(_, text)| formatted(text).as_ref() != Some(text));
    let paths: Vec<_> = unformatted.map(|(path, _)| path).collect();
    assert!(paths.is_empty(), "run `capsule fmt examples std` for {paths:?}");
}

#[test]
fn the_style() {
    let (untidy, tidy) = (include_str!("samples/untidy.caps"), include_str!("samples/tidy.caps"));
    assert_eq!(assert_promises(untidy).unwrap(), tidy);
    assert_promises_however_spaced(untidy, 0);
}

#[test]
fn next_to_nothing_is_formatted() {
    for (text, expected) in
        [("", ""), ("\n \n", ""), ("\n// a", "// a\n"), (";", ";\n"), ("#!/x\n\n\n1", "#!/x\n\n1\n")]
    {
        assert_eq!(assert_promises(text).unwrap(), expected);
    }
}

#[test]
fn very_long_lines_are_wrapped() {
    let chain = format!("if (a) {{ 1 }}{}", " else if (a) { 1 }".repeat(2_000));
    for text in
        [["1"; 20_000].join("+"), format!("[{}]", "1,".repeat(20_000)), format!("a{}", ".b()".repeat(5_000)), chain]
    {
        assert!(assert_promises(&text).unwrap().lines().all(|line| line.len() <= WIDTH));
    }
}
