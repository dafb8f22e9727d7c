//! How to show an instance to a Rust enum that does not say what it expects.
//!
//! An enum with serde's `tag` or `untagged` calls `deserialize_any`, buffers what it gets, and only then looks for
//! its variant. So the names of its tag and its variants appear nowhere but in its errors. A read that fails is
//! therefore tried again, with the objects shown as that error suggests. For example, "missing field `kind`" suggests
//! that `kind` is a tag.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use super::{Clue, ConversionError};
use crate::engine::memory::ShapeId;
use crate::front::typed::Type;

/// Enough for every mix of seven classes of one untagged enum. It also bounds the time that a true error takes.
const MAX_READS: usize = 200;

/// The instances that Rust read with `deserialize_any` before a read failed, each as its declared type, its shape and
/// its number of fields.
pub(super) type Met = Vec<(Type, ShapeId, usize)>;

/// How the instances of one interface name their class.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    /// Tests whether this missing field is a tag. The field is given a nonsense value, to which a tag answers with
    /// "unknown variant" and the names of its variants.
    Probe(&'static str),
    /// The class is named in an extra field, the tag, as one of these variants.
    Tag(&'static str, &'static [&'static str]),
    /// The class is named by the only key of a map, which is how serde buffers an enum in its default form.
    Key(&'static [&'static str]),
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Guess {
    namings: Vec<(Type, Naming)>,
    /// These classes are shown without the names of their fields: as `()`, one value, or a tuple.
    bare: FxHashSet<ShapeId>,
    pub(super) keys: Keys,
}

/// The keys with which an untagged enum is shown an instance that could also be bare. A variant that holds a map
/// would take any such instance, so it must be told from a variant with named fields.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Keys {
    #[default]
    Plain,
    /// A key that no struct has, in place of the field's name.
    OnlyForMaps,
    /// One more key, which is no text. A struct skips it.
    OnlyForStructs,
}

/// A read that failed, with how many objects it had reached.
pub(super) struct Failure {
    pub(super) error: ConversionError,
    pub(super) met: Met,
    pub(super) progress: usize,
}

/// A read that succeeded. It is in doubt if it met an instance to which [`Keys`] apply.
pub(super) struct Success<T> {
    pub(super) value: T,
    pub(super) is_in_doubt: bool,
}

pub(super) fn read_by_guessing<T>(read: impl Fn(&Guess) -> Result<Success<T>, Failure>) -> Result<T, ConversionError> {
    let (found, guess) = search(Guess::default(), &read)?;
    if found.is_in_doubt
        && read(&Guess { keys: Keys::OnlyForMaps, ..guess.clone() }).is_ok()
        && let Ok((better, _)) = search(Guess { keys: Keys::OnlyForStructs, ..guess }, &read)
    {
        return Ok(better.value);
    }
    Ok(found.value)
}

/// Reads with one guess after another, always going on from the one that came furthest.
fn search<T>(first: Guess, read: impl Fn(&Guess) -> Result<T, Failure>) -> Result<(T, Guess), ConversionError> {
    let mut tried = Vec::new();
    let mut waiting = vec![((0, 0), first)];
    let mut best: Option<((usize, usize), ConversionError)> = None;
    while let Some(next) = (0..waiting.len()).min_by_key(|&index| Reverse(waiting[index].0))
        && tried.len() < MAX_READS
    {
        let (_, guess) = waiting.remove(next);
        let failure = match read(&guess) {
            Ok(value) if guess.probe().is_none() => return Ok(with_fewest_bare(value, guess, read)),
            Ok(_) => continue,
            Err(failure) => failure,
        };
        let tags = guess.namings.iter().filter(|(_, naming)| matches!(naming, Naming::Tag(..))).count();
        let rank = (tags, failure.progress);
        for next in guess.after(&failure) {
            if !tried.contains(&next) && waiting.iter().all(|(_, other)| *other != next) {
                waiting.push((rank, next));
            }
        }
        if guess.probe().is_none() && best.as_ref().is_none_or(|(best, _)| rank > *best) {
            best = Some((rank, failure.error));
        }
        tried.push(guess);
    }
    Err(best.expect("the first read has no probe").1)
}

/// A class that was made bare without need may have been read as the wrong variant. So each bare class is tried again
/// with its field names, and keeps them if the read still succeeds.
fn with_fewest_bare<T>(mut value: T, mut guess: Guess, read: impl Fn(&Guess) -> Result<T, Failure>) -> (T, Guess) {
    for class in guess.bare.clone() {
        let named = guess.with_flipped([class]);
        if let Ok(better) = read(&named) {
            (value, guess) = (better, named);
        }
    }
    (value, guess)
}

impl Guess {
    pub(super) fn naming(&self, ty: &Type) -> Option<Naming> {
        self.namings.iter().find(|(named, _)| named == ty).map(|&(_, naming)| naming)
    }

    pub(super) fn is_bare(&self, class: ShapeId) -> bool {
        self.bare.contains(&class)
    }

    fn probe(&self) -> Option<(&Type, &'static str)> {
        self.namings
            .iter()
            .find_map(|(ty, naming)| if let Naming::Probe(tag) = naming { Some((ty, *tag)) } else { None })
    }

    fn with_naming(&self, ty: &Type, naming: Naming) -> Guess {
        let mut guess = self.clone();
        guess.namings.retain(|(named, _)| named != ty);
        guess.namings.push((ty.clone(), naming));
        guess
    }

    fn with_flipped(&self, classes: impl IntoIterator<Item = ShapeId>) -> Guess {
        let mut guess = self.clone();
        for class in classes {
            if !guess.bare.remove(&class) {
                guess.bare.insert(class);
            }
        }
        guess
    }

    /// The guesses that this one's failure suggests, the likeliest first.
    fn after(&self, Failure { error, met, .. }: &Failure) -> Vec<Guess> {
        let types = met.iter().map(|(ty, ..)| ty);
        let unnamed = types.clone().filter(|ty| self.naming(ty).is_none());
        match (self.probe(), error.clue) {
            (Some((ty, tag)), Clue::Variants(variants)) => vec![self.with_naming(ty, Naming::Tag(tag, variants))],
            (Some(_), _) | (_, Clue::Final) => Vec::new(),
            (_, Clue::Missing(field)) => unnamed.map(|ty| self.with_naming(ty, Naming::Probe(field))).collect(),
            (_, Clue::Variants(variants)) => {
                let untagged = types.filter(|ty| !matches!(self.naming(ty), Some(Naming::Tag(..))));
                untagged.map(|ty| self.with_naming(ty, Naming::Key(variants))).collect()
            }
            (_, Clue::Shape) => {
                let untagged = met.iter().filter(|(ty, ..)| !matches!(self.naming(ty), Some(Naming::Tag(..))));
                let small = untagged.clone().filter(|&&(_, class, fields)| fields <= 1 && !self.is_bare(class));
                let small: FxHashSet<_> = small.map(|&(_, class, _)| class).collect();
                let mut guesses = vec![self.with_flipped(small)];
                guesses.extend(unnamed.map(|ty| self.with_naming(ty, Naming::Key(&[]))));
                guesses.extend(untagged.map(|&(_, class, _)| self.with_flipped([class])));
                guesses.retain(|guess| guess != self);
                guesses
            }
        }
    }
}
