//! Reading a program and reporting its errors.
