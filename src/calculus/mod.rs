//! The paper's calculi as term rewriting.
