//! A compiled program.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::Compiler;
use super::catalog::Catalog;
use super::error::{Error, Result, type_error};
use super::function::Callable;
use crate::engine::bytecode::Module;
use crate::engine::memory::{Schema, ShapeId};
use crate::front::diagnostic::ErrorKind;
use crate::front::source::Source;
use crate::front::syntax;
use crate::front::typed::{FunctionId, Type};

/// A checked and compiled script, with its host functions.
///
/// It is cheap to clone, and any number of runs and threads may share it. A [`Compiler`] makes one
/// that has a name or host functions.
///
/// ```
/// # use capsule::{Program, Runtime};
/// let program = Program::compile("int twice(int n) { 2 * n }")?;
/// let shared = program.clone();
/// let result = std::thread::spawn(move || Runtime::new().call::<i64>(&shared, "twice", 21));
/// assert_eq!(result.join().unwrap()?, 42);
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone)]
pub struct Program(Arc<Compiled>);

struct Compiled {
    module: Arc<Module>,
    source: Arc<Source>,
    /// It is built on first use, since a run of the top-level statements looks up no names.
    catalog: OnceLock<Catalog>,
    /// The host functions, indexed by [`crate::front::typed::HostId`].
    hosts: Vec<Callable>,
}

impl Program {
    /// Compiles a script, which errors will call `<script>`.
    ///
    /// ```
    /// assert!(capsule::Program::compile("print(6 * 7);").is_ok());
    /// assert!(capsule::Program::compile("print(6 *);").is_err());
    /// ```
    pub fn compile(text: &str) -> Result<Program> {
        Compiler::new().compile(text)
    }

    /// Reads and compiles a file, in any encoding that the command reads.
    ///
    /// ```
    /// let error = capsule::Program::compile_file("missing.caps").unwrap_err();
    /// assert_eq!(error.kind(), capsule::ErrorKind::Io);
    /// ```
    pub fn compile_file(path: impl AsRef<Path>) -> Result<Program> {
        Compiler::new().compile_file(path)
    }

    pub(super) fn new(module: impl Into<Arc<Module>>, source: Arc<Source>, hosts: Vec<Callable>) -> Self {
        Self(Arc::new(Compiled { module: module.into(), source, catalog: OnceLock::new(), hosts }))
    }

    /// Wraps a module that has no host functions.
    pub(crate) fn from_module(module: Arc<Module>, source: Arc<Source>) -> Self {
        Self::new(module, source, Vec::new())
    }

    fn catalog(&self) -> &Catalog {
        self.0.catalog.get_or_init(|| Catalog::new(&self.0.module))
    }

    pub(super) fn module(&self) -> &Arc<Module> {
        &self.0.module
    }

    pub(super) fn schema(&self) -> &Schema {
        &self.0.module.schema
    }

    pub(super) fn source(&self) -> &Arc<Source> {
        &self.0.source
    }

    pub(super) fn hosts(&self) -> &[Callable] {
        &self.0.hosts
    }

    /// Refuses a capsule of another program. Its shapes and literals would be wrong here, even for the same text.
    pub(super) fn require_same(&self, other: &Program) -> Result<()> {
        match Arc::ptr_eq(&self.0, &other.0) {
            true => Ok(()),
            false => Err(type_error("this capsule was made for another program")),
        }
    }

    pub(super) fn function(&self, name: &str) -> Result<FunctionId> {
        let functions = &self.catalog().functions;
        let found = functions.get(name).or_else(|| functions.get(&syntax::normalized(name)));
        found.copied().ok_or_else(|| Error::new(ErrorKind::Name, format_args!("there is no function `{name}`")))
    }

    pub(super) fn type_named(&self, spelling: &str) -> Result<&Type> {
        let types = &self.catalog().types;
        let tidied = || syntax::normalized(&spelling.replace(char::is_whitespace, ""));
        types.get(spelling).or_else(|| types.get(&*tidied())).ok_or_else(|| {
            Error::new(ErrorKind::Name, format_args!("the program does not mention a type `{spelling}`"))
        })
    }

    /// The type of an object, an array or a map.
    pub(super) fn type_of(&self, shape: ShapeId) -> &Type {
        &self.catalog().shapes[&shape]
    }

    /// The shape that values of a class, array or map type have.
    pub(super) fn shape_of(&self, ty: &Type) -> Option<ShapeId> {
        match ty.non_null() {
            Type::Class(class) => Some(ShapeId::of_class(*class)),
            _ => self.schema().collection(ty),
        }
    }

    /// Whether an object, an array or a map is a value of type `wanted`.
    pub(super) fn is_a(&self, shape: ShapeId, wanted: &Type) -> bool {
        match (self.type_of(shape), wanted.non_null()) {
            (Type::Class(_), Type::Interface(interface)) => self.module().methods(shape, *interface).is_some(),
            (found, wanted) => found == wanted,
        }
    }

    /// The classes of an interface, or a class by itself, each with its name.
    pub(super) fn classes_of(&self, ty: &Type) -> &[(Arc<str>, Type)] {
        self.catalog().classes.get(ty).map_or(&[], Vec::as_slice)
    }

    /// Whether a value of this type can have a channel or a thread in it.
    pub(super) fn reaches_handles(&self, ty: &Type) -> bool {
        self.catalog().reach_handles.contains(ty)
    }

    pub(super) fn spell(&self, ty: &Type) -> String {
        ty.spelling(&self.0.module.program)
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Program").field(&self.0.source.name).finish()
    }
}
