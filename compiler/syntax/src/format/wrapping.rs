//! Breaks a statement that is longer than a line: at its loosest operators first, with each line filled.

use super::page::{INDENT, Page, WIDTH};
use crate::lexer::Token;
use std::ops::Range;

/// A bracket's contents line up after it, unless that is further right than this.
const LAST_ALIGNED_COLUMN: usize = WIDTH * 2 / 3;

/// From the loosest on. A line ends after one of these.
const OPERATORS: [&[&str]; 7] = [
    &["||"],
    &["&&"],
    &["|", "^", "&"],
    &["==", "!=", "<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

impl Page<'_, '_> {
    /// The positions in the range that are in no bracket. A closing bracket is inside.
    pub fn outer(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let next = |&position: &usize| Some(self.pieces[position].partner.unwrap_or(position).max(position) + 1);
        std::iter::successors(Some(range.start), move |position| (*position < range.end).then(|| next(position))?)
            .take_while(move |&position| position < range.end)
    }

    /// How reluctantly a line starts with this piece, if it can.
    fn cost_of_break(&self, position: usize) -> Option<usize> {
        let (last, own) = (&self.pieces[position - 1], &self.pieces[position]);
        match (last.text, own.text) {
            (";" | ",", ";") => None,
            (";", _) => Some(0),
            (",", _) => Some(1),
            _ if own.role == Some(Token::Condition) => Some(2),
            (_, "?" | ":") if own.is_binary => Some(3),
            _ if last.text.starts_with('"') && own.text.starts_with('"') => Some(4 + OPERATORS.len()),
            _ => OPERATORS
                .iter()
                .position(|operators| last.is_binary && operators.contains(&last.text))
                .map(|tier| 4 + tier),
        }
    }

    /// Writes the pieces, and tries to leave `room` after them. Further lines start at `margin`.
    pub fn run(&mut self, range: Range<usize>, margin: usize, room: usize) {
        if range.is_empty() || self.fits(range.clone(), room) {
            return range.for_each(|position| self.piece(position, margin));
        }
        let breaks = Vec::from_iter(
            self.outer(range.clone()).skip(1).filter_map(|position| Some((self.cost_of_break(position)?, position))),
        );
        let Some(&(least, _)) = breaks.iter().min() else { return self.unbroken(range, margin, room) };
        let mut start = range.start;
        for end in
            breaks.into_iter().filter(|(cost, _)| *cost == least).map(|(_, position)| position).chain([range.end])
        {
            let room = if end == range.end { room } else { 0 };
            if start > range.start && !self.fits(start..end, room) {
                self.continue_at(start, margin);
            }
            self.run(start..end, margin, room);
            start = end;
        }
    }

    /// Only the brackets' contents can be broken.
    fn unbroken(&mut self, range: Range<usize>, margin: usize, room: usize) {
        for position in Vec::from_iter(self.outer(range.clone())) {
            self.piece(position, margin);
            let Some(closing) = self.pieces[position].partner.filter(|closing| (position..range.end).contains(closing))
            else {
                continue;
            };
            // Up to the next bracket, what follows must stay on the last line.
            let next = self.outer(closing + 1..range.end).find(|&next| self.pieces[next].partner.is_some());
            let room =
                next.map_or(self.width(closing..range.end) + room, |next| self.width(closing..next + 1)).min(WIDTH / 4);
            let (inside, outside) = (position + 1..closing, self.margin);
            let is_long = !inside.is_empty() && !self.fits(inside.clone(), room);
            let is_list = self.pieces[position].text == "{";
            if is_long && (is_list || self.column > LAST_ALIGNED_COLUMN || self.must_break_before(inside.start)) {
                self.continue_at(inside.start, outside + INDENT);
            }
            let aligned = if is_long { self.column } else { margin };
            self.run(inside, aligned, if is_list && is_long { 0 } else { room });
            if is_list && is_long {
                self.remarks(closing, aligned, Some(false));
                self.continue_at(closing, outside);
            }
            self.piece(closing, aligned);
        }
    }
}
