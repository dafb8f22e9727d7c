//! Calls of built-in functions, methods and properties, checked against their rows of the table.

use rustc_hash::FxHashSet;

use super::call::{Target, wrong_count};
use super::inference::Argument;
use super::{Checker, Want, hinted, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{Call, Name, NodeId, Operator};
use crate::front::typed::builtin::{Meaning, Row, SignatureType, rows_for};
use crate::front::typed::{BinaryOp, Builtin, ExprId, ExprKind, Sugar, Surface, Type};

fn properties(receiver: &Type) -> impl Iterator<Item = &'static Row> {
    rows_for(Some(receiver)).filter(|row| row.params.is_none())
}

fn callables(receiver: Option<&Type>) -> impl Iterator<Item = &'static Row> {
    rows_for(receiver).filter(|row| row.params.is_some())
}

pub(super) fn property(receiver: &Type, name: &str) -> Option<(Builtin, Type)> {
    properties(receiver).find_map(|row| match row.meaning {
        Meaning::Call(builtin) if row.name == name => Some((builtin, row.result.ty(receiver))),
        _ => None,
    })
}

pub(super) fn property_names<'a>(receiver: &Type) -> impl Iterator<Item = &'a str> {
    properties(receiver).map(|row| row.name)
}

pub(super) fn function_names() -> impl Iterator<Item = &'static str> {
    callables(None).filter(|row| !row.is_internal()).map(|row| row.name)
}

pub(super) fn is_function(name: &str) -> bool {
    function_names().any(|known| known == name)
}

pub(super) fn method_names(receiver: &Type) -> Vec<&'static str> {
    let mut seen = FxHashSet::default();
    callables(Some(receiver)).map(|row| row.name).filter(|&name| seen.insert(name)).collect()
}

fn find(receiver: Option<&Type>, call: &Call) -> Option<&'static Row> {
    callables(receiver)
        .filter(|row| *row.name == *call.name.text)
        .min_by_key(|row| !row.arity().contains(&call.args.len()))
}

/// What the elements of the array `receiver` must be for this method, if they are something else.
fn unmet_need(row: &Row, receiver: &Type) -> Option<&'static str> {
    match (row.receiver?, SignatureType::Item.ty(receiver)) {
        (SignatureType::Sortable, Type::Int | Type::Float | Type::Str) | (SignatureType::Strings, Type::Str) => None,
        (SignatureType::Sortable, _) => Some("numbers or strings"),
        (SignatureType::Strings, _) => Some("strings"),
        _ => None,
    }
}

impl Checker<'_> {
    /// `None` if there is no such built-in.
    pub(super) fn builtin_function(&mut self, call: &Call, want: Want, span: Span) -> Option<ExprId> {
        let is_library = || self.source.is_library(self.source.file_at(span.start));
        let row = find(None, call).filter(|row| !row.is_internal() || is_library())?;
        Some(self.builtin_call(row, None, call, want, span))
    }

    /// `None` if there is no such built-in.
    pub(super) fn builtin_method(&mut self, receiver: ExprId, ty: &Type, call: &Call, span: Span) -> Option<ExprId> {
        let row = find(Some(ty), call)?;
        if let Some(need) = unmet_need(row, ty) {
            let message = format!("`{}` needs an array of {need}, not `{}`", call.name.text, self.spell(ty));
            let hint = (row.receiver == Some(SignatureType::Sortable))
                .then_some("say how to compare, as in `a.sort((x, y) -> x.n - y.n)`");
            return Some(self.reject_call(hinted(type_error(call.name.span, message), hint), Some(receiver), call));
        }
        if row.meaning == Meaning::Sorting {
            return Some(self.sort_by_function(receiver, ty, call, span));
        }
        Some(self.builtin_call(row, Some(receiver), call, Want::Anything, span))
    }

    fn sort_by_function(&mut self, array: ExprId, ty: &Type, call: &Call, span: Span) -> ExprId {
        let file = self
            .source
            .files()
            .find(|&file| self.source.is_library(file) && self.source.file_name(file) == "std/sorting.caps");
        let name = file.map(|file| Name { text: call.name.text.clone(), span: self.source.file_span(file) });
        let Some((signature, _)) = name.and_then(|name| self.find(&self.names.functions, &name)) else {
            let error = type_error(call.name.span, "this needs the standard library, which is not loaded");
            return self.reject_call(error, Some(array), call);
        };
        let (name, signature, known) = (call.name.clone(), signature.clone(), vec![SignatureType::Item.ty(ty)]);
        let args = [Argument::Checked(array), Argument::Written(call.args[0])];
        self.call_target(Target { name, signature, receiver: None, known, spawning: None }, &args, Want::Anything, span)
    }

    fn builtin_call(&mut self, row: &Row, receiver: Option<ExprId>, call: &Call, want: Want, span: Span) -> ExprId {
        if !row.arity().contains(&call.args.len()) {
            let error = wrong_count(&call.name.text, row.arity(), call.args.len(), call.name.span);
            let hint = (row.meaning == Meaning::Call(Builtin::Print)).then_some("join the parts with `+`");
            return self.reject_call(hinted(error, hint), receiver, call);
        }
        let mut args = Vec::from_iter(receiver);
        let result = match row.meaning {
            Meaning::Call(Builtin::Assert) => self.assertion(call, &mut args),
            Meaning::Call(Builtin::Copy) if let Want::Type(wanted) = want => {
                args.push(self.expect(call.args[0], wanted));
                self.ty(args[0]).clone()
            }
            Meaning::Call(Builtin::FilledArray) => {
                args.push(self.expect(call.args[0], &Type::Int));
                let (element, array) = self.elements(&call.args[1..], want, span);
                args.extend(element);
                array
            }
            Meaning::Call(Builtin::Decode) => {
                args.push(self.expect(call.args[0], &Type::Bytes));
                self.chosen_type(call, want)
            }
            _ => self.builtin_arguments(row, call, &mut args),
        };
        match row.meaning {
            Meaning::Conversion => args[0],
            Meaning::Sorting => unreachable!("it is called as any function of the program is"),
            Meaning::Lookup => {
                self.add(ExprKind::Surface(Surface::Lookup { map: args[0], key: args[1] }), result, span)
            }
            Meaning::Equality => {
                self.combine(Operator { op: BinaryOp::Equal, span: call.name.span }, args[0], args[1], span)
            }
            Meaning::IsZero(length) => self.add_sugar(Sugar::IsEmpty { length, of: args[0] }, Type::Bool, span),
            // An `int` is already whole, and a round trip through `float` would lose its low digits.
            Meaning::Call(Builtin::ToInt | Builtin::Round) if *self.ty(args[0]) == Type::Int => args[0],
            Meaning::Call(Builtin::Copy) if result == Type::Null => args[0],
            Meaning::Call(_) if result.is_absent() => self.unreached(args, span),
            Meaning::Call(Builtin::Print) if args.is_empty() => self.add_sugar(Sugar::PrintEmptyLine, result, span),
            Meaning::Call(builtin) => self.add(ExprKind::Builtin(builtin, args), result, span),
        }
    }

    /// Checks each argument against its parameter, adds it to `args` after any receiver, and gives the result's type.
    fn builtin_arguments(&mut self, row: &Row, call: &Call, args: &mut Vec<ExprId>) -> Type {
        let receiver = &args.first().map_or(Type::Void, |&receiver| self.ty(receiver).non_null().clone());
        for (&node, param) in call.args.iter().zip(row.params.unwrap_or_default()) {
            args.push(match param.slot {
                SignatureType::Any | SignatureType::Number => self.value(node),
                SignatureType::Part => self.part_of_bytes(node),
                SignatureType::Message => self.affine(node, &param.slot.ty(receiver)),
                slot => self.expect(node, &slot.ty(receiver)),
            });
        }
        match (row.params.unwrap_or_default().first().map(|param| param.slot), row.result) {
            (Some(SignatureType::Number), SignatureType::Number) => self.numeric(args),
            (Some(SignatureType::Number), result) => result.ty(&self.numeric(args)),
            (_, SignatureType::Any) => self.ty(args[0]).clone(),
            (_, result) => result.ty(receiver),
        }
    }

    /// The `T` of `decode<T>(b)`.
    fn chosen_type(&mut self, call: &Call, want: Want) -> Type {
        match (&call.type_args[..], want) {
            ([written], _) => self.value_type(written),
            ([], Want::Type(wanted)) if *wanted != Type::Void => wanted.clone(),
            _ => {
                let error = type_error(call.name.span, "`decode` needs one type, that of what it builds");
                self.reject_type(error.with_hint("write it as in `decode<Job>(b)`"))
            }
        }
    }

    /// `new Chan<T>(...)`, which takes a name, a capacity, both or neither.
    pub(super) fn new_channel(&mut self, ty: Type, args: &[NodeId], span: Span) -> ExprId {
        let first = args.first().map(|&first| self.value(first));
        let kind = match first {
            Some(name) if args.len() == 2 || *self.ty(name).non_null() == Type::Str => {
                let name = self.convert(name, &Type::Str);
                let capacity = args.get(1).map(|&capacity| self.expect(capacity, &Type::Int));
                ExprKind::Builtin(Builtin::NamedChannel, [name].into_iter().chain(capacity).collect())
            }
            capacity => ExprKind::NewChan(capacity.map(|capacity| self.convert(capacity, &Type::Int))),
        };
        self.add(kind, ty, span)
    }

    /// What `b.indexOf` searches for, as `bytes`.
    fn part_of_bytes(&mut self, node: NodeId) -> ExprId {
        let part = self.value(node);
        let span = self.span(part);
        let (conversion, argument) = match self.ty(part) {
            Type::Str => (Builtin::ToBytes, part),
            Type::Int => (
                Builtin::BytesOfInts,
                self.add(ExprKind::NewArray(vec![part]), SignatureType::Ints.ty(&Type::Int), span),
            ),
            _ => return self.convert(part, &Type::Bytes),
        };
        self.add(ExprKind::Builtin(conversion, vec![argument]), Type::Bytes, span)
    }

    /// Leaves ints alone if all are, and otherwise makes all floats. Gives their type.
    fn numeric(&mut self, args: &mut [ExprId]) -> Type {
        let ty = if args.iter().all(|&arg| *self.ty(arg) == Type::Int) { Type::Int } else { Type::Float };
        for arg in &mut *args {
            *arg = self.convert(*arg, &ty);
        }
        self.program.type_after(args.iter().copied(), ty)
    }

    /// After `assert(x != null)`, `x` is narrowed. With a message it is not, because the message is evaluated whether
    /// or not the test holds.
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
