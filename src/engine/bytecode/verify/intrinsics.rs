//! The types that each intrinsic needs and gives. Those of a built-in come from its row in the table of built-ins.

use super::rules::{Rules, WRONG_TYPE, reached_through};
use super::state::State;
use super::value::{Form, Referent, Value};
use super::{Flaw, require};
use crate::engine::bytecode::{Intrinsic, IntrinsicCall, Reg};
use crate::front::typed::builtin::SignatureType;
use crate::front::typed::{Builtin, Type};

const WRONG_COUNT: Flaw = "it has the wrong number of operands";

impl<'a> Rules<'a> {
    /// Checks an intrinsic and gives its result. `hint` is the type of the expression that it came from.
    pub(super) fn intrinsic(
        &self,
        call: &'a IntrinsicCall,
        hint: &'a Type,
        state: &State<'a>,
        peeked: Option<Reg>,
    ) -> Result<Value<'a>, Flaw> {
        let mut args: smallvec::SmallVec<[_; 4]> = call.args.iter().map(|&reg| state.get(reg)).collect();
        let mut form = Form::Open;
        if peeked.is_some() {
            let can_peek = matches!(
                call.intrinsic,
                Intrinsic::Extract | Intrinsic::GetEntry | Intrinsic::Builtin(Builtin::MapLength)
            );
            require(can_peek && call.args.first().copied() == peeked, "a frame map lists a peek that is not there")?;
            (form, args[0]) = (Form::Peeked, args[0].held_as(Form::Open));
        }
        let takes = |wanted: &[Value]| {
            require(args.len() == wanted.len(), WRONG_COUNT)?;
            args.iter().zip(wanted).try_for_each(|(&found, &wanted)| self.expect(found, wanted))
        };
        let takes_any_number = |wanted| args.iter().try_for_each(|&found| self.expect(found, wanted));
        let (subject, wrapped) = (Value::of(&call.subject), Value::open(Referent::Wrapped));
        match call.intrinsic {
            Intrinsic::Builtin(builtin) => self.builtin(builtin, call, hint, &args),
            Intrinsic::Concatenate => {
                self.expect(subject, Value::BYTES)?;
                takes_any_number(subject).map(|()| subject)
            }
            Intrinsic::SameText => takes(&[Value::BYTES; 2]).map(|()| Value::Number),
            Intrinsic::SameHandle => {
                use Type::*;
                require(matches!(call.subject, Error | Socket | Listener | Chan(_) | Thread(_)), WRONG_TYPE)?;
                takes(&[subject; 2]).map(|()| Value::Number)
            }
            Intrinsic::Wrap => takes(&[Value::Number]).map(|()| wrapped),
            Intrinsic::Extract => takes(&[wrapped]).map(|()| Value::Number),
            Intrinsic::ShareFunction => match *args {
                [function @ Value::Held(Form::Open, held)] if held.is_instance() => Ok(function),
                _ => Err(WRONG_TYPE),
            },
            Intrinsic::ArrayOf => {
                let ty @ Type::Array(element) = self.made(hint, call.shape)? else { return Err(WRONG_TYPE) };
                takes_any_number(Value::of(element)).map(|()| Value::of(ty))
            }
            Intrinsic::NewMap => {
                let ty @ Type::Map(..) = self.made(hint, call.shape)? else { return Err(WRONG_TYPE) };
                takes(&[]).map(|()| Value::of(ty))
            }
            Intrinsic::GetEntry => {
                let Type::Map(key, value) = &call.subject else { return Err(WRONG_TYPE) };
                takes(&[subject, Value::of(key)]).map(|()| reached_through(form, Value::of(value)))
            }
            Intrinsic::SetEntry => {
                let Type::Map(key, value) = &call.subject else { return Err(WRONG_TYPE) };
                takes(&[subject, Value::of(key), Value::of(value)]).map(|()| Value::Unset)
            }
            Intrinsic::NewChannel => {
                require(matches!(hint.non_null(), Type::Chan(_)), WRONG_TYPE)?;
                takes_any_number(Value::Number).map(|()| Value::of(hint))
            }
            Intrinsic::Host(host) => {
                let host = &self.module.program[host];
                require(call.args.is_sorted_by(|first, second| first < second), "a capsule may be used twice")?;
                takes(&host.params.iter().map(Value::message).collect::<Vec<_>>())?;
                Ok(Value::message(&host.result))
            }
        }
    }

    fn builtin(
        &self,
        builtin: Builtin,
        call: &'a IntrinsicCall,
        hint: &'a Type,
        args: &[Value],
    ) -> Result<Value<'a>, Flaw> {
        use SignatureType as Slot;
        let row = builtin.row();
        // The type from which the others in the signature follow.
        let subject = match (row.receiver, row.result) {
            (None, Slot::Array | Slot::Chan) => hint.non_null(),
            (None, _) => &call.subject,
            (Some(_), _) => call.subject.non_null(),
        };
        let given = args.len().checked_sub(row.receiver.is_some().into());
        require(given.is_some_and(|given| row.arity().contains(&given)), WRONG_COUNT)?;
        // The VM goes by this type when it prints, encodes or compares the first argument.
        args.iter().take(1).try_for_each(|&first| self.expect(first, Value::of(&call.subject)))?;
        let params = row.params.unwrap_or_default().iter().map(|param| param.slot);
        for (slot, &found) in row.receiver.into_iter().chain(params).zip(args) {
            require(suits(slot, subject), WRONG_TYPE)?;
            self.expect(found, Value::of(&slot.ty(subject)))?;
        }
        require(suits(row.result, subject), WRONG_TYPE)?;
        let result = if row.result == Slot::Chosen { hint.clone() } else { row.result.ty(subject) };
        if matches!(row.result, Slot::Array | Slot::Strings | Slot::Keys | Slot::Values) {
            self.made(hint, call.shape)?;
        }
        match Value::of(&result) {
            _ if builtin == Builtin::Exit => Ok(Value::Never),
            Value::Unset => Ok(Value::Unset),
            Value::Number => Ok(Value::Number),
            Value::Never | Value::Spent => Err(WRONG_TYPE),
            found @ (Value::Zero | Value::Held(..)) => self.expect(found, Value::of(hint)).map(|()| Value::of(hint)),
        }
    }
}

/// Whether `subject` is a type from which `slot` can take its meaning.
fn suits(slot: SignatureType, subject: &Type) -> bool {
    use SignatureType::*;
    match slot {
        Void | Int | Float | Bool | Str | MaybeStr | Bytes | Part | Ints | Error | Socket | Listener | Strings => true,
        Any | Chosen => true,
        Number => matches!(subject, Type::Int | Type::Float),
        Sortable => matches!(subject, Type::Array(item) if matches!(**item, Type::Int | Type::Float | Type::Str)),
        Array | Item => matches!(subject, Type::Array(_)),
        Map | Key | Keys | Value | Values => matches!(subject, Type::Map(..)),
        Chan => matches!(subject, Type::Chan(_)),
        Thread => matches!(subject, Type::Thread(_)),
        // The built-ins that have these are instructions or shorthands.
        Box | Message | MaybeValue | Comparison => false,
    }
}
