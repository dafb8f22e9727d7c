//! One unit of bytecode to Cranelift's IR, in one pass.
//!
//! All jumps go forward, except those that end a loop's round. So the instructions are translated in order, each with
//! the merged [`State`] of the paths that lead to it. An inlined call translates its callee in place.
//!
//! A **slot** is a register counted from the unit's own frame. An inlined callee's registers get the slots that its
//! frame would have had.

mod allocation;
mod arithmetic;
mod calls;
mod control;
mod deopt;
mod intrinsics;
mod messages;
mod objects;
mod scalar_replacement;
mod selection;
mod state;
mod texts;

use std::collections::BTreeMap;
use std::mem::offset_of;
use std::sync::Arc;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, Block, InstBuilder, MemFlagsData, SigRef, Signature, Value};
use rustc_hash::FxHashMap;

use self::control::{Edge, Header};
use self::state::{Bounds, Changes, State};
use super::Code;
use super::abi::{Context, FUEL_MARGIN, Reason};
use super::backend::{self, WORD};
use super::flow::{self, Flow};
use crate::engine::bytecode::{Control, Module, Op, Pc, Reg};
use crate::front::typed::FunctionId;

/// A longer function or loop is interpreted, though the loops inside it may be compiled. Compiling it
/// would hold up its worker for tens of milliseconds.
const MAX_INSTRUCTIONS: usize = 4000;

/// What one translation leaves for the next.
#[derive(Default)]
pub(super) struct Knowledge {
    /// The address of the function through which slow paths call the interpreter.
    pub(super) cold_step: usize,
    flows: FxHashMap<FunctionId, Arc<Flow>>,
    changes: FxHashMap<FunctionId, Changes>,
    /// For each method of an interface that is called, by shape: the address of its implementation's
    /// [`super::Site`], or zero. Native code reads them.
    dispatch_tables: FxHashMap<(u32, u32), Box<[usize]>>,
}

impl Knowledge {
    fn flow_of(&mut self, module: &Module, function: FunctionId) -> Arc<Flow> {
        self.flows.entry(function).or_insert_with(|| Flow::new(module, module.body(function)).into()).clone()
    }
}

/// The unit's own function, or a call that is being inlined.
struct Frame {
    flow: Arc<Flow>,
    /// The slot of its register 0.
    offset: usize,
    /// The edges that lead to instructions which are yet to be translated.
    pending: BTreeMap<Pc, Vec<Edge>>,
    /// The loops that are being translated.
    headers: FxHashMap<Pc, Header>,
    /// For an inlined call: the edges on which it returns.
    returns: Vec<Edge>,
    /// For an inlined call: the values of its caller that a deoptimisation must store, by slot.
    caller: Vec<(usize, Value)>,
    /// See [`Translator::callers_virtuals`].
    callers_virtuals: Vec<(usize, bool)>,
    /// The blocks that finish a deoptimisation in this frame, and in one of its callees. Each is made when it is first
    /// needed.
    own_deopt: Option<Block>,
    callee_deopt: Option<Block>,
}

impl Frame {
    fn new(flow: Arc<Flow>, offset: usize, caller: Vec<(usize, Value)>) -> Self {
        let (pending, headers, returns, callers_virtuals) = Default::default();
        Self { flow, offset, pending, headers, returns, caller, callers_virtuals, own_deopt: None, callee_deopt: None }
    }
}

struct Translator<'a> {
    code: &'a Code,
    module: &'a Module,
    knowledge: &'a mut Knowledge,
    cursor: FuncCursor<'a>,
    /// The address of the unit's own frame.
    base: Value,
    /// If Rust enters the unit directly, as it does a loop: what the pinned register held before. The unit's registers
    /// then begin in its frame, so those that it never writes need not be stored again.
    callers_pinned: Option<Value>,
    /// Innermost last.
    frames: Vec<Frame>,
    state: State,
    /// Whether anything leads to the current instruction. If not, `state` means nothing.
    is_reachable: bool,
    pc: Pc,
    /// The bounds that hold of a value on every path. [`State`] has those that hold only on the current one.
    bounds: FxHashMap<Value, Bounds>,
    /// The index of the string that a value is, if it is a literal.
    literals: FxHashMap<Value, u32>,
    signatures: FxHashMap<Signature, SigRef>,
    extent: usize,
    inlined_instructions: usize,
    makes_calls: bool,
}

/// Fills `function` with the unit that starts at `pc`, and gives its extent and how many instructions it holds.
pub(super) fn translate(
    code: &Code,
    module: &Module,
    knowledge: &mut Knowledge,
    pc: Pc,
    function: &mut ir::Function,
) -> Option<(usize, usize)> {
    let id = module.function_at(pc);
    let is_whole = pc == module.function(id).entry;
    let range = flow::loop_around(module, pc, MAX_INSTRUCTIONS).filter(|_| !is_whole).unwrap_or(module.body(id));
    if range.len() > MAX_INSTRUCTIONS || pc >= module.main_start {
        return None;
    }
    let flow = if range == module.body(id) { knowledge.flow_of(module, id) } else { Flow::new(module, range).into() };
    if !is_whole && flow.operands(pc).is_none() {
        return None;
    }
    function.signature = if is_whole { backend::function_signature(module, id) } else { backend::host_signature() };
    let mut cursor = FuncCursor::new(function);
    let (entry, params) = backend::begin(&mut cursor);
    let (base, fuel) = if is_whole { (params[0], params[1]) } else { (params[1], params[2]) };
    let mut translator = Translator {
        code,
        module,
        knowledge,
        cursor,
        base,
        callers_pinned: None,
        frames: vec![Frame::new(flow, 0, Vec::new())],
        state: State {
            slots: Vec::new(),
            fuel,
            burnt: 0,
            credit: 0,
            facts: Vec::new(),
            virtuals: Vec::new(),
            line: None,
        },
        is_reachable: true,
        pc,
        bounds: FxHashMap::default(),
        literals: FxHashMap::default(),
        signatures: FxHashMap::default(),
        extent: module.function(id).frame_size as usize,
        inlined_instructions: 0,
        makes_calls: false,
    };
    if is_whole {
        translator.whole_function(entry, &params[2..]);
    } else {
        translator.continuation(params[0]);
    }
    Some((translator.extent, translator.flow().range.len() + translator.inlined_instructions))
}

impl Translator<'_> {
    fn whole_function(&mut self, entry: Block, args: &[Value]) {
        self.state.slots = args.iter().copied().map(Some).collect();
        let (at_entry, range, body) = (self.state.clone(), self.flow().range.clone(), self.block());
        self.switch_to(body);
        self.run(range.clone());

        // The test for room comes first, but only now is it known how much is needed.
        (self.state, self.pc) = (at_entry, range.start);
        self.switch_to(entry);
        let no_room = self.cold_block();
        let end = self.address_of_slot(self.extent);
        let limit = self.load_context(offset_of!(Context, frame_limit));
        let is_beyond = self.cursor.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        self.branch_off(is_beyond, no_room);
        if self.makes_calls {
            let pointer = self.cursor.ins().get_stack_pointer(I64);
            let limit = self.load_context(offset_of!(Context, stack_limit));
            let is_below = self.cursor.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
            self.branch_off(is_below, no_room);
        }
        self.cursor.ins().jump(body, []);
        self.switch_to(no_room);
        self.deoptimise(Reason::NoRoom, range.start);
    }

    /// A unit that takes a frame over from the interpreter.
    fn continuation(&mut self, context: Value) {
        self.callers_pinned = Some(self.cursor.ins().get_pinned_reg(I64));
        self.cursor.ins().set_pinned_reg(context);
        self.state.credit = FUEL_MARGIN as u8;
        let (flow, pc) = (self.flow(), self.pc);
        for reg in flow.live(pc).ones().filter(|&reg| flow.read.contains(reg) || flow.written.contains(reg)) {
            self.reload(pc, reg as Reg);
        }
        // The unit may be entered in the middle of a round. The rest of that round is translated first, and leads into
        // the loop proper.
        self.run(pc..flow.range.end);
        if pc != flow.range.start && self.frame().pending.contains_key(&flow.range.start) {
            self.run(flow.range.clone());
        }
    }

    fn instruction(&mut self, pc: Pc) {
        use Op::*;
        self.pc = pc;
        if self.flow().operands(pc).is_none() {
            return self.deoptimise(Reason::Interpret, pc);
        }
        self.publish_line();
        if self.on_virtual(self.module.code[pc as usize]) {
            return;
        }
        match self.module.code[pc as usize] {
            Move { dst, src } => self.set(dst, self.value(src)),
            Constant { dst, bits } if self.result_type(dst) == F64 => {
                let value = self.cursor.ins().f64const(f64::from_bits(bits as u64));
                self.set(dst, Some(value));
            }
            Constant { dst, bits } => self.set_constant(dst, bits),
            Literal { dst, index } => {
                let literal = self.constant((self.code.helpers.literal)(&self.module.schema, index).int());
                self.literals.insert(literal, index);
                self.set(dst, literal);
            }
            MoveCapsule { dst, src } => {
                let capsule = self.value(src);
                self.set_constant(src, 0);
                self.set(dst, capsule);
            }
            DropCapsule { src } => self.drop_capsule(src),
            op @ (Call { base, .. } | CallInterface { base, .. }) => self.call(op, base),
            Return { src, .. } => self.return_from(src),
            Intrinsic { index } => self.intrinsic(&self.module.intrinsics[index as usize]),
            op if self.arithmetic(op) || self.jump(op) || self.message_operation(op) || self.object_operation(op) => {}
            // Any other instruction is left to the interpreter, so a new one is correct without a translation.
            op if op.control() == Control::Next => self.step(),
            _ => self.deoptimise(Reason::Interpret, pc),
        }
    }

    /// In a profiled run, tells the sampler when the thread comes to another line.
    fn publish_line(&mut self) {
        let Some(line) = self.code.options.lines.as_ref().map(|lines| lines[self.pc as usize]) else { return };
        if self.state.line.replace(line) != Some(line) {
            let position = self.load_context(offset_of!(Context, position));
            let pc = self.cursor.ins().iconst(ir::types::I32, i64::from(self.pc));
            self.store(pc, position, 0);
        }
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the unit's own frame is never popped")
    }

    fn innermost(&self) -> &Frame {
        self.frames.last().expect("the unit's own frame is never popped")
    }

    fn flow(&self) -> Arc<Flow> {
        self.innermost().flow.clone()
    }

    fn slot(&self, reg: Reg) -> usize {
        self.innermost().offset + reg as usize
    }

    fn value(&self, reg: Reg) -> Option<Value> {
        self.state.slot(self.slot(reg))
    }

    fn set(&mut self, reg: Reg, value: impl Into<Option<Value>>) {
        self.state.set_slot(self.slot(reg), value.into());
    }

    fn set_constant(&mut self, reg: Reg, number: i64) {
        let value = self.constant(number);
        self.set(reg, value);
    }

    fn type_of(&self, value: Value) -> ir::Type {
        self.cursor.func.dfg.value_type(value)
    }

    /// The kind of machine register that suits what the current instruction writes to `dst`.
    fn result_type(&self, dst: Reg) -> ir::Type {
        if self.innermost().flow.wants_float(self.pc + 1, dst) { F64 } else { I64 }
    }

    /// The same bits as a `ty`. A register that was never written reads as zero.
    fn convert(&mut self, value: Option<Value>, ty: ir::Type) -> Value {
        let value = value.unwrap_or_else(|| self.constant(0));
        debug_assert!(self.state.virtual_index(value).is_none(), "a placeholder is no address");
        if self.type_of(value) == ty { value } else { self.cursor.ins().bitcast(ty, MemFlagsData::new(), value) }
    }

    fn int(&mut self, reg: Reg) -> Value {
        self.convert(self.value(reg), I64)
    }

    fn float(&mut self, reg: Reg) -> Value {
        self.convert(self.value(reg), F64)
    }

    /// The register's value, as whichever type it has.
    fn word(&mut self, reg: Reg) -> Value {
        self.value(reg).unwrap_or_else(|| self.constant(0))
    }

    fn words(&mut self, regs: impl IntoIterator<Item = Reg>) -> Vec<Value> {
        regs.into_iter().map(|reg| self.word(reg)).collect()
    }

    fn constant(&mut self, number: i64) -> Value {
        let value = self.cursor.ins().iconst(I64, number);
        self.bounded(value, Bounds::new(number, number))
    }

    fn bounded(&mut self, value: Value, bounds: Bounds) -> Value {
        self.bounds.insert(value, bounds);
        value
    }

    fn bounds_in(&self, state: &State, value: Value) -> Bounds {
        state.narrow(value, self.bounds.get(&value).copied().unwrap_or(Bounds::ANY))
    }

    fn bounds_of(&self, value: Value) -> Bounds {
        self.bounds_in(&self.state, value)
    }

    fn plus(&mut self, value: Value, number: i64) -> Value {
        if number == 0 { value } else { self.cursor.ins().iadd_imm_s(value, number) }
    }

    fn compare_with(&mut self, condition: IntCC, value: Value, number: i64) -> Value {
        let number = self.constant(number);
        self.cursor.ins().icmp(condition, value, number)
    }

    fn load(&mut self, ty: ir::Type, address: Value, offset: usize) -> Value {
        self.cursor.ins().load(ty, MemFlagsData::trusted(), address, offset as i32)
    }

    fn store(&mut self, value: Value, address: Value, offset: usize) {
        debug_assert!(self.state.virtual_index(value).is_none(), "a placeholder is no address");
        self.cursor.ins().store(MemFlagsData::trusted(), value, address, offset as i32);
    }

    fn context(&mut self) -> Value {
        self.cursor.ins().get_pinned_reg(I64)
    }

    fn load_context(&mut self, offset: usize) -> Value {
        let context = self.context();
        self.load(I64, context, offset)
    }

    fn address_of_slot(&mut self, slot: usize) -> Value {
        self.plus(self.base, slot as i64 * i64::from(WORD))
    }

    /// Reads a register from the frame, for use at `pc`.
    fn reload(&mut self, pc: Pc, reg: Reg) {
        let ty = if self.innermost().flow.wants_float(pc, reg) { F64 } else { I64 };
        let value = self.load(ty, self.base, self.slot(reg) * WORD as usize);
        self.set(reg, value);
    }

    /// Calls the function at `address`, and gives its first and its last result.
    fn call_address(&mut self, signature: Signature, address: Value, args: &[Value]) -> Option<(Value, Value)> {
        let function = &mut *self.cursor.func;
        let imported =
            *self.signatures.entry(signature).or_insert_with_key(|key| function.import_signature(key.clone()));
        let call = self.cursor.ins().call_indirect(imported, address, args);
        let results = self.cursor.func.dfg.inst_results(call);
        Some((*results.first()?, *results.last()?))
    }

    fn block(&mut self) -> Block {
        let block = self.cursor.func.dfg.make_block();
        self.cursor.func.layout.append_block(block);
        block
    }

    fn cold_block(&mut self) -> Block {
        let block = self.block();
        self.cursor.func.layout.set_cold(block);
        block
    }

    fn switch_to(&mut self, block: Block) {
        self.cursor.goto_bottom(block);
        self.is_reachable = true;
    }

    fn current_block(&self) -> Block {
        self.cursor.current_block().expect("the cursor is always in a block")
    }

    /// Goes to `target` if `condition` holds, and otherwise on in a new block.
    fn branch_off(&mut self, condition: Value, target: Block) {
        let is_cold = self.cursor.func.layout.is_cold(self.current_block());
        let next = if is_cold { self.cold_block() } else { self.block() };
        self.cursor.ins().brif(condition, target, [], next, []);
        self.switch_to(next);
    }

    /// Fills `block`, and then goes on where the translation was.
    fn aside(&mut self, block: Block, fill: impl FnOnce(&mut Self)) {
        let (current, was_reachable) = (self.current_block(), self.is_reachable);
        self.switch_to(block);
        fill(self);
        self.switch_to(current);
        self.is_reachable = was_reachable;
    }
}
