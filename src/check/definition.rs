//! Classes, interfaces and functions: first all their names and signatures, then each body.

use std::collections::hash_map::Entry;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::import::Namespace;
use super::scope::defined_twice;
use super::type_name::BUILT_IN_TYPES;
use super::{Checker, Enclosing, HostDeclaration, Want, name_error, type_error};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::tree::{self, Header, Name};
use crate::syntax::{self, Report};
use crate::typed::{
    Callee, Class, ClassId, ExprId, Field, Function, FunctionId, HostId, HostSignature, Interface, InterfaceId,
    LocalId, Qualifier, Type,
};

/// Names, each with what it stands for and where it is defined.
pub(super) type Table<T> = FxHashMap<Arc<str>, (T, Span)>;

pub(super) struct Names {
    pub(super) types: Namespace<Type>,
    pub(super) functions: Namespace<Rc<Signature>>,
    /// By class: its name in its definition.
    pub(super) class_spans: Vec<Span>,
    /// A host function whose types do not resolve holds the reason.
    pub(super) hosts: FxHashMap<Arc<str>, Result<HostId, String>>,
    /// By class or interface.
    pub(super) methods: FxHashMap<Type, Table<Rc<Signature>>>,
    /// By class.
    fields: Vec<Table<u32>>,
    pub(super) implementations: FxHashSet<(ClassId, InterfaceId)>,
}

impl Default for Names {
    fn default() -> Self {
        let (types, functions) = (Namespace::new("type"), Namespace::new("function"));
        let (class_spans, hosts, methods, fields, implementations) = Default::default();
        Self { types, functions, class_spans, hosts, methods, fields, implementations }
    }
}

impl Names {
    pub(super) fn field(&self, class: ClassId, name: &str) -> Option<(u32, Span)> {
        self.fields[class.0 as usize].get(name).copied()
    }

    pub(super) fn method(&self, receiver: &Type, name: &str) -> Option<&(Rc<Signature>, Span)> {
        self.methods.get(receiver)?.get(name)
    }
}

pub(super) struct Signature {
    pub(super) callee: Callee,
    /// Without the receiver.
    pub(super) params: Vec<Parameter>,
    pub(super) result: Type,
}

pub(super) struct Parameter {
    pub(super) name: Arc<str>,
    pub(super) ty: Type,
    pub(super) qualifier: Qualifier,
}

/// A function whose signature is known, and whose body is still to be checked.
struct Pending<'a> {
    function: &'a tree::Function,
    owner: Option<ClassId>,
    signature: Rc<Signature>,
}

fn define<T>(table: &mut Table<T>, what: &str, name: &Name, meaning: T, report: &mut Report) {
    match table.entry(name.text.clone()) {
        Entry::Occupied(first) => {
            let error = defined_twice(what, name, first.get().1);
            report.add(super::hinted(
                error,
                (what == "method").then_some("there is no overloading: give each its own name"),
            ));
        }
        Entry::Vacant(entry) => {
            entry.insert((meaning, name.span));
        }
    }
}

impl<'a> Checker<'a> {
    pub(super) fn definitions(&mut self, hosts: &[HostDeclaration]) {
        let definitions = &self.tree.definitions;
        let generic = definitions.classes.iter().flat_map(|class| &class.type_params);
        let generic = generic.chain(definitions.interfaces.iter().flat_map(|interface| &interface.type_params));
        let unchecked = generic.flat_map(|param| param.bounds.iter().map(|bound| bound.span).chain([param.name.span]));
        unchecked.for_each(|span| self.report.add(type_error(span, "not checked yet")));
        self.name_types(definitions);
        self.define_enums();
        let mut pending = Vec::new();
        for (id, interface) in (0..).map(InterfaceId).zip(&definitions.interfaces) {
            self.define_interface(id, interface);
        }
        for (id, class) in (0..).map(ClassId).zip(&definitions.classes) {
            self.define_class(id, class, &mut pending);
        }
        for function in &definitions.functions {
            let signature = self.defer(function, None, &mut pending);
            self.names.functions.define(&function.header.name, signature, self.source, self.report);
        }
        // The spans in a host's types are not in the program's text.
        let index = self.index.take();
        for host in hosts {
            self.define_host(host);
        }
        self.index = index;
        // A method's result may be a subtype of the interface's, so all subtypes must be known first.
        let claims: Vec<_> =
            (0..).map(ClassId).zip(&definitions.classes).flat_map(|(id, class)| self.claims(id, class)).collect();
        for (class, interface, span) in claims {
            let methods = self.implementation(class, interface, span);
            self.program.classes[class.0 as usize].implements.push((interface, methods));
        }
        self.define_constants();
        for function in pending {
            let function = self.function_body(function);
            self.program.functions.push(function);
        }
        let main = self.main();
        self.program.main = FunctionId(self.program.functions.len() as u32);
        self.program.functions.push(main);
    }

    fn name_types(&mut self, definitions: &tree::Definitions) {
        let classes = (0..).zip(&definitions.classes).map(|(id, class)| (&class.name, Type::Class(ClassId(id))));
        let interfaces = (0..)
            .zip(&definitions.interfaces)
            .map(|(id, interface)| (&interface.name, Type::Interface(InterfaceId(id))));
        for (name, ty) in classes.chain(interfaces) {
            if BUILT_IN_TYPES.contains(&&*name.text) {
                self.report.add(
                    name_error(name.span, format!("`{}` is a built-in type", name.text))
                        .with_hint("choose another name"),
                );
            }
            let text = name.text.clone();
            match ty {
                Type::Class(_) => {
                    self.names.class_spans.push(name.span);
                    self.program.classes.push(Class { name: text, fields: Vec::new(), implements: Vec::new() })
                }
                _ => self.program.interfaces.push(Interface { name: text, methods: Vec::new() }),
            }
            self.mention_type(name, &ty, name.span);
            self.names.types.define(name, ty, self.source, self.report);
        }
    }

    fn define_interface(&mut self, interface: InterfaceId, written: &tree::Interface) {
        let mut methods = Table::default();
        for (method, header) in (0..).zip(&written.methods) {
            let signature = self.signature(header, Callee::Interface { interface, method });
            self.mention_function(&header.name, Some(&Type::Interface(interface)), &signature, header.name.span);
            define(&mut methods, "method", &header.name, signature, self.report);
            self.program.interfaces[interface.0 as usize].methods.push(header.name.text.clone());
        }
        self.names.methods.insert(Type::Interface(interface), methods);
    }

    fn define_class(&mut self, class: ClassId, written: &'a tree::Class, pending: &mut Vec<Pending<'a>>) {
        let (mut fields, mut methods) = (Table::default(), Table::default());
        for (index, field) in (0..).zip(&written.fields) {
            let ty = self.value_type(&field.ty);
            define(&mut fields, "field", &field.name, index, self.report);
            self.program.classes[class.0 as usize].fields.push(Field {
                name: field.name.text.clone(),
                ty,
                type_span: Some(field.ty.span),
            });
            self.mention_field(field.name.span, class, index, field.name.span);
        }
        for method in &written.methods {
            let signature = self.defer(method, Some(class), pending);
            define(&mut methods, "method", &method.header.name, signature, self.report);
        }
        self.names.fields.push(fields);
        self.names.methods.insert(Type::Class(class), methods);
    }

    fn defer(
        &mut self,
        function: &'a tree::Function,
        owner: Option<ClassId>,
        pending: &mut Vec<Pending<'a>>,
    ) -> Rc<Signature> {
        let signature = self.signature(&function.header, Callee::Function(FunctionId(pending.len() as u32)));
        let name = &function.header.name;
        self.mention_function(name, owner.map(Type::Class).as_ref(), &signature, name.span);
        pending.push(Pending { function, owner, signature: signature.clone() });
        signature
    }

    fn signature(&mut self, header: &Header, callee: Callee) -> Rc<Signature> {
        let params = header
            .params
            .iter()
            .map(|param| Parameter {
                name: param.name.text.clone(),
                ty: self.value_type(&param.ty),
                qualifier: param.qualifier,
            })
            .collect();
        Rc::new(Signature { callee, params, result: self.result_type(&header.result) })
    }

    fn define_host(&mut self, host: &HostDeclaration) {
        let name = syntax::normalized(&host.name);
        let resolve = |spelling: &String, resolve: fn(&Self, &tree::TypeName) -> Result<Type, Box<Diagnostic>>| {
            let written = syntax::parse_type(spelling).ok_or_else(|| format!("`{spelling}` is not a type"))?;
            resolve(self, &written).map_err(|error| error.message)
        };
        let params: Result<Vec<_>, _> = host.params.iter().map(|param| resolve(param, Self::resolve_value)).collect();
        let types = params.and_then(|params| Ok((params, resolve(&host.result, Self::resolve)?)));
        let id = HostId(self.program.hosts.len() as u32);
        self.names.hosts.insert(name.clone(), types.as_ref().map(|_| id).map_err(String::clone));
        // One that cannot be called still keeps its place in the order.
        let (params, result) = types.unwrap_or((Vec::new(), Type::Void));
        self.program.hosts.push(HostSignature { name, params, result });
    }

    /// The interfaces that a class says it implements.
    fn claims(&mut self, class: ClassId, written: &tree::Class) -> Vec<(ClassId, InterfaceId, Span)> {
        let mut claims = Vec::new();
        for claimed in &written.implements {
            let span = claimed.span;
            match self.result_type(claimed) {
                _ if self.report.is_full() => break,
                Type::Interface(interface) if self.names.implementations.insert((class, interface)) => {
                    claims.push((class, interface, span));
                }
                Type::Never => {}
                ty @ Type::Interface(_) => {
                    self.report.add(name_error(span, format!("`{}` is listed twice", self.spell(&ty))))
                }
                ty => self.report.add(type_error(span, format!("`{}` is not an interface", self.spell(&ty)))),
            }
        }
        claims
    }

    /// The class's methods in the interface's order.
    fn implementation(&mut self, class: ClassId, interface: InterfaceId, claim: Span) -> Vec<FunctionId> {
        let mut methods = Vec::new();
        for name in &self.program[interface].methods {
            let Some((wanted, declared)) =
                self.names.method(&Type::Interface(interface), name).filter(|_| !self.report.is_full())
            else {
                break;
            };
            let (class_name, interface_name) = (&self.program[class].name, &self.program[interface].name);
            let found = self.names.method(&Type::Class(class), name);
            found.inspect(|(_, defined)| self.note_implementation(*defined, *declared));
            let error = match found {
                Some((found, _)) if self.conforms(found, wanted) => {
                    if let Callee::Function(method) = found.callee {
                        methods.push(method);
                    }
                    continue;
                }
                Some(&(_, span)) => {
                    type_error(span, format!("`{name}` does not match its declaration in `{interface_name}`"))
                }
                None => type_error(claim, format!("`{class_name}` lacks the method `{name}` of `{interface_name}`")),
            };
            let hint = format!("define it as `{}`", self.spell_signature(name, wanted));
            self.report.add(error.with_label(*declared, "declared here").with_hint(hint));
        }
        methods
    }

    fn conforms(&self, method: &Signature, declared: &Signature) -> bool {
        let same = |(ours, theirs): (&Parameter, &Parameter)| {
            ours.qualifier == theirs.qualifier
                && (ours.ty == theirs.ty || ours.ty == Type::Never || theirs.ty == Type::Never)
        };
        method.params.len() == declared.params.len()
            && method.params.iter().zip(&declared.params).all(same)
            && self.is_subtype(&method.result, &declared.result)
    }

    pub(super) fn spell_signature(&self, name: &str, signature: &Signature) -> String {
        let params = signature.params.iter().map(|param| self.spell_variable(&param.ty, param.qualifier, &param.name));
        format!("{} {name}({})", self.spell(&signature.result), params.collect::<Vec<_>>().join(", "))
    }

    pub(super) fn spell_variable(&self, ty: &Type, qualifier: Qualifier, name: &str) -> String {
        let qualifier = match qualifier {
            Qualifier::Plain => "",
            Qualifier::Affine => "^a",
            Qualifier::Frozen => "^i",
        };
        format!("{}{qualifier} {name}", self.spell(ty))
    }

    fn function_body(&mut self, Pending { function, owner, signature }: Pending) -> Function {
        let Name { text: name, span } = &function.header.name;
        let result = signature.result.clone();
        self.function =
            Enclosing { result: Some((name.clone(), result.clone())), class: owner, ..Enclosing::default() };
        let (params, body): (Vec<LocalId>, ExprId) = self.scoped(|checker| {
            let this = Name { text: "this".into(), span: *span };
            let mut params =
                Vec::from_iter(owner.map(|class| checker.declare(&this, Type::Class(class), Qualifier::Plain)));
            for (written, param) in function.header.params.iter().zip(&signature.params) {
                let declared = checker.declare(&written.name, param.ty.clone(), param.qualifier);
                params.push(checker.written_as(declared, &written.ty));
            }
            let want = if result == Type::Void { Want::Nothing } else { Want::Type(&result) };
            (params, checker.result(function.body, want))
        });
        Function { name: name.clone(), owner, params, result, body, span: *span }
    }

    fn main(&mut self) -> Function {
        self.function = Enclosing::default();
        let span = Span::default();
        let body = self.block(&self.tree.main, Want::Anything, span);
        let result = if self.diverges(body) { Type::Void } else { self.ty(body).clone() };
        Function { name: "main".into(), owner: None, params: Vec::new(), result, body, span }
    }
}
