//! What memory knows of a program: the layout of each kind of object, and the string literals.

use std::ops::Index;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::store::Literal;
use crate::front::typed::{self, ClassId, Field, Type};

/// Names a class, or an array, map or box type, in an object's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ShapeId(pub(super) u16);

impl ShapeId {
    pub(super) const TEXT: ShapeId = ShapeId(0);
    pub(super) const LONG_TEXT: ShapeId = ShapeId(1);
    pub(super) const HANDLE: ShapeId = ShapeId(2);
    /// Not a value: a region's count on a frozen component.
    pub(super) const FROZEN_COUNT: ShapeId = ShapeId(3);
    /// `bool[]`, whose elements take a byte each in a store. All shapes before it are leaves.
    pub(super) const BOOLS: ShapeId = ShapeId(4);
    const FIRST_CLASS: u16 = Self::BOOLS.0 + 1;

    pub(crate) fn of_class(class: ClassId) -> Self {
        ShapeId(Self::FIRST_CLASS + class.0 as u16)
    }

    pub(crate) fn number(self) -> u16 {
        self.0
    }

    pub(crate) fn numbered(number: u16) -> Self {
        Self(number)
    }

    /// The class of an instance.
    pub(crate) fn class(self) -> ClassId {
        ClassId(u32::from(self.0 - Self::FIRST_CLASS))
    }

    /// A string or handle: it refers to no object and never changes.
    pub(crate) fn is_leaf(self) -> bool {
        self.0 < Self::BOOLS.0
    }
}

pub(crate) struct Shape {
    /// The type as a program spells it.
    pub(crate) name: Arc<str>,
    pub(crate) layout: Layout,
    /// Whether its objects are function values, whose fields are never printed.
    pub(crate) is_function: bool,
}

#[repr(u8)]
pub(crate) enum Layout {
    Leaf,
    /// `references` lists the fields that hold a reference.
    Instance {
        fields: Box<[Field]>,
        references: Box<[u32]>,
    },
    Array {
        element: Type,
    },
    Map {
        key: Type,
        value: Type,
    },
    Box {
        contents: Type,
    },
}

/// A summary of a [`Layout`] for the collector's inner loop. It takes one load, where a layout takes several in a row.
#[derive(Clone, Copy)]
pub(super) struct Outline {
    /// The size of an instance of up to 32 fields, with its header. It is zero for every other shape.
    pub(super) bytes: u32,
    /// A bit for each field that holds a reference. An array has all bits or none.
    pub(super) references: u32,
}

impl Outline {
    fn of(layout: &Layout) -> Self {
        match layout {
            Layout::Instance { fields, references } if fields.len() <= u32::BITS as usize => Self {
                bytes: ((1 + fields.len()) * size_of::<super::Word>()) as u32,
                references: references.iter().map(|index| 1 << index).sum(),
            },
            Layout::Array { element } if is_reference(element) => Self { bytes: 0, references: u32::MAX },
            _ => Self { bytes: 0, references: 0 },
        }
    }
}

/// Whether a value of this type is a reference, as opposed to a number, a `bool` or a member of an enum.
pub(crate) fn is_reference(ty: &Type) -> bool {
    !matches!(ty, Type::Void | Type::Never | Type::Int | Type::Float | Type::Bool | Type::Enum(_))
}

pub(crate) struct Schema {
    shapes: Vec<Shape>,
    outlines: Vec<Outline>,
    collections: FxHashMap<Type, ShapeId>,
    literals: Vec<Literal>,
    has_boxes: bool,
}

impl Schema {
    /// The most classes, array types and map types together: a header has 16 bits for the shape.
    pub(crate) const MAX_SHAPES: usize = (1 << u16::BITS) - ShapeId::FIRST_CLASS as usize;

    /// The shapes of the program's classes and of every array and map type that it mentions, or
    /// `None` if there are more than [`Schema::MAX_SHAPES`].
    pub(crate) fn new(program: &typed::Program) -> Option<Self> {
        let leaves = (0..ShapeId::BOOLS.0).map(|_| Shape { name: "".into(), layout: Layout::Leaf, is_function: false });
        let bools = Shape { name: "bool[]".into(), layout: Layout::Array { element: Type::Bool }, is_function: false };
        let classes = program.classes.iter().map(|class| {
            let references = (0..).zip(&class.fields).filter(|(_, field)| is_reference(&field.ty));
            let references = references.map(|(index, _)| index).collect();
            Shape {
                name: class.name.clone(),
                is_function: class.is_function,
                layout: Layout::Instance { fields: class.fields.as_slice().into(), references },
            }
        });
        let mut schema = Self {
            shapes: leaves.chain([bools]).chain(classes).collect(),
            outlines: Vec::new(),
            collections: FxHashMap::default(),
            literals: Vec::new(),
            has_boxes: false,
        };
        program.types().for_each(|ty| schema.add_collections(ty, program));
        schema.outlines = schema.shapes.iter().map(|shape| Outline::of(&shape.layout)).collect();
        (schema.shapes.len() <= 1 << u16::BITS).then_some(schema)
    }

    fn add_collections(&mut self, mut ty: &Type, program: &typed::Program) {
        loop {
            let (inner, layout) = match ty {
                Type::Nullable(inner) | Type::Chan(inner) | Type::Thread(inner) => (inner, None),
                Type::Array(_) | Type::Map(..) | Type::Box(_) if self.collections.contains_key(ty) => return,
                Type::Array(element) if **element == Type::Bool => {
                    self.collections.insert(ty.clone(), ShapeId::BOOLS);
                    return;
                }
                Type::Array(element) => (element, Some(Layout::Array { element: Type::clone(element) })),
                Type::Map(key, value) => {
                    (value, Some(Layout::Map { key: Type::clone(key), value: Type::clone(value) }))
                }
                Type::Box(contents) => (contents, Some(Layout::Box { contents: Type::clone(contents) })),
                _ => return,
            };
            if let Some(layout) = layout {
                self.has_boxes |= matches!(layout, Layout::Box { .. });
                self.collections.insert(ty.clone(), ShapeId(self.shapes.len() as u16));
                self.shapes.push(Shape { name: ty.spelling(program).into(), layout, is_function: false });
            }
            ty = inner;
        }
    }

    #[inline(always)]
    pub(super) fn outline(&self, shape: ShapeId) -> Outline {
        self.outlines[usize::from(shape.0)]
    }

    pub(super) fn has_boxes(&self) -> bool {
        self.has_boxes
    }

    /// The shape of an array, map or box type, if the program mentions it.
    pub(crate) fn collection(&self, ty: &Type) -> Option<ShapeId> {
        self.collections.get(ty.non_null()).copied()
    }

    /// One more than the highest [`ShapeId::number`].
    pub(crate) fn len(&self) -> usize {
        self.shapes.len()
    }

    pub(crate) fn add_literal(&mut self, text: &str) -> u32 {
        self.literals.push(Literal::new(text));
        self.literals.len() as u32 - 1
    }

    pub(super) fn get(&self, shape: ShapeId) -> Option<&Shape> {
        self.shapes.get(usize::from(shape.0))
    }

    pub(crate) fn literals(&self) -> &[Literal] {
        &self.literals
    }

    pub(crate) fn literal(&self, index: u32) -> &Literal {
        &self.literals[index as usize]
    }
}

impl Index<ShapeId> for Schema {
    type Output = Shape;

    fn index(&self, shape: ShapeId) -> &Shape {
        &self.shapes[usize::from(shape.0)]
    }
}
