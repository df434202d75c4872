//! Tables in Parquet, and in Arrow's own files, which pandas calls Feather.

mod batches;
mod edges;
mod parquet_file;
mod parquet_writer;
mod streamed;

pub(super) use batches::Batches;
pub(super) use parquet_writer::{OutputColumn, write_parquet};

use super::bytes::Bytes;
use super::fault::Outcome;
use super::reading::Source;
use super::{Format, Options, Request};
use std::sync::Arc;

/// Under this key a file's metadata has the [notes](super::text::notes) that a text would have in its comments.
const NOTES_KEY: &str = "falcon";

pub(super) fn edge_table<'a>(
    format: Format,
    bytes: &'a Arc<Bytes>,
    options: &Options,
    request: &Request,
) -> Outcome<Box<dyn Source + 'a>> {
    Ok(if format == Format::Parquet && !request.names_columns() {
        Box::new(streamed::Streamed(bytes))
    } else {
        Box::new(edges::EdgeTable::open(format, bytes, options, request)?)
    })
}
