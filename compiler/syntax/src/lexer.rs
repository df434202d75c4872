//! Splits text into tokens. Comments and blanks are dropped; newlines are kept for the preprocessor.

use crate::diagnostic::{Diagnostic, error};
use crate::source::{FileId, Span};
use logos::{FilterResult, Lexer, Logos};

#[derive(Clone, Copy, Debug, PartialEq, Logos)]
#[logos(skip r"[ \t\r\f\v\u{a0}\u{feff}\x1a]+|\\\r?\n")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
pub enum Token<'s> {
    /// Any word. [`super::context`] turns some into the variants below.
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Name(&'s str),
    #[regex(r"\.?[0-9]([0-9A-Za-z_.]|[eE][+-])*")]
    Number(&'s str),
    #[regex(r"'([^'\\\n]|\\[^\n])*'")]
    Character(&'s str),
    #[regex(r#""([^"\\\n]|\\(.|\n))*""#)]
    Text(&'s str),
    #[regex(r"[-+*/%&|^<>=!]=?|<<=?|>>=?|&&|\|\||\+\+|--|->|[~?:;,.(){}\[\]#]")]
    Symbol(&'s str),
    #[token("\n")]
    Newline,
    /// Only ever an error: a complete comment is skipped.
    #[token("/*", block_comment)]
    Unreadable,

    Keyword(&'s str),
    /// A keyword that is part of a type, such as `int`, `const` or `Point`.
    TypeWord(&'s str),
    /// A name from `typedef`.
    TypeName(&'s str),
    /// `h.getType()`, with the graph's name.
    LikeGraph(&'s str),
    /// `ReduxSum=` and the like.
    Reduce(&'s str),
    /// The `(` of a `foreach` condition.
    Condition,
}

fn block_comment<'s>(lexer: &mut Lexer<'s, Token<'s>>) -> FilterResult<(), ()> {
    let end = lexer.remainder().find("*/");
    lexer.bump(end.map_or(lexer.remainder().len(), |end| end + 2));
    if end.is_some() { FilterResult::Skip } else { FilterResult::Error(()) }
}

pub type Spanned<'s> = (Token<'s>, Span);

/// What cannot be read becomes [`Token::Unreadable`]. That is not an error yet, as it may be in an `#include`.
pub fn lex(file: FileId, text: &str) -> Vec<Spanned<'_>> {
    let tokens = Token::lexer(text).spanned();
    let span = |range: std::ops::Range<usize>| {
        let end = (range.end..=text.len()).find(|&end| text.is_char_boundary(end));
        Span::new(file, range.start, end.unwrap_or(range.end))
    };
    tokens.map(|(token, range)| (token.unwrap_or(Token::Unreadable), span(range))).collect()
}

pub fn explain_unreadable(text: &str, span: Span) -> Diagnostic {
    let rest = text.get(span.start..).unwrap_or_default();
    let first = rest.chars().next().unwrap_or(' ');
    let opening = Span { end: span.start + first.len_utf8(), ..span };
    match first {
        '/' => error(Span { end: span.start + 2, ..span }, "this comment never ends").help("close it with `*/`"),
        '"' => error(opening, "this string does not end on its line")
            .help("close it with `\"`; write `\\n` for a new line"),
        '\'' => error(opening, "this character literal is not closed").help("close it with `'`"),
        '“' | '”' | '„' => error(opening, "typographic quotation mark").help("write a plain `\"`"),
        '‘' | '’' => error(opening, "typographic apostrophe").help("write a plain `'`"),
        '−' | '–' | '—' => error(opening, "typographic dash").help("write a plain `-`"),
        '\u{fffd}' => error(opening, "this file is not valid UTF-8").help("save it as UTF-8"),
        _ if first.is_alphabetic() => {
            error(opening, format!("`{first}` cannot be part of a name")).help("use the letters A to Z, digits and `_`")
        }
        _ => error(opening, format!("unexpected character `{}`", first.escape_debug())).help("remove it"),
    }
}
