//! Keeping a property's column in step with its graph.

use super::{EdgeMap, Extent};
use crate::memory::{Array, COPY_GRAIN, Cells, Column, Place, Scalar};
use crate::parallel;
use crate::ranks::{self, Partition};
use crate::system;
use std::ops::Range;

impl<T: Scalar> Column<T> {
    /// Resizes a property of points, which has `width` values for each.
    pub fn fit(&mut self, points: &Partition, width: usize) {
        self.resize(points.total() * width);
    }

    /// Like [`Self::follow`], where some of the edges were added ones, whose values are in `added`.
    pub fn join(&mut self, added: &Cells<T>, map: &EdgeMap, width: usize) {
        *self = self.joined(added, map, width);
    }

    pub fn joined(&self, added: &Cells<T>, map: &EdgeMap, width: usize) -> Self {
        let Extent::All(_, owners) = &map.extent else { unreachable!("all rows have been rebuilt") };
        let joined = Self::zeroed(owners.total() * width);
        let own = &joined[owners.own().start * width..];
        parallel::for_each_run(0..map.origins.len(), COPY_GRAIN, &|run: Range<usize>| {
            for (slots, origin) in own[run.start * width..].chunks(width).zip(&map.origins[run]) {
                let values = (origin * width)
                    .checked_sub(self.len())
                    .map_or_else(|| &self[origin * width..], |start| &added[start..]);
                slots.iter().zip(values).for_each(|(slot, value)| slot.set(value.get()));
            }
        });
        joined
    }

    /// A column of which this rank has only its `own` values.
    pub(crate) fn placed(own: Array<T>, owners: &Partition) -> Self {
        if own.len() == owners.total() {
            return own.into();
        }
        let column = Self::zeroed(owners.total());
        system::will_use(&column[owners.own()]);
        column[owners.own()].iter().zip(own.iter()).for_each(|(cell, value)| cell.set(*value));
        column
    }

    /// Moves the values of an edge property, `width` for each edge, to where their edges went.
    pub fn follow(&mut self, map: &EdgeMap, width: usize) {
        if let Some(moved) = self.followed(map, width) {
            *self = moved;
        }
    }

    /// None if the values could move in place.
    pub(crate) fn followed(&self, map: &EdgeMap, width: usize) -> Option<Self> {
        let former_value = |index: usize| self[map.origins[index / width] * width + index % width].get();
        let moved_here = || Self::tabulate(map.origins.len() * width, former_value);
        match &map.extent {
            Extent::Run(start) => {
                self[start * width..].iter().zip(moved_here().iter()).for_each(|(to, from)| to.set(from.get()));
                None
            }
            Extent::All(..) if ranks::count() == 1 => Some(moved_here()),
            Extent::All(former, owners) => {
                let (moved, first) = (Self::zeroed(owners.total() * width), owners.own().start);
                for slot in 0..width {
                    let store = |position: usize, value| moved[(first + position) * width + slot].set(value);
                    ranks::fetch(ranks::GRAPH, former, &map.origins, |edge| self[edge * width + slot].get(), store);
                }
                Some(moved)
            }
        }
    }
}
