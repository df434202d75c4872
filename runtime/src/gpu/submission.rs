//! Turning dispatches into wgpu's commands, and making sure that the device has run them all.

use super::adapters;
use super::dispatch::Dispatch;
use super::memory::{Array, Growth};
use super::queue::Device;
use crate::shader::control::PASSES;
use crate::shader::{Layout, WORKGROUP_SIZE, Word};
use crate::stop;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;
use wgpu::{Buffer, BufferUsages, CommandEncoder};

/// Each may need a compute pass of its own, and Metal loses the device at about 2,048 passes.
const MOST_DISPATCHES: usize = 1024;

/// Mesa's adapter silently ignores the tests that are nested more than 80 deep. Helpers take some of that.
const MOST_NESTING_IN_SOFTWARE: usize = 72;

/// Of each block of parameters or values. No device asks for more.
const ALIGNMENT_WORDS: usize = 64;

/// How the arrays of a bound kernel lie at the moment.
struct Binding {
    buffers: Vec<Buffer>,
    layout: Layout,
    /// Each array's length and shift.
    extents: Vec<u32>,
    /// By whether a controller gives the values.
    groups: [Option<wgpu::BindGroup>; 2],
}

/// A dispatch as wgpu takes it.
struct Prepared<'a> {
    dispatch: &'a Dispatch,
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    offsets: [u32; 2],
}

/// One submission's dispatches, on their way into as few compute passes as may be.
struct Encoding {
    encoder: CommandEncoder,
    parameters: Buffer,
    words: Vec<u32>,
    /// By the address of the bound kernel.
    bindings: FxHashMap<usize, Binding>,
}

impl Encoding {
    /// Returns the block's offset in bytes.
    fn append(&mut self, block: impl IntoIterator<Item = u32>, length: usize) -> u32 {
        let start = self.words.len();
        self.words.extend(block);
        self.words.resize(start + length.next_multiple_of(ALIGNMENT_WORDS), 0);
        4 * start as u32
    }
}

fn parameter_words(dispatch: &Dispatch) -> usize {
    let interface = dispatch.bound.kernel.interface();
    interface.parameter_count().next_multiple_of(ALIGNMENT_WORDS)
        + interface.value_count().next_multiple_of(ALIGNMENT_WORDS)
}

impl Device {
    /// None if arrays have to be joined first.
    fn binding(&self, dispatch: &Dispatch) -> Option<Binding> {
        let arrays = self.arrays(&dispatch.bound);
        let (buffers, layout) = self.memory.layout(&arrays, dispatch.bound.kernel.interface())?;
        let extents = arrays.iter().flat_map(|array| [array.length() as u32, array.shift()]).collect();
        Some(Binding { buffers, layout, extents, groups: [None, None] })
    }

    /// None, too, if arrays have to be joined first.
    fn prepare<'a>(&mut self, encoding: &mut Encoding, dispatch: &'a Dispatch, serial: usize) -> Option<Prepared<'a>> {
        let Dispatch { bound, entry, items, extras, steered_values, .. } = dispatch;
        let (key, interface) = (Arc::as_ptr(bound).addr(), bound.kernel.interface());
        if interface.setting("nesting") > MOST_NESTING_IN_SOFTWARE && self.profile.abilities.is_software {
            stop::fail(
                "this loop nests its statements too deeply for a software adapter; use a GPU, or --target cpu",
                bound.kernel.at,
            );
        }
        if interface.computes_doubles() && !self.profile.abilities.doubles && !items.is_empty() {
            adapters::note_software_doubles(&self.memory.name, bound.kernel.at);
        }
        let mut binding = encoding.bindings.remove(&key).or_else(|| self.binding(dispatch))?;
        let (pipeline, layout) =
            self.pipelines.get(&self.memory, self.profile.abilities, bound.kernel, &binding.layout, entry);
        let group = binding.groups[usize::from(steered_values.is_some())].get_or_insert_with(|| {
            let values = steered_values.as_ref().map_or(encoding.parameters.clone(), |values| values.first_buffer());
            let uniforms = [(&encoding.parameters, interface.parameter_count()), (&values, interface.value_count())];
            let uniforms = uniforms.map(|(buffer, words)| {
                wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                    buffer,
                    offset: 0,
                    size: wgpu::BufferSize::new(4 * words as u64),
                })
            });
            let resources = uniforms.into_iter().chain(binding.buffers.iter().map(Buffer::as_entire_binding));
            let entries = Vec::from_iter(
                (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }),
            );
            self.memory.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &layout,
                entries: &entries,
            })
        });
        let group = group.clone();

        let fixed = [serial, items.start, items.end]
            .map(|word| word as u32)
            .into_iter()
            .chain(*extras)
            .chain([self.profile.step_scale()]);
        let parameters = encoding.append(fixed.chain(binding.extents.iter().copied()), interface.parameter_count());
        let values = match steered_values {
            Some(_) => 0,
            None => {
                encoding.append([0, u32::MAX].into_iter().chain(bound.values.iter().copied()), interface.value_count())
            }
        };
        encoding.bindings.insert(key, binding);
        Some(Prepared { dispatch, pipeline, group, offsets: [parameters, values] })
    }

    /// One compute pass, which ends by counting itself.
    fn write_pass(&mut self, encoding: &mut Encoding, dispatches: Vec<Prepared>, counting: &Dispatch) {
        self.count("dispatches", dispatches.len());
        self.passes = self.passes.wrapping_add(1);
        let last = self.prepare(encoding, counting, 0).expect("every device can bind three arrays");
        let shaders = std::mem::take(&mut self.pipelines.uncounted);
        self.count("shaders", shaders);
        let mut pass = encoding.encoder.begin_compute_pass(&wgpu::ComputePassDescriptor::default());
        for Prepared { dispatch, pipeline, group, offsets } in
            dispatches.iter().chain([&last]).take(self.profile.watchdog)
        {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, offsets);
            match &dispatch.indirect {
                Some((counts, word)) => pass.dispatch_workgroups_indirect(&counts.first_buffer(), 4 * *word as u64),
                None => pass.dispatch_workgroups(dispatch.items.len().div_ceil(WORKGROUP_SIZE).max(1) as u32, 1, 1),
            }
        }
    }

    /// `earlier` dispatches have come before these.
    fn encode_some(&mut self, mut encoder: CommandEncoder, dispatches: &[Dispatch], earlier: usize) -> CommandEncoder {
        let counting = Dispatch::command("count_pass", &self.control, 0..1, [0; 2]);
        let words: usize =
            dispatches.iter().map(|dispatch| parameter_words(dispatch) + parameter_words(&counting)).sum();
        let parameters = self
            .memory
            .buffer(4 * (words + parameter_words(&counting)), BufferUsages::UNIFORM | BufferUsages::COPY_DST);
        let (words, bindings, mut prepared) = (Vec::new(), FxHashMap::default(), Vec::new());
        let needed =
            dispatches.iter().map(|dispatch| dispatch.items.len() * dispatch.saved_words()).max().unwrap_or_default();
        if self.paused.length() < needed {
            // An earlier dispatch may have paused into it.
            let larger = self.memory.zeroed(Word::U32, needed.next_power_of_two(), Growth::Never);
            self.memory.copy(&mut encoder, &self.paused, &larger, 4 * self.paused.length());
            self.paused = larger;
        }
        let mut encoding = Encoding { encoder, parameters, words, bindings };
        for (serial, dispatch) in (earlier + 1..).zip(dispatches) {
            if let Some(next) = self.prepare(&mut encoding, dispatch, serial) {
                prepared.push(next);
                continue;
            }
            self.write_pass(&mut encoding, std::mem::take(&mut prepared), &counting);
            let (arrays, kernel) = (self.arrays(&dispatch.bound), dispatch.bound.kernel);
            self.memory
                .join(&mut encoding.encoder, &arrays, kernel.interface())
                .unwrap_or_else(|shortage| stop::fail(shortage, kernel.at));
            encoding.bindings.clear();
            prepared.push(self.prepare(&mut encoding, dispatch, serial).expect("joined arrays have a layout"));
        }
        self.write_pass(&mut encoding, prepared, &counting);
        self.memory.queue.write_buffer(&encoding.parameters, 0, bytemuck::cast_slice(&encoding.words));
        encoding.encoder
    }

    /// Submits all but the last of the dispatches, and returns the commands for those.
    pub(super) fn encode(&mut self, dispatches: &[Dispatch]) -> CommandEncoder {
        let mut encoder = self.memory.encoder();
        for (index, some) in dispatches.chunks(MOST_DISPATCHES).enumerate() {
            if index > 0 {
                self.submit(std::mem::replace(&mut encoder, self.memory.encoder()), &[]);
            }
            encoder = self.encode_some(encoder, some, index * MOST_DISPATCHES);
        }
        encoder
    }

    /// Submits `encoder`, waits, and returns these ranges of 32-bit words, one after another.
    ///
    /// wgpu reports work that Metal's watchdog has killed as complete. So the last command copies the count of passes,
    /// which starts at 1, and that must be as expected.
    pub(super) fn submit(&self, encoder: CommandEncoder, wanted: &[(&Array, Range<usize>)]) -> Vec<u32> {
        let mut words = self.memory.submit(encoder, &[wanted, &[(&self.control, PASSES..PASSES + 1)]].concat());
        if words.pop() != Some(self.passes.wrapping_add(1)) {
            super::memory::lost(&self.memory.name, "it has left work undone");
        }
        self.count("submissions", 1);
        self.count("bytes_from_device", 4 * words.len());
        words
    }
}
