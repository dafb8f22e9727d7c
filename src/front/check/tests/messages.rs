//! Hints for habits from other languages, recovery from errors, and warnings.

use super::{assert_transcript, errors, messages};

/// Each program has one mistake, which gets one error, with a hint.
#[track_caller]
fn assert_habits(name: &str, programs: &[&str]) {
    for program in programs {
        let messages = messages(program);
        assert!(errors(program).len() == 1 && messages.contains("hint: "), "{program}\n{messages}");
    }
    assert_transcript(name, programs);
}

#[test]
fn java_definitions() {
    assert_habits(
        "java_definitions",
        &[
            "import java.util.*;",
            "public class Point { int x; }",
            "class Maths { static int twice(int n) { n * 2 } }",
            "class Point { int x; Point(int x) { this.x = x; } }",
            "class Point { int x = 0; }",
            "class Point { int x, y; }",
            "class Shape { }\nclass Circle extends Shape { int r; }",
            "<T> T first(T[] items) { items[0] }",
            "class Sorted<T extends Shape> { }",
            "class A { @Override string name() { \"a\" } }",
            "enum Planet { EARTH(1), MARS(2) }",
            "void f() throws Exception { }",
        ],
    );
}

#[test]
fn java_statements() {
    assert_habits(
        "java_statements",
        &[
            "final int n = 1;",
            "private static final int N = 1;",
            "switch (1) { case (1): print(1); break; default: print(2); }",
            "switch (1) { case (1) { print(1); break; } default { } }",
            "enum Suit { CLUBS }\nSuit suit = CLUBS;",
            "int[] a = new int[5];",
            "int[] a = {1, 2};",
            "int a[] = [1];",
            "string c = 'a';",
            "int n = (int) 2.5;",
            "interface I { } class A implements I { }\nI i = new A();\nA a = (A) i;",
            "interface I { } class A implements I { }\nI i = new A();\nif (i instanceof A) { print(1); }",
            "switch (1) {\n  case 1: print(1); break;\n  default: print(2);\n}",
            "do { print(1); } while (false);",
            "try { } catch (Exception e) { }",
            "try { } catch (Error e) { } finally { }",
            "while (true) { break outer; }",
            "[1].sort(Integer::compare);",
            "Map<> m = new Map<string, int>();",
        ],
    );
}

#[test]
fn java_names() {
    assert_habits(
        "java_names",
        &[
            "String s = \"a\";",
            "boolean b = true;",
            "double d = 1;",
            "let n = 1;",
            "List<int> a = [];",
            "throw new RuntimeException(\"no\");",
            "System.out.println(\"hello\");",
            "Math.sqrt(2)",
            "[1].size()",
            "\"a\".length()",
            "[1].add(2);",
            "[1].contains(2)",
            "new Map<int, int>().put(1, 2);",
            "class A { }\nnew A().toString()",
            "try { } catch (Error e) { print(e.getMessage()); }",
        ],
    );
}

#[test]
fn go() {
    assert_habits(
        "go",
        &[
            "package main",
            "func twice(n int) int {\n  return n * 2\n}",
            "type Point struct {\n  x int\n}",
            "int twice(n int) { n * 2 }",
            "n := 1",
            "const LIMIT = 10;\nint f() { LIMIT }",
            "import (\n  \"fmt\"\n  \"os\"\n)",
            "var n int = 3;",
            "int n = 1;\nswitch n {\ncase 1:\n  print(n)\n}",
            "void f() { }\ngo f();",
            "Chan<int> c = new Chan<int>();\nc <- 1;",
            "Chan<int> c = new Chan<int>();\nc <- 1 + 2 * 3;",
            "Chan<int> c = new Chan<int>();\nint n = <-c;",
            "Chan<int> c = new Chan<int>();\nclose(c);",
            "select { default { } }",
            "if 1 > 0 { print(1); }",
            "for i := 0; i < 3; i++ {\n  print(i);\n}",
            "string? s = nil;",
            "len([1])",
            "int(2.5)",
            "fmt.Println(1);",
        ],
    );
}

#[test]
fn other_habits() {
    assert_habits(
        "other_habits",
        &[
            "print(“hello”);",
            "print(\"hello”);",
            "print(3 − 1);",
            "# a comment",
            "print(1 === 1);",
            "var add = (a, b) => a + b;",
            "print(2 ** 8);",
            "print(readLine()?.length);",
            "for (int n in [1]) print(n);",
            "class A { }\nA a = A();",
        ],
    );
}

#[test]
fn var_constants_enums_and_switch() {
    let programs = [
        "var n = null;",
        "class A { var x; }",
        "var x = print(1);",
        "const int A = B + 1;\nconst int B = A;",
        "const int BIG = 1 << 62;\nconst int MORE = BIG * 2;",
        "const int CORES = random(4);",
        "const int[] PRIMES = [2, 3];",
        "const int N = 1;\nN = 2;",
        "void f() { const int N = 1; }",
        "enum Suit { CLUBS, CLUBS }",
        "enum Suit { CLUBS, HEARTS }\nSuit.HEART",
        "enum Suit { CLUBS } enum Tool { CLUBS }\nSuit.CLUBS == Tool.CLUBS",
        "enum Suit { CLUBS, HEARTS, SPADES }\nswitch (Suit.CLUBS) { case (HEARTS) { } }",
        "switch (1) { case (1) { } }",
        "switch (1) { case (1, 2) { } case (1 + 1) { } default { } }",
        "switch (1) { case (\"one\") { } default { } }",
        "int n = 1;\nswitch (1) { case (n) { } default { } }",
        "switch (1.5) { default { } }",
        "interface I { } class A implements I { } class B implements I { }\nvoid f(I? i) { switch (i) { case (A a) { } } }",
        "interface I { } class A implements I { }\nvoid f(I i) { switch (i) { case (I any) { } case (A a) { } } }",
        "interface I { } class A implements I { }\nvoid f(I i) { switch (i) { case (A) { } } }",
        "interface I { } class A implements I { }\nvoid f(I i) { switch (i) { case (A^a a) { print(a); } } }",
        "interface I { } class A implements I { }\nvoid f(I^a i) { switch (i) { case (A^a a) { print(a); } } print(i); }",
        "for (int i, int n : [1]) print(n);",
        "for (int k, int v : new Map<string, int>()) print(v);",
        "private int n = 1;",
    ];
    for program in programs {
        assert_eq!(errors(program).len(), 1, "{program}\n{}", messages(program));
    }
    assert_transcript("small_forms", &programs);
}

#[test]
fn several_mistakes_are_found_in_one_pass() {
    assert_transcript(
        "several_mistakes",
        &[
            "class A {\n  int x\n  int f( { 1 }\n  int y;\n}\nint a = ;\nfor (int i = 0; i < ; i++) { print(i); }\nprint(a b);\nint z = 1",
            "public class Main {\n  public static void main(String[] args) {\n    System.out.println(\"hi\");\n  }\n}",
            "class B { Missing m; }\nint f(B^a b) { print(b.m.x + 1); print(b); \"one\" }\nUnknown u = nothing([], null);\nu.x = u.y[0] + 1;\nbool t = 1;",
        ],
    );
}

#[test]
fn warnings() {
    assert_transcript(
        "warnings",
        &[
            "class Job { }\nJob^a job = new Job();",
            "var box = new Box<int[]>([1]);\nselect { case (new Chan<int[]>().send(box.take())) { } after (0) { } }",
            "int total = 0;\nspawn { total += 1; };",
            "void main() { print(1); }",
            "while (true) switch (1) { case (1) { print(1); break; } case (2) { break; } default { } }",
        ],
    );
}

#[test]
fn what_may_succeed_gets_no_warning() {
    for body in ["N^a _dropped = new N(null);", "N^a n = new N(null); c.send(n);", "void main() { } main();"] {
        assert_eq!(messages(&format!("class N {{ N? next; }} Chan<N?> c = new Chan<N?>(); {body}")), "", "{body}");
    }
}
