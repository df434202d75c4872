//! One device's queue of commands, and what happens when it halts.

use super::Kernel;
use super::collections::rehashed;
use super::memory::{Array, Growth, Memory};
use super::pipelines::Pipelines;
use crate::shader::{Access, FIXED_PARAMETERS, WORKGROUP_SIZE, Word};
use crate::{stats, stop};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, LazyLock};
use std::time::Instant;

/// Positions in the `control` array, through which kernels tell the host why they halted the queue.
const HALTED_BY: usize = 0;
const PAUSED: usize = 1;
/// A bit for each array that was full.
const FULL: usize = 2;
/// The fault's number, and three words about it.
const FAULT: usize = 3;
/// The last one counts the faults.
const CONTROL_WORDS: usize = 8;

/// Bounds the memory for paused invocations, and with it the size of a dispatch that can pause.
const MOST_PAUSED_WORDS: usize = 1 << 22;

/// Bounds how many invocations hold local Collections at once.
const MOST_WITH_SCRATCH: usize = 1 << 14;

const MOST_QUEUED: usize = 512;

/// A kernel with its arguments. An array is missing if it is one of the device's own.
pub struct BoundKernel {
    pub kernel: &'static Kernel,
    pub arrays: Vec<Option<Arc<Array>>>,
    pub values: Vec<u32>,
}

#[derive(Clone)]
pub struct Dispatch {
    pub bound: Arc<BoundKernel>,
    pub entry: &'static str,
    pub items: Range<usize>,
    /// The fixed parameters between the range and the scale of steps.
    pub extras: [u32; FIXED_PARAMETERS - 4],
    /// Whether the `counts` array says how many workgroups there are.
    pub indirect: bool,
}

#[derive(Clone)]
pub enum Command {
    Single(Dispatch),
    /// As many dispatches as its items need.
    Batched(Dispatch),
    /// The same for a Collection whose size only the device knows: its size, its items, and the words of one.
    Counted(Dispatch, Arc<Array>, Arc<Array>, usize),
}

pub struct Device {
    pub index: usize,
    pub memory: Memory,
    pipelines: Pipelines,
    /// Multiplies the steps after which an invocation pauses, which are set for Mesa's software adapter.
    step_scale: u32,
    commands: VecDeque<Command>,
    control: Arc<Array>,
    counts: Arc<Array>,
    paused: Arc<Array>,
    resumed: Arc<Array>,
    /// Holds the local Collections; its first word counts the words in use.
    scratch: Arc<Array>,
    /// Whether the last loop left Collections there for the other side of a barrier.
    pub has_parked: bool,
    /// The round whose exit test halted the queue. Until that is taken, commands are dropped.
    pub exited: Option<u32>,
    /// The variables and sizes that commands have written, with their words once known. They are read back together,
    /// as a round trip costs far more than their bytes.
    variables: Vec<(Arc<Array>, Option<Vec<u32>>)>,
    /// The loop that read-backs are counted for.
    pub last_loop: &'static str,
}

fn commands_kernel(word: Word) -> &'static Kernel {
    static KERNELS: LazyLock<[Kernel; 4]> = LazyLock::new(|| {
        Word::ALL.map(|word| {
            let bits =
                if word.bytes() == 4 { "value_word(0u)" } else { "u64(value_word(0u)) | (u64(value_word(1u)) << 32u)" };
            let source = include_str!("commands.wgsl")
                .replace("VALUE", &format!("bitcast<WORD>({bits})"))
                .replace("WORD", word.name());
            Kernel::new("", source.leak(), &[])
        })
    });
    &KERNELS[word as usize]
}

impl Dispatch {
    pub fn new(bound: &Arc<BoundKernel>, entry: &'static str, items: Range<usize>) -> Self {
        Self { bound: bound.clone(), entry, items, extras: Default::default(), indirect: false }
    }

    /// One of `commands.wgsl`.
    pub fn command(entry: &'static str, subject: &Arc<Array>, items: Range<usize>, values: [u32; 3]) -> Self {
        let bound = BoundKernel {
            kernel: commands_kernel(subject.word),
            arrays: vec![None, Some(subject.clone()), None],
            values: values.to_vec(),
        };
        Self::new(&Arc::new(bound), entry, items)
    }

    fn saved_words(&self) -> usize {
        let interface = self.bound.kernel.interface();
        if ["main", "run_short_pieces"].contains(&self.entry) && interface.setting("main_pauses") == 0 {
            0
        } else {
            interface.setting("saves")
        }
    }
}

impl Device {
    pub fn new(index: usize, name: String, device: wgpu::Device, queue: wgpu::Queue) -> Self {
        stats::count_device(index, &name, "submissions", 0);
        let step_scale = if device.adapter_info().device_type == wgpu::DeviceType::Cpu { 1 } else { 32 };
        let memory = Memory::new(name, device, queue);
        let [control, counts, paused, resumed] =
            [CONTROL_WORDS, 3, 0, 0].map(|length| memory.zeroed(Word::U32, length, Growth::Never));
        let scratch = memory.zeroed(Word::U32, 1024, Growth::Extend);
        let (pipelines, commands) = Default::default();
        Self {
            index,
            memory,
            pipelines,
            step_scale,
            commands,
            control,
            counts,
            paused,
            resumed,
            scratch,
            has_parked: false,
            exited: None,
            variables: Vec::new(),
            last_loop: "",
        }
    }

    pub fn count(&self, figure: &'static str, amount: usize) {
        stats::count_device(self.index, &self.memory.name, figure, amount);
    }

    pub fn push(&mut self, command: Command) {
        let (Command::Single(dispatch) | Command::Batched(dispatch) | Command::Counted(dispatch, ..)) = &command;
        let arrays = dispatch.bound.arrays.iter().zip(&dispatch.bound.kernel.interface().arrays);
        let written = arrays.filter(|(_, used)| used.access != Access::Read).filter_map(|(array, _)| array.as_ref());
        for array in written.filter(|array| array.length() == 1) {
            self.variables.retain(|known| !Arc::ptr_eq(&known.0, array));
            // What the host has set, it knows.
            self.variables.extend((dispatch.entry != "fill").then(|| (array.clone(), None)));
        }
        if self.exited.is_none() {
            self.commands.push_back(command);
        }
        if self.commands.len() >= MOST_QUEUED {
            self.finish();
        }
    }

    /// Sets each of `elements` to a value of one or two words.
    pub fn fill(&mut self, array: &Arc<Array>, elements: Range<usize>, value: &[u32]) {
        self.push(Command::Batched(Dispatch::command("fill", array, elements, [value[0], value[value.len() - 1], 0])));
    }

    /// Runs each kernel over no items, because drivers compile a kernel when it first runs.
    pub fn warm_up(&mut self, kernels: &[&'static Kernel], has_hubs: bool) {
        let own = [Word::I32, Word::U32].map(commands_kernel);
        for kernel in kernels.iter().copied().chain(own) {
            if kernel.missing_feature(self.memory.device.features()).is_some() {
                continue;
            }
            let arrays = kernel
                .interface()
                .arrays
                .iter()
                .map(|used| Some(self.memory.zeroed(used.word, CONTROL_WORDS, Growth::Never)));
            let bound = Arc::new(BoundKernel { kernel, arrays: arrays.collect(), values: Vec::new() });
            let entries = ["main", "fill", "exit_if"]
                .into_iter()
                .chain(["start_hubs", "run_short_pieces", "finish_hubs"].into_iter().filter(|_| has_hubs));
            for entry in entries.filter(|entry| kernel.source.contains(&format!("fn {entry}("))) {
                self.push(Command::Single(Dispatch::new(&bound, entry, 0..0)));
            }
        }
        self.finish();
    }

    pub fn empty_scratch(&mut self) {
        self.fill(&self.scratch.clone(), 0..1, &[0]);
    }

    pub fn upload(&mut self, name: &str, word: Word, words: &[u32], length: usize, growth: Growth) -> Arc<Array> {
        let array = self.memory.zeroed(word, length, growth);
        if words.iter().any(|&word| word != 0) {
            self.memory.write(&array, words);
            self.count("bytes_to_device", 4 * words.len());
            stats::count_transfer(name, "uploads", self.last_loop, 4 * words.len());
        }
        array
    }

    pub fn download(&mut self, name: &str, array: &Array, words: Range<usize>) -> Vec<u32> {
        self.finish();
        stats::count_transfer(name, "downloads", "", 4 * words.len());
        self.submit(self.memory.encoder(), &[(array, words)])
    }

    pub fn copy(&mut self, source: &Array, target: &Array) {
        self.finish();
        self.variables.clear();
        let mut encoder = self.memory.encoder();
        self.memory.copy(&mut encoder, source, target, source.length() * source.word.bytes());
        self.submit(encoder, &[]);
    }

    fn submit(&self, encoder: wgpu::CommandEncoder, wanted: &[(&Array, Range<usize>)]) -> Vec<u32> {
        let words = self.memory.submit(encoder, wanted);
        self.count("submissions", 1);
        self.count("bytes_from_device", 4 * words.len());
        words
    }

    pub fn finish(&mut self) {
        if !self.commands.is_empty() {
            self.read(&self.control.clone(), 0..0);
        }
    }

    /// Runs all commands, and then reads a few words.
    pub fn read(&mut self, array: &Array, words: Range<usize>) -> Vec<u32> {
        self.variables.retain(|known| Arc::strong_count(&known.0) > 1);
        let known = self.variables.iter().find(|known| std::ptr::eq(&*known.0, array));
        if let Some((_, Some(known))) = known.filter(|_| !words.is_empty()) {
            return known[words].to_vec();
        }
        loop {
            let start = Instant::now();
            let commands = std::mem::take(&mut self.commands);
            let dispatches: Vec<_> = commands
                .iter()
                .enumerate()
                .flat_map(|(index, command)| self.expand(command).into_iter().map(move |dispatch| (index, dispatch)))
                .collect();
            let mut encoder = self.memory.encoder();
            (1..).zip(&dispatches).for_each(|(serial, (_, dispatch))| self.encode(&mut encoder, dispatch, serial));
            let is_also_read = |known: &(Arc<Array>, Option<Vec<u32>>)| {
                !words.is_empty() && known.1.is_none() && !std::ptr::eq(&*known.0, array)
            };
            let others = self
                .variables
                .iter()
                .filter(|known| is_also_read(known))
                .map(|known| (&*known.0, 0..known.0.word.bytes() / 4));
            let ranges: Vec<_> =
                [(&*self.control, 0..CONTROL_WORDS), (array, words.clone())].into_iter().chain(others).collect();
            let mut control = self.submit(encoder, &ranges);
            stats::count_loop(self.last_loop, "bytes_from_device", 4 * control.len());
            let loops = dispatches.iter().map(|(_, dispatch)| dispatch.bound.kernel.at).filter(|at| !at.is_empty());
            stats::share_time(loops.collect(), start.elapsed());
            let mut others = control.split_off(CONTROL_WORDS + words.len()).into_iter();
            let wanted = control.split_off(CONTROL_WORDS);
            let Some(halted) = (control[HALTED_BY] as usize).checked_sub(1) else {
                for known in self.variables.iter_mut().filter(|known| is_also_read(known)) {
                    known.1 = Some(others.by_ref().take(known.0.word.bytes() / 4).collect());
                }
                return wanted;
            };

            let (command, dispatch) = &dispatches[halted];
            if let Some(fault) = (control[FAULT] as usize).checked_sub(1) {
                dispatch.bound.kernel.fail(fault, &control[FAULT + 1..]);
            }
            self.memory.write(&self.control, &[0; CONTROL_WORDS]);
            if control[PAUSED] == 0 {
                self.exited = Some(dispatch.extras[0]);
                if words.is_empty() {
                    return wanted;
                }
                continue;
            }
            self.make_room(dispatch, control[FULL]);
            std::mem::swap(&mut self.paused, &mut self.resumed);
            self.count("resumptions", 1);
            let resume =
                Dispatch { entry: "resume", items: 0..control[PAUSED] as usize, indirect: false, ..dispatch.clone() };
            let unfinished = dispatches[halted + 1..]
                .iter()
                .take_while(|(index, _)| index == command)
                .map(|(_, later)| later.clone());
            self.commands = [resume]
                .into_iter()
                .chain(unfinished)
                .map(Command::Single)
                .chain(commands.into_iter().skip(command + 1))
                .collect();
        }
    }

    fn expand(&self, command: &Command) -> Vec<Dispatch> {
        let (dispatch, items, size) = match command {
            Command::Single(dispatch) => return vec![dispatch.clone()],
            Command::Batched(dispatch) => (dispatch, dispatch.items.clone(), None),
            Command::Counted(dispatch, size, items, width) => (dispatch, 0..items.length() / width, Some(size)),
        };
        let interface = dispatch.bound.kernel.interface();
        let has_scratch = interface.array("scratch").is_some();
        let limits = [
            self.memory.device.limits().max_compute_workgroups_per_dimension.min(1 << 20) as usize * WORKGROUP_SIZE,
            MOST_PAUSED_WORDS
                .min(self.memory.page_bytes / 4)
                .checked_div(dispatch.saved_words())
                .unwrap_or(usize::MAX)
                .max(1),
            if has_scratch { MOST_WITH_SCRATCH } else { usize::MAX },
        ];
        let most = limits.into_iter().min().unwrap_or(1);
        let batches = items.clone().step_by(most).flat_map(|first| {
            let end = items.end.min(first + most);
            let emptying = (has_scratch && dispatch.entry == "main" && interface.setting("parks") == 0)
                .then(|| Dispatch::command("fill", &self.scratch, 0..1, [0; 3]));
            let measuring = size.map(|size| Dispatch::command("measure", size, 0..1, [first as u32, end as u32, 0]));
            emptying.into_iter().chain(measuring).chain([Dispatch {
                items: first..end,
                indirect: size.is_some(),
                ..dispatch.clone()
            }])
        });
        batches.collect()
    }

    fn arrays(&self, bound: &BoundKernel) -> Vec<Arc<Array>> {
        let own = |name: &str| match name {
            "control" => &self.control,
            "counts" => &self.counts,
            "paused" => &self.paused,
            "resumed" => &self.resumed,
            "scratch" => &self.scratch,
            other => panic!("the launch does not give the array `{other}`"),
        };
        let arrays = bound.arrays.iter().zip(&bound.kernel.interface().arrays);
        arrays.map(|(given, used)| given.as_ref().unwrap_or_else(|| own(&used.name)).clone()).collect()
    }

    fn encode(&mut self, encoder: &mut wgpu::CommandEncoder, dispatch: &Dispatch, serial: u32) {
        let Dispatch { bound, entry, items, extras, indirect } = dispatch;
        let needed = items.len() * dispatch.saved_words();
        if self.paused.length() < needed {
            // An earlier dispatch of this submission may pause into it, so the arrays must stay one.
            let larger = self.memory.zeroed(Word::U32, needed.next_power_of_two(), Growth::Never);
            self.memory.copy(encoder, &self.paused, &larger, 4 * self.paused.length());
            self.paused = larger;
        }
        let arrays = self.arrays(bound);
        let (buffers, layout) = self.memory.bind(encoder, &arrays).unwrap_or_else(|| {
            stop::fail(format_args!("{} is out of memory: this loop uses more data than it can bind at once; split the loop, or use --target cpu", self.memory.name), bound.kernel.at)
        });
        let device = &self.memory.device;
        let (pipeline, layout) = self.pipelines.get(device, bound.kernel, layout, entry);

        let mut words = [&[serial, items.start as u32, items.end as u32], &extras[..]].concat();
        words.push(self.step_scale);
        words.extend(arrays.iter().map(|array| array.length() as u32).chain(bound.values.iter().copied()));
        words.resize(bound.kernel.interface().parameter_count(), 0);
        let parameters =
            self.memory.buffer(4 * words.len(), wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST);
        self.memory.queue.write_buffer(&parameters, 0, bytemuck::cast_slice(&words));
        let entries = (0..)
            .zip([&parameters].into_iter().chain(&buffers))
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() });
        let group = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &layout,
            entries: &entries.collect::<Vec<_>>(),
        });

        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        match indirect {
            true => pass.dispatch_workgroups_indirect(&self.counts.first_buffer(), 0),
            false => pass.dispatch_workgroups(items.len().div_ceil(WORKGROUP_SIZE).max(1) as u32, 1, 1),
        }
        self.count("dispatches", 1);
    }

    /// Grows the arrays that a dispatch found `full`.
    fn make_room(&mut self, dispatch: &Dispatch, full: u32) {
        let arrays = self.arrays(&dispatch.bound).into_iter().enumerate();
        let mut grown: Vec<Arc<Array>> = Vec::new();
        for (_, array) in arrays.filter(|(index, array)| full >> (index % 32) & 1 != 0 && array.growth != Growth::Never)
        {
            if grown.iter().any(|other| Arc::ptr_eq(other, &array)) {
                continue;
            }
            let length = array.length();
            let larger = if array.growth == Growth::Rehash {
                let table = rehashed(&self.download("table of unique items", &array, 0..length));
                self.upload("table of unique items", Word::U32, &table, table.len(), Growth::Rehash)
            } else {
                let larger =
                    self.memory.zeroed(array.word, length * if length < 1 << 22 { 4 } else { 2 }, array.growth);
                self.copy(&array, &larger);
                larger
            };
            array.take_over(&larger);
            if array.growth == Growth::Extend && !Arc::ptr_eq(&array, &self.scratch) {
                dispatch.bound.kernel.capacity.fetch_max(array.length(), std::sync::atomic::Ordering::Relaxed);
            }
            grown.push(array);
        }
    }
}
