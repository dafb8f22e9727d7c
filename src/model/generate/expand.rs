//! Expands the grammar by seeded choices.

use std::mem;

use super::Flavour;
use super::grammar::{Production, RULES};
use super::scope::{Context, Scope, Variable, Wanted};
use crate::outside::random::Random;

/// About the most rounds that a generated loop makes. What is inside a loop costs this many times its size.
const ROUNDS: u64 = 3;
/// The size of each top-level statement of a program is one of these.
const SIZES: [u64; 4] = [12, 24, 48, 96];
/// Each program multiplies the weights of risky productions by one of these. With 0 it passes every check.
const RISK_FACTORS: [u64; 4] = [0, 1, 2, 4];
/// The factor for the weights of the productions that are not risky.
const SAFE_FACTOR: u64 = 2;
/// A production that is not a leaf gains its weight once more for each this much size that is left to spend.
const SIZE_PER_WEIGHT: u64 = 8;

/// The text of a program, on one line.
pub(super) fn program(seed: u64, flavour: Flavour) -> String {
    let mut random = Random::new(seed);
    let risk_factor = pick(&mut random, &RISK_FACTORS);
    let mut expander = Expander {
        random,
        flavour,
        risk_factor,
        scope: Scope::default(),
        spent: 0,
        expansions: 0,
        text: String::new(),
        definitions: String::new(),
    };
    expander.fill("`prelude`", 0);
    let prelude = mem::take(&mut expander.text);
    // Each step of a core program is verified, in time that grows with the term.
    let (statements, sizes) = if flavour == Flavour::Core { (4, &SIZES[..2]) } else { (8, &SIZES[..]) };
    expander.fill("`opening`", 0);
    for _ in 0..statements / 2 + expander.random.below(statements) {
        let limit = expander.spent + pick(&mut expander.random, sizes);
        expander.fill("`top-level`", limit);
    }
    expander.fill("`ending`", 0);
    prelude + &expander.definitions + &expander.text
}

pub(super) fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len() as u64) as usize]
}

fn first_word(hole: &str) -> (&str, &str) {
    hole.split_once(' ').unwrap_or((hole, ""))
}

struct Expander {
    random: Random,
    flavour: Flavour,
    risk_factor: u64,
    scope: Scope,
    /// The size so far: the productions that are not leaves, each counted as often as it may run.
    spent: u64,
    expansions: u64,
    text: String,
    definitions: String,
}

impl Expander {
    /// Writes a production of one of the rules. It is a leaf once `limit` is spent.
    fn expand(&mut self, rules: &[&str], ty: &str, limit: u64) {
        let room = if self.scope.context.wants_leaves { 0 } else { limit.saturating_sub(self.spent) };
        let production = self.choose(rules, ty, room);
        if !production.is_leaf {
            self.spent += ROUNDS.pow(self.scope.context.loops);
        }
        let template = self.instantiate(&production.template, ty);
        self.fill(&template, limit);
    }

    fn choose(&mut self, rules: &[&str], ty: &str, room: u64) -> &'static Production {
        let productions = rules.iter().flat_map(|&rule| RULES.get(rule)).flatten();
        let mut choices: Vec<_> = productions.filter(|production| self.allows(production, ty)).collect();
        if room == 0 && choices.iter().any(|production| production.is_leaf) {
            choices.retain(|production| production.is_leaf);
        }
        let weight = |production: &Production| {
            let for_risk = if production.is_risky { self.risk_factor } else { SAFE_FACTOR };
            production.weight * for_risk * if production.is_leaf { 1 } else { 1 + room / SIZE_PER_WEIGHT }
        };
        let mut lot = self.random.below(choices.iter().map(|production| weight(production)).sum());
        for production in choices {
            match lot.checked_sub(weight(production)) {
                Some(rest) => lot = rest,
                None => return production,
            }
        }
        panic!("the grammar has no production of {rules:?} that fits")
    }

    fn allows(&self, production: &Production, ty: &str) -> bool {
        let is_met = |&(wanted, of)| self.scope.candidates(wanted, if of == "$E" { ty } else { of }).next().is_some();
        (self.risk_factor > 0 || !production.is_risky)
            && production
                .conditions
                .iter()
                .all(|&(holds, expected)| holds(self.flavour, &self.scope.context) == expected)
            && production.needs.iter().all(is_met)
    }

    /// Replaces each placeholder, such as `$T` or `$x`, by a type or by a fresh name.
    fn instantiate(&mut self, template: &str, ty: &str) -> String {
        let mut text = template.replace("$E", ty).replace("$R", self.scope.context.result.as_deref().unwrap_or(""));
        for (placeholder, rule) in [("$T", "type"), ("$U", "type"), ("$M", "mutable-type")] {
            if text.contains(placeholder) {
                text = text.replace(placeholder, &self.choose(&[rule], "", 0).template);
            }
        }
        let mut pieces = text.split('$');
        let mut named = pieces.next().unwrap_or_default().to_owned();
        self.expansions += u64::from(text.contains('$'));
        for piece in pieces {
            let (name, rest) = piece.split_at(piece.find(|c: char| !c.is_alphabetic()).unwrap_or(piece.len()));
            named += &format!("{name}{}{rest}", self.expansions);
        }
        named
    }

    /// Writes a template with its holes filled.
    fn fill(&mut self, template: &str, limit: u64) {
        let outside = self.scope.context.clone();
        let mut declared = Vec::new();
        let mut interrupted = None;
        let last_hole = template.matches('`').count().saturating_sub(1);
        for (index, piece) in template.split('`').enumerate() {
            if index % 2 == 0 {
                self.write(piece, &mut declared);
                continue;
            }
            match first_word(piece) {
                ("let", declaration) => {
                    self.text += declaration;
                    declared.push(Variable::declared_as(declaration));
                }
                ("define", result) => interrupted = Some((mem::take(&mut self.text), self.begin_function(result))),
                ("end", _) => {
                    let (text, context) = interrupted.take().expect("`end` follows `define`");
                    self.definitions += &mem::replace(&mut self.text, text);
                    self.scope.context = context;
                }
                _ if index == last_hole => self.fill_hole(piece, limit),
                _ => {
                    // Leaves something for the holes that follow.
                    let share = limit.saturating_sub(self.spent) * (1 + self.random.below(3)) / 4;
                    self.fill_hole(piece, self.spent + share);
                }
            }
        }
        self.scope.context = outside;
    }

    /// Writes a template's own text, and follows its blocks and declarations.
    fn write(&mut self, text: &str, declared: &mut Vec<Variable>) {
        self.text += text;
        for character in text.chars() {
            match character {
                '{' => self.scope.open_block(),
                '}' => self.scope.close_block(),
                _ => {}
            }
            if matches!(character, '{' | ';') {
                self.scope.variables.append(declared);
            }
        }
    }

    /// Starts a top-level function, and returns the context to restore when it ends.
    fn begin_function(&mut self, result: &str) -> Context {
        let Context { loops, is_worker, .. } = self.scope.context;
        let start = self.scope.variables.len();
        let inside =
            Context { function_start: start, loops, is_worker, result: Some(result.into()), ..Context::default() };
        mem::replace(&mut self.scope.context, inside)
    }

    fn fill_hole(&mut self, hole: &str, limit: u64) {
        let here = self.scope.variables.len();
        let context = &mut self.scope.context;
        match first_word(hole) {
            ("loop", _) => (context.loop_start, context.may_break, context.loops) = (here, true, context.loops + 1),
            ("scope", _) => context.position_start = here,
            ("lent", "") => self.scope.begin_loan(None),
            ("lent", declaration) => self.scope.begin_loan(Some(Variable::declared_as(declaration))),
            ("alone", _) => context.function_start = here,
            ("lambda", _) => (context.function_start, context.may_break, context.result) = (here, false, None),
            ("seal", _) => context.seal_start = here,
            ("fence", _) => (context.may_break, context.result) = (false, None),
            ("smallest", _) => context.wants_leaves = true,
            ("worker", _) => context.is_worker = true,
            ("one", words) => self.text += pick(&mut self.random, &words.split(' ').collect::<Vec<_>>()),
            (word, ty) if let Some(wanted) = Wanted::named(word) => self.mention(wanted, ty),
            (word, _) if let Some(ty) = word.strip_prefix('^') => self.fill(&format!("`scope``position {ty}`"), limit),
            (rule, ty) if RULES.contains_key(rule) => self.expand(&[rule], ty, limit),
            (ty, _) => self.expand(&[&format!("value {ty}"), "value"], ty, limit),
        }
    }

    /// Writes a variable that fits. It prefers the latest ones, which are those of the innermost scopes.
    fn mention(&mut self, wanted: Wanted, ty: &str) {
        let candidates: Vec<_> = self.scope.candidates(wanted, ty).collect();
        if candidates.is_empty() {
            // An earlier hole of the template has used up the affine variable that would have done.
            return self.fill_hole(ty, 0);
        }
        let among = 1 + self.random.below(candidates.len() as u64) as usize;
        let chosen = pick(&mut self.random, &candidates[..among]);
        self.text += self.scope.mention(chosen, wanted);
    }
}
