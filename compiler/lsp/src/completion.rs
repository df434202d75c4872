//! What may stand at the cursor.

use crate::analysis::{Analysis, Depth, ROOT};
use crate::repair::{blank, line_around};
use crate::workspace::Workspace;
use falcon_core::check::{Member, built_in_functions, constant_names};
use falcon_syntax::words::{Word, words};
use falcon_syntax::{KEYWORDS, SourceFile, TYPE_WORDS};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

/// The protocol's kinds of items.
const METHOD: u8 = 2;
const FUNCTION: u8 = 3;
const FIELD: u8 = 5;
const VARIABLE: u8 = 6;
const MODULE: u8 = 9;
const KEYWORD: u8 = 14;
const CONSTANT: u8 = 21;

/// Those that are keywords only where they stand.
const OTHER_KEYWORDS: &str = "In single serial speculative parallel sections section import auto typeof range \
    Map PriorityQueue Mesh Hypergraph ReduxSum ReduxMul ReduxMin ReduxMax";

/// Where the expression that ends with these words starts, as in `g.points[i + 1]`.
fn start_of_receiver(words: &[Word]) -> Option<usize> {
    let mut depth = 0;
    for (position, word) in words.iter().enumerate().rev() {
        depth += i32::from(matches!(word.text, ")" | "]")) - i32::from(matches!(word.text, "(" | "["));
        let follows = |texts: &[&str]| words[..position].last().is_some_and(|last| texts.contains(&last.text));
        if depth == 0 && word.is_name && !follows(&[".", "->"]) {
            return Some(word.range.start);
        }
    }
    None
}

/// The text with a whole statement where the cursor's is still being typed, in several ways of which one may check.
fn finished_texts(text: &str, earlier: &[Word], (start, dot_end): (usize, usize)) -> [String; 3] {
    let line = line_around(text, dot_end);
    let first = earlier
        .iter()
        .rposition(|word| matches!(word.text, ";" | "{" | "}") || word.range.start < line.start)
        .map_or(0, |last| last + 1);
    let mut open = Vec::new();
    for word in &earlier[first..] {
        match word.text {
            "(" => open.push(')'),
            "[" => open.push(']'),
            ")" | "]" => _ = open.pop(),
            _ => {}
        }
    }
    let (mut closed, mut alone) = (text.to_owned(), text.to_owned());
    blank(&mut closed, dot_end..line.end, true);
    closed.insert_str(dot_end, &format!("x{};", String::from_iter(open.into_iter().rev())));
    blank(&mut alone, dot_end..line.end, true);
    alone.insert_str(dot_end, "x;");
    // The heads of loops stay, as they declare names.
    let mut depth = 0;
    let heads = earlier[first..].iter().enumerate().filter(|(position, word)| {
        depth += i32::from(word.text == "(") - i32::from(word.text == ")");
        depth == 0
            && word.text == ")"
            && earlier[first..].get(position + 1).is_some_and(|next| next.is_name && next.range.start <= start)
    });
    let own =
        heads.last().map_or(earlier.get(first).map_or(start, |word| word.range.start), |(_, word)| word.range.end);
    blank(&mut alone, own.min(start)..start, false);
    [alone, closed, format!("{}x{}", &text[..dot_end], &text[dot_end..])]
}

fn members(workspace: &Workspace, source: &SourceFile, earlier: &[Word]) -> Option<BTreeSet<Member>> {
    let [receiver @ .., dot] = earlier else { return None };
    let asked_about = start_of_receiver(receiver)?..receiver.last()?.range.end;
    let texts = finished_texts(&source.text, earlier, (asked_about.start, dot.range.end)).into_iter();
    let analyses = texts.map(|text| {
        Analysis::of(workspace, SourceFile { text, ..source.clone() }, Depth::Members(asked_about.clone()))
    });
    analyses.map(|analysis| analysis.index.members).find(|members| !members.is_empty())
}

/// What is built in, what the file's top level and the function at the cursor declare, and the functions of the imports.
fn names(analysis: &Analysis, offset: usize) -> Vec<Value> {
    let keywords = KEYWORDS.iter().chain(TYPE_WORDS).copied().chain(OTHER_KEYWORDS.split_whitespace());
    let mut all = BTreeMap::from_iter(keywords.map(|word| (word, (KEYWORD, String::new()))));
    all.extend(constant_names().map(|name| (name, (CONSTANT, String::new()))));
    all.extend(built_in_functions().into_iter().map(|(name, usage)| (name, (FUNCTION, format!("{name}({usage})")))));
    let function_start = analysis.text[..offset].rfind("\n}").unwrap_or(0);
    for (span, mention) in analysis.index.mentions.iter().filter(|(span, mention)| mention.definitions.contains(span)) {
        let (name, detail) =
            (analysis.sources.snippet(*span), mention.descriptions.first().cloned().unwrap_or_default());
        let is_function = detail.contains(&format!("{name}("));
        let is_visible = match span.file {
            ROOT => !mention.is_local || (function_start..offset).contains(&span.start),
            file => {
                is_function
                    && !detail.starts_with("static")
                    && name != "main"
                    && !analysis.sources.name(file).starts_with("prelude/")
            }
        };
        all.extend(is_visible.then_some((name, (if is_function { FUNCTION } else { VARIABLE }, detail))));
    }
    all.extend(
        words(&analysis.text)
            .iter()
            .filter(|word| word.definition.is_some())
            .map(|word| (word.text, (CONSTANT, String::new()))),
    );
    all.into_iter().map(|(name, (kind, detail))| json!({ "label": name, "kind": kind, "detail": detail })).collect()
}

pub fn complete(workspace: &Workspace, analysis: &Analysis, source: &SourceFile, offset: usize) -> Vec<Value> {
    let all = words(&source.text);
    let earlier =
        &all[..all.partition_point(|word| word.range.end < offset || word.range.end == offset && !word.is_name)];
    match earlier {
        [.., import, std, dot] if (import.text, std.text, dot.text) == ("import", "std", ".") => {
            workspace.library.modules.modules().map(|(name, _)| json!({ "label": name, "kind": MODULE })).collect()
        }
        [.., dot] if matches!(dot.text, "." | "->") => {
            let item = |Member { name, is_function, detail }| json!({ "label": name, "kind": if is_function { METHOD } else { FIELD }, "detail": detail });
            let mut members = Vec::from_iter(members(workspace, source, earlier).unwrap_or_default());
            members.dedup_by(|one, other| one.name == other.name);
            members.into_iter().map(item).collect()
        }
        // A dot in a number, a string or a comment.
        _ if source.text[..offset].ends_with('.') => Vec::new(),
        _ => names(analysis, offset),
    }
}
