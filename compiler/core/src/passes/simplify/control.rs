//! Simplifies control flow: drops what cannot run, and turns jumps into `if` and `else` where it can.
//!
//! ```text
//! if (a) continue;  work();    // becomes: if (!a) work();
//! ```

use crate::ir::*;

/// A longer run of early exits keeps its jumps, so that the nesting stays shallow.
const MAX_GUARDS: usize = 8;

pub fn simplify(body: &mut Block) {
    rewrite_blocks(body, &mut |block| {
        for statement in std::mem::take(block) {
            let start = block.len();
            push_simplified(statement, block);
            if !falls_through(&block[start..]) {
                break;
            }
        }
    });
    if body.last().is_some_and(|last| matches!(last.kind, StatementKind::Return(None))) {
        body.pop();
    }
}

fn push_simplified(Statement { id, kind, site }: Statement, out: &mut Block) {
    let kind = match kind {
        StatementKind::If(test, then, otherwise) => match test.as_constant() {
            Some(word) => return out.extend(if word != 0 { then } else { otherwise }),
            None if then.is_empty() && otherwise.is_empty() => return out.extend(Statement::discard(test, site)),
            None if then.is_empty() => StatementKind::If(test.negated(), otherwise, then),
            None => StatementKind::If(test, then, otherwise),
        },
        StatementKind::Block(label, mut body) => {
            drop_final_jumps(&mut body, &StatementKind::Break(label), MAX_GUARDS);
            if !jumps_to(&body, label) && !owns_graph(&body) {
                return out.extend(body);
            }
            StatementKind::Block(label, body)
        }
        StatementKind::Loop(label, mut body) => {
            drop_final_jumps(&mut body, &StatementKind::Continue(label), MAX_GUARDS);
            StatementKind::Loop(label, body)
        }
        StatementKind::ForEach(mut each) => {
            drop_final_jumps(&mut each.body, &StatementKind::Continue(each.label), MAX_GUARDS);
            if each.body.is_empty() && each.source != Source::Collection {
                return;
            }
            StatementKind::ForEach(each)
        }
        other => other,
    };
    out.push(Statement { id, kind, site });
}

/// Such a block stays one, so that the graph's memory is freed at its end.
fn owns_graph(block: &Block) -> bool {
    block.iter().any(|statement| matches!(statement.kind, StatementKind::Declare(Resource::Graph(_))))
}

fn is_same_jump(statement: &Statement, jump: &StatementKind) -> bool {
    match (&statement.kind, jump) {
        (StatementKind::Break(one), StatementKind::Break(other)) => one == other,
        (StatementKind::Continue(one), StatementKind::Continue(other)) => one == other,
        _ => false,
    }
}

/// Removes the jumps that can be the last thing that `block` does. Its end must lead where `jump` does.
fn drop_final_jumps(block: &mut Block, jump: &StatementKind, guards: usize) {
    let leaves =
        |branch: &Block| !falls_through(branch) && statements(branch).any(|statement| is_same_jump(statement, jump));
    let guard = block.iter().position(|statement| match &statement.kind {
        StatementKind::If(_, then, otherwise) => leaves(then) || leaves(otherwise),
        _ => false,
    });
    if let Some(guard) = guard.filter(|_| guards > 0 && !has_barrier(block)) {
        let rest = block.split_off(guard + 1);
        if let StatementKind::If(_, then, otherwise) = &mut block[guard].kind {
            let continuing = if falls_through(then) { then } else { otherwise };
            continuing.extend(rest);
        }
    }
    match block.pop() {
        Some(last) if is_same_jump(&last, jump) => drop_final_jumps(block, jump, guards),
        Some(Statement { kind: StatementKind::Block(label, mut body), .. }) if !owns_graph(&body) => {
            rewrite(&mut body, &mut |statement| {
                if is_same_jump(statement, &StatementKind::Break(label)) {
                    statement.kind = jump.clone();
                }
            });
            block.extend(body);
            drop_final_jumps(block, jump, guards);
        }
        Some(Statement { kind: StatementKind::If(test, mut then, mut otherwise), site, .. }) => {
            drop_final_jumps(&mut then, jump, guards.saturating_sub(1));
            drop_final_jumps(&mut otherwise, jump, guards.saturating_sub(1));
            push_simplified(Statement::new(StatementKind::If(test, then, otherwise), site), block);
        }
        last => block.extend(last),
    }
}
