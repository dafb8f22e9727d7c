//! What variables are called: the program's names, changed only where one would capture another.

use rustc_hash::{FxHashMap, FxHashSet};

use super::token::{Id, NameHint, Token};
use crate::front::typed::Program;

pub(super) struct Naming {
    /// The names of the program's own variables, which an invented name must avoid.
    reserved: FxHashSet<String>,
    chosen: FxHashMap<Id, (NameHint, String)>,
}

/// For each spelling, the binders in scope that have it, innermost last, each with the depth of its block.
type Scopes = FxHashMap<String, Vec<(Id, usize)>>;

impl Naming {
    pub(super) fn new(program: &Program) -> Self {
        Self {
            reserved: program.locals.iter().map(|local| local.name.to_string()).collect(),
            chosen: FxHashMap::default(),
        }
    }

    pub(super) fn text(&self, id: Id) -> &str {
        self.chosen.get(&id).map_or("?", |(_, text)| text)
    }

    /// Names the variables of a whole configuration. An evaluated declaration keeps its name from the previous
    /// configuration, unless that would now capture another variable.
    pub(super) fn choose<'t>(&mut self, tokens: impl Iterator<Item = &'t Token> + Clone) {
        let binders =
            || tokens.clone().flat_map(|token| if let Token::Bind(binders) = token { &binders[..] } else { &[] });
        let mut before = std::mem::take(&mut self.chosen);
        for (id, hint) in binders().filter(|(id, _)| matches!(id, Id::Name(_))) {
            self.chosen.extend(before.remove_entry(id).filter(|(_, (earlier, _))| earlier == hint));
        }
        let mut taken: FxHashSet<String> = self.chosen.values().map(|(_, text)| text.clone()).collect();
        for (id, hint) in binders() {
            if !self.chosen.contains_key(id) {
                let text = match hint {
                    NameHint::Declared(name) => name.clone(),
                    NameHint::Invented(stem) => self.unused(stem, &mut taken),
                };
                self.chosen.insert(*id, (hint.clone(), text));
            }
        }
        for id in self.capturing(tokens) {
            let (hint @ (NameHint::Declared(stem) | NameHint::Invented(stem)), _) = &self.chosen[&id];
            self.chosen.insert(id, (hint.clone(), self.unused(stem, &mut taken)));
        }
    }

    fn unused(&self, stem: &str, taken: &mut FxHashSet<String>) -> String {
        let mut candidates = std::iter::once(stem.to_owned()).chain((1..).map(|number| format!("{stem}{number}")));
        let found = candidates.find(|text| !self.reserved.contains(text) && !taken.contains(text)).unwrap_or_default();
        taken.insert(found.clone());
        found
    }

    /// The binders that hide a variable used under them, or repeat a name in their block.
    fn capturing<'t>(&self, tokens: impl Iterator<Item = &'t Token>) -> Vec<Id> {
        let (mut scopes, mut blocks, mut capturing) = (Scopes::default(), Vec::new(), Vec::new());
        for token in tokens {
            match token {
                Token::Bind(binders) => {
                    blocks.push(binders);
                    for &(id, _) in binders {
                        let namesakes = scopes.entry(self.text(id).to_owned()).or_default();
                        match namesakes.last() {
                            Some(&(_, block)) if block == blocks.len() => capturing.push(id),
                            _ => namesakes.push((id, blocks.len())),
                        }
                    }
                }
                Token::Unbind => {
                    let block = blocks.len();
                    for (id, _) in blocks.pop().into_iter().flatten() {
                        if let Some(namesakes) = scopes.get_mut(self.text(*id)) {
                            namesakes.pop_if(|(_, declared_in)| *declared_in == block);
                        }
                    }
                }
                Token::Variable(id) => {
                    if let Some(namesakes) = scopes.get_mut(self.text(*id))
                        && let Some(own) = namesakes.iter().rposition(|(namesake, _)| namesake == id)
                    {
                        capturing.extend(namesakes.drain(own + 1..).map(|(namesake, _)| namesake));
                    }
                }
                _ => {}
            }
        }
        let mut seen = FxHashSet::default();
        capturing.retain(|&id| seen.insert(id));
        capturing
    }
}
