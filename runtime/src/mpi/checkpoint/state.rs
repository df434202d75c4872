//! What a loop reads and changes. Generated code lists it once, for taking its fingerprint, saving it and restoring it.

use crate::collection::{Collection, Item};
#[cfg(feature = "gpu")]
use crate::gpu::Resident;
use crate::graph::{Graph, Points, Topology};
use crate::memory::{Place, Scalar, Storage};
use crate::mpi::collections::Layers;
use crate::mpi::{Distributed, Element, Worklist};
use crate::ranks::{self, Wire, read_list, write_list};
use std::hash::{DefaultHasher, Hasher};

enum Purpose<'a> {
    /// Of the graphs, and of all else.
    Fingerprint([DefaultHasher; 2]),
    Save(Vec<u8>),
    Restore(&'a [u8]),
}

pub struct State<'a>(Purpose<'a>);

fn fingerprint(words: impl Iterator<Item = u64>) -> u64 {
    words.fold(0, |so_far, word| (so_far.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(1))
}

impl<H: Storage<Element: Element>> Distributed<H> {
    fn own_values(&self) -> impl Iterator<Item = H::Element> {
        self.reduce();
        self.download();
        self.cells()[self.0.replica.owners.own()].iter().map(Place::get)
    }
}

impl<'a> State<'a> {
    fn after(purpose: Purpose<'a>, visit: &mut dyn FnMut(&mut State)) -> Purpose<'a> {
        let mut state = Self(purpose);
        visit(&mut state);
        state.0
    }

    pub(super) fn fingerprints(visit: &mut dyn FnMut(&mut State)) -> [u64; 2] {
        let Purpose::Fingerprint(hashers) = Self::after(Purpose::Fingerprint(Default::default()), visit) else {
            unreachable!("the purpose stays")
        };
        hashers.map(|hasher| hasher.finish())
    }

    pub(super) fn save(visit: &mut dyn FnMut(&mut State)) -> Vec<u8> {
        let Purpose::Save(bytes) = Self::after(Purpose::Save(Vec::new()), visit) else {
            unreachable!("the purpose stays")
        };
        bytes
    }

    pub(super) fn restore(bytes: &'a [u8], visit: &mut dyn FnMut(&mut State)) {
        Self::after(Purpose::Restore(bytes), visit);
    }

    pub fn graph(&mut self, graph: &Graph) {
        let Purpose::Fingerprint([of_graphs, _]) = &mut self.0 else { return };
        of_graphs.write_u64(graph.attachment("fingerprint", || {
            let row = |point| graph.out_neighbours(point).map(Scalar::to_word).chain([u64::MAX]);
            let counts = [graph.point_count(), graph.edge_count(), graph.is_directed().into()].map(Scalar::to_word);
            fingerprint(counts.into_iter().chain(Points::new(graph.point_owners().own()).flat_map(row)))
        }));
    }

    fn include<H: Storage<Element: Element>>(&mut self, kind: usize, column: &Distributed<H>) {
        if let Purpose::Fingerprint(hashers) = &mut self.0 {
            hashers[kind].write_u64(column.fingerprint(|| fingerprint(column.own_values().map(Scalar::to_word))));
        }
    }

    /// A graph's weights, which the loop only reads.
    pub fn weights<H: Storage<Element: Element>>(&mut self, column: &Distributed<H>) {
        self.include(0, column);
    }

    /// Any other column that it only reads.
    pub fn input<H: Storage<Element: Element>>(&mut self, column: &Distributed<H>) {
        self.include(1, column);
    }

    pub fn column<H: Storage<Element: Element>>(&mut self, column: &Distributed<H>) {
        match &mut self.0 {
            Purpose::Fingerprint(_) => self.input(column),
            Purpose::Save(bytes) => column.own_values().for_each(|value| value.write(bytes)),
            Purpose::Restore(bytes) => {
                column.reduce();
                column.take_back();
                column.will_write();
                column.cells()[column.0.replica.owners.own()].iter().for_each(|cell| cell.set(Wire::read(bytes)));
                // That gives a variable to all ranks.
                column.reduce();
            }
        }
    }

    /// A local that the loop only reads.
    pub fn constant<T: Wire + Clone>(&mut self, value: &T) {
        if let Purpose::Fingerprint([_, of_values]) = &mut self.0 {
            of_values.write(&ranks::encoded([value.clone()]));
        }
    }

    pub fn local<T: Wire + Clone>(&mut self, value: &mut T) {
        match &mut self.0 {
            Purpose::Fingerprint(_) => self.constant(value),
            Purpose::Save(bytes) => value.write(bytes),
            Purpose::Restore(bytes) => *value = T::read(bytes),
        }
    }

    pub fn items<T: Item + Wire>(&mut self, collection: &Collection<T>) {
        match &mut self.0 {
            // What loops have added may differ from run to run.
            Purpose::Fingerprint([_, of_values]) => {
                of_values.write(&ranks::encoded(Layers::of(collection).common_items()))
            }
            Purpose::Save(bytes) => Layers::of(collection).write(bytes),
            Purpose::Restore(bytes) => collection.send_away(std::sync::Arc::new(Layers::read(bytes))),
        }
    }

    pub fn worklist<T: Item + Wire>(&mut self, worklist: &mut Worklist<T>) {
        match &mut self.0 {
            Purpose::Fingerprint([_, of_values]) => of_values.write_usize(worklist.waiting().len()),
            Purpose::Save(bytes) => write_list(&worklist.waiting(), bytes),
            Purpose::Restore(bytes) => worklist.replace_waiting(read_list(bytes)),
        }
    }
}
