//! From the IR to the sources of a Rust crate.
//!
//! `host` writes the types, the functions and the serial code, and reaches the target only through its `Backend` trait.
//! `cpu`, `gpu` and `mpi` implement that trait, and know nothing of each other. This file stacks them for each target.

mod cpu;
mod gpu;
mod host;
mod mpi;

pub use host::{Caller, library_name};

use crate::analysis::ResourceUsage;
use crate::analysis::cluster::ClusterPlan;
use crate::ir::Program;
use crate::pipeline::Unit;
use falcon_syntax::diagnostic::Diagnostics;
use host::SharedBackend;
use std::rc::Rc;

/// The files under a generated crate's `src`, each as its path there and its text.
pub type Sources = Vec<(String, String)>;

/// For a unit that has been through the whole pipeline. None if its target cannot run it; `diagnostics` then say why.
pub fn sources(unit: &Unit, source_name: &str, diagnostics: &mut Diagnostics) -> Option<Sources> {
    let (program, cluster) = (&unit.program, unit.cluster_plan());
    let devices = match &unit.on_devices {
        Some(legalised) => Some(gpu::Plan::of(program, legalised, cluster.as_ref(), diagnostics)?),
        None => None,
    };
    let mut backend: SharedBackend = Rc::new(cpu::Cpu);
    if let Some(plan) = &devices {
        backend = Rc::new(gpu::Gpu::on(backend, plan));
    }
    if let Some(plan) = &cluster {
        backend = Rc::new(mpi::Mpi::on(backend, plan, unit.target));
    }
    let resource_usage =
        ResourceUsage::of(program, cluster.as_ref().map(ClusterPlan::partitioning_graphs).unwrap_or_default());
    let main = ("main.rs".to_owned(), host::main_file(program, source_name, resource_usage, backend));
    Some([main].into_iter().chain(devices.iter().flat_map(gpu::Plan::shaders)).collect())
}

/// The one source of a library for the CPU, from the programs of its functions.
pub fn library(programs: &[Program], source_name: &str) -> String {
    let programs = Vec::from_iter(programs.iter().map(|program| (program, Rc::new(cpu::Cpu) as SharedBackend)));
    host::library_file(&programs, source_name, Caller::Rust)
}

/// The same for the CPU or a GPU, from units that have been through the whole pipeline. None if the target cannot run one.
pub fn library_for(units: &[Unit], source_name: &str, caller: Caller, diagnostics: &mut Diagnostics) -> Option<String> {
    let plan = |unit: &Unit| match &unit.on_devices {
        Some(legalised) => gpu::Plan::of(&unit.program, legalised, None, diagnostics).map(Some),
        None => Some(None),
    };
    let plans: Vec<_> = units.iter().map(plan).collect::<Option<_>>()?;
    let programs = Vec::from_iter(units.iter().zip(&plans).map(|(unit, plan)| {
        let cpu: SharedBackend = Rc::new(cpu::Cpu);
        (&unit.program, plan.iter().fold(cpu, |below, plan| Rc::new(gpu::Gpu::on(below, plan))))
    }));
    Some(host::library_file(&programs, source_name, caller))
}
