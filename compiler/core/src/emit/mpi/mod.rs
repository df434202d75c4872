//! The MPI target. Every rank runs the serial code, in step. This back end adds the plan's exchanges to that code, and
//! wraps each kernel so that a rank runs only its part.

mod checkpoints;
mod exchanges;
mod kernels;

use super::host::operators::{direction_name, reading_method, scalar_type};
use super::host::{ActionCall, Backend, MethodCall, SharedBackend, WritePart, Writer};
use crate::analysis::cluster::{ClusterPlan, KernelPlan, Merge};
use crate::ir::*;
use crate::target::Target;
use checkpoints::Checkpoints;
use exchanges::{exchanges, mirrors_of_kind, owners};
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::collections::BTreeMap;

#[derive(Clone)]
pub struct Mpi<'p> {
    below: SharedBackend<'p>,
    plan: &'p ClusterPlan<'p>,
    target: Target,
    /// Set while a kernel is being written.
    open: Option<OpenKernel<'p>>,
    /// The innermost loop that has checkpoints, once its statement is being written.
    saved_loop: Option<StatementId>,
}

#[derive(Clone)]
struct OpenKernel<'p> {
    kernel_plan: &'p KernelPlan,
    /// The variable that holds this rank's items, unless they are its points or edges.
    items: Option<Ident>,
    /// The variables through which it reads the columns that it fetches.
    fetchers: BTreeMap<ColumnId, Ident>,
}

impl<'p> Mpi<'p> {
    pub fn on(below: SharedBackend<'p>, plan: &'p ClusterPlan<'p>, target: Target) -> Self {
        Self { below, plan, target, open: None, saved_loop: None }
    }

    /// Whether all ranks run the current code together. Otherwise it is a rank's part of a kernel, or a function that a
    /// kernel calls.
    fn is_in_step(&self, writer: &Writer) -> bool {
        self.open.is_none() && !writer.function.in_parallel
    }

    /// None for an action that is the same on a cluster.
    fn own_action(
        &self,
        writer: &Writer<'p>,
        ActionCall { action, arguments, site, .. }: ActionCall,
    ) -> Option<TokenStream> {
        let (in_kernel, values) = (!self.is_in_step(writer), || writer.exprs_in_typed_context(arguments));
        Some(match action {
            Action::Union(set) if in_kernel => {
                let (set, points) = (writer.column(set), values());
                quote!(#set.union(#(#points),*))
            }
            Action::Library(Library::Rand) if in_kernel => quote!(mpi::rand()),
            Action::Collection(CollectionAction::AddUnique) if !self.adds_in_place(writer, &arguments[0]) => {
                let (collection, item) =
                    (writer.collection_reference(&arguments[0]), writer.expr_in_typed_context(&arguments[1]));
                quote!(mpi::add_unique(#collection, #item))
            }
            Action::Graph(id, GraphAction::Read) => {
                let (weights, graph) = (writer.column(writer.program.graphs[id].weights?), writer.graph(id));
                let (path, method) =
                    (writer.expr_in_typed_context(&arguments[0]), reading_method(arguments.len(), true));
                quote!(#weights.replace(#graph.#method(#path), #graph.edge_owners()))
            }
            Action::Graph(
                id,
                GraphAction::Prepare(derived @ (Derived::Mirrors(direction) | Derived::Slots(direction))),
            ) => {
                let kind = if derived == Derived::Slots(direction) { quote!(Slots) } else { quote!(Neighbours) };
                let mirrors = mirrors_of_kind(writer, kind, id, direction);
                quote!(mpi::prepare_mirrors(#mirrors))
            }
            Action::Graph(id, GraphAction::Prepare(Derived::Block(direction))) => {
                let mirrors = mirrors_of_kind(writer, quote!(Block), id, direction);
                quote!(mpi::prepare_mirrors(#mirrors))
            }
            Action::Collection(CollectionAction::HandOver(recipients)) => {
                let (items, Type::Struct(record)) =
                    (writer.collection_reference(&arguments[0]), arguments[0].ty.item())
                else {
                    unreachable!("its items have a point")
                };
                let Recipients::Blocks(graph, direction) = recipients else {
                    return Some(quote!(mpi::hand_to_itself(#items)));
                };
                let (graph, direction) = (writer.shared_reference(Resource::Graph(graph)), direction_name(direction));
                let point = writer.field_name(*record, 0);
                quote!(mpi::hand_to_blocks(#items, #graph, #direction, |item| item.#point))
            }
            Action::Collection(CollectionAction::DropDuplicates(graph)) => {
                let (points, graph) =
                    (writer.collection_reference(&arguments[0]), writer.shared_reference(Resource::Graph(graph)));
                quote!(mpi::drop_duplicates(#points, #graph))
            }
            Action::Column(column, ColumnAction::Spread(operator)) => {
                let Column { scalar, domain, .. } = writer.program.columns[column];
                let (name, graph) = (writer.column(column), writer.shared_reference(Resource::Graph(domain.graph()?)));
                let (merge, at) = (kernels::merge(Merge::Operator(operator), scalar), writer.location_literal(site));
                quote!(#name.spread(#graph, #merge, #at))
            }
            Action::Column(column, ColumnAction::Reset) => {
                let (replaced, zeros) =
                    (writer.assignment_target(Resource::Column(column)), self.new_column(writer, column));
                quote!(#replaced = #zeros)
            }
            Action::Column(column, ColumnAction::Take(id)) => {
                let is_of_points = writer.program.columns[column].domain == Domain::Points(id);
                let owners = if is_of_points { quote!(point_owners) } else { quote!(edge_owners) };
                let (name, graph, values) =
                    (writer.column(column), writer.graph(id), writer.taken_column(column, id, arguments));
                quote!(#name.replace(#values, #graph.#owners()))
            }
            Action::Column(target, ColumnAction::CloneOf(source)) => {
                let (target, source) = (writer.column(target), writer.shared_reference(Resource::Column(source)));
                quote!(#target.clone_of(#source))
            }
            Action::Column(target, ColumnAction::CopyFrom(source)) => writer.copy_between_wrapped(target, source, site),
            _ => return None,
        })
    }
}

impl<'p> Backend<'p> for Mpi<'p> {
    fn below(&self) -> &dyn Backend<'p> {
        &*self.below
    }

    fn runner(&self) -> TokenStream {
        if self.target.has_devices() { quote!(mpi::run_on_devices) } else { quote!(mpi::run) }
    }

    fn struct_support(&self, name: &Ident, fields: &TokenStream) -> TokenStream {
        let below = self.below.struct_support(name, fields);
        quote!(#below wire_value!(#name: #fields);)
    }

    fn closing_items(&self, writer: &Writer<'p>) -> Vec<TokenStream> {
        let fingerprint = self.plan.has_checkpoints().then(|| checkpoints::fingerprint_item(writer.program));
        self.below.closing_items(writer).into_iter().chain(fingerprint).collect()
    }

    fn column_type(&self, column: &Column, _: bool) -> TokenStream {
        let scalar = scalar_type(column.scalar);
        if column.is_scalar() { quote!(Distributed<Shared<#scalar>>) } else { quote!(Distributed<Column<#scalar>>) }
    }

    fn new_column(&self, writer: &Writer<'p>, column: ColumnId) -> TokenStream {
        let (Column { name, domain, .. }, zeros) = (&writer.program.columns[column], writer.zeroed(column));
        match owners(writer, *domain) {
            None => quote!(Distributed::evenly(#name, #zeros)),
            Some(owners) if self.plan.has_mirrors(column) => quote!(Distributed::new(#name, #zeros, #owners)),
            Some(owners) => quote!(Distributed::without_mirrors(#name, #zeros, #owners)),
        }
    }

    fn has_remote_elements(&self, writer: &Writer<'p>) -> bool {
        self.is_in_step(writer)
    }

    fn writes_in_place(&self, writer: &Writer<'p>, column: ColumnId) -> bool {
        self.is_in_step(writer) || self.open.as_ref().is_some_and(|open| !open.kernel_plan.writes_at_owners(column))
    }

    fn adds_in_place(&self, writer: &Writer<'p>, collection: &Expr) -> bool {
        self.is_in_step(writer)
            || self.open.as_ref().is_some_and(|open| !open.kernel_plan.adds_at_item_owners(collection))
    }

    fn load_column(&self, writer: &Writer<'p>, place: &Place, site: Site) -> TokenStream {
        if let (Place::Column { column, element, slot }, Some(open)) = (place, &self.open)
            && let Some(fetcher) = open.fetchers.get(column)
            && open.kernel_plan.columns[column].fetched.as_ref().is_some_and(|(_, places)| places.contains(place))
        {
            let (cells, index) =
                (writer.shared_reference(Resource::Column(*column)), writer.cell_index(*column, element, slot, true));
            return quote!(#fetcher.get(#cells, #index));
        }
        self.below.load_column(writer, place, site)
    }

    fn written_place(&self, writer: &Writer<'p>, place: &Place, site: Site) -> TokenStream {
        match place {
            Place::Column { column, element, slot } if !self.writes_in_place(writer, *column) => {
                let (name, index) = (writer.column(*column), writer.cell_index(*column, element, slot, true));
                let index = index.unwrap_or(quote!(0));
                quote!(#name.at_owner(#index))
            }
            Place::Heap { scalar, pointer, offset } if !self.is_in_step(writer) => {
                writer.heap_call(quote!(mpi::heap_place), *scalar, [pointer, offset], site)
            }
            _ => self.below.written_place(writer, place, site),
        }
    }

    fn store(&self, writer: &Writer<'p>, place: &Place, value: &Expr, site: Site) -> TokenStream {
        match place {
            Place::Column { column, element: None, slot: None } if self.is_in_step(writer) => {
                let (variable, value) = (writer.column(*column), writer.expr_in_typed_context(value));
                quote!(#variable.assign(#value);)
            }
            _ => self.below.store(writer, place, value, site),
        }
    }

    fn query(&self, writer: &Writer<'p>, graph: GraphId, query: Query, call: MethodCall) -> TokenStream {
        use Query::*;
        let reads_rows = matches!(
            query,
            Source | Target | OutDegree | InDegree | TypicalDegree | HasEdge | EdgeBetween | NextBetween
        );
        if !(reads_rows && self.is_in_step(writer)) {
            return self.below.query(writer, graph, query, call);
        }
        let (graph, MethodCall { method, arguments }) = (writer.shared_reference(Resource::Graph(graph)), call);
        quote!(mpi::#method(#graph, #(#arguments),*))
    }

    fn before(&self, writer: &Writer<'p>, statement: &Statement) -> TokenStream {
        let (own, below) =
            (exchanges(writer, self.plan, self.plan.before(statement)), self.below.before(writer, statement));
        let is_first = writer.program.functions[writer.program.entry()].body[0].id == statement.id;
        let note = (is_first && !self.plan.has_checkpoints()).then(|| quote!(mpi::note_no_checkpoints();));
        let labels = (is_first && !has_labels_in_loops(writer.program)).then(|| quote!(mpi::leave_labels_spread();));
        quote!(#note #labels #own #below)
    }

    fn has_work_before(&self, statement: &Statement) -> bool {
        !self.plan.before(statement).is_empty() || self.below.has_work_before(statement)
    }

    /// Skips the back end below: even with this rank's columns on the host, an element may be on another rank.
    fn around(&self, writer: &mut Writer<'p>, statement: &Statement, write: WritePart<'_, 'p>) -> TokenStream {
        let has_checkpoints = self.is_in_step(writer) && self.plan.checkpoint(statement).is_some_and(Result::is_ok);
        if has_checkpoints {
            writer.with_backend(Self { saved_loop: Some(statement.id), ..self.clone() }, write)
        } else {
            write(writer)
        }
    }

    fn action(&self, writer: &mut Writer<'p>, call: ActionCall) -> TokenStream {
        self.own_action(writer, call).unwrap_or_else(|| self.below.action(writer, call))
    }

    fn kernel(&self, writer: &mut Writer<'p>, kernel: &ForEach, site: Site) -> TokenStream {
        kernels::kernel(writer, self, kernel, site)
    }

    fn own_items(&self) -> Option<Ident> {
        self.open.as_ref()?.items.clone()
    }

    fn ordinary_loop(&self, writer: &mut Writer<'p>, each: &ForEach, site: Site) -> TokenStream {
        if !self.is_in_step(writer) {
            return self.below.ordinary_loop(writer, each, site);
        }
        let in_edges = kernels::prepare_in_edges(writer, each, site);
        let each = writer.for_loop(each, kernels::all_items(writer, each));
        quote!(#in_edges #each)
    }

    /// Ranks exchange values in every round, so none can be queued ahead.
    fn repeat(&self, writer: &mut Writer<'p>, label: LabelId, body: &Block) -> TokenStream {
        let Some((checkpoints, entering)) = Checkpoints::enter(writer, self, label) else {
            return writer.repeat(label, body);
        };
        let passing = checkpoints.pass(writer, self.plan, None);
        let (label, body) = writer.labelled(label, true, |writer| writer.block(body));
        quote!({ #entering #label loop { #passing #body } })
    }

    /// Each section has all ranks, so they take turns.
    fn sections(&self, writer: &mut Writer<'p>, sections: &[Block]) -> TokenStream {
        let bodies: Vec<_> = sections.iter().map(|section| writer.block(section)).collect();
        quote!(#({ #bodies })*)
    }
}

/// There a rank is on its own, and cannot fetch them.
fn has_labels_in_loops(program: &Program) -> bool {
    let is_label = |node: &Expr| {
        matches!(node.as_apply(), Some((Op::Graph(_, Query::Label | Query::Labelled | Query::LabelIndex), _)))
    };
    program.parallel_code().flat_map(expressions).any(is_label)
}
