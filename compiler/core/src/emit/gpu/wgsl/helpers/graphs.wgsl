// Searches in graphs and Sets.

// The position of the first edge from one point to another among the sorted ones, or all ones.
fn GRAPH_search(origin: u32, wanted: u32) -> u32 {
    var low = GRAPH_out_offsets_load(origin);
    let end = GRAPH_out_offsets_load(origin + 1u);
    var high = end;
    while low < high {
        steps_left--;
        let middle = (low + high) / 2u;
        if GRAPH_sorted_targets_load(middle) < wanted { low = middle + 1u; } else { high = middle; }
    }
    return select(0xffffffffu, low, low < end && GRAPH_sorted_targets_load(low) == wanted);
}

fn GRAPH_edge_between(origin: u32, wanted: u32, fault: u32) -> u32 {
    let position = GRAPH_search(origin, wanted);
    if position == 0xffffffffu {
        raise_fault(fault, vec2<u32>(origin, 0u), wanted);
        return 0u;
    }
    return GRAPH_sorted_edge(position);
}

fn GRAPH_sorted_edge(position: u32) -> u32 {
    if GRAPH_sorted_edges_length() == 0u { return position; }
    return GRAPH_sorted_edges_load(position);
}

fn GRAPH_next_between(origin: u32, wanted: u32, least: u32) -> u32 {
    var low = GRAPH_out_offsets_load(origin);
    let end = GRAPH_out_offsets_load(origin + 1u);
    var high = end;
    while low < high {
        steps_left--;
        let middle = (low + high) / 2u;
        let found = GRAPH_sorted_targets_load(middle);
        if found < wanted || (found == wanted && GRAPH_sorted_edge(middle) < least) { low = middle + 1u; } else { high = middle; }
    }
    if low == end || GRAPH_sorted_targets_load(low) != wanted { return 0xffffffffu; }
    return GRAPH_sorted_edge(low);
}

fn GRAPH_out_degree(point: u32) -> u32 { return GRAPH_out_offsets_load(point + 1u) - GRAPH_out_offsets_load(point); }

fn GRAPH_in_degree(point: u32) -> u32 { return GRAPH_in_offsets_load(point + 1u) - GRAPH_in_offsets_load(point); }

// A point holds how far above it its parent is. Halving the path is progress, so a stalled call can start again.
fn NAME_find(point: u32) -> u32 {
    var current = point;
    loop {
        let step = NAME_load(current);
        let next_step = NAME_load(current + step);
        if next_step == 0u { return current + step; }
        if step != 0u { NAME_store(current, step + next_step); }
        current += step + next_step;
        if out_of_steps() { break; }
    }
    is_stalled = true;
    return point;
}
