// Pausing, faults and checks.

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
    raise_fault(fault, i64_of_i32(index), limit);
    return 0u;
}

fn check_u32(index: u32, limit: u32, fault: u32) -> u32 {
    if index < limit { return index; }
    raise_fault(fault, vec2<u32>(index, 0u), limit);
    return 0u;
}

fn check_i64(index: i64_bits, limit: u32, fault: u32) -> u32 {
    if index.y == 0u && index.x < limit { return index.x; }
    raise_fault(fault, index, limit);
    return 0u;
}

// A product that stays far out of range instead of wrapping.
fn scaled_offset(index: i32, words: i32) -> i32 { return clamp(index, -268435456 / words, 268435456 / words) * words; }

fn divisor_NARROW(value: NARROW, fault: u32) -> NARROW {
    if value == NARROW(0) { raise_fault(fault, vec2<u32>(), 0u); }
    return value;
}

fn divisor_WIDE(value: WIDE_bits, fault: u32) -> WIDE_bits {
    if (value.x | value.y) == 0u { raise_fault(fault, vec2<u32>(), 0u); }
    return value;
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
