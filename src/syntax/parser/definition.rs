//! The top level: classes, interfaces, functions and the main thread's statements.

use super::{Parsed, Parser, error};
use crate::syntax::limits::{self, MAX_CLASSES};
use crate::syntax::token::Kind;
use crate::syntax::tree::{Block, Class, Definitions, Function, Header, Interface, Variable};

impl Parser<'_> {
    pub(super) fn program(&mut self) -> (Definitions, Block) {
        let (mut definitions, mut main) = (Definitions::default(), Block::default());
        let mut last_unindented = self.span();
        while !self.at(Kind::End) {
            if self.at(Kind::CloseBrace) {
                // A `{` is missing, so what came before this belonged inside an earlier item.
                self.distrust_since(last_unindented);
            } else if self.text[..self.span().start as usize].ends_with('\n') {
                last_unindented = self.span();
            }
            self.recovering(|parser| parser.top_level_item(&mut definitions, &mut main));
        }
        (definitions, main)
    }

    fn top_level_item(&mut self, definitions: &mut Definitions, main: &mut Block) -> Parsed<()> {
        self.refuse_foreign_words()?;
        match self.peek(0) {
            Kind::Class if definitions.classes.len() == MAX_CLASSES => {
                return self.give_up(limits::too_many_classes(self.span_of_next(2)));
            }
            Kind::Class => definitions.classes.push(self.class()?),
            Kind::Interface => definitions.interfaces.push(self.interface()?),
            Kind::CloseBrace => {
                self.complain(error(self.span(), "this `}` closes nothing"));
                self.advance();
            }
            _ if self.at_function() => definitions.functions.push(self.function()?),
            _ => self.block_item(main, Kind::End)?,
        }
        Ok(())
    }

    pub(super) fn at_function(&self) -> bool {
        self.after_variable().is_some_and(|after| self.peek(after) == Kind::OpenParen)
    }

    fn class(&mut self) -> Parsed<Class> {
        self.advance();
        let mut class = Class { name: self.name()?, implements: Vec::new(), fields: Vec::new(), methods: Vec::new() };
        if self.eat(Kind::Implements) {
            class.implements.push(self.name()?);
            while self.eat(Kind::Comma) {
                class.implements.push(self.name()?);
            }
        }
        let is_whole = self.members(|parser| {
            if parser.at(Kind::Name) && parser.peek(1) == Kind::OpenParen {
                return parser.fail(parser.member_without_type(&class.name));
            }
            if parser.at_function() {
                class.methods.push(parser.function()?);
            } else {
                class.fields.push(parser.field()?);
            }
            Ok(())
        })?;
        if !is_whole {
            self.damage.partial_classes.insert(class.name.text.clone());
        }
        Ok(class)
    }

    fn field(&mut self) -> Parsed<Variable> {
        if !self.peek(0).starts_type() {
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
        let mut interface = Interface { name: self.name()?, methods: Vec::new() };
        self.members(|parser| {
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
    fn members(&mut self, mut member: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<bool> {
        if self.at(Kind::LESS) {
            let hint = "only `Map`, `Chan` and `Thread` take types; use an interface to hold several classes";
            return self.fail(error(self.span(), "there are no generic classes or interfaces").with_hint(hint));
        }
        self.expect(Kind::OpenBrace, "`{`")?;
        Ok(self.until_close(|parser| {
            parser.refuse_foreign_words()?;
            match parser.peek(0) {
                Kind::Class | Kind::Interface => parser.misplaced_definition(),
                Kind::Semicolon => parser.semicolon(),
                _ => member(parser),
            }
        }))
    }

    pub(super) fn misplaced_definition<T>(&mut self) -> Parsed<T> {
        let hint = "move it out, or look for a missing `}` above";
        let name = self.span_of_next(self.after_variable().unwrap_or(2));
        self.fail(error(name, "this can only be defined at the top level").with_hint(hint))
    }

    fn function(&mut self) -> Parsed<Function> {
        Ok(Function { header: self.header()?, body: self.block()? })
    }

    fn header(&mut self) -> Parsed<Header> {
        let Variable { ty: result, name, .. } = self.plain_variable("a function's result")?;
        self.expect(Kind::OpenParen, "`(`")?;
        let params = self.list(Kind::CloseParen, "`,` or `)`", |parser| {
            parser.refuse_foreign_words()?;
            parser.refuse_type_after_name()?;
            let param = parser.receiving_variable()?;
            parser.refuse_brackets_after_name()?;
            Ok(param)
        })?;
        Ok(Header { result, name, params })
    }
}
