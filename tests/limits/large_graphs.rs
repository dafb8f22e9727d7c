//! Structures so deep that any recursion over them would overflow the native stack.

use crate::{assert_prints_in_each_mode, modes, run, sized};

const LIST: &str = "
    class Node { Node? next; }
    Node list(int length) { Node head = new Node(null); for (int i = 1; i < length; i++) head = new Node(head); head }
    int length(Node? head) { int count = 0; while (Node node = head) { count++; head = node.next; } count }";

/// Even the smaller lengths would take more than a worker's 2 MiB of stack.
fn nodes() -> usize {
    sized(100_000, 1_000_000)
}

fn links() -> usize {
    sized(30_000, 100_000)
}

/// Runs `program`, and then asks for nearly all of `limit`, which is there only if all else has been freed.
#[track_caller]
fn output_once_freed(mode: &str, limit: usize, program: &str) -> String {
    let length = (limit - (512 << 10)) / 8;
    let program = format!("{program} print(array({length}, 0).length);");
    let output = run(&format!("--mode {mode} --max-memory {limit}"), &program).success();
    output.strip_suffix(&format!("{length}\n")).unwrap().into()
}

#[test]
fn a_long_list_is_checked_copied_frozen_sent_and_freed() {
    let nodes = nodes();
    let program = format!(
        "{LIST}
         class Box {{ Node? node; }}
         int receive(Chan<Node> lists) {{ length(lists.recv()) }}
         void work() {{
           Box outer = new Box(null);
           Node^a traced = {{ outer.node = new Node(null); list({nodes}) }};
           Node opened = traced;
           Node^i frozen = copy(opened);
           Chan<Node> lists = new Chan<Node>();
           Thread<int> receiver = spawn receive(lists);
           lists.send(frozen);
           print(receiver.join());
           Node^a moved = list({nodes});
           lists.send(moved);
           print((spawn receive(lists)).join());
         }}
         work();"
    );
    for mode in sized(&["syntactic", "heap-checked"][..], modes()) {
        assert_eq!(output_once_freed(mode, 256 * nodes, &program), format!("{nodes}\n{nodes}\n"), "in {mode} mode");
    }
}

#[test]
fn a_long_list_is_printed_and_freed() {
    let nodes = nodes();
    for mode in modes() {
        let output = output_once_freed(mode, 256 * nodes, &format!("{LIST} print(list({nodes}));"));
        assert!(output.starts_with("{Node x1=new Node(x2); Node x2=new Node(x3); "));
        assert!(output.ends_with(&format!("; Node x{nodes}=new Node(null); x1}}\n")));
    }
}

#[test]
fn a_leak_at_the_end_of_a_long_list_is_explained_briefly() {
    let nodes = nodes();
    let program = format!(
        "{LIST}
         Node outer = new Node(null);
         Node^a leaky = {{ Node head = outer; for (int i = 0; i < {nodes}; i++) head = new Node(head); head }};
         leaky"
    );
    let outcome = run("", &program);
    outcome.assert_fails(1, "error[not-a-capsule]: ");
    let omitted = format!("…{} more…", nodes - 8);
    assert!(outcome.stderr.contains(&omitted) && outcome.stderr.len() < 2000, "{}", outcome.stderr);
}

#[test]
fn a_chain_of_frozen_graphs_is_freed() {
    let links = links();
    let program = format!(
        "{LIST}
         Node chain() {{
           Node? last = null;
           for (int i = 0; i < {links}; i++) {{ Node^i longer = new Node(last); last = longer; }}
           last!
         }}
         print(length(chain()));"
    );
    for mode in modes() {
        assert_eq!(output_once_freed(mode, 1024 * links, &program), format!("{links}\n"));
    }
}

#[test]
fn a_chain_of_boxes_is_built_sent_copied_frozen_and_freed() {
    let boxes = sized(30_000, 1_000_000);
    let program = format!(
        "class Link {{ Box<Link> rest; }}
         Link chain() {{
           Link^a head = new Link(new Box<Link>());
           for (int i = 1; i < {boxes}; i++) head = new Link(new Box<Link>(head));
           head
         }}
         int takeApart(Link^a link) {{
           int count = 1;
           while (true) {{ Link opened = link; if (opened.rest.isEmpty()) return count; count++; link = opened.rest.take(); }}
         }}
         void work() {{
           Link dropped = chain();
           Link^i frozen = copy(dropped);
           print((spawn takeApart(copy(frozen))).join());
         }}
         work();"
    );
    for mode in modes() {
        assert_eq!(output_once_freed(mode, 1024 * boxes, &program), format!("{boxes}\n"), "in {mode} mode");
    }
}

const CHAIN: &str = "
    class Link { Chan<Link> rest; }
    Link chain(int length) {
      Chan<Link> head = new Chan<Link>();
      head.close();
      for (int i = 1; i < length; i++) { Chan<Link> next = new Chan<Link>(); next.send(new Link(head)); head = next; }
      new Link(head)
    }";

#[test]
fn a_chain_of_channels_is_copied_frozen_printed_sent_and_followed() {
    let links = links();
    let program = format!(
        "{CHAIN}
         int follow(Link link) {{
           int count = 1;
           try {{ while (true) {{ link = link.rest.recv(); count++; }} }} catch (Error closed) {{ }}
           count
         }}
         Link^i frozen = copy(chain({links}));
         print(frozen);
         (spawn follow(frozen)).join()"
    );
    assert_prints_in_each_mode("", &program, &format!("{{Link x1=new Link(<chan>); x1}}\n{links}\n"));
}

#[test]
fn a_chain_of_channels_is_freed_while_the_run_goes_on() {
    for mode in modes() {
        assert_eq!(output_once_freed(mode, 1024 * links(), &format!("{CHAIN} chain({});", links())), "");
    }
}

#[test]
fn a_chain_of_channels_is_freed_when_the_run_fails() {
    let program = format!("{CHAIN} Link held = chain({}); throw \"stop\";", links());
    for mode in modes() {
        run(&format!("--mode {mode}"), &program).assert_fails(1, "error[thrown]: stop");
    }
}
