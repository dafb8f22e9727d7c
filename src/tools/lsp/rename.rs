//! References and renaming, which reach the files that import a definition, open or not.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use ls_types::{
    Location, PrepareRenameResponse, ReferenceParams, RenameParams, TextDocumentPositionParams, TextEdit, Uri,
    WorkspaceEdit,
};

use super::Answer;
use super::analysis::{Analysis, Unsaved};
use super::diagnostics::place;
use super::workspace::Workspace;
use crate::front::check::index::{Mention, SymbolKind};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::imports::{Origin, library, real_path};
use crate::front::source::{FileId, Source, Span};
use crate::front::syntax;
use crate::front::syntax::outline::{Kind, Token};

/// A file's path and an offset in it. Unlike a span, it is the same in every program that imports the file.
type Site = (PathBuf, u32);

fn site(analysis: &Analysis, span: Span) -> Site {
    let file = analysis.file_of(span);
    let path = analysis.path(file).unwrap_or(Path::new(analysis.source.file_name(file)));
    (path.into(), span.start - analysis.source.file_span(file).start)
}

/// The definitions that must be renamed together, and the programs that can mention them.
struct Family {
    programs: Vec<Rc<Analysis>>,
    definitions: BTreeSet<Site>,
}

impl Family {
    /// A method is renamed with those of its interface and of the other classes that implement it. Each of those can
    /// bring in more importing files, so the search repeats until nothing is added.
    fn of(workspace: &Workspace, home: &Rc<Analysis>, mention: &Mention) -> Self {
        let definitions = mention.definition.filter(|_| mention.kind != SymbolKind::This).map(|span| site(home, span));
        let mut family = Family { programs: vec![home.clone()], definitions: definitions.into_iter().collect() };
        let is_local = matches!(mention.kind, SymbolKind::Variable | SymbolKind::Import | SymbolKind::TypeParameter);
        let files = home.path(FileId::MAIN).filter(|_| !is_local).map(|near| workspace.files(near)).unwrap_or_default();
        let imports: BTreeMap<_, _> =
            files.into_iter().map(|file| (file.clone(), imports_of(&file, &workspace.unsaved))).collect();
        loop {
            for file in importers(&imports, family.definitions.iter().map(|(file, _)| &**file)).into_iter().rev() {
                if !family.programs.iter().any(|program| program.file_with_path(file).is_some()) {
                    let text = text_of(file, &workspace.unsaved);
                    family
                        .programs
                        .push(Analysis::of(&Origin::File(file.into()), &text, &workspace.unsaved, None).into());
                }
            }
            let mentions =
                family.programs.iter().flat_map(|program| family.mentions(program).map(move |found| (program, found)));
            let related: BTreeSet<_> =
                mentions.filter_map(|(program, found)| Some(site(program, found.definition?))).collect();
            if related.is_subset(&family.definitions) {
                return family;
            }
            family.definitions.extend(related);
        }
    }

    fn mentions<'a>(&self, program: &'a Analysis) -> impl Iterator<Item = &'a Mention> + use<'a> {
        let is_member = |found: &&Mention| {
            found.definition == Some(found.span) && self.definitions.contains(&site(program, found.span))
        };
        let definitions = program.index.mentions().iter().filter(is_member);
        let found: BTreeMap<_, _> =
            definitions.flat_map(|found| program.index.references(found)).map(|found| (found.span, found)).collect();
        found.into_values()
    }

    /// Each mention once, with a program that has it.
    fn all(&self) -> impl Iterator<Item = (&Analysis, &Mention)> {
        let all = self
            .programs
            .iter()
            .flat_map(|program| self.mentions(program).map(|found| (site(program, found.span), (&**program, found))));
        all.collect::<BTreeMap<_, _>>().into_values()
    }
}

fn text_of(file: &Path, unsaved: &Unsaved) -> String {
    unsaved.get(file).cloned().or_else(|| Source::read(file).ok().map(|source| source.text)).unwrap_or_default()
}

fn imports_of(file: &Path, unsaved: &Unsaved) -> Vec<PathBuf> {
    let text = text_of(file, unsaved);
    let paths = syntax::import_paths(&text, Span { start: 0, end: text.len() as u32 }).into_iter();
    paths
        .map(|(_, path)| {
            library::find(&path).map_or_else(|| real_path(&file.with_file_name(&*path)), |(name, _)| name.into())
        })
        .collect()
}

/// The files that import one of `targets`, directly or not, the nearest first.
fn importers<'a>(
    imports: &'a BTreeMap<PathBuf, Vec<PathBuf>>,
    targets: impl Iterator<Item = &'a Path>,
) -> Vec<&'a Path> {
    let mut reached: indexmap::IndexSet<&Path> = targets.collect();
    let (first, mut next) = (reached.len(), 0);
    while let Some(&target) = reached.get_index(next) {
        reached
            .extend(imports.iter().filter(|(_, own)| own.iter().any(|path| path == target)).map(|(file, _)| &**file));
        next += 1;
    }
    reached.into_iter().skip(first).collect()
}

pub(super) fn references(workspace: &mut Workspace, params: ReferenceParams) -> Answer<Option<Vec<Location>>> {
    let TextDocumentPositionParams { text_document, position } = params.text_document_position;
    let home = workspace.analysis(&text_document.uri)?;
    let Some(mention) = home.mention_at(position) else { return Ok(None) };
    let family = Family::of(workspace, &home, mention);
    let wanted =
        family.all().filter(|(_, found)| params.context.include_declaration || found.definition != Some(found.span));
    Ok(Some(
        wanted.filter_map(|(program, found)| workspace.location(&text_document.uri, program, found.span)).collect(),
    ))
}

fn renameable(home: &Analysis, position: ls_types::Position) -> Answer<&Mention> {
    let mention = home.mention_at(position).ok_or("there is no name here")?;
    match mention.definition {
        Some(defined) if mention.kind != SymbolKind::This && !home.source.is_library(home.file_of(defined)) => {
            Ok(mention)
        }
        _ => Err(format!("`{}` belongs to the language or its library", &home.source.text[mention.span.range()])),
    }
}

pub(super) fn prepare(
    workspace: &mut Workspace,
    at: TextDocumentPositionParams,
) -> Answer<Option<PrepareRenameResponse>> {
    let home = workspace.analysis(&at.text_document.uri)?;
    Ok(Some(PrepareRenameResponse::Range(home.range(renameable(&home, at.position)?.span))))
}

pub(super) fn rename(workspace: &mut Workspace, params: RenameParams) -> Answer<Option<WorkspaceEdit>> {
    let (at, name) = (params.text_document_position, params.new_name);
    let home = workspace.analysis(&at.text_document.uri)?;
    let family = Family::of(workspace, &home, renameable(&home, at.position)?);
    if !matches!(syntax::tokens(&name)[..], [Token { kind: Kind::Name, span }, _] if span.range() == (0..name.len())) {
        return Err(format!("`{name}` is not a name"));
    }
    let mut changes: HashMap<Uri, Vec<TextEdit>> = HashMap::new();
    for (program, found) in family.all() {
        if program.source.is_library(program.file_of(found.span)) {
            return Err(format!("the standard library declares `{}`", found.declaration));
        }
        let location = workspace.location(&at.text_document.uri, program, found.span).ok_or("a file has no URI")?;
        changes.entry(location.uri).or_default().push(TextEdit::new(location.range, name.clone()));
    }
    family.programs.iter().try_for_each(|program| keeps_meaning(&family, program, &name))?;
    Ok(Some(WorkspaceEdit::new(changes)))
}

/// Checks the renamed program: it must have no new error, and each name must still stand for what it did.
fn keeps_meaning(family: &Family, program: &Analysis, name: &str) -> Answer<()> {
    // The checker skips a statement with a syntax error, so a use of the name in there would not be renamed.
    if let Some(error) = program.errors().find(|error| error.kind == ErrorKind::Syntax) {
        let at = program.source.location(place(error).start);
        return Err(format!("mend the syntax error at {at} first"));
    }
    let mut texts: Vec<String> = program.source.files().map(|file| program.source.file_text(file).into()).collect();
    for found in family.mentions(program).collect::<Vec<_>>().into_iter().rev() {
        let start = site(program, found.span).1 as usize;
        texts[program.file_of(found.span).0 as usize].replace_range(start..start + found.span.range().len(), name);
    }
    let files =
        program.source.files().filter_map(|file| Some((program.path(file)?.into(), texts[file.0 as usize].clone())));
    let renamed = program.with_text(&texts[0], &files.collect(), None);
    if renamed.errors().count() > program.errors().count() {
        let is_new = |error: &&Diagnostic| program.errors().all(|old| old.message != error.message);
        let why = renamed.errors().find(is_new).map_or("", |error| &error.message);
        return Err(format!("that name would bring an error: {why}"));
    }
    if bindings(&renamed) != bindings(program) {
        return Err(format!("`{name}` would hide another name, or be hidden by one"));
    }
    Ok(())
}

/// For each mention, which mention defines it.
fn bindings(program: &Analysis) -> Vec<Option<usize>> {
    let mentions = program.index.mentions();
    mentions.iter().map(|found| mentions.binary_search_by_key(&found.definition?, |other| other.span).ok()).collect()
}
