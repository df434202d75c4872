//! What a rank does before and after its share of a loop. The loop itself is the CPU's or the GPU's.

use super::OpenShare;
use crate::analysis::cluster::{ColumnUse, Merge, Mode, Share};
use crate::emit::rust::{Writer, operators};
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use std::collections::BTreeSet;

fn merge(merge: Merge, scalar: Scalar) -> TokenStream {
    match merge {
        Merge::Overwrite => quote!(Merge::Overwrite),
        Merge::Mark(word) => {
            let value = operators::constant(scalar, word, true);
            quote!(Merge::Mark(#value))
        }
        Merge::Operator(operator) => {
            let kind = if merge.is_repeatable() { quote!(Settle) } else { quote!(Accumulate) };
            let (name, combine) = (
                format!("{operator:?}").to_lowercase(),
                operators::binary(operator, scalar, quote!(a), quote!(b), None),
            );
            let identity =
                operators::constant(scalar, arithmetic::identity(operator, scalar).unwrap_or_default(), true);
            quote!(Merge::#kind(#name, #identity, |a, b| #combine))
        }
    }
}

impl Writer<'_> {
    pub(in crate::emit) fn cluster_kernel(&mut self, kernel: &ForEach, site: Site) -> TokenStream {
        let (share, depth) = (self.cluster.expect("this is the MPI target").share(kernel), self.names.depth());
        let in_edges = self.in_edges(kernel, site);
        let tokens = match kernel.source {
            Source::Points(_) | Source::Edges(_) if kernel.is_whole() => {
                let round = self.round(kernel, None, site);
                if share.rows.is_empty() && share.collections.is_empty() { round } else { quote!({ #round }) }
            }
            Source::Collection if kernel.is_whole() => {
                let (collection, adds) =
                    (self.collection_reference(&kernel.arguments[0]), self.expr(&kernel.arguments[1]));
                let (deal, items) = (self.deal(kernel, share), self.names.value("items"));
                let round = self.round(kernel, Some(items.clone()), site);
                quote!(for #items in mpi::rounds(#collection, #adds, #deal) { #round })
            }
            source => {
                let all = self.all_items(kernel);
                let own = if source == Source::Range && kernel.is_whole() {
                    let owners = share
                        .home
                        .and_then(|home| self.owners(home.domain))
                        .map_or(quote!(None), |it| quote!(Some(#it)));
                    quote!(mpi::own_range(#all, #owners))
                } else {
                    let deal = self.deal(kernel, share);
                    quote!(mpi::own_items(#all, #deal))
                };
                let items = self.names.value("items");
                let round = self.round(kernel, Some(items.clone()), site);
                quote!({ let #items = #own; #round })
            }
        };
        self.names.release(depth);
        quote!(#in_edges #tokens)
    }

    /// Ranks build in-edges together, so a loop cannot build them on first use.
    fn in_edges(&mut self, kernel: &ForEach, site: Site) -> TokenStream {
        let whole = [Statement::new(StatementKind::ForEach(kernel.clone().into()), site)];
        let needed: BTreeSet<_> = self.program.reachable(&whole).flat_map(Statement::derived_needs).collect();
        let needed = needed.into_iter().filter(|it| !matches!(it.1, Derived::OutDegrees | Derived::Sources));
        let prepare =
            |(graph, derived)| Statement::act(Action::Graph(graph, GraphAction::Prepare(derived)), [], None, site);
        needed.map(|it| self.statement(&prepare(it))).collect()
    }

    /// The kernel's items, on every rank.
    fn all_items(&self, kernel: &ForEach) -> TokenStream {
        let graph = kernel.source.graph().map(|graph| self.shared(Resource::Graph(graph)));
        let arguments: Vec<_> = kernel.arguments.iter().map(|argument| self.expr(argument)).collect();
        let items = match kernel.source {
            Source::Neighbours(graph_id, _) => {
                // Only the owner runs the closure, so it must not fetch anything itself.
                let (name, point) = (self.graph(graph_id), self.names.clone().value("point"));
                let (method, start) = (Self::neighbours_method(kernel), &arguments[0]);
                quote!(mpi::from_owner(#graph, #start, |#point| #name.#method(#point)))
            }
            Source::Common(_) => quote!(mpi::common_neighbours(#graph, #(#arguments),*)),
            Source::Adjacent { of_source, of_target, .. } => {
                quote!(mpi::adjacent_edges(#graph, #(#arguments),*, #of_source, #of_target))
            }
            _ => return self.iterator(kernel),
        };
        self.in_order(kernel, items)
    }

    fn deal(&self, kernel: &ForEach, share: &Share) -> TokenStream {
        let Some(home) = share.home else {
            return if share.is_pinned { quote!(Deal::InPlace) } else { quote!(Deal::Evenly) };
        };
        let item = &self.program.locals[kernel.item].ty;
        let (key, ty) = match (item, home.field) {
            (Type::Struct(id), Some(field)) => {
                let name = self.field_name(*id, field);
                (quote!(item.#name), &self.program.structs[*id].fields[field].1)
            }
            _ => (quote!(item), item),
        };
        let index = match ty.scalar().expect("a home is a number") {
            Scalar::Point => quote!(#key.index()),
            scalar => operators::cast(scalar, Scalar::Index, key),
        };
        let is_pair = kernel.companion.is_some() || matches!(kernel.source, Source::Edges(_));
        let (pattern, owners) = (if is_pair { quote!(&(item, _)) } else { quote!(&item) }, self.owners(home.domain));
        quote!(Deal::To(#owners.clone(), |#pattern| #index))
    }

    /// Tells a column what the loop is about to do to it.
    fn announce(&self, id: ColumnId, used: &ColumnUse) -> TokenStream {
        let (name, column) = (self.column(id), &self.program.columns[id]);
        let (method, how) = match used.mode {
            Mode::Read => return TokenStream::new(),
            Mode::WriteOwn => return quote!(#name.will_write();),
            Mode::Ask(_) => return quote!(#name.will_ask_owners();),
            Mode::Combine(how) => (quote!(will_combine), how),
            Mode::Update(how) => (quote!(will_update), how),
        };
        let (how, mirrors) = (merge(how, column.scalar), self.mirrors(column.domain, used.written));
        let other = used.has_other_writes.then(|| quote!(#name.will_write();));
        quote!(#name.#method(#how, #mirrors); #other)
    }

    /// Those that are read come first, as one of them may be another name for one that is added to.
    fn open_collections(&mut self, share: &Share) -> TokenStream {
        let (mut reading, mut adding) = (TokenStream::new(), TokenStream::new());
        for shared in &share.collections {
            let found = if shared.collection.as_pointee().is_some() {
                let (pointee, name) = (self.collection(&shared.collection), self.names.value("pointee"));
                reading.extend(quote!(let #name = #pointee;));
                quote!(#name.found())
            } else {
                let reference = self.collection_reference(&shared.collection);
                quote!(Some(#reference))
            };
            let visit = shared.visit.map(|site| self.at(site)).map_or(quote!(None), |at| quote!(Some(#at)));
            reading.extend(shared.is_read.then(|| quote!(mpi::read_whole(#found, #visit);)));
            if let Some(adds) = shared.adds {
                let (guard, adds) = (self.names.unused("adding"), format_ident!("{adds:?}"));
                adding.extend(quote!(let #guard = mpi::Adding::to(#found, mpi::Adds::#adds);));
            }
        }
        quote!(#reading #adding)
    }

    fn round(&mut self, kernel: &ForEach, items: Option<Ident>, site: Site) -> TokenStream {
        let plan = self.cluster.expect("this is the MPI target");
        let share = plan.share(kernel);
        let mut before = self.exchanges(plan.before_round(kernel));
        before.extend(share.columns.iter().map(|(&column, used)| self.announce(column, used)));
        before.extend(self.open_collections(share));
        before.extend(share.updates_heap.then(|| quote!(mpi::ask_heap_owners();)));
        before.extend(share.calls_rand.then(|| quote!(mpi::share_rand();)));
        for (&id, &reach) in &share.rows {
            let (graph, mirrors) = (self.shared(Resource::Graph(id)), self.mirrors(Domain::Points(id), reach));
            let (name, borrow) = (self.graph(id), self.is_reference(Resource::Graph(id)).then(|| quote!(&)));
            before.extend(quote!(let #name = #borrow mpi::with_rows(#graph, #mirrors);));
        }
        let (running, at) = (self.names.value("running"), self.at(site));
        self.share = Some(OpenShare { share, items });
        let body = match self.gpu {
            None => self.cpu_kernel(kernel, site),
            Some(_) if share.needs_host(self.program).is_some() => self.kernel_on_host(kernel, site),
            Some(_) => self.gpu_kernel(kernel, site).into_iter().chain(quote!(gpu::wait();)).collect(),
        };
        self.share = None;
        let flags = share.columns.iter().filter_map(|(&column, used)| {
            let flag = used.flag?;
            let value = operators::constant(self.program.columns[flag.variable].scalar, flag.value, true);
            let (name, variable) = (self.column(column), self.column(flag.variable));
            Some(quote!(if #name.reduce() { #variable.set(#value); }))
        });
        let flags: TokenStream = flags.collect();
        let finish = if flags.is_empty() { quote!(finish()) } else { quote!(finish_with(|| { #flags })) };
        quote!(#before let #running = mpi::start(#at); #body #running.#finish;)
    }
}
