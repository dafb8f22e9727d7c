//! A capsule in Rust's hands.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::account::{self, MemoryAccount};
use super::dyn_session::RunHold;
use super::error::Result;
use super::value::{Given, give, take};
use super::{Program, tree};
use crate::engine::memory::{self, Memory, Objects, Parcel, ShapeId, Word};
use crate::engine::vm;
use crate::front::typed::Type;

/// An object graph that nothing else points into, and that points at nothing mutable outside it.
///
/// It is `Send` and not `Clone`, so Rust's moves are the affine rule: a capsule has one owner, and
/// passes between Rust and a script without being copied. A [`Store`](crate::Store) builds, opens
/// and closes one. It displays as `print` shows it.
///
/// A capsule belongs to the [`Program`] that it was made for, and keeps that alive. It may outlive
/// its run and enter another, unless it came from a run and its type can hold a `Chan` or a `Thread`.
///
/// ```
/// # use capsule::{Capsule, Program, Runtime};
/// let program = Program::compile("class Cell { int n; } Cell make() { new Cell(7) } int read(Cell c) { c.n }")?;
/// let runtime = Runtime::new();
/// let cell: Capsule = runtime.call(&program, "make", ())?;
/// assert_eq!(cell.to_string(), "{Cell x1=new Cell(7); x1}");
/// assert_eq!(runtime.call::<i64>(&program, "read", cell)?, 7);
/// # Ok::<(), capsule::Error>(())
/// ```
///
/// A capsule cannot be used twice:
///
/// ```compile_fail,E0382
/// fn send_twice(channel: capsule::Channel<capsule::Capsule>, job: capsule::Capsule) {
///     channel.send(job);
///     channel.send(job);
/// }
/// ```
pub struct Capsule {
    /// The root, which is an object, an array or a map. It is `None` only after [`Capsule::leave`].
    parcel: Option<Parcel<memory::Store>>,
    shape: ShapeId,
    account: MemoryAccount,
    run_hold: Option<Arc<RunHold>>,
    program: Program,
}

/// A store with nothing in it. It can read any capsule, since a capsule's word is its root object.
pub(super) fn empty_store() -> memory::Store {
    memory::Store::new(&(), 0, false)
}

impl Capsule {
    /// Builds a capsule of the type that a script spells `type_name`, from a tree of Rust values.
    ///
    /// [`Serde`](crate::Serde) says how the types correspond. An error names the path to the value
    /// that does not fit.
    ///
    /// ```
    /// # use capsule::{Capsule, Program};
    /// #[derive(serde::Serialize)]
    /// struct Job { id: u32, data: Vec<i64> }
    ///
    /// let program = Program::compile("class Job { int id; int[] data; }")?;
    /// let job = Capsule::from_serde(&program, "Job", &Job { id: 1, data: vec![2, 3] })?;
    /// assert_eq!(job.to_string(), "{Job x1=new Job(1,x2); int[] x2=[2,3]; x1}");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn from_serde(program: &Program, type_name: &str, value: &(impl Serialize + ?Sized)) -> Result<Capsule> {
        tree::write(program, program.type_named(type_name)?, value)
    }

    /// Copies the capsule's contents into a tree of Rust values.
    ///
    /// [`Serde`](crate::Serde) says how the types correspond. An error names the path to a value
    /// that does not fit, or that closes a cycle.
    ///
    /// ```
    /// # use capsule::{Capsule, Program, Runtime};
    /// let program = Program::compile("int[][] rows() { [[1], [2, 300]] }")?;
    /// let rows: Capsule = Runtime::new().call(&program, "rows", ())?;
    /// assert_eq!(rows.to_serde::<Vec<Vec<i64>>>()?, [vec![1], vec![2, 300]]);
    /// assert!(rows.to_serde::<Vec<Vec<u8>>>().unwrap_err().message().starts_with("at `value[1][1]`"));
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn to_serde<T: DeserializeOwned>(&self) -> Result<T> {
        tree::read(&self.program, self.root(), self.ty())
    }

    /// The class of its root, or its array or map type.
    ///
    /// ```
    /// # use capsule::{Capsule, Program, Runtime};
    /// let program = Program::compile("interface Shape {} class Dot implements Shape {} Shape any() { new Dot() }")?;
    /// assert_eq!(Runtime::new().call::<Capsule>(&program, "any", ())?.type_name(), "Dot");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn type_name(&self) -> &str {
        &self.program.schema()[self.shape].name
    }

    /// The program that it was made for.
    ///
    /// ```
    /// # use capsule::{Capsule, Program, Store};
    /// # let capsule = Capsule::from_serde(&Program::compile("int[] unused = [];")?, "int[]", &[1])?;
    /// let mut store = Store::new(capsule.program());
    /// assert!(store.open(capsule).is_ok());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// `root` is the capsule of an object, an array or a map of `program`. `run_hold` is called
    /// only if the root's type can contain a channel.
    pub(super) fn new(
        program: &Program,
        root: Word,
        account: MemoryAccount,
        run_hold: impl FnOnce() -> Option<Arc<RunHold>>,
    ) -> Self {
        let shape = empty_store().shape_of(root);
        let run_hold = program.reaches_handles(program.type_of(shape)).then(run_hold).flatten();
        Self { parcel: Some(Parcel::new(root, true)), shape, account, run_hold, program: program.clone() }
    }

    pub(super) fn shape(&self) -> ShapeId {
        self.shape
    }

    pub(super) fn ty(&self) -> &Type {
        self.program.type_of(self.shape)
    }

    pub(super) fn run_hold(&self) -> Option<&Arc<RunHold>> {
        self.run_hold.as_ref()
    }

    pub(super) fn root(&self) -> Word {
        self.parcel.as_ref().and_then(Parcel::capsule).expect("a capsule that has left is not used")
    }

    /// Moves the graph out to the caller, who must then drop or replace the emptied capsule.
    pub(super) fn leave(&mut self) -> (Word, MemoryAccount) {
        let parcel = self.parcel.take().expect("a capsule leaves once");
        (parcel.into_word(&mut empty_store()), std::mem::take(&mut self.account))
    }
}

impl Drop for Capsule {
    fn drop(&mut self) {
        if let Some(parcel) = self.parcel.take() {
            self.account.record(account::measure(|| drop(parcel)).1);
        }
    }
}

impl fmt::Display for Capsule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (text, _) =
            account::measure(|| vm::display(&mut empty_store(), self.program.schema(), self.root(), self.ty()));
        formatter.write_str(&text.map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Capsule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Capsule").field(&self.type_name()).finish()
    }
}

give!(Capsule, |ty| ty.is_mutable(), |capsule| Given::Capsule(capsule));
take!(Capsule, |ty| ty.is_mutable() && ty == ty.non_null(), Capsule(capsule) => capsule);
