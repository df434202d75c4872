//! What a name means, where it is defined, and where else it stands.

use crate::analysis::{Analysis, Depth, ROOT};
use crate::repair::line_around;
use crate::workspace::{Workspace, imported_name};
use falcon_core::check::built_in_functions;
use falcon_syntax::source::{FileId, Span};
use falcon_syntax::words::{Word, words};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;

/// A file's name, and the start of a word in it.
pub type Place = (String, usize);

impl Analysis {
    /// The name that the offset is in, or just after.
    pub fn word_at(&self, offset: usize) -> Option<Word<'_>> {
        words(&self.text).into_iter().find(|word| word.is_name && (word.range.start..=word.range.end).contains(&offset))
    }

    /// The part of a word that has a meaning, such as the `cells` of `g.ncells`, and its definitions. None if the checker has not met it.
    pub fn meaning(&self, file: FileId, word: &Word) -> Option<(Range<usize>, BTreeSet<Span>)> {
        if let Some(definition) = &word.definition {
            return Some((word.range.clone(), [Span::new(file, definition.start, definition.end)].into()));
        }
        [word.range.start + 1, word.range.start].into_iter().find_map(|start| {
            let mention = self.index.mentions.get(&Span::new(file, start, word.range.end))?;
            Some((start..word.range.end, mention.definitions.clone()))
        })
    }

    /// The file that the import on this line brings in.
    pub fn imported_at(&self, offset: usize) -> Option<String> {
        let line = &self.text[line_around(&self.text, offset)];
        match &words(line)[..] {
            [import, std, _, name, ..] if import.text == "import" && std.text == "std" => {
                Some(format!("std/{}.fal", name.text))
            }
            [import, path, ..] if import.text == "import" => {
                Some(imported_name(self.sources.name(ROOT), line[path.range.clone()].trim_matches('"')))
            }
            _ => None,
        }
    }

    /// The `//` lines just above a definition, unless that is a parameter.
    fn comment_above(&self, definition: Span) -> String {
        let text = self.text_of(definition.file);
        let line = line_around(text, definition.start);
        let is_parameter = |before: &str| {
            !before.starts_with([' ', '\t']) && before.matches('(').count() > before.matches(')').count()
        };
        if text.get(line.start..definition.start).is_none_or(is_parameter) {
            return String::new();
        }
        let mut lines = Vec::from_iter(
            text[..line.start].lines().rev().map_while(|line| line.trim().strip_prefix("//")).map(str::trim),
        );
        lines.reverse();
        lines.join("\n")
    }

    /// The name's declaration, and the comment on it.
    pub fn describe(&self, word: &Word) -> Option<(String, String)> {
        let meaning = self.meaning(ROOT, word);
        let comment = meaning
            .iter()
            .flat_map(|(_, definitions)| definitions.first())
            .map(|&span| self.comment_above(span))
            .collect();
        let described = [word.range.start, word.range.start + 1]
            .map(|start| self.index.mentions.get(&Span::new(ROOT, start, word.range.end)));
        let declaration = match (&word.definition, described.into_iter().flatten().next()) {
            (Some(definition), _) => self.text[line_around(&self.text, definition.start)].trim().to_owned(),
            (_, Some(mention)) => Vec::from_iter(mention.descriptions.iter().map(String::as_str)).join("\n"),
            _ => built_in_functions()
                .into_iter()
                .find(|(name, _)| *name == word.text)
                .map(|(name, usage)| format!("{name}({usage})"))?,
        };
        (!declaration.is_empty()).then_some((declaration, comment))
    }

    pub fn files(&self) -> impl Iterator<Item = (FileId, &str)> {
        (0..).map(|file| (file, self.sources.name(file))).take_while(|(_, name)| !name.is_empty())
    }

    pub fn place(&self, span: Span) -> Place {
        (self.sources.name(span.file).to_owned(), span.start)
    }
}

/// All that is known of one spelling, in every file near one that has it.
pub struct Namesakes {
    pub name: String,
    /// Whether only the first file has been looked at.
    pub is_local: bool,
    pub analyses: Vec<Rc<Analysis>>,
    /// Each place that has a meaning, with its definitions.
    pub meanings: BTreeMap<Place, BTreeSet<Place>>,
}

impl Namesakes {
    pub fn of(name: &str, first: Rc<Analysis>, is_local: bool, workspace: &Workspace) -> Self {
        let (own, mut analyses) = (first.sources.name(ROOT).to_owned(), vec![first]);
        let others =
            (!is_local).then(|| workspace.files_near(&own)).into_iter().flatten().filter(|other| *other != own);
        let others = others.filter_map(|other| workspace.source(&other).ok()).filter(|other| {
            other.text.contains(name)
                && words(&other.text).iter().any(|word| word.text == name || word.text.strip_prefix('n') == Some(name))
        });
        let is_related = |other: &falcon_syntax::SourceFile| {
            other.text.contains("import") || analyses[0].files().any(|(_, known)| known == other.name)
        };
        let others = Vec::from_iter(others.filter(is_related));
        analyses.extend(others.into_iter().map(|other| Analysis::of(workspace, other, Depth::Names).into()));

        let mut meanings = BTreeMap::<Place, BTreeSet<Place>>::new();
        for analysis in &analyses {
            for (file, file_name) in analysis.files().filter(|&(file, _)| analysis.text_of(file).contains(name)) {
                let (text, mut depth) = (analysis.text_of(file), 0);
                let functions = analysis.index.mentions.iter().filter(|(span, mention)| {
                    span.file == file
                        && analysis.sources.snippet(**span) == name
                        && mention.definitions.contains(span)
                        && text.get(span.end..).is_some_and(|rest| rest.trim_start().starts_with('('))
                });
                let functions = BTreeSet::from_iter(functions.map(|(span, _)| *span));
                for word in words(text) {
                    depth += i32::from(matches!(word.text, "{" | "(")) - i32::from(matches!(word.text, "}" | ")"));
                    // The parser drops prototypes.
                    let prototype = || {
                        (depth == 0 && word.text == name && !word.is_in_directive && !functions.is_empty())
                            .then(|| (word.range.clone(), functions.clone()))
                    };
                    let meaning =
                        word.text.ends_with(name).then(|| analysis.meaning(file, &word).or_else(prototype)).flatten();
                    if let Some((range, definitions)) = meaning.filter(|(range, _)| text[range.clone()] == *name) {
                        let known = meanings.entry((file_name.to_owned(), range.start)).or_default();
                        known.extend(definitions.into_iter().map(|span| analysis.place(span)));
                    }
                }
            }
        }
        Self { name: name.to_owned(), is_local, analyses, meanings }
    }

    /// The places that mean the same as this one. A property may be declared for two graphs, and reached by one function.
    pub fn same_as(&self, place: &Place) -> BTreeSet<Place> {
        let mut same = BTreeSet::from([place.clone()]);
        loop {
            let count = same.len();
            for (place, definitions) in &self.meanings {
                if same.contains(place) || !same.is_disjoint(definitions) {
                    same.extend(definitions.iter().chain([place]).cloned());
                }
            }
            if same.len() == count {
                return same;
            }
        }
    }

    pub fn is_definition(&self, place: &Place) -> bool {
        self.meanings.get(place).is_some_and(|definitions| definitions.contains(place))
    }

    pub fn text_of(&self, file_name: &str) -> &str {
        let mut texts = self
            .analyses
            .iter()
            .filter_map(|analysis| Some(analysis.text_of(analysis.files().find(|(_, name)| *name == file_name)?.0)));
        texts.next().unwrap_or_default()
    }
}

/// The name at the offset, its place, and all that is spelt alike.
pub fn namesakes_at(analysis: &Rc<Analysis>, offset: usize, workspace: &Workspace) -> Option<(Place, Namesakes)> {
    let word = analysis.word_at(offset)?;
    let (range, definitions) = analysis.meaning(ROOT, &word).filter(|(_, definitions)| !definitions.is_empty())?;
    let is_local = word.definition.is_some()
        || definitions.iter().all(|&span| analysis.index.mentions.get(&span).is_some_and(|mention| mention.is_local));
    let namesakes = Namesakes::of(&analysis.text[range.clone()], analysis.clone(), is_local, workspace);
    Some((analysis.place(Span::new(ROOT, range.start, range.end)), namesakes))
}
