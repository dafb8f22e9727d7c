//! Classes, interfaces and functions: first all their names and signatures, then each body.

use std::collections::hash_map::Entry;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::import::Namespace;
use super::scope::defined_twice;
use super::{Checker, Enclosing, HostDeclaration, Want};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::Span;
use crate::front::syntax::tree::{self, Header, Name};
use crate::front::syntax::{self, Report};
use crate::front::typed::{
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
}

impl Default for Names {
    fn default() -> Self {
        let (types, functions) = (Namespace::new("type"), Namespace::new("function"));
        let (class_spans, hosts, methods, fields) = Default::default();
        Self { types, functions, class_spans, hosts, methods, fields }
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

#[derive(Clone)]
pub(super) struct Signature {
    pub(super) callee: Callee,
    /// The function's own type parameters, which follow those of its class or interface.
    pub(super) type_params: Vec<Type>,
    /// The parameters, without the receiver.
    pub(super) params: Vec<Parameter>,
    pub(super) result: Type,
}

#[derive(Clone)]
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
        Entry::Occupied(first) => report.add(defined_twice(what, name, first.get().1)),
        Entry::Vacant(entry) => _ = entry.insert((meaning, name.span)),
    }
}

impl<'a> Checker<'a> {
    pub(super) fn definitions(&mut self, hosts: &[HostDeclaration]) {
        let definitions = &self.tree.definitions;
        self.name_types(definitions);
        self.define_enums();
        self.define_type_parameters(definitions);
        let mut pending = Vec::new();
        for (id, interface) in (0..).map(InterfaceId).zip(&definitions.interfaces) {
            self.define_interface(id, interface);
        }
        for (id, class) in (0..).map(ClassId).zip(&definitions.classes) {
            self.define_class(id, class, &mut pending);
        }
        for function in &definitions.functions {
            self.enter_definition(None);
            let signature = self.defer(function, None, &mut pending);
            self.names.functions.define(&function.header.name, signature, self.source, self.report);
        }
        self.enter_definition(None);
        // The spans in a host's types are not in the program's text.
        let index = self.index.take();
        for host in hosts {
            self.define_host(host);
        }
        self.index = index;
        // A method's result may be a subtype of the interface's, so all subtypes must be known first.
        let claims: Vec<_> =
            (0..).map(ClassId).zip(&definitions.classes).flat_map(|(id, class)| self.claims(id, class)).collect();
        for (class, claimed, span) in claims {
            let Type::Interface(interface) = *claimed.definition() else { continue };
            let methods = self.implementation(class, interface, &claimed, span);
            self.program.classes[class.0 as usize].implements.push((interface, methods));
        }
        self.enter_definition(None);
        self.define_constants();
        for function in pending {
            let function = self.function_body(function);
            self.program.functions.push(function);
        }
        let main = self.main();
        self.program.main = FunctionId(self.program.functions.len() as u32);
        self.program.functions.push(main);
        self.check_written_bounds();
        self.check_captures();
    }

    fn name_types(&mut self, definitions: &tree::Definitions) {
        let classes = (0..).zip(&definitions.classes).map(|(id, class)| (&class.name, Type::Class(ClassId(id))));
        let interfaces = (0..)
            .zip(&definitions.interfaces)
            .map(|(id, interface)| (&interface.name, Type::Interface(InterfaceId(id))));
        for (name, ty) in classes.chain(interfaces) {
            self.refuse_built_in_name(name, "choose another name");
            let text = name.text.clone();
            match ty {
                Type::Class(_) => {
                    self.names.class_spans.push(name.span);
                    self.program.classes.push(Class { name: text, ..Class::default() })
                }
                _ => self.program.interfaces.push(Interface { name: text, methods: Vec::new() }),
            }
            self.mention_type(name, &ty, name.span);
            self.names.types.define(name, ty, self.source, self.report);
        }
    }

    /// A bound may name any generic type, so all their parameters come first.
    fn define_type_parameters(&mut self, definitions: &tree::Definitions) {
        let classes = (0..).zip(&definitions.classes).map(|(id, class)| (Type::Class(ClassId(id)), &class.type_params));
        let interfaces = (0..).zip(&definitions.interfaces);
        let interfaces = interfaces.map(|(id, interface)| (Type::Interface(InterfaceId(id)), &interface.type_params));
        let generic: Vec<_> = classes.chain(interfaces).filter(|(_, written)| !written.is_empty()).collect();
        for (definition, written) in &generic {
            self.enter_definition(None);
            let parameters = self.introduce(written);
            self.generics.templates.types.insert(definition.clone(), parameters);
        }
        for (definition, written) in generic {
            self.enter_definition(Some(definition));
            self.define_bounds(written);
        }
    }

    fn define_interface(&mut self, interface: InterfaceId, written: &tree::Interface) {
        let mut methods = Table::default();
        self.enter_definition(Some(Type::Interface(interface)));
        for (method, header) in (0..).zip(&written.methods) {
            let signature = self.signature(header, Callee::Interface { interface, method });
            self.generics.templates.methods.extend((!signature.type_params.is_empty()).then_some((interface, method)));
            self.mention_function(&header.name, Some(&Type::Interface(interface)), &signature, header.name.span);
            define(&mut methods, "method", &header.name, signature, self.report);
            self.program.interfaces[interface.0 as usize].methods.push(header.name.text.clone());
        }
        self.names.methods.insert(Type::Interface(interface), methods);
    }

    fn define_class(&mut self, class: ClassId, written: &'a tree::Class, pending: &mut Vec<Pending<'a>>) {
        let (mut fields, mut methods) = (Table::default(), Table::default());
        self.enter_definition(Some(Type::Class(class)));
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
        let id = FunctionId(pending.len() as u32);
        let signature = self.signature(&function.header, Callee::Function(id));
        if !self.generics.in_scope.is_empty() || !signature.type_params.is_empty() {
            self.generics.templates.functions.insert(id);
        }
        let name = &function.header.name;
        self.mention_function(name, owner.map(Type::Class).as_ref(), &signature, name.span);
        pending.push(Pending { function, owner, signature: signature.clone() });
        signature
    }

    fn signature(&mut self, header: &Header, callee: Callee) -> Rc<Signature> {
        let outer = self.generics.in_scope.len();
        let type_params = self.introduce(&header.type_params);
        self.define_bounds(&header.type_params);
        let params = header
            .params
            .iter()
            .map(|param| Parameter {
                name: param.name.text.clone(),
                ty: self.value_type(&param.ty),
                qualifier: param.qualifier,
            })
            .collect();
        let result = self.result_type(&header.result);
        self.generics.in_scope.truncate(outer);
        Rc::new(Signature { callee, type_params, params, result })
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
        // A host function that cannot be called still gets an entry, because the embedder finds its functions by
        // position.
        let (params, result) = types.unwrap_or((Vec::new(), Type::Void));
        self.program.hosts.push(HostSignature { name, params, result });
    }

    pub(super) fn spell_signature(&self, name: &str, signature: &Signature) -> String {
        let params = signature.params.iter().map(|param| self.spell_variable(&param.ty, param.qualifier, &param.name));
        let own: Vec<_> = signature.type_params.iter().map(|param| self.spell(param)).collect();
        let own = if own.is_empty() { String::new() } else { format!("<{}>", own.join(", ")) };
        format!("{} {name}{own}({})", self.spell(&signature.result), params.collect::<Vec<_>>().join(", "))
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
        self.enter_definition(owner.map(Type::Class));
        self.generics.in_scope.extend_from_slice(&signature.type_params);
        let (params, body): (Vec<LocalId>, ExprId) = self.scoped(|checker| {
            let this = Name { text: "this".into(), span: *span };
            let mut params =
                Vec::from_iter(owner.map(|class| {
                    checker.declare(&this, checker.generics.own_type(Type::Class(class)), Qualifier::Plain)
                }));
            for (written, param) in function.header.params.iter().zip(&signature.params) {
                let declared = checker.declare(&written.name, param.ty.clone(), param.qualifier);
                params.push(checker.written_as(declared, &written.ty));
            }
            let want = if result == Type::Void { Want::Nothing } else { Want::Type(&result) };
            (params, checker.result(function.body, want))
        });
        Function { name: name.clone(), owner, params, result, body, span: *span, is_generated: false }
    }

    fn main(&mut self) -> Function {
        self.function = Enclosing { is_in_main: true, ..Enclosing::default() };
        self.enter_definition(None);
        let span = Span::default();
        let body = self.block(&self.tree.main, Want::Anything, span);
        let result = if self.is_absent(body) { Type::Void } else { self.ty(body).clone() };
        Function { name: "main".into(), owner: None, params: Vec::new(), result, body, span, is_generated: false }
    }
}
