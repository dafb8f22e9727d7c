//! From a graph to bytes.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::numbering::Numbering;
use super::plan::{Kind, Layout, Plan, SlotType};
use super::walk::{self, Foreign, Node};
use super::{
    Leaf, MAGIC, SHORT_TEXT, Source, VERSION, View, block, contents, put_counted, put_number, reference, seal,
};
use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::typed::with_plain_nan;

pub(crate) fn encode<S: Source>(source: &mut S, plan: &Plan, root: &S::Value) -> Result<Vec<u8>, S::Error> {
    let message = [MAGIC, &[VERSION], &plan.table].concat();
    let (frozen, boxed) = Default::default();
    let mut encoder = Encoder { source, plan, root, message, frozen, boxed, ensured: 1 << 16 };
    if plan.has_boxes {
        for node in walk::boxes_from_the_inside(encoder.source, plan, root) {
            encoder.contents_of(node)?;
        }
    }
    let mut block = Block::new(block::VALUE);
    encoder.slot(&mut block, root, &plan.root, true)?;
    encoder.finish(block)?;
    Ok(seal(encoder.message))
}

struct Encoder<'a, S: Source> {
    source: &'a mut S,
    plan: &'a Plan,
    root: &'a S::Value,
    /// The blocks that are finished.
    message: Vec<u8>,
    /// The number of each frozen object in those blocks.
    frozen: FxHashMap<S::Object, usize>,
    /// For each box whose contents have been written: their number among the boxed blocks.
    boxed: FxHashMap<S::Object, usize>,
    /// How long the message may get before the memory limit is asked again.
    ensured: usize,
}

/// A block's objects in the order in which they were met, each with its form and an array's length.
type Objects<S> = Vec<(<S as Source>::Object, u32, usize)>;

struct Block<S: Source> {
    out: Vec<u8>,
    objects: Objects<S>,
    numbers: Numbering,
    /// The number and the place in `out` of long strings, by their hashes.
    long_texts: FxHashMap<u64, (usize, Range<usize>)>,
    long_text_count: usize,
}

impl<S: Source> Block<S> {
    fn new(kind: u8) -> Self {
        let (objects, numbers, long_texts) = Default::default();
        Self { out: vec![kind], objects, numbers, long_texts, long_text_count: 0 }
    }

    #[inline(always)]
    fn put_reference(&mut self, kind: u64, number: usize) {
        put_number(&mut self.out, (number as u64) << 2 | kind);
    }

    fn put_text(&mut self, text: &[u8], is_string: bool) {
        // A string and `bytes` with the same contents are kept apart, since they are not the same value.
        let hash = (text.len() > SHORT_TEXT).then(|| FxBuildHasher.hash_one(text) << 1 | u64::from(is_string));
        if let Some((number, place)) = hash.and_then(|hash| self.long_texts.get(&hash))
            && self.out[place.clone()] == *text
        {
            return put_number(&mut self.out, (*number as u64 + 1) << 1);
        }
        put_number(&mut self.out, (text.len() as u64) << 1 | 1);
        self.out.extend_from_slice(text);
        if let Some(hash) = hash {
            self.long_texts.insert(hash, (self.long_text_count, self.out.len() - text.len()..self.out.len()));
            self.long_text_count += 1;
        }
    }
}

/// The error for a graph that only a race on the shared heap can produce.
fn changed() -> Fault {
    Fault::new(ErrorKind::Type, "cannot encode a box that holds itself, or a graph that another thread is changing")
}

#[cold]
fn too_many() -> Fault {
    Fault::new(ErrorKind::OutOfMemory, format_args!("cannot encode a graph of more than {} objects", u32::MAX))
}

/// Writes a value of a fixed size, or a map's key.
#[inline(always)]
fn put_plain(out: &mut Vec<u8>, leaf: Leaf, slot: &SlotType) {
    match (leaf, &slot.kind) {
        (Leaf::Int(position), Kind::Enum(constants)) => put_number(out, constants.start as u64 + position as u64),
        (Leaf::Int(number), _) => put_number(out, (number << 1 ^ number >> 63) as u64),
        (Leaf::Float(number), _) => out.extend(with_plain_nan(number).to_le_bytes()),
        (Leaf::Bool(holds), _) => out.push(holds.into()),
        (Leaf::Text(key), _) => put_counted(out, key.as_bytes()),
        (Leaf::Error(kind, message), _) => {
            [kind.name(), message].iter().for_each(|text| put_counted(out, text.as_bytes()))
        }
        (Leaf::Channel(address), _) => {
            put_counted(out, address.name.as_bytes());
            put_number(out, address.capacity.unwrap_or(0) as u64);
        }
        (Leaf::Null | Leaf::Bytes(_), _) => unreachable!("the caller writes {leaf:?}"),
    }
}

impl<S: Source> Encoder<'_, S> {
    /// Writes the block of what a box holds, if that is an object.
    fn contents_of(&mut self, (object, form): Node<S>) -> Result<(), S::Error> {
        let (slot, mut parts) = (self.plan.forms[form].layout.slot(0), Vec::new());
        self.source.parts(object, &mut parts, |_| {});
        let inner = parts.first().and_then(|part| walk::node_in(self.source, self.plan, part, slot).ok().flatten());
        match inner {
            Some(inner) if self.source.is_frozen(inner.0) => drop(self.frozen_number(inner)?),
            Some(inner) => {
                self.block_from(block::BOXED, inner)?;
                self.boxed.insert(object, self.boxed.len());
            }
            None => {}
        }
        Ok(())
    }

    /// The number of a frozen object, whose block is written first if need be.
    fn frozen_number(&mut self, node: Node<S>) -> Result<usize, S::Error> {
        let next = self.frozen.len();
        if let Some(&number) = self.frozen.get(&node.0) {
            return Ok(number);
        }
        let objects = self.block_from(block::FROZEN, node)?;
        self.frozen.extend(objects.into_iter().map(|(object, ..)| object).zip(next..));
        Ok(next)
    }

    fn block_from(&mut self, kind: u8, root: Node<S>) -> Result<Objects<S>, S::Error> {
        let mut block = Block::new(kind);
        self.local(&mut block, root)?;
        self.finish(block)
    }

    /// Writes the body of each object, which may meet more, and adds the block to the message.
    fn finish(&mut self, mut block: Block<S>) -> Result<Objects<S>, S::Error> {
        let (mut parts, mut keys) = (Vec::new(), Vec::new());
        for next in 0.. {
            let Some(&(object, form, length)) = block.objects.get(next) else { break };
            let layout = &self.plan.forms[form as usize].layout;
            self.source.parts(object, &mut parts, |key| {
                let Layout::Map { key: slot, .. } = layout else { unreachable!("only a map has keys") };
                put_plain(&mut keys, key, slot);
            });
            match layout {
                Layout::Array(_) if parts.len() != length => return Err(changed().into()),
                Layout::Instance(_) | Layout::Array(_) => {}
                Layout::Map { .. } => {
                    put_number(&mut block.out, parts.len() as u64);
                    block.out.append(&mut keys);
                }
                Layout::Box(slot) => {
                    let tag = self.box_tag(object, parts.first(), slot)?;
                    put_number(&mut block.out, tag);
                    parts.truncate(usize::from(tag == contents::SHAREABLE));
                }
            }
            for (position, part) in parts.drain(..).enumerate() {
                let slot = layout.slot(position);
                self.slot(&mut block, &part, slot, slot.is_nullable)?;
            }
        }
        self.message.append(&mut block.out);
        Ok(block.objects)
    }

    fn box_tag(&mut self, object: S::Object, held: Option<&S::Value>, slot: &SlotType) -> Result<u64, Fault> {
        let Some(held) = held else { return Ok(contents::EMPTY) };
        match (self.boxed.get(&object), walk::node_in(self.source, self.plan, held, slot)) {
            (Some(&number), _) => Ok(contents::FIRST_BLOCK + number as u64),
            (None, Ok(Some((inner, _)))) if !self.frozen.contains_key(&inner) => Err(changed()),
            (None, _) => Ok(contents::SHAREABLE),
        }
    }

    #[inline(always)]
    fn slot(
        &mut self,
        block: &mut Block<S>,
        value: &S::Value,
        slot: &SlotType,
        is_nullable: bool,
    ) -> Result<(), S::Error> {
        if self.message.len() + block.out.len() > self.ensured {
            self.ensured = 2 * (self.message.len() + block.out.len());
            self.source.ensure_room(self.ensured)?;
        }
        match (self.source.view(value, &slot.ty), &slot.kind) {
            (View::Leaf(Leaf::Null), _) => block.out.push(0),
            (View::Foreign, _) | (_, Kind::Foreign(_)) => {
                return Err(walk::find_foreign(self.source, self.plan, self.root)
                    .map_or_else(changed, Foreign::unencodable)
                    .into());
            }
            (View::Leaf(Leaf::Text(text)), _) => block.put_text(text.as_bytes(), true),
            (View::Leaf(Leaf::Bytes(bytes)), _) => block.put_text(bytes, false),
            (View::Leaf(leaf), _) => {
                block.out.extend(is_nullable.then_some(1));
                put_plain(&mut block.out, leaf, slot);
            }
            (View::Object(object), _) => {
                let node = (object, self.plan.form_in(slot, || self.source.class_of(object)));
                let is_in_frozen_block = block.out[0] == block::FROZEN;
                if if is_in_frozen_block { self.frozen.contains_key(&object) } else { self.source.is_frozen(object) } {
                    block.put_reference(reference::FROZEN, self.frozen_number(node)?);
                } else {
                    self.local(block, node)?;
                }
            }
        }
        Ok(())
    }

    /// Writes a reference to an object of this block, which declares the object if it is the first.
    #[inline(always)]
    fn local(&mut self, block: &mut Block<S>, (object, form): Node<S>) -> Result<(), Fault> {
        if !block.numbers.meet(S::ordinal(object)) {
            let number = block.numbers.number(S::ordinal(object), &block.objects, |met| S::ordinal(met.0));
            block.put_reference(reference::LOCAL, number);
            return Ok(());
        }
        if block.objects.len() == u32::MAX as usize {
            return Err(too_many());
        }
        block.put_reference(reference::NEW, form);
        let length = matches!(self.plan.forms[form].layout, Layout::Array(_)).then(|| self.source.length(object));
        length.into_iter().for_each(|length| put_number(&mut block.out, length as u64));
        block.objects.push((object, form as u32, length.unwrap_or(0)));
        Ok(())
    }
}
