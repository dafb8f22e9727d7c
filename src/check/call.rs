//! Calls and `spawn`. The program's own functions hide the host's, and those hide the built-ins.

use std::ops::RangeInclusive;

use super::definition::Signature;
use super::{Checker, Want, builtin, hinted, hints, name_error, type_error};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::tree::{Call, Name, NodeKind};
use crate::typed::{ExprId, ExprKind, HostId, OnError, Qualifier, Type};

/// How the arguments reach the function.
#[derive(Clone, Copy, PartialEq)]
enum Passing {
    Call,
    Spawn(OnError),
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
        self.enum_call(call, span).unwrap_or_else(|| self.invoke(call, Passing::Call, want, span))
    }

    pub(super) fn spawn(&mut self, call: &Call, is_supervised: bool, span: Span) -> ExprId {
        let follows_call = call.receiver.is_some_and(|receiver| matches!(self.tree[receiver].kind, NodeKind::Call(_)));
        if follows_call
            && &*call.name.text == "join"
            && !self.names.methods.values().any(|class| class.contains_key("join"))
        {
            let error = type_error(call.name.span, "this spawns the `join`, not the call before it");
            return self.reject(error.with_hint("write `(spawn f(x)).join()`"), []);
        }
        let on_error = if is_supervised { OnError::GoesToJoiner } else { OnError::EndsProgram };
        self.invoke(call, Passing::Spawn(on_error), Want::Anything, span)
    }

    fn invoke(&mut self, call: &Call, passing: Passing, want: Want, span: Span) -> ExprId {
        let qualified = call.receiver.and_then(|receiver| self.qualified(receiver, &call.name));
        let receiver = call.receiver.filter(|_| qualified.is_none()).map(|receiver| self.receiver(receiver));
        let called = qualified.as_ref().unwrap_or(&call.name);
        let name = &*called.text;
        let defined = match &receiver {
            Some((_, ty)) => self.names.method(ty, name),
            None => self.find(&self.names.functions, called),
        };
        if let Some((signature, span_of_definition)) = defined {
            self.require_open(called, *span_of_definition);
            self.mention_function(&call.name, receiver.as_ref().map(|(_, ty)| ty), signature, *span_of_definition);
            return self.defined_call(&signature.clone(), receiver, call, passing, span);
        }
        // The standard library means the built-ins, whatever the host defines.
        let host = self.names.hosts.get(name).filter(|_| !self.source.is_library(self.file_of(span)));
        let built = match (&receiver, host) {
            _ if qualified.is_some() => None,
            (Some((_, Type::Never)), _) => return self.unreached_call(receiver.map(|(value, _)| value), call, span),
            (Some((value, ty)), _) => self.builtin_method(*value, ty, call, span),
            (None, Some(host)) => Some(self.host_call(host.clone(), call, span)),
            (None, None) => self.builtin_function(call, want, span),
        };
        if let Some(built) = built {
            self.mention_provided(&call.name, receiver.as_ref().map(|(_, ty)| ty), true, self.ty(built));
        }
        match built {
            Some(built) if passing == Passing::Call => built,
            Some(built) => {
                let hint = "call it from a function of yours, and spawn that";
                let message = format!("`{name}` cannot be spawned, since the program does not define it");
                self.reject(type_error(call.name.span, message).with_hint(hint), [built])
            }
            None => {
                if !self.report.is_full() {
                    self.report.add(match &receiver {
                        Some((_, ty)) => self.unknown_method(ty, &call.name),
                        None => self.unknown_function(called),
                    });
                }
                self.unreached_call(receiver.map(|(value, _)| value), call, span)
            }
        }
    }

    fn unreached_call(&mut self, receiver: Option<ExprId>, call: &Call, span: Span) -> ExprId {
        let args = self.unchecked(&call.args);
        self.unreached(receiver.into_iter().chain(args), span)
    }

    pub(super) fn reject_call(&mut self, error: Diagnostic, receiver: Option<ExprId>, call: &Call) -> ExprId {
        self.report.add(error);
        self.unreached_call(receiver, call, call.name.span)
    }

    fn defined_call(
        &mut self,
        signature: &Signature,
        receiver: Option<(ExprId, Type)>,
        call: &Call,
        passing: Passing,
        span: Span,
    ) -> ExprId {
        let (name, count) = (&call.name, signature.params.len());
        if call.args.len() != count {
            let hint = format!("it is defined as `{}`", self.spell_signature(&name.text, signature));
            let error = wrong_count(&name.text, count..=count, call.args.len(), name.span).with_hint(hint);
            return self.reject_call(error, receiver.map(|(value, _)| value), call);
        }
        let is_spawn = passing != Passing::Call;
        let mut args =
            Vec::from_iter(receiver.map(|(value, ty)| if is_spawn { self.add_affine(value, &ty) } else { value }));
        for (&arg, param) in call.args.iter().zip(&signature.params) {
            let is_affine = is_spawn || param.qualifier == Qualifier::Affine;
            args.push(if is_affine { self.affine(arg, &param.ty) } else { self.expect(arg, &param.ty) });
        }
        if let Passing::Spawn(on_error) = passing {
            let thread = self.inferred(Type::Thread, signature.result.clone(), span);
            self.add(ExprKind::Spawn(signature.callee, args, on_error), thread, span)
        } else {
            self.add(ExprKind::Call(signature.callee, args), signature.result.clone(), span)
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
        match self.names.methods.get(ty) {
            Some(methods) => methods.keys().map(|name| &**name).collect(),
            None => builtin::method_names(ty),
        }
    }

    fn unknown_method(&self, ty: &Type, Name { text, span }: &Name) -> Diagnostic {
        let known = self.method_names(ty);
        let hint = if self.field_names(ty).contains(&&**text) {
            Some(format!("it is a field: write `.{text}`, without parentheses"))
        } else {
            let is_built_in = !self.names.methods.contains_key(ty) && !known.is_empty();
            hints::for_member(ty, text)
                .map(Into::into)
                .or_else(|| hints::did_you_mean(text, known.iter().copied()))
                .or_else(|| is_built_in.then(|| format!("its methods are `{}`", known.join("`, `"))))
        };
        hinted(name_error(*span, format!("`{}` has no method `{text}`", self.spell(ty))), hint)
    }
}
