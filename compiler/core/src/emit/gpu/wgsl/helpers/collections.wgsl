// Shared Collections, and those of one iteration.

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
