// What kernels may need. Each paragraph is copied into those that mention the name it declares.
// A paragraph with NARROW, WIDE, REAL, GRAPH or NAME is a pattern for each such type, graph, or Set or Collection.

// The point at which the body paused, or is to go on.
var<private> resume_at: u32;

// A jump that is leaving nested loops.
var<private> jump_to: u32;

// Set by a helper that has to be called again later.
var<private> is_stalled: bool;

var<private> steps_left: i32;

// Mesa's software adapter ends all loops early after 65,535 rounds in all, and real GPUs reset if a dispatch takes
// too long. So each round of a loop costs a step, and an invocation pauses when it has none left.
fn out_of_steps() -> bool {
    steps_left--;
    return steps_left < 0;
}

// False once an earlier dispatch has halted the queue.
fn is_running() -> bool {
    let halted_by = control_load(0u);
    return halted_by == 0u || halted_by == launch_word(0u);
}

// Stops the program. The first fault is the one that the host reports.
fn raise_fault(fault: u32, value: vec2<u32>, limit: u32) {
    control_store(0u, launch_word(0u));
    if control_add(7u, 1u) == 0u {
        control_store(3u, fault);
        control_store(4u, value.x);
        control_store(5u, value.y);
        control_store(6u, limit);
    }
}

fn signed_words(value: i32) -> vec2<u32> { return vec2<u32>(u32(value), u32(value >> 31u)); }

// A loop of two rounds makes only one if the device has begun to cut loops short.
fn check_loops(fault: u32) {
    var rounds = 0u;
    loop {
        rounds++;
        if rounds > min(launch_word(0u), 1u) { break; }
    }
    if rounds < 2u { raise_fault(fault, vec2<u32>(), 0u); }
}

// Asks the host to enlarge the array with this number.
fn ask_for_room(array_number: u32) {
    control_or(2u, 1u << (array_number % 32u));
    is_stalled = true;
}

fn check_i32(index: i32, limit: u32, fault: u32) -> u32 {
    if u32(index) < limit { return u32(index); }
    raise_fault(fault, signed_words(index), limit);
    return 0u;
}

fn check_u32(index: u32, limit: u32, fault: u32) -> u32 {
    if index < limit { return index; }
    raise_fault(fault, vec2<u32>(index, 0u), limit);
    return 0u;
}

fn check_i64(index: i64, limit: u32, fault: u32) -> u32 {
    if u32(index >> 32u) == 0u && u32(index) < limit { return u32(index); }
    raise_fault(fault, vec2<u32>(u32(index), u32(index >> 32u)), limit);
    return 0u;
}

// A product that stays far out of range instead of wrapping.
fn scaled_offset(index: i32, words: i32) -> i32 { return clamp(index, -268435456 / words, 268435456 / words) * words; }

fn index_of_long(value: i64) -> u32 { return select(0xffffffffu, u32(value), i32(value >> 32u) == i32(value) >> 31u); }

// -1, 0 or 1. By halves, because Mesa 22 miscompiles a comparison of a widened value with a 64-bit constant.
fn compare_u64(first: u64, second: u64) -> i32 {
    let is_high_equal = u32(first >> 32u) == u32(second >> 32u);
    let one = select(u32(first >> 32u), u32(first), is_high_equal);
    let other = select(u32(second >> 32u), u32(second), is_high_equal);
    return i32(one > other) - i32(one < other);
}

fn compare_i64(first: i64, second: i64) -> i32 {
    return compare_u64(u64(first) ^ u64(0x8000000000000000lu), u64(second) ^ u64(0x8000000000000000lu));
}

fn lesser_WIDE(first: WIDE, second: WIDE) -> WIDE { return select(first, second, compare_WIDE(second, first) < 0); }

fn greater_WIDE(first: WIDE, second: WIDE) -> WIDE { return select(first, second, compare_WIDE(second, first) > 0); }

fn divisor_NARROW(value: NARROW, fault: u32) -> NARROW {
    if value == NARROW(0) { raise_fault(fault, vec2<u32>(), 0u); }
    return value;
}

fn divisor_WIDE(value: WIDE, fault: u32) -> WIDE {
    if compare_WIDE(value, WIDE(0)) == 0 { raise_fault(fault, vec2<u32>(), 0u); }
    return value;
}

fn f32_of_bits(bits: u32) -> f32 { return bitcast<f32>(bits); }

fn f64_of_bits(bits: u64) -> f64 { return bitcast<f64>(bits); }

fn lesser_REAL(first: REAL, second: REAL) -> REAL { return select(first, second, second < first); }

fn greater_REAL(first: REAL, second: REAL) -> REAL { return select(first, second, second > first); }

// By its bits, because a driver may take `x != x` to be false.
fn is_nan_f32(x: f32) -> bool { return (bitcast<u32>(x) & 0x7fffffffu) > 0x7f800000u; }

fn is_nan_f64(x: f64) -> bool { return is_nan_f32(f32(x)); }

fn i32_of_REAL(x: REAL) -> i32 { return select(select(i32(x), 2147483647, x >= REAL(2147483648.0)), 0, is_nan_REAL(x)); }

fn u32_of_REAL(x: REAL) -> u32 { return select(select(u32(x), 0xffffffffu, x >= REAL(4294967296.0)), 0u, is_nan_REAL(x)); }

fn i64_of_REAL(x: REAL) -> i64 {
    return select(select(i64(x), i64(9223372036854775807), x >= REAL(9223372036854775808.0)), i64(0), is_nan_REAL(x));
}

fn u64_of_REAL(x: REAL) -> u64 {
    return select(select(u64(x), u64(18446744073709551615lu), x >= REAL(18446744073709551616.0)), u64(0), is_nan_REAL(x));
}

fn fmin_REAL(x: REAL, y: REAL) -> REAL { return select(x, y, y < x || is_nan_REAL(x)); }

fn fmax_REAL(x: REAL, y: REAL) -> REAL { return select(x, y, y > x || is_nan_REAL(x)); }

fn copysign_REAL(x: REAL, y: REAL) -> REAL { return select(abs(x), -abs(x), bitcast<i32>(f32(y)) < 0); }

// C rounds halves away from zero.
fn round_REAL(x: REAL) -> REAL {
    let whole = trunc(x);
    return select(whole, whole + copysign_REAL(REAL(1.0), x), abs(x - whole) >= REAL(0.5));
}

fn hypot_REAL(x: REAL, y: REAL) -> REAL {
    let large = max(abs(x), abs(y));
    let ratio = min(abs(x), abs(y)) / large;
    return select(large * sqrt(REAL(1.0) + ratio * ratio), large, large == REAL(0.0));
}

// Exact, where WGSL's `%` rounds the quotient.
fn fmod_REAL(x: REAL, y: REAL) -> REAL {
    var rest = abs(x);
    var part = abs(y);
    if !(part > REAL(0.0)) || is_nan_REAL(rest - rest) { return REAL(f32_of_bits(0x7fc00000u)); }
    while part + part <= rest { steps_left--; part += part; }
    while part >= abs(y) && part <= abs(x) {
        steps_left--;
        if rest >= part { rest -= part; }
        if part == abs(y) { break; }
        part *= REAL(0.5);
    }
    return copysign_REAL(rest, x);
}

// By squaring, so that small powers are exact.
fn whole_power_REAL(base: REAL, exponent: i32) -> REAL {
    var result = REAL(1.0);
    var square = base;
    for (var rest = u32(abs(exponent)); rest > 0u; rest >>= 1u) {
        steps_left--;
        if (rest & 1u) == 1u { result *= square; }
        square *= square;
    }
    return select(result, REAL(1.0) / result, exponent < 0);
}

fn pow_REAL(x: REAL, y: REAL) -> REAL {
    let is_whole = y == trunc(y);
    if is_whole && abs(y) <= REAL(64.0) { return whole_power_REAL(x, i32(y)); }
    let size = exp_REAL(y * log_REAL(select(x, abs(x), is_whole)));
    return select(select(size, -size, x < REAL(0.0) && is_whole && trunc(y * REAL(0.5)) != y * REAL(0.5)), x, x == REAL(1.0));
}

fn exp_f32(x: f32) -> f32 { return exp(x); }

fn log_f32(x: f32) -> f32 { return log(x); }

// Shader languages have no `exp` or `log` for doubles, so these two sum their series.
fn exp_f64(x: f64) -> f64 {
    let bounded = clamp(x, f64(-800.0), f64(800.0));
    let twos = round(bounded * f64(1.4426950408889634));
    let rest = fma(twos, f64(-1.9082149292705877e-10), fma(twos, f64(-0.6931471803691238), bounded));
    var sum = f64(1.0);
    for (var term = 14; term > 0; term--) { steps_left--; sum = f64(1.0) + sum * rest / f64(term); }
    let half = i32(twos) / 2;
    return select(sum * whole_power_f64(f64(2.0), half) * whole_power_f64(f64(2.0), i32(twos) - half), x, is_nan_f64(x));
}

fn log_f64(x: f64) -> f64 {
    if !(x > f64(0.0)) || is_nan_f64(x - x) { return select(f64(f32_of_bits(select(0x7fc00000u, 0xff800000u, x == f64(0.0)))), x, x > f64(0.0)); }
    let is_tiny = x < f64(1e-300);
    let bits = bitcast<u64>(select(x, x * f64(18446744073709551616.0), is_tiny)) + u64(0x95f619980c433lu);
    let twos = f64(i32(bits >> 52u) - select(1023, 1087, is_tiny));
    let near_one = bitcast<f64>((bits & u64(0xffffffffffffflu)) + u64(0x3fe6a09e667f3bcdlu));
    let ratio = (near_one - f64(1.0)) / (near_one + f64(1.0));
    var sum = f64(0.0);
    for (var term = 23; term > 0; term -= 2) { steps_left--; sum = f64(2.0) / f64(term) + sum * ratio * ratio; }
    return twos * f64(0.6931471803691238) + (sum * ratio + twos * f64(1.9082149292705877e-10));
}

fn exp2_REAL(x: REAL) -> REAL { return pow_REAL(REAL(2.0), x); }

// Exact for whole powers of the base.
fn log_in_base_REAL(x: REAL, base: REAL, log_of_base: REAL) -> REAL {
    let result = log_REAL(x) / log_of_base;
    let whole = clamp(round(result), REAL(-1100.0), REAL(1100.0));
    return select(result, whole, x > REAL(0.0) && abs(result - whole) < REAL(0.1) && whole_power_REAL(base, i32(whole)) == x);
}

fn log2_REAL(x: REAL) -> REAL { return log_in_base_REAL(x, REAL(2.0), REAL(0.6931471805599453)); }

fn log10_REAL(x: REAL) -> REAL { return log_in_base_REAL(x, REAL(10.0), REAL(2.302585092994046)); }

// The sine of `x` plus a number of right angles. Accurate while `x` is below about 10^9.
fn turned_sine(x: f64, right_angles: f64) -> f64 {
    let quarters = round(x * f64(0.6366197723675814));
    let rest = ((x - quarters * f64(1.570796251296997)) - quarters * f64(7.549789415861596e-8)) - quarters * f64(5.390302858158119e-15);
    let quadrant = i32(quarters + right_angles - f64(4.0) * floor((quarters + right_angles) / f64(4.0)));
    var sum = f64(1.0);
    for (var term = 21 - quadrant % 2; term > 1; term -= 2) { steps_left--; sum = f64(1.0) - sum * rest * rest / f64(term * (term - 1)); }
    return select(sum * rest, sum, quadrant % 2 == 1) * select(f64(1.0), f64(-1.0), quadrant >= 2);
}

fn sin_f64(x: f64) -> f64 { return select(turned_sine(x, f64(0.0)), x, x == f64(0.0)); }

fn cos_f64(x: f64) -> f64 { return turned_sine(x, f64(1.0)); }

fn tan_f64(x: f64) -> f64 { return sin_f64(x) / cos_f64(x); }

// Halves the angle twice, and then sums the series.
fn atan_f64(x: f64) -> f64 {
    var small = select(abs(x), f64(1.0) / abs(x), abs(x) > f64(1.0));
    small /= f64(1.0) + sqrt(f64(1.0) + small * small);
    small /= f64(1.0) + sqrt(f64(1.0) + small * small);
    var sum = f64(0.0);
    for (var term = 25; term > 0; term -= 2) { steps_left--; sum = f64(1.0) / f64(term) - sum * small * small; }
    let angle = f64(4.0) * sum * small;
    return copysign_f64(select(angle, f64(1.5707963267948966) - angle, abs(x) > f64(1.0)), x);
}

fn atan2_f64(y: f64, x: f64) -> f64 {
    let angle = atan_f64(select(abs(y / x), f64(0.0), y == f64(0.0)));
    return copysign_f64(select(angle, f64(3.141592653589793) - angle, copysign_f64(f64(1.0), x) < f64(0.0)), y);
}

fn asin_f64(x: f64) -> f64 { return atan_f64(x / sqrt((f64(1.0) - x) * (f64(1.0) + x))); }

fn acos_f64(x: f64) -> f64 { return f64(2.0) * atan_f64(sqrt((f64(1.0) - x) / (f64(1.0) + x))); }

fn log1p_REAL(x: REAL) -> REAL {
    if !(abs(x) < REAL(0.25)) { return log_REAL(REAL(1.0) + x); }
    let ratio = x / (REAL(2.0) + x);
    var sum = REAL(0.0);
    for (var term = 21; term > 0; term -= 2) { steps_left--; sum = REAL(2.0) / REAL(term) + sum * ratio * ratio; }
    return sum * ratio;
}

fn expm1_REAL(x: REAL) -> REAL {
    if !(abs(x) < REAL(0.5)) { return exp_REAL(x) - REAL(1.0); }
    var sum = REAL(1.0);
    for (var term = 16; term > 1; term--) { steps_left--; sum = REAL(1.0) + sum * x / REAL(term); }
    return sum * x;
}

fn cosh_f64(x: f64) -> f64 { return (exp_f64(x) + exp_f64(-x)) / f64(2.0); }

fn sinh_f64(x: f64) -> f64 { return (expm1_f64(x) - expm1_f64(-x)) / f64(2.0); }

fn tanh_f64(x: f64) -> f64 {
    let grown = expm1_f64(f64(-2.0) * abs(x));
    return copysign_f64(grown / (grown + f64(2.0)), x);
}

fn mix_bits(input: u32) -> u32 {
    var bits = (input ^ (input >> 16u)) * 0x7feb352du;
    bits = (bits ^ (bits >> 15u)) * 0x846ca68bu;
    return bits ^ (bits >> 16u);
}

fn random_word(seed: u32, index: u32) -> u32 {
    let key = mix_bits(seed + 0x9e3779b9u);
    return mix_bits(mix_bits(index ^ key) + key);
}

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

// The first word of a new item.
fn NAME_append(width: u32) -> u32 {
    let capacity = NAME_items_length() / width;
    let slot = NAME_size_add(0u, 1u);
    if slot >= capacity {
        NAME_size_min(0u, capacity);
        ask_for_room(NAME_items_number);
    }
    return slot * width;
}

// True if the item was not in the table. A slot holds its item plus 1; the last is for the item that this makes 0.
fn NAME_claim(item: u32) -> bool {
    let slots = NAME_table_length() - 1u;
    if item == 0xffffffffu { return NAME_table_or(slots, 1u) == 0u; }
    var slot = random_word(0u, item) % slots;
    for (var probes = 0; probes < 32; probes++) {
        steps_left--;
        var found = NAME_table_load(slot);
        if found == 0u {
            found = NAME_table_swap(slot, 0u, item + 1u);
            if was_swapped { return true; }
        }
        if found == item + 1u { return false; }
        if found != 0u { slot = (slot + 1u) % slots; }
    }
    ask_for_room(NAME_table_number);
    return false;
}

// A Collection of one iteration, whose items lie in `scratch`. If it is ordered, `key` is one more than the position
// of the key in an item, and the first `heaped` items are a binary heap.
struct local_bag { start: u32, size: u32, room: u32, moving: u32, moved: u32, key: u32, sign: u32, shift: u32, heaped: u32 }

fn scratch_take(words: u32) -> u32 {
    if scratch_load(0u) + words < scratch_length() {
        let start = scratch_add(0u, words) + 1u;
        if start + words <= scratch_length() { return start; }
    }
    ask_for_room(scratch_number);
    return 0u;
}

// The first word of a new item. Moving to more room can stall half way.
fn bag_append(bag: ptr<private, local_bag>, width: u32) -> u32 {
    if bag.size == bag.room {
        let room = max(8u, 2u * bag.room);
        if bag.moving == 0u {
            bag.moving = scratch_take(room * width);
            bag.moved = 0u;
        }
        while !is_stalled && bag.moved < bag.size * width {
            scratch_store(bag.moving + bag.moved, scratch_load(bag.start + bag.moved));
            bag.moved++;
            is_stalled = out_of_steps();
        }
        if is_stalled { return 0u; }
        bag.start = bag.moving;
        bag.moving = 0u;
        bag.room = room;
    }
    bag.size++;
    return bag.start + (bag.size - 1u) * width;
}

fn bag_key(bag: ptr<private, local_bag>, width: u32, index: u32) -> u32 {
    return (scratch_load(bag.start + index * width + bag.key - 1u) ^ bag.sign) >> bag.shift;
}

fn bag_exchange(bag: ptr<private, local_bag>, width: u32, first: u32, second: u32) {
    for (var word = bag.start; word < bag.start + width; word++) {
        steps_left--;
        let kept = scratch_load(word + first * width);
        scratch_store(word + first * width, scratch_load(word + second * width));
        scratch_store(word + second * width, kept);
    }
}

// Moves the lowest item of an ordered bag to its end, in the same steps as on the CPU.
fn bag_lowest_last(bag: ptr<private, local_bag>, width: u32) {
    if bag.key == 0u || bag.size == 0u { return; }
    for (; bag.heaped < bag.size; bag.heaped++) {
        if out_of_steps() { is_stalled = true; return; }
        for (var child = bag.heaped; child > 0u && bag_key(bag, width, child) < bag_key(bag, width, (child - 1u) / 2u); child = (child - 1u) / 2u) {
            bag_exchange(bag, width, child, (child - 1u) / 2u);
        }
    }
    bag.heaped = bag.size - 1u;
    bag_exchange(bag, width, 0u, bag.heaped);
    for (var parent = 0u; 2u * parent + 1u < bag.heaped; ) {
        var child = 2u * parent + 1u;
        if child + 1u < bag.heaped && bag_key(bag, width, child + 1u) < bag_key(bag, width, child) { child++; }
        if bag_key(bag, width, child) >= bag_key(bag, width, parent) { break; }
        bag_exchange(bag, width, parent, child);
        parent = child;
    }
}
