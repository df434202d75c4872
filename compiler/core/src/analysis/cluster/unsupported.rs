//! Reports what a parallel loop cannot do when its iterations run in several processes.

use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostic, Diagnostics, error};

pub(super) fn unsupported_error(program: &Program, site: Site, what: &str, way_out: &str) -> Diagnostic {
    error(program.span(site), format!("on a cluster, a parallel loop cannot {what}"))
        .help(format!("{way_out}; or use `--target cpu`"))
}

/// Whether it makes an address that means something only on its own rank.
fn makes_address(program: &Program, statement: &Statement) -> bool {
    let interns = statement
        .exprs()
        .into_iter()
        .flat_map(Expr::nodes)
        .any(|node| matches!(node.as_apply(), Some((Op::Text(TextOp::Intern), _))));
    interns
        || match statement.kind {
            StatementKind::Reserve(..) => true,
            StatementKind::Declare(Resource::Collection(id)) => program.collections[id].address_taken,
            StatementKind::Do { action, .. } => {
                matches!(
                    action,
                    Action::Library(Library::Malloc | Library::Realloc) | Action::Collection(CollectionAction::Park)
                )
            }
            _ => false,
        }
}

/// Whether it puts a pointer where another rank can find it.
fn shares_pointer(program: &Program, body: &[Statement], statement: &Statement) -> bool {
    let has_pointer =
        |value: &Expr| value.as_constant().is_none() && program.scalars(&value.ty).contains(&Scalar::Pointer);
    match &statement.kind {
        StatementKind::Store(Place::Column { .. } | Place::Heap { .. }, value) => has_pointer(value),
        StatementKind::Update(update) => has_pointer(&update.value),
        StatementKind::Do {
            action: Action::Collection(CollectionAction::Add | CollectionAction::AddUnique),
            arguments,
            ..
        } => {
            let is_own = |id: CollectionId| {
                program.collections[id].role == CollectionRole::SuspendedIterations
                    || declares(body, Resource::Collection(id))
            };
            has_pointer(&arguments[1]) && !matches!(arguments[0].kind, ExprKind::Collection(id) if is_own(id))
        }
        _ => false,
    }
}

pub(super) fn check(program: &Program, diagnostics: &mut Diagnostics) {
    let maker = program.parallel_code().flat_map(statements).find(|statement| makes_address(program, statement));
    for (body, statement) in
        program.parallel_code().flat_map(|body| statements(body).map(move |statement| (body, statement)))
    {
        let refuse = |what, way_out| unsupported_error(program, statement.site, what, way_out);
        diagnostics.push(match (statement.as_action().map(|(action, _)| action), maker) {
            (Some(Action::Library(Library::Fscanf(_) | Library::Fgets | Library::Fgetc | Library::Feof)), _) => {
                refuse("read a file", "read it into a property or an array before the loop")
            }
            (Some(Action::Library(Library::Fopen | Library::OpenTable | Library::Fclose)), _) => {
                refuse("open or close a file", "do that outside the loop")
            }
            (Some(Action::Library(Library::Srand)), _) => refuse("call `srand`", "use `random(seed, i)`"),
            (_, Some(maker)) if shares_pointer(program, body, statement) => {
                refuse("share a pointer, in a program whose loops make pointers of their own", "store an index instead")
                    .also(program.span(maker.site), "a pointer made here means nothing to another rank")
            }
            _ => continue,
        });
    }
}
