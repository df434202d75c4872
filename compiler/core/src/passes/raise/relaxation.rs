//! The edge map of a serial loop that improves one number for each point, by offers along edges.
//!
//! This reads *what* is offered, and along which edges. Whether the loop keeps the best offer, and goes on until there
//! is no better one, is for the [model](super::model) to show.

use super::flows::{Flow, Flows};
use super::message::{Message, StepKind, without_widening};
use super::roles::{EdgeLoop, Guard, Holders, Roles};
use crate::analysis::{Changes, Variable};
use crate::ir::build::{element, reversed, with_locals};
use crate::ir::*;
use crate::passes::notes::{Obstacle, Verdict, obstacle};

/// One way in which a point makes offers. Its expressions are in terms of the [`Relaxation`]'s locals.
#[derive(Clone, PartialEq)]
pub struct Send {
    /// From the source.
    pub direction: Direction,
    /// Each is invariant, or goes on holding as the source's value improves, or is `value != constant`.
    pub guards: Vec<Expr>,
    pub message: Message,
    /// Whether in an undirected graph both copies of an edge give the same offer.
    pub is_symmetric: bool,
}

impl Send {
    pub fn mentions(&self, local: LocalId) -> bool {
        self.guards.iter().chain([&self.message.value]).any(|expr| expr.mentions(local))
    }
}

/// What a program writes for "not reached".
#[derive(Clone, PartialEq)]
pub enum Sentinel {
    /// No point holds a worse value.
    Worst(Expr),
    /// Among values that should be low and are not negative, -1 counts as the highest.
    MinusOne,
}

pub struct Relaxation {
    pub graph: GraphId,
    pub column: ColumnId,
    /// `Min`, `Max`, `And` or `Or`.
    pub operator: Binary,
    pub from: LocalId,
    pub to: LocalId,
    pub edge: LocalId,
    pub sends: Vec<Send>,
    pub sentinel: Option<Sentinel>,
    /// Whether a point with the sentinel may take any offer. All offers must then be better than it.
    pub offers_must_beat_sentinel: bool,
    /// What the program may record beside a value, such as `from`.
    pub witnesses: Vec<Expr>,
    /// Whether a point reads its offers in the order of its own edges, which decides between equal ones.
    pub is_pulled: bool,
    /// The kernel of the first send.
    pub site: Site,
}

fn is_number(expr: &Expr, value: i64) -> bool {
    (expr.scalar().is_signed() || expr.scalar().is_float()) && *expr == Expr::number(expr.scalar(), value)
}

/// For a comparison of a value with something else: the comparison with the value on the left, and the two sides.
fn as_bound<'e>(test: &'e Expr, holders: &Holders) -> Option<(Comparison, &'e Expr, &'e Expr)> {
    let (Op::Compare(comparison), [left, right]) = test.as_apply()? else { return None };
    match [left, right].map(|side| holders.carries(side)) {
        [true, false] => Some((comparison, left, right)),
        [false, true] => Some((comparison.mirrored(), right, left)),
        _ => None,
    }
}

/// Whether the comparison tells -1 from the values that are not negative.
fn tells_minus_one(comparison: Comparison, bound: &Expr) -> bool {
    is_number(bound, if matches!(comparison, Comparison::Lt | Comparison::Ge) { 0 } else { -1 })
}

struct Reader<'a> {
    program: &'a Program,
    changes: &'a Changes,
    flows: &'a Flows<'a>,
    relaxation: Relaxation,
    roles: Roles,
    shuts_out_minus_one: bool,
}

impl Reader<'_> {
    fn renamed(&self, flow: &Flow, expr: &Expr) -> Expr {
        let Relaxation { from, to, edge, .. } = self.relaxation;
        let names = [(Some(flow.source), from), (Some(flow.target), to), (flow.inner.companion, edge)];
        with_locals(
            expr,
            &Vec::from_iter(names.into_iter().filter_map(|(own, new)| Some((own?, self.program.load_local(new))))),
        )
    }

    fn is_invariant(&self, expr: &Expr) -> bool {
        let Relaxation { from, to, edge, .. } = self.relaxation;
        self.changes.is_invariant(expr, &[from, to, edge])
    }

    fn message(&self, flow: &Flow) -> Verdict<Message> {
        let (scalar, mut value) =
            (self.program.columns[self.relaxation.column].scalar, self.renamed(flow, &flow.value));
        if let StatementKind::Update(update) = &flow.statement.kind
            && update.value.scalar().is_float()
        {
            value = value.cast(scalar);
        } else if matches!(&flow.statement.kind, StatementKind::Store(_, stored) if stored.without_cast() != stored)
            && value.scalar().is_integer()
            && value.without_cast().scalar().is_integer()
            && holds_all_of(value.without_cast().scalar(), value.scalar())
        {
            // An offer is stored only if it is better than a value of the narrow type, so it fits that type.
            value = value.without_cast().clone();
        }
        let source = self.relaxation.source_value(self.program);
        Message::of(&value, &source, self.relaxation.operator, &|expr| self.is_invariant(expr))
            .filter(|message| message.value.scalar().is_float() == scalar.is_float())
            .ok_or_else(|| {
                Obstacle::new(
                    flow.statement.site,
                    "a better value at one end of an edge may not give a better offer at the other, or the offer may be better than the value",
                    "build the offer from the source's value with `+`, `min`, `max` or a float's `*`, and from what the rounds do not change",
                )
            })
    }

    /// The test as a guard of a send with this `message`, unless it is bookkeeping.
    fn guard(&mut self, test: Expr, message: &Message) -> Option<Expr> {
        if self.is_invariant(&test) {
            return Some(test);
        }
        let (comparison, value, bound) =
            as_bound(&test, &self.roles.holders).filter(|found| self.is_invariant(found.2))?;
        let is_held = *without_widening(value) == self.relaxation.source_value(self.program);
        let (operator, is_uniform) = (self.relaxation.operator, self.relaxation.is_uniform(bound));
        let stays_true = match (comparison, operator) {
            (Comparison::Ne | Comparison::Ge | Comparison::Gt, Binary::Min)
                if is_held && tells_minus_one(comparison, bound) =>
            {
                self.shuts_out_minus_one = true;
                return Some(value.clone().compare(Comparison::Ne, Expr::number(value.scalar(), -1)));
            }
            (Comparison::Ne, _) => is_held && is_uniform,
            (Comparison::Lt | Comparison::Le, Binary::Min) | (Comparison::Gt | Comparison::Ge, Binary::Max) => {
                is_held || *without_widening(value) == message.value
            }
            _ => false,
        };
        stays_true.then(|| value.clone().compare(comparison, bound.clone()))
    }

    /// Whether the expression uses the edge only for a weight that is the same in both directions.
    fn is_symmetric(&self, expr: &Expr) -> bool {
        let (weights, edge) = (self.program.graphs[self.relaxation.graph].weights, self.relaxation.edge);
        let uses = expr.nodes().filter(|node| node.as_local() == Some(edge)).count();
        uses == 0
            || uses
                == expr
                    .nodes()
                    .filter(|node| node.column_at(edge).is_some_and(|column| Some(column) == weights))
                    .count()
                && self.program.statements().all(|statement| {
                    statement.written_columns().all(|column| Some(column) != weights)
                        || matches!(statement.kind, StatementKind::Declare(_))
                })
    }

    fn add_send(&mut self, flow: &Flow) -> Verdict<()> {
        let (site, message, is_from_centre) = (flow.statement.site, self.message(flow)?, flow.source == flow.centre);
        let Some((_, direction)) = flow.inner.around(flow.centre) else { unreachable!("the loops have been checked") };
        let tests =
            Vec::from_iter(flow.tests.iter().map(|test| self.renamed(flow, &self.flows.definitions.expand(test))));
        let guards = Vec::from_iter(tests.into_iter().map(|test| self.guard(test, &message)));
        let is_symmetric = guards.iter().flatten().chain([&message.value]).all(|expr| self.is_symmetric(expr));
        if direction == Direction::Both && !is_from_centre && !is_symmetric {
            return obstacle(
                site,
                "each end of an undirected edge has its own copy of what this reads",
                "read it from `innbrs`",
            );
        }
        let direction = if is_from_centre { direction } else { reversed(direction) };
        let send = Send { direction, guards: guards.iter().flatten().cloned().collect(), message, is_symmetric };
        let sends = &mut self.relaxation.sends;
        let position = sends.iter().position(|known| *known == send).unwrap_or(sends.len());
        let is_like_first = sends.first().is_none_or(|first| first.message.is_identity() == send.message.is_identity());
        sends.extend((position == sends.len()).then_some(send));

        let edge_loop = self
            .roles
            .loops
            .entry(flow.inner.item)
            .or_insert(EdgeLoop { is_always_reached: true, ..EdgeLoop::default() });
        let (known, own) = (
            if is_from_centre { &mut edge_loop.from_centre } else { &mut edge_loop.from_neighbour },
            1u8.checked_shl(position as u32),
        );
        let Some(own) = own.filter(|&own| is_like_first && [0, own].contains(known)) else {
            return obstacle(
                site,
                "the loop makes offers of more than one kind",
                "compute one offer for each edge, and pass it on in one place",
            );
        };
        *known = own;
        edge_loop.is_always_reached &= is_from_centre || guards[..flow.outer_tests].iter().all(Option::is_some);
        for (test, _) in flow.tests.iter().zip(&guards).filter(|(_, guard)| guard.is_some()) {
            self.roles.guards.push(Guard {
                test: test.clone(),
                opposite: test.clone().negated(),
                sends: own,
                is_from_centre,
            });
        }
        self.roles.sending.insert(flow.statement);
        self.relaxation.is_pulled |= !is_from_centre;
        Ok(())
    }

    fn add_witness(&mut self, flow: &Flow) {
        let (value, Relaxation { from, edge, .. }) = (self.renamed(flow, &flow.value), &self.relaxation);
        if matches!(flow.statement.kind, StatementKind::Store(..))
            && flow.operator.is_none()
            && self.is_invariant(&value)
            && value.mentions(*from)
            && !value.mentions(*edge)
        {
            let witnesses = &mut self.relaxation.witnesses;
            let position = witnesses.iter().position(|known| *known == value).unwrap_or(witnesses.len());
            witnesses.extend((position == witnesses.len()).then_some(value));
            self.roles.witnessing.insert(flow.statement, position);
        }
    }

    /// The model takes all arithmetic on a value to be the message, so there must be no other.
    fn check_arithmetic(&mut self, body: &Block, sending: &[&Flow]) -> Verdict<()> {
        let mut names = crate::passes::canonicalise::Definitions::within(body);
        for statement in statements(body) {
            let (is_name, expanded) = (
                names.learn(statement, |_| true),
                Vec::from_iter(statement.exprs().into_iter().map(|expr| self.flows.definitions.expand(expr))),
            );
            let mut computed = Vec::new();
            for expr in &expanded {
                let is_stored = statement.target().is_some_and(|place| self.roles.holders.has_place(place));
                let fits = is_stored
                    && expr
                        .ty
                        .scalar()
                        .is_some_and(|scalar| !scalar.is_float() && holds_all_of(expr.without_cast().scalar(), scalar));
                self.roles.holders.arithmetic_in(if fits { expr.without_cast() } else { expr }, &mut computed);
            }
            let is_message = |part: &Expr| {
                sending.iter().any(|flow| {
                    let message = self.message(flow).map(|message| message.value);
                    part.mentions(flow.source)
                        && (message.is_ok_and(|message| message == self.renamed(flow, part))
                            || std::ptr::eq(flow.statement, statement))
                })
            };
            if is_name && !computed.is_empty() {
                self.roles.offers.extend(statement.declared_locals());
            } else if !computed.into_iter().all(is_message) {
                return obstacle(
                    statement.site,
                    "this computes something other than the offer from a value that is still changing",
                    "move it behind the loop",
                );
            }
        }
        Ok(())
    }

    fn find_sentinel(&mut self, body: &Block) {
        let (holders, relaxation) = (&self.roles.holders, &mut self.relaxation);
        let is_guard =
            |test: &Expr| self.roles.guards.iter().any(|guard| guard.test == *test || guard.opposite == *test);
        let is_uniform = |expr: &Expr| self.changes.is_invariant(expr, &[]);
        let tests = expressions(body).filter(|node| !is_guard(node)).filter_map(|node| as_bound(node, holders));
        let tests = Vec::from_iter(tests.filter(|test| is_uniform(test.2)));
        let stored = statements(body).find_map(|statement| match &statement.kind {
            StatementKind::Let(local, value) if holders.has(Variable::Local(*local)) && is_uniform(value) => {
                Some(value)
            }
            StatementKind::Store(place, value) if holders.has_place(place) && is_uniform(value) => Some(value),
            _ => None,
        });
        let has_minus_one = tests.iter().any(|test| tells_minus_one(test.0, test.2))
            || stored.is_some_and(|value| is_number(value, -1));
        let equalled =
            tests.iter().filter(|test| matches!(test.0, Comparison::Eq | Comparison::Ne)).map(|test| test.2).next();
        relaxation.sentinel = if relaxation.operator == Binary::Min && (has_minus_one || self.shuts_out_minus_one) {
            Some(Sentinel::MinusOne)
        } else {
            stored.or(equalled).or(tests.first().map(|test| test.2)).map(|value| Sentinel::Worst(value.clone()))
        };
        relaxation.offers_must_beat_sentinel = equalled.is_some() || relaxation.sentinel == Some(Sentinel::MinusOne);
    }
}

impl Relaxation {
    /// For a loop with these `flows`, whose first kernel that sends `column`'s values is at `site`.
    pub(super) fn of(
        program: &Program,
        template: Self,
        body: &Block,
        flows: &Flows,
        changes: &Changes,
    ) -> Verdict<(Self, Roles)> {
        let (offers, loops, guards, sending, witnessing) = Default::default();
        let roles =
            Roles { holders: Holders::of(program, body, template.column), offers, loops, guards, sending, witnessing };
        let mut reader = Reader { program, changes, flows, relaxation: template, roles, shuts_out_minus_one: false };
        let column = reader.relaxation.column;
        let (sending, others): (Vec<_>, Vec<_>) =
            flows.found.iter().partition(|flow| flow.carried_column(changes) == Some(column));
        sending.iter().try_for_each(|flow| reader.add_send(flow))?;
        others.into_iter().for_each(|flow| reader.add_witness(flow));
        reader.check_arithmetic(body, &sending)?;
        reader.find_sentinel(body);
        Ok((reader.relaxation, reader.roles))
    }

    pub(super) fn without_sends(
        program: &mut Program,
        graph: GraphId,
        column: ColumnId,
        operator: Binary,
        site: Site,
    ) -> Self {
        let [from, to, edge] = [("p", Scalar::Point), ("t", Scalar::Point), ("e", Scalar::Index)]
            .map(|(name, ty)| program.add_local(name, ty.into()));
        let (sends, sentinel, offers_must_beat_sentinel, witnesses, is_pulled) = Default::default();
        Self {
            graph,
            column,
            operator,
            from,
            to,
            edge,
            sends,
            sentinel,
            offers_must_beat_sentinel,
            witnesses,
            is_pulled,
            site,
        }
    }

    /// The load of `from`'s value.
    pub fn source_value(&self, program: &Program) -> Expr {
        Expr::load(
            element(self.column, program.load_local(self.from)),
            program.columns[self.column].scalar.into(),
            Site::default(),
        )
    }

    /// The constant, for a guard `value != constant`.
    pub fn shut_out_by<'g>(&self, guard: &'g Expr) -> Option<&'g Expr> {
        let (Op::Compare(Comparison::Ne), [value, constant]) = guard.as_apply()? else { return None };
        (without_widening(value).column_at(self.from) == Some(self.column)).then_some(constant)
    }

    /// Whether it is the same for all edges.
    pub fn is_uniform(&self, expr: &Expr) -> bool {
        [self.from, self.to, self.edge].iter().all(|&local| !expr.mentions(local))
    }

    /// Whether values are sets of bits, which have no one order.
    pub fn is_bitwise(&self) -> bool {
        matches!(self.operator, Binary::And | Binary::Or)
    }

    pub fn has_step(&self, kind: StepKind) -> bool {
        self.sends.iter().any(|send| send.message.operands(kind).next().is_some())
    }
}
