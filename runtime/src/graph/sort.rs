//! Sorting one point's edges.

use super::Point;
use std::cmp::Ordering;

/// Sorts by target and then by payload. Most rows are nearly sorted, so it tries insertion first.
pub(super) fn sort_row<P: Copy + PartialOrd>(targets: &mut [Point], payloads: &mut [P], keys: &mut Vec<u64>) {
    let order = |first: &(Point, P), second: &(Point, P)| {
        first.0.cmp(&second.0).then_with(|| compare_weights(first.1, second.1))
    };
    let mut moves_left = 4 * targets.len();
    for next in 1..targets.len() {
        if targets[next - 1] < targets[next] {
            continue;
        }
        let (own, mut slot) = ((targets[next], payloads[next]), next);
        while slot > 0 && order(&own, &(targets[slot - 1], payloads[slot - 1])).is_lt() {
            (targets[slot], payloads[slot]) = (targets[slot - 1], payloads[slot - 1]);
            slot -= 1;
        }
        (targets[slot], payloads[slot]) = own;
        let Some(left) = moves_left.checked_sub(next - slot) else {
            return sort_by_keys(targets, payloads, keys);
        };
        moves_left = left;
    }
}

/// Sorts plain 64-bit keys, each a target and its position. That needs no branches, and one sort serves all payloads.
fn sort_by_keys<P: Copy + PartialOrd>(targets: &mut [Point], payloads: &mut [P], keys: &mut Vec<u64>) {
    keys.clear();
    keys.extend(targets.iter().enumerate().map(|(position, target)| u64::from(target.0) << 32 | position as u64));
    keys.sort_unstable();
    targets.iter_mut().zip(&*keys).for_each(|(target, key)| *target = Point((key >> 32) as u32));
    if const { size_of::<P>() > 0 } {
        let unsorted = payloads.to_vec();
        payloads.iter_mut().zip(&*keys).for_each(|(payload, &key)| *payload = unsorted[key as u32 as usize]);
        let mut start = 0;
        for parallel_edges in targets.chunk_by(PartialEq::eq) {
            let end = start + parallel_edges.len();
            heap_sort(&mut payloads[start..end], |&first, &second| compare_weights(first, second).is_lt());
            start = end;
        }
    }
}

/// For slices that are nearly always tiny. It compiles to a fraction of the standard sort.
fn heap_sort<T>(items: &mut [T], is_less: impl Fn(&T, &T) -> bool) {
    let (mut unheaped, mut length) = (items.len() / 2, items.len());
    while length > 1 {
        if unheaped > 0 {
            unheaped -= 1;
        } else {
            length -= 1;
            items.swap(0, length);
        }
        let mut parent = unheaped;
        while 2 * parent + 1 < length {
            let left = 2 * parent + 1;
            let child = left + usize::from(left + 1 < length && is_less(&items[left], &items[left + 1]));
            if !is_less(&items[parent], &items[child]) {
                break;
            }
            items.swap(parent, child);
            parent = child;
        }
    }
}

/// The lighter comes first, and NaN last.
pub(crate) fn compare_weights<W: PartialOrd>(first: W, second: W) -> Ordering {
    let is_nan = |weight: &W| weight.partial_cmp(weight).is_none();
    first.partial_cmp(&second).unwrap_or_else(|| is_nan(&first).cmp(&is_nan(&second)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_is_sorted_by_target_and_then_by_payload() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in 0..300 {
            let span = random.u32(1..40);
            let mut edges = Vec::from_iter((0..length).map(|_| (Point(random.u32(..span)), random.i32(-9..99))));
            let (mut targets, mut payloads): (Vec<_>, Vec<_>) = edges.iter().copied().unzip();
            sort_row(&mut targets, &mut payloads, &mut Vec::new());
            edges.sort_unstable();
            assert!(targets.into_iter().zip(payloads).eq(edges));
        }
    }
}
