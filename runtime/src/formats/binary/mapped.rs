//! Using a `.fgraph` file's arrays where they are. Weights are copied only into another type.

use super::native::{HEADER, NativeFile};
use super::number;
use super::stored::{converted, offsets_out_of_order, target_out_of_range};
use crate::formats::bytes::Bytes;
use crate::formats::fault::{Fault, Outcome, agree_on_fault};
use crate::formats::{Loaded, Options, Weight, WeightType, memory};
use crate::graph::{Graph, Point, Rows};
use crate::memory::{Array, SharedBytes};
use crate::ops::first_where;
use crate::parallel;
use crate::ranks::{self, Partition};
use crate::sync::lock;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// How many elements a thread takes at a time.
const RUN: usize = 1 << 19;

/// Gives each rank about as many points and edges together.
fn by_size(offsets: &[usize]) -> Partition {
    let points = offsets.len() - 1;
    let point_at = |step: usize| first_where(0..points, |point| offsets[point] + point >= step);
    Partition::even(points + offsets[points]).map(point_at)
}

/// Checks that the `own` edges lead to points, and returns whether each row is in the order of its targets.
fn check_targets(offsets: &[usize], targets: &[Point], own: Range<usize>) -> Outcome<bool> {
    let (points, edges) = (offsets.len() - 1, offsets[own.start]..offsets[own.end]);
    // Both are counted without a branch.
    let of_run = |Range { start, end }| {
        let run = &targets[start..edges.end.min(end + 1)];
        let out_of_range: u32 = run.iter().map(|target| u32::from(target.0 >= points as u32)).sum();
        let descents: u32 = run.iter().zip(&run[1..]).map(|(target, next)| u32::from(target > next)).sum();
        let rows =
            offsets.partition_point(|&row| row <= start)..offsets.partition_point(|&row| row < start + run.len());
        let between_rows =
            rows.filter(|&row| offsets[row] != offsets[row - 1] && targets[offsets[row] - 1] > targets[offsets[row]]);
        (out_of_range == 0, descents as usize == between_rows.count())
    };
    let both = |one: (bool, bool), other: (bool, bool)| (one.0 && other.0, one.1 && other.1);
    match parallel::map_runs(edges.clone(), RUN, of_run).into_iter().fold((true, true), both) {
        (true, is_sorted) => Ok(is_sorted),
        (false, _) => {
            let edge = edges.into_iter().find(|&edge| targets[edge].index() >= points).unwrap_or_default();
            Err(target_out_of_range(edge, targets[edge].0.into(), points))
        }
    }
}

fn copy_run<W: Weight, const WIDTH: usize>(
    words: &[u8],
    stored: WeightType,
    first: usize,
    run: &mut [W],
) -> Outcome<()> {
    let words = words[WIDTH * first..].chunks_exact(WIDTH).map(|word| number::<WIDTH>(word, 0).unwrap_or_default());
    for (edge, (weight, word)) in (first..).zip(run.iter_mut().zip(words)) {
        *weight = W::of_word(converted(word, stored, W::TYPE, edge)?);
    }
    Ok(())
}

/// It has no branch, so that it is vectorised.
fn has_nan<W: Weight>(weights: &[W]) -> bool {
    weights.iter().fold(false, |found, weight| found | weight.partial_cmp(weight).is_none())
}

fn weights<W: Weight>(bytes: &Bytes, start: usize, stored: WeightType, edges: Range<usize>) -> Outcome<Array<W>> {
    let is_in_place = stored == W::TYPE && stored != WeightType::Unused && ranks::count() == 1;
    let map = is_in_place.then(|| bytes.private_mapping(start..start + edges.len() * stored.bytes())).flatten();
    if let Some(weights) = map.and_then(Array::<W>::in_private_mapping)
        && !parallel::any_run(0..weights.len(), RUN, &|run| has_nan(&weights[run]))
    {
        return Ok(weights);
    }
    let mut weights = vec![W::default(); edges.len()];
    let runs = Vec::from_iter(weights.chunks_mut(RUN).map(Mutex::new));
    let fill = |index: usize| {
        let (first, run) = (edges.start + index * RUN, &mut **lock(&runs[index]));
        let copied = match stored.bytes() {
            _ if const { matches!(W::TYPE, WeightType::Unused) } => Ok(()),
            0 => {
                run.fill(W::of_word(W::TYPE.one()));
                Ok(())
            }
            4 => copy_run::<W, 4>(&bytes[start..], stored, first, run),
            _ => copy_run::<W, 8>(&bytes[start..], stored, first, run),
        };
        bytes.release(start + first * stored.bytes()..start + (first + run.len()) * stored.bytes());
        copied
    };
    parallel::try_each_index(runs.len(), &fill)?;
    Ok(weights.into())
}

pub(in crate::formats) fn map_native<W: Weight>(native: &NativeFile, options: &Options) -> Outcome<Loaded<W>> {
    let NativeFile { bytes, header, layout } = native;
    memory::check_room(header.points, header.edges, W::TYPE.bytes(), options).map_err(Fault::new)?;
    let (edges, file) = (header.edges as usize, Arc::clone(bytes) as SharedBytes);
    let offsets: Array<usize> = Array::in_file(&file, HEADER..layout.targets);
    let targets: Array<Point> = Array::in_file(&file, layout.targets..layout.targets + 4 * edges);
    let share = Partition::even(offsets.len() - 1).own();
    let do_rise = ranks::all_agree(offsets[share.start..=share.end].is_sorted());
    if offsets[0] != 0 || offsets[offsets.len() - 1] != edges || !do_rise {
        return Err(offsets_out_of_order());
    }
    let owners = by_size(&offsets);
    let is_sorted = agree_on_fault(check_targets(&offsets, &targets, owners.own()))?;
    let by_target = ranks::all_agree(is_sorted);
    let weights =
        agree_on_fault(weights(bytes, layout.weights, header.weights, owners.map(|point| offsets[point]).own()))?;
    let (rows, labels) = (Rows { offsets, targets, payloads: vec![(); edges] }, native.labels()?);
    let graph = Graph::in_any_order(rows, by_target, header.is_directed, labels, owners);
    Ok(Loaded { graph, weights, is_weighted: header.weights != WeightType::Unused })
}
