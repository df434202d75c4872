//! A file's tokens, each with what the parser takes it for, and with the comments and directives around it.

use crate::lexer::{Spanned, Token};

/// A comment or a directive that starts its line.
pub struct Remark<'s> {
    pub text: &'s str,
    pub follows_blank_line: bool,
    pub is_directive: bool,
}

#[derive(Default)]
pub struct Piece<'s> {
    /// It is empty for the last piece, which holds the remarks at the file's end.
    pub text: &'s str,
    /// For a macro, that of the last token that it stands for. None for what the parser never sees, such as `<GPU>`.
    pub role: Option<Token<'s>>,
    pub before: Vec<Remark<'s>>,
    pub follows_blank_line: bool,
    /// The comments that follow it on its line.
    pub after: Vec<&'s str>,
    /// For a bracket, the position of the other one.
    pub partner: Option<usize>,
    pub follows_space: bool,
    /// Whether it stands between two operands.
    pub is_binary: bool,
}

impl Piece<'_> {
    pub fn is_keyword(&self, words: &[&str]) -> bool {
        matches!(self.role, Some(Token::Keyword(_))) && words.contains(&self.text)
    }

    /// Whether nothing can follow its comments on their line.
    pub fn ends_line(&self) -> bool {
        self.after.last().is_some_and(|last| last.starts_with("//") || *last == "\\")
    }
}

#[derive(Default)]
struct Reader<'s> {
    pieces: Vec<Piece<'s>>,
    remarks: Vec<Remark<'s>>,
    /// Since the last token or comment.
    line_ends: usize,
}

impl<'s> Reader<'s> {
    fn remark(&mut self, text: &'s str, is_directive: bool) {
        let line_ends = std::mem::take(&mut self.line_ends);
        match self.pieces.last_mut().filter(|_| line_ends == 0 && self.remarks.is_empty() && !is_directive) {
            Some(last) => last.after.push(text),
            None => self.remarks.push(Remark { text, follows_blank_line: line_ends > 1, is_directive }),
        }
    }

    /// What the lexer has skipped: blanks, comments, and a `\` that joins two lines.
    fn gap(&mut self, mut rest: &'s str) {
        while let Some(first) = rest.chars().next() {
            let length = match rest.as_bytes() {
                [b'/', b'/', ..] => rest.find('\n').unwrap_or(rest.len()),
                [b'/', b'*', ..] => rest[2..].find("*/").map_or(rest.len(), |end| end + 4),
                _ => first.len_utf8(),
            };
            if first == '\n' {
                self.line_ends += 1;
            } else if !first.is_whitespace() {
                self.remark(rest[..length].trim_end(), false);
            }
            rest = &rest[length..];
        }
    }

    fn piece(&mut self, text: &'s str, role: Option<Token<'s>>) {
        let (before, follows_blank_line) = (std::mem::take(&mut self.remarks), std::mem::take(&mut self.line_ends) > 1);
        self.pieces.push(Piece { text, role, before, follows_blank_line, ..Piece::default() });
    }
}

pub fn pieces<'s>(text: &'s str, written: &[Spanned<'s>], classified: &[Spanned<'s>]) -> Vec<Piece<'s>> {
    let (mut reader, mut done) = (Reader::default(), 0);
    for line in written.split_inclusive(|(token, _)| *token == Token::Newline) {
        if let [(Token::Symbol("#"), hash), ..] = line {
            let end = if let [.., (Token::Newline, end)] = line { end.start } else { text.len() };
            reader.gap(&text[done..hash.start]);
            reader.remark(text[hash.start..end].trim_end(), true);
            done = end;
            continue;
        }
        for (_, span) in line.iter().filter(|(token, _)| *token != Token::Newline) {
            reader.gap(&text[done..span.start]);
            let earlier = &classified[..classified.partition_point(|(_, other)| other.start <= span.start)];
            reader.piece(
                &text[span.range()],
                earlier.last().filter(|(_, other)| other.end >= span.end).map(|(role, _)| *role),
            );
            done = span.end;
        }
    }
    reader.gap(&text[done..]);
    reader.piece("", None);
    pair_brackets(&mut reader.pieces);
    reader.pieces
}

/// One stays single if its partner is in a macro.
fn pair_brackets(pieces: &mut [Piece]) {
    let mut open = Vec::<usize>::new();
    for position in 0..pieces.len() {
        let opening = match pieces[position].text {
            "(" | "[" | "{" => {
                open.push(position);
                continue;
            }
            ")" => "(",
            "]" => "[",
            "}" => "{",
            _ => continue,
        };
        if let Some(first) = open.pop_if(|first| pieces[*first].text == opening) {
            (pieces[first].partner, pieces[position].partner) = (Some(position), Some(first));
        }
    }
}
