//! The top level: imports, definitions and the main thread's statements.

use rustc_hash::FxHashSet;

use super::{Parsed, Parser, error};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::{FileId, Source, Span};
use crate::front::syntax::limits::{self, MAX_CLASSES};
use crate::front::syntax::outline::Role;
use crate::front::syntax::token::Kind;
use crate::front::syntax::tree::{
    Block, Class, Constant, Definitions, Enum, Function, Header, Import, Interface, Statement, Variable,
};

pub(super) fn misplaced_private(word: Span) -> Diagnostic {
    error(word, "this cannot be `private`").with_hint("only a definition, or a class's field or method, can be")
}

impl Parser<'_> {
    pub(super) fn imported_file(&mut self, definitions: &mut Definitions, source: &Source, file: FileId) {
        let (mut main, had_errors) = (Block::default(), self.report.has_errors());
        self.top_level(definitions, &mut main);
        let first = main.statements.first().map(|statement| match statement {
            Statement::Declare(variable, _) => variable.name.span,
            &Statement::Evaluate(node) => self.node(node).span,
        });
        // After a syntax error, what looks like a statement may have been part of a function.
        if let Some(statement) = first.or(main.value.map(|value| self.node(value).span))
            && self.report.has_errors() == had_errors
        {
            let message = format!("`{}` is imported, so it cannot have statements", source.file_name(file));
            let hint = "move this into a function; for a number or a string, define a `const`";
            let error = error(statement, message).with_hint(hint);
            self.report
                .add(source.import_of(file).into_iter().fold(error, |error, at| error.with_label(at, "imported here")));
        }
    }

    pub(super) fn top_level(&mut self, definitions: &mut Definitions, main: &mut Block) {
        let mut last_unindented = self.span();
        while !self.at(Kind::End) {
            if self.at(Kind::CloseBrace) {
                // A `{` is missing, so what came before this belonged inside an earlier item.
                self.distrust_since(last_unindented);
            } else if self.text[..self.span().start as usize].ends_with('\n') {
                last_unindented = self.span();
            }
            self.recovering(|parser| parser.top_level_item(definitions, main));
        }
    }

    fn top_level_item(&mut self, definitions: &mut Definitions, main: &mut Block) -> Parsed<()> {
        let private = self.modifiers()?;
        let name = match self.peek(0) {
            Kind::Class if definitions.classes.len() == MAX_CLASSES => {
                return self.give_up(limits::too_many_classes(self.span_of_next(2)));
            }
            Kind::Class => {
                let class = self.class(&mut definitions.private)?;
                definitions.classes.push_mut(class).name.span
            }
            Kind::Interface => definitions.interfaces.push_mut(self.interface()?).name.span,
            Kind::CloseBrace => {
                self.complain(error(self.span(), "this `}` closes nothing"));
                self.advance();
                return Ok(());
            }
            _ if self.is_enum(0) => definitions.enums.push_mut(self.enumeration()?).name.span,
            _ if self.at_constant() => definitions.constants.push_mut(self.constant()?).variable.name.span,
            _ if self.at_function() => definitions.functions.push_mut(self.function()?).header.name.span,
            _ => {
                // If Java's other modifiers came between, they have had their error.
                private
                    .filter(|&word| word == self.previous().span)
                    .into_iter()
                    .for_each(|word| self.complain(misplaced_private(word)));
                if self.at_import() {
                    definitions.imports.push(self.import()?);
                    return Ok(());
                }
                return self.block_item(main, Kind::End);
            }
        };
        definitions.private.extend(private.map(|_| name));
        Ok(())
    }

    /// Takes what comes before a definition or a member, and gives the place of its `private`.
    fn modifiers(&mut self) -> Parsed<Option<Span>> {
        self.refuse_foreign_words()?;
        let private = self.at_private().then(|| self.advance());
        self.refuse_foreign_words()?;
        Ok(private)
    }

    pub(super) fn at_private(&self) -> bool {
        self.spelling(0) == "private"
            && (matches!(self.peek(1), Kind::Class | Kind::Interface | Kind::Primitive)
                || self.after_typed_name(1).is_some()
                || (self.peek(1) == Kind::Name && self.is_known_type(1) && !self.is_known_type(0))
                || (self.peek(1) == Kind::Name && self.peek(2) == Kind::Primitive))
    }

    fn at_constant(&self) -> bool {
        self.spelling(0) == "const" && self.after_typed_name(1).is_some()
    }

    fn at_import(&self) -> bool {
        self.peek(1) == Kind::Str && self.spelling(0) == "import"
    }

    /// Whether a word that is not reserved starts a definition here.
    pub(super) fn at_definition_word(&self) -> bool {
        self.at(Kind::Name) && (self.at_import() || self.at_constant() || self.is_enum(0) || self.at_private())
    }

    fn import(&mut self) -> Parsed<Import> {
        self.advance();
        let path = self.span();
        self.string()?;
        let mut alias = None;
        if self.spelling(0) == "as" {
            self.advance();
            alias = Some(self.name()?);
        }
        self.semicolon()?;
        Ok(Import { path, alias })
    }

    fn constant(&mut self) -> Parsed<Constant> {
        self.advance();
        let variable = self.plain_variable("a constant")?;
        self.expect(Kind::Assign, "`=`")?;
        let value = self.expression()?;
        self.refuse_second_declarator()?;
        self.semicolon()?;
        Ok(Constant { variable, value })
    }

    fn enumeration(&mut self) -> Parsed<Enum> {
        self.advance();
        let name = self.take_word();
        self.advance();
        self.mark(Role::Element);
        let mut members = vec![self.name()?];
        while self.eat(Kind::Comma) && self.at(Kind::Name) {
            self.mark(Role::Element);
            members.push(self.take_word());
        }
        self.eat(Kind::Semicolon);
        if !self.eat(Kind::CloseBrace) {
            let hint = "an enum is a list of names; give each a value in a function, with `switch`";
            return self.fail(self.mismatch("`,` or `}`").with_hint(hint));
        }
        Ok(Enum { name, members })
    }

    fn class(&mut self, private: &mut FxHashSet<Span>) -> Parsed<Class> {
        self.advance();
        let (name, type_params) = (self.name()?, self.type_parameters()?);
        let mut class = Class { name, type_params, implements: Vec::new(), fields: Vec::new(), methods: Vec::new() };
        while self.eat(if class.implements.is_empty() { Kind::Implements } else { Kind::Comma }) {
            class.implements.push(self.type_name()?);
        }
        let is_whole = self.members(|parser, is_private| {
            if parser.at(Kind::Name) && parser.peek(1) == Kind::OpenParen {
                return parser.fail(parser.member_without_type(&class.name));
            }
            let name = match parser.at_function() {
                true => class.methods.push_mut(parser.function()?).header.name.span,
                false => class.fields.push_mut(parser.field()?).name.span,
            };
            private.extend(is_private.map(|_| name));
            Ok(())
        })?;
        if !is_whole {
            self.damage.partial_classes.insert(class.name.text.clone());
        }
        Ok(class)
    }

    fn field(&mut self) -> Parsed<Variable> {
        if !self.peek(0).starts_type() && !self.at(Kind::OpenParen) {
            return self.unexpected("a field, a method or `}`");
        }
        let field = self.plain_variable("a field")?;
        if self.at(Kind::Assign) {
            let hint = "`new` takes one argument for each field, in order; a function can supply defaults";
            return self.fail(error(self.span(), "a field has no initial value").with_hint(hint));
        }
        self.refuse_declarator()?;
        self.semicolon()?;
        Ok(field)
    }

    fn interface(&mut self) -> Parsed<Interface> {
        self.advance();
        let mut interface = Interface { name: self.name()?, type_params: self.type_parameters()?, methods: Vec::new() };
        self.members(|parser, private| {
            private.into_iter().for_each(|word| parser.complain(misplaced_private(word)));
            interface.methods.push(parser.header()?);
            if parser.at(Kind::OpenBrace) {
                let hint = "end it with `;`, and write the body in each class that implements the interface";
                return parser.fail(error(parser.span(), "an interface's method has no body").with_hint(hint));
            }
            parser.semicolon()
        })?;
        Ok(interface)
    }

    /// Says whether every member parsed.
    fn members(&mut self, mut member: impl FnMut(&mut Self, Option<Span>) -> Parsed<()>) -> Parsed<bool> {
        self.expect(Kind::OpenBrace, "`{`")?;
        Ok(self.until_close(|parser| {
            let private = parser.modifiers()?;
            match parser.peek(0) {
                Kind::Class | Kind::Interface => parser.misplaced_definition(),
                Kind::Semicolon => parser.semicolon(),
                _ if parser.at_definition_word() => parser.misplaced_definition(),
                _ => member(parser, private),
            }
        }))
    }

    pub(super) fn misplaced_definition<T>(&mut self) -> Parsed<T> {
        let hint = "move it out, or look for a missing `}` above";
        let name = self.span_of_next(self.after_typed_name(usize::from(self.at_constant())).unwrap_or(2));
        self.fail(error(name, "this can only be defined at the top level").with_hint(hint))
    }

    fn function(&mut self) -> Parsed<Function> {
        Ok(Function { header: self.header()?, body: self.block()? })
    }

    fn header(&mut self) -> Parsed<Header> {
        let Variable { ty: result, name, .. } = self.plain_variable("a function's result")?;
        let type_params = self.type_parameters()?;
        self.tighten();
        self.expect(Kind::OpenParen, "`(`")?;
        let params = self.list(Kind::CloseParen, "`,` or `)`", |parser| {
            parser.refuse_foreign_words()?;
            parser.refuse_type_after_name()?;
            let param = parser.receiving_variable()?;
            parser.refuse_brackets_after_name()?;
            Ok(param)
        })?;
        Ok(Header { result, name, type_params, params })
    }
}
