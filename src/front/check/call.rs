//! Calls and `spawn`. The program's own functions hide the host's, and those hide the built-ins.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::definition::Signature;
use super::inference::{Argument, Callable};
use super::{Checker, Want, builtin, hinted, hints, name_error, type_error};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::Span;
use crate::front::syntax::tree::{Call, Name, NodeId, NodeKind};
use crate::front::typed::{ExprId, ExprKind, HostId, OnError, Place, Qualifier, Surface, Type};

/// A call or a `spawn` of a function or a method of the program, without its arguments.
pub(super) struct Target {
    pub(super) name: Name,
    pub(super) signature: Rc<Signature>,
    pub(super) receiver: Option<ExprId>,
    /// The type arguments of the method's owner, and then any that the call gives.
    pub(super) known: Vec<Type>,
    pub(super) spawning: Option<OnError>,
}

pub(super) fn wrong_count(name: &str, wanted: RangeInclusive<usize>, found: usize, span: Span) -> Diagnostic {
    let wanted = match wanted.into_inner() {
        (0, 0) => "no arguments".into(),
        (1, 1) => "1 argument".into(),
        (least, most) if least == most => format!("{most} arguments"),
        (least, most) => format!("{least} or {most} arguments"),
    };
    type_error(span, format!("`{name}` takes {wanted}, but is given {found}"))
}

impl Checker<'_> {
    pub(super) fn call(&mut self, call: &Call, want: Want, span: Span) -> ExprId {
        self.enum_call(call, span).unwrap_or_else(|| self.invoke(call, None, want, span))
    }

    pub(super) fn spawn(&mut self, call: &Call, on_error: OnError, span: Span) -> ExprId {
        let follows_call = call.receiver.is_some_and(|receiver| matches!(self.tree[receiver].kind, NodeKind::Call(_)));
        if follows_call
            && &*call.name.text == "join"
            && !self.names.methods.values().any(|class| class.contains_key("join"))
        {
            let error = type_error(call.name.span, "this spawns the `join`, not the call before it");
            return self.reject(error.with_hint("write `(spawn f(x)).join()`"), []);
        }
        self.invoke(call, Some(on_error), Want::Anything, span)
    }

    fn invoke(&mut self, call: &Call, spawning: Option<OnError>, want: Want, span: Span) -> ExprId {
        let qualified = call.receiver.and_then(|receiver| self.qualified(receiver, &call.name));
        let receiver = call.receiver.filter(|_| qualified.is_none()).map(|receiver| self.receiver(receiver));
        let called = qualified.as_ref().unwrap_or(&call.name);
        let (name, object) = (&*called.text, receiver.as_ref().map(|&(object, _)| object));
        let defined = match &receiver {
            Some((_, ty)) => self.method(ty, name),
            None => {
                self.find(&self.names.functions, called).map(|(signature, at)| (Type::Void, signature.clone(), *at))
            }
        };
        if let Some(function) = self.held_function(&receiver, called, defined.is_some()) {
            self.refuse_type_arguments(call);
            return self.apply(function, &call.args, spawning, span);
        }
        if let Some((owner, signature, span_of_definition)) = defined {
            self.require_access(called, span_of_definition);
            self.mention_function(&call.name, receiver.as_ref().map(|_| &owner), &signature, span_of_definition);
            let known = owner.type_arguments().to_vec();
            let target = Target { name: call.name.clone(), signature, receiver: object, known, spawning };
            return self.defined_call(target, call, want, span);
        }
        // A host's function hides a built-in of the same name, but not inside the standard library.
        let host = self.names.hosts.get(name).filter(|_| !self.source.is_library(self.file_of(span)));
        let built = match (&receiver, host) {
            _ if qualified.is_some() => None,
            (Some((_, ty)), _) if ty.is_absent() || self.generics.bounds(ty).contains(&Type::Unknown) => {
                return self.abandon(object, &call.args, span);
            }
            (Some((value, ty)), _) => self.builtin_method(*value, ty, call, span),
            (None, Some(host)) => Some(self.host_call(host.clone(), call, span)),
            (None, None) => self.builtin_function(call, want, span),
        };
        if let Some(built) = built {
            if receiver.is_some() || *call.name.text != *"decode" {
                self.refuse_type_arguments(call);
            }
            self.mention_provided(&call.name, receiver.as_ref().map(|(_, ty)| ty), true, self.ty(built));
        }
        match built {
            Some(built) if spawning.is_none() => built,
            Some(built) => {
                let hint = "call it from a function of yours, and spawn that";
                let message = format!("`{name}` cannot be spawned, since the program does not define it");
                self.reject(type_error(call.name.span, message).with_hint(hint), [built])
            }
            None => {
                if !self.report.is_full() {
                    self.report.add(match &receiver {
                        Some((_, ty)) => self.noting_hidden_import(self.unknown_method(ty, &call.name), call.receiver),
                        None => self.unknown_function(called),
                    });
                }
                self.abandon(object, &call.args, span)
            }
        }
    }

    pub(super) fn reject_call(&mut self, error: Diagnostic, receiver: Option<ExprId>, call: &Call) -> ExprId {
        self.report.add(error);
        self.abandon(receiver, &call.args, call.name.span)
    }

    /// The variable or the field that a call names, if that holds a function. A variable hides a function, and a
    /// method hides a field.
    fn held_function(&mut self, receiver: &Option<(ExprId, Type)>, name: &Name, is_defined: bool) -> Option<ExprId> {
        let is_function = |ty: &Type| matches!(ty.non_null(), Type::Function(_));
        let (place, declared, span) = match receiver {
            Some((object, ty)) => {
                let (place, declared) = (!is_defined).then(|| self.field_of(*object, ty, name))??;
                (is_function(&declared) || declared == Type::Unknown).then_some(())?;
                (place, declared, Span { start: self.span(*object).start, ..name.span })
            }
            None => {
                let found = self.scopes.find(&name.text)?;
                let is_other =
                    is_defined || self.names.hosts.contains_key(&name.text) || builtin::is_function(&name.text);
                let (ty, is_declared) = (&self.program[found].ty, self.scopes.is_declared(found));
                (is_function(ty) && is_declared || !is_other && (is_function(ty) || *ty == Type::Unknown))
                    .then_some(())?;
                match self.variable(name) {
                    Ok(variable) => (Place::Local(variable), self.program[variable].ty.clone(), name.span),
                    Err(rejected) => return Some(rejected),
                }
            }
        };
        Some(self.add(ExprKind::Read(place), self.current_type(place, &declared).clone(), span))
    }

    /// A call of a function value.
    pub(super) fn apply(&mut self, function: ExprId, args: &[NodeId], spawning: Option<OnError>, span: Span) -> ExprId {
        let (function, ty) = self.not_null(function);
        let error = match &ty {
            Type::Function(called) if called.params.len() == args.len() => {
                let mut operands =
                    vec![if spawning.is_some() { self.program.add_affine(function, &ty) } else { function }];
                for (&arg, (param, qualifier)) in args.iter().zip(&called.params) {
                    let is_affine = spawning.is_some() || *qualifier == Qualifier::Affine;
                    operands.push(if is_affine { self.affine(arg, param) } else { self.expect(arg, param) });
                }
                let result = self.outcome(called.result.clone(), spawning, span);
                return self.add(ExprKind::Surface(Surface::Apply { operands, spawning }), result, span);
            }
            Type::Function(called) => {
                Some(wrong_count(&self.spell(&ty), called.params.len()..=called.params.len(), args.len(), span))
            }
            Type::Never | Type::Unknown => None,
            other => {
                Some(type_error(self.span(function), format!("expected a function, found `{}`", self.spell(other))))
            }
        };
        error.into_iter().for_each(|error| self.report.add(error));
        self.abandon(Some(function), args, span)
    }

    /// The type of a call or a `spawn` of something with this result.
    fn outcome(&mut self, result: Type, spawning: Option<OnError>, span: Span) -> Type {
        if spawning.is_none() { result } else { self.inferred(Type::Thread, result, span) }
    }

    fn refuse_type_arguments(&mut self, call: &Call) {
        if let Some(first) = call.type_args.first() {
            self.report.add(type_error(first.span, format!("`{}` takes no type arguments", call.name.text)));
        }
    }

    fn defined_call(&mut self, mut target: Target, call: &Call, want: Want, span: Span) -> ExprId {
        let (name, signature, receiver) = (&call.name, target.signature.clone(), target.receiver);
        let (count, own, given) = (signature.params.len(), signature.type_params.len(), call.type_args.len());
        let error = match () {
            _ if call.args.len() != count => Some(wrong_count(&name.text, count..=count, call.args.len(), name.span)),
            _ if given > 0 && given != own => {
                let wanted = if own == 1 { "1 type argument".into() } else { format!("{own} type arguments") };
                Some(type_error(name.span, format!("`{}` takes {wanted}, but is given {given}", name.text)))
            }
            _ => None,
        };
        if let Some(error) = error {
            let hint = format!("it is defined as `{}`", self.spell_signature(&name.text, &signature));
            return self.reject_call(error.with_hint(hint), receiver, call);
        }
        target.known.extend(call.type_args.iter().map(|written| self.value_type(written)));
        if target.known.contains(&Type::Unknown)
            || given > 0 && !self.meet_bounds(&signature.type_params, &target.known, name.span)
        {
            return self.abandon(receiver, &call.args, span);
        }
        let args: Vec<_> = call.args.iter().copied().map(Argument::Written).collect();
        self.call_target(target, &args, want, span)
    }

    pub(super) fn call_target(&mut self, target: Target, args: &[Argument], want: Want, span: Span) -> ExprId {
        let Target { name, signature, mut receiver, known, spawning } = target;
        let is_spawn = spawning.is_some();
        if is_spawn {
            receiver = receiver.map(|object| self.program.add_affine(object, &self.ty(object).non_null().clone()));
        }
        let is_known = |parameter: &Type| parameter.parameters()[0] < known.len();
        let unknown =
            if signature.type_params.first().is_some_and(is_known) { &[][..] } else { &signature.type_params };
        let params =
            signature.params.iter().map(|param| (param.ty.clone(), is_spawn || param.qualifier == Qualifier::Affine));
        let callable =
            Callable { name: &name.text, known, unknown, params: params.collect(), result: signature.result.clone() };
        let (args, types) = match self.arguments(&callable, args, want, span) {
            Ok((args, types)) => (receiver.into_iter().chain(args).collect(), types),
            Err(args) => return self.unreached(receiver.into_iter().chain(args), span),
        };
        let result = self.substituted(&signature.result, &types, span);
        let ty = self.outcome(result, spawning, span);
        let call = self.add(ExprKind::call(signature.callee, args, spawning), ty.clone(), span);
        if types.is_empty() {
            call
        } else {
            self.add(ExprKind::Surface(Surface::Instantiate { types, call }), ty, span)
        }
    }

    fn host_call(&mut self, host: Result<HostId, String>, call: &Call, span: Span) -> ExprId {
        let name = &call.name;
        let host = match host {
            Ok(host) => host,
            Err(why) => {
                let message = format!("the host function `{}` cannot be called: {why}", name.text);
                return self.reject_call(type_error(name.span, message), None, call);
            }
        };
        let signature = self.program[host].clone();
        let count = signature.params.len();
        if call.args.len() != count {
            return self.reject_call(wrong_count(&name.text, count..=count, call.args.len(), name.span), None, call);
        }
        let pairs = call.args.iter().zip(&signature.params);
        let args =
            pairs.map(|(&arg, ty)| if ty.is_mutable() { self.affine(arg, ty) } else { self.expect(arg, ty) }).collect();
        self.add(ExprKind::CallHost(host, args), signature.result, span)
    }

    fn unknown_function(&self, name @ Name { text, span }: &Name) -> Diagnostic {
        if let Some(error) = self.out_of_reach(&self.names.functions, name) {
            return error;
        }
        let hint = if self.function.class.is_some_and(|class| self.names.method(&Type::Class(class), text).is_some()) {
            Some(format!("a method is called through `this`: write `this.{text}(...)`"))
        } else if self.function.class.is_some_and(|class| self.names.field(class, text).is_some()) {
            Some(format!("a field is reached through `this`: write `this.{text}(...)`"))
        } else if let Some(variable) = self.scopes.find(text) {
            Some(format!(
                "the variable `{text}` is of type `{}`, which is no function",
                self.spell(&self.program[variable].ty)
            ))
        } else if let Some((Type::Class(_), _)) = self.find(&self.names.types, name) {
            Some(format!("make an object with `new {text}(...)`"))
        } else {
            let visible = self.visible(&self.names.functions, name);
            let known = visible.iter().chain(self.names.hosts.keys()).map(|known| &**known);
            let known = known.chain(builtin::function_names().map(|name| -> &str { name }));
            hints::for_function(text).map(Into::into).or_else(|| hints::did_you_mean(text, known))
        };
        hinted(name_error(*span, format!("there is no function `{text}`")), hint)
    }

    pub(super) fn method_names(&self, ty: &Type) -> Vec<&str> {
        let owners = [ty].into_iter().chain(self.generics.bounds(ty));
        let defined =
            owners.filter_map(|owner| self.names.methods.get(owner.definition())).flat_map(|methods| methods.keys());
        defined.map(|name| &**name).chain(builtin::method_names(ty).into_iter().map(|name| -> &str { name })).collect()
    }

    fn unknown_method(&self, ty: &Type, Name { text, span }: &Name) -> Diagnostic {
        let known = self.method_names(ty);
        let hint = if self.field_names(ty).contains(&&**text) {
            Some(format!("it is a field: write `.{text}`, without parentheses"))
        } else {
            let is_built_in = !builtin::method_names(ty).is_empty() && !known.is_empty();
            hints::for_member(ty, text)
                .map(Into::into)
                .or_else(|| hints::did_you_mean(text, known.iter().copied()))
                .or_else(|| {
                    matches!(ty, Type::Function(_)).then(|| "call a function value itself, as in `f(x)`".into())
                })
                .or_else(|| {
                    let hint = format!(
                        "`{0}` may be any type: declare it as `{0} implements` an interface that has `{text}`",
                        self.spell(ty)
                    );
                    matches!(ty, Type::Parameter(_)).then_some(hint)
                })
                .or_else(|| is_built_in.then(|| format!("its methods are `{}`", known.join("`, `"))))
        };
        hinted(name_error(*span, format!("`{}` has no method `{text}`", self.spell(ty))), hint)
    }
}
