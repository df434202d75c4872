//! The second form of a kernel, for *hubs*: the few points with so many edges that their neighbour loops are split into
//! pieces for several threads.

use super::chunk::{Chunk, Hub};
use crate::analysis::Accumulation;
use crate::emit::host::operators::direction_name;
use crate::emit::host::{SharedBackend, Writer, operators};
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::quote;

/// The closure that runs one hub's iteration. It runs once, so it takes no handles.
pub fn closure(writer: &mut Writer, hub: Hub) -> TokenStream {
    let (kernel, depth) = (hub.kernel.clone(), writer.names.depth());
    let point = writer.names.value("hub");
    let mut whole = Chunk::on(writer.backend());
    whole.hub = Some(hub);
    let closure = writer.with_backend(whole, |writer| {
        if jumps_to(&kernel.body, kernel.label) {
            let once = writer.for_loop(&kernel, quote!([#point]));
            quote!(|#point| { #once })
        } else {
            let (item, body) = (writer.declare_local(kernel.item), writer.block(&kernel.body));
            quote!(|#item| { #body })
        }
    });
    writer.names.release(depth);
    closure
}

impl Hub {
    /// The loop in pieces, if it is one that the hub's threads share. `outside` is the back end outside the kernel.
    pub fn in_pieces<'p>(
        &self,
        writer: &mut Writer<'p>,
        each: &ForEach,
        outside: SharedBackend<'p>,
    ) -> Option<TokenStream> {
        let split = self.loops.iter().find(|split| split.item == each.item)?;
        let Source::Neighbours(graph, direction) = each.source else { return None };
        let (graph, direction) = (writer.shared_reference(Resource::Graph(graph)), direction_name(direction));
        let (point, must_order_self_loop, depth) =
            (writer.expr(&each.arguments[0]), split.must_order_self_loop, writer.names.depth());

        let (mut starts, mut results, mut parts, mut merges) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (&local, &accumulation) in &split.accumulators {
            let (value, part) = (writer.program.load_local(local), writer.names.value("part"));
            let (name, scalar) = (writer.expr(&value), value.scalar());
            let (start, merge) = match accumulation {
                Accumulation::Combine(operator) => {
                    let combined = operators::binary(operator, scalar, name.clone(), quote!(#part), None);
                    (
                        operators::constant(scalar, arithmetic::identity(operator, scalar)?, false),
                        quote!(#name = #combined;),
                    )
                }
                Accumulation::SetFlag(word) => {
                    let raised = operators::constant(scalar, word, true);
                    (name.clone(), quote!(if #part == #raised { #name = #part; }))
                }
            };
            starts.push(quote!(let mut #name = #start;));
            results.push(name);
            parts.push(part);
            merges.push(merge);
        }
        let (piece, items) = (writer.names.value("piece"), writer.iterator(each));
        let mut chunk = Chunk::on(outside);
        let opening = chunk.open(writer, &self.kernel, &each.body, &self.effects);
        chunk.contend_for(&split.contended);
        let items = quote!(#items.skip(#piece.start).take(#piece.len()));
        let closing = chunk.closing.clone();
        let body = writer.with_backend(chunk, |writer| writer.for_loop(each, items));
        writer.names.release(depth);
        let result = (!results.is_empty()).then(|| quote!((#(#results,)*)));
        let run_piece = quote!(|#piece| { #opening #(#starts)* #body #closing #result });
        let pieces = quote!(cpu::pieces(#graph, #direction, #point, #must_order_self_loop, #run_piece));
        Some(if merges.is_empty() { quote!(#pieces;) } else { quote!(for (#(#parts,)*) in #pieces { #(#merges)* }) })
    }
}
