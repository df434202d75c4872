//! The Rust that declares each shader and launches it.

use super::plan::Kernel;
use super::wgsl::{Argument, Fault};
use crate::emit::host::{Writer, operators};
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

pub fn declaration(writer: &Writer, kernel: &Kernel) -> TokenStream {
    let faults = kernel.shader.faults.iter().map(|(fault, site)| {
        let (name, message) = match fault {
            Fault::Plain(name) => (format_ident!("{name}"), None),
            Fault::Message(message) => (format_ident!("Message"), Some(quote!((#message)))),
        };
        let at = writer.location_literal(*site);
        quote!((gpu::Fault::#name #message, #at))
    });
    let (name, at, file, text) =
        (&kernel.name, writer.location_literal(kernel.site), &kernel.file, &kernel.shader.text);
    // A library is one file.
    let shader = if writer.program.export.is_some() { quote!(#text) } else { quote!(include_str!(#file)) };
    quote!(static #name: gpu::Kernel = gpu::Kernel::new(#at, #shader, &[#(#faults),*]);)
}

/// Calls `start` for the kernel, and gives the result its arguments. Under a controller, that gives the values.
pub fn with_arguments(writer: &Writer, kernel: &Kernel, start: TokenStream, with_values: bool) -> TokenStream {
    let given =
        kernel.shader.arguments.iter().filter(|(_, argument)| with_values || !matches!(argument, Argument::Value(_)));
    let arguments = given.map(|(name, argument)| {
        let (method, given) = match argument {
            Argument::Graph(graph) => (quote!(graph), writer.shared_reference(Resource::Graph(*graph))),
            Argument::Column(column) => (quote!(column), writer.shared_reference(Resource::Column(*column))),
            Argument::Collection(collection) => (quote!(collection), writer.collection_reference(collection)),
            Argument::Value(value) => (quote!(value), writer.expr(value)),
            Argument::Block(pointer, scalar) => {
                let ty = operators::scalar_type(*scalar);
                (quote!(block::<#ty>), writer.expr(pointer))
            }
        };
        if matches!(argument, Argument::Value(_)) { quote!(.#method(#given)) } else { quote!(.#method(#name, #given)) }
    });
    let name = &kernel.name;
    quote!(#start(&#name) #(#arguments)*)
}

pub fn launch(writer: &Writer, kernel: &Kernel, each: &ForEach) -> TokenStream {
    let graph = each.source.graph().map(|graph| writer.shared_reference(Resource::Graph(graph)));
    let (listed, is_whole) = (writer.kernel_items(each), each.covers_whole_source());
    let items = match each.source {
        Source::Points(_) if is_whole => quote!(over_points(#graph)),
        Source::Edges(_) if is_whole => quote!(over_edges(#graph)),
        Source::Range if is_whole => quote!(over_range(#listed)),
        Source::Collection if is_whole => {
            let (collection, adds) = writer.kernel_collection(each);
            quote!(over_items(#collection, #adds))
        }
        _ => quote!(over_listed(#listed)),
    };
    let launch = with_arguments(writer, kernel, quote!(gpu::launch), true);
    quote!(#launch.#items;)
}
