//! A variable or column that ranks share, and what is known of its mirrors.
//!
//! The compiler places an exchange wherever one may be needed. This keeps track of whether it is.

use super::exchanges::{Merge, Replica};
use super::links::{Links, Mirrors};
use super::requests::{self, AtOwner, Request};
use super::{Element, LocalCopy};
#[cfg(feature = "gpu")]
use crate::gpu::Resident;
use crate::graph::{EdgeMap, Extent, Point};
use crate::memory::{Column, Place, Scalar, Shared, Storage};
use crate::ranks::Purpose;
use crate::ranks::{self, Partition};
use crate::sync::lock;
use crate::{set, settings};
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, Weak};

/// What is known of a column's mirrors. Every rank has the same state.
struct State<T> {
    /// The mirrors that equal their owners.
    current: Vec<Arc<Links>>,
    /// The mirrors that can take updates without being reset first.
    ready: Option<(Merge<T>, Arc<Links>)>,
    /// The mirrors with updates that their owners have not seen.
    pending: Option<(Merge<T>, Arc<Links>)>,
    is_written_by_loops: bool,
}

struct Inner<H: Storage> {
    replica: Replica<H>,
    all: Arc<Links>,
    width: usize,
    /// Whether loops reach only what their rank owns, so that a device needs no more.
    has_no_mirrors: bool,
    state: Mutex<State<H::Element>>,
    is_everywhere: AtomicBool,
    /// The number of the service that answers requests for this column in the current loop.
    service: AtomicUsize,
}

/// Dereferences to this rank's copy.
pub struct Distributed<H: Storage>(Arc<Inner<H>>);

impl<H: Storage> Deref for Distributed<H> {
    type Target = LocalCopy<H>;

    #[inline]
    fn deref(&self) -> &LocalCopy<H> {
        &self.0.replica.local
    }
}

trait Synchronise: Send + Sync {
    fn synchronise(&self);
}

type Columns = Vec<Weak<dyn Synchronise>>;

/// Every column, if `FALCON_SYNC` is `all`.
static LIVE: LazyLock<Option<Mutex<Columns>>> = LazyLock::new(|| settings::synchronises_all().then(Mutex::default));

pub(super) fn synchronise_all_if_asked() {
    if let Some(live) = &*LIVE {
        lock(live).retain(|column| column.upgrade().inspect(|column| column.synchronise()).is_some());
    }
}

impl<H: Storage<Element: Element>> Synchronise for Inner<H> {
    fn synchronise(&self) {
        self.reduce();
        self.replica.local.take_back();
        let mut state = lock(&self.state);
        self.replica.broadcast(&self.all, Purpose::Replicate, state.is_written_by_loops);
        self.is_everywhere.store(true, Relaxed);
        state.ready = None;
    }
}

impl<H: Storage<Element: Element>> Inner<H> {
    fn reduce(&self) -> bool {
        let mut state = lock(&self.state);
        let pending = state.pending.take();
        if self.replica.owners.total() == 1 && !self.is_everywhere.swap(true, Relaxed) {
            state.ready = None;
            return self.replica.reduce_single(pending.map_or(Merge::Overwrite, |(merge, _)| merge));
        }
        pending.is_some_and(|(merge, links)| self.replica.reduce(&links, merge))
    }
}

impl<H: Storage<Element: Element>> Distributed<H> {
    /// `owners` are of whole elements. What this rank does not own must be zero.
    fn assemble(name: &'static str, storage: H, owners: &Partition, has_no_mirrors: bool) -> Self {
        let width = storage.cells().len().checked_div(owners.total()).unwrap_or(1);
        let owners = owners.map(|element| element * width);
        let window = if has_no_mirrors { owners.own() } else { 0..owners.total() };
        let inner = Arc::new(Inner {
            all: Links::all(&owners),
            replica: Replica::new(name, LocalCopy::in_window(name, storage, window), owners),
            width,
            has_no_mirrors,
            state: Mutex::new(State { current: Vec::new(), ready: None, pending: None, is_written_by_loops: false }),
            is_everywhere: false.into(),
            service: 0.into(),
        });
        LIVE.iter().for_each(|live| lock(live).push(Arc::downgrade(&inner) as _));
        Self(inner)
    }

    /// A property, of zeros.
    pub fn new(name: &'static str, zeros: H, owners: &Partition) -> Self {
        Self::assemble(name, zeros, owners, false)
    }

    /// One of which loops reach only what their rank owns.
    pub fn without_mirrors(name: &'static str, zeros: H, owners: &Partition) -> Self {
        Self::assemble(name, zeros, owners, true)
    }

    /// A variable or array that belongs to no point or edge. Ranks take turns at owning single variables.
    pub fn evenly(name: &'static str, zeros: H) -> Self {
        static VARIABLES: AtomicUsize = AtomicUsize::new(0);
        let owners = match zeros.cells().len() {
            1 => {
                let owner = VARIABLES.fetch_add(1, Relaxed) % ranks::count();
                Partition::new(|rank| usize::from(rank > owner))
            }
            length => Partition::even(length),
        };
        let column = Self::new(name, zeros, &owners);
        column.0.is_everywhere.store(true, Relaxed);
        column
    }

    /// Takes on other values, of which this rank has only its own.
    pub fn replace(&mut self, storage: H, owners: &Partition) {
        *self = Self::assemble(self.0.replica.name, storage, owners, self.0.has_no_mirrors);
    }

    fn links(&self, mirrors: Mirrors) -> Arc<Links> {
        Links::of(mirrors, self.0.width).unwrap_or_else(|| self.0.all.clone())
    }

    /// Gives the owners the mirrors' updates. Returns whether that changed an element that this rank owns.
    pub fn reduce(&self) -> bool {
        self.0.reduce()
    }

    /// Drops the mirrors' updates, as the owners are about to overwrite them.
    pub fn discard(&self) {
        if let Some((_, links)) = lock(&self.0.state).pending.take() {
            self.0.replica.rewind_mirrors(&links);
        }
    }

    /// Drops a Set's shortcuts, which searches leave in its mirrors.
    pub fn discard_shortcuts(&self) {
        self.take_back();
        self.0.replica.rewind_mirrors(&self.0.all);
    }

    /// Brings these mirrors up to date.
    pub fn broadcast(&self, mirrors: Mirrors) {
        if self.0.is_everywhere.load(Relaxed) {
            return;
        }
        let (links, mut state) = (self.links(mirrors), lock(&self.0.state));
        if !state.current.iter().any(|known| Arc::ptr_eq(known, &links)) {
            let is_all = matches!(mirrors, Mirrors::All);
            self.0.replica.broadcast(&links, if is_all { Purpose::Replicate } else { Purpose::Broadcast }, false);
            self.0.is_everywhere.store(is_all, Relaxed);
            state.current.push(links);
            state.ready.take_if(|(merge, _)| !merge.keeps());
        }
    }

    /// Gives every rank every element.
    pub fn replicate(&self) {
        self.broadcast(Mirrors::All);
    }

    fn mark_stale(&self) {
        let mut state = lock(&self.0.state);
        self.0.is_everywhere.store(false, Relaxed);
        state.current.clear();
        state.ready = None;
    }

    /// The next loop writes elements that its rank owns.
    pub fn will_write(&self) {
        self.mark_stale();
        lock(&self.0.state).is_written_by_loops = true;
    }

    /// The next loop updates these mirrors, which are up to date.
    pub fn will_update(&self, merge: Merge<H::Element>, mirrors: Mirrors) {
        let update = Some((merge, self.links(mirrors)));
        self.will_write();
        let mut state = lock(&self.0.state);
        (state.ready, state.pending) = (update.clone(), update);
    }

    /// The next loop updates these mirrors without reading them, so they need not be up to date.
    pub fn will_combine(&self, merge: Merge<H::Element>, mirrors: Mirrors) {
        let links = self.links(mirrors);
        let (is_ready, is_pending) = {
            let state = lock(&self.0.state);
            (
                state.ready.as_ref().is_some_and(|(ready, mirrors)| ready.is(merge) && Arc::ptr_eq(mirrors, &links)),
                state.pending.is_some(),
            )
        };
        if !is_ready {
            if is_pending {
                self.reduce();
            }
            self.0.replica.fill_mirrors(&links, merge.neutral());
        }
        self.will_update(merge, mirrors);
    }

    /// The next loop has its writes made by the owners, through [`Self::at_owner`].
    pub fn will_ask_owners(&self) {
        self.will_write();
        let inner = self.0.clone();
        let service = requests::offer(move |peer, (index, request): (usize, Request)| {
            let (previous, now) = request.answer(&inner.replica.local.cells()[index]);
            inner.replica.agreed_with(peer, index).set(now);
            Scalar::to_word(previous)
        });
        self.0.service.store(service, Relaxed);
    }

    #[inline]
    pub fn at_owner(&self, index: usize) -> impl Place<H::Element> {
        let Inner { replica, service, .. } = &*self.0;
        let ask = move |request: Request| {
            let (owner, service) = (replica.owners.owner(index), service.load(Relaxed));
            requests::ask(replica.name, owner, service, (index, request), |previous| {
                let previous = Scalar::from_word(previous);
                replica.set_mirror(index, request.outcome(previous));
                previous
            })
        };
        AtOwner::new(&replica.local.cells()[index], (!replica.owns(index)).then_some(ask))
    }

    /// One element, for serial code.
    #[inline]
    pub fn element(&self, index: usize) -> Serial<'_, H> {
        Serial(self, index)
    }
}

/// See [`Distributed::element`].
pub struct Serial<'a, H: Storage>(&'a Distributed<H>, usize);

impl<H: Storage<Element: Element>> Serial<'_, H> {
    #[inline]
    pub fn get(&self) -> H::Element {
        let (Inner { replica, is_everywhere, .. }, index) = (&*self.0.0, self.1);
        let here = || replica.local.element(index).get();
        if is_everywhere.load(Relaxed) {
            here()
        } else {
            ranks::value_from((replica.name, Purpose::Request), replica.owners.owner(index), here)
        }
    }

    pub fn set(&self, value: H::Element) {
        let (Inner { replica, is_everywhere, .. }, index) = (&*self.0.0, self.1);
        if is_everywhere.load(Relaxed) {
            return replica.set_everywhere(index, value);
        }
        self.0.mark_stale();
        if replica.owns(index) {
            replica.local.element(index).set(value);
        }
    }
}

impl<T: Element> Distributed<Shared<T>> {
    /// An assignment in serial code.
    pub fn assign(&self, value: T) {
        let mut state = lock(&self.0.state);
        (state.ready, state.pending) = (None, None);
        self.0.is_everywhere.store(true, Relaxed);
        self.0.replica.set_everywhere(0, value);
    }
}

impl<T: Element> Distributed<Column<T>> {
    /// Falcon's `union` inside a loop. The owner of the lower root decides.
    pub fn union(&self, first: Point, second: Point) -> bool {
        set::union_with(self, first, second, |root, step| self.at_owner(root).replace(T::default(), step).is_ok())
    }

    /// Falcon's `h.dist = g.dist`.
    pub fn copy_from(&self, source: &Self, at: &str) {
        Column::check_lengths(self, source, at);
        let own = self.0.replica.owners.own();
        let is_aligned = self.0.replica.owners == source.0.replica.owners;
        if !is_aligned {
            source.replicate();
        }
        if !(is_aligned && self.copy_on_device(source, own.clone())) {
            source.download();
            self.take_back();
            Column::copy(&self[..][own.clone()], &source[..][own], at);
        }
        self.mark_stale();
    }

    /// Takes on the length and the values of another column.
    pub fn clone_of(&mut self, source: &Self) {
        let Inner { replica, width, .. } = &*source.0;
        self.replace(Column::zeroed(source.len()), &replica.owners.map(|cell| cell / width));
        self.copy_from(source, "");
    }

    /// For an array that every rank has.
    pub fn resize(&mut self, length: usize) {
        let resized = Self::evenly(self.0.replica.name, Column::zeroed(length));
        self.download();
        self.iter().take(length).enumerate().for_each(|(index, cell)| resized.element(index).set(cell.get()));
        *self = resized;
    }

    /// For a property of points that every rank has.
    pub fn fit(&mut self, points: &Partition, width: usize) {
        self.download();
        let (fitted, own) = (Column::zeroed(points.total() * width), points.own());
        fitted
            .iter()
            .zip(self.iter())
            .take(own.end * width)
            .skip(own.start * width)
            .for_each(|(new, old)| new.set(old.get()));
        self.replace(fitted, points);
    }

    /// See [`Column::join`].
    pub fn join(&mut self, added: &Self, map: &EdgeMap, width: usize) {
        self.take_back();
        if let Extent::All(_, owners) = &map.extent {
            self.replace(self.joined(added, map, width), owners);
        }
    }

    /// See [`Column::follow`].
    pub fn follow(&mut self, map: &EdgeMap, width: usize) {
        self.take_back();
        match (self.followed(map, width), &map.extent) {
            (Some(moved), Extent::All(_, owners)) => self.replace(moved, owners),
            _ => self.mark_stale(),
        }
    }
}
