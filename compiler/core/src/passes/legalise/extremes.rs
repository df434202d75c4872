//! Rewrites `if (x < least) least = x;` as a minimum, and likewise for a maximum, so that the loop around it can be
//! split.

use crate::ir::*;

/// `Min` if `test` is `value < place`, and `Max` if it is `value > place`, written either way round.
fn as_min_or_max(test: &Expr, place: &Place, value: &Expr) -> Option<Binary> {
    let (Op::Compare(comparison @ (Comparison::Lt | Comparison::Gt)), [left, right]) = test.as_apply()? else {
        return None;
    };
    let is_place = |side: &Expr| side.as_place() == Some(place);
    let is_less = match () {
        () if left == value && is_place(right) => comparison == Comparison::Lt,
        () if right == value && is_place(left) => comparison == Comparison::Gt,
        () => return None,
    };
    Some(if is_less { Binary::Min } else { Binary::Max })
}

/// Only locals and the iteration's own elements are rewritten: elsewhere an atomic would cost more than the race.
pub fn as_updates(program: &mut Program, kernel: &mut ForEach) {
    let item = kernel.item;
    expand(&mut kernel.body, &mut |statement, out| {
        let site = statement.site;
        if let StatementKind::If(test, then, otherwise) = &statement.kind
            && let ([Statement { kind: StatementKind::Store(place, value), .. }, rest @ ..], []) =
                (&then[..], &otherwise[..])
            && let Some(operator) = as_min_or_max(test, place, value)
        {
            match place {
                Place::Local { .. } if rest.is_empty() => {
                    let least = Expr::load(place.clone(), value.ty.clone(), site).combine(operator, value.clone());
                    return out.push(Statement::new(StatementKind::Store(place.clone(), least), site));
                }
                Place::Column { element: Some(element), slot: None, .. } if element.as_local() == Some(item) => {
                    let changed = (!rest.is_empty()).then(|| program.add_local("changed", Scalar::Bool.into()));
                    let update = Update {
                        place: place.clone(),
                        change: Change::Combine(operator),
                        value: value.clone(),
                        previous: None,
                        changed,
                    };
                    out.push(Statement::new(StatementKind::Update(update.into()), site));
                    return out.extend(changed.map(|changed| {
                        Statement::new(StatementKind::If(program.load_local(changed), rest.to_vec(), Vec::new()), site)
                    }));
                }
                _ => {}
            }
        }
        out.push(statement);
    });
}
