//! Brings a kernel to one shape: a loop over points, with each condition as far out as it can stand.
//!
//! ```text
//! foreach (e In g.edges) if (e.src.active) MIN(e.dst.cost, e.src.cost);
//! foreach (p In g.points) if (p.active) foreach (t In p.outnbrs) MIN(t.cost, p.cost);    // the same
//! ```

use super::{Definitions, accumulators};
use crate::analysis::Changes;
use crate::ir::build::{Builder, all, conjuncts, element, substituted};
use crate::ir::*;
use crate::passes::simplify::simplify_locals;

/// The kernel as a loop over all points of a graph or over a Collection of points. Its iterations do what the
/// original's may do in some order.
pub fn as_point_kernel(program: &mut Program, kernel: &ForEach, site: Site) -> Option<ForEach> {
    let (mut ir, was_over_edges) = (Builder { program, site }, matches!(kernel.source, Source::Edges(_)));
    let mut kernel = match kernel.source {
        _ if !kernel.covers_whole_source() => return None,
        Source::Points(_) => kernel.clone(),
        Source::Collection if *kernel.arguments[0].ty.item() == Scalar::Point.into() => kernel.clone(),
        Source::Edges(graph) => by_source(&mut ir, kernel, graph),
        Source::Range => by_index(&mut ir, kernel)?,
        _ => return None,
    };
    simplify_locals(program, &mut kernel.body);
    rewrite_blocks(&mut kernel.body, &mut thread_outcomes);
    accumulators::guard_self_updates(&mut kernel.body);
    rewrite_blocks(&mut kernel.body, &mut accumulators::forward_tallies);
    simplify_locals(program, &mut kernel.body);
    rewrite(&mut kernel.body, &mut merge_tests);
    let centre = kernel.item;
    rewrite(&mut kernel.body, &mut |statement| hoist_tests(program, statement, centre, was_over_edges));
    rewrite(&mut kernel.body, &mut merge_tests);
    Some(kernel)
}

fn by_source(ir: &mut Builder, kernel: &ForEach, graph: GraphId) -> ForEach {
    let source = kernel.companion.unwrap_or_else(|| ir.new_local("p", Scalar::Point));
    let (target, mut body) = (ir.new_local("t", Scalar::Point), kernel.body.clone());
    rewrite_exprs(&mut body, &mut |node| {
        if let Some((Op::Graph(own, end @ (Query::Source | Query::Target)), [edge])) = node.as_apply()
            && own == graph
            && edge.as_local() == Some(kernel.item)
        {
            *node = ir.get(if end == Query::Source { source } else { target });
        }
    });
    let inner =
        ForEach::new(kernel.label, Source::Neighbours(graph, Direction::Out), vec![ir.get(source)], target, body);
    let body = vec![ir.loop_statement(ForEach { companion: Some(kernel.item), ..inner })];
    ForEach {
        parallel: true,
        ..ForEach::new(ir.program.add_label("each"), Source::Points(graph), Vec::new(), source, body)
    }
}

/// For a loop over `range(0, g.npoints)`.
fn by_index(ir: &mut Builder, kernel: &ForEach) -> Option<ForEach> {
    let (Some(0), Some((Op::Graph(graph, Query::PointCount), _))) =
        (kernel.arguments[0].as_constant(), kernel.arguments[1].as_apply())
    else {
        return None;
    };
    let (point, mut body) = (ir.new_local("p", Scalar::Point), kernel.body.clone());
    let index = ir.get(point).cast(Scalar::I32);
    rewrite(&mut body, &mut |statement| {
        for expr in statement.exprs_mut() {
            *expr = substituted(expr, |node| (node.as_local() == Some(kernel.item)).then(|| index.clone()));
        }
    });
    Some(ForEach { source: Source::Points(graph), arguments: Vec::new(), item: point, body, ..kernel.clone() })
}

/// The kernel as it runs if all items of its Collection are points of `graph`.
pub fn without_item_checks(program: &mut Program, kernel: &ForEach, graph: GraphId, site: Site) -> Option<ForEach> {
    let mut kernel = kernel.clone();
    simplify_locals(program, &mut kernel.body);
    let item = program.load_local(kernel.item);
    rewrite_exprs(&mut kernel.body, &mut |node| {
        if kernel.source == Source::Collection && node.as_checked() == Some((Bound::Points(graph), &item)) {
            *node = item.clone();
        }
    });
    as_point_kernel(program, &kernel, site)
}

/// A copy or a swap of whole properties, as a loop over points.
pub fn whole_column_kernel(program: &mut Program, statement: &Statement) -> Option<Statement> {
    use ColumnAction::{CloneOf, CopyFrom, Swap};
    let (Action::Column(target, action @ (CloneOf(source) | CopyFrom(source) | Swap(source))), _) =
        statement.as_action()?
    else {
        return None;
    };
    let [one, other] = [target, source].map(|column| (program.columns[column].domain, program.columns[column].width));
    let (Domain::Points(graph), None) = Some(one).filter(|_| one == other)? else { return None };
    Some(Builder { program, site: statement.site }.over_points(graph, |ir, point| {
        let ([target, source], mut body) = ([target, source].map(|column| element(column, point.clone())), Vec::new());
        let old = matches!(action, Swap(_)).then(|| ir.bind(&mut body, "old", ir.load(&target)));
        body.push(ir.store(target, ir.load(&source)));
        body.extend(old.map(|old| ir.store(source, old)));
        body
    }))
}

/// The block whose last statement gives `outcome` a value other than false, if `block` has just one such place.
fn deciding_block(block: &mut Block, outcome: LocalId) -> Option<&mut Block> {
    let decides = |statement: &Statement| match &statement.kind {
        StatementKind::Store(_, value) => statement.assigned_local() == Some(outcome) && value.as_constant() != Some(0),
        _ => false,
    };
    if statements(block).filter(|statement| decides(statement)).count() != 1 {
        return None;
    } else if block.last().is_some_and(decides) {
        return Some(block);
    }
    let StatementKind::If(_, then, otherwise) = &mut block.last_mut()?.kind else { return None };
    deciding_block(if statements(then).any(decides) { then } else { otherwise }, outcome)
}

/// `a && CAS(...) == x`, and a helper that returns a bool, leave their outcome in a local. What it decides moves to
/// where it gets its value.
fn thread_outcomes(block: &mut Block) {
    for position in (2..block.len()).rev() {
        let Some([declaration, deciding, decided, rest @ ..]) = block.get_mut(position - 2..) else { continue };
        if let (StatementKind::Let(outcome, first), StatementKind::If(test, then, otherwise)) =
            (&declaration.kind, &decided.kind)
            && first.as_constant() == Some(0)
            && test.as_local() == Some(*outcome)
            && otherwise.is_empty()
            && [then, &*rest, std::slice::from_ref(deciding)].iter().all(|part| !locals_read(part).contains(outcome))
            && let mut deciding = vec![deciding.clone()]
            && let Some(innermost) = deciding_block(&mut deciding, *outcome)
            && let Some(Statement { kind: StatementKind::Store(_, value), .. }) = innermost.pop()
        {
            match value.as_constant() {
                Some(_) => innermost.extend(then.iter().cloned()),
                None => {
                    innermost.push(Statement::new(StatementKind::If(value, then.clone(), Vec::new()), decided.site))
                }
            }
            block.splice(position - 1..=position, deciding);
        }
    }
}

/// `if (a) if (b) work();` becomes `if (a && b) work();`.
fn merge_tests(statement: &mut Statement) {
    if let StatementKind::If(outer, then, otherwise) = &mut statement.kind
        && let ([Statement { kind: StatementKind::If(inner, work, neither), .. }], []) = (&mut then[..], &otherwise[..])
        && neither.is_empty()
    {
        *outer = outer.clone().and(inner.clone());
        *then = std::mem::take(work);
    }
}

/// Tests a condition on the centre alone once, ahead of the loop over its neighbours.
fn hoist_tests(program: &Program, statement: &mut Statement, centre: LocalId, was_over_edges: bool) {
    let (whole, site) = (std::slice::from_ref(statement), statement.site);
    let is_around_centre =
        |each: &&ForEach| matches!(each.source, Source::Neighbours(..)) && each.arguments[0].as_local() == Some(centre);
    let Some(each) = statement.as_loop().filter(is_around_centre).filter(|each| each.skip.is_none()) else { return };
    let (mut each, changes) = (each.clone(), Changes::of(program, whole));
    let Some((Statement { kind: StatementKind::If(test, then, otherwise), .. }, leading)) = each.body.split_last_mut()
    else {
        return;
    };
    let is_name = |statement: &Statement| matches!(&statement.kind, StatementKind::Let(_, value) if !value.may_fail());
    if !otherwise.is_empty() || !leading.iter().all(is_name) {
        return;
    }
    let mut definitions = Definitions::within(whole);
    leading.iter().for_each(|statement| _ = definitions.learn(statement, |_| true));
    // Testing once reads what other iterations may change only earlier, as any iteration may.
    let is_of_centre = |test: &Expr| {
        let is_own = |node: &Expr| node.as_column().is_some_and(|load| load.1.and_then(Expr::as_local) == Some(centre));
        test.nodes().all(|node| changes.is_invariant_node(node) || is_own(node))
    };
    let is_written_here = |column: ColumnId| {
        let is_neighbours = |place: &Place| place.element().and_then(Expr::as_local) == Some(each.item);
        let mut writes = program.reachable_statements(whole).filter(|write| write.written_column() == Some(column));
        writes.any(|write| !(was_over_edges && write.target().is_some_and(is_neighbours)))
    };
    // A test that moved ahead of one that can fail would hide the failure.
    let mut tests = conjuncts(test);
    let fixed = tests.split_off(tests.iter().position(Expr::may_fail).unwrap_or(tests.len()));
    let once = Vec::from_iter(tests.iter().map(|test| definitions.expand(test)).filter(is_of_centre));
    // An iteration sees its own writes, even through a self-loop. So what it changes is still tested for each edge.
    let stays = |test: &Expr| !once.contains(test) || changes.inputs_of(test).into_iter().any(is_written_here);
    tests.retain(|test| stays(&definitions.expand(test)));
    if once.is_empty() {
        return;
    }
    *test = all(tests.into_iter().chain(fixed));
    if test.as_constant().is_some() {
        let work = std::mem::take(then);
        each.body.pop();
        each.body.extend(work);
    }
    let each = Statement::new(StatementKind::ForEach(each.into()), site);
    *statement = Statement::new(StatementKind::If(all(once), vec![each], Vec::new()), site);
}
