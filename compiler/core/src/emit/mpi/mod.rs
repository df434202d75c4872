//! The MPI target. Every rank runs the serial code; this adds the plan's exchanges to it, and wraps each kernel.

mod kernels;

use super::cpu::direction_name;
use super::rust::Writer;
use crate::analysis::cluster::{Exchange, Reach, Share};
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::quote;

/// The kernel that is being written.
#[derive(Clone)]
pub struct OpenShare<'p> {
    pub share: &'p Share,
    /// The variable that holds this rank's items, unless they are its points or edges.
    pub items: Option<Ident>,
}

impl Writer<'_> {
    /// Whether all ranks run the current code in step.
    pub(super) fn is_in_step(&self) -> bool {
        self.cluster.is_some() && self.share.is_none() && !self.function.in_parallel
    }

    /// Whether the current code is a rank's share of a loop.
    pub(super) fn is_in_share(&self) -> bool {
        self.cluster.is_some() && !self.is_in_step()
    }

    /// Whether the current code leaves its writes to this column to the owners.
    pub(super) fn asks_owners(&self, column: ColumnId) -> bool {
        self.is_in_share() && self.share.as_ref().is_none_or(|open| open.share.asks_owners(column))
    }

    pub(super) fn asks_keepers(&self, collection: &Expr) -> bool {
        self.is_in_share() && self.share.as_ref().is_none_or(|open| open.share.asks_keepers(collection))
    }

    pub(super) fn own_items(&self) -> Option<&Ident> {
        self.share.as_ref()?.items.as_ref()
    }

    /// A reference to the partition of a graph's points or edges.
    pub(super) fn owners(&self, domain: Domain) -> Option<TokenStream> {
        let (graph, method) = match domain {
            Domain::Points(graph) => (self.graph(graph), quote!(point_owners)),
            Domain::Edges(graph) => (self.graph(graph), quote!(edge_owners)),
            Domain::Variable | Domain::Elements { .. } => return None,
        };
        Some(quote!(#graph.#method()))
    }

    /// A new column, from its `zeros`.
    pub(super) fn distributed(&self, id: ColumnId, zeros: TokenStream) -> TokenStream {
        let Column { name, domain, .. } = &self.program.columns[id];
        match self.owners(*domain) {
            None => quote!(Distributed::evenly(#name, #zeros)),
            Some(owners) if self.cluster.is_some_and(|plan| plan.has_mirrors(id)) => {
                quote!(Distributed::new(#name, #zeros, #owners))
            }
            Some(owners) => quote!(Distributed::without_mirrors(#name, #zeros, #owners)),
        }
    }

    fn mirrors(&self, domain: Domain, reach: Reach) -> TokenStream {
        let Some(graph) = domain.graph().filter(|_| !reach.anywhere) else { return quote!(Mirrors::All) };
        let kind = if domain == Domain::Points(graph) { quote!(Neighbours) } else { quote!(Edges) };
        let (graph, direction) = (self.shared(Resource::Graph(graph)), direction_name(reach.direction(domain)));
        quote!(Mirrors::#kind(#graph, #direction))
    }

    fn exchanges(&self, exchanges: &[Exchange]) -> TokenStream {
        let statements = exchanges.iter().map(|&exchange| {
            let (column, call) = match exchange {
                Exchange::Reduce(column) => (column, quote!(reduce())),
                Exchange::Discard(column) => (column, quote!(discard())),
                Exchange::DiscardShortcuts(column) => (column, quote!(discard_shortcuts())),
                Exchange::Broadcast(column, Reach { anywhere: true, .. }) => (column, quote!(replicate())),
                Exchange::Broadcast(column, reach) => {
                    let mirrors = self.mirrors(self.program.columns[column].domain, reach);
                    (column, quote!(broadcast(#mirrors)))
                }
            };
            let name = self.column(column);
            quote!(#name.#call;)
        });
        statements.collect()
    }

    pub(super) fn exchanges_before(&self, statement: &Statement) -> TokenStream {
        self.exchanges(self.cluster.map_or(&[], |plan| plan.before(statement)))
    }
}
