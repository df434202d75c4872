//! Which tokens of one line have a blank between them.

use super::pieces::Piece;
use crate::lexer::{Token, lex};

/// What the tokens so far end with.
#[derive(Clone, Copy, PartialEq)]
enum End {
    Operand,
    Type,
    /// What the next token clings to, such as `!` or `(`.
    Prefix,
    Other,
}

pub const HEADER_KEYWORDS: &[&str] = &["if", "while", "for", "foreach", "switch", "single"];

fn starts_type(piece: &Piece) -> bool {
    matches!(piece.role, Some(Token::TypeWord(_) | Token::TypeName(_)))
        || piece.is_keyword(&["struct", "struct_rec", "enum", "typeof"])
}

/// Whether there is a blank before this `(`, and what the tokens end with after its `)`.
fn parenthesis(pieces: &[Piece], position: usize, end: End) -> (bool, End) {
    let (earlier, own) = (&pieces[..position], &pieces[position]);
    let follows = |words: &[&str]| earlier.last().is_some_and(|last| last.is_keyword(words));
    let next = own.partner.map(|closing| &pieces[closing + 1]);
    match end {
        _ if follows(HEADER_KEYWORDS) || own.role == Some(Token::Condition) => (true, End::Other),
        _ if follows(&["typeof"]) => (false, End::Type),
        _ if follows(&["sizeof", "Redux"]) => (false, End::Operand),
        _ if matches!(own.role, Some(Token::LikeGraph(_))) => (false, End::Type),
        // The items that a loop skips.
        _ if next.is_some_and(|next| next.role == Some(Token::Keyword("In"))) => (true, End::Other),
        // A parent belongs to the name that is declared, if there is one.
        End::Type => {
            (next.is_some_and(|next| next.text == "*" || matches!(next.role, Some(Token::Name(_)))), End::Type)
        }
        End::Operand => (false, End::Operand),
        _ => (end != End::Prefix, if starts_type(&pieces[position + 1]) { End::Other } else { End::Operand }),
    }
}

/// Whether the two would be read as other tokens without a blank, as in `- -x`.
fn would_merge(one: &str, next: &str) -> bool {
    let is_plain = |text: &str| matches!(text, "(" | ")" | "[" | "]" | "," | ";");
    !is_plain(one)
        && !is_plain(next)
        && lex(0, &format!("{one}{next}")).first().is_none_or(|(_, span)| span.end != one.len())
}

pub fn space(pieces: &mut [Piece]) {
    let (mut end, mut open, mut open_conditionals) = (End::Other, Vec::new(), 0usize);
    for position in 0..pieces.len() - 1 {
        let (own, earlier) = (&pieces[position], &pieces[..position]);
        let last = earlier.last().map_or("", |last| last.text);
        let usual = end != End::Prefix;
        let mut is_binary = false;
        let (follows_space, new_end) = match (own.text, own.role) {
            ("GPU" | ">", None) if matches!(last, "<" | "GPU") => (false, end),
            ("(", _) => {
                let (follows_space, after) = parenthesis(pieces, position, end);
                open.push(after);
                (follows_space, End::Prefix)
            }
            (")", _) => (false, open.pop().unwrap_or(End::Operand)),
            (_, None) => (usual, if usual { end } else { End::Other }),
            ("[" | "->", _) => (false, End::Prefix),
            (".", _) => (end == End::Other, End::Prefix),
            ("]", _) => (false, End::Operand),
            ("," | ";", _) => (false, End::Other),
            ("}", _) => (last != "{", End::Type),
            ("=", Some(Token::Reduce(_))) => (false, End::Other),
            ("=", _) if position >= 4 && earlier[position - 4].is_keyword(&["Redux"]) => (false, End::Other),
            ("?", _) => {
                (open_conditionals, is_binary) = (open_conditionals + 1, true);
                (true, End::Other)
            }
            (":", _) => {
                (is_binary, open_conditionals) = (open_conditionals > 0, open_conditionals.saturating_sub(1));
                (is_binary, End::Other)
            }
            ("++" | "--", _) if end == End::Operand => (false, End::Operand),
            ("+" | "-", _)
                if last == "("
                    && earlier[position - 1]
                        .partner
                        .is_some_and(|closing| pieces[closing + 1].role == Some(Token::Keyword("In"))) =>
            {
                (false, End::Other)
            }
            ("++" | "--" | "!" | "~", _) => (usual, End::Prefix),
            ("+" | "-" | "*" | "&", _) if end != End::Operand => (usual, End::Prefix),
            (_, Some(Token::TypeWord(_) | Token::TypeName(_))) => (usual, End::Type),
            (_, Some(Token::Name(_)))
                if earlier.last().is_some_and(|last| last.is_keyword(&["struct", "struct_rec", "enum", "union"])) =>
            {
                (usual, End::Type)
            }
            (
                _,
                Some(Token::Name(_) | Token::Number(_) | Token::Character(_) | Token::Text(_) | Token::LikeGraph(_)),
            ) => (usual, End::Operand),
            // A macro that ends as an operand does.
            (_, Some(Token::Symbol(")" | "]" | "++" | "--"))) => (usual, End::Operand),
            _ => {
                is_binary = end == End::Operand;
                (usual, End::Other)
            }
        };
        let follows_space = follows_space || !last.is_empty() && would_merge(last, own.text);
        (pieces[position].follows_space, pieces[position].is_binary, end) = (follows_space, is_binary, new_end);
    }
}
