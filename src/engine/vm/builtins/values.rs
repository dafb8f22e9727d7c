//! The built-ins that take a value of any type, and those on errors.

use smallvec::SmallVec;

use super::{Call, display, strings};
use crate::engine::memory::{self, Memory, NoRoots, Word, meter};
use crate::engine::vm::raise::{Exception, Failure};
use crate::engine::vm::{Env, Reader};
use crate::engine::wire;
use crate::front::diagnostic::Fault;
use crate::front::typed::Type;
use crate::front::typed::builtin::ValueBuiltin::{self, *};

impl<M: Memory> Call<'_, M> {
    #[inline(never)]
    pub(super) fn on_value(&mut self, env: &Env<M>, builtin: ValueBuiltin) -> Result<Word, Box<Exception>> {
        Ok(match builtin {
            Print => self.print(env, "\n")?,
            ToString if matches!(self.site.subject, Type::Str) => self.word(0),
            ToString if matches!(self.site.subject, Type::Int) => {
                let number = self.int(0);
                strings::digits(&mut self.fiber.memory, number)
            }
            ToString => {
                let text = self.display()?;
                self.new_text(text)?
            }
            Copy if !self.site.subject.is_mutable() => self.word(0),
            Copy => {
                let (value, site) = (self.word(0), self.fiber.pc());
                let (copy, slots) = memory::deep_copy(&mut self.fiber.memory, &self.module.schema, value, site)?;
                self.work += slots;
                copy
            }
            Encode => {
                let (plan, value) = (env.plans.get(&self.module.program, &self.site.subject), self.word(0));
                let message = wire::encode(&mut Reader::new(env, &mut self.fiber.memory), &plan, &value)?;
                self.work += message.len() / 4;
                self.new_bytes(message)?
            }
            Decode => unreachable!("the runtime decodes, since the bytes may name channels"),
            Assert if self.word(0).bool() => Word::NULL,
            Assert => return Err(Fault::assertion(self.has(1).then(|| self.text(1)).as_deref()).into()),
            NewError => {
                let (kind, message) = (self.text(0), self.text(1));
                meter::ensure_room(message.len())?;
                self.burn_bytes(message.len());
                self.fiber.memory.new_handle(Failure::new(Fault::of_kind(&kind, &message)?.into()))
            }
            ErrorKind | ErrorMessage => {
                let error = self.handle(0);
                let Failure { diagnostic, .. } = error.get();
                self.new_text(if builtin == ErrorKind { diagnostic.kind.name() } else { &diagnostic.message })?
            }
        })
    }

    pub(super) fn same_handle(&mut self) -> bool {
        let (first, second) = (self.word(0), self.word(1));
        if first.is_null() || second.is_null() { first == second } else { self.handle(0) == self.handle(1) }
    }

    pub(super) fn wrap(&mut self) -> Word {
        let scalar = self.word(0);
        memory::wrap(&mut self.fiber.memory, scalar)
    }

    pub(super) fn extract(&mut self) -> Word {
        let wrapped = self.word(0);
        memory::extract(&mut self.fiber.memory, &self.module.schema, wrapped)
    }

    /// Gives a frozen copy of a function value if all that it has captured is shareable, and otherwise the value
    /// itself.
    pub(super) fn share_function(&mut self) -> Word {
        let (function, schema, memory) = (self.word(0), &self.module.schema, &mut self.fiber.memory);
        let shape = memory.shape_of(function);
        let (mut words, mut references) = (SmallVec::<[Word; 4]>::new(), 0);
        for (index, field) in (0..).zip(&self.module.program[shape.class()].fields) {
            let word = memory.field(function, index);
            if field.ty.is_mutable() && !word.is_null() && !memory.is_frozen(word) {
                return function;
            }
            references |= u32::from(memory::is_reference(&field.ty)).unbounded_shl(index);
            words.push(word);
        }
        memory.enter();
        let again = memory.new_object(schema, shape, &words, references);
        let capsule = memory.check(schema, again, &mut NoRoots).expect("it holds no mutable object");
        memory.freeze(schema, capsule)
    }

    pub(super) fn display(&mut self) -> Result<String, Box<Exception>> {
        let value = self.word(0);
        let shown = display(&mut self.fiber.memory, &self.module.schema, value, &self.site.subject)?;
        // Spelling out a graph is several times slower than copying as much text.
        self.burn_bytes(if self.site.subject.is_mutable() { 4 * shown.len() } else { 0 });
        Ok(shown)
    }

    pub(super) fn print(&mut self, env: &Env<M>, line_end: &str) -> Result<Word, Box<Exception>> {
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
        self.burn_bytes(line.len());
        // What is captured stays in memory, so it counts against the run's limit.
        if env.outside.captures_output() {
            meter::charge(line.len() + line_end.len());
        }
        // A terminal or a disk can keep the write waiting.
        self.fiber.memory.pause();
        env.outside.print_without_waiting(line, line_end)?;
        Ok(Word::NULL)
    }
}
