//! A file's names and brackets as they are written, for tools that must also work on text that does not parse.

use crate::lexer::{Token, lex};
use std::collections::HashMap;
use std::ops::Range;

#[derive(Clone)]
pub struct Word<'s> {
    /// A name or a symbol. It is empty for a literal, and for what cannot be read.
    pub text: &'s str,
    pub range: Range<usize>,
    pub is_name: bool,
    pub is_in_directive: bool,
    /// For a macro's name, also where it is defined: where that is.
    pub definition: Option<Range<usize>>,
}

/// Comments are left out.
pub fn words(text: &str) -> Vec<Word<'_>> {
    let (tokens, mut words, mut macros) = (lex(0, text), Vec::new(), HashMap::new());
    for line in tokens.split(|(token, _)| *token == Token::Newline) {
        if let [(Token::Symbol("#"), _), (Token::Name("define"), _), (Token::Name(name), span), ..] = line {
            macros.insert(*name, span.range());
        }
        let is_in_directive = matches!(line, [(Token::Symbol("#"), _), ..]);
        words.extend(line.iter().map(|&(token, span)| {
            let text = if let Token::Name(text) | Token::Symbol(text) = token { text } else { "" };
            let (is_name, definition) = (matches!(token, Token::Name(_)), macros.get(text).cloned());
            Word { text, range: span.range(), is_name, is_in_directive, definition }
        }));
        if let [(Token::Symbol("#"), _), (Token::Name("undef"), _), (Token::Name(name), _)] = line {
            macros.remove(name);
        }
    }
    words
}
