//! The steps of a built-in, read off its row in the table.

use smallvec::SmallVec;

use super::flatten::Flattener;
use super::flow::{Action, RefSlot, StoreKind};
use crate::front::typed::builtin::{Effect, SignatureType};
use crate::front::typed::{Builtin, ExprId, ExprKind, Type};

impl Flattener<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, args: &[ExprId], id: ExprId) {
        let (row, ty) = (builtin.row(), &self.program[id].ty);
        if matches!(row.receiver, Some(SignatureType::Box | SignatureType::Chan | SignatureType::Thread)) {
            let capsules = self.contents_of_expr(args[0]);
            args[1..].iter().for_each(|&message| self.stow(capsules, self.slot(message), id));
            return self.open(self.slot(id), capsules, id);
        }
        // Another process, or whoever made the bytes, chooses these values and what of them is frozen.
        if matches!(builtin, Builtin::NamedChannel | Builtin::Decode) {
            self.note_foreign(ty);
            return self.open_foreign(id);
        }
        let moves_objects = builtin.may(Effect::Connect) || builtin.may(Effect::Keep);
        let items = if moves_objects { self.items(builtin, args, id) } else { SmallVec::new() };
        if builtin.may(Effect::Write) {
            self.write(builtin, args, &items, id);
        }
        let Some(to) = self.slot(id) else { return };
        if builtin == Builtin::Copy {
            let from = self.new_slot();
            self.flow.copied.push((from, ty.clone()));
            // A function value is frozen or not as its original is.
            let from = if self.flow.is_function(self.program, ty) { self.slot(args[0]) } else { Some(from) };
            self.open(Some(to), from, id);
        } else if builtin.may(Effect::Connect) && !builtin.may(Effect::Allocate) {
            let mut items = items.into_iter().flatten();
            let from = items.next().map(|first| items.fold(first, |first, second| self.either(first, second, id)));
            self.emit(Action::Copy { to, from }, id);
        } else if builtin.may(Effect::Connect) || is_collection_of_shareables(ty) {
            self.make(id, None);
            let is_filled = builtin == Builtin::FilledArray && matches!(self.program[args[0]].kind, ExprKind::Int(1..));
            self.keep(id, &items, if is_filled { StoreKind::Add } else { StoreKind::Perhaps }, id);
        } else {
            self.open_foreign(id);
        }
    }

    /// For each argument, what the built-in can move: the argument itself if it is an item, or else its elements.
    fn items(&mut self, builtin: Builtin, args: &[ExprId], id: ExprId) -> SmallVec<[Option<RefSlot>; 3]> {
        let row = builtin.row();
        let roles = row.receiver.into_iter().chain(row.params.unwrap_or_default().iter().map(|param| param.slot));
        let item = |(index, (&arg, role))| match role {
            SignatureType::Item | SignatureType::Value => self.slot(arg),
            // A built-in such as `push` only stores its arguments, and does not read the elements of its receiver.
            _ if index == 0 && !builtin.may(Effect::Connect) => None,
            _ => {
                let (holder, label, to) = (self.slot(arg)?, self.contents_of_expr(arg)?, self.new_slot());
                self.emit(Action::Load { to, holder, label }, id);
                Some(to)
            }
        };
        args.iter().zip(roles).enumerate().map(item).collect()
    }

    fn either(&mut self, first: RefSlot, second: RefSlot, id: ExprId) -> RefSlot {
        let to = self.new_slot();
        self.emit(Action::Either { to, first, second }, id);
        to
    }

    fn write(&mut self, builtin: Builtin, args: &[ExprId], items: &[Option<RefSlot>], id: ExprId) {
        let (Some(holder), Some(label)) = (self.slot(args[0]), self.contents_of_expr(args[0])) else { return };
        let only_adds = builtin == Builtin::Push;
        if !only_adds {
            self.emit(Action::Store { holder, label, value: None, kind: StoreKind::Overwrite }, id);
        }
        if builtin.may(Effect::Keep) {
            self.keep(args[0], &items[1..], if only_adds { StoreKind::Add } else { StoreKind::Perhaps }, id);
        }
    }

    fn keep(&mut self, collection: ExprId, items: &[Option<RefSlot>], kind: StoreKind, id: ExprId) {
        let (Some(holder), Some(label)) = (self.slot(collection), self.contents_of_expr(collection)) else { return };
        for &value in items.iter().filter(|item| item.is_some()) {
            self.emit(Action::Store { holder, label, value, kind }, id);
        }
    }
}

fn is_collection_of_shareables(ty: &Type) -> bool {
    let holds_nothing = |item: &Type| !item.is_mutable() && item.non_null().argument().is_none();
    matches!(ty, Type::Array(item) if holds_nothing(item))
}
