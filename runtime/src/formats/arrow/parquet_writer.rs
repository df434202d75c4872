//! Writing a table as Parquet.

use super::NOTES_KEY;
use crate::formats::WeightType;
use crate::formats::columns::{Cell, Kind};
use crate::formats::weights::Value;
use arrow_array::{
    ArrayRef, BooleanArray, Float32Array, Float64Array, Int64Array, RecordBatch, StringArray,
    TimestampMicrosecondArray, UInt64Array,
};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

const BATCH_ROWS: usize = 1 << 16;

pub(in crate::formats) struct OutputColumn<'a> {
    pub title: &'a str,
    pub kind: Kind,
    pub cell: Box<dyn Fn(usize) -> Cell<'a> + 'a>,
}

impl OutputColumn<'_> {
    fn array(&self, rows: Range<usize>) -> ArrayRef {
        let cells = rows.map(&self.cell);
        let integer = |cell| if let Cell::Number(Value::Integer(number)) = cell { Some(number) } else { None };
        let real = |cell| match cell {
            Cell::Number(Value::Real(number)) => Some(number),
            other => integer(other).map(|number| number as f64),
        };
        match self.kind {
            Kind::Number(WeightType::Integer { bytes: 8, is_signed: false }) => {
                Arc::new(UInt64Array::from_iter(cells.map(|cell| integer(cell).map(|number| number as u64))))
            }
            Kind::Number(WeightType::Integer { .. }) => {
                Arc::new(Int64Array::from_iter(cells.map(|cell| integer(cell).map(|number| number as i64))))
            }
            Kind::Number(WeightType::Float) => {
                Arc::new(Float32Array::from_iter(cells.map(|cell| real(cell).map(|number| number as f32))))
            }
            Kind::Number(_) => Arc::new(Float64Array::from_iter(cells.map(real))),
            Kind::Truth => Arc::new(BooleanArray::from_iter(cells.map(|cell| cell.truth()))),
            Kind::Time => {
                let times = cells.map(|cell| if let Cell::Time(time) = cell { Some(time) } else { None });
                Arc::new(TimestampMicrosecondArray::from_iter(times).with_timezone_utc())
            }
            Kind::Text => {
                let text = |cell: Cell| {
                    (!matches!(cell, Cell::Empty)).then(|| String::from_utf8_lossy(&cell.into_text()).into_owned())
                };
                Arc::new(StringArray::from_iter(cells.map(text)))
            }
        }
    }
}

pub(in crate::formats) fn write_parquet(
    columns: &[OutputColumn],
    rows: usize,
    notes: String,
    out: &mut dyn Write,
) -> io::Result<()> {
    let batch = |rows: Range<usize>| {
        RecordBatch::try_from_iter_with_nullable(
            columns.iter().map(|column| (column.title, column.array(rows.clone()), true)),
        )
    };
    let metadata = (!notes.is_empty()).then(|| vec![KeyValue::new(NOTES_KEY.to_owned(), notes)]);
    let properties =
        WriterProperties::builder().set_compression(Compression::SNAPPY).set_key_value_metadata(metadata).build();
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch(0..0).map_err(io::Error::other)?.schema(), Some(properties))?;
    for first in (0..rows).step_by(BATCH_ROWS) {
        writer.write(&batch(first..rows.min(first + BATCH_ROWS)).map_err(io::Error::other)?)?;
    }
    out.write_all(&writer.into_inner()?)
}
