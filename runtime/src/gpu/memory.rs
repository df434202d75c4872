//! Arrays in device memory. A long one spans several buffers, and short ones share a buffer if a kernel would
//! otherwise need too many bindings.

use super::adapters;
use crate::shader::{Layout, Word};
use crate::stop;
use crate::sync::lock;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use wgpu::{Buffer, BufferUsages, CommandEncoder};

/// What happens when a kernel finds an array full.
#[derive(Clone, Copy, PartialEq)]
pub enum Growth {
    Never,
    Extend,
    /// It is a hash table of items.
    Rehash,
}

pub struct Array {
    pub word: Word,
    pub growth: Growth,
    /// The index by which kernels know its first element. A rank's device holds only that rank's part of an array.
    pub first: usize,
    /// Queued commands see it when the array moves.
    storage: Mutex<Storage>,
}

#[derive(Clone)]
struct Storage {
    bytes: usize,
    /// Each page's buffer, and the byte at which it starts there.
    pages: Vec<(Buffer, usize)>,
}

impl Array {
    pub fn length(&self) -> usize {
        lock(&self.storage).bytes / self.word.bytes()
    }

    /// For an array that nothing else refers to yet.
    pub fn starting_at(mut self: Arc<Self>, first: usize) -> Arc<Self> {
        Arc::get_mut(&mut self).expect("the array is new").first = first;
        self
    }

    pub fn first_buffer(&self) -> Buffer {
        lock(&self.storage).pages[0].0.clone()
    }

    /// Takes over the memory of `other`.
    pub fn take_over(&self, other: &Array) {
        *lock(&self.storage) = lock(&other.storage).clone();
    }
}

pub struct Memory {
    pub name: String,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub page_bytes: usize,
    bindings: usize,
}

impl Memory {
    pub fn new(name: String, device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let limits = device.limits();
        let page_bytes = 1 << limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(1 << 30).ilog2();
        Self { name, device, queue, page_bytes, bindings: limits.max_storage_buffers_per_shader_stage as usize }
    }

    pub fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(8) as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    fn page(&self, bytes: usize) -> Buffer {
        self.buffer(
            bytes,
            BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST | BufferUsages::INDIRECT,
        )
    }

    pub fn zeroed(&self, word: Word, length: usize, growth: Growth) -> Arc<Array> {
        let bytes = length.saturating_mul(word.bytes());
        if length > i32::MAX as usize || bytes > self.page_bytes * (self.bindings - 1) {
            stop::error(format_args!(
                "{} is out of memory: no loop there can reach an array of {bytes} bytes; use --target cpu",
                self.name
            ));
        }
        let pages = (0..bytes.max(1))
            .step_by(self.page_bytes)
            .map(|start| (self.page((bytes - start).min(self.page_bytes)), 0));
        Arc::new(Array { word, growth, first: 0, storage: Mutex::new(Storage { bytes, pages: pages.collect() }) })
    }

    /// The runs of bytes that make up `range`: each one's buffer, offset there, and part of the range.
    fn runs(&self, array: &Array, range: Range<usize>) -> Vec<(Buffer, u64, Range<usize>)> {
        let pages = lock(&array.storage).pages.clone().into_iter().enumerate();
        let runs = pages.filter_map(|(page, (buffer, offset))| {
            let first = page * self.page_bytes;
            let (start, end) = (range.start.max(first), range.end.min(first + self.page_bytes));
            (start < end).then(|| (buffer, (offset + start - first) as u64, start - range.start..end - range.start))
        });
        runs.collect()
    }

    /// Takes effect before the next submission's commands.
    pub fn write(&self, array: &Array, words: &[u32]) {
        let bytes: &[u8] = bytemuck::cast_slice(words);
        for (buffer, offset, part) in self.runs(array, 0..bytes.len()) {
            self.queue.write_buffer(&buffer, offset, &bytes[part]);
        }
    }

    /// Copies the start of one array to that of another.
    pub fn copy(&self, encoder: &mut CommandEncoder, source: &Array, target: &Array, bytes: usize) {
        for (from, to) in self.runs(source, 0..bytes).into_iter().zip(self.runs(target, 0..bytes)) {
            // A buffer cannot be copied to itself.
            let between = (from.0 == to.0).then(|| self.page(from.2.len()));
            between
                .iter()
                .for_each(|between| encoder.copy_buffer_to_buffer(&from.0, from.1, between, 0, from.2.len() as u64));
            let (buffer, offset) = between.as_ref().map_or((&from.0, from.1), |between| (between, 0));
            encoder.copy_buffer_to_buffer(buffer, offset, &to.0, to.1, from.2.len() as u64);
        }
    }

    pub fn encoder(&self) -> CommandEncoder {
        self.device.create_command_encoder(&wgpu::CommandEncoderDescriptor::default())
    }

    /// Submits `encoder`, waits, and returns these ranges of 32-bit words, one after another.
    pub fn submit(&self, mut encoder: CommandEncoder, wanted: &[(&Array, Range<usize>)]) -> Vec<u32> {
        let runs = wanted.iter().flat_map(|(array, words)| self.runs(array, 4 * words.start..4 * words.end));
        let staged = runs.map(|(buffer, offset, part)| {
            let staging = self.buffer(part.len(), BufferUsages::MAP_READ | BufferUsages::COPY_DST);
            encoder.copy_buffer_to_buffer(&buffer, offset, &staging, 0, part.len() as u64);
            (staging, part.len())
        });
        let staged: Vec<_> = staged.collect();
        self.queue.submit([encoder.finish()]);
        staged.iter().for_each(|(staging, _)| staging.map_async(wgpu::MapMode::Read, .., drop));
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap_or_else(|cause| adapters::lost(&self.name, cause));
        let mut words = Vec::new();
        for (staging, bytes) in staged {
            let view = staging.get_mapped_range(..).unwrap_or_else(|cause| adapters::lost(&self.name, cause));
            words.extend_from_slice(bytemuck::cast_slice(&view[..bytes]));
        }
        words
    }

    /// The buffers that the arrays lie in, and where. None if the device has too few bindings for them.
    pub fn bind(&self, encoder: &mut CommandEncoder, arrays: &[Arc<Array>]) -> Option<(Vec<Buffer>, Layout)> {
        loop {
            let mut buffers: Vec<Buffer> = Vec::new();
            let mut place = |word: Word, (buffer, offset): &(Buffer, usize)| {
                let binding = buffers.iter().position(|known| known == buffer).unwrap_or(buffers.len());
                buffers.extend((binding == buffers.len()).then(|| buffer.clone()));
                (binding, offset / word.bytes())
            };
            let pages = arrays
                .iter()
                .map(|array| lock(&array.storage).pages.iter().map(|page| place(array.word, page)).collect());
            let layout = Layout {
                arrays: pages.collect(),
                page_bytes: self.page_bytes,
                firsts: arrays.iter().map(|array| array.first).collect(),
            };
            if buffers.len() <= self.bindings {
                return Some((buffers, layout));
            }
            self.join_smallest(encoder, arrays, &layout, buffers.len())?;
        }
    }

    /// Moves the arrays of the two smallest bindings of one type into one buffer.
    fn join_smallest(
        &self,
        encoder: &mut CommandEncoder,
        arrays: &[Arc<Array>],
        layout: &Layout,
        bindings: usize,
    ) -> Option<()> {
        let mut groups: Vec<Vec<&Arc<Array>>> = vec![Vec::new(); bindings];
        for (array, pages) in arrays.iter().zip(&layout.arrays) {
            if let [(binding, _)] = pages[..]
                && !groups[binding].iter().any(|known| Arc::ptr_eq(known, array))
            {
                groups[binding].push(array);
            }
        }
        let bytes = |group: &[&Arc<Array>]| group.iter().map(|array| lock(&array.storage).bytes.max(8)).sum::<usize>();
        groups.retain(|group| !group.is_empty());
        let pairs =
            groups.iter().enumerate().flat_map(|(index, one)| groups[..index].iter().map(move |other| (one, other)));
        let joined =
            pairs.filter(|(one, other)| one[0].word == other[0].word).map(|(one, other)| [&one[..], other].concat());
        let joined = joined.min_by_key(|group| bytes(group)).filter(|group| bytes(group) <= self.page_bytes)?;
        let (shared, mut offset) = (self.page(bytes(&joined)), 0);
        for array in joined {
            let mut storage = lock(&array.storage);
            let (old, start) = std::mem::replace(&mut storage.pages[0], (shared.clone(), offset));
            encoder.copy_buffer_to_buffer(&old, start as u64, &shared, offset as u64, storage.bytes as u64);
            offset += storage.bytes.max(8);
        }
        Some(())
    }
}
