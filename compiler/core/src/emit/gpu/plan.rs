//! Compiles each kernel to a shader and decides where it runs, before any host code is written.

use super::wgsl;
use crate::analysis::cluster::ClusterPlan;
use crate::analysis::{SteeredLoop, TransferPlan};
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, warning};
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

pub struct Steered {
    pub statement: StatementId,
    pub facts: SteeredLoop,
    pub controller: Kernel,
}

impl Kernel {
    /// Gives the shader a name that starts with `kind` and is not among the `taken` ones.
    fn new(program: &Program, shader: wgsl::Compiled, site: Site, kind: &str, taken: &mut BTreeSet<String>) -> Self {
        let first = format!("{kind}_{}", program.location(site).rsplit(':').next().unwrap_or_default());
        let mut names = [first.clone()].into_iter().chain((2..).map(|number| format!("{first}_{number}")));
        let name = names.find(|name| taken.insert(name.clone())).expect("there are more numbers than names");
        let (file, name) = (format!("kernels/{name}.wgsl"), format_ident!("{}", name.to_uppercase()));
        Self { name, file, site, shader, placement: Placement::Gpu }
    }
}

pub struct Plan {
    /// By the kernel's item. One that always runs on the CPU may have none.
    pub kernels: BTreeMap<LocalId, Kernel>,
    /// The serial loops that the device runs, in the order of the program.
    pub steered: Vec<Steered>,
    pub transfer_plan: TransferPlan,
    /// Whether sections choose their own devices.
    pub has_sections: bool,
    /// Whether this process is one rank of several.
    pub is_rank: bool,
}

/// Whether it does, and has no input or output.
fn compares_text(kernel: &ForEach) -> bool {
    let is_library = |statement: &Statement| matches!(statement.as_action(), Some((Action::Library(it), _)) if it != Library::Fail && it != Library::Exit);
    expressions(&kernel.body).any(|node| matches!(node.as_apply(), Some((Op::Text(TextOp::Compare), _))))
        && !statements(&kernel.body).any(is_library)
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
        let (mut kernels, mut names) = (BTreeMap::<LocalId, Kernel>::new(), BTreeSet::new());
        for (each, site) in legalised.kernels() {
            let may_be_on_cpu = cluster.is_some() || in_sections.contains(&each.item);
            let mut placement = if may_be_on_cpu { Placement::Either } else { Placement::Gpu };
            if let Some(reason) = cluster.and_then(|plan| plan.kernel_plan(each).reason_to_run_on_cpu(program)) {
                placement = Placement::Cpu;
                let message = format!("this loop runs on each rank's CPU, not on its GPU, because {reason}");
                diagnostics
                    .push(warning(program.span(site), message).help("`falconc explain --target mpi` shows the plan"));
            }
            match wgsl::compile(legalised, each, site)
                .map(|shader| Kernel::new(program, shader, site, "loop", &mut names))
            {
                Ok(kernel) => _ = kernels.insert(each.item, Kernel { placement, ..kernel }),
                Err(_) if compares_text(each) => diagnostics.push(
                    warning(program.span(site), "this loop runs on the CPU, because it compares strings").help(
                        "a GPU can tell whether a text from a file's column equals a literal, as in `strcmp(e.kind, \"card\") == 0`",
                    ),
                ),
                Err(diagnostic) => diagnostics.push(diagnostic),
            }
        }
        (!diagnostics.has_errors()).then_some(())?;

        // Ranks exchange between their rounds.
        let mut steered = Vec::new();
        for (statement, facts) in if cluster.is_some() { Vec::new() } else { SteeredLoop::all(legalised) } {
            let Some(shaders) = facts.kernels.iter().map(|item| Some(&kernels.get(item)?.shader)).collect() else {
                continue;
            };
            // What a controller cannot hold, the host runs.
            let Ok(shader) = wgsl::compile_controller(legalised, &facts, shaders) else { continue };
            let controller = Kernel::new(program, shader, facts.site, "rounds", &mut names);
            steered.push(Steered { statement, facts, controller });
        }
        Some(Self {
            kernels,
            transfer_plan: TransferPlan::of(program, steered.iter().map(|steered| steered.statement).collect()),
            steered,
            has_sections: !sections.is_empty() && cluster.is_none(),
            is_rank: cluster.is_some(),
        })
    }

    /// With the controllers.
    pub fn all_kernels(&self) -> impl Iterator<Item = &Kernel> {
        self.kernels.values().chain(self.steered.iter().map(|steered| &steered.controller))
    }

    pub fn shaders(&self) -> impl Iterator<Item = (String, String)> {
        self.all_kernels().map(|kernel| (kernel.file.clone(), kernel.shader.text.clone()))
    }
}
