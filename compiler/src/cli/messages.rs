//! Errors and warnings on standard error, for people or for editors.

use super::arguments::MessageFormat;
use crate::diagnostic::Diagnostics;
use crate::source::Sources;
use codespan_reporting::term::termcolor::{ColorChoice, StandardStream};
use std::io::{self, IsTerminal, Write};

// There is nowhere left to report a failure to write these.
impl MessageFormat {
    pub fn show(self, diagnostics: &Diagnostics, sources: &Sources) {
        let colour = if io::stderr().is_terminal() { ColorChoice::Auto } else { ColorChoice::Never };
        _ = match self {
            Self::Human => diagnostics.write(sources, &mut StandardStream::stderr(colour)),
            Self::Json => io::stderr().write_all(diagnostics.to_json(sources).as_bytes()),
        };
    }

    /// For an error that has no place in a source.
    pub fn show_error(self, message: &str) {
        self.show_message("error", message);
    }

    pub fn show_warning(self, message: &str) {
        self.show_message("warning", message);
    }

    fn show_message(self, severity: &str, message: &str) {
        let rendered = format!("{severity}: {message}\n");
        let fields = serde_json::json!({
            "severity": severity, "message": message, "help": null, "spans": [], "rendered": rendered
        });
        _ = match self {
            Self::Human => write!(io::stderr(), "{rendered}"),
            Self::Json => writeln!(io::stderr(), "{fields}"),
        };
    }
}
