//! The syntactic calculus's reducer: a term for each thread, inside one block of shared declarations.

use std::collections::BTreeMap;
use std::mem::swap;

use rustc_hash::FxHashMap;

use super::Options;
use super::atom::{Atom, Name, Names, ThreadId};
use super::builtins::{MemoryLimit, show};
use super::channel::Channel;
use super::code::Code;
use super::context::{Context, Frame};
use super::failure::{Failure, Stuck};
use super::held::Inside;
use super::redex::Redex;
use super::rules::Rule;
use super::rules::common::Common;
use super::schedule::{Event, Schedule};
use super::state::{Lookup, State};
use super::store::Evaluated;
use super::sweep::MIN_SWEEP;
use super::term::{Binder, Node, Op, Term};
use crate::front::diagnostic::{Diagnostic, ErrorKind, Fault};
use crate::front::typed::builtin::Group;
use crate::front::typed::{Builtin, ExprId, FunctionId, Qualifier, UnaryOp};
use crate::outside::Outside;
use crate::outside::random::Random;

/// Each call in progress keeps the rest of its body in the term, so fewer fit than in the VM. The
/// second limit makes endless recursion a `stack-overflow` before it is an `out-of-memory`.
const MAX_CALLS: usize = 200_000;
const MAX_CALL_BYTES: usize = 256 << 20;

pub(crate) struct Machine<'a> {
    pub(super) code: &'a Code<'a>,
    pub(super) outside: &'a Outside,
    /// Whether each step is shown, as in `capsule step`. If not, (garbage) is put off and an extrusion takes one step.
    pub(super) shows_steps: bool,

    /// The thread whose turn it is.
    pub(super) thread: Box<Thread>,
    pub(super) parked: BTreeMap<ThreadId, Box<Thread>>,
    /// The frozen objects. They and the channels are the declarations of the block around all threads.
    pub(super) frozen: FxHashMap<Name, Evaluated>,
    pub(super) channels: FxHashMap<Name, Channel>,
    /// The named channels. They are never garbage, since the program may open a name again.
    pub(super) directory: FxHashMap<Box<str>, Name>,
    pub(super) plans: crate::engine::wire::Plans,

    /// The error of each thread of `spawn try` that has failed, until it is joined.
    pub(super) unjoined: BTreeMap<ThreadId, Diagnostic>,

    pub(super) names: Names,
    pub(super) last_thread: ThreadId,
    pub(super) schedule: Schedule,
    pub(crate) steps: u64,
    /// Whether a loan has failed its check while another error was under way. The program then sees only that error.
    pub(super) has_masked_a_failed_check: bool,
    /// The step being taken.
    pub(super) step: Reduction,
    /// The main thread's value as it is printed. It is set when that thread finishes, for the caller to take.
    pub(crate) result: Option<String>,

    pub(super) limit: MemoryLimit,
    /// The bytes allocated since the last sweep. The next sweep comes when they reach `sweep_at`.
    pub(super) allocated: usize,
    pub(super) sweep_at: usize,
}

pub(super) struct Thread {
    pub(super) id: ThreadId,
    pub(super) function: FunctionId,
    pub(super) spawned_at: Option<ExprId>,
    pub(super) context: Context,
    pub(super) status: Status,
    pub(super) random: Random,
    /// The time at which the thread's current `sleep` or `select` stops waiting.
    pub(super) deadline: Option<u64>,
    /// The first thread that began to join this one. No other may.
    pub(super) joiner: Option<ThreadId>,
    /// The channel on which a sender has just woken this thread. The thread must take that message.
    pub(super) woken_by: Option<Name>,
    /// Whether `spawn try` started it.
    pub(super) is_supervised: bool,
    pub(super) is_cancelled: bool,
}

/// The names are part of the JSON that `capsule step` writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    #[serde(rename = "ready")]
    Running,
    /// Only in a snapshot: a running thread that the schedule has blocked.
    Waiting,
    /// Its term is a closed value.
    Finished,
    /// Its term is the error that it did not catch.
    Failed,
    /// Its term is the error that its joiner gets.
    Cancelled,
    /// Its last term has moved to another thread.
    Joined,
}

/// What one step did.
#[derive(Debug)]
pub(crate) struct Reduction {
    pub(crate) rule: Rule,
    /// The evaluated declarations that the step read, changed, moved or removed. Only needed if steps are shown.
    pub(crate) declarations: Vec<Name>,
    pub(crate) printed: Option<String>,
    /// What was printed came from `write`, and no line end follows it.
    pub(crate) leaves_line_open: bool,
    /// For (catch) and (fail), why the redex failed.
    pub(crate) caught: Option<Box<Failure>>,
}

impl Reduction {
    fn of(rule: Rule) -> Self {
        Self { rule, declarations: Vec::new(), printed: None, leaves_line_open: false, caught: None }
    }
}

impl Thread {
    pub(super) fn new(
        id: ThreadId,
        function: FunctionId,
        spawned_at: Option<ExprId>,
        term: Term,
        random: Random,
    ) -> Self {
        Self {
            id,
            function,
            spawned_at,
            context: Context::new(term),
            status: Status::Running,
            random,
            deadline: None,
            joiner: None,
            woken_by: None,
            is_supervised: false,
            is_cancelled: false,
        }
    }
}

/// The declarations in scope at the running thread's redex.
impl Lookup for Machine<'_> {
    fn state(&self, name: Name) -> &State {
        &self.thread.context.stores.get(name).unwrap_or_else(|| &self.frozen[&name]).state
    }
}

impl<'a> Machine<'a> {
    pub(crate) fn start(code: &'a Code<'a>, outside: &'a Outside, options: &Options, shows_steps: bool) -> Self {
        let limit = MemoryLimit::new(options.max_memory);
        let main = Thread::new(ThreadId::MAIN, code.program.main, None, code.main(), Random::new(options.seed));
        Self {
            code,
            outside,
            shows_steps,
            thread: Box::new(main),
            parked: BTreeMap::new(),
            frozen: FxHashMap::default(),
            channels: FxHashMap::default(),
            directory: FxHashMap::default(),
            plans: Default::default(),
            unjoined: BTreeMap::new(),
            names: Names::default(),
            last_thread: ThreadId::MAIN,
            schedule: Schedule::new(options.seed),
            steps: 0,
            has_masked_a_failed_check: false,
            step: Reduction::of(Rule::Prim),
            result: None,
            limit,
            allocated: 0,
            sweep_at: MIN_SWEEP.min(limit.0),
        }
    }

    pub(super) fn common(&self) -> Common<'_> {
        Common { code: self.code, lookup: self, limit: self.limit }
    }

    /// In the order they started.
    pub(super) fn threads(&self) -> impl Iterator<Item = &Thread> {
        let (before, after) = (self.parked.range(..self.thread.id), self.parked.range(self.thread.id..));
        before.chain([(&self.thread.id, &self.thread)]).chain(after).map(|(_, thread)| &**thread)
    }

    pub(super) fn thread_mut(&mut self, id: ThreadId) -> &mut Thread {
        if id == self.thread.id {
            return &mut self.thread;
        }
        self.parked.get_mut(&id).expect("a thread is kept while a term names it")
    }

    /// The redex of the next step, in the thread whose turn that is; `None` when all have finished.
    pub(crate) fn next_redex(&mut self) -> Result<Option<Redex>, Box<Stuck>> {
        loop {
            match self.find_redex() {
                None => self.finish_thread().map_err(|fault| self.stuck(fault.into()))?,
                Some(_) if self.schedule.turn_is_over() => self.schedule.enqueue(self.thread.id),
                Some(Redex::Operation)
                    if self.thread.is_cancelled && self.thread.context.node().op.is_cancellable() =>
                {
                    return Ok(Some(Redex::Cancelled));
                }
                Some(redex) => match matches!(redex, Redex::Operation).then(|| self.awaited()).flatten() {
                    Some(events) => self.schedule.block(self.thread.id, events),
                    None => {
                        let unused = self.sweep().map_err(|fault| self.stuck(fault.into()))?;
                        return Ok(Some(unused.map_or(redex, Redex::Unused)));
                    }
                },
            }
            match self.schedule.next_turn() {
                Some(next) => self.switch_to(next),
                None if self.schedule.any_blocked() => return Err(self.deadlock()),
                None => return Ok(None),
            }
        }
    }

    fn switch_to(&mut self, id: ThreadId) {
        if let Some(mut next) = self.parked.remove(&id) {
            swap(&mut self.thread, &mut next);
            self.parked.insert(next.id, next);
        }
    }

    fn finish_thread(&mut self) -> Result<(), Fault> {
        if self.thread.status != Status::Running {
            return Ok(());
        }
        self.thread.status = Status::Finished;
        self.schedule.announce(Event::Finished(self.thread.id));
        let value = &self.thread.context.focus;
        if self.thread.id == ThreadId::MAIN && !matches!(value, Term::Atom(Atom::Void)) {
            let inside = Inside { capsule: value.capsule().map(|capsule| &**capsule), around: self };
            self.result = Some(show(&value.root(), &inside, self.code.program, self.limit)?);
        }
        Ok(())
    }

    /// Takes one step. If the redex fails and nothing takes the error, the term stays as it is.
    pub(crate) fn contract(&mut self, redex: Redex) -> Result<Reduction, Box<Stuck>> {
        if let Err(mut failure) = self.apply(redex) {
            failure.rule = Some(self.step.rule);
            let mut rule = Rule::Catch;
            if !self.thread.context.catch(&failure.error) {
                let stuck = self.stuck(failure);
                if !(self.thread.is_supervised && stuck.failure.error.kind.is_catchable()) {
                    return Err(stuck);
                }
                self.unjoined.insert(self.thread.id, stuck.diagnostic);
                (rule, failure) = (Rule::Fail, stuck.failure);
                self.fail(failure.error.clone());
            }
            self.allocated += failure.error.message.len();
            self.step = Reduction { caught: Some(Box::new(failure)), ..Reduction::of(rule) };
        }
        self.steps += 1;
        Ok(std::mem::replace(&mut self.step, Reduction::of(Rule::Prim)))
    }

    fn apply(&mut self, redex: Redex) -> Result<(), Failure> {
        self.step.rule = self.rule_for(&redex);
        match (redex, self.step.rule) {
            (Redex::Operation, _) => return self.operate(),
            (Redex::NotClosed(cause), _) => {
                let under_way = self.thread.context.error_under_way();
                self.has_masked_a_failed_check |= under_way.is_some();
                return Err(under_way.unwrap_or_else(|| Failure::because(Fault::not_a_capsule(), cause)));
            }
            (Redex::Cancelled, _) => self.cancelled(self.thread.id),
            (Redex::Declaration(var), Rule::AffineElim) => self.affine_elim(var),
            (Redex::Declaration(var), Rule::Freeze) => self.freeze(var),
            (Redex::Declaration(var), _) => self.alias_elim(var),
            (Redex::Statement, _) => self.garbage_statement(),
            (Redex::UnusedBlock, _) => self.garbage_block(),
            (Redex::UnusedDeclarations(names), _) => self.garbage(names),
            (Redex::Unused(unused), _) => self.garbage_everywhere(*unused),
            (Redex::Move, Rule::MoveDec) => self.move_dec(),
            (Redex::Move, Rule::MoveBody) => self.move_body(),
            (Redex::Move, _) => self.move_subterm(),
            (Redex::Try, _) => self.thread.context.r#try(),
        }
        Ok(())
    }

    fn rule_for(&self, redex: &Redex) -> Rule {
        let context = &self.thread.context;
        match redex {
            Redex::Operation => Rule::of(context.node().op),
            Redex::Declaration(var) => match self.code.program[var.local].qualifier {
                Qualifier::Plain => Rule::AliasElim,
                Qualifier::Affine => Rule::AffineElim,
                Qualifier::Frozen => Rule::Freeze,
            },
            Redex::Statement | Redex::UnusedBlock | Redex::UnusedDeclarations(_) | Redex::Unused(_) => Rule::Garbage,
            Redex::Move if context.parent().is_some_and(Frame::is_body) => Rule::MoveBody,
            Redex::Move if context.parent().and_then(Frame::declaration).is_some() => Rule::MoveDec,
            Redex::Move => Rule::MoveSubterm,
            Redex::Try => Rule::Try,
            Redex::Cancelled => Rule::Cancelled,
            Redex::NotClosed(_) => {
                // The check is a side condition of the rule that takes the affine position's value.
                let position = context.innermost(|op| matches!(op, Op::Affine)).unwrap_or(0);
                let taker = context.frames()[..position].last();
                match (taker.and_then(Frame::op), taker.and_then(Frame::binder)) {
                    (Some(op), _) => Rule::of(op),
                    (_, Some(Binder::Var(var))) => self.rule_for(&Redex::Declaration(var)),
                    _ => Rule::AffineElim,
                }
            }
        }
    }

    fn operate(&mut self) -> Result<(), Failure> {
        let mut node = self.thread.context.take_node();
        if self.shows_steps
            && (node.op.writes() || node.op.moves_capsule() || matches!(node.op, Op::Read(_) | Op::Peek))
        {
            self.step.declarations.push(node.atom(0).name());
        }
        if node.op.takes_time() {
            self.schedule.tick();
        }
        let (focus, outcome) = match self.contractum(&mut node) {
            Ok(Some(term)) => (term, Ok(())),
            unchanged => (Term::Node(node), unchanged.map(drop)),
        };
        if let Term::Atom(text @ Atom::Str(_)) = &focus {
            self.allocated += text.size();
        }
        self.thread.context.focus = focus;
        outcome
    }

    /// Applies the rule for `node`, and returns the term that replaces it. `None` means that the step was a move, which
    /// leaves `node` to be tried again.
    fn contractum(&mut self, node: &mut Node) -> Result<Option<Term>, Failure> {
        let context = &mut self.thread.context;
        Ok(Some(match node.op {
            op if op.moves_capsule() => self.move_capsule(node)?,
            op if op.writes() => return self.assign(node),
            Op::Builtin(Builtin::SetRange) if self.frozen.contains_key(&node.atom(0).name()) => {
                return Err(Fault::frozen().into());
            }
            Op::New(shape) => self.new_object(shape, node),
            Op::Unary(UnaryOp::Share) => self.freeze_function(node.atom(0).name()),
            Op::Return | Op::Break | Op::Continue => context.jump(node),
            Op::LoanBody => context.end_loan(node.take(0), node),
            Op::Throw => return Err(Failure::thrown(node.thrown())),
            Op::NewChan => self.chan(node)?,
            Op::Spawn(callee) => self.spawn(callee, node),
            Op::Select => self.select(node)?,
            Op::ForEach(var, _) if matches!(node.atom(0), Atom::Chan(_)) => {
                self.step.rule = Rule::Recv;
                self.recv_in_loop(var, node)?
            }
            Op::Builtin(Builtin::Copy) => self.copy(node)?,
            Op::Builtin(Builtin::Encode) => self.encode(node)?,
            Op::Builtin(Builtin::Decode) => self.decode(node)?,
            Op::Builtin(Builtin::NamedChannel) => self.named_chan(node)?,
            Op::Builtin(Builtin::Print) => self.print(node)?,
            Op::Builtin(Builtin::Send) => self.send(node)?,
            Op::Builtin(Builtin::Recv) => self.recv(node.atom(0).chan())?.ok_or_else(Fault::recv_on_closed)?,
            Op::Builtin(Builtin::Close) => self.close(node.atom(0).chan()),
            Op::Builtin(Builtin::Join) => self.join(node.atom(0).thread())?,
            Op::Builtin(Builtin::Cancel) => self.cancel(node.atom(0).thread()),
            Op::Builtin(Builtin::Sleep) => self.sleep(),
            Op::Builtin(builtin) if let Group::Outside(builtin) = builtin.group() => {
                self.prim_outside(builtin, node)?
            }
            Op::Host(host) => {
                let name = &self.code.program[host].name;
                let message = format!("the calculus cannot call the host function `{name}`");
                return Err(Fault::new(ErrorKind::Host, message).into());
            }
            Op::Call(_) if context.calls >= MAX_CALLS || context.call_bytes >= MAX_CALL_BYTES => {
                return Err(Fault::stack_overflow(context.calls).into());
            }
            op => {
                let term = self.common().contract(node)?;
                self.account_for(op, &term);
                term
            }
        }))
    }

    /// Counts a call's body towards the next sweep.
    fn account_for(&mut self, op: Op, contractum: &Term) {
        if let Some(&Node { op: Op::Activation(_, bytes), .. }) = contractum.as_node() {
            self.allocated += bytes;
        }
        // When steps are shown, each round of a loop triggers a sweep, so that garbage does not clutter the term.
        if self.shows_steps && matches!(op, Op::While(_) | Op::ForEach(..)) {
            self.sweep_at = 0;
        }
    }
}
