//! The verifier accepts every real program, and refuses each fault that is planted in one.

use std::fmt::Write;

use super::verify;
use crate::engine::bytecode::compile::{compile, translate};
use crate::engine::bytecode::{Item, MapId, Module, Op};
use crate::front::check;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::imports::{self, Access, Origin};
use crate::front::source::Source;
use crate::front::source::samples::programs_under;
use crate::front::typed::{Builtin, ClassId, Expr, ExprKind, Place, Program, Type};

fn lowered(text: &str) -> Program {
    let options = check::Options { allow_affine_reuse: true, ..check::Options::default() };
    let checked = check::check(&Source::from_text("main.caps", text).unwrap(), &options);
    checked.program.unwrap_or_else(|| panic!("{text}: {}", checked.diagnostics[0].message))
}

fn refusal(program: Program) -> Diagnostic {
    let error = compile(program).err().expect("the fault is noticed");
    assert_eq!(error.kind, ErrorKind::Internal);
    error
}

/// The last expression of the program that is written as `written`, and that no affine position wraps.
fn written_as<'a>(program: &'a mut Program, text: &str, written: &str) -> &'a mut Expr {
    let is_it =
        |expr: &&mut Expr| text.get(expr.span.range()) == Some(written) && !matches!(expr.kind, ExprKind::Affine(_));
    program.exprs.iter_mut().rfind(is_it).unwrap_or_else(|| panic!("{written} is not in {text}"))
}

/// Changes the lowered form of a valid program, and gives the verifier's complaint.
fn flaw_in_program(text: &str, plant: impl FnOnce(&mut Program)) -> String {
    assert!(compile(lowered(text)).is_ok(), "{text}");
    let mut program = lowered(text);
    plant(&mut program);
    refusal(program).labels.swap_remove(0).text
}

fn flaw_with(text: &str, written: &str, kind: ExprKind, ty: Type) -> String {
    flaw_in_program(text, |program| {
        let expr = written_as(program, text, written);
        (expr.kind, expr.ty) = (kind, ty);
    })
}

/// Changes the bytecode of a valid program at the first instruction that `is_chosen`.
fn flaw_in_code(text: &str, is_chosen: fn(&Op) -> bool, plant: impl FnOnce(&mut Module, usize)) -> &'static str {
    let mut module = translate(lowered(text)).unwrap();
    verify(&module).unwrap();
    let pc = module.code.iter().position(is_chosen).unwrap();
    plant(&mut module, pc);
    verify(&module).expect_err("the fault is noticed").flaw
}

fn skip(module: &mut Module, pc: usize) {
    module.code[pc] = Op::Jump { to: pc as u32 + 1 };
}

#[test]
fn every_program_in_the_repository_is_accepted() {
    let (mut accepted, mut refused) = (0, String::new());
    for (path, text) in ["tests", "examples", "benches", "std"].into_iter().flat_map(programs_under) {
        let Ok(mut source) = Source::from_text(path.to_str().unwrap(), &text) else { continue };
        imports::load(&mut source, Origin::at(&path), Access::default());
        match check::check(&source, &check::Options::default()).program.map(compile) {
            Some(Ok(_)) => accepted += 1,
            Some(Err(error)) => refused += &error.render(&source, false),
            None => {}
        }
    }
    assert!(refused.is_empty(), "{refused}");
    assert!(accepted > 600, "{accepted}");
}

#[test]
fn a_dropped_throw_is_refused() {
    let dropped = |text| {
        flaw_in_program(text, |program| {
            let throws = program.exprs.iter_mut().filter(|expr| matches!(expr.kind, ExprKind::Throw(_)));
            throws.for_each(|throw| throw.kind = ExprKind::block(Vec::new(), None));
        })
    };
    // Register 0 happens to hold a value of the result's type.
    assert_eq!(dropped("int[] f(int[] a) { throw \"no\"; } f([1]);"), "the function ends without its result");
    assert_eq!(
        dropped("int[] a = if (random(2) == 0) { throw \"no\"; } else { [1] }; print(a);"),
        "a frame map lists a reference that is not there"
    );
}

#[test]
fn the_manual_shows_the_error() {
    let (_, section) = include_str!("../../../../docs/errors.md").split_once("\n## internal\n").unwrap();
    let mut blocks = section.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap().1);
    let (text, shown) = (blocks.next().unwrap(), blocks.next().unwrap());
    let mut program = lowered(text);
    let throws = program.exprs.iter_mut().filter(|expr| matches!(expr.kind, ExprKind::Throw(_)));
    throws.for_each(|throw| throw.kind = ExprKind::block(Vec::new(), None));
    let report = refusal(program).render(&Source::from_text("main.caps", text).unwrap(), false);
    assert!(report.starts_with(shown.trim_end().trim_end_matches("...")), "{report}");
    assert!(report.contains("please report it"), "{report}");
}

#[test]
fn a_missing_result_is_refused() {
    let text = "int f(int n) { if (n > 0) return 7; n } f(1);";
    let flaw = flaw_in_program(text, |program| {
        let returns = program.exprs.iter_mut().filter(|expr| matches!(expr.kind, ExprKind::Return(_)));
        returns.for_each(|expr| expr.kind = ExprKind::Return(None));
    });
    assert_eq!(flaw, "the function ends without its result");
    let flaw = flaw_with("string f() { \"s\" } f();", "\"s\"", ExprKind::block(Vec::new(), None), Type::Void);
    assert_eq!(flaw, "the function ends without its result");
}

/// Programs in which the string `"s"` goes to each kind of place.
const PLACES: [&str; 17] = [
    "class C { string f; } new C(\"s\");",
    "class C { string f; } C c = new C(\"t\"); c.f = \"s\";",
    "print([\"s\"]);",
    "string[] a = [\"t\"]; a[0] = \"s\";",
    "string[] a = []; a.push(\"s\");",
    "string[] a = []; a.insert(0, \"s\");",
    "var m = new Map<string, int>(); m[\"s\"] = 1;",
    "var m = new Map<int, string>(); m[1] = \"s\";",
    "void f(string x) {} f(\"s\");",
    "void f(string x) {} spawn f(\"s\");",
    "interface I { void f(string x); } class C implements I { void f(string x) {} } I i = new C(); i.f(\"s\");",
    "string f() { \"s\" } f();",
    "new Chan<string>().send(\"s\");",
    "var c = new Chan<string>(); select { case (c.send(\"s\")) {} }",
    "new Box<string>(\"s\");",
    "string x = \"t\"; for (int i = 0; i < 2; i++) { print(x); x = \"s\"; }",
    "throw \"s\";",
];

#[test]
fn a_value_of_another_type_is_refused_in_every_kind_of_place() {
    for text in PLACES {
        // A number is planted under the string's type as well as under its own, and zero must not pass for null.
        for (number, ty) in [(8, Type::Str), (8, Type::Int), (0, Type::Str)] {
            flaw_with(text, "\"s\"", ExprKind::Int(number), ty);
        }
        flaw_with(text, "\"s\"", ExprKind::NewChan(None), Type::Chan(Type::Int.into()));
    }
}

#[test]
fn a_reference_is_refused_as_a_number() {
    let flaw = flaw_with("int n = 2; print(n * 77);", "77", ExprKind::Str("s".into()), Type::Str);
    assert_eq!(flaw, "an operand is not a number");
}

#[test]
fn an_array_of_other_elements_is_refused() {
    flaw_with(
        "bool[] f() { [true] } print(f());",
        "[true]",
        ExprKind::NewArray(Vec::new()),
        Type::Array(Type::Int.into()),
    );
}

#[test]
fn a_field_must_be_in_its_objects_class() {
    let text = "class Small {} class Big { int n; } print(new Big(1).n);";
    let flaw = flaw_with(text, "new Big(1)", ExprKind::New(ClassId(0), Vec::new()), Type::Class(ClassId(1)));
    assert_eq!(flaw, "the class has no such field");
}

#[test]
fn a_cast_needs_its_test() {
    let text =
        "interface I {} class A implements I { int n; } int f(I i) { if (A a = i) { a.n } else { 0 } } f(new A(1));";
    flaw_in_code(text, |op| matches!(op, Op::JumpUnlessClass { .. }), skip);
}

#[test]
fn a_program_that_the_compiler_cannot_translate_is_an_error() {
    let text = "class C { int n; } C c = new C(1); c.n = 2;";
    let mut program = lowered(text);
    for expr in &mut program.exprs {
        if let ExprKind::Assign(Place::Field { index, .. }, _) = &mut expr.kind {
            *index = 9;
        }
    }
    refusal(program);
    let mut program = lowered("print(1);");
    written_as(&mut program, "print(1);", "print(1)").kind = ExprKind::Builtin(Builtin::Send, Vec::new());
    refusal(program);
}

#[test]
fn a_capsule_is_used_once() {
    for uses in [
        "c.send(x); c.send(x);",
        "if (random(2) == 0) c.send(x); print(x);",
        "for (int i = 0; i < 2; i++) c.send(x);",
        "try { c.send(x); } catch (Error e) { c.send(x); }",
    ] {
        let program = lowered(&format!("var c = new Chan<int[]>(); int[]^a x = [1]; {uses}"));
        assert_eq!(refusal(program).labels[0].text, "a capsule may be used twice", "{uses}");
    }
}

#[test]
fn scopes_pair_up() {
    let text = "int[] kept = []; int[]^a x = { int[] made = [1]; kept = [2]; made }; print(x);";
    let flaw = flaw_in_code(text, |op| matches!(op, Op::Enter { .. }), skip);
    assert_eq!(flaw, "a frame map does not list the open scopes");
    let flaw = flaw_in_code(
        text,
        |op| matches!(op, Op::AssignOuter { .. }),
        |module, pc| {
            let Op::AssignOuter { dst, src, .. } = module.code[pc] else { unreachable!() };
            module.code[pc] = Op::Move { dst, src };
        },
    );
    assert_eq!(flaw, "a reference leaves its scope without the right barrier");
    let text = "int f(int n) { int[]^a x = { if (n > 0) return 1; [n] }; 2 } f(1);";
    assert_eq!(flaw_in_code(text, |op| matches!(op, Op::Abandon), skip), "it returns with a scope open");
}

#[test]
fn an_error_gives_back_a_loan_of_the_lent_type() {
    // The normal end of the `with` is never reached, so only the error puts the variable's value into the box.
    let text = "var b = new Box<string>(\"t\"); with (string x = b) { x = \"s\"; throw \"no\"; }";
    let flaw = flaw_with(text, "\"s\"", ExprKind::NewChan(None), Type::Chan(Type::Int.into()));
    assert_eq!(flaw, "an error could not give a loan back");
}

#[test]
fn a_map_lists_every_live_reference_and_no_number() {
    let text = "int n = random(2); int[] kept = [n]; print(\"between\"); print(kept);";
    let is_literal = |op: &Op| matches!(op, Op::Literal { .. });
    // The next map lists `kept` again, by which time it may be stale.
    let flaw = flaw_in_code(text, is_literal, |module, pc| module.origins[pc].1 = MapId::default());
    assert_eq!(flaw, "a frame map lists a reference that is not there");
    let flaw = flaw_in_code(text, is_literal, |module, pc| {
        module.origins[pc..].iter_mut().for_each(|origin| origin.1 = MapId::default())
    });
    assert_eq!(flaw, super::rules::WRONG_TYPE);
    let flaw = flaw_in_code(text, is_literal, |module, pc| {
        let with_number = module.maps.push(MapId::default(), Item::Reference(0, None));
        module.origins[pc].1 = module.maps.push(with_number, Item::Reference(1, None));
    });
    assert_eq!(flaw, "a frame map lists a reference that is not there");
    let flaw = flaw_in_code(text, is_literal, |module, pc| {
        module.origins[pc].1 = module.maps.push(module.origins[pc].1, Item::Reference(1, None));
    });
    assert_eq!(flaw, "a frame map is out of order");
}

#[test]
fn a_value_left_unlisted_after_a_send_is_refused() {
    let text = "Chan<int> c = new Chan<int>();
        int[] kept = if (random(2) == 0) { int[] list = [1]; c.send(1); list } else { [2] };
        print(kept);";
    // The jump out of the branch takes the place of the move that keeps `list` listed.
    flaw_in_code(
        text,
        |op| matches!(op, Op::Send { .. }),
        |module, pc| (module.code[pc + 1], module.origins[pc + 1]) = (module.code[pc + 2], module.origins[pc + 2]),
    );
}

/// The frame is too large for one node of the tree of registers, and its map is long enough to be searched.
#[test]
fn each_variable_of_a_large_frame_is_followed() {
    let mut text = String::from("while (true) try {\n");
    for index in 0..150 {
        writeln!(text, "int n{index} = random(9); string s{index} = \"a\"; if (n{index} == 0) break;").unwrap();
    }
    for index in 0..150 {
        writeln!(text, "if (n{index} == 1) s{index} = \"b{index}\";").unwrap();
    }
    text += "print(s0 + s149); } catch (Error e) {}";
    for index in [0, 7, 8, 127, 128, 149] {
        let flaw = flaw_with(&text, &format!("\"b{index}\""), ExprKind::Int(8), Type::Str);
        assert_eq!(flaw, "a frame map lists a reference that is not there");
    }
}
