//! The shape and the types of the typed tree.

use super::{assert_accepted, checked, messages, source};
use crate::front::check::{HostDeclaration, Options, check};
use crate::front::lower::lower;
use crate::front::typed::{Callee, ExprId, ExprKind, Place, Program, Statement, Type, UnaryOp};

const PRELUDE: &str = "
    interface Shape { } class Square implements Shape { } class Circle implements Shape { }
    class Node { float weight; Node? next; } void take(Node^a n, int k) { }
    int a = 1; int i = 2; float f = 3; bool c = true; string s = \"\"; string? t = null; int[] v = [];
";

fn shape(program: &Program, id: ExprId) -> String {
    let kind = &program[id].kind;
    let head = match kind {
        &ExprKind::Read(Place::Local(variable)) => return program[variable].name.to_string(),
        ExprKind::Int(value) => return value.to_string(),
        ExprKind::Float(value) => return format!("{value:?}"),
        ExprKind::Str(value) => return format!("{value:?}"),
        ExprKind::Unary(op, _) => format!("{op:?}"),
        ExprKind::Binary(op, ..) => format!("{op:?}"),
        ExprKind::Update(_, op, _) => format!("Update{op:?}"),
        ExprKind::Builtin(builtin, _) => format!("{builtin:?}"),
        ExprKind::Block(block) if block.statements.iter().any(|item| matches!(item, Statement::Cycle(_))) => {
            "Cycle".into()
        }
        other => format!("{other:?}").chars().take_while(char::is_ascii_alphabetic).collect(),
    };
    let children: Vec<_> = kind.children().into_iter().map(|child| shape(program, child)).collect();
    if children.is_empty() { head } else { format!("{head}({})", children.join(", ")) }
}

/// The shape and type of the main thread's value.
fn final_value(program: &Program) -> String {
    let ExprKind::Block(main) = &program[program[program.main].body].kind else { panic!("a body is a block") };
    let value = main.value.unwrap();
    format!("{}: {}", shape(program, value), program[value].ty.spelling(program))
}

#[track_caller]
fn assert_lowered(cases: &[(&str, &str)]) {
    for (expression, expected) in cases {
        let text = format!("{PRELUDE}{expression}");
        let program = checked(&text).program.unwrap_or_else(|| panic!("{}", messages(&text)));
        assert_eq!(final_value(&program), *expected, "{expression}");
    }
}

#[test]
fn operators_bind_as_in_java() {
    assert_lowered(&[
        ("a - i - 1", "Subtract(Subtract(a, i), 1): int"),
        ("a + i * -a << 2", "ShiftLeft(Add(a, Multiply(i, Negate(a))), 2): int"),
        ("a | i ^ a & i", "BitOr(a, BitXor(i, BitAnd(a, i))): int"),
        ("c || c && a < i == c", "Or(c, And(c, Equal(Less(a, i), c))): bool"),
        ("a >> 1 >= i >>> 2", "GreaterOrEqual(ShiftRight(a, 1), ShiftRightUnsigned(i, 2)): bool"),
        ("a = i >>>= 1", "Assign(UpdateShiftRightUnsigned(1)): int"),
        ("a -1", "Subtract(a, 1): int"),
        ("-9223372036854775808", "-9223372036854775808: int"),
    ]);
}

#[test]
fn look_alikes_are_told_apart() {
    assert_lowered(&[
        ("i ^a", "BitXor(i, a): int"),
        ("{int^a x=i; x}", "Block(Affine(i), x): int"),
        ("t! == s", "Equal(Unwrap(t), s): bool"),
        ("t != s", "NotEqual(t, s): bool"),
        ("a < i ^ i > a", "BitXor(Less(a, i), Greater(i, a)): bool"),
        ("new Chan<Chan<int>>()", "NewChan: Chan<Chan<int>>"),
        ("{a} -1", "-1: int"),
        ("{s}.length - 1", "Subtract(StringLength(Block(s)), 1): int"),
        ("int after = 1; int go = after; int switch = go; switch", "switch: int"),
    ]);
}

#[test]
fn conversions_are_explicit() {
    assert_lowered(&[
        ("a + f * 2", "Add(ToFloat(a), Multiply(f, 2.0)): float"),
        ("f = a / i", "Assign(ToFloat(Divide(a, i))): float"),
        ("f++", "UpdateAdd(1.0): void"),
        ("--a", "UpdateSubtract(1): int"),
        ("a + i + s + c", "Add(Add(ToString(Add(a, i)), s), ToString(c)): string"),
        ("s += 1", "UpdateAdd(ToString(1)): string"),
        ("if (t != null) t += 1;", "If(NotEqual(t, Null), Block(Assign(Add(t, ToString(1))))): void"),
        ("max(a, f)", "Max(ToFloat(a), f): float"),
        ("toFloat(a)", "ToFloat(a): float"),
        ("toInt(a)", "a: int"),
        ("{ for (float x : v) x; }", "Block(ForEach(v, Block(ToFloat(x), Block(x)))): void"),
    ]);
}

#[test]
fn conveniences_become_plain_nodes() {
    assert_lowered(&[
        ("v.isEmpty()", "Equal(ArrayLength(v), 0): bool"),
        ("s.equals(t)", "Equal(s, t): bool"),
        ("s.slice(1)", "Substring(s, 1): string"),
        ("print()", "Print(\"\"): void"),
        ("int abs(string s) { 0 } abs(s)", "Call(s): int"),
        ("if (c) return; a", "Print(Block(1, 2, 3.0, Bool, \"\", Null, NewArray, If(c, Block(Return)), a)): void"),
    ]);
}

#[test]
fn types_flow_inward_or_else_join() {
    assert_lowered(&[
        ("[1, 2.5]", "NewArray(1.0, 2.5): float[]"),
        ("[null, s]", "NewArray(Null, s): string?[]"),
        ("[v, []]", "NewArray(v, NewArray): int[][]"),
        ("[new Square(), null, new Circle()]", "NewArray(New, Null, New): Shape?[]"),
        ("if (c) { a } else { f }", "If(c, ToFloat(Block(a)), Block(f)): float"),
        ("if (c) { s } else { throw s; }", "If(c, Block(s), Block(Throw(s))): string"),
        ("try { a } catch (Error e) { print(e); }", "Try(Block(a), Block(Print(e))): void"),
        ("if (c) { } else if (c) { a } else { s }", "If(c, Block, If(c, Block(a), Block(s))): void"),
        ("Node?[] n = []; n = array(2, null)", "Assign(FilledArray(2, Null)): Node?[]"),
        ("Shape[] n = []; n = copy([new Square()])", "Assign(Copy(NewArray(New))): Shape[]"),
        ("v = if (c) { [] } else { v }", "Assign(If(c, Block(NewArray), Block(v))): int[]"),
    ]);
}

#[test]
fn affine_positions_and_cycles_are_marked() {
    assert_lowered(&[
        ("take(new Node(1, null), 2)", "Call(Affine(New(1.0, Null)), 2): void"),
        ("spawn take(new Node(1, null), 2)", "Spawn(Affine(New(1.0, Null)), Affine(2)): Thread<void>"),
        ("new Chan<float>().send(a)", "Send(NewChan, Affine(ToFloat(a))): void"),
        ("{ Node x = new Node(a, y); Node y = new Node(-1, x); }", "Cycle(New(ToFloat(a), y), New(-1.0, x)): void"),
        ("{ Node x = new Node(f, null); Node y = new Node(f, x); }", "Block(New(f, Null), New(f, x)): void"),
    ]);
}

#[test]
fn an_operation_on_a_jump_keeps_only_what_runs() {
    assert_lowered(&[
        ("a + { throw s; }", "Block(a, Block(Throw(s))): void"),
        ("{ throw s; }.go([], if (c) { 1 } else { s })", "Block(Block(Throw(s))): void"),
        ("v[0] += { throw s; }", "Block(Read(v, 0), Block(Throw(s))): void"),
    ]);
}

#[test]
fn a_capsule_that_is_named_once_is_opened_rather_than_peeked_at() {
    assert_lowered(&[
        ("Node^a n = new Node(1, null); if (c) { n.weight } else { 0.0 }", "If(c, Block(Read(n)), Block(0.0)): float"),
        ("Node^a n = new Node(1, null); n.weight + n.next!.weight", "Add(Peek, Peek): float"),
    ]);
}

/// How many of the program's calls go through an interface, and how many function values may be frozen.
fn costs(text: &str) -> (usize, usize) {
    let program = checked(text).program.unwrap_or_else(|| panic!("{}", messages(text)));
    let count = |is: fn(&ExprKind) -> bool| program.exprs.iter().filter(|expr| is(&expr.kind)).count();
    let dispatches = count(|kind| matches!(kind, ExprKind::Call(Callee::Interface { .. }, _)));
    (dispatches, count(|kind| matches!(kind, ExprKind::Unary(UnaryOp::Share, _))))
}

#[test]
fn a_known_lambda_or_class_is_called_directly() {
    let apply = "R apply<T, R>((T) -> R f, T x) { f(x) } R relay<T, R>((T) -> R f, T x) { apply(f, x) }";
    assert_eq!(costs(&format!("{apply} int k = 1; var add = (int x) -> x + k; add(1) + relay(add, 2)")), (0, 0));
    assert_eq!(costs(&format!("{apply} var f = (int x) -> x; f = x -> 2 * x; relay(f, 2)")), (1, 1));
    let looping = checked(&format!("{apply} for (int k : [1, 2]) relay(x -> x + k, 2);")).program.unwrap();
    assert!(!looping.exprs.iter().any(|expr| matches!(expr.kind, ExprKind::New(..))));
    assert_eq!(costs("var f = (int x) -> x; var all = [f]; f(1) + all[0](1)"), (1, 1));
    let shapes = "interface Shape { int area(); } class Dot implements Shape { int area() { 0 } }";
    assert_eq!(
        costs(&format!("{shapes} int of<T implements Shape>(T shape) {{ shape.area() }} of(new Dot())")),
        (0, 0)
    );
}

#[test]
fn files_as_people_write_them() {
    for text in [
        "",
        "// only a comment",
        "#!/usr/bin/env capsule\nprint(1);",
        "int\u{a0}x\u{2003}=\u{3000}1;\u{200b}",
        "int caf\u{e9} = 1; cafe\u{301} + 1",
        "class 点 { int 横; } 点 α = new 点(1); α.横",
        "class A { }; for (;;) break; int i = 0; int j = 9; for (i = 1, j = 8; i < j; i++, j--);",
    ] {
        assert_accepted(text);
    }
}

#[test]
fn host_functions_name_the_programs_classes() {
    let host = |name: &str, params: &[&str], result: &str| HostDeclaration {
        name: name.into(),
        params: params.iter().map(|&param| param.into()).collect(),
        result: result.into(),
    };
    let hosts = [
        host("lost", &["Job"], "void"),
        host("odd", &["int["], "void"),
        host("abs", &["Node?", "float"], "Chan<Node>"),
    ];
    let checked = |call| check(&source(&format!("{PRELUDE}{call}")), &Options { hosts: &hosts, ..Options::default() });

    let program = checked("abs(null, 1)").program.unwrap();
    assert_eq!(final_value(&program), "CallHost(Affine(Null), 1.0): Chan<Node>");
    assert_eq!(program.hosts.iter().map(|host| &*host.name).collect::<Vec<_>>(), ["lost", "odd", "abs"]);
    assert_eq!(
        checked("lost(1)").diagnostics[0].message,
        "the host function `lost` cannot be called: there is no type `Job`"
    );
    assert_eq!(
        checked("odd(1)").diagnostics[0].message,
        "the host function `odd` cannot be called: `int[` is not a type"
    );
}

#[test]
fn a_type_that_is_not_known_is_never_lowered() {
    let program = || checked("int n = 1; print([n + 2]);").program.unwrap();
    let lowers = |program: &Program| lower(program, &Default::default(), &Default::default()).is_ok();
    assert!(lowers(&program()));
    for index in 0..program().exprs.len() {
        let mut program = program();
        program.exprs[index].ty = Type::Unknown;
        assert!(!lowers(&program), "{:?}", program.exprs[index]);
    }
    let mut program = program();
    program.locals[0].ty = Type::Array(Type::Unknown.into());
    assert!(!lowers(&program));
}
