//! The names and types of the built-in functions, methods and properties.

use std::ops::RangeInclusive;

use super::call::wrong_count;
use super::{Checker, Want, type_error};
use crate::source::Span;
use crate::syntax::tree::{Call, Literal, Operator};
use crate::typed::{BinaryOp, Builtin, ExprId, ExprKind, MathFunction, Type};

/// A type in the tables below.
#[derive(Clone, Copy)]
enum Slot {
    Void,
    Int,
    Float,
    Bool,
    Str,
    MaybeStr,
    Strings,
    /// The receiver's element, message or result; of a map, the key.
    Item,
    Items,
    /// What a map holds under its keys.
    Value,
}

/// How a call becomes nodes of the typed tree.
#[derive(Clone, Copy)]
enum Lowering {
    /// To one node with these parameters and result.
    Fixed(Builtin, &'static [Slot], Slot),
    /// The same, but the last argument may be left out.
    Optional(Builtin, &'static [Slot], Slot),
    /// Takes this many numbers, and gives an `int` if all are.
    Numeric(Builtin, usize),
    /// From a `float` to an `int`; an `int` stays as it is, with all its digits.
    Rounding(Builtin),
    ToFloat,
    Print,
    ToString,
    Copy,
    Assert,
    FilledArray,
    Send,
    IsEmpty(Builtin),
    Equals,
}

type Table = &'static [(&'static str, Lowering)];

use Lowering::{Fixed, Optional};
use Slot::*;

const fn of_one_float(function: MathFunction) -> Lowering {
    Fixed(Builtin::Math(function), &[Float], Float)
}

const fn of_two_floats(function: MathFunction) -> Lowering {
    Fixed(Builtin::Math(function), &[Float, Float], Float)
}

const FUNCTIONS: Table = &[
    ("print", Lowering::Print),
    ("toString", Lowering::ToString),
    ("copy", Lowering::Copy),
    ("assert", Lowering::Assert),
    ("array", Lowering::FilledArray),
    ("fromCodePoint", Fixed(Builtin::FromCodePoint, &[Int], Str)),
    ("parseInt", Fixed(Builtin::ParseInt, &[Str], Int)),
    ("parseFloat", Fixed(Builtin::ParseFloat, &[Str], Float)),
    ("toInt", Lowering::Rounding(Builtin::ToInt)),
    ("round", Lowering::Rounding(Builtin::Round)),
    ("toFloat", Lowering::ToFloat),
    ("toFixed", Fixed(Builtin::ToFixed, &[Float, Int], Str)),
    ("abs", Lowering::Numeric(Builtin::Abs, 1)),
    ("min", Lowering::Numeric(Builtin::Min, 2)),
    ("max", Lowering::Numeric(Builtin::Max, 2)),
    ("sqrt", of_one_float(MathFunction::Sqrt)),
    ("cbrt", of_one_float(MathFunction::Cbrt)),
    ("exp", of_one_float(MathFunction::Exp)),
    ("log", of_one_float(MathFunction::Log)),
    ("log2", of_one_float(MathFunction::Log2)),
    ("log10", of_one_float(MathFunction::Log10)),
    ("sin", of_one_float(MathFunction::Sin)),
    ("cos", of_one_float(MathFunction::Cos)),
    ("tan", of_one_float(MathFunction::Tan)),
    ("asin", of_one_float(MathFunction::Asin)),
    ("acos", of_one_float(MathFunction::Acos)),
    ("atan", of_one_float(MathFunction::Atan)),
    ("floor", of_one_float(MathFunction::Floor)),
    ("ceil", of_one_float(MathFunction::Ceil)),
    ("pow", of_two_floats(MathFunction::Pow)),
    ("atan2", of_two_floats(MathFunction::Atan2)),
    ("hypot", of_two_floats(MathFunction::Hypot)),
    ("random", Fixed(Builtin::Random, &[Int], Int)),
    ("args", Fixed(Builtin::Args, &[], Strings)),
    ("readLine", Fixed(Builtin::ReadLine, &[], MaybeStr)),
    ("readFile", Fixed(Builtin::ReadFile, &[Str], Str)),
    ("writeFile", Fixed(Builtin::WriteFile, &[Str, Str], Void)),
    ("now", Fixed(Builtin::Now, &[], Int)),
    ("sleep", Fixed(Builtin::Sleep, &[Int], Void)),
];

const STRING_METHODS: Table = &[
    ("charAt", Fixed(Builtin::CharAt, &[Int], Str)),
    ("codePointAt", Fixed(Builtin::CodePointAt, &[Int], Int)),
    ("substring", Optional(Builtin::Substring, &[Int, Int], Str)),
    ("slice", Optional(Builtin::Substring, &[Int, Int], Str)),
    ("indexOf", Optional(Builtin::IndexOf, &[Str, Int], Int)),
    ("lastIndexOf", Fixed(Builtin::LastIndexOf, &[Str], Int)),
    ("contains", Fixed(Builtin::Contains, &[Str], Bool)),
    ("startsWith", Fixed(Builtin::StartsWith, &[Str], Bool)),
    ("endsWith", Fixed(Builtin::EndsWith, &[Str], Bool)),
    ("trim", Fixed(Builtin::Trim, &[], Str)),
    ("toUpperCase", Fixed(Builtin::ToUpperCase, &[], Str)),
    ("toLowerCase", Fixed(Builtin::ToLowerCase, &[], Str)),
    ("replace", Fixed(Builtin::Replace, &[Str, Str], Str)),
    ("repeat", Fixed(Builtin::Repeat, &[Int], Str)),
    ("padStart", Fixed(Builtin::PadStart, &[Int], Str)),
    ("padEnd", Fixed(Builtin::PadEnd, &[Int], Str)),
    ("split", Fixed(Builtin::Split, &[Str], Strings)),
    ("lines", Fixed(Builtin::Lines, &[], Strings)),
    ("words", Fixed(Builtin::Words, &[], Strings)),
    ("compareTo", Fixed(Builtin::CompareTo, &[Str], Int)),
    ("equals", Lowering::Equals),
    ("isEmpty", Lowering::IsEmpty(Builtin::StringLength)),
];

const ARRAY_METHODS: Table = &[
    ("push", Fixed(Builtin::Push, &[Item], Void)),
    ("pop", Fixed(Builtin::Pop, &[], Item)),
    ("sort", Fixed(Builtin::Sort, &[], Void)),
    ("join", Fixed(Builtin::JoinStrings, &[Str], Str)),
    ("isEmpty", Lowering::IsEmpty(Builtin::ArrayLength)),
];

const MAP_METHODS: Table = &[
    ("has", Fixed(Builtin::Has, &[Item], Bool)),
    ("getOrDefault", Fixed(Builtin::GetOrDefault, &[Item, Value], Value)),
    ("remove", Fixed(Builtin::Remove, &[Item], Bool)),
    ("keys", Fixed(Builtin::Keys, &[], Items)),
    ("isEmpty", Lowering::IsEmpty(Builtin::MapLength)),
];

const CHANNEL_METHODS: Table =
    &[("send", Lowering::Send), ("recv", Fixed(Builtin::Recv, &[], Item)), ("close", Fixed(Builtin::Close, &[], Void))];

const THREAD_METHODS: Table = &[("join", Fixed(Builtin::Join, &[], Item))];

fn methods(receiver: &Type) -> Table {
    match receiver {
        Type::Str => STRING_METHODS,
        Type::Array(_) => ARRAY_METHODS,
        Type::Map(..) => MAP_METHODS,
        Type::Chan(_) => CHANNEL_METHODS,
        Type::Thread(_) => THREAD_METHODS,
        _ => &[],
    }
}

/// What [`Slot::Item`] means in a type's methods.
fn item(receiver: &Type) -> &Type {
    match receiver {
        Type::Array(item) | Type::Map(item, _) | Type::Chan(item) | Type::Thread(item) => item,
        _ => receiver,
    }
}

fn properties(receiver: &Type) -> &'static [(&'static str, Builtin, Slot)] {
    match receiver {
        Type::Str => &[("length", Builtin::StringLength, Int)],
        Type::Array(_) => &[("length", Builtin::ArrayLength, Int)],
        Type::Map(..) => &[("length", Builtin::MapLength, Int)],
        Type::Error => &[("kind", Builtin::ErrorKind, Str), ("message", Builtin::ErrorMessage, Str)],
        _ => &[],
    }
}

pub(super) fn property(receiver: &Type, name: &str) -> Option<(Builtin, Type)> {
    let &(_, builtin, result) = properties(receiver).iter().find(|property| property.0 == name)?;
    Some((builtin, result.ty(receiver)))
}

pub(super) fn property_names<'a>(receiver: &Type) -> impl Iterator<Item = &'a str> {
    properties(receiver).iter().map(|property| property.0)
}

pub(super) fn function_names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(|function| function.0)
}

pub(super) fn method_names(receiver: &Type) -> Vec<&'static str> {
    methods(receiver).iter().map(|method| method.0).collect()
}

fn find(table: Table, call: &Call) -> Option<Lowering> {
    table.iter().find(|entry| *entry.0 == *call.name.text).map(|entry| entry.1)
}

impl Slot {
    fn ty(self, receiver: &Type) -> Type {
        match self {
            Void => Type::Void,
            Int => Type::Int,
            Float => Type::Float,
            Bool => Type::Bool,
            Str => Type::Str,
            MaybeStr => Type::Nullable(Type::Str.into()),
            Strings => Type::Array(Type::Str.into()),
            Value if let Type::Map(_, value) = receiver => (**value).clone(),
            Item | Value => item(receiver).clone(),
            Items => Type::Array(item(receiver).clone().into()),
        }
    }
}

impl Lowering {
    fn arity(self) -> RangeInclusive<usize> {
        match self {
            Fixed(_, params, _) => params.len()..=params.len(),
            Optional(_, params, _) => params.len() - 1..=params.len(),
            Lowering::Numeric(_, count) => count..=count,
            Lowering::IsEmpty(_) => 0..=0,
            Lowering::Print => 0..=1,
            Lowering::Assert => 1..=2,
            Lowering::FilledArray => 2..=2,
            _ => 1..=1,
        }
    }
}

impl Checker<'_> {
    /// `None` if there is no such built-in.
    pub(super) fn builtin_function(&mut self, call: &Call, want: Want, span: Span) -> Option<ExprId> {
        Some(self.lower(find(FUNCTIONS, call)?, None, &Type::Void, call, want, span))
    }

    /// `None` if there is no such built-in.
    pub(super) fn builtin_method(&mut self, receiver: ExprId, ty: &Type, call: &Call, span: Span) -> Option<ExprId> {
        let lowering = find(methods(ty), call)?;
        let needs = match (lowering, item(ty)) {
            (Fixed(Builtin::Sort, ..), Type::Int | Type::Float | Type::Str)
            | (Fixed(Builtin::JoinStrings, ..), Type::Str) => None,
            (Fixed(Builtin::Sort, ..), _) => Some("numbers or strings"),
            (Fixed(Builtin::JoinStrings, ..), _) => Some("strings"),
            _ => None,
        };
        if let Some(needs) = needs {
            let message = format!("`{}` needs an array of {needs}, not `{}`", call.name.text, self.spell(ty));
            return Some(self.reject_call(type_error(call.name.span, message), Some(receiver), call));
        }
        Some(self.lower(lowering, Some(receiver), ty, call, Want::Anything, span))
    }

    fn lower(
        &mut self,
        lowering: Lowering,
        receiver: Option<ExprId>,
        receiver_type: &Type,
        call: &Call,
        want: Want,
        span: Span,
    ) -> ExprId {
        let nodes = &call.args[..];
        if !lowering.arity().contains(&nodes.len()) {
            let error = wrong_count(&call.name.text, lowering.arity(), nodes.len(), call.name.span);
            let hint = matches!(lowering, Lowering::Print).then_some("join the parts with `+`");
            return self.reject_call(super::hinted(error, hint), receiver, call);
        }
        let mut args = Vec::from_iter(receiver);
        let (builtin, result) = match lowering {
            Fixed(builtin, params, result) | Optional(builtin, params, result) => {
                args.extend(nodes.iter().zip(params).map(|(&node, param)| self.expect(node, &param.ty(receiver_type))));
                (builtin, result.ty(receiver_type))
            }
            Lowering::Numeric(builtin, _) => {
                args.extend(nodes.iter().map(|&node| self.value(node)));
                (builtin, self.numeric(&mut args))
            }
            Lowering::Rounding(builtin) => {
                args.push(self.value(nodes[0]));
                if self.numeric(&mut args) == Type::Int {
                    return args[0];
                }
                (builtin, Type::Int)
            }
            Lowering::ToFloat => return self.expect(nodes[0], &Type::Float),
            Lowering::Print => {
                args.push(match nodes.first() {
                    Some(&node) => self.value(node),
                    None => self.literal(&Literal::Str("".into()), span),
                });
                (Builtin::Print, Type::Void)
            }
            Lowering::ToString => {
                args.push(self.value(nodes[0]));
                (Builtin::ToString, Type::Str)
            }
            Lowering::Copy => {
                args.push(if let Want::Type(wanted) = want {
                    self.expect(nodes[0], wanted)
                } else {
                    self.value(nodes[0])
                });
                if *self.ty(args[0]) == Type::Null {
                    return args[0];
                }
                (Builtin::Copy, self.ty(args[0]).clone())
            }
            Lowering::Assert => (Builtin::Assert, self.assertion(call, &mut args)),
            Lowering::FilledArray => {
                args.push(self.expect(nodes[0], &Type::Int));
                let (element, array) = self.elements(&nodes[1..], want, span);
                args.extend(element);
                (Builtin::FilledArray, array)
            }
            Lowering::Send => {
                args.push(self.affine(nodes[0], item(receiver_type)));
                (Builtin::Send, Type::Void)
            }
            Lowering::IsEmpty(length) => {
                let length = self.add(ExprKind::Builtin(length, args), Type::Int, span);
                let zero = self.literal(&Literal::Int(0), span);
                return self.add(ExprKind::Binary(BinaryOp::Equal, length, zero), Type::Bool, span);
            }
            Lowering::Equals => {
                let other = self.expect(nodes[0], &MaybeStr.ty(receiver_type));
                return self.combine(Operator { op: BinaryOp::Equal, span: call.name.span }, args[0], other, span);
            }
        };
        if result == Type::Never {
            self.unreached(args, span)
        } else {
            self.add(ExprKind::Builtin(builtin, args), result, span)
        }
    }

    /// Leaves ints alone if all are, and otherwise makes all floats. Gives their type.
    fn numeric(&mut self, args: &mut [ExprId]) -> Type {
        let ty = if args.iter().all(|&arg| *self.ty(arg) == Type::Int) { Type::Int } else { Type::Float };
        for arg in &mut *args {
            *arg = self.convert(*arg, &ty);
        }
        if args.iter().any(|&arg| self.diverges(arg)) { Type::Never } else { ty }
    }

    /// What `assert(b)` tests is known afterwards. A message is evaluated either way, so it proves nothing.
    fn assertion(&mut self, call: &Call, args: &mut Vec<ExprId>) -> Type {
        let (test, outcomes) = self.test(call.args[0]);
        args.push(test);
        self.narrowed.go_to(outcomes.holds);
        if let Some(&message) = call.args.get(1) {
            self.join(&[outcomes.holds, outcomes.fails]);
            args.push(self.expect(message, &Type::Str));
        }
        Type::Void
    }
}
