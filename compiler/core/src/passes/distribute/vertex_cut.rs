//! Spreads each point's edges over the ranks of its row of a grid, so that a rank has few peers and no hub is one rank's.
//!
//! A kernel with a loop over neighbours that can be split becomes three:
//!
//! ```text
//! at the owner of p:     what comes before the loop, and a list of the points that get to it
//! in p's row of ranks:   the loop, over the block of edges that each has; sums go into a property of p
//! at the owner of p:     what comes after the loop
//! ```

use crate::analysis::{Accumulation, Effects, SplitLoop, splittable_loops};
use crate::ir::build::{Builder, element, owned, query};
use crate::ir::*;
use crate::passes::canonicalise::as_point_kernel;
use std::collections::{BTreeMap, BTreeSet};

struct Cut {
    /// Canonical.
    kernel: ForEach,
    graph: GraphId,
    direction: Direction,
    edges: ForEach,
    split: SplitLoop,
}

/// Whether the loop needs nothing of the graph but its own edges, what it reads of those, and degrees.
fn suits_blocks(program: &Program, edges: &ForEach, direction: Direction) -> bool {
    let is_known = |node: &Expr| match node.as_apply() {
        Some((Op::Graph(_, query), _)) => matches!(query, Query::PointCount | Query::OutDegree),
        Some((Op::Check(Bound::Edges(_)), _)) => false,
        _ => true,
    };
    let reads_edge_only = edges.companion.is_none_or(|edge| {
        let count = |test: &dyn Fn(&Expr) -> bool| expressions(&edges.body).filter(|node| test(node)).count();
        direction == Direction::Out
            && statements(&edges.body).filter_map(Statement::target).all(|place| place.column_at(edge).is_none())
            && count(&|node| node.as_local() == Some(edge)) == count(&|node| node.column_at(edge).is_some())
    });
    let mut places = expressions(&edges.body)
        .filter_map(Expr::as_place)
        .chain(statements(&edges.body).filter_map(Statement::target));
    let is_in_reach = |place: &Place| match place {
        Place::Column { column, slot, .. } => match program.columns[*column].domain {
            Domain::Edges(_) => edges.companion.and_then(|edge| place.column_at(edge)).is_some(),
            domain => slot.is_none() || domain == Domain::Variable,
        },
        _ => true,
    };
    reads_edge_only
        && places.all(is_in_reach)
        && expressions(&edges.body).all(is_known)
        && statements(&edges.body).all(|statement| statement.as_loop().is_none())
}

impl Cut {
    fn of(program: &mut Program, statement: &Statement) -> Option<Self> {
        let original = statement.as_kernel()?;
        let is_worklist = original.source == Source::Collection && original.arguments[1].as_constant() != Some(0);
        let kernel = as_point_kernel(program, original, statement.site).filter(|_| !is_worklist)?;
        let [edges] = Vec::from_iter(statements(&kernel.body).filter_map(Statement::as_loop))[..] else { return None };
        let (graph, direction) = edges.around(kernel.item)?;
        let over_points = ForEach { source: Source::Points(graph), arguments: Vec::new(), ..kernel.clone() };
        let split = splittable_loops(program, &over_points, &Effects::of(program, &over_points))?.1.pop()?;
        // What an iteration has allocated, or has begun to print, cannot wait for a later kernel.
        let can_wait = statements(&kernel.body).all(|inner| match &inner.kind {
            StatementKind::Declare(_) | StatementKind::Reserve(..) => false,
            StatementKind::Do { action, .. } => matches!(action, Action::Collection(CollectionAction::Add)),
            _ => true,
        });
        // A Collection may have a point twice, and those iterations would share their sums.
        let has_own_sums = split.accumulators.is_empty() || kernel.source == Source::Points(graph);
        let is_possible = can_wait && has_own_sums && suits_blocks(program, edges, direction);
        let edges = edges.clone();
        (is_possible && program.graphs[graph].overlay.is_none()).then_some(Self {
            kernel,
            graph,
            direction,
            edges,
            split,
        })
    }

    /// What an iteration does once the loop in `block` is over. None if the loop is elsewhere.
    fn continuation(&self, block: &Block) -> Option<Block> {
        block.iter().enumerate().find_map(|(position, statement)| {
            let inside = match &statement.kind {
                StatementKind::ForEach(_) => Vec::new(),
                StatementKind::Block(label, inner) => {
                    let rest = self.continuation(inner)?;
                    Vec::from_iter(
                        (!rest.is_empty()).then(|| Statement::new(StatementKind::Block(*label, rest), statement.site)),
                    )
                }
                _ => statement.blocks().into_iter().find_map(|branch| self.continuation(branch))?,
            };
            Some([&inside[..], &block[position + 1..]].concat())
        })
    }

    /// The point, and the iteration's other locals that `block` needs.
    fn needed_by(&self, block: &Block) -> Vec<LocalId> {
        let (earlier, own) = (locals_declared(&self.kernel.body), locals_declared(block));
        let used = BTreeSet::from_iter(locals_read(block).into_iter().chain(locals_assigned(block)));
        [self.kernel.item]
            .into_iter()
            .chain(used.into_iter().filter(|it| earlier.contains(it) && !own.contains(it)))
            .collect()
    }
}

/// Locals that one kernel lists, and with which a later one goes on.
struct Handover {
    list: Expr,
    locals: Vec<LocalId>,
}

impl Handover {
    fn declare(ir: &mut Builder, block: &mut Block, name: &str, locals: Vec<LocalId>) -> Self {
        let fields = Vec::from_iter(locals.iter().map(|&local| ir.program.locals[local].clone()));
        let record = ir.record_type("iteration", fields.into_iter().map(|local| (local.name, local.ty)));
        Self { list: ir.declare_collection(block, name, record, CollectionRole::Deferred), locals }
    }

    fn add(&self, ir: &mut Builder) -> Block {
        let values = Vec::from_iter(self.locals.iter().map(|&local| ir.get(local)));
        ir.add_record(&self.list, values)
    }

    /// The list travels `to` some ranks, which run `body`. `as_point` says what they know of the first local.
    fn go_on(
        &self,
        ir: &mut Builder,
        to: Recipients,
        label: LabelId,
        as_point: impl Fn(Expr) -> Expr,
        body: Block,
    ) -> [Statement; 2] {
        let each = ir.over_items(&self.list, |ir, record| {
            let lets = self.locals.iter().enumerate().map(|(position, &local)| {
                let field = ir.field(&record, position);
                ir.statement(StatementKind::Let(local, if position == 0 { as_point(field) } else { field }))
            });
            lets.chain(body).collect()
        });
        [
            ir.collection_action(CollectionAction::HandOver(to), [self.list.clone()]),
            ir.kernel(ForEach { label, ..each }),
        ]
    }
}

fn in_three(ir: &mut Builder, cut: &Cut) -> Block {
    let (Cut { kernel, graph, direction, edges, split }, mut block) = (cut, Vec::new());
    let (mut on_block, mut afterwards, mut sums, mut resets) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (&local, &accumulation) in &split.accumulators {
        let (held, Local { name, .. }) = (ir.get(local), ir.program.locals[local].clone());
        let scalar = if matches!(accumulation, Accumulation::Combine(_)) { held.scalar() } else { Scalar::Bool };
        let column = ir.declare_column(&mut block, &format!("partial_{name}"), scalar, Domain::Points(*graph));
        let partial = element(column, ir.get(kernel.item));
        match accumulation {
            Accumulation::Combine(operator) => {
                let identity = Expr::constant(scalar, arithmetic::identity(operator, scalar).expect("it can be split"));
                resets.push(ir.store(partial.clone(), identity.clone()));
                on_block.push(ir.set(local, identity));
                sums.push(ir.combine(partial.clone(), operator, held.clone()));
                afterwards.push(ir.set(local, held.combine(operator, ir.load(&partial))));
            }
            Accumulation::SetFlag(word) => {
                let raised = Expr::constant(held.ty.clone(), word);
                sums.push(ir.when(
                    held.compare(Comparison::Eq, raised.clone()),
                    vec![ir.store(partial.clone(), Expr::truth(true))],
                ));
                afterwards.push(ir.when(ir.load(&partial), vec![ir.set(local, raised)]));
            }
        }
    }
    // A block has the edges of any direction as its out-edges.
    on_block.push(ir.loop_statement(ForEach { source: Source::Neighbours(*graph, Direction::Out), ..edges.clone() }));
    on_block.extend(sums);
    afterwards.extend(cut.continuation(&kernel.body).expect("the kernel has its loop"));

    let visits = Handover::declare(ir, &mut block, "visits", cut.needed_by(&on_block));
    let waiting =
        (!afterwards.is_empty()).then(|| Handover::declare(ir, &mut block, "waiting", cut.needed_by(&afterwards)));
    let mut leaving = [resets, visits.add(ir)].concat();
    leaving.extend(waiting.iter().flat_map(|waiting| waiting.add(ir)));
    leaving.push(ir.statement(StatementKind::Continue(kernel.label)));
    let mut first = kernel.clone();
    rewrite_blocks(&mut first.body, &mut |inner| {
        if let Some(position) = inner.iter().position(|statement| statement.as_loop().is_some()) {
            inner.splice(position.., leaving.clone());
        }
    });
    block.push(ir.kernel(first));
    let as_centre = |point| query(*graph, Query::Centre, [point]);
    block.extend(visits.go_on(ir, Recipients::Blocks(*graph, *direction), kernel.label, as_centre, on_block));
    block.extend(waiting.into_iter().flat_map(|it| {
        it.go_on(ir, Recipients::Itself, kernel.label, |point| owned(*graph, point), afterwards.clone())
    }));
    block
}

/// Returns the direction in which each graph's edges have been cut: that of most of its kernels.
pub fn cut_kernels(program: &mut Program) -> BTreeMap<GraphId, Direction> {
    let (mut votes, kernels) =
        (BTreeMap::new(), Vec::from_iter(program.statements().filter(|it| it.as_kernel().is_some()).cloned()));
    for cut in kernels.iter().filter_map(|kernel| Cut::of(program, kernel)) {
        *votes.entry((cut.graph, cut.direction)).or_insert(0) += 1;
    }
    let mut votes = Vec::from_iter(votes);
    votes.sort_by_key(|&(_, count)| count);
    let directions = BTreeMap::from_iter(votes.into_iter().map(|(choice, _)| choice));
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| {
            let Some(cut) =
                Cut::of(program, &statement).filter(|cut| directions.get(&cut.graph) == Some(&cut.direction))
            else {
                return out.push(statement);
            };
            let mut ir = Builder { program, site: statement.site };
            let parts = in_three(&mut ir, &cut);
            // Across a self-loop, one piece of the loop would have to see what another has written.
            match cut.split.must_order_self_loop {
                true => out.push(ir.branch(query(cut.graph, Query::IsSimple, []), parts, vec![statement])),
                false => out.extend(parts),
            }
        });
    });
    directions
}
