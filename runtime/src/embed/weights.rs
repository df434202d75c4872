//! The weights of a caller's graph: as they were given, and in each type that a call has asked for.

use super::bytes::{Bytes, Plain, word};
use crate::graph::{Graph, Topology, Weight, WeightType};
use crate::memory::COPY_GRAIN;
use crate::parallel;
use crate::sync::lock;
use std::ops::Range;
use std::sync::Mutex;

pub(super) struct Weights {
    pub kind: WeightType,
    pub given: Bytes,
    /// Whether the two directions of an undirected edge have yet to agree on the lighter weight.
    pub may_differ: bool,
    converted: Mutex<Vec<(WeightType, Bytes)>>,
}

/// Evaluates `$body` with `$type` as the Rust type of these weights, which is `u8` if there are none.
#[doc(hidden)]
#[macro_export]
macro_rules! with_rust_type {
    ($kind:expr, $type:ident => $body:expr) => {
        $crate::with_rust_type!($kind, $type, $body, i8 i16 u16 i32 u32 i64 u64 f32 f64)
    };
    ($kind:expr, $type:ident, $body:expr, $($rust:ty)*) => {
        match $kind {
            $(kind if kind == <$rust as $crate::graph::Weight>::TYPE => {
                type $type = $rust;
                $body
            })*
            _ => {
                type $type = u8;
                $body
            }
        }
    };
}

impl Weights {
    pub fn new(kind: WeightType, given: Bytes, may_differ: bool) -> Self {
        Self { kind, given, may_differ, converted: Mutex::default() }
    }

    pub fn of<W: Weight>(values: &[W]) -> Self {
        Self::new(W::TYPE, packed(W::TYPE, values.len(), &|edge| values[edge].word()), false)
    }

    /// The word of each edge's given weight.
    pub fn words(&self) -> impl Fn(usize) -> u64 + Sync {
        let (bytes, size) = (&*self.given, self.kind.bytes());
        move |edge| word(&bytes[edge * size..][..size])
    }

    /// An integer type must hold each exactly. An edge without a weight has 1.
    pub fn converted(&self, structure: &Graph, kind: WeightType) -> Result<Bytes, String> {
        if kind == WeightType::Unused {
            return Ok(Bytes::default());
        }
        if let Some((_, known)) = lock(&self.converted).iter().find(|(known, _)| *known == kind) {
            return Ok(known.clone());
        }
        let made = with_rust_type!(kind, W => self.convert::<W>(structure))?;
        lock(&self.converted).push((kind, made.clone()));
        Ok(made)
    }

    fn convert<W: Weight + Plain>(&self, structure: &Graph) -> Result<Bytes, String> {
        let (count, words) = (structure.edge_count(), self.words());
        let weight = |edge: usize| W::TYPE.converted(self.kind, words(edge));
        let check = |mut run: Range<usize>| run.try_for_each(|edge| weight(edge).map(drop));
        if self.kind != WeightType::Unused {
            parallel::try_each_run(0..count, COPY_GRAIN, &check)?;
        }
        let weight = |edge: usize| W::of_word(weight(edge).unwrap_or_default());
        if self.may_differ && !structure.seems_symmetric_with(&words) {
            let lighter = structure.edges().map(|(edge, source)| {
                let reverse = weight(structure.edge_between(structure.target(edge), source, "the graph"));
                if reverse < weight(edge) { reverse } else { weight(edge) }
            });
            return Ok(Bytes::of(lighter.collect()));
        }
        Ok(if W::TYPE == self.kind {
            self.given.clone()
        } else {
            Bytes::of(parallel::tabulate(count, COPY_GRAIN, weight))
        })
    }
}

/// Weights of this type, from their words.
pub(super) fn packed(kind: WeightType, count: usize, word: &(dyn Fn(usize) -> u64 + Sync)) -> Bytes {
    let count = if kind == WeightType::Unused { 0 } else { count };
    with_rust_type!(kind, W => Bytes::of(parallel::tabulate(count, COPY_GRAIN, |edge| W::of_word(word(edge)))))
}
