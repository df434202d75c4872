//! Rewrites the serial statements that would keep a GPU from running a loop by itself.

use crate::analysis::SteeredLoop;
use crate::ir::build::{Builder, element};
use crate::ir::*;
use crate::passes::canonicalise::whole_column_kernel;

/// What does the work of declaring the resource again.
fn renewal(ir: &mut Builder, resource: Resource) -> Option<Statement> {
    match resource {
        Resource::Collection(id) if !ir.program.collections[id].address_taken => {
            Some(ir.collection_action(CollectionAction::Clear, [ir.program.load_collection(id)]))
        }
        Resource::Column(id) => match ir.program.columns[id] {
            Column { scalar, domain: Domain::Variable, width: None, .. } => {
                Some(ir.store(Place::variable(id), Expr::zero(scalar)))
            }
            Column { scalar, domain: Domain::Points(graph), width: None, .. } => {
                Some(ir.over_points(graph, |ir, point| vec![ir.store(element(id, point), Expr::zero(scalar))]))
            }
            _ => None,
        },
        _ => None,
    }
}

/// Declarations move to `before`, and copies of properties become kernels.
fn without_host_work(program: &mut Program, block: &mut Block, before: &mut Block) {
    for statement in block.iter_mut().filter(|statement| statement.as_kernel().is_none()) {
        statement.blocks_mut().into_iter().for_each(|inner| without_host_work(program, inner, before));
        if let StatementKind::Declare(resource) = statement.kind
            && let Some(renewal) = renewal(&mut Builder { program, site: statement.site }, resource)
        {
            let declaration = std::mem::replace(statement, renewal);
            before.extend((!declares(before, resource)).then_some(declaration));
        } else if let Some(kernel) = whole_column_kernel(program, statement) {
            *statement = kernel;
        }
    }
}

fn prepare_block(program: &mut Program, block: &mut Block) {
    for statement in block.iter_mut().filter(|statement| statement.as_kernel().is_none()) {
        if matches!(statement.kind, StatementKind::Loop(..) | StatementKind::ForEach(_)) {
            let (mut before, mut rewritten) = (Vec::new(), vec![statement.clone()]);
            without_host_work(program, &mut rewritten, &mut before);
            if SteeredLoop::of(program, &rewritten[0]).is_some() {
                let scope = StatementKind::Block(program.add_label("rounds"), [&before[..], &rewritten].concat());
                *statement =
                    if before.is_empty() { rewritten.remove(0) } else { Statement::new(scope, statement.site) };
                continue;
            }
        }
        statement.blocks_mut().into_iter().for_each(|inner| prepare_block(program, inner));
    }
}

pub fn prepare_loops(program: &mut Program) {
    program.rewrite_bodies(|program, body| {
        // A property has one array on a device for as long as it lives.
        rewrite(body, &mut |statement| {
            if matches!(statement.as_action(), Some((Action::Column(_, ColumnAction::Swap(_)), _))) {
                *statement = whole_column_kernel(program, statement).expect("only properties of points are swapped");
            }
        });
        prepare_block(program, body);
    });
}
