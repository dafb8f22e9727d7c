//! The table of built-ins. A row reads
//!
//! ```text
//! /// What the reference says of it.
//! Variant: Receiver.name(parameter: SignatureType [, optional: SignatureType]) -> SignatureType, [Effect, ...], Cost;
//! ```
//!
//! A function has no receiver, and a property has no parentheses. A shorthand has no variant and needs no
//! implementation, because its [`super::Meaning`] says which other form it stands for.

use super::Cost::*;
use super::Meaning::*;
use super::{Effect, Param, Row, Section, SignatureType};

builtins! {
    Values(ValueBuiltin) {
        /// Writes `toString(x)` and a line end. Lines from different threads are never mixed.
        Print: print([x: Any]) -> Void, [Wait, Touch], Graph;
        /// The text of a value; see below.
        ToString: toString(x: Any) -> Str, [Allocate], Graph;
        /// A deep, mutable copy in the current scope, with the same sharing and cycles. Frozen objects are copied
        /// too; channels, threads and frozen function values are not.
        Copy: copy(x: Any) -> Any, [Allocate], Graph;
        /// The graph of `x` as `bytes`, with its sharing, cycles and boxes. [encoding.md](encoding.md) has the rules.
        Encode: encode(x: Any) -> Bytes, [Allocate], Graph;
        /// Builds in the current scope the graph that `encode` was given, or fails with `parse`.
        Decode: decode(b: Bytes) -> Chosen, [Allocate, Wait], Text;
        /// An `assert` error unless `holds` is true.
        Assert: assert(holds: Bool [, message: Str]) -> Void, [], Constant;
        /// An `Error` to throw, of any kind that can be caught, such as `parse`. Another kind is a `bounds` error.
        NewError: newError(kind: Str, message: Str) -> Error, [Allocate], Constant;
        /// The kind of an `Error`, such as `bounds`.
        ErrorKind: Error.kind -> Str, [Allocate], Constant;
        /// What an `Error` says.
        ErrorMessage: Error.message -> Str, [Allocate], Constant;
    }

    Arrays(ArrayBuiltin) {
        /// A new array that holds the same `v` in each of `n` places. A negative `n` is a `bounds` error.
        FilledArray: array(n: Int, v: Item) -> Array, [Allocate, Connect], Count(0);
        /// The number of elements.
        ArrayLength: Array.length -> Int, [], Constant;
        /// Adds `v` at the end.
        Push: Array.push(v: Item) -> Void, [Allocate, Write, Keep], Constant;
        /// Removes and gives the last element, or fails with `bounds`.
        Pop: Array.pop() -> Item, [Write, Connect], Constant;
        /// Puts `v` before the element at `i`, or at the end if `i` is the length.
        Insert: Array.insert(i: Int, v: Item) -> Void, [Allocate, Write, Keep], Output;
        /// Removes and gives the element at `i`.
        RemoveAt: Array.removeAt(i: Int) -> Item, [Write, Connect], Output;
        /// Removes every element.
        Clear: Array.clear() -> Void, [Write], Constant;
        /// A new array of the elements from `from` up to, not including, `to` or the end.
        SliceArray: Array.slice(from: Int [, to: Int]) -> Array, [Allocate, Connect], Output;
        /// Overwrites the elements from `at` on with those of `other`, which must all fit.
        SetRange: Array.setRange(at: Int, other: Array) -> Void, [Allocate, Write, Keep], Output;
        /// Reverses the elements in place.
        Reverse: Array.reverse() -> Void, [Write], Items;
        /// Sorts numbers or strings in place, ascending, with NaN last.
        Sort: Sortable.sort() -> Void, [Write], Items;
        /// The strings of `a`, with `separator` between them.
        JoinStrings: Strings.join(separator: Str) -> Str, [Allocate], Output;
    }
    + shorthands {
        /// Sorts in place. `compare(x, y)` is negative if `x` comes first, and positive if `y` does. Equal elements keep
        /// their order. If `compare` fails, the array is unchanged.
        Array.sort(compare: Comparison) -> Void = Sorting;
        /// Whether there are no elements.
        Array.isEmpty() -> Bool = IsZero(Builtin::ArrayLength);
    }

    Maps(MapBuiltin) {
        /// The number of keys.
        MapLength: Map.length -> Int, [], Constant;
        /// Whether the key is there.
        Has: Map.has(k: Key) -> Bool, [], Constant;
        /// `m[k]` if the key is there, and otherwise `v`. The map is not changed.
        GetOrDefault: Map.getOrDefault(k: Key, v: Value) -> Value, [Connect], Constant;
        /// Removes the key, and says whether it was there.
        Remove: Map.remove(k: Key) -> Bool, [Write], Constant;
        /// A new array of the keys, in the order of their insertion. Overwriting a key keeps its place.
        Keys: Map.keys() -> Keys, [Allocate], Items;
        /// A new array of the values, in the same order.
        MapValues: Map.values() -> Values, [Allocate, Connect], Items;
    }
    + shorthands {
        /// `m[k]` if the key is there, and otherwise `null`.
        Map.get(k: Key) -> MaybeValue = Lookup;
        /// Whether there are no keys.
        Map.isEmpty() -> Bool = IsZero(Builtin::MapLength);
    }

    Boxes(BoxBuiltin) {
        /// Checks `e`, and keeps its capsule. What the box held is dropped.
        Put: Box.put(e: Message) -> Void, [Write], Constant;
        /// Empties the box and gives its capsule, as `recv` does. It is a `bounds` error if the box is empty.
        Take: Box.take() -> Item, [Allocate, Write], Constant;
        /// Whether it holds nothing.
        BoxIsEmpty: Box.isEmpty() -> Bool, [], Constant;
    }

    Strings(StringBuiltin) {
        /// The number of code points.
        StringLength: Str.length -> Int, [], Constant;
        /// The code point at `i`, as a string.
        CharAt: Str.charAt(i: Int) -> Str, [Allocate], Constant;
        /// The code point at `i`, as a number.
        CodePointAt: Str.codePointAt(i: Int) -> Int, [], Constant;
        /// The string of one code point. A number that is no Unicode scalar value is a `bounds` error.
        FromCodePoint: fromCodePoint(n: Int) -> Str, [Allocate], Constant;
        /// From `from` up to, not including, `to` or the end.
        Substring: Str.substring(from: Int [, to: Int]) -> Str, [Allocate], Part;
        /// Where `part` first starts, at `from` or later, or -1. Here `from` may be any number.
        IndexOf: Str.indexOf(part: Str [, from: Int]) -> Int, [], Scan;
        /// Where `part` last starts, or -1.
        LastIndexOf: Str.lastIndexOf(part: Str) -> Int, [], Scan;
        /// Whether `part` is anywhere in it.
        Contains: Str.contains(part: Str) -> Bool, [], Scan;
        /// Whether it begins with `part`.
        StartsWith: Str.startsWith(part: Str) -> Bool, [], Scan;
        /// Whether it ends with `part`.
        EndsWith: Str.endsWith(part: Str) -> Bool, [], Scan;
        /// Without the Unicode white space at its ends.
        Trim: Str.trim() -> Str, [Allocate], Scan;
        /// In capitals, by Unicode's rules, in no locale.
        ToUpperCase: Str.toUpperCase() -> Str, [Allocate], Text;
        /// In small letters, by Unicode's rules, in no locale.
        ToLowerCase: Str.toLowerCase() -> Str, [Allocate], Text;
        /// With every `old` replaced.
        Replace: Str.replace(old: Str, replacement: Str) -> Str, [Allocate], Text;
        /// `n` times over. A negative `n` is a `bounds` error.
        Repeat: Str.repeat(n: Int) -> Str, [Allocate], Output;
        /// With spaces added before it, if it is shorter than `width`.
        PadStart: Str.padStart(width: Int) -> Str, [Allocate], Count(1);
        /// With spaces added after it, if it is shorter than `width`.
        PadEnd: Str.padEnd(width: Int) -> Str, [Allocate], Count(1);
        /// The pieces between plain separators, empty ones included. `""` splits into code points.
        Split: Str.split(separator: Str) -> Strings, [Allocate], Text;
        /// The lines, without their `\n` or `\r\n`.
        Lines: Str.lines() -> Strings, [Allocate], Text;
        /// The pieces between runs of Unicode white space, none of them empty.
        Words: Str.words() -> Strings, [Allocate], Text;
        /// -1, 0 or 1, as `s` comes before `t` by code point, equals it, or comes after it.
        CompareTo: Str.compareTo(t: Str) -> Int, [], Scan;
    }
    + shorthands {
        /// Another name for `substring`.
        Str.slice(from: Int [, to: Int]) -> Str = Call(Builtin::Substring);
        /// The same as `s == t`.
        Str.equals(t: MaybeStr) -> Bool = Equality;
        /// Whether it is `""`.
        Str.isEmpty() -> Bool = IsZero(Builtin::StringLength);
    }

    Bytes(BytesBuiltin) {
        /// The string in UTF-8.
        ToBytes: Str.toBytes() -> Bytes, [], Constant;
        /// A byte for each number. One that is not from 0 to 255 is a `bounds` error.
        BytesOfInts: toBytes(numbers: Ints) -> Bytes, [Allocate], Items;
        /// The number of bytes.
        BytesLength: Bytes.length -> Int, [], Constant;
        /// The byte at `i`, from 0 to 255. `b[i]` is the same.
        ByteAt: Bytes.at(i: Int) -> Int, [], Constant;
        /// From `from` up to, not including, `to` or the end.
        SliceBytes: Bytes.slice(from: Int [, to: Int]) -> Bytes, [Allocate], Part;
        /// Where `part` first starts, at `from` or later, or -1. `part` may also be a string, or one byte as an `int`.
        IndexOfBytes: Bytes.indexOf(part: Part [, from: Int]) -> Int, [], Scan;
        /// The string that they spell in UTF-8, or a `parse` error.
        ToText: Bytes.toText() -> Str, [Allocate], Text;
    }
    + shorthands {
        /// Whether there are no bytes.
        Bytes.isEmpty() -> Bool = IsZero(Builtin::BytesLength);
    }

    Numbers(NumberBuiltin) {
        /// An optional sign and digits, with any white space around them; otherwise a `parse` error. The radix is
        /// 10, or any from 2 to 36.
        ParseInt: parseInt(s: Str [, radix: Int]) -> Int, [], Text;
        /// A decimal number, with any white space around it; otherwise a `parse` error.
        ParseFloat: parseFloat(s: Str) -> Float, [], Text;
        /// The `int` towards zero. NaN or too large a value is an `arithmetic` error.
        ToInt: toInt(x: Number) -> Int, [], Constant;
        /// The nearest `int`, a half going up. It fails as `toInt` does.
        Round: round(x: Number) -> Int, [], Constant;
        /// Text with 0 to 100 digits after the point; any other number of them is a `bounds` error. As in Java's
        /// `%.2f`, it rounds the digits that `print` shows, a half going away from zero.
        ToFixed: toFixed(x: Float, digits: Int) -> Str, [Allocate], Constant;
        /// Without its sign. The least `int` is an `arithmetic` error.
        Abs: abs(x: Number) -> Number, [], Constant;
        /// The lesser, or NaN if either is. -0.0 is less than 0.0 here.
        Min: min(a: Number, b: Number) -> Number, [], Constant;
        /// The greater, or NaN if either is.
        Max: max(a: Number, b: Number) -> Number, [], Constant;
        /// `a + b`, wrapping around as Java's `long` does where `+` would fail.
        WrappingAdd: wrappingAdd(a: Int, b: Int) -> Int, [], Constant;
        /// `a * b`, wrapping around in the same way.
        WrappingMul: wrappingMul(a: Int, b: Int) -> Int, [], Constant;
        /// The greatest whole number that is not above `x`.
        Floor: floor(x: Float) -> Float, [], Constant;
        /// The least whole number that is not below `x`.
        Ceil: ceil(x: Float) -> Float, [], Constant;
        /// The square root.
        Sqrt: sqrt(x: Float) -> Float, [], Constant;
        /// The cube root.
        Cbrt: cbrt(x: Float) -> Float, [], Constant;
        /// `x` to the power `y`. As in Java, it is NaN if `y` is, and for 1 or -1 to an infinite power.
        Pow: pow(x: Float, y: Float) -> Float, [], Constant;
        /// *e* to the power `x`.
        Exp: exp(x: Float) -> Float, [], Constant;
        /// The natural logarithm.
        Log: log(x: Float) -> Float, [], Constant;
        /// The logarithm to base 2.
        Log2: log2(x: Float) -> Float, [], Constant;
        /// The logarithm to base 10.
        Log10: log10(x: Float) -> Float, [], Constant;
        /// The sine of an angle in radians.
        Sin: sin(x: Float) -> Float, [], Constant;
        /// The cosine of an angle in radians.
        Cos: cos(x: Float) -> Float, [], Constant;
        /// The tangent of an angle in radians.
        Tan: tan(x: Float) -> Float, [], Constant;
        /// The angle from -π/2 to π/2 with this sine.
        Asin: asin(x: Float) -> Float, [], Constant;
        /// The angle from 0 to π with this cosine.
        Acos: acos(x: Float) -> Float, [], Constant;
        /// The angle from -π/2 to π/2 with this tangent.
        Atan: atan(x: Float) -> Float, [], Constant;
        /// The angle from -π to π of the point (`x`, `y`).
        Atan2: atan2(y: Float, x: Float) -> Float, [], Constant;
        /// The distance of the point (`x`, `y`) from the origin.
        Hypot: hypot(x: Float, y: Float) -> Float, [], Constant;
    }
    + shorthands {
        /// The same number as a `float`.
        toFloat(x: Float) -> Float = Conversion;
    }

    Outside(OutsideBuiltin) {
        /// A new array of the arguments that follow the program's name.
        Args: args() -> Strings, [Allocate, Touch], Constant;
        /// The value of an environment variable, or `null` if it is not set.
        Env: env(name: Str) -> MaybeStr, [Allocate, Touch], Constant;
        /// How many cores the process may use.
        Cores: cores() -> Int, [Touch], Constant;
        /// Ends every thread, with the low 8 bits of `status` as the exit status. No `catch` takes it.
        Exit: exit(status: Int) -> Void, [Touch], Constant;
        /// As `print`, without the line end.
        WriteOut: write(x: Any) -> Void, [Wait, Touch], Graph;
        /// As `print`, to standard error.
        PrintError: eprint(x: Any) -> Void, [Wait, Touch], Graph;
        /// The next line of standard input without its line end, or `null` at the end.
        ReadLine: readLine() -> MaybeStr, [Allocate, Wait, Touch], Constant;
        /// The rest of standard input.
        ReadAll: readAll() -> Str, [Allocate, Wait, Touch], Constant;
        /// The whole text of a file, or an `io` error.
        ReadFile: readFile(path: Str) -> Str, [Allocate, Wait, Touch], Constant;
        /// Creates or replaces a file, as UTF-8, or fails with `io`.
        WriteFile: writeFile(path: Str, text: Str) -> Void, [Wait, Touch], Constant;
        /// Adds to the end of a file, which is created if need be, or fails with `io`.
        AppendFile: appendFile(path: Str, text: Str) -> Void, [Wait, Touch], Constant;
        /// A whole file as it is, or an `io` error.
        ReadBytes: readBytes(path: Str) -> Bytes, [Allocate, Wait, Touch], Constant;
        /// Creates or replaces a file, or fails with `io`.
        WriteBytes: writeBytes(path: Str, contents: Bytes) -> Void, [Wait, Touch], Constant;
        /// Whether there is a file or a folder at the path. Symbolic links are followed.
        FileExists: fileExists(path: Str) -> Bool, [Wait, Touch], Constant;
        /// Whether there is a folder at the path.
        IsDir: isDir(path: Str) -> Bool, [Wait, Touch], Constant;
        /// A new array of the names in a folder, sorted, or an `io` error.
        ListDir: listDir(path: Str) -> Strings, [Allocate, Wait, Touch], Constant;
        /// Nanoseconds since the run began.
        Now: now() -> Int, [Wait, Touch], Constant;
        /// A number from 0 to `n - 1`, or a `bounds` error if there is none. With `--seed`, each thread draws the
        /// same numbers on every run. Not for secrets.
        Random: random(n: Int) -> Int, [Touch], Constant;
    }

    Sockets(SocketBuiltin) {
        /// The numeric addresses of a host.
        Resolve: resolveHost(host: Str, port: Int) -> Strings, [Allocate, Wait, Touch, Internal], Constant;
        /// Listens on one of the host's addresses.
        OpenListener: openListener(host: Str, port: Int, address: Str) -> Listener,
            [Allocate, Wait, Touch, Internal], Constant;
        /// Connects to one of the host's addresses.
        OpenSocket: openSocket(host: Str, port: Int, address: Str, ms: Int) -> Socket,
            [Allocate, Wait, Touch, Internal], Constant;
        /// Waits for a client.
        Accept: Listener.accept([ms: Int]) -> Socket, [Allocate, Wait, Touch], Constant;
        /// The port that it listens on.
        ListenerPort: Listener.port -> Int, [], Constant;
        /// Its address and port, such as `127.0.0.1:80` or `[::1]:80`.
        ListenerAddress: Listener.address -> Str, [Allocate], Constant;
        /// Stops listening. A thread that waits in `accept` fails.
        CloseListener: Listener.close() -> Void, [Wait, Touch], Constant;
        /// Waits for input, and gives at most `most` bytes of it. It gives none only at the end.
        ReadSome: Socket.read(most: Int [, ms: Int]) -> Bytes, [Allocate, Wait, Touch], Constant;
        /// Waits for `n` bytes, and fails if the input ends before them.
        ReadExactly: Socket.readExactly(n: Int [, ms: Int]) -> Bytes, [Allocate, Wait, Touch], Constant;
        /// The next line of UTF-8 without its `\n` or `\r\n`, or `null` at the end.
        ReadSocketLine: Socket.readLine([ms: Int]) -> MaybeStr, [Allocate, Wait, Touch], Constant;
        /// Makes `readLine` fail on a line of more than `n` bytes. At first that is 65,536.
        LimitLines: Socket.limitLines(n: Int) -> Void, [Touch], Constant;
        /// Waits until the system has taken all of `data`, which may also be a string, or one byte as an `int`.
        WriteSocket: Socket.write(data: Part [, ms: Int]) -> Void, [Wait, Touch], Constant;
        /// Tells the peer that no more is coming. Reading goes on.
        CloseWrite: Socket.closeWrite() -> Void, [Wait, Touch], Constant;
        /// Closes it for every thread; those that wait on it fail. Closing again does nothing.
        CloseSocket: Socket.close() -> Void, [Wait, Touch], Constant;
        /// The address and port of the other end.
        Peer: Socket.peer -> Str, [Allocate], Constant;
        /// Those of this end.
        SocketAddress: Socket.address -> Str, [Allocate], Constant;
    }

    Threads(ThreadBuiltin) {
        /// Waits for the thread and gives its result, as a capsule. Any thread may join, but only one: a second
        /// join fails with `closed`.
        Join: Thread.join() -> Item, [Allocate, Wait], Constant;
        /// Ends the thread at its next wait, call or loop round, unless it has ended. `join` then fails with
        /// `cancelled`.
        Cancel: Thread.cancel() -> Void, [Wait], Constant;
        /// Checks `e`, then waits for room. Fails with `closed` if the channel is closed, or is closed meanwhile.
        Send: Chan.send(e: Message) -> Void, [Wait], Constant;
        /// Waits for a message. Fails with `closed` once the channel is closed and empty.
        Recv: Chan.recv() -> Item, [Allocate, Wait], Constant;
        /// Ends sending; queued messages can still be received. Closing again does nothing.
        Close: Chan.close() -> Void, [Wait], Constant;
        /// The channel of that name, which is made if need be; see [below](#named-channels).
        NamedChannel: Chan(name: Str [, capacity: Int]) -> Chan, [Allocate, Wait], Text;
        /// Pauses this thread only. A negative time counts as 0.
        Sleep: sleep(ms: Int) -> Void, [Wait], Constant;
    }
}
