//! What the iterations of a speculative loop can conflict on, and what they cannot do.

use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostic, error};
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Footprint {
    /// The columns that it writes, but for tallies and flags, whose order cannot show.
    pub contested: BTreeSet<ColumnId>,
    /// The families to which it adds an element that it then uses.
    pub growing: BTreeSet<Family>,
    /// The graphs whose edges it changes.
    pub rewired: BTreeSet<GraphId>,
    /// The graphs from which it deletes.
    pub shrinking: BTreeSet<GraphId>,
}

/// Writes of one kind have the same result in any order: an operator, or a constant that is stored.
fn kind_of_write(statement: &Statement) -> Option<(Option<Binary>, Option<u64>)> {
    use Binary::*;
    match &statement.kind {
        StatementKind::Store(_, value) => value.as_constant().map(|word| (None, Some(word))),
        StatementKind::Update(update) if update.previous.or(update.changed).is_none() => match update.change {
            Change::Combine(Add | Sub) => Some((Some(Add), None)),
            Change::Combine(operator @ (Mul | And | Or | Xor | Min | Max)) => Some((Some(operator), None)),
            _ => None,
        },
        _ => None,
    }
}

pub fn is_private(body: &Block, collection: &Expr) -> bool {
    collection.resource().is_some_and(|resource| declares(body, resource))
}

/// What the statement does that cannot be rehearsed, and what to do instead.
fn obstacle(program: &Program, body: &Block, statement: &Statement) -> Option<(&'static str, &'static str)> {
    let is_own = |pointer: &Expr| {
        statements(body)
            .any(|it| matches!(it.kind, StatementKind::Reserve(local, _) if pointer.as_local() == Some(local)))
    };
    let through_pointer = ("write through a pointer", "use a property, an array or a plain variable");
    let (action, arguments) = match &statement.kind {
        StatementKind::Barrier => return Some(("have a barrier", "end the loop here, and start another")),
        StatementKind::Declare(Resource::Collection(id)) if program.collections[*id].address_taken => {
            return Some(("keep a pointer to its own Collection", "pass the Collection itself"));
        }
        _ if let Some(Place::Heap { pointer, .. }) = statement.target() => {
            return (!is_own(pointer)).then_some(through_pointer);
        }
        _ => statement.as_action()?,
    };
    match action {
        Action::Call(_) => {
            let callees = program.callees(std::slice::from_ref(statement));
            let are_pure = callees.iter().all(|&callee| is_pure(&program.functions[callee].body, |_| true));
            (!are_pure).then_some((
                "call a recursive function that does more than compute",
                "use a loop, with a Collection as its stack",
            ))
        }
        Action::Collection(_) if is_private(body, &arguments[0]) => None,
        Action::Collection(CollectionAction::Add) => {
            let is_added_to = |other: &&Statement| matches!(other.as_action(), Some((own, [list, _])) if own == action && *list == arguments[0]);
            let uses = expressions(body).filter(|node| **node == arguments[0]).count();
            (uses > statements(body).filter(is_added_to).count())
                .then_some(("read a shared Collection that it adds to", "keep what it needs in a property"))
        }
        Action::Collection(_) => {
            Some(("change a shared Collection, other than by `add`", "keep the marks or items in a property"))
        }
        Action::Union(_) => Some(("merge the sets of a Set", "keep each point's parent in a property")),
        Action::Mutate(_, Mutation::Claim(_)) => {
            Some(("use `single` on a Collection", "leave it out; the loop claims all that it touches"))
        }
        Action::Library(Library::Snprintf) => (!is_own(&arguments[0])).then_some(through_pointer),
        Action::Library(Library::Sscanf(_)) => (!arguments[2..].iter().all(is_own)).then_some(through_pointer),
        Action::Library(Library::Rand | Library::Srand) => Some(("call `rand` or `srand`", "use `random(seed, i)`")),
        Action::Library(Library::Fprintf | Library::Fflush) if statement.declared_locals().next().is_none() => None,
        Action::Library(Library::Exit | Library::Fail | Library::Parallelism | Library::ParseTime) => None,
        Action::Library(_) => {
            Some(("use a file, the clock or `malloc`, other than to print", "do that before or after the loop"))
        }
        _ => None,
    }
}

impl Footprint {
    pub fn of(program: &Program, kernel: &ForEach, site: Site) -> Result<Self, Box<Diagnostic>> {
        let (body, mut footprint, mut added) = (&kernel.body, Self::default(), BTreeSet::new());
        let read = BTreeSet::from_iter(expressions(body).filter_map(Expr::as_column).map(|load| load.0));
        for statement in statements(body) {
            if let Some(column) = statement.written_column() {
                let mut writes = statements(body).filter(|other| other.written_column() == Some(column));
                let kind = kind_of_write(statement);
                let commutes = kind.is_some() && writes.all(|other| kind_of_write(other) == kind);
                footprint.contested.extend((read.contains(&column) || !commutes).then_some(column));
            }
            match statement.as_mutation() {
                Some((graph, Mutation::Add(family))) => {
                    added.insert(family);
                    footprint.growing.extend(statement.declared_locals().map(|_| family));
                    footprint.rewired.extend((family == Family::Edges(graph)).then_some(graph));
                }
                Some((graph, _)) => {
                    [&mut footprint.rewired, &mut footprint.shrinking].into_iter().for_each(|it| _ = it.insert(graph))
                }
                None => {}
            }
        }
        let counts = |statement: &Statement| {
            let looped = statement.as_loop().and_then(|each| match each.source {
                Source::Points(graph) => Some((Family::Points(graph), footprint.shrinking.contains(&graph))),
                Source::Edges(graph) => Some((Family::Edges(graph), footprint.shrinking.contains(&graph))),
                _ => None,
            });
            let asked =
                statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(|node| match node.as_apply()?.0 {
                    Op::Graph(graph, Query::PointCount | Query::Labelled) => Some((Family::Points(graph), false)),
                    Op::Graph(graph, Query::EdgeCount) => Some((Family::Edges(graph), false)),
                    Op::Length(first) => Some((Family::Elements(first), false)),
                    _ => None,
                });
            let is_changed = asked.chain(looped).any(|(family, shrinks)| shrinks || added.contains(&family));
            is_changed.then_some((
                "count, or loop over all of, what it adds or deletes",
                "keep the count in a variable before the loop",
            ))
        };
        let refused =
            statements(body).find_map(|it| Some((it.site, obstacle(program, body, it).or_else(|| counts(it))?)));
        let Some((culprit, (what, way_out))) = refused else { return Ok(footprint) };
        let diagnostic = error(program.span(culprit), format!("a speculative loop cannot {what}"));
        Err(diagnostic.also(program.span(site), "its iterations may have to be tried again").help(way_out).into())
    }
}
