//! Decoding some columns of a table, in parallel.

use super::parquet_file::ParquetFile;
use crate::formats::bytes::Bytes;
use crate::formats::columns::{Cell, Records};
use crate::formats::fault::{Fault, Outcome};
use crate::formats::weights::Value;
use crate::formats::{Format, Options, check_room};
use crate::parallel;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::reader::{FileDecoder, StreamReader, read_footer_length};
use arrow_schema::{DataType, Schema, SchemaRef, TimeUnit};
use std::error::Error;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

type Decoded<T> = Result<T, Box<dyn Error + Send + Sync>>;

/// Which columns to decode, in rising order.
type Choice<'a> = dyn FnMut(&Schema) -> Outcome<Vec<usize>> + 'a;

const BATCH_ROWS: usize = 1 << 16;

pub(in crate::formats) struct Batches {
    pub(super) schema: SchemaRef,
    pub(super) notes: String,
    /// The columns that the batches have.
    decoded: Vec<usize>,
    pub(super) batches: Vec<RecordBatch>,
    /// The first row of each, and the end of the last.
    pub(super) starts: Vec<usize>,
}

struct Shared(Arc<Bytes>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

pub(super) fn shared(bytes: &Arc<Bytes>) -> bytes::Bytes {
    bytes::Bytes::from_owner(Shared(bytes.clone()))
}

/// The crates panic on some damaged files.
pub(super) fn guarded<T>(format: Format, decode: impl FnOnce() -> Decoded<T>) -> Outcome<T> {
    let outcome = catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err("it contradicts itself".into()));
    outcome.map_err(|cause| {
        Fault::new(format!(
            "this {} file is cut short or damaged: {}",
            format.title(),
            cause.to_string().escape_debug()
        ))
    })
}

fn of_parquet(file: ParquetFile, options: &Options, choose: &mut Choice) -> Outcome<Batches> {
    let (columns, count) = (choose(file.schema())?, file.group_count());
    check_room(0, file.row_count(), 8 * columns.len(), options).map_err(Fault::new)?;
    let group = |index: usize| {
        let mut batches = Vec::new();
        file.each_batch(index, &columns, BATCH_ROWS, &mut |batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok(batches)
    };
    let batches = parallel::tabulate(count, 1, group).into_iter().collect::<Outcome<Vec<_>>>()?.concat();
    Ok(Batches { notes: file.notes(), ..Batches::new(file.schema().clone(), columns, batches) })
}

fn of_arrow_file(file: Buffer, choose: &mut Choice) -> Outcome<Batches> {
    let (footer, schema) = guarded(Format::Arrow, || {
        let (rest, trailer) = file.split_last_chunk().ok_or("it has no footer")?;
        let start = rest.len().checked_sub(read_footer_length(*trailer)?).ok_or("its footer is too long")?;
        let footer = arrow_ipc::root_as_footer(&rest[start..]).map_err(|cause| cause.to_string())?;
        Ok((footer, Arc::new(arrow_ipc::convert::try_fb_to_schema(footer.schema().ok_or("it has no schema")?)?)))
    })?;
    let columns = choose(&schema)?;
    let bytes_of = |block: &arrow_ipc::Block| -> Decoded<Buffer> {
        let (start, length) =
            (block.offset() as usize, (block.bodyLength() as usize).saturating_add(block.metaDataLength() as usize));
        file.get(start..start.saturating_add(length)).ok_or("a batch lies outside it")?;
        Ok(file.slice_with_length(start, length))
    };
    let mut decoder = FileDecoder::new(schema.clone(), footer.version()).with_projection(columns.clone());
    guarded(Format::Arrow, || {
        footer
            .dictionaries()
            .iter()
            .flatten()
            .try_for_each(|block| Ok(decoder.read_dictionary(block, &bytes_of(block)?)?))
    })?;
    let blocks = Vec::from_iter(footer.recordBatches().iter().flatten());
    let batch = |index: usize| {
        guarded(Format::Arrow, || Ok(decoder.read_record_batch(blocks[index], &bytes_of(blocks[index])?)?))
    };
    let batches =
        parallel::tabulate(blocks.len(), 1, batch).into_iter().filter_map(Result::transpose).collect::<Outcome<_>>()?;
    Ok(Batches::new(schema, columns, batches))
}

fn of_arrow_stream(file: &[u8], choose: &mut Choice) -> Outcome<Batches> {
    let schema = guarded(Format::Arrow, || Ok(StreamReader::try_new(file, None)?.schema()))?;
    let columns = choose(&schema)?;
    let batches =
        guarded(Format::Arrow, || Ok(StreamReader::try_new(file, Some(columns.clone()))?.collect::<Result<_, _>>()?))?;
    Ok(Batches::new(schema, columns, batches))
}

impl Batches {
    /// Long batches are cut, so that threads can share them.
    fn new(schema: SchemaRef, decoded: Vec<usize>, batches: Vec<RecordBatch>) -> Self {
        let cut = |batch: RecordBatch| {
            (0..batch.num_rows())
                .step_by(BATCH_ROWS)
                .map(move |first| batch.slice(first, BATCH_ROWS.min(batch.num_rows() - first)))
        };
        let (batches, mut starts) = (Vec::from_iter(batches.into_iter().flat_map(cut)), vec![0]);
        batches.iter().for_each(|batch| starts.push(starts[starts.len() - 1] + batch.num_rows()));
        Self { schema, notes: String::new(), decoded, batches, starts }
    }

    pub(super) fn of(format: Format, bytes: &Arc<Bytes>, options: &Options, choose: &mut Choice) -> Outcome<Self> {
        match format {
            Format::Parquet => of_parquet(ParquetFile::open(bytes)?, options, choose),
            _ if bytes.starts_with(b"ARROW1") => of_arrow_file(shared(bytes).into(), choose),
            _ => of_arrow_stream(bytes, choose),
        }
    }

    pub fn whole(format: Format, bytes: &Arc<Bytes>, options: &Options) -> Outcome<Self> {
        Self::of(format, bytes, options, &mut |schema| Ok((0..schema.fields().len()).collect()))
    }

    pub fn row_count(&self) -> usize {
        self.starts[self.batches.len()]
    }

    pub(super) fn array(&self, batch: usize, column: usize) -> &dyn Array {
        self.batches[batch].column(self.decoded.partition_point(|&other| other < column))
    }
}

/// A column that cannot be read, such as one of lists, has none.
pub(super) fn titles(schema: &Schema) -> Vec<String> {
    schema
        .fields()
        .iter()
        .map(|field| if is_readable(field.data_type()) { field.name().clone() } else { String::new() })
        .collect()
}

pub(super) fn cell(array: &dyn Array, index: usize) -> Cell<'_> {
    macro_rules! value {
        ($type:ty) => {
            array.as_primitive::<$type>().value(index)
        };
    }
    let (integer, real) =
        (|number: i128| Cell::Number(Value::Integer(number)), |number: f64| Cell::Number(Value::Real(number)));
    let decimal = |digits: i128, scale: i8| Cell::Text(format!("{digits}e{}", -i32::from(scale)).into_bytes().into());
    match array.data_type() {
        DataType::Null => Cell::Empty,
        _ if array.is_null(index) => Cell::Empty,
        DataType::Int64 => integer(value!(Int64Type).into()),
        DataType::Int32 => integer(value!(Int32Type).into()),
        DataType::Int16 => integer(value!(Int16Type).into()),
        DataType::Int8 => integer(value!(Int8Type).into()),
        DataType::UInt64 => integer(value!(UInt64Type).into()),
        DataType::UInt32 => integer(value!(UInt32Type).into()),
        DataType::UInt16 => integer(value!(UInt16Type).into()),
        DataType::UInt8 => integer(value!(UInt8Type).into()),
        DataType::Float64 => real(value!(Float64Type)),
        DataType::Float32 => real(value!(Float32Type).into()),
        DataType::Float16 => real(value!(Float16Type).into()),
        DataType::Decimal128(_, scale) => decimal(value!(Decimal128Type), *scale),
        DataType::Decimal64(_, scale) => decimal(value!(Decimal64Type).into(), *scale),
        DataType::Decimal32(_, scale) => decimal(value!(Decimal32Type).into(), *scale),
        DataType::Boolean => Cell::Truth(array.as_boolean().value(index)),
        DataType::Date32 => Cell::Time(i64::from(value!(Date32Type)).saturating_mul(86_400_000_000)),
        DataType::Date64 => Cell::Time(value!(Date64Type).saturating_mul(1000)),
        DataType::Timestamp(TimeUnit::Second, _) => Cell::Time(value!(TimestampSecondType).saturating_mul(1_000_000)),
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            Cell::Time(value!(TimestampMillisecondType).saturating_mul(1000))
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => Cell::Time(value!(TimestampMicrosecondType)),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => Cell::Time(value!(TimestampNanosecondType).div_euclid(1000)),
        DataType::Duration(TimeUnit::Second) => integer(value!(DurationSecondType).into()),
        DataType::Duration(TimeUnit::Millisecond) => decimal(value!(DurationMillisecondType).into(), 3),
        DataType::Duration(TimeUnit::Microsecond) => decimal(value!(DurationMicrosecondType).into(), 6),
        DataType::Duration(TimeUnit::Nanosecond) => decimal(value!(DurationNanosecondType).into(), 9),
        DataType::Utf8 => Cell::of_text(array.as_string::<i32>().value(index).as_bytes()),
        DataType::LargeUtf8 => Cell::of_text(array.as_string::<i64>().value(index).as_bytes()),
        DataType::Utf8View => Cell::of_text(array.as_string_view().value(index).as_bytes()),
        DataType::Binary => Cell::of_text(array.as_binary::<i32>().value(index)),
        DataType::LargeBinary => Cell::of_text(array.as_binary::<i64>().value(index)),
        DataType::BinaryView => Cell::of_text(array.as_binary_view().value(index)),
        DataType::FixedSizeBinary(_) => Cell::of_text(Vec::from_iter(
            array.as_fixed_size_binary().value(index).iter().flat_map(|byte| format!("{byte:02x}").into_bytes()),
        )),
        DataType::Dictionary(..)
            if let Cell::Number(Value::Integer(key)) = cell(array.as_any_dictionary().keys(), index) =>
        {
            cell(array.as_any_dictionary().values(), key as usize)
        }
        _ => Cell::Empty,
    }
}

/// Whether [`cell`] reads it.
fn is_readable(kind: &DataType) -> bool {
    use DataType::*;
    match kind {
        Dictionary(_, values) => is_readable(values),
        Decimal256(..) | Time32(_) | Time64(_) | Interval(_) | RunEndEncoded(..) => false,
        other => !other.is_nested(),
    }
}

impl Records for &Batches {
    fn titles(&self) -> Vec<String> {
        titles(&self.schema)
    }

    fn cell(&self, row: u64, column: usize) -> Cell<'_> {
        let batch = self.starts.partition_point(|&start| start <= row as usize) - 1;
        cell(self.array(batch, column), row as usize - self.starts[batch])
    }
}
