//! What the generated side of a call uses, to move values between Rust's types and the runtime's.

pub use super::calls::call;

use super::bytes::{Plain, word};
use super::graph::Graph;
use super::weights::{Weights, packed};
use crate::collection::{Collection, Item, Items};
use crate::graph::{self, Weight};
use crate::memory::{COPY_GRAIN, Cells, Column, Place, Scalar, Shared};
use crate::{parallel, stop};
use std::alloc::Layout;
use std::mem::ManuallyDrop;

pub fn structure(graph: &Graph) -> graph::Graph {
    graph.structure.clone()
}

/// A copy, which the function may change.
pub fn weights<W: Weight + Scalar>(graph: &Graph) -> Column<W> {
    Column::copy_of(&unchanging_weights(graph))
}

/// Those that the graph keeps. Nothing may write them.
pub fn unchanging_weights<W: Weight + Scalar>(graph: &Graph) -> Column<W> {
    let bytes = graph.weights_as(W::TYPE).unwrap_or_else(|cause| stop::error(cause));
    Column::lent_by(&bytes.0).unwrap_or_else(|| {
        Vec::from_iter(bytes.chunks_exact(size_of::<W>()).map(|bytes| W::of_word(word(bytes)))).into()
    })
}

pub fn graph<W: Weight + Scalar>(structure: &graph::Graph, weights: &Cells<W>) -> Graph {
    let words = packed(W::TYPE, weights.len(), &|edge| weights[edge].get().word());
    Graph::of(structure.clone(), Weights::new(W::TYPE, words, false))
}

/// For two types with the same words, such as a point and a `u32`.
pub fn recast<T: Scalar, U: Scalar>(value: T) -> U {
    U::from_word(value.to_word())
}

pub fn column<T: Scalar, V: Scalar>(values: &[V], length: usize, name: &str) -> Column<T> {
    if values.len() != length {
        stop::error(format_args!("`{name}` has {} values, but needs {length}", values.len()));
    }
    Column::tabulate(length, |index| recast(values[index]))
}

/// The column's first values, in its own memory if that can be.
pub fn values<T: Scalar, V: Plain>(length: usize, column: impl Into<Column<T>>) -> Vec<V> {
    let copy = |cells: &Cells<T>| parallel::tabulate(length, COPY_GRAIN, |index| recast(cells[index].get()));
    match column.into().into_cells() {
        Ok(cells) if !V::IS_BOOL && Layout::new::<Shared<T>>() == Layout::new::<V>() && length == cells.len() => {
            let mut cells = ManuallyDrop::new(cells);
            // SAFETY: the two types have one layout, a cell has no padding, and any bytes are a `V`.
            unsafe { Vec::from_raw_parts(cells.as_mut_ptr().cast(), length, cells.capacity()) }
        }
        Ok(cells) => copy(&cells),
        Err(column) => copy(&column),
    }
}

pub fn collection<T: Item + Scalar, V: Scalar>(values: &[V]) -> Collection<T> {
    let collection = Collection::default();
    values.iter().for_each(|&value| collection.add(recast(value)));
    collection
}

pub fn items<T: Item + Scalar, V: Scalar>(collection: &Collection<T>) -> Vec<V> {
    collection.snapshot().iter().map(|&item| recast(item)).collect()
}
