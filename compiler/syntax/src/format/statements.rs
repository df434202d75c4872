//! Gives each statement its lines. It follows the grammar only loosely, as a macro may stand for any part of a statement.

use super::page::{INDENT, Page};
use super::pieces::Piece;
use super::spacing::HEADER_KEYWORDS;
use crate::lexer::Token;
use std::ops::Range;

/// What ` {` takes.
const BRACE_WIDTH: usize = 2;

pub fn lay_out(pieces: &[Piece]) -> String {
    let (mut page, last) = (Page::new(pieces), pieces.len() - 1);
    page.statements(0..last, 0);
    page.remarks(last, 0, None);
    page.finish()
}

// A method starts at the first position of its `range`, stays inside that, and returns the position after what it has written.
impl Page<'_, '_> {
    /// This one returns the margin of the last.
    fn statements(&mut self, mut range: Range<usize>, margin: usize) -> usize {
        let (mut blank, mut inner) = (Some(false), margin);
        while !range.is_empty() {
            let is_label = self.pieces[range.start].is_keyword(&["case", "default"]);
            inner = if is_label { margin + INDENT } else { inner };
            let own = if is_label { margin } else { inner };
            self.start_statement(range.start, own, blank);
            range.start = self.statement(range.clone(), own);
            // A function stands apart.
            blank = (margin == 0 && self.pieces[range.start - 1].text == "}").then_some(true);
        }
        inner
    }

    fn is_block(&self, position: usize) -> bool {
        let is_list = match &self.pieces[..position] {
            [.., last] if last.text == "=" || last.is_keyword(&["enum"]) => true,
            [.., keyword, _] => keyword.is_keyword(&["enum"]),
            _ => false,
        };
        self.pieces[position].text == "{" && self.pieces[position].partner.is_some() && !is_list
    }

    fn block(&mut self, opening: usize, margin: usize) -> usize {
        let closing = self.pieces[opening].partner.unwrap_or(opening);
        self.piece(opening, margin);
        let inner = self.statements(opening + 1..closing, margin + INDENT);
        if closing > opening + 1 || self.must_break_before(closing) {
            self.remarks(closing, inner, (closing == opening + 1).then_some(false));
            self.continue_at(closing, margin);
        }
        self.piece(closing, margin);
        closing + 1
    }

    /// Where a statement's `keyword (...)` ends, with a loop's condition.
    fn end_of_header(&self, range: Range<usize>) -> Option<usize> {
        let keyword = range.start + usize::from(self.pieces[range.start].is_keyword(&["serial", "speculative"]));
        let after = |opening: usize| {
            self.pieces.get(opening).filter(|piece| piece.text == "(")?.partner.map(|closing| closing + 1)
        };
        let end = after(keyword + 1).filter(|_| self.pieces[keyword].is_keyword(HEADER_KEYWORDS))?;
        let end = after(end).filter(|_| self.pieces[end].role == Some(Token::Condition)).unwrap_or(end);
        (end < range.end).then_some(end)
    }

    fn statement(&mut self, range: Range<usize>, margin: usize) -> usize {
        let (start, limit) = (range.start, range.end);
        if self.pieces[start].is_keyword(&["do"]) && start + 1 < limit {
            self.piece(start, margin);
            let end = self.body(start + 1..limit, margin);
            return if self.goes_on_with("while", end..limit, margin) { self.plain(end..limit, margin) } else { end };
        }
        let Some(body) = self.end_of_header(range.clone()) else { return self.plain(range, margin) };
        self.run(start..body, margin + 2 * INDENT, BRACE_WIDTH);
        let end = self.body(body..limit, margin);
        if !self.pieces[start].is_keyword(&["if", "single"])
            || end + 1 >= limit
            || !self.goes_on_with("else", end..limit, margin)
        {
            return end;
        }
        self.piece(end, margin);
        if self.pieces[end + 1].is_keyword(&["if"]) && !self.must_break_before(end + 1) {
            self.statement(end + 1..limit, margin)
        } else {
            self.body(end + 1..limit, margin)
        }
    }

    /// If this keyword is next, it also goes to where that belongs: beside a `}`, or else on a new line.
    fn goes_on_with(&mut self, keyword: &str, range: Range<usize>, margin: usize) -> bool {
        let is_next = !range.is_empty() && self.pieces[range.start].is_keyword(&[keyword]);
        if is_next
            && (self.pieces[range.start - 1].text != "}"
                || self.margin != margin
                || self.must_break_before(range.start))
        {
            self.continue_at(range.start, margin);
        }
        is_next
    }

    /// A plain statement stays on its header's line if that is all of the header, and has room.
    fn body(&mut self, range: Range<usize>, margin: usize) -> usize {
        if self.is_block(range.start) {
            return self.block(range.start, margin);
        }
        let is_plain = self.end_of_header(range.clone()).is_none() && !self.pieces[range.start].is_keyword(&["do"]);
        let end = is_plain.then(|| self.end_of_part(range.clone())).filter(|&end| self.pieces[end - 1].text == ";");
        if !end.is_some_and(|end| self.margin == margin && self.fits(range.start..end, 0)) {
            self.continue_at(range.start, margin + INDENT);
        }
        self.statement(range, margin + INDENT)
    }

    /// After the first `;` or the `:` of a label, or before the first block.
    fn end_of_part(&self, range: Range<usize>) -> usize {
        let end = |position: usize| match &self.pieces[position] {
            Piece { text: ";", .. } | Piece { text: ":", is_binary: false, .. } => Some(position + 1),
            _ => self.is_block(position).then_some(position),
        };
        self.outer(range.clone()).find_map(end).unwrap_or(range.end)
    }

    /// An expression, a declaration, a label or a function.
    fn plain(&mut self, range: Range<usize>, margin: usize) -> usize {
        let end = self.end_of_part(range.clone());
        let has_block =
            end < range.end && self.is_block(end) && (end == range.start || self.pieces[end - 1].text != ";");
        self.run(range.start..end, margin + INDENT, if has_block { BRACE_WIDTH } else { 0 });
        if !has_block {
            return end;
        }
        let is_struct = self.pieces[range.start..end]
            .iter()
            .rev()
            .take(2)
            .any(|piece| piece.is_keyword(&["struct", "struct_rec", "union"]));
        let end = self.block(end, margin);
        if is_struct && end < range.end { self.plain(end..range.end, margin) } else { end }
    }
}
