//! Who owns a column's elements, and the calls that move values between owners and mirrors.

use crate::analysis::cluster::{Exchange, Reach};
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
pub fn mirrors(writer: &Writer, domain: Domain, reach: Reach) -> TokenStream {
    let Some(graph) = domain.graph().filter(|_| !reach.anywhere) else { return quote!(Mirrors::All) };
    let kind = if domain == Domain::Points(graph) { quote!(Neighbours) } else { quote!(Edges) };
    let (graph, direction) = (writer.shared_reference(Resource::Graph(graph)), direction_name(reach.direction(domain)));
    quote!(Mirrors::#kind(#graph, #direction))
}

pub fn exchanges(writer: &Writer, exchanges: &[Exchange]) -> TokenStream {
    let statements = exchanges.iter().map(|&exchange| {
        let (column, call) = match exchange {
            Exchange::Reduce(column) => (column, quote!(reduce())),
            Exchange::Discard(column) => (column, quote!(discard())),
            Exchange::DiscardShortcuts(column) => (column, quote!(discard_shortcuts())),
            Exchange::Broadcast(column, Reach { anywhere: true, .. }) => (column, quote!(replicate())),
            Exchange::Broadcast(column, reach) => {
                let mirrors = mirrors(writer, writer.program.columns[column].domain, reach);
                (column, quote!(broadcast(#mirrors)))
            }
        };
        let name = writer.column(column);
        quote!(#name.#call;)
    });
    statements.collect()
}
