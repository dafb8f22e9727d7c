//! Boxes, and the end of a `with` that an error cuts short.

use super::Fiber;
use super::frames::Frame;
use super::raise::Exception;
use crate::engine::bytecode::{Loan, MapId, Module};
use crate::engine::memory::{Memory, Refusal, Word, sabotage};
use crate::front::diagnostic::Fault;

impl<M: Memory> Fiber<M> {
    /// A frozen box stays full when it lends its contents.
    #[inline]
    pub(super) fn take_from_box(
        &mut self,
        object: Word,
        is_capsule: bool,
        is_loan: bool,
    ) -> Result<Word, Box<Exception>> {
        let contents = match self.memory.take(object) {
            Err(Refusal::Frozen) if is_loan => {
                self.memory.contents(object).map(|frozen| if is_capsule { self.memory.share(frozen) } else { frozen })
            }
            taken => taken?,
        };
        contents.ok_or_else(|| Fault::empty_box().into())
    }

    #[inline]
    pub(super) fn put_in_box(
        &mut self,
        object: Word,
        contents: Word,
        is_capsule: bool,
        is_loan: bool,
    ) -> Result<(), Refusal> {
        match self.memory.put(object, contents, is_capsule) {
            Err(Refusal::Frozen) if is_loan => {
                M::drop_capsule(if is_capsule { contents } else { Word::NULL });
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Ends the `with` of `loan` in `frame` while an error unwinds through it. `outside` is the frame's map without the
    /// loan. If the check fails, the lender gets nothing back, and the error that is already under way is the one
    /// reported.
    pub(super) fn give_back(&mut self, module: &Module, frame: Frame, loan: Loan, outside: MapId) {
        let (mut value, home) = (self.frames.words[frame.base + loan.value as usize], frame.base + loan.home as usize);
        if loan.is_capsule {
            let roots = &mut self.frames.roots(module).around(frame, outside, loan.origin);
            match sabotage::checking_loan(|| self.memory.check(&module.schema, value, roots)) {
                Ok(capsule) => value = capsule,
                Err(_) => return self.memory.abandon(),
            }
        } else {
            self.memory.abandon();
        }
        if loan.is_box {
            self.put_in_box(self.frames.words[home], value, loan.is_capsule, true).expect("a box takes back its loan");
        } else {
            self.frames.words[home] = value;
        }
    }
}
