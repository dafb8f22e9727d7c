//! A program reduced to what it does with references: a flat list of steps over slots.
//!
//! The steps stand in the order of evaluation, so those of one expression, position or function are a range.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::front::typed::{ClassId, ExprId, LocalId, Program, Type};

/// Something that holds a reference. The slots are numbered in order: one for each expression, one for each variable,
/// one for each field, and then those that flattening adds.
///
/// A field's slot stands for that field of every object. Likewise there is one slot for the elements, messages or
/// contents of each type of array, map, channel, thread and box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct RefSlot(pub(super) u32);

/// The slot of a field or of a collection's elements, as the name of a link between two objects.
pub(super) type Label = RefSlot;

/// The index of a function, or of a routine after the functions that stands for a method of an interface.
pub(super) type RoutineId = usize;

/// An operand is `None` if its type is not mutable.
#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
    Copy {
        to: RefSlot,
        from: Option<RefSlot>,
    },
    Either {
        to: RefSlot,
        first: RefSlot,
        second: RefSlot,
    },
    Make {
        to: RefSlot,
        class: Option<ClassId>,
    },
    Load {
        to: RefSlot,
        holder: RefSlot,
        label: Label,
    },
    Store {
        holder: RefSlot,
        label: Label,
        value: Option<RefSlot>,
        kind: StoreKind,
    },
    /// Puts a capsule where it waits: in a `^a` variable, a channel or a box.
    Stow {
        to: RefSlot,
        from: RefSlot,
    },
    /// Opens a capsule, which gives objects that are linked to nothing else. `holder` is the box that it comes from, if
    /// any, since the contents of a frozen box are frozen.
    Open {
        to: RefSlot,
        from: RefSlot,
        holder: Option<RefSlot>,
    },
    Freeze {
        to: RefSlot,
        from: RefSlot,
    },
    /// Gives the function value `made`, which is mutable if `held` is. There is one such step for each object held.
    Share {
        to: RefSlot,
        made: RefSlot,
        held: RefSlot,
    },
    /// The arguments start at that index of [`Flow::arguments`]. A spawned call puts its result in its thread.
    Call {
        to: Option<RefSlot>,
        routine: RoutineId,
        arguments: u32,
        is_spawned: bool,
    },
    Jump(Jump),
}

/// What a store is certain to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StoreKind {
    /// It adds the value, and what was there stays.
    Add,
    /// It stores the value, and anything that was under that label may be gone.
    Overwrite,
    /// It may add the value, or nothing.
    Perhaps,
}

/// `Break` and `Continue` name their loop by its body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Jump {
    Return,
    Break(ExprId),
    Continue(ExprId),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct FlowStep {
    pub(super) action: Action,
    pub(super) at: ExprId,
}

#[derive(Debug)]
pub(super) struct Routine {
    pub(super) params: Vec<Option<RefSlot>>,
    pub(super) result: RefSlot,
    pub(super) steps: Range<usize>,
}

/// An affine position or a `with`, whose value has a mutable type.
#[derive(Clone, Debug)]
pub(super) struct Position {
    /// What is checked.
    pub(super) value: RefSlot,
    pub(super) steps: Range<usize>,
    /// How many of those steps are outside any nested position. The budget counts only these, so that each step is paid
    /// for once.
    pub(super) own_steps: usize,
    /// Variables of a lower [`Flow::rank`] are declared outside.
    pub(super) first_rank: u32,
}

#[derive(Debug, Default)]
pub(super) struct Flow {
    pub(super) steps: Vec<FlowStep>,
    pub(super) arguments: Vec<Option<RefSlot>>,
    pub(super) routines: Vec<Routine>,
    pub(super) positions: FxHashMap<ExprId, Position>,
    /// The steps of each expression, with those of its parts.
    pub(super) ranges: Vec<Range<u32>>,
    /// The order in which the variables are declared.
    pub(super) rank: Vec<u32>,
    /// The slots of the variables, and of the fields.
    pub(super) locals: Range<u32>,
    pub(super) fields: Range<u32>,
    /// The slot of each class's first field.
    pub(super) first_fields: Vec<u32>,
    /// The slot for the contents of each type of array, map, channel, thread and box.
    pub(super) contents: FxHashMap<Type, RefSlot>,
    pub(super) slots: u32,
    /// The classes of each interface.
    pub(super) implementers: Vec<Vec<ClassId>>,
    /// For the routine of an interface's method: the function that each class has for it.
    pub(super) methods: FxHashMap<(RoutineId, ClassId), RoutineId>,
    /// The slots that hold what `copy` makes, and what comes from beyond the program, each with its type.
    pub(super) copied: Vec<(RefSlot, Type)>,
    pub(super) foreign: Vec<(RefSlot, Type)>,
}

impl Flow {
    pub(super) fn of_expr(program: &Program, expr: ExprId) -> Option<RefSlot> {
        program[expr].ty.is_mutable().then_some(RefSlot(expr.0))
    }

    pub(super) fn of_local(&self, program: &Program, variable: LocalId) -> Option<RefSlot> {
        program[variable].ty.is_mutable().then_some(RefSlot(self.locals.start + variable.0))
    }

    pub(super) fn of_field(&self, class: ClassId, index: u32) -> Label {
        RefSlot(self.first_fields[class.0 as usize] + index)
    }

    pub(super) fn variable(&self, slot: RefSlot) -> Option<LocalId> {
        self.locals.contains(&slot.0).then(|| LocalId(slot.0 - self.locals.start))
    }

    /// The variable of that slot, if it is declared outside the position.
    pub(super) fn outer_variable(&self, slot: RefSlot, position: &Position) -> Option<LocalId> {
        self.variable(slot).filter(|variable| self.rank[variable.0 as usize] < position.first_rank)
    }

    /// Whether the values of a lowered type are function values.
    pub(super) fn is_function(&self, program: &Program, ty: &Type) -> bool {
        match *ty.non_null() {
            Type::Class(class) => program[class].is_function,
            Type::Interface(id) => {
                self.implementers[id.0 as usize].first().is_some_and(|&class| program[class].is_function)
            }
            _ => false,
        }
    }

    pub(super) fn is_field(&self, label: Label) -> bool {
        self.fields.contains(&label.0)
    }

    pub(super) fn steps_of(&self, expr: ExprId) -> &[FlowStep] {
        let range = &self.ranges[expr.0 as usize];
        &self.steps[range.start as usize..range.end as usize]
    }

    pub(super) fn body(&self, routine: RoutineId) -> &[FlowStep] {
        &self.steps[self.routines[routine].steps.clone()]
    }

    /// The arguments of a call of `routine`.
    pub(super) fn arguments(&self, routine: RoutineId, first: u32) -> &[Option<RefSlot>] {
        &self.arguments[first as usize..][..self.routines[routine].params.len()]
    }

    /// The routines that `routine` calls or spawns, once for each call in its body.
    pub(super) fn callees(&self, routine: RoutineId) -> impl Iterator<Item = RoutineId> {
        let callee =
            |step: &FlowStep| if let Action::Call { routine, .. } = step.action { Some(routine) } else { None };
        self.body(routine).iter().filter_map(callee)
    }
}

impl Action {
    /// The slot that gets a new value.
    pub(super) fn target(self) -> Option<RefSlot> {
        use Action::*;
        match self {
            Copy { to, .. } | Either { to, .. } | Make { to, .. } | Load { to, .. } => Some(to),
            Open { to, .. } | Freeze { to, .. } | Share { to, .. } => Some(to),
            Call { to, is_spawned, .. } => to.filter(|_| !is_spawned),
            Store { .. } | Stow { .. } | Jump(_) => None,
        }
    }
}
