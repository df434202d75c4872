//! One device's queue of commands, and what happens when it halts.

use super::adapters::Profile;
use super::collections::rehashed;
use super::dispatch::{BoundKernel, Command, Dispatch, commands_kernel};
use super::kernel::Kernel;
use super::memory::{Array, Growth, Memory};
use super::pipelines::Pipelines;
use crate::shader::control::{FAULT, FULL, HALTED_BY, PASSES, PAUSED};
use crate::shader::{Access, Domain, WORKGROUP_SIZE, Word};
use crate::{stats, stop};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

/// Bounds the memory for paused invocations, and with it the size of a dispatch that can pause.
const MOST_PAUSED_WORDS: usize = 1 << 22;

const MOST_CONTROL_WORDS: usize = 1 << 17;

/// Bounds how many invocations hold local Collections at once.
const MOST_WITH_SCRATCH: usize = 1 << 14;

const MOST_QUEUED: usize = 1024;

pub struct Device {
    pub index: usize,
    pub memory: Memory,
    pub(super) pipelines: Pipelines,
    pub(super) profile: Profile,
    commands: VecDeque<Command>,
    pub(super) control: Arc<Array>,
    /// The compute passes that have been submitted.
    pub(super) passes: u32,
    counts: Arc<Array>,
    pub(super) paused: Arc<Array>,
    resumed: Arc<Array>,
    /// Holds the local Collections; its first word counts the words in use.
    scratch: Arc<Array>,
    /// Whether the last loop left Collections there for the other side of a barrier.
    pub has_parked: bool,
    /// Whether the graph is too large for it, so that the host keeps all properties and Collections.
    pub streams: bool,
    /// The room with which a Collection starts in a loop that a controller runs.
    pub typical_items: usize,
    /// The variables and sizes that commands have written, with their words once known. They are read back together,
    /// as a round trip costs far more than their bytes.
    variables: Vec<(Arc<Array>, Option<Vec<u32>>)>,
    /// The loop that read-backs are counted for.
    pub last_loop: &'static str,
}

/// The control array's first words, before any pass.
fn idle_control(length: usize) -> Vec<u32> {
    (0..length).map(|word| u32::from(word == PASSES)).collect()
}

impl Device {
    pub fn new(index: usize, mut memory: Memory, profile: Profile) -> Self {
        stats::count_device(index, &memory.name, "submissions", 0);
        let control_words = (memory.spare_words() / 4).clamp(256, MOST_CONTROL_WORDS);
        let [control, paused, resumed] =
            [control_words, 0, 0].map(|length| memory.zeroed(Word::U32, length, Growth::Never));
        memory.write(&control, &idle_control(PASSES + 1));
        let (counts, scratch) =
            (memory.zeroed(Word::U32, 3, Growth::Pinned), memory.zeroed(Word::U32, 1024, Growth::Extend));
        let (pipelines, commands, passes, has_parked, streams, typical_items, variables, last_loop) =
            Default::default();
        Self {
            index,
            memory,
            pipelines,
            profile,
            commands,
            control,
            passes,
            counts,
            paused,
            resumed,
            scratch,
            has_parked,
            streams,
            typical_items,
            variables,
            last_loop,
        }
    }

    /// Forgets all that a call which has failed has left behind.
    pub fn recover(&mut self) {
        (self.commands, self.passes, self.has_parked, self.streams, self.variables) = Default::default();
        self.memory.write(&self.control, &idle_control(self.control.length()));
        self.empty_scratch();
    }

    pub fn count(&self, figure: &'static str, amount: usize) {
        stats::count_device(self.index, &self.memory.name, figure, amount);
    }

    pub fn zeroed(&mut self, word: Word, length: usize, growth: Growth) -> Arc<Array> {
        // Queued commands may be all that keeps other arrays alive.
        if length.saturating_mul(word.bytes()) > self.memory.free_bytes() {
            self.finish();
        }
        self.memory.zeroed(word, length, growth)
    }

    /// Forgets the values of the variables that a kernel writes.
    pub fn note_writes(&mut self, bound: &BoundKernel, is_known: bool) {
        let arrays = bound.arrays.iter().zip(&bound.kernel.interface().arrays);
        let written = arrays.filter(|(_, used)| used.access != Access::Read).filter_map(|(array, _)| array.as_ref());
        for array in written.filter(|array| array.length() == 1) {
            self.variables.retain(|known| !Arc::ptr_eq(&known.0, array));
            self.variables.extend((!is_known).then(|| (array.clone(), None)));
        }
    }

    pub fn push(&mut self, command: Command) {
        let (Command::Single(dispatch) | Command::Batched(dispatch) | Command::Counted(dispatch, ..)) = &command;
        // What the host has set, it knows.
        self.note_writes(&dispatch.bound, dispatch.entry == "fill");
        self.commands.push_back(command);
        if self.commands.len() >= MOST_QUEUED {
            self.finish();
        }
    }

    /// For dispatches whose writes have been noted.
    pub fn push_all(&mut self, dispatches: Vec<Dispatch>) {
        self.commands.extend(dispatches.into_iter().map(Command::Single));
    }

    /// Sets each of `elements` to a value of one or two words.
    pub fn fill(&mut self, array: &Arc<Array>, elements: Range<usize>, value: &[u32]) {
        self.push(Command::Batched(Dispatch::command("fill", array, elements, [value[0], value[value.len() - 1]])));
    }

    /// Runs each kernel over no items, because drivers compile a kernel when it first runs.
    pub fn warm_up(&mut self, kernels: &[&'static Kernel], has_hubs: bool) {
        let own =
            [Word::I32, Word::U32].into_iter().flat_map(|word| [1, 2].map(|length| (commands_kernel(word), length)));
        for (kernel, subject_length) in kernels.iter().map(|&kernel| (kernel, 0)).chain(own) {
            let arrays = kernel.interface().arrays.iter().map(|used| {
                let length = match &*used.name {
                    "control" | "counts" => return None,
                    "subject" => subject_length,
                    _ if used.domain == Domain::Variable => 1,
                    _ => 2,
                };
                let array = self.memory.zeroed(used.word, length, Growth::Never);
                // This has a controller do nothing.
                if used.name == "steering_state" {
                    self.memory.write(&array, &[1]);
                }
                Some(array)
            });
            let bound = Arc::new(BoundKernel { kernel, arrays: arrays.collect(), values: Vec::new() });
            let of_hubs = ["start_hubs", "run_short_pieces", "finish_hubs"].into_iter().filter(|_| has_hubs);
            // The others leave shares of totals, which the next kernel must not find.
            let entries = ["main", "fill", "move_items", "resume"].into_iter().chain(of_hubs).chain(["fold_totals"]);
            let idle = self.memory.zeroed(Word::U32, kernel.interface().value_count(), Growth::Pinned);
            let dispatches = entries.filter(|entry| kernel.has_entry(entry));
            self.push_all(
                dispatches
                    .map(|entry| Dispatch { steered_values: Some(idle.clone()), ..Dispatch::new(&bound, entry, 0..0) })
                    .collect(),
            );
        }
        self.finish();
    }

    pub fn empty_scratch(&mut self) {
        self.fill(&self.scratch.clone(), 0..1, &[0]);
    }

    pub fn upload(&mut self, name: &str, word: Word, words: &[u32], length: usize, growth: Growth) -> Arc<Array> {
        let array = self.zeroed(word, length, growth);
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
            stop::poll();
            let start = Instant::now();
            let commands = std::mem::take(&mut self.commands);
            let (origins, dispatches): (Vec<_>, Vec<_>) = (commands.iter().enumerate())
                .flat_map(|(index, command)| self.expand(command).into_iter().map(move |dispatch| (index, dispatch)))
                .unzip();
            let encoder = self.encode(&dispatches);
            let is_also_read = |known: &(Arc<Array>, Option<Vec<u32>>)| {
                !words.is_empty() && known.1.is_none() && !std::ptr::eq(&*known.0, array)
            };
            let others = self
                .variables
                .iter()
                .filter(|known| is_also_read(known))
                .map(|known| (&*known.0, 0..known.0.word.bytes() / 4));
            let ranges: Vec<_> =
                [(&*self.control, 0..PASSES), (array, words.clone())].into_iter().chain(others).collect();
            let mut control = self.submit(encoder, &ranges);
            stats::count_loop(self.last_loop, "bytes_from_device", 4 * control.len());
            let loops = dispatches.iter().map(|dispatch| dispatch.bound.kernel.at).filter(|at| !at.is_empty());
            stats::share_time(loops.collect(), start.elapsed());
            let mut others = control.split_off(PASSES + words.len()).into_iter();
            let wanted = control.split_off(PASSES);
            let Some(halted) = (control[HALTED_BY] as usize).checked_sub(1) else {
                for known in self.variables.iter_mut().filter(|known| is_also_read(known)) {
                    known.1 = Some(others.by_ref().take(known.0.word.bytes() / 4).collect());
                }
                return wanted;
            };

            let (command, dispatch, paused) = (origins[halted], &dispatches[halted], control[PAUSED] as usize);
            if let Some(fault) = (control[FAULT] as usize).checked_sub(1) {
                dispatch.bound.kernel.fail(fault, &control[FAULT + 1..]);
            }
            self.memory.write(&self.control, &[0; PASSES]);
            self.make_room(dispatch, control[FULL], paused);
            std::mem::swap(&mut self.paused, &mut self.resumed);
            self.count("resumptions", 1);
            let unfinished = &dispatches[halted + 1..origins.partition_point(|&origin| origin <= command)];
            let rest = [dispatch.resumed(paused)].into_iter().chain(unfinished.iter().cloned()).map(Command::Single);
            self.commands = rest.chain(commands.into_iter().skip(command + 1)).collect();
        }
    }

    /// The most items that one dispatch like this may have.
    pub fn most_items(&self, dispatch: &Dispatch) -> usize {
        let interface = dispatch.bound.kernel.interface();
        let groups_with_shares = (self.control.length() / 2).checked_div(interface.setting("share_words"));
        let groups = groups_with_shares
            .unwrap_or(1 << 20)
            .min(self.profile.limits.max_compute_workgroups_per_dimension as usize);
        if groups == 0 {
            self.memory.run_out(4 * interface.setting("share_words"), "a loop's totals");
        }
        let with_room = MOST_PAUSED_WORDS.min(self.memory.spare_words()).checked_div(dispatch.saved_words());
        let with_scratch = interface.array("scratch").map(|_| MOST_WITH_SCRATCH);
        with_room.into_iter().chain(with_scratch).fold(groups * WORKGROUP_SIZE, usize::min).max(1)
    }

    /// The dispatch, and before it what it needs.
    pub fn with_preparation(&self, dispatch: Dispatch) -> Vec<Dispatch> {
        let interface = dispatch.bound.kernel.interface();
        let starts_anew =
            dispatch.entry == "main" && interface.array("scratch").is_some() && interface.setting("parks") == 0;
        starts_anew
            .then(|| Dispatch::command("fill", &self.scratch, 0..1, [0; 2]))
            .into_iter()
            .chain([dispatch])
            .collect()
    }

    pub fn expand(&self, command: &Command) -> Vec<Dispatch> {
        let (dispatch, items, size) = match command {
            Command::Single(dispatch) => return vec![dispatch.clone()],
            Command::Batched(dispatch) => (dispatch, dispatch.items.clone(), None),
            Command::Counted(dispatch, size, items, width) => (dispatch, 0..items.length() / width, Some(size)),
        };
        let most = self.most_items(dispatch);
        let batches = items.clone().step_by(most).flat_map(|first| {
            let end = items.end.min(first + most);
            let measuring = size.map(|size| Dispatch::command("measure", size, 0..1, [first as u32, end as u32]));
            let indirect = size.map(|_| (self.counts.clone(), 0));
            measuring.into_iter().chain(self.with_preparation(Dispatch {
                items: first..end,
                indirect,
                ..dispatch.clone()
            }))
        });
        batches.collect()
    }

    pub(super) fn arrays(&self, bound: &BoundKernel) -> Vec<Arc<Array>> {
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

    /// Grows the arrays that a dispatch found `full`.
    fn make_room(&mut self, dispatch: &Dispatch, full: u32, paused: usize) {
        let arrays = self.arrays(&dispatch.bound).into_iter().enumerate();
        let mut grown: Vec<Arc<Array>> = Vec::new();
        for (_, array) in arrays.filter(|(index, array)| {
            full >> (index % 32) & 1 != 0 && matches!(array.growth, Growth::Extend | Growth::Rehash)
        }) {
            if grown.iter().any(|other| Arc::ptr_eq(other, &array)) {
                continue;
            }
            let length = array.length();
            let larger = if array.growth == Growth::Rehash {
                let table = rehashed(&self.download("table of unique items", &array, 0..length));
                self.upload("table of unique items", Word::U32, &table, table.len(), Growth::Rehash)
            } else {
                let factor = if length < 1 << 22 && !self.memory.is_limited() { 4 } else { 2 };
                let larger = self.memory.zeroed(array.word, (length * factor).max(length + paused), array.growth);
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
