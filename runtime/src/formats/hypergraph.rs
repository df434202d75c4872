//! Reads a hypergraph, as an undirected graph whose *nodes* are its points and then its hyperedges. Every rank goes through
//! all pins.

use super::bytes::Bytes;
use super::columns::{Attribute, Kind, Owner, Request, Role};
use super::fault::{Fault, Outcome};
use super::reading::{Builder, Found, Listing, Sink};
use super::staging::Staged;
use super::text::hmetis::{self, Incidences};
use super::text::{self, Text, adjacency};
use super::{Format, GraphFile, Options, ReadError, WeightType, check_room, shown_path};
use crate::graph::{Arc, BATCH, Direction, Graph, Labels, Names, Point, Topology};
use crate::ranks::{self, GRAPH, Partition};
use crate::stats::Loading;
use std::path::Path;

struct Hypergraph {
    incidences: Incidences,
    /// Of all nodes. Those of the hyperedges only fill their places.
    labels: Labels,
    hyperedge_labels: Names,
}

/// Here [`Format::Metis`] stands for hMETIS.
fn recognise(text: Text, path: &Path, options: &Options) -> Outcome<Format> {
    if hmetis::is_named(path) {
        return Ok(Format::Metis);
    }
    let fits_hmetis = hmetis::read(text, options).is_ok_and(|found| !found.pins.is_empty());
    match text::recognise(text, path, options) {
        other if text::is_named_edge_list(path) => other,
        _ if fits_hmetis && hmetis::looks_like_table(text) => {
            Err(Fault::new("this may be an hMETIS file or a table of pins; set FALCON_FORMAT to metis or edges"))
        }
        _ if fits_hmetis => Ok(Format::Metis),
        Ok(Format::AdjacencyList) if !adjacency::is_named(text, path) => Err(Fault::new(
            "this is no table of pins; set FALCON_FORMAT to metis if it has a line `HYPEREDGES POINTS`, or to adjlist if each line starts with a hyperedge's label",
        )),
        other => other,
    }
}

impl Hypergraph {
    fn of_hmetis(incidences: Incidences) -> Self {
        let hyperedge_labels = (1..=incidences.hyperedge_weights.len()).map(|number| number.to_string()).collect();
        Self { incidences, labels: Labels::From(1), hyperedge_labels }
    }

    /// Each edge of `table` leads from a hyperedge to a point. The two kinds may use the same labels.
    fn of_table(table: &Graph) -> Result<Self, String> {
        let (offsets, targets) = table.rows(Direction::Out);
        let own = table.point_owners().own().flat_map(|source| {
            targets[offsets[source]..offsets[source + 1]].iter().map(move |target| [source as u32, target.0])
        });
        // An undirected file has its rows before its columns.
        let own = own.filter(|pin| table.is_directed() || pin[0] <= pin[1]);
        let mut pins = Vec::from_iter(ranks::each_list(GRAPH, own.collect()).flatten());
        let mut is_used = [0, 1].map(|_| vec![false; table.point_count()]);
        pins.iter().flat_map(|pin| pin.iter().zip(0..)).for_each(|(&id, side)| is_used[side][id as usize] = true);
        if !table.is_directed() && is_used[0].iter().zip(&is_used[1]).any(|(one, other)| one & other) {
            return Err("this graph is undirected, so it does not say which end is the hyperedge".to_owned());
        }
        let [hyperedges, points] = is_used.map(|used| Vec::from_iter((0..).zip(used).filter(|it| it.1).map(|it| it.0)));
        let number = |ids: &[u32], id: u32| ids.partition_point(|&other| other < id) as u32;
        pins.iter_mut().for_each(|pin| *pin = [number(&hyperedges, pin[0]), number(&points, pin[1])]);

        let known = table.labels();
        let [hyperedge_labels, names] =
            [&hyperedges, &points].map(|ids| Names::from_iter(ids.iter().map(|&id| known.of(Point(id)))));
        let labels = super::dictionary::labels_of(names.clone());
        let is_in_order = labels.1.is_sorted();
        let labels = if is_in_order { labels.0 } else { Labels::Names(names.into()) };
        let labels = labels.resized(points.len(), points.len() + hyperedges.len());
        let incidences =
            Incidences { pins, point_weights: vec![1; points.len()], hyperedge_weights: vec![1; hyperedges.len()] };
        Ok(Self { incidences, labels, hyperedge_labels })
    }

    fn read(path: &Path, request: &Request) -> Result<Self, ReadError> {
        let bytes = Bytes::open(path).map_err(|cause| format!("{}: {cause}", shown_path(path)))?;
        let file = GraphFile::recognised(path, bytes, Options::from_settings()?, recognise)?;
        if file.format == Format::Metis {
            let read = hmetis::read(Text::of(&file.bytes), &file.options);
            return read.map(Self::of_hmetis).map_err(|fault| fault.in_file(&file.name, &file.bytes));
        }
        Ok(Self::of_table(&file.read_columns::<()>(request)?.0.graph)
            .map_err(|cause| format!("{}: {cause}", file.name))?)
    }

    /// With these columns of its nodes: which are hyperedges, the weights twice, and the hyperedges' labels.
    fn into_graph(self) -> Outcome<(Graph, Vec<Attribute>)> {
        let Self { incidences: Incidences { mut pins, point_weights, hyperedge_weights }, labels, hyperedge_labels } =
            self;
        let (points, nodes) = (point_weights.len(), point_weights.len() + hyperedge_weights.len());
        check_room(nodes as u64, 2 * pins.len() as u64, 0, &Options::default()).map_err(Fault::new)?;
        pins.sort_unstable();
        pins.dedup();
        let builder = Builder::<()>::default();
        builder.begin(nodes, true);
        for batch in pins[Partition::even(pins.len()).own()].chunks(BATCH) {
            builder.add(&Vec::from_iter(batch.iter().map(|pin| Arc {
                source: points as u32 + pin[0],
                target: pin[1],
                payload: 0,
            })));
        }
        let found = Found { listing: Listing::Once, labels: Some(labels.into()), is_weighted: false };
        let graph = builder.finish(found, &Options::default(), None)?.graph;

        let (own, weights) = (graph.point_owners().own(), [point_weights, hyperedge_weights].concat());
        let column = |kind, texts, word: &dyn Fn(usize) -> Option<u64>| {
            let (words, is_empty) =
                own.clone().map(|node| (word(node).unwrap_or_default(), word(node).is_none())).unzip();
            Attribute { title: String::new(), owner: Owner::Points, kind, role: Role::Plain, words, is_empty, texts }
        };
        let weights = || column(Kind::Number(WeightType::Unused), Names::default(), &|node| Some(weights[node].into()));
        let columns = vec![
            column(Kind::Truth, Names::default(), &|node| Some((node >= points).into())),
            weights(),
            weights(),
            column(Kind::Text, hyperedge_labels, &|node| Some(node.checked_sub(points)? as u64)),
        ];
        Ok((graph, columns))
    }
}

impl Graph {
    /// The next `read` is of a hypergraph.
    pub fn request_hypergraph(&self) {
        self.with_staging(|staged: &mut Staged| staged.wants_hypergraph = true);
    }

    pub(super) fn load_hypergraph(&mut self, path: &Path) -> Result<(), ReadError> {
        let _loading = Loading::start();
        let hypergraph = Hypergraph::read(path, &std::mem::take(self).take_request())?;
        let (graph, columns) = hypergraph.into_graph().map_err(|fault| fault.in_file(&shown_path(path), &[]))?;
        *self = graph;
        self.with_staging(|staged: &mut Staged| staged.keep(columns, None));
        Ok(())
    }
}
