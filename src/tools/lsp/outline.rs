//! A file's definitions, for the editor's outline.

use ls_types::{DocumentSymbol, DocumentSymbolParams, DocumentSymbolResponse, SymbolKind};

use super::Answer;
use super::analysis::Analysis;
use super::workspace::Workspace;
use crate::front::source::Span;
use crate::front::syntax::tree::{Function, Header, Name, Variable};

pub(super) fn symbols(
    workspace: &mut Workspace,
    params: DocumentSymbolParams,
) -> Answer<Option<DocumentSymbolResponse>> {
    let analysis = workspace.analysis(&params.text_document.uri)?;
    let (outline, tree) = (Outline(&analysis), analysis.tree());
    let (definitions, is_own) = (&tree.definitions, |name: &Name| analysis.is_in_main(name.span));
    let mut symbols = Vec::new();
    for class in definitions.classes.iter().filter(|class| is_own(&class.name)) {
        let fields = class.fields.iter().map(|field| outline.variable(field, SymbolKind::FIELD));
        let methods = class.methods.iter().map(|method| outline.function(method, SymbolKind::METHOD));
        symbols.push(outline.container(&class.name, SymbolKind::CLASS, fields.chain(methods).collect()));
    }
    for interface in definitions.interfaces.iter().filter(|interface| is_own(&interface.name)) {
        let methods =
            interface.methods.iter().map(|header| outline.header(header, SymbolKind::METHOD, header.name.span));
        symbols.push(outline.container(&interface.name, SymbolKind::INTERFACE, methods.collect()));
    }
    for listed in definitions.enums.iter().filter(|listed| is_own(&listed.name)) {
        let members = listed.members.iter().map(|member| outline.symbol(member, SymbolKind::ENUM_MEMBER, member.span));
        symbols.push(outline.container(&listed.name, SymbolKind::ENUM, members.collect()));
    }
    let functions = definitions.functions.iter().filter(|function| is_own(&function.header.name));
    symbols.extend(functions.map(|function| outline.function(function, SymbolKind::FUNCTION)));
    let constants = definitions.constants.iter().filter(|constant| is_own(&constant.variable.name));
    symbols.extend(constants.map(|constant| outline.variable(&constant.variable, SymbolKind::CONSTANT)));
    symbols.extend(tree.main.variables().map(|variable| outline.variable(variable, SymbolKind::VARIABLE)));
    symbols.sort_by_key(|symbol| symbol.range.start);
    Ok(Some(symbols.into()))
}

struct Outline<'a>(&'a Analysis);

impl Outline<'_> {
    /// `extent` is widened to hold the name.
    fn symbol(&self, name: &Name, kind: SymbolKind, extent: Span) -> DocumentSymbol {
        let extent = Span { start: extent.start.min(name.span.start), end: extent.end.max(name.span.end) };
        #[expect(deprecated, reason = "the field must be given a value")]
        DocumentSymbol {
            name: name.text.to_string(),
            detail: self.0.index.mention_at(name.span).map(|mention| mention.declaration.clone()),
            kind,
            range: self.0.range(extent),
            selection_range: self.0.range(name.span),
            children: None,
            tags: None,
            deprecated: None,
        }
    }

    fn container(&self, name: &Name, kind: SymbolKind, mut children: Vec<DocumentSymbol>) -> DocumentSymbol {
        let mut symbol = self.symbol(name, kind, name.span);
        children.sort_by_key(|child| child.range.start);
        symbol.range.end = children.last().map_or(symbol.range.end, |last| last.range.end);
        DocumentSymbol { detail: None, children: Some(children), ..symbol }
    }

    fn variable(&self, variable: &Variable, kind: SymbolKind) -> DocumentSymbol {
        self.symbol(&variable.name, kind, variable.ty.span)
    }

    fn header(&self, header: &Header, kind: SymbolKind, last: Span) -> DocumentSymbol {
        self.symbol(&header.name, kind, Span { start: header.result.span.start, end: last.end })
    }

    fn function(&self, function: &Function, kind: SymbolKind) -> DocumentSymbol {
        self.header(&function.header, kind, self.0.tree()[function.body].span)
    }
}
