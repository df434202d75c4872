//! `--dump-after`.

use super::arguments::Input;
use super::misused;
use crate::ir::Program;
use crate::pipeline::PASSES;
use clap::builder::PossibleValuesParser;
use std::fmt::Write;

const EVERY_PASS: &str = "all";

pub fn pass_names() -> PossibleValuesParser {
    PASSES.iter().map(|pass| pass.name).chain([EVERY_PASS]).into()
}

pub struct Dump<'a> {
    wanted: Option<&'a str>,
    seen: Vec<String>,
    pub text: String,
}

impl<'a> Dump<'a> {
    pub fn for_input(input: &'a Input) -> Self {
        Self { wanted: input.dump_after.as_deref(), seen: Vec::new(), text: String::new() }
    }

    pub fn after(&mut self, pass: &str, program: &Program) {
        if !self.seen.iter().any(|seen| seen == pass) {
            self.seen.push(pass.to_owned());
        }
        if self.wanted.is_some_and(|wanted| wanted == pass || wanted == EVERY_PASS) {
            _ = writeln!(self.text, "// After `{pass}`:\n{program}");
        }
    }

    /// For a program that has been through all of its passes.
    pub fn check_pass_ran(&self) {
        if let Some(wanted) = self.wanted.filter(|_| self.text.is_empty()) {
            let ran = self.seen.join(", ");
            misused(&format!("the pass `{wanted}` does not run for this target and level; these do: {ran}"));
        }
    }
}
