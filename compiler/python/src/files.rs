//! Reading a graph file, with its labels and columns.

use crate::buffer::Buffer;
use crate::structure::{Structure, type_name, working};
use falcon_runtime::embed::dynamic::Bytes;
use falcon_runtime::embed::{Error, Graph};
use falcon_runtime::formats::{Attribute, GraphFile, Kind, Loaded, Options, Owner, Request, Task, Weight};
use falcon_runtime::graph::{Labels, Names, Topology};
use falcon_runtime::memory::Scalar;
use pyo3::prelude::*;
use std::path::PathBuf;

#[derive(IntoPyObject)]
pub enum FileLabels {
    From(u64),
    Numbers(Buffer),
    /// With whether they are names, and not numbers with signs.
    Texts(Vec<String>, bool),
}

#[derive(IntoPyObject)]
pub struct FileColumn {
    title: String,
    is_of_points: bool,
    /// A type of NumPy's, or `text`.
    kind: &'static str,
    words: Buffer,
    gaps: Buffer,
    texts: Vec<String>,
}

type Contents = (Structure, FileLabels, Vec<FileColumn>);

fn texts(names: &Names) -> Vec<String> {
    names.iter().map(|name| String::from_utf8_lossy(name).into_owned()).collect()
}

fn column(attribute: &Attribute) -> FileColumn {
    let kind = match attribute.kind {
        Kind::Number(kind) => type_name(kind).unwrap_or_default(),
        Kind::Truth => "bool",
        Kind::Time => "datetime64[us]",
        Kind::Text => "text",
    };
    FileColumn {
        title: attribute.title.clone(),
        is_of_points: attribute.owner == Owner::Points,
        kind,
        words: Buffer::given(Bytes::of(attribute.words().to_vec())),
        gaps: Buffer::given(Bytes::of(attribute.gaps().to_vec())),
        texts: texts(attribute.texts()),
    }
}

struct Converting;

impl Task for Converting {
    type Output = Result<Contents, Error>;

    fn run<W: Scalar + Weight>(self, loaded: Loaded<W>, columns: Vec<Attribute>) -> Self::Output {
        let labels = match loaded.graph.labels() {
            Labels::From(first) => FileLabels::From(*first),
            Labels::Numbers(numbers) => FileLabels::Numbers(Buffer::given(Bytes::of(numbers.to_vec()))),
            Labels::Names(names) => FileLabels::Texts(texts(names), loaded.graph.has_names()),
        };
        let graph = match loaded.is_weighted {
            true => Graph::from_structure(loaded.graph, &loaded.weights),
            false => Graph::from_structure::<()>(loaded.graph, &[]),
        };
        Ok((graph?.into(), labels, columns.iter().filter(|column| !column.is_weight()).map(column).collect()))
    }
}

/// `titles` are those of the columns with the sources, the targets and the weights.
#[pyfunction]
pub fn read(python: Python, path: PathBuf, is_undirected: bool, titles: [Option<String>; 3]) -> PyResult<Contents> {
    let read = || -> Result<_, String> {
        let (options, request, [source, target, weight]) =
            (Options::from_settings()?, Request::from_settings()?, titles);
        let options = Options { undirected: options.undirected || is_undirected, ..options };
        let (weight, [first, second]) = (weight.or(request.weight), request.ends);
        let request = Request { takes_all: true, weight, ends: [source.or(first), target.or(second)], ..request };
        let contents = GraphFile::open(&path, options).and_then(|file| file.read_in_any_type(&request, Converting));
        contents.map_err(|error| error.to_string())
    };
    working(python, || read().map_err(Error::Failed).flatten())
}
