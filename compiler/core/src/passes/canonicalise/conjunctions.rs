//! `if (a && b) s`, where `b` has an effect, as two nested tests.
//!
//! The checker leaves `choice = false; if (a) { ...; choice = b }; if (choice) s`. Nested, `s` follows the effect directly.

use crate::ir::*;

/// The nested form of these three statements, if they are a conjunction.
fn nested([declaration, first, second]: &[Statement; 3]) -> Option<Statement> {
    let StatementKind::Let(choice, initial) = &declaration.kind else { return None };
    let ((condition, steps), (test, body)) = (first.as_guarded()?, second.as_guarded()?);
    let (last, steps) = steps.split_last()?;
    let StatementKind::Store(_, outcome) = &last.kind else { return None };
    let is_apart = |block| !locals_read(block).contains(choice) && !locals_assigned(block).contains(choice);
    let is_conjunction = initial.as_constant() == Some(0)
        && test.as_local() == Some(*choice)
        && last.assigned_local() == Some(*choice)
        && !condition.mentions(*choice)
        && !outcome.mentions(*choice)
        && is_apart(steps)
        && is_apart(body);
    is_conjunction.then(|| {
        let inner = Statement::new(StatementKind::If(outcome.clone(), body.clone(), Vec::new()), second.site);
        Statement::new(StatementKind::If(condition.clone(), [steps, &[inner]].concat(), Vec::new()), first.site)
    })
}

pub fn nest_conjunctions(body: &mut Block) {
    rewrite_blocks(body, &mut |block| {
        for position in (0..block.len()).rev() {
            let Some((three, rest)) = block[position..].split_first_chunk() else { continue };
            let is_used_later = |local| locals_read(rest).contains(&local) || locals_assigned(rest).contains(&local);
            if let Some(whole) = nested(three).filter(|_| !three[0].declared_locals().any(is_used_later)) {
                block.splice(position..position + 3, [whole]);
            }
        }
    });
}
