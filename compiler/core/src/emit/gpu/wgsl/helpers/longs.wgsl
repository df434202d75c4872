// Integers of 64 bits as two words, the low one first. GPUs compute them so anyway.

alias WIDE_bits = vec2<u32>;

fn i64_of_i32(value: i32) -> i64_bits { return i64_bits(u32(value), u32(value >> 31u)); }

fn u64_of_u32(value: u32) -> u64_bits { return u64_bits(value, 0u); }

fn index_of_long(value: i64_bits) -> u32 { return select(0xffffffffu, value.x, i32(value.y) == i32(value.x) >> 31u); }

fn add_WIDE(a: WIDE_bits, b: WIDE_bits) -> WIDE_bits {
    let low = a.x + b.x;
    return WIDE_bits(low, a.y + b.y + u32(low < a.x));
}

fn sub_WIDE(a: WIDE_bits, b: WIDE_bits) -> WIDE_bits { return WIDE_bits(a.x - b.x, a.y - b.y - u32(a.x < b.x)); }

fn negate_WIDE(a: WIDE_bits) -> WIDE_bits { return sub_WIDE(WIDE_bits(), a); }

fn negate_if(a: i64_bits, is_negative: bool) -> i64_bits { return select(a, negate_i64(a), is_negative); }

// All 64 bits of it. WGSL has no instruction for the high word.
fn whole_product(a: u32, b: u32) -> u64_bits {
    let lower = (a >> 16u) * (b & 0xffffu) + (((a & 0xffffu) * (b & 0xffffu)) >> 16u);
    let upper = (a & 0xffffu) * (b >> 16u) + (lower & 0xffffu);
    return u64_bits(a * b, (a >> 16u) * (b >> 16u) + (lower >> 16u) + (upper >> 16u));
}

fn mul_WIDE(a: WIDE_bits, b: WIDE_bits) -> WIDE_bits { return whole_product(a.x, b.x) + WIDE_bits(0u, a.x * b.y + a.y * b.x); }

// A shift's count is taken modulo 64.
fn shl_WIDE(a: WIDE_bits, count: u32) -> WIDE_bits {
    let bits = count & 31u;
    let low = a.x << bits;
    return select(WIDE_bits(low, (a.y << bits) | ((a.x >> 1u) >> (31u - bits))), WIDE_bits(0u, low), (count & 32u) != 0u);
}

fn shr_u64(a: u64_bits, count: u32) -> u64_bits {
    let bits = count & 31u;
    let high = a.y >> bits;
    return select(u64_bits((a.x >> bits) | ((a.y << 1u) << (31u - bits)), high), u64_bits(high, 0u), (count & 32u) != 0u);
}

fn shr_i64(a: i64_bits, count: u32) -> i64_bits {
    let fill = i64_bits(u32(i32(a.y) >> 31u));
    return shr_u64(a ^ fill, count) ^ fill;
}

fn leading_zeros(a: u64_bits) -> u32 { return select(countLeadingZeros(a.y), 32u + countLeadingZeros(a.x), a.y == 0u); }

fn is_lt_u64(a: u64_bits, b: u64_bits) -> bool { return select(a.y < b.y, a.x < b.x, a.y == b.y); }

fn is_lt_i64(a: i64_bits, b: i64_bits) -> bool { return select(i32(a.y) < i32(b.y), a.x < b.x, a.y == b.y); }

fn is_le_WIDE(a: WIDE_bits, b: WIDE_bits) -> bool { return !is_lt_WIDE(b, a); }

fn is_gt_NUMBER(a: NUMBER_bits, b: NUMBER_bits) -> bool { return is_lt_NUMBER(b, a); }

fn is_ge_NUMBER(a: NUMBER_bits, b: NUMBER_bits) -> bool { return is_le_NUMBER(b, a); }

fn min_NUMBER(a: NUMBER_bits, b: NUMBER_bits) -> NUMBER_bits { return select(a, b, is_lt_NUMBER(b, a)); }

fn max_NUMBER(a: NUMBER_bits, b: NUMBER_bits) -> NUMBER_bits { return select(a, b, is_lt_NUMBER(a, b)); }

// The quotient and the remainder, a bit in each round.
fn long_division(a: u64_bits, b: u64_bits) -> vec4<u32> {
    if (a.y | b.y) == 0u { return vec4<u32>(a.x / max(b.x, 1u), 0u, a.x % max(b.x, 1u), 0u); }
    var quotient = u64_bits();
    var rest = a;
    for (var bit = i32(leading_zeros(b)) - i32(leading_zeros(a)); bit >= 0; bit--) {
        steps_left--;
        let part = shl_u64(b, u32(bit));
        let fits = is_le_u64(part, rest);
        rest = select(rest, sub_u64(rest, part), fits);
        quotient = shl_u64(quotient, 1u) | u64_of_u32(u32(fits));
    }
    return vec4<u32>(quotient, rest);
}

fn div_u64(a: u64_bits, b: u64_bits) -> u64_bits { return long_division(a, b).xy; }

fn rem_u64(a: u64_bits, b: u64_bits) -> u64_bits { return long_division(a, b).zw; }

fn magnitude_i64(a: i64_bits) -> u64_bits { return negate_if(a, i32(a.y) < 0); }

fn div_i64(a: i64_bits, b: i64_bits) -> i64_bits { return negate_if(div_u64(magnitude_i64(a), magnitude_i64(b)), i32(a.y ^ b.y) < 0); }

fn rem_i64(a: i64_bits, b: i64_bits) -> i64_bits { return negate_if(rem_u64(magnitude_i64(a), magnitude_i64(b)), i32(a.y) < 0); }

// These three are for a divisor that is 2 to the power `twos`.
fn div_by_shift_u64(a: u64_bits, twos: u32) -> u64_bits { return shr_u64(a, twos); }

fn div_by_shift_i64(a: i64_bits, twos: u32) -> i64_bits { return negate_if(shr_u64(magnitude_i64(a), twos), i32(a.y) < 0); }

fn rem_by_shift_WIDE(a: WIDE_bits, twos: u32) -> WIDE_bits { return sub_WIDE(a, shl_WIDE(div_by_shift_WIDE(a, twos), twos)); }
