//! Graph files as the readers' tests see them.

use falcon_runtime::formats::{Attribute, GraphFile, Loaded, Options, Owner, Request, Weight};
use falcon_runtime::graph::{Graph, Topology};
use std::fmt::Debug;
use std::path::Path;

/// From settings such as `FORMAT=metis UNDIRECTED=1`.
pub fn options(settings: &str) -> Result<Options, String> {
    let value = |name: &str| {
        settings
            .split(' ')
            .find_map(|it| it.strip_prefix(&name["FALCON_".len()..])?.strip_prefix('='))
            .map(str::to_owned)
    };
    Ok(Options { undirected: value("FALCON_UNDIRECTED").is_some(), ..Options::parse(value)? })
}

/// As `[labels] direction: source>target/weight ...`, in the order of the points.
pub fn described<W: Debug>(graph: &Graph, weights: &[W]) -> String {
    let label = |point| String::from_utf8(graph.label(point)).unwrap();
    let edge = |(edge, source)| format!(" {}>{}/{:?}", label(source), label(graph.target(edge)), weights[edge]);
    let (labels, direction) =
        (Vec::from_iter(graph.points().map(label)), if graph.is_directed() { "directed" } else { "undirected" });
    format!("[{}] {direction}:{}", labels.join(" "), graph.edges().map(edge).collect::<String>())
}

pub fn load<W: Weight>(name: &str, settings: &str, bytes: impl AsRef<[u8]>) -> Result<Loaded<W>, String> {
    let file = GraphFile::from_bytes(Path::new(name), bytes.as_ref().to_vec(), options(settings)?);
    file.and_then(|file| file.read()).map_err(|error| error.to_string())
}

/// The graph, or the error.
pub fn read_as<W: Weight + Debug>(name: &str, settings: &str, bytes: impl AsRef<[u8]>) -> String {
    load::<W>(name, settings, bytes).map_or_else(|error| error, |loaded| described(&loaded.graph, &loaded.weights))
}

pub fn all_columns() -> Request {
    Request { takes_all: true, ..Request::default() }
}

pub fn load_columns<W: Weight>(
    name: &str,
    settings: &str,
    request: &Request,
    bytes: impl AsRef<[u8]>,
) -> Result<(Loaded<W>, Vec<Attribute>), String> {
    let file = GraphFile::from_bytes(Path::new(name), bytes.as_ref().to_vec(), options(settings)?);
    file.and_then(|file| file.read_columns(request)).map_err(|error| error.to_string())
}

/// The graph, and then each column as `; title kind: value|value`.
pub fn with_columns<W: Debug>((loaded, columns): &(Loaded<W>, Vec<Attribute>)) -> String {
    let column = |column: &Attribute| {
        let count = if column.owner == Owner::Points { loaded.graph.point_count() } else { loaded.graph.edge_count() };
        format!(
            "; {} {}: {}",
            column.title,
            column.kind.name(),
            Vec::from_iter((0..count).map(|index| column.text(index))).join("|")
        )
    };
    described(&loaded.graph, &loaded.weights)
        + &String::from_iter(columns.iter().filter(|it| !it.is_weight()).map(column))
}

/// The graph with all its columns, or the error.
pub fn read_all(name: &str, settings: &str, bytes: impl AsRef<[u8]>) -> String {
    load_columns::<f64>(name, settings, &all_columns(), bytes)
        .map_or_else(|error| error, |contents| with_columns(&contents))
}

/// Any bytes must give one line of error or a sound graph, and reading them with weights must not change the points.
pub fn check_any_bytes(settings: &str, bytes: &[u8]) {
    fn check<W: Weight>(settings: &str, request: &Request, bytes: &[u8]) -> Option<(usize, usize)> {
        match load_columns::<W>("g", &format!("{settings} MEMORY_MB=4"), request, bytes) {
            Err(error) => assert!(error.starts_with("g:") && !error.contains(['\n', '\r']), "{error:?}"),
            Ok((Loaded { graph, weights, .. }, _)) => {
                assert_eq!(weights.len(), graph.edge_count());
                assert!(graph.edges().all(|(edge, _)| graph.target(edge).index() < graph.point_count()));
                assert!(graph.points().take(100).all(|point| graph.labelled(graph.label(point), "") == point));
                return Some((graph.point_count(), graph.edge_count()));
            }
        }
        None
    }
    let (plain, all) = (&Request::default(), &all_columns());
    let sizes = Vec::from_iter(
        [check::<()>(settings, plain, bytes), check::<i32>(settings, plain, bytes), check::<f32>(settings, all, bytes)]
            .into_iter()
            .flatten(),
    );
    assert!(sizes.iter().all(|size| *size == sizes[0]), "{sizes:?}");
}

fn little_endian(numbers: impl IntoIterator<Item = u64>, width: usize) -> Vec<u8> {
    numbers.into_iter().flat_map(|number| number.to_le_bytes().into_iter().take(width)).collect()
}

fn row_ends(lists: &[Vec<(u32, i32)>]) -> impl Iterator<Item = u64> {
    lists.iter().scan(0, |end, list| Some(*end + list.len() as u64).inspect(|next| *end = *next))
}

/// Galois's `.gr`, from each point's targets and weights.
pub fn as_galois(lists: &[Vec<(u32, i32)>], version: u64, weight_bytes: usize) -> Vec<u8> {
    let edges = lists.concat();
    let mut bytes = little_endian(
        [version, weight_bytes as u64, lists.len() as u64, edges.len() as u64].into_iter().chain(row_ends(lists)),
        8,
    );
    bytes.extend(little_endian(edges.iter().map(|edge| edge.0.into()), 4 * version as usize));
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    [bytes, little_endian(edges.iter().map(|edge| edge.1 as u64), weight_bytes)].concat()
}

/// GAP's `.sg` or `.wsg`.
pub fn as_gap(lists: &[Vec<(u32, i32)>], is_directed: bool, is_weighted: bool) -> Vec<u8> {
    let rows = |lists: &[Vec<(u32, i32)>]| {
        let edges = lists.iter().flatten().map(|&(target, weight)| u64::from(target) | (weight as u64) << 32);
        [
            little_endian([0].into_iter().chain(row_ends(lists)), 8),
            little_endian(edges, if is_weighted { 8 } else { 4 }),
        ]
        .concat()
    };
    let counts = little_endian([row_ends(lists).last().unwrap_or(0), lists.len() as u64], 8);
    let mut bytes = [vec![is_directed.into()], counts, rows(lists)].concat();
    if is_directed {
        let mut reversed = vec![Vec::new(); lists.len()];
        (0..)
            .zip(lists)
            .for_each(|(source, list)| list.iter().for_each(|edge| reversed[edge.0 as usize].push((source, edge.1))));
        bytes.extend(rows(&reversed));
    }
    bytes
}
