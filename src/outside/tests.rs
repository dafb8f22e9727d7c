//! Tests of output, input and files.
