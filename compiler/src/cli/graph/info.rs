//! What `falconc graph info` prints.

use falcon_runtime::formats::{Attribute, GraphFile, Loaded, Weight, WeightType};
use falcon_runtime::graph::{Graph, Labels, Point, Topology};
use std::fmt::Debug;

const BAR_WIDTH: usize = 40;

fn labels(graph: &Graph) -> String {
    let Some(last) = graph.points().next_back() else { return "none".to_owned() };
    let [first, last] = [Point(0), last].map(|point| String::from_utf8_lossy(&graph.label(point)).into_owned());
    match graph.labels() {
        Labels::From(_) => format!("{first} to {last}"),
        Labels::Numbers(_) => format!("{first} to {last}, with gaps"),
        Labels::Names(_) if !graph.has_names() => format!("{first} to {last}"),
        Labels::Names(_) => format!("names, from {first:?} to {last:?}"),
    }
}

fn weights<W: Weight + Debug>(loaded: &Loaded<W>) -> String {
    let extreme = |is_beyond: fn(&W, &W) -> bool| {
        loaded.weights.iter().reduce(|best, weight| if is_beyond(weight, best) { weight } else { best })
    };
    let Some((least, most)) = extreme(W::lt).zip(extreme(W::gt)).filter(|_| loaded.is_weighted) else {
        return "none".to_owned();
    };
    let need = match W::TYPE {
        WeightType::Integer { bytes: 4, .. } => "",
        WeightType::Integer { is_signed: true, .. } => "; needs setWeightType(long)",
        WeightType::Integer { .. } => "; needs setWeightType(unsigned long)",
        _ => "; needs setWeightType(double)",
    };
    format!("{least:?} to {most:?}{need}")
}

/// Loops, edges that repeat an earlier one, and points without any edge. An undirected edge counts once.
fn oddities(graph: &Graph) -> [usize; 3] {
    let (mut loops, mut duplicates, mut is_joined, mut row) = (0, 0, vec![false; graph.point_count()], Vec::new());
    for point in graph.points() {
        row.clear();
        row.extend(graph.out_neighbours(point).filter(|&target| graph.is_directed() || target <= point));
        row.sort_unstable();
        loops += row.iter().filter(|&&target| target == point).count();
        duplicates += row.array_windows().filter(|[one, next]| one == next).count();
        row.iter().flat_map(|target| [point, *target]).for_each(|end| is_joined[end.index()] = true);
    }
    [loops, duplicates, is_joined.iter().filter(|&&is_joined| !is_joined).count()]
}

/// One line for degree 0, and one for each power of two.
fn histogram(graph: &Graph) -> String {
    let mut counts = [0; 33];
    graph.points().for_each(|point| counts[(u32::BITS - graph.out_degree(point).leading_zeros()) as usize] += 1);
    let (most, used) = (counts.into_iter().max().unwrap_or(0).max(1), counts.iter().rposition(|&count| count > 0));
    let line = |(bits, &count): (usize, &usize)| {
        let degrees =
            if bits < 2 { bits.to_string() } else { format!("{}-{}", 1u64 << (bits - 1), (1u64 << bits) - 1) };
        format!("{degrees:>15} {count:>11} {}", "#".repeat((count * BAR_WIDTH).div_ceil(most))).trim_end().to_owned()
            + "\n"
    };
    let title = if graph.is_directed() { "out-degree" } else { "degree" };
    used.map_or(String::new(), |last| {
        format!("\n{title:>15} {:>11}\n{}", "points", counts[..=last].iter().enumerate().map(line).collect::<String>())
    })
}

/// Nothing if the weights are the only one.
fn columns(all: &[Attribute]) -> String {
    let line = |column: &Attribute| {
        let remark = match column.empty_count() {
            _ if column.is_weight() => ", the weights".to_owned(),
            0 => String::new(),
            count => format!(", {count} empty"),
        };
        format!("{:<12}{:?}: {}{remark}\n", format!("of {}", column.owner.plural()), column.title, column.kind.name())
    };
    if all.iter().all(Attribute::is_weight) {
        String::new()
    } else {
        format!("\ncolumns\n{}", String::from_iter(all.iter().map(line)))
    }
}

pub fn describe<W: Weight + Debug>(file: &GraphFile, loaded: &Loaded<W>, attributes: &[Attribute]) -> String {
    let (graph, [loops, duplicates, isolated]) = (&loaded.graph, oddities(&loaded.graph));
    let packing = file.compression.map_or(String::new(), |kind| format!(", packed with {}", kind.name()));
    let pairs = if graph.is_directed() {
        String::new()
    } else {
        format!(" ({} in one direction)", (graph.edge_count() + loops) / 2)
    };
    let facts = [
        ("format", format!("{}{packing}", file.format.title())),
        ("points", graph.point_count().to_string()),
        ("edges", format!("{}{pairs}", graph.edge_count())),
        ("direction", if graph.is_directed() { "directed" } else { "undirected" }.to_owned()),
        ("labels", labels(graph)),
        ("weights", weights(loaded)),
        ("loops", loops.to_string()),
        ("duplicates", duplicates.to_string()),
        ("isolated", isolated.to_string()),
        ("most edges", graph.points().map(|point| graph.out_degree(point)).max().unwrap_or(0).to_string()),
    ];
    facts.map(|(name, value)| format!("{name:<12}{value}\n")).concat() + &columns(attributes) + &histogram(graph)
}
