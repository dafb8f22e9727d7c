//! The built-ins on `bytes`.

use super::between;
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::BytesBuiltin::{self, *};
use crate::model::calculus::atom::Atom;
use crate::model::calculus::state::{Lookup, checked_index};
use crate::model::calculus::term::Node;

pub(super) fn apply(builtin: BytesBuiltin, node: &Node, lookup: &dyn Lookup) -> Result<Atom, Fault> {
    let first = node.atom(0);
    Ok(match builtin {
        BytesLength => Atom::count(first.bytes().len()),
        ByteAt => Atom::Int(first.bytes()[checked_index(node.atom(1).int(), first.bytes().len())?].into()),
        SliceBytes => Atom::Bytes(between(first.bytes(), node)?.into()),
        IndexOfBytes => {
            let (whole, part) = (first.bytes(), node.atom(1).bytes());
            let from = node.operands.get(2).map_or(0, |from| from.atom().int().max(0) as usize).min(whole.len());
            (from..=whole.len()).find(|&at| whole[at..].starts_with(part)).map_or(Atom::Int(-1), Atom::count)
        }
        ToBytes => Atom::Bytes(first.text().as_str().as_bytes().into()),
        ToText => match first.bytes().utf8_chunks().next() {
            Some(chunk) if !chunk.invalid().is_empty() => return Err(Fault::not_utf8(chunk.valid().len())),
            whole => Atom::string(whole.map_or("", |chunk| chunk.valid())),
        },
        BytesOfInts => {
            let byte = |atom: &Atom| atom.int().try_into().map_err(|_| Fault::not_a_byte(atom.int()));
            Atom::Bytes(lookup.state(first.name()).atoms().map(byte).collect::<Result<_, _>>()?)
        }
    })
}

/// `b"..."`, with an escape for each byte that is not printable ASCII.
pub(super) fn literal(bytes: &[u8]) -> String {
    let spelt = bytes.iter().map(|&byte| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => char::from(byte).escape_default().to_string(),
        b' '..=b'~' => char::from(byte).to_string(),
        _ => format!("\\x{byte:02x}"),
    });
    format!("b\"{}\"", spelt.collect::<String>())
}
