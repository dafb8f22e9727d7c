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
use super::redex::{Kind, Redex};
use super::rules::Rule;
use super::rules::common::Common;
use super::schedule::{Event, Schedule};
use super::state::{Lookup, State};
use super::store::{Evaluated, Stores};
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
    /// Whether every step is shown. If not, (garbage) is put off and moves are made together.
    pub(super) watched: bool,

    /// The thread whose turn it is.
    pub(super) thread: Box<Thread>,
    pub(super) parked: BTreeMap<ThreadId, Box<Thread>>,
    /// With the channels, the declarations of the block around all threads.
    pub(super) frozen: FxHashMap<Name, Evaluated>,
    pub(super) channels: FxHashMap<Name, Channel>,
    /// The named channels, which are always in use.
    pub(super) directory: FxHashMap<Box<str>, Name>,
    pub(super) plans: crate::engine::wire::Plans,

    /// The error of each thread of `spawn try` that has failed, until it is joined.
    pub(super) unjoined: BTreeMap<ThreadId, Diagnostic>,

    pub(super) names: Names,
    pub(super) last_thread: ThreadId,
    pub(super) schedule: Schedule,
    pub(super) steps: u64,
    /// Whether a loan has failed its check with no error to show for it, since another was under way.
    pub(super) has_hidden_a_refusal: bool,
    /// The step being taken.
    pub(super) step: Step,
    /// The main thread's value as it is printed, from when it finishes until someone takes it.
    pub(crate) result: Option<String>,

    pub(super) limit: MemoryLimit,
    /// Bytes made since the last sweep, and how many bring on the next.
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
    /// When the `sleep` or `select` in its focus stops waiting.
    pub(super) deadline: Option<u64>,
    /// The first thread that began to join it.
    pub(super) joiner: Option<ThreadId>,
    /// The channel whose message it has been woken to take.
    pub(super) woken_by: Option<Name>,
    /// Whether `spawn try` started it.
    pub(super) is_supervised: bool,
    pub(super) is_cancelled: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Running,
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
pub(crate) struct Step {
    pub(crate) rule: Rule,
    /// When watched, the evaluated declarations that it read, changed, moved or removed.
    pub(crate) declarations: Vec<Name>,
    pub(crate) printed: Option<String>,
    /// What was printed came from `write`, and no line end follows it.
    pub(crate) leaves_line_open: bool,
    /// For (catch) and (fail), why the redex failed.
    pub(crate) caught: Option<Box<Failure>>,
}

impl Step {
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

/// The declarations in scope at a thread's redex.
pub(super) struct Visible<'a> {
    stores: &'a Stores,
    frozen: &'a FxHashMap<Name, Evaluated>,
}

impl Lookup for Visible<'_> {
    fn state(&self, name: Name) -> &State {
        &self.stores.get(name).unwrap_or_else(|| &self.frozen[&name]).state
    }
}

impl<'a> Machine<'a> {
    pub(crate) fn start(code: &'a Code<'a>, outside: &'a Outside, options: &Options, watched: bool) -> Self {
        let limit = options.max_memory.map_or(MemoryLimit::DEFAULT, MemoryLimit);
        let main = Thread::new(ThreadId::MAIN, code.program.main, None, code.main(), Random::new(options.seed));
        Self {
            code,
            outside,
            watched,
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
            has_hidden_a_refusal: false,
            step: Step::of(Rule::Prim),
            result: None,
            limit,
            allocated: 0,
            sweep_at: MIN_SWEEP.min(limit.0),
        }
    }

    pub(crate) fn steps(&self) -> u64 {
        self.steps
    }

    pub(super) fn visible(&self) -> Visible<'_> {
        Visible { stores: &self.thread.context.stores, frozen: &self.frozen }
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
                Some(Kind::Operation) if self.thread.is_cancelled && self.thread.context.node().op.is_cancellable() => {
                    return Ok(Some(Redex(Kind::Cancelled)));
                }
                Some(kind) => match matches!(kind, Kind::Operation).then(|| self.awaited()).flatten() {
                    Some(events) => self.schedule.block(self.thread.id, events),
                    None => {
                        let unused = self.sweep().map_err(|fault| self.stuck(fault.into()))?;
                        return Ok(Some(Redex(unused.map_or(kind, Kind::Unused))));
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
        if self.thread.id != ThreadId::MAIN {
            return Ok(());
        }
        let (mut stores, value) = (Stores::default(), &self.thread.context.focus);
        stores.enter(value.store().to_vec());
        let root = match value {
            Term::Capsule(capsule) => &Atom::Ref(capsule.root),
            Term::Atom(Atom::Void) => return Ok(()),
            shareable => shareable.atom(),
        };
        self.result =
            Some(show(root, &Visible { stores: &stores, frozen: &self.frozen }, self.code.program, self.limit)?);
        Ok(())
    }

    /// Takes one step. If the redex fails and nothing takes the error, the term stays as it is.
    pub(crate) fn contract(&mut self, redex: Redex) -> Result<Step, Box<Stuck>> {
        if let Err(mut failure) = self.apply(redex.0) {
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
            self.step = Step { caught: Some(Box::new(failure)), ..Step::of(rule) };
        }
        self.steps += 1;
        Ok(std::mem::replace(&mut self.step, Step::of(Rule::Prim)))
    }

    fn apply(&mut self, kind: Kind) -> Result<(), Failure> {
        self.step.rule = self.rule_for(&kind);
        match (kind, self.step.rule) {
            (Kind::Operation, _) => return self.operate(),
            (Kind::NotClosed(cause), _) => {
                let under_way = self.thread.context.error_under_way();
                self.has_hidden_a_refusal |= under_way.is_some();
                return Err(under_way.unwrap_or_else(|| Failure::because(Fault::not_a_capsule(), cause)));
            }
            (Kind::Cancelled, _) => self.cancelled(self.thread.id),
            (Kind::Declaration(var), Rule::AffineElim) => self.affine_elim(var),
            (Kind::Declaration(var), Rule::Freeze) => self.freeze(var),
            (Kind::Declaration(var), _) => self.alias_elim(var),
            (Kind::Statement, _) => self.garbage_statement(),
            (Kind::UnusedBlock, _) => self.garbage_block(),
            (Kind::UnusedDeclarations(names), _) => self.garbage(names),
            (Kind::Unused(unused), _) => self.garbage_everywhere(*unused),
            (Kind::Move, Rule::MoveDec) => self.move_dec(),
            (Kind::Move, Rule::MoveBody) => self.move_body(),
            (Kind::Move, _) => self.move_subterm(),
            (Kind::Try, _) => self.thread.context.r#try(),
        }
        Ok(())
    }

    fn rule_for(&self, kind: &Kind) -> Rule {
        let context = &self.thread.context;
        match kind {
            Kind::Operation => Rule::of(context.node().op),
            Kind::Declaration(var) => match self.code.program[var.local].qualifier {
                Qualifier::Plain => Rule::AliasElim,
                Qualifier::Affine => Rule::AffineElim,
                Qualifier::Frozen => Rule::Freeze,
            },
            Kind::Statement | Kind::UnusedBlock | Kind::UnusedDeclarations(_) | Kind::Unused(_) => Rule::Garbage,
            Kind::Move if context.parent().is_some_and(Frame::is_body) => Rule::MoveBody,
            Kind::Move if context.parent().and_then(Frame::declaration).is_some() => Rule::MoveDec,
            Kind::Move => Rule::MoveSubterm,
            Kind::Try => Rule::Try,
            Kind::Cancelled => Rule::Cancelled,
            Kind::NotClosed(_) => {
                // The check is a side condition of the rule that takes the affine position's value.
                let position = context.innermost(|op| matches!(op, Op::Affine)).unwrap_or(0);
                let taker = context.frames()[..position].last();
                match (taker.and_then(Frame::op), taker.and_then(Frame::declaration).map(|found| found.binder)) {
                    (Some(op), _) => Rule::of(op),
                    (_, Some(Binder::Var(var))) => self.rule_for(&Kind::Declaration(var)),
                    _ => Rule::AffineElim,
                }
            }
        }
    }

    fn operate(&mut self) -> Result<(), Failure> {
        let mut node = self.thread.context.take_node();
        if self.watched && (node.op.writes() || node.op.moves_capsule() || matches!(node.op, Op::Read(_) | Op::Peek)) {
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

    /// What replaces `node`, or `None` if the step rewrote something else.
    fn contractum(&mut self, node: &mut Node) -> Result<Option<Term>, Failure> {
        let context = &mut self.thread.context;
        Ok(Some(match node.op {
            op if op.moves_capsule() => self.move_capsule(node)?,
            op if op.writes() => return self.assign(node),
            Op::Builtin(crate::front::typed::Builtin::SetRange) if self.frozen.contains_key(&node.atom(0).name()) => {
                return Err(Fault::frozen().into());
            }
            Op::New(shape) => self.new_object(shape, node),
            Op::Unary(UnaryOp::Share) => self.share_function(node.atom(0).name()),
            Op::Return | Op::Break | Op::Continue => context.jump(node),
            Op::Borrow => {
                let value = node.take(0);
                context.end_loan(node, value)
            }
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
                return Err(Fault::new(
                    ErrorKind::Host,
                    format_args!("the calculus cannot call the host function `{name}`"),
                )
                .into());
            }
            Op::Call(_) if context.calls >= MAX_CALLS || context.call_bytes >= MAX_CALL_BYTES => {
                return Err(Fault::stack_overflow(context.calls).into());
            }
            op => {
                let term = Common { code: self.code, lookup: &self.visible(), limit: self.limit }.contract(node)?;
                self.account_for(op, &term);
                term
            }
        }))
    }

    fn account_for(&mut self, op: Op, contractum: &Term) {
        if let Term::Node(node) = contractum
            && let Op::Activation(_, bytes) = node.op
        {
            self.allocated += bytes;
        }
        // A watched loop is tidied on each round, so that its term stays readable.
        if self.watched && matches!(op, Op::While(_) | Op::ForEach(..)) {
            self.sweep_at = 0;
        }
    }
}
