//! Values as `print` shows them.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::MemoryLimit;
use crate::front::diagnostic::Fault;
use crate::front::typed::{Program, Type};
use crate::model::calculus::atom::{Atom, Name};
use crate::model::calculus::held::Held;
use crate::model::calculus::state::{Lookup, State};
use crate::model::calculus::term::Capsule;

const FUNCTION: &str = "<function>";

pub(crate) fn show(value: &Atom, lookup: &dyn Lookup, program: &Program, limit: MemoryLimit) -> Result<String, Fault> {
    let root = match value {
        Atom::Str(text) => return Ok(text.as_str().into()),
        Atom::Error(error) => return Ok(format!("{}: {}", error.kind, error.message)),
        Atom::Ref(name) => *name,
        other => return Ok(literal(other)),
    };
    let is_function = |state: &State| state.class().is_some_and(|class| program[class].is_function);
    if is_function(lookup.state(root)) {
        return Ok(FUNCTION.into());
    }
    let mut writer = Writer { text: String::new(), objects: IndexMap::default(), program, limit };
    let state = lookup.state(root);
    if holds_only_shareables(state) {
        writer.state(state, ", ", ": ")?;
        return Ok(writer.text);
    }
    // A name that was found inside a box is paired with that box's capsule, since only the capsule declares it.
    let mut pending: Vec<(Name, Option<&Capsule>)> = vec![(root, None)];
    while let Some((name, capsule)) = pending.pop() {
        let state = capsule.and_then(|capsule| capsule.state(name)).unwrap_or_else(|| lookup.state(name));
        if !is_function(state) && writer.objects.insert(name, state).is_none() {
            pending.extend(state.references().rev().map(|name| (name, capsule)));
            pending.extend(state.held().and_then(Held::capsule).map(|inner| (inner.root, Some(&**inner))));
        }
    }
    writer.text += "{";
    for index in 0..writer.objects.len() {
        let state = writer.objects[index];
        writer.text += &format!("{} x{}=", state.type_name(program), index + 1);
        writer.state(state, ",", ":")?;
        writer.text += "; ";
    }
    Ok(writer.text + "x1}")
}

fn holds_only_shareables(state: &State) -> bool {
    matches!(state, State::Array(Type::Array(item), _) | State::Map(Type::Map(_, item), _) if !item.is_mutable())
}

struct Writer<'p> {
    text: String,
    /// The objects to print, in depth-first order. The first is called `x1`, the second `x2`, and so on.
    objects: IndexMap<Name, &'p State, FxBuildHasher>,
    program: &'p Program,
    limit: MemoryLimit,
}

impl Writer<'_> {
    fn state(&mut self, state: &State, comma: &str, colon: &str) -> Result<(), Fault> {
        let (open, close) = match state {
            State::Object(..) | State::Box(..) => (format!("new {}(", state.type_name(self.program)), ")"),
            State::Map(..) => ("{".into(), "}"),
            State::Array(..) | State::Variable(_) | State::Affine(_) => ("[".into(), "]"),
        };
        self.text += &open;
        for (index, atom) in state.atoms_and_root().enumerate() {
            if index > 0 {
                self.text += comma;
            }
            if let Some(key) = state.key(index) {
                self.text += &(literal(&key) + colon);
            }
            self.text += &match atom.reference().and_then(|name| self.objects.get_index_of(&name)) {
                Some(number) => format!("x{}", number + 1),
                None if atom.reference().is_some() => FUNCTION.into(),
                None => literal(&atom),
            };
            self.limit.ensure_room(self.text.len(), 1)?;
        }
        self.text += close;
        Ok(())
    }
}

/// A shareable value as it is printed inside an array or an object, where a string has quotes.
pub(crate) fn literal(atom: &Atom) -> String {
    match atom {
        Atom::Void => "{}".into(),
        Atom::Null => "null".into(),
        Atom::Int(value) => value.to_string(),
        Atom::Member(owner, number) => owner.member((*number).into()).to_string(),
        Atom::Float(value) => float(*value),
        Atom::Bool(value) => value.to_string(),
        Atom::Str(text) => quote(text.as_str()),
        Atom::Bytes(bytes) => super::bytes::literal(bytes),
        Atom::Error(error) => format!("<error {}>", error.kind),
        Atom::Chan(_) => "<chan>".into(),
        Atom::Thread(_) => "<thread>".into(),
        Atom::Ref(_) => "<object>".into(),
    }
}

pub(crate) fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => quoted.extend(character.escape_default()),
            control if control.is_control() => quoted.extend(control.escape_unicode()),
            plain => quoted.push(plain),
        }
    }
    quoted + "\""
}

fn float(value: f64) -> String {
    let with_point = |digits: &str| if digits.contains('.') { digits.to_owned() } else { format!("{digits}.0") };
    if value.is_nan() {
        "NaN".into()
    } else if value.is_infinite() {
        if value > 0.0 { "Infinity" } else { "-Infinity" }.into()
    } else if value == 0.0 || (1e-3..1e7).contains(&value.abs()) {
        with_point(&value.to_string())
    } else {
        let scientific = format!("{value:e}");
        let (digits, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
        format!("{}E{exponent}", with_point(digits))
    }
}
