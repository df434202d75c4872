//! Calling Falcon functions whose types the caller learns only as it runs, as Python does.
//!
//! A call takes its graphs, and its other arguments, each in the order of the parameters. It gives back the function's value,
//! its results, and then the Collections and graph-wide properties that it may have changed. A number is an array of one.

pub use super::bytes::{Bytes, Plain, word};
pub use super::calls::call_watched;
pub use super::graph::{Edges, Parts};

use super::error::Error;
use super::graph::Graph;
use std::collections::VecDeque;

pub type Function = fn(Values) -> Result<Values, Error>;

#[derive(Default)]
pub struct Values {
    pub graphs: VecDeque<Graph>,
    pub arrays: VecDeque<Bytes>,
}

impl Values {
    pub fn graph(&mut self) -> Graph {
        self.graphs.pop_front().expect("a graph is missing")
    }

    pub fn array(&mut self) -> Bytes {
        self.arrays.pop_front().expect("an argument is missing")
    }

    pub fn number<T: Plain>(&mut self) -> T {
        self.array().values()[0]
    }

    pub fn add_graph(&mut self, graph: Graph) {
        self.graphs.push_back(graph);
    }

    pub fn add_array<T: Plain>(&mut self, values: Vec<T>) {
        self.arrays.push_back(Bytes::of(values));
    }
}
