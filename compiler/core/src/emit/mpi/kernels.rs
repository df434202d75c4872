//! What a rank does before and after its part of a parallel loop. The loop itself is written by the CPU's or the GPU's
//! back end.

use super::checkpoints::Checkpoints;
use super::exchanges::{exchanges, mirrors, mirrors_of_column, owners};
use super::{Mpi, OpenKernel};
use crate::analysis::cluster::{Adds, ClusterPlan, ColumnUse, Deferral, Filter, KernelPlan, Merge, Reach, SyncMode};
use crate::emit::host::operators::direction_name;
use crate::emit::host::{Writer, operators};
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use std::collections::{BTreeMap, BTreeSet};

pub fn merge(merge: Merge, scalar: Scalar) -> TokenStream {
    match merge {
        Merge::Overwrite => quote!(Merge::Overwrite),
        Merge::Filter(filter) => {
            let (name, neutral) = match filter {
                Filter::Claim(expected) => ("claim".to_owned(), expected),
                Filter::Operator(operator) => (
                    format!("{operator:?} filter").to_lowercase(),
                    arithmetic::identity(operator, scalar).unwrap_or_default(),
                ),
            };
            let neutral = operators::constant(scalar, neutral, true);
            quote!(Merge::Filter(#name, #neutral))
        }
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

/// What one round of a kernel runs over.
enum Items {
    /// This rank's points or edges.
    Owned,
    Listed(Ident),
    /// Those of this `Worklist`.
    Batches(Ident),
}

pub fn kernel<'p>(writer: &mut Writer<'p>, mpi: &Mpi<'p>, kernel: &ForEach, site: Site) -> TokenStream {
    let (kernel_plan, depth) = (mpi.plan.kernel_plan(kernel), writer.names.depth());
    if kernel_plan.is_follower {
        return TokenStream::new();
    }
    let in_edges = prepare_in_edges(writer, kernel, site);
    let tokens = match kernel.source {
        Source::Points(_) | Source::Edges(_) if kernel.covers_whole_source() => {
            let round = round(writer, mpi, kernel, Items::Owned, site);
            let binds_names = !kernel_plan.remote_rows.is_empty()
                || !kernel_plan.slotted_graphs.is_empty()
                || !kernel_plan.collections.is_empty()
                || kernel_plan.columns.values().any(|used| used.fetched.is_some());
            if binds_names { quote!({ #round }) } else { round }
        }
        Source::Collection if kernel.covers_whole_source() => {
            let (collection, adds) =
                (writer.collection_reference(&kernel.arguments[0]), writer.expr(&kernel.arguments[1]));
            let is_plain = kernel_plan.collections.iter().all(|shared| shared.adds.is_none_or(|it| it == Adds::Any));
            let (deal, worklist) = (distribution(writer, kernel, kernel_plan), writer.names.value("worklist"));
            // A Collection behind a pointer is a temporary, which must outlive the loop.
            let source = writer.names.value("source");
            let (checkpoints, entering) = Checkpoints::enter(writer, mpi, kernel.label).unzip();
            let passing = checkpoints.map(|checkpoints| checkpoints.pass(writer, mpi.plan, Some(&worklist)));
            let round = round(writer, mpi, kernel, Items::Batches(worklist.clone()), site);
            quote!({
                let #source = #collection;
                let mut #worklist = mpi::Worklist::new(#source, #adds, #is_plain, #deal);
                #entering
                while #worklist.next_round() { #passing #round }
            })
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
            let round = round(writer, mpi, kernel, Items::Listed(items.clone()), site);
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
            let key = method.as_ref().map(Ident::to_string);
            quote!(mpi::from_owner(#graph, #key, #start, |#point| #name.#method(#point)))
        }
        Source::Edges(_) => quote!(mpi::edges(#graph)),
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
fn announce_writes(writer: &Writer, plan: &ClusterPlan, id: ColumnId, used: &ColumnUse) -> TokenStream {
    let (name, column) = (writer.column(id), &writer.program.columns[id]);
    let (method, merge_kind) = match used.mode {
        SyncMode::Read => return TokenStream::new(),
        SyncMode::WriteOwn => return quote!(#name.will_write();),
        SyncMode::AtOwner(_) => {
            let mirrors = mirrors_of_column(writer, plan, id, used.reach());
            return quote!(#name.will_ask_owners(#mirrors););
        }
        SyncMode::Combine(merge_kind) => (quote!(will_combine), merge_kind),
        SyncMode::Update(merge_kind) => (quote!(will_update), merge_kind),
    };
    // Owners and mirrors remember what they agree on for one set of mirrors, so that must be the one that is read.
    let (merge_kind, mirrors) = (merge(merge_kind, column.scalar), mirrors_of_column(writer, plan, id, used.reach()));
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

/// Gives the kernel the rows, degrees and slots that it needs of each graph.
fn open_graphs(writer: &Writer, plan: &ClusterPlan, kernel_plan: &KernelPlan) -> TokenStream {
    let shared = |graph| writer.shared_reference(Resource::Graph(graph));
    let degrees = kernel_plan.remote_degrees.iter().map(|(&(id, direction), &reach)| {
        let (graph, direction, mirrors) =
            (shared(id), direction_name(direction), mirrors(writer, plan, Domain::Points(id), reach));
        quote!(mpi::share_degrees(#graph, #direction, #mirrors);)
    });
    let rows = kernel_plan
        .remote_rows
        .iter()
        .map(|(&id, &reach)| (id, quote!(with_rows), mirrors(writer, plan, Domain::Points(id), reach)));
    let slots =
        kernel_plan.slotted_graphs.iter().map(|&id| (id, quote!(with_slots), direction_name(plan.slots.direction(id))));
    let blocks = kernel_plan.cut_graph.map(|id| (id, quote!(with_block), direction_name(plan.cuts[&id])));
    let of_edges = kernel_plan.columns.keys().filter_map(|&column| {
        let graph =
            kernel_plan.cut_graph.filter(|&graph| writer.program.columns[column].domain == Domain::Edges(graph))?;
        let (name, graph) = (writer.column(column), shared(graph));
        Some(quote!(let #name = #name.in_block(#graph);))
    });
    let copies = rows.chain(slots).chain(blocks).map(|(id, function, argument)| {
        let (name, graph, borrow) =
            (writer.graph(id), shared(id), writer.is_reference(Resource::Graph(id)).then(|| quote!(&)));
        quote!(let #name = #borrow mpi::#function(#graph, #argument);)
    });
    degrees.chain(of_edges).chain(copies).collect()
}

/// Takes the deferred updates to their owners, and makes them there.
fn follow<'p>(
    writer: &mut Writer<'p>,
    inside: &Mpi<'p>,
    deferral: &Deferral,
    running: &Ident,
    items: &Items,
) -> TokenStream {
    let program = writer.program;
    let (kernel, site) = program.kernels().find(|(kernel, _)| kernel.item == deferral.follower).expect("it follows");
    let Type::Struct(record) = deferral.updates.ty.item() else { unreachable!("an update has a point") };
    let Column { name, domain, .. } = &program.columns[deferral.column];
    let (updates, owners, point) = (
        writer.collection_reference(&deferral.updates),
        owners(writer, *domain),
        writer.field_name(*record, 0).clone(),
    );
    let arrived = writer.names.value("arrived");
    let open = inside.open.clone().map(|open| OpenKernel { items: Some(arrived.clone()), ..open });
    let body = writer.with_backend(Mpi { open, ..inside.clone() }, |writer| inside.below.kernel(writer, kernel, site));
    let counting = match items {
        Items::Batches(worklist) => quote!(#worklist.count_crossings(#arrived.size() as usize);),
        _ => TokenStream::new(),
    };
    quote!(
        let #arrived = #running.deliver(#name, #updates, Deal::To(#owners.clone(), |item| item.#point.index()));
        #counting
        mpi::in_order(|| { #body });
    )
}

/// The exchanges, this rank's iterations, and the synchronisation after them. A worklist repeats this.
fn round<'p>(writer: &mut Writer<'p>, mpi: &Mpi<'p>, kernel: &ForEach, items: Items, site: Site) -> TokenStream {
    let (plan, mut before, mut fetchers) = (mpi.plan, TokenStream::new(), BTreeMap::new());
    let kernel_plan = plan.kernel_plan(kernel);
    for (&column, _) in kernel_plan.columns.iter().filter(|(_, used)| used.fetched.is_some()) {
        let (name, is_read) = (writer.column(column).clone(), kernel_plan.columns[&column].read != Reach::OWN);
        let fetcher = if is_read { writer.names.value("owners") } else { writer.names.unused("owners") };
        before.extend(quote!(let #fetcher = #name.will_fetch();));
        fetchers.insert(column, fetcher);
    }
    before.extend(exchanges(writer, plan, plan.before_round(kernel)));
    before.extend(kernel_plan.columns.iter().map(|(&column, used)| announce_writes(writer, plan, column, used)));
    before.extend(open_collections(writer, kernel_plan));
    before.extend(kernel_plan.updates_heap.then(|| quote!(mpi::ask_heap_owners();)));
    before.extend(kernel_plan.calls_rand.then(|| quote!(mpi::share_rand();)));
    before.extend(open_graphs(writer, plan, kernel_plan));

    let (running, at) = (writer.names.value("running"), writer.location_literal(site));
    let waiting = if kernel_plan.can_pause { quote!(Paused) } else { quote!(InPlace) };
    let ending = if kernel_plan.ends_together { quote!(Together) } else { quote!(Alone) };
    let own = match &items {
        Items::Owned => None,
        Items::Listed(listed) => Some(listed.clone()),
        Items::Batches(_) => Some(writer.names.value("batch")),
    };
    let inside = Mpi { open: Some(OpenKernel { kernel_plan, items: own.clone(), fetchers }), ..mpi.clone() };
    let mut body = writer.with_backend(inside.clone(), |writer| mpi.below.kernel(writer, kernel, site));
    if let Items::Batches(worklist) = &items {
        body = quote!(while let Some(#own) = #worklist.next_batch() { #body });
    }
    body.extend(kernel_plan.deferrals.iter().map(|deferral| follow(writer, &inside, deferral, &running, &items)));
    let mutable = (!kernel_plan.deferrals.is_empty()).then(|| quote!(mut));
    let flags = kernel_plan.columns.iter().filter_map(|(&column, used)| {
        let flag = used.flag?;
        let value = operators::constant(writer.program.columns[flag.variable].scalar, flag.value, true);
        let (name, variable) = (writer.column(column), writer.column(flag.variable));
        Some(quote!(if #name.reduce() { #variable.set(#value); }))
    });
    let flags: TokenStream = flags.collect();
    let finish = if flags.is_empty() { quote!(finish()) } else { quote!(finish_with(|| { #flags })) };
    quote!(#before let #mutable #running = mpi::start(#at, mpi::Waiting::#waiting, mpi::Ending::#ending); #body #running.#finish;)
}
