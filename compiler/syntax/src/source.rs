//! Source files and positions in them.

use codespan_reporting::files::{Files, SimpleFiles};
use std::ops::Range;
use std::path::Path;

pub type FileId = usize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(file: FileId, start: usize, end: usize) -> Self {
        Self { file, start, end }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.end), ..self }
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

#[derive(Default)]
pub struct Sources {
    pub(crate) files: SimpleFiles<String, String>,
}

impl Sources {
    pub fn add(&mut self, name: String, text: String) -> FileId {
        self.files.add(name, text)
    }

    pub fn name(&self, file: FileId) -> &str {
        self.files.get(file).map_or("", |file| file.name())
    }

    pub fn text(&self, file: FileId) -> &str {
        self.files.get(file).map_or("", |file| file.source())
    }

    pub fn snippet(&self, span: Span) -> &str {
        self.text(span.file).get(span.range()).unwrap_or_default()
    }

    /// Both count from 1, and the column in characters.
    pub fn line_and_column(&self, file: FileId, offset: usize) -> (usize, usize) {
        self.files.location(file, offset).map_or((1, 1), |place| (place.line_number, place.column_number))
    }

    /// `file.fal:12`, without the folder, so that generated code is the same wherever it was compiled.
    pub fn location(&self, span: Span) -> String {
        let file = Path::new(self.name(span.file)).file_name().unwrap_or_default().to_string_lossy();
        format!("{file}:{}", self.files.line_index(span.file, span.start).map_or(0, |index| index + 1))
    }
}
