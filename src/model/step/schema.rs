//! The rules in symbols, for the page.

use crate::model::calculus::snapshot::Rule;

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
        Rule::Fail => "t: E[r] ⟶ t: error,  if r fails with error and spawn try started t",
        Rule::Peek => "x.path ⟶ v,  where C^a x={dvs y} and y.path is v in dvs",
        Rule::AffineAccess => "{C^a x=v; E[x]} ⟶ {C^a x=used; E[v]}",
        Rule::AffineAssign => "{C^a x=…; E[x=v]} ⟶ {C^a x=v; E[{}]},  if caps(v)",
        Rule::Put => "{b=new Box(…); E[b.put(v)]} ⟶ {b=new Box(v); E[{}]},  if caps(v)",
        Rule::Take => "{b=new Box(v); E[b.take()]} ⟶ {b=new Box(); E[v]}",
        Rule::Lend => "with (C x=b) e ⟶ lent (b) {C x=v; e finally x},  where b held v",
        Rule::EndLoan => "lent (b) {dvs o finally x} ⟶ lent (b) {dvs x} then o",
        Rule::GiveBack => "lent (b) v then o ⟶ o,  and b holds v,  if caps(v)",
        _ => return None,
    })
}
