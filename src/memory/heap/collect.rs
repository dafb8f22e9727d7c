//! Mark and sweep, while every thread is stopped.

use std::sync::Arc;

use super::shard::{self, Arenas, Body};
use crate::memory::graph::holds_references;
use crate::memory::tally::{self, Count};
use crate::memory::{Footprint, Layout, Resource, Schema, Word, is_reference, meter};

pub(super) fn collect(arenas: &Arenas, schema: &Schema, mut unmarked: Vec<Word>) {
    let mut shards: Vec<_> = arenas.shards.iter().map(|shard| shard.lock()).collect();
    while let Some(word) = unmarked.pop() {
        if !shard::is_in_shard(word) {
            continue;
        }
        let (shard, key) = shard::locate(word);
        let object = &mut shards[shard][key];
        if std::mem::replace(&mut object.marked, true) {
            continue;
        }
        let layout = &schema[object.shape].layout;
        match (&object.body, layout) {
            (Body::Slots(fields), Layout::Instance { references, .. }) => {
                unmarked
                    .extend(references.iter().map(|&index| fields[index as usize]).filter(|field| !field.is_null()));
            }
            (Body::Slots(held), Layout::Box { contents }) if is_reference(contents) => unmarked.extend_from_slice(held),
            (Body::Slots(elements), _) if holds_references(layout) => unmarked.extend_from_slice(elements),
            (Body::Map(table), _) if holds_references(layout) => unmarked.extend(table.iter().map(|(_, value)| value)),
            (Body::Handle(resource), _) => resource.each_capsule(&mut |capsule| unmarked.push(capsule)),
            _ => {}
        }
    }
    let (mut freed, mut survived) = (0, 0);
    for shard in &mut shards {
        shard.retain(|_, object| {
            let alive = std::mem::take(&mut object.marked);
            *(if alive { &mut survived } else { &mut freed }) += object.bytes();
            alive
        });
    }
    meter::refund(freed);
    arenas.collected_down_to(meter::settle().0);
    tally::add(Count::Collections, 1);
    tally::add(Count::BytesSurvived, survived);
}

pub(super) fn footprint(arenas: &Arenas) -> Footprint {
    let mut footprint = Footprint::default();
    for shard in &arenas.shards {
        for object in shard.lock().values() {
            match &object.body {
                Body::Text(text) => {
                    footprint.strings += object.bytes() + text.buffer.weight() / Arc::strong_count(&text.buffer)
                }
                _ => footprint.objects += object.bytes(),
            }
        }
    }
    footprint
}
