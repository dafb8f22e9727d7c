//! Variables, fields and elements: reading them and assigning them.

use super::conversion::UNWRAP;
use super::operator::operand_type;
use super::{Checker, Want, builtin, hinted, hints, name_error, type_error};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::Span;
use crate::front::syntax::tree::{Literal, Name, NodeId, NodeKind, Operator};
use crate::front::typed::{Builtin, ExprId, ExprKind, Place, Qualifier, Sugar, Surface, Type};

/// A place with its declared type, or else an expression that stands for something that cannot be assigned.
type Located = Result<(Place, Type), ExprId>;

impl Checker<'_> {
    pub(super) fn read(&mut self, node: NodeId) -> ExprId {
        let value = match self.locate(node) {
            Ok((place, declared)) => {
                let ty = self.current_type(place, &declared).clone();
                self.add(ExprKind::Read(place), ty, self.tree[node].span)
            }
            Err(value) => value,
        };
        if matches!(self.tree[node].kind, NodeKind::Variable(_)) { value } else { self.maybe_peek(value) }
    }

    pub(super) fn current_type<'t>(&self, place: Place, declared: &'t Type) -> &'t Type {
        match place {
            Place::Local(variable) if self.narrowed.get(variable).is_some() => declared.non_null(),
            _ => declared,
        }
    }

    fn locate(&mut self, node: NodeId) -> Located {
        let span = self.tree[node].span;
        if let Some(literal) = self.named_constant(node) {
            return Err(literal);
        }
        if self.is_function(node) {
            return Err(self.function_value(node, Want::Anything));
        }
        match &self.tree[node].kind {
            NodeKind::Field(object, name) if let Some(name) = self.qualified(*object, name) => {
                Err(self.reject(self.unknown_variable(&name), []))
            }
            NodeKind::Variable(name) => self.variable(name).map(|id| (Place::Local(id), self.program[id].ty.clone())),
            NodeKind::Field(object, name) => self.field(*object, name, span),
            &NodeKind::Index(collection, index) => self.element(collection, index, span),
            _ => Err(self.value(node)),
        }
    }

    /// Checks the part before a `.` or `[`. One that may be null is reported, and then taken as unwrapped.
    pub(super) fn receiver(&mut self, node: NodeId) -> (ExprId, Type) {
        let receiver = self.value(node);
        self.not_null(receiver)
    }

    pub(super) fn not_null(&mut self, receiver: ExprId) -> (ExprId, Type) {
        let ty = self.ty(receiver).clone();
        if let Type::Nullable(_) = ty {
            let hint = match self.program[receiver].kind {
                ExprKind::Read(Place::Local(variable)) => {
                    let name = &self.program[variable].name;
                    format!("write `{name}!`, or test `{name} != null` first (an assignment undoes the test)")
                }
                _ => UNWRAP.into(),
            };
            let message = format!("this may be null: its type is `{}`", self.spell(&ty));
            self.report.add(type_error(self.span(receiver), message).with_hint(hint));
        }
        (receiver, ty.non_null().clone())
    }

    fn field(&mut self, object: NodeId, name: &Name, span: Span) -> Located {
        let (object, ty) = self.receiver(object);
        if let Some(field) = self.field_of(object, &ty, name) {
            return Ok(field);
        }
        Err(match builtin::property(&ty, &name.text) {
            Some((property, result)) => {
                self.mention_provided(name, Some(&ty), false, &result);
                let object = self.maybe_peek(object);
                self.add(ExprKind::Builtin(property, vec![object]), result, span)
            }
            None if ty.is_absent() || self.report.is_full() => self.unreached([object], span),
            None => self.reject(self.unknown_field(&ty, name), [object]),
        })
    }

    /// The field of this name and its type, if an object of type `ty` has one.
    pub(super) fn field_of(&mut self, object: ExprId, ty: &Type, name: &Name) -> Option<(Place, Type)> {
        let Type::Class(class) = *ty.definition() else { return None };
        let (index, defined) = self.names.field(class, &name.text)?;
        self.require_access(name, defined);
        self.mention_field(name.span, class, index, defined);
        let declared = self.program[class].fields[index as usize].ty.clone();
        Some((Place::Field { object, class, index }, self.substituted(&declared, ty.type_arguments(), name.span)))
    }

    pub(super) fn field_names<'s>(&'s self, ty: &'s Type) -> Vec<&'s str> {
        match *ty.definition() {
            Type::Class(class) => self.program[class].fields.iter().map(|field| &*field.name).collect(),
            _ => builtin::property_names(ty).collect(),
        }
    }

    fn unknown_field(&self, ty: &Type, Name { text, span }: &Name) -> Diagnostic {
        let hint = if self.method_names(ty).contains(&&**text) {
            Some(format!("it is a method: write `.{text}(...)`, in a lambda if you need it as a value"))
        } else if let Type::Parameter(parameter) = ty {
            Some(format!(
                "`{}` may be any type: give it an interface as a bound, or take a function that gives this",
                parameter.name
            ))
        } else if let Type::Interface(_) = ty.definition() {
            Some("an interface has only methods; to reach a field, test for the class with `if (C x = ...)`".into())
        } else {
            hints::for_member(ty, text).map(Into::into).or_else(|| hints::did_you_mean(text, self.field_names(ty)))
        };
        hinted(name_error(*span, format!("`{}` has no field `{text}`", self.spell(ty))), hint)
    }

    fn element(&mut self, collection: NodeId, index: NodeId, span: Span) -> Located {
        let (collection, ty) = self.receiver(collection);
        match &ty {
            Type::Array(element) => {
                Ok((Place::Element { array: collection, index: self.expect(index, &Type::Int) }, (**element).clone()))
            }
            Type::Map(key, value) => {
                Ok((Place::Entry { map: collection, key: self.expect(index, key) }, (**value).clone()))
            }
            Type::Bytes => {
                let index = self.expect(index, &Type::Int);
                Err(self.add(ExprKind::Builtin(Builtin::ByteAt, vec![collection, index]), Type::Int, span))
            }
            _ => {
                if !ty.is_absent() {
                    let error = type_error(
                        self.span(collection),
                        format!("expected an array or a map, found `{}`", self.spell(&ty)),
                    );
                    self.report.add(hinted(error, (ty == Type::Str).then_some("write `s.charAt(i)`")));
                }
                let index = self.value(index);
                Err(self.unreached([collection, index], span))
            }
        }
    }

    /// Locates the left side of an assignment. One that `updates` its place also reads it.
    fn target(&mut self, node: NodeId, updates: bool) -> Located {
        let span = self.tree[node].span;
        let error = match self.locate(node) {
            Ok((Place::Local(variable), ty)) => {
                let local = &self.program[variable];
                let why = match local.qualifier {
                    Qualifier::Plain if &*local.name != "this" => return Ok((Place::Local(variable), ty)),
                    Qualifier::Plain => "assign its fields instead",
                    Qualifier::Affine if !updates => return Ok((Place::Local(variable), ty)),
                    Qualifier::Affine => "a `^a` variable takes only `=`, which gives it a new capsule",
                    Qualifier::Frozen => "a `^i` variable keeps its first value: declare another",
                };
                type_error(span, format!("`{}` cannot be assigned", local.name)).with_hint(why)
            }
            Err(value) if !self.is_absent(value) => type_error(span, "this can be read, but not assigned"),
            located => return located,
        };
        Err(self.reject(error, []))
    }

    pub(super) fn assign(&mut self, target: NodeId, value: NodeId, span: Span) -> ExprId {
        match self.target(target, false) {
            Ok((place @ Place::Local(variable), declared)) if self.program[variable].qualifier == Qualifier::Affine => {
                let value = self.affine(value, &declared);
                self.narrowed.set(variable, None);
                let ty = self.program.type_after([value], Type::Void);
                self.add(ExprKind::Assign(place, value), ty, span)
            }
            Ok((place, declared)) => {
                let value = self.expect(value, &declared);
                place.variable().into_iter().for_each(|variable| self.narrowed.set(variable, None));
                let ty = if *self.ty(value) == Type::Null { declared } else { self.ty(value).clone() };
                self.add(ExprKind::Assign(place, value), ty, span)
            }
            Err(target) => self.abandon(Some(target), &[value], span),
        }
    }

    pub(super) fn update(&mut self, operator: Operator, target: NodeId, value: NodeId, span: Span) -> ExprId {
        let (place, declared) = match self.target(target, true) {
            Ok(located) => located,
            Err(target) => return self.abandon(Some(target), &[value], span),
        };
        let ty = self.current_type(place, &declared).clone();
        let value = self.value(value);
        let operands = place.operands().chain([value]);
        match operand_type(operator.op, &ty, self.ty(value)) {
            _ if ty == Type::Unknown => self.unreached(operands, span),
            // The old value is read first, which may fail.
            _ if self.is_absent(value) => {
                let old = self.add(ExprKind::Read(place), ty, self.tree[target].span);
                self.unreached([old, value], span)
            }
            Some(common) if common == ty => {
                let (op, value) = (operator.op, self.operand(value, &ty));
                let kind = match place {
                    Place::Local(variable) if ty != declared => {
                        let old = self.add(ExprKind::Read(place), ty.clone(), self.tree[target].span);
                        ExprKind::Surface(Surface::UpdateNarrowed { variable, old, op, value })
                    }
                    _ => ExprKind::Update(place, op, value),
                };
                self.add(kind, ty, span)
            }
            Some(common) => self.reject(self.mismatch(&common, &ty, self.span(value)), operands),
            None => self.reject(self.bad_operands(operator, &ty, self.ty(value)), operands),
        }
    }

    pub(super) fn increment(&mut self, operator: Operator, target: NodeId, is_prefix: bool, span: Span) -> ExprId {
        match self.target(target, true) {
            Ok((place, ty @ (Type::Int | Type::Float))) => {
                let one = self.literal(&Literal::Int(1), operator.span);
                let one = self.convert(one, &ty);
                self.add(ExprKind::Update(place, operator.op, one), if is_prefix { ty } else { Type::Void }, span)
            }
            Ok((place @ Place::Local(variable), declared))
                if let ty @ (Type::Int | Type::Float) = self.current_type(place, &declared).clone() =>
            {
                let (old, one) =
                    (self.add(ExprKind::Read(place), ty.clone(), span), self.literal(&Literal::Int(1), operator.span));
                let update = Surface::UpdateNarrowed { variable, old, op: operator.op, value: self.convert(one, &ty) };
                let update = self.add(ExprKind::Surface(update), ty, span);
                if is_prefix { update } else { self.add_sugar(Sugar::Discard(update), Type::Void, span) }
            }
            Ok((place, Type::Unknown)) => self.unreached(place.operands(), span),
            Ok((place, ty)) => {
                let error =
                    type_error(self.tree[target].span, format!("expected a number, found `{}`", self.spell(&ty)));
                self.reject(hinted(error, ty.is_wrapped().then_some(UNWRAP)), place.operands())
            }
            Err(target) => target,
        }
    }
}
