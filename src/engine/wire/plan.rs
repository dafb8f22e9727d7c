//! What the encoder and the decoder need to know of a type, worked out once.

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;
use parking_lot::RwLock;
use rustc_hash::FxHashMap;

use super::table;
use crate::front::typed::{ClassId, InterfaceId, Program, Type};

/// A type, with all that its values can reach.
pub(crate) struct Plan {
    pub(super) root: SlotType,
    pub(super) forms: Vec<Form>,
    /// The constants of its enums, one enum after another.
    pub(super) constants: Vec<Arc<str>>,
    /// The encoded description of `root`, `forms` and `constants`, with which each message begins.
    pub(super) table: Vec<u8>,
    pub(super) has_boxes: bool,
    /// Whether some value of the type cannot be encoded.
    pub(crate) may_hold_foreign: bool,
    form_of_class: FxHashMap<ClassId, usize>,
}

/// A class, or an array, map or box type.
pub(super) struct Form {
    pub(super) ty: Type,
    pub(super) name: String,
    pub(super) layout: Layout,
    interfaces: Vec<InterfaceId>,
}

#[repr(u8)]
pub(super) enum Layout {
    Instance(Vec<(Arc<str>, SlotType)>),
    Array(SlotType),
    Map { key: SlotType, value: SlotType },
    Box(SlotType),
}

/// The type of a field, an element, a key or the root, as the encoding sees it.
pub(super) struct SlotType {
    pub(super) ty: Type,
    pub(super) spelling: String,
    pub(super) kind: Kind,
    pub(super) is_nullable: bool,
}

#[repr(u8)]
pub(super) enum Kind {
    Int,
    Float,
    Bool,
    /// With its range of [`Plan::constants`].
    Enum(Range<usize>),
    Text,
    Bytes,
    Error,
    /// Only a named channel can be encoded.
    Channel,
    /// An object of this form.
    Exact(usize),
    Interface(InterfaceId),
    /// Only `null` can be encoded. The text names any other value in the error, as in "a thread".
    Foreign(&'static str),
}

impl SlotType {
    pub(super) fn holds_objects(&self) -> bool {
        matches!(self.kind, Kind::Exact(_) | Kind::Interface(_))
    }
}

impl Layout {
    /// The slot of the part at that position.
    #[inline]
    pub(super) fn slot(&self, position: usize) -> &SlotType {
        match self {
            Layout::Instance(fields) => &fields[position].1,
            Layout::Array(slot) | Layout::Map { value: slot, .. } | Layout::Box(slot) => slot,
        }
    }
}

/// What the slots that have been planned so far can hold.
#[derive(Default)]
struct Reach {
    /// The types of objects, in the order of their forms.
    types: IndexSet<Type>,
    constants: Vec<Arc<str>>,
    enums: FxHashMap<Type, Range<usize>>,
    has_foreign: bool,
}

impl Reach {
    fn slot(&mut self, program: &Program, ty: &Type) -> SlotType {
        let kind = match ty.non_null() {
            Type::Int => Kind::Int,
            Type::Float => Kind::Float,
            Type::Bool => Kind::Bool,
            Type::Str => Kind::Text,
            Type::Bytes => Kind::Bytes,
            Type::Error => Kind::Error,
            enumeration @ Type::Enum(declared) => {
                let range = self.enums.entry(enumeration.clone()).or_insert_with(|| {
                    let start = self.constants.len();
                    self.constants.extend(declared.members.iter().cloned());
                    start..self.constants.len()
                });
                Kind::Enum(range.clone())
            }
            &Type::Interface(interface) if program[interface].name.starts_with('(') => Kind::Foreign("a function"),
            &Type::Class(class) if program[class].is_function => Kind::Foreign("a function"),
            &Type::Interface(interface) => {
                for (class, declared) in (0..).zip(&program.classes) {
                    if declared.implements.iter().any(|(implemented, _)| *implemented == interface) {
                        self.types.insert(Type::Class(ClassId(class)));
                    }
                }
                Kind::Interface(interface)
            }
            object @ (Type::Class(_) | Type::Array(_) | Type::Map(..) | Type::Box(_)) => {
                Kind::Exact(self.types.insert_full(object.clone()).0)
            }
            Type::Chan(_) => Kind::Channel,
            Type::Thread(_) => Kind::Foreign("a thread"),
            Type::Socket | Type::Listener => Kind::Foreign("a socket"),
            _ => Kind::Foreign("something that means nothing outside its run"),
        };
        self.has_foreign |= matches!(kind, Kind::Channel | Kind::Foreign(_));
        let is_nullable = matches!(ty, Type::Nullable(_) | Type::Null);
        SlotType { ty: ty.clone(), spelling: ty.spelling(program), kind, is_nullable }
    }
}

impl Plan {
    pub(crate) fn new(program: &Program, ty: &Type) -> Self {
        let (mut reach, mut forms, mut form_of_class) = (Reach::default(), Vec::new(), FxHashMap::default());
        let root = reach.slot(program, ty);
        while let Some(ty) = reach.types.get_index(forms.len()).cloned() {
            let mut slot = |ty| reach.slot(program, ty);
            let mut interfaces = Vec::new();
            let layout = match &ty {
                Type::Array(element) => Layout::Array(slot(element)),
                Type::Map(key, value) => Layout::Map { key: slot(key), value: slot(value) },
                Type::Box(contents) => Layout::Box(slot(contents)),
                &Type::Class(class) => {
                    interfaces.extend(program[class].implements.iter().map(|(interface, _)| *interface));
                    form_of_class.insert(class, forms.len());
                    let fields = program[class].fields.iter();
                    Layout::Instance(fields.map(|field| (field.name.clone(), slot(&field.ty))).collect())
                }
                _ => unreachable!("only the types of objects have forms"),
            };
            forms.push(Form { name: ty.spelling(program), ty, layout, interfaces });
        }
        let has_boxes = forms.iter().any(|form| matches!(form.layout, Layout::Box(_)));
        let Reach { constants, has_foreign: may_hold_foreign, .. } = reach;
        let plan = Self { root, forms, constants, table: Vec::new(), has_boxes, may_hold_foreign, form_of_class };
        Self { table: table::describe(&plan), ..plan }
    }

    pub(crate) fn table(&self) -> &[u8] {
        &self.table
    }

    /// The form of an object in `slot`.
    #[inline]
    pub(super) fn form_in(&self, slot: &SlotType, class: impl FnOnce() -> ClassId) -> usize {
        if let Kind::Exact(form) = slot.kind { form } else { self.form_of_class[&class()] }
    }

    #[inline]
    pub(super) fn fits(&self, form: usize, slot: &SlotType) -> bool {
        match &slot.kind {
            Kind::Exact(wanted) => form == *wanted,
            Kind::Interface(interface) => self.forms[form].interfaces.contains(interface),
            _ => false,
        }
    }
}

/// The plans of a program's types, each made when it is first needed.
#[derive(Default)]
pub(crate) struct Plans(RwLock<FxHashMap<Type, Arc<Plan>>>);

impl Plans {
    pub(crate) fn get(&self, program: &Program, ty: &Type) -> Arc<Plan> {
        let known = self.0.read().get(ty).cloned();
        known.unwrap_or_else(|| {
            self.0.write().entry(ty.clone()).or_insert_with(|| Arc::new(Plan::new(program, ty))).clone()
        })
    }
}
