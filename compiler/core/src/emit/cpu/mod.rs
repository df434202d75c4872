//! The CPU target: columns are arrays in one memory, and kernels run on rayon. The other targets build on it.

mod chunk;
mod hubs;
mod kernels;
mod prefetch;
mod schedule;
mod tiles;

use super::host::{ActionCall, Backend, MethodCall, WritePart, Writer, operators};
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::quote;

pub struct Cpu;

#[deny(clippy::missing_trait_methods)]
impl<'p> Backend<'p> for Cpu {
    fn below(&self) -> &dyn Backend<'p> {
        unreachable!("the CPU's back end overrides every method")
    }

    fn caller(&self) -> TokenStream {
        quote!(glue::call)
    }

    fn runner(&self) -> TokenStream {
        quote!(cpu::run)
    }

    fn struct_support(&self, _: &Ident, _: &TokenStream) -> TokenStream {
        TokenStream::new()
    }

    fn closing_items(&self, _: &Writer<'p>) -> Vec<TokenStream> {
        Vec::new()
    }

    fn column_type(&self, column: &Column, reshapes: bool) -> TokenStream {
        let scalar = operators::scalar_type(column.scalar);
        match (column.is_scalar(), reshapes) {
            (true, _) => quote!(Shared<#scalar>),
            (false, true) => quote!(Column<#scalar>),
            (false, false) => quote!(Cells<#scalar>),
        }
    }

    fn new_column(&self, writer: &Writer<'p>, column: ColumnId) -> TokenStream {
        writer.zeroed(column)
    }

    fn declare(&self, writer: &mut Writer<'p>, resource: Resource) -> TokenStream {
        writer.declare(resource)
    }

    fn is_slice(&self, _: Resource) -> bool {
        false
    }

    fn collection_handle(&self, _: &Expr) -> Option<Ident> {
        None
    }

    fn has_remote_elements(&self, _: &Writer<'p>) -> bool {
        false
    }

    fn writes_in_place(&self, _: &Writer<'p>, _: ColumnId) -> bool {
        true
    }

    fn adds_in_place(&self, _: &Writer<'p>, _: &Expr) -> bool {
        true
    }

    fn load_column(&self, writer: &Writer<'p>, place: &Place, site: Site) -> TokenStream {
        let cell = writer.place(place, site);
        quote!(#cell.get())
    }

    fn written_place(&self, writer: &Writer<'p>, place: &Place, site: Site) -> TokenStream {
        writer.place(place, site)
    }

    fn store(&self, writer: &Writer<'p>, place: &Place, value: &Expr, site: Site) -> TokenStream {
        let (target, value) = (writer.written_place(place, site), writer.expr_in_typed_context(value));
        quote!(#target.set(#value);)
    }

    fn update(&self, writer: &Writer<'p>, update: &Update, site: Site) -> TokenStream {
        writer.update(writer.written_place(&update.place, site), update, site)
    }

    fn query(&self, writer: &Writer<'p>, graph: GraphId, _: Query, call: MethodCall) -> TokenStream {
        let (graph, MethodCall { method, arguments }) = (writer.graph(graph), call);
        quote!(#graph.#method(#(#arguments),*))
    }

    fn before(&self, _: &Writer<'p>, _: &Statement) -> TokenStream {
        TokenStream::new()
    }

    fn has_work_before(&self, _: &Statement) -> bool {
        false
    }

    fn around(&self, writer: &mut Writer<'p>, _: &Statement, write: WritePart<'_, 'p>) -> TokenStream {
        write(writer)
    }

    fn action(&self, writer: &mut Writer<'p>, call: ActionCall) -> TokenStream {
        writer.action(call)
    }

    fn kernel(&self, writer: &mut Writer<'p>, kernel: &ForEach, site: Site) -> TokenStream {
        kernels::kernel(writer, kernel, site)
    }

    fn own_items(&self) -> Option<Ident> {
        None
    }

    fn ordinary_loop(&self, writer: &mut Writer<'p>, each: &ForEach, _: Site) -> TokenStream {
        writer.for_loop(each, writer.iterator(each))
    }

    fn repeat(&self, writer: &mut Writer<'p>, label: LabelId, body: &Block) -> TokenStream {
        writer.repeat(label, body)
    }

    fn sections(&self, writer: &mut Writer<'p>, sections: &[Block]) -> TokenStream {
        let closures = writer.section_closures(sections);
        quote!(cpu::sections(#closures);)
    }
}
