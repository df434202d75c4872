//! Which arrays share a buffer, so that a kernel needs no more bindings than the device has.
//!
//! A kernel is compiled again for each layout of its arrays. So short arrays go into one pool for each type, which
//! gives the same layout however they grow or swap. Only if that is not enough are buffers joined by size.

use super::{Array, Growth, Memory, Page, Storage, VARIABLE_BYTES};
use crate::shader::{Access, Interface, Layout, Word};
use crate::sync::lock;
use std::sync::Arc;
use wgpu::{Buffer, CommandEncoder};

const LEAST_POOL_BYTES: usize = 1 << 20;

/// An array is short if this many of its size fit in one buffer.
const SHORT_ARRAYS_IN_A_PAGE: usize = 32;

pub(super) enum Pools {
    /// Every kernel so far has had enough bindings.
    Unneeded,
    /// By word, the pool and the first byte that it has not given out. No byte is given out twice.
    Open([Option<Page>; 4]),
    /// They were too small, or left too many bindings.
    Closed,
}

impl Array {
    /// For an array of one page.
    fn move_to(&self, encoder: &mut CommandEncoder, page: Page) {
        let mut storage = lock(&self.storage);
        let (old, start) = std::mem::replace(&mut storage.pages[0], page.clone());
        encoder.copy_buffer_to_buffer(&old.buffer, start as u64, &page.0.buffer, page.1 as u64, storage.bytes as u64);
    }

    fn bytes_in_pool(&self) -> usize {
        lock(&self.storage).bytes.max(1).next_multiple_of(VARIABLE_BYTES)
    }
}

impl Memory {
    /// With `repeats`, an array that is only read gets bindings of its own even if it is there under another name. The
    /// layout is then the one that the kernel was warmed up for.
    fn place(&self, arrays: &[Arc<Array>], interface: &Interface, repeats: bool) -> (Vec<Buffer>, Layout) {
        let mut buffers: Vec<Buffer> = Vec::new();
        let pages = arrays.iter().map(|array| {
            let mut uses = arrays.iter().zip(&interface.arrays).filter(|(other, _)| Arc::ptr_eq(other, array));
            let is_read = uses.all(|(_, used)| used.access == Access::Read);
            let Storage { bytes, pages, token } = &*lock(&array.storage);
            let is_alone = token.is_none() && (pages.len() > 1 || pages[0].0.buffer.size() as usize == *bytes.max(&8));
            let place = |(allocation, _): &Page| {
                let known = buffers.iter().position(|known| *known == allocation.buffer);
                let binding = known.filter(|_| !(repeats && is_read && is_alone)).unwrap_or(buffers.len());
                buffers.extend((binding == buffers.len()).then(|| allocation.buffer.clone()));
                (binding, !is_alone || array.first != 0)
            };
            pages.iter().map(place).collect()
        });
        let layout = Layout { arrays: pages.collect(), page_bytes: self.page_bytes };
        (buffers, layout)
    }

    /// The buffers that the arrays lie in, and where. None if they have to be joined first.
    pub fn layout(&self, arrays: &[Arc<Array>], interface: &Interface) -> Option<(Vec<Buffer>, Layout)> {
        if !self.strays(arrays).is_empty() {
            return None;
        }
        [true, false]
            .into_iter()
            .map(|repeats| self.place(arrays, interface, repeats))
            .find(|(buffers, _)| buffers.len() <= self.bindings)
    }

    /// Those of a kernel's arrays that belong in a pool and are not in it, each once.
    fn strays<'a>(&self, arrays: &'a [Arc<Array>]) -> Vec<&'a Arc<Array>> {
        let Pools::Open(pools) = &self.pools else { return Vec::new() };
        let is_stray = |&(index, array): &(usize, &Arc<Array>)| {
            let Storage { bytes, pages, .. } = &*lock(&array.storage);
            array.growth != Growth::Pinned
                && *bytes <= self.page_bytes / SHORT_ARRAYS_IN_A_PAGE
                && pools[array.word as usize].as_ref().is_none_or(|pool| !Arc::ptr_eq(&pool.0, &pages[0].0))
                && !arrays[..index].iter().any(|earlier| Arc::ptr_eq(earlier, array))
        };
        let has_many = arrays.len() > self.bindings;
        arrays.iter().enumerate().filter(|array| has_many && is_stray(array)).map(|(_, array)| array).collect()
    }

    /// Moves the strays of one type into its pool, or into a larger one. None if there can be no larger.
    fn pool(&mut self, encoder: &mut CommandEncoder, arrays: &[Arc<Array>], word: Word) -> Option<()> {
        loop {
            let strays = Vec::from_iter(self.strays(arrays).into_iter().filter(|array| array.word == word));
            let needed: usize = strays.iter().map(|array| array.bytes_in_pool()).sum();
            let Pools::Open(pools) = &self.pools else { return None };
            let (size, taken) = pools[word as usize].as_ref().map_or((0, 0), |it| (it.0.buffer.size() as usize, it.1));
            let larger = match (taken + needed <= size, size < self.page_bytes) {
                (true, _) => None,
                (false, true) => Some(self.page((2 * size).max(4 * needed).max(LEAST_POOL_BYTES).min(self.page_bytes))),
                (false, false) => return None,
            };
            let Pools::Open(pools) = &mut self.pools else { return None };
            if let Some(larger) = larger {
                pools[word as usize] = Some((larger, 0));
                continue;
            }
            for array in strays {
                let pool = pools[word as usize].as_mut()?;
                array.move_to(encoder, pool.clone());
                pool.1 += array.bytes_in_pool();
                lock(&array.storage).token = None;
            }
            return Some(());
        }
    }

    /// Moves arrays together until they have a layout. The error says what is lacking.
    pub fn join(
        &mut self,
        encoder: &mut CommandEncoder,
        arrays: &[Arc<Array>],
        interface: &Interface,
    ) -> Result<(), String> {
        // Pools have room to spare, which a device that is short of memory cannot afford.
        if matches!(self.pools, Pools::Unneeded) && !self.is_limited() {
            self.pools = Pools::Open(Default::default());
        }
        let is_pooled = Word::ALL.into_iter().all(|word| self.pool(encoder, arrays, word).is_some());
        if !is_pooled || self.layout(arrays, interface).is_none() {
            self.pools = Pools::Closed;
        }
        loop {
            let (buffers, layout) = self.place(arrays, interface, false);
            if buffers.len() <= self.bindings {
                return Ok(());
            }
            self.join_smallest(encoder, arrays, &layout, buffers.len()).ok_or_else(|| {
                let bytes: usize = arrays.iter().map(|array| lock(&array.storage).bytes).sum();
                format!(
                    "{} is out of memory: this loop needs {bytes} bytes in {} bindings, and it has {} of {} bytes; split the loop, or use --target cpu",
                    self.name, buffers.len(), self.bindings, self.page_bytes
                )
            })?;
        }
    }

    /// Moves the arrays of the two smallest bindings of one type into one buffer. Variables stay where they are if they
    /// can, since every kernel has some.
    fn join_smallest(
        &self,
        encoder: &mut CommandEncoder,
        arrays: &[Arc<Array>],
        layout: &Layout,
        bindings: usize,
    ) -> Option<()> {
        let mut groups: Vec<Vec<&Arc<Array>>> = vec![Vec::new(); bindings];
        for (array, pages) in arrays.iter().zip(&layout.arrays).filter(|(array, _)| array.growth != Growth::Pinned) {
            if let [(binding, _)] = pages[..]
                && !groups[binding].iter().any(|known| Arc::ptr_eq(known, array))
            {
                groups[binding].push(array);
            }
        }
        let bytes = |group: &[&Arc<Array>]| group.iter().map(|array| lock(&array.storage).bytes.max(8)).sum::<usize>();
        let has_variable = |group: &[&Arc<Array>]| group.iter().any(|array| lock(&array.storage).token.is_some());
        groups.retain(|group| !group.is_empty());
        let pairs =
            groups.iter().enumerate().flat_map(|(index, one)| groups[..index].iter().map(move |other| (one, other)));
        let joined =
            pairs.filter(|(one, other)| one[0].word == other[0].word).map(|(one, other)| [&one[..], other].concat());
        let joined = joined
            .filter(|group| bytes(group) <= self.page_bytes)
            .min_by_key(|group| (has_variable(group), bytes(group)))?;
        let (shared, mut offset) = (self.page(bytes(&joined)), 0);
        for array in joined {
            array.move_to(encoder, (shared.clone(), offset));
            offset += lock(&array.storage).bytes.max(8);
        }
        Some(())
    }
}
