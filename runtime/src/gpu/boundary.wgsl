// Moves single elements of a column between the device and the host. `seen` is what the host has of the column.
// An entry is an index and the words of its value.
//@ array control u32 shared other any load
//@ array subject WORD own other any load store
//@ array seen WORD own other any load store
//@ array listed u32 read other any load
//@ array count u32 shared other any add
//@ array found u32 own other any store
// Bindings. The runtime rewrites them for its device, and for where the arrays lie.
// End of bindings.

const entry_words = ENTRY_WORDSu;

fn is_due(position: u32) -> bool { return control_load(0u) == 0u && position < launch_word(2u); }

// Makes an entry for each listed element that the host has not seen.
@compute @workgroup_size(64)
fn collect(@builtin(global_invocation_id) id: vec3<u32>) {
    if !is_due(launch_word(1u) + id.x) { return; }
    let index = listed_load(launch_word(1u) + id.x);
    let value = subject_load(index);
    if all(value == seen_load(index)) { return; }
    seen_store(index, value);
    let start = count_add(0u, 1u) * entry_words;
    found_store(start, index);
    STORE_VALUE
}

// Stores the listed entries.
@compute @workgroup_size(64)
fn scatter(@builtin(global_invocation_id) id: vec3<u32>) {
    if !is_due(launch_word(1u) + id.x) { return; }
    let start = (launch_word(1u) + id.x) * entry_words;
    let value = LOAD_VALUE;
    subject_store(listed_load(start), value);
    seen_store(listed_load(start), value);
}

// Here `seen` is another column.
@compute @workgroup_size(64)
fn copy(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = launch_word(1u) + id.x;
    if is_due(index) { subject_store(index, seen_load(index)); }
}
