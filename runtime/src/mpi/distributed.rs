//! A variable or column that ranks share, and what is known of its mirrors.
//!
//! The compiler places an exchange wherever one may be needed. This keeps track of whether it is.

use super::exchanges::Replica;
use super::links::{Links, Mirrors};
use super::merge::Merge;
use super::remote::Asking;
use super::variables::{self, Contribution, Variable};
use super::{Element, LocalCopy};
#[cfg(feature = "gpu")]
use crate::gpu::Resident;
use crate::graph::{EdgeMap, Extent};
use crate::memory::{Column, Place, Shared, Storage};
use crate::ranks::{self, Blocks, CONTROL, Partition, Purpose};
use crate::sync::lock;
use crate::{settings, system};
use std::any::{Any, TypeId};
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, Weak};

/// What has been worked out from a column's values. Any write drops it.
#[derive(Default)]
struct Derived {
    fingerprint: Option<u64>,
    /// In another order, with what that is for.
    copy: Option<(Arc<Links>, Arc<dyn Any + Send + Sync>)>,
}

/// What is known of a column's mirrors. Every rank has the same state.
#[derive(Default)]
struct State<T> {
    /// The mirrors that equal their owners.
    current: Vec<Arc<Links>>,
    /// The mirrors that can take updates without being reset first.
    ready: Option<(Merge<T>, Arc<Links>)>,
    /// The mirrors with updates that their owners have not seen.
    pending: Option<(Merge<T>, Arc<Links>)>,
    /// Whether mirrors have filtered updates since the last broadcast. Their owners then differ from what was agreed, unless
    /// another kind of write undoes that.
    has_filtered: bool,
    is_written_by_loops: bool,
    /// What serial code has fetched.
    blocks: Blocks<Vec<T>>,
    single_reads: usize,
    derived: Derived,
}

pub(super) struct Inner<H: Storage> {
    pub replica: Replica<H>,
    pub asking: Asking<H::Element>,
    all: OnceLock<Arc<Links>>,
    width: usize,
    /// Whether loops reach only what their rank owns, so that a device needs no more.
    has_no_mirrors: bool,
    /// Whether it is a variable that is reduced whenever another is. With a device, that would cost a download.
    travels_with_others: bool,
    state: Mutex<State<H::Element>>,
    is_everywhere: AtomicBool,
}

/// Dereferences to this rank's copy.
pub struct Distributed<H: Storage>(pub(super) Arc<Inner<H>>);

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
        if state.is_written_by_loops {
            self.replica.forget();
        }
        self.replica.broadcast(self.all(), Purpose::Replicate);
        self.is_everywhere.store(true, Relaxed);
        (state.ready, state.has_filtered) = (None, false);
    }
}

impl<H: Storage<Element: Element>> Inner<H> {
    fn all(&self) -> &Arc<Links> {
        self.all.get_or_init(|| Links::all(&self.replica.owners))
    }

    fn conclude(&self, all: impl Iterator<Item = Contribution>) -> bool {
        let mut state = lock(&self.state);
        state.ready = None;
        self.is_everywhere.store(true, Relaxed);
        self.replica.conclude(state.pending.take().map(|(merge, _)| merge), all)
    }

    fn reduce(&self) -> bool {
        if !self.replica.is_single() {
            let pending = lock(&self.state).pending.take();
            return pending.is_some_and(|(merge, links)| self.replica.reduce(&links, merge));
        } else if self.travels_with_others && lock(&self.state).pending.is_some() {
            variables::reduce_with(CONTROL, ());
        }
        let label = (self.replica.name, Purpose::Reduce);
        !self.is_everywhere.load(Relaxed)
            && self.conclude(ranks::all_gather(label, self.replica.contribution()).into_iter())
    }
}

impl<H: Storage<Element: Element>> Variable for Inner<H> {
    fn contribution(&self) -> Option<(&'static str, Contribution)> {
        lock(&self.state).pending.as_ref().map(|_| (self.replica.name, self.replica.contribution()))
    }

    fn conclude(&self, all: &mut dyn Iterator<Item = Contribution>) {
        Inner::conclude(self, all);
    }
}

impl<H: Storage<Element: Element>> Distributed<H> {
    /// `owners` are of whole elements. What this rank does not own must be zero.
    fn assemble(name: &'static str, storage: H, owners: &Partition, has_no_mirrors: bool) -> Self {
        let width = storage.cells().len().checked_div(owners.total()).unwrap_or(1);
        let owners = owners.map(|element| element * width);
        let window = if has_no_mirrors { owners.own() } else { 0..owners.total() };
        system::will_use(&storage.cells()[owners.own()]);
        let inner = Arc::new(Inner {
            replica: Replica::new(name, LocalCopy::in_window(name, storage, window), owners),
            asking: Asking::default(),
            all: OnceLock::new(),
            width,
            has_no_mirrors,
            travels_with_others: TypeId::of::<H>() == TypeId::of::<Shared<H::Element>>() && !cfg!(feature = "gpu"),
            state: Mutex::default(),
            is_everywhere: false.into(),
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
        Links::of(mirrors, self.0.width).unwrap_or_else(|| self.0.all().clone())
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
        self.0.replica.forget();
    }

    /// Brings these mirrors up to date.
    pub fn broadcast(&self, mirrors: Mirrors) {
        if self.0.is_everywhere.load(Relaxed) {
            return;
        }
        let (links, mut state) = (self.links(mirrors), lock(&self.0.state));
        if !state.current.iter().any(|known| Arc::ptr_eq(known, &links)) {
            let is_all = matches!(mirrors, Mirrors::All);
            self.0.replica.broadcast(&links, if is_all { Purpose::Replicate } else { Purpose::Broadcast });
            self.0.is_everywhere.store(is_all, Relaxed);
            state.ready.take_if(|(merge, ready)| !merge.keeps() || !Arc::ptr_eq(ready, &links));
            state.current.push(links);
            state.has_filtered = false;
        }
    }

    /// Gives every rank every element.
    pub fn replicate(&self) {
        self.broadcast(Mirrors::All);
    }

    fn leave_mirrors_behind(&self, state: &mut State<H::Element>) {
        self.0.is_everywhere.store(false, Relaxed);
        state.current.clear();
        (state.ready, state.derived) = (None, Derived::default());
        if std::mem::take(&mut state.has_filtered) {
            self.0.replica.forget();
        }
    }

    /// The owners' values are changing, in ways that serial code does not see.
    pub(super) fn mark_stale(&self) {
        let mut state = lock(&self.0.state);
        self.leave_mirrors_behind(&mut state);
        state.blocks.clear();
        state.single_reads = 0;
    }

    /// The next loop writes elements that its rank owns.
    pub fn will_write(&self) {
        self.mark_stale();
        lock(&self.0.state).is_written_by_loops = true;
    }

    fn expect_updates(&self, merge: Merge<H::Element>, links: Arc<Links>) {
        let is_filter = matches!(merge, Merge::Filter(..));
        self.will_write();
        if self.0.travels_with_others {
            variables::note_updated(Arc::downgrade(&self.0) as _);
        }
        let mut state = lock(&self.0.state);
        state.pending = (!is_filter).then(|| (merge, links.clone()));
        (state.ready, state.has_filtered) = (Some((merge, links)), is_filter);
    }

    /// The next loop updates these mirrors, which are up to date.
    pub fn will_update(&self, merge: Merge<H::Element>, mirrors: Mirrors) {
        let links = self.links(mirrors);
        match merge {
            Merge::Filter(..) => self.0.replica.expect_answers(),
            _ => self.0.replica.record_mirrors(&links),
        }
        self.expect_updates(merge, links);
    }

    /// The next loop updates these mirrors without reading them, so they need not be up to date.
    pub fn will_combine(&self, merge: Merge<H::Element>, mirrors: Mirrors) {
        let links = self.links(mirrors);
        let (is_ready, is_pending) = {
            let mut state = lock(&self.0.state);
            // These mirrors either go on filtering, or get a new agreement.
            state.has_filtered = false;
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
        match merge {
            Merge::Filter(..) => self.0.replica.expect_answers(),
            _ if is_ready && !is_pending => self.0.replica.record_mirrors(&links),
            _ => {}
        }
        self.expect_updates(merge, links);
    }

    /// What `take` gave when it was last called, unless the column may have changed since.
    pub(super) fn fingerprint(&self, take: impl FnOnce() -> u64) -> u64 {
        let known = lock(&self.0.state).derived.fingerprint;
        let fingerprint = known.unwrap_or_else(take);
        *lock(&self.0.state).derived.fingerprint.insert(fingerprint)
    }

    /// The same for a copy that is made for these links.
    pub(super) fn copy_for<T: Any + Send + Sync>(&self, links: &Arc<Links>, make: impl FnOnce() -> T) -> Arc<T> {
        let known = lock(&self.0.state).derived.copy.clone().filter(|(known, _)| Arc::ptr_eq(known, links));
        let copy = known.and_then(|(_, copy)| copy.downcast().ok()).unwrap_or_else(|| Arc::new(make()));
        lock(&self.0.state).derived.copy = Some((links.clone(), copy.clone()));
        copy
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
        if is_everywhere.load(Relaxed) || ranks::count() == 1 {
            replica.local.element(index).get()
        } else {
            self.fetch()
        }
    }

    fn fetch(&self) -> H::Element {
        /// Code that reads no more elements than this between two loops gets them one by one.
        const MOST_SINGLE_READS: usize = 4;
        const BLOCK: usize = 4096;
        let (Inner { replica, state, .. }, index) = (&*self.0.0, self.1);
        let mut state = lock(state);
        if state.single_reads < MOST_SINGLE_READS {
            state.single_reads += 1;
            let here = || replica.local.element(index).get();
            return ranks::value_from((replica.name, Purpose::Request), replica.owners.owner(index), here);
        }
        let (block, offset) = state.blocks.get(index, &replica.owners, BLOCK, |owner, run| {
            replica.local.download();
            let values = || replica.local.cells()[run].iter().map(Place::get).collect();
            ranks::list_from((replica.name, Purpose::Replicate), owner, values)
        });
        block[offset]
    }

    pub fn set(&self, value: H::Element) {
        let (Inner { replica, is_everywhere, state, .. }, index) = (&*self.0.0, self.1);
        if is_everywhere.load(Relaxed) {
            replica.set_everywhere(index, value);
        } else if replica.owns(index) {
            replica.local.element(index).set(value);
        }
        let mut state = lock(state);
        state.derived = Derived::default();
        state.blocks.known(index).into_iter().for_each(|(block, offset)| block[offset] = value);
        if !is_everywhere.load(Relaxed) {
            self.0.leave_mirrors_behind(&mut state);
        }
    }
}

impl<T: Element> Distributed<Shared<T>> {
    /// An assignment in serial code.
    pub fn assign(&self, value: T) {
        let mut state = lock(&self.0.state);
        (state.ready, state.pending, state.derived) = (None, None, Derived::default());
        self.0.is_everywhere.store(true, Relaxed);
        self.0.replica.local.element(0).set(value);
    }
}

impl<T: Element> Distributed<Column<T>> {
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
