//! What each format shows.

use serde_json::json;

use crate::{step, step_file};

const HOSTILE: &str = "tests/step/programs/hostile.caps";

#[test]
fn a_capsule_leaves_one_term_for_the_channel_and_then_another() {
    let trace = step_file("--format json", "tests/step/programs/channel.caps").json();
    let mut places: Vec<&str> = Vec::new();
    for step in trace["steps"].as_array().unwrap() {
        let (threads, channels) = (step["threads"].as_array().unwrap(), step["channels"].as_array().unwrap());
        let holds = |place: &&serde_json::Value| place.to_string().contains("data=[1,2,3]");
        let holders: Vec<_> =
            threads.iter().chain(channels).filter(holds).map(|place| place["name"].as_str().unwrap()).collect();
        assert!(holders.len() <= 1, "{holders:?}");
        places.extend(holders);
    }
    places.dedup();
    assert_eq!(places, ["main", "jobs", "#1"]);
    assert_eq!(trace["output"], json!(["6"]));
}

#[test]
fn text_shows_the_threads_and_channels_that_change() {
    let program = "class Box { int n; } int take(Chan<Box> c) { c.recv().n }
        Chan<Box> box = new Chan<Box>(0); Thread<int> t = spawn take(box); box.send(new Box(7)); t.join()";
    insta::assert_snapshot!(step("", program).stdout);
}

/// Each step's rule and redex.
fn redexes(file: &str) -> String {
    let run = step_file("--format json", file);
    let steps = run.each("").into_iter().map(|step| {
        let range = |end: usize| step["redex"][end].as_u64().unwrap_or(0) as usize;
        let redex: String = step["term"].as_str().unwrap().chars().take(range(1)).skip(range(0)).collect();
        format!("{:15} {redex}\n", step["rule"].as_str().unwrap())
    });
    steps.collect()
}

#[test]
fn every_form_is_spelt_and_reduced() {
    insta::assert_snapshot!(redexes("tests/step/programs/forms.caps"));
}

#[test]
fn holding_a_capsule_has_rules_of_its_own() {
    insta::assert_snapshot!(redexes("tests/step/programs/holding.caps"));
}

#[test]
fn a_thread_that_fails_or_is_cancelled_says_so_until_it_is_joined() {
    let file = "tests/step/programs/supervision.caps";
    insta::assert_snapshot!(redexes(file));
    let run = step_file("--format json", file);
    let mut statuses = run.each("/threads/1/status");
    statuses.dedup();
    assert_eq!(statuses, [json!(null), json!("ready"), json!("failed"), json!("joined")]);
    assert_eq!(run.json()["last"]["threads"][2]["status"], "cancelled");
}

#[test]
fn a_function_value_and_an_instance_read_as_objects() {
    let program = "class Cell<T> { T item; } int k = 2; new Cell<(int) -> int>(n -> n * k).item(3)";
    let run = step("--format json", program);
    for declaration in ["(int) -> int lambda=new Lambda(2);", "Cell<(int) -> int> cell=new Cell<(int) -> int>(lambda);"]
    {
        assert!(run.stdout.contains(declaration), "{}", run.stdout);
    }
    assert_eq!(run.json()["result"], "6");
}

#[test]
fn json_gives_marks_in_code_points() {
    let run = step("--format json", "class É { string s; } É é=new É(\"雪\"); é.s");
    let first = &run.each("")[0];
    assert_eq!(
        [&first["term"], &first["store"], &first["redex"]],
        [&json!("É é=new É(\"雪\"); é.s"), &json!([[0, 15]]), &json!([16, 19])]
    );
}

#[test]
fn a_name_changes_only_when_it_would_capture_and_then_stays_changed() {
    let program = "class A { A? f; } A a=new A(null); A b=new A(a); {A a=new A(null); A c=b.f!; c.f=a}; b";
    let terms = step("--format json", program).each("/term");
    let inner = |term: &serde_json::Value| term.as_str().unwrap().contains("A a1=new A(null)");
    assert!(!inner(&terms[0]) && terms[1..].iter().all(inner), "{terms:#?}");
}

#[test]
fn strings_stay_text_in_json_and_on_a_terminal() {
    let trace = step_file("--format json", HOSTILE).json();
    assert_eq!(trace["output"], json!(["</script><img src=x onerror=alert(1)><!--", "two\nlines \u{1b}[31m"]));
    let text = step_file("", HOSTILE).stdout;
    assert!(text.contains(r#"prints: "two\nlines \u{1b}[31m""#) && !text.contains('\u{1b}'), "{text}");
}

#[test]
fn strings_stay_text_in_latex() {
    let latex = step_file("--format latex", HOSTILE).stdout;
    let body = latex.split_once(r"\begin{document}").unwrap().1;
    assert!(
        body.contains(
            r"\textbackslash{}end\{document\} 100\% \$x\_1\textasciicircum{}2\$ \& \#\textasciitilde{} -{}- "
        ),
        "{body}"
    );
    assert_eq!(body.matches(r"\end{document}").count(), 1);
    for line in body.lines() {
        let bare = [r"\{", r"\}", r"\%", r"\$", r"\_", r"\&", r"\#"]
            .iter()
            .fold(line.to_owned(), |line, escaped| line.replace(escaped, ""));
        assert!(!bare.contains(['%', '$', '_', '&', '#', '^', '~', '<', '"']), "{line}");
        assert_eq!(bare.matches('{').count(), bare.matches('}').count(), "{line}");
    }
}

#[test]
fn long_strings_wrap_in_latex_and_lose_nothing() {
    let program = format!("string[] a = [\"{}\"]; print(a[0]); a[0]", "Z".repeat(300));
    let latex = step("--format latex", &program).stdout;
    let rows: Vec<usize> = latex.lines().map(|row| row.matches('Z').count()).collect();
    assert!(rows.iter().all(|&count| count <= 88), "{latex}");
    assert!(rows.iter().sum::<usize>() >= 900 && rows.iter().sum::<usize>() % 300 == 0, "{latex}");
}

#[test]
fn latex_shades_the_store_and_underlines_the_redex() {
    insta::assert_snapshot!(step_file("--format latex --calculus both", "examples/paper/affine_once.caps").stdout);
}

#[test]
fn the_page_is_one_file_in_which_strings_cannot_end_the_data() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("page.html");
    let status = crate::command().arg("--html").args([out.as_os_str(), HOSTILE.as_ref()]).status().unwrap();
    let page = std::fs::read_to_string(out).unwrap();
    let data = page.split_once(r#"type="application/json">"#).unwrap().1.split_once("</script>").unwrap().0;
    assert!(status.success() && !data.contains('<') && !page.replace(data, "").contains("src="));
    let trace: serde_json::Value = serde_json::from_str(data).unwrap();
    assert_eq!(trace["source"], include_str!("programs/hostile.caps"));
}

#[test]
fn long_arrays_and_strings_are_cut_short() {
    let text = step("", "int[] a = array(100000, 7); string s = \"x\".repeat(100000); a.length + s.length").stdout;
    assert!(text.len() < 10_000 && text.contains("…99936 more") && text.ends_with("result: 200000\n"), "{text}");
}
