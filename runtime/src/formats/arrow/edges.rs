//! A table with a row for each edge. Its columns are chosen as those of a text with a header are.

use super::batches::{self, Batches, cell};
use crate::formats::bytes::Bytes;
use crate::formats::columns::{Cell, Owner, Request, Tables, WeightChoice, find_title};
use crate::formats::fault::{Fault, Outcome, shown};
use crate::formats::numbers::Notation;
use crate::formats::reading::{Found, Listing, Reading, Source};
use crate::formats::text::notes;
use crate::formats::weights::Value;
use crate::formats::{Format, Options, WeightType, dictionary, titles};
use crate::graph::{Labels, Names};
use crate::parallel;
use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type, UInt32Type};
use arrow_schema::{DataType, Schema};
use std::borrow::Cow;
use std::sync::Arc;

pub(super) struct EdgeTable {
    table: Batches,
    ends: [usize; 2],
    weight: WeightChoice,
}

pub(super) fn choose(schema: &Schema, options: &Options, request: &Request) -> Outcome<([usize; 2], WeightChoice)> {
    let all = batches::titles(schema);
    let find = |title: &String| {
        let numbered =
            title.parse::<usize>().ok().filter(|number| (1..=all.len()).contains(number) && options.columns.is_some());
        numbered.map_or_else(|| find_title(&all, title, Owner::Edges), |number| Ok(number - 1))
    };
    let ends = match (options.columns.as_deref(), &request.ends) {
        (Some([source, target, ..]), _) | (_, [Some(source), Some(target)]) => [find(source)?, find(target)?],
        _ => titles::ends(&all),
    };
    if ends.iter().any(|&end| end >= all.len()) {
        return Err(Fault::new("a table of edges needs a column of sources and one of targets"));
    }
    let candidates = match (&options.columns, &request.weight) {
        (Some(columns), _) => columns[2..].iter().map(find).collect::<Outcome<_>>()?,
        (None, Some(title)) => vec![find(title)?],
        (None, None) => titles::weights(&all, ends, |column| schema.field(column).data_type().is_numeric()),
    };
    Ok((ends, WeightChoice::among(candidates)))
}

/// The commonest columns of ids, if they have no gaps.
pub(super) fn integers(array: &dyn Array) -> Option<Cow<'_, [i64]>> {
    match array.data_type() {
        _ if array.null_count() > 0 => None,
        DataType::Int64 => Some(array.as_primitive::<Int64Type>().values()[..].into()),
        DataType::Int32 => Some(array.as_primitive::<Int32Type>().values().iter().map(|&id| id.into()).collect()),
        DataType::UInt32 => Some(array.as_primitive::<UInt32Type>().values().iter().map(|&id| id.into()).collect()),
        _ => None,
    }
}

fn in_row(row: usize, fault: Fault) -> Fault {
    Fault { cause: format!("in row {}, {}", row + 1, fault.cause), ..fault }
}

/// `array` has the weights of these edges.
pub(super) fn push(
    ends: impl Iterator<Item = [u32; 2]>,
    array: Option<&dyn Array>,
    first_row: usize,
    reading: Reading,
) -> Outcome<()> {
    let (mut arcs, weights, one) = (reading.batch(), reading.weights, reading.weights.one());
    let array = array.filter(|_| weights != WeightType::Unused);
    if array.is_none() && !reading.gives_rows {
        ends.for_each(|[source, target]| arcs.push(source, target, one));
        return Ok(());
    }
    let whole = array.and_then(integers);
    let reals = array.filter(|array| array.null_count() == 0).and_then(|array| array.as_primitive_opt::<Float64Type>());
    for (index, [source, target]) in ends.enumerate() {
        let value = whole
            .as_ref()
            .map(|whole| Value::Integer(whole[index].into()))
            .or_else(|| Some(Value::Real(reals?.value(index))));
        let weight = match (value.and_then(|value| weights.word(value).ok()), array) {
            (Some(word), _) => word,
            (None, None) => one,
            (None, Some(array)) => match cell(array, index) {
                Cell::Empty => Err(Fault::new("the weight is empty")),
                other => other.weight(Notation::POINT, weights),
            }
            .map_err(|fault| in_row(first_row + index, fault))?,
        };
        arcs.push(source, target, if reading.gives_rows { (first_row + index) as u64 } else { weight });
    }
    Ok(())
}

pub(super) fn weight_column(
    schema: &Schema,
    ends: [usize; 2],
    choice: &WeightChoice,
    reading: Reading,
) -> Outcome<Option<usize>> {
    choice.column(&batches::titles(schema), &format!("{},{}", ends[0] + 1, ends[1] + 1), reading.needs_one_weight())
}

/// One more than the largest id, if ids can serve as points.
pub(super) fn small_bound(largest: u64, rows: u64) -> Option<u64> {
    (largest / 2 < rows).then(|| largest + 1)
}

impl EdgeTable {
    pub fn open(format: Format, bytes: &Arc<Bytes>, options: &Options, request: &Request) -> Outcome<Self> {
        let mut chosen = Default::default();
        let table = Batches::of(format, bytes, options, &mut |schema| {
            chosen = choose(schema, options, request)?;
            let ((ends, weight), all) = (&chosen, batches::titles(schema));
            let bound = request
                .edge_titles()
                .filter_map(|title| find_title(&all, title, Owner::Edges).ok())
                .collect::<Vec<_>>();
            let is_needed = |column: &usize| {
                ends.contains(column) || bound.contains(column) || *weight == WeightChoice::At(*column)
            };
            Ok((0..all.len()).filter(|column| request.takes_all || is_needed(column)).collect())
        })?;
        Ok(Self { table, ends: chosen.0, weight: chosen.1 })
    }

    fn small_bound(&self) -> Option<u64> {
        let largest = |batch: usize| {
            // A negative id becomes a huge one.
            let of_end = |end: usize| {
                Some(integers(self.table.array(batch, end))?.iter().fold(0, |largest, &id| largest.max(id as u64)))
            };
            Some(of_end(self.ends[0])?.max(of_end(self.ends[1])?))
        };
        let largest = parallel::tabulate(self.table.batches.len(), 1, largest)
            .into_iter()
            .try_fold(0, |all, own| Some(own?.max(all)))?;
        small_bound(largest, self.table.row_count() as u64)
    }

    /// Each batch's labels, and its ends as numbers among those.
    fn labels_of(&self, batch: usize) -> Outcome<(Names, Vec<[u32; 2]>)> {
        let (arrays, mut names) = (self.ends.map(|end| self.table.array(batch, end)), Names::default());
        let mut point = |end: usize, index: usize| match cell(arrays[end], index) {
            Cell::Empty => Err(in_row(
                self.table.starts[batch] + index,
                Fault::new(format!("the {} is empty", ["source", "target"][end])),
            )),
            number @ Cell::Number(_) => Ok(names.number_of(&number.into_label(true))),
            other => Ok(names.number_of(&other.into_text())),
        };
        let ends =
            (0..arrays[0].len()).map(|index| Ok([point(0, index)?, point(1, index)?])).collect::<Outcome<_>>()?;
        Ok((names, ends))
    }

    fn push(
        &self,
        batch: usize,
        ends: impl Iterator<Item = [u32; 2]>,
        column: Option<usize>,
        reading: Reading,
    ) -> Outcome<()> {
        push(ends, column.map(|column| self.table.array(batch, column)), self.table.starts[batch], reading)
    }

    /// `listed` are the points of the file's notes.
    fn read_labelled(
        &self,
        listed: Option<(Labels, usize)>,
        listing: Listing,
        column: Option<usize>,
        reading: Reading,
    ) -> Outcome<Labels> {
        let found = parallel::tabulate(self.table.batches.len(), 1, |batch| self.labels_of(batch))
            .into_iter()
            .collect::<Outcome<Vec<_>>>()?;
        let mut names = Names::default();
        let numbers =
            Vec::from_iter(found.iter().map(|(own, _)| Vec::from_iter(own.iter().map(|name| names.number_of(name)))));
        let (count, (labels, points)) = match listed {
            Some((labels, count)) => {
                let unlisted = |name| {
                    Fault::new(format!(
                        "point `{}` is not listed in the file's metadata; add it there, or drop that",
                        shown(name)
                    ))
                };
                let points = names
                    .iter()
                    .map(|name| labels.find(name, count).map(|point| point.0).ok_or_else(|| unlisted(name)));
                let points = points.collect::<Outcome<Vec<_>>>()?;
                (count, (labels, points))
            }
            None if reading.options.has_names == Some(true) => {
                (names.count(), (Labels::Names(names.clone().into()), (0..names.count() as u32).collect()))
            }
            None => (names.count(), dictionary::labels_of(names)),
        };
        reading.begin(count as u64, self.table.row_count() as u64, listing)?;
        parallel::try_each_index(found.len(), &|batch| {
            self.push(
                batch,
                found[batch].1.iter().map(|ends| ends.map(|end| points[numbers[batch][end as usize] as usize])),
                column,
                reading,
            )
        })?;
        Ok(labels)
    }
}

impl Source for EdgeTable {
    fn read(&self, reading: Reading) -> Outcome<Found> {
        let column = weight_column(&self.table.schema, self.ends, &self.weight, reading)?;
        let ((listing, listed), is_weighted) = (notes::of_metadata(&self.table.notes, reading)?, column.is_some());
        let Some(bound) = self.small_bound().filter(|_| listed.is_none() && reading.options.has_names != Some(true))
        else {
            return Ok(Found {
                listing,
                labels: Some(self.read_labelled(listed, listing, column, reading)?.into()),
                is_weighted,
            });
        };
        reading.begin(bound, self.table.row_count() as u64, listing)?;
        parallel::try_each_index(self.table.batches.len(), &|batch| {
            let [sources, targets] = self.ends.map(|end| integers(self.table.array(batch, end)).unwrap_or_default());
            self.push(
                batch,
                sources.iter().zip(&*targets).map(|(&source, &target)| [source as u32, target as u32]),
                column,
                reading,
            )
        })?;
        Ok(Found { listing, labels: None, is_weighted })
    }

    fn tables(&self, _: Reading) -> Outcome<Tables<'_>> {
        let keys = self.ends.map(|end| (Owner::Edges, end)).to_vec();
        Ok(Tables { points: None, edges: Some(Box::new(&self.table)), keys, weight: self.weight.clone() })
    }
}
