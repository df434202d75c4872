//! Brings the kernels of helper functions into the serial loops that call them, where the other rewrites see them.

use crate::ir::*;

/// A helper with more statements stays a function, and so does one that is called this deep.
const MOST_STATEMENTS: usize = 200;
const DEEPEST: usize = 3;

fn is_worth_inlining(program: &Program, function: &Function) -> bool {
    // A Collection's name says which it is, and a graph's properties belong to its one declaration.
    let is_plain = function.parameters.iter().all(|it| matches!(it, Parameter::Value(_)))
        && statements(&function.body).all(|it| match it.kind {
            StatementKind::Declare(Resource::Column(column)) => program.columns[column].is_scalar(),
            StatementKind::Declare(_) | StatementKind::Reserve(..) | StatementKind::Loop(..) => false,
            _ => true,
        });
    let has_kernel =
        program.reachable_statements(&function.body).filter_map(Statement::as_loop).any(|each| each.parallel);
    is_plain && has_kernel && !function.recursive && statements(&function.body).count() <= MOST_STATEMENTS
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
    let bound = parameters.iter().zip(arguments).filter_map(|(parameter, argument)| match *parameter {
        Parameter::Value(local) => Some(Statement::new(StatementKind::Let(local, argument.clone()), site)),
        Parameter::Collection(_) => None,
    });
    let mut whole = bound.chain(body).collect();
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
                        .any(|it| matches!(it.kind, StatementKind::Declare(_)));
                    !declares || calls.iter().filter(|&&it| it == Action::Call(callee)).count() == 1
                };
                expand(body, &mut |statement, out| match statement.kind {
                    StatementKind::Do { action: Action::Call(callee), ref arguments, result }
                        if is_worth_inlining(program, &program.functions[callee]) && is_single(program, callee) =>
                    {
                        inline(program, callee, arguments, result, statement.site, out)
                    }
                    _ => out.push(statement),
                });
            });
        });
    }
}
