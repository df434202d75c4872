//! One array per property.

use super::{Array, Place, PlainNumber, Scalar, Shared, SharedBytes};
use crate::parallel;
use crate::stop;
use crate::system;
use std::alloc::Layout;
use std::ops::{Deref, Range};

/// The elements of a [`Column`], borrowed.
pub type Cells<T> = [Shared<T>];

/// A property or a shared array. Its elements change through `&self`, its length only through `&mut self`.
#[derive(Default)]
pub struct Column<T: Scalar>(Array<Shared<T>>);

/// Below this many elements, copying is quicker than waking another thread.
pub(crate) const COPY_GRAIN: usize = 1 << 15;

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

    /// For a column that nothing will write. None if the numbers cannot be used where they are.
    pub(crate) fn lent_by(bytes: &SharedBytes) -> Option<Self>
    where
        T: PlainNumber,
    {
        Array::lent_by(bytes).map(Self)
    }

    /// Gives the column back if its memory is not its own.
    pub(crate) fn into_cells(self) -> Result<Vec<Shared<T>>, Self> {
        self.0.into_vec().map_err(Self)
    }

    /// Keeps the elements that still fit; new ones are zero.
    pub fn resize(&mut self, length: usize) {
        if length != self.len() {
            let resized = Self::zeroed(length);
            resized.iter().zip(self.iter()).for_each(|(new, old)| new.set(old.get()));
            *self = resized;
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
