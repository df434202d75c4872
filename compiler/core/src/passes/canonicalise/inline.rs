//! Brings the kernels of helper functions into the serial loops that call them, where the other rewrites see them.

use crate::ir::build::substituted;
use crate::ir::*;

/// A helper with more statements stays a function, and so does one that is called this deep.
const MOST_STATEMENTS: usize = 200;
const DEEPEST: usize = 3;

fn is_worth_inlining(program: &Program, function: &Function) -> bool {
    // A graph's properties belong to its one declaration.
    let is_plain = statements(&function.body).all(|statement| match statement.kind {
        StatementKind::Declare(Resource::Column(column)) => program.columns[column].is_scalar(),
        StatementKind::Declare(_) => program.offers_of(statement).is_some(),
        StatementKind::Reserve(..) => false,
        StatementKind::Loop(..) => {
            !statements(std::slice::from_ref(statement)).any(|inner| inner.as_kernel().is_some())
        }
        _ => true,
    });
    // A pointer needs a Collection that was declared as one with an address.
    let takes_address = function.parameters.iter().any(|parameter| matches!(parameter, Parameter::Collection(_)))
        && expressions(&function.body)
            .any(|node| matches!(node.as_apply(), Some((Op::Collection(CollectionQuery::Address), _))));
    let has_kernel =
        program.reachable_statements(&function.body).filter_map(Statement::as_loop).any(|each| each.parallel);
    is_plain
        && !takes_address
        && has_kernel
        && !function.recursive
        && statements(&function.body).count() <= MOST_STATEMENTS
}

fn pass_collection(body: &mut Block, parameter: CollectionId, argument: &Expr) {
    rewrite_exprs(body, &mut |node| {
        if node.kind == ExprKind::Collection(parameter) {
            *node = argument.clone();
        }
    });
}

/// Whether each Collection that is passed stays the same one while the helper runs, and has been reached without fail.
fn passes_named_collections(arguments: &[Expr]) -> bool {
    arguments.iter().all(|argument| argument.as_pointee().is_none())
}

/// Decides the tests of whether two Collections are one, now that they have their callers' names.
fn resolve_aliases(program: &Program, body: &mut Block) {
    let declared = |expr: &Expr| matches!(expr.kind, ExprKind::Collection(id) if !program.collections[id].is_parameter);
    let resolved = |node: &Expr| match node.as_apply()? {
        (Op::Collection(CollectionQuery::Same), [one, other]) if declared(one) && declared(other) => {
            Some(Expr::truth(one == other))
        }
        _ => None,
    };
    rewrite(body, &mut |statement| {
        statement.exprs_mut().into_iter().for_each(|expr| *expr = substituted(expr, resolved))
    });
}

fn inline(
    program: &mut Program,
    callee: FunctionId,
    arguments: &[Expr],
    result: Option<LocalId>,
    site: Site,
    out: &mut Block,
) {
    let Function { name, parameters, mut body, .. } = program.functions[callee].clone();
    let label = program.add_label(&name);
    expand(&mut body, &mut |statement, out| match statement.kind {
        StatementKind::Return(value) => {
            out.extend(value.and_then(|value| match result {
                Some(result) => Some(Statement::new(StatementKind::Store(Place::local(result), value), statement.site)),
                None => Statement::discard(value, statement.site),
            }));
            out.push(Statement::new(StatementKind::Break(label), statement.site));
        }
        _ => out.push(statement),
    });
    let mut whole = Vec::new();
    for (parameter, argument) in parameters.iter().zip(arguments) {
        match *parameter {
            Parameter::Value(local) => whole.push(Statement::new(StatementKind::Let(local, argument.clone()), site)),
            Parameter::Collection(id) => pass_collection(&mut body, id, argument),
        }
    }
    whole.extend(body);
    resolve_aliases(program, &mut whole);
    program.give_fresh_locals(&mut whole);
    out.extend(
        result.map(|result| {
            Statement::new(StatementKind::Let(result, Expr::zero(program.locals[result].ty.clone())), site)
        }),
    );
    out.push(Statement::new(StatementKind::Block(label, whole), site));
}

pub fn helpers_in_loops(program: &mut Program) {
    for _ in 0..DEEPEST {
        program.rewrite_bodies(|program, body| {
            rewrite(body, &mut |statement| {
                let StatementKind::Loop(_, body) = &mut statement.kind else { return };
                // A helper's variable has one name, so it can be declared only once in a scope.
                let calls: Vec<_> = statements(body).filter_map(Statement::as_action).map(|call| call.0).collect();
                let is_single = |program: &Program, callee: FunctionId| {
                    let declares = statements(&program.functions[callee].body)
                        .any(|statement| matches!(statement.kind, StatementKind::Declare(_)));
                    !declares || calls.iter().filter(|&&call| call == Action::Call(callee)).count() == 1
                };
                expand(body, &mut |statement, out| match statement.kind {
                    StatementKind::Do { action: Action::Call(callee), ref arguments, result }
                        if is_worth_inlining(program, &program.functions[callee])
                            && is_single(program, callee)
                            && passes_named_collections(arguments) =>
                    {
                        inline(program, callee, arguments, result, statement.site, out)
                    }
                    _ => out.push(statement),
                });
            });
        });
    }
}
