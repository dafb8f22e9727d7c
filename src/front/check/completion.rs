//! What could be written in place of the name that an editor is completing.

use std::sync::Arc;

use super::Checker;
use super::index::{Mention, SymbolKind};
use crate::front::source::Span;
use crate::front::syntax::tree::{Call, Name, NodeId, NodeKind};
use crate::front::typed::builtin::rows_for;
use crate::front::typed::{Qualifier, Type};

#[derive(Debug, Default)]
pub(crate) struct Candidates {
    /// Each name that could be written there. Where one name hides another, only the first is listed.
    pub(crate) names: Vec<(Arc<str>, Mention)>,
    /// Whether the name was met in an expression. If not, these are the types.
    pub(crate) is_in_expression: bool,
}

struct List {
    at: Span,
    names: indexmap::IndexMap<Arc<str>, Mention>,
}

impl List {
    /// A name from an import with `as` comes with that prefix, which is already written.
    fn add(&mut self, name: &str, kind: SymbolKind, definition: Option<Span>, declaration: String) -> &mut Mention {
        let own = name.rsplit('.').next().unwrap_or(name);
        self.names.entry(own.into()).or_insert(Mention { span: self.at, kind, definition, declaration, builtin: None })
    }

    fn add_builtins(&mut self, receiver: Option<&Type>) {
        for row in rows_for(receiver) {
            let added =
                self.add(row.name, SymbolKind::Provided, None, format!("{} {}", row.result.spelling(), row.usage()));
            added.builtin = added.builtin.or(Some(row).filter(|_| added.definition.is_none()));
        }
    }
}

impl Checker<'_> {
    /// Lists the candidates, if `node` ends in the name that is being completed.
    pub(super) fn complete(&mut self, node: NodeId) {
        let (receiver, name) = match &self.tree[node].kind {
            NodeKind::Variable(name) => (None, name),
            NodeKind::Field(object, name) => (Some(*object), name),
            NodeKind::Call(Call { receiver, name, .. }) => (*receiver, name),
            _ => return,
        };
        if self.completing != Some(name.span.start) {
            return;
        }
        let mut list = List { at: name.span, names: Default::default() };
        match receiver {
            None => {
                self.list_variables(&mut list);
                self.list_definitions(name, &mut list);
                list.add_builtins(None);
            }
            Some(object) if let Some(qualified) = self.qualified(object, name) => {
                self.list_definitions(&qualified, &mut list)
            }
            Some(object) if let Some(listed) = self.named_enum(object) => {
                for member in &listed.members {
                    list.add(member, SymbolKind::Member, None, format!("{}.{member}", listed.name));
                }
                list.add("values", SymbolKind::Provided, None, format!("{0}[] {0}.values()", listed.name));
            }
            Some(object) => {
                let (_, ty) = self.receiver(object);
                self.list_members(&ty, &mut list);
            }
        }
        self.offer(list, true);
    }

    /// Outside an expression, the name can only be that of a type.
    pub(super) fn complete_as_type(&mut self) {
        let Some(start) = self.completing else { return };
        let before = self.source.text[..start as usize].strip_suffix('.');
        let alias = before.map(|before| &before[before.trim_end_matches(crate::front::syntax::continues_name).len()..]);
        let name = Name {
            text: alias.map_or(String::new(), |alias| format!("{alias}.")).into(),
            span: Span { start, end: start },
        };
        let mut list = List { at: name.span, names: Default::default() };
        self.list_types(&name, &mut list);
        self.offer(list, false);
    }

    fn offer(&mut self, list: List, is_in_expression: bool) {
        if let Some(index) = self.index.as_mut().map(|index| index.get_mut())
            && (is_in_expression || !index.candidates.is_in_expression)
        {
            index.candidates = Candidates { names: list.names.into_iter().collect(), is_in_expression };
        }
    }

    fn list_variables(&self, list: &mut List) {
        for variable in self.scopes.usable() {
            let local = &self.program[variable];
            let declaration = self.spell_variable(&local.ty, local.qualifier, &local.name);
            list.add(
                &local.name,
                SymbolKind::Variable,
                Some(local.span).filter(|_| &*local.name != "this"),
                declaration,
            );
        }
    }

    fn list_definitions(&self, name: &Name, list: &mut List) {
        let named = |text: &Arc<str>| Name { text: text.clone(), span: name.span };
        for text in self.visible(&self.constants.names, name) {
            let defined = self.find(&self.constants.names, &named(&text)).map(|&(_, defined)| defined);
            list.add(&text, SymbolKind::Constant, defined, format!("const {text}"));
        }
        for text in self.visible(&self.names.functions, name) {
            if let Some((signature, defined)) = self.find(&self.names.functions, &named(&text)) {
                list.add(&text, SymbolKind::Function, Some(*defined), self.spell_signature(&text, signature));
            }
        }
        self.list_types(name, list);
    }

    fn list_types(&self, name: &Name, list: &mut List) {
        for text in self.visible(&self.names.types, name) {
            if let Some((ty, defined)) = self.find(&self.names.types, &Name { text: text.clone(), span: name.span }) {
                let (kind, word) = SymbolKind::of_type(ty);
                list.add(&text, kind, Some(*defined), format!("{word} {text}"));
            }
        }
        let imports = self.tree.definitions.imports.iter().filter(|_| !name.text.contains('.'));
        for import in imports.filter(|import| self.file_of(import.path) == self.file_of(name.span)) {
            if let Some(alias) = &import.alias {
                let declaration = format!("import {} as {}", &self.source.text[import.path.range()], alias.text);
                list.add(&alias.text, SymbolKind::Import, Some(alias.span), declaration);
            }
        }
    }

    fn list_members(&self, ty: &Type, list: &mut List) {
        if let Type::Class(class) = *ty.definition() {
            for field in &self.program[class].fields {
                let defined = self.names.field(class, &field.name).map(|(_, defined)| defined);
                if defined.is_some_and(|defined| self.is_accessible(defined, list.at)) {
                    let declared = field.ty.substituted(ty.type_arguments());
                    list.add(
                        &field.name,
                        SymbolKind::Field,
                        defined,
                        self.spell_variable(&declared, Qualifier::Plain, &field.name),
                    );
                }
            }
        }
        for name in self.method_names(ty) {
            if let Some((_, signature, defined)) =
                self.method(ty, name).filter(|found| self.is_accessible(found.2, list.at))
            {
                list.add(name, SymbolKind::Method, Some(defined), self.spell_signature(name, &signature));
            }
        }
        list.add_builtins(Some(ty));
    }
}
