//! Falcon's `subgraph` and `contract`. A program takes their weights and images as it takes the columns of a file.

use super::columns::{Attribute, Kind, Owner, Role};
use super::staging::Staged;
use super::weights::Value;
use crate::graph::{DerivedGraph, Graph, LEFT_OUT, Weight, WeightType};
use crate::memory::{COPY_GRAIN, Cells, Place, Scalar};
use crate::{parallel, ranks};

/// A program that does not use the weights has none.
fn word_of<W: Scalar>(weights: &Cells<W>, edge: usize) -> u64 {
    weights.get(edge).map_or(0, |weight| weight.get().to_word())
}

/// Whether no sum of them is rounded.
fn sum_exactly<W: Scalar + Weight>(weights: &Cells<W>) -> bool {
    let digits = match W::TYPE {
        WeightType::Float => f32::MANTISSA_DIGITS,
        WeightType::Double => f64::MANTISSA_DIGITS,
        _ => return true,
    };
    let size = |edge: usize| match W::TYPE.value(word_of(weights, edge)) {
        Value::Real(weight) if weight == weight as i64 as f64 => weight.abs(),
        _ => f64::INFINITY,
    };
    parallel::map_runs(0..weights.len(), COPY_GRAIN, |run| run.map(size).sum::<f64>()).into_iter().sum::<f64>()
        < 2f64.powi(digits as i32)
}

impl Graph {
    pub fn take_subgraph<W: Scalar>(&mut self, source: &Graph, weights: &Cells<W>, members: &Cells<bool>) {
        self.take_derived(source, source.subgraph(&|edge| word_of(weights, edge), members));
    }

    /// Combines the weights in a fixed order, so `W` may also be the words of another type.
    pub fn take_contraction<W: Scalar>(
        &mut self,
        source: &Graph,
        weights: &Cells<W>,
        members: &Cells<bool>,
        groups: &Cells<i64>,
        combine: impl Fn(W, W) -> W + Sync,
    ) {
        self.contract(source, weights, (members, groups), combine, false);
    }

    /// The same, and quicker where the order of the weights cannot matter.
    pub fn take_typed_contraction<W: Scalar + Weight>(
        &mut self,
        source: &Graph,
        weights: &Cells<W>,
        members: &Cells<bool>,
        groups: &Cells<i64>,
        combine: impl Fn(W, W) -> W + Sync,
    ) {
        self.contract(source, weights, (members, groups), combine, ranks::count() == 1 && sum_exactly(weights));
    }

    fn contract<W: Scalar>(
        &mut self,
        source: &Graph,
        weights: &Cells<W>,
        grouping: (&Cells<bool>, &Cells<i64>),
        combine: impl Fn(W, W) -> W + Sync,
        is_in_any_order: bool,
    ) {
        let (weight, combine) =
            (|edge| word_of(weights, edge), |one, other| combine(W::from_word(one), W::from_word(other)).to_word());
        let derived = match is_in_any_order {
            true => source.contraction_in_any_order(weight, grouping, combine),
            false => source.contraction(&weight, grouping, &combine),
        };
        self.take_derived(source, derived);
    }

    fn take_derived(&mut self, source: &Graph, DerivedGraph { graph, weights, images }: DerivedGraph) {
        *self = graph;
        self.stage_words(Owner::Edges, vec![false; weights.len()], weights);
        let images = images[source.point_owners().own()].iter();
        let is_empty = images.clone().map(|&image| image == LEFT_OUT).collect();
        source.stage_words(Owner::Points, is_empty, images.map(|&image| image.into()).collect());
    }

    fn stage_words(&self, owner: Owner, is_empty: Vec<bool>, words: Vec<u64>) {
        let (title, kind, texts) = (String::new(), Kind::Number(WeightType::Unused), Default::default());
        let column = Attribute { title, owner, kind, role: Role::Plain, words, is_empty, texts };
        self.with_staging(|staged: &mut Staged| staged.keep(vec![column], None));
    }
}
