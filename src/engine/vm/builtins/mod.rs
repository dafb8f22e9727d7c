//! Intrinsics: the built-ins and other operations that have no instruction of their own.
//!
//! No collection runs during an intrinsic, so it may keep references in Rust variables. If it is refused memory it runs
//! again after a collection, so it must have had no effect by then.
//!
//! The built-ins that native code calls as routines are free functions here, so that both engines run the same code.

mod arrays;
pub(super) mod bytes;
mod display;
pub(super) mod maps;
pub(super) mod numbers;
mod outside;
mod sockets;
pub(super) mod strings;
mod values;

pub(crate) use display::{display, quote};

use std::ops::{ControlFlow, Range};

use super::raise::Exception;
use super::{Env, Fiber, Request};
use crate::engine::bytecode::{FREE_BYTES, Intrinsic, IntrinsicCall, Module};
use crate::engine::memory::{self, Memory, Text, Word, meter};
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::{Cost, Effect, Group, ThreadBuiltin, ValueBuiltin};
use crate::front::typed::{Builtin, Type};

/// A unit of fuel stands for about the time of one call, in which a string operation gets through this many bytes.
const BYTES_PER_FUEL: usize = 16;
/// The same for a [`Cost::Count`], which counts elements or code points. Here even a small count burns fuel.
const ITEMS_PER_FUEL: usize = 16;
/// Work of this much fuel is long: another worker could pick up a waiting thread in less time.
const LONG_WORK: usize = 256;

/// An intrinsic that is not done breaks with what the interpreter must return.
pub(super) type Outcome<M> = ControlFlow<Option<Request<M>>>;

/// An intrinsic in progress.
struct Call<'a, M: Memory> {
    fiber: &'a mut Fiber<M>,
    module: &'a Module,
    site: &'a IntrinsicCall,
    /// The fuel that it has burnt so far.
    work: usize,
}

impl<M: Memory> Fiber<M> {
    #[inline(never)]
    pub(super) fn intrinsic(&mut self, env: &Env<M>, site: &IntrinsicCall, fuel: &mut i32) -> Outcome<M> {
        let mut call = Call { fiber: self, module: &env.module, site, work: 0 };
        let most_fuel = call.most_fuel();
        if !std::mem::take(&mut call.fiber.has_given_way)
            && let Some(request) = call.reason_to_give_way(env, most_fuel, *fuel)
        {
            call.fiber.has_given_way = true;
            return ControlFlow::Break(Some(request));
        }
        call.work = if matches!(site.cost, Cost::Text | Cost::Items | Cost::Count(_)) { most_fuel } else { 0 };
        let result = match site.intrinsic {
            Intrinsic::Builtin(builtin) => call.builtin(env, builtin),
            Intrinsic::Concatenate => call.concatenate().map(Ok),
            Intrinsic::SameText => Ok(Ok(call.same_text().into())),
            Intrinsic::SameHandle => Ok(Ok(call.same_handle().into())),
            Intrinsic::Wrap => Ok(Ok(call.wrap())),
            Intrinsic::Extract => Ok(Ok(call.extract())),
            Intrinsic::ShareFunction => Ok(Ok(call.share_function())),
            Intrinsic::ArrayOf => call.array_of().map(Ok),
            Intrinsic::NewMap => Ok(Ok(call.fiber.memory.new_map(call.shape()))),
            Intrinsic::GetEntry => call.entry().map(Ok),
            Intrinsic::SetEntry => call.set_entry().map(Ok),
            Intrinsic::NewChannel => call.new_channel().map(Err),
            Intrinsic::Host(_) => Ok(Err(Request::CallHost)),
        };
        *fuel -= call.work.min((*fuel).max(0) as usize) as i32;
        match result {
            Ok(Ok(value)) => {
                self.frames[site.dst] = value;
                self.refusals = 0;
                ControlFlow::Continue(())
            }
            Ok(Err(request)) => {
                self.target = site.dst;
                ControlFlow::Break(Some(request))
            }
            Err(exception) => ControlFlow::Break(self.fail_with(exception)),
        }
    }
}

#[inline]
fn fuel_for(bytes: usize) -> usize {
    if bytes < FREE_BYTES { 0 } else { bytes / BYTES_PER_FUEL }
}

/// The range from `from` up to `to` or the end, if it lies within something of that `length`.
#[inline]
fn checked_range(from: i64, to: Option<i64>, length: usize) -> Result<Range<usize>, Fault> {
    match to.unwrap_or(length as i64) {
        to if 0 <= from && from <= to && to <= length as i64 => Ok(from as usize..to as usize),
        to => Err(Fault::range(from, to, length)),
    }
}

/// A value, or the request that will bring one.
type Reply<M> = Result<Word, Request<M>>;

impl<M: Memory> Call<'_, M> {
    fn word(&self, index: usize) -> Word {
        self.fiber.frames[self.site.args[index]]
    }

    fn int(&self, index: usize) -> i64 {
        self.word(index).int()
    }

    fn optional_int(&self, index: usize) -> Option<i64> {
        self.has(index).then(|| self.int(index))
    }

    fn float(&self, index: usize) -> f64 {
        self.word(index).float()
    }

    #[inline(always)]
    fn text(&mut self, index: usize) -> Text {
        let string = self.word(index);
        self.fiber.memory.text(&self.module.schema, string)
    }

    fn handle(&mut self, index: usize) -> memory::Handle {
        let handle = self.word(index);
        self.fiber.memory.handle(handle)
    }

    fn has(&self, index: usize) -> bool {
        index < self.site.args.len()
    }

    fn shape(&self) -> memory::ShapeId {
        self.site.shape.expect("the schema has each array and map type of the program")
    }

    /// An argument that is a count of things.
    fn size(&self, index: usize) -> Result<usize, Fault> {
        usize::try_from(self.int(index)).map_err(|_| Fault::negative_size(self.int(index)))
    }

    fn new_text(&mut self, text: impl AsRef<str> + Into<Box<str>>) -> Result<Word, Box<Exception>> {
        meter::ensure_room(text.as_ref().len())?;
        self.burn_bytes(text.as_ref().len());
        Ok(self.fiber.memory.new_text(text))
    }

    /// Counts the fuel for reading or writing so many bytes.
    #[inline]
    fn burn_bytes(&mut self, bytes: usize) {
        self.work += fuel_for(bytes);
    }

    /// What the runtime must be asked before the work starts, if anything.
    #[inline(always)]
    fn reason_to_give_way(&self, env: &Env<M>, most_fuel: usize, fuel: i32) -> Option<Request<M>> {
        match self.site.intrinsic {
            Intrinsic::Builtin(Builtin::Print | Builtin::WriteOut) if env.outside.output_is_backed_up() => {
                Some(Request::AwaitOutput)
            }
            // The thread may have been cancelled while it ran. It must not touch the outside world after that, so the
            // runtime looks first.
            Intrinsic::Builtin(builtin)
                if self.fiber.is_cancellable && builtin.may(Effect::Wait) && builtin.may(Effect::Touch) =>
            {
                Some(Request::Preempted)
            }
            // A collection has just made room for this call. Other threads would use that room if they ran first.
            _ if self.fiber.refusals > 0 => None,
            // If the work may outlast the fuel, the threads that wait for this worker are handed on before it starts.
            _ => (most_fuel.min(LONG_WORK) > fuel.max(0) as usize).then_some(Request::Preempted),
        }
    }

    /// About the most fuel that the work can take.
    #[inline(always)]
    fn most_fuel(&mut self) -> usize {
        match self.site.cost {
            Cost::Constant => 0,
            Cost::Text | Cost::Scan if self.word(0).is_null() => 0,
            Cost::Text | Cost::Scan => fuel_for(self.text(0).bytes().len()),
            Cost::Part => {
                let end = self.optional_int(2).unwrap_or_else(|| self.text(0).bytes().len() as i64);
                fuel_for(usize::try_from(end.saturating_sub(self.int(1))).unwrap_or(0))
            }
            Cost::Items => match (self.word(0), &self.site.subject) {
                (map, Type::Map(..)) => self.fiber.memory.table(map, memory::Table::len),
                (array, _) => self.fiber.memory.length(array),
            },
            Cost::Count(index) => self.size(index).unwrap_or(0) / ITEMS_PER_FUEL,
            Cost::Graph | Cost::Output => LONG_WORK,
        }
    }

    #[inline(always)]
    fn builtin(&mut self, env: &Env<M>, builtin: Builtin) -> Result<Reply<M>, Box<Exception>> {
        match builtin.group() {
            Group::Values(ValueBuiltin::Decode) => Ok(Err(Request::Decode)),
            Group::Values(builtin) => self.on_value(env, builtin).map(Ok),
            Group::Arrays(builtin) => self.on_array(builtin).map(Ok),
            Group::Maps(builtin) => self.on_map(builtin).map(Ok),
            Group::Strings(builtin) => self.on_string(builtin).map(Ok),
            Group::Bytes(builtin) => self.on_bytes(builtin).map(Ok),
            Group::Numbers(builtin) => self.on_number(builtin).map(Ok),
            Group::Boxes(builtin) => unreachable!("{builtin:?} has an instruction"),
            Group::Outside(builtin) => self.on_outside(env, builtin),
            Group::Sockets(builtin) => self.on_socket(env, builtin),
            Group::Threads(builtin) => self.on_thread(builtin).map(Err),
        }
    }

    fn on_thread(&mut self, builtin: ThreadBuiltin) -> Result<Request<M>, Box<Exception>> {
        use ThreadBuiltin::*;
        Ok(match builtin {
            NamedChannel => {
                let capacity = self.optional_int(1).map(Fault::named_capacity).transpose()?;
                Request::NamedChannel(Box::new((self.text(0).to_string(), capacity)))
            }
            Sleep => Request::Sleep(self.int(0).max(0) as u64),
            Close => Request::Close(self.handle(0)),
            Cancel => Request::Cancel(self.handle(0)),
            Send | Recv | Join => unreachable!("{builtin:?} has an instruction"),
        })
    }

    fn new_channel(&mut self) -> Result<Request<M>, Box<Exception>> {
        let capacity = if self.has(0) { self.size(0)? } else { usize::MAX };
        Ok(Request::NewChannel(capacity))
    }
}
