//! A row for each program, with a dot for each graph at its time over GAP's, on a logarithmic scale.

use crate::Cell;

const COLOURS: [(&str, &str); 3] = [("kronecker", "#0072b2"), ("uniform", "#009e73"), ("road", "#d55e00")];
const TICKS: [f64; 5] = [0.125, 0.25, 0.5, 1.0, 2.0];

/// In pixels.
const WIDTH: usize = 680;
const TOP: usize = 56;
const ROW: usize = 22;

fn x_of(ratio: f64) -> f64 {
    520.0 + 100.0 * ratio.log2().clamp(-3.3, 1.5)
}

pub fn svg(cells: &[Cell]) -> String {
    let mut programs = Vec::<&str>::new();
    for cell in cells {
        programs.extend(Some(&*cell.program).filter(|program| !programs.contains(program)));
    }
    programs.sort_by_key(|program| program.starts_with("std:"));
    let bottom = TOP + ROW * programs.len();
    let mut lines = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{}" font-family="sans-serif" font-size="13">"#, bottom + 26),
        r#"<rect width="100%" height="100%" fill="white"/>"#.to_owned(),
        r#"<text x="12" y="20" font-weight="bold">Time divided by the GAP Benchmark Suite's: left of 1 is faster</text>"#.to_owned(),
    ];
    for ((kind, colour), x) in COLOURS.into_iter().zip((220..).step_by(110)) {
        lines.push(format!(
            r#"<circle cx="{x}" cy="38" r="4" fill="{colour}"/><text x="{}" y="42">{kind}</text>"#,
            x + 8
        ));
    }
    for tick in TICKS {
        let (x, stroke) = (x_of(tick), if tick == 1.0 { "black" } else { "lightgrey" });
        lines.push(format!(r#"<path d="M{x} {TOP}V{bottom}" stroke="{stroke}"/>"#));
        lines.push(format!(r#"<text x="{x}" y="{}" text-anchor="middle">{tick}</text>"#, bottom + 16));
    }
    for (program, y) in programs.into_iter().zip((TOP + ROW / 2..).step_by(ROW)) {
        lines.push(format!(r#"<text x="12" y="{}">{program}</text>"#, y + 4));
        for cell in cells.iter().filter(|cell| cell.program == program) {
            let (_, colour) = COLOURS.into_iter().find(|(kind, _)| cell.graph.starts_with(kind)).unwrap();
            lines.push(format!(
                r#"<circle cx="{:.0}" cy="{y}" r="4" fill="{colour}" opacity="0.8"/>"#,
                x_of(cell.ratio)
            ));
        }
    }
    lines.join("\n") + "\n</svg>\n"
}
