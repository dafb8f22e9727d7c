//! The built-ins that touch what is outside the program.

use super::{Call, Reply, Trouble};
use crate::diagnostic::Fault;
use crate::memory::{Memory, Word};
use crate::typed::builtin::OutsideBuiltin::{self, *};
use crate::vm::{Argument, Env, Io, Request};

/// Asks the runtime to make a call that may block its OS thread.
fn blocking<M: Memory>(io: Io) -> Reply<M> {
    Err(Request::Io(Box::new(io)))
}

impl<M: Memory> Call<'_, M> {
    pub(super) fn on_outside(&mut self, env: &Env<M>, builtin: OutsideBuiltin) -> Result<Reply<M>, Trouble> {
        Ok(match builtin {
            Args => Ok(self.array_of_texts(env.outside.args().iter().map(String::as_str))?),
            ReadLine => match env.outside.buffered_line().transpose()? {
                Some(line) => {
                    self.burn_bytes(line.as_ref().map_or(0, String::len));
                    Ok(line.map_or(Word::NULL, |line| self.fiber.memory.new_text(line)))
                }
                None => blocking(Io::ReadLine),
            },
            ReadFile => blocking(Io::ReadFile(self.argument(0)?)),
            WriteFile => blocking(Io::WriteFile { path: self.argument(0)?, text: self.argument(1)? }),
            Now => Err(Request::Now),
            Random => match self.int(0) {
                bound @ 1.. => Ok((self.fiber.random.below(bound as u64) as i64).into()),
                bound => return Err(Fault::random_bound(bound).into()),
            },
        })
    }

    fn argument(&mut self, index: usize) -> Result<Argument, Trouble> {
        let text = self.text(index);
        self.burn_bytes(text.len());
        Ok(Argument::new(&text)?)
    }
}
