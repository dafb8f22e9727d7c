//! A check costs what its scope has made, however large the message that the scope has opened.

use crate::statistics;

const NODES: usize = 5000;
const HOPS: usize = 200;

/// The objects traced and the bytes copied for each hop of a large message, to which `work` is done on the way.
/// The first hops are left out, since they may pay once for the building of the message.
fn cost_of_a_hop(work: &str) -> [usize; 2] {
    let cost = |hops: usize| {
        let program = format!(
            "class Node {{ int v; Node? next; }}
             class Message {{ Node head; Node[] items; Map<int, Node> index; }}
             class Cursor {{ Node at; }}
             Message build() {{
               Message m = new Message(new Node(0, null), [], new Map<int, Node>());
               for (int i = 0; i < {NODES}; i++) {{ m.head = new Node(i, m.head); m.items.push(m.head); m.index[i] = m.head; }}
               m
             }}
             void work(Message m, Node mine, Node[] log, int i) {{ {work} }}
             Node mine = new Node(7, null);
             Node[] log = [];
             Chan<Message> c = new Chan<Message>();
             c.send(build());
             for (int i = 0; i < {hops}; i++) c.send({{ Message m = c.recv(); work(m, mine, log, i); m }});
             Box<Message> box = new Box<Message>(c.recv());
             for (int i = 0; i < {hops}; i++) with (Message m = box) work(m, mine, log, i);"
        );
        statistics("", &program, ["objects traced", "bytes copied"])
    };
    let (few, many) = (cost(5), cost(5 + HOPS));
    [0, 1].map(|figure| many[figure].saturating_sub(few[figure]) / (2 * HOPS))
}

const LOG: &str = "log.push(new Node(i, null));";
const HELPER: &str = "m.head.v += new Cursor(mine).at.v + [mine].length;";

#[track_caller]
fn assert_costs_nothing_of_the_size(work: &str) {
    let [traced, copied] = cost_of_a_hop(work);
    // One collection of the message, and the one trace after it, may fall among the hops.
    assert!(traced < NODES / 100 && copied < NODES, "{work}: {traced} traced, {copied} copied");
}

#[test]
fn logging_or_a_helper_beside_a_large_message_costs_nothing_of_its_size() {
    let changes = [
        "m.head.v++;",
        "m.head = new Node(i, m.head);",
        "Node head = m.head; m.head = mine; m.head = head;",
        "Node^a other = { m.head = new Node(i, m.head); new Node(0, null) };",
    ];
    for change in changes {
        [LOG, HELPER].iter().for_each(|beside| assert_costs_nothing_of_the_size(&format!("{beside} {change}")));
    }
}

#[test]
fn a_large_array_or_map_that_is_given_a_new_object_is_scanned_only_after_an_extrusion() {
    for change in ["m.items[0] = new Node(i, m.head);", "m.index[0] = new Node(i, null);"] {
        assert_costs_nothing_of_the_size(&format!("{HELPER} {change}"));
        let [scanned, copied] = cost_of_a_hop(&format!("{LOG} {change}"));
        assert!(scanned < NODES + NODES / 100 && copied < NODES, "{change}: {scanned} scanned, {copied} copied");
    }
}
