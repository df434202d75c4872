//! The formats, by name.

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Format {
    MatrixMarket,
    EdgeList,
    Counted,
    Konect,
    Ldbc,
    Dimacs,
    Metis,
    Galois,
    Gap,
    Native,
    Matrix,
    AdjacencyList,
    Lgl,
    Pajek,
    Ucinet,
    Pbbs,
    GraphMl,
    Gexf,
    Gml,
    Dot,
    Json,
    NumPy,
    Parquet,
    Arrow,
}

/// Each format with its title, and its values of `FALCON_FORMAT`.
const FORMATS: [(Format, &str, &[&str]); 24] = [
    (Format::MatrixMarket, "Matrix Market", &["mtx", "matrixmarket"]),
    (Format::EdgeList, "edge list", &["edges", "snap", "el", "wel", "csv", "tsv", "ncol"]),
    (Format::Counted, "Falcon edge list", &["falcon"]),
    (Format::Konect, "KONECT", &["konect"]),
    (Format::Ldbc, "LDBC", &["ldbc"]),
    (Format::Dimacs, "DIMACS", &["dimacs"]),
    (Format::Metis, "METIS", &["metis"]),
    (Format::Galois, "Galois binary", &["galois"]),
    (Format::Gap, "GAP binary", &["gap", "sg", "wsg"]),
    (Format::Native, "Falcon binary", &["fgraph"]),
    (Format::Matrix, "adjacency matrix", &["matrix"]),
    (Format::AdjacencyList, "adjacency list", &["adjlist"]),
    (Format::Lgl, "LGL", &["lgl"]),
    (Format::Pajek, "Pajek", &["pajek", "net"]),
    (Format::Ucinet, "UCINET DL", &["dl", "ucinet"]),
    (Format::Pbbs, "PBBS", &["pbbs"]),
    (Format::GraphMl, "GraphML", &["graphml"]),
    (Format::Gexf, "GEXF", &["gexf"]),
    (Format::Gml, "GML", &["gml"]),
    (Format::Dot, "DOT", &["dot", "gv"]),
    (Format::Json, "JSON", &["json"]),
    (Format::NumPy, "NumPy", &["npz", "npy"]),
    (Format::Parquet, "Parquet", &["parquet"]),
    (Format::Arrow, "Arrow", &["arrow", "feather"]),
];

impl Format {
    pub fn title(self) -> &'static str {
        FORMATS[self as usize].1
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        FORMATS.iter().find(|format| format.2.contains(&name)).map(|format| format.0)
    }

    pub(super) fn choices() -> String {
        format!("one of {}", FORMATS.map(|format| format.2[0]).join(", "))
    }

    pub(super) fn is_binary(self) -> bool {
        matches!(self, Self::Galois | Self::Gap | Self::Native | Self::NumPy | Self::Parquet | Self::Arrow)
    }

    /// Otherwise another process converts it.
    pub(super) fn is_built_in(self) -> bool {
        let is_document = matches!(self, Self::GraphMl | Self::Gexf | Self::Gml | Self::Dot | Self::Json | Self::NumPy);
        let is_table = matches!(self, Self::Parquet | Self::Arrow);
        (cfg!(feature = "converter") || !is_document) && (cfg!(feature = "arrow") || !is_table)
    }
}
