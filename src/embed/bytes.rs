//! The Rust type that stands for a script's `bytes`.

use serde::{Deserialize, Serialize, Serializer};

use super::Program;
use super::error::Result;
use super::value::{Given, give, take};
use crate::front::typed::Type;

/// A script's `bytes`, alone or as a field of a [`Serde`](crate::Serde) value. A plain `Vec<u8>` stands for an `int[]`.
///
/// ```
/// # use capsule::{Bytes, Program, Runtime};
/// let program = Program::compile("bytes twice(bytes b) { b + b }")?;
/// assert_eq!(Runtime::new().call::<Bytes>(&program, "twice", Bytes(vec![0xff]))?.0, [0xff, 0xff]);
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
pub struct Bytes(pub Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

give!(Bytes, |ty| *ty.non_null() == Type::Bytes, |bytes| Given::Bytes(&bytes.0));
give!(&Bytes, |ty| *ty.non_null() == Type::Bytes, |bytes| Given::Bytes(&bytes.0));
take!(Bytes, |ty| *ty == Type::Bytes, Bytes(bytes) => Bytes(bytes));
