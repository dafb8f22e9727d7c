//! The front end: from the bytes of a file to a checked program in core forms. It knows nothing of how programs run.

pub(crate) mod advice;
pub(crate) mod check;
pub(crate) mod diagnostic;
pub(crate) mod imports;
pub(crate) mod lower;
pub(crate) mod prove;
pub(crate) mod source;
pub(crate) mod syntax;
pub(crate) mod typed;
