//! Which rank runs which iteration, in a loop that is not over all points or edges.

use super::collections::Layers;
use crate::collection::{Away, Bag, Collection, Item, Items};
use crate::memory::Integer;
use crate::ranks::{self, CONTROL, Partition, Wire};
use std::collections::BTreeMap;
use std::ops::Range;

pub enum Deal<T> {
    /// To the owner of the point or edge that the function finds in an item.
    To(Partition, fn(&T) -> usize),
    Evenly,
    /// An item stays on the rank that added it.
    InPlace,
}

impl<T> Deal<T> {
    /// Each item with its rank. Dealing evenly starts at `first`.
    pub(super) fn address(&self, items: impl Iterator<Item = T>, first: usize) -> impl Iterator<Item = (usize, T)> {
        let turns = (0..ranks::count()).cycle().skip(first);
        items.zip(turns).map(move |(item, turn)| match self {
            Self::To(owners, index) => (owners.owner(index(&item)), item),
            Self::Evenly | Self::InPlace => (turn, item),
        })
    }

    /// This rank's part of items that all have.
    pub(super) fn own(&self, items: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
        let me = ranks::rank();
        self.address(items, 0).filter_map(move |(to, item)| (to == me).then_some(item))
    }
}

pub fn own_items<T>(items: impl Iterator<Item = T>, deal: Deal<T>) -> impl Iterator<Item = T> {
    deal.own(items).collect::<Vec<_>>().into_iter()
}

/// This rank's part of a range: the numbers of what it owns, or an even share.
pub fn own_range<T: Integer>(range: Range<T>, owners: Option<&Partition>) -> Range<T> {
    let (first, even) = (range.start.to_word(), Partition::even(crate::cpu::range_length(&range)));
    let position = |rank: usize| match owners {
        Some(owners) if rank > 0 && rank < ranks::count() => {
            (owners.of(rank).start as i128 - i128::from(first as i64)).clamp(0, even.total() as i128) as usize
        }
        _ if rank == ranks::count() => even.total(),
        _ => even.of(rank).start,
    };
    let [start, end] =
        [ranks::rank(), ranks::rank() + 1].map(|rank| T::from_word(first.wrapping_add(position(rank) as u64)));
    start..end
}

/// This rank's items for each round of a loop over a Collection. There is one round, and if the loop `adds` to the
/// Collection as many more as it takes to empty it. Each of those serves the lowest bucket of an ordered one.
pub fn rounds<T: Item + Wire>(
    collection: &Collection<T>,
    adds: bool,
    deal: Deal<T>,
) -> impl Iterator<Item = Collection<T>> {
    let (order, mut is_first) = (collection.order(), true);
    let mut buckets = BTreeMap::<i64, Vec<T>>::new();
    std::iter::from_fn(move || {
        if !is_first && !adds {
            return None;
        }
        let layers = Layers::of(collection);
        let (mut items, mut has_work) = (layers.dealt(&deal), layers.size() > 0);
        if adds || order.is_some() {
            collection.clear();
        }
        if let Some(order) = order.as_ref().filter(|_| adds) {
            items.drain(..).for_each(|item| buckets.entry(order.key(&item)).or_default().push(item));
            let own = buckets.keys().next().map_or((true, 0), |&lowest| (false, lowest));
            let (is_empty, lowest) = ranks::all_gather(CONTROL, own).into_iter().min().unwrap_or(own);
            (items, has_work) = (buckets.remove(&lowest).unwrap_or_default(), !is_empty);
        }
        (std::mem::take(&mut is_first) || has_work).then(|| {
            let round = Collection::default();
            round.with(|bag: &mut Bag<T>| bag.add_all(&mut items));
            round
        })
    })
}
