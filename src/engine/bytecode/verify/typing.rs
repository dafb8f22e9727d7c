//! The terms in which a row of the table of instructions gives its types. Each checks some operands against what the
//! registers hold, and gives the instruction's result, or [`Value::Unset`] if its kind in the row says all.

use super::rules::{Rules, WRONG_LAYOUT, WRONG_TYPE, check_elements, items, message, reached_through};
use super::state::State;
use super::value::{Form, Referent, Value};
use super::{Flaw, require};
use crate::engine::bytecode::{Kind, Module, Pc, Reg};
use crate::engine::memory::{FLAT_FIELDS, SMALL_ARRAY, ShapeId, is_reference};
use crate::front::typed::{Callee, ExprKind, Field, InterfaceId, Type};

pub(crate) type Typed<'a> = Result<Value<'a>, Flaw>;

/// One instruction, at one point on a path.
pub(crate) struct Typing<'v, 'a> {
    pub(super) rules: &'v mut Rules<'a>,
    pub(super) state: &'v State<'a>,
    pub(super) pc: Pc,
    /// The register that the frame map lists as [`crate::engine::bytecode::Item::Peeked`].
    pub(super) peeked: Option<Reg>,
}

impl<'a> Typing<'_, 'a> {
    fn module(&self) -> &'a Module {
        self.rules.module
    }

    /// The type of the expression that the instruction came from.
    fn hint(&self) -> &'a Type {
        &self.module().expr_at(self.pc).ty
    }

    /// For a row that gives no types, and so may read nothing but numbers.
    pub(crate) fn only_numbers(&self) -> Typed<'a> {
        if cfg!(debug_assertions) {
            self.module().each_read(self.pc, &mut |operand| {
                assert!(matches!(operand.kind, Kind::Int | Kind::Float | Kind::Number), "its row lacks its types")
            });
        }
        self.any_type()
    }

    /// For an instruction whose operands need only have their kinds.
    pub(crate) fn any_type(&self) -> Typed<'a> {
        Ok(Value::Unset)
    }

    pub(crate) fn same_as(&self, src: Reg) -> Typed<'a> {
        Ok(self.state.get(src))
    }

    /// The register must hold a `wanted`.
    pub(crate) fn takes(&self, src: Reg, wanted: Value) -> Typed<'a> {
        self.rules.expect(self.state.get(src), wanted).map(|()| Value::Unset)
    }

    /// Zero is also null. The expression tells whether it may be meant so.
    pub(crate) fn constant(&self, bits: i64) -> Typed<'a> {
        let kind = &self.module().expr_at(self.pc).kind;
        let may_be_null =
            matches!(kind, ExprKind::Null | ExprKind::New(..) | ExprKind::With { .. } | ExprKind::Select(_));
        Ok(if bits == 0 && may_be_null { Value::Zero } else { Value::Number })
    }

    pub(crate) fn are_set(&self, regs: &[Reg]) -> Typed<'a> {
        let is_set = |&reg: &Reg| !matches!(self.state.get(reg), Value::Unset | Value::Spent);
        require(regs.iter().all(is_set), "an operand has no value").and(self.any_type())
    }

    pub(crate) fn instance(&self, object: Reg) -> Typed<'a> {
        require(matches!(self.state.get(object), Value::Held(_, held) if held.is_instance()), WRONG_TYPE)
            .and(self.any_type())
    }

    pub(crate) fn call(&mut self, entry: Pc, base: Reg) -> Typed<'a> {
        self.rules.call(Callee::Function(self.module().function_at(entry)), self.state, base)
    }

    pub(crate) fn call_method(&mut self, interface: u32, method: u32, base: Reg) -> Typed<'a> {
        self.rules.call(Callee::Interface { interface: InterfaceId(interface), method }, self.state, base)
    }

    pub(crate) fn returns(&self, has_result: bool, src: Reg) -> Typed<'a> {
        require(self.state.scopes == 0, "it returns with a scope open")?;
        require(has_result || self.rules.result == Value::Unset, "the function ends without its result")?;
        self.takes(src, self.rules.result)
    }

    pub(crate) fn non_null(&self, src: Reg) -> Typed<'a> {
        match self.state.get(src) {
            Value::Zero => Ok(Value::Never),
            value @ Value::Held(form, _) => Ok(reached_through(form, value)),
            Value::Never | Value::Number | Value::Spent | Value::Unset => Err(WRONG_TYPE),
        }
    }

    pub(crate) fn intrinsic(&self, index: u32) -> Typed<'a> {
        self.rules.intrinsic(&self.module().intrinsics[index as usize], self.hint(), self.state, self.peeked)
    }

    pub(crate) fn spawn(&mut self, index: u32) -> Typed<'a> {
        self.rules.spawn(&self.module().spawns[index as usize], self.hint(), self.state)
    }

    pub(crate) fn new_object(&self, shape: ShapeId, first: Reg, count: u8, references: u32) -> Typed<'a> {
        let fields = &self.module().program[shape.class()].fields;
        let bits = (0..u32::BITS).zip(fields).map(|(bit, field)| u32::from(is_reference(&field.ty)) << bit);
        require(
            usize::from(count) == fields.len().min(u8::MAX.into()) && references == bits.sum::<u32>(),
            WRONG_LAYOUT,
        )?;
        (first..).zip(fields).try_for_each(|(reg, field)| self.takes(reg, Value::of(&field.ty)).map(drop))?;
        Ok(Value::open(Referent::Class(shape.class())))
    }

    pub(crate) fn new_array(&self, shape: ShapeId, first: Reg, count: u8, holds_references: bool) -> Typed<'a> {
        let ty @ Type::Array(element) = self.rules.made(self.hint(), Some(shape))? else { return Err(WRONG_LAYOUT) };
        require(usize::from(count) <= SMALL_ARRAY, WRONG_LAYOUT)?;
        check_elements(element, holds_references, false)?;
        (first..).take(count.into()).try_for_each(|reg| self.takes(reg, Value::of(element)).map(drop))?;
        Ok(Value::of(ty))
    }

    pub(crate) fn new_box(&self, shape: ShapeId) -> Typed<'a> {
        let ty = self.rules.made(self.hint(), Some(shape))?;
        require(matches!(ty, Type::Box(_)), WRONG_LAYOUT).map(|()| Value::of(ty))
    }

    fn declared_field(&self, object: Reg, index: u32) -> Result<(Form, &'a Field), Flaw> {
        let Value::Held(form, Referent::Class(class)) = self.state.get(object) else { return Err(WRONG_TYPE) };
        Ok((form, self.module().program[class].fields.get(index as usize).ok_or("the class has no such field")?))
    }

    pub(crate) fn field(&self, object: Reg, index: u32) -> Typed<'a> {
        self.declared_field(object, index).map(|(form, field)| reached_through(form, Value::of(&field.ty)))
    }

    pub(crate) fn set_field(&self, object: Reg, index: u32, src: Reg, holds_reference: bool) -> Typed<'a> {
        let (_, field) = self.declared_field(object, index)?;
        require(is_reference(&field.ty) == holds_reference, WRONG_LAYOUT)?;
        self.takes(src, Value::of(&field.ty))
    }

    pub(crate) fn any_array(&self, array: Reg) -> Typed<'a> {
        items!(self.state, array, Array);
        self.any_type()
    }

    pub(crate) fn element(&self, array: Reg, is_bool: bool) -> Typed<'a> {
        let (form, element) = items!(self.state, array, Array);
        check_elements(element, is_reference(element), is_bool)?;
        Ok(reached_through(form, Value::of(element)))
    }

    pub(crate) fn set_element(&self, array: Reg, src: Reg, is_reference: bool, is_bool: bool) -> Typed<'a> {
        let (_, element) = items!(self.state, array, Array);
        check_elements(element, is_reference, is_bool)?;
        self.takes(src, Value::of(element))
    }

    pub(crate) fn closed(&self, src: Reg) -> Typed<'a> {
        Ok(self.state.get(src).held_as(Form::Capsule))
    }

    pub(crate) fn opened(&self, src: Reg) -> Typed<'a> {
        Ok(self.state.get(src).held_as(Form::Open))
    }

    pub(crate) fn shared(&self, src: Reg) -> Typed<'a> {
        let is_mutable = matches!(self.state.get(src), Value::Held(_, held) if held.is_mutable());
        require(!is_mutable, "a mutable object becomes a capsule without a check").and(self.closed(src))
    }

    pub(crate) fn any_box(&self, object: Reg) -> Typed<'a> {
        items!(self.state, object, Box);
        self.any_type()
    }

    pub(crate) fn contents(&self, object: Reg, is_capsule: bool) -> Typed<'a> {
        message(items!(self.state, object, Box).1, is_capsule)
    }

    /// What a channel carries.
    pub(crate) fn message(&self, channel: Reg) -> Typed<'a> {
        Ok(Value::message(items!(self.state, channel, Chan).1))
    }

    pub(crate) fn send(&self, channel: Reg, src: Reg, is_capsule: bool) -> Typed<'a> {
        self.takes(src, message(items!(self.state, channel, Chan).1, is_capsule)?)
    }

    pub(crate) fn result_of(&self, thread: Reg) -> Typed<'a> {
        Ok(Value::message(items!(self.state, thread, Thread).1))
    }

    pub(crate) fn send_flat(&self, channel: Reg, shape: ShapeId, count: u8) -> Typed<'a> {
        self.rules.expect(self.flat(shape, count)?, self.message(channel)?).and(self.any_type())
    }

    pub(crate) fn open_flat(&self, src: Reg, shape: ShapeId, count: u8) -> Typed<'a> {
        let capsule = self.flat(shape, count)?;
        self.takes(src, capsule).map(|_| capsule.held_as(Form::Open))
    }

    /// The capsule of an object that is passed as `count` numbers.
    fn flat(&self, shape: ShapeId, count: u8) -> Typed<'a> {
        let fields = &self.module().program[shape.class()].fields;
        let is_flat = fields.len() <= FLAT_FIELDS && !fields.iter().any(|field| is_reference(&field.ty));
        require(is_flat && fields.len() == usize::from(count), WRONG_LAYOUT)?;
        Ok(Value::Held(Form::Capsule, Referent::Class(shape.class())))
    }
}
