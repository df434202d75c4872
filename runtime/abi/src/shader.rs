//! What a kernel's WGSL and the GPU runtime agree on. The compiler uses this too, so it needs no wgpu.
//!
//! A kernel reaches each array through functions such as `cost_load`. Those, the bindings behind them and all that
//! depends on the device form one section of the file, which the runtime writes again. The lines that start with `//@`
//! say what the kernel uses.

mod bindings;

pub use bindings::{Abilities, BINDINGS_END, BINDINGS_START, Layout, Page};

use std::collections::BTreeMap;
use std::fmt;

pub const WORKGROUP_SIZE: usize = 64;

/// A point with more edges than this is a hub, whose neighbour loop is cut into pieces of about this size.
pub const PIECE_EDGES: usize = 64;

/// A launch's parameters start with this many words. Each array's length and shift follow.
pub const FIXED_PARAMETERS: usize = 8;

/// A kernel's values follow two words with which a controller narrows its items: the first, and their end.
pub const FIXED_VALUES: usize = 2;

/// The most words of values; WebGPU promises 16 KiB to a uniform binding.
pub const MOST_VALUES: usize = 3500;

pub const TOO_MANY_ITERATIONS: &str = "on a GPU, a loop can have 2^31 - 1 iterations at most; split it in two";

/// Positions in the `control` array, through which kernels tell the host why they halted the queue. Its second quarter holds
/// locks, and its second half the workgroups' shares of wide totals.
pub mod control {
    pub const HALTED_BY: usize = 0;
    pub const PAUSED: usize = 1;
    /// A bit for each array that was full.
    pub const FULL: usize = 2;
    /// The fault's number, three words about it, and the number of faults.
    pub const FAULT: usize = 3;
    /// How many compute passes have run to their end. The host clears the words before it.
    pub const PASSES: usize = 8;
    /// How many workgroups may have left shares.
    pub const SHARES: usize = 9;
}

/// A *controller* is a shader that runs a serial loop, and each of its *sites* is a launch in that loop.
///
/// Its array `steering_plan` has the workgroups of each queued dispatch, and `steering_words` the values of the kernel
/// that runs next. These are the positions in `steering_state`, where its results and variables follow the tallies.
pub mod steering {
    pub const HAS_ENDED: usize = 0;
    pub const NEXT_SITE: usize = 1;
    /// One more than the site that ran last.
    pub const LAST_SITE: usize = 2;
    /// For each site: its launches, those of them that followed another site's, and its items.
    pub const TALLIES: usize = 3;
    pub const TALLY_WORDS: usize = 3;
    /// For each dispatch: the three counts that it is made with, the workgroups that it has if it is to run, its site, and
    /// the most items of that site.
    pub const PLAN_WORDS: usize = 6;
    /// In place of those workgroups: as many as the items need.
    pub const BY_ITEMS: u32 = u32::MAX;
}

/// Declares an enum whose variants have names in a shader's header.
macro_rules! named {
    ($(#[$meta:meta])* $type:ident { $($(#[$variant_meta:meta])* $variant:ident => $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $type { $($(#[$variant_meta])* $variant,)* }

        impl $type {
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            fn named(name: &str) -> Option<Self> {
                Self::ALL.into_iter().find(|it| it.name() == name)
            }
        }
    };
}

named! {
    /// The element type of an array. Floats and small integers are kept in one of these.
    Word {
        I32 => "i32",
        U32 => "u32",
        I64 => "i64",
        U64 => "u64",
    }
}

impl Word {
    pub fn bytes(self) -> usize {
        if matches!(self, Self::I32 | Self::U32) { 4 } else { 8 }
    }

    /// The type in which shaders have it.
    pub fn in_wgsl(self) -> &'static str {
        if self.bytes() == 4 { self.name() } else { "vec2<u32>" }
    }
}

named! {
    Access {
        Read => "read",
        /// Written, but each element by one invocation.
        Own => "own",
        /// An operation on a wide element is then an attempt, and `was_swapped` says whether it has worked.
        Shared => "shared",
    }
}

named! {
    /// What an array has an element for.
    Domain {
        Variable => "variable",
        Points => "points",
        Edges => "edges",
        Other => "other",
    }
}

named! {
    /// Which of its elements the iterations of a run of points may use.
    Reach {
        /// Those of the points, or of their edges.
        Own => "own",
        /// Also those of their neighbours.
        Near => "near",
        Any => "any",
    }
}

#[derive(Clone, Debug)]
pub struct ArrayUse {
    pub name: String,
    pub word: Word,
    pub access: Access,
    pub domain: Domain,
    pub reach: Reach,
    /// Of `load`, `store`, `swap`, `length`, and WGSL's atomics in lower case. Wide elements have only `add` of those.
    pub operations: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Interface {
    pub arrays: Vec<ArrayUse>,
    /// Sizes, and with the value 1 what the kernel does or needs.
    pub settings: BTreeMap<String, usize>,
}

impl fmt::Display for Interface {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for ArrayUse { name, word, access, domain, reach, operations } in &self.arrays {
            let kind = [word.name(), access.name(), domain.name(), reach.name()].join(" ");
            writeln!(out, "//@ array {name} {kind} {}", operations.join(" "))?;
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
                ["array", name, word, access, domain, reach, ref operations @ ..] => interface.arrays.push(ArrayUse {
                    name: name.to_owned(),
                    word: Word::named(word)?,
                    access: Access::named(access)?,
                    domain: Domain::named(domain)?,
                    reach: Reach::named(reach)?,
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
        (FIXED_PARAMETERS + 2 * self.arrays.len()).next_multiple_of(4)
    }

    /// Likewise.
    pub fn value_count(&self) -> usize {
        (FIXED_VALUES + self.setting("values")).next_multiple_of(4)
    }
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
