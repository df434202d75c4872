//! Who owns a column's elements, and the calls that move values between owners and mirrors.

use crate::analysis::cluster::{ClusterPlan, Exchange, Reach};
use crate::emit::host::Writer;
use crate::emit::host::operators::direction_name;
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::quote;

/// A reference to the partition of a graph's points or edges.
pub fn owners(writer: &Writer, domain: Domain) -> Option<TokenStream> {
    let (graph, method) = match domain {
        Domain::Points(graph) => (writer.graph(graph), quote!(point_owners)),
        Domain::Edges(graph) => (writer.graph(graph), quote!(edge_owners)),
        Domain::Variable | Domain::Elements { .. } => return None,
    };
    Some(quote!(#graph.#method()))
}

/// The runtime's `Mirrors` for a reach.
pub fn mirrors(writer: &Writer, plan: &ClusterPlan, domain: Domain, reach: Reach) -> TokenStream {
    let Some(graph) = domain.graph().filter(|_| !reach.anywhere) else { return quote!(Mirrors::All) };
    if reach.is_of_block() {
        let kind = match (reach.centres, reach.ends) {
            (true, true) => quote!(Block),
            (true, false) => quote!(Centres),
            (false, _) => quote!(Ends),
        };
        return mirrors_of_kind(writer, kind, graph, plan.cuts[&graph]);
    }
    let kind = if domain == Domain::Points(graph) { quote!(Neighbours) } else { quote!(Edges) };
    mirrors_of_kind(writer, kind, graph, reach.direction(domain))
}

pub fn mirrors_of_kind(writer: &Writer, kind: TokenStream, graph: GraphId, direction: Direction) -> TokenStream {
    let (graph, direction) = (writer.shared_reference(Resource::Graph(graph)), direction_name(direction));
    quote!(Mirrors::#kind(#graph, #direction))
}

/// The same for a column, which may keep its mirrors in slots.
pub fn mirrors_of_column(writer: &Writer, plan: &ClusterPlan, column: ColumnId, reach: Reach) -> TokenStream {
    let domain = writer.program.columns[column].domain;
    match domain.graph().zip(plan.slots.direction_for(writer.program, column)) {
        Some((graph, direction)) => mirrors_of_kind(writer, quote!(Slots), graph, direction),
        None => mirrors(writer, plan, domain, reach),
    }
}

pub fn exchanges(writer: &Writer, plan: &ClusterPlan, exchanges: &[Exchange]) -> TokenStream {
    let statements = exchanges.iter().map(|&exchange| {
        let (column, call) = match exchange {
            Exchange::Reduce(column) => (column, quote!(reduce())),
            Exchange::Discard(column) => (column, quote!(discard())),
            Exchange::DiscardShortcuts(column) => (column, quote!(discard_shortcuts())),
            Exchange::Broadcast(column, Reach { anywhere: true, .. }) => (column, quote!(replicate())),
            Exchange::Broadcast(column, reach) => {
                let mirrors = mirrors_of_column(writer, plan, column, reach);
                (column, quote!(broadcast(#mirrors)))
            }
        };
        let name = writer.column(column);
        quote!(#name.#call;)
    });
    statements.collect()
}
