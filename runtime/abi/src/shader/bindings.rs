//! The section of a shader that depends on the device, and on where the arrays lie.

use super::{Access, ArrayUse, FIXED_PARAMETERS, FIXED_VALUES, Interface, WORKGROUP_SIZE, Word};
use std::collections::BTreeMap;
use std::fmt::Write;

pub const BINDINGS_START: &str =
    "// Bindings. The runtime rewrites them for its device, and for where the arrays lie.\n";
pub const BINDINGS_END: &str = "// End of bindings.\n";

/// Where one page of an array lies: its binding, and whether the array's shift must be added to an index.
pub type Page = (usize, bool);

/// Where a kernel's arrays lie. All pages but an array's last fill their buffer.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Layout {
    pub arrays: Vec<Vec<Page>>,
    pub page_bytes: usize,
}

/// What a device does itself. The default is what every device does.
#[derive(Clone, Copy, Default)]
pub struct Abilities {
    pub doubles: bool,
    pub wide_atomics: bool,
    pub subgroups: bool,
    /// It is a CPU, on which a workgroup's lanes take turns.
    pub is_software: bool,
}

/// The operations on finite doubles, each with its parameters and with what it is on a device that has doubles.
const DOUBLE_OPERATIONS: [(&str, &[&str], &str); 4] = [
    ("add", &["a", "b"], "as_f64(a) + as_f64(b)"),
    ("mul", &["a", "b"], "as_f64(a) * as_f64(b)"),
    ("div", &["a", "b"], "as_f64(a) / as_f64(b)"),
    ("sqrt", &["a"], "sqrt(as_f64(a))"),
];

const AS_U64: &str = "\
fn as_u64(words: vec2<u32>) -> u64 { return u64(words.x) | (u64(words.y) << 32u); }
fn as_words(bits: u64) -> vec2<u32> { return vec2<u32>(u32(bits), u32(bits >> 32u)); }
";

/// Without wide atomics, an element has a lock that is odd while it is held, and that counts its changes. WGSL orders
/// no two atomics, so each one here waits for the result of the one before, by way of `after`.
const LOCKS: &str = "\
fn lock_of(i: u32) -> u32 { return control_length() / 4u + (i & (control_length() / 4u - 1u)); }
fn after(word: u32) -> u32 { return word & (launch_word(0u) >> 31u); }
";

impl Interface {
    /// A buffer for each array.
    pub fn plain_layout(&self) -> Layout {
        Layout { arrays: (0..self.arrays.len()).map(|binding| vec![(binding, false)]).collect(), page_bytes: 0 }
    }

    /// The type of each storage binding, and the most that any array in it needs.
    pub fn binding_types(&self, layout: &Layout) -> Vec<(Word, Access)> {
        let mut types = BTreeMap::new();
        for (array, pages) in self.arrays.iter().zip(&layout.arrays) {
            for (binding, _) in pages {
                let (_, access) = types.entry(binding).or_insert((array.word, array.access));
                *access = array.access.max(*access);
            }
        }
        types.into_values().collect()
    }

    fn operations_on_doubles(&self) -> impl Iterator<Item = (&str, &[&str], &str)> {
        DOUBLE_OPERATIONS.into_iter().filter(|(name, ..)| self.setting(&format!("finite_{name}_f64")) != 0)
    }

    pub fn computes_doubles(&self) -> bool {
        self.operations_on_doubles().next().is_some()
    }

    /// The section for a device without optional features.
    pub fn bindings(&self, layout: &Layout) -> String {
        self.section(layout, Abilities::default())
    }

    /// The whole shader as this device gets it. None if `source` has no section of bindings.
    pub fn specialised(&self, source: &str, layout: &Layout, abilities: Abilities) -> Option<String> {
        let (before, rest) = source.split_once(BINDINGS_START)?;
        let directive = if abilities.doubles && self.computes_doubles() { "enable wgpu_f64;\n" } else { "" };
        Some([directive, before, &self.section(layout, abilities), rest.split_once(BINDINGS_END)?.1].concat())
    }

    /// Bindings 0 and 1 hold the parameters and the values, so storage binding `n` is WGSL's `n + 2`.
    fn section(&self, layout: &Layout, abilities: Abilities) -> String {
        let (mut text, types) = (String::from(BINDINGS_START), self.binding_types(layout));
        let uniforms = [("launch_words", self.parameter_count()), ("value_words", self.value_count())];
        for (binding, (name, words)) in uniforms.into_iter().enumerate() {
            _ = writeln!(text, "@group(0) @binding({binding}) var<uniform> {name}: array<vec4<u32>, {}>;", words / 4);
        }
        for (binding, &(word, access)) in types.iter().enumerate() {
            let mode = if access == Access::Read { "read" } else { "read_write" };
            let element = match (access, word.bytes()) {
                (Access::Read | Access::Own, _) => word.in_wgsl(),
                (_, 8) if abilities.wide_atomics => "atomic<u64>",
                _ if word == Word::I32 => "atomic<i32>",
                _ => "atomic<u32>",
            };
            _ = writeln!(
                text,
                "@group(0) @binding({}) var<storage, {mode}> buffer_{binding}: array<{element}>;",
                binding + 2
            );
        }
        text += "var<private> was_swapped: bool;\n";
        text += "fn launch_word(i: u32) -> u32 { return launch_words[i / 4u][i % 4u]; }\n";
        _ = writeln!(
            text,
            "fn value_word(i: u32) -> u32 {{ return value_words[(i + {FIXED_VALUES}u) / 4u][(i + {FIXED_VALUES}u) % 4u]; }}"
        );
        for (index, (array, pages)) in self.arrays.iter().zip(&layout.arrays).enumerate() {
            let accessor = Accessor { array, pages, parameter: FIXED_PARAMETERS + 2 * index, types: &types, abilities };
            text.extend(array.operations.iter().map(|operation| accessor.function(operation, layout.page_bytes)));
        }
        text += &self.features(abilities);
        let (converts, locks) = (text.contains("as_u64(") || text.contains("as_words("), text.contains("lock_of("));
        text.extend(converts.then_some(AS_U64).into_iter().chain(locks.then_some(LOCKS)));
        text + BINDINGS_END
    }

    /// What the kernel calls to make use of optional features.
    fn features(&self, abilities: Abilities) -> String {
        let mut text = String::new();
        for (name, parameters, native) in self.operations_on_doubles() {
            let typed = Vec::from_iter(parameters.iter().map(|parameter| format!("{parameter}: vec2<u32>"))).join(", ");
            let result = match abilities.doubles {
                true => format!("as_words(bitcast<u64>({native}))"),
                false => format!("soft_{name}({})", parameters.join(", ")),
            };
            _ = writeln!(text, "fn finite_{name}_f64({typed}) -> vec2<u32> {{ return {result}; }}");
        }
        if abilities.doubles && self.computes_doubles() {
            text += "fn as_f64(words: vec2<u32>) -> f64 { return bitcast<f64>(as_u64(words)); }\n";
        }
        // As in `lanes_add_u32`: the combination over the lanes of which one `is_first_lane`.
        for name in self.settings.keys() {
            let Some((operation, ty)) = name.strip_prefix("lanes_").and_then(|rest| rest.split_once('_')) else {
                continue;
            };
            let result =
                if abilities.subgroups { format!("subgroup{}(x)", capitalised(operation)) } else { "x".to_owned() };
            _ = writeln!(text, "fn {name}(x: {ty}) -> {ty} {{ return {result}; }}");
        }
        if text.contains("fn lanes_") {
            let test = if abilities.subgroups { "subgroupExclusiveAdd(1u) == 0u" } else { "true" };
            _ = writeln!(text, "fn is_first_lane() -> bool {{ return {test}; }}");
        }
        if self.setting("sites") != 0 {
            _ = writeln!(text, "const controller_lanes = {}u;", if abilities.is_software { 8 } else { WORKGROUP_SIZE });
        }
        text
    }
}

fn capitalised(name: &str) -> String {
    name[..1].to_uppercase() + &name[1..]
}

/// Writes the functions of one array.
struct Accessor<'a> {
    array: &'a ArrayUse,
    pages: &'a [Page],
    /// Where its length and its shift are among the parameters.
    parameter: usize,
    types: &'a [(Word, Access)],
    abilities: Abilities,
}

impl Accessor<'_> {
    fn function(&self, operation: &str, page_bytes: usize) -> String {
        let (ArrayUse { name, word, .. }, ty) = (self.array, self.array.word.in_wgsl());
        let signature = match operation {
            "length" => return format!("fn {name}_length() -> u32 {{ return launch_word({}u); }}\n", self.parameter),
            "load" => format!("(i: u32) -> {ty}"),
            "store" => format!("(i: u32, value: {ty})"),
            "swap" => format!("(i: u32, expected: {ty}, value: {ty}) -> {ty}"),
            _ => format!("(i: u32, value: {ty}) -> {ty}"),
        };
        let index =
            if self.pages[0].1 { format!("(i + launch_word({}u))", self.parameter + 1) } else { "i".to_owned() };
        let page_length = page_bytes / word.bytes();
        let on_page = |(page, &(binding, _)): (usize, &Page)| {
            let within = if page > 0 { format!("({index} - {}u)", page * page_length) } else { index.clone() };
            let statements = self.statements(operation, binding, &within);
            match self.pages.len() - page {
                1 if page == 0 => statements,
                1 => format!("{{ {statements} }}"),
                _ => format!("if {index} < {}u {{ {statements} }} else ", (page + 1) * page_length),
            }
        };
        format!(
            "fn {name}_{operation}{signature} {{ {} }}\n",
            String::from_iter(self.pages.iter().enumerate().map(on_page))
        )
    }

    fn statements(&self, operation: &str, binding: usize, index: &str) -> String {
        let (element, is_wide) = (format!("buffer_{binding}[{index}]"), self.array.word.bytes() == 8);
        if self.types[binding].1 != Access::Shared {
            return if operation == "load" { format!("return {element};") } else { format!("{element} = value;") };
        } else if is_wide && !self.abilities.wide_atomics {
            return self.by_halves(operation, binding, index);
        }
        let [value, expected] =
            ["value", "expected"].map(|name| if is_wide { format!("as_u64({name})") } else { name.to_owned() });
        let give =
            |result: String| if is_wide { format!("return as_words({result});") } else { format!("return {result};") };
        let success = if is_wide { "was_swapped = true; " } else { "" };
        match operation {
            "load" => format!("{success}{}", give(format!("atomicLoad(&{element})"))),
            "store" => format!("{success}atomicStore(&{element}, {value});"),
            "swap" => format!(
                "let found = atomicCompareExchangeWeak(&{element}, {expected}, {value}); was_swapped = found.exchanged; {}",
                give("found.old_value".to_owned())
            ),
            _ => format!("{success}{}", give(format!("atomic{}(&{element}, {value})", capitalised(operation)))),
        }
    }

    /// No attempt waits, because a device does not promise that the holder of a lock goes on meanwhile. Reads are
    /// updates that change nothing, as only those are sure to pass every cache.
    fn by_halves(&self, operation: &str, binding: usize, index: &str) -> String {
        let halves = |delay: &str| ["", " + 1u"].map(|high| format!("&buffer_{binding}[2u * {index}{high}{delay}]"));
        if self.array.access != Access::Shared {
            let [low, high] = halves("");
            return match operation {
                "load" => format!("return vec2<u32>(atomicLoad({low}), atomicLoad({high}));"),
                _ => format!("atomicStore({low}, value.x); atomicStore({high}, value.y);"),
            };
        }
        let [low, high] = halves(" + after(count)");
        let read = format!("vec2<u32>(atomicAdd({low}, 0u), atomicAdd({high}, 0u))");
        let (first, new, success) = match operation {
            "load" => {
                return format!(
                    "let count = control_add(lock_of(i), 0u); let found = {read}; \
                     was_swapped = control_add(lock_of(i) + after(found.x | found.y), 0u) == (count & ~1u); return found;"
                );
            }
            "swap" => ("expected", "select(found, value, all(found == expected))", " && all(found == expected)"),
            "add" => ("value", "found + value + vec2<u32>(0u, u32(found.x + value.x < value.x))", ""),
            _ => ("value", "value", ""),
        };
        format!(
            "let count = control_or(lock_of(i), 1u); var found = {first}; \
             if (count & 1u) == 0u {{ found = {read}; let kept = {new}; \
             control_add(lock_of(i), 1u + after(atomicExchange({low}, kept.x) | atomicExchange({high}, kept.y))); }} \
             was_swapped = (count & 1u) == 0u{success};{}",
            if operation == "store" { "" } else { " return found;" }
        )
    }
}
