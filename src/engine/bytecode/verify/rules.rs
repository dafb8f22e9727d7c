//! The types of calls, spawns and the arms of a `select`, which come from the module's tables.

use rustc_hash::FxHashMap;

use super::state::State;
use super::typing::Typing;
use super::value::{Form, Referent, Subtyping, Value};
use super::{Flaw, require};
use crate::engine::bytecode::{ArmAction, Module, Op, Passing, Pc, Reg, SelectArm, Spawn};
use crate::engine::memory::{ShapeId, is_reference};
use crate::front::typed::{Callee, FunctionId, InterfaceId, LocalId, Type};

pub(super) const WRONG_TYPE: Flaw = "an operand does not have the type that the instruction needs";
pub(super) const WRONG_LAYOUT: Flaw = "the instruction does not match the layout of its type";

pub(super) struct Rules<'a> {
    pub(super) module: &'a Module,
    pub(super) subtyping: Subtyping<'a>,
    /// What the current function must return.
    pub(super) result: Value<'a>,
    /// A cache, by interface and method.
    methods: FxHashMap<(InterfaceId, u32), Signature<'a>>,
}

#[derive(Clone, Copy)]
struct Signature<'a> {
    /// What a call through an interface needs in place of the first parameter.
    receiver: Option<Value<'a>>,
    params: &'a [LocalId],
    result: Value<'a>,
}

/// Gives the form of the array, box, channel or thread in a register, and the type of its items.
macro_rules! items {
    ($state:expr, $reg:expr, $kind:ident) => {
        match $state.get($reg) {
            Value::Held(form, Referent::Other(Type::$kind(item))) => (form, &**item),
            _ => return Err(WRONG_TYPE),
        }
    };
}
pub(super) use items;

impl<'a> Rules<'a> {
    pub(super) fn new(module: &'a Module) -> Self {
        Self { module, subtyping: Subtyping::new(&module.program), result: Value::Never, methods: FxHashMap::default() }
    }

    pub(super) fn expect(&self, found: Value, wanted: Value) -> Result<(), Flaw> {
        let flaw = if found == Value::Spent { "a capsule may be used twice" } else { WRONG_TYPE };
        require(self.subtyping.fits(found, wanted), flaw)
    }

    /// Checks the instruction at `pc`, and gives its result if the row does not tell that. `peeked` is the register
    /// that its frame map lists as [`crate::engine::bytecode::Item::Peeked`].
    pub(super) fn apply(&mut self, pc: Pc, state: &State<'a>, peeked: Option<Reg>) -> Result<Value<'a>, Flaw> {
        let op = self.module.code[pc as usize];
        require(peeked.is_none() || matches!(op, Op::Intrinsic { .. }), "a frame map lists a peek that is not there")?;
        op.check_types(&mut Typing { rules: self, state, pc, peeked })
    }

    /// Checks an arm of a `select`, and gives what arrives if it is chosen.
    pub(super) fn arm(&self, arm: &SelectArm, state: &State<'a>) -> Result<Value<'a>, Flaw> {
        match arm.action {
            ArmAction::After => Ok(Value::Unset),
            // The operand is null wherever the guard is false, so no path gets here with a true one.
            _ if arm.guard.is_some() && state.get(arm.operand) == Value::Zero => Ok(Value::Never),
            ArmAction::Receive => Ok(Value::message(items!(state, arm.operand, Chan).1)),
            ArmAction::Join => Ok(Value::message(items!(state, arm.operand, Thread).1)),
            ArmAction::Closed => {
                items!(state, arm.operand, Chan);
                Ok(Value::Unset)
            }
            ArmAction::Send { src, is_capsule, .. } => {
                let wanted = message(items!(state, arm.operand, Chan).1, is_capsule)?;
                self.expect(state.get(src), wanted).map(|()| Value::Unset)
            }
        }
    }

    /// The type of a new array, map or box, provided that `hint` is the type that has this shape.
    pub(super) fn made(&self, hint: &'a Type, shape: Option<ShapeId>) -> Result<&'a Type, Flaw> {
        require(shape.is_some() && self.module.schema.collection(hint) == shape, WRONG_LAYOUT).map(|()| hint.non_null())
    }

    pub(super) fn call(&mut self, callee: Callee, state: &State<'a>, base: Reg) -> Result<Value<'a>, Flaw> {
        let signature = self.signature(callee)?;
        (base..).zip(self.arguments(signature)).try_for_each(|(reg, wanted)| self.expect(state.get(reg), wanted))?;
        Ok(signature.result)
    }

    pub(super) fn spawn(&mut self, spawn: &Spawn, hint: &'a Type, state: &State<'a>) -> Result<Value<'a>, Flaw> {
        let (module, signature) = (self.module, self.signature(spawn.callee)?);
        let passings = signature.params.iter().map(|&parameter| Passing::to(&module.program[parameter]));
        require(passings.eq(spawn.args.iter().copied()), WRONG_LAYOUT)?;
        for (reg, wanted) in (spawn.first..).zip(self.arguments(signature)) {
            self.expect(state.get(reg), wanted.held_as(Form::Capsule))?;
        }
        if signature.receiver.is_some() && signature.params.is_empty() {
            return Ok(Value::Never);
        }
        let result = match (spawn.dst, hint) {
            (None, _) => &Type::Void,
            (Some(_), Type::Thread(result)) => &**result,
            (Some(_), _) => return Err(WRONG_TYPE),
        };
        let exit = module.code.get(spawn.start as usize + 1);
        require(
            matches!(exit, Some(&Op::Exit { is_reference: gives }) if gives == is_reference(result)),
            WRONG_LAYOUT,
        )?;
        self.expect(signature.result, Value::of(result)).map(|()| Value::of(hint))
    }

    fn arguments(&self, signature: Signature<'a>) -> impl Iterator<Item = Value<'a>> {
        let params = signature.params.iter().map(|&parameter| Value::parameter(&self.module.program[parameter]));
        signature.receiver.into_iter().chain(params.skip(signature.receiver.is_some().into()))
    }

    fn signature(&mut self, callee: Callee) -> Result<Signature<'a>, Flaw> {
        match callee {
            Callee::Function(function) => Ok(self.signature_of(function)),
            Callee::Interface { interface, method } => {
                if let Some(&known) = self.methods.get(&(interface, method)) {
                    return Ok(known);
                }
                let signature = self.shared_signature(interface, method)?;
                self.methods.insert((interface, method), signature);
                Ok(signature)
            }
        }
    }

    fn signature_of(&self, function: FunctionId) -> Signature<'a> {
        let function = &self.module.program[function];
        Signature { receiver: None, params: &function.params, result: Value::of(&function.result) }
    }

    /// The signature on which all the implementations of a method agree. With none, no call ever returns.
    fn shared_signature(&mut self, interface: InterfaceId, method: u32) -> Result<Signature<'a>, Flaw> {
        const DISAGREE: Flaw = "the implementations of a method disagree";
        let receiver = Some(Value::open(Referent::Interface(interface)));
        let mut shared = Signature { receiver, params: &[], result: Value::Never };
        for (shape, methods) in self.module.implementations(interface.0) {
            let own = self.signature_of(*methods.get(method as usize).ok_or(DISAGREE)?);
            if shared.params.is_empty() {
                shared.params = own.params;
            }
            let this = self.arguments(own).next().ok_or(DISAGREE)?;
            require(self.subtyping.fits(Value::open(Referent::Class(shape.class())), this), DISAGREE)?;
            require(self.arguments(own).skip(1).eq(self.arguments(shared).skip(1)), DISAGREE)?;
            shared.result = self.subtyping.join(shared.result, own.result);
        }
        Ok(shared)
    }
}

/// What is read out of an object of that form. If the object is in a capsule, so is the result.
pub(super) fn reached_through(form: Form, value: Value) -> Value {
    if form == Form::Open { value } else { value.held_as(Form::Peeked) }
}

/// Holds an instruction's flags to the type of its array's elements.
pub(super) fn check_elements(element: &Type, holds_references: bool, holds_bools: bool) -> Result<(), Flaw> {
    require(holds_references == is_reference(element) && holds_bools == (*element == Type::Bool), WRONG_LAYOUT)
}

pub(super) fn message(ty: &Type, is_capsule: bool) -> Result<Value<'_>, Flaw> {
    require(is_capsule == is_reference(ty), WRONG_LAYOUT).map(|()| Value::message(ty))
}
