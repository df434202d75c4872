//! Compiles each kernel to a shader and decides where it runs, before any host code is written.

use super::wgsl;
use crate::analysis::TransferPlan;
use crate::analysis::cluster::ClusterPlan;
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error, warning};
use proc_macro2::Ident;
use quote::format_ident;
use std::collections::{BTreeMap, BTreeSet};

/// Where a kernel runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    Gpu,
    /// On the device of the section or rank that runs it, which can be the CPU.
    Either,
    /// It talks to other ranks while it runs, which a shader cannot.
    Cpu,
}

pub struct Kernel {
    /// The name of the Rust static that holds the shader.
    pub name: Ident,
    /// The shader's path below `src`.
    pub file: String,
    pub site: Site,
    pub shader: wgsl::Compiled,
    pub placement: Placement,
}

pub struct Plan {
    /// By the kernel's item.
    pub kernels: BTreeMap<LocalId, Kernel>,
    pub transfer_plan: TransferPlan,
    /// Whether sections choose their own devices.
    pub has_sections: bool,
    /// Whether this process is one rank of several.
    pub is_rank: bool,
}

impl Plan {
    /// `legalised` is the program with its kernels as the GPU runs them. None if one cannot run there.
    pub fn of(
        program: &Program,
        legalised: &Program,
        cluster: Option<&ClusterPlan>,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let sections: Vec<_> =
            program.statements().filter(|statement| matches!(statement.kind, StatementKind::Sections(_))).collect();
        let in_sections = sections
            .iter()
            .flat_map(|statement| program.reachable_statements(std::slice::from_ref(*statement)))
            .filter_map(Statement::as_loop);
        let in_sections: BTreeSet<LocalId> = in_sections.map(|each| each.item).collect();
        let mut kernels = BTreeMap::<LocalId, Kernel>::new();
        for (each, site) in legalised.kernels() {
            let may_be_on_cpu = cluster.is_some() || in_sections.contains(&each.item);
            let mut placement = if may_be_on_cpu { Placement::Either } else { Placement::Gpu };
            if let Some(reason) = cluster.and_then(|plan| plan.kernel_plan(each).reason_to_run_on_cpu(program)) {
                placement = Placement::Cpu;
                let message = format!("this loop runs on each rank's CPU, not on its GPU, because {reason}");
                diagnostics
                    .push(warning(program.span(site), message).help("`falconc explain --target mpi` shows the plan"));
            }
            let validated = wgsl::compile(legalised, each, site).and_then(|shader| {
                let invalid = |cause| {
                    error(program.span(site), "falconc made a mistake in translating this to WGSL")
                        .help(format!("please report it\n{cause}"))
                };
                wgsl::validate(&shader.text).map(|()| shader).map_err(invalid)
            });
            let Ok(shader) = validated.map_err(|diagnostic| diagnostics.push(diagnostic)) else { continue };
            let line = program.location(site).rsplit(':').next().unwrap_or_default();
            let names =
                std::iter::once(format!("loop_{line}")).chain((2..).map(|number| format!("loop_{line}_{number}")));
            let name =
                names.into_iter().find(|name| !kernels.values().any(|other| other.name == name.to_uppercase()))?;
            let (file, name) = (format!("kernels/{name}.wgsl"), format_ident!("{}", name.to_uppercase()));
            kernels.insert(each.item, Kernel { name, file, site, shader, placement });
        }
        (!diagnostics.has_errors()).then(|| Self {
            kernels,
            transfer_plan: TransferPlan::of(program),
            has_sections: !sections.is_empty() && cluster.is_none(),
            is_rank: cluster.is_some(),
        })
    }

    pub fn shaders(&self) -> impl Iterator<Item = (String, String)> {
        self.kernels.values().map(|kernel| (kernel.file.clone(), kernel.shader.text.clone()))
    }
}
