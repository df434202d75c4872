//! What a kernel does with the Collections that all its iterations share, and which of that a cluster cannot do.

use super::unsupported::unsupported_error;
use crate::ir::*;
use falcon_syntax::diagnostic::Diagnostics;

/// How a kernel adds to a shared Collection. The runtime has an enum with the same variants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Adds {
    /// With `add`.
    Any,
    /// With an `addUnique` whose result is unused, so that duplicates can be dropped when the loop ends.
    Unique,
    /// With an `addUnique` that must be decided at once, by the rank that holds the items equal to the new one.
    UniqueAtOnce,
}

pub struct SharedCollection {
    pub collection: Expr,
    pub is_read: bool,
    /// The site of a `foreach` over it.
    pub visit: Option<Site>,
    pub adds: Option<Adds>,
}

#[derive(Clone, Copy, PartialEq)]
enum UseKind {
    Read,
    Visit,
    Add(Adds),
    Change,
}

/// What a statement itself does with Collections. A call does nothing to those that it passes on.
fn uses(statement: &Statement, is_in_callee: bool) -> Vec<(&Expr, UseKind, Site)> {
    let read = statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(|node| match node.as_apply()? {
        (Op::Collection(CollectionQuery::Size | CollectionQuery::Item), [collection, ..]) => {
            Some((collection, UseKind::Read))
        }
        _ => None,
    });
    let direct = match &statement.kind {
        StatementKind::ForEach(each) if each.source == Source::Collection => {
            vec![(
                &each.arguments[0],
                if each.arguments[1].as_constant() == Some(0) { UseKind::Visit } else { UseKind::Change },
            )]
        }
        StatementKind::Do { action: Action::Collection(action), arguments, result } => match action {
            CollectionAction::Add => vec![(&arguments[0], UseKind::Add(Adds::Any))],
            CollectionAction::AddUnique if result.is_none() && !is_in_callee => {
                vec![(&arguments[0], UseKind::Add(Adds::Unique))]
            }
            CollectionAction::AddUnique => vec![(&arguments[0], UseKind::Add(Adds::UniqueAtOnce))],
            CollectionAction::Assign => vec![(&arguments[0], UseKind::Change), (&arguments[1], UseKind::Read)],
            _ => arguments
                .iter()
                .filter(|argument| matches!(argument.ty, Type::Collection(_)))
                .map(|argument| (argument, UseKind::Change))
                .collect(),
        },
        _ => Vec::new(),
    };
    read.chain(direct).map(|(collection, used)| (collection, used, statement.site)).collect()
}

/// The uses in the kernel and in its callees. A callee's parameter stands for every Collection of its type that any of
/// these calls passes.
fn all_uses<'a>(program: &'a Program, kernel: &'a ForEach) -> Vec<(&'a Expr, UseKind, Site)> {
    let callees: Vec<&Function> = program.callees(&kernel.body).into_iter().map(|id| &program.functions[id]).collect();
    let is_parameter = |collection: &Expr| {
        let mut parameters = callees.iter().flat_map(|callee| &callee.parameters);
        parameters.any(
            |parameter| matches!(parameter, Parameter::Collection(id) if collection.kind == ExprKind::Collection(*id)),
        )
    };
    let calls = program
        .reachable_statements(&kernel.body)
        .filter_map(Statement::as_action)
        .filter(|(action, _)| matches!(action, Action::Call(_)));
    let passed: Vec<&Expr> =
        calls.flat_map(|(_, arguments)| arguments).filter(|argument| !is_parameter(argument)).collect();
    let mut found: Vec<_> = statements(&kernel.body).flat_map(|statement| uses(statement, false)).collect();
    for (collection, used, site) in
        callees.iter().flat_map(|callee| statements(&callee.body)).flat_map(|statement| uses(statement, true))
    {
        match is_parameter(collection) {
            true => found.extend(
                passed.iter().filter(|argument| argument.ty == collection.ty).map(|&argument| (argument, used, site)),
            ),
            false => found.push((collection, used, site)),
        }
    }
    let bodies = || callees.iter().map(|callee| &callee.body).chain([&kernel.body]);
    found.retain(|(collection, ..)| {
        let is_deferred = matches!(collection.kind, ExprKind::Collection(id) if program.collections[id].role == CollectionRole::Deferred);
        !is_deferred && !collection.resource().is_some_and(|resource| bodies().any(|body| declares(body, resource)))
    });
    found
}

/// Sums up the kernel's uses of each shared Collection, and reports those that a cluster cannot run.
pub(super) fn shared(program: &Program, kernel: &ForEach, diagnostics: &mut Diagnostics) -> Vec<SharedCollection> {
    let all = all_uses(program, kernel);
    let is_outer = |local: LocalId| {
        let parameters =
            program.callees(&kernel.body).into_iter().flat_map(|id| program.functions[id].parameters.clone());
        let values =
            parameters.filter_map(|parameter| if let Parameter::Value(local) = parameter { Some(local) } else { None });
        !program
            .reachable_statements(&kernel.body)
            .flat_map(Statement::declared_locals)
            .chain(values)
            .chain([kernel.item])
            .any(|declared| declared == local)
    };
    let is_plain_name = |collection: &Expr| match collection.kind {
        ExprKind::Collection(id) => !program.collections[id].is_parameter,
        _ => false,
    };
    let mut shared: Vec<SharedCollection> = Vec::new();
    for &(collection, used, site) in &all {
        let may_be_same = |other: &Expr| {
            other == collection || other.ty == collection.ty && !(is_plain_name(other) && is_plain_name(collection))
        };
        let adds = || {
            all.iter()
                .filter(|(other, _, _)| may_be_same(other))
                .filter_map(|(_, other, _)| if let UseKind::Add(adds) = *other { Some(adds) } else { None })
        };
        let refused = match used {
            _ if collection.as_pointee().is_some_and(|pointer| !pointer.as_local().is_some_and(is_outer)) => Some((
                "follow a pointer to a Collection that it computes itself",
                "set the pointer before the loop, or name the Collection",
            )),
            UseKind::Change => Some((
                "remove or replace items of a shared Collection",
                "add the items that remain to a second Collection",
            )),
            UseKind::Add(Adds::Unique | Adds::UniqueAtOnce) if adds().any(|other| other == Adds::Any) => Some((
                "use both `add` and `addUnique` on what may be one Collection",
                "use one of them, or split the loop in two",
            )),
            _ => None,
        };
        if let Some((what, way_out)) = refused {
            diagnostics.push(unsupported_error(program, site, what, way_out));
        }
        let position = shared.iter().position(|known| known.collection == *collection).unwrap_or(shared.len());
        if position == shared.len() {
            shared.push(SharedCollection { collection: collection.clone(), is_read: false, visit: None, adds: None });
        }
        match used {
            UseKind::Add(_) => shared[position].adds = adds().max(),
            UseKind::Visit => (shared[position].is_read, shared[position].visit) = (true, Some(site)),
            UseKind::Read | UseKind::Change => shared[position].is_read = true,
        }
    }
    shared
}
