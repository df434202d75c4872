//! Runs the grammar, repairs a missing `;`, and turns the parser's errors into messages.

use crate::ast::Item;
use crate::diagnostic::{Diagnostic, Diagnostics, error};
use crate::grammar::ItemsParser;
use crate::lexer::{Spanned, Token};
use crate::source::{FileId, Span};
use std::convert::Infallible;

type ParseError<'s> = lalrpop_util::ParseError<usize, Token<'s>, Infallible>;

/// An error after which the parser went on.
pub struct Recovered<'s> {
    pub error: ParseError<'s>,
    pub skipped: Span,
}

/// Limits how often a file is parsed again after a missing `;` was put in.
const MAX_REPAIRS: usize = 20;

/// Far more than the checker allows. Without a limit, the searches for closing brackets would take quadratic time.
const MAX_OPEN_BRACKETS: usize = 1000;

pub fn check_bracket_depth(tokens: &[Spanned], diagnostics: &mut Diagnostics) -> Option<()> {
    let mut depth = 0usize;
    for &(token, span) in tokens {
        match token {
            Token::Symbol("(" | "[" | "{") => depth += 1,
            Token::Symbol(")" | "]" | "}") => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_OPEN_BRACKETS {
            let message = format!("brackets are nested more than {MAX_OPEN_BRACKETS} deep here");
            diagnostics.push(error(span, message).help("close some, or split it with variables or functions"));
            return None;
        }
    }
    Some(())
}

/// Returns the items and the text that was skipped, or None if too little could be read to go on.
pub fn parse(
    file: FileId,
    text: &str,
    mut tokens: Vec<Spanned>,
    diagnostics: &mut Diagnostics,
) -> Option<(Vec<Item>, Vec<Span>)> {
    let mut repairs = 0;
    loop {
        let mut recovered = Vec::new();
        let input = tokens.iter().map(|(token, span)| Ok((span.start, *token, span.end)));
        let outcome = ItemsParser::new().parse(file, &mut recovered, input);
        let errors: Vec<&ParseError> =
            recovered.iter().map(|recovery| &recovery.error).chain(outcome.as_ref().err()).collect();

        let gap = errors.iter().find_map(|error| missing_semicolon(error, &tokens, text));
        if let Some(position) = gap.filter(|_| repairs < MAX_REPAIRS) {
            let last = tokens[position - 1].1;
            diagnostics.push(error(last, "expected `;` after this").help("end the statement with `;`"));
            tokens.insert(position, (Token::Symbol(";"), Span { start: last.end, ..last }));
            repairs += 1;
            continue;
        }

        // With a brace missing, all that the parser says after its first complaint is guesswork.
        let imbalance = unmatched_brace(&tokens, text);
        let trusted = if imbalance.is_some() { 0 } else { errors.len() };
        errors[..trusted].iter().for_each(|error| diagnostics.push(explain(error, file, text)));
        imbalance.into_iter().for_each(|diagnostic| diagnostics.push(diagnostic));
        let is_all_reported = trusted == errors.len();
        let items = outcome.ok().filter(|items| !items.iter().any(|item| matches!(item, Item::Unreadable)))?;
        let statement = |skipped: Span| {
            let start = text[..skipped.start].rfind([';', '{', '}']).unwrap_or(0);
            Span { start, end: skipped.end.max(skipped.start), file }
        };
        return is_all_reported
            .then(|| (items, recovered.iter().map(|recovery| statement(recovery.skipped)).collect()));
    }
}

/// Where a `;` belongs, if the error is at the start of a line or a `}` and one would have been in order.
fn missing_semicolon(error: &ParseError, tokens: &[Spanned], text: &str) -> Option<usize> {
    let (start, expected) = match error {
        ParseError::UnrecognizedToken { token, expected } => (token.0, expected),
        ParseError::UnrecognizedEof { expected, .. } => (text.len(), expected),
        _ => return None,
    };
    let position = tokens.partition_point(|(_, span)| span.start < start);
    let (last, last_span) = tokens.get(position.checked_sub(1)?)?;
    let at_break = text.get(last_span.end..start)?.contains('\n') || text[start..].starts_with('}');
    let ends_something = !matches!(last, Token::Symbol(";" | "{"));
    // Where any statement may start, an empty one may too, but it is not what is missing.
    let expects = |token: &str| expected.iter().any(|candidate| candidate == token);
    (at_break && ends_something && expects(r#"";""#) && !expects(r#""if""#) && !expects(r#""import""#))
        .then_some(position)
}

/// The error for a brace without a partner, if there is one. Indentation tells which brace that is.
fn unmatched_brace(tokens: &[Spanned], text: &str) -> Option<Diagnostic> {
    let indent = |span: Span| {
        let line = &text[text[..span.start].rfind('\n').map_or(0, |newline| newline + 1)..];
        line.len() - line.trim_start_matches([' ', '\t']).len()
    };
    let (mut open, mut suspect) = (Vec::new(), None);
    for &(token, span) in tokens {
        match token {
            Token::Symbol("{") => open.push(span),
            Token::Symbol("}") => match open.pop() {
                Some(opening) if suspect.is_none() && indent(opening) != indent(span) => {
                    suspect = Some((opening, span))
                }
                Some(_) => {}
                None => {
                    let extra = suspect.map_or(span, |(_, closing)| closing);
                    return Some(
                        error(extra, "this `}` has no `{` to match it").help("remove it, or add the missing `{`"),
                    );
                }
            },
            _ => {}
        }
    }
    let last = open.pop()?;
    Some(error(suspect.map_or(last, |(opening, _)| opening), "this `{` is never closed").help("add the missing `}`"))
}

fn explain(failure: &ParseError, file: FileId, text: &str) -> Diagnostic {
    let (span, found, expected) = match failure {
        ParseError::UnrecognizedToken { token: (start, token, end), expected } => {
            (Span::new(file, *start, *end), Some(*token), &expected[..])
        }
        ParseError::ExtraToken { token: (start, token, end) } => (Span::new(file, *start, *end), Some(*token), &[][..]),
        ParseError::UnrecognizedEof { location, expected } => {
            (Span::new(file, *location, *location), None, &expected[..])
        }
        ParseError::InvalidToken { location } => (Span::new(file, *location, *location), None, &[][..]),
        ParseError::User { error } => match *error {},
    };
    let expects = |token: &str| expected.iter().any(|candidate| candidate.trim_matches('"') == token);
    let found_text = found.map_or("the end of the file".to_owned(), |_| format!("`{}`", &text[span.range()]));
    let diagnostic = error(span, format!("expected {}, found {found_text}", summarise(&expects, expected)));
    let line = text[..span.start].rsplit(['\n', ';', '{', '}']).next().unwrap_or_default().trim_start();
    let first_word = line.split(|letter: char| !letter.is_alphanumeric()).next().unwrap_or_default();
    match found {
        _ if expects("In") => diagnostic.help("a loop reads `foreach (item In source)`"),
        _ if expects("section") => diagnostic.help("write `parallel sections { section { ... } section { ... } }`"),
        Some(Token::Symbol(":")) if first_word == "for" => {
            diagnostic.help("write `foreach (item In source)`, which is parallel, or a `for` that counts")
        }
        Some(Token::Symbol("<")) if matches!(first_word, "Collection" | "Set") => {
            diagnostic.help(format!("the items' type follows the name: `{first_word} name[Point(graph)];`"))
        }
        Some(Token::Symbol("<") | Token::TypeWord(_)) if matches!(first_word, "Map" | "PriorityQueue") => {
            diagnostic.help(format!("the types follow the name: `{first_word} name[Point(graph), double];`"))
        }
        Some(Token::Keyword(word) | Token::TypeWord(word))
            if expects("name") && !expects("if") && !expects("import") =>
        {
            diagnostic.help(format!("`{word}` is a keyword and cannot be used as a name"))
        }
        _ => diagnostic.suggest(first_word, ["foreach", "while", "switch", "single", "return", "parallel", "struct"]),
    }
}

/// Of all tokens that could follow, the ones that a person is likely to have left out.
fn summarise(expects: &impl Fn(&str) -> bool, expected: &[String]) -> String {
    let closers: Vec<_> =
        [")", "]", ";", ":"].into_iter().filter(|closer| expects(closer)).map(|closer| format!("`{closer}`")).collect();
    match () {
        () if expects("import") => "a function or a declaration".to_owned(),
        () if expects("if") => "a statement".to_owned(),
        () if expects("In") => "`In`".to_owned(),
        () if expects("number") => "an expression".to_owned(),
        () if expects("name") => "a name".to_owned(),
        () if expects("{") && expects(";") => "`{`".to_owned(),
        () if !closers.is_empty() => closers.join(" or "),
        () if expects("type_word") => "a type".to_owned(),
        () => {
            let symbols = expected
                .iter()
                .filter(|token| token.starts_with('"'))
                .map(|token| format!("`{}`", token.trim_matches('"')));
            symbols.rev().take(3).collect::<Vec<_>>().join(" or ")
        }
    }
}
