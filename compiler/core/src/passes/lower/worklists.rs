//! Decides, for each loop over a Collection, whether its body can add to that Collection, which makes it a worklist.
//!
//! ```text
//! foreach (p In queue)
//!     foreach (t In p.outnbrs) if (single(t)) queue.add(t);
//! ```
//!
//! Where parameters or pointers may be aliases, the answer is a test at run time.

use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error};
use std::collections::BTreeMap;

pub fn mark(program: &mut Program, diagnostics: &mut Diagnostics) {
    program.rewrite_bodies(|program, body| {
        let whole = body.clone();
        expand(body, &mut |mut statement, out| {
            if let StatementKind::ForEach(each) = &mut statement.kind {
                hoist_pointers(program, each, statement.site, out);
                if each.source == Source::Collection {
                    each.arguments[1] = adds_to_own_source(program, &whole, each);
                    if each.arguments[1].as_constant() != Some(0) && !each.covers_whole_source() {
                        let message = "a loop that adds to its own Collection cannot skip items or run backwards";
                        diagnostics.push(
                            error(program.span(statement.site), message).help("add to a second Collection instead"),
                        );
                    }
                }
            }
            out.push(statement);
        });
    });
}

/// Reads the Collection pointers that a loop does not change before it starts, so that each is followed once.
fn hoist_pointers(program: &mut Program, each: &mut ForEach, site: Site, before: &mut Block) {
    let (assigned, declared) = (locals_assigned(&each.body), locals_declared(&each.body));
    let definitions = statements(&each.body).filter_map(|statement| match &statement.kind {
        StatementKind::Let(local, value) if !assigned.contains(local) => Some((*local, value.clone())),
        _ => None,
    });
    let definitions: BTreeMap<LocalId, Expr> = definitions.collect();
    let written: Vec<Resource> =
        program.reachable_statements(&each.body).filter_map(|statement| statement.target()?.resource()).collect();
    let item = each.item;
    let is_invariant = |pointer: &Expr| match pointer.as_place() {
        Some(Place::Column { column, element: None, slot: None }) => !written.contains(&Resource::Column(*column)),
        _ => pointer
            .as_local()
            .is_some_and(|local| !assigned.contains(&local) && !declared.contains(&local) && local != item),
    };
    let mut hoisted: Vec<(Expr, Expr)> = Vec::new();
    let mut body = std::mem::take(&mut each.body);
    rewrite_exprs(&mut body, &mut |node| {
        let ExprKind::Apply(Op::Collection(CollectionQuery::Pointee), operands) = &mut node.kind else { return };
        let mut pointer = &operands[0];
        while let Some(definition) = pointer.as_local().and_then(|local| definitions.get(&local)) {
            pointer = definition;
        }
        if !is_invariant(pointer) {
            return;
        }
        operands[0] = match (pointer.resource(), hoisted.iter().find(|(known, _)| known == pointer)) {
            (None, _) => pointer.clone(),
            (_, Some((_, local))) => local.clone(),
            (Some(variable), None) => {
                let name = program.resource_name(variable).to_owned();
                let local = program.add_local(&name, pointer.ty.clone());
                before.push(Statement::new(StatementKind::Let(local, pointer.clone()), site));
                hoisted.push((pointer.clone(), program.load_local(local)));
                program.load_local(local)
            }
        };
    });
    each.body = body;
}

fn added_to(statement: &Statement) -> Option<&Expr> {
    match statement.as_action()? {
        (Action::Collection(CollectionAction::Add | CollectionAction::AddUnique), arguments) => arguments.first(),
        _ => None,
    }
}

/// A bool that can be evaluated before the loop. `function` is the body of the function that the loop is in.
fn adds_to_own_source(program: &Program, function: &Block, each: &ForEach) -> Expr {
    let (assigned, declared) = (locals_assigned(&each.body), locals_declared(&each.body));
    let own = &each.arguments[0];
    let is_known_now = |pointer: &Expr| {
        pointer
            .as_local()
            .is_some_and(|local| !assigned.contains(&local) && !declared.contains(&local) && local != each.item)
    };
    let named = |collection: &Expr| if let ExprKind::Collection(id) = collection.kind { Some(id) } else { None };
    let has_address = |collection: &Expr| {
        named(collection).is_none_or(|id| program.collections[id].address_taken || program.collections[id].is_parameter)
    };
    let address = |collection: &Expr| {
        let taken = || Expr::pure(Op::Collection(CollectionQuery::Address), [collection.clone()], Scalar::Pointer);
        collection.as_pointee().cloned().unwrap_or_else(taken)
    };
    let is_same = |other: &Expr| match (named(own), named(other)) {
        _ if own == other && other.as_pointee().is_none_or(is_known_now) => Expr::truth(true),
        _ if own.ty != other.ty => Expr::truth(false),
        (_, Some(id)) if declares(&each.body, Resource::Collection(id)) => Expr::truth(false),
        (Some(first), Some(second)) => {
            let pair = [first, second];
            let may_alias = pair.iter().any(|&id| program.collections[id].is_parameter)
                && !pair.iter().any(|&id| declares(function, Resource::Collection(id)));
            Expr::truth(may_alias).and(Expr::pure(
                Op::Collection(CollectionQuery::Same),
                [own.clone(), other.clone()],
                Scalar::Bool,
            ))
        }
        _ if !has_address(own) || !has_address(other) => Expr::truth(false),
        _ if other.as_pointee().is_none_or(is_known_now) => address(own).compare(Comparison::Eq, address(other)),
        _ => Expr::truth(true),
    };

    let mut targets = Vec::new();
    for statement in statements(&each.body) {
        targets.extend(added_to(statement));
        let Some((Action::Call(callee), arguments)) = statement.as_action() else { continue };
        for target in targets_of(program, callee, &mut Vec::new()) {
            match target {
                AddedTo::Parameter(position) => targets.push(&arguments[position]),
                AddedTo::Other(pointee) if pointee.as_pointee().is_some() => {
                    if has_address(own) && own.ty == pointee.ty {
                        return Expr::truth(true);
                    }
                }
                AddedTo::Other(global) => targets.push(global),
            }
        }
    }
    targets.dedup();
    let tests: Vec<Expr> = targets.into_iter().map(is_same).collect();
    if tests.contains(&Expr::truth(true)) {
        Expr::truth(true)
    } else {
        tests.into_iter().fold(Expr::truth(false), Expr::or)
    }
}

/// A Collection that a call can add to.
#[derive(PartialEq)]
enum AddedTo<'a> {
    Parameter(usize),
    /// A global, or whatever a pointer leads to.
    Other(&'a Expr),
}

/// `open` holds the calls being followed. A recursive one is followed once for each Collection that it can pass on.
fn targets_of<'a>(program: &'a Program, id: FunctionId, open: &mut Vec<FunctionId>) -> Vec<AddedTo<'a>> {
    let function = &program.functions[id];
    let collections =
        function.parameters.iter().filter(|parameter| matches!(parameter, Parameter::Collection(_))).count();
    if open.iter().filter(|other| **other == id).count() >= collections.max(1) {
        return Vec::new();
    }
    open.push(id);
    let mut found = Vec::new();
    for statement in statements(&function.body) {
        let mut targets: Vec<&Expr> = added_to(statement).into_iter().collect();
        if let Some((Action::Call(callee), arguments)) = statement.as_action() {
            targets.extend(targets_of(program, callee, open).into_iter().map(|target| match target {
                AddedTo::Parameter(position) => &arguments[position],
                AddedTo::Other(other) => other,
            }));
        }
        for target in targets
            .into_iter()
            .filter(|target| target.resource().is_none_or(|resource| !declares(&function.body, resource)))
        {
            let is_target = |parameter: &Parameter| match parameter {
                Parameter::Collection(id) => target.kind == ExprKind::Collection(*id),
                Parameter::Value(_) => false,
            };
            let target =
                function.parameters.iter().position(is_target).map_or(AddedTo::Other(target), AddedTo::Parameter);
            if !found.contains(&target) {
                found.push(target);
            }
        }
    }
    open.pop();
    found
}
