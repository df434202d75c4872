//! One file with its imports, parsed and checked.

use crate::positions::Encoding;
use crate::repair::repair;
use crate::workspace::Workspace;
use falcon_core::check::{self, Index, Survey};
use falcon_core::pipeline::Pipeline;
use falcon_syntax::SourceFile;
use falcon_syntax::diagnostic::{Diagnostic, Diagnostics};
use falcon_syntax::source::{FileId, Sources, Span};
use falcon_syntax::words::words;
use serde_json::{Value, json};
use std::ops::Range;
use std::sync::Arc;

/// The file itself, among the sources.
pub const ROOT: FileId = 0;

const MOST_REPAIRS: usize = 8;

/// Lowering a larger program takes too long to wait for after each edit.
const MOST_STATEMENTS: usize = 1500;

#[derive(PartialEq)]
pub enum Depth {
    /// Only what the checker finds, with the members of the expression in this range.
    Members(Range<usize>),
    Names,
    /// Also what lowering finds, such as races, if the program is small.
    Quick,
    Whole,
}

pub struct Analysis {
    /// As it is written. That of the `sources` may have been repaired.
    pub text: String,
    pub sources: Sources,
    pub index: Index,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether [`Depth::Whole`] would find no more.
    pub is_whole: bool,
    /// Shows another thread whether an edit has put an end to this analysis.
    pub life: Arc<()>,
}

impl Analysis {
    pub fn of(workspace: &Workspace, mut source: SourceFile, depth: Depth) -> Self {
        let (text, mut diagnostics, mut blanked) =
            (source.text.clone(), Vec::<Diagnostic>::new(), Vec::<Range<usize>>::new());
        let is_imported = workspace.open.get(&source.name).is_none_or(|document| document.is_imported);
        let asked_about =
            if let Depth::Members(range) = &depth { Some(Span::new(ROOT, range.start, range.end)) } else { None };
        let survey = Survey { is_imported, asked_about };
        loop {
            let (mut sources, mut found) = (Sources::default(), Diagnostics::default());
            let modules = falcon_syntax::parse_program(
                source.clone(),
                workspace.imports(),
                check::PRELUDE,
                &mut sources,
                &mut found,
            );
            let fault = found
                .iter()
                .filter(|fault| fault.span().file == ROOT)
                .max_by_key(|fault| fault.message().contains('{'));
            if let Some(fault) = fault.filter(|_| modules.is_none() && blanked.len() < MOST_REPAIRS) {
                let is_new = !blanked.iter().any(|range| range.contains(&fault.span().start))
                    && fault.span().start <= text.len();
                diagnostics.extend(is_new.then(|| fault.clone()));
                blanked.push(repair(&mut source.text, fault));
                continue;
            }
            let (program, index) =
                modules.map(|modules| check::survey(&modules, survey, &sources, &mut found)).unwrap_or_default();
            let (small, large): (Vec<_>, Vec<_>) =
                (program.into_iter().filter(|_| blanked.is_empty())).partition(|program| {
                    depth == Depth::Whole || depth == Depth::Quick && program.statements().count() <= MOST_STATEMENTS
                });
            small.into_iter().for_each(|program| _ = Pipeline::new(&mut found).lower(program, &sources));
            // What has been blanked may have declared a name, or returned a value.
            let lost = Vec::from_iter(
                blanked.iter().filter_map(|range| text.get(range.start..range.end.min(text.len()))).flat_map(words),
            );
            let may_import = lost.iter().any(|word| word.text == "import");
            let is_sound = |found: &&Diagnostic| {
                let (span, name) = (found.span(), sources.snippet(found.span()));
                let is_lost = lost.iter().any(|word| word.is_name && word.text == name)
                    || may_import && found.message().starts_with("unknown");
                let is_in_repair = span.file == ROOT
                    && (span.start > text.len() || blanked.iter().any(|range| range.contains(&span.start)));
                blanked.is_empty() || found.is_error() && !is_lost && !is_in_repair
            };
            diagnostics.extend(found.iter().filter(is_sound).cloned());
            return Self { text, sources, index, diagnostics, is_whole: large.is_empty(), life: Arc::default() };
        }
    }

    pub fn text_of(&self, file: FileId) -> &str {
        if file == ROOT { &self.text } else { self.sources.text(file) }
    }

    pub fn location(&self, span: Span, workspace: &Workspace, encoding: Encoding) -> Option<Value> {
        let uri = workspace.uri_of(self.sources.name(span.file))?;
        Some(json!({ "uri": uri, "range": encoding.range(self.text_of(span.file), span.range()) }))
    }

    /// Where the file imports another, or else its first import.
    fn import_of(&self, file: FileId) -> Range<usize> {
        let stem = std::path::Path::new(self.sources.name(file)).file_stem().unwrap_or_default().to_string_lossy();
        let words = words(&self.text);
        let mut lines = Vec::from_iter(
            words
                .iter()
                .filter(|word| word.text == "import")
                .map(|word| crate::repair::line_around(&self.text, word.range.start)),
        );
        lines.sort_by_key(|line| !self.text[line.clone()].contains(&*stem));
        lines.into_iter().next().unwrap_or_default()
    }

    /// An error in another file is shown where this one leads to it.
    pub fn published(&self, workspace: &Workspace, encoding: Encoding) -> Vec<Value> {
        let publish = |diagnostic: &Diagnostic| {
            let (span, mut message) = (diagnostic.span(), diagnostic.message().to_owned());
            let mut related = diagnostic.related().to_vec();
            let mut range = span.range();
            if span.file != ROOT {
                range = related
                    .iter()
                    .find(|(other, _)| other.file == ROOT)
                    .map_or_else(|| self.import_of(span.file), |(own, _)| own.range());
                message = format!("{}: {message}", self.sources.location(span));
                related.push((span, diagnostic.message().to_owned()));
            }
            message.extend(diagnostic.advice().map(|advice| format!("\nhelp: {advice}")));
            let related = related.into_iter().filter_map(|(span, label)| {
                Some(json!({ "location": self.location(span, workspace, encoding)?, "message": label }))
            });
            json!({
                "range": encoding.range(&self.text, range),
                "severity": if diagnostic.is_error() { 1 } else { 2 },
                "source": "falconc",
                "message": message,
                "relatedInformation": Vec::from_iter(related),
            })
        };
        self.diagnostics
            .iter()
            .filter(|diagnostic| diagnostic.is_error() || diagnostic.span().file == ROOT)
            .map(publish)
            .collect()
    }
}
