//! The form of a kernel that gets its sums over neighbours from tiles, a block of points at a time.

use super::chunk::Chunk;
use super::prefetch;
use crate::analysis::{Effects, TiledLoop};
use crate::emit::host::operators::direction_name;
use crate::emit::host::{Writer, operators};
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::quote;

/// A call that is false if the runtime has no tiles for the graph.
pub fn launch(writer: &mut Writer, kernel: &ForEach, tiled: &TiledLoop, effects: &Effects, site: Site) -> TokenStream {
    let (at, graph) = (writer.location_literal(site), writer.shared_reference(Resource::Graph(tiled.graph)));
    let (direction, depth) = (direction_name(tiled.direction), writer.names.depth());
    let [block, sums] = ["block", "sums"].map(|name| writer.names.value(name));
    let mut chunk = Chunk::on(writer.backend());
    // The loop itself is gone, and may have been the only use of the graph.
    let unrolled = kernel.body.iter().flat_map(|it| it.as_loop().map_or(std::slice::from_ref(it), |inner| &inner.body));
    let mut opening = chunk.open(writer, kernel, &unrolled.cloned().collect(), effects);
    opening.extend(chunk.reuse_local_collections(writer, kernel));
    chunk.tiled = Some(Sums {
        names: tiled
            .accumulators
            .iter()
            .map(|(&local, &operator)| (local, operator, writer.names.value("part")))
            .collect(),
    });
    let parts = Vec::from_iter(chunk.tiled.iter().flat_map(|sums| &sums.names).map(|(_, _, part)| part.clone()));
    let closing = chunk.closing.clone();
    let body = writer.with_backend(chunk, |writer| {
        let reads = |block: &Block| expressions(block).filter(|node| node.local_read() == Some(kernel.item)).count();
        // The loop's own argument is one of the reads.
        let needs_point = reads(&kernel.body) > reads(&tiled.inner.body) + 1;
        let summing = sum_of_block(writer, kernel, tiled);
        let point = if needs_point { writer.declare_local(kernel.item) } else { quote!(_) };
        let iteration = writer.block(&kernel.body);
        quote!(let #sums = #block.sums(#summing); for (#point, (#(#parts,)*)) in #sums { #iteration })
    });
    writer.names.release(depth);
    quote!(cpu::in_tiles(#at, #graph, #direction, |#block| { #opening #body #closing }))
}

/// The sums' first values, the closure for one edge, and one that prefetches.
fn sum_of_block(writer: &mut Writer, kernel: &ForEach, tiled: &TiledLoop) -> TokenStream {
    let (depth, mut starts, mut patterns, mut results) = (writer.names.depth(), Vec::new(), Vec::new(), Vec::new());
    for (&local, &operator) in &tiled.accumulators {
        let value = writer.program.load_local(local);
        let identity = arithmetic::identity(operator, value.scalar()).expect("an accumulator's operator has one");
        starts.push(operators::constant(value.scalar(), identity, false));
        patterns.push(writer.declare_local(local));
        results.push(writer.expr(&value));
    }
    let is_read = |local: LocalId| locals_read(&tiled.inner.body).contains(&local);
    let ends =
        [kernel.item, tiled.inner.item].map(|end| if is_read(end) { writer.declare_local(end) } else { quote!(_) });
    let body = writer.block(&tiled.inner.body);
    writer.names.release(depth);
    let ahead = prefetch::neighbour_closure(writer, tiled.inner, tiled.graph).unwrap_or(quote!(|_| ()));
    quote!((#(#starts,)*), |(#(#patterns,)*), #(#ends),*| { #body (#(#results,)*) }, #ahead)
}

/// What stands in place of the loop over neighbours.
pub struct Sums {
    /// Each accumulator, with its operator and the name of its sum over the tiles.
    names: Vec<(LocalId, Binary, proc_macro2::Ident)>,
}

impl Sums {
    pub fn merge(&self, writer: &Writer) -> TokenStream {
        let merges = self.names.iter().map(|(local, operator, part)| {
            let value = writer.program.load_local(*local);
            let name = writer.expr(&value);
            let combined = operators::binary(*operator, value.scalar(), name.clone(), quote!(#part), None);
            quote!(#name = #combined;)
        });
        merges.collect()
    }
}
