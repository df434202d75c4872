//! Matrix Market coordinate files: a banner, a size line, and one line for each entry.

use super::text::{Fault, Line, Text, shown};
use super::{Edges, Weight, check_edge_count, declared_ends, declared_points};
use crate::graph::{Arc, Labels};

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

/// The banner may stand anywhere among the leading comments: read as a comment, it would turn the size line
/// into an edge.
fn banner(text: &Text) -> Option<Line<'_>> {
    let mut comments = text.lines().take_while(|line| matches!(line.text()[0], b'%' | b'#'));
    comments.find(|line| words(line).next().is_some_and(|word| word == "matrixmarket"))
}

fn words(banner: &Line) -> impl Iterator<Item = String> {
    let words = banner.text().split(|byte| byte.is_ascii_whitespace() || b"%,".contains(byte));
    words.filter(|word| !word.is_empty()).map(|word| shown(word).to_lowercase())
}

pub(super) fn recognises(text: &Text) -> bool {
    banner(text).is_some()
}

/// Whether entries have values, and which of them are left out.
fn read_banner(banner: &Line) -> Result<(bool, Symmetry), Fault> {
    let words: Vec<String> = words(banner).collect();
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let ["matrixmarket", "matrix", layout, values, symmetry] = words[..] else {
        return Err(banner.fault("expected a banner such as `%%MatrixMarket matrix coordinate integer general`"));
    };
    let unsupported = |word, known| banner.fault(format!("cannot read `{word}` matrices, only {known}"));
    if layout != "coordinate" {
        return Err(unsupported(layout, "coordinate ones"));
    }
    let weighted = match values {
        "pattern" => false,
        "integer" | "real" | "double" => true,
        other => return Err(unsupported(other, "pattern, integer and real ones")),
    };
    match symmetry {
        "general" => Ok((weighted, Symmetry::General)),
        "symmetric" => Ok((weighted, Symmetry::Symmetric)),
        "skew-symmetric" => Ok((weighted, Symmetry::Skew)),
        other => Err(unsupported(other, "general, symmetric and skew-symmetric ones")),
    }
}

pub(super) fn read<W: Weight>(text: &Text) -> Result<Edges<W>, Fault> {
    let missing = || Fault { offset: 0, cause: "expected a `%%MatrixMarket` banner".to_owned() };
    let (weighted, symmetry) = read_banner(&banner(text).ok_or_else(missing)?)?;

    let mut lines = text.lines();
    let mut size = lines.next_data().ok_or_else(|| text.fault_at_end("the file ends before its size line"))?;
    let point_count = declared_points(&mut size)?;
    let columns = size.number("the number of columns")?;
    let entries = size.number("the number of entries")?;
    size.end()?;
    if columns != point_count as u64 {
        return Err(size.fault(format!("a graph needs a square matrix, but this one is {point_count} by {columns}")));
    }

    let (lists, found) = lines.parse(|line, arcs| {
        let (source, target) = declared_ends(line, 1, point_count)?;
        let payload = if weighted { line.weight()? } else { W::ONE };
        line.end()?;
        arcs.push(Arc { source, target, payload });
        if symmetry != Symmetry::General && source != target {
            let mirrored = if symmetry == Symmetry::Skew { payload.negative() } else { Some(payload) };
            let overflow = || line.fault("this weight's negative does not fit; call setWeightType(long) on the graph");
            arcs.push(Arc { source: target, target: source, payload: mirrored.ok_or_else(overflow)? });
        }
        Ok(())
    })?;
    check_edge_count(&size, entries, found)?;
    Ok(Edges { point_count, lists, directed: symmetry != Symmetry::Symmetric, labels: Labels::From(1) })
}
