//! A Parquet table whose edges go to the sink as they are decoded, so that it is never in memory whole. That needs small
//! integers as ids, and the statistics to say so beforehand.

use super::edges::{self, EdgeTable, integers};
use super::parquet_file::ParquetFile;
use crate::formats::bytes::Bytes;
use crate::formats::columns::Tables;
use crate::formats::fault::Outcome;
use crate::formats::reading::{Found, Reading, Source};
use crate::formats::text::notes;
use crate::formats::{Format, WeightType};
use crate::graph::BATCH;
use crate::parallel;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// For a request without columns.
pub(super) struct Streamed<'a>(pub &'a Arc<Bytes>);

/// None if the ids do not allow it.
fn stream(file: &ParquetFile, reading: Reading) -> Outcome<Option<Found>> {
    let (ends, choice) = edges::choose(file.schema(), reading.options, reading.request)?;
    let column = edges::weight_column(file.schema(), ends, &choice, reading)?;
    let ((listing, listed), rows) = (notes::of_metadata(&file.notes(), reading)?, file.row_count());
    let bound = file
        .largest(ends[0])
        .zip(file.largest(ends[1]))
        .and_then(|(one, other)| edges::small_bound(one.max(other), rows));
    let Some(bound) = bound.filter(|_| listed.is_none() && reading.options.has_names != Some(true)) else {
        return Ok(None);
    };
    reading.begin(bound, rows, listing)?;
    let weights = column.filter(|_| reading.weights != WeightType::Unused);
    let mut decoded = Vec::from_iter(ends.into_iter().chain(weights));
    decoded.sort_unstable();
    decoded.dedup();
    let has_other_ids = AtomicBool::new(false);
    parallel::try_each_index(file.group_count(), &|group| {
        let mut next_row = file.first_row(group) as usize;
        file.each_batch(group, &decoded, BATCH, &mut |batch| {
            let array = |column| &**batch.column(decoded.partition_point(|&other| other < column));
            let ids = |end| {
                integers(array(end)).filter(|ids| ids.iter().fold(true, |fits, &id| fits & ((id as u64) < bound)))
            };
            let (first_row, [Some(sources), Some(targets)]) = (next_row, ends.map(ids)) else {
                has_other_ids.store(true, Relaxed);
                return Ok(());
            };
            next_row += batch.num_rows();
            let pairs = sources.iter().zip(&*targets).map(|(&source, &target)| [source as u32, target as u32]);
            edges::push(pairs, weights.map(array), first_row, reading)
        })
    })
    .or_else(|fault| if has_other_ids.load(Relaxed) { Ok(()) } else { Err(fault) })?;
    Ok((!has_other_ids.into_inner()).then_some(Found { listing, labels: None, is_weighted: column.is_some() }))
}

impl Source for Streamed<'_> {
    fn read(&self, reading: Reading) -> Outcome<Found> {
        match stream(&ParquetFile::open(self.0)?, reading)? {
            Some(found) => Ok(found),
            None => EdgeTable::open(Format::Parquet, self.0, reading.options, reading.request)?.read(reading),
        }
    }

    fn tables(&self, _: Reading) -> Outcome<Tables<'_>> {
        Ok(Tables::default())
    }
}
