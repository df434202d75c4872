//! Arrays in device memory. A long one spans several buffers. All variables of one type share a buffer.

mod placement;

use crate::shader::Word;
use crate::stop;
use crate::sync::lock;
use placement::Pools;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use wgpu::{Buffer, BufferUsages, CommandEncoder};

/// What happens when a kernel finds an array full.
#[derive(Clone, Copy, PartialEq)]
pub enum Growth {
    Never,
    Extend,
    /// It is a hash table of items.
    Rehash,
    /// It also keeps a buffer to itself, as it holds counts of workgroups or a kernel's values.
    Pinned,
}

/// So far apart, two variables share no cache line.
const VARIABLE_BYTES: usize = 64;
const MOST_VARIABLES: usize = 256;

/// A buffer, which counts as used for as long as it lives.
struct Allocation {
    buffer: Buffer,
    used: Arc<AtomicUsize>,
}

impl Drop for Allocation {
    fn drop(&mut self) {
        self.used.fetch_sub(self.buffer.size() as usize, Relaxed);
    }
}

/// A buffer, and the byte at which a page starts there.
type Page = (Arc<Allocation>, usize);

/// A place for a variable. It is free if nothing else holds its token.
struct Slot {
    page: Page,
    token: Arc<()>,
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
    pages: Vec<Page>,
    /// Of its slot, if it is a variable.
    token: Option<Arc<()>>,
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
        lock(&self.storage).pages[0].0.buffer.clone()
    }

    /// What a kernel adds to an index, with wrapping.
    pub fn shift(&self) -> u32 {
        (lock(&self.storage).pages[0].1 / self.word.bytes()).wrapping_sub(self.first) as u32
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
    pub bindings: usize,
    /// How many bytes the arrays may take, as far as that is known.
    pub capacity: usize,
    used: Arc<AtomicUsize>,
    /// By word.
    slots: [Vec<Slot>; 4],
    pools: Pools,
}

impl Memory {
    pub fn new(name: String, device: wgpu::Device, queue: wgpu::Queue, capacity: usize) -> Self {
        let limits = device.limits();
        let page_bytes = 1 << limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(1 << 30).ilog2();
        // Metal has one limit for all buffers, and two hold the parameters and the values.
        let bindings = limits
            .max_storage_buffers_per_shader_stage
            .min(limits.max_buffers_and_acceleration_structures_per_shader_stage - 2);
        Self {
            name,
            device,
            queue,
            page_bytes,
            bindings: bindings as usize,
            capacity,
            used: Arc::default(),
            slots: Default::default(),
            pools: Pools::Unneeded,
        }
    }

    pub fn is_limited(&self) -> bool {
        self.capacity != usize::MAX
    }

    pub fn free_bytes(&self) -> usize {
        self.capacity.saturating_sub(self.used.load(Relaxed))
    }

    /// How long one of the runtime's own arrays may be. It is a power of two.
    pub fn spare_words(&self) -> usize {
        1 << (self.page_bytes.min(self.capacity / 32) / 4).ilog2()
    }

    pub fn run_out(&self, bytes: usize, purpose: &str) -> ! {
        let most = self.capacity.min(self.page_bytes * (self.bindings - 1));
        stop::error(format_args!(
            "{} is out of memory: it needs {bytes} bytes for {purpose}, and has {most}, with {} in use; use a larger device, or --target cpu",
            self.name,
            self.used.load(Relaxed)
        ))
    }

    /// Lowers the capacity if the device turns out not to have this many more bytes. wgpu cannot say how many it has.
    pub fn probe(&mut self, bytes: usize) {
        let (step, mut held) = (self.page_bytes.min(1 << 28), Vec::new());
        while held.len() < bytes.min(self.free_bytes()) / step {
            let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
            let buffer = self.buffer(step, BufferUsages::STORAGE);
            if pollster::block_on(scope.pop()).is_some() {
                self.capacity = self.used.load(Relaxed) + held.len().max(1) * step / 4 * 3;
                break;
            }
            held.push(buffer);
        }
        held.iter().for_each(Buffer::destroy);
    }

    pub fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(8) as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    fn page(&self, bytes: usize) -> Arc<Allocation> {
        use BufferUsages as Use;
        let buffer = self.buffer(bytes, Use::STORAGE | Use::COPY_SRC | Use::COPY_DST | Use::INDIRECT | Use::UNIFORM);
        self.used.fetch_add(buffer.size() as usize, Relaxed);
        Arc::new(Allocation { buffer, used: self.used.clone() })
    }

    fn variable(&mut self, word: Word) -> Storage {
        let is_free = |slot: &Slot| Arc::strong_count(&slot.token) == 1;
        if !self.slots[word as usize].iter().any(is_free) {
            let count = (4 * self.spare_words() / VARIABLE_BYTES / 4).clamp(16, MOST_VARIABLES);
            let shared = self.page(count * VARIABLE_BYTES);
            let slots =
                (0..count).map(|slot| Slot { page: (shared.clone(), slot * VARIABLE_BYTES), token: Arc::default() });
            self.slots[word as usize].extend(slots);
        }
        let Slot { page, token } = self.slots[word as usize].iter().find(|slot| is_free(slot)).expect("one is free");
        self.queue.write_buffer(&page.0.buffer, page.1 as u64, &[0; 8]);
        Storage { bytes: word.bytes(), pages: vec![page.clone()], token: Some(token.clone()) }
    }

    pub fn zeroed(&mut self, word: Word, length: usize, growth: Growth) -> Arc<Array> {
        let bytes = length.saturating_mul(word.bytes());
        if length > i32::MAX as usize || bytes > self.free_bytes().min(self.page_bytes * (self.bindings - 1)) {
            self.run_out(bytes, "one more array");
        }
        let storage = if length == 1 && growth == Growth::Never {
            self.variable(word)
        } else {
            let pages = (0..bytes.max(1))
                .step_by(self.page_bytes)
                .map(|start| (self.page((bytes - start).min(self.page_bytes)), 0));
            Storage { bytes, pages: pages.collect(), token: None }
        };
        Arc::new(Array { word, growth, first: 0, storage: Mutex::new(storage) })
    }

    /// The runs of bytes that make up `range`: each one's buffer, offset there, and part of the range.
    fn runs(&self, array: &Array, range: Range<usize>) -> Vec<(Buffer, u64, Range<usize>)> {
        let pages = lock(&array.storage).pages.clone().into_iter().enumerate();
        let runs = pages.filter_map(|(page, (buffer, offset))| {
            let first = page * self.page_bytes;
            let (start, end) = (range.start.max(first), range.end.min(first + self.page_bytes));
            (start < end).then(|| {
                (buffer.buffer.clone(), (offset + start - first) as u64, start - range.start..end - range.start)
            })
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
            let between = (from.0 == to.0).then(|| self.page(from.2.len()).buffer.clone());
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
        // Short runs share a buffer.
        let mut groups: Vec<(usize, Vec<_>)> = Vec::new();
        for run in runs {
            match groups.last_mut().filter(|(bytes, _)| bytes + run.2.len() <= self.page_bytes) {
                Some((bytes, runs)) => {
                    *bytes += run.2.len();
                    runs.push(run);
                }
                None => groups.push((run.2.len(), vec![run])),
            }
        }
        let staged = groups.into_iter().map(|(bytes, runs)| {
            let staging = self.buffer(bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
            runs.into_iter().fold(0, |start, (buffer, offset, part)| {
                encoder.copy_buffer_to_buffer(&buffer, offset, &staging, start, part.len() as u64);
                start + part.len() as u64
            });
            (staging, bytes)
        });
        let staged: Vec<_> = staged.collect();
        self.queue.submit([encoder.finish()]);
        staged.iter().for_each(|(staging, _)| staging.map_async(wgpu::MapMode::Read, .., drop));
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap_or_else(|cause| lost(&self.name, cause));
        let mut words = Vec::new();
        for (staging, bytes) in staged {
            let view = staging.get_mapped_range(..).unwrap_or_else(|cause| lost(&self.name, cause));
            words.extend_from_slice(bytemuck::cast_slice(&view[..bytes]));
        }
        words
    }
}

/// Ends the program, as all that the device held is gone.
pub fn lost(name: &str, cause: impl std::fmt::Display) -> ! {
    stop::error(format_args!(
        "{name} was lost ({cause}); its driver reset it, stopped a long loop or ran out of memory. Run again, or use --target cpu"
    ))
}
