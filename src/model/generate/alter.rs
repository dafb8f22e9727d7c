//! Changes which objects a program links, without changing its types.

use crate::front::source::Span;
use crate::front::typed::{ExprKind, LocalId, Place, Program, Qualifier};
use crate::outside::random::Random;

/// The reads of plain variables that hold objects, in the order of the text. They are all that an alteration needs.
pub(crate) struct Reads<'a> {
    text: &'a str,
    /// The place of each read, with its variable's index in `variables`.
    reads: Vec<(Span, usize)>,
    /// For each variable: the place of its name in its declaration, a number for its type, and where its last read
    /// ends.
    variables: Vec<(Span, usize, u32)>,
}

impl<'a> Reads<'a> {
    pub(crate) fn new(text: &'a str, program: &Program) -> Self {
        let mut types = Vec::new();
        let mut number = |ty| {
            types.iter().position(|&known| known == ty).unwrap_or_else(|| {
                types.push(ty);
                types.len() - 1
            })
        };
        let mut variables: Vec<_> = program.locals.iter().map(|local| (local.span, number(&local.ty), 0)).collect();
        let mut reads = Vec::new();
        for expr in &program.exprs {
            if let ExprKind::Read(Place::Local(variable @ LocalId(index))) = expr.kind
                && let local = &program[variable]
                && local.qualifier != Qualifier::Affine
                && local.ty.is_mutable()
                && [expr.span, local.span].iter().all(|span| text.get(span.range()) == Some(&local.name))
            {
                reads.push((expr.span, index as usize));
                let (.., last_read) = &mut variables[index as usize];
                *last_read = expr.span.end.max(*last_read);
            }
        }
        reads.sort();
        reads.dedup_by_key(|(span, _)| *span);
        Self { text, reads, variables }
    }

    /// The text with a few variables replaced by others of the same type. The result is nearly always well typed.
    pub(crate) fn altered(&self, random: &mut Random) -> String {
        let (mut text, mut copied) = (String::with_capacity(self.text.len() + 16), 0);
        let one_in = 1 + self.reads.len() as u64 / 6;
        for &(span, variable) in &self.reads {
            if random.below(one_in) > 0 {
                continue;
            }
            // A variable is in scope from its declaration to its last read.
            let fits = |&&(name, ty, last_read): &&(Span, usize, u32)| {
                ty == self.variables[variable].1 && name.end < span.start && span.end <= last_read
            };
            let others: Vec<_> = self.variables.iter().filter(fits).collect();
            if !others.is_empty() {
                text += &self.text[copied..span.start as usize];
                text += &self.text[others[random.below(others.len() as u64) as usize].0.range()];
                copied = span.end as usize;
            }
        }
        text + &self.text[copied..]
    }
}
