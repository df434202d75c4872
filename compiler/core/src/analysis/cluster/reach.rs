//! Finds which remote elements an index can select, by following it back to the loops that produced it.
//!
//! ```text
//! foreach (p In graph.points)          // `p` is owned by this rank
//!     foreach (t In p.outnbrs)         // `t` is owned, or in the outgoing halo
//!         sum += t.parent.rank;        // `t.parent` can be anywhere
//! ```

use crate::ir::*;
use std::collections::BTreeMap;

/// A set of other ranks' elements: the halo of out-neighbours, the halo of in-neighbours, or all. The rank's own
/// elements are always included.
///
/// For edges, `incoming` stands for the in-edges of own points, and `outgoing` for the same in a directed graph only.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reach {
    pub outgoing: bool,
    pub incoming: bool,
    /// Under a vertex cut: the points whose edges the rank's block has, and their other ends.
    pub centres: bool,
    pub ends: bool,
    pub anywhere: bool,
}

impl Reach {
    pub const OWN: Self = Self { outgoing: false, incoming: false, centres: false, ends: false, anywhere: false };
    pub const ALL: Self = Self { outgoing: true, incoming: true, centres: true, ends: true, anywhere: true };
    const CENTRES: Self = Self { centres: true, ..Self::OWN };

    pub fn across(direction: Direction) -> Self {
        Self { outgoing: direction != Direction::In, incoming: direction != Direction::Out, ..Self::OWN }
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            outgoing: self.outgoing | other.outgoing,
            incoming: self.incoming | other.incoming,
            centres: self.centres | other.centres,
            ends: self.ends | other.ends,
            anywhere: self.anywhere | other.anywhere,
        }
    }

    pub fn without(self, other: Self) -> Self {
        Self {
            outgoing: self.outgoing & !other.outgoing,
            incoming: self.incoming & !other.incoming,
            centres: self.centres & !other.centres,
            ends: self.ends & !other.ends,
            anywhere: self.anywhere & !other.anywhere,
        }
    }

    /// Whether it is of a block of a vertex cut, and not of a halo.
    pub fn is_of_block(self) -> bool {
        (self.centres || self.ends) && !self.anywhere
    }

    /// The direction of the halo. It is for a reach that is neither [`Self::OWN`] nor `anywhere`.
    pub fn direction(self, domain: Domain) -> Direction {
        match (self.outgoing, self.incoming, domain) {
            (_, true, Domain::Edges(_)) | (false, _, _) => Direction::In,
            (true, false, Domain::Points(_)) => Direction::Out,
            _ => Direction::Both,
        }
    }
}

/// Says where an iteration runs: on the rank that owns its item, or this `field` of its item, as an element of
/// `domain`.
#[derive(Clone, Copy, PartialEq)]
pub struct PartitionKey {
    pub domain: Domain,
    pub field: Option<usize>,
}

/// Where a local gets a value.
enum Definition<'a> {
    Value(&'a Expr),
    Item(&'a ForEach),
    Companion(&'a ForEach),
    Unknown,
}

/// Follows values back through a kernel's locals.
pub struct ReachAnalysis<'a> {
    kernel: &'a ForEach,
    partition_key: Option<PartitionKey>,
    locals: BTreeMap<LocalId, Vec<Definition<'a>>>,
    /// What goes into each of the iteration's own Collections.
    items: BTreeMap<CollectionId, Vec<Definition<'a>>>,
}

/// A longer chain of definitions is assumed to be a cycle.
const MAX_DEPTH: usize = 8;

/// The operand of a check or of a cast that leaves a valid index as it is.
fn unwrapped(expr: &Expr) -> Option<&Expr> {
    let (op @ (Op::Cast | Op::Check(_)), [inner, ..]) = expr.as_apply()? else { return None };
    let (from, to) = (inner.scalar(), expr.scalar());
    let is_whole = |scalar: Scalar| scalar.is_integer() || scalar == Scalar::Point;
    let keeps =
        is_whole(from) && is_whole(to) && from.bytes() <= to.bytes() && !(from.is_signed() && to == Scalar::U32);
    (op != Op::Cast || keeps).then_some(inner)
}

impl<'a> ReachAnalysis<'a> {
    pub fn new(kernel: &'a ForEach, partition_key: Option<PartitionKey>) -> Self {
        let mut reaches = Self { kernel, partition_key, locals: BTreeMap::new(), items: BTreeMap::new() };
        let loops = statements(&kernel.body).filter_map(Statement::as_loop).chain([kernel]);
        for each in loops {
            reaches.define(each.item, Definition::Item(each));
            each.companion.into_iter().for_each(|companion| reaches.define(companion, Definition::Companion(each)));
        }
        statements(&kernel.body).for_each(|statement| reaches.note(statement));
        reaches
    }

    fn define(&mut self, local: LocalId, definition: Definition<'a>) {
        self.locals.entry(local).or_default().push(definition);
    }

    fn note(&mut self, statement: &'a Statement) {
        match &statement.kind {
            StatementKind::Let(local, value) => self.define(*local, Definition::Value(value)),
            StatementKind::Store(Place::Local { local, path }, value) => {
                self.define(*local, if path.is_empty() { Definition::Value(value) } else { Definition::Unknown })
            }
            StatementKind::Declare(Resource::Collection(id)) => _ = self.items.entry(*id).or_default(),
            _ => {}
        }
        let action = statement.as_action();
        let addressed =
            statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(|node| match node.as_apply()? {
                (Op::Collection(CollectionQuery::Address), [collection]) => Some((collection, Definition::Unknown)),
                _ => None,
            });
        let given = action.into_iter().flat_map(|(_, arguments)| arguments).filter_map(|collection| match action? {
            (Action::Collection(CollectionAction::Add | CollectionAction::AddUnique), [_, item]) => {
                Some((collection, Definition::Value(item)))
            }
            (Action::Collection(CollectionAction::Del | CollectionAction::Remove | CollectionAction::Clear), _) => None,
            _ => Some((collection, Definition::Unknown)),
        });
        for (collection, definition) in addressed.chain(given) {
            if let ExprKind::Collection(id) = collection.kind {
                self.items.entry(id).and_modify(|known| known.push(definition));
            }
        }
    }

    /// Where the point or edge that `expr` selects in `domain` can be.
    pub fn reach(&self, expr: &Expr, domain: Domain) -> Reach {
        self.of_value(expr, None, domain, 0)
    }

    /// The same for a `field` of the value.
    fn of_value(&self, expr: &Expr, field: Option<usize>, domain: Domain, depth: usize) -> Reach {
        let within = |expr: &Expr, domain| self.of_value(expr, None, domain, depth + 1);
        if let Some(inner) = unwrapped(expr) {
            return self.of_value(inner, field, domain, depth);
        }
        match (expr.as_place(), expr.as_apply(), domain) {
            _ if depth > MAX_DEPTH => Reach::ALL,
            (Some(Place::Local { local, path }), ..) => match (&path[..], field) {
                ([], _) => self.of_definitions(self.locals.get(local), field, domain, depth),
                ([Step::Field(field)], None) => {
                    self.of_definitions(self.locals.get(local), Some(*field), domain, depth)
                }
                _ => Reach::ALL,
            },
            (_, Some((Op::Graph(graph, Query::Owned), _)), Domain::Points(own)) if graph == own => Reach::OWN,
            (_, Some((Op::Graph(graph, Query::Centre), _)), Domain::Points(own)) if graph == own => Reach::CENTRES,
            (_, Some((Op::Select, [_, then, otherwise])), _) => [then, otherwise]
                .map(|branch| self.of_value(branch, field, domain, depth + 1))
                .into_iter()
                .fold(Reach::OWN, Reach::or),
            (_, Some((Op::Collection(CollectionQuery::Item), [collection, _])), _) => {
                self.of_items(collection, field, domain, depth)
            }
            (_, Some((Op::Graph(graph, query @ (Query::Source | Query::Target)), [edge])), Domain::Points(own))
                if graph == own =>
            {
                match (within(edge, Domain::Edges(graph)), query) {
                    (Reach { anywhere: true, .. }, _) => Reach::ALL,
                    (Reach::OWN, Query::Source) => Reach::OWN,
                    (_, Query::Source) => Reach::across(Direction::In),
                    _ => Reach::across(Direction::Out),
                }
            }
            (
                _,
                Some((Op::Graph(graph, Query::EdgeBetween | Query::NextBetween), [from, to, ..])),
                Domain::Edges(own),
            ) if graph == own => match [from, to].map(|end| within(end, Domain::Points(graph))) {
                [Reach::OWN, _] => Reach::OWN,
                [_, Reach::OWN] => Reach::across(Direction::In),
                _ => Reach::ALL,
            },
            _ => Reach::ALL,
        }
    }

    fn of_items(&self, collection: &Expr, field: Option<usize>, domain: Domain, depth: usize) -> Reach {
        let ExprKind::Collection(id) = collection.kind else { return Reach::ALL };
        self.of_definitions(self.items.get(&id), field, domain, depth)
    }

    fn of_definitions(
        &self,
        definitions: Option<&Vec<Definition>>,
        field: Option<usize>,
        domain: Domain,
        depth: usize,
    ) -> Reach {
        let mut reach = if definitions.is_some() { Reach::OWN } else { Reach::ALL };
        for definition in definitions.into_iter().flatten() {
            reach = reach.or(match *definition {
                _ if reach.anywhere => return reach,
                Definition::Value(value) => self.of_value(value, field, domain, depth + 1),
                Definition::Item(each) if each.item == self.kernel.item => {
                    if self.partition_key == Some(PartitionKey { domain, field }) { Reach::OWN } else { Reach::ALL }
                }
                Definition::Item(each) if each.source == Source::Collection => {
                    self.of_items(&each.arguments[0], field, domain, depth + 1)
                }
                Definition::Item(each) => self.of_inner_item(each, domain, depth + 1),
                Definition::Companion(each) => self.of_companion(each, domain, depth + 1),
                Definition::Unknown => Reach::ALL,
            });
        }
        reach
    }

    fn starts_at_own(&self, each: &ForEach, domain: Domain, depth: usize) -> bool {
        each.arguments.iter().any(|start| self.of_value(start, None, domain, depth) == Reach::OWN)
    }

    /// Whether it goes over a point's edges in the rank's block.
    fn is_on_block(&self, each: &ForEach, depth: usize) -> bool {
        matches!(each.source, Source::Neighbours(graph, _)
            if self.of_value(&each.arguments[0], None, Domain::Points(graph), depth) == Reach::CENTRES)
    }

    fn of_inner_item(&self, each: &ForEach, domain: Domain, depth: usize) -> Reach {
        let reach = match each.source {
            Source::Neighbours(graph, _) if domain == Domain::Points(graph) && self.is_on_block(each, depth) => {
                return Reach { ends: true, ..Reach::OWN };
            }
            Source::Neighbours(graph, direction) if domain == Domain::Points(graph) => Reach::across(direction),
            Source::Common(graph) if domain == Domain::Points(graph) => Reach::across(Direction::Out),
            Source::Adjacent { graph, of_target: false, .. } if domain == Domain::Edges(graph) => Reach::OWN,
            _ => return Reach::ALL,
        };
        if self.starts_at_own(each, domain, depth) { reach } else { Reach::ALL }
    }

    fn of_companion(&self, each: &ForEach, domain: Domain, depth: usize) -> Reach {
        let is_kernel = each.item == self.kernel.item;
        match (each.source, domain) {
            (Source::Edges(graph), Domain::Points(own)) if is_kernel && graph == own => Reach::OWN,
            (Source::Neighbours(graph, direction), Domain::Edges(own)) if graph == own => match direction {
                // A parallel loop over neighbours runs where the neighbour is.
                Direction::In if is_kernel => Reach::OWN,
                _ if is_kernel => Reach::across(Direction::In),
                // A block has its own copy of what it reads of its edges.
                _ if self.is_on_block(each, depth) => Reach::OWN,
                _ if !self.starts_at_own(each, Domain::Points(graph), depth) => Reach::ALL,
                Direction::Out => Reach::OWN,
                Direction::In => Reach::across(Direction::In),
                Direction::Both => Reach::across(Direction::Out),
            },
            _ => Reach::ALL,
        }
    }

    /// The points whose degrees `statement` reads, in each graph and direction.
    pub fn degrees(&self, statement: &Statement) -> Vec<((GraphId, Direction), Reach)> {
        let queries = statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(|node| match node.as_apply()? {
            (Op::Graph(graph, Query::OutDegree), [point]) => Some((graph, Direction::Out, point)),
            (Op::Graph(graph, Query::InDegree), [point]) => Some((graph, Direction::In, point)),
            _ => None,
        });
        queries
            .map(|(graph, direction, point)| ((graph, direction), self.reach(point, Domain::Points(graph))))
            .collect()
    }

    /// The points whose adjacency rows `statement` reads, in each graph.
    pub fn rows(&self, statement: &Statement) -> Vec<(GraphId, Reach)> {
        let of_point = |graph, point| (graph, self.reach(point, Domain::Points(graph)));
        let of_edge = |graph, edge| match self.reach(edge, Domain::Edges(graph)) {
            reach @ (Reach::OWN | Reach::ALL) => (graph, reach),
            _ => (graph, Reach::across(Direction::In)),
        };
        let queried = statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(|node| match node.as_apply()? {
            (Op::Graph(graph, Query::HasEdge | Query::EdgeBetween | Query::NextBetween), [from, ..]) => {
                Some(of_point(graph, from))
            }
            (Op::Graph(graph, Query::Source | Query::Target), [edge]) => Some(of_edge(graph, edge)),
            _ => None,
        });
        let visited = statement.as_loop().into_iter().flat_map(|each| match each.source {
            _ if self.is_on_block(each, 0) => Vec::new(),
            Source::Neighbours(graph, _) | Source::Common(graph) => {
                each.arguments.iter().map(|point| of_point(graph, point)).collect()
            }
            Source::Adjacent { graph, of_target, .. } => vec![match of_edge(graph, &each.arguments[0]) {
                of_source if !of_target => of_source,
                (_, Reach::OWN) => (graph, Reach::across(Direction::Out)),
                _ => (graph, Reach::ALL),
            }],
            Source::Edges(graph) if each.companion.is_some() => vec![(graph, Reach::ALL)],
            _ => Vec::new(),
        });
        queried.chain(visited).collect()
    }
}
