//! METIS: a line `POINTS EDGES [FORMAT [WEIGHTS]]`, and then a line for each point with its neighbours, from 1.
//!
//! The digits of `FORMAT` say whether a line starts with a size, whether `WEIGHTS` numbers follow, and whether each
//! neighbour has a weight. An edge is listed at both ends and counted once. GAP's files count each entry and are
//! directed, and have no sizes where `FORMAT` promises them.

use super::fields::Line;
use super::lines::{Lines, SAMPLE, Text};
use super::numbers::{Notation, id};
use super::pieces::{Pieces, running_totals};
use crate::formats::fault::{Fault, Outcome};
use crate::formats::reading::{Found, Listing, Reading};
use crate::formats::{Separator, extension};
use crate::graph::Labels;
use std::path::Path;

struct Header<'a> {
    line: Line<'a>,
    body: Lines<'a>,
    points: u64,
    edges: u64,
    has_sizes: bool,
    point_weights: usize,
    has_edge_weights: bool,
}

/// How the lines are to be read, given how many there are and what they hold.
struct Shape {
    /// How many fields come before a point's neighbours.
    skipped: usize,
    listing: Listing,
    /// Otherwise a blank line is a point without edges.
    skips_blanks: bool,
    /// The point of each piece's first line.
    starts: Vec<usize>,
}

impl<'a> Header<'a> {
    fn of(text: Text<'a>) -> Outcome<Self> {
        let mut body = text.lines();
        let line = body.next_data().ok_or_else(|| text.fault_at_end("the file ends before its `POINTS EDGES` line"))?;
        let mut fields = line.clone();
        let (points, edges) = (fields.number("the number of points")?, fields.number("the number of edges")?);
        let mut optional =
            |what, default| if fields.clone().next().is_some() { fields.number(what) } else { Ok(default) };
        let (format, weights) = (optional("the format", 0)?, optional("the number of a point's weights", 1)?);
        fields.end()?;
        if ![0, 1, 10, 11, 100, 101, 110, 111].contains(&format) || weights > u16::MAX.into() {
            return Err(line.fault(
                "expected `POINTS EDGES`, and perhaps a format of three digits 0 or 1 and a number of weights",
            ));
        }
        let point_weights = if format % 100 >= 10 { weights.max(1) as usize } else { 0 };
        Ok(Self {
            line,
            body,
            points,
            edges,
            has_sizes: format >= 100,
            point_weights,
            has_edge_weights: format % 10 == 1,
        })
    }

    fn stride(&self) -> usize {
        1 + usize::from(self.has_edge_weights)
    }

    fn possible_skips(&self) -> impl Iterator<Item = usize> + use<> {
        (self.point_weights..=self.point_weights + usize::from(self.has_sizes)).rev()
    }

    /// Whether its first lines could each list other points.
    fn is_plausible(&self) -> bool {
        let fits = |skipped: usize, line: Line| {
            let fields: Vec<_> = line.skip(skipped).collect();
            fields.len() % self.stride() == 0
                && fields
                    .iter()
                    .step_by(self.stride())
                    .all(|field| id(field).is_some_and(|point| (1..=self.points).contains(&point)))
        };
        self.possible_skips().any(|skipped| self.body.data().take(SAMPLE).all(|line| fits(skipped, line)))
    }

    fn has_loops(&self, skipped: usize) -> bool {
        let mut lines = (1..).zip(self.body.with_blanks().take(SAMPLE));
        lines.any(|(point, line)| line.skip(skipped).step_by(self.stride()).any(|field| id(&field) == Some(point)))
    }

    fn shape(&self) -> Outcome<Shape> {
        let counts_of_pieces = Pieces::of(self.body, "counting").map_all(|_, piece| {
            let add = |[lines, filled, fields]: [usize; 3], line: Line| {
                [
                    lines + 1,
                    filled + usize::from(!line.is_blank()),
                    fields + if line.is_blank() { 0 } else { line.count() },
                ]
            };
            Ok(piece.with_blanks().fold([0; 3], add))
        })?;
        let [(line_starts, lines), (filled_starts, filled), (_, fields)] =
            [0, 1, 2].map(|kind| running_totals(counts_of_pieces.iter().map(|counts| counts[kind]).collect()));
        let entries = |skipped: usize| {
            (fields as u64)
                .checked_sub(self.points.checked_mul(skipped as u64)?)
                .filter(|numbers| numbers % self.stride() as u64 == 0)
                .map(|numbers| numbers / self.stride() as u64)
        };
        let readings = [(Listing::Twice, self.edges.saturating_mul(2)), (Listing::Directed, self.edges)].into_iter();
        let mut readings =
            readings.flat_map(|(listing, count)| self.possible_skips().map(move |skipped| (listing, count, skipped)));
        if filled as u64 > self.points {
            return Err(self.line.fault(format!("the header declares {} points, but {filled} lines follow; set FALCON_FORMAT=edges if this is not METIS", self.points)));
        }
        let is_short = (lines as u64) < self.points;
        // Half of an undirected graph is not a directed one.
        let Some((listing, _, skipped)) = readings.find(|&(listing, count, skipped)| {
            entries(skipped) == Some(count) && (listing == Listing::Twice || lines as u64 + 1 >= self.points)
        }) else {
            let (found, hint) = (
                fields / self.stride(),
                if is_short { "is the file cut short?" } else { "set FALCON_FORMAT=edges if this is not METIS" },
            );
            return Err(self.line.fault(format!(
                "the header declares {} points and {} edges, but {lines} lines with {found} entries follow; {hint}",
                self.points, self.edges
            )));
        };
        let skips_blanks = filled as u64 == self.points;
        Ok(Shape { skipped, listing, skips_blanks, starts: if skips_blanks { filled_starts } else { line_starts } })
    }
}

pub(super) fn recognises(text: Text, path: &Path) -> Outcome<bool> {
    let Ok(header) = Header::of(text) else { return Ok(false) };
    let mut widths: Vec<u64> = header.body.sample().into_iter().map(|line| line.count() as u64).collect();
    widths.sort_unstable();
    widths.dedup();
    let is_plausible = header.is_plausible();
    if ["graph", "metis", "chaco"].contains(&&*extension(path)) {
        let is_counted = widths == [3] && header.line.clone().count() == 2 && header.shape().is_err();
        return Ok(is_plausible && !is_counted || widths.len() > 1);
    }
    let shape = (is_plausible && !widths.is_empty()).then(|| header.shape().ok()).flatten();
    match shape.filter(|shape| !header.has_loops(shape.skipped) && header.points <= header.body.end as u64) {
        None => Ok(is_plausible && widths.len() > 2),
        Some(_) if widths != [header.line.clone().count() as u64] => Ok(true),
        Some(Shape { listing: Listing::Directed, .. }) => Ok(false),
        Some(shape) if !is_symmetric_at_start(&header, &shape) => Ok(false),
        Some(_) => {
            Err(header.line.fault("this may be a METIS file or an edge list; set FALCON_FORMAT to metis or edges"))
        }
    }
}

/// Whether the first points list each other both ways.
fn is_symmetric_at_start(header: &Header, shape: &Shape) -> bool {
    let neighbours =
        |line: Line| Vec::from_iter(line.skip(shape.skipped).step_by(header.stride()).filter_map(|field| id(&field)));
    let rows: Vec<_> = header.body.with_blanks().take(SAMPLE).map(neighbours).collect();
    let lists =
        |point: u64, other: u64| rows.get(point as usize - 1).map_or(rows.len() == SAMPLE, |row| row.contains(&other));
    (1..).zip(&rows).all(|(point, row)| row.iter().all(|&other| other > 0 && lists(other, point)))
}

pub(in crate::formats) fn read(text: Text, reading: Reading) -> Outcome<Found> {
    let header = Header::of(text)?;
    let points = reading
        .begin(header.points, header.edges.saturating_mul(2), Listing::Twice)
        .map_err(|fault| fault.at(header.line.offset))?;
    let Shape { skipped, listing, skips_blanks, starts } = header.shape()?;
    let notation = Notation::of([""; 0], Separator::Blanks, reading.options.decimal);
    Pieces::of(header.body, "reading").for_all(&|index, piece| {
        let (mut batch, lines) = (reading.batch(), piece.with_blanks().filter(|line| !(skips_blanks && line.is_blank())));
        for (source, mut line) in (starts[index]..).zip(lines).filter(|(_, line)| !line.is_blank()) {
            if source >= points {
                return Err(line.fault(format!("the header declares {points} points, and this is the line of point {}; a blank line is a point too", source + 1)));
            }
            (0..skipped).try_for_each(|_| line.number("a size or weight of the point").map(drop))?;
            while line.clone().next().is_some() {
                let target = line.number("a neighbour")?;
                if !(1..=header.points).contains(&target) {
                    return Err(line.fault(format!("point {target} is out of range: the header declares {points} points, from 1")));
                }
                let weight = match header.has_edge_weights {
                    true => notation.weight(&line.field("a weight")?, reading.weights).map_err(|fault: Fault| fault.at(line.offset))?,
                    false => reading.weights.one(),
                };
                batch.push(source as u32, target as u32 - 1, weight);
            }
        }
        Ok(())
    })?;
    Ok(Found { listing, labels: Some(Labels::From(1).into()), is_weighted: header.has_edge_weights })
}
