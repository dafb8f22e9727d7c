//! The typed operands from which the rows of [`super::table`] are built. Listing them allocates nothing.

use super::{Effect, Pc, Reg};
use crate::engine::bytecode::{ArmAction, Intrinsic, IntrinsicCall, Module, Passing, Select, Spawn};
use crate::engine::memory::{ShapeId, is_reference};
use crate::front::typed::{Type, builtin};

/// A register that an instruction reads or writes, and what it holds then.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Operand {
    pub(crate) reg: Reg,
    pub(crate) kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Also a `bool` or the constant of an enum.
    Int,
    Float,
    /// An `Int` or a `Float`.
    Number,
    /// Null, or a reference to an object, a string or a handle.
    Reference,
    /// Null, or a capsule.
    Capsule,
    /// The word that is both null and the number zero.
    Zero,
    /// The null that a capsule leaves in its register when it is used.
    Spent,
    /// Whatever that other register holds.
    CopyOf(Reg),
    /// Any of these, as the program's types say. `GetField`, for example, gives what its object's class declares.
    Value,
    /// The interpreter may copy the register, so it must lie in the frame, but nothing uses its value.
    Ignored,
}

impl Kind {
    fn of(ty: &Type) -> Self {
        match ty {
            Type::Void | Type::Never => Kind::Ignored,
            Type::Float => Kind::Float,
            _ if is_reference(ty) => Kind::Reference,
            _ => Kind::Int,
        }
    }
}

/// One operand, or any number of them.
pub(super) trait Operands {
    fn each(self, visit: &mut dyn FnMut(Operand));
}

impl Operands for Operand {
    fn each(self, visit: &mut dyn FnMut(Operand)) {
        visit(self)
    }
}

impl<I: IntoIterator<Item = Operand>> Operands for I {
    fn each(self, visit: &mut dyn FnMut(Operand)) {
        self.into_iter().for_each(visit)
    }
}

macro_rules! of_kind {
    ($($name:ident: $kind:ident),*) => {$(
        pub(super) fn $name(reg: Reg) -> Operand {
            Operand { reg, kind: Kind::$kind }
        }
    )*};
}
of_kind!(int: Int, float: Float, number: Number, reference: Reference, capsule: Capsule);
of_kind!(zero: Zero, spent: Spent, value: Value, ignored: Ignored);

pub(super) fn copy_of(src: Reg, reg: Reg) -> Operand {
    Operand { reg, kind: Kind::CopyOf(src) }
}

pub(super) fn constant(reg: Reg, bits: i64) -> Operand {
    if bits == 0 { zero(reg) } else { number(reg) }
}

pub(super) fn element(reg: Reg, is_reference: bool) -> Operand {
    if is_reference { reference(reg) } else { number(reg) }
}

pub(super) fn message(reg: Reg, is_capsule: bool) -> Operand {
    if is_capsule { capsule(reg) } else { number(reg) }
}

/// What handing on a [`message`] writes: a capsule leaves null behind, and a number stays.
pub(super) fn moved(reg: Reg, is_capsule: bool) -> Option<Operand> {
    is_capsule.then(|| spent(reg))
}

pub(super) fn range(first: Reg, count: u8, operand: impl Fn(Reg) -> Operand) -> impl Operands {
    (first..).take(count.into()).map(operand)
}

/// An instruction's place in its module.
#[derive(Clone, Copy)]
pub(super) struct Location<'a> {
    pub(super) module: &'a Module,
    pub(super) pc: Pc,
}

impl<'a> Location<'a> {
    /// The arguments of a call. A method that no class implements has none, since the call is never reached.
    pub(super) fn arguments(self, base: Reg) -> impl Operands {
        let program = &self.module.program;
        let params = self.module.callees(self.pc).next().map_or(&[][..], |callee| &program[callee].params);
        (base..).zip(params).map(|(reg, &param)| match Passing::to(&program[param]) {
            Passing::Closed => capsule(reg),
            Passing::Scalar | Passing::Opened => Operand { reg, kind: Kind::of(&program[param].ty) },
        })
    }

    /// What the function returns.
    pub(super) fn result(self, reg: Reg) -> Operand {
        Operand { reg, kind: Kind::of(&self.module.program[self.module.function_at(self.pc)].result) }
    }

    pub(super) fn fields(self, shape: ShapeId, first: Reg) -> impl Operands {
        let fields = &self.module.program[shape.class()].fields;
        (first..).zip(fields).map(|(reg, field)| Operand { reg, kind: Kind::of(&field.ty) })
    }

    pub(super) fn intrinsic(self, index: u32) -> &'a IntrinsicCall {
        &self.module.intrinsics[index as usize]
    }

    pub(super) fn select(self, index: u32) -> &'a Select {
        &self.module.selects[index as usize]
    }

    pub(super) fn spawn(self, index: u32) -> &'a Spawn {
        &self.module.spawns[index as usize]
    }
}

impl IntrinsicCall {
    pub(super) fn reads(&self) -> impl Operands {
        self.args.iter().copied().map(value)
    }

    /// A function of the host takes its arguments out of their registers.
    pub(super) fn writes(&self) -> impl Operands {
        let taken = self.args.iter().filter(|_| matches!(self.intrinsic, Intrinsic::Host(_)));
        taken.copied().map(spent).chain([value(self.dst)])
    }

    pub(super) fn effects(&self) -> &'static [Effect] {
        use Effect::*;
        use Intrinsic::*;
        match self.intrinsic {
            Builtin(called) => match (called.may(builtin::Effect::Wait), called.may(builtin::Effect::Write)) {
                (false, false) => &[Fail, Allocate, BurnFuel],
                (false, true) if matches!(self.subject, Type::Map(..)) => &[Fail, Allocate, BurnFuel, WriteMapOrBox],
                (false, true) => &[Fail, Allocate, BurnFuel, WriteArray],
                (true, false) => &[Fail, Allocate, BurnFuel, Suspend],
                (true, true) => &[Fail, Allocate, BurnFuel, Suspend, WriteArray, WriteMapOrBox],
            },
            Concatenate | SameText | ArrayOf | GetEntry => &[Fail, Allocate, BurnFuel],
            SameHandle | Wrap | Extract | ShareFunction | NewMap => &[Allocate],
            SetEntry => &[Fail, Allocate, BurnFuel, WriteMapOrBox],
            NewChannel | Host(_) => &[Fail, Allocate, Suspend, Deoptimise],
        }
    }
}

impl Select {
    pub(super) fn reads(&self) -> impl Operands {
        self.arms.iter().flat_map(|arm| {
            let (operand, sent) = match arm.action {
                ArmAction::Receive | ArmAction::Join | ArmAction::Closed => (reference(arm.operand), None),
                ArmAction::Send { src, is_capsule, .. } => (reference(arm.operand), Some(message(src, is_capsule))),
                ArmAction::After => (int(arm.operand), None),
            };
            [arm.guard.map(int), Some(operand), sent].into_iter().flatten()
        })
    }

    /// A capsule that its arm keeps is still there if another arm is chosen. Every other one is sent or dropped.
    pub(super) fn writes(&self) -> impl Operands {
        let offers = self.arms.iter().filter_map(|arm| match arm.action {
            ArmAction::Send { src, is_kept: true, .. } => Some(copy_of(src, src)),
            ArmAction::Send { src, is_capsule, .. } => Some(if is_capsule { spent(src) } else { number(src) }),
            ArmAction::Receive | ArmAction::Join | ArmAction::Closed | ArmAction::After => None,
        });
        offers.chain([value(self.dst)])
    }
}

impl Spawn {
    pub(super) fn reads(&self) -> impl Operands {
        (self.first..).zip(&self.args).map(|(reg, &passing)| message(reg, passing != Passing::Scalar))
    }

    pub(super) fn writes(&self) -> impl Operands {
        let taken = (self.first..).zip(&self.args).filter_map(|(reg, &passing)| moved(reg, passing != Passing::Scalar));
        taken.chain(self.dst.map(reference))
    }
}
