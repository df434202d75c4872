// BFS, shortest paths and PageRank as a GPU programmer would write them. Each invocation takes one segment, which
// is at most 64 edges of one point, so that hubs are shared out and no loop is long.

struct Segment { point: u32, first: u32, end: u32 }

@group(0) @binding(0) var<uniform> level: i32;
@group(0) @binding(1) var<storage, read> segments: array<Segment>;
@group(0) @binding(2) var<storage, read> targets: array<u32>;
@group(0) @binding(3) var<storage, read> weights: array<i32>;
@group(0) @binding(4) var<storage, read> offsets: array<u32>;
@group(0) @binding(5) var<storage, read> first_segments: array<u32>;
@group(0) @binding(6) var<storage, read_write> changed: atomic<u32>;
@group(0) @binding(7) var<storage, read_write> distances: array<atomic<i32>>;
@group(0) @binding(8) var<storage, read_write> ranks: array<f32>;
@group(0) @binding(9) var<storage, read_write> sums: array<f32>;

@compute @workgroup_size(64)
fn bfs_levels(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= arrayLength(&segments) { return; }
    let segment = segments[id.x];
    if atomicLoad(&distances[segment.point]) != level { return; }
    var grew = false;
    for (var edge = segment.first; edge < segment.end; edge++) {
        let other = targets[edge];
        if atomicLoad(&distances[other]) > level + 1 {
            atomicStore(&distances[other], level + 1);
            grew = true;
        }
    }
    if grew { atomicStore(&changed, 1u); }
}

@compute @workgroup_size(64)
fn sssp_relax(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= arrayLength(&segments) { return; }
    let segment = segments[id.x];
    let own = atomicLoad(&distances[segment.point]);
    var improved = false;
    for (var edge = segment.first; edge < segment.end; edge++) {
        let other = targets[edge];
        let through = own + weights[edge];
        if through < atomicLoad(&distances[other]) {
            atomicMin(&distances[other], through);
            improved = true;
        }
    }
    if improved { atomicStore(&changed, 1u); }
}

@compute @workgroup_size(64)
fn gather_segments(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= arrayLength(&segments) { return; }
    let segment = segments[id.x];
    var sum = 0.0;
    for (var edge = segment.first; edge < segment.end; edge++) {
        let other = targets[edge];
        sum += ranks[other] / f32(offsets[other + 1u] - offsets[other]);
    }
    sums[id.x] = sum;
}

@compute @workgroup_size(64)
fn update_ranks(@builtin(global_invocation_id) id: vec3<u32>) {
    let points = arrayLength(&ranks);
    if id.x >= points { return; }
    var sum = 0.0;
    let end = first_segments[id.x + 1u];
    for (var segment = first_segments[id.x]; segment < end; segment++) { sum += sums[segment]; }
    ranks[id.x] = 0.15 / f32(points) + 0.85 * sum;
}
