//! Describes the effects of each kernel in words, for `falconc explain`.

use super::{Access, AccessKind, Effects, Element};
use crate::ir::*;
use std::fmt::Write;

fn describe(access: &Access) -> String {
    let verb = match access.kind {
        AccessKind::Read => "read".to_owned(),
        AccessKind::Write(_) => "write".to_owned(),
        AccessKind::Reduce { operator, .. } => format!("{operator:?}").to_lowercase(),
        AccessKind::Swap => "swap".to_owned(),
        AccessKind::Find => return "find".to_owned(),
        AccessKind::Union => return "union".to_owned(),
    };
    let side = |direction| ["out-", "in-", ""][direction as usize];
    match access.element {
        Element::Scalar => verb,
        Element::Own => format!("{verb} own"),
        Element::Neighbour(direction) => format!("{verb} {}neighbour", side(direction)),
        Element::VisitedEdge(direction) => format!("{verb} visited {}edge", side(direction)),
        Element::Source => format!("{verb} source"),
        Element::Target => format!("{verb} target"),
        Element::Arbitrary => format!("{verb} any"),
    }
}

/// For each parallel loop, what it does with each property, variable and Collection.
pub fn explain(program: &Program) -> String {
    program
        .kernels()
        .map(|(kernel, site)| format!("{}: {}", program.location(site), explain_kernel(program, kernel)))
        .collect()
}

pub fn explain_kernel(program: &Program, kernel: &ForEach) -> String {
    let mut text = format!("foreach over {}\n", program.show_source(kernel));
    let effects = Effects::of(program, kernel);
    for column in effects.columns() {
        let mut uses: Vec<String> = effects.accesses_to(column).map(describe).collect();
        uses.sort();
        uses.dedup();
        _ = writeln!(text, "    {}: {}", program.columns[column].name, uses.join(", "));
    }
    for used in &effects.collections {
        let uses = [(used.reads, "read"), (used.adds, "add"), (used.changes, "change")];
        let uses: Vec<_> = uses.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
        _ = writeln!(text, "    {}: {}", program.show(&used.collection), uses.join(", "));
    }
    text
}
