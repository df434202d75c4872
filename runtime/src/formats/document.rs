//! A graph that a reader has collected whole, for the formats that are read from start to end. Every rank does that.

use super::columns::{Cell, Owner, Records, Tables, WeightChoice, find_title};
use super::fault::{Fault, Outcome, agree_on_fault, shown};
use super::numbers::{Notation, is_number};
use super::reading::{Found, Listing, Reading, Source};
use super::{WeightType, dictionary, titles};
use crate::graph::{BATCH, Labels, Names};
use crate::parallel;
use crate::ranks::Partition;
use std::ops::Range;

/// Each column takes memory for every row, however few have a value.
const MOST_COLUMNS: usize = 1000;

/// Where a cell's text lies.
type Span = [usize; 2];

/// The attributes of points or of edges, as text.
#[derive(Default)]
pub(super) struct Sheet {
    titles: Names,
    columns: Vec<Vec<Option<Span>>>,
    defaults: Vec<Option<Span>>,
    text: Vec<u8>,
    /// The column that has become the labels.
    labels: Option<u32>,
}

impl Sheet {
    pub fn column(&mut self, title: &[u8]) -> Outcome<usize> {
        let column = self.titles.number_of(title) as usize;
        if column >= MOST_COLUMNS {
            return Err(Fault::new(format!("there are over {MOST_COLUMNS} different attributes")));
        }
        self.columns.resize(self.titles.count(), Vec::new());
        self.defaults.resize(self.titles.count(), None);
        Ok(column)
    }

    fn stored(&mut self, text: &[u8]) -> Option<Span> {
        self.text.extend_from_slice(text);
        Some([self.text.len() - text.len(), self.text.len()])
    }

    pub fn set(&mut self, row: usize, title: &[u8], text: &[u8]) -> Outcome<()> {
        let (column, span) = (self.column(title)?, self.stored(text));
        let cells = &mut self.columns[column];
        cells.resize(cells.len().max(row + 1), None);
        cells[row] = span;
        Ok(())
    }

    /// For the rows that get no value of their own.
    #[cfg(feature = "converter")]
    pub fn set_default(&mut self, title: &[u8], text: &[u8]) -> Outcome<()> {
        let column = self.column(title)?;
        self.defaults[column] = self.stored(text);
        Ok(())
    }

    fn get(&self, row: usize, column: usize) -> &[u8] {
        let span = self.columns[column].get(row).copied().flatten().or(self.defaults[column]);
        span.map_or(&[], |[start, end]| &self.text[start..end])
    }
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    ends: [u32; 2],
    is_directed: bool,
    /// Of a byte of its line.
    offset: usize,
}

/// Until it is finished, a point is the number of its id.
#[derive(Default)]
pub(super) struct Draft {
    pub ids: Names,
    pub edges: Vec<Edge>,
    pub of_points: Sheet,
    pub of_edges: Sheet,
    /// Whether it is undirected if it has no edges.
    pub is_undirected: bool,
}

impl Draft {
    pub fn point(&mut self, id: &[u8]) -> u32 {
        self.ids.number_of(id)
    }

    /// Adds points with the ids from `first` on, if there is memory for them.
    pub fn count_points(&mut self, first: u64, count: u64, options: &super::Options) -> Outcome<()> {
        /// A point takes as much here as this many edges do in a graph.
        const EDGES: u64 = 8;
        super::check_room(count, count.saturating_mul(EDGES), 0, options).map_err(Fault::new)?;
        (first..first + count).for_each(|id| _ = self.point(itoa::Buffer::new().format(id).as_bytes()));
        Ok(())
    }

    /// Returns its row.
    pub fn edge(&mut self, ends: [u32; 2], is_directed: bool, offset: usize) -> usize {
        self.edges.push(Edge { ends, is_directed, offset });
        self.edges.len() - 1
    }

    pub fn weighted_edge(
        &mut self,
        ends: [u32; 2],
        is_directed: bool,
        offset: usize,
        weight: Option<&[u8]>,
    ) -> Outcome<()> {
        let row = self.edge(ends, is_directed, offset);
        weight.map_or(Ok(()), |weight| self.of_edges.set(row, b"weight", weight))
    }

    /// Whether the ids only count the points, from 0 or 1, after this prefix.
    #[cfg(feature = "converter")]
    pub fn has_counting_ids(&self, prefix: &str) -> bool {
        let number = |id: &[u8]| dictionary::as_integer(id.strip_prefix(prefix.as_bytes())?);
        self.ids.iter().all(|id| number(id).is_some_and(|number| (0..=self.ids.count() as i128).contains(&number)))
    }

    /// The values of this attribute, if they tell all points apart.
    pub fn distinct_labels(&self, title: &str) -> Option<Names> {
        let column = self.of_points.titles.find(title.as_bytes())? as usize;
        let labels = (0..self.ids.count()).map(|row| self.of_points.get(row, column));
        Some(Names::from_iter(labels.filter(|label| !label.is_empty())))
            .filter(|names| names.count() == self.ids.count())
    }

    /// The labels are the first of these attributes that is distinct, or else the ids.
    pub fn finish(mut self, label_titles: &[&str], options: &super::Options) -> Document {
        let attribute = label_titles.iter().find_map(|title| Some((title, self.distinct_labels(title)?)));
        self.of_points.labels = attribute.as_ref().and_then(|(title, _)| self.of_points.titles.find(title.as_bytes()));
        let names = attribute.map_or_else(|| std::mem::take(&mut self.ids), |(_, names)| names);
        let is_utf8 = names.iter().all(|name| str::from_utf8(name).is_ok());
        let decoded = (!is_utf8).then(|| Names::from_iter(names.iter().map(|name| Cell::of_text(name).into_text())));
        let names = decoded.filter(|decoded| decoded.count() == names.count()).unwrap_or(names);
        let (labels, points) = dictionary::labels_of(names);
        let mut rows = vec![0; points.len()];
        points.iter().zip(0..).for_each(|(&point, row)| rows[point as usize] = row);
        let notation =
            options.decimal.map_or(Notation::POINT, |decimal| Notation { decimal: Some(decimal), likely: decimal });
        Document { draft: self, labels, points, rows, notation }
    }
}

pub(super) struct Document {
    draft: Draft,
    pub labels: Labels,
    /// The point of each id, and the reverse.
    points: Vec<u32>,
    rows: Vec<u32>,
    pub notation: Notation,
}

struct Cells<'a>(&'a Document, Owner);

impl Cells<'_> {
    fn sheet(&self) -> &Sheet {
        if self.1 == Owner::Points { &self.0.draft.of_points } else { &self.0.draft.of_edges }
    }
}

impl Records for Cells<'_> {
    fn titles(&self) -> Vec<String> {
        self.sheet().titles.iter().map(|title| String::from_utf8_lossy(title).into_owned()).collect()
    }

    fn cell(&self, row: u64, column: usize) -> Cell<'_> {
        let row = if self.1 == Owner::Points { self.0.rows[row as usize].into() } else { row };
        Cell::of_text(self.sheet().get(row as usize, column))
    }

    fn offset(&self, row: u64) -> Option<usize> {
        (self.1 == Owner::Edges).then(|| self.0.draft.edges[row as usize].offset)
    }

    fn notation(&self, _: usize) -> Notation {
        self.0.notation
    }
}

impl Document {
    fn weight_choice(&self, reading: Reading) -> Outcome<WeightChoice> {
        let (sheet, titles) = (&self.draft.of_edges, Cells(self, Owner::Edges).titles());
        if let Some(chosen) = reading.chosen_weight() {
            return chosen.map_or(Ok(WeightChoice::None), |title| {
                find_title(&titles, title, Owner::Edges).map(WeightChoice::At)
            });
        }
        let has_numbers = |&column: &usize| {
            let mut cells = (0..self.draft.edges.len()).map(|row| sheet.get(row, column));
            titles[column] == "weight" || cells.find(|cell| !cell.is_empty()).is_some_and(is_number)
        };
        Ok(WeightChoice::among(titles::named_weights(&titles, &[]).into_iter().filter(has_numbers).collect()))
    }

    fn weight(&self, row: usize, column: Option<usize>, weights: WeightType) -> Outcome<u64> {
        let cell = column.map_or(Cell::Empty, |column| Cell::of_text(self.draft.of_edges.get(row, column)));
        cell.weight(self.notation, weights).map_err(|fault| fault.at(self.draft.edges[row].offset))
    }
}

impl Source for Document {
    fn read(&self, reading: Reading) -> Outcome<Found> {
        let (edges, titles) = (&self.draft.edges, Cells(self, Owner::Edges).titles());
        let column = self.weight_choice(reading)?.column(&titles, "source,target", reading.needs_one_weight())?;
        let is_directed =
            if edges.is_empty() { !self.draft.is_undirected } else { edges.iter().any(|edge| edge.is_directed) };
        let listing = if is_directed { Listing::Directed } else { Listing::Once };
        reading.begin(self.points.len() as u64, edges.len() as u64, listing)?;
        agree_on_fault(parallel::try_each_run(Partition::even(edges.len()).own(), 4 * BATCH, &|run: Range<usize>| {
            let mut batch = reading.batch();
            for row in run {
                let [source, target] = edges[row].ends.map(|id| self.points[id as usize]);
                let weight = self.weight(row, column, reading.weights)?;
                let payload = if reading.gives_rows { row as u64 } else { weight };
                batch.push(source, target, payload);
                if is_directed && !edges[row].is_directed && source != target {
                    batch.push(target, source, payload);
                }
            }
            Ok(())
        }))?;
        Ok(Found { listing, labels: Some(self.labels.clone().into()), is_weighted: column.is_some() })
    }

    fn tables(&self, reading: Reading) -> Outcome<Tables<'_>> {
        let [points, edges] =
            [Owner::Points, Owner::Edges].map(|owner| Some(Box::new(Cells(self, owner)) as Box<dyn Records>));
        let keys = Vec::from_iter(self.draft.of_points.labels.map(|column| (Owner::Points, column as usize)));
        Ok(Tables { points, edges, keys, weight: self.weight_choice(reading)? })
    }
}

#[cold]
pub(super) fn unknown_point(id: &[u8]) -> Fault {
    Fault::new(format!("point `{}` is not among those that the file declares", shown(id)))
}
