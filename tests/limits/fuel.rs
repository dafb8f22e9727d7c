//! A built-in burns fuel in proportion to its work. A budget of steps counts fuel, so it shows the work too.

use crate::command::check_all;
use crate::{assert_prints_in_each_mode, run};

/// Twenty rounds over `SIZE` bytes or elements.
const ROUNDS: &str = r#"
    string text = "1".repeat(SIZE); string same = "1".repeat(SIZE); string blank = " ".repeat(SIZE);
    int[] numbers = array(SIZE / 16, 0); string[] texts = [text, same];
    Map<string, int> map = new Map<string, int>();
    for (int i = 0; i < 20; i++) "#;

const LONG_CALLS: &[&str] = &[
    "text.indexOf(\"needle\")",
    "text.lastIndexOf(\"needle\")",
    "text.contains(\"n\")",
    "text.startsWith(same)",
    "text.endsWith(same)",
    "text == same",
    "text < same",
    "text.substring(1)",
    "\"a\" + text",
    "blank.trim()",
    "blank.words()",
    "text.repeat(1)",
    "\"\".padEnd(SIZE)",
    "\"a\".replace(\"a\", text)",
    "parseFloat(text)",
    "texts.join(\"\")",
    "texts.sort()",
    "numbers.sort()",
    "numbers.reverse()",
    "numbers.slice(0).insert(0, 1)",
    "text.toBytes().toText()",
    "text.toBytes().indexOf(0)",
    "toBytes(numbers)",
    "map.has(text)",
    "copy(numbers)",
    "toString(numbers)",
    "print(text)",
];

#[test]
fn long_calls_use_up_a_budget_that_short_ones_leave() {
    check_all(LONG_CALLS, |call| {
        let ending = |size| run("--max-steps 40000", &format!("{ROUNDS} {call};").replace("SIZE", size)).stderr;
        let (short, long) = (ending("1000"), ending("50000"));
        let is_right = short.is_empty() && long.starts_with("error[step-limit]");
        if is_right { Ok(()) } else { Err(format!("{call}\n{short}\n{long}")) }
    });
}

#[test]
fn a_search_pays_only_for_what_it_passes() {
    let program = r#"string text = "é,".repeat(20_000); int found = 0;
        for (int at = text.indexOf(","); at >= 0; at = text.indexOf(",", at + 1)) if (text.startsWith("é")) found++;
        found"#;
    assert_prints_in_each_mode("--max-steps 60000", program, "20000\n");
}

#[test]
fn appending_is_linear_wherever_the_string_is_kept() {
    let program = r#"
        class Log { string text; }
        string plus(string text, int i) { text + "01234" + i % 10 + "6789" }
        string plain = ""; Log log = new Log(""); string[] cells = [""]; Map<int, string> map = new Map<int, string>();
        map[0] = "";
        Chan<Log> loop = new Chan<Log>();
        loop.send(new Log(""));
        for (int i = 0; i < 5000; i++) {
          plain = plus(plain, i); log.text += "0123456789"; cells[0] += "012345678é"; map[0] += "0123456789";
          loop.send({ Log moved = loop.recv(); moved.text += "0123456789"; moved });
        }
        plain.length + log.text.length + cells[0].length + map[0].length + loop.recv().text.length"#;
    assert_prints_in_each_mode("--max-steps 100000 --max-memory 16M", program, "250000\n");
}
