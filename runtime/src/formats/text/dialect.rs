//! What separates a file's fields.

use super::fields::Line;
use super::numbers::{is_number, looks_like_id};
use crate::formats::Separator::{self, Blanks, Byte};

/// In the order of trying. A field's own text is more likely to contain a later one, such as a comma or a blank.
pub(super) const SEPARATORS: [Separator; 5] = [Byte(b'\t'), Byte(b';'), Byte(b'|'), Byte(b','), Blanks];

/// How many of a line's first three fields are the numbers of an edge.
fn numbers_in(line: &Line, separator: Separator) -> usize {
    let fields = line.separated_by(separator).take(3).enumerate();
    let count =
        fields.take_while(|(column, field)| if *column < 2 { looks_like_id(field) } else { is_number(field) }).count();
    if count < 2 { 0 } else { count }
}

/// Whether it gives two fields, by a mark that is not between quotes.
fn splits(line: &Line, separator: Separator) -> bool {
    let mut unquoted = line.text().split(|&byte| byte == b'"').step_by(2).flatten();
    let is_outside = separator == Blanks || unquoted.any(|&byte| Byte(byte) == separator);
    is_outside && line.separated_by(separator).filter(|field| !field.is_empty()).nth(1).is_some()
}

/// The one that best splits these lines into numbers, or else into names.
pub(super) fn separator(sample: &[Line]) -> Separator {
    // The marks inside NetworkX's dictionaries separate nothing.
    let sample = &Vec::from_iter(sample.iter().map(Line::before_dictionary));
    let in_half =
        |test: &dyn Fn(&Line) -> bool| 2 * sample.iter().filter(|line| test(line)).count() >= sample.len().max(1);
    // A mark that leaves an edge's numbers in one field does not separate, as the comma in `1 2 3,5`.
    let of_numbers = SEPARATORS.into_iter().filter(|&separator| in_half(&|line| numbers_in(line, separator) > 0));
    let best =
        of_numbers.rev().max_by_key(|&separator| sample.iter().map(|line| numbers_in(line, separator)).sum::<usize>());
    let has_mark_only_in_weight = |line: &Line, separator| {
        let words = line.separated_by(Blanks).filled_fields();
        matches!((separator, &words[..]), (Byte(mark @ b','), [source, target, weight]) if is_number(weight) && !source.contains(&mark) && !target.contains(&mark))
    };
    let of_names = |&separator: &Separator| {
        in_half(&|line| splits(line, separator)) && !sample.iter().all(|line| has_mark_only_in_weight(line, separator))
    };
    best.or_else(|| SEPARATORS.into_iter().find(of_names)).unwrap_or(Blanks)
}

/// A line of counts, which may be separated otherwise than the edges.
pub(super) fn split_on_its_own<'a>(line: &Line<'a>) -> Line<'a> {
    line.separated_by(separator(std::slice::from_ref(line)))
}
