//! How a program gets a file's columns: it requests them, reads the file, and then takes each in turn.

use super::bytes::Bytes;
use super::columns::{Attribute, Binding, Cell, Kind, Owner, Request};
use super::fault::shown;
use super::point_table::PointTable;
use super::{Options, ReadError, Weight, dictionary, shown_path};
use crate::graph::{Graph, Point, Topology};
use crate::libc::path_from;
use crate::memory::{COPY_GRAIN, Column, Place, Pointer, Scalar, heap};
use crate::{parallel, stats, stop};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// The type of a property that a column can fill.
pub trait Bindable: Scalar {
    const KIND: Kind;
}

macro_rules! bindable {
    ($($type:ty),*) => {$(
        impl Bindable for $type {
            const KIND: Kind = Kind::Number(<$type as Weight>::TYPE);
        }
    )*};
}
bindable!(i8, u8, i16, u16, i32, u32, i64, u64, f32, f64);

impl Bindable for bool {
    const KIND: Kind = Kind::Truth;
}

impl Bindable for Pointer {
    const KIND: Kind = Kind::Text;
}

/// A column that is part of the graph itself. A table of points has its labels in the first.
#[derive(Clone, Copy)]
pub enum Title {
    Source,
    Target,
    Weight,
}

const NO_ROW: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Staged {
    request: Request,
    pub wants_hypergraph: bool,
    columns: Vec<Option<Attribute>>,
    /// For a table of points, the row of each point.
    rows: Option<Arc<Vec<u32>>>,
    /// Those that only the table has, the last first.
    new_labels: Vec<Vec<u8>>,
}

impl Staged {
    pub fn keep(&mut self, columns: Vec<Attribute>, rows: Option<Vec<u32>>) {
        (self.columns, self.rows) = (columns.into_iter().map(Some).collect(), rows.map(Arc::new));
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

impl Graph {
    pub fn request_column<T: Bindable>(&self, owner: Owner, title: impl AsRef<[u8]>, has_default: bool) {
        let binding = Binding { title: text(title.as_ref()), owner, kind: Some(T::KIND), has_default };
        self.with_staging(|staged: &mut Staged| staged.request.bindings.push(binding));
    }

    pub fn request_title(&self, role: Title, title: impl AsRef<[u8]>) {
        self.with_staging(|Staged { request, .. }| {
            *request.ends.get_mut(role as usize).unwrap_or(&mut request.weight) = Some(text(title.as_ref()));
        });
    }

    pub(super) fn take_request(&self) -> Request {
        self.with_staging(|staged: &mut Staged| std::mem::take(&mut staged.request))
    }

    /// The first step of Falcon's `readPointTable`, for a graph of `count` points. Returns how many the program must add.
    pub fn read_point_table(&self, path: impl AsRef<[u8]>, count: i32) -> i32 {
        let _loading = stats::Loading::start();
        self.stage_point_table(&path_from(path.as_ref()), count as usize).unwrap_or_else(|error| stop::error(error))
    }

    fn stage_point_table(&self, path: &Path, count: usize) -> Result<i32, ReadError> {
        let request = Request { dates: Request::from_settings()?.dates, ..self.take_request() };
        let (labels, are_numbers) = (self.labels(), count > 0 && !self.has_names());
        let bytes = Bytes::open(path).map_err(|cause| format!("{}: {cause}", shown_path(path)))?;
        let PointTable { name, labels: keys, columns } =
            PointTable::read(path, bytes, Options::from_settings()?, &request, are_numbers)?;
        let (mut rows, mut new) = (vec![NO_ROW; count], Vec::new());
        for (key, row) in keys.iter().map(|key| Cell::of_text(key).into_label(are_numbers)).zip(0..) {
            match labels.find(&key, count).map(|point| std::mem::replace(&mut rows[point.index()], row)) {
                None => new.push((key.into_owned(), row)),
                Some(NO_ROW) => {}
                Some(_) => {
                    return Err(format!("{name}: row {} is the second for point `{}`", row + 1, shown(&key)).into());
                }
            }
        }
        if let Some((first, _)) = new.first().filter(|_| count > 0 && new.len() == keys.count()) {
            return Err(format!(
                "{name}: none of its labels, such as `{}`, is a point of the graph; name the column of labels, as in `readPointTable(path, \"id\", ...)`",
                shown(first)
            )
            .into());
        }
        if let Some(point) = rows.iter().position(|&row| row == NO_ROW)
            && let Some(binding) = request.bindings.iter().find(|binding| !binding.has_default)
        {
            let (label, title) = (shown(&labels.of(Point(point as u32))), shown(binding.title.as_bytes()));
            return Err(format!("{name}: point `{label}` has no row; add one, or give a default, as in `column(g.property, \"{title}\", 0)`").into());
        }
        // In rising order, numbers may stay numbers.
        if new.iter().all(|(label, _)| dictionary::as_integer(label).is_some()) {
            new.sort_by_key(|(label, _)| dictionary::as_integer(label));
        }
        rows.extend(new.iter().map(|added| added.1));
        Ok(self.with_staging(|staged: &mut Staged| {
            staged.keep(columns, Some(rows));
            staged.new_labels = new.into_iter().rev().map(|added| added.0).collect();
            staged.new_labels.len() as i32
        }))
    }

    /// Gives the point that has just been added the next label that only the table has.
    pub fn name_point_from_table(&mut self, point: Point) {
        let label = self.with_staging(|staged: &mut Staged| staged.new_labels.pop());
        self.name_point(point, label.expect("there is one for each added point"));
    }

    /// The values of the column that was requested as number `index`. Only this rank's are set.
    pub fn take_column<T: Scalar>(&self, index: i32, default: T) -> Column<T> {
        let (attribute, rows) = self.with_staging(|staged: &mut Staged| {
            (staged.columns.get_mut(index as usize).and_then(Option::take), staged.rows.clone())
        });
        // A `tryRead` that has failed leaves none.
        let Some(Attribute { owner, kind, words, is_empty, texts, .. }) = attribute else { return Column::default() };
        // All ranks make them in the same order, so they get the same addresses.
        let strings = texts.iter().map(|text| text.split(|&byte| byte == 0).next().unwrap_or_default());
        let addresses = Vec::from_iter(strings.map(|text| heap::literal(text, "a column of text").0));
        let owners = if owner == Owner::Points { self.point_owners() } else { self.edge_owners() };
        let (column, own) = (Column::<T>::zeroed(owners.total()), owners.own());
        parallel::for_each_run(own.clone(), COPY_GRAIN, &|run: Range<usize>| {
            for element in run {
                // A growing graph's spare points have no row, and stay zero.
                let Some(row) =
                    rows.as_ref().map_or(Some(element - own.start), |rows| rows.get(element).map(|&row| row as usize))
                else {
                    continue;
                };
                let word = words
                    .get(row)
                    .filter(|_| !is_empty[row])
                    .map(|&word| if kind == Kind::Text { addresses[word as usize] } else { word });
                column[..][element].set(word.map_or(default, T::from_word));
            }
        });
        column
    }
}
