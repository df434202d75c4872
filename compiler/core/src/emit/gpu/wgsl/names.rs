//! Names for a shader's variables. They are in camel case, as the helpers' names all have an underscore.

use heck::ToLowerCamelCase;
use std::collections::BTreeSet;
use std::sync::LazyLock;

/// The generated top-level names that have no underscore.
const GENERATED: &str = "body control deferred index main paused resume resumed scratch source hub piece lowest bag launch \
    value after steering noted lanes soft finite";

/// WGSL's keywords, reserved words and predeclared names, as far as they are in camel case.
const OF_THE_LANGUAGE: &str = include_str!("language_names.txt");

static RESERVED: LazyLock<BTreeSet<&str>> =
    LazyLock::new(|| [GENERATED, OF_THE_LANGUAGE].into_iter().flat_map(str::split_whitespace).collect());

pub fn camel_case(name: &str) -> String {
    let name = name.to_lower_camel_case();
    if name.starts_with(|first: char| first.is_ascii_alphabetic()) { name } else { format!("v{name}") }
}

/// A name that is close to `wanted`, and neither reserved nor `taken`.
pub fn free_name(wanted: &str, taken: &BTreeSet<String>) -> String {
    let name = camel_case(wanted);
    std::iter::once(name.clone())
        .chain((2..).map(|number| format!("{name}{number}")))
        .find(|name| !RESERVED.contains(name.as_str()) && !taken.contains(name))
        .expect("there are more numbers than names")
}
