//! The wording of run-time errors. A program can print `e.message`, so every mode takes it from here.

use std::fmt::Display;

use super::ErrorKind;
use super::size::Size;

/// A run-time error that does not yet know where it happened.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault {
    pub(crate) kind: ErrorKind,
    pub(crate) message: String,
}

/// How much of a user's string a message quotes.
const QUOTED_CHARS: usize = 60;

fn quoted(text: &str) -> String {
    match text.char_indices().nth(QUOTED_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

impl Fault {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    /// What `newError` makes.
    pub(crate) fn of_kind(kind: &str, message: &str) -> Result<Self, Self> {
        let unknown =
            || Self::new(ErrorKind::Bounds, format_args!("{} is no kind of error that can be caught", quoted(kind)));
        ErrorKind::catchable_named(kind).map(|kind| Self::new(kind, message)).ok_or_else(unknown)
    }

    pub(crate) fn not_a_capsule() -> Self {
        Self::new(ErrorKind::NotACapsule, "this value reaches a mutable object that does not belong to it")
    }

    pub(crate) fn pinned() -> Self {
        Self::new(ErrorKind::Pinned, "this store would move a pinned object out of its block")
    }

    pub(crate) fn frozen() -> Self {
        Self::new(ErrorKind::Frozen, "cannot write to a frozen object")
    }

    pub(crate) fn null() -> Self {
        Self::new(ErrorKind::Null, "the value before `!` is null")
    }

    pub(crate) fn overflow() -> Self {
        Self::new(ErrorKind::Arithmetic, "the result does not fit in a 64-bit int")
    }

    pub(crate) fn division_by_zero() -> Self {
        Self::new(ErrorKind::Arithmetic, "division by zero")
    }

    pub(crate) fn index(index: i64, length: usize) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("index {index} is out of bounds for length {length}"))
    }

    pub(crate) fn range(from: i64, to: i64, length: usize) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("range {from} to {to} is out of bounds for length {length}"))
    }

    pub(crate) fn missing_key(key: impl Display) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("the map has no key {key}"))
    }

    pub(crate) fn missing_string_key(key: &str) -> Self {
        Self::missing_key(quoted(key))
    }

    pub(crate) fn empty_pop() -> Self {
        Self::new(ErrorKind::Bounds, "cannot pop from an empty array")
    }

    pub(crate) fn empty_box() -> Self {
        Self::new(ErrorKind::Bounds, "the box is empty")
    }

    /// For `array(n, v)`, `new Chan<T>(n)` and `s.repeat(n)`.
    pub(crate) fn negative_size(size: i64) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("the size {size} is negative"))
    }

    pub(crate) fn empty_read(most: i64) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("a read needs room for at least 1 byte, not {most}"))
    }

    pub(crate) fn random_bound(bound: i64) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("random needs a bound of at least 1, not {bound}"))
    }

    pub(crate) fn code_point(value: i64) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("{value} is not a Unicode code point"))
    }

    pub(crate) fn digits(digits: i64) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("toFixed takes 0 to 100 digits, not {digits}"))
    }

    pub(crate) fn radix(radix: i64) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("a radix is from 2 to 36, not {radix}"))
    }

    pub(crate) fn not_a_byte(value: i64) -> Self {
        Self::new(ErrorKind::Bounds, format_args!("a byte is from 0 to 255, not {value}"))
    }

    pub(crate) fn not_utf8(offset: usize) -> Self {
        Self::new(ErrorKind::Parse, format_args!("the bytes are not UTF-8 from offset {offset} on"))
    }

    pub(crate) fn not_an_int(text: &str, radix: i64) -> Self {
        let base = if radix == 10 { String::new() } else { format!(" in base {radix}") };
        Self::new(ErrorKind::Parse, format_args!("{} is not a 64-bit int{base}", quoted(text)))
    }

    pub(crate) fn not_a_float(text: &str) -> Self {
        Self::new(ErrorKind::Parse, format_args!("{} is not a float", quoted(text)))
    }

    /// Checks the capacity that is given to a named channel.
    pub(crate) fn named_capacity(capacity: i64) -> Result<usize, Self> {
        let too_small =
            || Self::new(ErrorKind::Bounds, format_args!("a named channel's capacity is at least 1, not {capacity}"));
        usize::try_from(capacity).ok().filter(|&capacity| capacity > 0).ok_or_else(too_small)
    }

    /// Each side is a channel's type and capacity.
    pub(crate) fn other_channel(name: &str, known: (&str, Option<usize>), wanted: (&str, Option<usize>)) -> Self {
        let [known, wanted] = [known, wanted].map(|side| match side {
            (ty, Some(capacity)) => format!("a `{ty}` of capacity {capacity}"),
            (ty, None) => format!("an unbounded `{ty}`"),
        });
        Self::new(ErrorKind::Type, format_args!("the channel {} is {known}, not {wanted}", quoted(name)))
    }

    pub(crate) fn send_on_closed() -> Self {
        Self::new(ErrorKind::Closed, "cannot send on a closed channel")
    }

    pub(crate) fn recv_on_closed() -> Self {
        Self::new(ErrorKind::Closed, "the channel is closed and empty")
    }

    pub(crate) fn select_on_closed() -> Self {
        Self::new(ErrorKind::Closed, "no arm of this select can ever be ready")
    }

    pub(crate) fn joined_twice() -> Self {
        Self::new(ErrorKind::Closed, "this thread was already joined")
    }

    /// What `join` raises for a thread that `cancel` ended.
    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "the thread was cancelled")
    }

    pub(crate) fn assertion(message: Option<&str>) -> Self {
        Self::new(ErrorKind::Assert, message.unwrap_or("assertion failed"))
    }

    pub(crate) fn over_memory_limit(limit: usize) -> Self {
        let limit = Size(limit);
        Self::new(ErrorKind::OutOfMemory, format_args!("the program needs more than the {limit} allowed"))
    }

    pub(crate) fn stack_overflow(limit: usize) -> Self {
        Self::new(ErrorKind::StackOverflow, format_args!("more than {limit} calls are in progress"))
    }
}
