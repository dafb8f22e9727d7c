//! Lambdas, the names of functions as values, and `spawn { }`.
//!
//! Each outer variable that such a body names is captured: the body gets a copy, which is a variable of its own. So no
//! other part of the checker needs to know whether it is inside a lambda.

use std::mem;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::call::Target;
use super::inference::Argument;
use super::inferred::is_inferred;
use super::{Checker, Enclosing, Want, type_error};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;
use crate::front::syntax::tree::{Call, Name, NodeId, NodeKind, Variable};
use crate::front::typed::{
    Closure, Declaration, ExprId, ExprKind, FunctionType, LocalId, OnError, Place, Qualifier, Surface, Type,
};

#[derive(Default)]
pub(super) struct Closures {
    /// The bodies that are being checked, innermost last.
    open: Vec<Frame>,
    /// What each finished body took from outside, and whether that body was spawned.
    finished: Vec<(Declaration, bool)>,
    /// While [`Checker::forward_to_provided`] checks a call: the node that stands for each argument, and the arguments
    /// still to come, last first.
    forwarded: Option<(NodeId, Vec<ExprId>)>,
    /// The captures and lambda parameters that are `^a` without saying so, because they are given a capsule. If one is
    /// used twice, it is opened on entry and gets no error.
    pub(super) opened_if_reused: FxHashSet<LocalId>,
}

impl Closures {
    pub(super) fn is_inside(&self) -> bool {
        !self.open.is_empty()
    }

    pub(super) fn next_forwarded(&mut self, node: NodeId) -> Option<ExprId> {
        self.forwarded.as_mut().filter(|(named, _)| *named == node)?.1.pop()
    }
}

struct Frame {
    /// A variable with a lower id than this is declared outside the body.
    first_own: LocalId,
    is_spawned: bool,
    /// Each outer variable that has been named, with its copy and the read that gives that its value.
    captures: Vec<(LocalId, Declaration)>,
}

/// A closure's parameters, each with the qualifier that its callers see, and its body.
type ParamsAndBody = (Vec<(LocalId, Qualifier)>, ExprId);

/// What the context says of a function value.
#[derive(Default)]
pub(super) struct Expected {
    pub(super) params: Option<Vec<(Option<Type>, Qualifier)>>,
    pub(super) result: Option<Type>,
}

/// A function value whose result may still be converted.
pub(super) struct Draft {
    closure: Closure,
    pub(super) ty: FunctionType,
    /// Its `return`s, if their type was inferred.
    returns: Vec<ExprId>,
    pub(super) has_error: bool,
    span: Span,
}

impl Checker<'_> {
    /// Whether this is a lambda or the name of a function.
    pub(super) fn is_function(&self, node: NodeId) -> bool {
        matches!(self.tree[node].kind, NodeKind::Lambda { .. }) || self.named_function(node).is_some()
    }

    pub(super) fn is_function_for(&self, node: NodeId, want: Want) -> bool {
        let wants_function = matches!(want, Want::Type(wanted) if matches!(wanted.non_null(), Type::Function(_)));
        self.is_function(node) || wants_function && self.provided_function(node).is_some()
    }

    /// The name of a built-in or of a host's function. It is a value only where a function is wanted.
    pub(super) fn provided_function(&self, node: NodeId) -> Option<Name> {
        let is_provided =
            |name: &Name| self.names.hosts.contains_key(&name.text) || super::builtin::is_function(&name.text);
        self.global_name(node).filter(|name| is_provided(name) && self.find(&self.constants.names, name).is_none())
    }

    fn named_function(&self, node: NodeId) -> Option<Target> {
        let name = self.global_name(node).filter(|name| self.find(&self.constants.names, name).is_none())?;
        let (signature, defined) = self.find(&self.names.functions, &name)?;
        self.mention_function(&name, None, signature, *defined);
        Some(Target { name, signature: signature.clone(), receiver: None, known: Vec::new(), spawning: None })
    }

    /// Whether a function value says what its parameters are, whatever its context.
    pub(super) fn names_its_parameters(&self, node: NodeId) -> bool {
        match &self.tree[node].kind {
            NodeKind::Lambda { params, .. } => !params.iter().any(is_inferred),
            _ => self.named_function(node).is_some_and(|target| target.signature.type_params.is_empty()),
        }
    }

    pub(super) fn function_value(&mut self, node: NodeId, want: Want) -> ExprId {
        let wanted = if let Want::Type(wanted) = want { Some(wanted.non_null()) } else { None };
        let expected = match wanted {
            Some(Type::Function(function)) => Expected {
                params: Some(function.params.iter().map(|(ty, qualifier)| (Some(ty.clone()), *qualifier)).collect()),
                result: Some(function.result.clone()),
            },
            Some(Type::Unknown) => Expected { params: None, result: Some(Type::Unknown) },
            Some(other) => {
                let hint = match other.definition() {
                    Type::Interface(_) => {
                        "a function implements no interface: use a function type, such as `(int) -> int`".into()
                    }
                    _ if let Some(target) = self.named_function(node) => {
                        format!("to call it, write `{}(...)`", target.name.text)
                    }
                    _ => "a lambda has a function type, such as `(int) -> int`".to_owned(),
                };
                let error =
                    type_error(self.tree[node].span, format!("expected `{}`, found a function", self.spell(other)));
                return self.reject(error.with_hint(hint), []);
            }
            None => Expected::default(),
        };
        let draft = self.draft(node, &expected);
        self.finish_function(draft, None)
    }

    pub(super) fn draft(&mut self, node: NodeId, expected: &Expected) -> Draft {
        let (span, errors) = (self.tree[node].span, self.report.error_count());
        let (kind, named) = (&self.tree[node].kind, self.named_function(node));
        let mut draft = self.closure("lambda", false, &expected.result, span, |checker, want| match (kind, named) {
            (NodeKind::Lambda { params, body }, _) => {
                let given = checker.expected_parameters(expected, params.len(), span);
                let params = params.iter().zip(given).map(|(written, given)| checker.lambda_parameter(written, given));
                (params.collect(), checker.result(*body, want))
            }
            (_, None) => checker.forward_to_provided(node, expected, want),
            (_, Some(target)) => checker.forward(target, expected, want),
        });
        draft.has_error =
            self.report.error_count() > errors || draft.ty.params.iter().any(|(ty, _)| *ty == Type::Unknown);
        draft
    }

    /// What the context says of each of `count` parameters.
    fn expected_parameters(&mut self, expected: &Expected, count: usize, span: Span) -> Vec<(Option<Type>, Qualifier)> {
        match &expected.params {
            Some(params) if params.len() == count => return params.clone(),
            Some(params) => {
                let (wanted, s) = (params.len(), if params.len() == 1 { "" } else { "s" });
                self.report.add(type_error(
                    span,
                    format!("expected a function of {wanted} parameter{s}, but this has {count}"),
                ));
            }
            None if expected.result != Some(Type::Unknown) => return vec![(None, Qualifier::Plain); count],
            None => {}
        }
        vec![(Some(Type::Unknown), Qualifier::Plain); count]
    }

    /// Declares a parameter, and gives it with the qualifier that its callers see.
    fn lambda_parameter(
        &mut self,
        written: &Variable,
        (given, passing): (Option<Type>, Qualifier),
    ) -> (LocalId, Qualifier) {
        let name = &written.name;
        let ty = match given {
            _ if !is_inferred(written) => self.value_type(&written.ty),
            Some(ty) => ty,
            None => {
                let error = type_error(name.span, format!("nothing here says what the type of `{}` is", name.text));
                self.reject_type(error.with_hint(format!("write its type, as in `(int {}) -> ...`", name.text)))
            }
        };
        let inherits = is_inferred(written) && written.qualifier == Qualifier::Plain && passing == Qualifier::Affine;
        let variable = self.declare(name, ty, if inherits { Qualifier::Affine } else { written.qualifier });
        self.closures.opened_if_reused.extend(inherits.then_some(variable));
        (variable, if passing == Qualifier::Affine { Qualifier::Affine } else { written.qualifier })
    }

    /// A function's name stands for a lambda that calls it, so its arguments and its result convert as in any call.
    fn forward(&mut self, target: Target, expected: &Expected, want: Want) -> ParamsAndBody {
        let Target { name, signature, .. } = &target;
        let span = name.span;
        let given = self.expected_parameters(expected, signature.params.len(), span);
        let (mut params, mut args) = (Vec::new(), Vec::new());
        for (param, (given, passing)) in signature.params.iter().zip(given) {
            let own_type = || param.ty.parameters().is_empty().then(|| param.ty.clone());
            let ty = given.or_else(own_type).unwrap_or_else(|| {
                let error = type_error(span, format!("nothing here says what the generic `{}` is to take", name.text));
                self.reject_type(error.with_hint("put it in a variable whose type says, or call it from a lambda"))
            });
            let variable = self.hidden_local(&param.name, ty, param.qualifier, span);
            params.push((variable, if passing == Qualifier::Affine { passing } else { param.qualifier }));
            args.push(Argument::Checked(self.program.add_read(variable, span)));
        }
        let call = self.call_target(target, &args, want, span);
        (params, if let Want::Type(wanted) = want { self.convert(call, wanted) } else { call })
    }

    /// As [`Self::forward`], for a built-in or a host function. Those check their arguments from syntax nodes, so the
    /// node of the function's name is passed for every argument, and `Closures::forwarded` makes it give each parameter
    /// in turn.
    fn forward_to_provided(&mut self, node: NodeId, expected: &Expected, want: Want) -> ParamsAndBody {
        let name = self.provided_function(node).expect("a function value is a lambda or a name");
        let (mut params, span) = (Vec::new(), name.span);
        for (ty, qualifier) in expected.params.iter().flatten() {
            let ty = ty.clone().unwrap_or_else(|| {
                let hint = format!("write a lambda with types, as in `(int x) -> {}(x)`", name.text);
                let error = type_error(span, format!("nothing here says what `{}` is to take", name.text));
                self.reject_type(error.with_hint(hint))
            });
            params.push((self.hidden_local("x", ty, Qualifier::Plain, span), *qualifier));
        }
        let args = params.iter().rev().map(|&(param, _)| self.program.add_read(param, span)).collect();
        self.closures.forwarded = Some((node, args));
        let written = Call { receiver: None, name, type_args: Vec::new(), args: vec![node; params.len()] };
        let call = self.call(&written, want, span);
        self.closures.forwarded = None;
        (params, if let Want::Type(wanted) = want { self.convert(call, wanted) } else { call })
    }

    /// Checks a body that runs apart from the function around it. `check` declares its parameters too.
    fn closure(
        &mut self,
        name: &str,
        is_spawned: bool,
        result: &Option<Type>,
        span: Span,
        check: impl FnOnce(&mut Self, Want) -> ParamsAndBody,
    ) -> Draft {
        let first_own = LocalId(self.program.locals.len() as u32);
        self.closures.open.push(Frame { first_own, is_spawned, captures: Vec::new() });
        let inner = Enclosing {
            result: Some((name.into(), result.clone().unwrap_or(Type::Unknown))),
            returns: result.is_none().then(Vec::new),
            class: self.function.class,
            is_in_main: self.function.is_in_main,
            ..Enclosing::default()
        };
        let (outer, entry) = (mem::replace(&mut self.function, inner), self.narrowed.here());
        let want = match result {
            None => Want::Anything,
            Some(Type::Void) => Want::Nothing,
            Some(result) => Want::Type(result),
        };
        let (params, mut body) = self.scoped(|checker| check(checker, want));
        self.narrowed.go_to(entry);
        let returns = mem::replace(&mut self.function, outer).returns.unwrap_or_default();
        let result = result.clone().unwrap_or_else(|| self.inferred_result(&mut body, &returns));
        let captures = self.closures.open.pop().map_or(Vec::new(), |frame| frame.captures);
        let captures: Vec<_> = captures.into_iter().map(|(_, capture)| capture).collect();
        self.closures.finished.extend(captures.iter().map(|&capture| (capture, is_spawned)));
        let types = params.iter().map(|&(param, qualifier)| (self.program[param].ty.clone(), qualifier)).collect();
        let closure = Closure { captures, params: params.into_iter().map(|(param, _)| param).collect(), body };
        Draft { closure, ty: FunctionType { params: types, result }, returns, has_error: false, span }
    }

    fn returned(&self, jump: ExprId) -> Option<ExprId> {
        if let ExprKind::Return(value) = self.program[jump].kind { value } else { None }
    }

    /// The least type of a body's value and of all that it returns. It is `Never` if the body can only fail.
    fn inferred_result(&mut self, body: &mut ExprId, returns: &[ExprId]) -> Type {
        let is_void = |value: Option<ExprId>| value.is_none_or(|value| *self.ty(value) == Type::Void);
        let mut values: Vec<_> = returns.iter().filter_map(|&jump| self.returned(jump)).collect();
        values.retain(|&value| !matches!(self.ty(value), Type::Void | Type::Never));
        if values.is_empty() && (is_void(Some(*body)) || returns.iter().any(|&jump| is_void(self.returned(jump)))) {
            return Type::Void;
        }
        values.extend((*self.ty(*body) != Type::Void).then_some(*body));
        let result = self.common(&values, "results");
        self.convert_results(body, returns, &result);
        result
    }

    fn convert_results(&mut self, body: &mut ExprId, returns: &[ExprId], result: &Type) {
        for &jump in returns {
            match self.returned(jump) {
                Some(value) => {
                    self.program.exprs[jump.0 as usize].kind = ExprKind::Return(Some(self.convert(value, result)))
                }
                None if *result == Type::Unknown => {}
                None => {
                    self.report.add(type_error(self.span(jump), format!("this must return `{}`", self.spell(result))))
                }
            }
        }
        *body = self.convert(*body, result);
    }

    /// Gives the function value, with `result` as its result if that is given.
    pub(super) fn finish_function(&mut self, mut draft: Draft, result: Option<Type>) -> ExprId {
        if let Some(result) = result.filter(|result| *result != draft.ty.result && draft.ty.result != Type::Void) {
            self.convert_results(&mut draft.closure.body, &draft.returns, &result);
            draft.ty.result = result;
        }
        let Draft { closure, mut ty, span, mut has_error, .. } = draft;
        if ty.result == Type::Null {
            let error = type_error(span, "`null` does not say what this function gives");
            self.report.add(error.with_hint("put it in a variable whose type says, such as `() -> Node?`"));
        }
        if ty.result == Type::Never {
            ty.result = Type::Void;
        }
        has_error |= matches!(ty.result, Type::Unknown | Type::Null);
        let ty = if has_error { Type::Unknown } else { self.within_limits(Type::Function(Arc::new(ty)), span) };
        self.add(ExprKind::Surface(Surface::Lambda(closure.into())), ty, span)
    }

    pub(super) fn spawn_block(&mut self, body: NodeId, on_error: OnError, want: Want, span: Span) -> ExprId {
        let result = match want {
            Want::Type(wanted) if let Type::Thread(result) = wanted.non_null() => Some(Type::clone(result)),
            _ => None,
        };
        let Draft { mut closure, ty, .. } =
            self.closure("spawn { }", true, &result, span, |checker, want| (Vec::new(), checker.result(body, want)));
        for capture in &mut closure.captures {
            capture.value = self.program.add_affine(capture.value, &self.ty(capture.value).clone());
        }
        let thread = match ty.result {
            Type::Null => {
                let error = type_error(span, "`null` does not say what this thread gives");
                self.reject_type(error.with_hint("put it in a variable whose type says, such as `Thread<Node?>`"))
            }
            Type::Never => Type::Thread(Type::Void.into()),
            result => self.inferred(Type::Thread, result, span),
        };
        self.add(ExprKind::Surface(Surface::SpawnBlock(closure.into(), on_error)), thread, span)
    }

    /// The variable that stands for this one in the body that is being checked.
    pub(super) fn captured(&mut self, mut variable: LocalId, span: Span) -> LocalId {
        let declared = variable;
        for level in 0..self.closures.open.len() {
            let Frame { first_own, is_spawned, ref captures } = self.closures.open[level];
            if declared >= first_own {
                continue;
            }
            if let Some((_, known)) = captures.iter().find(|(outer, _)| *outer == declared) {
                variable = known.variable;
                continue;
            }
            let local = self.program[variable].clone();
            let ty = self.current_type(Place::Local(variable), &local.ty).clone();
            let value = self.add(ExprKind::Read(Place::Local(variable)), ty.clone(), span);
            let stays_closed = is_spawned && local.qualifier == Qualifier::Affine;
            let qualifier = if stays_closed { Qualifier::Affine } else { Qualifier::Plain };
            variable = self.hidden_local(&local.name, ty, qualifier, local.span);
            self.closures.opened_if_reused.extend(stays_closed.then_some(variable));
            self.closures.open[level].captures.push((declared, Declaration { variable, value }));
        }
        variable
    }

    /// The copies of a variable in the bodies that are being checked.
    pub(super) fn copies(&self, variable: LocalId) -> Vec<LocalId> {
        let captures = self.closures.open.iter().flat_map(|frame| &frame.captures);
        captures.filter(|(outer, _)| *outer == variable).map(|(_, copy)| copy.variable).collect()
    }

    /// Reports captured variables that are assigned. The assignment can come after the lambda in the source, so this
    /// runs once all bodies are checked.
    pub(super) fn check_captures(&mut self) {
        let finished = mem::take(&mut self.closures.finished);
        let assigned = if finished.is_empty() { return } else { self.program.assignments() };
        let mut reported = FxHashSet::default();
        for (Declaration { variable: copy, value }, is_spawned) in finished {
            let ExprKind::Read(Place::Local(outer)) = self.program[value].kind else { continue };
            let (name, ty) = (&self.program[copy].name, self.spell(&self.program[copy].ty));
            let complaint = match (assigned.get(&copy), assigned.get(&outer), is_spawned) {
                (Some(&at), _, true) if self.program[copy].qualifier == Qualifier::Plain => {
                    Diagnostic::warning(ErrorKind::Name, format!("this assigns only the new thread's own `{name}`"))
                        .with_label(at, "")
                        .with_hint("to get a value back, make it the block's value and `join` the thread, or send it")
                }
                (Some(&at), _, false) => {
                    type_error(at, format!("a lambda cannot assign `{name}`, since it has only a copy")).with_hint(
                        format!("keep what changes in an object or an array, as in `{ty}[] {name} = [...];`"),
                    )
                }
                (_, Some(&at), false) => {
                    type_error(self.span(value), format!("a lambda cannot name `{name}`, which is assigned"))
                        .with_label(at, "assigned here")
                        .with_hint(format!("give it a variable that keeps its value: `{ty} current = {name};`"))
                }
                _ => continue,
            };
            if reported.insert(complaint.labels[0].span) {
                self.report.add(complaint);
            }
        }
    }
}
