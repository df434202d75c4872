//! What a kernel's WGSL and the GPU runtime agree on. The compiler uses this too, so it needs no wgpu.
//!
//! A kernel reaches each array through functions such as `cost_load`. Those and the bindings behind them form one
//! section of the file, which the runtime writes again if an array spans several buffers or shares one. The lines
//! that start with `//@` say what the kernel uses.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

pub const WORKGROUP_SIZE: usize = 64;

/// A point with more edges than this is a hub, whose neighbour loop is cut into pieces of about this size.
pub const PIECE_EDGES: usize = 64;

/// A launch's parameters start with this many words. Each array's length follows, and then the kernel's values.
pub const FIXED_PARAMETERS: usize = 8;

/// The most words of values; WebGPU promises 16 KiB to a uniform binding.
pub const MOST_VALUES: usize = 3500;

pub const BINDINGS_START: &str =
    "// Bindings. The runtime rewrites them if an array spans several buffers, or shares one.\n";
pub const BINDINGS_END: &str = "// End of bindings.\n";

/// The element type of an array. Floats and small integers are kept in one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    I32,
    U32,
    I64,
    U64,
}

impl Word {
    pub const ALL: [Self; 4] = [Self::I32, Self::U32, Self::I64, Self::U64];

    pub fn name(self) -> &'static str {
        ["i32", "u32", "i64", "u64"][self as usize]
    }

    pub fn bytes(self) -> usize {
        if matches!(self, Self::I32 | Self::U32) { 4 } else { 8 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Read,
    /// Written, but each element by one invocation.
    Own,
    Shared,
}

impl Access {
    const ALL: [Self; 3] = [Self::Read, Self::Own, Self::Shared];

    fn name(self) -> &'static str {
        ["read", "own", "shared"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct ArrayUse {
    pub name: String,
    pub word: Word,
    pub access: Access,
    /// Of `load`, `store`, `swap`, `length`, and WGSL's atomics in lower case.
    pub operations: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Interface {
    pub arrays: Vec<ArrayUse>,
    /// Sizes, and with the value 1 what the kernel does or needs.
    pub settings: BTreeMap<String, usize>,
}

/// Where one page of an array lies: its binding, and its first element's index there.
pub type Page = (usize, usize);

/// Where a kernel's arrays lie. All pages but an array's last fill their buffer.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Layout {
    pub arrays: Vec<Vec<Page>>,
    pub page_bytes: usize,
    /// The index of each array's first element.
    pub firsts: Vec<usize>,
}

impl fmt::Display for Interface {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for ArrayUse { name, word, access, operations } in &self.arrays {
            writeln!(out, "//@ array {name} {} {} {}", word.name(), access.name(), operations.join(" "))?;
        }
        self.settings.iter().try_for_each(|(name, value)| writeln!(out, "//@ set {name} {value}"))
    }
}

impl Interface {
    /// None if the lines are not as [`fmt::Display`] writes them.
    pub fn parse(source: &str) -> Option<Self> {
        let mut interface = Self::default();
        for line in source.lines().filter_map(|line| line.strip_prefix("//@ ")) {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["set", name, value] => _ = interface.settings.insert(name.to_owned(), value.parse().ok()?),
                ["array", name, word, access, ref operations @ ..] => interface.arrays.push(ArrayUse {
                    name: name.to_owned(),
                    word: Word::ALL.into_iter().find(|it| it.name() == word)?,
                    access: Access::ALL.into_iter().find(|it| it.name() == access)?,
                    operations: operations.iter().map(|&operation| operation.to_owned()).collect(),
                }),
                _ => return None,
            }
        }
        Some(interface)
    }

    pub fn setting(&self, name: &str) -> usize {
        self.settings.get(name).copied().unwrap_or_default()
    }

    pub fn array(&self, name: &str) -> Option<&ArrayUse> {
        self.arrays.iter().find(|array| array.name == name)
    }

    /// In words, rounded up to whole vectors.
    pub fn parameter_count(&self) -> usize {
        (FIXED_PARAMETERS + self.arrays.len() + self.setting("values")).next_multiple_of(4)
    }

    /// A buffer for each array.
    pub fn plain_layout(&self) -> Layout {
        let arrays = (0..self.arrays.len()).map(|binding| vec![(binding, 0)]).collect();
        Layout { arrays, page_bytes: 0, firsts: vec![0; self.arrays.len()] }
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

    /// The section of bindings. Binding 0 holds the parameters, so storage binding `n` is WGSL's `n + 1`.
    pub fn bindings(&self, layout: &Layout) -> String {
        let mut text = String::from(BINDINGS_START);
        let types = self.binding_types(layout);
        _ = writeln!(
            text,
            "@group(0) @binding(0) var<uniform> launch_words: array<vec4<u32>, {}>;",
            self.parameter_count() / 4
        );
        for (binding, (word, access)) in types.iter().enumerate() {
            let mode = if *access == Access::Read { "read" } else { "read_write" };
            let element =
                if *access == Access::Shared { format!("atomic<{}>", word.name()) } else { word.name().to_owned() };
            _ = writeln!(
                text,
                "@group(0) @binding({}) var<storage, {mode}> buffer_{binding}: array<{element}>;",
                binding + 1
            );
        }
        text += "var<private> was_swapped: bool;\n";
        text += "fn launch_word(i: u32) -> u32 { return launch_words[i / 4u][i % 4u]; }\n";
        _ = writeln!(
            text,
            "fn value_word(i: u32) -> u32 {{ return launch_word({}u + i); }}",
            FIXED_PARAMETERS + self.arrays.len()
        );
        for (index, (array, pages)) in self.arrays.iter().zip(&layout.arrays).enumerate() {
            for operation in &array.operations {
                let body = match &**operation {
                    "length" => format!("return launch_word({}u);", FIXED_PARAMETERS + index),
                    _ => paged(operation, pages, layout.firsts[index], layout.page_bytes / array.word.bytes(), &types),
                };
                _ = writeln!(
                    text,
                    "fn {}_{operation}{} {{ {body} }}",
                    array.name,
                    signature(operation, array.word.name())
                );
            }
        }
        text + BINDINGS_END
    }
}

fn signature(operation: &str, word: &str) -> String {
    match operation {
        "length" => "() -> u32".to_owned(),
        "load" => format!("(i: u32) -> {word}"),
        "store" => format!("(i: u32, value: {word})"),
        "swap" => format!("(i: u32, expected: {word}, value: {word}) -> {word}"),
        _ => format!("(i: u32, value: {word}) -> {word}"),
    }
}

fn paged(operation: &str, pages: &[Page], first: usize, page_length: usize, types: &[(Word, Access)]) -> String {
    let on_page = |(page, &(binding, start)): (usize, &Page)| {
        let page_start = first + page * page_length;
        let shift = if page_start > 0 { format!(" - {page_start}u") } else { String::new() };
        let element =
            format!("buffer_{binding}[i{shift}{}]", if start > 0 { format!(" + {start}u") } else { String::new() });
        let statement = match (operation, types[binding].1 == Access::Shared) {
            ("load", false) => format!("return {element};"),
            ("store", false) => format!("{element} = value;"),
            ("load", true) => format!("return atomicLoad(&{element});"),
            ("store", true) => format!("atomicStore(&{element}, value);"),
            ("swap", _) => format!(
                "let found = atomicCompareExchangeWeak(&{element}, expected, value); was_swapped = found.exchanged; return found.old_value;"
            ),
            _ => format!("return atomic{}{}(&{element}, value);", operation[..1].to_uppercase(), &operation[1..]),
        };
        match pages.len() - page {
            1 if page == 0 => statement,
            1 => format!("{{ {statement} }}"),
            _ => format!("if i < {}u {{ {statement} }} else ", page_start + page_length),
        }
    };
    pages.iter().enumerate().map(on_page).collect()
}

/// Why an invocation stopped the program.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Division,
    Point,
    Edge,
    Index,
    Heap,
    Skip,
    NoEdge,
    Empty,
    /// The device ended a loop early.
    CutShort,
    Exit,
    Message(&'static str),
}
