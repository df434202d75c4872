//! A Parquet file, whose groups of rows are decoded one by one.

use super::NOTES_KEY;
use super::batches::{guarded, shared};
use crate::formats::Format;
use crate::formats::bytes::Bytes;
use crate::formats::fault::Outcome;
use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::file::statistics::Statistics;
use std::sync::Arc;

pub(super) struct ParquetFile {
    bytes: bytes::Bytes,
    layout: ArrowReaderMetadata,
    /// The first row of each group, and the end of the last.
    starts: Vec<u64>,
}

impl ParquetFile {
    pub fn open(bytes: &Arc<Bytes>) -> Outcome<Self> {
        let bytes = shared(bytes);
        let layout = guarded(Format::Parquet, || Ok(ArrowReaderMetadata::load(&bytes, Default::default())?))?;
        let mut starts = vec![0];
        for group in layout.metadata().row_groups() {
            starts.push(group.num_rows().unsigned_abs().saturating_add(starts[starts.len() - 1]));
        }
        Ok(Self { bytes, layout, starts })
    }

    pub fn schema(&self) -> &SchemaRef {
        self.layout.schema()
    }

    pub fn notes(&self) -> String {
        let mut pairs = self.layout.metadata().file_metadata().key_value_metadata().into_iter().flatten();
        pairs.find(|pair| pair.key == NOTES_KEY).and_then(|pair| pair.value.clone()).unwrap_or_default()
    }

    pub fn group_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn first_row(&self, group: usize) -> u64 {
        self.starts[group]
    }

    /// As the file says.
    pub fn row_count(&self) -> u64 {
        self.starts[self.group_count()]
    }

    /// If the file says so of a column of integers, and that none of them is negative.
    pub fn largest(&self, column: usize) -> Option<u64> {
        let leaves = self.layout.parquet_schema();
        let leaf = (0..leaves.num_columns()).find(|&leaf| leaves.get_column_root_idx(leaf) == column)?;
        self.layout.metadata().row_groups().iter().try_fold(0, |largest, group| {
            let (least, most) = match group.columns().get(leaf)?.statistics()? {
                Statistics::Int32(range) => (i64::from(*range.min_opt()?), i64::from(*range.max_opt()?)),
                Statistics::Int64(range) => (*range.min_opt()?, *range.max_opt()?),
                _ => return None,
            };
            (least >= 0).then_some(largest.max(most as u64))
        })
    }

    /// Decodes some `columns` of a group, in batches of so many `rows`. They come in the file's order.
    pub fn each_batch(
        &self,
        group: usize,
        columns: &[usize],
        rows: usize,
        visit: &mut dyn FnMut(RecordBatch) -> Outcome<()>,
    ) -> Outcome<()> {
        let mut reader = guarded(Format::Parquet, || {
            let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(self.bytes.clone(), self.layout.clone());
            let mask = ProjectionMask::roots(self.layout.parquet_schema(), columns.iter().copied());
            Ok(builder.with_row_groups(vec![group]).with_projection(mask).with_batch_size(rows).build()?)
        })?;
        while let Some(batch) = guarded(Format::Parquet, || Ok(reader.next().transpose()?))? {
            visit(batch)?;
        }
        Ok(())
    }
}
