//! Which rank runs which iteration, in a loop that is not over all points or edges.

use crate::memory::Integer;
use crate::ranks::{self, Label, Partition, Wire};
use std::ops::Range;

pub enum Deal<T> {
    /// To the owner of the point or edge that the function finds in an item.
    To(Partition, fn(&T) -> usize),
    Evenly,
    /// An item stays on the rank that added it.
    InPlace,
}

impl<T> Deal<T> {
    /// Of items that this rank has added, gives `send` each that is for another, with that rank, and keeps the rest.
    #[inline]
    pub(super) fn split_off_others(&self, items: &mut Vec<T>, mut send: impl FnMut(usize, &T)) {
        let (me, mut turns, mut kept) = (ranks::rank(), (0..ranks::count()).cycle().skip(ranks::rank()), 0);
        let own = if let Self::To(owners, _) = self { owners.own() } else { 0..0 };
        for position in 0..items.len() {
            let peer = match self {
                Self::To(owners, index) => {
                    Some(index(&items[position])).filter(|it| !own.contains(it)).map(|it| owners.owner(it))
                }
                Self::Evenly => turns.next(),
                Self::InPlace => None,
            };
            match peer.filter(|&peer| peer != me) {
                Some(peer) => send(peer, &items[position]),
                None => {
                    items.swap(kept, position);
                    kept += 1;
                }
            }
        }
        items.truncate(kept);
    }

    /// Takes each of the items that this rank has added to its rank, and returns those for this one.
    pub(super) fn route(&self, label: Label, mut items: Vec<T>) -> Vec<T>
    where
        T: Wire,
    {
        let mut outgoing = vec![Vec::new(); ranks::count()];
        self.split_off_others(&mut items, |peer, item| item.write(&mut outgoing[peer]));
        ranks::all_to_all(label, outgoing).iter().for_each(|bytes| items.extend(ranks::decoded::<T>(bytes)));
        items
    }

    /// This rank's part of items that all have.
    pub(super) fn own(&self, items: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
        let me = ranks::rank();
        items.zip((0..ranks::count()).cycle()).filter_map(move |(item, turn)| {
            let rank = if let Self::To(owners, index) = self { owners.owner(index(&item)) } else { turn };
            (rank == me).then_some(item)
        })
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
