//! Errors and warnings: what is wrong, where, and what to do.

use crate::source::{Sources, Span};
use codespan_reporting::diagnostic::{self as report, Label, Severity};
use codespan_reporting::term::{self, termcolor};
use serde_json::json;
use std::io;

#[derive(Clone, Debug)]
pub struct Diagnostic {
    is_error: bool,
    span: Span,
    message: String,
    label: Box<str>,
    related: Vec<(Span, String)>,
    help: Option<String>,
}

pub fn error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic { is_error: true, span, message: message.into(), label: Box::default(), related: Vec::new(), help: None }
}

pub fn warning(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic { is_error: false, ..error(span, message) }
}

impl Diagnostic {
    /// The words under the main span.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: label.into().into(), ..self }
    }

    /// Adds a second place in the source, with its own label.
    pub fn also(mut self, span: Span, label: impl Into<String>) -> Self {
        self.related.push((span, label.into()));
        self
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Replaces the help if one of `known` looks like what `name` was meant to be.
    pub fn suggest<S: AsRef<str>>(self, name: &str, known: impl IntoIterator<Item = S>) -> Self {
        let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
        let near = |&(distance, ref other): &(usize, String)| {
            other != name
                && distance <= (name.len() + 1) / 3 + usize::from(other.starts_with(name) && name.len() > 1)
                && distance < name.len().min(other.len())
        };
        let ranked = known.into_iter().map(|other| (distance(other.as_ref()), other.as_ref().to_owned()));
        match ranked.filter(near).min() {
            Some((_, closest)) => self.help(format!("did you mean `{closest}`?")),
            None => self,
        }
    }

    /// Moves it to `span` if it is at a place that is `hidden`, and drops its other places that are.
    pub fn moved_out_of(mut self, is_hidden: impl Fn(Span) -> bool, span: Span) -> Self {
        self.related.retain(|(other, _)| !is_hidden(*other));
        Self { span: if is_hidden(self.span) { span } else { self.span }, ..self }
    }

    /// A warning at `span` that points to this diagnostic as its cause.
    pub fn as_cause_of_warning(&self, span: Span, message: impl Into<String>) -> Self {
        warning(span, message).also(self.span, &self.message)
    }

    pub fn is_error(&self) -> bool {
        self.is_error
    }

    pub fn span(&self) -> Span {
        self.span
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    pub fn advice(&self) -> Option<&str> {
        self.help.as_deref()
    }

    pub fn related(&self) -> &[(Span, String)] {
        &self.related
    }

    fn to_json(&self, sources: &Sources) -> serde_json::Value {
        let place = |span: Span, label: &str| {
            let [(line, column), (end_line, end_column)] =
                [span.start, span.end].map(|offset| sources.line_and_column(span.file, offset));
            let file = sources.name(span.file);
            json!({ "file": file, "line": line, "column": column, "end_line": end_line, "end_column": end_column, "label": label })
        };
        let related = self.related.iter().map(|(span, label)| place(*span, label));
        let spans = Vec::from_iter([place(self.span, &self.label)].into_iter().chain(related));
        let severity = if self.is_error { "error" } else { "warning" };
        let rendered = Diagnostics(vec![self.clone()]).render(sources);
        json!({ "severity": severity, "message": self.message, "help": self.help, "spans": spans, "rendered": rendered })
    }

    fn to_report(&self) -> report::Diagnostic<usize> {
        let primary = Label::primary(self.span.file, self.span.range()).with_message(&self.label);
        let related =
            self.related.iter().map(|(span, label)| Label::secondary(span.file, span.range()).with_message(label));
        report::Diagnostic::new(if self.is_error { Severity::Error } else { Severity::Warning })
            .with_message(&self.message)
            .with_labels_iter(std::iter::once(primary).chain(related))
            .with_notes_iter(self.help.iter().map(|help| format!("help: {help}")))
    }
}

#[derive(Default)]
pub struct Diagnostics(Vec<Diagnostic>);

/// More than this are unlikely to be read, or to be independent.
const MAX_SHOWN: usize = 50;

impl Diagnostics {
    /// Drops a repeat: a function is checked once for each use, but its errors are reported once.
    pub fn push(&mut self, diagnostic: Diagnostic) {
        let is_same = |known: &Diagnostic| known.span == diagnostic.span && known.message == diagnostic.message;
        if !self.0.iter().rev().take(1000).any(is_same) {
            self.0.push(diagnostic);
        }
    }

    pub fn append(&mut self, others: Diagnostics) {
        others.0.into_iter().for_each(|diagnostic| self.push(diagnostic));
    }

    pub fn iter(&self) -> impl Iterator<Item = &Diagnostic> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_errors(&self) -> bool {
        self.first_error().is_some()
    }

    pub fn first_error(&self) -> Option<&Diagnostic> {
        self.0.iter().find(|diagnostic| diagnostic.is_error)
    }

    /// One object on each line, in the order of the source.
    pub fn to_json(&self, sources: &Sources) -> String {
        let mut all = Vec::from_iter(&self.0);
        all.sort_by_key(|diagnostic| diagnostic.span);
        all.into_iter().map(|diagnostic| format!("{}\n", diagnostic.to_json(sources))).collect()
    }

    /// Writes them in the order of the source.
    pub fn write(&self, sources: &Sources, out: &mut impl termcolor::WriteColor) -> io::Result<()> {
        let mut shown: Vec<&Diagnostic> = self.0.iter().collect();
        shown.sort_by_key(|diagnostic| (!diagnostic.is_error, diagnostic.span));
        let hidden = shown.split_off(shown.len().min(MAX_SHOWN)).len();
        shown.sort_by_key(|diagnostic| diagnostic.span);
        for diagnostic in shown {
            term::emit_to_write_style(out, &term::Config::default(), &sources.files, &diagnostic.to_report())
                .map_err(io::Error::other)?;
        }
        if hidden > 0 {
            writeln!(out, "{hidden} more are not shown")?;
        }
        Ok(())
    }

    pub fn render(&self, sources: &Sources) -> String {
        let mut text = termcolor::NoColor::new(Vec::new());
        self.write(sources, &mut text).expect("a span lies outside its file");
        String::from_utf8_lossy(&text.into_inner()).into_owned()
    }
}
