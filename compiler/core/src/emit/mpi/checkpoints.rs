//! The code that shows a loop's state to the runtime at the start of each round.

use super::Mpi;
use super::exchanges::exchanges;
use crate::analysis::cluster::{ClusterPlan, LoopState};
use crate::emit::host::Writer;
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::hash::{DefaultHasher, Hash, Hasher};

/// A constant that tells this program's saved state from another's.
pub fn fingerprint_item(program: &Program) -> TokenStream {
    let mut hasher = DefaultHasher::new();
    program.to_string().hash(&mut hasher);
    let fingerprint = hasher.finish();
    quote!(const PROGRAM_FINGERPRINT: u64 = #fingerprint;)
}

/// One loop's checkpoints.
pub struct Checkpoints<'p> {
    statement: &'p Statement,
    state: &'p LoopState,
    name: Ident,
}

impl<'p> Checkpoints<'p> {
    /// With the statement that must precede the loop. None if it has none.
    pub fn enter(writer: &mut Writer, mpi: &Mpi<'p>, label: LabelId) -> Option<(Self, TokenStream)> {
        let is_this = |statement: &&Statement| Some(statement.id) == mpi.saved_loop && statement.label() == Some(label);
        let statement = mpi.saved_loop.and_then(|_| mpi.plan.program.statements().find(is_this))?;
        let state = mpi.plan.checkpoint(statement)?.as_ref().ok()?;
        let (name, at) = (writer.names.value("checkpoint"), writer.location_literal(statement.site));
        let entering = quote!(let mut #name = mpi::Checkpoint::enter(PROGRAM_FINGERPRINT, #at););
        Some((Self { statement, state, name }, entering))
    }

    /// The first statement of a round. `worklist` names the loop's own, if it is one.
    pub fn pass(&self, writer: &Writer, plan: &ClusterPlan, worklist: Option<&Ident>) -> TokenStream {
        let (Self { statement, state, name }, visitor) = (self, writer.names.clone().value("state"));
        let visit = |method: TokenStream, argument: TokenStream| quote!(#visitor.#method(#argument););
        let is_weights = |column| state.graphs.iter().any(|&graph| plan.program.graphs[graph].weights == Some(column));
        let graphs =
            state.graphs.iter().map(|&graph| visit(quote!(graph), writer.shared_reference(Resource::Graph(graph))));
        let columns = state.columns.iter().map(|&(column, is_changed)| {
            let method = if is_changed {
                quote!(column)
            } else if is_weights(column) {
                quote!(weights)
            } else {
                quote!(input)
            };
            visit(method, writer.shared_reference(Resource::Column(column)))
        });
        let collections =
            state.collections.iter().map(|&id| visit(quote!(items), writer.shared_reference(Resource::Collection(id))));
        let locals = state.locals.iter().map(|&(local, is_changed)| {
            let local = writer.place(&Place::local(local), statement.site);
            if is_changed {
                visit(quote!(local), quote!(&mut #local))
            } else {
                visit(quote!(constant), quote!(&#local))
            }
        });
        let worklist = worklist.map(|worklist| visit(quote!(worklist), quote!(&mut #worklist)));
        let visits: TokenStream = graphs.chain(columns).chain(collections).chain(locals).chain(worklist).collect();
        let visitor = if visits.is_empty() { quote!(_) } else { quote!(#visitor) };

        let changed = state
            .columns
            .iter()
            .filter(|&&(column, is_changed)| is_changed && !plan.program.columns[column].is_scalar());
        let needed = Vec::from_iter(changed.flat_map(|&(column, _)| plan.after_restoring(statement, column)));
        let (passing, refreshing) = (quote!(#name.pass(|#visitor| { #visits })), exchanges(writer, plan, &needed));
        if needed.is_empty() { quote!(#passing;) } else { quote!(if #passing { #refreshing }) }
    }
}
