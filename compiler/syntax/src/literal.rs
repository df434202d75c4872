//! Reads the values of number, character and string literals. An error is a message for the user.

pub enum Number {
    Integer { value: u64, decimal: bool, unsigned: bool, long: bool },
    Float(f32),
    Double(f64),
}

pub fn number(text: &str) -> Result<Number, String> {
    let malformed = || format!("`{text}` is not a number");
    let lower = text.to_ascii_lowercase();
    if !lower.starts_with("0x") && lower.contains(['.', 'e']) {
        let number = match lower.strip_suffix('f') {
            Some(digits) => digits.parse().map(Number::Float),
            None => lower.trim_end_matches('l').parse().map(Number::Double),
        };
        return number.map_err(|_| malformed());
    }
    let digits = lower.trim_end_matches(['u', 'l']);
    let suffix = &lower[digits.len()..];
    let (radix, digits) = match digits.as_bytes() {
        [b'0', b'x', ..] => (16, &digits[2..]),
        [b'0', b'b', ..] => (2, &digits[2..]),
        [b'0', _, ..] => (8, &digits[1..]),
        _ => (10, digits),
    };
    if !["", "u", "l", "ul", "lu", "ll", "ull", "llu"].contains(&suffix) {
        return Err(malformed());
    }
    let value = u64::from_str_radix(digits, radix).map_err(|cause| match cause.kind() {
        std::num::IntErrorKind::PosOverflow => format!("`{text}` does not fit in 64 bits"),
        _ if radix == 8 => format!("`{text}` starts with 0, so it must be an octal number"),
        _ => malformed(),
    })?;
    Ok(Number::Integer { value, decimal: radix == 10, unsigned: suffix.contains('u'), long: suffix.contains('l') })
}

/// The bytes of a string or character literal, given with its quotes.
pub fn text(quoted: &str) -> Result<Vec<u8>, String> {
    if quoted.contains('\u{fffd}') {
        return Err("this text is not valid UTF-8; save the file as UTF-8".to_owned());
    }
    let mut rest = &quoted.as_bytes()[1..quoted.len() - 1];
    let mut bytes = Vec::new();
    while let Some(&byte) = rest.split_off_first() {
        if byte != b'\\' {
            bytes.push(byte);
            continue;
        }
        let (radix, start, most) = match rest[0] {
            b'0'..=b'7' => (8, 0, 3),
            b'x' => (16, 1, usize::MAX),
            letter => {
                let known = b"n\nt\tr\ra\x07b\x08f\x0cv\x0be\x1b\\\\''\"\"??".chunks(2).find(|pair| pair[0] == letter);
                match known {
                    Some(pair) => bytes.push(pair[1]),
                    None if letter == b'\n' => {}
                    None => {
                        return Err(format!(
                            "`\\{}` is not an escape; write `\\\\` for a backslash",
                            letter.escape_ascii()
                        ));
                    }
                }
                rest = &rest[1..];
                continue;
            }
        };
        let length = rest[start..].iter().take(most).take_while(|&&digit| char::from(digit).is_digit(radix)).count();
        let digits = String::from_utf8_lossy(&rest[start..start + length]);
        bytes.push(
            u8::from_str_radix(&digits, radix).map_err(|_| "this escape does not stand for one byte".to_owned())?,
        );
        rest = &rest[start + length..];
    }
    Ok(bytes)
}
