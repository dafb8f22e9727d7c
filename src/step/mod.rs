//! Reduction sequences for people to read.
