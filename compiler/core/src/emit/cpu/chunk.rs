//! The back end inside a kernel. A thread runs a *chunk* of items at a time, and starts it by taking the cheapest
//! handle on each column and Collection that the kernel's effects allow.
//!
//! ```text
//! foreach (p In graph.points) total += p.cost;    // one atomic addition for each chunk
//! ```

use super::prefetch;
use super::tiles::Sums;
use crate::analysis::{CollectionUse, Effects, SplitLoop};
use crate::emit::host::{Backend, SharedBackend, Writer, operators};
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::collections::{BTreeMap, BTreeSet};

/// What a column's name stands for.
#[derive(Clone, Copy, PartialEq)]
enum ColumnHandle {
    /// A variable that the kernel only reads is read once.
    Copied,
    /// A variable that only gets one constant is stored to once.
    Flag,
    /// A variable that values are only combined into gets the chunk's total.
    Partial,
    /// A slice, whose elements each have one writer or several.
    Slice { exclusive: bool },
}

/// What the hub form of a kernel is written from.
pub struct Hub {
    pub kernel: ForEach,
    pub effects: Effects,
    pub loops: Vec<SplitLoop>,
}

pub struct Chunk<'p> {
    below: SharedBackend<'p>,
    columns: BTreeMap<ColumnId, ColumnHandle>,
    handles: Vec<(Expr, Ident)>,
    /// The iterations' own Collections, which one chunk allocates once.
    reused: BTreeSet<CollectionId>,
    /// What must end the chunk.
    pub closing: TokenStream,
    /// See [`prefetch::streamed_loops`].
    pub streamed: Vec<LocalId>,
    /// The variable that counts the edges visited, for the statistics.
    visited_edges: Option<Ident>,
    /// Set in the form of the kernel for hubs, outside its pieces.
    pub hub: Option<Hub>,
    /// Set in the form of the kernel for tiles.
    pub tiled: Option<Sums>,
}

/// Whether a loop or a call needs to know which Collection this is, which a handle cannot tell.
fn needs_identity(body: &Block, collection: &Expr) -> bool {
    let compared = expressions(body)
        .filter_map(Expr::as_apply)
        .filter(|(op, _)| matches!(op, Op::Collection(CollectionQuery::Address | CollectionQuery::Same)));
    let passed =
        statements(body).filter_map(Statement::as_action).filter(|(action, _)| matches!(action, Action::Call(_)));
    compared
        .map(|(_, operands)| operands)
        .chain(passed.map(|(_, arguments)| arguments))
        .any(|operands| operands.contains(collection))
}

fn visits_edges(each: &ForEach) -> bool {
    matches!(each.source, Source::Neighbours(..) | Source::Common(_))
}

impl<'p> Chunk<'p> {
    /// A chunk that has taken no handles yet.
    pub fn on(below: SharedBackend<'p>) -> Self {
        let (columns, handles, reused, closing, streamed, visited_edges, hub, tiled) = Default::default();
        Self { below, columns, handles, reused, closing, streamed, visited_edges, hub, tiled }
    }

    /// Returns the statements that take the handles for `block`, a part of the kernel.
    pub fn open(&mut self, writer: &mut Writer<'p>, kernel: &ForEach, block: &Block, effects: &Effects) -> TokenStream {
        let mut opening = TokenStream::new();
        // An opaque call is passed the columns and Collections themselves, so their names must not be shadowed.
        if !effects.has_opaque_call {
            for resource in writer.resource_usage.free(writer.program, block).into_keys() {
                opening.extend(self.rebind(writer, resource, effects));
            }
            for used in &effects.within(writer.program, block).collections {
                opening.extend(self.take_handle(writer, kernel, used, effects));
            }
        }
        opening
    }

    /// Returns the statements that start and end the count, if `block` has a loop over edges.
    pub fn count_edges(&mut self, writer: &mut Writer<'p>, block: &[Statement]) -> [TokenStream; 2] {
        if !statements(block).filter_map(Statement::as_loop).any(visits_edges) {
            return Default::default();
        }
        let count = self.visited_edges.insert(writer.names.value("visited_edges"));
        [quote!(let mut #count = 0;), quote!(cpu::count_edges(#count);)]
    }

    /// The handle with which a worklist loop adds to its own Collection, if that may be ordered.
    pub fn own_adder(&self, program: &Program, kernel: &ForEach, effects: &Effects) -> Option<Ident> {
        let own =
            kernel.arguments.first().filter(|_| kernel.source == Source::Collection && kernel.covers_whole_source())?;
        let orders = |(action, arguments): (Action, &[Expr])| {
            matches!(action, Action::Collection(CollectionAction::Order(_))) && arguments[0].ty == own.ty
        };
        let adds = effects.collections.iter().any(|used| used.collection == *own && used.adds);
        let is_plain = own.resource().is_some() && !parks_collection(&kernel.body);
        (adds && is_plain && program.statements().filter_map(Statement::as_action).any(orders))
            .then(|| self.collection_handle(own))?
    }

    /// Notes that several threads write one element of these columns.
    pub fn contend_for(&mut self, columns: &[ColumnId]) {
        for column in columns {
            if let Some(ColumnHandle::Slice { exclusive }) = self.columns.get_mut(column) {
                *exclusive = false;
            }
        }
    }

    fn column_handle(&self, place: &Place) -> Option<ColumnHandle> {
        let Place::Column { column, .. } = place else { return None };
        self.columns.get(column).copied()
    }

    /// Shadows a resource's name with its handle. Held in locals, slices and values stay in registers across atomic
    /// operations.
    fn rebind(&mut self, writer: &Writer<'p>, resource: Resource, effects: &Effects) -> Option<TokenStream> {
        let (name, shared) = (writer.resource(resource), writer.shared_reference(resource));
        let id = match resource {
            Resource::Graph(_) => return Some(quote!(let #name = #name.view();)),
            Resource::Collection(_) => return None,
            Resource::Column(id) if !self.below.writes_in_place(writer, id) => return None,
            Resource::Column(id) => id,
        };
        let column = &writer.program.columns[id];
        let (handle, binding) = if !column.is_scalar() {
            (ColumnHandle::Slice { exclusive: effects.is_exclusive(id) }, quote!(let #name = &#name[..];))
        } else if !effects.writes(id) {
            (ColumnHandle::Copied, quote!(let #name = #name.get();))
        } else if let Some(word) = effects.flag(id) {
            let value = operators::constant(column.scalar, word, true);
            (ColumnHandle::Flag, quote!(let mut #name = Flag::new(#shared, #value);))
        } else {
            let operator = effects.reduction(id)?;
            let identity = operators::constant(column.scalar, arithmetic::identity(operator, column.scalar)?, true);
            let combine = operators::binary(operator, column.scalar, quote!(a), quote!(b), None);
            let kind = if column.scalar.is_float() { quote!(cpu::Subtotal) } else { quote!(Partial) };
            self.closing.extend(column.scalar.is_float().then(|| quote!(#name.finish();)));
            (ColumnHandle::Partial, quote!(let mut #name = #kind::new(#shared, #identity, |a, b| #combine);))
        };
        self.columns.insert(id, handle);
        Some(binding)
    }

    /// A handle that only adds to a Collection or only reads it, if no possible alias does anything else.
    fn take_handle(
        &mut self,
        writer: &mut Writer<'p>,
        kernel: &ForEach,
        used: &CollectionUse,
        effects: &Effects,
    ) -> Option<TokenStream> {
        let collection = &used.collection;
        let is_alias = |other: &Expr| match other.kind {
            ExprKind::Collection(id) => writer.program.collections[id].is_parameter,
            _ => true,
        };
        let mut aliases = effects.collections.iter().filter(|other| {
            other.collection != *collection
                && other.collection.ty == collection.ty
                && (is_alias(collection) || is_alias(&other.collection))
        });
        let method = match used {
            _ if needs_identity(&kernel.body, collection) || !self.below.adds_in_place(writer, collection) => {
                return None;
            }
            CollectionUse { adds: true, .. } if aliases.all(|other| !other.reads && !other.changes) => quote!(adder),
            CollectionUse { adds: false, changes: false, .. } if aliases.all(|other| !other.adds && !other.changes) => {
                quote!(reader)
            }
            _ => return None,
        };
        // The handle is taken before the loop, so a pointer to the Collection must be known there.
        let is_outer = |local: LocalId| !locals_declared(&kernel.body).contains(&local) && local != kernel.item;
        if collection.as_pointee().is_some_and(|pointer| !pointer.as_local().is_some_and(is_outer)) {
            return None;
        }
        let source = writer.collection(collection);
        let (name, binding) = match collection.resource() {
            Some(resource) => (writer.resource(resource).clone(), None),
            None => {
                let name = writer.names.value("pointee");
                (name.clone(), Some(quote!(let #name = #source;)))
            }
        };
        self.handles.push((collection.clone(), name.clone()));
        Some(quote!(#binding let #name = #name.#method();))
    }

    pub fn reuse_local_collections(&mut self, writer: &mut Writer<'p>, kernel: &ForEach) -> TokenStream {
        let mut declarations = TokenStream::new();
        for statement in statements(&kernel.body) {
            if let StatementKind::Declare(resource @ Resource::Collection(id)) = statement.kind
                && !writer.program.collections[id].address_taken
                && !needs_identity(&kernel.body, &writer.program.load_collection(id))
                && self.reused.insert(id)
            {
                let (name, item) =
                    (writer.bind(resource, false), writer.rust_type(&writer.program.collections[id].item));
                declarations.extend(match is_plain_array(&kernel.body, id) {
                    true => quote!(let mut #name = PlainCollection::<#item>::default();),
                    false => quote!(let #name = LocalCollection::<#item>::default();),
                });
            }
        }
        declarations
    }
}

impl<'p> Backend<'p> for Chunk<'p> {
    fn below(&self) -> &dyn Backend<'p> {
        &*self.below
    }

    fn declare(&self, writer: &mut Writer<'p>, resource: Resource) -> TokenStream {
        match resource {
            Resource::Collection(id) if self.reused.contains(&id) => {
                let name = writer.resource(resource);
                quote!(#name.reset();)
            }
            _ => self.below.declare(writer, resource),
        }
    }

    fn is_slice(&self, resource: Resource) -> bool {
        let Resource::Column(column) = resource else { return false };
        matches!(self.columns.get(&column), Some(ColumnHandle::Slice { .. }))
    }

    fn collection_handle(&self, collection: &Expr) -> Option<Ident> {
        self.handles.iter().find(|(known, _)| known == collection).map(|(_, handle)| handle.clone())
    }

    fn has_remote_elements(&self, _: &Writer<'p>) -> bool {
        false
    }

    fn load_column(&self, writer: &Writer<'p>, place: &Place, site: Site) -> TokenStream {
        match self.column_handle(place) {
            Some(ColumnHandle::Copied) => writer.place(place, site),
            _ => self.below.load_column(writer, place, site),
        }
    }

    fn store(&self, writer: &Writer<'p>, place: &Place, value: &Expr, site: Site) -> TokenStream {
        let target = writer.written_place(place, site);
        match place {
            _ if self.column_handle(place) == Some(ColumnHandle::Flag) => quote!(#target.raise();),
            // Threads that all store the same value would otherwise fight over its cache line.
            Place::Column { column, element: None, .. } if self.writes_in_place(writer, *column) => {
                let value = writer.expr_in_typed_context(value);
                quote!(#target.set_if_different(#value);)
            }
            _ => self.below.store(writer, place, value, site),
        }
    }

    fn update(&self, writer: &Writer<'p>, update: &Update, site: Site) -> TokenStream {
        let target = writer.written_place(&update.place, site);
        match (self.column_handle(&update.place), &update.place) {
            (Some(ColumnHandle::Partial), Place::Column { column, .. }) => {
                let stored = writer.program.columns[*column].scalar;
                let value = update.value.clone().cast(stored);
                let subtracts = matches!(update.change, Change::Combine(Binary::Sub));
                let value = writer.expr_in_typed_context(&if subtracts {
                    Expr::pure(Op::Negate, [value], stored)
                } else {
                    value
                });
                quote!(#target.include(#value))
            }
            (Some(ColumnHandle::Slice { exclusive: true }), _) => {
                writer.update(quote!(#target.exclusive()), update, site)
            }
            _ => self.below.update(writer, update, site),
        }
    }

    fn ordinary_loop(&self, writer: &mut Writer<'p>, each: &ForEach, site: Site) -> TokenStream {
        if let Some(sums) = &self.tiled {
            return sums.merge(writer);
        }
        if let Some(pieces) = self.hub.as_ref().and_then(|hub| hub.in_pieces(writer, each, self.below.clone())) {
            return pieces;
        }
        let Some(count) = self.visited_edges.as_ref().filter(|_| visits_edges(each)) else {
            return self.below.ordinary_loop(writer, each, site);
        };
        let items = if self.streamed.contains(&each.item) {
            prefetch::streamed_items(writer, each)
        } else {
            writer.iterator(each)
        };
        if let Source::Common(graph) = each.source {
            let degrees = each.arguments.iter().map(|point| writer.expr(point));
            let graph = writer.graph(graph);
            let counting = quote!(#(#count += #graph.out_degree(#degrees) as usize;)*);
            return [counting, writer.for_loop(each, items)].into_iter().collect();
        }
        if !statements(&each.body).any(|inner| matches!(inner.kind, StatementKind::Break(_))) {
            // That keeps the count out of the loop's registers.
            return writer.for_loop(each, quote!(cpu::counted(#items, &mut #count)));
        }
        writer.for_loop_starting(each, items, quote!(#count += 1;))
    }
}
