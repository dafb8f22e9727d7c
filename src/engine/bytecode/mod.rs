//! Typed register code, with a frame map at each instruction. All memory modes run the same code.

mod compile;
mod frame_map;
mod op;
mod verify;

use smallvec::SmallVec;

pub(crate) use compile::compile;
pub(crate) use frame_map::{FrameMaps, Item, Loan, MapId};
pub(crate) use op::{Control, Effect, Entry, Kind, Op, Operand, Pc, Reg};

use crate::engine::memory::{Schema, ShapeId, Word, is_reference};
use crate::front::source::Span;
use crate::front::typed::builtin::Cost;
use crate::front::typed::{self, Builtin, Callee, ClassId, ExprId, FunctionId, HostId, InterfaceId, Type};

/// Work on fewer bytes than this burns no fuel, since it takes less time than the call that starts it.
pub(crate) const FREE_BYTES: usize = 64;

/// A compiled program. Only [`compile`] makes one, and it verifies what it made.
pub(crate) struct Module {
    pub(crate) program: typed::Program,
    pub(crate) schema: Schema,
    pub(crate) code: Vec<Op>,
    /// For each instruction: the expression that it came from, its frame map, and the first register that is free
    /// there.
    origins: Vec<(ExprId, MapId, Reg)>,
    pub(crate) maps: FrameMaps,
    /// By [`FunctionId`], and in the order of their code.
    functions: Vec<Function>,
    /// By [`InterfaceId`]: the classes that implement it.
    implementers: Vec<Vec<ClassId>>,
    pub(crate) intrinsics: Vec<IntrinsicCall>,
    pub(crate) selects: Vec<Select>,
    pub(crate) spawns: Vec<Spawn>,
    /// The [`Op::Start`] of the main thread, which prints its result.
    pub(crate) main_start: Pc,
    /// An [`Op::Start`] for a thread that an embedder begins, by whether its result is a reference.
    pub(crate) call_starts: [Pc; 2],
    /// The machine code that has been compiled from this module, and is freed with it. It is `Any` because only the VM
    /// may know its type.
    #[cfg(feature = "native")]
    pub(crate) native: parking_lot::Mutex<Vec<Box<dyn std::any::Any + Send>>>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Function {
    pub(crate) entry: Pc,
    pub(crate) frame_size: u32,
}

/// An operation that is too rare or too slow to deserve an instruction of its own. [`Op::Intrinsic`] runs it.
pub(crate) struct IntrinsicCall {
    pub(crate) intrinsic: Intrinsic,
    pub(crate) dst: Reg,
    pub(crate) args: SmallVec<[Reg; 3]>,
    /// The type of the first argument, or `Void`.
    pub(crate) subject: Type,
    /// The shape of the result, if that is an array or a map.
    pub(crate) shape: Option<ShapeId>,
    pub(crate) cost: Cost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Intrinsic {
    Builtin(Builtin),
    /// Joins any number of strings, or of `bytes`.
    Concatenate,
    /// `==` on two strings, either of which may be null.
    SameText,
    /// `==` on two handles, either of which may be null.
    SameHandle,
    /// The [`typed::UnaryOp`]s of these names.
    Wrap,
    Extract,
    ShareFunction,
    ArrayOf,
    NewMap,
    GetEntry,
    SetEntry,
    NewChannel,
    /// Calls a function of the embedder, whose arguments and result are scalars or capsules.
    Host(HostId),
}

pub(crate) struct Select {
    /// The register that receives the message of the chosen arm.
    pub(crate) dst: Reg,
    pub(crate) arms: Vec<SelectArm>,
}

pub(crate) struct SelectArm {
    pub(crate) action: ArmAction,
    /// The arm is left out if this register holds `false`.
    pub(crate) guard: Option<Reg>,
    /// The channel, the thread or the milliseconds.
    pub(crate) operand: Reg,
    pub(crate) body: Pc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArmAction {
    Receive,
    /// The message stays in `src` until the arm is chosen. If another is, a capsule is dropped unless it `is_kept`.
    Send {
        src: Reg,
        is_capsule: bool,
        is_kept: bool,
    },
    Join,
    Closed,
    After,
}

pub(crate) struct Spawn {
    pub(crate) callee: Callee,
    /// The arguments are in registers from here on.
    pub(crate) first: Reg,
    pub(crate) args: Vec<Passing>,
    /// The register that receives the thread's handle, unless the program discards that.
    pub(crate) dst: Option<Reg>,
    /// The [`Op::Start`] at the bottom of the new thread's stack.
    pub(crate) start: Pc,
    /// Whether it is a `spawn try`, whose error goes to the joiner and does not end the run.
    pub(crate) fails_alone: bool,
    /// Whether a `cancel` could reach the thread: its handle is kept, and the program cancels threads of that type.
    pub(crate) is_cancellable: bool,
}

/// How an argument reaches a new thread's parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Passing {
    Scalar,
    /// A capsule, for a `^a` parameter.
    Closed,
    /// A capsule that the thread opens.
    Opened,
}

impl Passing {
    pub(crate) fn to(parameter: &typed::Local) -> Self {
        match parameter.qualifier {
            typed::Qualifier::Affine if parameter.ty.is_mutable() => Passing::Closed,
            _ if is_reference(&parameter.ty) => Passing::Opened,
            _ => Passing::Scalar,
        }
    }
}

/// The word below a frame, which leads back to its caller. `offset` is the caller's next instruction, in bytes so that
/// a return needs no multiplication. `distance` is the number of words between the two frames' bases.
#[inline]
pub(crate) fn link(offset: usize, distance: Reg) -> Word {
    Word::from((i64::from(distance) << 32) | offset as i64)
}

impl Module {
    pub(crate) fn function_at(&self, pc: Pc) -> FunctionId {
        FunctionId(self.functions.partition_point(|function| function.entry <= pc) as u32 - 1)
    }

    pub(crate) fn body(&self, function: FunctionId) -> std::ops::Range<Pc> {
        let next = self.functions.get(function.0 as usize + 1);
        self.function(function).entry..next.map_or(self.main_start, |next| next.entry)
    }

    /// The registers from this one on hold no variable, and no value that waits for a later instruction.
    pub(crate) fn first_free_register(&self, pc: Pc) -> Reg {
        self.origins[pc as usize].2
    }

    /// The highest register that the instruction at `pc` reads or writes, or 0.
    pub(crate) fn highest_operand(&self, pc: Pc) -> Reg {
        let mut highest = 0;
        let mut note = |operand: Operand| highest = highest.max(operand.reg);
        self.each_read(pc, &mut note);
        self.each_write(pc, &mut note);
        highest
    }

    pub(crate) fn may(&self, pc: Pc, effect: Effect) -> bool {
        self.effects(pc).contains(&effect)
    }

    /// The shape of each class that implements `interface`, with the methods by which it does.
    pub(crate) fn implementations(&self, interface: u32) -> impl Iterator<Item = (ShapeId, &[FunctionId])> {
        let shapes = self.implementers[interface as usize].iter().map(|&class| ShapeId::of_class(class));
        shapes.filter_map(move |shape| Some((shape, self.methods(shape, InterfaceId(interface))?)))
    }

    /// The functions that the instruction at `pc` may call. They all have the same parameters.
    pub(crate) fn callees(&self, pc: Pc) -> impl Iterator<Item = FunctionId> {
        let (direct, dispatched) = match self.code[pc as usize].entry() {
            Some(Entry::Function(entry, _)) => (Some(self.function_at(entry)), None),
            Some(Entry::Method(interface, method)) => {
                (None, Some(self.implementations(interface).map(move |(_, methods)| methods[method as usize])))
            }
            _ => (None, None),
        };
        direct.into_iter().chain(dispatched.into_iter().flatten())
    }

    /// The details of the instruction at `pc`, if it is an intrinsic.
    #[inline]
    pub(crate) fn intrinsic_at(&self, pc: Pc) -> Option<&IntrinsicCall> {
        if let Op::Intrinsic { index } = self.code[pc as usize] { Some(&self.intrinsics[index as usize]) } else { None }
    }

    /// The arms of the instruction at `pc`, if it is a `select`.
    pub(crate) fn arms(&self, pc: Pc) -> &[SelectArm] {
        let Some(Entry::Select(index)) = self.code[pc as usize].entry() else { return &[] };
        &self.selects[index as usize].arms
    }

    pub(crate) fn function(&self, function: FunctionId) -> Function {
        self.functions[function.0 as usize]
    }

    /// The expression that an instruction came from.
    pub(crate) fn origin(&self, pc: Pc) -> ExprId {
        self.origins[pc as usize].0
    }

    pub(crate) fn expr_at(&self, pc: Pc) -> &typed::Expr {
        &self.program[self.origin(pc)]
    }

    pub(crate) fn span_at(&self, pc: Pc) -> Span {
        self.expr_at(pc).span
    }

    pub(crate) fn map_at(&self, pc: Pc) -> MapId {
        self.origins[pc as usize].1
    }

    /// What the frame holds just before the instruction at `pc`, innermost first.
    pub(crate) fn items_at(&self, pc: Pc) -> impl Iterator<Item = Item> {
        self.maps.items(self.map_at(pc))
    }

    /// [`Module::items_at`] without the references.
    pub(crate) fn cleanups_at(&self, pc: Pc) -> impl Iterator<Item = Item> {
        self.maps.cleanups(self.map_at(pc), MapId::default()).map(|(cleanup, _)| cleanup)
    }

    pub(crate) fn frame_size_at(&self, pc: Pc) -> u32 {
        self.function(self.function_at(pc)).frame_size
    }

    /// The function whose code holds `pc`, as a call stack names it.
    pub(crate) fn function_name_at(&self, pc: Pc) -> String {
        self.program.function_name(&self.program[self.function_at(pc)])
    }

    /// The methods by which the class of an instance implements `interface`, if it does.
    #[inline]
    pub(crate) fn methods(&self, instance: ShapeId, interface: InterfaceId) -> Option<&[FunctionId]> {
        let implements = &self.program[instance.class()].implements;
        implements.iter().find(|(implemented, _)| *implemented == interface).map(|(_, methods)| methods.as_slice())
    }
}
