//! Giving a kernel its arguments and its items.

use super::collections::{Storage, to_device};
use super::dispatch::{BoundKernel, Command, Dispatch};
use super::graphs::{self, HUB_WORDS, PIECE_WORDS, Part};
use super::kernel::Kernel;
use super::memory::{Array, Growth};
use super::mirrored::{Host, Mirrored};
use super::streaming::{self, Run, Streamed};
use super::words::{Element, Words, packed, unpacked};
use super::{current, device};
use crate::collection::{Bag, Collection, Item, Items};
use crate::graph::Graph;
use crate::memory::{Integer, Place, Pointer, Shared, heap};
use crate::shader::{Access, Domain, Reach, TOO_MANY_ITERATIONS, Word};
use crate::sync::lock;
use crate::{stats, stop};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// How many rounds of a worklist are queued at most before its size is read.
const MOST_ROUNDS: usize = 16;

/// Stores a block's packed words in the heap.
type WriteBack = fn(&[u32], &[Shared<u64>]);

/// A block of the heap, which goes to the device for one launch.
struct Block {
    words: &'static [Shared<u64>],
    array: Arc<Array>,
    write_back: Option<WriteBack>,
}

pub struct Launch<'a> {
    pub(super) kernel: &'static Kernel,
    pub(super) arrays: Vec<(String, Arc<Array>)>,
    pub(super) collections: Vec<(&'static str, Arc<Storage>)>,
    blocks: Vec<Block>,
    /// What the host does to Collections once the loop has run.
    afterwards: Vec<Box<dyn FnOnce() + 'a>>,
    values: Vec<u32>,
    /// As in [`graphs::Part`].
    has_stages: bool,
    has_long_piece: bool,
    /// Whether a controller makes this launch. Any of the loop's kernels may then change its Collections.
    pub(super) is_steered: bool,
    /// What stays on the host, and goes to the device for one run of points at a time. None if nothing does.
    pub(super) streamed: Option<Streamed<'a>>,
}

pub fn launch<'a>(kernel: &'static Kernel) -> Launch<'a> {
    let mut device = device(current());
    device.last_loop = kernel.at;
    let [parks, parks_first, unparks] =
        ["parks", "parks_first", "unparks"].map(|name| kernel.interface().setting(name) != 0);
    if !std::mem::replace(&mut device.has_parked, parks) && parks && !unparks || parks_first {
        device.empty_scratch();
    }
    Launch {
        kernel,
        arrays: Vec::new(),
        collections: Vec::new(),
        blocks: Vec::new(),
        afterwards: Vec::new(),
        values: Vec::new(),
        has_stages: false,
        has_long_piece: false,
        is_steered: false,
        streamed: (device.streams && kernel.interface().setting("centre") != 0).then(Streamed::default),
    }
}

impl<'a> Launch<'a> {
    pub(super) fn writes(&self, array: &str) -> bool {
        self.kernel.interface().array(array).is_some_and(|used| used.access != Access::Read)
    }

    fn with(mut self, name: impl Into<String>, array: Arc<Array>) -> Self {
        self.arrays.push((name.into(), array));
        self
    }

    pub fn value(mut self, value: impl Words) -> Self {
        value.pack(&mut self.values);
        self
    }

    pub fn column<H: Host>(mut self, name: &'static str, column: &'a Mirrored<H>) -> Self {
        let Some(used) = self.kernel.interface().array(name) else { return self };
        if used.domain != Domain::Variable && device(current()).streams {
            self.afterwards.push(Box::new(|| column.take_back()));
            if let Some(streamed) = self.streamed.as_mut().filter(|_| used.reach != Reach::Any) {
                column.take_back();
                streamed.add_column(used, column);
                return self;
            }
        }
        let array = column.on_device(self.writes(name));
        self.with(name, array)
    }

    pub(super) fn add_part(&mut self, name: &str, part: Part) {
        self.has_stages |= part.has_stages;
        self.has_long_piece |= part.has_long_piece;
        self.arrays.push((name.to_owned(), part.array));
    }

    /// Gives whichever parts of the graph the kernel uses.
    pub fn graph(mut self, name: &'static str, graph: &'a Graph) -> Self {
        for used in &self.kernel.interface().arrays {
            let Some(part) = used.name.strip_prefix(name).and_then(|rest| rest.strip_prefix('_')) else { continue };
            match self.streamed.as_mut().filter(|_| used.reach != Reach::Any) {
                Some(streamed) => streamed.add_part(used, (name, graph), part),
                None => self.add_part(&used.name, graphs::part(graph, current(), name, part)),
            }
        }
        self
    }

    pub fn collection<T: Item + Words>(mut self, name: &'static str, collection: &'a Collection<T>) -> Self {
        if self.kernel.interface().setting(&format!("{name}_offers")) != 0 {
            let earlier = collection.size() as usize;
            self.afterwards.push(Box::new(move || {
                let items = collection.with(Bag::take_all).into_iter().enumerate();
                items.for_each(
                    |(index, item)| if index < earlier { collection.add(item) } else { collection.offer(item) },
                );
            }));
        }
        if self.kernel.interface().setting(&format!("{name}_unordered")) != 0 && collection.shift().is_some() {
            stop::fail(
                "on a GPU, a parallel loop cannot take items out of a shared ordered Collection; loop over it instead",
                self.kernel.at,
            );
        }
        if let Some(streamed) = self.streamed.as_mut().filter(|_| streaming::only_adds(self.kernel, name)) {
            streamed.add_collection(name, collection);
            return self;
        } else if device(current()).streams {
            self.afterwards.push(Box::new(|| collection.with(|_| ())));
        }
        let changed = self.writes(&format!("{name}_size")) || self.writes(&format!("{name}_items"));
        let storage = self.storage(name, collection, changed);
        self.collections.push((name, storage));
        self
    }

    pub(super) fn storage<T: Item + Words>(
        &self,
        name: &str,
        collection: &Collection<T>,
        changed: bool,
    ) -> Arc<Storage> {
        let known = if changed { self.kernel.capacity.load(Relaxed) / T::COUNT } else { 0 };
        let expected = if self.is_steered { device(current()).typical_items } else { 0 };
        to_device(name, collection, changed || self.is_steered, known.max(expected))
    }

    /// Gives the items of a loop that takes them in no order, and so defers none.
    pub(super) fn add_source(&mut self, source: Arc<Storage>) {
        self.collections.extend([("source", source.clone()), ("deferred", source)]);
        if self.kernel.interface().array("lowest_key").is_some() {
            self.arrays.push(("lowest_key".to_owned(), device(current()).zeroed(Word::I32, 1, Growth::Never)));
        }
    }

    /// The memory around `pointer`, as elements of type `T`. The pointer's offset there is the next value.
    pub fn block<T: Element>(mut self, name: &str, pointer: Pointer) -> Self {
        let (words, offset) = heap::extent(pointer, self.writes(name));
        let known =
            self.blocks.iter().position(|block| std::ptr::eq(block.words, words) && block.array.word == T::WORD);
        if known.is_none() && self.blocks.iter().any(|block| std::ptr::eq(block.words, words) && !words.is_empty()) {
            stop::fail(
                "on a GPU, a loop cannot reach one block of memory as two types; use two arrays",
                self.kernel.at,
            );
        }
        let index = known.unwrap_or_else(|| {
            let packed = packed(words.iter().map(|word| T::from_word(word.get())));
            let array = device(current()).upload(name, T::WORD, &packed, words.len(), Growth::Never);
            self.blocks.push(Block { words, array, write_back: None });
            self.blocks.len() - 1
        });
        if self.writes(name) {
            self.blocks[index].write_back = Some(|packed, words| {
                // Only what changed is stored, as another section may be writing elsewhere in the block.
                words
                    .iter()
                    .zip(unpacked::<T>(packed))
                    .filter(|(word, new)| T::from_word(word.get()).to_word() != new.to_word())
                    .for_each(|(word, new)| word.set(new.to_word()));
            });
        }
        let array = self.blocks[index].array.clone();
        self.with(name, array).value(offset as i32)
    }

    /// `collections` are the kernel's, and then those that the runtime names.
    fn bound(&self, collections: &[(&str, Arc<Storage>)], tables: &[(Arc<Storage>, Arc<Array>)]) -> Arc<BoundKernel> {
        let find = |name: &str| {
            let (owner, part) = name.split_once('_').unwrap_or_default();
            match (collections.iter().find(|collection| collection.0 == owner), part) {
                (Some((_, storage)), "size") => Some(storage.size.clone()),
                (Some((_, storage)), "items") => Some(storage.items.clone()),
                (Some((_, storage)), "table") => {
                    tables.iter().find(|table| Arc::ptr_eq(&table.0, storage)).map(|table| table.1.clone())
                }
                _ => self.arrays.iter().find(|array| array.0 == name).map(|array| array.1.clone()),
            }
        };
        let arrays = self.kernel.interface().arrays.iter().map(|used| find(&used.name)).collect();
        Arc::new(BoundKernel { kernel: self.kernel, arrays, values: self.values.clone() })
    }

    pub(super) fn bind(&self) -> Arc<BoundKernel> {
        self.bound(&self.collections, &self.tables(&self.collections))
    }

    /// The hash tables for `addUnique`. Also refuses what two names for one Collection cannot do together.
    fn tables(&self, collections: &[(&str, Arc<Storage>)]) -> Vec<(Arc<Storage>, Arc<Array>)> {
        let interface = self.kernel.interface();
        let mut tables: Vec<(Arc<Storage>, Arc<Array>)> = Vec::new();
        for (name, storage) in collections {
            let has_table = |name: &str| interface.array(&format!("{name}_table")).is_some();
            let is_sized = |name: &str| self.writes(&format!("{name}_size"));
            let mut aliases = collections.iter().filter(|other| {
                other.0 != *name && Arc::ptr_eq(&other.1, storage) && !["source", "deferred"].contains(&other.0)
            });
            let reads = interface
                .array(&format!("{name}_items"))
                .is_some_and(|items| items.operations.iter().any(|operation| operation == "load"));
            if *name != "deferred"
                && aliases.any(|other| is_sized(other.0) && (reads || has_table(name) && !has_table(other.0)))
            {
                stop::fail(
                    "on a GPU, a loop cannot read a Collection that it adds to under another name; add to a second one",
                    self.kernel.at,
                );
            }
            if has_table(name) && !tables.iter().any(|table| Arc::ptr_eq(&table.0, storage)) {
                tables.push((storage.clone(), storage.table()));
            }
        }
        tables
    }

    /// Queues the dispatches, and after them the one that combines the shares of wide totals.
    pub(super) fn queue(dispatches: Vec<Dispatch>) {
        let (folding, mut device) =
            (dispatches.first().and_then(|first| Dispatch::folding(&first.bound)), device(current()));
        dispatches.into_iter().chain(folding).for_each(|dispatch| device.push(Command::Batched(dispatch)));
    }

    pub(super) fn forget_sizes(&self) {
        for (_, storage) in self.collections.iter().filter(|(name, _)| self.writes(&format!("{name}_size"))) {
            *lock(&storage.known_size) = None;
        }
    }

    pub(super) fn conclude(self, elements: usize) {
        stats::count_loop(self.kernel.at, "launches", 1);
        stats::count_loop(self.kernel.at, "elements", elements);
        self.forget_sizes();
        self.afterwards.into_iter().for_each(|work| work());
        for block in self.blocks {
            if let Some(write_back) = block.write_back {
                let length = block.words.len() * block.array.word.bytes() / 4;
                write_back(&device(current()).download("heap", &block.array, 0..length), block.words);
            }
        }
    }

    pub(super) fn main(&self, items: Range<usize>) -> Vec<Dispatch> {
        if items.end > i32::MAX as usize {
            stop::fail(TOO_MANY_ITERATIONS, self.kernel.at);
        }
        vec![Dispatch::new(&self.bind(), "main", items)]
    }

    fn over(self, items: Range<usize>) {
        Self::queue(self.main(items.clone()));
        self.conclude(items.len());
    }

    pub fn over_edges(self, graph: &Graph) {
        match self.streamed {
            Some(_) => self.stream(Run::Edges(graph)),
            None => self.over(graph.edge_owners().own()),
        }
    }

    pub fn over_range<T: Integer + Words>(mut self, range: Range<T>) {
        self.values.splice(..T::COUNT, packed([range.start].into_iter()));
        self.over(0..crate::cpu::range_length(&range));
    }

    /// A loop over any other source, which the host lists.
    pub fn over_listed<T: Words>(mut self, items: impl Iterator<Item = T>) {
        let storage = Storage::new("listed items", &packed(items), T::COUNT, 0);
        self.collections.push(("source", storage.clone()));
        self.over(0..storage.size());
    }

    /// Hubs are left out of the first dispatch. Each runs up to its neighbour loop; then the pieces of that loop
    /// run side by side; and then the hub goes on. `lasting` can keep the hubs' arrays for the next launch.
    pub(super) fn for_points(&mut self, own: Range<usize>, lasting: Option<&Graph>) -> Vec<Dispatch> {
        let interface = self.kernel.interface();
        let length = |suffix: &str| {
            self.arrays.iter().find(|array| array.0.ends_with(suffix)).map_or(0, |array| array.1.length())
        };
        let (hubs, pieces) = (length("_hubs") / HUB_WORDS, length("_pieces") / PIECE_WORDS);
        for (name, length) in [
            ("hub_states", hubs * interface.setting("saves")),
            ("piece_results", pieces * interface.setting("result_words")),
        ] {
            let new = || device(current()).zeroed(Word::U32, length, Growth::Never);
            let array =
                || lasting.map_or_else(new, |graph| graph.attachment(format!("{} {name} {length}", current()), new));
            self.arrays.extend(interface.array(name).map(|_| (name.to_owned(), array())));
        }
        let (bound, mut dispatches) = (self.bind(), Vec::new());
        let mut push = |entry, items: Range<usize>, spread: usize, stage: u32| {
            dispatches.push(Dispatch { extras: [spread as u32, stage, 0, 0], ..Dispatch::new(&bound, entry, items) });
        };
        let is_listed = self.arrays.iter().any(|array| array.0.ends_with("_plain"));
        push("main", if is_listed { 0..own.len() - hubs } else { own }, 0, 0);
        if hubs > 0 {
            push("start_hubs", 0..hubs, 0, 0);
            for spread in 0..interface.setting("spread_loops") {
                let stages = if self.has_stages && interface.setting("orders_pieces") != 0 { 0..3 } else { 3..4 };
                let entry = if self.has_long_piece { "run_pieces" } else { "run_short_pieces" };
                stages.for_each(|stage| push(entry, 0..pieces, spread, stage));
                push("finish_hubs", 0..hubs * interface.setting("hubs_go_on"), spread, 0);
            }
        }
        dispatches
    }

    pub fn over_points(mut self, graph: &Graph) {
        if self.streamed.is_some() {
            return self.stream(Run::Points(graph));
        }
        let own = graph.point_owners().own();
        Self::queue(self.for_points(own.clone(), Some(graph)));
        self.conclude(own.len());
    }

    /// If the loop `adds` to the Collection, or that is ordered, it runs until the Collection is empty.
    pub fn over_items<T: Item + Words>(mut self, collection: &Collection<T>, adds: bool) {
        let shift = collection.shift();
        let drains = adds || shift.is_some();
        if self.streamed.is_some() {
            return self.stream_items(collection, drains);
        }
        let own = to_device("items", collection, drains, 0);
        let lowest = device(current()).zeroed(Word::I32, 1, Growth::Never);
        self = self.with("lowest_key", lowest.clone());
        let spare =
            if drains { Storage::new("items", &[], own.width, own.items.length() / own.width) } else { own.clone() };
        // A round reads one storage, and what it adds goes to the other.
        let rounds = [(&own, &spare), (&spare, &own)].map(|(source, target)| {
            let named = self
                .collections
                .iter()
                .map(|(name, storage)| (*name, if Arc::ptr_eq(storage, &own) { target } else { storage }.clone()));
            (
                named.chain([("source", source.clone()), ("deferred", target.clone())]).collect::<Vec<_>>(),
                source,
                target,
            )
        });
        let mut tables = self.tables(&rounds[0].0);
        let own_table =
            tables.iter().find(|table| drains && Arc::ptr_eq(&table.0, &spare)).map(|table| table.1.clone());
        tables.extend(own_table.clone().map(|table| (own.clone(), table)));
        let rounds = rounds.map(|(named, source, target)| (self.bound(&named, &tables), source, target));

        let is_ordered = shift.is_some() && self.kernel.interface().array("lowest_key").is_some();
        let (mut round, mut batch, mut elements) = (0, 1, 0);
        loop {
            for _ in 0..batch {
                let (bound, source, target) = &rounds[round % 2];
                // A table may grow in any round, and must be cleared whole for the next.
                if stats::is_wanted() || own_table.is_some() {
                    elements += source.size();
                }
                let size = *lock(&source.known_size);
                let mut device = device(current());
                if drains {
                    device.fill(&target.size, 0..1, &[0]);
                    own_table.iter().for_each(|table| device.fill(table, 0..table.length(), &[0]));
                    *lock(&target.known_size) = None;
                }
                if is_ordered {
                    device.fill(&lowest, 0..1, &[i32::MAX as u32]);
                }
                for entry in is_ordered.then_some("find_lowest").into_iter().chain(["main"]) {
                    let dispatch = Dispatch {
                        extras: [is_ordered.into(), shift.unwrap_or(0), 0, 0],
                        ..Dispatch::new(bound, entry, 0..size.unwrap_or(0))
                    };
                    device.push(match size {
                        Some(_) => Command::Batched(dispatch),
                        None => Command::Counted(dispatch, source.size.clone(), source.items.clone(), source.width),
                    });
                }
                round += 1;
            }
            if !drains || rounds[round % 2].1.size() == 0 {
                break;
            }
            batch = MOST_ROUNDS.min(2 * batch);
        }
        Dispatch::folding(&rounds[0].0)
            .into_iter()
            .for_each(|folding| device(current()).push(Command::Batched(folding)));
        if drains {
            collection.clear();
        }
        self.conclude(elements);
    }
}
