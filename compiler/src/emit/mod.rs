//! From the IR to a Rust crate. [`rust`] writes all serial code; each target adds its kernels.

mod cpu;
mod package;
mod rust;

pub use package::{Package, crate_name, runtime_files};

use crate::ir::Program;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Cpu,
}

/// The files under a generated crate's `src`, each as its path there and its text.
pub fn sources(program: &Program, source_name: &str, target: Target) -> Vec<(String, String)> {
    vec![("main.rs".to_owned(), rust::main_file(program, source_name, target))]
}
