//! Paths and flows.

use crate::graphs::TestGraph;
use std::collections::{BTreeMap, VecDeque};

/// Bellman and Ford's method with a queue, for lists without a negative cycle.
pub fn distances_from(lists: &[Vec<(u32, i32)>], source: usize) -> Vec<f64> {
    let (mut distances, mut queue) = (vec![f64::INFINITY; lists.len()], VecDeque::from([(source, 0.0)]));
    while let Some((point, distance)) = queue.pop_front() {
        if distance < distances[point] {
            distances[point] = distance;
            queue.extend(lists[point].iter().map(|&(target, weight)| (target as usize, distance + f64::from(weight))));
        }
    }
    distances
}

/// Brandes's method, on the logarithms of the numbers of paths.
pub fn betweenness(graph: &TestGraph, sources: impl Iterator<Item = usize>) -> Vec<f64> {
    let (lists, mut scores) = (graph.neighbours(false), vec![0.0; graph.points]);
    for source in sources {
        let (mut depths, mut paths) = (vec![usize::MAX; graph.points], vec![f64::NEG_INFINITY; graph.points]);
        let (mut order, mut next) = (vec![source], 0);
        (depths[source], paths[source]) = (0, 0.0);
        while let Some(&point) = order.get(next) {
            for &target in &lists[point] {
                if depths[target] == usize::MAX {
                    depths[target] = depths[point] + 1;
                    order.push(target);
                }
                if depths[target] == depths[point] + 1 {
                    paths[target] =
                        paths[target].max(paths[point]) + (-(paths[target] - paths[point]).abs()).exp().ln_1p();
                }
            }
            next += 1;
        }
        let mut dependencies = vec![0.0; graph.points];
        for &point in order[1..].iter().rev() {
            let later = lists[point].iter().filter(|&&target| depths[target] == depths[point] + 1);
            dependencies[point] = later.map(|&it| (paths[point] - paths[it]).exp() * (1.0 + dependencies[it])).sum();
            scores[point] += dependencies[point] * if graph.directed { 1.0 } else { 0.5 };
        }
    }
    scores
}

/// Edmonds and Karp's method.
pub fn maximum_flow(graph: &TestGraph, source: usize, sink: usize) -> i64 {
    let (mut room, mut total) = (vec![BTreeMap::<usize, i64>::new(); graph.points], 0);
    graph.arcs().for_each(|(from, to, weight)| *room[from].entry(to).or_default() += i64::from(weight));
    loop {
        let (mut parents, mut queue) = (vec![None; graph.points], VecDeque::from([source]));
        while let Some(point) = queue.pop_front() {
            for (&target, _) in room[point].iter().filter(|it| *it.1 > 0 && *it.0 != source) {
                if parents[target].is_none() {
                    parents[target] = Some(point);
                    queue.push_back(target);
                }
            }
        }
        let path = Vec::from_iter(std::iter::successors(Some(sink), |&point| parents[point]));
        let Some(amount) = path.windows(2).map(|ends| room[ends[1]][&ends[0]]).min() else { return total };
        for ends in path.windows(2) {
            *room[ends[1]].entry(ends[0]).or_default() -= amount;
            *room[ends[0]].entry(ends[1]).or_default() += amount;
        }
        total += amount;
    }
}

/// The points that are not yet `seen`, as a depth-first search enters them and as it leaves them.
pub fn depth_first(lists: &[Vec<usize>], source: usize, seen: &mut [bool]) -> [Vec<usize>; 2] {
    let (mut entered, mut left, mut stack) = (Vec::new(), Vec::new(), vec![(source, false)]);
    while let Some((point, is_leaving)) = stack.pop() {
        if is_leaving {
            left.push(point);
        } else if !std::mem::replace(&mut seen[point], true) {
            entered.push(point);
            stack.push((point, true));
            stack.extend(lists[point].iter().rev().map(|&target| (target, false)));
        }
    }
    [entered, left]
}
