//! A kernel that does nothing but count triangles, in whatever order it meets their corners.
//!
//! ```text
//! foreach (u In g.points) foreach (v In u.nbrs) foreach (w In u.nbrs) if (v < w && g.hasEdge(v, w)) total++;
//! ```
//!
//! The loops and tests around each increment must force three points that are all adjacent. The other tests may only
//! compare those points or their degrees, so trying all their orders shows what one triangle adds: here 3.

use super::message::without_widening;
use crate::ir::build::conjuncts;
use crate::ir::*;
use crate::passes::canonicalise::Definitions;
use std::collections::{BTreeMap, BTreeSet};

/// This bounds the size of the conditions.
const MOST_STATEMENTS: usize = 24;

const ORDERS: [[u64; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

/// It holds of a simple undirected graph.
pub struct TriangleCount {
    pub graph: GraphId,
    /// A variable, or a property of which only the sum is ever read, so that any point may get a triangle.
    pub total: ColumnId,
    /// Whether the kernel overwrites that property.
    pub starts_afresh: bool,
    /// What each triangle adds to it.
    pub weight: i64,
    /// Whether a part of the total is kept in a local or a property, which might wrap.
    pub has_narrow_part: bool,
}

/// An increment, with the loops and the condition around it.
#[derive(Clone)]
struct Increment {
    points: Vec<LocalId>,
    adjacent: Vec<[LocalId; 2]>,
    condition: Expr,
    amount: i64,
}

struct Reader {
    graph: GraphId,
    definitions: Definitions,
    /// For each local that counts: how many loops stand around its declaration, and what has been added to it.
    parts: BTreeMap<LocalId, (usize, Vec<Increment>)>,
    total: Option<ColumnId>,
    starts_afresh: bool,
    counted: Vec<Increment>,
    /// A loop breaks only once its item, the first of a pair, has reached the second.
    ceilings: Vec<[LocalId; 2]>,
}

fn as_comparison_of_points(test: &Expr) -> Option<(Comparison, [LocalId; 2])> {
    let (Op::Compare(comparison), [left, right]) = test.as_apply()? else { return None };
    Some((comparison, [without_widening(left).as_local()?, without_widening(right).as_local()?]))
}

impl Reader {
    fn added(&self, operand: &Expr, here: &Increment) -> Option<Vec<Increment>> {
        let operand = self.definitions.expand(operand);
        if let Some(word) =
            operand.as_constant().filter(|&word| word <= u8::MAX.into() && operand.scalar().is_integer())
        {
            return Some(vec![Increment { amount: word as i64, ..here.clone() }]);
        }
        let operand = without_widening(&operand);
        if operand.ty == Scalar::Bool.into() {
            return Some(vec![Increment {
                condition: here.condition.clone().and(operand.clone()),
                amount: 1,
                ..here.clone()
            }]);
        }
        let (_, increments) = self.parts.get(&operand.as_local()?).filter(|part| part.0 == here.points.len())?;
        Some(
            increments
                .iter()
                .map(|earlier| Increment {
                    condition: earlier.condition.clone().and(here.condition.clone()),
                    ..earlier.clone()
                })
                .collect(),
        )
    }

    /// Returns the condition under which the block's end is reached.
    fn block(&mut self, block: &Block, mut here: Increment, innermost: &ForEach) -> Option<Expr> {
        for statement in block {
            match &statement.kind {
                _ if self.definitions.learn(statement, |_| true) => {}
                StatementKind::Let(local, zero)
                    if zero.as_constant() == Some(0)
                        && zero.ty.scalar().is_some_and(|scalar| scalar.is_integer() && scalar.bytes() >= 4) =>
                {
                    self.parts.insert(*local, (here.points.len(), Vec::new()));
                }
                StatementKind::Store(place, part) if let Some(column) = place.column_at(here.points[0]) => {
                    let is_sure = here.points.len() == 1 && here.condition.as_constant() == Some(1);
                    self.counted = self
                        .added(part, &here)
                        .filter(|_| is_sure && part.as_constant().is_none() && self.total.replace(column).is_none())?;
                    self.starts_afresh = true;
                }
                StatementKind::Store(place, sum) => {
                    let (Op::Binary(Binary::Add), [old, operand]) = sum.as_apply()? else { return None };
                    let added = self
                        .added(operand, &here)
                        .filter(|added| old.as_place() == Some(place) && added.len() <= ORDERS.len())?;
                    self.parts.get_mut(&old.as_local()?)?.1.extend(added);
                }
                StatementKind::Update(update)
                    if let Update {
                        place: Place::Column { column, slot: None, .. },
                        change: Change::Combine(Binary::Add),
                        value,
                        previous: None,
                        changed: None,
                    } = &**update =>
                {
                    let added = self
                        .added(value, &here)
                        .filter(|_| self.total.replace(*column).is_none_or(|known| known == *column))?;
                    self.counted.extend(added);
                }
                StatementKind::If(test, then, otherwise) => {
                    let test = self.definitions.expand(test);
                    let mut branch = |test: Expr, block| {
                        self.block(
                            block,
                            Increment { condition: here.condition.clone().and(test), ..here.clone() },
                            innermost,
                        )
                    };
                    let [after_then, after_otherwise] =
                        [branch(test.clone(), then)?, branch(test.negated(), otherwise)?];
                    if jumps_to(std::slice::from_ref(statement), innermost.label) {
                        here.condition = after_then.or(after_otherwise);
                    }
                    here.condition.nodes().nth(16 * MOST_STATEMENTS).is_none().then_some(())?;
                }
                StatementKind::ForEach(each)
                    if each.covers_whole_source()
                        && each.companion.is_none()
                        && each.source.graph() == Some(self.graph) =>
                {
                    matches!(each.source, Source::Neighbours(..) | Source::Common(_)).then_some(())?;
                    let mut inside = here.clone();
                    for centre in &each.arguments {
                        inside.adjacent.push([centre.as_local()?, each.item]);
                    }
                    inside.points.push(each.item);
                    self.block(&each.body, inside, each)?;
                }
                StatementKind::Break(label) if *label == innermost.label => {
                    let ceiling = |test: &Expr| {
                        let (comparison, [left, right]) = as_comparison_of_points(test)?;
                        let (comparison, pair) = if left == innermost.item {
                            (comparison, [left, right])
                        } else {
                            (comparison.mirrored(), [right, left])
                        };
                        (pair[0] == innermost.item
                            && left != right
                            && matches!(comparison, Comparison::Gt | Comparison::Ge | Comparison::Eq))
                        .then_some(pair)
                    };
                    self.ceilings.push(conjuncts(&here.condition).iter().rev().find_map(ceiling)?);
                    return Some(Expr::truth(false));
                }
                StatementKind::Continue(label) if *label == innermost.label => return Some(Expr::truth(false)),
                _ => return None,
            }
        }
        Some(here.condition)
    }

    /// Which corner of a triangle each point of the increment is, if they must be one.
    fn corners(&self, increment: &Increment) -> Option<BTreeMap<LocalId, usize>> {
        let (mut twins, mut adjacent) = (BTreeMap::new(), increment.adjacent.clone());
        for test in conjuncts(&increment.condition) {
            match (test.as_apply(), as_comparison_of_points(&test)) {
                (Some((Op::Graph(graph, Query::HasEdge), [from, to])), _) if graph == self.graph => {
                    adjacent.push([from.as_local()?, to.as_local()?])
                }
                (_, Some((Comparison::Eq, [one, other]))) => _ = twins.insert(one.max(other), one.min(other)),
                _ => {}
            }
        }
        let distinct = Vec::from_iter(increment.points.iter().filter(|point| !twins.contains_key(point)));
        let corner = |point: &LocalId| {
            Some((*point, distinct.iter().position(|&known| known == twins.get(point).unwrap_or(point))?))
        };
        let corners: BTreeMap<_, _> = increment.points.iter().map(corner).collect::<Option<_>>()?;
        let side = |ends: &[LocalId; 2]| Some(1 << corners.get(&ends[0])? | 1 << corners.get(&ends[1])?);
        let sides: BTreeSet<u32> = adjacent.iter().map(side).collect::<Option<_>>()?;
        (distinct.len() == 3 && sides == [0b011, 0b101, 0b110].into()).then_some(corners)
    }

    /// `of_point` gives a point's position among the three, and its degree.
    fn holds(&self, test: &Expr, of_point: &dyn Fn(&Expr) -> Option<[u64; 2]>) -> Option<bool> {
        let degree = |side: &Expr| match without_widening(side).as_apply()? {
            (Op::Graph(graph, Query::OutDegree | Query::InDegree), [point]) if graph == self.graph => {
                Some(of_point(point)?[1])
            }
            _ => None,
        };
        let position = |side: &Expr| Some(of_point(without_widening(side))?[0]);
        match test.as_apply() {
            Some((Op::AndThen, [left, right])) => Some(self.holds(left, of_point)? & self.holds(right, of_point)?),
            Some((Op::OrElse, [left, right])) => Some(self.holds(left, of_point)? | self.holds(right, of_point)?),
            Some((Op::Not, [inner])) => Some(!self.holds(inner, of_point)?),
            Some((Op::Graph(graph, Query::HasEdge), [from, to])) if graph == self.graph => {
                Some(position(from)? != position(to)?)
            }
            Some((Op::Compare(comparison), [left, right])) => {
                let (left, right) = position(left).zip(position(right)).or(degree(left).zip(degree(right)))?;
                Some(arithmetic::compare(comparison, Scalar::U64, left, right))
            }
            _ => test.as_constant().map(|word| word != 0),
        }
    }

    /// What a triangle adds whose corners have these degrees, from the lowest corner up.
    fn weight(&self, degrees: [u64; 3]) -> Option<i64> {
        let mut weight = 0;
        for increment in &self.counted {
            let corners = self.corners(increment)?;
            for order in ORDERS {
                let position = |point: &LocalId| corners.get(point).map(|&corner| order[corner]);
                let of_point =
                    |point: &Expr| position(&point.as_local()?).map(|position| [position, degrees[position as usize]]);
                if self.holds(&increment.condition, &of_point)? {
                    self.ceilings.iter().all(|[item, ceiling]| position(item) <= position(ceiling)).then_some(())?;
                    weight += increment.amount;
                }
            }
        }
        Some(weight)
    }
}

/// Whether all that the program does with the property, outside the kernel at `site`, is to clear it and to add it up.
fn is_only_summed(program: &Program, column: ColumnId, site: Site) -> bool {
    let uses = |statement: &&Statement| {
        let is_setup = matches!(
            statement.kind,
            StatementKind::Declare(_) | StatementKind::Do { action: Action::Column(_, ColumnAction::Reset), .. }
        );
        !is_setup && statement.resources(program).iter().any(|used| used.0 == Resource::Column(column))
    };
    let clears_or_sums = |kernel: &ForEach, statement: &Statement| match &statement.kind {
        StatementKind::Store(place, zero) => {
            place.column_at(kernel.item) == Some(column) && zero.as_constant() == Some(0)
        }
        StatementKind::Update(update) => {
            let is_sum = matches!(update.change, Change::Combine(Binary::Add))
                && update.place.exprs().is_empty()
                && statement.declared_locals().next().is_none();
            let is_integer =
                program.place_type(&update.place).and_then(|ty| ty.scalar()).is_some_and(Scalar::is_integer)
                    && update.value.scalar().is_integer();
            is_sum && is_integer && without_widening(&update.value).column_at(kernel.item) == Some(column)
        }
        _ => false,
    };
    let (counting, others): (Vec<_>, Vec<_>) =
        program.kernels().partition(|(_, own)| program.span(*own) == program.span(site));
    let is_whole = |kernel: &&ForEach| {
        matches!(kernel.source, Source::Points(_))
            && kernel.covers_whole_source()
            && !jumps_to(&kernel.body, kernel.label)
    };
    let harmless = others
        .iter()
        .map(|other| other.0)
        .filter(is_whole)
        .map(|kernel| kernel.body.iter().filter(|statement| clears_or_sums(kernel, statement)).count());
    let [(counting, _)] = counting[..] else { return false };
    program.columns[column].scalar.bytes() >= 4
        && program.statements().filter(uses).count()
            == statements(&counting.body).filter(uses).count() + harmless.sum::<usize>()
}

impl TriangleCount {
    /// `kernel` is canonical.
    pub fn of(program: &Program, kernel: &ForEach, site: Site) -> Option<Self> {
        let (Source::Points(graph), None) = (kernel.source, statements(&kernel.body).nth(MOST_STATEMENTS)) else {
            return None;
        };
        let (parts, total, starts_afresh, counted, ceilings) = Default::default();
        let mut reader = Reader {
            graph,
            definitions: Definitions::within(&kernel.body),
            parts,
            total,
            starts_afresh,
            counted,
            ceilings,
        };
        reader.block(
            &kernel.body,
            Increment { points: vec![kernel.item], adjacent: Vec::new(), condition: Expr::truth(true), amount: 0 },
            kernel,
        )?;
        // A test that does not guard an increment would be dropped with the kernel.
        let is_safe = !expressions(&kernel.body).any(Expr::may_fail);
        let total = reader.total.filter(|&total| is_safe && program.columns[total].scalar.is_integer())?;
        let weight = reader.weight([0; 3]).filter(|&weight| weight > 0)?;
        let is_property = !program.columns[total].is_scalar();
        (!is_property
            || program.columns[total].domain == Domain::Points(graph) && is_only_summed(program, total, site))
        .then_some(())?;
        let is_same_for_all_degrees =
            (1..27).all(|digits| reader.weight([digits % 3, digits / 3 % 3, digits / 9]) == Some(weight));
        let has_narrow_part = is_property
            || reader
                .parts
                .keys()
                .any(|&part| program.load_local(part).scalar().bytes() < program.columns[total].scalar.bytes());
        is_same_for_all_degrees.then_some(Self {
            graph,
            total,
            starts_afresh: reader.starts_afresh,
            weight,
            has_narrow_part,
        })
    }
}
