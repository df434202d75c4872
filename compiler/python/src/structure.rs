//! A graph's edges and weights, without labels or columns.

use crate::buffer::{Buffer, borrowed};
use falcon_runtime::embed::dynamic::{Bytes, Edges, Parts};
use falcon_runtime::embed::{Error, Graph, Weight, glue};
use falcon_runtime::graph::WeightType;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const WEIGHT_TYPES: [(&str, WeightType); 10] = [
    ("int8", i8::TYPE),
    ("uint8", u8::TYPE),
    ("int16", i16::TYPE),
    ("uint16", u16::TYPE),
    ("int32", i32::TYPE),
    ("uint32", u32::TYPE),
    ("int64", i64::TYPE),
    ("uint64", u64::TYPE),
    ("float32", f32::TYPE),
    ("float64", f64::TYPE),
];

/// As NumPy calls it.
pub fn type_name(kind: WeightType) -> Option<&'static str> {
    WEIGHT_TYPES.iter().find(|(_, known)| *known == kind).map(|&(name, _)| name)
}

/// An array's bytes and the name of its type.
type Weights = Option<(PyBuffer<u8>, String)>;

fn typed(weights: Weights) -> PyResult<(Bytes, WeightType)> {
    let Some((buffer, name)) = weights else { return Ok((Bytes::default(), WeightType::Unused)) };
    let known = WEIGHT_TYPES.iter().find(|(known, _)| *known == name);
    let (_, kind) = known.ok_or_else(|| PyTypeError::new_err(format!("weights must be numbers, not {name}")))?;
    Ok((borrowed(buffer)?, *kind))
}

/// On the runtime's threads, and without the GIL.
pub fn working<T: Send>(python: Python, work: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    python.detach(|| glue::call(work).flatten()).map_err(|error| PyValueError::new_err(error.to_string()))
}

#[pyclass(frozen, module = "falconc._native")]
pub struct Structure {
    pub graph: Graph,
    pub identity: u64,
    /// What each shared library keeps for this graph, by the address of its entry.
    pub keepers: Mutex<BTreeMap<usize, Bytes>>,
}

impl From<Graph> for Structure {
    fn from(graph: Graph) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self { graph, identity: COUNT.fetch_add(1, Relaxed), keepers: Mutex::default() }
    }
}

#[pymethods]
impl Structure {
    /// Uses the arrays in place.
    #[staticmethod]
    fn from_rows(
        offsets: PyBuffer<u8>,
        targets: PyBuffer<u8>,
        weights: Weights,
        is_directed: bool,
        is_by_target: bool,
        weights_may_differ: bool,
    ) -> PyResult<Self> {
        let (offsets, targets, (weights, weight_type)) = (borrowed(offsets)?, borrowed(targets)?, typed(weights)?);
        let parts = Parts { offsets, targets, weights, weight_type, is_directed, is_by_target, weights_may_differ };
        Graph::from_parts(parts).map(Self::from).map_err(|error| PyValueError::new_err(error.to_string()))
    }

    /// Also returns each edge's position in the list.
    #[staticmethod]
    fn from_list(
        python: Python,
        point_count: usize,
        sources: PyBuffer<u8>,
        targets: PyBuffer<u8>,
        weights: Weights,
        is_directed: bool,
    ) -> PyResult<(Self, Buffer)> {
        let (sources, targets, (weights, weight_type)) = (borrowed(sources)?, borrowed(targets)?, typed(weights)?);
        let (sources, targets) = (sources.values(), targets.values());
        let edges = Edges { point_count, ends: [&sources, &targets], weights, weight_type, is_directed };
        let (graph, positions) = working(python, || Graph::from_list(edges))?;
        Ok((graph.into(), Buffer::given(Bytes::of(positions))))
    }

    fn is_canonical(&self, python: Python) -> PyResult<bool> {
        working(python, || Ok(self.graph.is_canonical()))
    }

    fn without_weights(&self) -> Self {
        self.graph.without_weights().into()
    }

    fn is_directed(&self) -> bool {
        self.graph.is_directed()
    }

    /// The offsets, the targets, and whether each row is in the order of its targets.
    fn rows(&self) -> (Buffer, Buffer, bool) {
        let parts = self.graph.parts();
        (Buffer::shown(parts.offsets), Buffer::shown(parts.targets), parts.is_by_target)
    }

    fn weights(&self, python: Python) -> PyResult<Option<(Buffer, &'static str)>> {
        let kind = self.graph.parts().weight_type;
        let weights = working(python, || self.graph.weights_as(kind))?;
        Ok(type_name(kind).map(|name| (Buffer::shown(weights), name)))
    }
}
