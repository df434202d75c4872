//! Numbers in graph files.

#[inline]
pub(super) fn whole(field: &[u8]) -> Option<u64> {
    if !(1..=19).contains(&field.len()) {
        return str::from_utf8(field).ok()?.parse().ok();
    }
    field.iter().try_fold(0, |number, byte| byte.is_ascii_digit().then(|| number * 10 + u64::from(byte - b'0')))
}

fn real(field: &[u8]) -> Result<f64, &'static str> {
    let number = str::from_utf8(field).ok().and_then(|text| text.parse::<f64>().ok());
    number.filter(|number| !number.is_nan()).ok_or("is not a number")
}

/// An integer, also as `3.0` or `1e3`. It is read from the digits: a `double` would round large ones.
fn integer(field: &[u8]) -> Result<i128, &'static str> {
    const FRACTION: &str = "is not an integer; call setWeightType(double) on the graph to use real weights";
    if real(field)?.is_infinite() {
        return Err(FRACTION);
    }
    let text = String::from_utf8_lossy(field);
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((&text, "0"));
    let (units, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{}{fraction}", units.trim_start_matches(['+', '-']));
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(0);
    }
    let exponent: i32 = exponent.parse().map_err(|_| FRACTION)?;
    let zeros = i64::from(exponent) + (digits.len() - significant.len()) as i64 - fraction.len() as i64;
    let scale = 10i128.saturating_pow(u32::try_from(zeros).map_err(|_| FRACTION)?);
    let size = significant.parse().unwrap_or(i128::MAX).saturating_mul(scale);
    Ok(if units.starts_with('-') { -size } else { size })
}

/// A type that a file's weights can be read as.
pub trait Weight: crate::graph::Payload {
    /// The weight of an edge that the file gives none.
    const ONE: Self;

    /// The error completes the sentence "the weight `x` ...".
    fn parse(field: &[u8]) -> Result<Self, &'static str>;

    fn negative(self) -> Option<Self>;
}

/// Weights that the program does not use: any number will do.
impl Weight for () {
    const ONE: Self = ();

    #[inline]
    fn parse(field: &[u8]) -> Result<(), &'static str> {
        if whole(field).is_some() { Ok(()) } else { real(field).map(drop) }
    }

    fn negative(self) -> Option<()> {
        Some(())
    }
}

macro_rules! integer_weight {
    ($($type:ty: $name:literal, $wider:literal;)*) => {$(
        impl Weight for $type {
            const ONE: Self = 1;

            #[inline]
            fn parse(field: &[u8]) -> Result<Self, &'static str> {
                let number = whole(field).map_or_else(|| integer(field), |number| Ok(number.into()))?;
                let cause = concat!("does not fit in `", $name, "`; call setWeightType(", $wider, ") on the graph");
                Self::try_from(number).map_err(|_| cause)
            }

            fn negative(self) -> Option<Self> {
                self.checked_neg()
            }
        }
    )*};
}
integer_weight! {
    i8: "char", "int";
    u8: "unsigned char", "int";
    i16: "short", "int";
    u16: "unsigned short", "int";
    i32: "int", "long";
    u32: "unsigned", "long";
    i64: "long", "double";
    u64: "unsigned long", "double";
}

macro_rules! real_weight {
    ($($type:ty: $too_large:literal;)*) => {$(
        impl Weight for $type {
            const ONE: Self = 1.0;

            fn parse(field: &[u8]) -> Result<Self, &'static str> {
                let number = str::from_utf8(field).ok().and_then(|text| text.parse::<Self>().ok());
                match number.filter(|number| !number.is_nan()).ok_or("is not a number")? {
                    number if number.is_infinite() && field.iter().any(u8::is_ascii_digit) => Err($too_large),
                    number => Ok(number),
                }
            }

            fn negative(self) -> Option<Self> {
                Some(-self)
            }
        }
    )*};
}
real_weight! {
    f32: "does not fit in `float`; call setWeightType(double) on the graph";
    f64: "does not fit in `double`";
}
