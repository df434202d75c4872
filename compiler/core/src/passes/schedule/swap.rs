//! Turns the copy of a whole property into a swap, if the source will be overwritten before it is next read.

use crate::ir::*;
use crate::passes::notes::{Notes, Schedule};

/// The target and the source.
fn as_copy(program: &Program, statement: &Statement) -> Option<(ColumnId, ColumnId)> {
    if let Some((Action::Column(target, ColumnAction::CopyFrom(source)), _)) = statement.as_action() {
        return Some((target, source));
    }
    let kernel = statement.as_loop()?;
    let [only @ Statement { kind: StatementKind::Store(_, value), .. }] = &kernel.body[..] else { return None };
    let (target, (source, point)) = (only.written_column()?, value.as_column()?);
    (kernel.parallel && kernel.overwrites(program, target) && point?.as_local() == Some(kernel.item))
        .then_some((target, source))
}

/// How many statements of the program depend on what the column holds.
fn readers(program: &Program, column: ColumnId) -> usize {
    let reads = |statement: &&Statement| match &statement.kind {
        StatementKind::Declare(_) | StatementKind::Do { action: Action::Column(_, ColumnAction::Reset), .. } => false,
        StatementKind::Store(..) => statement
            .exprs()
            .into_iter()
            .flat_map(Expr::nodes)
            .any(|node| node.resource() == Some(Resource::Column(column))),
        _ => statement.resources(program).iter().any(|used| used.0 == Resource::Column(column)),
    };
    program.statements().filter(reads).count()
}

pub fn whole_copies(program: &mut Program, notes: &mut Notes) {
    // Sections share their columns, and a swap needs them to itself.
    if program.has_sections() {
        return;
    }
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| {
            let site = statement.site;
            let swappable = as_copy(program, &statement).filter(|&(target, source)| {
                let [one, other] = [target, source].map(|column| &program.columns[column]);
                let is_alike = target != source
                    && (one.domain, one.scalar, one.width) == (other.domain, other.scalar, other.width);
                is_alike
                    && readers(program, source) == 1
                    && out.iter().filter_map(Statement::as_loop).any(|earlier| earlier.overwrites(program, source))
            });
            out.push(swappable.map_or(statement, |(target, source)| {
                notes.applied(program, site, Schedule::Swap, "the two properties trade places, and nothing is copied");
                Statement::act(Action::Column(target, ColumnAction::Swap(source)), [], None, site)
            }));
        })
    });
}
