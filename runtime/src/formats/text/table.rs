//! Lines that each hold one edge.

use super::fields::{Field, Line, Syntax, not_a_whole_number};
use super::lines::Lines;
use super::numbers::{self, Notation};
use super::plain_rows::PlainRows;
use super::{dialect, dimacs};
use crate::formats::fault::{Fault, Outcome, shown};
use crate::formats::{Options, Separator, WeightType};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum WeightColumn {
    None,
    At(usize),
    /// As NetworkX writes it: `{'weight': 3}`.
    InDictionary,
}

pub(super) struct Table<'a> {
    pub syntax: Syntax,
    /// The letter that an edge's line starts with, in DIMACS's formats.
    pub tag: Option<u8>,
    /// The columns of the source and the target.
    pub ends: [usize; 2],
    pub weight: WeightColumn,
    pub notation: Notation,
    /// How many fields a line must have, and how many it may fill. So a damaged one is not taken for an edge.
    pub least_fields: usize,
    pub most_fields: usize,
    /// How many the first has.
    pub usual_fields: usize,
    /// Files that were joined repeat their header.
    pub header: Option<&'a [u8]>,
    pub has_repeated_header: AtomicBool,
    /// Whether an id with leading zeros shows that all are names.
    pub may_have_names: bool,
    /// Whether each edge comes with the offset of its line, in place of its weight.
    pub gives_offsets: bool,
    /// From this offset on, a comment may as well be an edge from a name such as `#rust`.
    pub ambiguous_comments_from: usize,
    /// Whether the file leaves the above to be worked out, so that messages name the settings for it.
    pub is_guessed: bool,
}

const ENDS: [&str; 2] = ["a source point", "a target point"];

impl<'a> Table<'a> {
    /// For a format that fixes its columns: the two ends, the weight if it has one, and others up to `width`.
    pub fn fixed(sample: &[Line<'a>], has_weight: bool, width: usize, options: &Options) -> Self {
        let separator = options.separator.unwrap_or_else(|| dialect::separator(sample));
        let weights = sample.iter().filter_map(|line| line.separated_by(separator).nth(2));
        Self {
            syntax: Syntax { separator, ..Syntax::PLAIN },
            tag: None,
            ends: [0, 1],
            weight: if has_weight { WeightColumn::At(2) } else { WeightColumn::None },
            notation: Notation::of(weights, separator, options.decimal),
            least_fields: width,
            most_fields: width,
            usual_fields: width,
            header: None,
            has_repeated_header: AtomicBool::new(false),
            may_have_names: false,
            gives_offsets: false,
            ambiguous_comments_from: usize::MAX,
            is_guessed: false,
        }
    }

    /// The same, with as many columns as the first line has.
    pub fn like_first(sample: &[Line<'a>], options: &Options) -> Self {
        let separator = Self::fixed(sample, false, 2, options).syntax.separator;
        let width = sample.first().map_or(2, |line| line.separated_by(separator).filled_fields().len().max(2));
        Self::fixed(sample, width > 2, width, options)
    }

    fn plain_rows(&self) -> Option<PlainRows> {
        let has_weight = self.weight == WeightColumn::At(2);
        (self.ends == [0, 1] && (has_weight || self.weight == WeightColumn::None)).then_some(())?;
        (self.least_fields..=self.most_fields).contains(&self.usual_fields).then_some(PlainRows {
            tag: self.tag,
            separators: if let Separator::Byte(byte) = self.syntax.separator { [byte; 2] } else { *b" \t" },
            has_weight,
            extras: self.usual_fields.checked_sub(2 + usize::from(has_weight))?,
            reads_points: self.notation.reads_points(),
        })
    }

    /// The ends and the weight; None if the line holds no edge.
    fn row(&self, mut line: Line<'a>, weights: WeightType) -> Outcome<Option<([Field<'a>; 2], u64)>> {
        if line.is_comment() && line.offset >= self.ambiguous_comments_from {
            self.check_comment(&line)?;
        }
        if line.is_blank() || line.is_comment() || !self.tag.map_or(Ok(true), |tag| dimacs::take_tag(&mut line, tag))? {
            return Ok(None);
        } else if self.header == Some(line.text()) {
            self.has_repeated_header.store(true, Relaxed);
            return Ok(None);
        }
        let (text, mut ends, mut weight, mut count, mut filled) = (line.text(), [None, None], None, 0, 0);
        for field in line.by_ref() {
            filled = if field.is_empty() { filled } else { count + 1 };
            match self.ends.iter().position(|&column| column == count) {
                Some(end) => ends[end] = Some(field),
                None if self.weight == WeightColumn::At(count) => weight = Some(field),
                None => {}
            }
            count += 1;
        }
        if line.has_open_quote {
            return Err(Fault::new("a quote is not closed; is the file cut short?"));
        }
        let present = |field: Option<Field<'a>>, what: &str| match field {
            None => Err(Fault::new(format!("expected {what}, but the line ends{}", self.hint_at_shape()))),
            Some(field) if field.is_empty() => Err(Fault::new(format!("expected {what}, but its field is empty"))),
            Some(field) => Ok(field),
        };
        let [source, target] = ends;
        let ends = [present(source, ENDS[0])?, present(target, ENDS[1])?];
        let weight = match self.weight {
            WeightColumn::At(_)
                if weights == WeightType::Unused && weight.as_ref().is_some_and(|field| field.is_empty()) =>
            {
                None
            }
            WeightColumn::At(_) => Some(present(weight, "a weight")?),
            WeightColumn::InDictionary => in_dictionary(text)?.map(Field::from),
            WeightColumn::None => None,
        };
        if count < self.least_fields || filled > self.most_fields {
            let (found, usual) = (if count < self.least_fields { count } else { filled }, self.usual_fields);
            return Err(Fault::new(format!(
                "this line has {found} fields, but an edge has {usual} here{}",
                self.hint_at_shape()
            )));
        }
        let weight = weight.map_or(Ok(weights.one()), |field| self.notation.weight(&field, weights));
        Ok(Some((ends, weight?)))
    }

    fn hint_at_shape(&self) -> &'static str {
        if self.is_guessed {
            "; if the file is sound, set FALCON_FORMAT, FALCON_HEADER or FALCON_SEPARATOR"
        } else {
            ""
        }
    }

    fn check_comment(&self, comment: &Line) -> Outcome<()> {
        let fields = Line::new(0, comment.text(), Syntax { has_comments: false, ..self.syntax }).filled_fields();
        let is_name = comment.text().get(1).is_some_and(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
        if is_name && (self.least_fields..=self.most_fields).contains(&fields.len()) {
            let cause =
                format!("`{}` may start a comment or be a name; set FALCON_COMMENTS to 1 or 0", shown(&fields[0]));
            return Err(Fault::new(cause));
        }
        Ok(())
    }

    #[inline(always)]
    fn payload(&self, weight: u64, offset: usize) -> u64 {
        if self.gives_offsets { offset as u64 } else { weight }
    }

    /// Gives `visit` each edge's ends and weight, and counts them.
    pub fn named_rows(
        &self,
        mut lines: Lines<'a>,
        weights: WeightType,
        mut visit: impl FnMut([Field<'a>; 2], u64) -> Outcome<()>,
    ) -> Outcome<usize> {
        let mut count = 0;
        while let Some(line) = lines.next_raw() {
            let offset = line.offset;
            if let Some((ends, weight)) = self.row(line, weights).map_err(|fault| fault.at(offset))? {
                visit(ends, self.payload(weight, offset)).map_err(|fault| fault.at(offset))?;
                count += 1;
            }
        }
        Ok(count)
    }

    #[inline(never)]
    fn next_numbered_row(&self, lines: &mut Lines<'a>, weights: WeightType) -> Outcome<Option<([u64; 2], u64)>> {
        let Some((ends, weight)) = lines.next_raw().map_or(Ok(None), |line| self.row(line, weights))? else {
            return Ok(None);
        };
        if self.may_have_names && ends.iter().any(|end| numbers::is_zero_padded(end)) {
            return Err(Fault { wants_names: true, ..Fault::default() });
        }
        let hint = if self.is_guessed {
            "; set FALCON_IDS=names if points have names, or FALCON_HEADER if this is no edge"
        } else {
            ""
        };
        let id = |end: usize| numbers::id(&ends[end]).ok_or_else(|| not_a_whole_number(ENDS[end], &ends[end], hint));
        Ok(Some(([id(0)?, id(1)?], weight)))
    }

    /// The largest source and the largest target, and how many edges there are.
    pub fn largest_ids(&self, lines: Lines<'a>, weights: WeightType) -> Outcome<([u64; 2], usize)> {
        let mut largest = [0; 2];
        let count = self.numbered_rows(lines, weights, |[source, target], _| {
            largest = [largest[0].max(source), largest[1].max(target)];
            Ok(())
        })?;
        Ok((largest, count))
    }

    /// Like [`Self::named_rows`], where the ends are numbers.
    #[inline(always)]
    pub fn numbered_rows(
        &self,
        lines: Lines<'a>,
        weights: WeightType,
        mut visit: impl FnMut([u64; 2], u64) -> Outcome<()>,
    ) -> Outcome<usize> {
        let (plain, one, bytes) = (self.plain_rows(), weights.one(), &lines.file[..]);
        let (mut position, mut count) = (lines.position, 0);
        while position < lines.end {
            let offset = position;
            let (ends, weight) = if let Some(plain) = plain
                && let Some((ends, weight, length)) = plain.row(&bytes[position..], weights, one)
            {
                position += length;
                (ends, weight)
            } else {
                let mut rest = Lines { position, ..lines };
                let row = self.next_numbered_row(&mut rest, weights).map_err(|fault| fault.at(offset))?;
                position = rest.position;
                let Some(row) = row else { continue };
                row
            };
            visit(ends, self.payload(weight, offset)).map_err(|fault| fault.at(offset))?;
            count += 1;
        }
        Ok(count)
    }
}

fn in_dictionary(line: &[u8]) -> Outcome<Option<&[u8]>> {
    if !line.ends_with(b"}") {
        return Err(Fault::new("expected the line to end with `}`, as the first does; is the file cut short?"));
    }
    let keys: [&[u8]; 2] = [b"'weight':", b"\"weight\":"];
    let value = keys.into_iter().find_map(|key| Some(&line[memchr::memmem::rfind(line, key)? + key.len()..]));
    Ok(value.and_then(|value| value.split(|byte| b",}".contains(byte)).next()).map(<[u8]>::trim_ascii))
}
