//! Enums. At run time a member is its number, so that only printing needs to know the names.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::front::source::Span;

#[derive(Debug)]
pub(crate) struct Enumeration {
    pub(crate) name: Arc<str>,
    pub(crate) members: Box<[Arc<str>]>,
    /// The name in the definition, which tells this enum from any other.
    pub(crate) defined: Span,
}

impl Enumeration {
    pub(crate) fn member(&self, number: i64) -> &Arc<str> {
        &self.members[number as usize]
    }

    pub(crate) fn number(&self, member: &str) -> Option<i64> {
        self.members.iter().position(|name| **name == *member).map(|number| number as i64)
    }
}

impl PartialEq for Enumeration {
    fn eq(&self, other: &Self) -> bool {
        self.defined == other.defined
    }
}

impl Eq for Enumeration {}

impl Hash for Enumeration {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.defined.hash(state);
    }
}
