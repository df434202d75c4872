//! Classifies each word by its surroundings, so that the grammar is LR(1) and few words are reserved.
//!
//! ```text
//! single (p) work(p);    // `single` is a keyword here ...
//! int single = 0;        // ... and a name here
//! ```

use crate::lexer::Spanned;
use crate::lexer::Token::{self, *};
use std::collections::HashSet;

pub const KEYWORDS: &[&str] = &[
    "break",
    "case",
    "continue",
    "default",
    "do",
    "else",
    "enum",
    "for",
    "foreach",
    "goto",
    "if",
    "return",
    "sizeof",
    "struct",
    "struct_rec",
    "switch",
    "union",
    "while",
];

pub const TYPE_WORDS: &[&str] = &[
    "bool",
    "_Bool",
    "char",
    "const",
    "double",
    "float",
    "int",
    "long",
    "short",
    "signed",
    "static",
    "typedef",
    "unsigned",
    "void",
    "Collection",
    "Edge",
    "Graph",
    "Point",
    "Set",
];

/// Type names that need no `typedef`.
pub const LIBRARY_TYPES: &[&str] =
    &["FILE", "size_t", "int8_t", "uint8_t", "int16_t", "uint16_t", "int32_t", "uint32_t", "int64_t", "uint64_t"];

const REDUCTIONS: &[&str] = &["ReduxSum", "ReduxMul", "ReduxMin", "ReduxMax"];

/// Type names that a module has only if it declares a variable or parameter of one of them. Otherwise they are free.
pub const MESH_TYPES: &[&str] = &["Mesh", "Triangle", "Side"];
pub const HYPERGRAPH_TYPES: &[&str] = &["Hypergraph", "Hyperedge"];

/// Whether a variable or parameter has one of these types, and no `typedef` gives it another meaning.
pub fn declares_one_of(types: &[&str], tokens: &[Spanned], type_names: &HashSet<String>) -> bool {
    let plain = Vec::from_iter(without_tags(tokens).into_iter().map(|(token, _)| token));
    let is_own = |name: &str| type_names.contains(name) || typedef_names(&plain).any(|own| own == name);
    (0..plain.len()).any(|start| match plain[start..] {
        [Name(name), Name(next), ..] if types.contains(&name) && !is_reserved(next) && next != "Redux" => {
            !matches!(plain[..start], [.., Name("struct" | "struct_rec" | "enum" | "union")]) && !is_own(name)
        }
        _ => false,
    })
}

/// C's hints, which change nothing here.
const IGNORED: &[&str] = &["inline", "register", "volatile"];

/// Turns names into keywords and type names where they are such. `type_names` holds those of the imported modules, and
/// gains this module's own.
pub fn classify<'s>(tokens: &[Spanned<'s>], type_names: &mut HashSet<String>) -> Vec<Spanned<'s>> {
    let tokens = &without_tags(tokens);
    let plain: Vec<Token> = tokens.iter().map(|(token, _)| *token).collect();
    type_names.extend(typedef_names(&plain).map(str::to_owned));
    let families =
        [MESH_TYPES, HYPERGRAPH_TYPES].into_iter().filter(|types| declares_one_of(types, tokens, type_names));
    let type_names = &type_names.iter().cloned().chain(families.flatten().map(|&name| name.to_owned())).collect();
    let mut output: Vec<Spanned> = Vec::new();
    let (mut position, mut open_conditionals) = (0, 0usize);
    while position < tokens.len() {
        let mut before = output.last().map(|(token, _)| *token);
        match before {
            Some(Symbol("?")) => open_conditionals += 1,
            Some(Symbol(";")) => open_conditionals = 0,
            // This `:` belongs to a `?`. Unlike that of a `case`, it does not start a statement.
            Some(Symbol(":")) if open_conditionals > 0 => {
                (before, open_conditionals) = (Some(Symbol("?")), open_conditionals - 1)
            }
            _ => {}
        }
        let (token, length) = classify_one(before, &plain[position..], type_names);
        output.extend(token.map(|token| (token, tokens[position].1.to(tokens[position + length - 1].1))));
        position += length;
    }
    mark_loops(&mut output);
    output
}

/// Drops the `<GPU>` tags. Where the program has a `GPU` of its own, one may be a comparison, and its place decides.
fn without_tags<'s>(tokens: &[Spanned<'s>]) -> Vec<Spanned<'s>> {
    let is_tag = |start: usize| matches!(tokens[start..], [(Symbol("<"), _), (Name("GPU"), _), (Symbol(">"), _), ..]);
    let is_own = |position: usize| tokens[position].0 == Name("GPU") && (position == 0 || !is_tag(position - 1));
    if (0..tokens.len()).any(is_own) {
        return tokens.to_vec();
    }
    let is_kept = |position: &usize| !(position.saturating_sub(2)..=*position).any(is_tag);
    (0..tokens.len()).filter(is_kept).map(|position| tokens[position]).collect()
}

fn ends_operand(token: Option<Token>) -> bool {
    matches!(token, Some(Name(_) | Number(_) | Character(_) | Text(_) | Symbol(")" | "]" | "++" | "--")))
}

/// The names that stand outside all brackets in a `typedef`, just before a `,`, `;` or `[`.
fn typedef_names<'s>(tokens: &[Token<'s>]) -> impl Iterator<Item = &'s str> {
    let mut depth: Option<i32> = None;
    tokens.windows(2).filter_map(move |pair| {
        match (pair, &mut depth) {
            ([Name("typedef"), _], _) => depth = Some(0),
            ([Symbol("{" | "[" | "("), _], Some(depth)) => *depth += 1,
            ([Symbol("}" | "]" | ")"), _], Some(depth)) => *depth -= 1,
            ([Symbol(";"), _], Some(0)) => depth = None,
            ([Name(name), Symbol("," | ";" | "[")], Some(0)) => return Some(*name),
            _ => {}
        }
        None
    })
}

/// The token that `ahead` starts with, or None if it is to be ignored, and how many tokens it replaces.
fn classify_one<'s>(
    before: Option<Token>,
    ahead: &[Token<'s>],
    type_names: &HashSet<String>,
) -> (Option<Token<'s>>, usize) {
    let starts_statement = matches!(before, None | Some(Symbol(";" | "{" | "}" | ")" | ":") | Keyword("else" | "do")));
    let after_qualifier = matches!(before, Some(TypeWord("const" | "static" | "typedef")));
    let after_type = !after_qualifier && matches!(before, Some(TypeWord(_) | TypeName(_) | LikeGraph(_)));
    let is_tag = matches!(before, Some(Keyword("struct" | "struct_rec" | "enum" | "union")));
    let token = match *ahead {
        [token @ Name(_), ..] if matches!(before, Some(Symbol("." | "->"))) => token,
        [Symbol("<"), Name("GPU"), Symbol(">"), ..] if after_type || !ends_operand(before) => return (None, 3),
        [Name(word), Name(_), ..] if IGNORED.contains(&word) && !after_type => return (None, 1),
        [Name("volatile"), Name(_) | Symbol("*"), ..] => return (None, 1),
        [Name("const"), ..] if before == Some(Symbol("*")) => return (None, 1),
        [Name(graph), Symbol("."), Name("getType"), Symbol("("), Symbol(")"), ..] => {
            return (Some(LikeGraph(graph)), 5);
        }
        [Name("parallel"), Name("sections"), ..] => return (Some(Keyword("parallel sections")), 2),
        [Name("serial"), Name("foreach"), ..] => return (Some(Keyword("serial foreach")), 2),
        [Name("speculative"), Name("foreach"), ..] => return (Some(Keyword("speculative foreach")), 2),
        [Name("Redux"), Symbol("("), Name(_), Symbol(")"), Symbol("="), ..] if ends_operand(before) => Keyword("Redux"),
        [Name(word), Symbol("="), ..] if REDUCTIONS.contains(&word) && !after_type && !starts_statement => {
            return (Some(Reduce(word)), 2);
        }
        [Name(word), ..] if KEYWORDS.contains(&word) => Keyword(word),
        [Name(word), ..] if TYPE_WORDS.contains(&word) => TypeWord(word),
        [token @ Name(_), ..] if is_tag || after_type => token,
        [Name("auto"), Name(next), ..] if !is_reserved(next) || TYPE_WORDS.contains(&next) => TypeWord("auto"),
        [Name("auto"), Symbol("*"), ..] if starts_statement && before != Some(Symbol(")")) => TypeWord("auto"),
        [Name("typeof"), Symbol("("), ..] => Keyword("typeof"),
        [Name("section"), Symbol("{"), ..] => Keyword("section"),
        [Name("single"), Symbol("("), ..] if starts_statement => Keyword("single"),
        [Name("import"), Name(_) | Text(_), ..] if starts_statement => Keyword("import"),
        [Name(name), next, ..] if (type_names.contains(name) || LIBRARY_TYPES.contains(&name)) => match next {
            Name(_) => TypeName(name),
            // After these, the name is being declared, by its `typedef` or as a variable that hides it.
            _ if matches!(before, Some(Name(_) | Symbol("*")))
                || matches!(next, Symbol(";" | "," | "[")) && starts_statement =>
            {
                Name(name)
            }
            Symbol("*" | "(" | ")" | "]" | "," | "<") => TypeName(name),
            _ => Name(name),
        },
        [token @ Name(_), Name("Redux"), Symbol("("), Name(_), Symbol(")"), Symbol("="), ..] => token,
        // Two names in a row can only be a declaration; the checker will say that the type is unknown.
        [Name(name), Name(next), Symbol(";" | "=" | "," | "[" | ")" | "("), ..]
            if (starts_statement && before != Some(Symbol(")"))
                || after_qualifier
                || matches!(before, Some(Symbol("(" | ","))))
                && !is_reserved(next) =>
        {
            TypeName(name)
        }
        [token, ..] => token,
        [] => return (None, 1),
    };
    (Some(token), 1)
}

fn starts_type(token: Option<Token>) -> bool {
    matches!(token, Some(TypeWord(_) | TypeName(_) | Keyword("struct" | "struct_rec" | "enum" | "typeof")))
}

fn is_reserved(word: &str) -> bool {
    [KEYWORDS, TYPE_WORDS, REDUCTIONS, &["In", "in", "single"]].iter().any(|words| words.contains(&word))
}

/// The position of the `)` that matches the `(` at `open`.
fn matching_parenthesis(tokens: &[Spanned], open: usize) -> Option<usize> {
    (tokens.get(open)?.0 == Symbol("(")).then_some(())?;
    let mut depth = 0;
    (open..tokens.len()).take_while(|&position| !matches!(tokens[position].0, Symbol(";" | "{"))).find(|&position| {
        depth += i32::from(tokens[position].0 == Symbol("(")) - i32::from(tokens[position].0 == Symbol(")"));
        depth == 0
    })
}

/// Finds the `In` of each `foreach`, and its condition if it has one.
fn mark_loops(tokens: &mut [Spanned]) {
    for start in 0..tokens.len() {
        if !matches!(tokens[start].0, Keyword("foreach" | "serial foreach" | "speculative foreach")) {
            continue;
        }
        let header_end = matching_parenthesis(tokens, start + 1);
        let limit = header_end.unwrap_or(tokens.len());
        let mut header = tokens[..limit].iter_mut().skip(start + 3).take(64);
        if let Some((token, _)) = header.find(|(token, _)| matches!(token, Name("In" | "in"))) {
            *token = Keyword("In");
        }
        let Some(open) = header_end.map(|end| end + 1) else { continue };
        let Some(close) = matching_parenthesis(tokens, open) else { continue };
        let token_at = |position: usize| tokens.get(position).map(|(token, _)| *token);
        let body_follows = match (token_at(close + 1), token_at(close + 2)) {
            (Some(Symbol("++" | "--")), next) => matches!(next, Some(Name(_) | Symbol("(" | "*"))),
            (Some(Symbol(symbol)), _) => ["{", "(", "*", ";", "!"].contains(&symbol),
            (next, _) => !matches!(next, Some(Reduce(_) | Keyword("Redux"))),
        };
        if body_follows && !starts_type(token_at(open + 1)) {
            tokens[open].0 = Condition;
        }
    }
}
