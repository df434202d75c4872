// The runtime's own small kernels. Like all others, they do nothing once the queue has halted.
//@ array control u32 shared load store
//@ array subject WORD own load store
//@ array counts u32 own store
//@ set values 3
// Bindings. The runtime rewrites them if an array spans several buffers, or shares one.
// End of bindings.

fn is_halted() -> bool { return control_load(0u) != 0u; }

fn given_value() -> WORD { return VALUE; }

// Sets the elements from the launch's first to its end.
@compute @workgroup_size(64)
fn fill(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = launch_word(1u) + id.x;
    if !is_halted() && index < launch_word(2u) { subject_store(index, given_value()); }
}

// Halts the queue if a variable is equal to a value, or if it is not.
@compute @workgroup_size(1)
fn exit_if() {
    if !is_halted() && (subject_load(0u) == given_value()) == (value_word(2u) != 0u) { control_store(0u, launch_word(0u)); }
}

// Counts the workgroups for the items of a Collection from one position to another.
@compute @workgroup_size(1)
fn measure() {
    let items = clamp(u32(subject_load(0u)), value_word(0u), value_word(1u)) - value_word(0u);
    counts_store(0u, select((items + 63u) / 64u, 0u, is_halted()));
    counts_store(1u, 1u);
    counts_store(2u, 1u);
}
