//! Graphs, columns and Collections: variables of the function that declares them, and parameters of the others.

use super::Writer;
use super::operators::scalar_type;
use crate::ir::*;
use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;

#[derive(Clone)]
pub struct Binding {
    name: Ident,
    is_reference: bool,
}

impl Writer<'_> {
    pub fn resource(&self, resource: Resource) -> &Ident {
        &self.function.resources[&resource].name
    }

    pub fn graph(&self, graph: GraphId) -> &Ident {
        self.resource(Resource::Graph(graph))
    }

    pub fn column(&self, column: ColumnId) -> &Ident {
        self.resource(Resource::Column(column))
    }

    /// Gives the resource a Rust name in the current function.
    pub fn bind(&mut self, resource: Resource, is_reference: bool) -> Ident {
        let wanted = self.program.resource_name(resource);
        let name = if self.function.used.contains_key(&resource) {
            self.names.value(wanted)
        } else {
            self.names.unused(wanted)
        };
        self.function.resources.insert(resource, Binding { name: name.clone(), is_reference });
        name
    }

    /// A `&` reference to the resource.
    pub fn shared_reference(&self, resource: Resource) -> TokenStream {
        let Binding { name, is_reference } = &self.function.resources[&resource];
        let is_rebound = self.backend.is_slice(resource);
        match resource {
            _ if *is_reference || is_rebound => quote!(#name),
            Resource::Collection(id) if self.program.collections[id].address_taken => quote!(&*#name),
            _ => quote!(&#name),
        }
    }

    pub fn is_reference(&self, resource: Resource) -> bool {
        self.function.resources[&resource].is_reference
    }

    /// A `&mut` reference to the resource.
    pub fn mutable_reference(&self, resource: Resource) -> TokenStream {
        let Binding { name, is_reference } = &self.function.resources[&resource];
        if *is_reference { quote!(#name) } else { quote!(&mut #name) }
    }

    /// The left side of an assignment that replaces the whole resource.
    pub fn assignment_target(&self, resource: Resource) -> TokenStream {
        let Binding { name, is_reference } = &self.function.resources[&resource];
        if *is_reference { quote!(*#name) } else { quote!(#name) }
    }

    pub(super) fn resource_parameter(&mut self, resource: Resource, reshaped: bool) -> TokenStream {
        let ty = match resource {
            Resource::Graph(_) => quote!(Graph),
            Resource::Collection(id) => {
                let item = self.rust_type(&self.program.collections[id].item);
                quote!(Collection<#item>)
            }
            Resource::Column(id) => self.backend.column_type(&self.program.columns[id], reshaped),
        };
        let name = self.bind(resource, true);
        if reshaped { quote!(#name: &mut #ty) } else { quote!(#name: &#ty) }
    }

    /// A column of zeros, as long as its domain now asks.
    pub fn zeroed(&self, id: ColumnId) -> TokenStream {
        let column = &self.program.columns[id];
        let scalar = scalar_type(column.scalar);
        let width = column.width.map(Literal::usize_unsuffixed).map(|width| quote!(* #width));
        let length = match column.domain {
            Domain::Variable if column.is_scalar() => return quote!(Shared::<#scalar>::default()),
            Domain::Variable => super::operators::constant(Scalar::Index, column.slots() as u64, true),
            Domain::Elements { initial, .. } => {
                super::operators::constant(Scalar::Index, (initial * column.slots()) as u64, true)
            }
            Domain::Points(graph) | Domain::Edges(graph) => {
                let (graph, count) = (
                    self.graph(graph),
                    if matches!(column.domain, Domain::Points(_)) { quote!(point_count) } else { quote!(edge_count) },
                );
                quote!(#graph.#count() #width)
            }
        };
        quote!(Column::<#scalar>::zeroed(#length))
    }

    pub fn declare(&mut self, resource: Resource) -> TokenStream {
        let value = match resource {
            Resource::Graph(_) => quote!(Graph::default()),
            Resource::Column(column) => self.backend.new_column(self, column),
            Resource::Collection(id) => {
                let Collection { item, address_taken, role, .. } = &self.program.collections[id];
                let kind = match role {
                    CollectionRole::Serial => quote!(LocalCollection),
                    CollectionRole::SerialArray => quote!(PlainCollection),
                    _ if *address_taken => quote!(PointedCollection),
                    _ => quote!(Collection),
                };
                let item = self.rust_type(item);
                quote!(#kind::<#item>::default())
            }
        };
        let is_array = matches!(resource, Resource::Collection(id) if self.program.collections[id].role == CollectionRole::SerialArray);
        let mutable = (is_array || self.function.used.get(&resource) == Some(&true)).then(|| quote!(mut));
        let name = self.bind(resource, false);
        quote!(let #mutable #name = #value;)
    }

    /// An expression with the methods of the runtime's `Items`.
    pub fn collection(&self, collection: &Expr) -> TokenStream {
        match (self.backend.collection_handle(collection), collection.as_pointee()) {
            (Some(handle), _) => quote!(#handle),
            (None, Some(pointer)) => {
                let (item, pointer, at) =
                    (self.rust_type(collection.ty.item()), self.expr(pointer), self.location_literal(collection.site));
                quote!(Collection::<#item>::at(#pointer, #at))
            }
            (None, None) => {
                let name = self.resource(collection.resource().expect("a Collection has a name or a pointer"));
                quote!(#name)
            }
        }
    }

    pub fn collection_reference(&self, collection: &Expr) -> TokenStream {
        let value = self.collection(collection);
        match collection.resource() {
            _ if self.backend.collection_handle(collection).is_some() => quote!(&#value),
            Some(resource) => self.shared_reference(resource),
            None => quote!(&*#value),
        }
    }
}
