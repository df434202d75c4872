//! Splits the struct locals of a block into one local for each field, so that a value can be followed through them.

use crate::ir::*;
use std::collections::BTreeMap;

/// The path to each scalar of a type. None if it has an array.
fn paths(program: &Program, ty: &Type) -> Option<Vec<Vec<Step>>> {
    let Type::Struct(id) = ty else { return ty.scalar().map(|_| vec![Vec::new()]) };
    let mut all = Vec::new();
    for (index, (_, field)) in program.structs[*id].fields.iter().enumerate() {
        all.extend(paths(program, field)?.into_iter().map(|rest| [vec![Step::Field(index)], rest].concat()));
    }
    Some(all)
}

/// The part of a struct's value at `path`.
fn part(value: &Expr, path: &[Step], ty: &Type) -> Option<Expr> {
    match &value.kind {
        ExprKind::Constant(_) => Some(Expr::zero(ty.clone())),
        ExprKind::Load(place) if let Place::Local { local, path: outer } = &**place => {
            Some(Expr::load(Place::Local { local: *local, path: [outer, path].concat() }, ty.clone(), value.site))
        }
        _ => None,
    }
}

/// None if a struct is used whole other than to copy it.
pub fn split_structs(program: &mut Program, block: &Block) -> Option<Block> {
    let mut fields = BTreeMap::new();
    for local in locals_declared(block)
        .into_iter()
        .filter(|&local| program.locals[local].ty.scalar().is_none())
        .collect::<Vec<_>>()
    {
        let mut own = Vec::new();
        for path in paths(program, &program.locals[local].ty)? {
            let ty = program.place_type(&Place::Local { local, path: path.clone() })?;
            own.push((path, program.locals.alloc(Local { ty, ..program.locals[local].clone() })));
        }
        fields.insert(local, own);
    }
    let (mut block, mut is_split) = (block.clone(), true);
    expand(&mut block, &mut |statement, out| {
        let (local, outer, value) = match &statement.kind {
            StatementKind::Let(local, value) if fields.contains_key(local) => (local, &[][..], value),
            StatementKind::Store(Place::Local { local, path }, value) if fields.contains_key(local) => {
                (local, &path[..], value)
            }
            _ => return out.push(statement),
        };
        for (path, field) in fields[local].iter().filter(|(path, _)| path.starts_with(outer)) {
            let ty = &program.locals[*field].ty;
            let value = if value.ty == *ty { Some(value.clone()) } else { part(value, &path[outer.len()..], ty) };
            is_split &= value.is_some();
            out.extend(value.map(|value| match statement.kind {
                StatementKind::Let(..) => Statement::new(StatementKind::Let(*field, value), statement.site),
                _ => Statement::new(StatementKind::Store(Place::local(*field), value), statement.site),
            }));
        }
    });
    rewrite_exprs(&mut block, &mut |node| {
        if let Some(Place::Local { local, path }) = node.as_place()
            && let Some((_, field)) = fields.get(local).into_iter().flatten().find(|(own, _)| own == path)
        {
            *node = program.load_local(*field);
        }
    });
    let mentioned = locals_read(&block).into_iter().chain(locals_declared(&block));
    (is_split && !mentioned.into_iter().any(|local| fields.contains_key(&local))).then_some(block)
}
