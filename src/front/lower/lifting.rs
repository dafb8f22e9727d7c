//! Lambda lifting. A lambda that is only ever called needs no object: the values that it captures, its *parts*, travel
//! as variables and arguments of their own, and its body becomes a function that takes them first. Making such a lambda
//! costs nothing, and calling it is a plain call.

use super::Lowering;
use crate::front::source::Span;
use crate::front::typed::{
    Callee, ClassId, Closure, Declaration, ExprId, ExprKind, Function, FunctionId, InterfaceId, Local, LocalId, Place,
    Qualifier, Statement, Surface, Type,
};

/// Passing more values than this on, through several calls, can cost more than making an object of them.
const MOST_PARTS: usize = 4;

/// A lowered value.
pub(super) enum Operand {
    Whole(ExprId),
    /// A lifted lambda: its class, and the captured values that an object of that class would hold.
    Parts(ClassId, Vec<ExprId>),
}

/// The function that a lifted lambda's body has become, and the interface of the lambda's type.
#[derive(Clone, Copy)]
pub(super) struct Lifted {
    pub(super) function: FunctionId,
    interface: InterfaceId,
}

impl Lowering<'_> {
    /// Lowers a value for a place that can take a lambda in parts.
    pub(super) fn operand(&mut self, id: ExprId) -> Operand {
        if let ExprKind::Surface(Surface::Lambda(ref closure)) = self.from[id].kind
            && self.lambdas.confined.contains(&id)
            && closure.captures.len() <= MOST_PARTS
        {
            self.lift(id, closure)
        } else if let ExprKind::Read(Place::Local(variable)) = self.from[id].kind
            && let Some(parts) = self.parts_of(variable, self.from[id].span)
        {
            parts
        } else {
            Operand::Whole(self.expr(id))
        }
    }

    pub(super) fn parts_of(&mut self, variable: LocalId, span: Span) -> Option<Operand> {
        let (class, parts) = self.body.in_parts.get(&variable)?.clone();
        Some(Operand::Parts(class, parts.into_iter().map(|part| self.to.add_read(part, span)).collect()))
    }

    fn lift(&mut self, id: ExprId, closure: &Closure) -> Operand {
        let (function, interface, class, values) = self.class_for(id, closure);
        let lowered = self.closure_function("lambda", closure, function, self.from[id].span, |lowering, _| {
            let parts = closure.captures.iter().zip(&values);
            parts.map(|(capture, &value)| lowering.local_for(capture.variable, value)).collect()
        });
        let function = self.add_function(lowered);
        self.lambdas.lifted.insert(class, Lifted { function, interface });
        Operand::Parts(class, values)
    }

    /// The variables that stand for `variable`, which holds a lambda of this class in parts.
    pub(super) fn variables_for_parts(&mut self, variable: LocalId, class: ClassId) -> Vec<LocalId> {
        let (fields, span) = (self.to[class].fields.clone(), self.from[variable].span);
        let parts: Vec<_> =
            fields.into_iter().map(|field| self.to.add_local(Local::hidden(&field.name, field.ty, span))).collect();
        self.body.in_parts.insert(variable, (class, parts.clone()));
        parts
    }

    pub(super) fn declare_in_parts(&mut self, Declaration { variable, value }: Declaration, into: &mut Vec<Statement>) {
        let is_constant = self.lambdas.constant.contains(&variable);
        match if is_constant { self.operand(value) } else { Operand::Whole(self.expr(value)) } {
            Operand::Whole(value) => {
                let variable = self.local_for(variable, value);
                let value = self.converted(value, &self.to[variable].ty.clone());
                into.push(Statement::Declare(Declaration { variable, value }))
            }
            Operand::Parts(class, values) => {
                let parts = self.variables_for_parts(variable, class).into_iter().zip(values);
                into.extend(parts.map(|(variable, value)| Statement::Declare(Declaration { variable, value })));
            }
        }
    }

    /// Gives an operand as one value, making an object for a lifted lambda. Each call makes a new object, which is safe
    /// because a lifted lambda is never compared or stored.
    pub(super) fn whole(&mut self, operand: Operand, span: Span) -> ExprId {
        let (class, values) = match operand {
            Operand::Whole(value) => return value,
            Operand::Parts(class, values) => (class, values),
        };
        let Lifted { function, interface } = self.lambdas.lifted[&class];
        if self.to[class].implements.is_empty() {
            let method = self.method_that_calls(function, class);
            self.to.classes[class.0 as usize].implements.push((interface, vec![method]));
        }
        let made = self.to.add(ExprKind::New(class, values), Type::Class(class), span);
        // The block gives the object its interface's type. Other code takes any value of a lifted class to be in parts.
        self.to.add(ExprKind::block(Vec::new(), Some(made)), Type::Interface(interface), span)
    }

    fn method_that_calls(&mut self, function: FunctionId, class: ClassId) -> FunctionId {
        let (lifted, count) = (self.to[function].clone(), self.to[class].fields.len());
        let this = self.to.add_local(Local::hidden("function", Type::Class(class), lifted.span));
        let mut args: Vec<_> = (0..count as u32).map(|index| self.read_field(this, class, index)).collect();
        let mut params = vec![this];
        for &param in &lifted.params[count..] {
            let Local { ty, qualifier, .. } = self.to[param].clone();
            params.push(self.to.add_local(self.to[param].clone()));
            let value = self.to.add_read(params[params.len() - 1], lifted.span);
            args.push(if qualifier == Qualifier::Plain {
                value
            } else {
                self.to.add(ExprKind::Affine(value), ty, lifted.span)
            });
        }
        let call = self.to.add(ExprKind::Call(Callee::Function(function), args), lifted.result.clone(), lifted.span);
        let body = self.to.add_sequence(Vec::new(), call);
        self.add_function(Function { owner: Some(class), params, body, ..lifted })
    }
}
