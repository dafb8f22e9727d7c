//! Checking the arguments of a call or a `new`, and finding the type arguments that it does not give.
//!
//! The wanted result is looked at first, then the arguments that have a type of their own, and last those that need
//! one, such as lambdas and `[]`. A type inside `T[]` or `Pair<A, B>` must be met exactly. A bare `T` becomes the least
//! type that all its arguments fit.
//!
//! What never gives a value says nothing of a type. If an argument is such, the call is not reached and needs no types.
//! If only a lambda's result is, any type will do for it.

use std::mem::discriminant;

use super::lambda::{Draft, Expected};
use super::{Checker, Want, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{NodeId, NodeKind, TypeKind};
use crate::front::typed::{ExprId, FunctionType, Type};

/// A function, a method or a class's `new`.
pub(super) struct Callable<'a> {
    /// How the call begins, as in `first` or `new Pair`.
    pub(super) name: &'a str,
    /// The type arguments that are already known: those of the receiver, and then any that the call gives.
    pub(super) known: Vec<Type>,
    /// The type parameters that follow those.
    pub(super) unknown: &'a [Type],
    /// Each with whether its argument is an affine position.
    pub(super) params: Vec<(Type, bool)>,
    pub(super) result: Type,
}

#[derive(Clone, Copy)]
pub(super) enum Argument {
    Written(NodeId),
    Checked(ExprId),
}

/// What is known of one type argument.
#[derive(Clone, Default)]
struct Guess {
    exact: Option<Type>,
    /// The types of the values that it must hold.
    at_least: Vec<Type>,
    /// The type that the context wants, if this type parameter is the whole result of the call.
    wanted_type: Option<Type>,
}

#[derive(Default)]
struct Inference {
    guesses: Vec<Guess>,
    /// Whether an argument is in error or never yields. A type argument that cannot be inferred then gets no error.
    is_excused: bool,
    /// The lambdas that can only fail, each with its index among the arguments and the pattern of its result. They are
    /// finished last, since another argument may say what that result is.
    failing: Vec<(usize, Draft, Type)>,
}

impl Inference {
    /// `pattern` with the types that `pick` gives for its parameters, if it gives them all.
    fn filled(&self, pattern: &Type, pick: impl Fn(&Guess) -> Option<Type>) -> Option<Type> {
        let mut types = vec![Type::Unknown; self.guesses.len()];
        for position in pattern.parameters() {
            types[position] = pick(&self.guesses[position])?;
        }
        Some(pattern.substituted(&types))
    }

    fn exact(&self, pattern: &Type) -> Option<Type> {
        self.filled(pattern, |guess| guess.exact.clone())
    }
}

impl Checker<'_> {
    /// Checks a call's arguments, and gives them with all the type arguments. If inference fails, it gives only the
    /// arguments.
    pub(super) fn arguments(
        &mut self,
        callable: &Callable,
        args: &[Argument],
        want: Want,
        span: Span,
    ) -> Result<(Vec<ExprId>, Vec<Type>), Vec<ExprId>> {
        let (values, types) = match callable.unknown {
            [] => (args.to_vec(), callable.known.clone()),
            _ => self.infer(callable, args, want, span).map_err(|values| self.evaluated(callable, args, values))?,
        };
        let mut checked = Vec::new();
        for (value, (pattern, is_affine)) in values.into_iter().zip(&callable.params) {
            let ty = self.substituted(pattern, &types, span);
            let value = match value {
                Argument::Written(node) => self.expect(node, &ty),
                Argument::Checked(value) => self.convert(value, &ty),
            };
            checked.push(if *is_affine { self.program.add_affine(value, &ty) } else { value });
        }
        Ok((checked, types))
    }

    /// The arguments that are still evaluated when one of them never yields, and so the call gets no types.
    fn evaluated(&mut self, callable: &Callable, args: &[Argument], values: Vec<ExprId>) -> Vec<ExprId> {
        let jump = values.iter().position(|&value| self.program.diverges(value));
        let Some(jump) = jump.filter(|_| !self.report.has_errors()) else { return values };
        let mut evaluated = Vec::new();
        for ((&value, &arg), &(_, is_affine)) in values[..jump].iter().zip(args).zip(&callable.params) {
            match (self.ty(value).clone(), arg) {
                // `[]`, a lambda and their like have no effect, so they are left out. A call may have one.
                (Type::Unknown, Argument::Written(node)) if self.needs_a_type(node) => {
                    if let NodeKind::Call(call) = &self.tree[node].kind {
                        let hint = format!("give the types, as in `{}<int>()`", call.name.text);
                        let error = type_error(self.span(value), "nothing here says what this call gives");
                        self.report.add(error.with_hint(hint));
                    }
                }
                (ty, _) if is_affine && ty.is_mutable() => evaluated.push(self.program.add_affine(value, &ty)),
                _ => evaluated.push(value),
            }
        }
        evaluated.extend(&values[jump..]);
        evaluated
    }

    fn infer(
        &mut self,
        callable: &Callable,
        args: &[Argument],
        want: Want,
        span: Span,
    ) -> Result<(Vec<Argument>, Vec<Type>), Vec<ExprId>> {
        let known = callable.known.iter().map(|ty| Guess { exact: Some(ty.clone()), ..Guess::default() });
        let guesses = known.chain(callable.unknown.iter().map(|_| Guess::default())).collect();
        let mut inference = Inference { guesses, ..Inference::default() };
        if let Want::Type(wanted) = want {
            self.learn_from_wanted(&mut inference, &callable.result, wanted);
        }
        let mut values = self.infer_from_arguments(&mut inference, callable, args);
        for parameter in callable.unknown {
            // In `<S implements Source<T>, T>`, only the bound says what `T` is.
            if let Some(found) = self.settle(&mut inference, parameter) {
                self.generics
                    .bounds(parameter)
                    .iter()
                    .for_each(|bound| self.learn(&mut inference, bound, &found, false));
            }
        }
        for (index, draft, pattern) in std::mem::take(&mut inference.failing) {
            self.choose_freely(&mut inference, callable, &pattern);
            let result = self.settle(&mut inference, &pattern);
            values[index] = self.finish_function(draft, result);
        }
        // An argument that was checked before its type was known cannot be passed, even if the type is known by now.
        if !self.report.has_errors() && values.iter().any(|&value| *self.ty(value) == Type::Unknown) {
            return Err(values);
        }
        let mut types = callable.known.clone();
        for parameter in callable.unknown {
            let (name, spelt) = (callable.name, self.spell(parameter));
            let error = match self.settle(&mut inference, parameter) {
                Some(Type::Void) => type_error(span, format!("`{spelt}` would be `void` here, which has no values"))
                    .with_hint("a type argument is any type but `void`: give a value, or use a function without one"),
                Some(ty) => {
                    types.push(ty);
                    continue;
                }
                None if inference.is_excused => return Err(values),
                None => {
                    let all: Vec<_> = callable.unknown.iter().map(|_| "int").collect();
                    type_error(span, format!("nothing here says what `{spelt}` is")).with_hint(format!(
                        "give the types, as in `{name}<{}>(...)`, or put the value in a variable whose type says",
                        all.join(", ")
                    ))
                }
            };
            self.report.add(error);
            return Err(values);
        }
        if !self.meet_bounds(callable.unknown, &types, span) {
            return Err(values);
        }
        Ok((values.into_iter().map(Argument::Checked).collect(), types))
    }

    /// Makes an `int` of each type parameter in `pattern` that has no bound, and of which nothing is known.
    fn choose_freely(&self, inference: &mut Inference, callable: &Callable, pattern: &Type) {
        for position in pattern.parameters() {
            let guess = &mut inference.guesses[position];
            if self.best(guess).is_none()
                && guess.at_least.is_empty()
                && self.generics.bounds(&callable.unknown[position - callable.known.len()]).is_empty()
            {
                guess.exact = Some(Type::Int);
            }
        }
    }

    fn infer_from_arguments(
        &mut self,
        inference: &mut Inference,
        callable: &Callable,
        args: &[Argument],
    ) -> Vec<ExprId> {
        let (mut values, mut waiting) = (Vec::new(), Vec::new());
        for (index, (&arg, (pattern, _))) in args.iter().zip(&callable.params).enumerate() {
            values.push(match arg {
                Argument::Written(node) if self.needs_a_type(node) => {
                    waiting.push((index, node, pattern, self.narrowed.here()));
                    ExprId::default()
                }
                Argument::Written(node) => self.learn_from(inference, pattern, node),
                Argument::Checked(value) => {
                    self.learn(inference, pattern, self.ty(value), false);
                    value
                }
            });
        }
        // The arguments that waited are checked out of order. None of them assigns a variable, so each can be checked
        // with the narrowing that held at its own place.
        let end = self.narrowed.here();
        while !waiting.is_empty() {
            let ready = waiting.iter().position(|&(_, node, pattern, _)| self.is_ready(inference, pattern, node));
            let (index, node, pattern, point) = waiting.remove(ready.unwrap_or(0));
            self.narrowed.go_to(point);
            values[index] = match pattern.non_null() {
                Type::Function(function) if self.is_function_for(node, Want::Type(pattern)) => {
                    self.learn_from_function(inference, function, index, node)
                }
                _ => {
                    self.settle(inference, pattern);
                    self.learn_from(inference, pattern, node)
                }
            };
        }
        self.narrowed.go_to(end);
        values
    }

    fn needs_a_type(&self, node: NodeId) -> bool {
        match &self.tree[node].kind {
            NodeKind::Array(elements) => elements.is_empty(),
            NodeKind::New(ty, args) => args.is_empty() && matches!(ty.kind, TypeKind::Diamond(_)),
            NodeKind::Call(call) => {
                call.args.is_empty() && call.receiver.is_none_or(|alias| self.qualified(alias, &call.name).is_some())
            }
            _ => self.is_function(node) || self.provided_function(node).is_some(),
        }
    }

    /// Whether enough is known to check an argument that needs a type.
    fn is_ready(&self, inference: &Inference, pattern: &Type, node: NodeId) -> bool {
        let is_known = |pattern: &Type| inference.filled(pattern, |guess| self.best(guess)).is_some();
        match pattern.non_null() {
            Type::Function(function) if self.is_function_for(node, Want::Type(pattern)) => {
                self.names_its_parameters(node) || function.params.iter().all(|(param, _)| is_known(param))
            }
            _ => is_known(pattern),
        }
    }

    fn learn_from(&mut self, inference: &mut Inference, pattern: &Type, node: NodeId) -> ExprId {
        if let Some(ty) = inference.exact(pattern) {
            return self.expect(node, &ty);
        }
        let takes_wanted_type =
            matches!(self.tree[node].kind, NodeKind::Array(_)) || matches!(pattern, Type::Parameter(_));
        let wanted_type = inference.filled(pattern, |guess| guess.exact.clone().or(guess.wanted_type.clone()));
        let value = match wanted_type.filter(|_| takes_wanted_type) {
            Some(wanted_type) => self.expression(node, Want::Type(&wanted_type)),
            None if inference.is_excused && self.needs_a_type(node) => self.unchecked(&[node])[0],
            None => self.value(node),
        };
        self.learn(inference, pattern, self.ty(value), false);
        // An `int` given for `T[]` says nothing about `T`. Report that mismatch, and not that `T` is unknown.
        if inference.filled(pattern, |guess| self.best(guess)).is_none() && !self.could_fit(self.ty(value), pattern) {
            inference.is_excused = true;
            return self.reject(self.mismatch(self.ty(value), pattern, self.span(value)), [value]);
        }
        value
    }

    fn could_fit(&self, found: &Type, pattern: &Type) -> bool {
        found.is_absent() || *found == Type::Null || matches!(pattern.non_null(), Type::Parameter(_))
    }

    /// Checks the function value that is the argument at `index`.
    fn learn_from_function(
        &mut self,
        inference: &mut Inference,
        pattern: &FunctionType,
        index: usize,
        node: NodeId,
    ) -> ExprId {
        let excuse = inference.is_excused.then_some(Type::Unknown);
        let mut params = Vec::new();
        for (param, qualifier) in &pattern.params {
            let ty =
                if self.names_its_parameters(node) { inference.exact(param) } else { self.settle(inference, param) };
            params.push((ty.or(excuse.clone()), *qualifier));
        }
        let result = self.settle(inference, &pattern.result);
        let draft = self.draft(node, &Expected { params: Some(params), result: result.clone() });
        for ((param, _), (found, _)) in pattern.params.iter().zip(&draft.ty.params) {
            self.learn(inference, param, found, true);
        }
        inference.is_excused |= draft.has_error;
        if draft.ty.result == Type::Never {
            inference.failing.push((index, draft, pattern.result.clone()));
            return ExprId::default();
        }
        if result.is_none() {
            self.learn(inference, &pattern.result, &draft.ty.result, false);
        }
        let result = self.settle(inference, &pattern.result);
        self.finish_function(draft, result)
    }

    /// Gives a generic class the type arguments with which it implements `interface`. A parameter that the interface
    /// does not determine stays as it is.
    pub(super) fn instance_for(&self, class: Type, interface: &Type) -> Type {
        let own = self.generics.own_type(class);
        let guesses = vec![Guess::default(); own.type_arguments().len()];
        let mut inference = Inference { guesses, ..Inference::default() };
        self.learn_from_wanted(&mut inference, &own, interface);
        own.with_parts(|parameter| inference.exact(parameter).unwrap_or(parameter.clone()))
    }

    /// Notes that the result, of type `pattern`, is wanted as a `wanted`.
    fn learn_from_wanted(&self, inference: &mut Inference, pattern: &Type, wanted: &Type) {
        match pattern.non_null() {
            _ if *wanted == Type::Unknown => inference.is_excused = true,
            Type::Parameter(parameter) => {
                let wanted_type = if pattern == pattern.non_null() { wanted } else { wanted.non_null() };
                inference.guesses[parameter.position].wanted_type = Some(wanted_type.clone());
            }
            pattern => self.learn(inference, &self.seen_as(pattern, wanted.non_null()), wanted.non_null(), true),
        }
    }

    /// The interface of `ty` that has the same definition as `other`, or else `ty` itself.
    fn seen_as(&self, ty: &Type, other: &Type) -> Type {
        let mut interfaces = self.supertypes(ty).into_iter();
        interfaces.find(|interface| interface.definition() == other.definition()).unwrap_or(ty.clone())
    }

    /// Notes that `found` must be, or if not `is_exact` must fit, the type `pattern`.
    fn learn(&self, inference: &mut Inference, pattern: &Type, found: &Type, is_exact: bool) {
        match (pattern, found) {
            (_, Type::Never | Type::Unknown) => inference.is_excused = true,
            (Type::Parameter(parameter), _) => {
                let guess = &mut inference.guesses[parameter.position];
                if is_exact {
                    guess.exact.get_or_insert_with(|| found.clone());
                } else {
                    guess.at_least.push(found.clone());
                }
            }
            (Type::Nullable(_), Type::Null) => {}
            (Type::Nullable(inner), _) => self.learn(inference, inner, found.non_null(), is_exact),
            _ => {
                let found = self.seen_as(found.non_null(), pattern);
                let has_form = discriminant(pattern) == discriminant(&found)
                    && (pattern.type_arguments().is_empty() || pattern.definition() == found.definition());
                for (pattern, found) in pattern.parts().into_iter().zip(found.parts()).filter(|_| has_form) {
                    self.learn(inference, pattern, found, true);
                }
            }
        }
    }

    /// The type that a guess would now become.
    fn best(&self, guess: &Guess) -> Option<Type> {
        let least =
            self.least_type(&guess.at_least).or_else(|| guess.wanted_type.clone()).or(guess.at_least.first().cloned());
        guess.exact.clone().or(match (least, &guess.wanted_type) {
            (None | Some(Type::Never | Type::Null), wanted_type)
            | (Some(Type::Int), wanted_type @ Some(Type::Float)) => wanted_type.clone(),
            (least, _) => least,
        })
    }

    /// Fixes the parameters of `pattern`, if there is a type for each, and gives the type that results.
    fn settle(&self, inference: &mut Inference, pattern: &Type) -> Option<Type> {
        let ty = inference.filled(pattern, |guess| self.best(guess))?;
        for position in pattern.parameters() {
            inference.guesses[position].exact = self.best(&inference.guesses[position]);
        }
        Some(ty)
    }
}
