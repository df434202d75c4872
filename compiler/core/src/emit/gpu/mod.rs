//! The GPU target: WGSL for each kernel, and the host code that launches it and moves data.

mod extremes;
mod host;
mod wgsl;

use crate::analysis::Residence;
use crate::analysis::cluster::ClusterPlan;
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error, warning};
use proc_macro2::Ident;
use quote::format_ident;
use std::collections::{BTreeMap, BTreeSet};

struct Kernel {
    /// Of the Rust static.
    name: Ident,
    /// Below `src`.
    file: String,
    site: Site,
    shader: wgsl::Compiled,
    /// Whether a section or a rank may run it, whose device can be the CPU.
    may_be_on_cpu: bool,
}

pub struct Plan {
    /// By the kernel's item.
    kernels: BTreeMap<LocalId, Kernel>,
    residence: Residence,
    has_sections: bool,
}

impl Plan {
    /// None if a kernel cannot run on a GPU.
    pub fn of(program: &Program, cluster: Option<&ClusterPlan>, diagnostics: &mut Diagnostics) -> Option<Self> {
        let sections: Vec<_> =
            program.statements().filter(|it| matches!(it.kind, StatementKind::Sections(_))).collect();
        let in_sections =
            sections.iter().flat_map(|it| program.reachable(std::slice::from_ref(*it))).filter_map(Statement::as_loop);
        let in_sections: BTreeSet<LocalId> = in_sections.map(|each| each.item).collect();
        // Rewriting a kernel can add locals.
        let mut scratch = program.clone();
        let mut kernels = BTreeMap::<LocalId, Kernel>::new();
        for (each, site) in program.kernels() {
            let rewritten = extremes::as_updates(&mut scratch, each);
            if let Some(reason) = cluster.and_then(|plan| plan.share(each).needs_host(program)) {
                let message = format!("this loop runs on each rank's CPU, not on its GPU, because {reason}");
                diagnostics
                    .push(warning(program.span(site), message).help("`falconc explain --target mpi` shows the plan"));
            }
            let validated = wgsl::compile(&scratch, &rewritten, site).and_then(|shader| {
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
            kernels.insert(
                each.item,
                Kernel {
                    name,
                    file,
                    site,
                    shader,
                    may_be_on_cpu: cluster.is_some() || in_sections.contains(&each.item),
                },
            );
        }
        (!diagnostics.has_errors()).then(|| Self {
            kernels,
            residence: Residence::of(program),
            has_sections: !sections.is_empty() && cluster.is_none(),
        })
    }

    /// Whether a statement of host code needs no copies before it.
    pub fn is_plain(&self, statement: &Statement) -> bool {
        self.residence.before(statement).is_empty()
    }

    pub fn shaders(&self) -> impl Iterator<Item = (String, String)> {
        self.kernels.values().map(|kernel| (kernel.file.clone(), kernel.shader.text.clone()))
    }
}
