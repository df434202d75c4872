//! The effect summaries in words.

use super::{Access, Effects, Element, How};
use crate::ir::*;
use std::fmt::Write;

fn describe(access: &Access) -> String {
    let how = match access.how {
        How::Read => "read".to_owned(),
        How::Write(_) => "write".to_owned(),
        How::Reduce { operator, .. } => format!("{operator:?}").to_lowercase(),
        How::Swap => "swap".to_owned(),
        How::Find => return "find".to_owned(),
        How::Union => return "union".to_owned(),
    };
    let side = |direction| ["out-", "in-", ""][direction as usize];
    match access.element {
        Element::Scalar => how,
        Element::Own => format!("{how} own"),
        Element::Neighbour(direction) => format!("{how} {}neighbour", side(direction)),
        Element::VisitedEdge(direction) => format!("{how} visited {}edge", side(direction)),
        Element::Source => format!("{how} source"),
        Element::Target => format!("{how} target"),
        Element::Arbitrary => format!("{how} any"),
    }
}

/// For each parallel loop, what it does with each property, variable and Collection.
pub fn explain(program: &Program) -> String {
    let mut text = String::new();
    for (kernel, site) in program.kernels() {
        _ = writeln!(text, "{}: foreach over {}", program.location(site), program.show_source(kernel));
        let effects = Effects::of(program, kernel);
        for column in effects.columns() {
            let mut uses: Vec<String> = effects.to(column).map(describe).collect();
            uses.sort();
            uses.dedup();
            _ = writeln!(text, "    {}: {}", program.columns[column].name, uses.join(", "));
        }
        for used in &effects.collections {
            let uses = [(used.reads, "read"), (used.adds, "add"), (used.changes, "change")];
            let uses: Vec<_> = uses.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
            _ = writeln!(text, "    {}: {}", program.show(&used.collection), uses.join(", "));
        }
    }
    text
}
