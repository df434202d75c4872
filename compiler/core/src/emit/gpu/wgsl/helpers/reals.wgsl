// Floats and doubles as their bits. WGSL lets a compiler assume that there is no infinity or NaN, and drop the sign of
// a zero. So all of that is decided here with integers, and only the results of `finite_` operations on finite numbers,
// which cannot overflow, are taken from the device. NaNs come out as on x86.

alias f32_bits = u32;

alias f64_bits = vec2<u32>;

const bias_f32 = 127;

const bias_f64 = 1023;

const fraction_bits_f32 = 23;

const fraction_bits_f64 = 52;

// Where the exponent starts in the top word.
const exponent_shift_REAL = u32(fraction_bits_REAL % 32);

fn top_f32(x: f32_bits) -> u32 { return x; }

fn top_f64(x: f64_bits) -> u32 { return x.y; }

fn with_top_f32(x: f32_bits, top: u32) -> f32_bits { return top; }

fn with_top_f64(x: f64_bits, top: u32) -> f64_bits { return f64_bits(x.x, top); }

// The top word without the sign. Its last bit is also set if any bit below it is.
fn size_of_f32(x: f32_bits) -> u32 { return x & 0x7fffffffu; }

fn size_of_f64(x: f64_bits) -> u32 { return (x.y & 0x7fffffffu) | u32(x.x != 0u); }

fn exponent_REAL(x: REAL_bits) -> i32 { return i32((top_REAL(x) & 0x7fffffffu) >> exponent_shift_REAL); }

fn sign_REAL(x: REAL_bits) -> u32 { return top_REAL(x) & 0x80000000u; }

fn with_sign_REAL(x: REAL_bits, negative: u32) -> REAL_bits { return with_top_REAL(x, (top_REAL(x) & 0x7fffffffu) | negative); }

fn negate_REAL(x: REAL_bits) -> REAL_bits { return with_top_REAL(x, top_REAL(x) ^ 0x80000000u); }

fn is_zero_REAL(x: REAL_bits) -> bool { return size_of_REAL(x) == 0u; }

fn is_finite_REAL(x: REAL_bits) -> bool { return size_of_REAL(x) < top_REAL(REAL#inf); }

fn is_nan_REAL(x: REAL_bits) -> bool { return size_of_REAL(x) > top_REAL(REAL#inf); }

fn has_nan_REAL(a: REAL_bits, b: REAL_bits) -> bool { return max(size_of_REAL(a), size_of_REAL(b)) > top_REAL(REAL#inf); }

// The NaN that an operation on these two gives.
fn nan_REAL(a: REAL_bits, b: REAL_bits) -> REAL_bits {
    let source = select(select(REAL#-inf, b, is_nan_REAL(b)), a, is_nan_REAL(a));
    return with_top_REAL(source, top_REAL(source) | (1u << (exponent_shift_REAL - 1u)));
}

// An integer that is ordered as the numbers are.
fn rank_f32(x: f32_bits) -> i32 { return select(i32(x), -i32(x & 0x7fffffffu), i32(x) < 0); }

fn rank_f64(x: f64_bits) -> i64_bits { return negate_if(with_sign_f64(x, 0u), i32(x.y) < 0); }

fn is_lt_f32(a: f32_bits, b: f32_bits) -> bool { return (rank_f32(a) < rank_f32(b)) & !has_nan_f32(a, b); }

fn is_lt_f64(a: f64_bits, b: f64_bits) -> bool { return is_lt_i64(rank_f64(a), rank_f64(b)) & !has_nan_f64(a, b); }

fn is_le_REAL(a: REAL_bits, b: REAL_bits) -> bool { return !(is_lt_REAL(b, a) | has_nan_REAL(a, b)); }

fn is_eq_REAL(a: REAL_bits, b: REAL_bits) -> bool { return (all(a == b) & !is_nan_REAL(a)) | is_zero_REAL(a | b); }

fn is_ne_REAL(a: REAL_bits, b: REAL_bits) -> bool { return !is_eq_REAL(a, b); }

fn finite_add_f32(a: f32_bits, b: f32_bits) -> f32_bits { return bitcast<u32>(bitcast<f32>(a) + bitcast<f32>(b)); }

fn finite_mul_f32(a: f32_bits, b: f32_bits) -> f32_bits { return bitcast<u32>(bitcast<f32>(a) * bitcast<f32>(b)); }

fn finite_div_f32(a: f32_bits, b: f32_bits) -> f32_bits { return bitcast<u32>(bitcast<f32>(a) / bitcast<f32>(b)); }

fn finite_sqrt_f32(a: f32_bits) -> f32_bits { return bitcast<u32>(sqrt(bitcast<f32>(a))); }

fn finite_sub_REAL(a: REAL_bits, b: REAL_bits) -> REAL_bits { return finite_add_REAL(a, negate_REAL(b)); }

// Times 2 to the power `twos`, for a number that is normal before and after.
fn shifted_REAL(x: REAL_bits, twos: i32) -> REAL_bits { return with_top_REAL(x, top_REAL(x) + (u32(twos) << exponent_shift_REAL)); }

// Undoes the scaling that has kept a result from overflowing.
fn scaled_back_REAL(x: REAL_bits, twos: i32) -> REAL_bits {
    let exponent = exponent_REAL(x);
    return select(shifted_REAL(x, select(twos, 0, exponent == 0)), with_sign_REAL(REAL#inf, sign_REAL(x)), exponent + twos > 2 * bias_REAL);
}

fn add_REAL(a: REAL_bits, b: REAL_bits) -> REAL_bits {
    let largest = max(size_of_REAL(a), size_of_REAL(b));
    let twos = i32(largest >> exponent_shift_REAL == u32(2 * bias_REAL));
    let half_a = shifted_REAL(a, select(0, -twos, exponent_REAL(a) > 1));
    let half_b = shifted_REAL(b, select(0, -twos, exponent_REAL(b) > 1));
    let sum = select(scaled_back_REAL(finite_add_REAL(half_a, half_b), twos), a & b, largest == 0u);
    let is_invalid = has_nan_REAL(a, b) | all(a == negate_REAL(b));
    let unbounded = select(select(a, b, is_finite_REAL(a)), nan_REAL(a, b), is_invalid);
    return select(unbounded, sum, largest < top_REAL(REAL#inf));
}

fn sub_REAL(a: REAL_bits, b: REAL_bits) -> REAL_bits { return add_REAL(a, select(negate_REAL(b), b, is_nan_REAL(b))); }

fn mul_REAL(a: REAL_bits, b: REAL_bits) -> REAL_bits {
    let twos = max(0, exponent_REAL(a) + exponent_REAL(b) - (3 * bias_REAL - 27));
    let is_bounded = is_finite_REAL(a) & is_finite_REAL(b);
    let product = select(REAL#inf, scaled_back_REAL(finite_mul_REAL(shifted_REAL(a, -twos), b), twos), is_bounded);
    let is_invalid = has_nan_REAL(a, b) | (!is_bounded & (is_zero_REAL(a) | is_zero_REAL(b)));
    return select(with_sign_REAL(product, sign_REAL(a ^ b)), nan_REAL(a, b), is_invalid);
}

fn div_REAL(a: REAL_bits, b: REAL_bits) -> REAL_bits {
    let twos = max(0, exponent_REAL(a) - exponent_REAL(b) - (bias_REAL - 60));
    let is_huge = !is_finite_REAL(a) | is_zero_REAL(b);
    let is_tiny = !is_finite_REAL(b) | is_zero_REAL(a);
    let quotient = select(scaled_back_REAL(finite_div_REAL(shifted_REAL(a, -twos), b), twos), REAL#0, is_tiny);
    let result = with_sign_REAL(select(quotient, REAL#inf, is_huge), sign_REAL(a ^ b));
    return select(result, nan_REAL(a, b), has_nan_REAL(a, b) | (is_huge & is_tiny));
}

fn sqrt_REAL(x: REAL_bits) -> REAL_bits {
    let root = select(finite_sqrt_REAL(x), x, is_zero_REAL(x) | !is_finite_REAL(x));
    return select(nan_REAL(x, x), root, is_le_REAL(REAL#0, x));
}

// The last bit of the result is set if any bit that has dropped out was.
fn sticky_shr(digits: u64_bits, count: u32) -> u64_bits {
    let kept = shr_u64(digits, min(count, 63u));
    return kept | u64_of_u32(u32(any(shl_u64(kept, min(count, 63u)) != digits)));
}

// The double nearest to `digits` times 2 to the power `twos`. The digits have 63 bits at most.
fn nearest_f64(digits: u64_bits, twos: i32) -> f64_bits {
    let spare = leading_zeros(digits) - 1u;
    let exponent = twos + 1085 - i32(spare);
    let aligned = sticky_shr(shl_u64(digits, spare), u32(max(1 - exponent, 0)));
    let rounded = shr_u64(add_u64(aligned, u64_of_u32(0x1ffu + ((aligned.x >> 10u) & 1u))), 10u);
    return select(rounded + f64_bits(0u, u32(max(exponent - 1, 0)) << 20u), f64#0, spare == 63u);
}

fn nearest_f32(digits: u64_bits, twos: i32) -> f32_bits {
    let spare = leading_zeros(digits) - 1u;
    let exponent = twos + 189 - i32(spare);
    let aligned = sticky_shr(shl_u64(digits, spare), u32(32 + max(1 - exponent, 0))).x;
    let rounded = ((aligned + 0x3fu + ((aligned >> 7u) & 1u)) >> 7u) + (u32(max(exponent - 1, 0)) << 23u);
    return select(select(rounded, f32#inf, exponent > 254), f32#0, spare == 63u);
}

// A finite double's size is its digits times 2 to the power of its scale.
fn digits_of(x: f64_bits) -> u64_bits { return u64_bits(x.x, (x.y & 0xfffffu) | select(0x100000u, 0u, exponent_f64(x) == 0)); }

fn scale_of(x: f64_bits) -> i32 { return max(exponent_f64(x), 1) - 1075; }

// The same, with exactly 53 digits unless it is zero.
struct normal_form { digits: u64_bits, scale: i32 }

fn normal_form_of(x: f64_bits) -> normal_form {
    let missing = leading_zeros(digits_of(x)) - 11u;
    return normal_form(shl_u64(digits_of(x), missing), scale_of(x) - i32(missing));
}

fn f32_of_NARROW(x: NARROW) -> f32_bits { return bitcast<u32>(f32(x)); }

fn f64_of_u32(x: u32) -> f64_bits {
    let spare = countLeadingZeros(x) & 31u;
    return select(f64_bits((x << spare) << 21u, ((1053u - spare) << 20u) + ((x << spare) >> 11u)), f64#0, x == 0u);
}

fn f64_of_i32(x: i32) -> f64_bits { return with_sign_f64(f64_of_u32(select(u32(x), 0u - u32(x), x < 0)), u32(x) & 0x80000000u); }

fn REAL_of_u64(x: u64_bits) -> REAL_bits { return nearest_REAL(sticky_shr(x, x.y >> 31u), i32(x.y >> 31u)); }

fn REAL_of_i64(x: i64_bits) -> REAL_bits { return with_sign_REAL(REAL_of_u64(magnitude_i64(x)), x.y & 0x80000000u); }

fn f64_of_f32(x: f32_bits) -> f64_bits {
    let size = size_of_f32(x);
    let rebias = select(0x70000000u, 0x38000000u, is_finite_f32(x));
    let normal = f64_bits(x << 29u, ((size >> 3u) + rebias) | select(0u, 0x80000u, is_nan_f32(x)));
    return with_sign_f64(select(normal, shifted_f64(f64_of_u32(size), select(-149, 0, size == 0u)), size < 0x800000u), sign_f32(x));
}

fn f32_of_f64(x: f64_bits) -> f32_bits {
    let nan = 0x7fc00000u | (shr_u64(x, 29u).x & 0x3fffffu);
    return select(nearest_f32(digits_of(x), scale_of(x)), nan, is_nan_f64(x)) | sign_f64(x);
}

// Its size without the fraction, or all ones if that is more than 64 bits hold.
fn whole_part(x: f64_bits) -> u64_bits {
    let scale = scale_of(x);
    let whole = select(shr_u64(digits_of(x), u32(clamp(-scale, 0, 63))), shl_u64(digits_of(x), u32(scale)), scale > 0);
    return select(select(whole, u64_bits(0xffffffffu), scale > 11), u64_bits(), is_nan_f64(x));
}

// What is too large for an integer gives its limit, and NaN gives 0.
fn u64_of_f64(x: f64_bits) -> u64_bits { return select(whole_part(x), u64_bits(), sign_f64(x) != 0u); }

fn i64_of_f64(x: f64_bits) -> i64_bits {
    let limit = add_u64(u64_bits(0xffffffffu, 0x7fffffffu), u64_of_u32(x.y >> 31u));
    return negate_if(min_u64(whole_part(x), limit), sign_f64(x) != 0u);
}

fn u32_of_f64(x: f64_bits) -> u32 { return min_u64(u64_of_f64(x), u64_of_u32(0xffffffffu)).x; }

fn i32_of_f64(x: f64_bits) -> i32 {
    return i32(negate_if(min_u64(whole_part(x), u64_of_u32(0x7fffffffu + (x.y >> 31u))), sign_f64(x) != 0u).x);
}

fn WIDE_of_f32(x: f32_bits) -> WIDE_bits { return WIDE_of_f64(f64_of_f32(x)); }

fn u32_of_f32(x: f32_bits) -> u32 {
    return select(select(0xffffffffu, u32(bitcast<f32>(x)), x < f32#4294967296), 0u, x > f32#inf);
}

fn i32_of_f32(x: f32_bits) -> i32 {
    let limit = i32(0x7fffffffu + (x >> 31u));
    return select(select(limit, i32(bitcast<f32>(x)), size_of_f32(x) < f32#2147483648), 0, is_nan_f32(x));
}
