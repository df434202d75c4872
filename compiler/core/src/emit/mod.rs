//! From the IR to a Rust crate. [`rust`] writes all serial code; each target adds its kernels.

mod cpu;
mod gpu;
mod mpi;
mod rust;

pub use rust::library_name;

use crate::analysis::cluster::ClusterPlan;
use crate::ir::{Linking, Program, without_mutation};
use crate::opt::Machine;
use falcon_syntax::diagnostic::Diagnostics;
use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Cpu,
    Gpu,
    Mpi,
    MpiGpu,
}

impl Target {
    pub fn has_devices(self) -> bool {
        matches!(self, Self::Gpu | Self::MpiGpu)
    }

    pub fn machine(self) -> Machine {
        if self == Self::Cpu { Machine::Cpu } else { Machine::Other }
    }

    pub fn has_ranks(self) -> bool {
        matches!(self, Self::Mpi | Self::MpiGpu)
    }
}

/// The files under a generated crate's `src`, each as its path there and its text.
pub type Sources = Vec<(String, String)>;

/// None if the target cannot run the program; `diagnostics` then say why.
pub fn sources(program: &Program, source_name: &str, target: Target, diagnostics: &mut Diagnostics) -> Option<Sources> {
    let cluster = if target.has_ranks() { Some(ClusterPlan::of(program, diagnostics)?) } else { None };
    let program = match &cluster {
        Some(plan) => Cow::Borrowed(&plan.program),
        None => without_mutation(program, Linking::InParallel, diagnostics),
    };
    let program = &*program;
    let gpu = if target.has_devices() { Some(gpu::Plan::of(program, cluster.as_ref(), diagnostics)?) } else { None };
    let main = ("main.rs".to_owned(), rust::main_file(program, source_name, gpu.as_ref(), cluster.as_ref()));
    Some([main].into_iter().chain(gpu.iter().flat_map(gpu::Plan::shaders)).collect())
}

/// The one source of a library for the CPU, from the programs of [`crate::compile_library`].
pub fn library(programs: &[Program], source_name: &str) -> String {
    let lowered = |program| without_mutation(program, Linking::InParallel, &mut Diagnostics::default()).into_owned();
    rust::library_file(&Vec::from_iter(programs.iter().map(lowered)), source_name)
}
