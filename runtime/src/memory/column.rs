//! One array per property.

use super::{Array, Place, Scalar, Shared};
use crate::graph::{EdgeMap, Extent, Point};
use crate::parallel;
use crate::ranks::{self, Partition};
use crate::stop;
use crate::system;
use std::alloc::Layout;
use std::ops::{Deref, Index, Range};

/// The elements of a [`Column`], borrowed.
pub type Cells<T> = [Shared<T>];

/// A property or a shared array. Its elements change through `&self`, its length only through `&mut self`.
#[derive(Default)]
pub struct Column<T: Scalar>(Array<Shared<T>>);

/// Below this many elements, copying is quicker than waking another thread.
const COPY_GRAIN: usize = 1 << 15;

impl<T: Scalar> Column<T> {
    pub fn zeroed(length: usize) -> Self {
        Self::try_zeroed(length).unwrap_or_else(|| {
            stop::error(format_args!("out of memory: no room for {length} elements of {} bytes", size_of::<T>()))
        })
    }

    /// Takes zeroed pages from the system, so that an element costs memory only once it is touched.
    pub(crate) fn try_zeroed(length: usize) -> Option<Self> {
        let layout = Layout::array::<Shared<T>>(length).ok()?;
        if layout.size() == 0 {
            return Some(Self::default());
        }
        // SAFETY: the layout's size is not zero.
        let start = unsafe { system::try_alloc_zeroed(layout) }.cast::<Shared<T>>();
        // SAFETY: `start` comes from the global allocator with the layout of `length` elements. `Shared<T>` is
        // an atomic integer (`Bits` is sealed), for which zero bytes are a value.
        (!start.is_null()).then(|| Self(unsafe { Vec::from_raw_parts(start, length, length) }.into()))
    }

    /// A column of `length` elements, each computed from its index.
    pub fn tabulate(length: usize, value: impl Fn(usize) -> T + Sync) -> Self {
        Self(parallel::tabulate(length, COPY_GRAIN, |index| Shared::new(value(index))).into())
    }

    pub fn copy_of(source: &Cells<T>) -> Self {
        Self::tabulate(source.len(), |index| source[index].get())
    }

    /// Keeps the elements that still fit; new ones are zero.
    pub fn resize(&mut self, length: usize) {
        if length != self.len() {
            let resized = Self::zeroed(length);
            resized.iter().zip(self.iter()).for_each(|(new, old)| new.set(old.get()));
            *self = resized;
        }
    }

    /// The same for a property of points, `width` values for each.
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
        column.0[owners.own()].iter().zip(own.iter()).for_each(|(cell, value)| cell.set(*value));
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
        let former_value = |index: usize| self.0[map.origins[index / width] * width + index % width].get();
        let moved_here = || Self::tabulate(map.origins.len() * width, former_value);
        match &map.extent {
            Extent::Run(start) => {
                self.0[start * width..].iter().zip(moved_here().iter()).for_each(|(to, from)| to.set(from.get()));
                None
            }
            Extent::All(..) if ranks::count() == 1 => Some(moved_here()),
            Extent::All(former, owners) => {
                let (moved, first) = (Self::zeroed(owners.total() * width), owners.own().start);
                for slot in 0..width {
                    let store = |position: usize, value| moved.0[(first + position) * width + slot].set(value);
                    ranks::fetch(ranks::GRAPH, former, &map.origins, |edge| self.0[edge * width + slot].get(), store);
                }
                Some(moved)
            }
        }
    }

    pub(crate) fn check_lengths(target: &Cells<T>, source: &Cells<T>, at: &str) {
        if target.len() != source.len() {
            let (from, to) = (source.len(), target.len());
            stop::fail(format_args!("cannot copy a property of {from} elements to one of {to}"), at);
        }
    }

    /// Falcon's `h.dist = g.dist`.
    pub fn copy(target: &Cells<T>, source: &Cells<T>, at: &str) {
        Self::check_lengths(target, source, at);
        parallel::for_each_run(0..target.len(), COPY_GRAIN, &|run: Range<usize>| {
            target[run.clone()].iter().zip(&source[run]).for_each(|(to, from)| to.set(from.get()));
        });
    }
}

/// A variable or a column.
pub trait Storage: Send + Sync + 'static {
    type Element: Scalar;
    fn cells(&self) -> &Cells<Self::Element>;
}

impl<T: Scalar> Storage for Shared<T> {
    type Element = T;

    fn cells(&self) -> &Cells<T> {
        std::slice::from_ref(self)
    }
}

impl<T: Scalar> Storage for Column<T> {
    type Element = T;

    #[inline]
    fn cells(&self) -> &Cells<T> {
        &self.0
    }
}

impl<T: Scalar> From<Vec<T>> for Column<T> {
    fn from(values: Vec<T>) -> Self {
        Array::from(values).into()
    }
}

impl<T: Scalar> From<Array<T>> for Column<T> {
    fn from(values: Array<T>) -> Self {
        Self(values.into_cells())
    }
}

impl<T: Scalar> Deref for Column<T> {
    type Target = Cells<T>;

    #[inline]
    fn deref(&self) -> &Cells<T> {
        &self.0
    }
}

impl<T: Scalar> Index<Point> for Cells<T> {
    type Output = Shared<T>;

    #[inline]
    fn index(&self, point: Point) -> &Shared<T> {
        &self[point.index()]
    }
}
