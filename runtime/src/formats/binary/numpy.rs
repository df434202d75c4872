//! A matrix in NumPy's files: a sparse one as SciPy's `save_npz` writes it, or a dense one. An entry is an edge from its
//! row to its column. Unless the matrix is square, the columns are points of their own.

use crate::formats::columns::Tables;
use crate::formats::fault::{Fault, Outcome, shown};
use crate::formats::reading::{Found, Listing, Reading, Source};
use crate::formats::weights::Value;
use crate::formats::{Options, archive, memory};
use crate::graph::{BATCH, Labels};
use crate::ops::first_where;
use crate::parallel;
use std::collections::BTreeMap;
use std::io::Read;
use std::ops::Range;

/// One `.npy` file.
struct Array {
    bytes: Vec<u8>,
    start: usize,
    /// NumPy's letter for the type, such as `f`.
    kind: u8,
    width: usize,
    is_big_endian: bool,
    is_by_column: bool,
    shape: Vec<usize>,
}

fn damaged() -> Fault {
    Fault::new("this NumPy file is cut short or damaged")
}

impl Array {
    /// Its header is a dictionary of Python's.
    fn parse(bytes: Vec<u8>) -> Option<Self> {
        let (start, length) = match *bytes.strip_prefix(b"\x93NUMPY")? {
            [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
            [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            _ => return None,
        };
        let header = str::from_utf8(bytes.get(start..start + length)?).ok()?;
        let value = |key: &str| Some(header.split_once(&format!("'{key}':"))?.1.trim_start());
        let (order_and_kind, width) = value("descr")?.split('\'').nth(1)?.split_at_checked(2)?;
        let sizes = value("shape")?
            .strip_prefix('(')?
            .split_once(')')?
            .0
            .split(',')
            .map(str::trim)
            .filter(|size| !size.is_empty());
        let shape: Vec<usize> = sizes.map(|size| size.parse().ok()).collect::<Option<_>>()?;
        let (&[order, kind], is_by_column) =
            (order_and_kind.as_bytes().first_chunk()?, value("fortran_order")?.starts_with("True"));
        let width = width.parse().unwrap_or(0usize).checked_mul(if kind == b'U' { 4 } else { 1 })?;
        let size = shape.iter().try_fold(width, |size, &count| size.checked_mul(count))?;
        (width == 0 || size == bytes.len() - start - length).then_some(())?;
        Some(Self { bytes, start: start + length, kind, width, is_big_endian: order == b'>', is_by_column, shape })
    }

    fn count(&self) -> usize {
        (self.bytes.len() - self.start) / self.width.max(1)
    }

    fn of_numbers(self) -> Outcome<Self> {
        match (self.kind, self.width) {
            (b'b' | b'i' | b'u', 1 | 2 | 4 | 8) | (b'f', 4 | 8) => Ok(self),
            _ => Err(Fault::new("cannot read this type of NumPy's; save the matrix with integers, float32 or float64")),
        }
    }

    #[inline]
    fn value(&self, index: usize) -> Value {
        let (mut word, unused_bits) = ([0; 8], 64 - 8 * self.width);
        word[..self.width].copy_from_slice(&self.bytes[self.start + index * self.width..][..self.width]);
        let word = if self.is_big_endian { u64::from_be_bytes(word) >> unused_bits } else { u64::from_le_bytes(word) };
        match (self.kind, self.width) {
            (b'f', 4) => Value::Real(f32::from_bits(word as u32).into()),
            (b'f', _) => Value::Real(f64::from_bits(word)),
            (b'i', _) => Value::Integer(((word << unused_bits) as i64 >> unused_bits).into()),
            _ => Value::Integer(word.into()),
        }
    }

    /// What is no index becomes one that is out of range.
    #[inline]
    fn index(&self, index: usize) -> usize {
        if let Value::Integer(number) = self.value(index) {
            number.try_into().unwrap_or(usize::MAX)
        } else {
            usize::MAX
        }
    }
}

enum Places {
    Dense,
    Coordinates([Array; 2]),
    /// All rows, and then all columns.
    Stacked(Array),
    Compressed {
        starts: Array,
        others: Array,
        is_by_column: bool,
    },
}

pub(in crate::formats) struct Matrix {
    size: [usize; 2],
    places: Places,
    values: Array,
}

fn unpack(bytes: &[u8], options: &Options) -> Outcome<BTreeMap<String, Array>> {
    if !bytes.starts_with(b"PK") {
        return Ok([(String::new(), Array::parse(bytes.to_vec()).ok_or_else(damaged)?)].into());
    }
    let (archive, mut room) = (archive::Archive::open(bytes).map_err(Fault::new)?, memory::limit(options));
    let array = |member: archive::Member| {
        let (file, mut bytes) = (member.reader().map_err(Fault::new)?, Vec::new());
        let name = member.path().trim_end_matches(".npy").to_owned();
        let length = file.take(room.saturating_add(1)).read_to_end(&mut bytes).map_err(|_| damaged())?;
        room =
            room.checked_sub(length as u64).ok_or_else(|| Fault::new("unpacked, this file does not fit in memory"))?;
        Ok((name, Array::parse(bytes).ok_or_else(damaged)?))
    };
    archive.members().map_err(Fault::new)?.into_iter().map(array).collect()
}

impl Matrix {
    pub fn open(bytes: &[u8], options: &Options) -> Outcome<Self> {
        let mut arrays = unpack(bytes, options)?;
        let Some(format) = arrays.remove("format") else {
            let only = arrays.pop_first().filter(|(_, array)| arrays.is_empty() && array.shape.len() == 2);
            let values = only
                .ok_or_else(|| Fault::new("expected one matrix; save it with `scipy.sparse.save_npz`"))?
                .1
                .of_numbers()?;
            if values.shape[1] == 2 && values.shape[0] > 2 {
                return Err(Fault::new(
                    "an array of two columns is more likely edges than a matrix; save it with `numpy.savetxt`",
                ));
            }
            return Ok(Self { size: [values.shape[0], values.shape[1]], places: Places::Dense, values });
        };
        let is_stacked = arrays.contains_key("coords");
        let mut take = |name: &str| arrays.remove(name).ok_or_else(damaged)?.of_numbers();
        let (shape, values) = (take("shape")?, take("data")?);
        let size = (shape.count() == 2)
            .then(|| [0, 1].map(|axis| shape.index(axis)))
            .ok_or_else(|| Fault::new("expected two dimensions"))?;
        let format = Vec::from_iter(format.bytes[format.start..].iter().copied().filter(|&byte| byte != 0));
        let places = match &format[..] {
            b"csr" | b"csc" => {
                Places::Compressed { starts: take("indptr")?, others: take("indices")?, is_by_column: format == b"csc" }
            }
            b"coo" if is_stacked => Places::Stacked(take("coords")?),
            b"coo" => Places::Coordinates([take("row")?, take("col")?]),
            other => {
                return Err(Fault::new(format!(
                    "cannot read SciPy's `{}` matrices; call `tocsr()` before saving",
                    shown(other)
                )));
            }
        };
        let count = values.count();
        let is_sound = match &places {
            Places::Compressed { starts, others, is_by_column } => {
                let all = || (0..starts.count()).map(|line| starts.index(line));
                starts.count().checked_sub(1) == Some(size[usize::from(*is_by_column)])
                    && (all().next(), all().next_back(), others.count()) == (Some(0), Some(count), count)
                    && all().is_sorted()
            }
            Places::Coordinates(axes) => axes.iter().all(|axis| axis.count() == count),
            Places::Stacked(both) => both.count() == 2 * count,
            Places::Dense => true,
        };
        if is_sound { Ok(Self { size, places, values }) } else { Err(damaged()) }
    }

    /// The row and the column of each of these entries.
    fn places(&self, run: Range<usize>) -> impl Iterator<Item = [usize; 2]> {
        let mut line = match &self.places {
            Places::Compressed { starts, .. } => {
                first_where(0..starts.count() - 1, |line| starts.index(line + 1) > run.start)
            }
            _ => 0,
        };
        run.map(move |entry| match &self.places {
            Places::Dense if self.values.is_by_column => [entry % self.size[0], entry / self.size[0]],
            Places::Dense => [entry / self.size[1], entry % self.size[1]],
            Places::Coordinates(axes) => axes.each_ref().map(|axis| axis.index(entry)),
            Places::Stacked(both) => [entry, self.values.count() + entry].map(|index| both.index(index)),
            Places::Compressed { starts, others, is_by_column } => {
                while starts.index(line + 1) <= entry {
                    line += 1;
                }
                if *is_by_column { [others.index(entry), line] } else { [line, others.index(entry)] }
            }
        })
    }
}

impl Source for Matrix {
    fn read(&self, reading: Reading) -> Outcome<Found> {
        let ([rows, columns], is_dense) = (self.size, matches!(self.places, Places::Dense));
        let first_target = if rows == columns { 0 } else { rows };
        let edges = if is_dense { 0 } else { self.values.count() as u64 };
        reading.begin(first_target.saturating_add(columns) as u64, edges, Listing::Directed)?;
        parallel::try_each_run(0..self.values.count(), 4 * BATCH, &|run: Range<usize>| {
            let mut batch = reading.batch();
            for (entry, [row, column]) in run.clone().zip(self.places(run)) {
                let value = self.values.value(entry);
                if row >= rows || column >= columns {
                    return Err(Fault::new(format!("entry {entry} lies outside the matrix of {rows} by {columns}")));
                } else if !is_dense || ![Value::Integer(0), Value::Real(0.0)].contains(&value) {
                    let refused =
                        |error| reading.weights.fault(format_args!("the weight `{value}` in row {row}"), error);
                    batch.push(
                        row as u32,
                        (first_target + column) as u32,
                        reading.weights.word(value).map_err(refused)?,
                    );
                }
            }
            Ok(())
        })?;
        Ok(Found {
            listing: Listing::Directed,
            labels: Some(Labels::From(0).into()),
            is_weighted: self.values.kind != b'b',
        })
    }

    fn tables(&self, _: Reading) -> Outcome<Tables<'_>> {
        Ok(Tables::default())
    }
}
