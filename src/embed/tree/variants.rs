//! Which class of an interface a Rust enum's variant stands for.
//!
//! Serde names a variant only in its default form. With `tag` the name is the first entry of a struct, and with
//! `untagged` there is only the variant's content.

use serde::ser::Error as _;

use super::ConversionError;
use super::outline::Outline;
use crate::embed::Program;
use crate::front::typed::{Field, Type};

/// How a value becomes an instance.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Its parts are the fields.
    Parts,
    /// Its first entry names the class, and the others are the fields.
    Tagged,
    /// It is the class's only field, or it is `()` and the class has none.
    Bare,
}

pub(super) fn fields<'a>(program: &'a Program, ty: &Type) -> &'a [Field] {
    if let Type::Class(class) = ty { &program.module().program[*class].fields } else { &[] }
}

/// The position of `wanted` among `names`. Failing that, the position of the only name that differs from it just in
/// case, `_` and `-`, as serde's `rename_all` makes names differ.
pub(super) fn find_name<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|letter| !matches!(letter, '_' | '-')).flat_map(char::to_lowercase)
    }
    names.clone().position(|name| name == wanted).or_else(|| {
        let mut alike = names.enumerate().filter(|(_, name)| letters(name).eq(letters(wanted)));
        alike.next().filter(|_| alike.next().is_none()).map(|(position, _)| position)
    })
}

/// The class of type `ty` that a variant of this name stands for.
pub(super) fn class_named<'a>(program: &'a Program, ty: &Type, variant: &str) -> Option<&'a Type> {
    let classes = program.classes_of(ty.non_null());
    find_name(classes.iter().map(|(name, _)| &**name), variant).map(|position| &classes[position].1)
}

/// Whether, in a variant `A(Inner)` whose class has one field, the struct `Inner` is the whole object. Otherwise it
/// is the value of that field.
pub(super) fn is_whole<'a>(
    program: &Program,
    only: &Field,
    name: &str,
    mut keys: impl Iterator<Item = &'a str>,
) -> bool {
    let class = match only.ty.non_null() {
        interface @ Type::Interface(_) => class_named(program, interface, name),
        ty => Some(ty),
    };
    let is_wrapper = class.is_some_and(|class| fields(program, class).iter().any(|field| field.name == only.name));
    keys.any(|key| *key == *only.name) && !is_wrapper
}

/// Chooses the class for a value that is to be an `interface`. `None` leaves the value to name one itself.
pub(super) fn choose<'a>(
    program: &'a Program,
    interface: &Type,
    value: &Outline,
) -> Result<Option<(&'a Type, Form)>, ConversionError> {
    let classes = program.classes_of(interface.non_null());
    let only = |form: Form, suits: &dyn Fn(&[Field]) -> bool| {
        let mut suited = classes.iter().filter(|(_, class)| suits(fields(program, class)));
        match (suited.next(), suited.next()) {
            (Some((first, _)), Some((second, _))) => Err(ConversionError::custom(format_args!(
                "it has no tag, and both `{first}` and `{second}` would suit it"
            ))),
            (found, _) => Ok(found.map(|(_, class)| (class, form))),
        }
    };
    let named = |name: &str| classes.iter().find(|(class, _)| **class == *name).map(|(_, class)| class);
    let by_parts = match value {
        Outline::Other => return Ok(None),
        Outline::Null if matches!(interface, Type::Nullable(_)) => return Ok(None),
        Outline::Null => return only(Form::Bare, &<[Field]>::is_empty),
        Outline::Tuple { name, .. } if named(name).is_some() => return Ok(None),
        Outline::Tuple { length, .. } => only(Form::Parts, &|fields| fields.len() == *length && *length != 1)?,
        Outline::Entries { name, entries } => {
            let by_entries = only(Form::Parts, &|fields| entries_suit(program, fields, entries));
            let tagged = entries.first().and_then(|(key, tag)| {
                let class = class_named(program, interface, tag.text()?)?;
                let keeps_tag = fields(program, class).iter().any(|field| key.text() == Some(&field.name));
                Some((class, if keeps_tag { Form::Parts } else { Form::Tagged }))
            });
            match (named(name), tagged, by_entries) {
                (Some(class), ..) if entries_suit(program, fields(program, class), entries) => return Ok(None),
                (Some(_), None, _) => return Ok(None),
                (_, Some(tagged), Ok(None) | Err(_)) => Some(tagged),
                (_, _, by_entries) => by_entries?,
            }
        }
        _ => None,
    };
    if by_parts.is_some() {
        return Ok(by_parts);
    }
    // An integer would also suit a `float`, but a class that holds it exactly comes first.
    match only(Form::Bare, &|fields| matches!(fields, [field] if suits(program, &field.ty, value)))? {
        None if matches!(value, Outline::Int) => {
            only(Form::Bare, &|fields| matches!(fields, [field] if field.ty == Type::Float))
        }
        bare => Ok(bare),
    }
}

fn entries_suit(program: &Program, fields: &[Field], entries: &[(Outline, Outline)]) -> bool {
    let entry_for = |field: &Field| entries.iter().find(|(key, _)| key.text() == Some(&field.name));
    let suits_field = |field: &Field| match entry_for(field) {
        Some((_, Outline::Int)) if field.ty == Type::Float => true,
        Some((_, value)) => suits(program, &field.ty, value),
        None => matches!(field.ty, Type::Nullable(_)),
    };
    fields.iter().filter_map(entry_for).count() == entries.len() && fields.iter().all(suits_field)
}

/// Whether a value with this outline may be a `ty`. Writing it finds what the outline does not show.
fn suits(program: &Program, ty: &Type, value: &Outline) -> bool {
    match (ty.non_null(), value) {
        (Type::Interface(_), _) | (_, Outline::Other) => true,
        (Type::Box(contents), _) => matches!(value, Outline::Null) || suits(program, contents, value),
        (_, Outline::Null) => matches!(ty, Type::Nullable(_)),
        (Type::Bool, Outline::Bool) | (Type::Int, Outline::Int) | (Type::Float, Outline::Float) => true,
        (Type::Str | Type::Enum(_), Outline::Text(_)) | (Type::Array(_), Outline::Tuple { .. }) => true,
        (Type::Array(item), Outline::Sequence(first)) => first.as_ref().is_none_or(|first| suits(program, item, first)),
        (Type::Map(..), Outline::Entries { name, .. }) => name.is_empty(),
        (class @ Type::Class(_), Outline::Tuple { length, .. }) => fields(program, class).len() == *length,
        (class @ Type::Class(_), Outline::Entries { entries, .. }) => {
            entries.is_empty() || entries_suit(program, fields(program, class), entries)
        }
        _ => false,
    }
}
