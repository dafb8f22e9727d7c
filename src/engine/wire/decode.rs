//! From bytes to a graph. Each value is checked against the type of its place, so no bytes give an ill-typed one.

use super::input::{Input, utf8};
use super::plan::{Kind, Layout, Plan, SlotType};
use super::table::Table;
use super::{Address, Destination, Leaf, SHORT_TEXT, Sink, block, contents, malformed, reference, refusal};
use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::typed::with_plain_nan;

pub(crate) fn decode<S: Sink>(sink: &mut S, plan: &Plan, message: &[u8]) -> Result<S::Value, S::Error> {
    let mut input = Input::open(message)?;
    let table = Table::read(&mut input, plan)?;
    let (frozen, boxed) = Default::default();
    let mut decoder = Decoder { sink, plan, input, table, frozen, boxed, block: Block::new(false) };
    loop {
        match decoder.input.byte()? {
            block::VALUE => return decoder.value(),
            kind @ (block::BOXED | block::FROZEN) => decoder.closed_block(kind == block::FROZEN)?,
            _ => return Err(malformed("a block is of no known kind").into()),
        }
    }
}

struct Decoder<'a, S: Sink> {
    sink: &'a mut S,
    plan: &'a Plan,
    input: Input<'a>,
    table: Table<'a>,
    /// The objects of the frozen blocks so far, with their forms.
    frozen: Vec<(S::Value, u32)>,
    /// Each boxed block with the form of its root, until its box takes it.
    boxed: Vec<Option<(S::Capsule, u32)>>,
    block: Block<S>,
}

struct Block<S: Sink> {
    objects: Vec<S::Value>,
    declared: Vec<Declared>,
    /// In a frozen block, the object and the position in it that declared each object but the first.
    holders: Option<Vec<(usize, usize)>>,
    /// Each long string, and whether it is a string and not `bytes`.
    long_texts: Vec<(S::Value, bool)>,
    /// The fewest bytes that the declared objects' bodies can still take. An object is made only if that many are left,
    /// so a short message cannot ask for a huge array.
    owed: usize,
}

#[derive(Clone, Copy)]
struct Declared {
    form: u32,
    /// The number of that form in the message's table.
    written_as: u32,
    /// The number of its fields or elements, or 1 for a map or a box.
    length: usize,
}

impl<S: Sink> Block<S> {
    fn new(is_frozen: bool) -> Self {
        Self {
            objects: Vec::new(),
            declared: Vec::new(),
            holders: is_frozen.then(Vec::new),
            long_texts: Vec::new(),
            owed: 0,
        }
    }
}

impl<'a, S: Sink> Decoder<'a, S> {
    /// The last block, which is built in the current scope.
    fn value(&mut self) -> Result<S::Value, S::Error> {
        let slot = &self.plan.root;
        if self.input.0.first() == Some(&0) && !slot.is_nullable {
            return Err(refusal(format_args!("expected `{}`, but the bytes hold null", slot.spelling)).into());
        }
        let root = self.slot(slot, true, (0, 0))?;
        self.bodies()?;
        match self.input.0.is_empty() && self.boxed.iter().all(Option::is_none) {
            true => Ok(root),
            false => Err(malformed("they hold more than the value").into()),
        }
    }

    fn closed_block(&mut self, is_frozen: bool) -> Result<(), S::Error> {
        let root = self.input.number()?;
        if root & 3 != reference::NEW {
            return Err(malformed("a block has no root").into());
        }
        self.block = Block::new(is_frozen);
        self.sink.enter();
        self.declare(root >> 2, None).and_then(|_| self.bodies()).inspect_err(|_| self.sink.abandon())?;
        let Block { mut objects, declared, holders, .. } = std::mem::replace(&mut self.block, Block::new(false));
        match holders {
            Some(holders) => {
                self.sink.freeze(&mut objects, &holders);
                self.frozen.extend(objects.into_iter().zip(declared.iter().map(|declared| declared.form)));
            }
            None => self.boxed.push(Some((self.sink.close(objects.swap_remove(0)), declared[0].form))),
        }
        Ok(())
    }

    /// Fills each object of the block, which may declare more.
    fn bodies(&mut self) -> Result<(), S::Error> {
        for next in 0.. {
            let Some(&Declared { form, written_as, length }) = self.block.declared.get(next) else { break };
            let object = self.block.objects[next].clone();
            match &self.plan.forms[form as usize].layout {
                Layout::Instance(fields) => (0..length).try_for_each(|index| {
                    let position = self.table.position(written_as as usize, index);
                    self.fill(&object, Destination::Field(position), &fields[position].1, (next, position))
                })?,
                Layout::Array(slot) => (0..length)
                    .try_for_each(|index| self.fill(&object, Destination::Element(index), slot, (next, index)))?,
                Layout::Map { key, value } => self.entries(&object, key, value, next)?,
                Layout::Box(slot) => self.contents(&object, slot)?,
            }
        }
        Ok(())
    }

    /// Reads a value, for which [`Block::owed`] has counted one byte, and stores it.
    #[inline(always)]
    fn fill(
        &mut self,
        object: &S::Value,
        place: Destination,
        slot: &SlotType,
        holder: (usize, usize),
    ) -> Result<(), S::Error> {
        self.block.owed -= 1;
        let value = self.slot(slot, slot.is_nullable, holder)?;
        self.sink.set(object, place, value, &slot.ty)
    }

    fn entries(&mut self, map: &S::Value, key_slot: &SlotType, slot: &SlotType, number: usize) -> Result<(), S::Error> {
        let keys = (0..self.input.count()?).map(|_| self.plain(key_slot)).collect::<Result<Vec<_>, _>>()?;
        self.block.owed = self.block.owed - 1 + keys.len();
        for (position, key) in keys.into_iter().enumerate() {
            if self.sink.has_key(map, key) {
                return Err(malformed("a map has a key twice").into());
            }
            self.fill(map, Destination::Entry(key), slot, (number, position))?;
        }
        Ok(())
    }

    fn contents(&mut self, object: &S::Value, slot: &SlotType) -> Result<(), S::Error> {
        let tag = self.input.number()?;
        if tag == contents::SHAREABLE {
            let kind = self.input.0.first().map(|&first| u64::from(first & 3));
            if slot.holds_objects() && matches!(kind, Some(reference::NEW | reference::LOCAL)) {
                return Err(malformed("a box holds an object from outside it").into());
            }
            return self.fill(object, Destination::Contents, slot, (0, 0));
        }
        self.block.owed -= 1;
        let Some(number) = tag.checked_sub(contents::FIRST_BLOCK) else { return Ok(()) };
        let block = self.boxed.get_mut(number as usize).and_then(Option::take);
        let (capsule, form) = block.ok_or_else(|| malformed("a box holds a block that is missing or taken"))?;
        self.require(form as usize, slot)?;
        self.sink.put_capsule(object, capsule)
    }

    #[inline(always)]
    fn slot(&mut self, slot: &SlotType, is_nullable: bool, holder: (usize, usize)) -> Result<S::Value, S::Error> {
        let leaf = match slot.kind {
            Kind::Exact(_) | Kind::Interface(_) | Kind::Text | Kind::Bytes | Kind::Foreign(_) => {
                match self.input.number()? {
                    0 if is_nullable => Leaf::Null,
                    0 => return Err(malformed("there is a null where none may be").into()),
                    number if slot.holds_objects() => return self.reference(number, slot, holder),
                    _ if matches!(slot.kind, Kind::Foreign(_)) => {
                        return Err(malformed("they hold what cannot be encoded").into());
                    }
                    number => return self.text(number, slot),
                }
            }
            _ if is_nullable && !self.input.flag()? => Leaf::Null,
            _ => self.plain(slot)?,
        };
        self.sink.leaf(leaf, &slot.ty)
    }

    /// Reads a map's key, or a value whose own encoding has no form for `null`.
    #[inline(always)]
    fn plain(&mut self, slot: &SlotType) -> Result<Leaf<'a>, Fault> {
        Ok(match &slot.kind {
            Kind::Int => Leaf::Int(self.input.int()?),
            Kind::Float => {
                let bytes = self.input.take(8)?.try_into().expect("eight were taken");
                Leaf::Float(with_plain_nan(f64::from_le_bytes(bytes)))
            }
            Kind::Bool => Leaf::Bool(self.input.flag()?),
            Kind::Enum(own) => {
                Leaf::Int(self.table.constant(self.input.number()?, self.plan, own, &slot.spelling)? as i64)
            }
            Kind::Text => Leaf::Text(self.input.text()?),
            Kind::Error => {
                let kind = ErrorKind::catchable_named(self.input.text()?)
                    .ok_or_else(|| malformed("an error is of no known kind"))?;
                Leaf::Error(kind, self.input.text()?)
            }
            Kind::Channel => {
                let name = self.input.text()?;
                let capacity = i64::try_from(self.input.number()?).map_err(|_| malformed("a capacity is no `int`"))?;
                Leaf::Channel(Address { name, capacity: (capacity > 0).then_some(capacity as usize) })
            }
            Kind::Bytes | Kind::Exact(_) | Kind::Interface(_) | Kind::Foreign(_) => unreachable!("`slot` reads these"),
        })
    }

    fn text(&mut self, number: u64, slot: &SlotType) -> Result<S::Value, S::Error> {
        let is_string = matches!(slot.kind, Kind::Text);
        if number & 1 == 0 {
            let earlier =
                self.block.long_texts.get((number >> 1) as usize - 1).filter(|earlier| earlier.1 == is_string);
            return Ok(earlier.ok_or_else(|| malformed("a string is missing"))?.0.clone());
        }
        let bytes = self.input.take(number >> 1)?;
        let text = self.sink.leaf(if is_string { Leaf::Text(utf8(bytes)?) } else { Leaf::Bytes(bytes) }, &slot.ty)?;
        self.block.long_texts.extend((bytes.len() > SHORT_TEXT).then(|| (text.clone(), is_string)));
        Ok(text)
    }

    #[inline(always)]
    fn reference(&mut self, tag: u64, slot: &SlotType, holder: (usize, usize)) -> Result<S::Value, S::Error> {
        let number = (tag >> 2) as usize;
        let found = match tag & 3 {
            reference::NEW => {
                self.block.holders.iter_mut().for_each(|holders| holders.push(holder));
                return self.declare(tag >> 2, Some(slot));
            }
            reference::LOCAL => {
                self.block.objects.get(number).map(|object| (object.clone(), self.block.declared[number].form))
            }
            reference::FROZEN => self.frozen.get(number).cloned(),
            _ => None,
        };
        let (object, form) = found.ok_or_else(|| malformed("a reference leads to no object"))?;
        self.require(form as usize, slot)?;
        Ok(object)
    }

    /// Makes a blank object of the message's form of that number.
    #[inline(always)]
    fn declare(&mut self, written_as: u64, slot: Option<&SlotType>) -> Result<S::Value, S::Error> {
        let form = self.table.form(written_as, self.plan, &slot.unwrap_or(&self.plan.root).spelling)?;
        slot.map_or(Ok(()), |slot| self.require(form, slot))?;
        let length = match &self.plan.forms[form].layout {
            Layout::Instance(fields) => fields.len(),
            Layout::Array(_) => self.input.count()?,
            Layout::Map { .. } | Layout::Box(_) => 1,
        };
        self.block.owed += length;
        if self.block.owed > self.input.0.len() {
            return Err(malformed("they end too soon").into());
        }
        let object = self.sink.object(&self.plan.forms[form].ty, length)?;
        self.block.objects.push(object.clone());
        self.block.declared.push(Declared { form: form as u32, written_as: written_as as u32, length });
        Ok(object)
    }

    #[inline(always)]
    fn require(&self, form: usize, slot: &SlotType) -> Result<(), Fault> {
        if self.plan.fits(form, slot) {
            return Ok(());
        }
        Err(refusal(format_args!("expected `{}`, but the bytes hold `{}`", slot.spelling, self.plan.forms[form].name)))
    }
}
