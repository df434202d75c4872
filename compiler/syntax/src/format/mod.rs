//! The formatter. It lays out the tokens as they are written, before `#define`s are expanded, so it changes only white space.
//!
//! `pieces` finds each token's role and comments, `spacing` the blanks between tokens, `statements` the lines, and `wrapping` the
//! breaks in a long line. Of the input's layout only two things count: blank lines between statements, and whether a comment
//! starts its line.

mod page;
mod pieces;
mod spacing;
mod statements;
mod wrapping;

use crate::diagnostic::{Diagnostics, error};
use crate::lexer::{Token, lex};
use crate::modules::{Imports, SourceFile, imported_type_names};
use crate::source::{Sources, Span};
use crate::{context, directives, parse};

/// None if the file has a syntax error. Its imports only say which names are types, and may be missing.
pub fn format(
    source: &SourceFile,
    imports: Imports,
    sources: &mut Sources,
    diagnostics: &mut Diagnostics,
) -> Option<String> {
    let (mark, given) = source.text.split_at(if source.text.starts_with('\u{feff}') { 3 } else { 0 });
    let text = &given.replace("\r\n", "\n").replace('\r', "\n");
    let (file, mut found) = (sources.add(source.name.clone(), text.clone()), Diagnostics::default());
    let written = lex(file, text);
    let classified = directives::expand(&written, text, &mut found).and_then(|tokens| {
        parse::check_bracket_depth(&tokens, &mut found)?;
        let tokens = context::classify(&tokens, &mut imported_type_names(source, &tokens, imports));
        parse::parse(file, text, tokens.clone(), &mut found).map(|_| tokens)
    });
    let classified = classified.filter(|_| !found.has_errors());
    diagnostics.append(found);
    let mut pieces = pieces::pieces(text, &written, &classified?);
    spacing::space(&mut pieces);
    let formatted = statements::lay_out(&pieces);
    if meaning(text) != meaning(&formatted) {
        diagnostics.push(
            error(Span::new(file, 0, 0), "falconc cannot format this file without changing it")
                .help("please report it"),
        );
        return None;
    }
    let has_returns = given.split_once('\n').is_some_and(|(first, _)| first.ends_with('\r'));
    Some(mark.to_owned() + &if has_returns { formatted.replace('\n', "\r\n") } else { formatted })
}

/// All but white space; and the tokens, with the end of each directive.
fn meaning(text: &str) -> (String, Vec<Token<'_>>) {
    let (tokens, mut kept) = (lex(0, text), Vec::new());
    for line in tokens.split(|(token, _)| *token == Token::Newline) {
        kept.extend(line.iter().map(|(token, _)| *token));
        kept.extend(matches!(line, [(Token::Symbol("#"), _), ..]).then_some(Token::Newline));
    }
    (text.split_whitespace().collect(), kept)
}
