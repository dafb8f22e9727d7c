//! Any bytes, with the right checksum added, through `decode`. docs/internals/testing.md has the command.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = capsule::fuzz_decoder(bytes);
});
