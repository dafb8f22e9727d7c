//! (print), and the cases of (prim) whose value comes from outside the term.

use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::OutsideBuiltin;
use crate::model::calculus::atom::Atom;
use crate::model::calculus::builtins::string_array;
use crate::model::calculus::machine::Machine;
use crate::model::calculus::term::{Node, Term};

impl Machine<'_> {
    pub(crate) fn print(&mut self, node: &Node) -> Result<Term, Fault> {
        self.step.printed = Some(self.common().printed_line(node)?);
        Ok(Term::VOID)
    }

    pub(crate) fn prim_outside(&mut self, builtin: OutsideBuiltin, node: &Node) -> Result<Term, Fault> {
        use OutsideBuiltin::*;
        let string = |index| node.atom(index).text().as_str();
        Ok(Term::Atom(match builtin {
            Args => return Ok(string_array(node, self.outside.args().iter().map(String::as_str))),
            ReadLine => self.outside.read_line()?.map_or(Atom::Null, Atom::string),
            Env => self.outside.variable(string(0))?.map_or(Atom::Null, Atom::string),
            Cores => Atom::count(crate::outside::cores()),
            Exit => return Err(self.outside.exit(node.atom(0).int())),
            WriteOut => {
                self.step.leaves_line_open = true;
                return self.print(node);
            }
            PrintError => {
                self.outside.print_error(&self.common().printed_line(node)?);
                Atom::Void
            }
            ReadAll => Atom::string(self.outside.read_all()?),
            ReadBytes => Atom::Bytes(self.outside.read_bytes(string(0))?.into()),
            WriteBytes => self.outside.write_file(string(0), node.atom(1).bytes()).map(|()| Atom::Void)?,
            AppendFile => self.outside.append_file(string(0), string(1).as_bytes()).map(|()| Atom::Void)?,
            FileExists => Atom::Bool(self.outside.entry(string(0))?.is_some()),
            IsDir => Atom::Bool(matches!(self.outside.entry(string(0))?, Some(crate::outside::Entry::Folder))),
            ListDir => return Ok(string_array(node, self.outside.list_folder(string(0))?.iter().map(String::as_str))),
            ReadFile => Atom::string(self.outside.read_file(string(0))?),
            WriteFile => self.outside.write_file(string(0), string(1).as_bytes()).map(|()| Atom::Void)?,
            Now => Atom::Int(i64::try_from(self.schedule.read_clock()).unwrap_or(i64::MAX)),
            Random => match node.atom(0).int() {
                bound if bound < 1 => return Err(Fault::random_bound(bound)),
                bound => Atom::Int(self.thread.random.below(bound.cast_unsigned()).cast_signed()),
            },
        }))
    }
}
