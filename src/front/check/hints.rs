//! What to suggest for an unknown name: a near spelling, or what stands in for a name from Java or Go.

use crate::front::typed::Type;

/// Longer names are not compared, since that takes the product of their lengths.
const LONGEST_COMPARED: usize = 64;

pub(super) fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let length = name.chars().count();
    if length > LONGEST_COMPARED {
        return None;
    }
    let (allowed, folded) = (length / 3, name.to_lowercase());
    let (_, nearest) = known
        .into_iter()
        .filter(|known| known.chars().count().abs_diff(length) <= allowed)
        .map(|known| (strsim::osa_distance(&folded, &known.to_lowercase()), known))
        .filter(|&(distance, _)| distance <= allowed)
        .min()?;
    Some(format!("did you mean `{nearest}`?"))
}

const PRINT: &str = "write `print(x)`, which prints one line; join parts with `+`";
const THROW: &str = "throw a string, as in `throw \"what went wrong\";`, and catch an `Error`";
const LENGTH: &str = "write `x.length`";

pub(super) fn for_type(name: &str) -> Option<&'static str> {
    Some(match name {
        "String" | "str" => "write `string`",
        "boolean" | "Boolean" => "write `bool`",
        "double" | "Double" | "Float" | "float32" | "float64" => "write `float`, which has 64 bits",
        "long" | "short" | "byte" | "Integer" | "Long" | "int32" | "int64" | "uint" | "uint64" => {
            "write `int`, which has 64 bits"
        }
        "char" | "Character" | "rune" => "use a `string` of one character",
        "let" | "val" | "auto" => "write `var count = 0;`",
        "const" | "final" => "a constant names its type, as in `const int LIMIT = 10;`",
        "List" | "ArrayList" | "LinkedList" | "Vector" | "Stack" | "Array" => {
            "use an array, which grows: `int[] numbers = []; numbers.push(1);`"
        }
        "HashMap" | "LinkedHashMap" | "map" => "write `Map<string, int> m = new Map<string, int>();`",
        "Set" | "HashSet" | "TreeSet" => r#"write `import "std/collections";`, and `Set<string> seen = set();`"#,
        "Deque" | "ArrayDeque" | "Queue" => r#"write `import "std/collections";`, and `Deque<int> queue = deque();`"#,
        "PriorityQueue" => r#"write `import "std/collections";`, and `priorityQueue<int>(compareInts)`"#,
        "SortedMap" | "TreeMap" => r#"write `import "std/collections";`, and `sortedMap<int, string>(compareInts)`"#,
        "Pool" | "ExecutorService" | "Ticker" | "WaitGroup" => {
            r#"`import "std/parallel";` has pools, maps and tickers"#
        }
        "chan" | "Channel" | "BlockingQueue" => "write `Chan<int> c = new Chan<int>();`",
        "StringBuilder" | "StringBuffer" => "push the parts onto a `string[]`, then `.join(\"\")` them",
        "Exception"
        | "RuntimeException"
        | "IllegalArgumentException"
        | "IllegalStateException"
        | "Throwable"
        | "error" => THROW,
        "Object" | "any" => {
            "no type holds everything: use a type parameter, or an interface that the classes implement"
        }
        "T" | "E" | "K" | "V" => {
            "declare a type parameter after the name, as in `class Stack<T>` or `T first<T>(T[] items)`"
        }
        "Function" | "BiFunction" | "Supplier" | "Consumer" | "Predicate" | "Runnable" | "Callable" | "Comparator" => {
            "write a function type, such as `(int, int) -> bool` or `() -> void`"
        }
        "Comparable" => "take a function `(T, T) -> int`, or declare an `interface Comparable<T>` of your own",
        "Optional" | "OptionalInt" | "Option" => "write `T?`, such as `int?`, which may be null",
        "Scanner" | "BufferedReader" => "`readLine()` gives the next line of input, or null at its end",
        "Random" => "`random(n)` gives an int from 0 to n - 1",
        _ => return None,
    })
}

pub(super) fn for_variable(name: &str) -> Option<&'static str> {
    Some(match name {
        "nil" | "None" | "NULL" | "nullptr" | "undefined" => "write `null`",
        "True" | "False" => "write `true` or `false`",
        "self" => "write `this`",
        "super" => "there is no inheritance",
        "System" | "fmt" | "console" => PRINT,
        "Math" | "math" => "the maths functions stand alone: `sqrt(x)`, `max(a, b)`; π is `acos(-1)`",
        "Integer" | "Long" | "Double" | "strconv" => "write `parseInt(s)`, `parseFloat(s)` or `toString(x)`",
        "String" => "write `toString(x)`, `toFixed(x, digits)` or `parts.join(separator)`",
        "Thread" | "time" => "write `sleep(milliseconds)`, or `now()` for the time in nanoseconds",
        "json" | "JSON" => r#"write `import "std/json" as json;`"#,
        "Arrays" | "Collections" => {
            "write `a.sort()`, `a.sort(compare)`, `array(n, value)`, `copy(a)` or `toString(a)`"
        }
        "Comparator" | "sort" | "slices" => "write `a.sort((x, y) -> x.n - y.n)`",
        "args" => "the program's arguments are `args()`",
        _ => return None,
    })
}

pub(super) fn for_function(name: &str) -> Option<&'static str> {
    Some(match name {
        "println" | "printf" | "puts" => PRINT,
        "len" | "length" | "size" => LENGTH,
        "append" | "push" => "write `a.push(value)`",
        "make" => "write `new Chan<int>(capacity)`, `new Map<string, int>()` or `array(n, value)`",
        "close" => "write `channel.close()`",
        "send" | "recv" => crate::front::syntax::CHANNEL_ARROW,
        "delete" => "write `m.remove(key)`",
        "panic" => THROW,
        "assertEquals" | "assertNotEquals" | "assertThrows" | "fail" => r#"write `import "std/testing";`"#,
        "assertTrue" | "assertFalse" => "write `assert(condition)`",
        "deque" | "priorityQueue" | "set" | "setOf" | "sortedMap" => r#"write `import "std/collections";`"#,
        "str" | "String" => "write `toString(x)`",
        "clone" => "write `copy(x)`",
        "float64" | "double" => "write `toFloat(n)`",
        _ => return None,
    })
}

/// For a field or a method that `receiver` lacks.
pub(super) fn for_member(receiver: &Type, name: &str) -> Option<&'static str> {
    Some(match (receiver, name) {
        (Type::Str | Type::Array(_) | Type::Map(..), "size" | "len" | "count") => LENGTH,
        (Type::Array(_), "add" | "append") => "write `a.push(value)`",
        (Type::Array(_), "get" | "set") => "write `a[i]`, or `a[i] = value`",
        (Type::Map(..), "put" | "set") => "write `m[key] = value`",
        (Type::Map(..), "containsKey" | "contains") => "write `m.has(key)`",
        (Type::Map(..), "keySet" | "entrySet" | "forEach") => "write `for (K key, V value : m)`, or `m.keys()`",
        (Type::Map(..), "delete") => "write `m.remove(key)`",
        (Type::Str, "toCharArray" | "chars") => "write `s.split(\"\")`",
        (Type::Chan(_), "receive" | "take" | "put" | "offer" | "poll") => crate::front::syntax::CHANNEL_ARROW,
        (Type::Thread(_), "start" | "run") => "`spawn` has already started it",
        (Type::Thread(_), "get" | "wait") => "write `t.join()`",
        (Type::Error, "getMessage") => "write `e.message`",
        (Type::Enum(_), "name") => "write `toString(x)`",
        (Type::Enum(_), "ordinal" | "compareTo") => "give each member a number with `switch`, or go over `values()`",
        (_, "toString") => "write `toString(x)`",
        (_, "clone" | "copy") => "write `copy(x)`",
        (_, "equals") => "`==` compares numbers by value, and objects by identity",
        _ => return None,
    })
}
