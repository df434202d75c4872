//! What a rank does before and after its part of a parallel loop. The loop itself is written by the CPU's or the GPU's
//! back end.

use super::exchanges::{exchanges, mirrors, owners};
use super::{Mpi, OpenKernel};
use crate::analysis::cluster::{ColumnUse, KernelPlan, Merge, SyncMode};
use crate::emit::host::{Writer, operators};
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use std::collections::BTreeSet;

fn merge(merge: Merge, scalar: Scalar) -> TokenStream {
    match merge {
        Merge::Overwrite => quote!(Merge::Overwrite),
        Merge::Constant(word) => {
            let value = operators::constant(scalar, word, true);
            quote!(Merge::Mark(#value))
        }
        Merge::Operator(operator) => {
            let kind = if merge.is_idempotent() { quote!(Settle) } else { quote!(Accumulate) };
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

pub fn kernel<'p>(writer: &mut Writer<'p>, mpi: &Mpi<'p>, kernel: &ForEach, site: Site) -> TokenStream {
    let (kernel_plan, depth) = (mpi.plan.kernel_plan(kernel), writer.names.depth());
    let in_edges = prepare_in_edges(writer, kernel, site);
    let tokens = match kernel.source {
        Source::Points(_) | Source::Edges(_) if kernel.covers_whole_source() => {
            let round = round(writer, mpi, kernel, None, site);
            if kernel_plan.remote_rows.is_empty() && kernel_plan.collections.is_empty() {
                round
            } else {
                quote!({ #round })
            }
        }
        Source::Collection if kernel.covers_whole_source() => {
            let (collection, adds) =
                (writer.collection_reference(&kernel.arguments[0]), writer.expr(&kernel.arguments[1]));
            let (deal, items) = (distribution(writer, kernel, kernel_plan), writer.names.value("items"));
            let round = round(writer, mpi, kernel, Some(items.clone()), site);
            quote!(for #items in mpi::rounds(#collection, #adds, #deal) { #round })
        }
        source => {
            let all = all_items(writer, kernel);
            let own = if source == Source::Range && kernel.covers_whole_source() {
                let owners = kernel_plan
                    .partition_key
                    .and_then(|partition_key| owners(writer, partition_key.domain))
                    .map_or(quote!(None), |owners| quote!(Some(#owners)));
                quote!(mpi::own_range(#all, #owners))
            } else {
                let deal = distribution(writer, kernel, kernel_plan);
                quote!(mpi::own_items(#all, #deal))
            };
            let items = writer.names.value("items");
            let round = round(writer, mpi, kernel, Some(items.clone()), site);
            quote!({ let #items = #own; #round })
        }
    };
    writer.names.release(depth);
    quote!(#in_edges #tokens)
}

/// Ranks build in-edges together, so a loop cannot build them on first use.
pub fn prepare_in_edges(writer: &mut Writer, kernel: &ForEach, site: Site) -> TokenStream {
    let whole = [Statement::new(StatementKind::ForEach(kernel.clone().into()), site)];
    let needed: BTreeSet<_> =
        writer.program.reachable_statements(&whole).flat_map(Statement::derived_data_needed).collect();
    let needed = needed.into_iter().filter(|(_, derived)| !matches!(derived, Derived::OutDegrees | Derived::Sources));
    let prepare =
        |(graph, derived)| Statement::act(Action::Graph(graph, GraphAction::Prepare(derived)), [], None, site);
    needed.map(|need| writer.statement(&prepare(need))).collect()
}

/// A loop's items, on every rank.
pub fn all_items(writer: &Writer, kernel: &ForEach) -> TokenStream {
    let graph = kernel.source.graph().map(|graph| writer.shared_reference(Resource::Graph(graph)));
    let arguments: Vec<_> = kernel.arguments.iter().map(|argument| writer.expr(argument)).collect();
    let items = match kernel.source {
        Source::Neighbours(graph_id, _) => {
            // Only the owner runs the closure, so it must not fetch anything itself.
            let (name, point) = (writer.graph(graph_id), writer.names.clone().value("point"));
            let (method, start) = (Writer::neighbours_method(kernel), &arguments[0]);
            quote!(mpi::from_owner(#graph, #start, |#point| #name.#method(#point)))
        }
        Source::Common(_) => quote!(mpi::common_neighbours(#graph, #(#arguments),*)),
        Source::Adjacent { of_source, of_target, .. } => {
            quote!(mpi::adjacent_edges(#graph, #(#arguments),*, #of_source, #of_target))
        }
        _ => return writer.iterator(kernel),
    };
    writer.reversed_and_skipped(kernel, items)
}

/// The runtime's `Deal`, which says which rank gets each item.
fn distribution(writer: &Writer, kernel: &ForEach, kernel_plan: &KernelPlan) -> TokenStream {
    let Some(partition_key) = kernel_plan.partition_key else {
        return if kernel_plan.stays_on_rank { quote!(Deal::InPlace) } else { quote!(Deal::Evenly) };
    };
    let item = &writer.program.locals[kernel.item].ty;
    let (key, ty) = match (item, partition_key.field) {
        (Type::Struct(id), Some(field)) => {
            let name = writer.field_name(*id, field);
            (quote!(item.#name), &writer.program.structs[*id].fields[field].1)
        }
        _ => (quote!(item), item),
    };
    let index = match ty.scalar().expect("a home is a number") {
        Scalar::Point => quote!(#key.index()),
        scalar => operators::cast(scalar, Scalar::Index, key),
    };
    let is_pair = kernel.companion.is_some() || matches!(kernel.source, Source::Edges(_));
    let (pattern, owners) =
        (if is_pair { quote!(&(item, _)) } else { quote!(&item) }, owners(writer, partition_key.domain));
    quote!(Deal::To(#owners.clone(), |#pattern| #index))
}

/// Tells a column what the loop is about to do to it.
fn announce_writes(writer: &Writer, id: ColumnId, used: &ColumnUse) -> TokenStream {
    let (name, column) = (writer.column(id), &writer.program.columns[id]);
    let (method, merge_kind) = match used.mode {
        SyncMode::Read => return TokenStream::new(),
        SyncMode::WriteOwn => return quote!(#name.will_write();),
        SyncMode::AtOwner(_) => return quote!(#name.will_ask_owners();),
        SyncMode::Combine(merge_kind) => (quote!(will_combine), merge_kind),
        SyncMode::Update(merge_kind) => (quote!(will_update), merge_kind),
    };
    let (merge_kind, mirrors) = (merge(merge_kind, column.scalar), mirrors(writer, column.domain, used.written));
    let other = used.has_other_writes.then(|| quote!(#name.will_write();));
    quote!(#name.#method(#merge_kind, #mirrors); #other)
}

/// Prepares the shared Collections. Those that are read come first, as one of them may be an alias of one that is added
/// to.
fn open_collections(writer: &mut Writer, kernel_plan: &KernelPlan) -> TokenStream {
    let (mut reading, mut adding) = (TokenStream::new(), TokenStream::new());
    for shared in &kernel_plan.collections {
        let found = if shared.collection.as_pointee().is_some() {
            let (pointee, name) = (writer.collection(&shared.collection), writer.names.value("pointee"));
            reading.extend(quote!(let #name = #pointee;));
            quote!(#name.found())
        } else {
            let reference = writer.collection_reference(&shared.collection);
            quote!(Some(#reference))
        };
        let visit = shared.visit.map(|site| writer.location_literal(site)).map_or(quote!(None), |at| quote!(Some(#at)));
        reading.extend(shared.is_read.then(|| quote!(mpi::read_whole(#found, #visit);)));
        if let Some(adds) = shared.adds {
            let (guard, adds) = (writer.names.unused("adding"), format_ident!("{adds:?}"));
            adding.extend(quote!(let #guard = mpi::Adding::to(#found, mpi::Adds::#adds);));
        }
    }
    quote!(#reading #adding)
}

/// The exchanges, this rank's iterations, and the synchronisation after them. A worklist repeats this.
fn round<'p>(
    writer: &mut Writer<'p>,
    mpi: &Mpi<'p>,
    kernel: &ForEach,
    items: Option<Ident>,
    site: Site,
) -> TokenStream {
    let plan = mpi.plan;
    let kernel_plan = plan.kernel_plan(kernel);
    let mut before = exchanges(writer, plan.before_round(kernel));
    before.extend(kernel_plan.columns.iter().map(|(&column, used)| announce_writes(writer, column, used)));
    before.extend(open_collections(writer, kernel_plan));
    before.extend(kernel_plan.updates_heap.then(|| quote!(mpi::ask_heap_owners();)));
    before.extend(kernel_plan.calls_rand.then(|| quote!(mpi::share_rand();)));
    for (&id, &reach) in &kernel_plan.remote_rows {
        let (graph, mirrors) =
            (writer.shared_reference(Resource::Graph(id)), mirrors(writer, Domain::Points(id), reach));
        let (name, borrow) = (writer.graph(id), writer.is_reference(Resource::Graph(id)).then(|| quote!(&)));
        before.extend(quote!(let #name = #borrow mpi::with_rows(#graph, #mirrors);));
    }
    let (running, at) = (writer.names.value("running"), writer.location_literal(site));
    let inside = Mpi { open: Some(OpenKernel { kernel_plan, items }), ..mpi.clone() };
    let body = writer.with_backend(inside, |writer| mpi.below.kernel(writer, kernel, site));
    let flags = kernel_plan.columns.iter().filter_map(|(&column, used)| {
        let flag = used.flag?;
        let value = operators::constant(writer.program.columns[flag.variable].scalar, flag.value, true);
        let (name, variable) = (writer.column(column), writer.column(flag.variable));
        Some(quote!(if #name.reduce() { #variable.set(#value); }))
    });
    let flags: TokenStream = flags.collect();
    let finish = if flags.is_empty() { quote!(finish()) } else { quote!(finish_with(|| { #flags })) };
    quote!(#before let #running = mpi::start(#at); #body #running.#finish;)
}
