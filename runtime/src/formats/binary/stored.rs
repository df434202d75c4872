//! Reading rows from any binary format, edge by edge.

use super::number;
use crate::formats::bytes::Bytes;
use crate::formats::fault::{Fault, Outcome, agree_on_fault};
use crate::formats::reading::Reading;
use crate::formats::{Weight, WeightType};
use crate::graph::BATCH;
use crate::ops::first_where;
use crate::parallel;
use crate::progress;
use crate::ranks::Partition;
use std::ops::Range;

/// Numbers of four or eight bytes at even distances in a file.
#[derive(Clone, Copy)]
pub(super) struct Numbers {
    pub start: usize,
    pub stride: usize,
    pub width: usize,
}

impl Numbers {
    pub fn packed(start: usize, width: usize) -> Self {
        Self { start, stride: width, width }
    }

    /// The file's size has been checked.
    #[inline]
    pub fn get(self, bytes: &[u8], index: usize) -> u64 {
        let offset = self.start + index * self.stride;
        if self.width == 4 { number::<4>(bytes, offset) } else { number::<8>(bytes, offset) }.unwrap_or_default()
    }

    /// For a format that gives only the size of its weights. Ordinary reals, taken for integers, are all huge.
    pub fn weight_type(self, bytes: &[u8], count: usize, reading: Reading) -> Outcome<WeightType> {
        let (integer, real) = if self.width == 4 { (i32::TYPE, f32::TYPE) } else { (i64::TYPE, f64::TYPE) };
        let is_ordinary_real = |word: u64| {
            let number = if self.width == 4 { f32::from_bits(word as u32).into() } else { f64::from_bits(word) };
            (1e-12..1e12).contains(&number.abs())
        };
        let sample =
            || (0..count).step_by(count / 1000 + 1).map(|edge| self.get(bytes, edge)).filter(|&word| word != 0);
        match reading.options.has_real_weights {
            Some(true) => Ok(real),
            None if reading.weights != WeightType::Unused
                && 2 * sample().filter(|&word| is_ordinary_real(word)).count() > sample().count() =>
            {
                Err(Fault::new(
                    "this format does not say what its weights are, and they could be reals or very large integers; set FALCON_BINARY_WEIGHTS to real or integer",
                ))
            }
            _ => Ok(integer),
        }
    }
}

pub(super) struct StoredRows {
    pub points: usize,
    pub edges: usize,
    /// Where each row ends.
    pub ends: Numbers,
    pub targets: Numbers,
    pub weights: Option<(Numbers, WeightType)>,
}

pub(super) fn offsets_out_of_order() -> Fault {
    Fault::new("the file is damaged: its rows do not rise from 0 to the number of edges")
}

pub(super) fn target_out_of_range(edge: usize, target: u64, points: usize) -> Fault {
    Fault::new(format!(
        "edge {edge} leads to point {target}, which is out of range: the header declares {points} points, from 0"
    ))
}

/// The word of type `wanted` for a stored weight.
#[inline(always)]
pub(super) fn converted(word: u64, stored: WeightType, wanted: WeightType, edge: usize) -> Outcome<u64> {
    let value = stored.value(word);
    wanted.word(value).map_err(|error| wanted.fault(format_args!("the weight `{value}` of edge {edge}"), error))
}

impl StoredRows {
    pub fn read(&self, bytes: &Bytes, reading: Reading) -> Outcome<()> {
        const RUN: usize = 16 * BATCH;
        let end = |point: usize| self.ends.get(bytes, point);
        let rises = !parallel::any_run(1..self.points, RUN, &|mut run| run.any(|point| end(point - 1) > end(point)));
        if !rises || self.points.checked_sub(1).map_or(0, end) != self.edges as u64 {
            return Err(offsets_out_of_order());
        }
        let (own, one) = (Partition::even(self.edges).own(), reading.weights.one());
        progress::stage("reading", own.len());
        let read_run = |run: Range<usize>| {
            let mut batch = reading.batch();
            let mut source = first_where(0..self.points, |point| end(point) > run.start as u64);
            for edge in run.clone() {
                while end(source) <= edge as u64 {
                    source += 1;
                }
                let target = self.targets.get(bytes, edge);
                if target >= self.points as u64 {
                    return Err(target_out_of_range(edge, target, self.points));
                }
                let payload = match self.weights {
                    _ if reading.gives_rows => edge as u64,
                    Some((words, stored)) => converted(words.get(bytes, edge), stored, reading.weights, edge)?,
                    None => one,
                };
                batch.push(source as u32, target as u32, payload);
            }
            for numbers in [self.targets].into_iter().chain(self.weights.map(|weights| weights.0)) {
                bytes.release(
                    numbers.start + run.start * numbers.stride..numbers.start + (run.end - 1) * numbers.stride,
                );
            }
            progress::advance(run.len());
            Ok(())
        };
        agree_on_fault(parallel::try_each_run(own, RUN, &read_run))
    }
}
