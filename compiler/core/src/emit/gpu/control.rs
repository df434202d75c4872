//! Serial control flow that differs on a GPU: sections get devices of their own, and the rounds of a fixed-point loop
//! are queued ahead of their exit test.

use crate::analysis::{FixedPointLoop, columns_used};
use crate::emit::host::Writer;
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

/// A fixed-point loop whose exit test the device makes.
pub fn queued_rounds(writer: &mut Writer, label: LabelId, body: &Block, fixed: &FixedPointLoop) -> TokenStream {
    let (rounds, ended) = (writer.names.value("rounds"), writer.names.value("ended"));
    let variables = fixed.variables.iter().map(|&variable| writer.shared_reference(Resource::Column(variable)));
    let locals: Vec<_> = fixed.locals.iter().map(|&local| writer.expr(&writer.program.load_local(local))).collect();
    let (flag, is_equal, value, locals) = (
        writer.shared_reference(Resource::Column(fixed.flag)),
        fixed.is_equal,
        writer.expr_in_typed_context(&fixed.value),
        quote!((#(#locals,)*)),
    );
    let after = if fixed.locals.is_empty() {
        quote!(#rounds.finish();)
    } else {
        quote!(if let Some(#ended) = #rounds.finish() { #locals = #ended; })
    };
    let before = quote!(let mut #rounds = gpu::Rounds::new(&[#(#variables),*]););
    let exit = body.iter().position(|statement| statement.id == fixed.exit).expect("the exit is in the body");
    let (label, body) = writer.labelled(label, true, |writer| {
        let depth = writer.names.depth();
        let (first, rest) = (writer.sequence(&body[..exit]), writer.sequence(&body[exit + 1..]));
        writer.names.release(depth);
        quote!(#first if #rounds.end_when(#flag, #is_equal, #value, #locals) { break; } #rest)
    });
    quote!(#before #label loop { #body } #after)
}
