//! The paper's calculus, and the tools that judge programs and the runtime by it.

pub(crate) mod calculus;
pub(crate) mod generate;
pub(crate) mod step;
pub(crate) mod stress;
