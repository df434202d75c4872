//! Writes actions as calls of the program's functions and of the runtime.

use super::{Writer, operators};
use crate::ir::*;
use falcon_abi::{STDERR, STDIN, STDOUT};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;

/// What a `Do` statement does.
#[derive(Clone, Copy)]
pub struct ActionCall<'a> {
    pub action: Action,
    pub arguments: &'a [Expr],
    /// Whether the program uses the result.
    pub is_used: bool,
    pub site: Site,
}

impl Writer<'_> {
    /// The call for a process that has all the data in its own memory.
    pub fn action(&mut self, ActionCall { action, arguments, is_used, site }: ActionCall) -> TokenStream {
        if let Some(transfer) = self.port_action(action, arguments) {
            return transfer;
        }
        let at = self.location_literal(site);
        match action {
            Action::Evaluate => {
                let value = self.expr(&arguments[0]);
                quote!(let _ = #value)
            }
            Action::Call(function) => {
                let values = arguments.iter().map(|argument| {
                    if matches!(argument.ty, Type::Collection(_)) {
                        self.collection_reference(argument)
                    } else {
                        self.expr_in_typed_context(argument)
                    }
                });
                let resources = self.resource_usage.function(function).iter();
                let resources = resources.map(|(&resource, &reshaped)| {
                    if reshaped { self.mutable_reference(resource) } else { self.shared_reference(resource) }
                });
                let (name, arguments) = (&self.functions[&function], values.chain(resources));
                quote!(#name(#(#arguments),*))
            }
            Action::Collection(action) => self.collection_action(action, arguments, is_used, at),
            Action::Union(set) => {
                let (set, points) =
                    (self.shared_reference(Resource::Column(set)), self.exprs_in_typed_context(arguments));
                quote!(set::union(#set, #(#points),*))
            }
            Action::Graph(graph, action) => self.graph_action(graph, action, arguments, at),
            Action::Mutate(..) => unreachable!("mutation has been lowered"),
            Action::Column(column, action) => self.column_action(column, action, arguments, at),
            Action::Library(function) => self.library(function, arguments, at),
        }
    }

    fn collection_action(&self, action: CollectionAction, arguments: &[Expr], used: bool, at: Literal) -> TokenStream {
        let (collection, rest) = (self.collection(&arguments[0]), self.exprs_in_typed_context(&arguments[1..]));
        let reference = |position: usize| self.collection_reference(&arguments[position]);
        match action {
            CollectionAction::Add => quote!(#collection.add(#(#rest),*)),
            CollectionAction::AddUnique if used => quote!(#collection.add_unique(#(#rest),*)),
            CollectionAction::AddUnique => quote!(#collection.offer(#(#rest),*)),
            CollectionAction::Del => quote!(#collection.del(#at)),
            CollectionAction::Remove => quote!(#collection.remove(#(#rest),*)),
            CollectionAction::SetItem => quote!(#collection.set_item(#(#rest),*, #at)),
            CollectionAction::Clear => quote!(#collection.clear()),
            CollectionAction::DropDuplicates(_) => quote!(#collection.drop_duplicates()),
            CollectionAction::HandOver(_) => unreachable!("it is only for ranks"),
            CollectionAction::Assign | CollectionAction::Swap => {
                let (method, other) =
                    (if action == CollectionAction::Swap { quote!(swap) } else { quote!(assign) }, reference(1));
                quote!(#collection.#method(#other))
            }
            CollectionAction::Order(field) => {
                let field = match (arguments[0].ty.item(), field) {
                    (Type::Struct(id), Some(field)) => Some(&self.structs[id].1[field]).map(|field| quote!(.#field)),
                    _ => None,
                };
                quote!(#collection.order_by_shifted(#(#rest),*, |&item| item #field as i64))
            }
            CollectionAction::Park | CollectionAction::Unpark => {
                let (function, collection) =
                    (if action == CollectionAction::Park { quote!(park) } else { quote!(unpark) }, reference(0));
                quote!(Collection::#function(#collection #(, #rest)*))
            }
        }
    }

    fn graph_action(&mut self, id: GraphId, action: GraphAction, arguments: &[Expr], at: Literal) -> TokenStream {
        let Graph { weights, edge_columns, .. } = &self.program.graphs[id];
        let (graph, arguments) = (self.graph(id).clone(), self.exprs_in_typed_context(arguments));
        let weights = weights.map(Resource::Column);
        let method = match action {
            GraphAction::Read => {
                let (path, method) = (&arguments[0], operators::reading_method(arguments.len(), weights.is_some()));
                let Some(weights) = weights else { return quote!(#graph.#method(#path)) };
                let replaced = self.assignment_target(weights);
                return quote!(#replaced = #graph.#method(#path));
            }
            GraphAction::Write => {
                let weights = weights.map(|weights| self.shared_reference(weights));
                return quote!(#graph.write(#(#arguments),*, #weights, #at));
            }
            GraphAction::CopyOf(source) => {
                let (target, source) = (self.assignment_target(Resource::Graph(id)), self.graph(source));
                return quote!(#target = #source.clone());
            }
            GraphAction::Derive(derivation) => return self.derive_graph(&graph, derivation),
            GraphAction::Prepare(Derived::InEdges) => return quote!(#graph.prepare_in_edges()),
            GraphAction::Prepare(Derived::InEdgesIfDirected) => return quote!(#graph.prepare_all_edges()),
            GraphAction::Prepare(Derived::InNeighbours) => return quote!(#graph.prepare_in_neighbours()),
            GraphAction::Prepare(Derived::OutDegrees) => return quote!(#graph.prepare_out_degrees()),
            GraphAction::Prepare(Derived::Sources) => return quote!(#graph.prepare_sources()),
            GraphAction::Prepare(Derived::Mirrors(_) | Derived::Slots(_) | Derived::Block(_)) => {
                unreachable!("only ranks have mirrors")
            }
            GraphAction::ReadPoints => return quote!(#graph.read_points(#(#arguments),*)),
            GraphAction::Table(step) => return self.table_step(&graph, step, &arguments),
            GraphAction::ResizePoints => return quote!(#graph.resize_points(#(#arguments),*)),
            GraphAction::Absorb => return self.absorb(id, &arguments[0]),
            GraphAction::Compact => unreachable!("mutation has been lowered"),
            GraphAction::MakeUndirected => quote!(make_undirected),
            GraphAction::Rebalance => quote!(rebalance),
            GraphAction::Simplify => quote!(simplify),
            GraphAction::KeepEdges(_) => quote!(keep_edges),
            GraphAction::SortEdges if arguments.is_empty() => quote!(sort_all_edges),
            GraphAction::SortEdges => quote!(sort_edges),
        };
        let deciding_column =
            if let GraphAction::KeepEdges(marks) = action { Some(Resource::Column(marks)) } else { weights };
        let deciding_column = deciding_column.map_or(quote!(NO_WEIGHTS), |column| self.shared_reference(column));
        let deciding_column = (action != GraphAction::Rebalance).then_some(deciding_column);
        let call = quote!(#graph.#method(#(#arguments,)* #deciding_column));
        if edge_columns.is_empty() {
            return call;
        }
        let moves = self.names.value("moves");
        let follows = edge_columns.iter().map(|&column| {
            let (name, width) = (self.column(column), Literal::usize_unsuffixed(self.program.columns[column].slots()));
            quote!(#name.follow(&#moves, #width))
        });
        quote!(let #moves = #call #(; #follows)*)
    }

    fn derive_graph(&self, graph: &Ident, Derivation { source, members, groups }: Derivation) -> TokenStream {
        let shared = |column: ColumnId| self.shared_reference(Resource::Column(column));
        let weights = self.program.graphs[source].weights;
        let scalar = weights.map_or(Scalar::I32, |weights| self.program.columns[weights].scalar);
        let (source, members) = (self.shared_reference(Resource::Graph(source)), shared(members));
        let weights = weights.map_or(quote!(NO_WEIGHTS), shared);
        let Some((groups, operator)) = groups else { return quote!(#graph.take_subgraph(#source, #weights, #members)) };
        let (groups, ty) = (shared(groups), operators::scalar_type(scalar));
        let combined = operators::binary(operator, scalar, quote!(a), quote!(b), None);
        quote!(#graph.take_typed_contraction(#source, #weights, #members, #groups, |a: #ty, b: #ty| #combined))
    }

    fn table_step(&self, graph: &Ident, step: TableStep, arguments: &[TokenStream]) -> TokenStream {
        let title = |role| quote!(#graph.request_title(falcon_runtime::formats::Title::#role, #(#arguments),*));
        let column = |owner, scalar: Scalar| {
            let ty = operators::scalar_type(scalar);
            quote!(#graph.request_column::<#ty>(falcon_runtime::formats::Owner::#owner, #(#arguments),*))
        };
        match step {
            TableStep::RequestForPoints(scalar) => column(quote!(Points), scalar),
            TableStep::RequestForEdges(scalar) => column(quote!(Edges), scalar),
            TableStep::RequestSource => title(quote!(Source)),
            TableStep::RequestTarget => title(quote!(Target)),
            TableStep::RequestWeight => title(quote!(Weight)),
            TableStep::RequestHypergraph => quote!(#graph.request_hypergraph()),
            TableStep::ReadPointTable => quote!(#graph.read_point_table(#(#arguments),*)),
            TableStep::NamePoint if arguments.len() == 1 => quote!(#graph.name_point_from_table(#(#arguments),*)),
            TableStep::NamePoint => quote!(#graph.name_point(#(#arguments),*)),
        }
    }

    /// The values for [`ColumnAction::Take`].
    pub fn taken_column(&self, column: ColumnId, graph: GraphId, arguments: &[Expr]) -> TokenStream {
        let (graph, arguments) = (self.graph(graph), self.exprs_in_typed_context(arguments));
        let ty = operators::scalar_type(self.program.columns[column].scalar);
        quote!(#graph.take_column::<#ty>(#(#arguments),*))
    }

    fn absorb(&mut self, id: GraphId, count: &TokenStream) -> TokenStream {
        let Graph { weights, edge_columns, overlay, .. } = &self.program.graphs[id];
        let (Overlay { ends, states, added_columns }, moves) =
            (overlay.as_ref().expect("it has been lowered"), self.names.value("moves"));
        let shared = |column: ColumnId| self.shared_reference(Resource::Column(column));
        let both = |column: ColumnId| [column, added_columns[&column]].map(shared);
        let states = states.map_or([quote!(&[]), quote!(&[])], both);
        let (weights, ends) = (weights.map_or([quote!(NO_WEIGHTS), quote!(NO_WEIGHTS)], both), ends.map(shared));
        let graph = self.graph(id);
        let call = quote!(#graph.absorb(#count, [#(#ends),*], [#(#states),*], [#(#weights),*]));
        let joins = edge_columns.iter().map(|&column| {
            let (name, width) = (self.column(column), Literal::usize_unsuffixed(self.program.columns[column].slots()));
            let added = shared(added_columns[&column]);
            quote!(#name.join(#added, &#moves, #width))
        });
        if edge_columns.is_empty() { call } else { quote!(let #moves = #call #(; #joins)*) }
    }

    /// `CopyFrom` for a back end that wraps its columns. The wrapper knows where the newest values are.
    pub fn copy_between_wrapped(&self, target: ColumnId, source: ColumnId, site: Site) -> TokenStream {
        let (target, source) = (self.column(target), self.shared_reference(Resource::Column(source)));
        let at = self.location_literal(site);
        quote!(#target.copy_from(#source, #at))
    }

    fn column_action(&self, column: ColumnId, action: ColumnAction, arguments: &[Expr], at: Literal) -> TokenStream {
        let (replaced, shared) = (self.assignment_target(Resource::Column(column)), |column| {
            self.shared_reference(Resource::Column(column))
        });
        match action {
            ColumnAction::Reset => {
                let zeros = self.zeroed(column);
                quote!(#replaced = #zeros)
            }
            ColumnAction::CloneOf(source) => {
                let source = shared(source);
                quote!(#replaced = Column::copy_of(#source))
            }
            ColumnAction::Take(graph) => {
                let values = self.taken_column(column, graph, arguments);
                quote!(#replaced = #values)
            }
            ColumnAction::CopyFrom(source) => {
                let (target, source) = (shared(column), shared(source));
                quote!(Column::copy(#target, #source, #at))
            }
            ColumnAction::Swap(other) => {
                let [one, other] = [column, other].map(|side| self.mutable_reference(Resource::Column(side)));
                quote!(std::mem::swap(#one, #other))
            }
            ColumnAction::Receive(_) | ColumnAction::Send(_) => unreachable!("these have ports"),
            ColumnAction::Spread(_) => unreachable!("it is only for ranks"),
            ColumnAction::Populate => {
                let column = shared(column);
                quote!(cpu::populate(#column))
            }
            ColumnAction::Fit => {
                let (name, Column { domain, width, .. }) = (self.column(column), &self.program.columns[column]);
                let (graph, width) =
                    (domain.graph().map(|graph| self.graph(graph)), Literal::usize_unsuffixed(width.unwrap_or(1)));
                quote!(#name.fit(#graph.point_owners(), #width))
            }
            ColumnAction::Resize => {
                let (name, count) = (self.column(column), self.expr_in_typed_context(&arguments[0]));
                let width =
                    self.program.columns[column].width.map(Literal::usize_unsuffixed).map(|width| quote!(* #width));
                quote!(#name.resize(#count #width))
            }
        }
    }

    fn file(&self, file: &Expr) -> TokenStream {
        match file.as_constant() {
            Some(word) if word == STDIN => quote!(libc::STDIN),
            Some(word) if word == STDOUT => quote!(libc::STDOUT),
            Some(word) if word == STDERR => quote!(libc::STDERR),
            _ => self.expr(file),
        }
    }

    fn library(&self, function: Library, arguments: &[Expr], at: Literal) -> TokenStream {
        let argument = |argument: &Expr| {
            if argument.ty == Scalar::Pointer.into() {
                self.file(argument)
            } else {
                self.expr_in_typed_context(argument)
            }
        };
        let all: Vec<_> = arguments.iter().map(argument).collect();
        // What follows the format becomes one slice.
        let formatted = |format: usize| (&all[..=format], arguments[format + 1..].iter().map(|value| self.expr(value)));
        match function {
            Library::Fprintf => match formatted(1) {
                ([_, format], values) if arguments[0].as_constant() == Some(STDOUT) => {
                    quote!(libc::printf(#format, &[#(&#values),*], #at))
                }
                (fixed, values) => quote!(libc::fprintf(#(#fixed),*, &[#(&#values),*], #at)),
            },
            Library::Snprintf => {
                let (fixed, values) = formatted(2);
                quote!(libc::snprintf(#(#fixed),*, &[#(&#values),*], #at))
            }
            Library::Fscanf(words) | Library::Sscanf(words) => {
                let name =
                    if matches!(function, Library::Fscanf(_)) { quote!(process().fscanf) } else { quote!(sscanf) };
                let ((fixed, arrays), words) = (formatted(1), Literal::usize_unsuffixed(words));
                quote!(libc::#name(#(#fixed),*, &[#(#arrays),*], #words, #at))
            }
            Library::Fgets => quote!(libc::process().fgets(#(#all),*, #at)),
            Library::Fgetc => quote!(libc::process().fgetc(#(#all),*, #at)),
            Library::Feof => quote!(libc::process().feof(#(#all),*, #at)),
            Library::Fopen => quote!(libc::process().fopen(#(#all),*, #at)),
            Library::OpenTable => {
                let (count, texts) = formatted(0);
                quote!(falcon_runtime::formats::open_table(libc::process(), #(#count),*, &[#(&#texts),*], #at))
            }
            Library::ParseTime => quote!(falcon_runtime::formats::atotime(#(#all),*, #at)),
            Library::Fflush => quote!(libc::process().fflush(#(#all),*, #at)),
            Library::Fclose => quote!(libc::process().fclose(#(#all),*, #at)),
            Library::Malloc => quote!(heap::malloc(#(#all),*)),
            Library::Realloc => quote!(heap::realloc(#(#all),*, #at)),
            Library::Free => quote!(heap::free(#(#all),*, #at)),
            Library::Rand => quote!(libc::process().rand()),
            Library::Srand => quote!(libc::process().srand(#(#all),*)),
            Library::Parallelism => quote!(libc::parallelism()),
            Library::Clock => quote!(libc::rtclock()),
            Library::Exit => quote!(stop::exit(#(#all),*)),
            Library::Fail => quote!(stop::fail(#(#all),*, #at)),
        }
    }
}
