//! Intrinsics: the built-ins that have no instruction of their own.
//!
//! Nothing collects during one, so it may hold references freely. One that is refused memory must
//! have had no effect yet: it runs again after a collection.

mod collections;
mod display;
mod numbers;
mod strings;

pub(crate) use display::{display, quote};

use super::raise::{Failure, Trouble};
use super::{Argument, Env, Fiber, Io, Request, next_channel_mark};
use crate::bytecode::{Intrinsic, IntrinsicCall, Module};
use crate::diagnostic::Fault;
use crate::memory::{self, Memory, Text, Word, meter};
use crate::typed::{Builtin, Type};

/// A unit of fuel is about one call's time, in which a string operation gets through this many bytes.
const BYTES_PER_FUEL: usize = 16;
/// For an operation whose size is not known until it is done.
const GRAPH_FUEL: usize = 256;

pub(super) enum Outcome<M: Memory> {
    Done,
    /// The interpreter must return this.
    Interrupted(Option<Request<M>>),
}

/// An intrinsic in progress.
struct Call<'a, M: Memory> {
    fiber: &'a mut Fiber<M>,
    module: &'a Module,
    site: &'a IntrinsicCall,
}

impl<M: Memory> Fiber<M> {
    #[inline(never)]
    pub(super) fn intrinsic(&mut self, env: &Env<M>, site: &IntrinsicCall, fuel: &mut i32) -> Outcome<M> {
        let mut call = Call { fiber: self, module: &env.module, site };
        // Long work is paid for first, so that the threads waiting on this worker are handed on
        // before it starts, not after.
        let cost = call.cost().min(i32::MAX as usize) as i32;
        if cost > 0 && !std::mem::take(&mut call.fiber.has_paid) {
            call.fiber.has_paid = cost > *fuel;
            *fuel = (*fuel - cost).max(0);
            if call.fiber.has_paid {
                return Outcome::Interrupted(Some(Request::Preempted));
            }
        }
        let result = match site.intrinsic {
            Intrinsic::Builtin(builtin) => call.builtin(env, builtin),
            Intrinsic::Concatenate => call.concatenate().map(Ok),
            Intrinsic::SameText => Ok(Ok(call.same_text().into())),
            Intrinsic::SameHandle => Ok(Ok((call.handle(0) == call.handle(1)).into())),
            Intrinsic::ArrayOf => call.array_of().map(Ok),
            Intrinsic::NewMap => Ok(Ok(call.fiber.memory.new_map(call.shape()))),
            Intrinsic::GetEntry => call.entry().map(Ok),
            Intrinsic::SetEntry => call.set_entry().map(Ok),
            Intrinsic::NewChannel => call.new_channel().map(Err),
            Intrinsic::Host(host) => Ok(Err(Request::CallHost(host))),
        };
        match result {
            Ok(Ok(value)) => {
                self.frames[site.dst] = value;
                self.was_refused = false;
                Outcome::Done
            }
            Ok(Err(request)) => {
                self.target = site.dst;
                Outcome::Interrupted(Some(request))
            }
            Err(trouble) => Outcome::Interrupted(self.meet(trouble)),
        }
    }
}

/// A value, or the request that will bring one.
type Reply<M> = Result<Word, Request<M>>;

impl<M: Memory> Call<'_, M> {
    fn word(&self, index: usize) -> Word {
        self.fiber.frames[self.site.args[index]]
    }

    fn int(&self, index: usize) -> i64 {
        self.word(index).int()
    }

    fn float(&self, index: usize) -> f64 {
        self.word(index).float()
    }

    #[inline]
    fn text(&mut self, index: usize) -> Text {
        let string = self.word(index);
        self.fiber.memory.text(&self.module.schema, string)
    }

    fn handle(&mut self, index: usize) -> memory::Handle {
        let handle = self.word(index);
        self.fiber.memory.handle(handle)
    }

    fn has(&self, index: usize) -> bool {
        index < self.site.args.len()
    }

    fn shape(&self) -> memory::ShapeId {
        self.site.shape.expect("the schema has each array and map type of the program")
    }

    /// An argument that is a count of things.
    fn size(&self, index: usize) -> Result<usize, Fault> {
        usize::try_from(self.int(index)).map_err(|_| Fault::negative_size(self.int(index)))
    }

    fn new_text(&mut self, text: impl AsRef<str> + Into<Box<str>>) -> Result<Word, Trouble> {
        meter::admit(text.as_ref().len())?;
        Ok(self.fiber.memory.new_text(text))
    }

    /// The fuel for work that grows with the arguments.
    fn cost(&mut self) -> usize {
        use Builtin::*;
        let Intrinsic::Builtin(builtin) = self.site.intrinsic else {
            return if matches!(self.site.intrinsic, Intrinsic::Concatenate) {
                self.text(0).len() / BYTES_PER_FUEL
            } else {
                0
            };
        };
        match builtin {
            Print | ToString | Copy if self.site.subject.is_mutable() => GRAPH_FUEL,
            Sort | JoinStrings => {
                let array = self.word(0);
                self.fiber.memory.length(array)
            }
            Keys => {
                let map = self.word(0);
                self.fiber.memory.table(map, memory::Table::len)
            }
            FilledArray => self.size(0).unwrap_or(0) / BYTES_PER_FUEL,
            Repeat | PadStart | PadEnd => self.size(1).unwrap_or(0) / BYTES_PER_FUEL,
            LastIndexOf | Contains | ToUpperCase | ToLowerCase | Replace | Split | Lines | Words => {
                self.text(0).len() / BYTES_PER_FUEL
            }
            _ => 0,
        }
    }

    fn builtin(&mut self, env: &Env<M>, builtin: Builtin) -> Result<Reply<M>, Trouble> {
        use Builtin::*;
        let value = match builtin {
            Print => self.print(env)?,
            ToString if matches!(self.site.subject, Type::Str) => self.word(0),
            ToString => {
                let text = self.display()?;
                self.new_text(text)?
            }
            Copy if !self.site.subject.is_mutable() => self.word(0),
            Copy => {
                let (value, site) = (self.word(0), self.fiber.pc());
                memory::deep_copy(&mut self.fiber.memory, &self.module.schema, value, site)?
            }
            Assert if self.word(0).bool() => Word::NULL,
            Assert => return Err(Fault::assertion(self.has(1).then(|| self.text(1)).as_deref()).into()),
            ErrorKind | ErrorMessage => {
                let error = self.handle(0);
                let Failure { diagnostic, .. } = error.get();
                self.new_text(if builtin == ErrorKind { diagnostic.kind.name() } else { &diagnostic.message })?
            }
            Args => self.array_of_texts(env.outside.args().iter().map(String::as_str))?,
            ReadLine => match env.outside.buffered_line().transpose()? {
                Some(line) => line.map_or(Word::NULL, |line| self.fiber.memory.new_text(line)),
                None => return Ok(Err(Request::Io(Box::new(Io::ReadLine)))),
            },
            ReadFile => return Ok(Err(Request::Io(Box::new(Io::ReadFile(Argument::new(&self.text(0))?))))),
            WriteFile => {
                return Ok(Err(Request::Io(Box::new(Io::WriteFile {
                    path: Argument::new(&self.text(0))?,
                    text: Argument::new(&self.text(1))?,
                }))));
            }
            Now => return Ok(Err(Request::Now)),
            Sleep => return Ok(Err(Request::Sleep(self.int(0).max(0) as u64))),
            Close => return Ok(Err(Request::Close(self.handle(0)))),
            FilledArray | Pop | Sort | JoinStrings | MapLength | Has | GetOrDefault | Remove | Keys => {
                self.on_collection(builtin)?
            }
            ParseInt | ParseFloat | ToInt | Round | ToFixed | Abs | Min | Max | Math(_) | Random => {
                self.on_number(builtin)?
            }
            StringLength | CharAt | CodePointAt | FromCodePoint | Substring | IndexOf | LastIndexOf | Contains
            | StartsWith | EndsWith | Trim | ToUpperCase | ToLowerCase | Replace | Repeat | PadStart | PadEnd
            | Split | Lines | Words | CompareTo => self.on_string(builtin)?,
            ArrayLength | Push | Send | Recv | Join => unreachable!("{builtin:?} has an instruction"),
        };
        Ok(Ok(value))
    }

    fn display(&mut self) -> Result<String, Trouble> {
        let value = self.word(0);
        Ok(display(&mut self.fiber.memory, &self.module.schema, value, &self.site.subject)?)
    }

    fn print(&mut self, env: &Env<M>) -> Result<Word, Trouble> {
        let (text, shown);
        let line = if !self.has(0) {
            ""
        } else if matches!(self.site.subject, Type::Str) {
            text = self.text(0);
            &*text
        } else {
            shown = self.display()?;
            &shown
        };
        // A full pipe can keep the write waiting.
        self.fiber.memory.pause();
        env.outside.print(line)?;
        Ok(Word::NULL)
    }

    fn new_channel(&mut self) -> Result<Request<M>, Trouble> {
        let capacity = if self.has(0) { self.size(0)? } else { usize::MAX };
        if !M::STOPS_THE_WORLD && meter::last_total() >> 20 > self.fiber.channel_mark as usize {
            self.fiber.collect(self.module, true);
            self.fiber.channel_mark = next_channel_mark();
        }
        Ok(Request::NewChannel(capacity))
    }
}
