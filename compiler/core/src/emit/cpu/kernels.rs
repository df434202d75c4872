//! Writes a kernel as a call of the runtime, with a closure that runs one chunk of its items.

use super::chunk::{Chunk, Hub};
use super::{hubs, prefetch, schedule, tiles};
use crate::analysis::{Effects, splittable_loops, tiled_loop};
use crate::emit::host::Writer;
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::quote;

pub fn kernel(writer: &mut Writer, kernel: &ForEach, site: Site) -> TokenStream {
    let effects = Effects::of(writer.program, kernel);
    let split = splittable_loops(writer.program, kernel, &effects)
        .filter(|_| kernel.covers_whole_source() && !effects.has_opaque_call);
    let split = split.filter(|&(direction, _)| schedule::edge_loop_direction(kernel) == Some(direction));
    let (function, arguments) = schedule::launch(writer, kernel, split.is_some(), site);

    let depth = writer.names.depth();
    let items = writer.names.value("chunk");
    let mut chunk = Chunk::on(writer.backend());
    let mut opening = chunk.open(writer, kernel, &kernel.body, &effects);
    opening.extend(chunk.reuse_local_collections(writer, kernel));
    let [start_count, end_count] = chunk.count_edges(writer, &kernel.body);
    if !effects.has_opaque_call {
        chunk.streamed = prefetch::streamed_loops(kernel);
    }
    let shortcuts = chunk.own_adder(writer.program, kernel, &effects).map(|adder| quote!(.chain(#adder.shortcuts())));
    let closing = chunk.closing.clone();
    let body = writer.with_backend(chunk, |writer| {
        let ahead = (!effects.has_opaque_call).then(|| prefetch::with_lookahead(writer, kernel, &items)).flatten();
        let needs_no_sources =
            matches!(kernel.source, Source::Edges(_)) && kernel.covers_whole_source() && kernel.companion.is_none();
        let plain = if needs_no_sources { quote!(#items.without_sources()) } else { quote!(#items) };
        let (first, items) = ahead.unwrap_or((TokenStream::new(), plain));
        let each = writer.for_loop(kernel, quote!(#items #shortcuts));
        quote!(#first #each)
    });
    writer.names.release(depth);

    let hub = split.map(|(_, loops)| Hub { kernel: kernel.clone(), effects: effects.clone(), loops });
    let hub = hub.map(|hub| hubs::closure(writer, hub)).into_iter();
    let plain =
        quote!(cpu::#function(#arguments, |#items| { #opening #start_count #body #end_count #closing } #(, #hub)*););
    // Lowering a graph's changes may have rewritten the loop since it was marked.
    let Some(tiled) = kernel.wants_tiles.then(|| tiled_loop(writer.program, kernel, &effects)).flatten() else {
        return plain;
    };
    let in_tiles = tiles::launch(writer, kernel, &tiled, &effects, site);
    quote!(if !#in_tiles { #plain })
}
