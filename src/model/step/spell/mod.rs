//! Spelling terms in the language's own syntax: blocks, declarations and values.

mod holding;
mod operations;
mod select;

use std::borrow::Cow;

use super::entry::Objects;
use super::token::{Class, Id, Mark, NameHint, Token};
use crate::front::syntax::stack::with_room;
use crate::front::typed::{ClassId, LocalId, Program, Qualifier};
use crate::model::calculus::snapshot::{
    Atom, Binder, Cause, Channel, Code, Declaration, Evaluated, Name, Op, State, Term, ThreadId, Var, literal, quote,
};

/// Longer arrays, maps and queues, and longer strings, are cut short.
const MAX_ITEMS: usize = 64;
const MAX_CHARACTERS: usize = 400;

pub(super) struct Speller<'a> {
    code: &'a Code<'a>,
    program: &'a Program,
    /// What to highlight. The conventional calculus has none.
    objects: Option<&'a Objects<'a>>,
    tokens: Vec<Token>,
}

pub(super) fn thread_name(id: ThreadId) -> String {
    if id == ThreadId::MAIN { "main".into() } else { format!("#{}", id.0) }
}

pub(super) fn identifier(name: Name) -> String {
    format!("ι{}", name.0)
}

/// A literal, cut short if it is a long string.
pub(super) fn brief(atom: &Atom, max_characters: usize) -> String {
    match atom {
        Atom::Str(text) if let Some((end, _)) = text.as_str().char_indices().nth(max_characters) => {
            quote(&text.as_str()[..end]) + "…"
        }
        Atom::Thread(id) => thread_name(*id),
        other => literal(other),
    }
}

/// The declarations in the order in which they were made. (reorder) allows showing them in any order.
pub(super) fn in_order(store: &[Evaluated]) -> Vec<&Evaluated> {
    let mut sorted: Vec<_> = store.iter().collect();
    sorted.sort_by_key(|declared| declared.name);
    sorted
}

pub(super) fn declared_type(declared: &Evaluated, program: &Program) -> String {
    match (&declared.state, declared.local) {
        (State::Variable(_) | State::Affine(_), Some(local)) => program[local].ty.spelling(program),
        (state, _) => state.type_name(program),
    }
}

/// The variable that a declaration binds, if any.
fn bound(binder: Binder) -> Option<(Id, LocalId)> {
    match binder {
        Binder::Nothing => None,
        Binder::Var(var) | Binder::Recursive(var, _) => Some((Id::Var(var), var.local)),
        Binder::Named(name, local) => Some((Id::Name(name), local)),
    }
}

impl<'a> Speller<'a> {
    pub(super) fn new(code: &'a Code<'a>, objects: Option<&'a Objects<'a>>) -> Self {
        Self { code, program: code.program, objects, tokens: Vec::new() }
    }

    /// Whether references are object identifiers, and qualifiers are erased.
    fn is_conventional(&self) -> bool {
        self.objects.is_none()
    }

    fn cause(&self) -> Option<&'a Cause> {
        self.objects?.cause
    }

    /// A thread's term, without the braces of its outermost block.
    pub(super) fn thread(&mut self, term: &Term) -> Vec<Token> {
        self.outermost(term);
        std::mem::take(&mut self.tokens)
    }

    /// The binders of the block around all threads.
    pub(super) fn shared(&self, channels: &[(Name, Channel)], frozen: &[Evaluated]) -> Token {
        let channels = channels.iter().map(|(name, channel)| (Id::Name(*name), self.name_hint(channel.local, "chan")));
        Token::Bind(channels.chain(in_order(frozen).into_iter().map(|declared| self.binder(declared))).collect())
    }

    pub(super) fn frozen(&mut self, frozen: &[Evaluated]) -> Vec<Token> {
        self.store(frozen);
        std::mem::take(&mut self.tokens)
    }

    /// `[accepted messages | offers]`
    pub(super) fn channel(&mut self, channel: &Channel) -> Vec<Token> {
        self.bracketed("[", "]", |speller| {
            for (index, message) in channel.messages.iter().enumerate().take(MAX_ITEMS) {
                if index > 0 {
                    speller.text(",");
                    speller.tokens.push(Token::Break(" "));
                }
                if channel.capacity.is_some_and(|capacity| index >= capacity) {
                    speller.keyword("offered ");
                }
                speller.term(&message.value);
            }
            speller.omitted(channel.messages.len());
        });
        if channel.closed {
            self.keyword(" closed");
        }
        std::mem::take(&mut self.tokens)
    }

    pub(super) fn memory<'m>(&mut self, memory: impl Iterator<Item = (&'m Name, &'m State)>) -> Vec<Token> {
        self.tokens.push(Token::Group);
        for (index, (&name, state)) in memory.enumerate() {
            if index > 0 {
                self.text(",");
                self.tokens.push(Token::Break(" "));
            }
            self.marked(Mark::Store, |speller| {
                speller.text(identifier(name) + "↦");
                speller.state(name, state);
            });
        }
        if self.tokens.len() == 1 {
            self.text("∅");
        }
        self.tokens.push(Token::EndGroup);
        std::mem::take(&mut self.tokens)
    }

    fn text(&mut self, text: impl Into<Cow<'static, str>>) {
        self.tokens.push(Token::Text(text.into(), Class::Plain));
    }

    fn keyword(&mut self, text: &'static str) {
        self.tokens.push(Token::Text(text.into(), Class::Keyword));
    }

    fn marked(&mut self, mark: Mark, inside: impl FnOnce(&mut Self)) {
        self.marked_if(true, mark, inside);
    }

    fn marked_if(&mut self, condition: bool, mark: Mark, inside: impl FnOnce(&mut Self)) {
        self.tokens.extend(condition.then_some(Token::Mark(mark)));
        inside(self);
        self.tokens.extend(condition.then_some(Token::Unmark(mark)));
    }

    fn bracketed(&mut self, open: &'static str, close: &'static str, inside: impl FnOnce(&mut Self)) {
        self.tokens.extend([Token::Group, Token::Text(open.into(), Class::Plain), Token::Indent, Token::Break("")]);
        inside(self);
        self.tokens.extend([Token::Dedent, Token::Break(""), Token::Text(close.into(), Class::Plain), Token::EndGroup]);
    }

    fn omitted(&mut self, items: usize) {
        if items > MAX_ITEMS {
            self.text(format!(",…{} more", items - MAX_ITEMS));
        }
    }

    fn name_hint(&self, local: Option<LocalId>, stem: &str) -> NameHint {
        local.map_or_else(
            || NameHint::Invented(stem.into()),
            |local| NameHint::Declared(self.program[local].name.to_string()),
        )
    }

    /// The class of a lambda is named after its type, which would not read as a constructor.
    fn constructor(&self, class: ClassId) -> &'a str {
        if self.program[class].is_function { "Lambda" } else { &self.program[class].name }
    }

    fn binder(&self, declared: &Evaluated) -> (Id, NameHint) {
        let stem = match declared.state {
            State::Object(class, _) => {
                let name = self.constructor(class);
                name.split_once('<').map_or(name, |(generic, _)| generic).to_lowercase()
            }
            State::Map(..) => "map".into(),
            State::Box(..) => "box".into(),
            State::Array(..) | State::Variable(_) | State::Affine(_) => "arr".into(),
        };
        (Id::Name(declared.name), self.name_hint(declared.local, &stem))
    }

    /// `var` is in scope in what `inside` spells.
    fn binding(&mut self, var: Option<Var>, inside: impl FnOnce(&mut Self)) {
        self.tokens
            .push(Token::Bind(Vec::from_iter(var.map(|var| (Id::Var(var), self.name_hint(Some(var.local), ""))))));
        inside(self);
        self.tokens.push(Token::Unbind);
    }

    fn atom(&mut self, atom: &Atom) {
        match atom {
            Atom::Ref(name) if self.is_conventional() => self.text(identifier(*name)),
            Atom::Ref(name) | Atom::Chan(name) => self.tokens.push(Token::Variable(Id::Name(*name))),
            Atom::Void => self.text("{}"),
            other => self.tokens.push(Token::Text(brief(other, MAX_CHARACTERS).into(), Class::Literal)),
        }
    }

    fn term(&mut self, term: &Term) {
        with_room(|| match term {
            Term::Atom(atom) => self.atom(atom),
            Term::Var(var) => self.tokens.push(Token::Variable(Id::Var(*var))),
            Term::Node(node) => self.operation(node),
            Term::Capsule(_) => self.marked(Mark::Capsule, |speller| speller.block(term, true)),
            Term::Block(_) => self.block(term, true),
        });
    }

    fn outermost(&mut self, term: &Term) {
        match term {
            Term::Node(node) if matches!(node.op, Op::Focus) => {
                self.marked(Mark::Redex, |speller| speller.outermost(&node.operands[0]));
            }
            Term::Node(node) if matches!(node.op, Op::Activation(..)) && operations::is_invisible(node) => {
                with_room(|| self.outermost(&node.operands[0]));
            }
            Term::Block(_) | Term::Capsule(_) => self.block(term, false),
            _ => self.term(term),
        }
    }

    /// Spells `term` in braces, adding a pair only if it has none of its own.
    fn braced(&mut self, term: &Term) {
        match term {
            Term::Block(_) | Term::Atom(Atom::Void) => self.term(term),
            Term::Node(node) if matches!(node.op, Op::Round) => self.term(term),
            _ => self.bracketed("{", "}", |speller| speller.term(term)),
        }
    }

    fn block(&mut self, term: &Term, braces: bool) {
        let root;
        let (declarations, body): (Vec<&Declaration>, &Term) = match term {
            Term::Block(block) => (block.declarations.iter().collect(), &block.body),
            Term::Capsule(capsule) => {
                root = Term::Atom(Atom::Ref(capsule.root));
                (Vec::new(), &root)
            }
            _ => return self.term(term),
        };
        let store = in_order(term.store());
        let pending = declarations.iter().filter_map(|found| {
            bound(found.binder).map(|(id, local)| ((id, self.name_hint(Some(local), "")), found.pinned))
        });
        let binders = store.iter().map(|declared| (self.binder(declared), declared.pinned)).chain(pending);
        let (binders, pinned): (Vec<(Id, NameHint)>, Vec<bool>) = binders.unzip();
        let annotation: Vec<Id> =
            binders.iter().zip(pinned).filter(|(_, pinned)| *pinned).map(|((id, _), _)| *id).collect();

        self.tokens.extend([Token::Bind(binders), Token::Group]);
        let mut gap = None;
        if braces {
            self.text("{");
            self.tokens.push(Token::Indent);
            gap = Some(if self.annotation(&annotation) { " " } else { "" });
        }
        let mut separate = |speller: &mut Self| speller.tokens.extend(gap.replace(" ").map(Token::Break));
        if !store.is_empty() {
            separate(self);
            self.store(term.store());
        }
        for declaration in &declarations {
            separate(self);
            self.declaration(declaration);
        }
        if !matches!(body, Term::Atom(Atom::Void)) {
            separate(self);
            self.term(body);
        }
        if braces {
            self.tokens.extend([Token::Dedent, Token::Break(""), Token::Text("}".into(), Class::Plain)]);
        }
        self.tokens.extend([Token::EndGroup, Token::Unbind]);
    }

    /// Spells a block's annotation, such as `^{x,y}`. Returns whether there was one to show.
    fn annotation(&mut self, pinned: &[Id]) -> bool {
        if pinned.is_empty() || self.is_conventional() {
            return false;
        }
        for (index, &id) in pinned.iter().enumerate() {
            self.text(if index == 0 { "^{" } else { "," });
            let is_culprit = matches!(self.cause(), Some(Cause::Pinned(name)) if id == Id::Name(*name));
            self.marked_if(is_culprit, Mark::Culprit, |speller| speller.tokens.push(Token::Variable(id)));
        }
        self.text("}");
        true
    }

    fn store(&mut self, store: &[Evaluated]) {
        self.tokens.extend([Token::Group, Token::Mark(Mark::Store)]);
        for (index, declared) in in_order(store).into_iter().enumerate() {
            self.tokens.extend((index > 0).then_some(Token::Break(" ")));
            let touched = self.objects.filter(|objects| objects.touched.contains(&declared.name));
            // The redex of a sweep is the declarations that it touches.
            self.marked_if(touched.is_some_and(|objects| objects.snapshot.is_sweep), Mark::Redex, |speller| {
                speller.marked_if(touched.is_some(), Mark::Touched, |speller| speller.evaluated(declared));
            });
        }
        self.tokens.extend([Token::Unmark(Mark::Store), Token::EndGroup]);
    }

    fn evaluated(&mut self, declared: &Evaluated) {
        self.text(declared_type(declared, self.program));
        if let State::Affine(_) = declared.state {
            self.tokens.push(Token::Text("^a".into(), Class::Superscript));
        }
        self.text(" ");
        self.tokens.push(Token::Variable(Id::Name(declared.name)));
        self.text("=");
        self.state(declared.name, &declared.state);
        self.text(";");
    }

    fn state(&mut self, name: Name, state: &State) {
        let (open, close) = match state {
            State::Object(class, _) => {
                self.keyword("new ");
                (format!("{}(", self.constructor(*class)), ")")
            }
            State::Box(..) => {
                self.keyword("new ");
                (state.type_name(self.program) + "(", ")")
            }
            State::Array(..) => ("[".into(), "]"),
            State::Map(..) => ("{".into(), "}"),
            State::Affine(held) if held.0.is_none() => return self.keyword("used"),
            State::Variable(_) | State::Affine(_) => (String::new(), ""),
        };
        self.text(open);
        if let Some(capsule) = state.held().and_then(|held| held.capsule()) {
            self.term(&Term::Capsule(capsule.clone()));
        }
        for (index, atom) in state.atoms().enumerate().take(MAX_ITEMS) {
            self.text(if index == 0 { "" } else { "," });
            if let Some(key) = state.key(index) {
                self.atom(&key);
                self.text(":");
            }
            let is_culprit =
                matches!(self.cause(), Some(Cause::Free { path, .. }) if path.last() == Some(&(name, index)));
            self.marked_if(is_culprit, Mark::Culprit, |speller| speller.atom(atom));
        }
        self.omitted(state.len());
        self.text(close);
    }

    fn declaration(&mut self, declaration: &Declaration) {
        // If the focus is the declaration's finished value, the rule eliminates the declaration, so all of it is
        // marked.
        let focus = declaration.value.as_node().filter(|node| matches!(node.op, Op::Focus));
        let is_redex = focus.is_some_and(|focus| matches!(focus.operands[0], Term::Atom(_) | Term::Capsule(_)));
        self.marked_if(is_redex, Mark::Redex, |speller| {
            if let Some((id, local)) = bound(declaration.binder) {
                speller.variable(id, local, "=");
            }
            speller.term(&declaration.value);
            speller.text(";");
        });
    }

    /// `T^a x`, and then `after`.
    fn variable(&mut self, id: Id, local: LocalId, after: &'static str) {
        let local = &self.program[local];
        self.text(local.ty.spelling(self.program));
        match local.qualifier {
            Qualifier::Affine if !self.is_conventional() => {
                self.tokens.push(Token::Text("^a".into(), Class::Superscript))
            }
            Qualifier::Frozen => self.tokens.push(Token::Text("^i".into(), Class::Superscript)),
            Qualifier::Plain | Qualifier::Affine => {}
        }
        self.text(" ");
        self.tokens.push(Token::Variable(id));
        self.text(after);
    }
}
