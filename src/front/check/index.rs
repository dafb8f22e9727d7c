//! What an editor asks about a program: what is at a position, where that is defined, and where else it is named.
//!
//! The checker records each name as it resolves it, and only if [`super::Options::index`] asks for that. So a program
//! with errors still has an index of all that did resolve.

use rustc_hash::FxHashSet;

use super::Checker;
use super::completion::Candidates;
use super::definition::Signature;
use crate::front::source::Span;
use crate::front::syntax::tree::Name;
use crate::front::typed::builtin::{Row, rows_for};
use crate::front::typed::{ArmKind, ClassId, ExprKind, LocalId, Place, Program, Qualifier, Surface, Type, reachable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SymbolKind {
    Class,
    Interface,
    Enum,
    TypeParameter,
    /// A member of an enum.
    Member,
    Constant,
    Field,
    Method,
    Function,
    Variable,
    /// The name after `as`.
    Import,
    /// `this`, which is defined by its class but is not that class's name.
    This,
    /// A built-in or a function of the host.
    Provided,
}

impl SymbolKind {
    /// The kind of a defined type, with the keyword that defines it.
    pub(super) fn of_type(ty: &Type) -> (Self, &'static str) {
        match ty.definition() {
            Type::Class(_) => (SymbolKind::Class, "class"),
            Type::Enum(_) => (SymbolKind::Enum, "enum"),
            _ => (SymbolKind::Interface, "interface"),
        }
    }
}

/// One place where a name is written, its definition included.
#[derive(Clone, Debug)]
pub(crate) struct Mention {
    pub(crate) span: Span,
    pub(crate) kind: SymbolKind,
    /// The name in the definition, if the program has one.
    pub(crate) definition: Option<Span>,
    /// The declaration as a program would spell it, such as `Job^a job` or `float Shape.area()`.
    /// A narrowed variable shows the type that it has here.
    pub(crate) declaration: String,
    pub(crate) builtin: Option<&'static Row>,
}

#[derive(Debug, Default)]
pub(crate) struct Index {
    /// In source order.
    mentions: Vec<Mention>,
    /// Each method of a class, with the method of an interface that it implements.
    implementations: Vec<(Span, Span)>,
    /// Each expression that has a value, with its type. Parts come before the whole.
    values: Vec<(Span, String)>,
    /// Each mention at which a `^a` variable gives its capsule away.
    uses: Vec<Span>,
    pub(super) candidates: Candidates,
}

impl Index {
    pub(crate) fn mentions(&self) -> &[Mention] {
        &self.mentions
    }

    pub(crate) fn uses(&self) -> &[Span] {
        &self.uses
    }

    /// For [`super::Options::completing`].
    pub(crate) fn candidates(&self) -> &Candidates {
        &self.candidates
    }

    /// The name that holds a cursor, which is an empty span. A cursor just after a name still finds it.
    pub(crate) fn mention_at(&self, cursor: Span) -> Option<&Mention> {
        let started = &self.mentions[..self.mentions.partition_point(|mention| mention.span.start <= cursor.start)];
        started.last().filter(|mention| mention.span.covers(cursor))
    }

    /// The smallest expression with a value that holds a cursor or a selection, and its type.
    pub(crate) fn type_at(&self, cursor: Span) -> Option<(Span, &str)> {
        let around = self.values.iter().filter(|(span, _)| span.covers(cursor));
        around.min_by_key(|(span, _)| span.end - span.start).map(|(span, ty)| (*span, &**ty))
    }

    /// Every mention that a rename must change together with this one, in source order. A method takes with it the
    /// interface methods that it implements, and their other implementations. What cannot be renamed has none.
    pub(crate) fn references(&self, mention: &Mention) -> Vec<&Mention> {
        let Some(definition) = mention.definition.filter(|_| mention.kind != SymbolKind::This) else {
            return Vec::new();
        };
        let pairs = self.implementations.iter().map(|&(method, declared)| [method, declared]);
        let family =
            reachable([definition], |member| pairs.clone().filter(move |pair| pair.contains(&member)).flatten());
        let is_related = |other: &&Mention| {
            other.kind != SymbolKind::This && other.definition.is_some_and(|defined| family.contains(&defined))
        };
        self.mentions.iter().filter(is_related).collect()
    }

    /// Puts the mentions in order, and takes the expressions' types from the checker's tree.
    pub(super) fn finished(mut self, program: &Program) -> Self {
        // If a name was recorded twice, the later record is kept. A `var` is recorded again once its type is known.
        self.mentions.reverse();
        self.mentions.sort_by_key(|mention| mention.span);
        self.mentions.dedup_by_key(|mention| mention.span);
        let values = program.exprs.iter().filter(|expr| !matches!(expr.ty, Type::Void | Type::Never | Type::Unknown));
        self.values = values.map(|expr| (expr.span, expr.ty.spelling(program))).collect();
        self.uses = self.find_uses(program);
        self
    }

    fn find_uses(&self, program: &Program) -> Vec<Span> {
        // Each variable with a place from which to look for its name.
        let (mut named, mut peeked) = (Vec::new(), FxHashSet::default());
        for expr in &program.exprs {
            match &expr.kind {
                &ExprKind::Read(Place::Local(variable)) => named.push((variable, expr.span)),
                &ExprKind::Surface(Surface::Peek { path, .. }) => _ = peeked.insert(program[program.path(path).0].span),
                ExprKind::Select(arms) => named.extend(arms.iter().filter_map(|arm| match arm.kind {
                    ArmKind::Offer(variable) => Some((
                        variable,
                        Span { start: program[arm.operand].span.end, end: program[arm.body].span.start },
                    )),
                    _ => None,
                })),
                _ => {}
            }
        }
        let used = named.into_iter().filter(|(variable, _)| program[*variable].qualifier == Qualifier::Affine);
        let mentions = used.filter_map(|(variable, within)| {
            let from = self.mentions.partition_point(|mention| mention.span.start < within.start);
            let mut inside = self.mentions[from..].iter().take_while(|mention| within.covers(mention.span));
            inside.find(|mention| {
                mention.definition == Some(program[variable].span) && mention.definition != Some(mention.span)
            })
        });
        let mut uses: Vec<_> = mentions.map(|mention| mention.span).filter(|span| !peeked.contains(span)).collect();
        uses.sort();
        uses.dedup();
        uses
    }
}

impl Checker<'_> {
    /// Records a name. The declaration is spelt only if there is an index.
    pub(super) fn mention(
        &self,
        span: Span,
        kind: SymbolKind,
        definition: Option<Span>,
        declaration: impl FnOnce() -> String,
    ) {
        if let Some(index) = &self.index {
            let mention = Mention { span, kind, definition, declaration: declaration(), builtin: None };
            index.borrow_mut().mentions.push(mention);
        }
    }

    pub(super) fn mention_variable(&self, span: Span, variable: LocalId) {
        let local = &self.program[variable];
        let (kind, definition) = match *local.ty.definition() {
            Type::Class(class) if &*local.name == "this" => {
                (SymbolKind::This, Some(self.names.class_spans[class.0 as usize]))
            }
            _ => (SymbolKind::Variable, Some(local.span)),
        };
        self.mention(span, kind, definition, || {
            let ty = if self.narrowed.get(variable).is_some() { local.ty.non_null() } else { &local.ty };
            self.spell_variable(ty, local.qualifier, &local.name)
        });
    }

    pub(super) fn mention_type(&self, name: &Name, ty: &Type, definition: Span) {
        let (kind, word) = SymbolKind::of_type(ty);
        self.mention(name.span, kind, Some(definition), || format!("{word} {}", name.text));
    }

    pub(super) fn mention_field(&self, span: Span, class: ClassId, index: u32, definition: Span) {
        self.mention(span, SymbolKind::Field, Some(definition), || {
            let (class, field) = (&self.program[class], &self.program[class].fields[index as usize]);
            self.spell_variable(&field.ty, Qualifier::Plain, &format!("{}.{}", class.name, field.name))
        });
    }

    /// A method has an owner, which is its class or interface.
    pub(super) fn mention_function(&self, name: &Name, owner: Option<&Type>, signature: &Signature, definition: Span) {
        let kind = if owner.is_some() { SymbolKind::Method } else { SymbolKind::Function };
        self.mention(name.span, kind, Some(definition), || match owner {
            Some(owner) => self.spell_signature(&format!("{}.{}", self.spell(owner), name.text), signature),
            None => self.spell_signature(&name.text, signature),
        });
    }

    /// A built-in or a host function, with the types that it has in this use. A property has no parameters.
    pub(super) fn mention_provided(&self, name: &Name, owner: Option<&Type>, is_call: bool, result: &Type) {
        self.mention(name.span, SymbolKind::Provided, None, || {
            let owner = owner.map_or(String::new(), |owner| self.spell(owner) + ".");
            format!("{} {owner}{}{}", self.spell(result), name.text, if is_call { "(...)" } else { "" })
        });
        if let Some(index) = &self.index
            && let Some(mention) = index.borrow_mut().mentions.last_mut()
        {
            mention.builtin = rows_for(owner).find(|row| *row.name == *name.text && row.params.is_some() == is_call);
        }
    }

    pub(super) fn note_implementation(&self, method: Span, declared: Span) {
        if let Some(index) = &self.index {
            index.borrow_mut().implementations.push((method, declared));
        }
    }
}
