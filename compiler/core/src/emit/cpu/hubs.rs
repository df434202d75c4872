//! The second form of a kernel, for the few points with so many edges that threads must share them.

use super::KernelScope;
use super::schedule::direction_name;
use crate::analysis::{Accumulation, Effects, Spread};
use crate::emit::rust::{Writer, operators};
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::quote;
use std::rc::Rc;

pub struct Hub {
    pub kernel: ForEach,
    pub effects: Effects,
    pub loops: Vec<Spread>,
}

impl Writer<'_> {
    /// One iteration. It runs once, so it reaches shared things directly.
    pub(super) fn hub_closure(&mut self, hub: Hub) -> TokenStream {
        let (hub, depth) = (Rc::new(hub), self.names.depth());
        self.kernel = Some(KernelScope { hub: Some(hub.clone()), ..KernelScope::default() });
        let (kernel, point) = (&hub.kernel, self.names.value("hub"));
        let closure = if jumps_to(&kernel.body, kernel.label) {
            let once = self.for_loop(kernel, quote!([#point]));
            quote!(|#point| { #once })
        } else {
            let (item, body) = (self.declare_local(kernel.item), self.block(&kernel.body));
            quote!(|#item| { #body })
        };
        self.kernel = None;
        self.names.release(depth);
        closure
    }

    /// The loop in pieces, if it is one of a hub's.
    pub(in crate::emit) fn hub_loop(&mut self, each: &ForEach) -> Option<TokenStream> {
        let hub = self.kernel.as_ref()?.hub.clone()?;
        let spread = hub.loops.iter().find(|spread| spread.item == each.item)?;
        let Source::Neighbours(graph, direction) = each.source else { return None };
        let (graph, direction) = (self.shared(Resource::Graph(graph)), direction_name(direction));
        let (point, is_staged, depth) = (self.expr(&each.arguments[0]), spread.is_staged, self.names.depth());

        let (mut starts, mut results, mut parts, mut merges) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (&local, &how) in &spread.accumulators {
            let (value, part) = (self.program.load_local(local), self.names.value("part"));
            let (name, scalar) = (self.expr(&value), value.scalar());
            let (start, merge) = match how {
                Accumulation::Combine(operator) => {
                    let combined = operators::binary(operator, scalar, name.clone(), quote!(#part), None);
                    (
                        operators::constant(scalar, arithmetic::identity(operator, scalar)?, false),
                        quote!(#name = #combined;),
                    )
                }
                Accumulation::Raise(word) => {
                    let raised = operators::constant(scalar, word, true);
                    (name.clone(), quote!(if #part == #raised { #name = #part; }))
                }
            };
            starts.push(quote!(let mut #name = #start;));
            results.push(name);
            parts.push(part);
            merges.push(merge);
        }
        let (piece, items) = (self.names.value("piece"), self.iterator(each));
        let (opening, scope) = self.open_chunk(&hub.kernel, &each.body, &hub.effects, &spread.contended);
        let outer = self.kernel.replace(scope);
        let body = self.for_loop(each, quote!(#items.skip(#piece.start).take(#piece.len())));
        self.kernel = outer;
        self.names.release(depth);
        let result = (!results.is_empty()).then(|| quote!((#(#results,)*)));
        let pieces = quote!(cpu::pieces(#graph, #direction, #point, #is_staged, |#piece| { #opening #(#starts)* #body #result }));
        Some(if merges.is_empty() { quote!(#pieces;) } else { quote!(for (#(#parts,)*) in #pieces { #(#merges)* }) })
    }
}
