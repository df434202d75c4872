//! What the optimiser did to each loop, and what kept it from doing more.

use crate::ir::{Program, Site};
use std::fmt;

/// Why a rewrite does not apply.
pub(super) struct Obstacle {
    pub site: Site,
    pub cause: String,
}

pub(super) type Verdict<T> = Result<T, Obstacle>;

/// Lines of text, each under its loop's location.
#[derive(Default)]
pub struct Notes(Vec<(String, String)>);

impl Notes {
    fn add(&mut self, program: &Program, kernel: Site, text: String) {
        let note = (program.location(kernel).to_owned(), text);
        if !self.0.contains(&note) {
            self.0.push(note);
        }
    }

    pub(super) fn applied(&mut self, program: &Program, kernel: Site, rewrite: &str, effect: &str) {
        self.add(program, kernel, format!("applied {rewrite}: {effect}"));
    }

    pub(super) fn prevented(&mut self, program: &Program, kernel: Site, rewrite: &str, obstacle: Obstacle) {
        self.add(
            program,
            kernel,
            format!("no {rewrite}, because of {}: {}", program.location(obstacle.site), obstacle.cause),
        );
    }

    pub fn all(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(location, text)| (location.as_str(), text.as_str()))
    }
}

/// A paragraph, if there is anything to say.
impl fmt::Display for Notes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut notes: Vec<_> = self.all().collect();
        notes.sort_by_key(|(location, _)| {
            location.rsplit_once(':').map(|(file, line)| (file, line.parse::<usize>().ok()))
        });
        notes.iter().try_for_each(|(location, text)| writeln!(out, "{location}: {text}"))?;
        if notes.is_empty() { Ok(()) } else { writeln!(out) }
    }
}
