use insta::assert_snapshot;

use super::{CallStack, Diagnostic, ErrorKind, StackEntry};
use crate::front::source::{Source, Span};
use crate::outside::random::Random;

fn source(text: &str) -> Source {
    Source::from_text("main.caps", text).unwrap()
}

fn span_of(source: &Source, part: &str) -> Span {
    let start = source.text.find(part).unwrap() as u32;
    Span { start, end: start + part.len() as u32 }
}

/// An error with a label on each of `parts`.
fn render(text: &str, parts: &[&str]) -> String {
    let source = source(text);
    let error = Diagnostic::error(ErrorKind::Type, "wrong");
    parts.iter().fold(error, |error, part| error.with_label(span_of(&source, part), "here")).render(&source, false)
}

#[test]
fn every_part_of_a_diagnostic_is_shown() {
    let source = source("int f(int n) {\n  f(n) + 1 / n\n}\n\n\nspawn f(0);\n");
    let call = |part, times| StackEntry::Call { function: "f".into(), at: span_of(&source, part), times };
    let mut error = Diagnostic::error(ErrorKind::Arithmetic, "division by zero")
        .with_label(span_of(&source, "1 / n"), "")
        .with_label(span_of(&source, "0"), "the zero")
        .with_note("a note\nof two lines")
        .with_hint("test `n` first");
    let entries = vec![call("1 / n", 1), StackEntry::Omitted(20), call("f(n)", 300)];
    error.stack = Some(CallStack { spawned_at: Some(span_of(&source, "spawn")), entries });
    assert_snapshot!(error.render(&source, false), @r"
    error[arithmetic]: division by zero
      ┌─ main.caps:2:10
      │
    2 │   f(n) + 1 / n
      │          ^^^^^
      ·
    6 │ spawn f(0);
      │         - the zero
      │
      = a note
        of two lines
      = hint: test `n` first
      at f (main.caps:2:10)
      ... 20 more calls
      at f (main.caps:2:3), 300 times
      in the thread spawned at main.caps:6:1
    ");
}

#[test]
fn each_label_is_shown_in_its_own_file() {
    let mut source = source("one;\ntwo;\n");
    source.append(Source::from_text("lib.caps", "\n  three;").unwrap()).unwrap();
    let error = Diagnostic::error(ErrorKind::Name, "wrong")
        .with_label(span_of(&source, "three"), "here")
        .with_label(span_of(&source, "two"), "and here");
    assert_snapshot!(error.render(&source, false), @r"
    error[name]: wrong
      ┌─ lib.caps:2:3
      │
    2 │   three;
      │   ^^^^^ here
      │
      ┌─ main.caps:2:1
      │
    2 │ two;
      │ --- and here
    ");
}

#[test]
fn carets_allow_for_tabs_and_for_wide_and_combining_characters() {
    assert_snapshot!(render("\t名前 + e\u{301} + bad;", &["bad"]), @r"
    error[type]: wrong
      ┌─ main.caps:1:12
      │
    1 │     名前 + é + bad;
      │                ^^^ here
    ");
}

#[test]
fn a_long_line_keeps_the_parts_around_its_labels_and_its_real_column() {
    let filler = "1 + ".repeat(5000);
    assert_snapshot!(render(&format!("{filler}first + {filler}second + {filler}1"), &["second", "first"]), @r"
    error[type]: wrong
      ┌─ main.caps:1:40009
      │
    1 │ …1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + first + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1…1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + second + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1…
      │                                          -----                                                                                 ^^^^^^ here
      │                                          │
      │                                          here
    ");
}

#[test]
fn a_short_span_is_shown_whole_and_a_long_one_by_its_first_line() {
    let long = format!("{{ // long\n{}}}", "  1;\n".repeat(500));
    assert_snapshot!(render(&format!("f({{\n  2\n}});\n\ng({long});"), &["{\n  2\n}", &long]), @r"
    error[type]: wrong
      ┌─ main.caps:1:3
      │
    1 │   f({
      │ ╭───^
    2 │ │   2
    3 │ │ });
      │ ╰─^ here
    4 │
    5 │   g({ // long
      │     --------- here
    ");
}

#[test]
fn the_end_of_the_file_is_shown_on_its_last_line() {
    let error = Diagnostic::error(ErrorKind::Syntax, "expected `)`").with_label(Span { start: 5, end: 5 }, "");
    assert_snapshot!(error.render(&source("f(1\n\n"), false), @r"
    error[syntax]: expected `)`
      ┌─ main.caps:1:4
      │
    1 │ f(1
      │    ^
    ");
}

#[test]
fn no_text_of_the_user_can_drive_the_terminal() {
    let attack = "\u{1b}[2J\u{9b}\u{202e}\u{7}";
    let source = Source::from_text(attack, &format!("{attack} x")).unwrap();
    let span = span_of(&source, "x");
    let mut error =
        Diagnostic::error(ErrorKind::Thrown, attack).with_label(span, attack).with_note(attack).with_hint(attack);
    error.stack = Some(CallStack { spawned_at: Some(span), entries: Vec::new() });
    assert_snapshot!(error.render(&source, false), @r"
    error[thrown]: \u{1b}[2J\u{9b}\u{202e}\u{7}
      ┌─ \u{1b}[2J\u{9b}\u{202e}\u{7}:1:9
      │
    1 │ ␛[2J��␇ x
      │         ^ \u{1b}[2J\u{9b}\u{202e}\u{7}
      │
      = \u{1b}[2J\u{9b}\u{202e}\u{7}
      = hint: \u{1b}[2J\u{9b}\u{202e}\u{7}
      in the thread spawned at \u{1b}[2J\u{9b}\u{202e}\u{7}:1:9
    ");
}

#[test]
fn colour_is_used_only_when_asked_for() {
    let warning = Diagnostic::warning(ErrorKind::Io, "old");
    assert_eq!(warning.render_alone(false), "warning[io]: old\n");
    assert!(warning.render_alone(true).contains("\u{1b}["));
}

#[test]
fn any_span_of_any_text_is_rendered_to_the_end() {
    let long = "é".repeat(170);
    let pieces = ["\n", "\n\n\n\n", "a", " ", "\t", "名", "\u{301}", "\u{1b}", "🦀", &long];
    let mut random = Random::new(1);
    for _ in 0..2000 {
        let text: String = (0..random.below(14)).map(|_| pieces[random.below(pieces.len() as u64) as usize]).collect();
        let mut error = Diagnostic::error(ErrorKind::Syntax, "wrong").with_hint("the end");
        for _ in 0..=random.below(3) {
            let [start, end] = [(); 2].map(|()| random.below(text.len() as u64 + 3) as u32);
            error = error.with_label(Span { start, end }, "label");
        }
        let rendered = error.render(&source(&text), false);
        assert!(rendered.ends_with("hint: the end\n"), "{text:?} {error:?}\n{rendered}");
        assert_eq!(rendered.matches("label").count(), error.labels.len(), "{text:?} {error:?}\n{rendered}");
    }
}
