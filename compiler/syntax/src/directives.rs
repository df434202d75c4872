//! The preprocessor. It expands `#define`s without parameters, and ignores `#include <header>`.

use crate::diagnostic::{Diagnostic, Diagnostics, error};
use crate::lexer::{Spanned, Token, explain_unreadable};
use crate::source::Span;
use std::collections::HashMap;

/// Bounds the growth of definitions that repeat each other.
const MAX_TOKENS: usize = 2_000_000;

#[derive(Default)]
struct Expander<'s> {
    definitions: HashMap<&'s str, Vec<Token<'s>>>,
    /// As in C, a name is not expanded inside its own expansion.
    expanding: Vec<&'s str>,
    output: Vec<Spanned<'s>>,
}

/// Returns the tokens without directives and newlines, or None if some could not be read.
pub fn expand<'s>(tokens: &[Spanned<'s>], text: &str, diagnostics: &mut Diagnostics) -> Option<Vec<Spanned<'s>>> {
    let mut expander = Expander::default();
    let mut complete = true;
    for line in tokens.split(|(token, _)| *token == Token::Newline) {
        let outcome = match line {
            [(Token::Symbol("#"), _), (Token::Name("include"), _), (Token::Symbol("<"), _), ..] => Ok(()),
            _ if let Some((_, span)) = line.iter().find(|(token, _)| *token == Token::Unreadable) => {
                Err(explain_unreadable(text, *span))
            }
            [(Token::Symbol("#"), hash), directive @ ..] => expander.directive(*hash, directive),
            _ => line.iter().try_for_each(|&(token, span)| expander.push(token, span)),
        };
        if let Err(diagnostic) = outcome {
            diagnostics.push(diagnostic);
            complete = false;
        }
        if expander.output.len() > MAX_TOKENS {
            break;
        }
    }
    complete.then_some(expander.output)
}

impl<'s> Expander<'s> {
    fn directive(&mut self, hash: Span, tokens: &[Spanned<'s>]) -> Result<(), Diagnostic> {
        let span = tokens.first().map_or(hash, |(_, span)| hash.to(*span));
        match tokens {
            [(Token::Name("define"), _), (Token::Name(_), name), (Token::Symbol("("), open), ..]
                if name.end == open.start =>
            {
                Err(error(name.to(*open), "macros with parameters are not supported").help("write a function instead"))
            }
            [(Token::Name("define"), _), (Token::Name(name), _), value @ ..] => {
                self.definitions.insert(name, value.iter().map(|(token, _)| *token).collect());
                Ok(())
            }
            [(Token::Name("undef"), _), (Token::Name(name), _)] => {
                self.definitions.remove(name);
                Ok(())
            }
            [(Token::Name("include"), _), (Token::Text(path), file), ..] => {
                Err(error(*file, "`#include` cannot bring in code")
                    .help(format!("to use a Falcon module, write `import {path};`")))
            }
            _ => {
                Err(error(span, "unsupported directive")
                    .help("only `#define NAME value` and `#include <header>` exist"))
            }
        }
    }

    /// The tokens of an expansion all get the span of the name that the user wrote.
    fn push(&mut self, token: Token<'s>, span: Span) -> Result<(), Diagnostic> {
        if self.output.len() > MAX_TOKENS || self.expanding.len() > 200 {
            return Err(error(span, "the program is too large once its `#define`s are expanded")
                .help("use `const` variables for values that build on each other"));
        }
        match token {
            Token::Name(name)
                if !self.expanding.contains(&name)
                    && let Some(value) = self.definitions.get(name) =>
            {
                let value = value.clone();
                self.expanding.push(name);
                let outcome = value.into_iter().try_for_each(|token| self.push(token, span));
                self.expanding.pop();
                outcome
            }
            _ => {
                self.output.push((token, span));
                Ok(())
            }
        }
    }
}
