//! Values as `print` shows them. An object is shown as its block value, numbered in depth-first pre-order.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use crate::engine::memory::{Key, Layout, Memory, Refusal, Schema, Word, extract, graph, meter};
use crate::engine::vm::Failure;
use crate::front::typed::{Type, write_float};

/// About the memory that naming one object takes while the tables of names grow, which is several times that of a small
/// object.
const NAMING_BYTES: usize = 64;

pub(crate) fn display<M: Memory>(memory: &mut M, schema: &Schema, value: Word, ty: &Type) -> Result<String, Refusal> {
    let mut printer = Printer { memory, schema, text: String::new(), names: FxHashMap::default(), ensured: 0 };
    match ty.non_null() {
        Type::Str if !value.is_null() => printer.text.push_str(&printer.memory.text(schema, value)),
        Type::Error if !value.is_null() => {
            let error = printer.memory.handle(value);
            let Failure { diagnostic, .. } = error.get();
            printer.text = format!("{}: {}", diagnostic.kind, diagnostic.message);
        }
        Type::Array(held) | Type::Map(_, held) if !held.is_mutable() && !value.is_null() => {
            printer.contents(value, ", ", ": ")?
        }
        _ if ty.is_mutable() && !value.is_null() && !printer.is_function(value) => printer.block(value)?,
        _ => printer.item(value, ty)?,
    }
    Ok(printer.text)
}

/// A string as a literal that stands for it.
pub(crate) fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => quoted.extend(character.escape_default()),
            _ if character.is_control() => quoted.extend(character.escape_unicode()),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

struct Printer<'a, M> {
    memory: &'a mut M,
    schema: &'a Schema,
    text: String,
    /// The number in each object's name.
    names: FxHashMap<Word, usize>,
    /// How long `text` may get before the memory limit is asked again.
    ensured: usize,
}

impl<M: Memory> Printer<'_, M> {
    fn is_function(&mut self, object: Word) -> bool {
        self.schema[self.memory.shape_of(object)].is_function
    }

    fn block(&mut self, root: Word) -> Result<(), Refusal> {
        let (mut order, mut pending, mut found) = (Vec::new(), vec![root], Vec::new());
        while let Some(object) = pending.pop() {
            if self.is_function(object) {
                continue;
            }
            self.names.entry(object).or_insert_with(|| {
                order.push(object);
                graph::edges(self.memory, self.schema, object, &mut found);
                pending.extend(found.drain(..).rev().map(|(_, target)| target));
                order.len()
            });
            if order.len() == order.capacity() {
                meter::ensure_room(order.len() * NAMING_BYTES)?;
            }
        }
        self.text.push('{');
        for (number, object) in (1..).zip(order) {
            let name = &self.schema[self.memory.shape_of(object)].name;
            let _ = write!(self.text, "{name} x{number}=");
            self.contents(object, ",", ":")?;
            self.text.push_str("; ");
        }
        self.text.push_str("x1}");
        Ok(())
    }

    fn contents(&mut self, object: Word, comma: &str, colon: &str) -> Result<(), Refusal> {
        let shape = &self.schema[self.memory.shape_of(object)];
        let separator = |index| if index > 0 { comma } else { "" };
        match &shape.layout {
            Layout::Leaf => {}
            Layout::Instance { fields, .. } => {
                self.text.extend(["new ", &shape.name, "("]);
                for (index, field) in fields.iter().enumerate() {
                    self.text.push_str(separator(index));
                    let value = self.memory.field(object, index as u32);
                    self.item(value, &field.ty)?;
                }
                self.text.push(')');
            }
            Layout::Array { element } => {
                self.text.push('[');
                for index in 0.. {
                    let Some(value) = self.memory.element(object, index) else { break };
                    self.text.push_str(separator(index));
                    self.item(value, element)?;
                }
                self.text.push(']');
            }
            Layout::Box { contents } => {
                self.text.extend(["new ", &shape.name, "("]);
                self.memory.contents(object).map_or(Ok(()), |value| self.item(value, contents))?;
                self.text.push(')');
            }
            Layout::Map { key: keys, value: ty } => {
                let spell = |key: Key<'_>| match key {
                    Key::Int(number) if let Type::Enum(owner) = keys => owner.member(number).to_string(),
                    Key::Int(number) => number.to_string(),
                    Key::Text(text) => quote(text),
                };
                let entries: Vec<_> =
                    self.memory.table(object, |table| table.iter().map(|(key, value)| (spell(key), value)).collect());
                self.text.push('{');
                for (index, (key, value)) in entries.into_iter().enumerate() {
                    self.text.extend([separator(index), &key, colon]);
                    self.item(value, ty)?;
                }
                self.text.push('}');
            }
        }
        Ok(())
    }

    /// A value inside brackets.
    fn item(&mut self, value: Word, ty: &Type) -> Result<(), Refusal> {
        // One long string can be held many times over, so the text can far outgrow the graph.
        if self.text.len() > self.ensured {
            self.ensured = 2 * self.text.len();
            meter::ensure_room(self.ensured)?;
        }
        if ty.is_wrapped() && !value.is_null() {
            let scalar = extract(self.memory, self.schema, value);
            return self.item(scalar, ty.non_null());
        }
        let is_function = ty.is_mutable() && !value.is_null() && self.is_function(value);
        let text = &mut self.text;
        match ty.non_null() {
            _ if ty.is_wrapped() => text.push_str("null"),
            _ if is_function => text.push_str("<function>"),
            Type::Void | Type::Never => {}
            Type::Int => _ = write!(text, "{}", value.int()),
            Type::Enum(owner) => text.push_str(owner.member(value.int())),
            Type::Float => write_float(text, value.float()),
            Type::Bool => _ = write!(text, "{}", value.bool()),
            _ if value.is_null() => text.push_str("null"),
            Type::Str => text.push_str(&quote(&self.memory.text(self.schema, value))),
            Type::Bytes => {
                let escaped = self.memory.text(self.schema, value).bytes().escape_ascii().to_string();
                text.extend(["b\"", &escaped.replace("\\'", "'"), "\""]);
            }
            Type::Error => _ = write!(text, "<error {}>", self.memory.handle(value).get::<Failure>().diagnostic.kind),
            Type::Socket => text.push_str("<socket>"),
            Type::Listener => text.push_str("<listener>"),
            Type::Chan(_) => text.push_str("<chan>"),
            Type::Thread(_) => text.push_str("<thread>"),
            // On a shared heap, a racing thread can link in an object after the names were given.
            _ => _ = write!(text, "x{}", self.names.get(&value).unwrap_or(&0)),
        }
        Ok(())
    }
}
