//! A run in progress, its threads, and stopping it.

use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, Weak};

use super::dyn_session::{DynSession, RawChannel, Timeout};
use super::error::{Result, type_error};
use super::session::Session;
use super::value::RustType;
use super::{Arguments, Channel, FromScript, IntoScript, Program};
use crate::runtime::{Settings, with_memory};

/// A program that is running: its threads, its channels and its memory.
///
/// [`Runtime::start`](crate::Runtime::start) and [`Runtime::load`](crate::Runtime::load) give one.
/// Any number of Rust threads may use it at once. As in a script, an error that no `catch` takes,
/// in any thread, ends the whole run; whatever is then asked of the run gives that error.
///
/// Dropping it cancels the run, and waits until its workers have stopped.
///
/// ```
/// # use capsule::{Program, Runtime};
/// let program = Program::compile(
///     "void square(Chan<int> numbers, Chan<int> squares) { for (int n : numbers) squares.send(n * n); }",
/// )?;
/// let run = Runtime::new().load(&program);
/// let (numbers, squares) = (run.channel::<i64>("int")?, run.channel::<i64>("int")?);
/// run.spawn::<()>("square", (&numbers, &squares))?;
/// numbers.send(12)?;
/// assert_eq!(squares.recv()?, 144);
/// numbers.close();
/// run.wait()?;
/// # Ok::<(), capsule::Error>(())
/// ```
#[must_use = "dropping a run cancels it"]
pub struct Run {
    session: Arc<dyn DynSession>,
}

/// A script's thread that Rust started. Dropping the handle leaves the thread running.
///
/// ```
/// # use capsule::{Program, Runtime, Thread};
/// let run = Runtime::new().load(&Program::compile("int twice(int n) { 2 * n }")?);
/// let threads: [Thread<i64>; 2] = [run.spawn("twice", 1)?, run.spawn("twice", 2)?];
/// assert_eq!(threads.into_iter().map(Thread::join).sum::<capsule::Result<i64>>()?, 6);
/// # Ok::<(), capsule::Error>(())
/// ```
pub struct Thread<R> {
    result: Arc<RawChannel>,
    gives: PhantomData<fn() -> R>,
}

/// Cancels a run from anywhere. It does not keep the run alive.
///
/// ```
/// # use capsule::{ErrorKind, Program, Runtime};
/// let run = Runtime::new().start(&Program::compile("while (true) {}")?);
/// let canceller = run.canceller();
/// std::thread::spawn(move || canceller.cancel());
/// assert_eq!(run.wait().unwrap_err().kind(), ErrorKind::Cancelled);
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Canceller(Weak<dyn DynSession>);

impl Run {
    /// Begins a run with no threads. Every run on the worker pool begins here.
    pub(crate) fn load(program: &Program, settings: Settings) -> Self {
        Self { session: with_memory!(settings.mode, |M, shared| Session::<M>::open(program, shared, settings)) }
    }

    pub(super) fn start_main(&self) {
        self.session.add_main_thread();
        self.session.start_supervisor();
    }

    /// Runs the top-level statements to their end, with the calling OS thread as the supervisor.
    pub(crate) fn run_main(&self) -> &crate::runtime::Report {
        self.session.add_main_thread();
        self.session.run_to_end()
    }

    pub(crate) fn outside(&self) -> &Arc<crate::outside::Outside> {
        self.session.outside()
    }

    /// Calls one of the program's functions, as a new thread of this run, and waits for its result.
    ///
    /// The function begins on the caller's OS thread, and moves to a worker only if it waits or
    /// runs long. A wrong name or type is refused before it begins, and does not end the run.
    ///
    /// ```
    /// # use capsule::{ErrorKind, Program, Runtime};
    /// let run = Runtime::new().load(&Program::compile("int twice(int n) { 2 * n }")?);
    /// assert_eq!(run.call::<i64>("twice", "four").unwrap_err().kind(), ErrorKind::Type);
    /// assert_eq!(run.call::<i64>("twice", 4)?, 8);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn call<R: FromScript>(&self, function: &str, args: impl Arguments) -> Result<R> {
        self.begin(function, args, true)?.join()
    }

    /// Calls a function, and waits for the run to end.
    pub(super) fn call_last<R: FromScript>(self, function: &str, args: impl Arguments) -> Result<R> {
        let thread = self.begin::<R>(function, args, true)?;
        let gives_handles = self.session.program().reaches_handles(&thread.result.message);
        let result = thread.join()?;
        // The caller gets the result only once the run has ended, so a channel in it can wake no thread.
        if gives_handles {
            self.session.disregard_holds();
        }
        self.wait().map(|()| result)
    }

    /// Starts a thread that calls one of the program's functions, and returns at once.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let run = Runtime::new().load(&Program::compile("int slowly(int n) { sleep(1); n }")?);
    /// let thread = run.spawn::<i64>("slowly", 7)?;
    /// assert_eq!(thread.join()?, 7);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn spawn<R: FromScript>(&self, function: &str, args: impl Arguments) -> Result<Thread<R>> {
        self.begin(function, args, false)
    }

    fn begin<R: FromScript>(&self, name: &str, mut args: impl Arguments, is_awaited: bool) -> Result<Thread<R>> {
        let program = self.session.program();
        let (id, typed, args) = (program.function(name)?, &program.module().program, args.items());
        let params = &typed[id].params;
        if args.len() != params.len() {
            let (wanted, given) = (params.len(), args.len());
            let noun = if wanted == 1 { "argument" } else { "arguments" };
            return Err(type_error(format_args!("`{name}` takes {wanted} {noun}, not {given}")));
        }
        let result = RustType::taken::<R>().require(&typed[id].result, typed);
        result.map_err(|error| error.within(format_args!("the result of `{name}`")))?;
        let given = args.into_iter().zip(params).map(|(arg, &param)| {
            arg.give(program, &typed[param].ty).map_err(|error| error.in_parameter(typed, id, param))
        });
        let result = self.session.spawn(id, &mut given.collect::<Result<Vec<_>>>()?, is_awaited)?;
        Ok(Thread { result, gives: PhantomData })
    }

    /// A new channel that never fills. `message_type` is spelt as in a script, and `T` must stand for it.
    ///
    /// ```
    /// # use capsule::{Capsule, Program, Runtime};
    /// let run = Runtime::new().load(&Program::compile("class Job { int id; }")?);
    /// assert!(run.channel::<Capsule>("Job").is_ok());
    /// assert!(run.channel::<String>("Job").is_err());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn channel<T: IntoScript + FromScript>(&self, message_type: &str) -> Result<Channel<T>> {
        self.bounded_channel(message_type, usize::MAX)
    }

    /// A new channel that holds `capacity` messages; with 0, a send waits for its receiver.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let run = Runtime::new().load(&Program::compile("")?);
    /// let numbers = run.bounded_channel::<i64>("int", 1)?;
    /// assert!(numbers.try_send(1).is_ok() && numbers.try_send(2).is_err());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn bounded_channel<T: IntoScript + FromScript>(
        &self,
        message_type: &str,
        capacity: usize,
    ) -> Result<Channel<T>> {
        let program = self.session.program();
        let message = program.type_named(message_type)?;
        RustType::given::<T>().require(message, &program.module().program)?;
        RustType::taken::<T>().require(message, &program.module().program)?;
        self.session.new_channel(message, capacity).map(Channel::new)
    }

    /// Waits until every thread has ended, and ends the run. Messages that are left in the channels
    /// that Rust holds can still be received.
    ///
    /// A thread that waits on such a channel keeps the run going, so close or drop those first.
    ///
    /// ```
    /// # use capsule::{ErrorKind, Program, Runtime};
    /// let run = Runtime::new().start(&Program::compile("new Chan<int>().recv();")?);
    /// assert_eq!(run.wait().unwrap_err().kind(), ErrorKind::Deadlock);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn wait(&self) -> Result<()> {
        self.session.wait()
    }

    /// What has been printed since the last call, if output is [captured](crate::Runtime::capture_output).
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let run = Runtime::new().capture_output(true).load(&Program::compile("void say(int n) { print(n); }")?);
    /// run.call::<()>("say", 1)?;
    /// assert_eq!(run.take_output(), "1\n");
    /// assert_eq!(run.take_output(), "");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn take_output(&self) -> String {
        let output = self.session.outside().take_captured();
        self.session.meter().adjust(-(output.len() as isize));
        output
    }

    /// A handle that cancels this run.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let run = Runtime::new().start(&Program::compile("sleep(60000);")?);
    /// run.canceller().cancel();
    /// assert!(run.wait().is_err());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn canceller(&self) -> Canceller {
        Canceller(Arc::downgrade(&self.session))
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.session.shut_down();
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Run").field(self.session.program()).finish()
    }
}

impl<R: FromScript> Thread<R> {
    /// Waits for the thread's result, or for the error that ends the run.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let run = Runtime::new().load(&Program::compile(r#"void fail() { throw "no luck"; }"#)?);
    /// assert_eq!(run.spawn::<()>("fail", ())?.join().unwrap_err().message(), "no luck");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn join(self) -> Result<R> {
        R::take(self.result.session.receive(&self.result, Timeout::Never)?)
    }
}

impl<R> fmt::Debug for Thread<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Thread<{}>", self.result.session.program().spell(&self.result.message))
    }
}

impl Canceller {
    /// Ends the run with `cancelled`, which no script can catch, unless it has ended already. It
    /// does not wait: each worker stops at the end of its time slice.
    ///
    /// ```
    /// # use capsule::{Program, Runtime};
    /// let run = Runtime::new().start(&Program::compile("")?);
    /// run.wait()?;
    /// run.canceller().cancel();
    /// assert!(run.wait().is_ok());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn cancel(&self) {
        if let Some(session) = self.0.upgrade() {
            session.cancel();
        }
    }
}
