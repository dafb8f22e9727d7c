//! Maps. A map's table lies outside the chunks, so no collection copies it.

use super::object::{Header, MAP_BYTES, Object};
use super::{Store, writable};
use crate::engine::memory::{Maps, Refusal, ShapeId, Table, Word, meter};

impl Maps for Store {
    fn new_map(&mut self, shape: ShapeId) -> Word {
        let region = self.current_region();
        let map = region.allocate(MAP_BYTES);
        map.set_header(Header::new(region, shape).with(Header::MAP_OR_BOX));
        map.write(2, Box::into_raw(Box::<Table>::default()));
        meter::charge(map.table().bytes());
        region.grow(map.table().bytes());
        region.add_finalizable(map);
        self.review(region);
        map.word()
    }

    #[inline]
    fn table<R>(&mut self, map: Word, read: impl FnOnce(&Table) -> R) -> R {
        read(Object::of(map).table())
    }

    #[inline]
    fn table_mut<R>(&mut self, map: Word, write: impl FnOnce(&mut Table) -> R) -> Result<R, Refusal> {
        let map = writable(map)?;
        let before = map.table().bytes();
        let result = write(map.table_mut());
        let after = map.table().bytes();
        if after != before {
            meter::resize(before, after);
            let region = map.region();
            region.bytes.update(|bytes| (bytes + after).saturating_sub(before));
            self.review(region);
        }
        Ok(result)
    }
}
