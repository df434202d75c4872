//! Chooses how the runtime distributes a kernel's items over threads, from an estimate of the work for each.

use crate::emit::host::Writer;
use crate::emit::host::operators::direction_name;
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::quote;

/// The direction of the first loop over the item's own neighbours, if the kernel's cost is all in loops over edges.
pub fn edge_loop_direction(kernel: &ForEach) -> Option<Direction> {
    let is_otherwise_heavy = statements(&kernel.body).any(|statement| match &statement.kind {
        StatementKind::Loop(..) | StatementKind::Do { action: Action::Call(_), .. } => true,
        StatementKind::ForEach(inner) => !matches!(inner.source, Source::Neighbours(..) | Source::Common(_)),
        _ => false,
    });
    let own = statements(&kernel.body).filter_map(Statement::as_loop).find_map(|inner| match inner.source {
        Source::Neighbours(_, direction) if inner.arguments[0].as_local() == Some(kernel.item) => Some(direction),
        _ => None,
    });
    own.filter(|_| !is_otherwise_heavy)
}

fn work_estimate(writer: &Writer, kernel: &ForEach) -> TokenStream {
    let is_loop = |statement: &&Statement| match statement.kind {
        StatementKind::Do { action: Action::Call(callee), .. } => writer.program.functions[callee].recursive,
        _ => matches!(statement.kind, StatementKind::Loop(..) | StatementKind::ForEach(_)),
    };
    let loops: Vec<_> = writer.program.reachable_statements(&kernel.body).filter(is_loop).collect();
    match loops[..] {
        _ if parks_collection(&kernel.body) => quote!(Work::Parking),
        // Listed points lie anywhere, so each waits for memory.
        [] if kernel.source == Source::Collection
            && statements(&kernel.body).any(|write| write.target().is_some_and(|place| place.element().is_some())) =>
        {
            quote!(Work::Neighbours(1))
        }
        [] => quote!(Work::Light),
        [only] if let Some(Source::Neighbours(graph, _)) = only.as_loop().map(|inner| inner.source) => {
            let graph = writer.graph(graph);
            quote!(Work::Neighbours(#graph.typical_degree()))
        }
        _ => quote!(Work::Heavy),
    }
}

/// The runtime's function for the kernel, and its arguments before the body.
pub fn launch(writer: &Writer, kernel: &ForEach, has_hubs: bool, site: Site) -> (TokenStream, TokenStream) {
    let (at, work) = (writer.location_literal(site), work_estimate(writer, kernel));
    let graph = kernel.source.graph().map(|graph| writer.shared_reference(Resource::Graph(graph)));
    let is_whole = kernel.covers_whole_source();
    match kernel.source {
        Source::Points(_) if is_whole => match edge_loop_direction(kernel).map(direction_name) {
            Some(direction) if has_hubs => (quote!(points_and_hubs), quote!(#at, #graph, #direction)),
            Some(direction) => (quote!(points_by_degree), quote!(#at, #graph, #direction)),
            None => (quote!(points), quote!(#at, #graph, #work)),
        },
        Source::Edges(_) if is_whole => (quote!(edges), quote!(#at, #graph, #work)),
        Source::Collection if is_whole => {
            let (collection, adds) = writer.kernel_collection(kernel);
            (quote!(items), quote!(#at, #collection, #adds, #work))
        }
        source => {
            let items = writer.kernel_items(kernel);
            (
                if source == Source::Range && is_whole { quote!(range) } else { quote!(listed) },
                quote!(#at, #items, #work),
            )
        }
    }
}
