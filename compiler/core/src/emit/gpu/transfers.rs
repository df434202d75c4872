//! The statements that move data between the host and the device.

use super::Plan;
use super::wgsl::Argument;
use crate::analysis::Transfer;
use crate::emit::host::Writer;
use crate::ir::*;
use falcon_abi::shader::Interface;
use proc_macro2::TokenStream;
use quote::quote;
use std::collections::BTreeSet;

pub fn transfer(writer: &Writer, plan: &Plan, transfer: Transfer) -> TokenStream {
    match transfer {
        Transfer::Wait => quote!(gpu::wait();),
        Transfer::Download(column) | Transfer::DownloadForWrite(column) => {
            let (name, method) = (
                writer.column(column),
                if matches!(transfer, Transfer::Download(_)) { quote!(download) } else { quote!(take_back) },
            );
            quote!(#name.#method();)
        }
        Transfer::Upload(graph) => upload(writer, plan, graph),
    }
}

/// What kernels use of a graph goes to the device as part of loading it.
fn upload(writer: &Writer, plan: &Plan, id: GraphId) -> TokenStream {
    let (mut parts, mut weights) = (BTreeSet::new(), None);
    for shader in plan.kernels.values().map(|kernel| &kernel.shader) {
        let arrays = Interface::parse(&shader.text).unwrap_or_default().arrays;
        for (name, argument) in &shader.arguments {
            match *argument {
                Argument::Graph(graph) if graph == id => parts.extend(
                    arrays.iter().filter_map(|array| Some(array.name.strip_prefix(&format!("{name}_"))?.to_owned())),
                ),
                Argument::Column(column)
                    if Some(column) == writer.program.graphs[id].weights
                        && writer.function.has(Resource::Column(column)) =>
                {
                    weights = Some(writer.column(column))
                }
                _ => {}
            }
        }
    }
    let (graph, name, weights) =
        (writer.shared_reference(Resource::Graph(id)), &writer.program.graphs[id].name, weights.into_iter());
    let parts = Vec::from_iter(parts);
    let kernels = plan.all_kernels().map(|kernel| &kernel.name);
    // Sections choose their devices when they start.
    if plan.has_sections {
        return quote!(gpu::plan_memory(#graph, &[#(&#kernels),*]););
    }
    quote!(gpu::prepare(#graph, #name, &[#(#parts),*], &[#(&#kernels),*]); #(#weights.upload();)*)
}
