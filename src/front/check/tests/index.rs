//! What the checker says is at a position.

use super::source;
use crate::front::check::index::{Index, Mention, SymbolKind};
use crate::front::check::{HostDeclaration, Options, check};
use crate::front::source::Span;
use crate::front::source::samples::programs_under;

const SHAPES: &str = "
interface Shape { float area(); }
class Square implements Shape { float side; float area() { this.side * this.side } }
class Dot implements Shape { float area() { 0 } }
class Field { float area() { 1 } }
float total(Shape[] shapes, string? unit) {
  float sum = 0;
  for (Shape shape : shapes) sum += shape.area();
  if (unit != null) print(unit.length);
  sum
}
Square^a first = {^{inner} Square inner = new Square(2); inner };
float sum = total([first], null) + new Field().area();
{ float sum = 1; sum++; }
log(sum);
";

fn index_of(text: &str) -> Index {
    let hosts = [HostDeclaration { name: "log".into(), params: vec!["float".into()], result: "void".into() }];
    check(&source(text), &Options { hosts: &hosts, index: true, ..Options::default() }).index.unwrap()
}

/// The cursor that `|` marks in a piece of the text.
fn cursor(text: &str, marked: &str) -> Span {
    let offset = (text.find(&marked.replace('|', "")).unwrap() + marked.find('|').unwrap()) as u32;
    Span { start: offset, end: offset }
}

fn line_of(text: &str, span: Span) -> usize {
    text[..span.start as usize].matches('\n').count()
}

fn renamed(text: &str, mentions: &[&Mention], name: &str) -> String {
    let mut text = text.to_string();
    for mention in mentions.iter().rev() {
        text.replace_range(mention.span.start as usize..mention.span.end as usize, name);
    }
    text
}

#[test]
fn nothing_is_recorded_unless_asked() {
    assert!(check(&source("int a = 1;"), &Options::default()).index.is_none());
}

#[test]
fn a_name_has_a_declaration_and_a_definition() {
    use SymbolKind::*;
    let index = index_of(SHAPES);
    for (marked, kind, declaration, line) in [
        ("implements |Shape", Interface, "interface Shape", Some(1)),
        ("new Squ|are", Class, "class Square", Some(2)),
        ("this.side| *", Field, "float Square.side", Some(2)),
        ("|this.side", This, "Square this", Some(2)),
        ("shape.|area", Method, "float Shape.area()", Some(1)),
        ("().|area", Method, "float Field.area()", Some(4)),
        ("= |total", Function, "float total(Shape[] shapes, string? unit)", Some(5)),
        ("float |total", Function, "float total(Shape[] shapes, string? unit)", Some(5)),
        ("(|unit !=", Variable, "string? unit", Some(5)),
        ("(|unit.length", Variable, "string unit", Some(5)),
        ("[|first]", Variable, "Square^a first", Some(11)),
        ("^{|inner", Variable, "Square inner", Some(11)),
        ("|sum++", Variable, "float sum", Some(13)),
        ("log(|sum", Variable, "float sum", Some(12)),
        ("unit.|length", Provided, "int string.length", None),
        ("|log(", Provided, "void log(...)", None),
    ] {
        let mention = index.mention_at(cursor(SHAPES, marked)).expect(marked);
        let found = (mention.kind, &*mention.declaration, mention.definition.map(|span| line_of(SHAPES, span)));
        assert_eq!(found, (kind, declaration, line), "{marked}");
    }
    assert!(index.mention_at(cursor(SHAPES, "sum = |0")).is_none());
}

#[test]
fn an_expression_has_a_type() {
    let index = index_of(SHAPES);
    let at = |marked| {
        index.type_at(cursor(SHAPES, marked)).map(|(span, ty)| (&SHAPES[span.start as usize..span.end as usize], ty))
    };
    assert_eq!(at("total(|[first]"), Some(("[first]", "Shape[]")));
    assert_eq!(at("unit !|= null"), Some(("unit != null", "bool")));
    assert_eq!(at("inter|face"), None);
}

#[test]
fn a_method_is_renamed_with_its_interface_and_the_other_implementations() {
    let index = index_of(SHAPES);
    let lines = |marked| -> Vec<_> {
        let references = index.references(index.mention_at(cursor(SHAPES, marked)).unwrap());
        references.iter().map(|mention| line_of(SHAPES, mention.span)).collect()
    };
    assert_eq!(lines("|area() { 0 }"), [1, 2, 3, 7]);
    assert_eq!(lines("|area() { 1 }"), [4, 12]);
    assert_eq!(lines("class |Square"), [2, 11, 11, 11]);
    assert!(lines("|this").is_empty());
    assert!(lines("|print").is_empty());
}

#[test]
fn a_program_with_errors_has_an_index() {
    let text = "int a = true; missing(a); a.b + a";
    let index = index_of(text);
    assert_eq!(index.references(index.mention_at(cursor(text, "int |a")).unwrap()).len(), 4);
}

/// A mention that the index missed, or gave to the wrong definition, would be left as an unknown name.
#[test]
fn each_case_still_checks_with_every_definition_renamed() {
    let is_valid = |text: &str| check(&source(text), &Options::default()).program.is_some();
    let cases = programs_under("tests/cases");
    for (path, text) in cases.iter().filter(|(_, text)| text.len() < 4_000 && is_valid(text)) {
        let text = source(text).text;
        let index = index_of(&text);
        let mut changes: Vec<(&Mention, u32)> = Vec::new();
        for mention in index.mentions() {
            changes.extend(index.references(mention).first().map(|first| (mention, first.span.start)));
        }
        let new = changes.iter().rev().fold(text, |text, &(mention, id)| renamed(&text, &[mention], &format!("n{id}")));
        assert!(is_valid(&new), "{path:?}\n{new}");
    }
}
