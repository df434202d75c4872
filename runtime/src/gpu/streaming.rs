//! Runs a kernel on a graph that is larger than the device, for one run of points at a time.
//!
//! The host keeps the properties and the Collections. For each run, the device gets the run's edges, and a window of each
//! property: the run's own elements, or the span of its neighbours. What a kernel may reach anywhere is there whole.

use super::collections::Storage;
use super::graphs;
use super::kernel::Kernel;
use super::launch::Launch;
use super::memory::{Array, Growth};
use super::mirrored::{Host, Mirrored};
use super::words::{Element, Words, packed, unpacked};
use super::{current, device};
use crate::collection::{Bag, Collection, Item, Items};
use crate::graph::{Graph, Points, Topology};
use crate::memory::Place;
use crate::shader::{Access, ArrayUse, Domain, Interface, Reach};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// A run is made of whole blocks of this many points.
const BLOCK_POINTS: usize = 8;

/// The room that a Collection is given for each point, and more for each edge, when a program's needs are estimated.
const LIST_BYTES: [usize; 2] = [16, 2];

fn whole_bytes(used: &ArrayUse, graph: &Graph) -> usize {
    let (points, edges) = (graph.point_owners().total(), graph.edge_count());
    let is_doubled = graph.is_directed() && used.name.contains("_all_");
    match used.domain {
        Domain::Points => used.word.bytes() * points,
        Domain::Edges => (used.word.bytes() * edges) << u8::from(is_doubled),
        _ if used.name.ends_with("_items") => LIST_BYTES[0] * points + LIST_BYTES[1] * edges,
        _ => 0,
    }
}

/// Decides whether a device must stream this graph.
pub fn plan(index: usize, graph: &Graph, kernels: &[&'static Kernel]) {
    let mut device = device(index);
    let all = kernels.iter().flat_map(|kernel| &kernel.interface().arrays);
    let needed: usize = BTreeMap::from_iter(all.map(|used| (&used.name, whole_bytes(used, graph)))).into_values().sum();
    device.memory.probe(needed);
    let memory = &device.memory;
    let cannot_bind = |interface: &Interface| {
        let of_graph =
            interface.arrays.iter().filter(|used| used.domain != Domain::Other).map(|used| whole_bytes(used, graph));
        let (long, short): (Vec<_>, Vec<_>) = of_graph.partition(|&bytes| 2 * bytes > memory.page_bytes);
        let pages =
            long.into_iter().chain([2 * short.iter().sum::<usize>()]).map(|bytes| bytes.div_ceil(memory.page_bytes));
        pages.sum::<usize>() + 3 > memory.bindings
    };
    let is_too_large =
        needed > memory.free_bytes() / 4 * 3 || kernels.iter().any(|kernel| cannot_bind(kernel.interface()));
    device.typical_items =
        if memory.is_limited() { 0 } else { graph.point_owners().total().min(memory.page_bytes / 64).min(1 << 20) };
    device.streams |= is_too_large;
}

/// Whether the kernel does nothing with a Collection but add to it.
pub fn only_adds(kernel: &Kernel, name: &str) -> bool {
    let loads = |part| {
        kernel
            .interface()
            .array(&format!("{name}_{part}"))
            .is_some_and(|used| used.operations.iter().any(|it| it == "load"))
    };
    !["size", "items", "table"].into_iter().any(loads)
}

/// A property, whatever its type.
trait Property {
    fn length(&self) -> usize;
    fn upload(&self, window: Range<usize>) -> Arc<Array>;
    fn download(&self, array: &Array);
}

impl<H: Host> Property for Mirrored<H> {
    fn length(&self) -> usize {
        self.cells().len()
    }

    fn upload(&self, window: Range<usize>) -> Arc<Array> {
        let words = packed(self.cells()[window.clone()].iter().map(Place::get));
        device(current())
            .upload(self.name, H::Element::WORD, &words, window.len(), Growth::Never)
            .starting_at(window.start)
    }

    fn download(&self, array: &Array) {
        let words = device(current()).download(self.name, array, 0..array.length() * H::Element::COUNT);
        self.cells()[array.first..].iter().zip(unpacked(&words)).for_each(|(cell, value)| cell.set(value));
    }
}

/// Adds packed items to a Collection on the host.
type Sink<'a> = Box<dyn Fn(&[u32]) + 'a>;

#[derive(Default)]
pub struct Streamed<'a> {
    columns: Vec<(&'static ArrayUse, &'a dyn Property)>,
    /// With the graph's name.
    graph: Option<(&'static str, &'a Graph)>,
    /// Each with its rows, and what it holds of them.
    parts: Vec<(&'static ArrayUse, (&'static str, &'static str))>,
    /// Each with the words of an item.
    sinks: Vec<(&'static str, usize, Sink<'a>)>,
}

/// For each block of points: where its edges start in some rows, and the span of its points and their neighbours.
struct Blocks {
    starts: Vec<usize>,
    spans: Vec<Range<usize>>,
}

fn hull(one: Range<usize>, other: Range<usize>) -> Range<usize> {
    one.start.min(other.start)..one.end.max(other.end)
}

impl Blocks {
    fn of(graph: &Graph, rows: &str) -> Arc<Self> {
        graph.attachment(format!("blocks {rows}"), || {
            let (count, mut blocks) = (graph.point_owners().total(), Self { starts: vec![0], spans: Vec::new() });
            for points in (0..count).step_by(BLOCK_POINTS).map(|first| first..count.min(first + BLOCK_POINTS)) {
                let targets = Points::new(points.clone())
                    .flat_map(|point| graphs::row(graph, rows, point, false))
                    .map(|edge| edge.0.index());
                let (edges, span) =
                    targets.fold((0, points), |(edges, span), target| (edges + 1, hull(span, target..target + 1)));
                blocks.starts.push(blocks.starts[blocks.spans.len()] + edges);
                blocks.spans.push(span);
            }
            Arc::new(blocks)
        })
    }

    fn start(&self, point: usize) -> usize {
        self.starts[point.div_ceil(BLOCK_POINTS)]
    }
}

/// What a kernel runs over.
pub enum Run<'a> {
    Points(&'a Graph),
    Edges(&'a Graph),
    /// Packed items in the order of their points, the point of each, and the words of one.
    Items(&'a [u32], &'a [usize], usize),
}

/// The points of one run, and the span of their neighbours.
#[derive(Clone)]
struct Piece {
    own: Range<usize>,
    near: Range<usize>,
}

/// Cuts a launch into pieces.
struct Cutter<'a> {
    streamed: &'a Streamed<'a>,
    run: &'a Run<'a>,
    blocks: BTreeMap<&'static str, Arc<Blocks>>,
    points: usize,
    /// For the state of hubs, and the results of their pieces.
    bytes_per_edge: usize,
}

impl Cutter<'_> {
    fn edges(&self, rows: &str, points: &Range<usize>) -> Range<usize> {
        self.blocks.get(rows).map_or(0..0, |blocks| blocks.start(points.start)..blocks.start(points.end))
    }

    fn items(&self, piece: &Piece) -> Range<usize> {
        match self.run {
            Run::Points(_) => piece.own.clone(),
            Run::Edges(_) => self.edges("out", &piece.own),
            Run::Items(_, points, _) => {
                let [first, end] =
                    [piece.own.start, piece.own.end].map(|bound| points.partition_point(|&point| point < bound));
                first..end
            }
        }
    }

    /// How many items the piece may well add to a Collection.
    fn additions(&self, piece: &Piece) -> usize {
        self.items(piece).len()
            + self.blocks.keys().map(|rows| self.edges(rows, &piece.own).len()).max().unwrap_or_default()
    }

    fn window(&self, used: &ArrayUse, rows: &str, piece: &Piece) -> Range<usize> {
        match (used.domain, used.reach) {
            (Domain::Edges, _) => self.edges(rows, &piece.own),
            (Domain::Points, Reach::Near) => piece.near.clone(),
            (Domain::Points, _) => piece.own.clone(),
            _ => 0..0,
        }
    }

    /// Of one item for each Collection that the kernel adds to.
    fn item_bytes(&self) -> usize {
        self.streamed.sinks.iter().map(|(_, width, _)| 4 * width).sum()
    }

    /// Those of the windows on the neighbours, and the others. What the piece adds is not among them.
    fn bytes(&self, piece: &Piece) -> [usize; 2] {
        let Streamed { columns, parts, .. } = self.streamed;
        let arrays =
            columns.iter().map(|(used, _)| (*used, "out")).chain(parts.iter().map(|(used, (rows, _))| (*used, *rows)));
        let mut bytes = [0, self.additions(piece) * self.bytes_per_edge];
        arrays.for_each(|(used, rows)| {
            bytes[usize::from(used.reach != Reach::Near)] += used.word.bytes() * self.window(used, rows, piece).len()
        });
        if let Run::Items(_, _, width) = self.run {
            bytes[1] += 4 * width * self.items(piece).len();
        }
        bytes
    }

    fn block(&self, first: usize) -> Piece {
        let own = first..self.points.min(first + BLOCK_POINTS);
        let near =
            self.blocks.values().map(|blocks| blocks.spans[first / BLOCK_POINTS].clone()).fold(own.clone(), hull);
        Piece {
            own,
            near: near.start / BLOCK_POINTS * BLOCK_POINTS..near.end.next_multiple_of(BLOCK_POINTS).min(self.points),
        }
    }

    /// The longest piece from `first` on that fits, without the blocks at its ends that have no items.
    fn next(&self, first: usize, free: usize, page: usize) -> Option<Piece> {
        let has_items = |block: &Piece| !self.items(block).is_empty();
        let mut blocks = (first..self.points).step_by(BLOCK_POINTS).map(|first| self.block(first));
        let mut piece = blocks.find(has_items)?;
        if self.bytes(&piece).iter().sum::<usize>() > free {
            device(current()).memory.run_out(
                self.bytes(&piece).iter().sum(),
                &format!("the edges and neighbours of {BLOCK_POINTS} points"),
            );
        }
        let mut longer = piece.clone();
        for block in blocks {
            longer = Piece { own: piece.own.start..block.own.end, near: hull(longer.near, block.near.clone()) };
            let added = self.additions(&longer) * self.item_bytes();
            match self.bytes(&longer) {
                [near, own] if near + own + added > free || own + added > page => break,
                _ if has_items(&block) => piece = longer.clone(),
                _ => {}
            }
        }
        Some(piece)
    }
}

impl<'a> Streamed<'a> {
    pub fn add_column<H: Host>(&mut self, used: &'static ArrayUse, column: &'a Mirrored<H>) {
        self.columns.push((used, column));
    }

    pub fn add_part(&mut self, used: &'static ArrayUse, (name, graph): (&'static str, &'a Graph), part: &'static str) {
        self.graph = Some((name, graph));
        self.parts.push((used, graphs::resolve(graph, name, part)));
    }

    pub fn add_collection<T: Item + Words>(&mut self, name: &'static str, collection: &'a Collection<T>) {
        collection.with(|_| ());
        self.sinks.push((
            name,
            T::COUNT,
            Box::new(|words| collection.with(|bag| bag.add_all(&mut unpacked(words).collect()))),
        ));
    }

    /// A Collection's item may name any point that the kernel has something for.
    fn point_count(&self) -> usize {
        let lengths =
            self.columns.iter().filter(|(used, _)| used.domain == Domain::Points).map(|(_, column)| column.length());
        self.graph.map(|(_, graph)| graph.point_owners().total()).or(lengths.max()).unwrap_or_default().max(1)
    }
}

impl Launch<'_> {
    fn run_piece(&mut self, cutter: &Cutter, piece: &Piece) {
        let (Streamed { columns, graph, parts, sinks }, kept) =
            (cutter.streamed, [self.arrays.len(), self.collections.len()]);
        let windows = Vec::from_iter(columns.iter().map(|(used, column)| {
            let window = cutter.window(used, "out", piece);
            column.upload(window.start.min(column.length())..window.end.min(column.length()))
        }));
        self.arrays.extend(columns.iter().map(|(used, _)| used.name.clone()).zip(windows.iter().cloned()));
        for (&(used, part), (name, graph)) in parts.iter().zip(graph.iter().cycle()) {
            let points = if used.reach == Reach::Near { piece.near.clone() } else { piece.own.clone() };
            let run = graphs::Run { start: cutter.edges(part.0, &points).start, points };
            self.add_part(&used.name, graphs::part_for_run(graph, current(), name, part, run));
        }
        // A hub's piece may have room only for what it really adds. Its Collections then start small, and grow.
        let (room, wanted) =
            (device(current()).memory.free_bytes() / cutter.item_bytes().max(1), cutter.additions(piece));
        let capacity = if wanted <= room / 8 * 7 { wanted } else { room / 8 };
        let added =
            Vec::from_iter(sinks.iter().map(|&(name, width, _)| (name, Storage::new(name, &[], width, capacity))));
        self.collections.extend(added.iter().cloned());
        let items = cutter.items(piece);
        let dispatches = match *cutter.run {
            Run::Points(_) => self.for_points(items, None),
            Run::Edges(_) => self.main(items),
            Run::Items(words, _, width) => {
                let source = Storage::new("items", &words[width * items.start..width * items.end], width, 0);
                self.add_source(source);
                self.main(0..items.len())
            }
        };
        Self::queue(dispatches);
        self.forget_sizes();
        device(current()).finish();
        let written = columns.iter().zip(&windows).filter(|((used, _), _)| used.access != Access::Read);
        written.for_each(|((_, column), window)| column.download(window));
        sinks.iter().zip(added).for_each(|((.., sink), (_, storage))| sink(&storage.words()));
        self.arrays.truncate(kept[0]);
        self.collections.truncate(kept[1]);
    }

    /// Returns the number of items.
    fn run_pieces(&mut self, streamed: &Streamed, run: Run) -> usize {
        let interface = self.kernel.interface();
        let (graph, points) = match run {
            Run::Points(graph) | Run::Edges(graph) => (Some(graph), graph.point_owners().total()),
            Run::Items(..) => (streamed.graph.map(|(_, graph)| graph), streamed.point_count()),
        };
        let has_edges =
            matches!(run, Run::Edges(_)) || streamed.columns.iter().any(|(used, _)| used.domain == Domain::Edges);
        let rows = streamed.parts.iter().map(|(_, (rows, _))| *rows).chain(has_edges.then_some("out"));
        let blocks = rows.filter_map(|rows| Some((rows, Blocks::of(graph?, rows)))).collect();
        let bytes_per_edge = 1 + (interface.setting("saves") + interface.setting("result_words")) / 16;
        let cutter = Cutter { streamed, run: &run, blocks, points, bytes_per_edge };
        let (mut first, mut count) = (0, 0);
        loop {
            let mut device = device(current());
            device.finish();
            // The rest is for paused invocations, and for Collections that grow.
            let (free, page) = (device.memory.free_bytes() / 8 * 7, device.memory.page_bytes);
            drop(device);
            let Some(piece) = cutter.next(first, free, page) else { return count };
            self.run_piece(&cutter, &piece);
            (first, count) = (piece.own.end, count + cutter.items(&piece).len());
        }
    }

    pub(super) fn stream(mut self, run: Run) {
        let streamed = self.streamed.take().unwrap_or_default();
        let count = self.run_pieces(&streamed, run);
        self.conclude(count);
    }

    /// An order is only a hint, and is not followed here.
    pub(super) fn stream_items<T: Item + Words>(mut self, collection: &Collection<T>, drains: bool) {
        let (streamed, mut count) = (self.streamed.take().unwrap_or_default(), 0);
        let (word, last) = (self.kernel.interface().setting("centre") - 1, streamed.point_count() - 1);
        loop {
            let words =
                if drains { packed(collection.with(Bag::take_all).into_iter()) } else { packed(collection.snapshot()) };
            // An item that is no point fails its check wherever it runs.
            let point = |item: &[u32]| last.min(item[word] as usize);
            let mut items = Vec::from_iter(words.chunks(T::COUNT));
            items.sort_by_key(|item| point(item));
            let points = Vec::from_iter(items.iter().map(|item| point(item)));
            count += self.run_pieces(&streamed, Run::Items(&items.concat(), &points, T::COUNT));
            if !drains || collection.size() == 0 {
                return self.conclude(count);
            }
        }
    }
}
