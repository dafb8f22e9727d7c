//! The built-ins on strings.

use super::{MemoryLimit, checked_size, string_array};
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::StringBuiltin::{self, *};
use crate::model::calculus::atom::{Atom, Text};
use crate::model::calculus::state::checked_index;
use crate::model::calculus::term::{Node, Term};

pub(super) fn apply(builtin: StringBuiltin, node: &Node, limit: MemoryLimit) -> Result<Term, Fault> {
    if builtin == FromCodePoint {
        let code = node.atom(0).int();
        let found = u32::try_from(code).ok().and_then(char::from_u32);
        return Ok(Atom::string(found.ok_or_else(|| Fault::code_point(code))?).into());
    }
    let text = node.atom(0).text();
    let (whole, length) = (text.as_str(), text.length());
    let string = |index| node.atom(index).text().as_str();
    let optional_int = |index: usize| node.operands.get(index).map(|operand| operand.atom().int());
    let code_point = || {
        let index = checked_index(node.atom(1).int(), length)?;
        Ok::<char, Fault>(text.after(index).chars().next().unwrap_or_default())
    };
    let position =
        |offset: Option<usize>| offset.map_or(Atom::Int(-1), |end| Atom::count(whole[..end].chars().count()));
    Ok(Term::Atom(match builtin {
        StringLength => Atom::count(length),
        CharAt => Atom::string(code_point()?),
        CodePointAt => Atom::Int(u32::from(code_point()?).into()),
        Substring => {
            let (from, to) = (node.atom(1).int(), optional_int(2).unwrap_or(length as i64));
            if !(0 <= from && from <= to && to <= length as i64) {
                return Err(Fault::range(from, to, length));
            }
            let (rest, excess) = (text.after(from as usize), text.after(to as usize));
            Atom::string(&rest[..rest.len() - excess.len()])
        }
        IndexOf => {
            let rest = text.after(optional_int(2).unwrap_or(0).clamp(0, length as i64) as usize);
            position(rest.find(string(1)).map(|offset| whole.len() - rest.len() + offset))
        }
        LastIndexOf => position(whole.rfind(string(1))),
        Contains => Atom::Bool(whole.contains(string(1))),
        StartsWith => Atom::Bool(whole.starts_with(string(1))),
        EndsWith => Atom::Bool(whole.ends_with(string(1))),
        Trim => Atom::string(whole.trim()),
        ToUpperCase => Atom::string(whole.to_uppercase()),
        ToLowerCase => Atom::string(whole.to_lowercase()),
        Replace => {
            limit.ensure_room(whole.matches(string(1)).count(), string(2).len())?;
            Atom::string(whole.replace(string(1), string(2)))
        }
        Repeat => {
            let times = checked_size(node.atom(1).int())?;
            limit.ensure_room(times, whole.len())?;
            Atom::string(whole.repeat(times))
        }
        PadStart | PadEnd => {
            let missing = (node.atom(1).int().max(0) as usize).saturating_sub(length);
            limit.ensure_room(missing, 1)?;
            let spaces = " ".repeat(missing);
            Atom::string(if builtin == PadStart { spaces + whole } else { whole.to_owned() + &spaces })
        }
        Split if string(1).is_empty() => return pieces(node, whole.split_inclusive(|_| true), limit),
        Split => return pieces(node, whole.split(string(1)), limit),
        Lines => return pieces(node, whole.lines(), limit),
        Words => return pieces(node, whole.split_whitespace(), limit),
        CompareTo => Atom::Int(whole.cmp(string(1)) as i64),
        FromCodePoint => unreachable!("it has no string to work on, and was done above"),
    }))
}

fn pieces<'a>(node: &Node, pieces: impl Iterator<Item = &'a str> + Clone, limit: MemoryLimit) -> Result<Term, Fault> {
    limit.ensure_room(pieces.clone().count(), size_of::<Term>() + Text::OVERHEAD)?;
    Ok(string_array(node, pieces))
}
