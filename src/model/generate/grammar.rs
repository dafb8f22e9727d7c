//! The grammar of generated programs.
//!
//! A file is a list of rules. A rule is `[name]` followed by its productions, each written
//! `WEIGHT CONDITIONS | TEMPLATE` and continued on indented lines. [`read_condition`] lists the conditions, and
//! `!` negates one.
//!
//! A template is program text. In it, `$x` is a name that no other expansion uses; `$T`, `$U` and
//! `$M` are types drawn from the rules `type` and `mutable-type`; `$E` is the type that the rule
//! was asked for, and `$R` the result type of the function. Backquotes enclose a hole:
//!
//! | Hole | Stands for |
//! |---|---|
//! | `T` | an expression of type `T`, by the rule `[value T]` or `[value]`; it can be an operand |
//! | `^T` | an affine position of type `T`, by the rule `[position]` |
//! | `name`, `name T` | an expansion of that rule |
//! | `one a b c` | one of the words |
//! | `var T`, `latest T` | a variable; the one declared last |
//! | `assignable T`, `outer T` | an unqualified variable; one of those from an outer scope |
//! | `closed T` | a `^a` variable to peek at, which stays unused |
//! | `let T x` | `T x`; other holes may use `x` from the template's next `;` or `{` |
//! | `define T` … `end` | nothing; the text between is a top-level function with result `T` |
//!
//! These leave no text, and hold until the enclosing brace or the template ends:
//!
//! | Hole | Meaning |
//! |---|---|
//! | `loop` | what follows is a loop, which each production in it is counted three times for |
//! | `scope` | this is an affine position, so the variables so far are `outer` |
//! | `lent`, `lent T x` | this is the body of a `with`, and so a scope; other holes may use its variable `x` |
//! | `seal` | no hole names a variable so far that could lead to a mutable object |
//! | `smallest` | every hole takes a leaf |
//! | `alone` | no hole names a variable so far |
//! | `lambda` | both `alone` and `fence` |
//! | `fence` | no hole jumps out of here |
//! | `worker` | this is a spawned thread, which sends what it would print to `log` |

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::Flavour;
use super::scope::{Context, Wanted};

const FILES: &[&str] = &[
    include_str!("grammar/program.txt"),
    include_str!("grammar/shareable.txt"),
    include_str!("grammar/objects.txt"),
    include_str!("grammar/capsules.txt"),
    include_str!("grammar/nests.txt"),
    include_str!("grammar/holding.txt"),
    include_str!("grammar/failures.txt"),
    include_str!("grammar/compute.txt"),
    include_str!("grammar/surface.txt"),
    include_str!("grammar/library.txt"),
    include_str!("grammar/functions.txt"),
    include_str!("grammar/threads.txt"),
    include_str!("grammar/supervision.txt"),
];

pub(super) static RULES: LazyLock<FxHashMap<&str, Vec<Production>>> = LazyLock::new(read_rules);

#[derive(Default)]
pub(super) struct Production {
    pub(super) weight: u64,
    /// Marked `leaf`: it leads to no recursion, and so is taken when the size is used up.
    pub(super) is_leaf: bool,
    /// Marked `risky`: it may well fail. Some programs have none of these, and some many.
    pub(super) is_risky: bool,
    /// Each condition, with `true` if it must hold and `false` if it must not.
    pub(super) conditions: Vec<(Condition, bool)>,
    /// The variables that its holes need, each with its type.
    pub(super) needs: Vec<(Wanted, &'static str)>,
    pub(super) template: String,
}

impl Production {
    fn append(&mut self, line: &'static str) {
        let holes = line.split('`').skip(1).step_by(2).filter_map(|hole| hole.split_once(' '));
        self.needs.extend(holes.filter_map(|(word, ty)| Some((Wanted::named(word)?, ty))));
        self.template += line;
    }
}

/// A test of the program's flavour and of where a hole stands.
pub(super) type Condition = fn(Flavour, &Context) -> bool;

fn read_rules() -> FxHashMap<&'static str, Vec<Production>> {
    let mut rules = FxHashMap::<_, Vec<Production>>::default();
    let mut name = "";
    for line in FILES.iter().flat_map(|file| file.lines()).filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if let Some(header) = line.strip_prefix('[').and_then(|line| line.strip_suffix(']')) {
            name = header;
        } else if line.starts_with(' ') {
            let continued = rules.get_mut(name).and_then(|productions| productions.last_mut());
            continued.expect("an indented line follows a production").append(line);
        } else {
            rules.entry(name).or_default().push(read_production(line));
        }
    }
    rules
}

fn read_production(line: &'static str) -> Production {
    let (head, template) = line.split_once('|').expect("a production has a bar");
    let mut words = head.split_whitespace();
    let weight = words.next().and_then(|word| word.parse().ok()).expect("a production starts with its weight");
    let mut production = Production { weight, ..Production::default() };
    production.append(template.trim());
    for word in words {
        match word {
            "leaf" => production.is_leaf = true,
            "risky" => production.is_risky = true,
            _ => production.conditions.push((read_condition(word.trim_start_matches('!')), !word.starts_with('!'))),
        }
    }
    production
}

fn read_condition(word: &str) -> Condition {
    match word {
        "core" => |flavour, _| flavour == Flavour::Core,
        "sequential" => |flavour, _| flavour == Flavour::Sequential,
        "concurrent" => |flavour, _| flavour == Flavour::Concurrent,
        "worker" => |_, context| context.is_worker,
        // These say that `break` and `continue` are allowed, and that `return` is.
        "loop" => |_, context| context.may_break,
        "function" => |_, context| context.result.is_some(),
        // No loop is around the hole. A production that can double the data needs this, or the data would explode.
        "once" => |_, context| context.loops == 0,
        _ => panic!("the grammar has an unknown condition `{word}`"),
    }
}
