//! The table that `falconc run --profile` prints.

use super::{LOOPS, PHASES, Row, SECTIONS};

const COUNTS: [&str; 6] = ["launches", "elements", "edges", "bytes_to_device", "bytes_from_device", "bytes_sent"];

/// The phases, with the slowest loops first under theirs. A count that is zero everywhere has no column.
pub(super) fn table(rows: &[Row]) -> String {
    let of = |section: usize| Vec::from_iter(rows.iter().filter(|row| row.section == SECTIONS[section].0));
    let (phases, mut loops) = (of(PHASES), of(LOOPS));
    loops.sort_by(|one, other| other.figure("seconds").total_cmp(&one.figure("seconds")));
    let total: f64 = phases.iter().map(|phase| phase.figure("seconds")).sum();
    let counts = Vec::from_iter(COUNTS.into_iter().filter(|count| loops.iter().any(|row| row.figure(count) > 0.0)));
    let timed = |name: String, row: &Row| {
        let seconds = row.figure("seconds");
        vec![name, format!("{seconds:.4}"), format!("{:.1}%", 100.0 * seconds / total.max(f64::MIN_POSITIVE))]
    };
    let mut lines = vec![Vec::from_iter(["", "seconds", "share"].iter().chain(&counts).map(|it| it.replace('_', " ")))];
    for phase in phases {
        lines.push(timed(phase.name.clone(), phase));
        for row in loops.iter().filter(|_| phase.name == "parallel loops") {
            let amounts = counts.iter().map(|count| row.figure(count).to_string());
            lines.push(timed(format!("  {}", row.name), row).into_iter().chain(amounts).collect());
        }
    }
    let width = |column: usize| lines.iter().filter_map(|line| line.get(column)).map(|it| it.chars().count()).max();
    let widths = Vec::from_iter((0..).map_while(width));
    let written = |line: &Vec<String>| {
        let figures = line.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}"));
        format!("{:<1$}{2}\n", line[0], widths[0], String::from_iter(figures))
    };
    lines.iter().map(written).collect()
}
