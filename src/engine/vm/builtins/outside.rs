//! The built-ins that touch what is outside the program.

use super::{Call, Exception, Reply};
use crate::engine::memory::{Memory, Word};
use crate::engine::vm::{Argument, Env, Io, Request};
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::OutsideBuiltin::{self, *};
use crate::outside;

/// Asks the runtime to make a call that may block its OS thread.
fn blocking<M: Memory>(io: Io) -> Reply<M> {
    Err(Request::Io(Box::new(io)))
}

impl<M: Memory> Call<'_, M> {
    #[inline(never)]
    pub(super) fn on_outside(&mut self, env: &Env<M>, builtin: OutsideBuiltin) -> Result<Reply<M>, Box<Exception>> {
        Ok(match builtin {
            Args => Ok(self.array_of_texts(env.outside.args().iter().map(String::as_str))?),
            ReadLine => match env.outside.buffered_line().transpose()? {
                Some(line) => {
                    self.burn_bytes(line.as_ref().map_or(0, String::len));
                    Ok(line.map_or(Word::NULL, |line| self.fiber.memory.new_text(line)))
                }
                None => blocking(Io::ReadLine),
            },
            ReadAll => blocking(Io::ReadAll),
            OutsideBuiltin::Env => match env.outside.variable(&self.text(0))? {
                Some(value) => Ok(self.new_text(value)?),
                None => Ok(Word::NULL),
            },
            Cores => Ok(outside::cores().into()),
            Exit => return Err(env.outside.exit(self.int(0)).into()),
            WriteOut => Ok(self.print(env, "")?),
            PrintError if env.outside.captures_errors() => Ok(self.print(env, "\n")?),
            PrintError => blocking(Io::PrintError(Argument::new(&*self.display()?)?)),
            ReadFile => blocking(Io::ReadFile(self.path()?)),
            ReadBytes => blocking(Io::ReadBytes(self.path()?)),
            WriteFile | WriteBytes => blocking(Io::WriteFile { path: self.path()?, contents: self.contents()? }),
            AppendFile => blocking(Io::AppendFile { path: self.path()?, contents: self.contents()? }),
            FileExists => blocking(Io::FileExists(self.path()?)),
            IsDir => blocking(Io::IsDir(self.path()?)),
            ListDir => blocking(Io::ListDir(self.path()?, self.shape())),
            Now => Err(Request::Now),
            Random => match self.int(0) {
                bound @ 1.. => Ok((self.fiber.random.below(bound as u64) as i64).into()),
                bound => return Err(Fault::random_bound(bound).into()),
            },
        })
    }

    fn path(&mut self) -> Result<Argument<str>, Box<Exception>> {
        Ok(Argument::new(&*self.text(0))?)
    }

    fn contents(&mut self) -> Result<Argument<[u8]>, Box<Exception>> {
        let contents = self.text(1);
        self.burn_bytes(contents.bytes().len());
        Ok(Argument::new(contents.bytes())?)
    }
}
