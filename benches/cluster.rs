//! Small messages through a cluster's channel, against a plain `async-nats` client: `cargo bench --bench cluster`.
//!
//! The client makes the same promises: each send has an id and waits until it is stored in a work queue in files, and
//! each message is acknowledged after it is used. It reads ahead, as such clients do, and Capsule does not.

#[path = "../tests/cluster/server.rs"]
#[expect(dead_code, reason = "no server is restarted here")]
mod server;

use std::process::{Command, ExitCode};
use std::time::Instant;

use async_nats::jetstream::consumer::pull;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, stream};
use futures_util::StreamExt;
use futures_util::future::join_all;

const MESSAGES: u64 = 19_200;
const ROUNDS: usize = 5;
/// The least share of the client's rate that Capsule should reach.
const TARGET: f64 = 0.8;

/// As many receivers as senders. It prints the sum of the messages, and the nanoseconds until all were received.
const PROGRAM: &str = r#"
    class Order { int id; string item; }
    int threads = parseInt(args()[0]);
    int each = parseInt(args()[1]) / threads;
    Chan<Order> orders = new Chan<Order>(args()[2]);
    int began = now();
    Thread<int>[] sums = [];
    for (int t = 0; t < threads; t++) {
      spawn { for (int i = 0; i < each; i++) orders.send(new Order(i, "a small order")); };
      sums.push(spawn { int sum = 0; for (int i = 0; i < each; i++) sum += orders.recv().id; sum });
    }
    int total = 0;
    for (Thread<int> sum : sums) total += sum.join();
    total + " " + (now() - began)"#;

fn expected_sum(senders: u64) -> u64 {
    senders * (0..MESSAGES / senders).sum::<u64>()
}

fn capsule_rate(url: &str, name: &str, senders: u64) -> f64 {
    let program = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&program, PROGRAM).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_capsule"));
    command.args(["run", "--cluster", url]).arg(program.path()).args([
        &senders.to_string(),
        &MESSAGES.to_string(),
        name,
    ]);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let numbers: Vec<u64> =
        String::from_utf8_lossy(&output.stdout).split_whitespace().map(|word| word.parse().unwrap()).collect();
    assert_eq!(numbers[0], expected_sum(senders));
    MESSAGES as f64 * 1e9 / numbers[1] as f64
}

async fn client_rate(url: &str, name: &str, senders: u64) -> f64 {
    let context = &jetstream::new(async_nats::connect(url).await.unwrap());
    let settings =
        stream::Config { name: name.into(), retention: stream::RetentionPolicy::WorkQueue, ..Default::default() };
    let queue = context.create_stream(settings).await.unwrap();
    let consumer =
        queue.create_consumer(pull::Config { durable_name: Some("all".into()), ..Default::default() }).await.unwrap();
    let (mut messages, began) = (consumer.messages().await.unwrap(), Instant::now());
    let send = async |sender: u64| {
        for id in 0..MESSAGES / senders {
            let payload = [&id.to_le_bytes()[..], b"a small order"].concat();
            let message = PublishMessage::build().payload(payload.into()).message_id(format!("{sender}-{id}"));
            context.send_publish(name.to_owned(), message).await.unwrap().await.unwrap();
        }
    };
    let receive = async {
        let mut sum = 0;
        for _ in 0..MESSAGES {
            let message = messages.next().await.unwrap().unwrap();
            sum += u64::from_le_bytes(*message.payload.first_chunk().unwrap());
            message.ack().await.unwrap();
        }
        sum
    };
    assert_eq!(tokio::join!(join_all((0..senders).map(send)), receive).1, expected_sum(senders));
    MESSAGES as f64 / began.elapsed().as_secs_f64()
}

fn median(mut rates: Vec<f64>) -> f64 {
    rates.sort_by(f64::total_cmp);
    rates[rates.len() / 2]
}

fn main() -> ExitCode {
    // `cargo test --all-targets` runs this too, without that flag.
    if !std::env::args().any(|arg| arg == "--bench") {
        return ExitCode::SUCCESS;
    }
    let server = server::Server::start(&["-js"]).expect("`nats-server` is needed (`apt install nats-server`)");
    let (url, mut is_met) = (server.url(), true);
    println!("Messages a second; medians of {ROUNDS} interleaved runs of {MESSAGES}.\n");
    println!("| Senders, and receivers | Capsule | `async-nats` | Share, at least {TARGET} |\n|---|---|---|---|");
    for senders in [1, 8, 64] {
        let round = |round| {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            let name = format!("orders-{senders}-{round}");
            (capsule_rate(&url, &name, senders), runtime.block_on(client_rate(&url, &name, senders)))
        };
        let [ours, theirs] = <[Vec<f64>; 2]>::from((0..ROUNDS).map(round).unzip()).map(median);
        is_met &= ours >= TARGET * theirs;
        println!("| {senders} | {ours:.0} | {theirs:.0} | {:.2} |", ours / theirs);
    }
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
