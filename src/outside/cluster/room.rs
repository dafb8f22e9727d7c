//! Keeping a channel within its capacity.
//!
//! A stream's own limit cannot be used for that. After it is killed, a server of version 2.9 finds settled messages
//! in its files again. It gets back under the limit by deleting the oldest messages, which are those still being
//! worked on. So each send names the sequence that it must follow, and the server refuses it at any other place. If a
//! place was within the capacity when the stream was last looked at, it stays so, because only a send adds a message.

use serde_json::Value;

use crate::outside::random::fresh_seed;

/// What one process knows of a channel's room.
#[derive(Default)]
pub(super) struct Room {
    /// The sequence that the next send is to follow, if all that are under way are stored.
    next: u64,
    /// There is room after every sequence below this.
    end: u64,
    /// How often `next` has been reset. A reservation from an earlier epoch must not reset it again.
    epoch: u64,
}

/// The place in the stream that one send will ask for.
#[derive(Clone, Copy)]
pub(super) struct Reservation {
    pub(super) after: u64,
    epoch: u64,
}

impl Room {
    /// Reserves a place that is known to have room. Many sends can be under way, each with its own place.
    pub(super) fn reserve(&mut self) -> Option<Reservation> {
        (self.next < self.end).then(|| {
            self.next += 1;
            Reservation { after: self.next - 1, epoch: self.epoch }
        })
    }

    /// Starts again from what the server says of the stream.
    pub(super) fn survey(&mut self, info: &Value, capacity: usize) {
        let [last, messages] = ["last_seq", "messages"].map(|key| info["state"][key].as_u64().unwrap_or(0));
        *self = Self { next: last, end: last + (capacity as u64).saturating_sub(messages), epoch: self.epoch + 1 };
    }

    /// Notes that a send was refused because the stream's last sequence is `last`.
    pub(super) fn note_miss(&mut self, place: Reservation, last: u64, is_repeated: bool) {
        match last.checked_sub(place.after) {
            // Another process that sends without a pause is always a little further on, so a repeated try aims ahead
            // by a random amount.
            Some(lag) if is_repeated => self.next = self.next.max(last + fresh_seed() % (lag + 1)),
            Some(_) => self.next = self.next.max(last),
            // An earlier place was never filled. The sends behind this one fail too, and must not put `next` back again.
            None if place.epoch == self.epoch => (self.next, self.epoch) = (last, self.epoch + 1),
            None => {}
        }
    }
}

#[test]
fn no_place_is_beyond_the_capacity_and_a_gap_is_closed_once() {
    let mut room = Room::default();
    room.survey(&serde_json::json!({ "state": { "last_seq": 10, "messages": 2 } }), 5);
    let places: Vec<_> = std::iter::from_fn(|| room.reserve()).collect();
    assert_eq!(places.iter().map(|place| place.after).collect::<Vec<_>>(), [10, 11, 12]);
    room.note_miss(places[1], 10, false);
    assert_eq!(room.reserve().map(|place| place.after), Some(10));
    room.note_miss(places[2], 10, false);
    assert_eq!(room.reserve().map(|place| place.after), Some(11));
    room.survey(&serde_json::json!({ "state": { "last_seq": 90, "messages": 70 } }), 5);
    assert!(room.reserve().is_none());
}
