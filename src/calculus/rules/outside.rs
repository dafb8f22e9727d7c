//! (print), and the cases of (prim) whose value comes from outside the term.

use super::common::Common;
use crate::calculus::atom::Atom;
use crate::calculus::builtins::string_array;
use crate::calculus::machine::Machine;
use crate::calculus::term::{Node, Term};
use crate::diagnostic::Fault;
use crate::typed::builtin::OutsideBuiltin;

impl Machine<'_> {
    pub(crate) fn print(&mut self, node: &Node) -> Result<Term, Fault> {
        let line = Common { code: self.code, lookup: &self.visible(), limit: self.limit }.line(node)?;
        self.step.printed = Some(line);
        Ok(Term::VOID)
    }

    pub(crate) fn prim_outside(&mut self, builtin: OutsideBuiltin, node: &Node) -> Result<Term, Fault> {
        use OutsideBuiltin::*;
        let string = |index| node.atom(index).text().as_str();
        Ok(Term::Atom(match builtin {
            Args => return Ok(string_array(node, self.outside.args().iter().map(String::as_str))),
            ReadLine => self.outside.read_line()?.map_or(Atom::Null, Atom::string),
            ReadFile => Atom::string(self.outside.read_file(string(0))?),
            WriteFile => self.outside.write_file(string(0), string(1)).map(|()| Atom::Void)?,
            Now => Atom::Int(i64::try_from(self.schedule.read_clock()).unwrap_or(i64::MAX)),
            Random => match node.atom(0).int() {
                bound if bound < 1 => return Err(Fault::random_bound(bound)),
                bound => Atom::Int(self.thread.random.below(bound.cast_unsigned()).cast_signed()),
            },
        }))
    }
}
