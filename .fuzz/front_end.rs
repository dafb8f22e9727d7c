//! Any bytes, through decoding, checking and rendering. From the repository's root:
//!
//! ```sh
//! mkdir -p .fuzz/corpus
//! RUSTC_BOOTSTRAP=1 cargo fuzz run --fuzz-dir .fuzz --sanitizer none front_end .fuzz/corpus tests/cases -- \
//!     -dict=.fuzz/tokens.dict -max_len=2048 -timeout=10 -max_total_time=600
//! ```

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| capsule::fuzz_front_end(bytes));
