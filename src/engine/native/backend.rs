//! Cranelift, and the pages that hold what it makes.

use std::fs::File;
use std::io::Write;
use std::mem::offset_of;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use memmap2::{Mmap, MmapMut};
use rustc_hash::FxHashMap;

use super::abi::{Context, Enter};
use super::translate::{self, Knowledge};
use super::{Code, Options, Unit};
use crate::engine::bytecode::{Module, Pc};
use crate::front::typed::{FunctionId, Type};

pub(super) const WORD: i32 = 8;

/// The most of the machine's stack that one unit's frame may take. The VM keeps more than this in reserve.
const MAX_FRAME_BYTES: u32 = 16 * 1024;

pub(super) struct Backend {
    isa: OwnedTargetIsa,
    context: cranelift_codegen::Context,
    /// Each is writable only until it is filled, and executable only from then on.
    pages: Vec<Mmap>,
    trampolines: FxHashMap<Signature, usize>,
    knowledge: Knowledge,
    perf_map: Option<File>,
}

pub(super) fn signature(convention: CallConv, params: &[ir::Type], results: &[ir::Type]) -> Signature {
    let list = |types: &[ir::Type]| types.iter().map(|&ty| AbiParam::new(ty)).collect();
    Signature { params: list(params), returns: list(results), call_conv: convention }
}

pub(super) fn machine_type(ty: &Type) -> ir::Type {
    if *ty == Type::Float { F64 } else { I64 }
}

/// How native code calls `function`: it passes the frame's address, the fuel and the arguments, and gets back the fuel
/// and the result.
pub(super) fn function_signature(module: &Module, function: FunctionId) -> Signature {
    let function = &module.program[function];
    let args = function.params.iter().map(|&param| machine_type(&module.program[param].ty));
    let params: Vec<_> = [I64, I64].into_iter().chain(args).collect();
    signature(CallConv::Tail, &params, &[I64, machine_type(&function.result)])
}

/// The signature of [`Enter`], and of [`super::abi::StepFunction`].
pub(super) fn host_signature() -> Signature {
    signature(CallConv::SystemV, &[I64; 4], &[I64])
}

/// Adds the block at which the function begins, and gives its parameters.
pub(super) fn begin(cursor: &mut FuncCursor) -> (ir::Block, Vec<Value>) {
    let block = cursor.func.dfg.make_block();
    cursor.func.layout.append_block(block);
    cursor.goto_bottom(block);
    let types: Vec<_> = cursor.func.signature.params.iter().map(|param| param.value_type).collect();
    (block, types.into_iter().map(|ty| cursor.func.dfg.append_block_param(block, ty)).collect())
}

impl Backend {
    pub(super) fn new(options: &Options) -> Option<Self> {
        let mut flags = settings::builder();
        for (name, value) in [
            ("opt_level", "speed"),
            ("enable_pinned_reg", "true"),
            ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
            ("unwind_info", "false"),
            ("preserve_frame_pointers", "true"),
        ] {
            flags.set(name, value).expect("Cranelift has this setting");
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        let open = || File::options().create(true).append(true).open(super::perf_map_path()).ok();
        let mut backend = Self {
            isa,
            context: cranelift_codegen::Context::new(),
            pages: Vec::new(),
            trampolines: FxHashMap::default(),
            knowledge: Knowledge::default(),
            perf_map: options.writes_perf_map.then(open).flatten(),
        };
        backend.knowledge.cold_step = backend.cold_step()?;
        Some(backend)
    }

    /// Gives `None` if the unit is too large or would gain nothing, or if the system refuses executable memory.
    pub(super) fn compile(&mut self, code: &Code, module: &Module, pc: Pc) -> Option<Unit> {
        self.context.clear();
        let (extent, instructions) =
            translate::translate(code, module, &mut self.knowledge, pc, &mut self.context.func)?;
        let function = module.function_at(pc);
        let is_whole = pc == module.function(function).entry;
        let name = module.function_name_at(pc);
        let address =
            self.emit(&if is_whole { name } else { format!("{name}+{}", pc - module.function(function).entry) })?;
        let (enter, callable) =
            if is_whole { (self.trampoline(function_signature(module, function))?, address) } else { (address, 0) };
        // SAFETY: a trampoline and a unit that is not a whole function both have `host_signature`.
        Some(Unit::new(unsafe { std::mem::transmute::<usize, Enter>(enter) }, callable, extent, instructions))
    }

    /// Compiles the context's function into pages of its own, and gives its address.
    fn emit(&mut self, name: &str) -> Option<usize> {
        let compiled = self.context.compile(&*self.isa, &mut ControlPlane::default());
        debug_assert!(compiled.is_ok(), "Cranelift refused `{name}`: {:?}", compiled.err());
        let compiled = compiled.ok()?;
        // Only a processor without SSE 4.1 needs relocations, to round floats in a library.
        if !compiled.buffer.relocs().is_empty() || compiled.buffer.frame_layout()?.frame_to_fp_offset > MAX_FRAME_BYTES
        {
            return None;
        }
        let bytes = compiled.code_buffer();
        let mut pages = MmapMut::map_anon(bytes.len()).ok()?;
        pages.copy_from_slice(bytes);
        let address = self.pages.push_mut(pages.make_exec().ok()?).as_ptr().expose_provenance();
        if let Some(file) = &mut self.perf_map {
            // The map is only an aid to a profiler, so a failed write must not change the run.
            let _ = file.write_all(format!("{address:x} {:x} {name}\n", bytes.len()).as_bytes());
        }
        Some(address)
    }

    fn begin(&mut self, signature: Signature) -> (FuncCursor<'_>, Vec<Value>) {
        self.context.clear();
        self.context.func.signature = signature;
        let mut cursor = FuncCursor::new(&mut self.context.func);
        let (_, params) = begin(&mut cursor);
        (cursor, params)
    }

    /// An [`Enter`] that calls any function with the signature `callee`, on the arguments in its frame.
    fn trampoline(&mut self, callee: Signature) -> Option<usize> {
        if let Some(&address) = self.trampolines.get(&callee) {
            return Some(address);
        }
        let (mut cursor, params) = self.begin(host_signature());
        let [context, frame, fuel, target] = params[..] else { unreachable!("`Enter` has four parameters") };
        let callers = cursor.ins().get_pinned_reg(I64);
        cursor.ins().set_pinned_reg(context);
        let mut args = vec![frame, fuel];
        for (index, param) in (0..).zip(&callee.params[2..]) {
            args.push(cursor.ins().load(param.value_type, MemFlagsData::trusted(), frame, index * WORD));
        }
        let imported = cursor.func.import_signature(callee.clone());
        let call = cursor.ins().call_indirect(imported, target, &args);
        let [fuel, result] = cursor.func.dfg.inst_results(call)[..] else { unreachable!("a function has two results") };
        let context = cursor.ins().get_pinned_reg(I64);
        cursor.ins().store(MemFlagsData::trusted(), result, context, offset_of!(Context, result) as i32);
        cursor.ins().set_pinned_reg(callers);
        cursor.ins().return_(&[fuel]);
        let address = self.emit("(entering native code)")?;
        self.trampolines.insert(callee, address);
        Some(address)
    }

    /// Compiles a function that calls a [`super::abi::StepFunction`] and preserves every machine register. If a slow
    /// path calls through it, the fast path need not spill anything.
    fn cold_step(&mut self) -> Option<usize> {
        let (mut cursor, params) = self.begin(signature(CallConv::PreserveAll, &[I64; 4], &[]));
        let [step, frame, pc, fuel] = params[..] else { unreachable!("it was given four parameters") };
        let (context, imported) = (cursor.ins().get_pinned_reg(I64), cursor.func.import_signature(host_signature()));
        cursor.ins().call_indirect(imported, step, &[context, frame, pc, fuel]);
        cursor.ins().return_(&[]);
        self.emit("(slow path)")
    }
}
