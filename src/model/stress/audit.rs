//! The isolation audit of a run. This lists the owners of objects, and words the error if the auditor finds a fault.

use super::history::History;
use crate::engine::bytecode::{Module, Pc};
use crate::engine::memory::{Auditor, Hole, Memory, ShapeId};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::{Source, Span};
use crate::runtime::{Task, World};

/// Going through this much of a stack takes about as long as following one pointer.
const STACK_BYTES_PER_SLOT: usize = 128;

/// No two of these may reach the same mutable object.
#[derive(Clone, Copy)]
enum Owner {
    /// A thread's variables and pending values.
    Thread {
        id: u64,
        pc: Pc,
    },
    /// A capsule that a thread holds and has not used yet.
    Capsule {
        thread: u64,
        pc: Pc,
    },
    Message {
        channel_made_at: Pc,
    },
}

/// Audits a run while no thread is running. `others` are the threads that are not parked, which the world cannot list.
/// Returns the work done, in slots read.
pub(super) fn audit<'a, M: Memory>(
    auditor: &mut Auditor,
    world: &World<M>,
    others: impl Iterator<Item = &'a mut Task<M>>,
    source: &Source,
    history: &History,
) -> Result<usize, Diagnostic> {
    let module = &*world.env.module;
    let (mut owners, mut roots, mut work) = (Vec::new(), Vec::new(), 0);
    let mut add_thread = |task: &mut Task<M>| {
        let (unsent, fiber) = (task.unsent_capsule(), &mut task.fiber);
        let (id, pc) = (fiber.id, fiber.pc());
        fiber.each_reference(module, &mut |root| roots.push((root, owners.len())));
        owners.push(Owner::Thread { id, pc });
        let mut add_capsule = |root| {
            roots.push((root, owners.len()));
            owners.push(Owner::Capsule { thread: id, pc });
        };
        fiber.each_capsule(module, &mut add_capsule);
        unsent.into_iter().for_each(add_capsule);
        work += 1 + fiber.stack_bytes() / STACK_BYTES_PER_SLOT;
    };
    others.for_each(&mut add_thread);
    world.each_parked(&mut add_thread);
    for channel in world.channels() {
        work += 1;
        channel.queue.each_message(|message| {
            roots.push((message.capsule().unwrap_or_default(), owners.len()));
            owners.push(Owner::Message { channel_made_at: channel.made_at });
        });
    }
    match auditor.examine(roots) {
        Ok(slots) => Ok(work + slots),
        Err(hole) => Err(explain(hole, &owners, module, source, history)),
    }
}

fn explain(hole: Hole, owners: &[Owner], module: &Module, source: &Source, history: &History) -> Diagnostic {
    let object = |shape: ShapeId| match shape.is_leaf() {
        true => "a string or handle".to_owned(),
        false => format!("a mutable `{}`", module.schema[shape].name),
    };
    let (message, concerned) = match hole {
        Hole::Shared { shape, owners, is_boxed } => {
            let message =
                format!("{} has two owners{}", object(shape), if is_boxed { ", and one is a box" } else { "" });
            (message, if owners[0] == owners[1] { vec![owners[0]] } else { owners.to_vec() })
        }
        Hole::Thawed { shape, owner } => (format!("a frozen object reaches {}", object(shape)), vec![owner]),
        Hole::Freed { holder: None, owner } => ("a root points into freed memory".into(), vec![owner]),
        Hole::Freed { holder: Some(holder), owner } => {
            (format!("a `{}` points into freed memory", module.schema[holder].name), vec![owner])
        }
    };
    let mut diagnostic = fault_of_runtime(message);
    for owner in concerned {
        let (who, pc, label) = match owners[owner] {
            Owner::Thread { id, pc } => (history.name_with_spawn(id, module, source), pc, "this thread reaches it"),
            Owner::Capsule { thread, pc } => {
                let who = format!("an unused capsule of {}", history.name_with_spawn(thread, module, source));
                (who, pc, "a capsule held here reaches it")
            }
            Owner::Message { channel_made_at } => {
                ("a queued message".into(), channel_made_at, "a message in this channel reaches it")
            }
        };
        diagnostic = diagnostic.with_label(module.span_at(pc), label).with_note(format!("it is reached from {who}"));
    }
    diagnostic
}

pub(super) fn wrong_verdict(check: Span, has_passed: bool) -> Diagnostic {
    let message =
        if has_passed { "a check that was said to fail has passed" } else { "a check that was proved has failed" };
    fault_of_runtime(message.into()).with_label(check, "")
}

pub(super) fn fault_of_runtime(message: String) -> Diagnostic {
    Diagnostic::error(ErrorKind::Isolation, message)
        .with_hint("this is a fault of the runtime, not of the program: please report it")
}
