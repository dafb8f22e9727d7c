//! Compiling a script together with the Rust functions that it may call.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Program;
use super::error::{Error, Result, type_error};
use super::function::{Callable, HostFunction};
use crate::engine::bytecode;
use crate::front::check::{self, HostDeclaration};
use crate::front::diagnostic::{ErrorKind, encoding_warnings};
use crate::front::imports::{self, Access, Origin};
use crate::front::source::Source;
use crate::front::syntax;
use crate::front::typed::{self, Type};

/// Compiles scripts that may call Rust functions.
///
/// ```
/// # use capsule::{Compiler, Runtime};
/// let program = Compiler::new()
///     .name("greet.caps")
///     .function("string shout(string text)", |text: String| text.to_uppercase())
///     .compile(r#"print(shout("hello"));"#)?;
/// assert_eq!(Runtime::new().capture_output(true).run(&program)?, "HELLO\n");
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Compiler {
    name: Option<String>,
    /// The host functions, each with its signature as the embedder wrote it.
    functions: Vec<(String, Callable)>,
    import_folders: Vec<PathBuf>,
}

impl Compiler {
    /// A compiler with no host functions.
    ///
    /// ```
    /// assert!(capsule::Compiler::new().compile("print(1);").is_ok());
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// What errors call the script, in place of `<script>` or its path.
    ///
    /// ```
    /// let error = capsule::Compiler::new().name("rules.caps").compile("print(x);").unwrap_err();
    /// assert!(error.to_string().contains("rules.caps:1:7"));
    /// ```
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Lets scripts call a Rust function. It hides a built-in or an earlier host function of the
    /// same name, and a script's own function hides it.
    ///
    /// `signature` is written as in a script, with or without the parameters' names, and may name
    /// the script's classes. Compiling checks it against both the script's calls and the types of
    /// `function`. An argument that is an object is an affine position, and arrives as a capsule.
    ///
    /// If `function` returns `Err` or panics, the script gets a `host` error, which it can catch.
    /// It occupies a worker while it runs, and cannot be cancelled, so it should not block for long.
    ///
    /// ```
    /// # use capsule::{Compiler, ErrorKind, Runtime};
    /// let compiler = Compiler::new().function("int hex(string)", |text: String| i64::from_str_radix(&text, 16));
    /// assert_eq!(compiler.compile("hex(255)").unwrap_err().kind(), ErrorKind::Type);
    ///
    /// let program = compiler.compile(r#"print(hex("ff")); hex("zz")"#)?;
    /// let error = Runtime::new().capture_output(true).run(&program).unwrap_err();
    /// assert_eq!((error.output(), error.kind()), ("255\n", ErrorKind::Host));
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn function<Parameters>(mut self, signature: &str, function: impl HostFunction<Parameters>) -> Self {
        self.functions.push((signature.into(), function.into_callable()));
        self
    }

    /// Lets scripts import the files under a folder, at any depth. It may be called for several folders. Without it
    /// they can import only `std/`. A path or a link that leads anywhere else is an `io` error.
    ///
    /// The imports of a file start from its own folder, and those of a string from the first that is allowed.
    ///
    /// ```
    /// # use capsule::{Compiler, ErrorKind};
    /// let folder = tempfile::tempdir()?;
    /// std::fs::write(folder.path().join("rates.caps"), "int fee() { 3 }")?;
    /// let script = r#"import "rates.caps"; print(fee());"#;
    /// assert_eq!(Compiler::new().compile(script).unwrap_err().kind(), ErrorKind::Io);
    /// assert!(Compiler::new().allow_imports(folder.path()).compile(script).is_ok());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn allow_imports(mut self, folder: impl Into<PathBuf>) -> Self {
        self.import_folders.push(folder.into());
        self
    }

    /// Compiles a script. The error displays every mistake that was found.
    ///
    /// ```
    /// let error = capsule::Compiler::new().compile("print(x); print(y);").unwrap_err();
    /// assert_eq!(error.to_string().matches("error[name]").count(), 2);
    /// ```
    pub fn compile(&self, text: &str) -> Result<Program> {
        let origin = Origin::Text(self.import_folders.first().cloned().unwrap_or_default());
        self.compile_source(Source::from_text("<script>", text).map_err(Error::alone)?, origin)
    }

    /// Reads and compiles a file, in any encoding that the command reads.
    ///
    /// ```no_run
    /// let program = capsule::Compiler::new().function("int port()", || 8080).compile_file("server.caps")?;
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn compile_file(&self, path: impl AsRef<Path>) -> Result<Program> {
        let source = Source::read(&path).map_err(Error::alone)?;
        self.compile_source(source, Origin::at(path.as_ref()))
    }

    fn compile_source(&self, mut source: Source, origin: Origin) -> Result<Program> {
        source.name = self.name.clone().unwrap_or(source.name);
        imports::load(&mut source, origin, Access { folders: Some(&self.import_folders), ..Access::default() });
        encoding_warnings(&source).iter().for_each(|warning| tracing::warn!("{}", warning.message));
        let source = Arc::new(source);
        let hosts = self.functions.iter().map(|(signature, _)| declare(signature)).collect::<Result<Vec<_>>>()?;
        let mut checked = check::check(&source, &check::Options { hosts: &hosts, ..Default::default() });
        checked.diagnostics.retain(|diagnostic| !diagnostic.is_warning);
        let program = checked.program.ok_or_else(|| Error::in_source(checked.diagnostics, &source))?;
        for ((declared, resolved), (signature, callable)) in hosts.iter().zip(&program.hosts).zip(&self.functions) {
            agree(declared, resolved, callable, &program)
                .map_err(|error| error.within(format_args!("the host function `{signature}`")))?;
        }
        let module = bytecode::compile(program).map_err(|error| Error::in_source(vec![error], &source))?;
        Ok(Program::new(module, source, self.functions.iter().map(|(_, callable)| callable.clone()).collect()))
    }
}

impl fmt::Debug for Compiler {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let functions: Vec<_> = self.functions.iter().map(|(signature, _)| signature).collect();
        let mut fields = formatter.debug_struct("Compiler");
        fields.field("name", &self.name).field("functions", &functions).field("imports", &self.import_folders).finish()
    }
}

/// Checks a Rust function's types against its signature.
fn agree(
    declared: &HostDeclaration,
    resolved: &typed::HostSignature,
    callable: &Callable,
    program: &typed::Program,
) -> Result<()> {
    if declared.params.len() != callable.params.len() {
        let (declared, taken) = (declared.params.len(), callable.params.len());
        return Err(type_error(format_args!("it declares {declared} parameters, but the Rust function takes {taken}")));
    }
    // The signature names a class that this script lacks. The checker then allows no call of it, so there is nothing
    // to compare.
    if resolved.params.len() != declared.params.len() || resolved.result == Type::Void && declared.result != "void" {
        return Ok(());
    }
    let mut pairs = callable.params.iter().zip(&resolved.params).chain([(&callable.result, &resolved.result)]);
    pairs.try_for_each(|(rust, ty)| rust.require(ty, program))
}

fn declare(signature: &str) -> Result<HostDeclaration> {
    parse_signature(signature).ok_or_else(|| {
        let example = "`int add(int a, int b)`";
        Error::new(ErrorKind::Syntax, format_args!("`{signature}` is not a signature, such as {example}"))
    })
}

fn parse_signature(signature: &str) -> Option<HostDeclaration> {
    let (head, list) = signature.trim().strip_suffix(')')?.split_once('(')?;
    let (result, name) = type_and_name(head)?;
    let mut depth = 0;
    let is_separator = |character| {
        depth += i32::from(character == '<') - i32::from(character == '>');
        character == ',' && depth == 0
    };
    let param = |text: &str| {
        // Every object that a host function is given is a capsule, so the qualifier adds nothing.
        let text = text.replace("^a", " ");
        syntax::parse_type(&text).map(|_| text.trim().into()).or_else(|| Some(type_and_name(&text)?.0))
    };
    let params = if list.trim().is_empty() { Some(Vec::new()) } else { list.split(is_separator).map(param).collect() };
    Some(HostDeclaration { name, params: params?, result })
}

fn type_and_name(text: &str) -> Option<(String, String)> {
    let text = text.trim();
    let (ty, name) = text.split_at(text.trim_end_matches(unicode_ident::is_xid_continue).len());
    (syntax::parse_type(ty).is_some() && syntax::parse_type(name).is_some()).then(|| (ty.trim().into(), name.into()))
}
