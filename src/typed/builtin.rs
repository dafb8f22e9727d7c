//! The built-in operations. These comments are their specification: the VM and the calculus each
//! implement them on their own. Strings are indexed by code point.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Builtin {
    /// `print(x)`: writes `ToString` of `x` as one line. `print()` is `print("")`.
    Print,
    /// `toString(x)`, also applied to the other side of a string `+`.
    ///
    /// A string is itself. A float is the shortest text that reads back, in Java's layout (`3.0`,
    /// `1.0E7`, `1.0E-4`, `-0.0`, `NaN`, `-Infinity`). An error is `kind: message`, a channel
    /// `<chan>`, a thread `<thread>`. An array or map whose element type is not mutable is
    /// `[1, 2]` or `{"a": 1, "b": 2}`. Any other object, array or map is its block value,
    /// `{C x1=new C(x2,x3); int[] x2=[1,2]; Map<string,C> x3={"a":x1}; x1}`, numbered in
    /// depth-first pre-order. Inside brackets a string is quoted, with `\"`, `\\`, `\n`, `\r`,
    /// `\t` and `\u{1b}` for other control characters, and an error is `<error kind>`.
    ToString,
    /// `copy(e)`
    Copy,
    /// `assert(b)` and `assert(b, message)`
    Assert,

    /// `array(n, v)`: `n` times the same value. A negative `n` is a `bounds` error.
    FilledArray,
    /// `a.length`
    ArrayLength,
    /// `a.push(v)`, void
    Push,
    /// `a.pop()`; `frozen` is checked before `bounds`, here and in every write.
    Pop,
    /// `a.sort()`, void: ints, strings by code point, floats by `f64::total_cmp` with NaN last.
    Sort,
    /// `strings.join(separator)`
    JoinStrings,

    /// `m.length`
    MapLength,
    /// `m.has(k)`
    Has,
    /// `m.getOrDefault(k, v)`: `v`, which is always evaluated, if the key is not there.
    GetOrDefault,
    /// `m.remove(k)`: whether the key was there.
    Remove,
    /// `m.keys()`: a new array, in insertion order. Overwriting a key keeps its place.
    Keys,

    /// `s.length`
    StringLength,
    /// `s.charAt(i)`: a string of one code point.
    CharAt,
    /// `s.codePointAt(i)`
    CodePointAt,
    /// `fromCodePoint(n)`; a `bounds` error unless `n` is a Unicode scalar value.
    FromCodePoint,
    /// `s.substring(from)` and `s.substring(from, to)`; `bounds` unless 0 ≤ from ≤ to ≤ length.
    Substring,
    /// `s.indexOf(part)` and `s.indexOf(part, from)`, or -1; `from` is clamped to 0..=length.
    IndexOf,
    /// `s.lastIndexOf(part)`, or -1.
    LastIndexOf,
    Contains,
    StartsWith,
    EndsWith,
    /// `s.trim()`: without Unicode white space at either end.
    Trim,
    ToUpperCase,
    ToLowerCase,
    /// `s.replace(old, new)`: every occurrence, as `str::replace`.
    Replace,
    /// `s.repeat(n)`; a negative `n` is a `bounds` error.
    Repeat,
    /// `s.padStart(width)` and `s.padEnd(width)`: with spaces, up to that many code points.
    PadStart,
    PadEnd,
    /// `s.split(separator)`: keeps empty pieces. An empty separator gives the code points.
    Split,
    /// `s.lines()`, as `str::lines`.
    Lines,
    /// `s.words()`: the pieces between runs of Unicode white space, none empty.
    Words,
    /// `s.compareTo(t)`: -1, 0 or 1.
    CompareTo,

    /// `parseInt(s)`: white space around an optional sign and decimal digits; else `parse`.
    ParseInt,
    /// `parseFloat(s)`: white space around what `f64::from_str` takes; else `parse`.
    ParseFloat,
    /// `toInt(x)`: towards zero; `arithmetic` for NaN or out of range.
    ToInt,
    /// `round(x)`: the nearest `int`, a tie going up as in Java; fails as `toInt` does.
    Round,
    /// `toFixed(x, digits)`, as Rust's `{:.digits$}`, but NaN and the infinities as `ToString`;
    /// `bounds` unless 0 ≤ digits ≤ 100.
    ToFixed,
    /// `abs(x)` of an int or a float.
    Abs,
    /// `min(a, b)` of two ints or two floats. NaN wins, and -0.0 is below 0.0.
    Min,
    Max,
    /// From one float (two for `Pow`, `Atan2` and `Hypot`) to a float.
    Math(MathFunction),
    /// `random(n)`: [`crate::outside::random::Random::below`] on the thread's generator; `bounds` if n < 1.
    Random,

    /// `args()`: a new array.
    Args,
    /// `readLine()`: a `string?`, null at the end of the input.
    ReadLine,
    ReadFile,
    WriteFile,
    /// `now()`: nanoseconds since the run began.
    Now,
    /// `sleep(ms)`; a negative time is 0.
    Sleep,

    /// `c.send(v)`, void; `v` is an [`super::ExprKind::Affine`].
    Send,
    /// `c.recv()`: opens the message.
    Recv,
    /// `c.close()`
    Close,
    /// `t.join()`: opens the result. Of two joins, the one that starts later fails at once.
    Join,
    /// `e.kind`
    ErrorKind,
    /// `e.message`
    ErrorMessage,
}

/// Each is the `f64` method of that name; `Log` is `ln` and `Pow` is `powf`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MathFunction {
    Sqrt,
    Cbrt,
    Exp,
    Log,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Floor,
    Ceil,
    Pow,
    Atan2,
    Hypot,
}
