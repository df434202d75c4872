//! What a program can be compiled for.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// Threads that share memory.
    Cpu,
    Gpu,
    /// Processes, called ranks, that each own a part of the graph.
    Mpi,
    /// Ranks that each have a GPU.
    MpiGpu,
}

impl Target {
    pub fn has_devices(self) -> bool {
        matches!(self, Self::Gpu | Self::MpiGpu)
    }

    /// Whether a list's items pass from a device through a host to other ranks, which costs more than most lists save.
    pub fn has_costly_lists(self) -> bool {
        self == Self::MpiGpu
    }

    pub fn has_ranks(self) -> bool {
        matches!(self, Self::Mpi | Self::MpiGpu)
    }
}

/// How ranks share a graph's edges.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Partition {
    /// A rank has all edges of its own points.
    #[default]
    EdgeCut,
    /// A point's edges are spread over a row of a grid of ranks. Only for `mpi`.
    VertexCut,
}
