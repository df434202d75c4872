//! Kernels on rayon. Each becomes a closure over a chunk of its items, which starts by taking the cheapest
//! handle on each shared thing that the kernel's effects allow.

mod hubs;
mod prefetch;
mod schedule;

pub use schedule::direction_name;

use super::rust::{Writer, operators};
use crate::analysis::{CollectionUse, Effects, spread_loops};
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// A variable that the kernel only reads is read once.
    Copied,
    Flag,
    Partial,
    /// A slice, whose elements each have one writer or several.
    Slice {
        exclusive: bool,
    },
}

/// What the names of shared things stand for inside one kernel.
#[derive(Default)]
pub struct KernelScope {
    columns: BTreeMap<ColumnId, Mode>,
    handles: Vec<(Expr, Ident)>,
    /// The iterations' own Collections, which one chunk allocates once.
    reused: BTreeSet<CollectionId>,
    /// See [`prefetch::streamed_loops`].
    streamed: Vec<LocalId>,
    /// Set in the form of the kernel for hubs, outside its pieces.
    hub: Option<std::rc::Rc<hubs::Hub>>,
}

impl KernelScope {
    fn has(&self, column: ColumnId, mode: Mode) -> bool {
        self.columns.get(&column) == Some(&mode)
    }

    pub fn is_copied(&self, column: ColumnId) -> bool {
        self.has(column, Mode::Copied)
    }

    pub fn is_flag(&self, column: ColumnId) -> bool {
        self.has(column, Mode::Flag)
    }

    pub fn is_partial(&self, column: ColumnId) -> bool {
        self.has(column, Mode::Partial)
    }

    pub fn is_exclusive(&self, column: ColumnId) -> bool {
        self.has(column, Mode::Slice { exclusive: true })
    }

    pub fn is_slice(&self, resource: Resource) -> bool {
        matches!(resource, Resource::Column(column) if matches!(self.columns.get(&column), Some(Mode::Slice { .. })))
    }

    pub fn is_reused(&self, collection: CollectionId) -> bool {
        self.reused.contains(&collection)
    }

    pub fn handle(&self, collection: &Expr) -> Option<&Ident> {
        self.handles.iter().find(|handle| handle.0 == *collection).map(|handle| &handle.1)
    }
}

/// Whether a loop or a call needs to know which Collection this is, which a handle cannot tell.
fn needs_identity(body: &Block, collection: &Expr) -> bool {
    let compared = expressions(body)
        .filter_map(Expr::as_apply)
        .filter(|(op, _)| matches!(op, Op::Collection(CollectionQuery::Address | CollectionQuery::Same)));
    let passed =
        statements(body).filter_map(Statement::as_action).filter(|(action, _)| matches!(action, Action::Call(_)));
    compared.map(|it| it.1).chain(passed.map(|it| it.1)).any(|operands| operands.contains(collection))
}

impl Writer<'_> {
    pub(in crate::emit) fn cpu_kernel(&mut self, kernel: &ForEach, site: Site) -> TokenStream {
        let effects = Effects::of(self.program, kernel);
        let is_whole = kernel.is_whole();
        let spread = spread_loops(self.program, kernel, &effects).filter(|_| is_whole && !effects.hidden);
        let spread = spread.filter(|spread| schedule::edge_bound(kernel) == Some(spread.0));
        let (function, arguments) = self.launch(kernel, spread.is_some(), site);
        let depth = self.names.depth();
        let chunk = self.names.value("chunk");
        let (mut opening, mut scope) = self.open_chunk(kernel, &kernel.body, &effects, &[]);
        opening.extend(self.local_collections(kernel, &mut scope));
        scope.streamed = if effects.hidden { Vec::new() } else { prefetch::streamed_loops(kernel) };
        self.kernel = Some(scope);
        let ahead = (!effects.hidden).then(|| self.looking_ahead(kernel, &chunk)).flatten();
        let (first, items) = ahead.unwrap_or((TokenStream::new(), quote!(#chunk)));
        opening.extend(first);
        let body = self.for_loop(kernel, items);
        self.kernel = None;
        self.names.release(depth);
        let hub =
            spread.map(|(_, loops)| self.hub_closure(hubs::Hub { kernel: kernel.clone(), effects, loops })).into_iter();
        quote!(cpu::#function(#arguments, |#chunk| { #opening #body } #(, #hub)*);)
    }

    /// The handles for `block`, a part of the kernel. Several threads write one element of the `contended` columns.
    fn open_chunk(
        &mut self,
        kernel: &ForEach,
        block: &Block,
        effects: &Effects,
        contended: &[ColumnId],
    ) -> (TokenStream, KernelScope) {
        let (mut opening, mut scope) = (TokenStream::new(), KernelScope::default());
        // A function that is not inlined takes the shared things themselves.
        if !effects.hidden {
            for resource in self.needs.free(self.program, block).into_keys() {
                opening.extend(self.rebind(resource, effects, &mut scope));
            }
            for used in &effects.within(self.program, block).collections {
                opening.extend(self.collection_handle(kernel, used, effects, &mut scope));
            }
        }
        let slices = scope
            .columns
            .iter_mut()
            .filter(|(column, mode)| contended.contains(column) && matches!(mode, Mode::Slice { .. }));
        slices.for_each(|(_, mode)| *mode = Mode::Slice { exclusive: false });
        (opening, scope)
    }

    /// Held in locals, slices and values stay in registers across atomic operations.
    fn rebind(&self, resource: Resource, effects: &Effects, scope: &mut KernelScope) -> Option<TokenStream> {
        let (name, shared) = (self.resource(resource), self.shared(resource));
        let id = match resource {
            Resource::Graph(_) => return Some(quote!(let #name = #name.view();)),
            Resource::Collection(_) => return None,
            Resource::Column(id) if self.asks_owners(id) => return None,
            Resource::Column(id) => id,
        };
        let column = &self.program.columns[id];
        let (mode, binding) = if !column.is_scalar() {
            (Mode::Slice { exclusive: effects.is_exclusive(id) }, quote!(let #name = &#name[..];))
        } else if !effects.writes(id) {
            (Mode::Copied, quote!(let #name = #name.get();))
        } else if let Some(word) = effects.flag(id) {
            let value = operators::constant(column.scalar, word, true);
            (Mode::Flag, quote!(let mut #name = Flag::new(#shared, #value);))
        } else {
            let operator = effects.reduction(id)?;
            let identity = operators::constant(column.scalar, arithmetic::identity(operator, column.scalar)?, true);
            let combine = operators::binary(operator, column.scalar, quote!(a), quote!(b), None);
            (Mode::Partial, quote!(let mut #name = Partial::new(#shared, #identity, |a, b| #combine);))
        };
        scope.columns.insert(id, mode);
        Some(binding)
    }

    fn collection_handle(
        &mut self,
        kernel: &ForEach,
        used: &CollectionUse,
        effects: &Effects,
        scope: &mut KernelScope,
    ) -> Option<TokenStream> {
        let collection = &used.collection;
        let is_alias =
            |it: &Expr| !matches!(it.kind, ExprKind::Collection(id) if !self.program.collections[id].is_parameter);
        let mut aliases = effects.collections.iter().filter(|other| {
            other.collection != *collection
                && other.collection.ty == collection.ty
                && (is_alias(collection) || is_alias(&other.collection))
        });
        let method = match used {
            _ if needs_identity(&kernel.body, collection) || self.asks_keepers(collection) => return None,
            CollectionUse { adds: true, .. } if aliases.all(|other| !other.reads && !other.changes) => quote!(adder),
            CollectionUse { adds: false, changes: false, .. } if aliases.all(|other| !other.adds && !other.changes) => {
                quote!(reader)
            }
            _ => return None,
        };
        let source = self.collection(collection.as_pointee().map_or(Some(collection), |pointer| {
            pointer
                .as_local()
                .filter(|local| !locals_declared(&kernel.body).contains(local) && *local != kernel.item)
                .map(|_| collection)
        })?);
        let (name, binding) = match collection.resource() {
            Some(resource) => (self.resource(resource).clone(), None),
            None => {
                let name = self.names.value("pointee");
                (name.clone(), Some(quote!(let #name = #source;)))
            }
        };
        scope.handles.push((collection.clone(), name.clone()));
        Some(quote!(#binding let #name = #name.#method();))
    }

    fn local_collections(&mut self, kernel: &ForEach, scope: &mut KernelScope) -> TokenStream {
        let mut declarations = TokenStream::new();
        for statement in statements(&kernel.body) {
            if let StatementKind::Declare(resource @ Resource::Collection(id)) = statement.kind
                && !self.program.collections[id].address_taken
                && !needs_identity(&kernel.body, &self.program.load_collection(id))
                && scope.reused.insert(id)
            {
                let (name, item) = (self.bind(resource, false), self.rust_type(&self.program.collections[id].item));
                declarations.extend(quote!(let #name = LocalCollection::<#item>::default();));
            }
        }
        declarations
    }
}
