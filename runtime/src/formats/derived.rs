//! Falcon's `subgraph` and `contract`. A program takes their weights and images as it takes the columns of a file.

use super::columns::{Attribute, Kind, Owner, Role};
use super::staging::Staged;
use crate::graph::{DerivedGraph, Graph, LEFT_OUT, WeightType};
use crate::memory::{Cells, Place, Scalar};

/// A program that does not use the weights has none.
fn word_of<W: Scalar>(weights: &Cells<W>, edge: usize) -> u64 {
    weights.get(edge).map_or(0, |weight| weight.get().to_word())
}

impl Graph {
    pub fn take_subgraph<W: Scalar>(&mut self, source: &Graph, weights: &Cells<W>, members: &Cells<bool>) {
        self.take_derived(source, source.subgraph(&|edge| word_of(weights, edge), members));
    }

    pub fn take_contraction<W: Scalar>(
        &mut self,
        source: &Graph,
        weights: &Cells<W>,
        members: &Cells<bool>,
        groups: &Cells<i64>,
        combine: impl Fn(W, W) -> W + Sync,
    ) {
        let combine = |one, other| combine(W::from_word(one), W::from_word(other)).to_word();
        self.take_derived(source, source.contraction(&|edge| word_of(weights, edge), (members, groups), &combine));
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
