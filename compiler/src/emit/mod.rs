//! From the IR to a Rust crate. [`rust`] writes all serial code; each target adds its kernels.

mod cpu;
mod gpu;
mod package;
mod rust;

pub use package::{Package, crate_name, runtime_files};

use crate::diagnostic::Diagnostics;
use crate::ir::Program;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Cpu,
    Gpu,
}

/// The files under a generated crate's `src`, each as its path there and its text.
pub type Sources = Vec<(String, String)>;

/// None if the target cannot run the program; `diagnostics` then say why.
pub fn sources(program: &Program, source_name: &str, target: Target, diagnostics: &mut Diagnostics) -> Option<Sources> {
    let gpu = if target == Target::Gpu { Some(gpu::Plan::of(program, diagnostics)?) } else { None };
    let main = ("main.rs".to_owned(), rust::main_file(program, source_name, gpu.as_ref()));
    Some([main].into_iter().chain(gpu.iter().flat_map(gpu::Plan::shaders)).collect())
}
