//! The types that each instruction needs and gives, beyond the kinds in its row of the table.

use rustc_hash::FxHashMap;

use super::state::State;
use super::value::{Form, Referent, Subtyping, Value};
use super::{Flaw, require};
use crate::engine::bytecode::{ArmAction, Module, Op, Passing, Pc, Reg, SelectArm, Spawn};
use crate::engine::memory::{FLAT_FIELDS, SMALL_ARRAY, ShapeId, is_reference};
use crate::front::typed::{Callee, ExprKind, Field, FunctionId, InterfaceId, LocalId, Type};

pub(super) const WRONG_TYPE: Flaw = "an operand does not have the type that the instruction needs";
const WRONG_LAYOUT: Flaw = "the instruction does not match the layout of its type";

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
        use Op::*;
        let (module, op) = (self.module, self.module.code[pc as usize]);
        require(peeked.is_none() || matches!(op, Intrinsic { .. }), "a frame map lists a peek that is not there")?;
        let nothing = |verdict: Result<(), Flaw>| verdict.map(|()| Value::Unset);
        match op {
            Add { .. } | Subtract { .. } | Multiply { .. } | Divide { .. } | Remainder { .. } => Ok(Value::Unset),
            And { .. } | Or { .. } | Xor { .. } | Min { .. } | Max { .. } | AndK { .. } | XorK { .. } => {
                Ok(Value::Unset)
            }
            ShiftLeft { .. } | ShiftRight { .. } | ShiftRightUnsigned { .. } => Ok(Value::Unset),
            AddK { .. } | MultiplyK { .. } | DivideK { .. } | RemainderK { .. } | ToFloat { .. } => Ok(Value::Unset),
            FloatAdd { .. } | FloatSubtract { .. } | FloatMultiply { .. } | FloatDivide { .. } => Ok(Value::Unset),
            FloatRemainder { .. } | FloatNegate { .. } | FloatSqrt { .. } => Ok(Value::Unset),
            JumpIfLess { .. } | JumpIfLessOrEqual { .. } | JumpIfLessK { .. } | JumpIfGreaterK { .. } => {
                Ok(Value::Unset)
            }
            JumpIfFloatLess { .. } | JumpIfFloatLessOrEqual { .. } | JumpIfFloatEqual { .. } => Ok(Value::Unset),
            Jump { .. } | Loop { .. } | LoopIfLess { .. } | LoopIfLessK { .. } => Ok(Value::Unset),
            Enter { .. } | Abandon | DropCapsule { .. } | Select { .. } => Ok(Value::Unset),

            Move { src, .. } | MoveCapsule { src, .. } | AssignOuter { src, .. } => Ok(state.get(src)),
            // Zero is also null. The expression tells whether it may be meant so.
            Constant { bits, .. } => {
                let kind = &module.expr_at(pc).kind;
                let may_be_null =
                    matches!(kind, ExprKind::Null | ExprKind::New(..) | ExprKind::With { .. } | ExprKind::Select(_));
                Ok(if bits == 0 && may_be_null { Value::Zero } else { Value::Number })
            }
            Literal { .. } => Ok(Value::STRING),
            JumpIfEqual { a, b, .. } | JumpIfNotEqual { a, b, .. } => nothing(is_set(state, a).and(is_set(state, b))),
            JumpIfEqualK { a, .. } | JumpIfNotEqualK { a, .. } => nothing(is_set(state, a)),
            JumpUnlessClass { object, .. } | JumpUnlessInterface { object, .. } | Pin { object } => {
                nothing(require(matches!(state.get(object), Value::Held(_, held) if held.is_instance()), WRONG_TYPE))
            }

            Call { base, entry, .. } => self.call(Callee::Function(module.function_at(entry)), state, base),
            CallInterface { base, interface, method } => {
                self.call(Callee::Interface { interface: InterfaceId(interface), method }, state, base)
            }
            Return { has_result, src } => {
                require(state.scopes == 0, "it returns with a scope open")?;
                require(has_result || self.result == Value::Unset, "the function ends without its result")?;
                nothing(self.expect(state.get(src), self.result))
            }
            Throw { is_error, src } => {
                nothing(self.expect(state.get(src), if is_error { Value::ERROR } else { Value::STRING }))
            }
            Unwrap { src, .. } => match state.get(src) {
                Value::Zero => Ok(Value::Never),
                value @ Value::Held(form, _) => Ok(reached_through(form, value)),
                Value::Never | Value::Number | Value::Spent | Value::Unset => Err(WRONG_TYPE),
            },
            Intrinsic { index } => {
                self.intrinsic(&module.intrinsics[index as usize], &module.expr_at(pc).ty, state, peeked)
            }

            New { count, shape, first, references, .. } => {
                let fields = &module.program[shape.class()].fields;
                let bits = (0..u32::BITS).zip(fields).map(|(bit, field)| u32::from(is_reference(&field.ty)) << bit);
                require(
                    usize::from(count) == fields.len().min(u8::MAX.into()) && references == bits.sum::<u32>(),
                    WRONG_LAYOUT,
                )?;
                (first..).zip(fields).try_for_each(|(reg, field)| self.expect(state.get(reg), Value::of(&field.ty)))?;
                Ok(Value::open(Referent::Class(shape.class())))
            }
            NewArray { count, is_reference: holds_references, shape, first, .. } => {
                let ty @ Type::Array(element) = self.made(&module.expr_at(pc).ty, Some(shape))? else {
                    return Err(WRONG_LAYOUT);
                };
                require(usize::from(count) <= SMALL_ARRAY, WRONG_LAYOUT)?;
                check_elements(element, holds_references, false)?;
                (first..).take(count.into()).try_for_each(|reg| self.expect(state.get(reg), Value::of(element)))?;
                Ok(Value::of(ty))
            }
            GetField { object, index, .. } => {
                self.field(state, object, index).map(|(form, field)| reached_through(form, Value::of(&field.ty)))
            }
            SetField { object, index, src } | SetFieldReference { object, index, src } => {
                let (_, field) = self.field(state, object, index)?;
                require(is_reference(&field.ty) == matches!(op, SetFieldReference { .. }), WRONG_LAYOUT)?;
                nothing(self.expect(state.get(src), Value::of(&field.ty)))
            }
            Length { array, .. } => {
                items!(state, array, Array);
                Ok(Value::Unset)
            }
            GetElement { is_bool, array, .. } | NextElement { is_bool, array, .. } => {
                let (form, element) = items!(state, array, Array);
                check_elements(element, is_reference(element), is_bool)?;
                Ok(reached_through(form, Value::of(element)))
            }
            SetElement { is_bool, array, src, .. } => nothing(self.store(state, array, src, false, is_bool)),
            SetElementReference { array, src, .. } => nothing(self.store(state, array, src, true, false)),
            Push { is_reference, is_bool, array, src } => nothing(self.store(state, array, src, is_reference, is_bool)),

            Check { value } => Ok(state.get(value).held_as(Form::Capsule)),
            Share { src, .. } => {
                let is_mutable = matches!(state.get(src), Value::Held(_, held) if held.is_mutable());
                require(!is_mutable, "a mutable object becomes a capsule without a check")?;
                Ok(state.get(src).held_as(Form::Capsule))
            }
            Open { src, .. } | Freeze { value: src } => Ok(state.get(src).held_as(Form::Open)),

            NewBox { shape, .. } => match self.made(&module.expr_at(pc).ty, Some(shape))? {
                ty @ Type::Box(_) => Ok(Value::of(ty)),
                _ => Err(WRONG_LAYOUT),
            },
            Put { is_capsule, object, src, .. } => {
                nothing(self.expect(state.get(src), message(items!(state, object, Box).1, is_capsule)?))
            }
            Take { is_capsule, object, .. } => message(items!(state, object, Box).1, is_capsule),
            IsEmpty { object, .. } => {
                items!(state, object, Box);
                Ok(Value::Unset)
            }

            Send { is_capsule, channel, src } => {
                nothing(self.expect(state.get(src), message(items!(state, channel, Chan).1, is_capsule)?))
            }
            SendFlat { count, shape, channel, .. } => {
                nothing(self.expect(self.flat(shape, count)?, Value::message(items!(state, channel, Chan).1)))
            }
            Receive { channel, .. } | NextMessage { channel, .. } => Ok(Value::message(items!(state, channel, Chan).1)),
            OpenFlat { count, shape, src, .. } => {
                let capsule = self.flat(shape, count)?;
                self.expect(state.get(src), capsule).map(|()| capsule.held_as(Form::Open))
            }
            Join { thread, .. } => Ok(Value::message(items!(state, thread, Thread).1)),
            Spawn { index } => self.spawn(&module.spawns[index as usize], &module.expr_at(pc).ty, state),
            Start | Exit { .. } => Err("it belongs at the bottom of a thread's stack"),
        }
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

    fn field(&self, state: &State, object: Reg, index: u32) -> Result<(Form, &'a Field), Flaw> {
        let Value::Held(form, Referent::Class(class)) = state.get(object) else { return Err(WRONG_TYPE) };
        Ok((form, self.module.program[class].fields.get(index as usize).ok_or("the class has no such field")?))
    }

    fn store(&self, state: &State, array: Reg, src: Reg, is_reference: bool, is_bool: bool) -> Result<(), Flaw> {
        let (_, element) = items!(state, array, Array);
        check_elements(element, is_reference, is_bool)?;
        self.expect(state.get(src), Value::of(element))
    }

    /// The capsule of an object that is passed as `count` numbers.
    fn flat(&self, shape: ShapeId, count: u8) -> Result<Value<'a>, Flaw> {
        let fields = &self.module.program[shape.class()].fields;
        let is_flat = fields.len() <= FLAT_FIELDS && !fields.iter().any(|field| is_reference(&field.ty));
        require(is_flat && fields.len() == usize::from(count), WRONG_LAYOUT)?;
        Ok(Value::Held(Form::Capsule, Referent::Class(shape.class())))
    }

    fn call(&mut self, callee: Callee, state: &State<'a>, base: Reg) -> Result<Value<'a>, Flaw> {
        let signature = self.signature(callee)?;
        (base..).zip(self.arguments(signature)).try_for_each(|(reg, wanted)| self.expect(state.get(reg), wanted))?;
        Ok(signature.result)
    }

    fn spawn(&mut self, spawn: &Spawn, hint: &'a Type, state: &State<'a>) -> Result<Value<'a>, Flaw> {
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

fn is_set(state: &State, reg: Reg) -> Result<(), Flaw> {
    require(!matches!(state.get(reg), Value::Unset | Value::Spent), "an operand has no value")
}

/// Holds an instruction's flags to the type of its array's elements.
fn check_elements(element: &Type, holds_references: bool, holds_bools: bool) -> Result<(), Flaw> {
    require(holds_references == is_reference(element) && holds_bools == (*element == Type::Bool), WRONG_LAYOUT)
}

fn message(ty: &Type, is_capsule: bool) -> Result<Value<'_>, Flaw> {
    require(is_capsule == is_reference(ty), WRONG_LAYOUT).map(|()| Value::message(ty))
}
