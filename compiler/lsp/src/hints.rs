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
use falcon_syntax::source::Sources;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

#[derive(Default)]
struct Hint {
    summary: BTreeSet<String>,
    details: Vec<String>,
}

/// Those of `main`, or else of each function that can be called from outside. None if there are errors.
fn lowered(workspace: &Workspace, source: SourceFile) -> (Sources, Vec<Program>) {
    let compilation = falcon_core::compile(source.clone(), workspace.imports(), &mut |_, _| ());
    match compilation.program {
        Some(program) => (compilation.sources, vec![program]),
        None => falcon_core::lower_functions(source, workspace.imports(), &mut Default::default(), &mut |_, _| ()),
    }
}

/// Each stands at the end of its loop's first line.
pub fn hints(workspace: &Workspace, source: SourceFile, wanted: Range<usize>, encoding: Encoding) -> Vec<Value> {
    let (sources, programs) = lowered(workspace, source);
    let (text, mut hints) = (sources.text(ROOT), BTreeMap::<usize, Hint>::new());
    for program in programs {
        let Some(unit) =
            Pipeline::new(&mut Default::default()).run(Stage::Optimise, Unit::new(program.clone(), Target::Cpu))
        else {
            continue;
        };
        for (kernel, site) in program.kernels().filter(|&(_, site)| program.span(site).file == ROOT) {
            let line = line_around(text, program.span(site).start);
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
    let publish = |(&end, Hint { summary, details }): (&usize, &Hint)| {
        let summary = Vec::from_iter(summary.iter().map(String::as_str)).join(", ");
        let label = if summary.is_empty() { "parallel".to_owned() } else { format!("parallel: {summary}") };
        json!({ "position": encoding.position(text, end), "label": label, "tooltip": details.join("\n"), "paddingLeft": true })
    };
    hints.iter().filter(|(end, _)| (wanted.start..=wanted.end).contains(end)).map(publish).collect()
}
