//! The columns at the end of a `.fgraph` file.

use super::number;
use super::stored::Numbers;
use crate::formats::WeightType;
use crate::formats::columns::{Attribute, Cell, Kind, Owner, Records, Role};
use std::io::{self, Write};
use std::ops::Range;

/// By their codes.
const OWNERS: [Owner; 2] = [Owner::Points, Owner::Edges];
const ROLES: [Role; 3] = [Role::Plain, Role::Weight, Role::PossibleWeight];

#[derive(Clone)]
pub(super) struct StoredColumn {
    title: String,
    owner: Owner,
    kind: Kind,
    role: Role,
    words: Numbers,
    /// Where the bits start that mark empty cells.
    marks: usize,
    text_ends: Range<usize>,
    text: Range<usize>,
}

/// `end` moves from that of the labels to that of the columns. `counts` are those of the points and the edges.
pub(super) fn list(bytes: &[u8], end: &mut u128, counts: [u128; 2]) -> Option<Vec<StoredColumn>> {
    let mut take = |length: u128| {
        let start = end.next_multiple_of(8);
        *end = start + length;
        (*end <= bytes.len() as u128).then_some(start as usize..*end as usize)
    };
    let count = number::<8>(bytes, take(8)?.start)?;
    let column = |_| {
        let head = take(32)?.start;
        let [owner, kind, role, 0, 0, 0, 0, 0] = bytes[head..head + 8] else { return None };
        let [title, texts, text] = [8, 16, 24].map(|at| u128::from(number::<8>(bytes, head + at).unwrap_or_default()));
        let (owner, kind, role) =
            (*OWNERS.get(usize::from(owner))?, *Kind::ALL.get(usize::from(kind))?, *ROLES.get(usize::from(role))?);
        let (title, count) = (
            String::from_utf8_lossy(&bytes[take(title)?]).into_owned(),
            if role == Role::Weight { 0 } else { counts[owner as usize] },
        );
        let (words, marks) = (Numbers::packed(take(8 * count)?.start, 8), take(count.div_ceil(8))?.start);
        Some(StoredColumn { title, owner, kind, role, words, marks, text_ends: take(8 * texts)?, text: take(text)? })
    };
    (0..count).map(column).collect()
}

/// `written` is how many bytes come before them.
pub(in crate::formats) fn write(columns: &[Attribute], mut written: usize, out: &mut dyn Write) -> io::Result<()> {
    let mut part = |bytes: &[u8]| {
        let padding = written.next_multiple_of(8) - written;
        written += padding + bytes.len();
        out.write_all(&[0; 8][..padding]).and_then(|()| out.write_all(bytes))
    };
    part(&(columns.len() as u64).to_le_bytes())?;
    for Attribute { title, owner, kind, role, words, is_empty, texts } in columns {
        let codes = [*owner as u8, kind.code(), *role as u8, 0, 0, 0, 0, 0];
        let text = Vec::from_iter(texts.iter().flatten().copied());
        part(&codes)?;
        [title.len(), texts.count(), text.len()]
            .into_iter()
            .try_for_each(|count| part(&(count as u64).to_le_bytes()))?;
        part(title.as_bytes())?;
        words
            .chunks(1 << 16)
            .try_for_each(|run| part(&Vec::from_iter(run.iter().flat_map(|word| word.to_le_bytes()))))?;
        part(&Vec::from_iter(
            is_empty.chunks(8).map(|eight| eight.iter().rfold(0, |bits, &bit| bits << 1 | u8::from(bit))),
        ))?;
        let ends = texts.iter().scan(0, |end, text| Some(*end + text.len() as u64).inspect(|next| *end = *next));
        part(&Vec::from_iter(ends.flat_map(u64::to_le_bytes)))?;
        part(&text)?;
    }
    Ok(())
}

/// Those of the points or of the edges. The weights are among the latter.
pub(super) struct StoredTable<'a> {
    bytes: &'a [u8],
    columns: Vec<StoredColumn>,
}

impl<'a> StoredTable<'a> {
    pub fn of(bytes: &'a [u8], all: &[StoredColumn], owner: Owner, weights: Option<(Numbers, WeightType)>) -> Self {
        let (titled, mut columns): (Vec<_>, Vec<_>) =
            all.iter().filter(|column| column.owner == owner).cloned().partition(|column| column.role == Role::Weight);
        if let Some((words, kind)) = weights.filter(|_| owner == Owner::Edges) {
            let (title, kind) =
                (titled.first().map_or("weight", |column| &column.title).to_owned(), Kind::Number(kind));
            columns.insert(
                0,
                StoredColumn { title, owner, kind, role: Role::Weight, words, marks: 0, text_ends: 0..0, text: 0..0 },
            );
        }
        Self { bytes, columns }
    }

    pub fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.columns.len()).filter(|&column| self.columns[column].role == role).collect()
    }
}

impl Records for StoredTable<'_> {
    fn titles(&self) -> Vec<String> {
        self.columns.iter().map(|column| column.title.clone()).collect()
    }

    fn cell(&self, row: u64, column: usize) -> Cell<'_> {
        let (StoredColumn { kind, role, words, marks, text_ends, text, .. }, row) =
            (&self.columns[column], row as usize);
        if *role != Role::Weight && self.bytes[marks + row / 8] >> (row % 8) & 1 != 0 {
            return Cell::Empty;
        }
        let end = |index: u64| {
            number::<8>(&self.bytes[text_ends.clone()], usize::try_from(index.checked_mul(8)?).ok()?)
                .map(|end| end as usize)
        };
        let find = |index: u64| self.bytes[text.clone()].get(index.checked_sub(1).map_or(Some(0), end)?..end(index)?);
        kind.cell(words.get(self.bytes, row), |index| find(index).unwrap_or_default())
    }
}
