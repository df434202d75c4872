//! An array that is in this process's memory or in a mapped file.

use super::{Scalar, Shared};
use memmap2::MmapMut;
use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;
use std::sync::Arc;

/// Bytes that stay where they are, and as they are, for as long as they live.
pub(crate) type SharedBytes = Arc<dyn AsRef<[u8]> + Send + Sync>;

enum Owner<T> {
    Own(Vec<T>),
    File(SharedBytes),
    /// A mapping of its own, of which the system copies each page that is changed.
    Private(MmapMut),
}

pub struct Array<T> {
    /// Points into the owner, so that reading does not ask which kind that is.
    elements: NonNull<[T]>,
    owner: Owner<T>,
}

// SAFETY: it owns its elements or shares unchanging ones, and every owner can go to other threads.
unsafe impl<T: Send + Sync> Send for Array<T> {}
// SAFETY: `&self` only reads.
unsafe impl<T: Send + Sync> Sync for Array<T> {}

/// A number as files hold it, the low byte first.
///
/// # Safety
/// Any bytes must be a value of the type.
pub(crate) unsafe trait Stored: Copy {
    const BYTES: usize;
    fn decode(bytes: &[u8]) -> Self;
}

// SAFETY: it is an integer.
unsafe impl Stored for usize {
    const BYTES: usize = 8;

    fn decode(bytes: &[u8]) -> Self {
        u64::from_le_bytes(std::array::from_fn(|index| bytes[index])).try_into().unwrap_or(Self::MAX)
    }
}

impl<T> Array<T> {
    /// Copies only if this machine cannot use the numbers where they are.
    pub(crate) fn in_file(file: &SharedBytes, range: Range<usize>) -> Self
    where
        T: Stored,
    {
        let bytes = &(**file).as_ref()[range];
        // SAFETY: `Stored` allows any bytes.
        match unsafe { bytes.align_to::<T>() } {
            ([], elements, []) if cfg!(target_endian = "little") && size_of::<T>() == T::BYTES => {
                Self { elements: elements.into(), owner: Owner::File(file.clone()) }
            }
            _ => bytes.chunks_exact(T::BYTES).map(T::decode).collect::<Vec<_>>().into(),
        }
    }

    pub(crate) fn truncate(&mut self, length: usize)
    where
        T: Clone,
    {
        let mut own = match &mut self.owner {
            Owner::Own(own) => std::mem::take(own),
            _ => self.to_vec(),
        };
        own.truncate(length);
        own.shrink_to_fit();
        *self = own.into();
    }
}

/// An integer, a float or `()`. No other crate can name this trait, so it also seals those that build on it.
///
/// # Safety
/// Any bytes must be a value of the type.
pub unsafe trait PlainNumber: Copy {}

macro_rules! plain_number {
    ($($type:ty),*) => {$(
        // SAFETY: it has no invalid values.
        unsafe impl PlainNumber for $type {}
    )*};
}
plain_number!((), i8, u8, i16, u16, i32, u32, i64, u64, f32, f64);

impl<T: PlainNumber> Array<T> {
    /// None if this machine cannot use the numbers where they are.
    pub(crate) fn in_private_mapping(mut map: MmapMut) -> Option<Self> {
        // SAFETY: `PlainNumber` allows any bytes.
        let ([], elements, []) = (unsafe { map.align_to_mut::<T>() }) else { return None };
        let elements = NonNull::from(elements);
        cfg!(target_endian = "little").then_some(Self { elements, owner: Owner::Private(map) })
    }
}

impl<T: Scalar + PlainNumber> Array<Shared<T>> {
    /// For cells that nothing will write. None if this machine cannot use the numbers where they are.
    pub(super) fn lent_by(bytes: &SharedBytes) -> Option<Self> {
        // SAFETY: a cell has its value's size and bytes, and `PlainNumber` allows any.
        let ([], elements, []) = (unsafe { (**bytes).as_ref().align_to::<Shared<T>>() }) else { return None };
        Some(Self { elements: elements.into(), owner: Owner::File(bytes.clone()) })
    }
}

impl<T> Array<T> {
    /// Gives the array back if its elements are not its own.
    pub(super) fn into_vec(self) -> Result<Vec<T>, Self> {
        if let Owner::Own(own) = self.owner { Ok(own) } else { Err(self) }
    }
}

impl<T: Scalar> Array<T> {
    pub(super) fn into_cells(self) -> Array<Shared<T>> {
        let start = self.elements.cast::<Shared<T>>();
        match self.owner {
            // A cell has its value's size and bytes.
            Owner::Private(map) if start.is_aligned() => Array {
                elements: NonNull::slice_from_raw_parts(start, self.elements.len()),
                owner: Owner::Private(map),
            },
            Owner::Own(own) => own.into_iter().map(Shared::new).collect::<Vec<_>>().into(),
            _ => self.iter().copied().map(Shared::new).collect::<Vec<_>>().into(),
        }
    }
}

impl<T> Default for Array<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T> From<Vec<T>> for Array<T> {
    fn from(mut own: Vec<T>) -> Self {
        let start = NonNull::new(own.as_mut_ptr()).expect("a Vec's pointer is never null");
        Self { elements: NonNull::slice_from_raw_parts(start, own.len()), owner: Owner::Own(own) }
    }
}

impl<T: Clone> Clone for Array<T> {
    fn clone(&self) -> Self {
        match &self.owner {
            Owner::File(file) => Self { elements: self.elements, owner: Owner::File(file.clone()) },
            _ => self.to_vec().into(),
        }
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the owner holds the elements in place.
        unsafe { self.elements.as_ref() }
    }
}

/// Changes go to a copy of what a file holds.
impl<T: Clone> DerefMut for Array<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        if let Owner::File(_) = self.owner {
            *self = self.to_vec().into();
        }
        // SAFETY: the elements are this array's own.
        unsafe { self.elements.as_mut() }
    }
}
