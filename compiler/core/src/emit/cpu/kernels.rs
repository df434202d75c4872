//! Writes a kernel as a call of the runtime, with a closure that runs one chunk of its items.

use super::chunk::{Chunk, Hub};
use super::{hubs, prefetch, schedule};
use crate::analysis::{Effects, splittable_loops};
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
    let body = writer.with_backend(chunk, |writer| {
        let ahead = (!effects.has_opaque_call).then(|| prefetch::with_lookahead(writer, kernel, &items)).flatten();
        let (first, items) = ahead.unwrap_or((TokenStream::new(), quote!(#items)));
        let each = writer.for_loop(kernel, items);
        quote!(#first #each)
    });
    writer.names.release(depth);

    let hub = split.map(|(_, loops)| hubs::closure(writer, Hub { kernel: kernel.clone(), effects, loops })).into_iter();
    quote!(cpu::#function(#arguments, |#items| { #opening #start_count #body #end_count } #(, #hub)*);)
}
