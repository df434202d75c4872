//! Finds for each improved point the one whose offer it holds, for a program that records parents.
//!
//! An edge is *tight* if its offer is its target's value. Rounds in step reach a point over the fewest tight edges, so
//! those are the parents that every wording allows.

use super::values::{Crossing, Values};
use super::{Attempt, with_frontiers};
use crate::ir::build::{Builder, all, element, int, plus, reversed};
use crate::ir::*;
use crate::passes::notes::Notes;
use crate::passes::raise::{Send, Ties};
use crate::target::Target;

/// The hops of an improved point that the search has not reached, and of a point that sends nothing.
const OPEN: i64 = i32::MAX as i64;
const SILENT: i64 = -2;

fn is_tight(ir: &Builder, attempt: &Attempt, crossing: &Crossing, offer: Expr) -> Expr {
    attempt.values.is_as_good(offer, attempt.values.at(ir, &crossing.target))
}

/// The offers that were a point's best when they came. A `COMBINE` allows any tight edge, so these save the search.
pub struct Log {
    offers: Offers,
    ties: Ties,
    senders: ColumnId,
}

enum Offers {
    Listed(Expr),
    /// Each point's best, with the value above the sender in one word. That spares the list's memory and a pass in random order.
    Packed(ColumnId),
}

const SENDER_BITS: i64 = 31;

/// What a packed offer is before there is any.
fn no_offer(values: &Values) -> Expr {
    Expr::number(Scalar::I64, if values.relaxation.operator == Binary::Min { i64::MAX } else { i64::MIN })
}

impl Log {
    pub fn declare(ir: &mut Builder, block: &mut Block, attempt: &Attempt) -> Option<Self> {
        let ((ties, senders), values) = (attempt.fixed_point.ties.zip(attempt.senders)?, &attempt.values);
        if attempt.target == Target::Cpu && matches!(values.scalar, Scalar::I32 | Scalar::U32) {
            let graph = values.relaxation.graph;
            let packed = ir.declare_column(block, "best_offer", Scalar::I64, Domain::Points(graph));
            block.push(ir.over_points(graph, |ir, point| vec![ir.store(element(packed, point), no_offer(values))]));
            return Some(Self { offers: Offers::Packed(packed), ties, senders });
        }
        let fields = [("point", Scalar::Point), ("value", values.scalar), ("sender", Scalar::I32)];
        let record = ir.record_type("offer", fields.map(|(name, scalar)| (name.to_owned(), scalar.into())));
        let offers = Offers::Listed(ir.declare_collection(block, "best_offers", record, CollectionRole::Plain));
        Some(Self { offers, ties, senders })
    }

    /// Turns the order of senders round, or back, if ties go the other way than values do.
    fn in_order_of_values(&self, values: &Values, sender: Expr) -> Expr {
        match self.ties {
            Ties::BySender(operator, _) if operator != values.relaxation.operator => {
                sender.combine(Binary::Xor, int(OPEN))
            }
            _ => sender,
        }
    }

    /// Makes the offer, and runs `on_change` if it has improved the target.
    pub fn offer(
        &self,
        ir: &mut Builder,
        values: &Values,
        crossing: &Crossing,
        offer: Expr,
        on_change: Block,
    ) -> Block {
        let (place, operator, mut block) = (values.place(&crossing.target), values.relaxation.operator, Vec::new());
        let (value, sender) = (offer.clone().cast(values.scalar), crossing.sender.point.clone().cast(Scalar::I32));
        let noting = match &self.offers {
            Offers::Listed(offers) => ir.add_record(offers, [crossing.target.clone(), value, sender]),
            Offers::Packed(packed) => {
                let high = value.cast(Scalar::I64).combine(Binary::Mul, Expr::number(Scalar::I64, 1 << SENDER_BITS));
                let word = high.combine(Binary::Add, self.in_order_of_values(values, sender).cast(Scalar::I64));
                vec![ir.combine(element(*packed, crossing.target.clone()), operator, word)]
            }
        };
        if self.ties == Ties::Any {
            return ir.combine_and_if_changed(place, operator, offer, [on_change, noting].concat()).into();
        }
        let is_as_good = values.is_as_good(offer.clone(), ir.load(&place));
        block.extend(ir.combine_and_if_changed(place, operator, offer, on_change).into_iter().chain(noting));
        vec![ir.when(is_as_good, block)]
    }

    /// Raises `is_irregular` if a tie would change a point that has kept its value.
    pub fn find_senders(&self, ir: &mut Builder, attempt: &Attempt, is_irregular: &Place) -> Block {
        let (values, mut block) = (&attempt.values, Vec::new());
        let choose = |ir: &mut Builder, point: Expr, value: Expr, sender: Expr| {
            let place = element(self.senders, point.clone());
            let taking = match self.ties {
                Ties::Any => ir.store(place, sender),
                Ties::BySender(operator, first) => {
                    let [own, first] =
                        [sender.clone(), ir.load(&element(first, point.clone()))].map(|it| it.cast(Scalar::F64));
                    let wins =
                        own.compare(if operator == Binary::Min { Comparison::Le } else { Comparison::Ge }, first);
                    let taking = match self.offers {
                        Offers::Listed(_) => ir.combine(place, operator, sender),
                        Offers::Packed(_) => ir.store(place, sender),
                    };
                    ir.branch(values.is_improved(ir, &point), vec![taking], vec![ir.raise_if(wins, is_irregular)])
                }
            };
            ir.when(values.is_as_good(value, values.at(ir, &point)), vec![taking])
        };
        let offers = match &self.offers {
            Offers::Listed(offers) => offers,
            Offers::Packed(packed) => {
                return vec![ir.over_points(values.relaxation.graph, |ir, point| {
                    let mut body = Vec::new();
                    let word = ir.bind(&mut body, "best", ir.load(&element(*packed, point.clone())));
                    let value =
                        word.clone().combine(Binary::Shr, Expr::number(Scalar::U32, SENDER_BITS)).cast(values.scalar);
                    let sender = word.clone().combine(Binary::And, Expr::number(Scalar::I64, OPEN)).cast(Scalar::I32);
                    let choosing = choose(ir, point, value, self.in_order_of_values(values, sender));
                    body.push(ir.when(word.compare(Comparison::Ne, no_offer(values)), vec![choosing]));
                    body
                })];
            }
        };
        if let Ties::BySender(operator, _) = self.ties {
            let last = int(if operator == Binary::Min { OPEN } else { -1 });
            block.push(
                ir.over_points(values.relaxation.graph, |ir, point| vec![ir.store(element(self.senders, point), last)]),
            );
        }
        let choosing = ir.over_items(offers, |ir, record| {
            let mut body = Vec::new();
            let point = ir.bind(&mut body, "t", ir.field(&record, 0));
            let (value, sender) = (ir.field(&record, 1), ir.field(&record, 2));
            body.push(choose(ir, point, value, sender));
            body
        });
        block.push(ir.kernel(choosing));
        block
    }
}

/// A search by levels from the seeds that have kept their values.
pub fn along_tight_edges(ir: &mut Builder, attempt: &Attempt, senders: ColumnId) -> Block {
    let (Attempt { values, survey, .. }, graph, mut block) = (attempt, attempt.values.relaxation.graph, Vec::new());
    let hops = ir.declare_column(&mut block, "hops", Scalar::I32, Domain::Points(graph));
    let hops_of = |point: &Expr| element(hops, point.clone());
    block.push(ir.over_points(graph, |ir, point| {
        let is_root = survey.is_seed(&point).and(values.is_better(values.at(ir, &point), survey.worst.clone()));
        vec![
            ir.store(
                hops_of(&point),
                values.is_improved(ir, &point).select(int(OPEN), is_root.select(int(0), int(SILENT))),
            ),
            ir.store(element(senders, point), int(OPEN)),
        ]
    }));
    let (level, grew) = (
        ir.declare_local(&mut block, "level", int(0)),
        ir.declare_shared_variable(&mut block, "grew", Expr::truth(false)),
    );
    let rounds = ir.repeat(|ir, label| {
        let kernel = ir.over_points(graph, |ir, point| {
            let mut visits = Vec::new();
            let mut sender = values.sender(ir, &point);
            sender.value = ir.bind(&mut visits, "held", sender.value);
            visits.extend(values.offers(ir, &sender, &|_, _, _| Vec::new(), &|ir, crossing, offer| {
                let (target, is_tight) = (&crossing.target, is_tight(ir, attempt, crossing, offer));
                let found = vec![
                    ir.store(hops_of(target), plus(ir.get(level), 1)),
                    ir.combine(element(senders, target.clone()), Binary::Min, point.clone().cast(Scalar::I32)),
                    ir.store(grew.clone(), Expr::truth(true)),
                ];
                vec![ir.when(is_tight.and(ir.load(&hops_of(target)).compare(Comparison::Gt, ir.get(level))), found)]
            }));
            vec![ir.when(ir.load(&hops_of(&point)).compare(Comparison::Eq, ir.get(level)), visits)]
        });
        vec![
            ir.store(grew.clone(), Expr::truth(false)),
            kernel,
            ir.break_if(ir.load(&grew).negated(), label),
            ir.set(level, plus(ir.get(level), 1)),
        ]
    });
    block.extend(with_frontiers(ir.program, rounds, attempt.target, &mut Notes::default()));
    // In-edges that come with their indices are in the order of their sources, so the lowest sender is the first.
    let is_lowest_first = matches!(&values.relaxation.sends[..], [only] if only.direction == Direction::Out && only.mentions(values.relaxation.edge));
    block.extend(
        (values.relaxation.is_pulled && !is_lowest_first).then(|| first_in_own_order(ir, attempt, senders, Some(hops))),
    );
    block
}

/// A point that reads its offers itself keeps the first of equal ones. Without `hops`, all tight edges lead one level on.
pub fn first_in_own_order(ir: &mut Builder, attempt: &Attempt, senders: ColumnId, hops: Option<ColumnId>) -> Statement {
    let (values, graph) = (&attempt.values, attempt.values.relaxation.graph);
    ir.over_points(graph, |ir, point| {
        let found = ir.program.add_label("found");
        let search = |send: &Send| {
            let edge = ir.new_local("edge", Scalar::Index);
            let each = ir.neighbours(graph, reversed(send.direction), point.clone(), |ir, source, _| {
                let crossing =
                    Crossing { sender: values.sender(ir, &source), target: point.clone(), edge: ir.get(edge) };
                let is_earlier = hops.map(|hops| {
                    plus(ir.load(&element(hops, source.clone())), 1)
                        .compare(Comparison::Eq, ir.load(&element(hops, point.clone())))
                });
                let guards = is_earlier
                    .into_iter()
                    .chain([values.source_guard(send, &crossing.sender)])
                    .chain(values.edge_guards(send, &crossing));
                let test = all(guards).and(is_tight(
                    ir,
                    attempt,
                    &crossing,
                    values.of_crossing(&send.message.value, &crossing),
                ));
                vec![ir.when(
                    test,
                    vec![
                        ir.store(element(senders, point.clone()), source.cast(Scalar::I32)),
                        ir.statement(StatementKind::Break(found)),
                    ],
                )]
            });
            ir.loop_statement(ForEach { companion: Some(edge), ..each })
        };
        let searches = values.sends.iter().map(search).collect();
        vec![ir.when(values.is_improved(ir, &point), vec![ir.statement(StatementKind::Block(found, searches))])]
    })
}
