//! Tables in Parquet, and in Arrow's own files, which pandas calls Feather.

mod batches;
mod edges;
mod parquet_writer;

pub(super) use batches::Batches;
pub(super) use edges::EdgeTable;
pub(super) use parquet_writer::{OutputColumn, write_parquet};

/// Under this key a file's metadata has the [notes](super::text::notes) that a text would have in its comments.
const NOTES_KEY: &str = "falcon";
