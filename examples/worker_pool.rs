//! A pool of script threads, fed with jobs from Rust.
//!
//! `cargo run --example worker_pool`

use capsule::{Program, Runtime, Serde};
use serde::{Deserialize, Serialize};

const SCRIPT: &str = "
    class Job { int id; int[] numbers; }
    class Answer { int id; int sum; }

    void work(Chan<Job> jobs, Chan<Answer> answers) {
      for (Job job : jobs) {
        int sum = 0;
        for (int n : job.numbers) sum += n * n;
        answers.send(new Answer(job.id, sum));
      }
    }";

#[derive(Serialize, Deserialize)]
struct Job {
    id: i64,
    numbers: Vec<i64>,
}

#[derive(Serialize, Deserialize)]
struct Answer {
    id: i64,
    sum: i64,
}

pub(crate) fn main() -> capsule::Result<()> {
    let run = Runtime::new().load(&Program::compile(SCRIPT)?);
    let jobs = run.bounded_channel::<Serde<Job>>("Job", 2)?;
    let answers = run.channel::<Serde<Answer>>("Answer")?;
    for _ in 0..4 {
        run.spawn::<()>("work", (&jobs, &answers))?;
    }

    for id in 1..=10 {
        jobs.send(Serde(Job { id, numbers: (1..=id).collect() }))?;
    }
    jobs.close();

    for _ in 1..=10 {
        let Serde(Answer { id, sum }) = answers.recv()?;
        println!("the squares up to {id} add up to {sum}");
        assert_eq!(sum, id * (id + 1) * (2 * id + 1) / 6);
    }
    run.wait()
}
