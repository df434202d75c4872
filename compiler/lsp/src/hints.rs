//! What `falconc explain` says of each parallel loop, for the CPU.

use crate::analysis::ROOT;
use crate::positions::Encoding;
use crate::repair::line_around;
use crate::workspace::Workspace;
use falcon_core::analysis::explain_kernel;
use falcon_core::ir::Program;
use falcon_core::passes::notes::Finding;
use falcon_core::pipeline::{Pipeline, Stage, Unit};
use falcon_core::target::Target;
use falcon_syntax::SourceFile;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

#[derive(Default)]
struct Hint {
    summary: BTreeSet<String>,
    details: Vec<String>,
}

/// Those of `main`, or else of each function that can be called from outside. None if there are errors.
fn lowered(workspace: &Workspace, source: SourceFile) -> Vec<Program> {
    let compilation = falcon_core::compile(source.clone(), workspace.imports(), &mut |_, _| ());
    match compilation.program {
        Some(program) => vec![program],
        None => falcon_core::lower_functions(source, workspace.imports(), &mut Default::default(), &mut |_, _| ()).1,
    }
}

/// Those of one text, by the end of each loop's first line.
#[derive(Default)]
pub struct Hints {
    text: String,
    by_end: BTreeMap<usize, Hint>,
}

impl Hints {
    pub fn of(workspace: &Workspace, source: SourceFile) -> Self {
        let text = source.text.clone();
        let mut hints = BTreeMap::<usize, Hint>::new();
        for program in lowered(workspace, source) {
            let Some(unit) =
                Pipeline::new(&mut Default::default()).run(Stage::Optimise, Unit::new(program.clone(), Target::Cpu))
            else {
                continue;
            };
            for (kernel, site) in program.kernels().filter(|&(_, site)| program.span(site).file == ROOT) {
                let line = line_around(&text, program.span(site).start);
                let hint = hints.entry(line.start + text[line].trim_end().len()).or_default();
                let notes = Vec::from_iter(unit.notes.shown().filter(|note| note.location == program.location(site)));
                hint.summary.extend(notes.iter().filter_map(|note| match note.finding {
                    Finding::Raised => None,
                    Finding::Applied(schedule) => Some(schedule.to_string()),
                    Finding::Prevented(schedule) => Some(format!("no {schedule}")),
                }));
                for detail in notes.iter().map(|note| note.text.clone()).chain([explain_kernel(&program, kernel)]) {
                    hint.details.extend((!hint.details.contains(&detail)).then_some(detail));
                }
            }
        }
        Self { text, by_end: hints }
    }

    /// If the `text` is a later one, the hints move with their lines, and those of what has changed are left out.
    pub fn published(&self, text: &str, wanted: Range<usize>, encoding: Encoding) -> Value {
        let (old, new) = (self.text.as_bytes(), text.as_bytes());
        let same_start = old.iter().zip(new).take_while(|(old, new)| old == new).count();
        let same_end = old.iter().rev().zip(new.iter().rev()).take_while(|(old, new)| old == new).count();
        let moved = |end: usize| match old.len() - end {
            _ if end < same_start => Some(end),
            rest => (rest <= same_end).then(|| new.len() - rest),
        };
        let publish = |(&end, Hint { summary, details }): (&usize, &Hint)| {
            let end = moved(end).filter(|end| (wanted.start..=wanted.end).contains(end))?;
            let summary = Vec::from_iter(summary.iter().map(String::as_str)).join(", ");
            let label = if summary.is_empty() { "parallel".to_owned() } else { format!("parallel: {summary}") };
            let (position, tooltip) = (encoding.position(text, end), details.join("\n"));
            Some(json!({ "position": position, "label": label, "tooltip": tooltip, "paddingLeft": true }))
        };
        self.by_end.iter().filter_map(publish).collect()
    }
}
