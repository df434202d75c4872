//! Writes scalar types, constants and operators as Rust, with C's wrapping arithmetic.

use crate::ir::{Binary, Direction, Scalar, arithmetic};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

pub fn scalar_type(scalar: Scalar) -> TokenStream {
    let name = match scalar {
        Scalar::Point => format_ident!("Point"),
        Scalar::Pointer => format_ident!("Pointer"),
        Scalar::Index => format_ident!("usize"),
        _ => format_ident!("{}", format!("{scalar:?}").to_lowercase()),
    };
    quote!(#name)
}

pub fn parsed(text: &str) -> TokenStream {
    text.parse().expect("the emitter writes valid tokens")
}

/// A number carries its type as a suffix unless the context tells rustc.
pub fn constant(scalar: Scalar, word: u64, is_inferred: bool) -> TokenStream {
    let ty = scalar_type(scalar);
    let suffix = if is_inferred { String::new() } else { ty.to_string() };
    let (lowest, highest) = arithmetic::limits(scalar);
    let digits = match scalar {
        Scalar::Bool => return if word != 0 { quote!(true) } else { quote!(false) },
        Scalar::Pointer if word == 0 => return quote!(Pointer::NULL),
        Scalar::Point | Scalar::Pointer => return parsed(&format!("{ty}({word})")),
        _ if scalar.is_float() => match arithmetic::real(scalar, word) {
            real if real.is_nan() => return quote!(#ty::NAN),
            f64::INFINITY => return quote!(#ty::INFINITY),
            f64::NEG_INFINITY => return quote!(#ty::NEG_INFINITY),
            real if scalar == Scalar::F32 => format!("{:?}", real as f32),
            real => format!("{real:?}"),
        },
        _ if word == highest => return quote!(#ty::MAX),
        _ if word == lowest && scalar.is_signed() => return quote!(#ty::MIN),
        _ if scalar.is_signed() => (word as i64).to_string(),
        _ => word.to_string(),
    };
    parsed(&format!("({digits}{suffix})"))
}

pub fn cast(from: Scalar, to: Scalar, value: TokenStream) -> TokenStream {
    let ty = scalar_type(to);
    match (from, to) {
        _ if from == to => value,
        (Scalar::Point, _) => cast(Scalar::I32, to, quote!((#value.0 as i32))),
        (_, Scalar::Point) => {
            let index = cast(from, Scalar::I32, value);
            quote!(Point(#index as u32))
        }
        (_, Scalar::Bool) => {
            let zero = constant(from, 0, true);
            quote!((#value != #zero))
        }
        (Scalar::Bool, _) if to.is_float() => quote!((#value as i32 as #ty)),
        _ => quote!((#value as #ty)),
    }
}

/// `left` must have a type that rustc knows. A division that may fail has a location.
pub fn binary(
    operator: Binary,
    scalar: Scalar,
    left: TokenStream,
    right: TokenStream,
    at: Option<Literal>,
) -> TokenStream {
    let name = format_ident!("{}", format!("{operator:?}").to_lowercase());
    let is_bitwise = matches!(operator, Binary::And | Binary::Or | Binary::Xor);
    match (operator.symbol(), at) {
        (None, _) => quote!(ops::#name(#left, #right)),
        (Some(symbol), _) if is_bitwise || scalar.is_float() => {
            let symbol = parsed(symbol);
            quote!((#left #symbol #right))
        }
        (_, Some(at)) if matches!(operator, Binary::Div | Binary::Rem) => quote!(ops::#name(#left, #right, #at)),
        _ => {
            let method = format_ident!("wrapping_{name}");
            quote!(#left.#method(#right))
        }
    }
}

pub fn negate(scalar: Scalar, value: TokenStream) -> TokenStream {
    if scalar.is_float() { quote!((-#value)) } else { quote!(#value.wrapping_neg()) }
}

pub fn direction_name(direction: Direction) -> TokenStream {
    let name = format_ident!("{}", format!("{direction:?}"));
    quote!(Direction::#name)
}

/// The runtime's method for reading a graph, if the action has so many arguments.
pub fn reading_method(arguments: usize, has_weights: bool) -> Ident {
    format_ident!("{}read{}", if arguments > 1 { "try_" } else { "" }, if has_weights { "_weighted" } else { "" })
}
