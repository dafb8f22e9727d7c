//! Which definitions each file sees: its own, and those of its imports that are not `private`.
//!
//! A name's span says in which file it is written, so looking one up needs no notion of a current file.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::index::SymbolKind;
use super::scope::defined_twice;
use super::{Checker, hinted, name_error};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::{FileId, Source, Span};
use crate::front::syntax::Report;
use crate::front::syntax::tree::{Name, NodeId, NodeKind};

/// The top-level definitions of one kind, in all files. Each has what it stands for, and the span of its name.
pub(super) struct Namespace<T> {
    /// What an error calls one of them.
    what: &'static str,
    by_name: FxHashMap<Arc<str>, BTreeMap<FileId, (T, Span)>>,
}

impl<T> Namespace<T> {
    pub(super) fn new(what: &'static str) -> Self {
        Self { what, by_name: FxHashMap::default() }
    }

    pub(super) fn define(&mut self, name: &Name, meaning: T, source: &Source, report: &mut Report) {
        let files = self.by_name.entry(name.text.clone()).or_default();
        let &mut (_, first) = files.entry(source.file_at(name.span.start)).or_insert((meaning, name.span));
        if first != name.span {
            report.add(defined_twice(self.what, name, first));
        }
    }
}

/// The names that one file gives its imports with `as`. Each has the imported file, unless the import failed, and the
/// span of the name.
type Aliases = FxHashMap<Arc<str>, (Option<FileId>, Span)>;

#[derive(Default)]
pub(super) struct Imports {
    /// By file: those that it imports without `as`, in order and each once.
    plain: Vec<Vec<FileId>>,
    aliases: Vec<Aliases>,
    /// Errors for ambiguous and private names, by span, so that a name that is looked up twice gets one. It is in a
    /// cell so that a lookup can take `&self`.
    complaints: RefCell<BTreeMap<Span, Diagnostic>>,
}

impl Checker<'_> {
    pub(super) fn file_of(&self, span: Span) -> FileId {
        self.source.file_at(span.start)
    }

    fn file_name_of(&self, span: Span) -> &str {
        self.source.file_name(self.file_of(span))
    }

    pub(super) fn follow_imports(&mut self) {
        self.imports.plain.resize_with(self.source.files().len(), Vec::new);
        self.imports.aliases.resize_with(self.source.files().len(), FxHashMap::default);
        for import in &self.tree.definitions.imports {
            let (importer, file) = (self.file_of(import.path).0 as usize, self.imported_file(import.path));
            let Some(alias) = &import.alias else {
                self.imports.plain[importer].extend(file);
                continue;
            };
            self.mention_alias(alias, alias.span, file);
            if let Some((_, first)) = self.imports.aliases[importer].insert(alias.text.clone(), (file, alias.span)) {
                self.report.add(defined_twice("file imported as", alias, first));
            }
        }
        for files in &mut self.imports.plain {
            files.sort_unstable();
            files.dedup();
        }
        // A failed import silences the name errors in its file. That starts only here, so that a duplicate alias is
        // still reported above.
        for import in &self.tree.definitions.imports {
            if !matches!(self.source.import_at(import.path), Some(Ok(_))) {
                self.report.excuse_names_in(self.source.file_span(self.file_of(import.path)));
            }
        }
    }

    fn imported_file(&mut self, path: Span) -> Option<FileId> {
        let error = match self.source.import_at(path) {
            Some(&Ok(file)) => return Some(file),
            Some(Err(refusal)) => {
                let kind = if refusal.is_too_long { ErrorKind::Limit } else { ErrorKind::Io };
                hinted(Diagnostic::error(kind, &refusal.message), refusal.hint.as_ref())
            }
            None => Diagnostic::error(ErrorKind::Io, "this program cannot import files"),
        };
        self.report.add(error.with_label(path, ""));
        None
    }

    pub(super) fn report_complaints(&mut self) {
        self.imports.complaints.take().into_values().for_each(|error| self.report.add(error));
    }

    fn complain(&self, at: Span, error: impl FnOnce() -> Diagnostic) {
        self.imports.complaints.borrow_mut().entry(at).or_insert_with(error);
    }

    pub(super) fn alias(&self, text: &str, at: Span) -> Option<(Option<FileId>, Span)> {
        self.imports.aliases[self.file_of(at).0 as usize].get(text).copied()
    }

    fn mention_alias(&self, alias: &Name, defined: Span, file: Option<FileId>) {
        self.mention(alias.span, SymbolKind::Import, Some(defined), || {
            format!("import {:?} as {}", file.map_or("", |file| self.source.file_name(file)), alias.text)
        });
    }

    /// `json.parse` as one name, if `object` is the name of an import and no variable hides that.
    pub(super) fn qualified(&self, object: NodeId, member: &Name) -> Option<Name> {
        let NodeKind::Variable(alias) = &self.tree[object].kind else { return None };
        let (file, defined) = self.alias(&alias.text, alias.span)?;
        if self.scopes.find(&alias.text).is_some_and(|variable| self.scopes.is_declared(variable)) {
            return None;
        }
        self.mention_alias(alias, defined, file);
        Some(Name { text: format!("{}.{}", alias.text, member.text).into(), span: member.span })
    }

    /// Notes the `json` of a type such as `json.Value`, which starts at `start`.
    pub(super) fn mention_qualifier(&self, name: &Name, start: u32) {
        if let Some((alias, _)) = name.text.split_once('.')
            && let Some((file, defined)) = self.alias(alias, name.span)
            && let Some(length) =
                self.source.text.get(start as usize..name.span.start as usize).and_then(|text| text.find('.'))
        {
            self.mention_alias(
                &Name { text: alias.into(), span: Span { start, end: start + length as u32 } },
                defined,
                file,
            );
        }
    }

    /// Whether a definition or a member can be named at `at`.
    pub(super) fn is_accessible(&self, defined: Span, at: Span) -> bool {
        !self.tree.definitions.private.contains(&defined) || self.file_of(defined) == self.file_of(at)
    }

    /// What a name stands for in the file where it is written. One that several imports give is reported.
    pub(super) fn find<'n, T>(&self, names: &'n Namespace<T>, name: &Name) -> Option<&'n (T, Span)> {
        let mut candidates = self.candidates(names, name);
        let first = candidates.next()?;
        if let Some(second) = candidates.next() {
            self.complain(name.span, || {
                let (text, one, other) = (&name.text, self.file_name_of(first.1), self.file_name_of(second.1));
                name_error(name.span, format!("`{text}` is ambiguous: both `{one}` and `{other}` define it"))
                    .with_label(first.1, "one of them")
                    .with_label(second.1, "the other one")
                    .with_hint(format!(
                        "give one import a name, as in `import \"...\" as other;`, and write `other.{text}`"
                    ))
            });
        }
        Some(first)
    }

    fn candidates<'n, T>(&self, names: &'n Namespace<T>, name: &Name) -> impl Iterator<Item = &'n (T, Span)> {
        let here = self.file_of(name.span);
        let (file, text) = match name.text.split_once('.') {
            Some((alias, text)) => (self.alias(alias, name.span).and_then(|(file, _)| file), text),
            None => (Some(here), &*name.text),
        };
        let definers = names.by_name.get(text);
        let own = definers.zip(file).and_then(|(definers, file)| definers.get(&file));
        let imports = &self.imports.plain[here.0 as usize];
        let imported = definers.filter(|_| own.is_none() && text.len() == name.text.len()).map(|definers| {
            // Either list may be long, so the shorter is the one to go through.
            let is_rare = definers.len() <= imports.len();
            let rare = is_rare.then(|| definers.iter().filter(|(file, _)| imports.binary_search(file).is_ok()));
            let common = (!is_rare).then(|| imports.iter().filter_map(|file| definers.get(file)));
            rare.into_iter().flatten().map(|(_, found)| found).chain(common.into_iter().flatten())
        });
        let at = name.span;
        own.into_iter()
            .chain(imported.into_iter().flatten())
            .filter(move |(_, defined)| self.is_accessible(*defined, at))
    }

    /// The names that could stand where `name` does, each spelt as it would have to be.
    pub(super) fn visible<T>(&self, names: &Namespace<T>, name: &Name) -> Vec<Arc<str>> {
        let spelt = |text: &Arc<str>| match name.text.split_once('.') {
            Some((alias, _)) => format!("{alias}.{text}").into(),
            None => text.clone(),
        };
        let all = names.by_name.keys().map(|text| Name { text: spelt(text), span: name.span });
        all.filter(|other| self.candidates(names, other).next().is_some()).map(|other| other.text).collect()
    }

    /// The error for a name that is not found, if the reason lies in imports or in `private`.
    pub(super) fn out_of_reach<T>(&self, names: &Namespace<T>, name: &Name) -> Option<Diagnostic> {
        let (what, here) = (names.what, self.file_of(name.span));
        if self.candidates(names, name).next().is_some() {
            return None;
        }
        if let Some((alias, text)) = name.text.split_once('.') {
            let Some((Some(file), _)) = self.alias(alias, name.span) else {
                let error = name_error(name.span, format!("no file is imported as `{alias}`"));
                return Some(error.with_hint(format!("write `import \"...\" as {alias};`, or leave out `{alias}.`")));
            };
            return Some(match names.by_name.get(text).and_then(|definers| definers.get(&file)) {
                Some(&(_, defined)) => self.private_error(text, name.span, defined),
                None => hinted(
                    name_error(name.span, format!("`{}` has no {what} `{text}`", self.source.file_name(file))),
                    super::hints::did_you_mean(&name.text, self.visible(names, name).iter().map(|other| &**other)),
                ),
            });
        }
        let (text, definers) = (&name.text, names.by_name.get(&name.text)?);
        let aliases = &self.imports.aliases[here.0 as usize];
        let alias_of = |file| aliases.iter().filter(|(_, found)| found.0 == Some(file)).map(|(alias, _)| alias).min();
        let is_imported = |file| self.imports.plain[here.0 as usize].contains(&file) || alias_of(file).is_some();
        let is_accessible = |defined| self.is_accessible(defined, name.span);
        let (&file, &(_, defined)) =
            definers.iter().min_by_key(|&(&file, &(_, defined))| (!is_imported(file), !is_accessible(defined)))?;
        let hint = match alias_of(file) {
            _ if !is_accessible(defined) => {
                return is_imported(file).then(|| self.private_error(text, name.span, defined));
            }
            Some(alias) => format!("write `{alias}.{text}`"),
            None => format!("`{}` defines one: import that file here too", self.source.file_name(file)),
        };
        let message = format!("there is no {what} `{text}` in `{}`", self.source.file_name(here));
        Some(name_error(name.span, message).with_label(defined, "defined here").with_hint(hint))
    }

    /// Reports a field or a method that is private to another file.
    pub(super) fn require_access(&self, name: &Name, defined: Span) {
        if !self.is_accessible(defined, name.span) {
            self.complain(name.span, || self.private_error(&name.text, name.span, defined));
        }
    }

    fn private_error(&self, text: &str, at: Span, defined: Span) -> Diagnostic {
        let (owner, user) = (self.file_name_of(defined), self.file_name_of(at));
        name_error(at, format!("`{text}` is private to `{owner}`, so `{user}` cannot use it"))
            .with_label(defined, "marked `private`")
    }

    /// Adds a hint to an error about a member of `object`, if `object` is a variable that hides an import of the same
    /// name.
    pub(super) fn noting_hidden_import(&self, error: Diagnostic, object: Option<NodeId>) -> Diagnostic {
        match object.map(|object| &self.tree[object].kind) {
            Some(NodeKind::Variable(name)) if let Some((_, defined)) = self.alias(&name.text, name.span) => error
                .with_label(defined, "this import is hidden there")
                .with_hint(format!("give the variable `{}` another name", name.text)),
            _ => error,
        }
    }

    /// The hint for a name that is an import's, where a value is needed.
    pub(super) fn alias_hint(&self, name: &Name) -> Option<String> {
        let text = &name.text;
        self.alias(text, name.span).map(|_| format!("`{text}` names an import: write `{text}.` and one of its names"))
    }
}
