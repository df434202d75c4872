//! The Rust side of the GPU target.

use super::Plan;
use super::wgsl::{Argument, Fault};
use crate::analysis::{FixedPoint, Transfer, columns_used};
use crate::emit::rust::{Writer, operators};
use crate::ir::*;
use falcon_abi::shader::Interface;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use std::collections::BTreeSet;

impl<'p> Writer<'p> {
    fn plan(&self) -> &'p Plan {
        self.gpu.expect("this is the GPU target")
    }

    pub(in crate::emit) fn kernel_statics(&self) -> Vec<TokenStream> {
        let statics = self.gpu.into_iter().flat_map(|plan| plan.kernels.values()).map(|kernel| {
            let faults = kernel.shader.faults.iter().map(|(fault, site)| {
                let (name, message) = match fault {
                    Fault::Plain(name) => (format_ident!("{name}"), None),
                    Fault::Message(message) => (format_ident!("Message"), Some(quote!((#message)))),
                };
                let at = self.at(*site);
                quote!((gpu::Fault::#name #message, #at))
            });
            let (name, at, file) = (&kernel.name, self.at(kernel.site), &kernel.file);
            quote!(static #name: gpu::Kernel = gpu::Kernel::new(#at, include_str!(#file), &[#(#faults),*]);)
        });
        statics.collect()
    }

    fn transfer(&self, transfer: Transfer) -> TokenStream {
        match transfer {
            Transfer::Wait => quote!(gpu::wait();),
            Transfer::Download(column) | Transfer::TakeBack(column) => {
                let (name, method) = (
                    self.column(column),
                    if matches!(transfer, Transfer::Download(_)) { quote!(download) } else { quote!(take_back) },
                );
                quote!(#name.#method();)
            }
            // Sections choose their devices when they start.
            Transfer::Upload(_) if self.plan().has_sections => TokenStream::new(),
            Transfer::Upload(graph) => self.upload(graph),
        }
    }

    /// What kernels use of a graph goes to the device as part of loading it.
    fn upload(&self, id: GraphId) -> TokenStream {
        let (mut parts, mut weights) = (BTreeSet::new(), None);
        for shader in self.plan().kernels.values().map(|kernel| &kernel.shader) {
            let arrays = Interface::parse(&shader.text).unwrap_or_default().arrays;
            for (name, argument) in &shader.arguments {
                match *argument {
                    Argument::Graph(graph) if graph == id => parts.extend(
                        arrays.iter().filter_map(|it| Some(it.name.strip_prefix(&format!("{name}_"))?.to_owned())),
                    ),
                    Argument::Column(column)
                        if Some(column) == self.program.graphs[id].weights
                            && self.function.has(Resource::Column(column)) =>
                    {
                        weights = Some(self.column(column))
                    }
                    _ => {}
                }
            }
        }
        let (graph, name, weights) =
            (self.shared(Resource::Graph(id)), &self.program.graphs[id].name, weights.into_iter());
        let parts = Vec::from_iter(parts);
        let kernels = self.plan().kernels.values().map(|kernel| &kernel.name);
        let structure =
            (!parts.is_empty()).then(|| quote!(gpu::prepare(#graph, #name, &[#(#parts),*], &[#(&#kernels),*]);));
        quote!(#structure #(#weights.upload();)*)
    }

    /// The copies that a statement of host code needs first.
    pub(in crate::emit) fn transfers_before(&self, statement: &Statement) -> TokenStream {
        self.gpu
            .into_iter()
            .flat_map(|plan| plan.residence.before(statement))
            .map(|&transfer| self.transfer(transfer))
            .collect()
    }

    pub(in crate::emit) fn starts_direct_access(&self, statement: &Statement) -> bool {
        self.gpu.is_some_and(|plan| plan.residence.is_direct(statement))
    }

    pub(in crate::emit) fn gpu_kernel(&mut self, each: &ForEach, site: Site) -> TokenStream {
        let kernel = &self.plan().kernels[&each.item];
        let arguments = kernel.shader.arguments.iter().map(|(name, argument)| {
            let (method, given) = match argument {
                Argument::Graph(graph) => (quote!(graph), self.shared(Resource::Graph(*graph))),
                Argument::Column(column) => (quote!(column), self.shared(Resource::Column(*column))),
                Argument::Collection(collection) => (quote!(collection), self.collection_reference(collection)),
                Argument::Value(value) => (quote!(value), self.expr(value)),
                Argument::Block(pointer, scalar) => {
                    let ty = operators::scalar_type(*scalar);
                    (quote!(block::<#ty>), self.expr(pointer))
                }
            };
            if matches!(argument, Argument::Value(_)) {
                quote!(.#method(#given))
            } else {
                quote!(.#method(#name, #given))
            }
        });
        let graph = each.source.graph().map(|graph| self.shared(Resource::Graph(graph)));
        let (listed, is_whole) = (self.kernel_items(each), each.is_whole());
        let items = match each.source {
            Source::Points(_) if is_whole => quote!(over_points(#graph)),
            Source::Edges(_) if is_whole => quote!(over_edges(#graph)),
            Source::Range if is_whole => quote!(over_range(#listed)),
            Source::Collection if is_whole => {
                let (collection, adds) = self.kernel_collection(each);
                quote!(over_items(#collection, #adds))
            }
            _ => quote!(over_listed(#listed)),
        };
        let name = &kernel.name;
        let launch = quote!(gpu::launch(&#name) #(#arguments)* .#items;);
        if !kernel.may_be_on_cpu {
            return launch;
        }
        let on_cpu = self.kernel_on_host(each, site);
        quote!(if gpu::is_on_cpu() { #on_cpu } else { #launch })
    }

    pub(in crate::emit) fn kernel_on_host(&mut self, each: &ForEach, site: Site) -> TokenStream {
        let [read, mut changed] = columns_used(self.program, statements(&each.body));
        changed.extend(expressions(&each.body).filter_map(Expr::searched_set));
        let transfers = read.into_iter().map(|it| {
            self.transfer(if changed.contains(&it) { Transfer::TakeBack(it) } else { Transfer::Download(it) })
        });
        let (transfers, on_cpu) = (transfers.collect::<TokenStream>(), self.cpu_kernel(each, site));
        quote!(#transfers #on_cpu)
    }

    pub(in crate::emit) fn gpu_sections(&mut self, sections: &[Block], closures: TokenStream) -> TokenStream {
        let uses: Vec<_> = sections.iter().map(|section| self.needs.free(self.program, section)).collect();
        let is_shared = |resource: &Resource| uses.iter().filter(|used| used.contains_key(resource)).count() > 1;
        let mut changed = sections
            .iter()
            .flat_map(|section| columns_used(self.program, self.program.reachable(section))[1].clone())
            .map(Resource::Column);
        let all: BTreeSet<Resource> = uses.iter().flat_map(|used| used.keys().copied()).collect();
        // A column or Collection moves between devices as a whole, and a pointer may lead to any Collection.
        let uses_pointee = |section: &Block| {
            self.program
                .reachable(section)
                .flat_map(Statement::exprs)
                .flat_map(Expr::nodes)
                .any(|it| it.as_pointee().is_some())
        };
        let is_independent = !changed.any(|it| is_shared(&it))
            && !all.iter().any(|it| matches!(it, Resource::Collection(_)) && is_shared(it))
            && !sections.iter().any(uses_pointee);
        let resident = all
            .into_iter()
            .filter(|resource| !matches!(resource, Resource::Graph(_)))
            .map(|resource| self.resource(resource));
        quote!(if gpu::spreads_sections() { #(#resident.download();)* } gpu::sections(#is_independent, #closures);)
    }

    /// The statements before and after a fixed-point loop, and the test that replaces its exit's.
    pub(in crate::emit) fn rounds(&mut self, fixed: &FixedPoint) -> [TokenStream; 3] {
        let (rounds, ended) = (self.names.value("rounds"), self.names.value("ended"));
        let variables = fixed.variables.iter().map(|&variable| self.shared(Resource::Column(variable)));
        let locals: Vec<_> = fixed.locals.iter().map(|&local| self.expr(&self.program.load_local(local))).collect();
        let (flag, is_equal, value, locals) = (
            self.shared(Resource::Column(fixed.flag)),
            fixed.is_equal,
            self.inferred(&fixed.value),
            quote!((#(#locals,)*)),
        );
        let after = if fixed.locals.is_empty() {
            quote!(#rounds.finish();)
        } else {
            quote!(if let Some(#ended) = #rounds.finish() { #locals = #ended; })
        };
        [
            quote!(let mut #rounds = gpu::Rounds::new(&[#(#variables),*]);),
            quote!(#rounds.end_when(#flag, #is_equal, #value, #locals)),
            after,
        ]
    }
}
