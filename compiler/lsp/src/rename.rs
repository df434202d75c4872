//! Renaming, which is refused unless every name keeps its meaning.

use crate::analysis::{Analysis, Depth, ROOT};
use crate::navigation::{Namesakes, Place};
use crate::workspace::{Document, Workspace};
use falcon_syntax::words::words;
use falcon_syntax::{KEYWORDS, TYPE_WORDS};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// For each file's name, where the old name starts.
pub type Edits = BTreeMap<String, Vec<usize>>;

fn shown(namesakes: &Namesakes, (file, start): &Place) -> String {
    let line = namesakes.text_of(file)[..*start].matches('\n').count() + 1;
    format!("{}:{line}", Path::new(file).file_name().unwrap_or_default().display())
}

/// A word that is spelt alike, and that the checker has not reached. For a local, only its own function counts.
fn unexplained(namesakes: &Namesakes, file: &str, starts: &[usize], is_local: bool) -> Option<Place> {
    let (mut item, mut depth, mut suspects, mut items) = (0, 0, Vec::new(), BTreeSet::new());
    for word in words(namesakes.text_of(file)) {
        depth += i32::from(word.text == "{") - i32::from(word.text == "}");
        item += usize::from(depth == 0 && matches!(word.text, "}" | ";"));
        let place = (file.to_owned(), word.range.start);
        if starts.contains(&place.1) {
            items.insert(item);
        } else if word.text == namesakes.name && !namesakes.meanings.contains_key(&place) {
            suspects.push((place, (!word.is_in_directive).then_some(item)));
        }
    }
    suspects
        .into_iter()
        .find(|(_, item)| !is_local || item.is_none_or(|item| items.contains(&item)))
        .map(|(place, _)| place)
}

/// Each name's definitions, with every word told by its file and its position among the words there. And the number of errors.
fn structure(analysis: &Analysis) -> (Vec<Vec<(usize, usize)>>, usize) {
    let all = Vec::from_iter(analysis.files().map(|(file, _)| words(analysis.text_of(file))));
    let position = |span: &falcon_syntax::source::Span| {
        (span.file, all[span.file].partition_point(|word| word.range.end < span.end))
    };
    let meanings = analysis
        .index
        .mentions
        .iter()
        .map(|(span, mention)| [span].into_iter().chain(&mention.definitions).map(position).collect());
    (meanings.collect(), analysis.diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count())
}

pub fn rename(place: &Place, namesakes: &Namesakes, new: &str, workspace: &Workspace) -> Result<Edits, String> {
    let old = &namesakes.name;
    if !matches!(&words(new)[..], [word] if word.is_name && word.text == new)
        || KEYWORDS.contains(&new)
        || TYPE_WORDS.contains(&new)
    {
        return Err(format!("`{new}` cannot be a name"));
    }
    let mut edits = Edits::new();
    namesakes.same_as(place).into_iter().for_each(|(file, start)| edits.entry(file).or_default().push(start));
    let mut renamed = workspace.clone();
    for (file, starts) in &edits {
        if !workspace.is_own(file) {
            return Err(format!("`{old}` belongs to the library"));
        }
        let mut text = namesakes.text_of(file).to_owned();
        starts.iter().rev().for_each(|&start| text.replace_range(start..start + old.len(), new));
        let unopened = || Document { uri: String::new(), version: 0, text: String::new(), is_imported: true };
        renamed.open.entry(file.clone()).or_insert_with(unopened).text = text;
    }
    for analysis in
        namesakes.analyses.iter().filter(|analysis| analysis.files().any(|(_, file)| edits.contains_key(file)))
    {
        let file = analysis.sources.name(ROOT);
        let starts = edits.get(file).map_or(&[][..], Vec::as_slice);
        let after = Analysis::of(&renamed, renamed.source(file)?, Depth::Names);
        if let Some(place) = unexplained(namesakes, file, starts, namesakes.is_local) {
            return Err(format!(
                "cannot tell whether the `{old}` at {} is the same; mend any errors there first",
                shown(namesakes, &place)
            ));
        }
        let ((names, errors), (former_names, former_errors)) = (structure(&after), structure(analysis));
        if names != former_names || errors > former_errors {
            return Err(format!(
                "`{new}` would clash with another name in {}",
                Path::new(file).file_name().unwrap_or_default().display()
            ));
        }
    }
    Ok(edits)
}
