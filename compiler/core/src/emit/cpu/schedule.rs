//! How a kernel's items are dealt out to threads.

use crate::emit::rust::Writer;
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::quote;

/// The direction of the first loop over the item's own neighbours, if the kernel's cost is all in loops over edges.
pub fn edge_bound(kernel: &ForEach) -> Option<Direction> {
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

pub fn direction_name(direction: Direction) -> TokenStream {
    let name = quote::format_ident!("{}", format!("{direction:?}"));
    quote!(Direction::#name)
}

impl Writer<'_> {
    fn work(&self, kernel: &ForEach) -> TokenStream {
        let is_loop = |statement: &&Statement| match statement.kind {
            StatementKind::Do { action: Action::Call(callee), .. } => self.program.functions[callee].recursive,
            _ => matches!(statement.kind, StatementKind::Loop(..) | StatementKind::ForEach(_)),
        };
        let loops: Vec<_> = self.program.reachable(&kernel.body).filter(is_loop).collect();
        match loops[..] {
            _ if parks(&kernel.body) => quote!(Work::Parking),
            [] => quote!(Work::Light),
            [only] if let Some(Source::Neighbours(graph, _)) = only.as_loop().map(|inner| inner.source) => {
                let graph = self.graph(graph);
                quote!(Work::Neighbours(#graph.typical_degree()))
            }
            _ => quote!(Work::Heavy),
        }
    }

    /// The items that this process runs a kernel on.
    pub(in crate::emit) fn kernel_items(&self, kernel: &ForEach) -> TokenStream {
        self.own_items().map_or_else(|| self.iterator(kernel), |items| quote!(#items))
    }

    /// The same for a loop over a Collection, with whether the loop can add to it.
    pub(in crate::emit) fn kernel_collection(&self, kernel: &ForEach) -> (TokenStream, TokenStream) {
        match self.own_items() {
            Some(items) => (quote!(&#items), quote!(false)),
            None => (self.collection_reference(&kernel.arguments[0]), self.expr(&kernel.arguments[1])),
        }
    }

    /// The runtime's function for the kernel, and its arguments before the body.
    pub(super) fn launch(&self, kernel: &ForEach, has_hubs: bool, site: Site) -> (TokenStream, TokenStream) {
        let (at, work) = (self.at(site), self.work(kernel));
        let graph = kernel.source.graph().map(|graph| self.shared(Resource::Graph(graph)));
        let is_whole = kernel.is_whole();
        match kernel.source {
            Source::Points(_) if is_whole => match edge_bound(kernel).map(direction_name) {
                Some(direction) if has_hubs => (quote!(points_and_hubs), quote!(#at, #graph, #direction)),
                Some(direction) => (quote!(points_by_degree), quote!(#at, #graph, #direction)),
                None => (quote!(points), quote!(#at, #graph, #work)),
            },
            Source::Edges(_) if is_whole => (quote!(edges), quote!(#at, #graph, #work)),
            Source::Collection if is_whole => {
                let (collection, adds) = self.kernel_collection(kernel);
                (quote!(items), quote!(#at, #collection, #adds, #work))
            }
            source => {
                let items = self.kernel_items(kernel);
                (
                    if source == Source::Range && is_whole { quote!(range) } else { quote!(listed) },
                    quote!(#at, #items, #work),
                )
            }
        }
    }
}
