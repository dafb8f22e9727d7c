//! Storing boxes where a thread keeps what it later hands over.
//!
//! The new type spreads from the place that was read to every variable and field that its values pass through. Then a
//! value is boxed where it comes in, taken where it is handed over, and lent wherever else it is used.

use rustc_hash::FxHashSet;

use super::Plan;
use super::outline::{Origin, SEARCH_LIMIT};
use crate::front::diagnostic::Change;
use crate::front::typed::builtin::Effect;
use crate::front::typed::{Builtin, ClassId, ExprId, ExprKind, LocalId, Place, Qualifier, Type, UnaryOp};

#[derive(Clone, Copy, PartialEq)]
enum Holder {
    Variable(LocalId),
    Field(ClassId, u32),
}

struct Boxing {
    /// The type that goes into the boxes. A holder has this type, or that of an array or a map of it.
    item: Type,
    holders: Vec<Holder>,
    /// The expressions that will give a box.
    boxes: FxHashSet<ExprId>,
    /// The items that are stored in a holder.
    stored: Vec<ExprId>,
    taken: Vec<ExprId>,
    lent: Vec<ExprId>,
}

impl Boxing {
    fn add(&mut self, holder: Holder) {
        if !self.holders.contains(&holder) {
            self.holders.push(holder);
        }
    }

    fn retyped(&self, ty: &Type) -> Type {
        match ty {
            _ if *ty == self.item => Type::Box(ty.clone().into()),
            Type::Nullable(inner) => Type::Nullable(self.retyped(inner).into()),
            Type::Array(element) => Type::Array(self.retyped(element).into()),
            Type::Map(key, value) => Type::Map(key.clone(), self.retyped(value).into()),
            _ => ty.clone(),
        }
    }
}

impl Plan<'_> {
    /// Whether the variable gets its value from an array, a map or a field.
    pub(super) fn is_stored(&self, variable: LocalId) -> bool {
        match self.outline.origin(variable) {
            Origin::Element(_) => true,
            Origin::Declared(value) | Origin::Bound(value) => self.source(value).is_some_and(|root| root != value),
            _ => false,
        }
    }

    /// The variable or field that this value is read from, directly or as an item.
    fn holder(&self, mut value: ExprId) -> Option<Holder> {
        loop {
            value = match *self.outline.kind(value) {
                ExprKind::Read(Place::Local(variable)) => match self.outline.origin(variable) {
                    Origin::Element(source) => source,
                    Origin::Declared(value) | Origin::Bound(value) if self.is_stored(variable) => value,
                    _ => return Some(Holder::Variable(variable)),
                },
                ExprKind::Read(Place::Field { class, index, .. }) => return Some(Holder::Field(class, index)),
                ExprKind::Read(place) => place.operands().next()?,
                ExprKind::Unary(UnaryOp::Unwrap, operand) => operand,
                ExprKind::Builtin(builtin, ref args) if builtin.may(Effect::Connect) => args[0],
                _ => return None,
            };
        }
    }

    pub(super) fn box_up(&mut self, outsider: ExprId) -> String {
        let (outline, program) = (self.outline, self.outline.program);
        let Some(holder) = self.holder(outsider) else { return self.copy_of(outsider) };
        let (boxes, stored, taken, lent) = Default::default();
        let mut boxing =
            Boxing { item: outline.ty(outsider).non_null().clone(), holders: vec![holder], boxes, stored, taken, lent };
        let (name, ty) = match holder {
            Holder::Variable(variable) => (&program[variable].name, &program[variable].ty),
            Holder::Field(class, index) => {
                let field = &program[class].fields[index as usize];
                (&field.name, &field.ty)
            }
        };
        let (item, retyped) = (boxing.item.spelling(program), boxing.retyped(ty));
        let spelt = outline.spelling(outsider).unwrap_or("...".into());
        let mut done = 0;
        while let Some(&holder) = boxing.holders.get(done).filter(|_| done < SEARCH_LIMIT) {
            self.retype(holder, &mut boxing);
            done += 1;
        }
        self.is_complete &= done == boxing.holders.len() && retyped != *ty;
        self.rewrite_items(boxing);
        format!(
            "a capsule that waits in an array, a map or a field needs a box: declare `{} {name}`, store \
             `new Box<{item}>(...)`, and hand over what `.take()` gives; to keep it as well, hand over `copy({spelt})`",
            retyped.spelling(program)
        )
    }

    /// Changes a holder's type, and follows its values both ways.
    fn retype(&mut self, holder: Holder, boxing: &mut Boxing) {
        let (outline, program) = (self.outline, self.outline.program);
        let (ty, type_span, reads, values) = match holder {
            Holder::Variable(variable) => {
                let (local, mut values) = (&program[variable], outline.assigned_values(variable));
                self.is_complete &= local.qualifier == Qualifier::Plain && self.changed.insert(variable);
                match outline.origin(variable) {
                    Origin::Declared(value) | Origin::Bound(value) => values.push(value),
                    Origin::Parameter(function, index) => values.extend(outline.arguments(function, index)),
                    Origin::Element(_) => {}
                    Origin::Received | Origin::Other => self.is_complete = false,
                }
                (&local.ty, local.type_span, outline.reads(variable), values)
            }
            Holder::Field(class, index) => {
                let field = &program[class].fields[index as usize];
                (&field.ty, field.type_span, outline.field_reads(class, index), outline.field_values(class, index))
            }
        };
        match type_span {
            Some(span) => self.changes.push(Change::Replace(span, boxing.retyped(ty).spelling(program))),
            None => self.is_complete = false,
        }
        values.into_iter().for_each(|value| self.trace_back(value, ty, boxing));
        reads.into_iter().for_each(|read| self.follow(read, boxing));
    }

    /// `value` is stored where the type `ty` is being changed.
    fn trace_back(&mut self, value: ExprId, ty: &Type, boxing: &mut Boxing) {
        let outline = self.outline;
        match (outline.kind(value), ty.non_null()) {
            (ExprKind::Null, _) => {}
            (_, ty) if *ty == boxing.item => boxing.stored.push(value),
            (ExprKind::NewArray(elements), Type::Array(element)) => {
                elements.iter().for_each(|&value| self.trace_back(value, element, boxing))
            }
            (ExprKind::NewMap, ty) => {
                let made = format!("new {}()", boxing.retyped(ty).spelling(outline.program));
                self.changes.push(Change::Replace(outline.span(value), made));
            }
            _ => self.spread_to(value, boxing),
        }
    }

    /// Looks at what is done with a value whose type changes.
    fn follow(&mut self, value: ExprId, boxing: &mut Boxing) {
        let outline = self.outline;
        let is_item = *outline.ty(value).non_null() == boxing.item;
        let Some(parent) = outline.parent(value) else { return };
        let is_removed = matches!(outline.kind(value), ExprKind::Builtin(builtin, _) if builtin.may(Effect::Write));
        let held = match outline.ty(value).non_null() {
            Type::Array(held) | Type::Map(_, held) => held,
            other => other,
        };
        boxing.boxes.insert(value);
        match *outline.kind(parent) {
            ExprKind::Unary(UnaryOp::Unwrap, _) => self.follow(parent, boxing),
            _ if outline.is_statement(value) => {}
            ExprKind::Binary(..) => {}
            _ if is_item && self.is_handover(value) => boxing.taken.push(value),
            ExprKind::New(class, ref args) => args
                .iter()
                .position(|&arg| arg == value)
                .into_iter()
                .for_each(|at| boxing.add(Holder::Field(class, at as u32))),
            ExprKind::Assign(Place::Field { class, index, .. }, stored) if stored == value => {
                boxing.add(Holder::Field(class, index))
            }
            ExprKind::Assign(Place::Element { array: into, .. } | Place::Entry { map: into, .. }, stored)
                if stored == value =>
            {
                self.spread_to(into, boxing)
            }
            ExprKind::Builtin(builtin, ref args) if builtin.may(Effect::Keep) && args[0] != value => {
                self.spread_to(args[0], boxing)
            }
            // The caller would get a box in place of the item.
            ExprKind::Return(_) if !is_removed => self.is_complete = false,
            ExprKind::Call(..) if is_item && !is_removed => boxing.lent.push(value),
            ExprKind::Call(..) if is_item => boxing.taken.push(value),
            _ if let Some(variable) = outline.receiving_variable(value) => boxing.add(Holder::Variable(variable)),
            _ if is_item && is_removed => boxing.taken.push(value),
            _ if is_item => boxing.lent.push(value),
            ExprKind::Read(_) => self.follow(parent, boxing),
            ExprKind::Assign(_, stored) => self.trace_back(stored, held, boxing),
            ExprKind::ForEach { variable, .. } => boxing.add(Holder::Variable(variable)),
            ExprKind::Builtin(builtin, ref args) if builtin.row().receiver.is_some() && builtin != Builtin::Put => {
                let stored = args[1..].iter().filter(|&&arg| outline.ty(arg).is_mutable());
                stored.for_each(|&arg| self.trace_back(arg, held, boxing));
                if builtin.may(Effect::Connect) {
                    self.follow(parent, boxing);
                }
            }
            _ => self.is_complete = false,
        }
    }

    fn spread_to(&mut self, collection: ExprId, boxing: &mut Boxing) {
        match self.holder(collection) {
            Some(holder) => boxing.add(holder),
            None => self.is_complete = false,
        }
    }

    fn rewrite_items(&mut self, boxing: Boxing) {
        let outline = self.outline;
        let item = boxing.item.spelling(outline.program);
        boxing.taken.iter().for_each(|&value| self.wrap(value, "", ".take()"));
        let wish =
            if let Type::Class(_) | Type::Interface(_) = boxing.item { lower_first(&item) } else { "item".into() };
        let mut loans = Vec::new();
        for &value in &boxing.lent {
            let name = outline.fresh_name(value, [wish.clone(), "contents".into()]);
            let (Some(body), Some(lender)) = (self.loan_around(value), outline.spelling(value)) else {
                return self.is_complete = false;
            };
            // One name cannot stand for two boxes in one body.
            let head = format!("{item} {name} = {lender}");
            self.is_complete &= loans.iter().all(|(other, same)| *other != body || *same == head);
            loans.push((body, head));
            self.changes.push(Change::Replace(outline.span(value), name));
        }
        self.lend(loans);
        for value in boxing.stored.into_iter().filter(|value| !boxing.boxes.contains(value)) {
            self.is_complete &= !matches!(outline.ty(value), Type::Nullable(_));
            self.wrap(value, format!("new Box<{item}>("), ")");
            self.close(value);
        }
    }
}

fn lower_first(name: &str) -> String {
    let name = name.split('<').next().unwrap_or(name);
    name.chars().take(1).flat_map(char::to_lowercase).chain(name.chars().skip(1)).collect()
}
