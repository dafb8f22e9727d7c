//! Tests of decoding and of positions.
