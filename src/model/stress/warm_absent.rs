//! Stands in for `warm.rs` in a build without the `native` feature, where every engine interprets.

use crate::engine::bytecode::Module;
use crate::runtime::Mode;

pub(crate) fn warm(_module: &Module, _mode: Mode, _seed: u64) {}

#[cfg(test)]
pub(crate) fn compiled(_module: &Module) -> Option<[u64; 2]> {
    None
}
