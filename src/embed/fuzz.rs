//! The decoder under the fuzzer, and under seeded mutations.

use std::sync::LazyLock;

use super::{Bytes, Program, Runtime};
use crate::runtime::Mode;

/// Uses all of what was decoded in the ways that would go wrong if it were ill typed or not isolated.
const PROBE: &str = r#"
    void inspect(Sample^a arrived, string shown) {
      Sample opened = arrived;
      for (Part part : opened.byName.values()) if (Frame frame = part) assert(frame.parts.length >= 0);
      assert(toString(opened) == shown && toString(copy(opened)).length > 0);
      try { Frame^i _inner = opened.boxed.take(); } catch (Error e) { assert(e.kind == "bounds" || e.kind == "frozen"); }
    }
    bool probe(bytes message) {
      Box<Sample> box = new Box<Sample>();
      try { box.put(decode<Sample>(message)); } catch (Error e) {
        // A message may name one channel with two capacities.
        assert(e.kind == "parse" || e.kind == "type" && e.message.startsWith("the channel"), toString(e));
        return false;
      }
      string shown = with (Sample decoded = box) { toString(decode<Sample>(encode(decoded))) };
      inspect(box.take(), shown);
      true
    }"#;

/// Many times the memory that the fuzzer's longest input may need.
const MAX_MEMORY: usize = 4 << 20;

/// Decodes `unsealed` with the right checksum added, in both memories, and says whether it was accepted. It panics
/// if the decoder does anything but refuse the bytes or give a sound graph.
pub fn fuzz_decoder(unsealed: &[u8]) -> bool {
    static PROGRAM: LazyLock<Program> = LazyLock::new(|| {
        Program::compile(&[include_str!("../../tests/encoding/sample.caps"), PROBE].concat()).unwrap()
    });
    let message = Bytes(crate::engine::wire::seal(unsealed.to_vec()));
    let [store, heap] = [Mode::Syntactic, Mode::HeapChecked].map(|mode| {
        let runtime = Runtime::new().mode(mode).workers(1).max_memory(MAX_MEMORY);
        runtime.call::<bool>(&PROGRAM, "probe", &message).unwrap_or_else(|error| panic!("{error}\non {unsealed:?}"))
    });
    assert_eq!(store, heap);
    store
}

#[test]
fn mutated_messages_are_refused_or_sound() {
    let sealed = include_bytes!("../../tests/encoding/version1/sample.bin");
    let original = &sealed[..sealed.len() - 4];
    assert!(fuzz_decoder(original));
    let mut random = crate::outside::random::Random::new(1);
    let mut below = |bound: usize| random.below(bound as u64) as usize;
    let mutants = (0..1000).map(|round| {
        let mut mutant = original.to_vec();
        // The table is the first half, and most changes to it are refused at once.
        let start = if round % 8 == 0 { 0 } else { mutant.len() / 2 };
        for _ in 0..=below(2) {
            let at = start + below(mutant.len() - start);
            match below(5) {
                0 => drop(mutant.remove(at)),
                1 => mutant.insert(at, below(256) as u8),
                2 => mutant[at] ^= 1 << below(8),
                _ => mutant[at] = below(48) as u8,
            }
        }
        mutant
    });
    let accepted = mutants.filter(|mutant| fuzz_decoder(mutant)).count();
    assert!((50..700).contains(&accepted), "{accepted} were accepted");
    assert!((0..original.len()).step_by(5).all(|length| !fuzz_decoder(&original[..length])));
}
