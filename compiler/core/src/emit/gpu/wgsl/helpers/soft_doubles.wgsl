// The `finite_` operations on doubles for a device that has none, correctly rounded. The bindings choose them.

fn soft_add(a: f64_bits, b: f64_bits) -> f64_bits {
    let is_smaller = is_lt_u64(with_sign_f64(a, 0u), with_sign_f64(b, 0u));
    let large = select(a, b, is_smaller);
    let small = select(b, a, is_smaller);
    let part = sticky_shr(shl_u64(digits_of(small), 9u), u32(scale_of(large) - scale_of(small)));
    let sum = add_u64(shl_u64(digits_of(large), 9u), negate_if(part, sign_f64(a ^ b) != 0u));
    return with_sign_f64(nearest_f64(sum, scale_of(large) - 9), select(sign_f64(large), 0u, (sum.x | sum.y) == 0u));
}

fn soft_mul(a: f64_bits, b: f64_bits) -> f64_bits {
    let one = normal_form_of(a);
    let other = normal_form_of(b);
    let low = whole_product(one.digits.x, other.digits.x);
    let crossed = add_u64(whole_product(one.digits.x, other.digits.y), whole_product(one.digits.y, other.digits.x));
    let middle = add_u64(crossed, u64_of_u32(low.y));
    let high = add_u64(whole_product(one.digits.y, other.digits.y), u64_of_u32(middle.y));
    let digits = shl_u64(high, 20u) | u64_of_u32((middle.x >> 12u) | u32(((middle.x << 20u) | low.x) != 0u));
    return with_sign_f64(nearest_f64(digits, one.scale + other.scale + 44), sign_f64(a ^ b));
}

// Takes and gives a quotient and a rest, and adds 14 bits. They are estimated at most 1 too low, so the rest stays below
// twice the divisor, and the next step makes up for it.
fn division_step(before: vec4<u32>, divisor: u64_bits) -> vec4<u32> {
    let digit = u64_of_u32(shr_u64(before.zw, 22u).x / ((divisor.y >> 4u) + 1u));
    return vec4<u32>(add_u64(shl_u64(before.xy, 14u), digit), sub_u64(shl_u64(before.zw, 14u), mul_u64(digit, divisor)));
}

fn soft_div(a: f64_bits, b: f64_bits) -> f64_bits {
    let one = normal_form_of(a);
    let other = normal_form_of(b);
    let half_way = division_step(division_step(vec4<u32>(u64_bits(), one.digits), other.digits), other.digits);
    let found = division_step(division_step(half_way, other.digits), other.digits);
    let is_low = is_le_u64(other.digits, found.zw);
    let is_exact = all(found.zw == select(u64_bits(), other.digits, is_low));
    let digits = add_u64(found.xy, u64_of_u32(u32(is_low))) | u64_of_u32(u32(!is_exact));
    return with_sign_f64(nearest_f64(digits, one.scale - other.scale - 56), sign_f64(a ^ b));
}

fn soft_sqrt(a: f64_bits) -> f64_bits {
    let number = normal_form_of(a);
    let odd = number.scale & 1;
    var unread = shl_u64(number.digits, u32(10 + odd));
    var root = u64_bits();
    var rest = u64_bits();
    for (var bit = 0; bit < 55; bit++) {
        steps_left--;
        rest = shl_u64(rest, 2u) | u64_of_u32(unread.y >> 30u);
        unread = shl_u64(unread, 2u);
        let part = shl_u64(root, 2u) | u64_of_u32(1u);
        let fits = is_le_u64(part, rest);
        rest = select(rest, sub_u64(rest, part), fits);
        root = shl_u64(root, 1u) | u64_of_u32(u32(fits));
    }
    return nearest_f64(root | u64_of_u32(u32((rest.x | rest.y) != 0u)), (number.scale - odd) / 2 - 28);
}
