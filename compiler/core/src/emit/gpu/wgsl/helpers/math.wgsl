// The functions of math.h. WGSL has none for doubles, and promises little for floats, so both types sum series.

fn fabs_REAL(x: REAL_bits) -> REAL_bits { return with_sign_REAL(x, 0u); }

fn copysign_REAL(x: REAL_bits, y: REAL_bits) -> REAL_bits { return with_sign_REAL(x, sign_REAL(y)); }

fn fmin_REAL(x: REAL_bits, y: REAL_bits) -> REAL_bits { return select(min_REAL(x, y), y, is_nan_REAL(x)); }

fn fmax_REAL(x: REAL_bits, y: REAL_bits) -> REAL_bits { return select(max_REAL(x, y), y, is_nan_REAL(x)); }

fn high_bits_f32(count: u32) -> f32_bits { return 0xffffffffu << count; }

fn high_bits_f64(count: u32) -> f64_bits { return shl_u64(u64_bits(0xffffffffu), count); }

fn trunc_REAL(x: REAL_bits) -> REAL_bits {
    let twos = exponent_REAL(x) - bias_REAL;
    return select(x & high_bits_REAL(u32(clamp(fraction_bits_REAL - twos, 0, fraction_bits_REAL))), copysign_REAL(REAL#0, x), twos < 0);
}

// The whole number next to `x`: that towards zero, or the other.
fn whole_neighbour_REAL(x: REAL_bits, is_outwards: bool) -> REAL_bits {
    return select(trunc_REAL(x), finite_add_REAL(trunc_REAL(x), copysign_REAL(REAL#1, x)), is_outwards & is_finite_REAL(x));
}

fn floor_REAL(x: REAL_bits) -> REAL_bits { return whole_neighbour_REAL(x, is_lt_REAL(x, trunc_REAL(x))); }

fn ceil_REAL(x: REAL_bits) -> REAL_bits { return whole_neighbour_REAL(x, is_lt_REAL(trunc_REAL(x), x)); }

fn fraction_REAL(x: REAL_bits) -> REAL_bits { return fabs_REAL(finite_sub_REAL(x, trunc_REAL(x))); }

fn round_REAL(x: REAL_bits) -> REAL_bits { return whole_neighbour_REAL(x, is_le_REAL(REAL#0.5, fraction_REAL(x))); }

// Whether its whole part is.
fn is_odd_REAL(x: REAL_bits) -> bool {
    let half = shifted_REAL(trunc_REAL(x), -1);
    return (exponent_REAL(x) >= bias_REAL) & any(trunc_REAL(half) != half);
}

fn rint_REAL(x: REAL_bits) -> REAL_bits {
    let fraction = fraction_REAL(x);
    return whole_neighbour_REAL(x, is_lt_REAL(REAL#0.5, fraction) | (all(fraction == REAL#0.5) & is_odd_REAL(x)));
}

// Exact.
fn rem_f64(x: f64_bits, y: f64_bits) -> f64_bits {
    if !is_finite_f64(x) | is_nan_f64(y) | is_zero_f64(y) { return nan_f64(x, y); }
    if is_lt_f64(fabs_f64(x), fabs_f64(y)) { return x; }
    let dividend = normal_form_of(x);
    let divisor = normal_form_of(y);
    var rest = dividend.digits;
    for (var scale = dividend.scale; scale >= divisor.scale; scale--) {
        steps_left--;
        rest = shl_u64(select(rest, sub_u64(rest, divisor.digits), is_le_u64(divisor.digits, rest)), 1u);
    }
    return copysign_f64(nearest_f64(rest, divisor.scale - 1), x);
}

fn rem_f32(x: f32_bits, y: f32_bits) -> f32_bits { return f32_of_f64(rem_f64(f64_of_f32(x), f64_of_f32(y))); }

fn hypot_REAL(x: REAL_bits, y: REAL_bits) -> REAL_bits {
    let large = fmax_REAL(fabs_REAL(x), fabs_REAL(y));
    let ratio = finite_div_REAL(fmin_REAL(fabs_REAL(x), fabs_REAL(y)), large);
    let length = mul_REAL(large, finite_sqrt_REAL(finite_add_REAL(REAL#1, finite_mul_REAL(ratio, ratio))));
    return select(select(select(length, large, is_zero_REAL(large)), nan_REAL(x, y), has_nan_REAL(x, y)), large, all(large == REAL#inf));
}

// How many terms of a series there are, given those for a double.
fn terms_f32(for_double: i32) -> i32 { return for_double / 2 + 1; }

fn terms_f64(for_double: i32) -> i32 { return for_double; }

// The logarithm of 2 in two parts. The first has so few digits that its multiples are exact.
const log_two_high_f32 = f32#0.693359375;

const log_two_low_f32 = f32#-2.1219444005469058e-4;

const log_two_high_f64 = f64#0.6931471803691238;

const log_two_low_f64 = f64#1.9082149292705877e-10;

// For a size of up to 0.5.
fn small_expm1_REAL(x: REAL_bits) -> REAL_bits {
    var sum = REAL#0;
    for (var term = terms_REAL(16); term > 0; term--) {
        steps_left--;
        sum = finite_div_REAL(finite_mul_REAL(finite_add_REAL(REAL#1, sum), x), REAL_of_i32(term));
    }
    return sum;
}

fn nearest_int_REAL(x: REAL_bits) -> i32 { return i32_of_REAL(finite_add_REAL(x, copysign_REAL(REAL#0.5, x))); }

fn clamped_REAL(x: REAL_bits, limit: i32) -> REAL_bits { return copysign_REAL(min_REAL(REAL_of_i32(limit), fabs_REAL(x)), x); }

// e to the power `rest`, times 2 to the power `twos`.
fn exp_of_parts_REAL(rest: REAL_bits, twos: i32) -> REAL_bits {
    let near_one = finite_add_REAL(REAL#1, small_expm1_REAL(rest));
    return mul_REAL(shifted_REAL(near_one, twos / 2), shifted_REAL(REAL#1, twos - twos / 2));
}

fn exp_REAL(x: REAL_bits) -> REAL_bits {
    let bounded = clamped_REAL(x, bias_REAL);
    let twos = nearest_int_REAL(finite_mul_REAL(bounded, REAL#1.4426950408889634));
    let rough = finite_sub_REAL(bounded, finite_mul_REAL(REAL_of_i32(twos), log_two_high_REAL));
    let rest = finite_sub_REAL(rough, finite_mul_REAL(REAL_of_i32(twos), log_two_low_REAL));
    return select(exp_of_parts_REAL(rest, twos), x, is_nan_REAL(x));
}

fn exp2_REAL(x: REAL_bits) -> REAL_bits {
    let bounded = clamped_REAL(x, bias_REAL + 60);
    let twos = nearest_int_REAL(bounded);
    let rest = finite_mul_REAL(finite_sub_REAL(bounded, REAL_of_i32(twos)), REAL#0.6931471805599453);
    return select(exp_of_parts_REAL(rest, twos), x, is_nan_REAL(x));
}

fn expm1_REAL(x: REAL_bits) -> REAL_bits {
    return select(add_REAL(exp_REAL(x), REAL#-1), copysign_REAL(small_expm1_REAL(x), x), is_lt_REAL(fabs_REAL(x), REAL#0.5));
}

// The sum of x^n / n for odd n, if `square` is that of `x`. That is atanh, or with the square negated atan. For a size
// of up to 0.2.
fn odd_series_REAL(x: REAL_bits, square: REAL_bits) -> REAL_bits {
    var sum = REAL#0;
    for (var term = terms_REAL(12); term > 0; term--) {
        steps_left--;
        sum = finite_add_REAL(finite_div_REAL(REAL#1, REAL_of_i32(2 * term - 1)), finite_mul_REAL(sum, square));
    }
    return finite_mul_REAL(sum, x);
}

// Of 1 + x, for an `x` from -0.3 to 0.5.
fn small_log1p_REAL(x: REAL_bits) -> REAL_bits {
    let ratio = finite_div_REAL(x, finite_add_REAL(REAL#2, x));
    return finite_mul_REAL(odd_series_REAL(ratio, finite_mul_REAL(ratio, ratio)), REAL#2);
}

fn bits_as_number_f32(x: f32_bits) -> f32_bits { return f32_of_u32(x); }

fn bits_as_number_f64(x: f64_bits) -> f64_bits { return f64_of_u64(x); }

// A positive number is e to the power `rest`, times 2 to the power `twos`.
struct log_parts_REAL { rest: REAL_bits, twos: REAL_bits }

fn log_parts_of_REAL(x: REAL_bits) -> log_parts_REAL {
    let is_subnormal = exponent_REAL(x) == 0;
    let normal = select(x, bits_as_number_REAL(x), is_subnormal);
    let twos = i32(top_REAL(normal) - top_REAL(REAL#0.7071067811865476)) >> exponent_shift_REAL;
    let rest = small_log1p_REAL(finite_add_REAL(shifted_REAL(normal, -twos), REAL#-1));
    return log_parts_REAL(rest, REAL_of_i32(twos - select(0, bias_REAL + fraction_bits_REAL - 1, is_subnormal)));
}

// `found` is the logarithm of `x`, if that is positive and finite.
fn any_log_REAL(x: REAL_bits, found: REAL_bits) -> REAL_bits {
    let result = select(select(x, found, is_finite_REAL(x)), REAL#-inf, is_zero_REAL(x));
    return select(nan_REAL(x, x), result, is_le_REAL(REAL#0, x));
}

fn log_REAL(x: REAL_bits) -> REAL_bits {
    let parts = log_parts_of_REAL(x);
    let fine = finite_add_REAL(parts.rest, finite_mul_REAL(parts.twos, log_two_low_REAL));
    return any_log_REAL(x, finite_add_REAL(finite_mul_REAL(parts.twos, log_two_high_REAL), fine));
}

fn log2_REAL(x: REAL_bits) -> REAL_bits {
    let parts = log_parts_of_REAL(x);
    return any_log_REAL(x, finite_add_REAL(parts.twos, finite_mul_REAL(parts.rest, REAL#1.4426950408889634)));
}

// Exact for whole powers of 10.
fn log10_REAL(x: REAL_bits) -> REAL_bits {
    let found = finite_mul_REAL(log_REAL(x), REAL#0.4342944819032518);
    let whole = clamp(nearest_int_REAL(found), -400, 400);
    return any_log_REAL(x, select(found, REAL_of_i32(whole), all(whole_power_REAL(REAL#10, whole) == x)));
}

fn log1p_REAL(x: REAL_bits) -> REAL_bits {
    return select(log_REAL(add_REAL(REAL#1, x)), copysign_REAL(small_log1p_REAL(x), x), is_lt_REAL(fabs_REAL(x), REAL#0.25));
}

// By squaring, so that small powers are exact.
fn whole_power_REAL(base: REAL_bits, exponent: i32) -> REAL_bits {
    var result = REAL#1;
    var square = base;
    for (var rest = u32(abs(exponent)); rest > 0u; rest >>= 1u) {
        steps_left--;
        result = select(result, mul_REAL(result, square), (rest & 1u) == 1u);
        square = mul_REAL(square, square);
    }
    return select(result, div_REAL(REAL#1, result), exponent < 0);
}

fn pow_REAL(x: REAL_bits, y: REAL_bits) -> REAL_bits {
    let is_whole = is_eq_REAL(y, trunc_REAL(y));
    if is_whole & is_le_REAL(fabs_REAL(y), REAL#64) { return whole_power_REAL(x, i32_of_REAL(y)); }
    let base = select(x, fabs_REAL(x), is_whole | !is_finite_REAL(x));
    let size = select(exp_REAL(mul_REAL(y, log_REAL(base))), REAL#1, all(base == REAL#1));
    return select(size, copysign_REAL(size, x), is_whole & is_finite_REAL(y) & is_odd_REAL(y));
}

fn cbrt_REAL(x: REAL_bits) -> REAL_bits {
    let rough = copysign_REAL(exp_REAL(finite_div_REAL(log_REAL(fabs_REAL(x)), REAL#3)), x);
    let excess = finite_sub_REAL(rough, finite_div_REAL(x, finite_mul_REAL(rough, rough)));
    return select(x, finite_sub_REAL(rough, finite_div_REAL(excess, REAL#3)), is_finite_REAL(x) & !is_zero_REAL(x));
}

// A number of right angles, and a rest of half of one at most.
struct angle_REAL { quarters: u32, rest: REAL_bits }

// For one that is not negative. It multiplies by those digits of 2 / pi that give the last two bits of the quarters.
fn angle_of_f32(x: f32_bits) -> angle_f32 {
    var digits = array(0u, 0xa2f9836eu, 0x4e441529u, 0xfc2757d1u, 0xf534ddc0u, 0xdb629599u, 0x3c439041u);
    let first = u32(max(exponent_f32(x) - 120, 0));
    let word = first / 32u;
    let high = shl_u64(u64_bits(digits[word + 1u], digits[word]), first % 32u).y;
    let low = shl_u64(u64_bits(digits[word + 2u], digits[word + 1u]), first % 32u).y;
    let turns = mul_u64(u64_of_u32((x & 0x7fffffu) | 0x800000u), u64_bits(low, high));
    let rest = finite_mul_f32(f32_of_i64(shl_u64(turns, 2u)), f32#8.515303950216386e-20);
    return angle_f32(select((turns.y + 0x20000000u) >> 30u, 0u, x < f32#0.75), select(rest, x, x < f32#0.75));
}

// Accurate while `x` is below about 10^9.
fn angle_of_f64(x: f64_bits) -> angle_f64 {
    let quarters = trunc_f64(finite_add_f64(finite_mul_f64(x, f64#0.6366197723675814), f64#0.5));
    let rough = finite_sub_f64(x, finite_mul_f64(quarters, f64#1.570796251296997));
    let finer = finite_sub_f64(rough, finite_mul_f64(quarters, f64#7.549789415861596e-8));
    return angle_f64(whole_part(quarters).x, clamped_f64(finite_sub_f64(finer, finite_mul_f64(quarters, f64#5.390302858158119e-15)), 1));
}

// The sine of the size of `x` plus a number of right angles.
fn turned_sine_REAL(x: REAL_bits, quarters: u32) -> REAL_bits {
    let angle = angle_of_REAL(fabs_REAL(x));
    let quadrant = angle.quarters + quarters;
    let square = finite_mul_REAL(angle.rest, angle.rest);
    var sum = REAL#1;
    for (var term = 2 * terms_REAL(9) + 1 - i32(quadrant & 1u); term > 1; term -= 2) {
        steps_left--;
        sum = finite_sub_REAL(REAL#1, finite_div_REAL(finite_mul_REAL(sum, square), REAL_of_i32(term * (term - 1))));
    }
    let result = select(finite_mul_REAL(sum, angle.rest), sum, (quadrant & 1u) == 1u);
    return select(nan_REAL(x, x), select(result, negate_REAL(result), (quadrant & 2u) != 0u), is_finite_REAL(x));
}

fn sin_REAL(x: REAL_bits) -> REAL_bits { return select(turned_sine_REAL(x, sign_REAL(x) >> 30u), x, is_zero_REAL(x)); }

fn cos_REAL(x: REAL_bits) -> REAL_bits { return turned_sine_REAL(x, 1u); }

fn tan_REAL(x: REAL_bits) -> REAL_bits { return div_REAL(sin_REAL(x), cos_REAL(x)); }

// Halves the angle twice, and then sums the series.
fn atan_REAL(x: REAL_bits) -> REAL_bits {
    let is_steep = is_lt_REAL(REAL#1, fabs_REAL(x));
    var slope = select(fabs_REAL(x), div_REAL(REAL#1, fabs_REAL(x)), is_steep);
    for (var halving = 0; halving < 2; halving++) {
        steps_left--;
        let length = finite_sqrt_REAL(finite_add_REAL(REAL#1, finite_mul_REAL(slope, slope)));
        slope = finite_div_REAL(slope, finite_add_REAL(REAL#1, length));
    }
    let angle = finite_mul_REAL(REAL#4, odd_series_REAL(slope, negate_REAL(finite_mul_REAL(slope, slope))));
    return select(copysign_REAL(select(angle, finite_sub_REAL(REAL#1.5707963267948966, angle), is_steep), x), x, is_nan_REAL(x));
}

fn atan2_REAL(y: REAL_bits, x: REAL_bits) -> REAL_bits {
    let slope = select(fabs_REAL(div_REAL(y, x)), REAL#1, !is_finite_REAL(x) & !is_finite_REAL(y));
    let angle = atan_REAL(select(slope, REAL#0, is_zero_REAL(y)));
    let turned = select(angle, finite_sub_REAL(REAL#3.141592653589793, angle), sign_REAL(x) != 0u);
    return select(copysign_REAL(turned, y), nan_REAL(y, x), has_nan_REAL(x, y));
}

fn asin_REAL(x: REAL_bits) -> REAL_bits { return atan_REAL(div_REAL(x, sqrt_REAL(mul_REAL(sub_REAL(REAL#1, x), add_REAL(REAL#1, x))))); }

fn acos_REAL(x: REAL_bits) -> REAL_bits { return mul_REAL(REAL#2, atan_REAL(sqrt_REAL(div_REAL(sub_REAL(REAL#1, x), add_REAL(REAL#1, x))))); }

fn cosh_REAL(x: REAL_bits) -> REAL_bits {
    let grown = exp_REAL(fabs_REAL(x));
    return mul_REAL(add_REAL(grown, div_REAL(REAL#1, grown)), REAL#0.5);
}

fn sinh_REAL(x: REAL_bits) -> REAL_bits {
    let grown = expm1_REAL(fabs_REAL(x));
    let shrunk = select(REAL#1, finite_div_REAL(grown, finite_add_REAL(grown, REAL#1)), is_finite_REAL(grown));
    return copysign_REAL(mul_REAL(add_REAL(grown, shrunk), REAL#0.5), x);
}

fn tanh_REAL(x: REAL_bits) -> REAL_bits {
    let shrunk = expm1_REAL(mul_REAL(REAL#-2, fabs_REAL(x)));
    return select(copysign_REAL(finite_div_REAL(shrunk, finite_add_REAL(shrunk, REAL#2)), x), x, is_nan_REAL(x));
}

// Of 1 + one + other. Where that sum would overflow, the two are equal.
fn log1p_of_sum_REAL(one: REAL_bits, other: REAL_bits) -> REAL_bits {
    let is_huge = exponent_REAL(one) > bias_REAL + 60;
    return add_REAL(log1p_REAL(select(add_REAL(one, other), one, is_huge)), select(REAL#0, REAL#0.6931471805599453, is_huge));
}

fn asinh_REAL(x: REAL_bits) -> REAL_bits {
    let size = fabs_REAL(x);
    return copysign_REAL(log1p_of_sum_REAL(size, finite_mul_REAL(size, finite_div_REAL(size, finite_add_REAL(REAL#1, hypot_REAL(REAL#1, size))))), x);
}

fn acosh_REAL(x: REAL_bits) -> REAL_bits {
    let excess = add_REAL(x, REAL#-1);
    let found = log1p_of_sum_REAL(excess, sqrt_REAL(mul_REAL(excess, add_REAL(excess, REAL#2))));
    return select(nan_REAL(x, x), found, is_le_REAL(REAL#1, x));
}

fn atanh_REAL(x: REAL_bits) -> REAL_bits {
    let size = fabs_REAL(x);
    let found = mul_REAL(REAL#0.5, log1p_REAL(div_REAL(add_REAL(size, size), sub_REAL(REAL#1, size))));
    return select(nan_REAL(x, x), copysign_REAL(found, x), is_le_REAL(size, REAL#1));
}
