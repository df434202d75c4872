//! Giving a kernel its arguments and its items.

use super::adapters::FEATURES;
use super::collections::{Storage, to_device};
use super::graphs::{self, HUB_WORDS, PIECE_WORDS};
use super::memory::{Array, Growth};
use super::mirrored::{Host, Mirrored};
use super::queue::{BoundKernel, Command, Dispatch};
use super::words::{Element, Words, packed, unpacked};
use super::{current, device};
use crate::collection::{Bag, Collection, Item, Items};
use crate::graph::Graph;
use crate::memory::{Integer, Place, Pointer, Shared, heap};
use crate::shader::{Access, Fault, Interface, Word};
use crate::sync::lock;
use crate::{ops, stats, stop};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// How many rounds of a worklist are queued at most before its size is read.
const MOST_ROUNDS: usize = 16;

/// The WGSL of one parallel loop.
pub struct Kernel {
    pub(super) at: &'static str,
    pub(super) source: &'static str,
    faults: &'static [(Fault, &'static str)],
    interface: OnceLock<Interface>,
    /// The most words that one of its arrays has grown to. The next Collection that it adds to starts as large.
    pub(super) capacity: AtomicUsize,
}

impl Kernel {
    pub const fn new(at: &'static str, source: &'static str, faults: &'static [(Fault, &'static str)]) -> Self {
        Self { at, source, faults, interface: OnceLock::new(), capacity: AtomicUsize::new(0) }
    }

    pub(super) fn interface(&self) -> &Interface {
        self.interface.get_or_init(|| Interface::parse(self.source).expect("a kernel describes its interface"))
    }

    pub(super) fn missing_feature(&self, offered: wgpu::Features) -> Option<&'static str> {
        FEATURES
            .iter()
            .find(|(setting, feature, _)| self.interface().setting(setting) != 0 && !offered.contains(*feature))
            .map(|&(.., description)| description)
    }

    /// `words` are a 64-bit value and a limit.
    pub(super) fn fail(&self, fault: usize, mut words: &[u32]) -> ! {
        let ((fault, at), value, limit) =
            (self.faults[fault], i64::unpack(&mut words), u32::unpack(&mut words) as usize);
        match fault {
            Fault::Point => ops::out_of_range("point", value, limit, "points", at),
            Fault::Edge => ops::out_of_range("edge", value, limit, "edges", at),
            Fault::Index => ops::out_of_range("index", value, limit, "elements", at),
            Fault::Heap if limit == 0 => stop::fail("null pointer, or memory that was freed or cannot be written", at),
            Fault::Heap => heap::outside(at),
            Fault::Skip => stop::fail(format_args!("a loop cannot skip {value} items"), at),
            Fault::NoEdge => crate::graph::no_edge(value as u32, limit as u32, at),
            Fault::Division => stop::fail("division by zero", at),
            Fault::Empty => stop::fail("del() on an empty Collection", at),
            Fault::CutShort => {
                stop::fail("the device cut this loop short, so its result would be wrong; use --target cpu", at)
            }
            Fault::Exit => stop::exit(value as i32),
            Fault::Message(message) => stop::fail(message, at),
        }
    }
}

/// Stores a block's packed words in the heap.
type WriteBack = fn(&[u32], &[Shared<u64>]);

/// A block of the heap, which goes to the device for one launch.
struct Block {
    words: &'static [Shared<u64>],
    array: Arc<Array>,
    write_back: Option<WriteBack>,
}

pub struct Launch<'a> {
    kernel: &'static Kernel,
    arrays: Vec<(String, Arc<Array>)>,
    collections: Vec<(&'static str, Arc<Storage>)>,
    blocks: Vec<Block>,
    /// What the host does to Collections once the loop has run.
    afterwards: Vec<Box<dyn FnOnce() + 'a>>,
    values: Vec<u32>,
    /// As in [`graphs::Part`].
    has_stages: bool,
    has_long_piece: bool,
}

pub fn launch<'a>(kernel: &'static Kernel) -> Launch<'a> {
    let mut device = device(current());
    if let Some(what) = kernel.missing_feature(device.memory.device.features()) {
        let name = &device.memory.name;
        stop::fail(
            format_args!("{name} has no {what}; use `int` and `float` in this loop, another device, or --target cpu"),
            kernel.at,
        );
    }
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
    }
}

impl<'a> Launch<'a> {
    fn writes(&self, array: &str) -> bool {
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

    pub fn column<H: Host>(self, name: &str, column: &Mirrored<H>) -> Self {
        let array = column.on_device(self.writes(name));
        self.with(name, array)
    }

    /// Gives whichever parts of the graph the kernel uses.
    pub fn graph(mut self, name: &str, graph: &Graph) -> Self {
        for used in &self.kernel.interface().arrays {
            if let Some(part) = used.name.strip_prefix(name).and_then(|rest| rest.strip_prefix('_')) {
                let part = graphs::part(graph, current(), name, part);
                self.has_stages |= part.has_stages;
                self.has_long_piece |= part.has_long_piece;
                self = self.with(&used.name, part.array);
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
        let changed = self.writes(&format!("{name}_size")) || self.writes(&format!("{name}_items"));
        self.collections.push((
            name,
            to_device(
                name,
                collection,
                changed,
                if changed { self.kernel.capacity.load(Relaxed) / T::COUNT } else { 0 },
            ),
        ));
        self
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

    fn conclude(self, elements: usize) {
        stats::count_loop(self.kernel.at, "launches", 1);
        stats::count_loop(self.kernel.at, "elements", elements);
        for (_, storage) in self.collections.iter().filter(|(name, _)| self.writes(&format!("{name}_size"))) {
            *lock(&storage.known_size) = None;
        }
        self.afterwards.into_iter().for_each(|work| work());
        for block in self.blocks {
            if let Some(write_back) = block.write_back {
                let length = block.words.len() * block.array.word.bytes() / 4;
                write_back(&device(current()).download("heap", &block.array, 0..length), block.words);
            }
        }
    }

    fn over(self, items: Range<usize>, first: u64) {
        if items.end > i32::MAX as usize {
            stop::fail("on a GPU, a loop can have 2^31 - 1 iterations at most; split it in two", self.kernel.at);
        }
        let bound = self.bound(&self.collections, &self.tables(&self.collections));
        let mut main = Dispatch::new(&bound, "main", items.clone());
        main.extras[..2].copy_from_slice(&packed([first].into_iter()));
        device(current()).push(Command::Batched(main));
        self.conclude(items.len());
    }

    pub fn over_edges(self, graph: &Graph) {
        self.over(graph.edge_owners().own(), 0);
    }

    pub fn over_range<T: Integer>(self, range: Range<T>) {
        self.over(0..crate::cpu::range_length(&range), range.start.to_word());
    }

    /// A loop over any other source, which the host lists.
    pub fn over_listed<T: Words>(mut self, items: impl Iterator<Item = T>) {
        let storage = Storage::new("listed items", &packed(items), T::COUNT, 0);
        self.collections.push(("source", storage.clone()));
        self.over(0..storage.size(), 0);
    }

    /// Hubs are left out of the first dispatch. Each runs up to its neighbour loop; then the pieces of that loop
    /// run side by side; and then the hub goes on.
    pub fn over_points(mut self, graph: &Graph) {
        let (interface, own) = (self.kernel.interface(), graph.point_owners().own());
        let length = |suffix: &str| {
            self.arrays.iter().find(|array| array.0.ends_with(suffix)).map_or(0, |array| array.1.length())
        };
        let (hubs, pieces) = (length("_hubs") / HUB_WORDS, length("_pieces") / PIECE_WORDS);
        for (name, length) in [
            ("hub_states", hubs * interface.setting("saves")),
            ("piece_results", pieces * interface.setting("result_words")),
        ] {
            if interface.array(name).is_some() {
                let array = graph.attachment(format!("{} {name} {length}", current()), || {
                    device(current()).memory.zeroed(Word::U32, length, Growth::Never)
                });
                self = self.with(name, array);
            }
        }
        let bound = self.bound(&self.collections, &self.tables(&self.collections));
        let push = |entry, items: Range<usize>, spread: usize, stage: u32| {
            device(current()).push(Command::Batched(Dispatch {
                extras: [spread as u32, stage, 0, 0],
                ..Dispatch::new(&bound, entry, items)
            }));
        };
        let is_listed = self.arrays.iter().any(|array| array.0.ends_with("_plain"));
        push("main", if is_listed { 0..own.len() - hubs } else { own.clone() }, 0, 0);
        if hubs > 0 {
            push("start_hubs", 0..hubs, 0, 0);
            for spread in 0..interface.setting("spread_loops") {
                let stages = if self.has_stages && interface.setting("orders_pieces") != 0 { 0..3 } else { 3..4 };
                let entry = if self.has_long_piece { "run_pieces" } else { "run_short_pieces" };
                stages.for_each(|stage| push(entry, 0..pieces, spread, stage));
                push("finish_hubs", 0..hubs * interface.setting("hubs_go_on"), spread, 0);
            }
        }
        self.conclude(own.len());
    }

    /// If the loop `adds` to the Collection, or that is ordered, it runs until the Collection is empty.
    pub fn over_items<T: Item + Words>(mut self, collection: &Collection<T>, adds: bool) {
        let shift = collection.shift();
        let drains = adds || shift.is_some();
        let own = to_device("items", collection, drains, 0);
        let lowest = device(current()).memory.zeroed(Word::I32, 1, Growth::Never);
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
        if drains {
            collection.clear();
        }
        self.conclude(elements);
    }
}
