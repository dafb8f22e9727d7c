//! Mark and sweep, while every thread is stopped.

use std::sync::Arc;

use super::object::{Body, Object};
use super::shard::{self, Arenas};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Footprint, Layout, Resource, Schema, Word, is_reference, meter};

pub(super) fn collect(arenas: &Arenas, schema: &Schema, mut unmarked: Vec<Word>) {
    let mut shards: Vec<_> = arenas.shards.iter().map(|shard| shard.lock()).collect();
    while let Some(word) = unmarked.pop() {
        if !shard::is_in_shard(word) {
            continue;
        }
        let (shard, key) = shard::locate(word);
        let object = &mut shards[shard][key];
        if object.set(Object::MARKED, true) {
            continue;
        }
        let layout = &schema[object.shape].layout;
        match layout {
            Layout::Instance { references, .. } => {
                let fields = object.slots();
                unmarked
                    .extend(references.iter().map(|&index| fields[index as usize].0).filter(|field| !field.is_null()));
            }
            Layout::Array { element: held } | Layout::Box { contents: held } if is_reference(held) => {
                unmarked.extend(object.slots().iter().map(|slot| slot.0))
            }
            Layout::Map { value, .. } if is_reference(value) => {
                unmarked.extend(object.table().iter().map(|(_, value)| value))
            }
            _ if let Body::Handle(resource) = &object.body => {
                resource.read(|resource| resource.each_capsule(&mut |capsule| unmarked.push(capsule)))
            }
            _ => {}
        }
    }
    let (mut freed, mut survived) = (0, 0);
    for shard in &mut shards {
        shard.retain(|_, object| {
            let alive = object.set(Object::MARKED, false);
            *(if alive { &mut survived } else { &mut freed }) += object.bytes();
            alive
        });
    }
    meter::refund(freed);
    tally::add(Count::Collections, 1);
    tally::add(Count::BytesSurvived, survived);
}

pub(super) fn footprint(arenas: &Arenas) -> Footprint {
    let mut footprint = Footprint::default();
    for shard in &arenas.shards {
        for object in shard.lock().values() {
            match &object.body {
                Body::ShortText(..) => footprint.strings += object.bytes(),
                Body::LongText(text) => {
                    footprint.strings +=
                        object.bytes() + text.read(|text| text.buffer.weight() / Arc::strong_count(&text.buffer))
                }
                _ => footprint.objects += object.bytes(),
            }
        }
    }
    footprint
}
