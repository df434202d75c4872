//! Moving only the changed elements on a rank's boundary between its device and its host.

use super::dispatch::{BoundKernel, Command, Dispatch};
use super::kernel::Kernel;
use super::memory::{Array, Growth};
use super::mirrored::{Host, Mirrored};
use super::words::{Words, packed, unpacked};
use super::{Resident, current, device, is_on_cpu};
use crate::memory::Place;
use crate::ranks::List;
use crate::shader::Word;
use crate::sync::lock;
use std::ops::Range;
use std::sync::{Arc, LazyLock, OnceLock};

/// Indices on the device, and room for an entry of any width for each.
#[derive(Default)]
pub struct Listed(OnceLock<[Arc<Array>; 2]>);

fn kernel(word: Word) -> &'static Kernel {
    static KERNELS: LazyLock<[Kernel; 4]> = LazyLock::new(|| {
        Word::ALL.map(|word| {
            let (words, store, load) = match word.bytes() {
                4 => ("2", "found_store(start + 1u, u32(value));", "WORD(listed_load(start + 1u))"),
                _ => (
                    "3",
                    "found_store(start + 1u, value.x); found_store(start + 2u, value.y);",
                    "vec2<u32>(listed_load(start + 1u), listed_load(start + 2u))",
                ),
            };
            let source = include_str!("boundary.wgsl").replace("ENTRY_WORDS", words).replace("STORE_VALUE", store);
            Kernel::new("", source.replace("LOAD_VALUE", load).replace("WORD", word.name()).leak(), &[])
        })
    });
    &KERNELS[word as usize]
}

fn words(length: usize) -> Arc<Array> {
    device(current()).zeroed(Word::U32, length, Growth::Never)
}

/// `arrays` are those of `boundary.wgsl` from `subject` on; the entry point does not use the rest.
fn dispatch(entry: &'static str, arrays: &[&Arc<Array>], items: Range<usize>) {
    let kernel = kernel(arrays[0].word);
    let mut arrays: Vec<_> = [None].into_iter().chain(arrays.iter().map(|&array| Some(array.clone()))).collect();
    arrays.resize_with(kernel.interface().arrays.len(), || Some(words(1)));
    let bound = Arc::new(BoundKernel { kernel, arrays, values: Vec::new() });
    device(current()).push(Command::Batched(Dispatch::new(&bound, entry, items)));
}

impl<H: Host> Mirrored<H> {
    fn seen(&self) -> Arc<Array> {
        lock(&self.seen).get_or_insert_with(|| self.upload_host(current())).clone()
    }

    /// Brings the host's copy of the listed elements up to date.
    pub(crate) fn pull(&self, lists: &[List], on_device: &Listed) {
        if !self.is_stale() || lists.iter().all(|list| list.is_empty()) {
            return;
        }
        if lists.iter().any(|list| list.picked.is_none() && !list.is_empty()) {
            return self.download();
        }
        let [listed, found] = on_device.0.get_or_init(|| {
            let mut indices: Vec<u32> = lists.iter().flat_map(|list| list.iter()).map(|index| index as u32).collect();
            indices.sort_unstable();
            indices.dedup();
            let listed = device(current()).upload("boundary", Word::U32, &indices, indices.len(), Growth::Never);
            [listed, words(3 * indices.len())]
        });
        let count = words(1);
        dispatch("collect", &[&self.on_device(false), &self.seen(), listed, &count, found], 0..listed.length());
        let length = device(current()).read(&count, 0..1)[0] as usize * <(u32, H::Element)>::COUNT;
        if length > 0 {
            let entries = device(current()).download(&format!("{} (boundary)", self.name), found, 0..length);
            unpacked(&entries).for_each(|(index, value): (u32, H::Element)| self.cells()[index as usize].set(value));
        }
    }

    /// Gives the device the host's values of these elements.
    pub(crate) fn push(&self, indices: &[usize]) {
        let indices: Vec<usize> = indices.iter().copied().filter(|index| self.window().contains(index)).collect();
        if !self.has_copies() || indices.is_empty() {
            return;
        }
        // Uploading all of it again, when a loop next needs it, is cheaper then.
        if !self.is_stale() && 4 * indices.len() > self.window().len() {
            return self.take_back();
        }
        let entries = packed(indices.iter().map(|&index| (index as u32, self.cells()[index].get())));
        let listed = device(current()).upload(
            &format!("{} (boundary)", self.name),
            Word::U32,
            &entries,
            entries.len(),
            Growth::Never,
        );
        dispatch("scatter", &[&self.on_device(false), &self.seen(), &listed], 0..indices.len());
    }

    /// Copies these elements from a column whose newest values are on the device; false for any other.
    pub(crate) fn copy_on_device(&self, source: &Self, range: Range<usize>) -> bool {
        let is_there = source.is_stale() && !is_on_cpu();
        if is_there {
            dispatch("copy", &[&self.on_device(true), &source.on_device(false)], range);
        }
        is_there
    }
}
