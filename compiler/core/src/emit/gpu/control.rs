//! Serial control flow that differs on a GPU: sections get devices of their own, and a controller runs a loop's rounds.

use super::launches::with_arguments;
use super::plan::{Plan, Steered};
use crate::analysis::columns_used;
use crate::emit::host::{WritePart, Writer};
use crate::ir::*;
use proc_macro2::TokenStream;
use quote::quote;
use std::collections::BTreeSet;

pub fn sections(writer: &mut Writer, sections: &[Block]) -> TokenStream {
    let closures = writer.section_closures(sections);
    let uses: Vec<_> = sections.iter().map(|section| writer.resource_usage.free(writer.program, section)).collect();
    let is_shared = |resource: &Resource| uses.iter().filter(|used| used.contains_key(resource)).count() > 1;
    let mut changed = sections
        .iter()
        .flat_map(|section| columns_used(writer.program, writer.program.reachable_statements(section))[1].clone())
        .map(Resource::Column);
    let all: BTreeSet<Resource> = uses.iter().flat_map(|used| used.keys().copied()).collect();
    // A column or Collection moves between devices as a whole, and a pointer may lead to any Collection.
    let uses_pointee = |section: &Block| {
        writer
            .program
            .reachable_statements(section)
            .flat_map(Statement::exprs)
            .flat_map(Expr::nodes)
            .any(|node| node.as_pointee().is_some())
    };
    let is_independent = !changed.any(|resource| is_shared(&resource))
        && !all.iter().any(|resource| matches!(resource, Resource::Collection(_)) && is_shared(resource))
        && !sections.iter().any(uses_pointee);
    let resident = all
        .into_iter()
        .filter(|resource| !matches!(resource, Resource::Graph(_)))
        .map(|resource| writer.resource(resource));
    quote!(if gpu::spreads_sections() { #(#resident.download();)* } gpu::sections(#is_independent, #closures);)
}

/// `on_host` writes the loop itself, for when the runtime finds that the device cannot run it.
pub fn steered_loop<'p>(
    writer: &mut Writer<'p>,
    plan: &Plan,
    steered: &Steered,
    on_host: WritePart<'_, 'p>,
) -> TokenStream {
    let depth = writer.names.depth();
    let (steering, results) = (writer.names.value("steering"), writer.names.value("results"));
    let sites = statements(&steered.facts.frame.body).filter_map(Statement::as_kernel).map(|each| {
        let launch = with_arguments(writer, &plan.kernels[&each.item], quote!(#steering.launch), false);
        let graph = each.source.graph().map(|graph| writer.shared_reference(Resource::Graph(graph)));
        let site = match each.source {
            Source::Points(_) => quote!(site_over_points(#graph)),
            Source::Edges(_) => quote!(site_over_edges(#graph)),
            Source::Collection => {
                let items = writer.collection_reference(&each.arguments[0]);
                quote!(site_over_items(#items))
            }
            _ => quote!(site_over_range()),
        };
        quote!(#launch.#site)
    });
    let sites = Vec::from_iter(sites);
    let controller = with_arguments(writer, &steered.controller, quote!(#steering.launch), true);
    let locals = steered.facts.locals.iter().map(|&local| writer.expr(&writer.program.load_local(local)));
    let keeping = Vec::from_iter(locals.map(|local| quote!(#local = #results.take();)));
    let pattern = if keeping.is_empty() { quote!(_) } else { quote!(mut #results) };
    writer.names.release(depth);
    let on_host = on_host(writer);
    quote!(match gpu::steer(|#steering| (#controller, vec![#(#sites),*])) {
        Some(#pattern) => { #(#keeping)* }
        None => { #on_host }
    })
}
