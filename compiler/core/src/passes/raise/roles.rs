//! Which variables of a serial loop hold the values that spread, and copies of them.

use super::message::without_widening;
use crate::analysis::{Variable, Variables};
use crate::ir::build::{all, conjuncts};
use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

/// The variables that hold a point's value, a copy of it, or an offer.
pub struct Holders(Variables);

impl Holders {
    pub fn of(program: &Program, body: &Block, column: ColumnId) -> Self {
        let mut holders = Self([Variable::Column(column)].into());
        let is_shared = |variable: &Variable| matches!(variable, Variable::Column(id) if program.columns[*id].domain == Domain::Variable);
        loop {
            let known = holders.0.len();
            for statement in statements(body) {
                let reached = holders.reached_by(statement);
                holders.0.extend(reached.into_iter().flatten().filter(|variable| !is_shared(variable)));
            }
            if holders.0.len() == known {
                return holders;
            }
        }
    }

    fn reached_by(&self, statement: &Statement) -> Vec<Option<Variable>> {
        use ColumnAction::{CloneOf, CopyFrom, Swap};
        match &statement.kind {
            StatementKind::Let(local, value) if self.carries(value) => vec![Some(Variable::Local(*local))],
            StatementKind::Store(place, value) if self.carries(value) => vec![Variable::of(place)],
            StatementKind::Update(update) if self.carries(&update.value) || self.has_place(&update.place) => {
                vec![Variable::of(&update.place), update.previous.map(Variable::Local)]
            }
            StatementKind::Do {
                action: Action::Column(one, action @ (CloneOf(other) | CopyFrom(other) | Swap(other))),
                ..
            } => {
                let [one, other] = [*one, *other].map(Variable::Column);
                vec![self.has(other).then_some(one), (matches!(action, Swap(_)) && self.has(one)).then_some(other)]
            }
            _ => Vec::new(),
        }
    }

    pub fn has(&self, variable: Variable) -> bool {
        self.0.contains(&variable)
    }

    pub fn has_place(&self, place: &Place) -> bool {
        Variable::of(place).is_some_and(|variable| self.has(variable))
    }

    pub fn columns(&self) -> impl Iterator<Item = ColumnId> {
        self.0.iter().filter_map(|variable| if let Variable::Column(column) = variable { Some(*column) } else { None })
    }

    /// Whether it is a value, or is computed from one other than by a comparison.
    pub fn carries(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Load(place) => self.has_place(place),
            ExprKind::Apply(Op::Compare(_), _) => false,
            ExprKind::Apply(_, operands) => operands.iter().any(|operand| self.carries(operand)),
            _ => false,
        }
    }

    /// The largest parts of `expr` that compute something from a value, other than the choice between two.
    pub fn arithmetic_in<'e>(&self, expr: &'e Expr, found: &mut Vec<&'e Expr>) {
        let expr = without_widening(expr);
        let only_chooses = match expr.as_apply() {
            Some((Op::Binary(Binary::Min | Binary::Max | Binary::And | Binary::Or), sides)) => {
                sides.iter().all(|side| self.carries(side))
            }
            Some(_) => false,
            None => true,
        };
        if self.carries(expr) && !only_chooses {
            found.push(expr);
        } else {
            expr.operands().into_iter().for_each(|operand| self.arithmetic_in(operand, found));
        }
    }

    /// Makes each test ask whether there is an offer before it asks whether the offer is better.
    pub fn compare_values_last(&self, body: &mut Block) {
        let compares_two = |node: &Expr| matches!(node.as_apply(), Some((Op::Compare(_), sides)) if sides.iter().all(|side| self.carries(side)));
        let crosses_edge = |test: &Expr| {
            let ends = BTreeSet::from_iter(test.nodes().filter_map(Expr::local_read));
            test.nodes().any(compares_two) && ends.len() > 1
        };
        rewrite(body, &mut |statement| {
            if let StatementKind::If(test, ..) = &mut statement.kind {
                let (late, early): (Vec<_>, Vec<_>) = conjuncts(test).into_iter().partition(crosses_edge);
                *test = all(early.into_iter().chain(late));
            }
        });
    }
}

/// A set of a relaxation's sends, with a bit for each.
pub type Sends = u8;

#[derive(Clone, Copy, Default)]
pub struct EdgeLoop {
    pub from_centre: Sends,
    pub from_neighbour: Sends,
    /// Whether only the guards of its sends keep an iteration from reaching it.
    pub is_always_reached: bool,
}

/// A test, as it is written, that holds wherever one of these sends has something to send.
pub struct Guard {
    pub test: Expr,
    pub opposite: Expr,
    pub sends: Sends,
    pub is_from_centre: bool,
}

/// How the statements of a serial loop relate to its [`super::Relaxation`].
pub struct Roles {
    pub holders: Holders,
    /// The locals that hold a value on its way through a message's steps.
    pub offers: BTreeSet<LocalId>,
    /// By their items.
    pub loops: BTreeMap<LocalId, EdgeLoop>,
    pub guards: Vec<Guard>,
    /// The statements that pass on a message.
    pub sending: BTreeSet<*const Statement>,
    /// The statements that record where an offer came from, each with its position among the relaxation's witnesses.
    pub witnessing: BTreeMap<*const Statement, usize>,
}
