// The runtime's own small kernels. Like all others, `fill` does nothing once the queue has halted.
//@ array control u32 shared other any load store add
//@ array subject WORD own other any load store
//@ array counts u32 own other any store
//@ set values 2
// Bindings. The runtime rewrites them for its device, and for where the arrays lie.
// End of bindings.

fn is_halted() -> bool { return control_load(0u) != 0u; }

// Sets the elements from the launch's first to its end.
@compute @workgroup_size(64)
fn fill(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = launch_word(1u) + id.x;
    if !is_halted() && index < launch_word(2u) { subject_store(index, VALUE); }
}

// Counts the workgroups for the items of a Collection from one position to another.
@compute @workgroup_size(1)
fn measure() {
    let items = clamp(SIZE, value_word(0u), value_word(1u)) - value_word(0u);
    counts_store(0u, select((items + 63u) / 64u, 0u, is_halted()));
    counts_store(1u, 1u);
    counts_store(2u, 1u);
}

// Ends each compute pass.
@compute @workgroup_size(1)
fn count_pass() { control_add(8u, 1u); }
