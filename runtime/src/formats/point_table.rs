//! A table with a row for each point, keyed by its label. Every rank reads all of it.

use super::binary::native::NativeFile;
use super::bytes::Bytes;
use super::columns::{Attribute, Gathering, Owner, Records, Request, find_title};
use super::converter::{self, READ_POINTS};
use super::fault::{Fault, Outcome, shown};
use super::text::{Text, records};
use super::{Format, GraphFile, Options, ReadError};
use crate::graph::Names;
use std::path::Path;

pub(super) struct PointTable {
    /// For messages.
    pub name: String,
    /// One for each row.
    pub labels: Names,
    pub columns: Vec<Attribute>,
}

/// `are_numbers` says whether the graph's labels are.
fn of_records(
    records: &dyn Records,
    rows: &[u64],
    request: &Request,
    are_numbers: bool,
) -> Outcome<(Names, Vec<Attribute>)> {
    let titles = records.titles();
    let columns = request.bindings.iter().map(|binding| find_title(&titles, &binding.title, Owner::Points));
    let columns = columns.collect::<Outcome<Vec<_>>>()?;
    // pandas writes the rows' numbers first, or the labels if they are its index.
    let counts_rows = |column| {
        rows.iter()
            .zip(0u64..)
            .all(|(&row, number)| *records.cell(row, column).into_text() == *number.to_string().as_bytes())
    };
    let is_row_number =
        titles.first().is_some_and(String::is_empty) && titles.len() > 1 && !columns.contains(&1) && counts_rows(0);
    let key = request.ends[0]
        .as_ref()
        .map_or(Ok(usize::from(is_row_number)), |title| find_title(&titles, title, Owner::Points))?;
    let mut labels = Names::default();
    for (&row, number) in rows.iter().zip(1..) {
        let label = records.cell(row, key).into_label(are_numbers);
        if label.is_empty() || !labels.add(&label) {
            let cause = if label.is_empty() {
                "has no label".to_owned()
            } else {
                format!("is the second for point `{}`", shown(&label))
            };
            let cause =
                format!("row {number} {cause}; the labels are taken from column `{}`", shown(titles[key].as_bytes()));
            return Err(Fault { offset: records.offset(row), ..Fault::new(cause) });
        }
    }
    let describe = |index: usize| format!("point `{}`", shown(labels.get(index as u32)));
    let gathering =
        Gathering { records, count: rows.len(), row: &|index| rows[index], describe: &describe, dates: request.dates };
    let columns = request
        .bindings
        .iter()
        .zip(columns)
        .map(|(binding, column)| gathering.column(binding, column))
        .collect::<Outcome<_>>()?;
    Ok((labels, columns))
}

impl PointTable {
    pub fn read(
        path: &Path,
        bytes: Bytes,
        options: Options,
        request: &Request,
        are_numbers: bool,
    ) -> Result<Self, ReadError> {
        // The settings that describe the graph's file do not describe this one.
        let Options { decimal, encoding, has_comments, memory_bytes, .. } = options;
        let options = Options { decimal, encoding, has_comments, memory_bytes, ..Options::default() };
        let file = GraphFile::recognised(path, bytes, options, |_, _, _| Ok(Format::EdgeList))?;
        let read = || match file.format {
            _ if file.needs_converter() => {
                let command = file.converter(READ_POINTS, request, "save it as CSV");
                NativeFile::open(&converter::output_of(command, &file.bytes)?.into(), &file.options)?
                    .point_table(request)
            }
            Format::Native => NativeFile::open(&file.bytes, &file.options)?.point_table(request),
            Format::EdgeList => {
                let wanted = request.ends.iter().flatten().chain(request.bindings.iter().map(|binding| &binding.title));
                let (records, rows) = records::of_points(
                    Text::of(&file.bytes),
                    &Vec::from_iter(wanted.map(String::as_str)),
                    &file.options,
                )?;
                of_records(&*records, &rows, request, are_numbers)
            }
            #[cfg(feature = "arrow")]
            Format::Parquet | Format::Arrow => {
                let table = super::arrow::Batches::whole(file.format, &file.bytes, &file.options)?;
                of_records(&&table, &Vec::from_iter(0..table.row_count() as u64), request, are_numbers)
            }
            other => Err(Fault::new(format!(
                "this {} file is no table of points; name it in `read`, with the properties",
                other.title()
            ))),
        };
        let (labels, columns) = read().map_err(|fault| fault.in_file(&file.name, &file.bytes))?;
        Ok(Self { name: file.name, labels, columns })
    }
}

/// The table as a graph without edges.
#[cfg(feature = "converter")]
pub(super) fn as_graph(
    path: &Path,
    bytes: Bytes,
    options: Options,
    request: &Request,
) -> Result<(super::Loaded<()>, Vec<Attribute>), ReadError> {
    use crate::graph::{Arcs, Graph, Labels, Rows};
    let PointTable { labels, columns, .. } = PointTable::read(path, bytes, options, request, false)?;
    let owners = crate::ranks::Partition::even(labels.count());
    let graph = Graph::new(Rows::build(Arcs::new(labels.count())), true, Labels::Names(labels.into()), owners);
    Ok((super::Loaded { graph, weights: Vec::new().into(), is_weighted: false }, columns))
}
