//! The typed tree to bytecode, in one pass.
//!
//! Registers are allocated as a stack. An expression is compiled towards a [`Dest`], which it writes only after it has
//! read all its operands. The destination may therefore be the register at which its own temporaries begin.

mod builtin;
mod capsule;
mod condition;
mod control;
mod expr;
mod fresh;
mod holding;
mod operator;
mod place;
mod registers;
mod select;

use std::panic::{AssertUnwindSafe, catch_unwind};

use rustc_hash::{FxHashMap, FxHashSet};

use self::registers::Mark;
use super::{FrameMaps, Function, Intrinsic, IntrinsicCall, Item, MapId, Module, Op, Pc, Reg, Select, Spawn, verify};
use crate::engine::memory::{Schema, is_reference};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::typed::builtin::Cost;
use crate::front::typed::{self, Builtin, ClassId, ExprId, Program, Type};

/// Where an expression's value goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Dest {
    Discard,
    Reg(Reg),
    /// Out of the function.
    Return,
}

/// A place in the code that jumps can name before it exists.
type Label = u32;

#[derive(Clone, Copy, Default)]
struct Variable {
    reg: Reg,
    /// How many affine positions of its function enclose its declaration.
    scopes: u32,
}

struct LoopTargets {
    next: Label,
    exit: Label,
    map: MapId,
}

struct Compiler<'a> {
    program: &'a Program,
    schema: Schema,
    code: Vec<Op>,
    origins: Vec<(ExprId, MapId, Reg)>,
    maps: FrameMaps,
    intrinsics: Vec<IntrinsicCall>,
    selects: Vec<Select>,
    spawns: Vec<Spawn>,
    labels: Vec<Pc>,
    literals: FxHashMap<&'a str, u32>,
    variables: Vec<Variable>,
    /// A cache of [`Compiler::assigns_variable`], by expression.
    assigns: Vec<Option<bool>>,

    origin: ExprId,
    frame: Mark,
    frame_size: u32,
    loops: Vec<LoopTargets>,
    returns_reference: bool,
    /// For each enclosing `with`: a variable just outside its scope. A string or handle that the body gives is moved
    /// there, since the scope's own objects go back to the lender.
    kept_by_loans: Vec<Variable>,
}

/// Compiles and verifies a program. One that an earlier stage has left ill-formed gives an `internal` error.
pub(crate) fn compile(program: Program) -> Result<Module, Diagnostic> {
    // An ill-formed program may also name a field or an operand that does not exist, and so make an index panic.
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let module = translate(program)?;
        verify::verify(&module).map_err(|verify::Violation { pc, flaw }| {
            internal_error()
                .with_label(module.span_at(pc), flaw)
                .with_note(format!("the instruction is `{:?}`", module.code[pc as usize]))
        })?;
        Ok(module)
    }));
    outcome.unwrap_or_else(|_| Err(internal_error()))
}

fn internal_error() -> Diagnostic {
    Diagnostic::error(ErrorKind::Internal, "the compiler made invalid code for this program, so none of it was run")
        .with_hint("this is a bug in Capsule; please report it, with the program and this message")
}

pub(super) fn translate(program: Program) -> Result<Module, Diagnostic> {
    let schema = Schema::new(&program).ok_or_else(|| {
        let message = format!("a program may use at most {} classes, array types and map types", Schema::MAX_SHAPES);
        Diagnostic::error(ErrorKind::Limit, message)
    })?;
    let mut compiler = Compiler::new(&program, schema);
    let functions: Vec<Function> = program.functions.iter().map(|function| compiler.function(function)).collect();
    let main_start = compiler.main_start();
    let call_starts = [false, true].map(|is_reference| compiler.start(program[program.main].body, is_reference));
    compiler.spawn_starts();
    compiler.link(&functions);
    let Compiler { schema, code, origins, maps, intrinsics, selects, spawns, .. } = compiler;
    let mut implementers = vec![Vec::new(); program.interfaces.len()];
    for (class, declared) in (0..).zip(&program.classes) {
        declared.implements.iter().for_each(|(interface, _)| implementers[interface.0 as usize].push(ClassId(class)));
    }
    Ok(Module {
        program,
        schema,
        code,
        origins,
        maps,
        functions,
        implementers,
        intrinsics,
        selects,
        spawns,
        main_start,
        call_starts,
        #[cfg(feature = "native")]
        native: Default::default(),
    })
}

impl<'a> Compiler<'a> {
    fn new(program: &'a Program, schema: Schema) -> Self {
        Self {
            program,
            schema,
            code: Vec::new(),
            origins: Vec::new(),
            maps: FrameMaps::default(),
            intrinsics: Vec::new(),
            selects: Vec::new(),
            spawns: Vec::new(),
            labels: Vec::new(),
            literals: FxHashMap::default(),
            variables: vec![Variable::default(); program.locals.len()],
            assigns: vec![None; program.exprs.len()],
            origin: program[program.main].body,
            frame: Mark::default(),
            frame_size: 0,
            loops: Vec::new(),
            returns_reference: false,
            kept_by_loans: Vec::new(),
        }
    }

    fn function(&mut self, function: &typed::Function) -> Function {
        let entry = self.pc();
        (self.origin, self.frame, self.frame_size) = (function.body, Mark::default(), 1);
        self.returns_reference = is_reference(&function.result);
        for &parameter in &function.params {
            self.declare(parameter);
        }
        self.compile(function.body, if function.result == Type::Void { Dest::Discard } else { Dest::Return });
        self.emit_return(None);
        Function { entry, frame_size: self.frame_size }
    }

    /// Emits the code that a thread's first function returns to, and gives its [`Op::Start`].
    fn start(&mut self, origin: ExprId, is_reference: bool) -> Pc {
        (self.origin, self.frame) = (origin, Mark::default());
        self.emit(Op::Start);
        self.emit(Op::Exit { is_reference });
        self.pc() - 2
    }

    fn main_start(&mut self) -> Pc {
        let main = &self.program[self.program.main];
        if matches!(main.result, Type::Void | Type::Never) {
            return self.start(main.body, false);
        }
        let start = self.pc();
        (self.origin, self.frame) = (main.body, Mark::default());
        self.emit(Op::Start);
        let result = self.hold(&main.result);
        self.emit_intrinsic(Intrinsic::Builtin(Builtin::Print), result, &[result], &main.result, None);
        self.frame = Mark::default();
        self.emit(Op::Exit { is_reference: false });
        start
    }

    /// Gives each `spawn` its [`Op::Start`]. This comes last, since it must know every `cancel` of the program.
    fn spawn_starts(&mut self) {
        let cancels = self.intrinsics.iter().filter(|call| call.intrinsic == Intrinsic::Builtin(Builtin::Cancel));
        let cancelled: FxHashSet<Type> = cancels.map(|call| call.subject.non_null().clone()).collect();
        for pc in 0..self.code.len() {
            let Op::Spawn { index } = self.code[pc] else { continue };
            let (index, (origin, ..)) = (index as usize, self.origins[pc]);
            let is_wanted = self.spawns[index].dst.is_some();
            self.spawns[index].is_cancellable = is_wanted && cancelled.contains(self.type_of(origin).non_null());
            let gives_reference = matches!(self.type_of(origin), Type::Thread(result) if is_reference(result));
            self.spawns[index].start = self.start(origin, is_wanted && gives_reference);
        }
    }

    /// Replaces labels and function numbers with places in the code.
    fn link(&mut self, functions: &[Function]) {
        for op in &mut self.code {
            if let Op::Call { entry, frame_size, .. } = op {
                Function { entry: *entry, frame_size: *frame_size } = functions[*entry as usize];
            }
        }
        let jumps = self.code.iter_mut().filter_map(Op::target_mut);
        let arms = self.selects.iter_mut().flat_map(|select| &mut select.arms).map(|arm| &mut arm.body);
        for target in jumps.chain(arms).chain(self.maps.handlers_mut()) {
            *target = self.labels[*target as usize];
        }
    }

    fn type_of(&self, expr: ExprId) -> &'a Type {
        &self.program[expr].ty
    }

    fn pc(&self) -> Pc {
        self.code.len() as Pc
    }

    fn emit(&mut self, op: Op) {
        self.code.push(op);
        self.origins.push((self.origin, self.frame.map, self.frame.top));
    }

    fn emit_move(&mut self, dst: Reg, src: Reg) {
        if dst != src {
            self.emit(Op::Move { dst, src });
        }
    }

    /// Gives `dest` the value in `src`, if it wants one.
    fn yield_value(&mut self, src: Reg, dest: Dest) {
        if let Dest::Reg(dst) = dest {
            self.emit_move(dst, src);
        }
    }

    fn emit_intrinsic(&mut self, intrinsic: Intrinsic, dst: Reg, args: &[Reg], subject: &Type, result: Option<&Type>) {
        let shape = result.and_then(|result| self.schema.collection(result));
        self.emit(Op::Intrinsic { index: self.intrinsics.len() as u32 });
        let cost = match intrinsic {
            Intrinsic::Builtin(builtin) if builtin.row().cost != Cost::Graph || subject.is_mutable() => {
                builtin.row().cost
            }
            Intrinsic::Concatenate | Intrinsic::SameText => Cost::Scan,
            _ => Cost::Constant,
        };
        self.intrinsics.push(IntrinsicCall {
            intrinsic,
            dst,
            args: args.into(),
            subject: subject.clone(),
            shape,
            cost,
        });
    }

    /// Drops the capsules and ends the scopes between here and `outer`, for a jump out of them.
    fn emit_leave(&mut self, outer: MapId) {
        for (cleanup, rest) in self.maps.cleanups(self.frame.map, outer).collect::<Vec<_>>() {
            match cleanup {
                Item::Capsule(src) => self.emit(Op::DropCapsule { src }),
                Item::Scope => self.emit(Op::Abandon),
                Item::Loan(loan) => self.emit_give_back(loan, rest),
                Item::Reference(..) | Item::Peeked(_) | Item::Catch { .. } => {}
            }
        }
    }

    fn emit_return(&mut self, result: Option<Reg>) {
        let (map, src) = (self.frame.map, result.map_or(0, |src| self.keep_from_loans(src)));
        self.emit_leave(MapId::default());
        self.emit(Op::Return { has_result: result.is_some(), src });
        self.frame.map = map;
    }

    fn label(&mut self) -> Label {
        self.labels.push(Pc::MAX);
        self.labels.len() as Label - 1
    }

    fn bind(&mut self, label: Label) {
        self.labels[label as usize] = self.pc();
    }

    fn label_here(&mut self) -> Label {
        let label = self.label();
        self.bind(label);
        label
    }
}
