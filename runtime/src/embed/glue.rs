//! What the generated side of a call uses, to move values between Rust's types and the runtime's.

use super::{Error, Graph, Weight};
use crate::collection::{Collection, Item, Items};
use crate::memory::{Cells, Column, Place, Scalar};
use crate::parallel;
use crate::{cpu, graph, libc, settings, stop};
use rayon_core::ThreadPool;
use std::sync::OnceLock;

/// Runs Falcon code on the threads that all calls share, and writes out what it has printed.
pub fn call<T: Send>(code: impl FnOnce() -> T + Send) -> Result<T, Error> {
    static POOL: OnceLock<ThreadPool> = OnceLock::new();
    let outcome = stop::catch(|| POOL.get_or_init(|| cpu::pool(settings::threads(1))).install(code));
    let flushed = stop::catch(|| libc::process().fflush(libc::STDOUT, "standard output"));
    Ok(outcome.and_then(|value| flushed.map(|_| value))?)
}

pub fn structure(graph: &Graph) -> graph::Graph {
    graph.structure.clone()
}

pub fn weights<W: Weight + Scalar>(graph: &Graph) -> Column<W> {
    Column::tabulate(graph.edge_count(), |edge| graph.weight(edge).unwrap_or_else(|cause| stop::error(cause)))
}

pub fn graph<W: Weight + Scalar>(structure: &graph::Graph, weights: &Cells<W>) -> Graph {
    Graph::of(structure.clone(), weights.iter().map(Place::get))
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

pub fn values<T: Scalar, V: Scalar>(cells: &Cells<T>, length: usize) -> Vec<V> {
    let cells = &cells[..length];
    parallel::tabulate(length, 1 << 15, |index| recast(cells[index].get()))
}

pub fn collection<T: Item + Scalar, V: Scalar>(values: &[V]) -> Collection<T> {
    let collection = Collection::default();
    values.iter().for_each(|&value| collection.add(recast(value)));
    collection
}

pub fn items<T: Item + Scalar, V: Scalar>(collection: &Collection<T>) -> Vec<V> {
    collection.snapshot().iter().map(|&item| recast(item)).collect()
}
