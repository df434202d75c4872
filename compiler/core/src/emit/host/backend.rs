//! The [`Backend`] trait: all that host code asks of a target.

use super::Writer;
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use std::rc::Rc;

pub type SharedBackend<'p> = Rc<dyn Backend<'p> + 'p>;

/// Writes a part of the program, with whichever back end the writer has at that moment.
pub type WritePart<'a, 'p> = &'a mut dyn FnMut(&mut Writer<'p>) -> TokenStream;

/// Back ends are layers. The CPU's is at the bottom, and answers everything. Each of the others overrides what differs
/// on its target and leaves the rest to the one [below](Self::below): `mpi-gpu` is MPI on the GPU on the CPU.
///
/// Where a part of the program needs other answers, such as the body of a kernel, its back end writes that part
/// through [`Writer::with_backend`].
pub trait Backend<'p> {
    fn below(&self) -> &dyn Backend<'p>;

    // Items.

    /// The runtime's function that starts Falcon's `main`.
    fn runner(&self) -> TokenStream {
        self.below().runner()
    }

    /// The runtime's function that runs a library's call.
    fn caller(&self) -> TokenStream {
        self.below().caller()
    }

    /// What a struct needs besides its declaration. `fields` is `name: Type, ...`.
    fn struct_support(&self, name: &Ident, fields: &TokenStream) -> TokenStream {
        self.below().struct_support(name, fields)
    }

    /// The items that follow the functions.
    fn closing_items(&self, writer: &Writer<'p>) -> Vec<TokenStream> {
        self.below().closing_items(writer)
    }

    // Storage.

    /// The type of a parameter for a column, without the `&`. A function that `reshapes` it may replace it.
    fn column_type(&self, column: &Column, reshapes: bool) -> TokenStream {
        self.below().column_type(column, reshapes)
    }

    /// A column of zeros, as long as its domain now asks.
    fn new_column(&self, writer: &Writer<'p>, column: ColumnId) -> TokenStream {
        self.below().new_column(writer, column)
    }

    fn declare(&self, writer: &mut Writer<'p>, resource: Resource) -> TokenStream {
        self.below().declare(writer, resource)
    }

    /// Whether the resource's name has been bound again, to a slice of its elements.
    fn is_slice(&self, resource: Resource) -> bool {
        self.below().is_slice(resource)
    }

    /// A name that stands for the Collection here.
    fn collection_handle(&self, collection: &Expr) -> Option<Ident> {
        self.below().collection_handle(collection)
    }

    /// Whether the newest value of an element may be on a device or another rank. It is then reached through the
    /// column's `element` method, and not by indexing.
    fn has_remote_elements(&self, writer: &Writer<'p>) -> bool {
        self.below().has_remote_elements(writer)
    }

    /// Whether writes to the column go straight to this process's memory.
    fn writes_in_place(&self, writer: &Writer<'p>, column: ColumnId) -> bool {
        self.below().writes_in_place(writer, column)
    }

    /// Whether additions to the Collection go straight to this process's memory.
    fn adds_in_place(&self, writer: &Writer<'p>, collection: &Expr) -> bool {
        self.below().adds_in_place(writer, collection)
    }

    // Reading and writing columns and the heap.

    fn load_column(&self, writer: &Writer<'p>, place: &Place, site: Site) -> TokenStream {
        self.below().load_column(writer, place, site)
    }

    /// An expression with the methods of the runtime's `Place`.
    fn written_place(&self, writer: &Writer<'p>, place: &Place, site: Site) -> TokenStream {
        self.below().written_place(writer, place, site)
    }

    fn store(&self, writer: &Writer<'p>, place: &Place, value: &Expr, site: Site) -> TokenStream {
        self.below().store(writer, place, value, site)
    }

    /// An expression. It gives the runtime's `Outcome` if the update has a result.
    fn update(&self, writer: &Writer<'p>, update: &Update, site: Site) -> TokenStream {
        self.below().update(writer, update, site)
    }

    /// `call` is the method that answers the query for a graph that is wholly in this process.
    fn query(&self, writer: &Writer<'p>, graph: GraphId, query: Query, call: super::MethodCall) -> TokenStream {
        self.below().query(writer, graph, query, call)
    }

    // Statements.

    /// The transfers and exchanges that must precede a statement.
    fn before(&self, writer: &Writer<'p>, statement: &Statement) -> TokenStream {
        self.below().before(writer, statement)
    }

    /// Whether [`Self::before`] writes anything. If not, the statement can become a part of another, such as the test
    /// of a `while`.
    fn has_work_before(&self, statement: &Statement) -> bool {
        self.below().has_work_before(statement)
    }

    /// Writes the statement by calling `write`, perhaps with another back end.
    fn around(&self, writer: &mut Writer<'p>, statement: &Statement, write: WritePart<'_, 'p>) -> TokenStream {
        self.below().around(writer, statement, write)
    }

    /// An expression if the result is used; otherwise one or more statements, without the last `;`.
    fn action(&self, writer: &mut Writer<'p>, call: super::ActionCall) -> TokenStream {
        self.below().action(writer, call)
    }

    fn kernel(&self, writer: &mut Writer<'p>, kernel: &ForEach, site: Site) -> TokenStream {
        self.below().kernel(writer, kernel, site)
    }

    /// The variable that holds the items of the kernel being written, if this process runs only some of them.
    fn own_items(&self) -> Option<Ident> {
        self.below().own_items()
    }

    /// A `foreach` that is not a kernel.
    fn ordinary_loop(&self, writer: &mut Writer<'p>, each: &ForEach, site: Site) -> TokenStream {
        self.below().ordinary_loop(writer, each, site)
    }

    /// A loop that runs until something leaves it.
    fn repeat(&self, writer: &mut Writer<'p>, label: LabelId, body: &Block) -> TokenStream {
        self.below().repeat(writer, label, body)
    }

    fn sections(&self, writer: &mut Writer<'p>, sections: &[Block]) -> TokenStream {
        self.below().sections(writer, sections)
    }
}
