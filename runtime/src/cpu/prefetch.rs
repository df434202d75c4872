//! Asking early for the memory that a loop will need, which the processor cannot foresee.

use crate::graph::{Direction, Point, Points, Topology, View};
use crate::memory::{Cells, Scalar};

/// How many items ahead a point's edges are asked for. Where they start is asked for twice as early.
const DISTANCE: usize = 6;

/// The same for a short row or a search, which take little time.
const LONG_DISTANCE: usize = 20;

/// How many edges ahead a neighbour's properties are asked for.
const EDGES_AHEAD: usize = 64;

/// How many cache lines of a row are asked for. The processor follows a longer row by itself.
const MOST_LINES: usize = 3;

const POINTS_PER_LINE: usize = 64 / size_of::<Point>();

#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(super) fn prefetch<T>(array: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing, and ignores an address that is not valid.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(array.as_ptr().wrapping_add(index).cast());
    }
}

/// Asks for one element of a column.
#[inline(always)]
pub fn soon<T: Scalar>(column: &Cells<T>, index: usize) {
    prefetch(column, index);
}

/// Asks for the elements of as many edges as have their targets in one cache line.
#[inline(always)]
pub fn soon_for_edges<T: Scalar>(column: &Cells<T>, first: usize) {
    prefetch(column, first);
    if size_of::<T>() > size_of::<Point>() {
        prefetch(column, first + POINTS_PER_LINE / 2);
    }
}

/// The points that pass a test, found without a branch.
#[inline]
pub fn passing(points: Points, test: impl Fn(Point) -> bool) -> Vec<Point> {
    let (mut passed, mut count) = (vec![Point(0); points.len()], 0);
    for point in points {
        passed[count] = point;
        count += usize::from(test(point));
    }
    passed.truncate(count);
    passed
}

/// The same `points`. `searching` has some of them, in the same order, and is kept at the next one.
#[inline]
pub fn in_step_with(points: Points, searching: impl Iterator<Item = Point>) -> impl Iterator<Item = Point> {
    let mut searching = searching.peekable();
    points.inspect(move |point| _ = searching.next_if_eq(point))
}

/// Tells `at_point` early of the point that each item names. A little later `nearer` gets the item, and `point`.
#[inline(always)]
fn in_two_stages<T, I: Iterator<Item = T> + Clone, P: Fn(T) -> Point>(
    items: I,
    distance: usize,
    offsets: &[usize],
    point: P,
    at_point: impl Fn(usize),
    nearer: impl Fn(T, &P),
) -> impl Iterator<Item = T> {
    let ask_for_start = move |point: Point| {
        prefetch(offsets, point.index());
        at_point(point.index());
    };
    let (mut far, mut near) = (items.clone(), items.clone());
    far.by_ref().take(2 * distance).for_each(|item| ask_for_start(point(item)));
    let mut head_start = distance;
    items.inspect(move |_| {
        far.next().into_iter().for_each(|item| ask_for_start(point(item)));
        near.by_ref().take(1 + std::mem::take(&mut head_start)).for_each(|item| nearer(item, &point));
    })
}

/// The same `items`, each of which names a `point` whose first out-edges will be visited. `at_point` and `at_edge` are
/// told early of each point and of its first edge.
#[inline]
pub fn looking_ahead<T, I: Iterator<Item = T> + Clone>(
    items: I,
    graph: View,
    point: impl Fn(T) -> Point,
    at_point: impl Fn(usize),
    at_edge: impl Fn(usize),
) -> impl Iterator<Item = T> {
    let (offsets, targets) = graph.rows(Direction::Out);
    in_two_stages(items, LONG_DISTANCE, offsets, point, at_point, move |item, point| {
        let edge = offsets.get(point(item).index()).copied().unwrap_or_default();
        prefetch(targets, edge);
        at_edge(edge);
    })
}

/// The same for a loop over whole rows, which it asks for only if the item `is_live`. A stale one would waste bandwidth.
#[inline]
pub fn fetching_rows<T: Copy, I: Iterator<Item = T> + Clone>(
    items: I,
    graph: View,
    point: impl Fn(T) -> Point,
    is_live: impl Fn(T) -> bool,
    at_point: impl Fn(usize),
    at_edge: impl Fn(usize),
) -> impl Iterator<Item = T> {
    let (offsets, targets) = graph.rows(Direction::Out);
    let lines = (graph.typical_degree().div_ceil(POINTS_PER_LINE)
        + usize::from(graph.typical_degree() > POINTS_PER_LINE / 2))
    .clamp(1, MOST_LINES);
    in_two_stages(
        items,
        if lines == 1 { LONG_DISTANCE } else { DISTANCE },
        offsets,
        point,
        at_point,
        move |item, point| {
            // A branch here could not be predicted.
            let first = offsets.get(point(item).index()).copied().unwrap_or_default() * usize::from(is_live(item));
            for edge in (0..lines).map(|line| first + line * POINTS_PER_LINE) {
                prefetch(targets, edge);
                at_edge(edge);
            }
        },
    )
}

/// The neighbours of `point`, in a loop that goes on to the points after it. `at_neighbour` is told early of each, also
/// across the ends of rows, where the processor loses its way.
#[inline(always)]
pub fn streaming(
    graph: View,
    direction: Direction,
    point: Point,
    at_neighbour: impl Fn(usize),
) -> impl Iterator<Item = Point> {
    let (offsets, neighbours) = graph.rows(direction);
    let ends = &offsets[point.index()..point.index() + 2];
    let (row, lead) =
        (&neighbours[ends[0]..ends[1]], if ends[1] + EDGES_AHEAD <= neighbours.len() { EDGES_AHEAD } else { 0 });
    // SAFETY: the row lies in `neighbours`, and `lead` is 0 unless it also does when moved on by that much.
    let ahead = unsafe { neighbours.get_unchecked(ends[0] + lead..ends[1] + lead) };
    row.iter().zip(ahead).map(move |(&neighbour, later)| {
        at_neighbour(later.index());
        neighbour
    })
}

/// The same `items`, one for each edge of `point`, in such a loop that goes through each neighbour's own out-edges.
#[inline(always)]
pub fn streaming_rows<T>(
    items: impl Iterator<Item = T>,
    graph: View,
    direction: Direction,
    point: Point,
) -> impl Iterator<Item = T> {
    let ((starts, neighbours), (offsets, targets)) = (graph.rows(direction), graph.rows(Direction::Out));
    items.zip(starts[point.index()]..).map(move |(item, edge)| {
        if let Some(far) = neighbours.get(edge + 2 * DISTANCE) {
            prefetch(offsets, far.index());
            let start = offsets[neighbours[edge + DISTANCE].index()];
            (0..2).for_each(|line| prefetch(targets, start + line * POINTS_PER_LINE));
        }
        item
    })
}
