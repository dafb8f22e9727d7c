//! The table of types at the start of a message, and matching it by name with the reader's own.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::input::Input;
use super::plan::{Form, Layout, Plan};
use super::{malformed, put_counted, put_number, refusal};
use crate::front::diagnostic::Fault;

/// How much of a name from a message an error quotes.
const QUOTED_CHARS: usize = 100;

fn quoted(name: &str) -> String {
    let shown: String = name.chars().take(QUOTED_CHARS).flat_map(char::escape_debug).collect();
    format!("`{shown}{}`", if name.chars().nth(QUOTED_CHARS).is_some() { "…" } else { "" })
}

fn fields(form: &Form) -> impl ExactSizeIterator<Item = (&str, &str)> {
    let fields = if let Layout::Instance(fields) = &form.layout { &fields[..] } else { &[] };
    fields.iter().map(|(name, slot)| (&**name, &*slot.spelling))
}

fn root_spelling(plan: &Plan) -> &str {
    plan.root.spelling.trim_end_matches('?')
}

pub(super) fn describe(plan: &Plan) -> Vec<u8> {
    let mut table = vec![plan.root.holds_objects().into()];
    put_counted(&mut table, root_spelling(plan).as_bytes());
    put_number(&mut table, plan.forms.len() as u64);
    for form in &plan.forms {
        put_counted(&mut table, form.name.as_bytes());
        put_number(&mut table, fields(form).len() as u64);
        fields(form).flat_map(<[&str; 2]>::from).for_each(|text| put_counted(&mut table, text.as_bytes()));
    }
    put_number(&mut table, plan.constants.len() as u64);
    plan.constants.iter().for_each(|constant| put_counted(&mut table, constant.as_bytes()));
    table
}

/// A message's table, in the terms of the plan that reads it.
pub(super) enum Table<'a> {
    /// It is the plan's own, as it is whenever both sides run the same program.
    Same,
    Other {
        forms: Vec<Match<'a>>,
        constants: Vec<&'a str>,
    },
}

/// What one of the message's forms is here. A mismatch is an error only if the message holds such an object.
pub(super) enum Match<'a> {
    /// The form, and the position here of each field in the message's order.
    Found(usize, Box<[usize]>),
    Unknown(&'a str),
    Mismatch(Box<Fault>),
}

impl<'a> Table<'a> {
    pub(super) fn read(input: &mut Input<'a>, plan: &Plan) -> Result<Self, Fault> {
        if let Some(rest) = input.0.strip_prefix(&plan.table[..]) {
            input.0 = rest;
            return Ok(Table::Same);
        }
        let (is_object, root) = (input.flag()?, input.text()?);
        if is_object != plan.root.holds_objects() || !is_object && root != root_spelling(plan) {
            return Err(refusal(format_args!(
                "expected `{}`, but the bytes hold {}",
                plan.root.spelling,
                quoted(root)
            )));
        }
        // Two files can each have a class of one name. Those are matched in their order.
        let mut own: FxHashMap<&str, VecDeque<usize>> = FxHashMap::default();
        plan.forms.iter().enumerate().for_each(|(index, form)| own.entry(&form.name).or_default().push_back(index));
        let (mut forms, mut written) = (Vec::new(), Vec::new());
        for _ in 0..input.count()? {
            let name = input.text()?;
            written.clear();
            for _ in 0..input.count()? {
                written.push((input.text()?, input.text()?));
            }
            forms.push(match own.get_mut(name).and_then(VecDeque::pop_front) {
                Some(form) => match match_fields(&plan.forms[form], &written) {
                    Ok(positions) => Match::Found(form, positions),
                    Err(fault) => Match::Mismatch(Box::new(fault)),
                },
                None => Match::Unknown(name),
            });
        }
        let constants = (0..input.count()?).map(|_| input.text()).collect::<Result<_, _>>()?;
        Ok(Table::Other { forms, constants })
    }

    /// The plan's form for the message's form of that number. `wanted` spells the type that is being read.
    #[inline]
    pub(super) fn form(&self, number: u64, plan: &Plan, wanted: &str) -> Result<usize, Fault> {
        match self {
            Table::Same if number < plan.forms.len() as u64 => Ok(number as usize),
            Table::Other { forms, .. } if let Some(found) = forms.get(number as usize) => match found {
                Match::Found(form, _) => Ok(*form),
                Match::Unknown(name) => {
                    Err(refusal(format_args!("expected `{wanted}`, but the bytes hold {}", quoted(name))))
                }
                Match::Mismatch(fault) => Err(Fault::clone(fault)),
            },
            _ => Err(malformed("an object's type is not in the table")),
        }
    }

    /// The position in the reader's class of the field at `index` in the message's form of that number.
    #[inline]
    pub(super) fn position(&self, number: usize, index: usize) -> usize {
        match self {
            Table::Other { forms, .. } if let Match::Found(_, positions) = &forms[number] => positions[index],
            _ => index,
        }
    }

    /// The position, in the enum whose constants are `own`, of the message's constant of that number.
    pub(super) fn constant(
        &self,
        number: u64,
        plan: &Plan,
        own: &Range<usize>,
        spelling: &str,
    ) -> Result<usize, Fault> {
        match self {
            Table::Same if own.contains(&(number as usize)) => Ok(number as usize - own.start),
            Table::Other { constants, .. } if let Some(name) = constants.get(number as usize) => {
                let position = plan.constants[own.clone()].iter().position(|constant| **constant == **name);
                let enumeration = spelling.trim_end_matches('?');
                position.ok_or_else(|| refusal(format_args!("`{enumeration}` has no constant {}", quoted(name))))
            }
            _ => Err(malformed("a constant is not in the table")),
        }
    }
}

/// The error for a class that both the plan and another plan's table have, but with different fields.
pub(crate) fn find_mismatch(plan: &Plan, table: &[u8]) -> Option<Fault> {
    let Ok(Table::Other { forms, .. }) = Table::read(&mut Input(table), plan) else { return None };
    forms.into_iter().find_map(|form| if let Match::Mismatch(fault) = form { Some(*fault) } else { None })
}

fn match_fields(form: &Form, written: &[(&str, &str)]) -> Result<Box<[usize]>, Fault> {
    let class = &form.name;
    let mut unmatched: FxHashMap<_, _> =
        fields(form).enumerate().map(|(position, (name, ty))| (name, (position, ty))).collect();
    let positions = written.iter().map(|&(name, ty)| match unmatched.remove(name) {
        Some((position, own)) if own == ty => Ok(position),
        Some((_, own)) => {
            Err(refusal(format_args!("the field `{class}.{name}` is `{own}` here, but {} in the bytes", quoted(ty))))
        }
        None => Err(refusal(format_args!("`{class}` has a field {} in the bytes, but not here", quoted(name)))),
    });
    let positions = positions.collect::<Result<_, _>>()?;
    match fields(form).find(|(name, _)| unmatched.contains_key(name)) {
        Some((name, _)) => Err(refusal(format_args!("the field `{class}.{name}` is not in the bytes"))),
        None => Ok(positions),
    }
}
