//! What is known at one point of a unit: the value of each register, the fuel, and facts about values.

use cranelift_codegen::ir::{Opcode, Value};
use smallvec::SmallVec;

use crate::engine::memory::ShapeId;

/// The integers that a value may be, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bounds {
    pub(super) least: i64,
    pub(super) most: i64,
}

impl Bounds {
    pub(super) const ANY: Bounds = Bounds::new(i64::MIN, i64::MAX);
    /// Of an array, a string or a map: no address space has room for more.
    pub(super) const LENGTH: Bounds = Bounds::new(0, 1 << 56);

    pub(super) const fn new(least: i64, most: i64) -> Self {
        Self { least, most }
    }

    pub(super) fn constant(self) -> Option<i64> {
        (self.least == self.most).then_some(self.least)
    }

    pub(super) fn contains(self, number: i64) -> bool {
        (self.least..=self.most).contains(&number)
    }

    pub(super) fn intersection(self, other: Self) -> Self {
        Self::new(self.least.max(other.least), self.most.min(other.most))
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self::new(self.least.min(other.least), self.most.max(other.most))
    }

    /// The bounds of a sum, a difference or a product that did not overflow, and whether it can.
    pub(super) fn combine(self, other: Self, operation: fn(i128, i128) -> i128) -> (Self, bool) {
        let corners =
            [(self.least, other.least), (self.least, other.most), (self.most, other.least), (self.most, other.most)]
                .map(|(a, b)| operation(a.into(), b.into()));
        let ends = [corners.into_iter().fold(i128::MAX, i128::min), corners.into_iter().fold(i128::MIN, i128::max)];
        let [least, most] = ends.map(|end| end.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
        (Self::new(least, most), ends != [least.into(), most.into()])
    }
}

/// A word of an object that native code remembers having read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Field(u32),
    Length,
    Buffer,
    /// The element at that index.
    Element(Value),
    /// This part and the next three never change.
    Shape,
    TextStart,
    TextBytes,
    CodePoints,
    /// Not a part, but remembered in the same way: the result of checked arithmetic with a value or a constant.
    Result(Opcode, Result<i64, Value>),
}

/// The parts that some code may write, as a set of bits: three for arrays, and above those one for each index of a
/// field. The highest stands for all the remaining fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Changes(u64);

impl Changes {
    pub(super) const NONE: Changes = Changes(0);
    pub(super) const ALL: Changes = Changes(u64::MAX);
    /// Elements of one kind.
    pub(super) const NUMBERS: Changes = Changes(1);
    pub(super) const REFERENCES: Changes = Changes(2);
    /// The length of an array, and the place of its buffer.
    const BUFFERS: Changes = Changes(4);
    pub(super) const ARRAYS: Changes = Self::NUMBERS.union(Self::REFERENCES).union(Self::BUFFERS);

    pub(super) fn field(index: u32) -> Self {
        Self(1 << (Self::ARRAYS.0.count_ones() + index).min(u64::BITS - 1))
    }

    pub(super) const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    fn include(self, part: Part, is_known_reference: impl FnOnce() -> bool) -> bool {
        match part {
            Part::Field(index) => self.has(Self::field(index)),
            Part::Length | Part::Buffer => self.has(Self::BUFFERS),
            Part::Element(_) => self.has(Self::REFERENCES) || self.has(Self::NUMBERS) && !is_known_reference(),
            Part::Shape | Part::TextStart | Part::TextBytes | Part::CodePoints | Part::Result(..) => false,
        }
    }
}

/// Something that is known on the current path, and saves a load or a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fact {
    /// That part of the first value holds the second.
    Holds(Value, Part, Value),
    Writable(Value),
    NotZero(Value),
    Less(Value, Value),
    Within(Value, Bounds),
}

/// An object that has not been allocated yet; see [`super::scalar_replacement`].
#[derive(Clone, PartialEq, Eq)]
pub(super) struct VirtualObject {
    pub(super) placeholder: Value,
    pub(super) shape: ShapeId,
    pub(super) fields: SmallVec<[Value; 4]>,
}

/// Facts are searched one by one, so only the newest are kept.
const MAX_FACTS: usize = 96;

#[derive(Clone)]
pub(super) struct State {
    /// The value of each slot. `None` means that the register is dead, or that its value is only in the frame.
    pub(super) slots: Vec<Option<Value>>,
    /// The fuel is this value less `burnt`.
    pub(super) fuel: Value,
    pub(super) burnt: u8,
    /// How many more units may be burnt before the fuel must be tested again.
    pub(super) credit: u8,
    pub(super) facts: Vec<Fact>,
    pub(super) virtuals: Vec<VirtualObject>,
    /// In a profiled run: the line that was last published.
    pub(super) line: Option<u32>,
}

impl State {
    pub(super) fn slot(&self, slot: usize) -> Option<Value> {
        self.slots.get(slot).copied().flatten()
    }

    pub(super) fn set_slot(&mut self, slot: usize, value: Option<Value>) {
        if slot >= self.slots.len() {
            self.slots.resize(slot + 1, None);
        }
        self.slots[slot] = value;
    }

    pub(super) fn virtual_index(&self, value: Value) -> Option<usize> {
        self.virtuals.iter().position(|virtual_object| virtual_object.placeholder == value)
    }

    pub(super) fn knows(&self, fact: Fact) -> bool {
        self.facts.contains(&fact)
    }

    pub(super) fn learn(&mut self, fact: Fact) {
        if !self.knows(fact) {
            if self.facts.len() == MAX_FACTS {
                self.facts.remove(0);
            }
            self.facts.push(fact);
        }
    }

    pub(super) fn recall(&self, object: Value, part: Part) -> Option<Value> {
        self.facts.iter().find_map(|fact| match *fact {
            Fact::Holds(holder, held, value) if (holder, held) == (object, part) => Some(value),
            _ => None,
        })
    }

    pub(super) fn forget(&mut self, changes: Changes) {
        // An element whose own parts have been read is an object, so no store of a number replaces it.
        let objects = self.facts.iter().filter_map(|fact| match *fact {
            Fact::Holds(object, Part::Field(_) | Part::Length, _) => Some(object),
            _ => None,
        });
        let objects = if changes.has(Changes::NUMBERS) { objects.collect() } else { SmallVec::<[Value; 16]>::new() };
        self.facts.retain(
            |fact| !matches!(*fact, Fact::Holds(_, part, value) if changes.include(part, || objects.contains(&value))),
        );
    }

    /// Narrows `bounds`, which hold of `value` everywhere, to what holds here.
    pub(super) fn narrow(&self, value: Value, bounds: Bounds) -> Bounds {
        self.facts.iter().fold(bounds, |bounds, fact| match *fact {
            Fact::Within(bounded, within) if bounded == value => bounds.intersection(within),
            _ => bounds,
        })
    }
}

#[test]
fn bounds_say_exactly_when_arithmetic_can_overflow() {
    let [add, multiply]: [fn(i128, i128) -> i128; 2] = [|a, b| a + b, |a, b| a * b];
    let one = Bounds::new(1, 1);
    assert_eq!(Bounds::new(0, i64::MAX - 1).combine(one, add), (Bounds::new(1, i64::MAX), false));
    assert_eq!(Bounds::new(0, i64::MAX).combine(one, add), (Bounds::new(1, i64::MAX), true));
    assert_eq!(Bounds::new(-3, 2).combine(Bounds::new(-5, 4), multiply), (Bounds::new(-12, 15), false));
    assert!(Bounds::new(i64::MIN, 0).combine(Bounds::new(-1, -1), multiply).1);
}
