//! The text that is being written, and the comments that go with each token.

use super::pieces::Piece;
use std::ops::Range;

pub const WIDTH: usize = 120;
pub const INDENT: usize = 4;

pub struct Page<'a, 's> {
    pub pieces: &'a [Piece<'s>],
    text: String,
    pub column: usize,
    /// Of the line that is being written.
    pub margin: usize,
    /// For each position, the width of the pieces before it on one line. A line's end among them counts as more than a line.
    widths: Vec<usize>,
    /// How many pieces have had their remarks written.
    remarked: usize,
}

fn width_of(text: &str) -> usize {
    text.chars().count() + if text.contains('\n') { WIDTH } else { 0 }
}

impl<'a, 's> Page<'a, 's> {
    pub fn new(pieces: &'a [Piece<'s>]) -> Self {
        let mut widths = vec![0];
        for (position, piece) in pieces.iter().enumerate() {
            let gap = Self::gap(pieces, position);
            widths.push(widths[position] + gap + width_of(piece.text));
        }
        Self { pieces, text: String::new(), column: 0, margin: 0, widths, remarked: 0 }
    }

    /// The width of what stands between a piece and the one before.
    fn gap(pieces: &[Piece], position: usize) -> usize {
        let (Some(last), piece) = (pieces[..position].last(), &pieces[position]) else { return 0 };
        let comments: usize = last.after.iter().map(|comment| 1 + width_of(comment)).sum();
        let breaks = last.ends_line() || !piece.before.is_empty();
        comments + usize::from(piece.follows_space || comments > 0) + if breaks { 2 * WIDTH } else { 0 }
    }

    /// Without what comes before the first piece and after the last.
    pub fn width(&self, range: Range<usize>) -> usize {
        if range.is_empty() {
            0
        } else {
            self.widths[range.end] - self.widths[range.start + 1] + width_of(self.pieces[range.start].text)
        }
    }

    /// Whether the pieces can follow on this line, and leave this much `room`.
    pub fn fits(&self, range: Range<usize>, room: usize) -> bool {
        let gap = if self.is_at_margin() { 0 } else { usize::from(self.pieces[range.start].follows_space) };
        (self.is_at_margin() || !self.must_break_before(range.start))
            && self.column + gap + self.width(range) + room <= WIDTH
    }

    pub fn must_break_before(&self, position: usize) -> bool {
        !self.pieces[position].before.is_empty() || self.pieces[..position].last().is_some_and(Piece::ends_line)
    }

    pub fn is_at_margin(&self) -> bool {
        self.text.len() - self.text.trim_end_matches(' ').len() == self.column
    }

    fn write(&mut self, text: &str) {
        self.text += text;
        self.column =
            text.rsplit_once('\n').map_or(self.column + text.chars().count(), |(_, last)| last.chars().count());
    }

    fn break_line(&mut self, margin: usize, leaves_blank_line: bool) {
        self.text.truncate(self.text.trim_end().len());
        if !self.text.is_empty() {
            self.text += if leaves_blank_line { "\n\n" } else { "\n" };
        }
        self.text.extend(std::iter::repeat_n(' ', margin));
        (self.column, self.margin) = (margin, margin);
    }

    /// Writes the remarks before a piece. Of the blank lines among them, the first is as `blank` says if that is given.
    pub fn remarks(&mut self, position: usize, margin: usize, mut blank: Option<bool>) {
        for remark in self.pieces[position].before.iter().filter(|_| self.remarked <= position).collect::<Vec<_>>() {
            self.break_line(
                if remark.is_directive { 0 } else { margin },
                blank.take().unwrap_or(remark.follows_blank_line),
            );
            self.write(remark.text);
        }
        self.remarked = position + 1;
    }

    /// Goes to a new line for the statement that starts at this piece.
    pub fn start_statement(&mut self, position: usize, margin: usize, blank: Option<bool>) {
        self.remarks(position, margin, blank);
        let piece = &self.pieces[position];
        self.break_line(margin, blank.filter(|_| piece.before.is_empty()).unwrap_or(piece.follows_blank_line));
    }

    /// Goes to a new line inside a statement.
    pub fn continue_at(&mut self, position: usize, margin: usize) {
        self.remarks(position, margin, Some(false));
        self.break_line(margin, false);
    }

    /// `margin` is for a new line, if comments call for one.
    pub fn piece(&mut self, position: usize, margin: usize) {
        let (piece, follows_comment) =
            (&self.pieces[position], self.pieces[..position].last().is_some_and(|last| !last.after.is_empty()));
        if !self.is_at_margin() && self.must_break_before(position) {
            self.continue_at(position, margin);
        }
        if !self.is_at_margin() && (piece.follows_space || follows_comment) {
            self.write(" ");
        }
        self.write(piece.text);
        for comment in &piece.after {
            self.write(" ");
            self.write(comment);
        }
    }

    pub fn finish(mut self) -> String {
        self.break_line(0, false);
        self.text
    }
}
