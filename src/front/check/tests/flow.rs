//! The analyses that follow paths: narrowing, affinity, and whether a function yields.

use super::{assert_accepted, errors, source};
use crate::front::check::{Options, check};
use crate::front::diagnostic::ErrorKind;

fn with_nullables(body: &str) -> String {
    format!("class N {{ int v; N? next; }} void f(N? a, N? b, bool c, Chan<int> ch) {{ {body} }}")
}

#[test]
fn a_comparison_with_null_narrows() {
    for body in [
        "if (a != null) a.v;",
        "if (null != a) a.v;",
        "if (a == null) { } else a.v;",
        "if (!(a == null)) a.v;",
        "if (a != null && b != null) a.v + b.v;",
        "if (a == null || b == null) return; a.v + b.v;",
        "a != null && a.v > 0;",
        "a == null || a.v > 0;",
        "if (a == null) throw \"none\"; a.v;",
        "if (c) { if (a == null) return; } else if (a == null) return; a.v;",
        "if ((a != null && c) || (a != null && b != null)) a.v;",
        "while (a != null) a = a.next;",
        "for (N? n = a; n != null; n = n.next) { if (c) continue; n.v; }",
        "while (c) { if (a == null) continue; a.v; }",
        "while (true) { a = b; if (a != null) break; } a.v;",
        "while (a == null) a = b; a.v;",
        "while ((a = b) != null) a.v;",
        "if (a != null) while (c) { a.v; b = null; }",
        "if (a != null) while (c) { a.v; { N? a = b; a = null; } }",
        "if (a != null) try { b = null; } catch (Error e) { a.v; }",
        "if (a != null) try { a.v; a = null; } catch (Error e) { }",
        "if (a != null) select { closed (ch) { a = null; } after (0) { a.v; } }",
        "if (a != null) { if (c) { a = null; return; } a.v; }",
        "if (a != null) { a!.v; a == null; }",
        "assert(a != null); a.v;",
    ] {
        assert_accepted(&with_nullables(body));
    }
}

#[test]
fn narrowing_ends_wherever_null_could_come_back() {
    for body in [
        "if (a == null) a.v;",
        "if (a != null) { } a.v;",
        "a != null; a.v;",
        "bool ok = a != null && c; a.v;",
        "if (a != b) a.v;",
        "if (a != null & c) a.v;",
        "if (a != null && c) { } else a.v;",
        "if (a == null && c) return; a.v;",
        "if (a != null && { a = null; true }) a.v;",
        "if (a != null) { c && (a = null) == null; a.v; }",
        "if (a != null) { if (c) a = null; a.v; }",
        "if (a != null) while (a.v > 0) a = b;",
        "if (a != null) while ({ a.v; a = null; c }) { }",
        "if (a != null) for (; c; a = null) a.v;",
        "if (a != null) for (int n : ch) { a.v; while (c) { if (c) a = null; } }",
        "if (a != null) { for (int n : ch) a = null; a.v; }",
        "for (int n : ch) { if (a == null) return; } a.v;",
        "for (; c; a.v) { if (a == null) continue; }",
        "for (; a != null; a.v) a = null;",
        "while (true) { if (c) break; if (a != null) break; } a.v;",
        "try { if (a == null) throw \"none\"; } catch (Error e) { } a.v;",
        "try { if (a == null) throw \"none\"; } catch (Error e) { a.v; }",
        "if (a != null) try { a = b; if (a == null) throw \"none\"; } catch (Error e) { a.v; }",
        "if (a != null) { select { closed (ch) { a = null; } after (0) { } } a.v; }",
        "if (a != null) select { closed (ch) { a.v; } after ({ a = null; 0 }) { } }",
        "if (a != null) { N? a = b; a.v; }",
        "assert(a != null, { a = null; \"\" }); a.v;",
    ] {
        assert_eq!(errors(&with_nullables(body)), [ErrorKind::Type], "{body}");
    }
}

fn with_capsule(body: &str) -> String {
    format!("class B {{ int[] v; }} void f(B^a b, bool c, Chan<B> ch) {{ {body} }}")
}

#[test]
fn a_capsule_may_be_used_once_on_each_path() {
    for body in [
        "if (c) b; else if (!c) b; else b;",
        "if (c) { b; return; } b;",
        "if (c) { b; throw \"x\"; } b;",
        "c || { b; return; }; b;",
        "select { case (B^a x = ch.recv()) { x; b; } closed (ch) { b; } after (1) { b; } }",
        "try { } catch (Error e) { b; }",
        "try { } catch (Error e) { b; return; } b;",
        "for (int n : b.v) { }",
        "for (B opened = b; c; ) opened;",
        "for (B^a x : ch) { if (c) { x; continue; } x; }",
        "while (c) { B^a x = ch.recv(); if (c) { x; break; } x; }",
        "while (c) select { case (B^a x = ch.recv()) { x; } }",
        "{ B b = ch.recv(); b; b; } b;",
        "B^i frozen = b; while (c) { frozen; frozen; }",
    ] {
        assert_accepted(&with_capsule(body));
    }
}

#[test]
fn any_path_with_two_uses_is_refused_once() {
    for body in [
        "b; b; b;",
        "b.v = b.v;",
        "if (c) { } else if (c) b; b;",
        "if (c && b.v.pop() > 0) { } else b;",
        "if (B x = b) b;",
        "try { b; return; } catch (Error e) { b; }",
        "try { try { b; return; } catch (Error e) { return; } } catch (Error e) { b; }",
        "try { } catch (Error e) { b; } b;",
        "select { after (b.v.pop()) { b; } }",
        "for (int n : b.v) b;",
        "while (c) { B^a x = ch.recv(); while (c) x; }",
        "while (c) { B^a x = ch.recv(); if (c) x; x; }",
    ] {
        assert_eq!(errors(&with_capsule(body)), [ErrorKind::AffineReuse], "{body}");
    }
}

#[test]
fn a_capsule_is_kept_by_a_peek_a_loan_or_an_arm_that_does_not_run() {
    for body in [
        "b.v[0] + b.v.length; b;",
        "b.v[b.v[0]]; b;",
        "while (b.v[0] > 0) { } b;",
        "with (b) { b.v.pop(); b.v.pop(); } with (b) b.v = []; b;",
        "while (c) with (b) { if (c) break; } b;",
        "with (b) { try { b.v.pop(); } catch (Error e) { b; } } b;",
        "try { with (b) { } } catch (Error e) { b = ch.recv(); } b;",
        "try { b.v[0]; } catch (Error e) { b; }",
        "b; b = ch.recv(); b;",
        "b = b; b;",
        "while (c) { b; b = ch.recv(); } b;",
        "while (c) { b = ch.recv(); b; }",
        "while (c) { if (c) continue; b; if (c) return; b = ch.recv(); } b;",
        "for (; c; b = ch.recv()) { b; if (c) continue; } b;",
        "while (c) { if (c) { b; break; } }",
        "b; while (true) { if (c) { b = ch.recv(); break; } } b;",
        "select { case (ch.send(b)) { } case (ch.send(b)) if (b.v[0] > 0) { } after (0) { b; } }",
        "while (true) select { case (ch.send(b)) { break; } after (1) { with (b) b.v.pop(); } }",
    ] {
        assert_accepted(&with_capsule(body));
    }
}

#[test]
fn nothing_may_name_a_capsule_that_could_have_gone() {
    for body in [
        "b; b.v[0];",
        "b; with (b) { }",
        "b.v[{ b; 0 }];",
        "b; b.v[{ b = ch.recv(); 0 }];",
        "b.v[0] = 1; b;",
        "b.v.isEmpty(); b;",
        "try { with (b) { } } catch (Error e) { b; }",
        "try { with (b) { } } catch (Error e) { } b;",
        "b; try { b = ch.recv(); } catch (Error e) { } b;",
        "b; if (c) b = ch.recv(); b;",
        "b; c && { b = ch.recv(); true }; b;",
        "b; while (c) b = ch.recv(); b;",
        "b; for (int n : [1]) b = ch.recv(); b;",
        "b; select { after ({ b = ch.recv(); 0 }) if (c) { } closed (ch) { } } b;",
        "while (c) { b; if (c) continue; b = ch.recv(); }",
        "while (c) { b; if (c) break; b = ch.recv(); } b;",
        "while (c) { b = ch.recv(); b; } b;",
        "while (b.v[0] > 0) { b = ch.recv(); b; }",
        "while (c) { while (c) { b; break; } }",
        "while (c) try { b; b = ch.recv(); } catch (Error e) { }",
        "select { case (ch.send(b)) { b; } }",
        "select { case (ch.send(b)) { } after (0) { } } b;",
        "select { case (ch.send(b)) { } after (b.v.pop()) { } }",
        "select { case (ch.send(new B(b.v))) { } after (0) { b; } }",
        "while (c) select { case (ch.send(b)) { } after (0) { } }",
    ] {
        assert_eq!(errors(&with_capsule(body)), [ErrorKind::AffineReuse], "{body}");
    }
}

#[test]
fn nested_loops_do_not_double_the_walks() {
    let (open, close) = ("while (c) { b = ch.recv(); ".repeat(60), "b = ch.recv(); b; }".repeat(60));
    assert_accepted(&with_capsule(&(open + &close)));
}

#[test]
fn a_guard_narrows_its_own_arm_until_a_later_one_assigns() {
    assert_accepted(&with_nullables("select { case (ch.send(a.v)) if (a != null) { a.v; } }"));
    for body in [
        "select { closed (ch) if (a != null) { } after (0) { a.v; } }",
        "select { closed (ch) if (a != null) { a.v; } after ({ a = null; 0 }) { } }",
        "select { after ({ a = null; 0 }) if (a != null) { a.v; } }",
    ] {
        assert_eq!(errors(&with_nullables(body)), [ErrorKind::Type], "{body}");
    }
}

#[test]
fn reuse_can_be_allowed() {
    let options = Options { allow_affine_reuse: true, ..Options::default() };
    assert!(check(&source(&with_capsule("b; b;")), &options).program.is_some());
}

#[test]
fn a_function_must_yield_on_every_path_that_ends() {
    for body in [
        "",
        "1;",
        "print(1)",
        "if (c) return 1;",
        "if (c) { 1 } else { }",
        "if (c) 1; else { 2 }",
        "while (c) return 1;",
        "while (true) { if (c) break; }",
        "for (int n : [1]) return n;",
        "try { return 1; } catch (Error e) { }",
        "select { after (1) { } }",
        "c && { return 1; };",
    ] {
        assert_eq!(errors(&format!("int f(bool c) {{ {body} }}")), [ErrorKind::Type], "{body}");
    }
}

#[test]
fn a_function_need_not_yield_where_it_never_ends() {
    for body in [
        "if (c) return 1; else return 2;",
        "if (c) { return 1; } else { throw \"x\"; }",
        "if (c) { 1 } else { throw \"x\"; }",
        "while (true) { }",
        "for (;;) { while (true) break; }",
        "try { return 1; } catch (Error e) { return 2; }",
        "select { after (1) { return 1; } }",
        "{ return 1; };",
        "int x = { return 1; };",
    ] {
        assert_accepted(&format!("int f(bool c) {{ {body} }}"));
    }
}
