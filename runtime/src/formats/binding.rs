//! Reading a graph together with the columns that are wanted. Its edges carry their rows, by which the cells are then found.

use super::columns::{Attribute, Binding, Gathering, Kind, Owner, Role, Tables, find_title};
use super::fault::{Outcome, agree_on_fault, shown};
use super::numbers::Notation;
use super::reading::{Builder, Reading};
use super::sources::Opened;
use super::{Loaded, WeightType};
use crate::graph::{Graph, Point, Topology};
use crate::parallel;
use crate::sync::lock;
use std::sync::Mutex;

pub(super) struct Plan<'a> {
    tables: Tables<'a>,
    wanted: Vec<(Binding, usize, Role)>,
    weight: Option<(usize, Notation)>,
    /// Otherwise an edge's row is its index, or is not needed.
    pub needs_rows: bool,
}

impl<'a> Plan<'a> {
    pub fn of(opened: &'a Opened, reading: Reading) -> Outcome<Self> {
        let (request, native) = (reading.request, if let Opened::Native(file) = opened { Some(file) } else { None });
        let tables = if request.names_columns() || native.is_some() {
            opened.source().tables(reading)?
        } else {
            Tables::default()
        };
        if let Some(title) = request.weight.as_ref().filter(|&title| tables.edges.is_none() && title != "weight") {
            find_title(&[], title, Owner::Edges)?;
        }
        let wanted = tables.resolve(request)?;
        let weight = tables.weight.column(&tables.titles(Owner::Edges), "source,target", reading.needs_one_weight())?;
        let has_cells = wanted.iter().any(|(binding, _, role)| binding.owner == Owner::Edges && *role != Role::Weight);
        let needs_rows = match native {
            Some(file) => weight != file.weight_column() || has_cells && reading.options.undirected,
            None => has_cells,
        };
        let weight =
            weight.zip(tables.records(Owner::Edges)).map(|(column, records)| (column, records.notation(column)));
        Ok(Self { tables, wanted, weight, needs_rows })
    }

    fn weight(&self, row: u64, weights: WeightType) -> Outcome<u64> {
        match self.weight.zip(self.tables.records(Owner::Edges)) {
            Some(((column, notation), records)) if weights != WeightType::Unused => {
                records.cell(row, column).weight(notation, weights)
            }
            _ => Ok(weights.one()),
        }
    }

    /// The graph with each edge's row, and the words of the weights.
    pub fn read_rows(&self, opened: &Opened, reading: Reading) -> Outcome<(Loaded<u64>, Vec<u64>)> {
        const RUN: usize = 1 << 14;
        let (builder, weights) = (Builder::<u64>::default(), reading.weights);
        let found = opened.source().read(Reading { gives_rows: true, sink: &builder, ..reading })?;
        let lightest_first = |rows: &mut [u64]| {
            let mut keyed = Vec::from_iter(
                rows.iter().map(|&row| (weights.value(self.weight(row, weights).unwrap_or_default()), row)),
            );
            keyed.sort_by(|one, other| one.partial_cmp(other).unwrap_or(std::cmp::Ordering::Equal));
            rows.iter_mut().zip(keyed).for_each(|(row, keyed)| *row = keyed.1);
        };
        let rows = builder.finish(found, reading.options, Some(&lightest_first))?;
        let mut words = vec![0; rows.weights.len()];
        let runs = Vec::from_iter(words.chunks_mut(RUN).map(Mutex::new));
        agree_on_fault(parallel::try_each_index(runs.len(), &|run| {
            let mut words = lock(&runs[run]);
            words
                .iter_mut()
                .zip(&rows.weights[run * RUN..])
                .try_for_each(|(word, &row)| self.weight(row, weights).map(|found| *word = found))
        }))?;
        drop(runs);
        Ok((Loaded { is_weighted: self.weight.is_some(), ..rows }, words))
    }

    /// The values of this rank's points and edges.
    pub fn columns(&self, graph: &Graph, rows: Option<&[u64]>, reading: Reading) -> Outcome<Vec<Attribute>> {
        let column = |(binding, column, role): &(Binding, usize, Role)| {
            if *role == Role::Weight {
                return Ok(Attribute::without_values(
                    binding.title.clone(),
                    Owner::Edges,
                    Kind::Number(reading.weights),
                    *role,
                ));
            }
            let is_of_points = binding.owner == Owner::Points;
            let own = if is_of_points { graph.point_owners() } else { graph.edge_owners() }.own();
            let row =
                |index: usize| rows.filter(|_| !is_of_points).map_or((own.start + index) as u64, |rows| rows[index]);
            let label = |point: Point| {
                graph
                    .label_on_this_rank(point)
                    .map_or_else(|| format!("number {}", point.0), |label| format!("`{}`", shown(&label)))
            };
            let describe = |index: usize| match own.start + index {
                point if is_of_points => format!("point {}", label(Point(point as u32))),
                edge => format!("the edge from {} to {}", label(graph.source(edge)), label(graph.target(edge))),
            };
            let records = self.tables.records(binding.owner).expect("the column has been found");
            let gathering =
                Gathering { records, count: own.len(), row: &row, describe: &describe, dates: reading.request.dates };
            gathering.column(binding, *column).map(|attribute| Attribute { role: *role, ..attribute })
        };
        self.wanted.iter().map(column).collect()
    }
}
