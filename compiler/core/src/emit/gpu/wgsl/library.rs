//! Completes a shader's text with the helpers and bindings that it mentions.
//!
//! Each paragraph of `helpers/` declares one name, and is copied into the shaders that mention it. A paragraph with one of
//! the [`TYPE_PATTERNS`] stands for one for each of those types, and one with `GRAPH` or `NAME` for one for each graph, or
//! Set or Collection. `f64#0.5` is that number's bits.

use super::steps::identifiers;
use super::{Argument, Shader, scalars};
use crate::ir::{Scalar, arithmetic};
use falcon_abi::shader::{Access, ArrayUse, Interface};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::sync::LazyLock;

const OPERATIONS: [&str; 11] = ["length", "load", "store", "swap", "add", "sub", "min", "max", "and", "or", "xor"];

const FILES: [&str; 8] = [
    include_str!("helpers/control.wgsl"),
    include_str!("helpers/longs.wgsl"),
    include_str!("helpers/reals.wgsl"),
    include_str!("helpers/soft_doubles.wgsl"),
    include_str!("helpers/math.wgsl"),
    include_str!("helpers/graphs.wgsl"),
    include_str!("helpers/collections.wgsl"),
    include_str!("helpers/steering.wgsl"),
];

const TYPE_PATTERNS: [(&str, &[&str]); 4] = [
    ("NARROW", &["i32", "u32"]),
    ("WIDE", &["i64", "u64"]),
    ("REAL", &["f32", "f64"]),
    ("NUMBER", &["i64", "u64", "f32", "f64"]),
];

/// By the name that each declares.
static PARAGRAPHS: LazyLock<BTreeMap<String, String>> = LazyLock::new(|| {
    let paragraphs = FILES.into_iter().flat_map(|file| file.split("\n\n").skip(1)).flat_map(|paragraph| {
        match TYPE_PATTERNS.iter().find(|&&(pattern, _)| paragraph.contains(pattern)) {
            Some((pattern, types)) => types.iter().map(|ty| paragraph.replace(pattern, ty)).collect(),
            None => vec![paragraph.to_owned()],
        }
    });
    let declared = |paragraph: &str| {
        let mut words = identifiers_outside_comments(paragraph);
        let name = words.find(|word| !["fn", "var", "private", "workgroup", "struct", "const", "alias"].contains(word));
        name.expect("a paragraph declares a name").to_owned()
    };
    paragraphs.map(|paragraph| (declared(&paragraph), with_bits(paragraph.trim_end()))).collect()
});

fn with_bits(paragraph: &str) -> String {
    let mut parts = paragraph.split('#');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |mut text, part| {
        let scalar = if text.split_off(text.len() - 3) == "f32" { Scalar::F32 } else { Scalar::F64 };
        let length = part.find(|letter: char| !letter.is_ascii_alphanumeric() && !".-".contains(letter));
        let (number, rest) = part.split_at(length.unwrap_or(part.len()));
        let word = arithmetic::real_word(scalar, number.parse().expect("a number follows the `#`"));
        text + &scalars::constant(scalar, word) + rest
    })
}

fn identifiers_outside_comments(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.trim_start().starts_with("//")).flat_map(identifiers)
}

/// The software behind a name such as `finite_add_f64`, which the bindings declare.
fn software_for(name: &str) -> Option<String> {
    let software = format!("soft_{}", name.strip_prefix("finite_")?.strip_suffix("_f64")?);
    PARAGRAPHS.contains_key(&software).then_some(software)
}

impl Shader<'_> {
    fn helper(&self, name: &str) -> Option<Cow<'static, str>> {
        let (owner, rest) = name.split_once('_')?;
        if let Some(paragraph) = PARAGRAPHS.get(&*software_for(name).map_or(Cow::from(name), Cow::from)) {
            return Some(paragraph.into());
        }
        let pattern = match self.arguments.iter().find(|(known, _)| known == owner) {
            Some((_, Argument::Graph(_))) => "GRAPH",
            None if owner != "deferred" => return None,
            _ => "NAME",
        };
        Some(PARAGRAPHS.get(&format!("{pattern}_{rest}"))?.replace(pattern, owner).into())
    }

    /// Each helper whose name `text` mentions, and those that they do.
    fn helpers_of(&self, text: &str) -> Vec<Cow<'static, str>> {
        let (mut seen, mut helpers, mut scanned) = (BTreeSet::new(), vec![Cow::from(text.to_owned())], 0);
        while let Some(text) = helpers.get(scanned) {
            let new = identifiers_outside_comments(text)
                .filter(|&word| seen.insert(software_for(word).unwrap_or(word.to_owned())));
            helpers.extend(Vec::from_iter(new.filter_map(|word| self.helper(word))));
            scanned += 1;
        }
        helpers.split_off(1)
    }

    /// How many loops `text` has, counting a helper's or a function's once for each call.
    pub fn loop_count(&mut self, text: &str) -> usize {
        let counts = identifiers_outside_comments(text).map(|word| match (word, self.loop_counts.get(word)) {
            ("loop" | "for" | "while", _) => 1,
            (_, Some(&known)) => known,
            _ => {
                let helper = self.helper(word);
                let body = helper.as_ref().and_then(|helper| helper.split_once("fn ")?.1.split_once('{'));
                let count = body.map_or(0, |(_, body)| self.loop_count(body));
                self.loop_counts.extend(helper.map(|_| (word.to_owned(), count)));
                count
            }
        });
        counts.sum::<usize>().min(1 << 20)
    }

    /// What the runtime must bind and declare for `text`, judging by the names that it mentions.
    fn interface(&self, text: &str) -> Interface {
        let mut mentioned: BTreeSet<&str> = identifiers_outside_comments(text).collect();
        if self.arrays.iter().any(|array| array.is_locked()) {
            mentioned.extend(["control_length", "control_add", "control_or"]);
        }
        let arrays = self.arrays.iter().filter_map(|array| {
            let operations: Vec<&str> = OPERATIONS
                .into_iter()
                .filter(|operation| mentioned.contains(&*format!("{}_{operation}", array.name)))
                .collect();
            let access = match *operations.last()? {
                _ if array.is_locked() => Access::Shared,
                "length" | "load" => Access::Read,
                "store" if array.is_exclusive => Access::Own,
                _ => Access::Shared,
            };
            let (name, operations) = (array.name.clone(), operations.into_iter().map(str::to_owned).collect());
            Some(ArrayUse { name, word: array.word, access, domain: array.domain, reach: array.reach, operations })
        });
        let mut interface = Interface { arrays: arrays.collect(), settings: self.settings.clone() };
        interface
            .settings
            .extend(mentioned.iter().filter(|name| software_for(name).is_some()).map(|&name| (name.to_owned(), 1)));
        interface.settings.insert("values".to_owned(), self.value_words(self.arguments.len()));
        interface.settings.retain(|_, value| *value != 0);
        interface
    }

    /// `own` is the text of the body and the entry points, which come from `what`.
    pub fn with_helpers_and_bindings(&self, own: &str, what: &str) -> String {
        let own = self.struct_declarations(own) + own.trim_end();
        let mut rest = format!("{own}\n\n{}\n", self.helpers_of(&own).join("\n\n"));
        let interface = self.interface(&rest);
        for (number, array) in interface.arrays.iter().enumerate() {
            if rest.contains(&format!("{}_number", array.name)) {
                _ = write!(rest, "\nconst {}_number = {number}u;\n", array.name);
            }
        }
        let (location, bindings) =
            (self.program.location(self.site).escape_default(), interface.bindings(&interface.plain_layout()));
        format!("// Generated by falconc from {what} at {location}.\n{interface}\n{rest}\n{bindings}")
    }
}
