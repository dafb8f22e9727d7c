//! A thread's stack of register frames.
//!
//! ```text
//! | caller's registers ... link | arguments, variables, temporaries ...
//!                               ^ base
//! ```
//! A link holds the caller's next instruction and the distance to its base, and a return replaces it with the result.
//! The bottom frame has only register 0, and stands at the thread's `Start`.

use std::ops::{Index, IndexMut};

use crate::engine::bytecode::{Function, Item, MapId, Module, Op, Pc, Reg, link};
use crate::engine::memory::{CheckSite, Refusal, Roots, Word, meter};
use crate::front::typed::ExprId;

/// This allows twice the depth of a plain recursion over a million nodes. Frames lie on the heap, so the limit only
/// serves to give endless recursion an error of its own, long before memory runs out.
pub(crate) const MAX_CALL_DEPTH: u32 = 2_000_000;

/// A stack is never trimmed to less than twice this many words, since ordinary calls would soon make it grow again.
const LEAST_TRIMMED: usize = 32;

pub(super) struct Frames {
    pub(super) words: Box<[Word]>,
    /// Where the innermost frame's registers begin.
    pub(super) base: usize,
    pub(super) pc: Pc,
    /// Calls in progress, not counting the thread's first function.
    pub(super) depth: u32,
}

/// The offset and the distance that [`link`] was given.
#[inline]
pub(super) fn follow(link: Word) -> (usize, usize) {
    (link.int() as u32 as usize, (link.int() >> 32) as usize)
}

#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub(super) base: usize,
    /// In a caller's frame, this is its call instruction.
    pub(super) pc: Pc,
    /// A caller's registers from here on belong to its callee.
    end: usize,
}

impl Frame {
    /// The index of a register in the stack, unless the register now belongs to a callee.
    pub(super) fn slot(&self, reg: Reg) -> Option<usize> {
        Some(self.base + reg as usize).filter(|&slot| slot < self.end)
    }
}

impl Frames {
    #[inline(always)]
    pub(super) fn new(function: Function, start: Pc) -> Self {
        // Not `vec![0; n]`: the allocator's path for zeroed memory skips its per-thread cache.
        let mut words: Box<[Word]> = (0..=function.frame_size).map(|index| Word::from(i64::from(index))).collect();
        meter::charge(size_of_val(&*words));
        words[0] = link((start as usize + 1) * size_of::<Op>(), 1);
        Self { words, base: 1, pc: function.entry, depth: 0 }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.words)
    }

    /// Makes the stack at least `length` words long.
    #[cold]
    pub(super) fn grow(&mut self, length: usize) -> Result<(), Refusal> {
        let added = length.max(self.words.len() * 2) - self.words.len();
        let bytes = added * size_of::<Word>();
        meter::ensure_room(bytes)?;
        let mut words = std::mem::take(&mut self.words).into_vec();
        let reserved = meter::fallibly(|| words.try_reserve_exact(added)).map_err(|_| Refusal::TooLarge(bytes));
        if reserved.is_ok() {
            words.resize(words.len() + added, Word::NULL);
            meter::charge(bytes);
        }
        self.words = words.into_boxed_slice();
        reserved
    }

    /// Gives back most of the stack if no more than a quarter of it is in use.
    #[inline]
    pub(super) fn trim(&mut self, module: &Module) {
        if self.words.len() > 4 * self.base.max(LEAST_TRIMMED) {
            self.shrink(module);
        }
    }

    #[cold]
    fn shrink(&mut self, module: &Module) {
        // A caller's registers may reach beyond its callee's.
        let ends = self.iter().map(|frame| frame.base + module.frame_size_at(frame.pc) as usize);
        let kept = 2 * ends.fold(LEAST_TRIMMED, usize::max);
        if kept < self.words.len() {
            meter::refund((self.words.len() - kept) * size_of::<Word>());
            self.words = self.words[..kept].into();
        }
    }

    pub(super) fn innermost(&self) -> Frame {
        Frame { base: self.base, pc: self.pc, end: usize::MAX }
    }

    pub(super) fn caller(&self, frame: Frame) -> Option<Frame> {
        let (offset, distance) = follow(self.words[frame.base.checked_sub(1)?]);
        Some(Frame { base: frame.base - distance, pc: (offset / size_of::<Op>()) as Pc - 1, end: frame.base - 1 })
    }

    /// Innermost first.
    pub(super) fn iter(&self) -> impl Iterator<Item = Frame> {
        std::iter::successors(Some(self.innermost()), |&frame| self.caller(frame))
    }

    pub(super) fn roots<'a>(&'a mut self, module: &'a Module) -> FrameRoots<'a> {
        FrameRoots { first: (self.innermost(), module.map_at(self.pc)), frames: self, module, loan: None }
    }

    pub(super) fn each_capsule(&mut self, module: &Module, mut visit: impl FnMut(&mut Word)) {
        let mut next = Some(self.innermost());
        while let Some(frame) = next {
            for cleanup in module.cleanups_at(frame.pc) {
                if let Item::Capsule(reg) = cleanup
                    && let Some(slot) = frame.slot(reg)
                {
                    visit(&mut self.words[slot]);
                }
            }
            next = self.caller(frame);
        }
    }
}

impl Drop for Frames {
    fn drop(&mut self) {
        meter::refund(self.bytes());
    }
}

impl Index<Reg> for Frames {
    type Output = Word;

    #[inline]
    fn index(&self, reg: Reg) -> &Word {
        &self.words[self.base + reg as usize]
    }
}

impl IndexMut<Reg> for Frames {
    #[inline]
    fn index_mut(&mut self, reg: Reg) -> &mut Word {
        &mut self.words[self.base + reg as usize]
    }
}

pub(super) struct FrameRoots<'a> {
    frames: &'a mut Frames,
    module: &'a Module,
    first: (Frame, MapId),
    loan: Option<ExprId>,
}

impl FrameRoots<'_> {
    /// The roots for the check of a `with` that an error is leaving. They begin at `frame`, which is taken to have
    /// `map`.
    pub(super) fn around(self, frame: Frame, map: MapId, loan: ExprId) -> Self {
        Self { first: (frame, map), loan: Some(loan), ..self }
    }
}

impl Roots for FrameRoots<'_> {
    fn check(&self) -> Option<CheckSite> {
        let is_check = matches!(self.module.code[self.frames.pc as usize], Op::Check { .. });
        let check = self.loan.or_else(|| is_check.then(|| self.module.origin(self.frames.pc)))?;
        Some(CheckSite { check, follows_error: self.loan.is_some() })
    }

    fn visit(&mut self, levels: u32, visit: &mut dyn FnMut(&mut Word, u32)) -> usize {
        let (mut level, mut next) = (0, Some(self.first));
        while let Some((frame, map)) = next {
            for item in self.module.maps.items(map) {
                match item {
                    Item::Reference(reg, _) => {
                        frame.slot(reg).into_iter().for_each(|slot| visit(&mut self.frames.words[slot], level))
                    }
                    Item::Scope | Item::Loan(_) if level == levels => return self.frames.base - frame.base,
                    Item::Scope | Item::Loan(_) => level += 1,
                    Item::Capsule(_) | Item::Peeked(_) | Item::Catch { .. } => {}
                }
            }
            next = self.frames.caller(frame).map(|caller| (caller, self.module.map_at(caller.pc)));
        }
        self.frames.base
    }
}
