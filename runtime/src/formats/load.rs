//! The methods with which a program reads a graph. A fault in the file stops the program.

use super::columns::Request;
use super::staging::Staged;
use super::{GraphFile, Loaded, Options, ReadError, Weight};
use crate::graph::{Graph, Weighted};
use crate::libc::path_from;
use crate::memory::{Array, Column};
use crate::ranks::{self, CONTROL};
use crate::stats::Loading;
use crate::stop;
use std::path::Path;

impl Graph {
    /// Reads a file without its weights.
    pub fn read(&mut self, path: impl AsRef<[u8]>) {
        self.read_structure(path.as_ref());
    }

    #[inline(never)]
    fn read_structure(&mut self, path: &[u8]) {
        if self.with_staging(|staged: &mut Staged| staged.wants_hypergraph) {
            return self.load_hypergraph(&path_from(path)).unwrap_or_else(|error| stop::error(error));
        }
        self.load::<()>(path);
    }

    /// Reads a file and returns its weights.
    pub fn read_weighted<W: Weighted>(&mut self, path: impl AsRef<[u8]>) -> Column<W> {
        <W as Weighted>::read(self, path.as_ref())
    }

    /// The same, but a fault leaves the graph empty. So does a pipe, which is not touched, as it could not be read again.
    pub fn try_read_weighted<W: Weighted>(&mut self, path: impl AsRef<[u8]>) -> Column<W> {
        self.try_load(path.as_ref()).map_or_else(Column::default, |own| Column::placed(own, self.edge_owners()))
    }

    pub fn try_read(&mut self, path: impl AsRef<[u8]>) {
        self.try_load::<()>(path.as_ref());
    }

    /// The graph is left empty unless this succeeds. Its columns wait for the program to take them.
    fn load_requested<W: Weight>(&mut self, path: &Path, request: Request) -> Result<Array<W>, ReadError> {
        let _loading = Loading::start();
        let request = Request { dates: Request::from_settings()?.dates, ..request };
        let (Loaded { graph, weights, .. }, columns) =
            GraphFile::open(path, Options::from_settings()?)?.read_columns(&request)?;
        *self = graph;
        self.with_staging(|staged: &mut Staged| staged.keep(columns, None));
        Ok(weights)
    }

    fn try_load<W: Weight>(&mut self, path: &[u8]) -> Option<Array<W>> {
        let (request, path) = (std::mem::take(self).take_request(), path_from(path));
        ranks::value_from(CONTROL, 0, || path != Path::new("-") && path.is_file()).then_some(())?;
        self.load_requested(&path, request).ok()
    }

    fn read_any<W: Weighted>(&mut self, path: &[u8]) -> Column<W> {
        let own = self.load(path);
        Column::placed(own, self.edge_owners())
    }

    fn load<W: Weight>(&mut self, path: &[u8]) -> Array<W> {
        let request = std::mem::take(self).take_request();
        self.load_requested(&path_from(path), request).unwrap_or_else(|error| stop::error(error))
    }

    /// Falcon's `readPoints`.
    pub fn read_points(&mut self, path: impl AsRef<[u8]>, dimensions: i32) {
        let _loading = Loading::start();
        let read = super::read_points(&path_from(path.as_ref()), dimensions);
        let (coordinates, first_label) = read.unwrap_or_else(|error| stop::error(error));
        *self = Self::of_coordinates(coordinates, first_label);
    }
}

macro_rules! weighted {
    (#[$inlining:meta] $($type:ty),*) => {$(
        impl Weighted for $type {
            #[$inlining]
            fn read(graph: &mut Graph, path: &[u8]) -> Column<Self> {
                graph.read_any(path)
            }
        }
    )*};
}
// The default type is compiled with the runtime, and the others only with a program that uses them.
weighted!(
    #[inline(never)]
    i32
);
weighted!(
    #[inline]
    i8,
    u8,
    i16,
    u16,
    u32,
    i64,
    u64,
    f32,
    f64
);
