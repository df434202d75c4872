//! Completes a kernel's text with the helpers and bindings that it mentions, and has naga check the result.

use super::steps::identifiers;
use super::{Argument, Shader};
use falcon_abi::shader::{Access, ArrayUse, Interface};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use std::collections::BTreeSet;
use std::fmt::Write;

const OPERATIONS: [&str; 11] = ["length", "load", "store", "swap", "add", "sub", "min", "max", "and", "or", "xor"];

fn identifiers_outside_comments(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.trim_start().starts_with("//")).flat_map(identifiers)
}

/// The name that a paragraph of `helpers.wgsl` declares.
fn declared(paragraph: &str) -> Option<&str> {
    identifiers_outside_comments(paragraph).find(|word| !["fn", "var", "private", "struct"].contains(word))
}

/// Each helper whose name `text` mentions, and those that they do.
fn helpers(text: &str, graphs: &[&str], others: &[&str]) -> Vec<String> {
    let patterns = [
        ("NARROW", &["i32", "u32"][..]),
        ("WIDE", &["i64", "u64"]),
        ("REAL", &["f32", "f64"]),
        ("GRAPH", graphs),
        ("NAME", others),
    ];
    let paragraphs = include_str!("helpers.wgsl").split("\n\n").skip(1).flat_map(|paragraph| {
        match patterns.iter().find(|&&(pattern, _)| paragraph.contains(pattern)) {
            Some((pattern, names)) => names.iter().map(|name| paragraph.replace(pattern, name)).collect(),
            None => vec![paragraph.to_owned()],
        }
    });
    let paragraphs: Vec<String> = paragraphs.collect();
    let mut mentioned: BTreeSet<&str> = identifiers_outside_comments(text).collect();
    loop {
        let needed: Vec<&String> = paragraphs
            .iter()
            .filter(|paragraph| declared(paragraph).is_some_and(|name| mentioned.contains(name)))
            .collect();
        let before = mentioned.len();
        mentioned.extend(needed.iter().flat_map(|paragraph| identifiers_outside_comments(paragraph)));
        if mentioned.len() == before {
            return needed.into_iter().map(|paragraph| paragraph.trim_end().to_owned()).collect();
        }
    }
}

impl Shader<'_> {
    pub fn helpers_of(&self, text: &str) -> Vec<String> {
        let named = |is_graph: bool| {
            self.arguments
                .iter()
                .filter(move |(_, argument)| matches!(argument, Argument::Graph(_)) == is_graph)
                .map(|(name, _)| name.as_str())
        };
        helpers(text, &named(true).collect::<Vec<_>>(), &named(false).chain(["deferred"]).collect::<Vec<_>>())
    }

    /// What the runtime must bind and enable for `text`, judging by the names that it mentions.
    pub fn interface(&self, text: &str) -> Interface {
        let mentioned: BTreeSet<&str> = identifiers_outside_comments(text).collect();
        let arrays = self.arrays.iter().filter_map(|(name, word, is_exclusive)| {
            let operations: Vec<&str> = OPERATIONS
                .into_iter()
                .filter(|operation| mentioned.contains(&*format!("{name}_{operation}")))
                .collect();
            let access = match *operations.last()? {
                "length" | "load" => Access::Read,
                "store" if *is_exclusive => Access::Own,
                _ => Access::Shared,
            };
            Some(ArrayUse {
                name: name.clone(),
                word: *word,
                access,
                operations: operations.into_iter().map(str::to_owned).collect(),
            })
        });
        let mut interface = Interface { arrays: arrays.collect(), settings: self.settings.clone() };
        let wide = || interface.arrays.iter().filter(|array| array.word.bytes() == 8);
        let features = [
            ("needs_long", wide().next().is_some() || mentioned.contains("i64") || mentioned.contains("u64")),
            ("needs_double", mentioned.contains("f64")),
            ("needs_wide_atomics", wide().any(|array| array.access == Access::Shared)),
        ];
        interface.settings.extend(features.map(|(name, is_needed)| (name.to_owned(), is_needed.into())));
        interface.settings.insert("values".to_owned(), self.value_words(self.arguments.len()));
        interface.settings.retain(|_, value| *value != 0);
        interface
    }

    /// `own` is the text of the body and the entry points.
    pub fn with_helpers_and_bindings(&self, own: &str) -> String {
        let mut rest = format!("{}\n\n{}\n", own.trim_end(), self.helpers_of(own).join("\n\n"));
        let interface = self.interface(&rest);
        for (number, array) in interface
            .arrays
            .iter()
            .enumerate()
            .filter(|(_, array)| rest.contains(&format!("{}_number", array.name)))
            .collect::<Vec<_>>()
        {
            _ = write!(rest, "\nconst {}_number = {number}u;\n", array.name);
        }
        let location = self.program.location(self.site);
        let directive = if interface.setting("needs_double") != 0 { "enable wgpu_f64;\n" } else { "" };
        let (structs, bindings) = (self.struct_declarations(&rest), interface.bindings(&interface.plain_layout()));
        let location = location.escape_default();
        format!(
            "// Generated by falconc from the parallel loop at {location}.\n\
             {interface}{directive}\n{structs}{rest}\n{bindings}"
        )
    }
}

/// The error is naga's.
pub fn validate(text: &str) -> Result<(), String> {
    let module = naga::front::wgsl::parse_str(text).map_err(|error| error.emit_to_string(text))?;
    Validator::new(ValidationFlags::all(), Capabilities::all())
        .validate(&module)
        .map(drop)
        .map_err(|error| error.emit_to_string(text))
}
