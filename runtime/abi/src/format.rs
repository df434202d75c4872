//! The format strings of `printf` and `scanf`. The compiler checks them with this same parser.

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Print,
    Scan,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Fixed(usize),
    /// `*`: taken from the arguments.
    Argument,
}

/// The length modifier.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Size {
    Char,
    Short,
    #[default]
    Plain,
    Long,
}

#[derive(Clone, Debug, Default)]
pub struct Conversion<'a> {
    /// All of it, from the `%`.
    pub text: &'a [u8],
    pub flags: &'a [u8],
    /// `scanf`'s `*`: read the field but store nothing.
    pub skip: bool,
    pub width: Option<Amount>,
    pub precision: Option<Amount>,
    pub size: Size,
    pub letter: u8,
    /// What stands between the brackets of `%[...]`.
    pub set: &'a [u8],
}

pub enum Piece<'a> {
    Text(&'a [u8]),
    Conversion(Conversion<'a>),
}

/// The largest width or precision.
pub const MAX_AMOUNT: usize = 50_000;

pub fn pieces(format: &[u8], dialect: Dialect) -> impl Iterator<Item = Result<Piece<'_>, String>> {
    let mut rest = format;
    std::iter::from_fn(move || match rest {
        [] => None,
        [b'%', b'%', after @ ..] => {
            rest = after;
            Some(Ok(Piece::Text(b"%")))
        }
        [b'%', ..] => Some(conversion(&mut rest, dialect).map(Piece::Conversion)),
        _ => Some(Ok(Piece::Text(take_while(&mut rest, |byte| byte != b'%')))),
    })
}

fn take_while<'a>(rest: &mut &'a [u8], wanted: impl Fn(u8) -> bool) -> &'a [u8] {
    let length = rest.iter().take_while(|&&byte| wanted(byte)).count();
    rest.split_off(..length).unwrap_or_default()
}

fn take(rest: &mut &[u8], prefix: &str) -> bool {
    rest.strip_prefix(prefix.as_bytes()).map(|after| *rest = after).is_some()
}

fn amount(rest: &mut &[u8], dialect: Dialect) -> Result<Option<Amount>, String> {
    if dialect == Dialect::Print && take(rest, "*") {
        return Ok(Some(Amount::Argument));
    }
    let digits = take_while(rest, |byte| byte.is_ascii_digit());
    match String::from_utf8_lossy(digits).parse() {
        _ if digits.is_empty() => Ok(None),
        Ok(amount @ ..=MAX_AMOUNT) => Ok(Some(Amount::Fixed(amount))),
        _ => Err(format!("a width or precision can be {MAX_AMOUNT} at most")),
    }
}

fn conversion<'a>(rest: &mut &'a [u8], dialect: Dialect) -> Result<Conversion<'a>, String> {
    let start = *rest;
    take(rest, "%");
    let mut conversion = Conversion::default();
    match dialect {
        Dialect::Print => conversion.flags = take_while(rest, |byte| b"-+ #0".contains(&byte)),
        Dialect::Scan => conversion.skip = take(rest, "*"),
    }
    conversion.width = amount(rest, dialect)?;
    if dialect == Dialect::Print && take(rest, ".") {
        conversion.precision = amount(rest, dialect)?.or(Some(Amount::Fixed(0)));
    }
    conversion.size = if take(rest, "hh") {
        Size::Char
    } else if take(rest, "h") {
        Size::Short
    } else if ["ll", "l", "L", "z", "j", "t"].iter().any(|modifier| take(rest, modifier)) {
        Size::Long
    } else {
        Size::Plain
    };
    conversion.letter =
        *rest.split_off_first().ok_or("the format ends in the middle of a `%`; write `%%` to mean `%`")?;
    if dialect == Dialect::Scan && conversion.letter == b'[' {
        // A `]` that comes first is a member of the set.
        let lead = if rest.starts_with(b"^") { 2 } else { 1 };
        let end = rest.iter().skip(lead).position(|&byte| byte == b']').ok_or("this `%[` has no closing `]`")?;
        conversion.set = &rest[..lead + end];
        *rest = &rest[lead + end + 1..];
    } else if !b"diuxXofFeEgGcs".contains(&conversion.letter) {
        let text = String::from_utf8_lossy(&start[..start.len() - rest.len()]).escape_debug().to_string();
        return Err(format!("`{text}` is not a conversion; use one of d i u x o f e g c s, or `%%` to mean `%`"));
    }
    conversion.text = &start[..start.len() - rest.len()];
    Ok(conversion)
}
