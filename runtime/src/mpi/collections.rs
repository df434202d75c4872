//! Collections that loops have added to. Each rank keeps what it added, until serial code needs the items.

use super::shares::Deal;
use super::{requests, variables};
use crate::collection::{Away, Bag, Collection, Item, Items, keep_first_copies};
use crate::graph::{Graph, Point};
use crate::ranks::Purpose;
use crate::ranks::{self, CONTROL, Label, Partition, Wire};
use crate::stop::fail;
use crate::sync::lock;
use rustc_hash::FxHasher;
use std::any::Any;
use std::hash::Hasher;
use std::sync::{Arc, Mutex};

pub(super) const ITEMS: Label = ("(collections)", Purpose::Other);

/// The items of one loop, or of serial code.
pub(super) struct Layer<T> {
    items: Vec<T>,
    /// Whether every rank has them all, and not only its share.
    is_common: bool,
    /// Set if they are points, and each is at its owner.
    owners: Option<Partition>,
    total: usize,
}

/// The oldest layer first.
pub(super) struct Layers<T>(Vec<Arc<Layer<T>>>);

impl<T: Item + Wire> Away<T> for Layers<T> {
    fn size(&self) -> usize {
        self.0.iter().map(|layer| layer.total).sum()
    }

    fn items(&self) -> Vec<T> {
        let whole = |layer: &Arc<Layer<T>>| match layer.items.clone() {
            items if layer.is_common => items,
            share => ranks::each_list((ITEMS.0, Purpose::Replicate), share).flatten().collect(),
        };
        self.0.iter().flat_map(whole).collect()
    }
}

impl<T: Item + Wire> Layers<T> {
    /// None if the items are in this rank's memory.
    fn of_spread(collection: &Collection<T>) -> Option<Self> {
        (&*collection.away()? as &dyn Any).downcast_ref::<Self>().map(|layers| Self(layers.0.clone()))
    }

    fn common(items: Vec<T>) -> Self {
        Self(Vec::from_iter(
            (!items.is_empty()).then(|| Arc::new(Layer { total: items.len(), items, is_common: true, owners: None })),
        ))
    }

    /// This rank's share, for a loop that deals nothing. It does not know its size.
    pub fn here(items: Vec<T>) -> Self {
        Self(vec![Arc::new(Layer { total: 0, items, is_common: false, owners: None })])
    }

    pub fn of(collection: &Collection<T>) -> Self {
        Self::of_spread(collection).unwrap_or_else(|| Self::common(collection.snapshot().collect()))
    }

    /// Those that serial code has added.
    pub fn common_items(&self) -> impl Iterator<Item = T> {
        self.0.iter().filter(|layer| layer.is_common).flat_map(|layer| layer.items.iter().cloned())
    }

    pub fn write(&self, bytes: &mut Vec<u8>) {
        self.0.len().write(bytes);
        for layer in &self.0 {
            (layer.is_common, layer.total).write(bytes);
            ranks::write_list(&layer.items, bytes);
        }
    }

    pub fn read(bytes: &mut &[u8]) -> Self {
        let layers = (0..usize::read(bytes)).map(|_| {
            let (is_common, total) = Wire::read(bytes);
            Arc::new(Layer { items: ranks::read_list(bytes), is_common, owners: None, total })
        });
        Self(layers.collect())
    }

    /// The items that are dealt to this rank.
    pub fn dealt(&self, deal: &Deal<T>) -> Vec<T> {
        let layers = |is_common| self.0.iter().filter(move |layer| layer.is_common == is_common);
        let spread = || layers(false).map(|layer| &layer.items[..]).collect::<Vec<_>>().concat();
        let mut own = match deal {
            _ if layers(false).next().is_none() => Vec::new(),
            Deal::To(owners, _) if layers(false).all(|layer| layer.owners.as_ref() == Some(owners)) => spread(),
            Deal::InPlace => spread(),
            _ => deal.route(ITEMS, spread()),
        };
        own.extend(deal.own(layers(true).flat_map(|layer| &layer.items).cloned()));
        own
    }
}

/// Keeps one copy of each point, at its owner. The Collection's size stays as it was, which spares an exchange.
pub fn drop_duplicates(points: &Collection<Point>, graph: &Graph) {
    let (layers, owners) = (Layers::of(points), graph.point_owners());
    let mut items = layers.dealt(&Deal::To(owners.clone(), |point| point.index()));
    keep_first_copies(&mut items, owners.own().start);
    let layer = Layer { items, is_common: false, owners: Some(owners.clone()), total: layers.size() };
    points.send_away(Arc::new(Layers(vec![Arc::new(layer)])));
}

/// An item's home: the rank that knows whether a Collection has it.
fn home_rank<T: Item>(item: &T) -> usize {
    let mut hasher = FxHasher::default();
    item.feed(&mut hasher);
    (hasher.finish() % ranks::count() as u64) as usize
}

/// Gives every rank all items, for a loop that reads them. `visited_at` is where it has a `foreach` over them.
pub fn read_whole<T: Item>(collection: Option<&Collection<T>>, visited_at: Option<&str>) {
    let Some(collection) = collection else { return };
    collection.with(|_| ());
    if let Some(at) = visited_at.filter(|_| collection.shift().is_some()) {
        fail(
            "on a cluster, a parallel loop cannot take items out of a shared ordered Collection; loop over it instead",
            at,
        );
    }
}

/// How a loop adds to a Collection.
#[derive(Clone, Copy, PartialEq)]
pub enum Adds {
    Any,
    /// With `addUnique`, whose result it ignores.
    Unique,
    /// With [`add_unique`].
    UniqueAtOnce,
}

/// A Collection that the current loop adds to.
struct Open {
    address: usize,
    /// For [`Adds::UniqueAtOnce`]: the service, and the items that have this rank as their home.
    unique_service: Option<(usize, Arc<dyn Any + Send + Sync>)>,
}

static OPEN: Mutex<Vec<Open>> = Mutex::new(Vec::new());

/// While this lives, no [`Adding`] takes a Collection's additions: its worklist does.
pub(super) struct KeptOpen(usize);

impl KeptOpen {
    pub fn new<T>(collection: &Collection<T>) -> Self {
        let address = std::ptr::from_ref(collection).addr();
        lock(&OPEN).push(Open { address, unique_service: None });
        Self(address)
    }
}

impl Drop for KeptOpen {
    fn drop(&mut self) {
        lock(&OPEN).retain(|open| open.address != self.0);
    }
}

/// While this lives, a Collection's own memory takes this rank's additions.
pub struct Adding<'a, T: Item + Wire> {
    collection: &'a Collection<T>,
    /// None if the earlier items have stayed in the Collection.
    earlier: Option<Layers<T>>,
    stayed: usize,
    /// For [`Adds::Unique`]: the items that have this rank as their home.
    kept: Option<Arc<Collection<T>>>,
}

impl<'a, T: Item + Wire> Adding<'a, T> {
    /// None for a bad pointer, and for a Collection that is open under another name.
    pub fn to(collection: Option<&'a Collection<T>>, adds: Adds) -> Option<Self> {
        let (collection, mut open) = (collection?, lock(&OPEN));
        let address = std::ptr::from_ref(collection).addr();
        if open.iter().any(|other| other.address == address) {
            return None;
        }
        let kept = (adds != Adds::Any).then(|| {
            let kept = Arc::new(Collection::default());
            Layers::of(collection)
                .dealt(&Deal::To(ranks::Partition::even(ranks::count()), home_rank))
                .into_iter()
                .for_each(|item| kept.add(item));
            kept
        });
        let unique_service = kept.clone().filter(|_| adds == Adds::UniqueAtOnce).map(|kept| {
            let asked = kept.clone();
            (requests::offer(ITEMS.0, move |_, item| asked.add_unique(item).into(), |_, _| ()), kept as _)
        });
        open.push(Open { address, unique_service });
        let earlier = Layers::of_spread(collection).inspect(|_| collection.clear());
        Some(Self {
            collection,
            earlier,
            stayed: collection.size() as usize,
            kept: kept.filter(|_| adds == Adds::Unique),
        })
    }
}

impl<T: Item + Wire> Drop for Adding<'_, T> {
    fn drop(&mut self) {
        lock(&OPEN).retain(|open| open.address != std::ptr::from_ref(self.collection).addr());
        let mut stayed = self.collection.with(Bag::take_all);
        let mut items = if self.stayed == 0 { std::mem::take(&mut stayed) } else { stayed.split_off(self.stayed) };
        if let Some(kept) = &self.kept {
            items = ranks::route(ITEMS, items.into_iter().map(|item| (home_rank(&item), item)));
            items.retain(|item| kept.add_unique(item.clone()));
        }
        let total = variables::reduce_with(CONTROL, items.len()).into_iter().sum();
        let mut layers = self.earlier.take().unwrap_or_else(|| Layers::common(stayed));
        layers.0.extend((total > 0).then(|| Arc::new(Layer { items, is_common: false, owners: None, total })));
        self.collection.send_away(Arc::new(layers));
    }
}

/// Falcon's `addUnique` inside a loop that uses its result.
pub fn add_unique<T: Item + Wire>(collection: &Collection<T>, item: T) -> bool {
    let address = std::ptr::from_ref(collection).addr();
    let unique_service =
        lock(&OPEN).iter().find(|open| open.address == address).and_then(|open| open.unique_service.clone());
    let Some((service, kept)) = unique_service else { return collection.add_unique(item) };
    let is_new = match (home_rank(&item), kept.downcast_ref::<Collection<T>>()) {
        (home, Some(kept)) if home == ranks::rank() => kept.add_unique(item.clone()),
        (home, _) => requests::ask(home, service, item.clone(), None) != 0,
    };
    if is_new {
        collection.add(item);
    }
    is_new
}
