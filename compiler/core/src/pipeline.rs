//! The one list of passes, and the driver that runs them and verifies the IR after each.

use crate::analysis::cluster::{ClusterPlan, Distribution};
use crate::analysis::{check_sections, races};
use crate::ir::{self, Barriers, Program};
use crate::passes::lower::{
    barriers, claims, deleted, first_use, offers, ordered, prepare, serial, texts, unshared, worklists,
};
use crate::passes::mutation::{self, Linking};
use crate::passes::notes::Notes;
use crate::passes::{canonicalise, combining, distribute, legalise, schedule, simplify, speculation};
use crate::target::Partition;
use crate::target::Target::{self, Cpu, Gpu, Mpi, MpiGpu};
use falcon_syntax::diagnostic::{Diagnostics, error};
use falcon_syntax::source::Sources;

#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// The same for every target. The interpreter runs its result.
    Lower,
    /// Left out at `-O0`. The interpreter can still run its result, which is how the tests judge the optimiser.
    Optimise,
    /// Leaves what a back end can write out.
    Specialise,
}

pub struct Pass {
    /// For `--dump-after`.
    pub name: &'static str,
    pub stage: Stage,
    pub targets: &'static [Target],
    run: fn(&mut Unit, &mut Diagnostics),
}

const fn pass(
    name: &'static str,
    stage: Stage,
    targets: &'static [Target],
    run: fn(&mut Unit, &mut Diagnostics),
) -> Pass {
    Pass { name, stage, targets, run }
}

const ALL: &[Target] = &[Cpu, Gpu, Mpi, MpiGpu];
const ON_CPUS: &[Target] = &[Cpu, Mpi];
const WITH_LISTS: &[Target] = &[Cpu, Gpu, Mpi];

/// The pass after which the IR has no barriers.
const SPLIT_AT_BARRIERS: &str = "barriers";

/// In the order in which they run.
#[rustfmt::skip]
pub const PASSES: &[Pass] = {
    use Stage::{Lower, Optimise, Specialise};
    &[
        // It changes nothing, so that the checker's own output is verified and can be dumped.
        pass("check", Lower, ALL, |_, _| ()),
        pass("simplify", Lower, ALL, |unit, _| simplify::simplify(&mut unit.program)),
        pass("texts", Lower, ALL, |unit, _| texts::compare_addresses(&mut unit.program)),
        pass("sort-edges", Lower, ALL, |unit, errors| prepare::sort_whole_graphs(&mut unit.program, errors)),
        pass("worklists", Lower, ALL, |unit, errors| worklists::mark(&mut unit.program, errors)),
        pass("speculation", Lower, ALL, |unit, errors| speculation::lower(&mut unit.program, errors)),
        pass("claims", Lower, ALL, |unit, errors| claims::number_iterations(&mut unit.program, errors)),
        pass("keep-order", Lower, ALL, |unit, _| ordered::as_one_iteration(&mut unit.program)),
        pass(SPLIT_AT_BARRIERS, Lower, ALL, |unit, errors| barriers::split(&mut unit.program, errors)),
        pass("offers", Lower, ALL, |unit, errors| offers::move_behind_kernels(&mut unit.program, errors)),
        pass("skip-deleted", Lower, ALL, |unit, _| deleted::skip(&mut unit.program)),
        pass("serial-loops", Lower, ALL, |unit, errors| serial::as_plain_loops(&mut unit.program, errors)),
        pass("simplify-lowered", Lower, ALL, |unit, _| simplify::simplify(&mut unit.program)),
        pass("drop-unused", Lower, ALL, |unit, _| simplify::drop_resources(&mut unit.program)),
        pass("prepare-graphs", Lower, ALL, |unit, _| prepare::derive_ahead(&mut unit.program)),

        pass("inline", Optimise, ALL, |unit, _| canonicalise::inline_helpers(&mut unit.program)),
        pass("find-swaps", Optimise, WITH_LISTS, |unit, _| canonicalise::swaps(&mut unit.program)),
        pass("worklists-as-rounds", Optimise, WITH_LISTS, |unit, _| canonicalise::worklists_as_rounds(&mut unit.program)),
        pass("simplify-inlined", Optimise, ALL, |unit, _| simplify::simplify(&mut unit.program)),
        pass("rounds", Optimise, ALL, |unit, _| schedule::shorten_rounds(&mut unit.program, unit.target, &mut unit.notes)),
        pass("unions", Optimise, WITH_LISTS, |unit, _| schedule::sample_unions(&mut unit.program, unit.target, &mut unit.notes)),
        pass("intersect", Optimise, WITH_LISTS, |unit, _| schedule::intersect_neighbours(&mut unit.program, &mut unit.notes)),
        pass("simplify-scheduled", Optimise, ALL, |unit, _| simplify::simplify(&mut unit.program)),
        pass("gather", Optimise, ALL, |unit, _| schedule::gather_sums(&mut unit.program, unit.target, &mut unit.notes)),
        pass("hoist", Optimise, ALL, |unit, _| schedule::hoist_per_point_values(&mut unit.program, &mut unit.notes)),
        pass("fuse", Optimise, ALL, |unit, _| schedule::fuse_loops(&mut unit.program, &mut unit.notes)),
        pass("piles", Optimise, &[Gpu], |unit, _| schedule::worklists_as_piles(&mut unit.program)),
        pass("balance", Optimise, &[Gpu], |unit, _| schedule::split_listed_hubs(&mut unit.program)),
        pass("simplify-optimised", Optimise, ALL, |unit, _| simplify::simplify(&mut unit.program)),
        pass("swap", Optimise, ON_CPUS, |unit, _| schedule::swap_copies(&mut unit.program, &mut unit.notes)),
        pass("tiles", Optimise, &[Cpu], |unit, _| schedule::mark_tiled_sums(&mut unit.program, &mut unit.notes)),
        pass("drop-unscheduled", Optimise, ALL, |unit, _| simplify::drop_resources(&mut unit.program)),

        pass("mutation", Specialise, ALL, Unit::lower_mutation),
        pass("combine-in-parallel", Specialise, ALL, |unit, _| combining::in_parallel(&mut unit.program, unit.target)),
        pass("first-use", Specialise, &[Cpu], |unit, _| first_use::prepare(&mut unit.program)),
        pass("unshared", Specialise, &[Cpu], |unit, _| unshared::mark_collections(&mut unit.program)),
        pass("distribute", Specialise, &[Mpi, MpiGpu], |unit, errors| unit.distribution = distribute::distribute(&mut unit.program, unit.target, unit.partition, errors)),
        pass("device-loops", Specialise, &[Gpu], |unit, _| legalise::prepare_loops(&mut unit.program)),
        pass("legalise", Specialise, &[Gpu, MpiGpu], |unit, _| unit.on_devices = Some(legalise::for_devices(&unit.program))),
    ]
};

/// A program on its way to a target, with what the passes have found out.
pub struct Unit {
    pub program: Program,
    pub target: Target,
    pub partition: Partition,
    /// What the optimiser did, for `falconc explain`.
    pub notes: Notes,
    /// How ranks share each kernel. Empty unless the target has ranks.
    distribution: Distribution,
    /// The program with its kernels as the GPU runs them.
    pub on_devices: Option<Program>,
}

impl Unit {
    pub fn new(program: Program, target: Target) -> Self {
        Self {
            program,
            target,
            partition: Partition::default(),
            notes: Notes::default(),
            distribution: Distribution::default(),
            on_devices: None,
        }
    }

    /// What travels between ranks, if the target has some. It is for a unit that has been specialised.
    pub fn cluster_plan(&self) -> Option<ClusterPlan<'_>> {
        self.target.has_ranks().then(|| ClusterPlan::of(&self.program, &self.distribution))
    }

    fn lower_mutation(&mut self, diagnostics: &mut Diagnostics) {
        let linking = if self.target.has_ranks() { Linking::Serially } else { Linking::InParallel };
        mutation::lower(&mut self.program, linking, diagnostics);
    }
}

/// Is shown the IR after each pass, with that pass's name.
pub type Observer<'a> = &'a mut dyn FnMut(&str, &Program);

/// Each method returns None if there are errors.
pub struct Pipeline<'a> {
    diagnostics: &'a mut Diagnostics,
    observer: Option<Observer<'a>>,
}

impl<'a> Pipeline<'a> {
    pub fn new(diagnostics: &'a mut Diagnostics) -> Self {
        Self { diagnostics, observer: None }
    }

    pub fn observed_by(self, observer: Observer<'a>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Takes the checker's output to a program that the interpreter can run, and reports what only its analysis shows.
    pub fn lower(&mut self, checked: Program, sources: &Sources) -> Option<Program> {
        let program = self.run(Stage::Lower, Unit::new(checked, Cpu))?.program;
        check_sections(&program, self.diagnostics);
        races::warn_of_races(&program, sources, self.diagnostics);
        // A change to a graph that no back end can make is an error in the interpreter too.
        if mutation::is_needed(&program) {
            mutation::lower(&mut program.clone(), Linking::InParallel, self.diagnostics);
        }
        (!self.diagnostics.has_errors()).then_some(program)
    }

    /// Takes a lowered program through the other stages.
    pub fn finish(&mut self, lowered: Program, target: Target, is_optimised: bool) -> Option<Unit> {
        let unit = Unit::new(lowered, target);
        let unit = if is_optimised { self.run(Stage::Optimise, unit)? } else { unit };
        self.run(Stage::Specialise, unit)
    }

    /// After an error the rest of the stage still runs, as it may have more to report.
    pub fn run(&mut self, stage: Stage, mut unit: Unit) -> Option<Unit> {
        let mut barriers = if stage == Stage::Lower { Barriers::Allowed } else { Barriers::Lowered };
        let target = unit.target;
        for pass in PASSES.iter().filter(|pass| pass.stage == stage && pass.targets.contains(&target)) {
            (pass.run)(&mut unit, self.diagnostics);
            if pass.name == SPLIT_AT_BARRIERS {
                barriers = Barriers::Lowered;
            }
            let result = unit.on_devices.as_mut().unwrap_or(&mut unit.program);
            result.number_statements();
            if let Some(observer) = &mut self.observer {
                observer(pass.name, result);
            }
            if !self.diagnostics.has_errors()
                && let Err(fault) = ir::verify(result, barriers)
            {
                let message = format!("falconc made a mistake in its pass `{}`: {}", pass.name, fault.cause);
                let way_out = if stage == Stage::Optimise { "; `-O0` avoids it" } else { "" };
                self.diagnostics
                    .push(error(result.span(fault.site), message).help(format!("please report it{way_out}")));
                return None;
            }
        }
        (!self.diagnostics.has_errors()).then_some(unit)
    }
}
