//! Has the offers of a `COMBINE` applied in parallel, and lists fewer of them.
//!
//! Lowering has left a serial loop over the offers. Two of its iterations only have to keep apart if they are for the same
//! element, and no target has a lock that could see to that.

mod adds;

pub use adds::move_adds;

use crate::ir::build::{Builder, element, equals, int, plus, size};
use crate::ir::*;
use crate::target::Target;

/// On CPUs, a shorter list is applied by one thread.
const SHORT_LIST: i64 = 4096;

/// Ranks go on in rounds while each settles at least one offer in so many.
const LEAST_PROGRESS: i64 = 64;

pub fn in_parallel(program: &mut Program, target: Target) {
    move_adds(program);
    program.rewrite_bodies(|program, body| {
        let lists = Vec::from_iter(
            statements(body).filter(|it| it.as_loop().is_some() && program.offers_of(it).is_some()).cloned(),
        );
        lists.iter().for_each(|applying| {
            _ = bound_offers(&mut Builder { program, site: applying.site }, body, applying, target)
        });
        expand(body, &mut |statement, out| {
            let written = statements(std::slice::from_ref(&statement)).find_map(Statement::written_column);
            let graph = written.and_then(|column| program.columns[column].domain.graph());
            let (Some(each), Some(graph)) =
                (statement.as_loop().filter(|_| program.offers_of(&statement).is_some()), graph)
            else {
                return out.push(statement);
            };
            let (mut ir, mut shared) = (Builder { program, site: statement.site }, each.clone());
            ir.program.move_calls(&mut shared.body, true);
            let is_short = size(&each.arguments[0]).compare(Comparison::Lt, int(SHORT_LIST));
            if target.has_ranks() {
                if element_of(&ir, each).scalar() == Scalar::Point {
                    at_owners(&mut ir, &shared, graph, out);
                }
                out.push(statement);
            } else if target.has_devices() {
                out.extend(by_buckets(&mut ir, shared, graph));
            } else {
                let by_buckets = by_buckets(&mut ir, shared, graph);
                out.push(ir.branch(is_short, vec![statement], by_buckets));
            }
        });
    });
    super::simplify::drop_functions(program);
}

fn element_of(ir: &Builder, applying: &ForEach) -> Expr {
    ir.field(&ir.get(applying.item), 0)
}

/// Where a function selects, an offer is only listed if none so far has had a better key.
fn bound_offers(ir: &mut Builder, body: &mut Block, applying: &Statement, target: Target) -> Option<()> {
    let (offers, each) = (ir.program.offers_of(applying)?, applying.as_loop()?);
    let (test, held, offered) = statements(&each.body).find_map(|statement| ir.program.as_combine_test(statement))?;
    let (position, operator) = test.selection?.key;
    let (Place::Column { column, element: at, slot: None }, Place::Local { path, .. }) =
        (held[position].as_place()?, offered[position].as_place()?)
    else {
        return None;
    };
    let Column { scalar, domain, .. } = ir.program.columns[*column];
    let (scalar, path) = (scalar.promoted(), path.clone());
    let worst = Expr::constant(scalar, arithmetic::identity(operator, scalar)?);
    let is_listing = |ir: &Builder, statement: &Statement| {
        ir.program.offers_of(statement) == Some(offers) && statement.as_action().is_some()
    };
    expand(body, &mut |mut statement, out| {
        let lists = |kernel: &&ForEach| statements(&kernel.body).any(|inner| is_listing(ir, inner));
        // A bound for each point pays only beside a pass over the whole graph, and must not have to travel.
        let pays = |kernel: &&ForEach| match (domain, kernel.source) {
            (Domain::Points(graph), Source::Points(own) | Source::Edges(own)) => own == graph && !target.has_ranks(),
            _ => at.is_none(),
        };
        if statement.as_kernel().filter(lists).filter(pays).is_none() {
            return out.push(statement);
        }
        let name = format!("{}_bound", ir.program.columns[*column].name);
        let bounds = ir.declare_column(out, &name, scalar, domain);
        out.push(match domain {
            Domain::Points(graph) => {
                ir.over_points(graph, |ir, point| vec![ir.store(element(bounds, point), worst.clone())])
            }
            _ => ir.store(Place::variable(bounds), worst.clone()),
        });
        expand(statement.blocks_mut()[0], &mut |inner, out| {
            let Some(record) = inner.exprs().get(1).and_then(|it| it.as_local()).filter(|_| is_listing(ir, &inner))
            else {
                return out.push(inner);
            };
            let key = ir.load(&Place::Local { local: record, path: path.clone() }).cast(scalar);
            let bound = Place::Column {
                column: bounds,
                element: at.as_ref().map(|_| ir.field(&ir.get(record), 0)),
                slot: None,
            };
            let is_worse = key
                .clone()
                .compare(if operator == Binary::Min { Comparison::Gt } else { Comparison::Lt }, ir.load(&bound));
            out.push(ir.when(is_worse.negated(), vec![ir.combine(bound, operator, key), inner]));
        });
        out.push(statement);
    });
    Some(())
}

/// Links the offers into a list for each bucket of elements. One iteration then goes through each list.
fn by_buckets(ir: &mut Builder, applying: ForEach, graph: GraphId) -> Block {
    let (offers, mut block) = (applying.arguments[0].clone(), Vec::new());
    let count = ir.bind(&mut block, "offer_count", size(&offers));
    let [heads, links] = ["offer_heads", "offer_links"].map(|name| {
        let column = ir.declare_column(&mut block, name, Scalar::I32, Domain::Elements { graph, initial: 0 });
        let length = count.clone().cast(Scalar::Index);
        block.push(Statement::act(Action::Column(column, ColumnAction::Resize), [length], None, ir.site));
        move |position: Expr| element(column, position.cast(Scalar::Index))
    });
    let take = |ir: &Builder, position| ir.statement(StatementKind::Let(applying.item, ir.item_at(&offers, position)));
    let linking = ir.range(int(0), count.clone(), |ir, position| {
        let mut body = vec![take(ir, position.clone())];
        let bucket = element_of(ir, &applying).cast(Scalar::U32).combine(Binary::Rem, count.clone().cast(Scalar::U32));
        let next = ir.fetch_and_update(&mut body, heads(bucket), Change::Replace, plus(position.clone(), 1));
        body.push(ir.store(links(position), next));
        body
    });
    let walking = ir.range(int(0), count, |ir, bucket| {
        let mut body = Vec::new();
        let next = ir.declare_local(&mut body, "next", ir.load(&heads(bucket)));
        let position = plus(ir.get(next), -1);
        let step = [
            ir.break_if(equals(ir.get(next), 0), applying.label),
            take(ir, position.clone()),
            ir.set(next, ir.load(&links(position))),
        ];
        body.push(ir.statement(StatementKind::Loop(applying.label, [&step[..], &applying.body].concat())));
        body
    });
    block.extend([linking, walking].map(|each| ir.kernel(each)));
    block
}

/// In each round the owners apply one offer for each point, and drop those that would then change nothing.
fn at_owners(ir: &mut Builder, applying: &ForEach, graph: GraphId, out: &mut Block) {
    let offers = applying.arguments[0].clone();
    let turns = ir.declare_column(out, "offer_turn", Scalar::I32, Domain::Points(graph));
    let waiting = ir.declare_collection(out, "waiting_offers", offers.ty.item().clone(), CollectionRole::Plain);
    let round = ir.declare_local(out, "round", int(0));
    let add = |ir: &Builder, list: &Expr| {
        vec![ir.collection_action(CollectionAction::Add, [list.clone(), ir.get(applying.item)])]
    };
    out.push(ir.repeat(|ir, label| {
        let (mut body, mut taking, mut testing) = (Vec::new(), Vec::new(), applying.body.clone());
        let before = ir.bind(&mut body, "offer_count", size(&offers));
        body.extend([ir.break_if(equals(before.clone(), 0), label), ir.set(round, plus(ir.get(round), 1))]);
        let point = ir.bind(&mut taking, "at", element_of(ir, applying));
        let last = ir.fetch_and_update(&mut taking, element(turns, point), Change::Replace, ir.get(round));
        taking.push(ir.branch(last.compare(Comparison::Eq, ir.get(round)), add(ir, &waiting), applying.body.clone()));
        if let Some(Statement { kind: StatementKind::If(_, storing, _), .. }) = testing.last_mut() {
            *storing = add(ir, &offers);
        }
        for (list, work) in [(&offers, taking), (&waiting, testing)] {
            let each = ForEach { arguments: vec![list.clone(), Expr::truth(false)], body: work, ..applying.clone() };
            body.extend([ir.kernel(each), ir.collection_action(CollectionAction::Clear, [list.clone()])]);
        }
        let settled = before.clone().combine(Binary::Sub, size(&offers));
        body.push(
            ir.break_if(settled.compare(Comparison::Lt, before.combine(Binary::Div, int(LEAST_PROGRESS))), label),
        );
        body
    }));
}
