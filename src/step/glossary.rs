//! What the page says about each rule.

use crate::calculus::snapshot::Rule;

pub(super) fn summary(rule: Rule) -> &'static str {
    match rule {
        Rule::New => "A constructor call becomes a block that declares the new object.",
        Rule::FieldAccess => "The field is read from the object's declaration.",
        Rule::FieldAssign => "The object's declaration is rewritten in place.",
        Rule::Invk => "A call becomes a block that declares the parameters and ends in the body.",
        Rule::AliasElim => "A variable that only stands for another, or for a literal, is substituted away.",
        Rule::AffineElim => "The value is closed, so it is a capsule: it moves to where the variable is used.",
        Rule::Garbage => "What nothing can name any more is removed.",
        Rule::MoveDec => "Evaluated declarations move out of the block that initialises a variable.",
        Rule::MoveBody => "Evaluated declarations move out of a block that is another block's body.",
        Rule::MoveSubterm => "Evaluated declarations move out of a block that is an operand.",
        Rule::Dec => "The variable is replaced by its value.",
        Rule::VarAccess => "An assignable variable is read from its declaration.",
        Rule::VarAssign => "An assignable variable's declaration is rewritten in place.",
        Rule::ElementAccess => "An element is read from the declaration of the array or map.",
        Rule::ElementAssign => "The declaration of the array or map is rewritten in place.",
        Rule::Update => "A compound assignment becomes a read and a write.",
        Rule::Prim => "An operator or built-in function is applied to values.",
        Rule::Copy => "The declarations that the value reaches are copied under fresh names.",
        Rule::Print => "A line is printed.",
        Rule::If => "The condition chooses a branch.",
        Rule::While => "The loop is unfolded once.",
        Rule::For => "The loop takes the array's next element, or ends.",
        Rule::Break => "The rest of the loop is dropped.",
        Rule::Continue => "The rest of this round is dropped.",
        Rule::Return => "The rest of the call is dropped; the declarations that the value needs stay with it.",
        Rule::Try => "The body has its value, so the handler is dropped.",
        Rule::Catch => "The redex fails, so the nearest handler replaces its try.",
        Rule::Freeze => "The capsule's declarations move to the block around all threads, never to change again.",
        Rule::Chan => "A channel is declared in the block around all threads.",
        Rule::Spawn => "The call, with its capsules, becomes the term of a new thread.",
        Rule::Join => "The finished thread's term, which is closed, moves into this one.",
        Rule::Send => "The message is closed, so it can leave this thread's term for the channel.",
        Rule::Recv => "The oldest message leaves the channel for this thread's term.",
        Rule::Close => "The channel takes no more messages.",
        Rule::Select => "One ready arm is chosen.",
        Rule::Sleep => "The time has passed.",
    }
}

/// The syntactic calculus's rule in symbols, where that says more than the summary.
pub(super) fn schema(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::New => "new C(xs) ⟶ {C x=new C(xs); x}",
        Rule::FieldAccess => "x.fᵢ ⟶ xᵢ,  where C x=new C(x₁,…,xₙ)",
        Rule::FieldAssign => "x.f=y ⟶ y,  if y is not declared in a block inside that of x",
        Rule::Invk => "x.m(vs) ⟶ {C this=x; T₁ x₁=v₁; …; body}",
        Rule::AliasElim => "{dvs C x=y; ds e} ⟶ {dvs ds e}[y/x]",
        Rule::AffineElim => "{dvs C^a x=v; ds e} ⟶ {dvs ds e}[v/x],  if caps(v)",
        Rule::Garbage => "{dvs ds e} ⟶ {ds e},  if ds and e use nothing in dvs",
        Rule::MoveDec => "{dvs T x={dvs′ ds e}; ds′ e′} ⟶ {dvs dvs′ T x={ds e}; ds′ e′}",
        Rule::MoveBody => "{dvs {dvs′ ds e}} ⟶ {dvs dvs′ {ds e}}",
        Rule::MoveSubterm => "E[{dvs x}] ⟶ {dvs E[x]}",
        Rule::Update => "p+=e ⟶ p=p + e",
        Rule::While => "while (c) e ⟶ if (c) {e; while (c) e}",
        Rule::Freeze => "{C^i x={dvs y}; ds e} ⟶ {ds e}[y/x],  if caps({dvs y})",
        Rule::Spawn => "E[spawn f(vs)] ⟶ E[t] ∥ t: f(vs),  if caps(v) for each v",
        Rule::Join => "E[t.join()] ∥ t: v ⟶ E[v]",
        Rule::Send => "E[c.send(v)] ∥ c: [vs] ⟶ E[{}] ∥ c: [vs, v],  if caps(v)",
        Rule::Recv => "E[c.recv()] ∥ c: [v, vs] ⟶ E[v] ∥ c: [vs]",
        _ => return None,
    })
}
