//! The copy of the values that a schedule works on, and the offers that its points make.

use crate::ir::build::{Builder, all, any, element, substituted, with_locals};
use crate::ir::*;
use crate::passes::raise::{Relaxation, Send, Sentinel};
use std::collections::BTreeSet;

pub struct Values<'a> {
    pub relaxation: &'a Relaxation,
    pub scalar: Scalar,
    pub column: ColumnId,
    /// The relaxation's, with as few loops as possible, and with guards that suit the copy.
    pub sends: Vec<Send>,
    /// The load of the source's value, as the sends have it.
    source: Expr,
}

/// A point that makes offers.
#[derive(Clone)]
pub struct Sender {
    pub point: Expr,
    pub value: Expr,
}

/// One of its edges.
pub struct Crossing {
    pub sender: Sender,
    pub target: Expr,
    pub edge: Expr,
}

/// The two numbers in a type that holds both.
fn in_common_type(one: Expr, other: Expr) -> [Expr; 2] {
    let types = [one.scalar(), other.scalar()];
    let common =
        types.into_iter().find(|&wide| wide != Scalar::Point && types.iter().all(|&narrow| holds_all_of(wide, narrow)));
    [one, other].map(|number| number.cast(common.unwrap_or(Scalar::F64)))
}

/// A send along the out-edges and the same one along the in-edges are one over both.
fn merged(sends: &[Send]) -> Vec<Send> {
    match sends {
        [one, other] if one.is_symmetric && *one == (Send { direction: one.direction, ..other.clone() }) => {
            vec![Send { direction: Direction::Both, ..one.clone() }]
        }
        _ => sends.to_vec(),
    }
}

/// `work` with one load for each property of the edge that it reads several times. rustc does not merge atomic loads.
fn with_single_loads(ir: &mut Builder, mut work: Block, edge: LocalId) -> Block {
    let (read, mut block) = (Vec::from_iter(expressions(&work).filter_map(|node| node.column_at(edge))), Vec::new());
    for column in BTreeSet::from_iter(
        read.iter().copied().filter(|column| read.iter().filter(|&other| other == column).count() > 1),
    ) {
        let name = ir.program.columns[column].name.clone();
        let loaded = ir.bind(&mut block, &name, ir.load(&element(column, ir.get(edge))));
        rewrite_exprs(&mut work, &mut |node| {
            node.column_at(edge).filter(|&own| own == column).into_iter().for_each(|_| *node = loaded.clone())
        });
    }
    [block, work].concat()
}

impl<'a> Values<'a> {
    pub fn declare(ir: &mut Builder, block: &mut Block, relaxation: &'a Relaxation) -> Self {
        let Column { name, scalar, domain, .. } = ir.program.columns[relaxation.column].clone();
        let scalar = if scalar == Scalar::Point { Scalar::I32 } else { scalar };
        let (column, source) =
            (ir.declare_column(block, &format!("best_{name}"), scalar, domain), relaxation.source_value(ir.program));
        let mut values = Self { relaxation, scalar, column, sends: merged(&relaxation.sends), source };
        let is_reached = values.source.clone().cast(scalar).compare(Comparison::Ne, values.worst_possible());
        for guard in values
            .sends
            .iter_mut()
            .flat_map(|send| &mut send.guards)
            .filter(|_| relaxation.sentinel == Some(Sentinel::MinusOne))
        {
            if relaxation.shut_out_by(guard).is_some_and(|value| *value == Expr::number(value.scalar(), -1)) {
                *guard = is_reached.clone();
            }
        }
        values
    }

    /// Follows out-edges in place of in-edges that would have to be built. False if there are no such sends.
    pub fn assume_undirected(&mut self) -> bool {
        let edge = self.relaxation.edge;
        let reversible = self
            .sends
            .iter_mut()
            .filter(|send| send.direction == Direction::In && send.is_symmetric && send.mentions(edge));
        reversible.map(|send| send.direction = Direction::Out).count() > 0
    }

    /// Builds the in-edges that the sends follow.
    pub fn prepare_edges(&self, ir: &Builder) -> Block {
        let needed = self.sends.iter().filter_map(|send| match (send.direction, send.mentions(self.relaxation.edge)) {
            (Direction::Out, _) => None,
            (_, false) => Some(Derived::InNeighbours),
            (Direction::In, true) => Some(Derived::InEdges),
            (Direction::Both, true) => Some(Derived::InEdgesIfDirected),
        });
        needed.map(|derived| ir.graph_action(self.relaxation.graph, GraphAction::Prepare(derived))).collect()
    }

    /// The operator that keeps the worse of two values.
    pub fn opposite(&self) -> Binary {
        match self.relaxation.operator {
            Binary::Min => Binary::Max,
            Binary::Max => Binary::Min,
            Binary::Or => Binary::And,
            _ => Binary::Or,
        }
    }

    pub fn identity_of(&self, operator: Binary) -> Expr {
        Expr::constant(self.scalar, arithmetic::identity(operator, self.scalar).expect("it picks one of two values"))
    }

    pub fn worst_possible(&self) -> Expr {
        self.identity_of(self.relaxation.operator)
    }

    /// As the copy has it.
    pub fn sentinel(&self) -> Option<Expr> {
        self.relaxation
            .sentinel
            .as_ref()
            .map(|sentinel| if let Sentinel::Worst(value) = sentinel { value.clone() } else { self.worst_possible() })
    }

    /// No point may start worse than these. A value that a guard shuts out must be one to which none can be improved.
    pub fn ceilings(&self) -> Vec<Expr> {
        let guards = self.sends.iter().flat_map(|send| &send.guards);
        guards.filter_map(|guard| self.relaxation.shut_out_by(guard).cloned()).chain(self.sentinel()).collect()
    }

    /// What a point holds in a `column` of the program's, as the copy would have it.
    pub fn converted(&self, ir: &Builder, column: ColumnId, point: &Expr) -> Expr {
        let value = ir.load(&element(column, point.clone())).cast(self.scalar);
        let is_unreached = Expr::truth(self.relaxation.sentinel == Some(Sentinel::MinusOne))
            .and(value.clone().compare(Comparison::Eq, Expr::number(self.scalar, -1)));
        is_unreached.select(self.worst_possible(), value)
    }

    pub fn at_start(&self, ir: &Builder, point: &Expr) -> Expr {
        self.converted(ir, self.relaxation.column, point)
    }

    pub fn place(&self, point: &Expr) -> Place {
        element(self.column, point.clone())
    }

    pub fn at(&self, ir: &Builder, point: &Expr) -> Expr {
        ir.load(&self.place(point))
    }

    pub fn sender(&self, ir: &Builder, point: &Expr) -> Sender {
        Sender { point: point.clone(), value: self.at(ir, point) }
    }

    pub fn is_improved(&self, ir: &Builder, point: &Expr) -> Expr {
        self.is_better(self.at(ir, point), self.at_start(ir, point))
    }

    /// For sets of bits, one of the two must be at least as good as the other.
    pub fn is_better(&self, value: Expr, other: Expr) -> Expr {
        let [value, other] = in_common_type(value, other);
        match self.relaxation.operator {
            Binary::Min => value.compare(Comparison::Lt, other),
            Binary::Max => value.compare(Comparison::Gt, other),
            operator => value.combine(operator, other.clone()).compare(Comparison::Ne, other),
        }
    }

    pub fn is_as_good(&self, value: Expr, other: Expr) -> Expr {
        let [value, other] = in_common_type(value, other);
        match self.relaxation.operator {
            Binary::Min => value.compare(Comparison::Le, other),
            Binary::Max => value.compare(Comparison::Ge, other),
            operator => value.clone().combine(operator, other).compare(Comparison::Eq, value),
        }
    }

    /// A part of a send, for this sender.
    pub fn of_sender(&self, expr: &Expr, sender: &Sender) -> Expr {
        let with_value =
            substituted(expr, |node| (*node == self.source).then(|| sender.value.clone().cast(node.scalar())));
        with_locals(&with_value, &[(self.relaxation.from, sender.point.clone())])
    }

    /// A part of a send, for this edge.
    pub fn of_crossing(&self, expr: &Expr, crossing: &Crossing) -> Expr {
        let ends = [(self.relaxation.to, crossing.target.clone()), (self.relaxation.edge, crossing.edge.clone())];
        with_locals(&self.of_sender(expr, &crossing.sender), &ends)
    }

    fn is_of_source(&self, guard: &Expr) -> bool {
        !guard.mentions(self.relaxation.to) && !guard.mentions(self.relaxation.edge)
    }

    /// The guards that are the same for all the sender's edges, as far as they compute nothing that might overflow.
    pub fn source_guard(&self, send: &Send, sender: &Sender) -> Expr {
        let guards = send.guards.iter().filter(|guard| self.is_of_source(guard) && !self.tests_offer(send, guard));
        all(guards.map(|guard| self.of_sender(guard, sender)))
    }

    pub fn may_send(&self, sender: &Sender) -> Expr {
        any(self.sends.iter().map(|send| self.source_guard(send, sender)))
    }

    fn tests_offer(&self, send: &Send, guard: &Expr) -> bool {
        !send.message.is_identity() && guard.nodes().any(|node| *node == send.message.value)
    }

    /// The other guards: those that come before the offer is computed, and those that test it.
    pub fn edge_guards(&self, send: &Send, crossing: &Crossing) -> [Expr; 2] {
        [false, true].map(|of_offer| {
            let guards = send
                .guards
                .iter()
                .filter(|guard| self.tests_offer(send, guard) == of_offer && (of_offer || !self.is_of_source(guard)));
            all(guards.map(|guard| self.of_crossing(guard, crossing)))
        })
    }

    /// The loop over the edges of one send, which runs `body` where the guards pass that come before the offer.
    pub fn across(
        &self,
        ir: &mut Builder,
        send: &Send,
        sender: &Sender,
        body: impl FnOnce(&mut Builder, &Crossing, LabelId) -> Block,
    ) -> Statement {
        let edge = ir.new_local("edge", Scalar::Index);
        let each = ir.neighbours(self.relaxation.graph, send.direction, sender.point.clone(), |ir, target, label| {
            let crossing = Crossing { sender: sender.clone(), target, edge: ir.get(edge) };
            let ([guard, _], work) = (self.edge_guards(send, &crossing), body(ir, &crossing, label));
            let work = ir.under(guard, work);
            with_single_loads(ir, work, edge)
        });
        let companion = locals_read(&each.body).contains(&edge).then_some(edge);
        ir.loop_statement(ForEach { companion, ..each })
    }

    /// All offers of a sender. `body` gets each edge and its offer, and `before_offer` each edge on which one is computed.
    pub fn offers(
        &self,
        ir: &mut Builder,
        sender: &Sender,
        before_offer: &dyn Fn(&mut Builder, &Send, &Crossing) -> Block,
        body: &dyn Fn(&mut Builder, &Crossing, Expr) -> Block,
    ) -> Block {
        let mut block = Vec::new();
        for send in &self.sends {
            let edges = self.across(ir, send, sender, |ir, crossing, _| {
                let ([_, guard], mut work) = (self.edge_guards(send, crossing), before_offer(ir, send, crossing));
                let taking = body(ir, crossing, self.of_crossing(&send.message.value, crossing));
                work.extend(ir.under(guard, taking));
                work
            });
            block.extend(ir.under(self.source_guard(send, sender), vec![edges]));
        }
        block
    }
}
