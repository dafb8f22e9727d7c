//! Small changes to a text, of which many leave it well typed.

use std::ops::Range;

use crate::Random;
use crate::outline::{Kind, Outline};

/// A new text for a range of the old one.
pub type Edit = (Range<usize>, String);
/// It gives `None` if the text has nothing for it to change.
type Alteration = fn(&Outline, &mut Random) -> Option<Vec<Edit>>;

/// Each alteration has a name and a weight.
pub const ALTERATIONS: [(&str, usize, Alteration); 13] = [
    ("drop a statement", 2, |outline, random| Some(vec![(statement(outline, random)?, String::new())])),
    ("repeat a statement", 2, repeat_statement),
    ("swap statements", 2, swap_statements),
    ("wrap a statement", 3, wrap_statement),
    ("pin an object", 1, pin),
    ("swap a name", 3, swap_name),
    ("swap a member", 1, swap_member),
    ("change a type", 3, change_type),
    ("swap operands", 2, swap_operands),
    ("wrap an operand", 6, |outline, random| wrap_operand(outline, random, WRAPPERS)),
    ("cut an operand short", 4, |outline, random| wrap_operand(outline, random, JUMPS)),
    ("change a constant", 2, change_constant),
    ("change an operator", 1, change_operator),
];

// In these templates `@` is the text that was there, and `$` a number that makes a name new.
const STATEMENT_WRAPPERS: &[&str] = &[
    "try { @ } catch (Error altered$) { }",
    "try { @ throw \"altered\"; } catch (Error altered$) { @ }",
    "for (int altered$ = 0; altered$ < 3; altered$++) { @ }",
    // This many rounds make a loop hot.
    "for (int altered$ = 0; altered$ < 9000; altered$++) { @ }",
    "{ int[]^a altered$ = { @ [0] }; }",
    "{ int[]^a altered$ = [0]; with (altered$) { @ } }",
    "(() -> { @ })();",
    "spawn { @ };",
    "(spawn try { @ }).cancel();",
];
const WRAPPERS: &[&str] = &[
    "(() -> @)()",
    "(() -> { return @; })()",
    "alteredApply(0, altered$ -> @)",
    "alteredApply(@, altered$ -> altered$)",
    "alteredSame(@)",
    "alteredLast([], @)",
    "alteredEither(null, @)",
    "alteredEither(@, @)",
    "new AlteredCell<>(@).value",
    "[@][0]",
    "copy(@)",
    "({ var^a altered$ = @; altered$ })",
    "({ var^i altered$ = @; altered$ })",
    "(spawn { @ }).join()",
    "(try { @ } catch (Error altered$) { throw altered$; })",
    "(if (true) { @ } else { throw \"altered\"; })",
    "(true ? @ : null)!",
];
const JUMPS: &[&str] = &[
    "({ throw \"altered\"; })",
    "({ throw \"altered\"; @ })",
    "({ @; throw \"altered\"; })",
    "(if (true) { throw \"altered\"; } else { throw \"other\"; })",
    "(try { alteredLast([], { throw \"altered\"; }) } catch (Error altered$) { @ })",
    "alteredSame({ throw \"altered\"; })",
    "alteredLast([], { throw \"altered\"; })",
    "alteredLast([@], { throw \"altered\"; })",
    "alteredEither(null, { throw \"altered\"; })",
    "alteredEither({ throw \"altered\"; }, @)",
    "alteredApply(@, altered$ -> { throw \"altered\"; })",
    "alteredApply(@, altered$ -> { return { throw \"altered\"; }; })",
    "({ return; })",
    "({ return @; })",
    "({ break; })",
    "({ continue; })",
    "null",
    "[]",
];
/// What the templates call, by name. A file gets each one when it first needs it.
const DEFINITIONS: [(&str, &str); 5] = [
    ("alteredSame", "private T alteredSame<T>(T value) { value }"),
    ("alteredLast", "private T alteredLast<T>(T[] others, T value) { value }"),
    ("alteredEither", "private T alteredEither<T>(T? other, T value) { value }"),
    ("alteredApply", "private R alteredApply<T, R>(T given, (T) -> R function) { function(given) }"),
    ("AlteredCell", "private class AlteredCell<T> { T value; }"),
];

const INTS: &[&str] = &[
    "0",
    "1",
    "2",
    "(-1)",
    "63",
    "64",
    "256",
    "70000",
    "4294967296",
    "9223372036854775807",
    "(-9223372036854775807 - 1)",
];
const FLOATS: &[&str] = &["0.0", "(-0.0)", "0.5", "1e308", "5e-324", "(0.0 / 0.0)", "(-1.0 / 0.0)"];
const STRINGS: &[&str] = &["\"\"", "\"a\"", "\"é😀\"", "\"\\n\"", "\"-1\"", "\"long é\".repeat(60)"];
const OPERATORS: [&[&str]; 4] = [
    &["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", ">>>"],
    &["==", "!=", "<", "<=", ">", ">="],
    &["&&", "||"],
    &["=", "+=", "-=", "*=", "/="],
];

/// The text after one alteration, with the name of that alteration.
pub fn alter(text: &str, random: &mut Random) -> Option<(&'static str, String)> {
    let outline = Outline::new(text);
    let lots: Vec<_> = ALTERATIONS.iter().flat_map(|entry| std::iter::repeat_n(entry, entry.1)).collect();
    (0..lots.len()).find_map(|_| {
        let (name, _, alteration) = random.pick(&lots)?;
        let mut edits = alteration(&outline, random)?;
        for (name, definition) in DEFINITIONS {
            if !text.contains(name) && edits.iter().any(|(_, new)| new.contains(name)) {
                edits.push((outline.after_imports..outline.after_imports, format!("\n{definition}\n")));
            }
        }
        Some((*name, apply(text, edits)?)).filter(|(_, altered)| altered != text)
    })
}

/// Gives `None` if two of the edits overlap.
pub fn apply(text: &str, mut edits: Vec<Edit>) -> Option<String> {
    edits.sort_by_key(|(range, _)| (range.start, range.end));
    let (mut altered, mut copied) = (String::new(), 0);
    for (range, new) in edits {
        altered.extend([text.get(copied..range.start)?, &new]);
        copied = range.end;
    }
    Some(altered + &text[copied..])
}

fn fill(template: &str, old: &str, random: &mut Random) -> String {
    template.replace('$', &random.below(1000).to_string()).replace('@', old)
}

fn swap(outline: &Outline, one: Range<usize>, other: Range<usize>) -> Vec<Edit> {
    vec![(one.clone(), outline.text[other.clone()].into()), (other, outline.text[one].into())]
}

fn statement(outline: &Outline, random: &mut Random) -> Option<Range<usize>> {
    random.pick(&outline.blocks.concat())
}

fn two_statements_of_a_block(outline: &Outline, random: &mut Random) -> Option<(Range<usize>, Range<usize>)> {
    let one = statement(outline, random)?;
    let other = random.pick(outline.blocks.iter().find(|block| block.contains(&one))?)?;
    Some((one, other))
}

fn repeat_statement(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    let (one, other) = two_statements_of_a_block(outline, random)?;
    let at = one.start.max(other.start);
    Some(vec![(at..at, format!("{} ", &outline.text[one]))])
}

fn swap_statements(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    two_statements_of_a_block(outline, random).map(|(one, other)| swap(outline, one, other))
}

/// It leaves declarations alone, since a wrapper would hide them from their uses.
fn wrap_statement(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    let range = statement(outline, random)?;
    let old = &outline.text[range.clone()];
    let declares = outline.declarations.iter().any(|declaration| declaration.ty.start == range.start)
        || ["class ", "interface ", "enum ", "private ", "const "].iter().any(|start| old.starts_with(start));
    let template = random.pick(STATEMENT_WRAPPERS).filter(|_| !declares)?;
    Some(vec![(range, fill(template, old, random))])
}

/// Pins an object in the block that declares it. If that block is no affine position, the rest of it is put in one.
fn pin(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    let text = outline.text;
    let made: Vec<_> = outline.declarations.iter().filter(|it| text[it.name.end..].starts_with(" = new ")).collect();
    let declaration = random.pick(&made)?;
    let (start, name) = (declaration.ty.start, &text[declaration.name.clone()]);
    let block = outline.blocks.iter().find(|block| block.iter().any(|statement| statement.start == start))?;
    let (before, last) = (text[..block[0].start].trim_end(), block.last()?);
    Some(match before.ends_with('{') && !text[..last.end].ends_with([';', '}']) {
        true => vec![(before.len()..before.len(), format!("^{{{name}}}"))],
        false => vec![
            (start..start, fill("int[]^a altered$ = {^{@} ", name, random)),
            (last.end..last.end, " [0] };".into()),
        ],
    })
}

/// Replaces a name by one that is declared with the same type not long before.
fn swap_name(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    let text = outline.text;
    let names = (0..outline.tokens.len()).filter(|&at| outline.is(at, Kind::Word) && outline.before(at) != ".");
    let range = outline.tokens[random.pick(&names.collect::<Vec<_>>())?].range.clone();
    let earlier = || outline.declarations.iter().rev().filter(|declaration| declaration.name.end < range.start);
    let own = earlier().find(|declaration| text[declaration.name.clone()] == text[range.clone()])?;
    let unqualified = |ty: &Range<usize>| text[ty.clone()].split(['^', '?']).next();
    let alike = earlier().filter(|other| unqualified(&other.ty) == unqualified(&own.ty) && other.name != own.name);
    let other = random.pick(&alike.take(3).collect::<Vec<_>>())?;
    Some(vec![(range, text[other.name.clone()].into())])
}

/// Replaces a field or a method by another that the text uses.
fn swap_member(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    let mut members: Vec<_> = (0..outline.tokens.len()).filter(|&at| outline.before(at) == ".").collect();
    let one = random.pick(&members)?;
    members.retain(|&other| outline.word(other + 1) == outline.word(one + 1));
    Some(vec![(outline.tokens[one].range.clone(), outline.word(random.pick(&members)?).into())])
}

/// Changes the type of one declaration, or of all that have that type.
fn change_type(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    let types: Vec<_> = outline.declarations.iter().map(|declaration| declaration.ty.clone()).collect();
    let (chosen, other) = (random.pick(&types)?, &outline.text[random.pick(&types)?]);
    let old = &outline.text[chosen.clone()];
    let template = random.pick(&["@", "@?", "@^a", "@^i", "@?^a", "var", "float", other])?;
    let new = fill(template, old.split(['^', '?']).next()?, random);
    let changes_all = random.below(4) == 0;
    let changed = types.into_iter().filter(|ty| *ty == chosen || changes_all && outline.text[ty.clone()] == *old);
    Some(changed.map(|ty| (ty, new.clone())).collect())
}

/// Operands that are close to each other are the likeliest to have one type and one scope.
fn swap_operands(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    let one = random.pick(&outline.operands)?;
    let later: Vec<_> = outline.operands.iter().filter(|other| other.start >= one.end).take(3).cloned().collect();
    Some(swap(outline, one, random.pick(&later)?))
}

fn wrap_operand(outline: &Outline, random: &mut Random, templates: &[&str]) -> Option<Vec<Edit>> {
    let range = random.pick(&outline.operands)?;
    Some(vec![(range.clone(), fill(random.pick(templates)?, &outline.text[range], random))])
}

fn change_constant(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    change_token(outline, random, |at| match (outline.tokens[at].kind, outline.word(at)) {
        (Kind::Number, number) => Some(if number.contains('.') { FLOATS } else { INTS }),
        (Kind::String, _) if outline.before(at) != "import" => Some(STRINGS),
        (_, "true" | "false") => Some(&["true", "false"]),
        _ => None,
    })
}

fn change_operator(outline: &Outline, random: &mut Random) -> Option<Vec<Edit>> {
    change_token(outline, random, |at| {
        OPERATORS.into_iter().find(|family| outline.is(at, Kind::Operator) && family.contains(&outline.word(at)))
    })
}

fn change_token(
    outline: &Outline,
    random: &mut Random,
    choices_for: impl Fn(usize) -> Option<&'static [&'static str]>,
) -> Option<Vec<Edit>> {
    let changeable: Vec<_> = (0..outline.tokens.len()).filter_map(|at| Some((at, choices_for(at)?))).collect();
    let (at, choices) = random.pick(&changeable)?;
    Some(vec![(outline.tokens[at].range.clone(), random.pick(choices)?.into())])
}
