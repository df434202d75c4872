//! Variables and columns that have copies on devices.

use super::memory::{Array, Growth};
use super::words::{Element, packed, unpacked};
use super::{current, device, is_on_cpu};
use crate::collection::{Collection, Item, Items};
use crate::memory::{Column, Place, Shared, Storage};
use crate::sync::lock;
use std::ops::{Deref, DerefMut, Range};
use std::sync::atomic::{
    AtomicBool,
    Ordering::{Acquire, Release},
};
use std::sync::{Arc, Mutex};

/// A variable or a column that a device can hold.
pub trait Host: Storage<Element: Element> {}

impl<H: Storage<Element: Element>> Host for H {}

/// Something whose newest value may be on a device.
pub trait Resident: Sync {
    /// Brings the host's copy up to date.
    fn download(&self);
}

impl<T: Item> Resident for Collection<T> {
    fn download(&self) {
        self.with(|_| ());
    }
}

/// Dereferences to the host's copy, which is the newest only after [`Resident::download`].
pub struct Mirrored<H> {
    pub(super) name: &'static str,
    host: H,
    /// The elements that devices hold, unless that is all of them.
    window: Option<Range<usize>>,
    /// The host's values, on the device. Comparing with them there shows which elements a loop has changed.
    pub(super) seen: Mutex<Option<Arc<Array>>>,
    /// The up-to-date copies, each with its device.
    copies: Mutex<Vec<(usize, Arc<Array>)>>,
    has_copies: AtomicBool,
    is_stale: AtomicBool,
}

impl<H> Deref for Mirrored<H> {
    type Target = H;

    #[inline]
    fn deref(&self) -> &H {
        &self.host
    }
}

/// For giving a column a new length. The devices' copies are dropped.
impl<H> DerefMut for Mirrored<H> {
    fn deref_mut(&mut self) -> &mut H {
        lock(&self.copies).clear();
        (*self.has_copies.get_mut(), *self.is_stale.get_mut()) = (false, false);
        &mut self.host
    }
}

impl<T: Element> From<Mirrored<Column<T>>> for Column<T> {
    fn from(mirrored: Mirrored<Column<T>>) -> Self {
        mirrored.download();
        mirrored.host
    }
}

impl<H: Host> Resident for Mirrored<H> {
    fn download(&self) {
        if self.is_stale.load(Acquire) {
            self.refresh(&lock(&self.copies));
        }
    }
}

impl<H: Host> Mirrored<H> {
    const WIDTH: usize = <H::Element as super::Words>::COUNT;

    pub fn new(name: &'static str, host: H) -> Self {
        let (seen, copies) = Default::default();
        Self { name, host, window: None, seen, copies, has_copies: false.into(), is_stale: false.into() }
    }

    pub fn in_window(name: &'static str, host: H, window: Range<usize>) -> Self {
        Self { window: Some(window), ..Self::new(name, host) }
    }

    pub(super) fn window(&self) -> Range<usize> {
        self.window.clone().unwrap_or(0..self.host.cells().len())
    }

    pub(crate) fn has_copies(&self) -> bool {
        self.has_copies.load(Acquire)
    }

    /// The host's values, as a new array on a device.
    pub(super) fn upload_host(&self, index: usize) -> Arc<Array> {
        let cells = &self.host.cells()[self.window()];
        let words = packed(cells.iter().map(Place::get));
        device(index)
            .upload(self.name, H::Element::WORD, &words, cells.len(), Growth::Never)
            .starting_at(self.window().start)
    }

    fn refresh(&self, copies: &[(usize, Arc<Array>)]) {
        let (cells, true, [(index, array), ..]) = (&self.host.cells()[self.window()], self.is_stale(), copies) else {
            return;
        };
        let words = match cells.len() {
            1 => device(*index).read(array, 0..Self::WIDTH),
            length => device(*index).download(self.name, array, 0..length * Self::WIDTH),
        };
        cells.iter().zip(unpacked(&words)).for_each(|(cell, value)| cell.set(value));
        *lock(&self.seen) = None;
        self.is_stale.store(false, Release);
    }

    /// Readies the host's copy for being changed.
    pub fn take_back(&self) {
        if self.has_copies() {
            let mut copies = lock(&self.copies);
            self.refresh(&copies);
            *lock(&self.seen) = None;
            copies.clear();
            self.has_copies.store(false, Release);
        }
    }

    /// Makes a copy on the device, ahead of the loops that need it.
    pub fn upload(&self) {
        if !is_on_cpu() && !device(current()).streams {
            self.on_device(false);
        }
    }

    /// The current device's copy. If it is to be `written`, it becomes the only one.
    pub(super) fn on_device(&self, written: bool) -> Arc<Array> {
        let (mut copies, index) = (lock(&self.copies), current());
        let array = copies.iter().find(|copy| copy.0 == index).map(|copy| copy.1.clone()).unwrap_or_else(|| {
            self.refresh(&copies);
            let array = self.upload_host(index);
            copies.push((index, array.clone()));
            array
        });
        self.has_copies.store(true, Release);
        if written {
            copies.retain(|copy| copy.0 == index);
            self.is_stale.store(true, Release);
        }
        array
    }

    pub(super) fn is_stale(&self) -> bool {
        self.is_stale.load(Acquire)
    }

    /// One element, wherever its newest value is. The rest stays there.
    pub fn element(&self, index: usize) -> Remote<'_, H> {
        Remote(self, index)
    }
}

impl<T: Element> Mirrored<Shared<T>> {
    #[inline]
    pub fn get(&self) -> T {
        self.download();
        self.host.get()
    }

    #[inline]
    pub fn set(&self, value: T) {
        self.element(0).set(value);
    }
}

impl<T: Element> Mirrored<Column<T>> {
    /// Falcon's `h.dist = g.dist`, on the device if the source is there.
    pub fn copy_from(&self, source: &Self, at: &str) {
        if source.is_stale() && source.len() == self.len() && !is_on_cpu() {
            let (source, target) = (source.on_device(false), self.on_device(true));
            return device(current()).copy(&source, &target);
        }
        source.download();
        self.take_back();
        Column::copy(self, source, at);
    }
}

/// See [`Mirrored::element`].
pub struct Remote<'a, H>(&'a Mirrored<H>, usize);

impl<H: Host> Remote<'_, H> {
    pub fn get(&self) -> H::Element {
        let (Self(whole, index), width) = (self, Mirrored::<H>::WIDTH);
        match (whole.is_stale() && whole.window().contains(index))
            .then(|| lock(&whole.copies).first().cloned())
            .flatten()
        {
            Some((owner, array)) => {
                let start = (index - array.first) * width;
                super::Words::unpack(&mut &device(owner).read(&array, start..start + width)[..])
            }
            None => whole.host.cells()[*index].get(),
        }
    }

    #[inline]
    pub fn set(&self, value: H::Element) {
        let Self(whole, index) = self;
        whole.host.cells()[*index].set(value);
        if whole.has_copies() && whole.window().contains(index) {
            let seen = lock(&whole.seen).clone().map(|array| (current(), array));
            for (owner, array) in lock(&whole.copies).iter().chain(&seen) {
                device(*owner).fill(array, *index..index + 1, &packed([value].into_iter()));
            }
            if whole.window().len() == 1 {
                whole.is_stale.store(false, Release);
            }
        }
    }
}
