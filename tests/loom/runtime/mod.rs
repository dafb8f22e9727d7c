#[allow(dead_code, reason = "the models leave out what only inspects a channel")]
#[path = "../../../src/runtime/channel/mod.rs"]
mod channel;
#[path = "../../../src/runtime/pool/gate.rs"]
mod gate;
#[allow(dead_code, reason = "the models leave out a hint")]
#[path = "../../../src/runtime/pool/idle.rs"]
mod idle;
#[allow(dead_code, reason = "the models leave out what only inspects the timers")]
#[path = "../../../src/runtime/timers.rs"]
mod timers;

mod channel_models;
mod pool_models;
mod sync;
