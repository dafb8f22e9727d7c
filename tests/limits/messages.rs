//! What a small message costs, in bytes, however it was built.

use crate::{modes, statistics};

const MESSAGES: usize = 3000;

/// The bytes moved and copied for each message, which `build` makes from `i`.
fn bytes_a_message(options: &str, definitions: &str, build: &str) -> [usize; 2] {
    let program = format!(
        "{definitions}
         Chan<Message> c = new Chan<Message>();
         for (int i = 0; i < {MESSAGES}; i++) {{ c.send({build}); assert(c.recv().id == i); }}"
    );
    statistics(options, &program, ["bytes moved", "bytes copied"]).map(|bytes| (bytes + MESSAGES / 2) / MESSAGES)
}

#[test]
fn a_flat_object_travels_as_its_fields_if_it_is_surely_new() {
    let definitions = "class Message { int id; float price; }
        Message direct(int id) { new Message(id, 0.5) }
        Message filled(int id) { Message message = direct(0); message.id = id; message }
        Message looped(int id) { Message message = direct(id - 2); while (message.id < id) message.id++; message }";
    for build in ["new Message(i, 0.5)", "direct(i)", "filled(i)"] {
        for mode in modes() {
            assert_eq!(
                bytes_a_message(&format!("--mode {mode}"), definitions, build),
                [16, 16],
                "{build} in {mode} mode"
            );
        }
    }
    // Only the check can tell that this one is nobody else's, so it travels as any capsule does, in one chunk.
    assert_eq!(bytes_a_message("", definitions, "looped(i)")[0], 192);
}

#[test]
fn more_numbers_still_travel_as_fields() {
    for width in [4, 9, 24] {
        let fields: String = (1..width).map(|index| format!(" int field{index};")).collect();
        let new = format!("new Message(i{})", ", 7".repeat(width - 1));
        let definitions = format!("class Message {{ int id;{fields} }} Message make(int i) {{ {new} }}");
        for build in [&new, "make(i)"] {
            for mode in modes() {
                let bytes = bytes_a_message(&format!("--mode {mode}"), &definitions, build);
                assert_eq!(bytes, [8 * width; 2], "{build} in {mode} mode");
            }
        }
    }
}

#[test]
fn an_ordinary_message_takes_one_chunk_and_is_copied_only_into_a_store_that_holds_much() {
    let definitions = r#"class Message { int id; int customer; float price; string item; int[] amounts; }
        Message order(int id) { new Message(id, 1, 0.5, "tea", [id, 1, 2]) }"#;
    let holding = format!("{definitions} int[] kept = array(1000, 0);");
    assert_eq!(bytes_a_message("", &holding, "order(i + kept[0])"), [384, 48 + 40 + 24]);
    // A store copies until its first collection shows that it holds next to nothing.
    let [moved, copied] = bytes_a_message("", definitions, "order(i)");
    assert!(moved == 384 && copied < 10, "{moved} bytes were moved, and {copied} copied");
}

#[test]
fn a_crowd_of_receivers_keeps_no_chunks_of_small_messages() {
    let program = "class Message { int id; int[] amounts; }
        void receive(Chan<Message> inbox) { for (Message message : inbox) assert(message.amounts[0] == message.id); }
        Chan<Message>[] inboxes = [];
        for (int i = 0; i < 200; i++) { Chan<Message> inbox = new Chan<Message>(1); spawn receive(inbox); inboxes.push(inbox); }
        for (int id = 0; id < 1000; id++) for (Chan<Message> inbox : inboxes) inbox.send(new Message(id, [id]));
        for (Chan<Message> inbox : inboxes) inbox.close();";
    let [copied] = statistics("--workers 1", program, ["bytes copied"]);
    assert!(copied >= 200_000 * 64, "only {copied} bytes were copied");
}

#[test]
fn a_capsule_that_a_function_fetches_gains_nothing_on_its_way() {
    let moved = |hops: usize| {
        let program = format!(
            "class Node {{ Node? next; }}
             Node fetch(Chan<Node> c) {{ c.recv() }}
             Chan<Node> c = new Chan<Node>();
             c.send({{ Node head = new Node(null); for (int i = 0; i < 100; i++) head = new Node(head); head }});
             for (int i = 1; i < {hops}; i++) c.send(fetch(c));"
        );
        statistics("", &program, ["bytes moved", "bytes copied"])
    };
    assert_eq!(moved(1000), [1000 * moved(1)[0], 0]);
}
