// For a controller: the shader that runs a serial loop. `falcon_abi::shader::steering` says what its arrays hold.

// Whether this dispatch has given work to the kernel behind it, which must run before the loop goes on.
var<private> has_launched: bool;

// False if only other kernels are queued behind this dispatch. The host then learns which one is needed.
fn is_queued(site: u32) -> bool {
    steering_state_store(1u, site);
    return ((select(launch_word(3u), launch_word(4u), site >= 32u) >> (site % 32u)) & 1u) != 0u;
}

// Lets the queued kernel run from item `first` on. Returns how far it will get towards `end`.
fn launch_queued(site: u32, first: u32, end: u32) -> u32 {
    var count = 0u;
    for (var word = launch_word(5u); word < launch_word(6u); word += 6u) {
        if steering_plan_load(word + 4u) == site {
            let groups = steering_plan_load(word + 3u);
            count = min(end - first, steering_plan_load(word + 5u));
            steering_plan_store(word, select(groups, (count + 63u) / 64u, groups == 0xffffffffu));
        }
    }
    steering_words_store(0u, first);
    steering_words_store(1u, select(first + count, end, end == 0xffffffffu));
    let tally = 3u + 3u * site;
    steering_state_store(tally, steering_state_load(tally) + 1u);
    steering_state_store(tally + 1u, steering_state_load(tally + 1u) + u32(steering_state_load(2u) != site + 1u));
    steering_state_store(tally + 2u, steering_state_load(tally + 2u) + count);
    steering_state_store(2u, site + 1u);
    has_launched = true;
    return first + count;
}

// The moves of short Collections that the controller's lanes make together at its end: each one's number and words.
var<workgroup> noted_moves: array<vec2<u32>, 4>;

var<workgroup> noted_count: u32;

// False if the move needs a dispatch of its own.
fn note_move(number: u32, words: u32) -> bool {
    if words > 8192u || noted_count == 4u { return false; }
    noted_moves[noted_count] = vec2<u32>(number, words);
    noted_count++;
    return true;
}
