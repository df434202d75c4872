//! The points for one kernel's next run, and whether they are still all that can be active in it.

use super::Setup;
use crate::analysis::Changes;
use crate::ir::build::{Builder, all, without_branches};
use crate::ir::*;
use crate::passes::raise::{Key, Round, differs};
use crate::passes::schedule::sampling::{declare_tally, degree};
use crate::target::Target;

/// For a kernel with a key. The points that have just been written are enough as long as keys rise, and stay below
/// every value that has been left behind.
pub struct KeyHistory<'a> {
    pub key: &'a Key,
    last: LocalId,
    /// The lowest value above the key that the last scan found.
    waiting: Place,
    /// The highest value that has been written since the last run.
    pub highest: Place,
}

pub struct List<'a> {
    pub round: &'a Round,
    /// What the kernel changes.
    pub changes: Changes,
    /// It may have a point twice, and points that are not active.
    pub woken: Expr,
    /// How many edges they have, if the kernel looks at edges and the target cannot cheaply count them afterwards.
    pub edges: Option<Place>,
    pub is_complete: LocalId,
    pub was_dense: LocalId,
    pub history: Option<KeyHistory<'a>>,
    /// Each of the round's parameters, with what it was at the last run.
    parameters: Vec<(&'a Expr, LocalId)>,
    /// What makes a point active other than the key, for those values.
    pub stays_active: Expr,
}

fn limits(scalar: Scalar) -> [Expr; 2] {
    <[u64; 2]>::from(arithmetic::limits(scalar)).map(|word| Expr::constant(scalar, word))
}

impl<'a> List<'a> {
    pub fn declare(
        ir: &mut Builder,
        round: &'a Round,
        target: Target,
        Setup { lasting, on_entry }: &mut Setup,
    ) -> Self {
        let history = round.key.as_ref().map(|key| {
            let zero = Expr::zero(key.value.ty.clone());
            let [waiting, highest] =
                ["lowest_waiting", "highest"].map(|name| ir.declare_shared_variable(on_entry, name, zero.clone()));
            KeyHistory { key, last: ir.declare_local(on_entry, "last_key", zero), waiting, highest }
        });
        let parameters = Vec::from_iter(round.parameters.iter().map(|parameter| {
            (parameter, ir.declare_local(on_entry, "last_parameter", Expr::zero(parameter.ty.clone())))
        }));
        let [is_complete, was_dense] =
            ["is_complete", "was_dense"].map(|name| ir.declare_local(on_entry, name, Expr::truth(false)));
        Self {
            round,
            changes: Changes::of(ir.program, &round.kernel.body),
            woken: ir.declare_collection(lasting, "woken", Scalar::Point.into(), CollectionRole::Frontier),
            edges: (round.has_edges() && target.has_devices()).then(|| declare_tally(ir, on_entry, "their_edges")),
            is_complete,
            was_dense,
            history,
            stays_active: with_snapshots(ir, &round.without_key, &parameters),
            parameters,
        }
    }

    pub fn is_spoiled_by(&self, dense_kernel: &Changes) -> bool {
        dense_kernel.columns.iter().any(|&column| self.round.depends_on(column))
    }

    pub fn add(&self, ir: &Builder, point: &Expr) -> Block {
        let counting =
            self.edges.clone().map(|edges| ir.combine(edges, Binary::Add, degree(self.round.graph, point.clone())));
        [ir.collection_action(CollectionAction::Add, [self.woken.clone(), point.clone()])]
            .into_iter()
            .chain(counting)
            .collect()
    }

    pub fn clear(&self, ir: &Builder) -> Block {
        let counting = self.edges.clone().map(|edges| ir.store(edges, Expr::zero(Scalar::U32)));
        [ir.collection_action(CollectionAction::Clear, [self.woken.clone()])].into_iter().chain(counting).collect()
    }

    /// Finds out whether the list holds for the key and the parameters as they are now.
    pub fn check_currency(&self, ir: &Builder) -> Block {
        let mut tests =
            Vec::from_iter(self.parameters.iter().map(|&(now, last)| differs(ir.get(last), now.clone()).negated()));
        let mut updates = Vec::from_iter(self.parameters.iter().map(|&(now, last)| ir.set(last, now.clone())));
        if let Some(KeyHistory { key: Key { value, .. }, last, waiting, highest }) = &self.history {
            let [lowest, _] = limits(value.scalar());
            tests.extend([
                ir.get(*last).compare(Comparison::Lt, value.clone()),
                value.clone().compare(Comparison::Lt, ir.load(waiting)),
                ir.load(highest).compare(Comparison::Le, value.clone()),
            ]);
            updates.extend([ir.set(*last, value.clone()), ir.store(highest.clone(), lowest)]);
        }
        [ir.set(self.is_complete, ir.get(self.is_complete).and(all(tests)))].into_iter().chain(updates).collect()
    }

    /// Makes the list anew.
    pub fn scan(&self, ir: &mut Builder) -> Block {
        let (round, mut block) = (self.round, self.clear(ir));
        block.extend(
            self.history
                .as_ref()
                .map(|history| ir.store(history.waiting.clone(), limits(history.key.value.scalar())[1].clone())),
        );
        block.push(ir.over_points(round.graph, |ir, point| {
            let mut body = Vec::new();
            if let Some(KeyHistory { key, last, waiting, .. }) = &self.history {
                let (held, [_, top]) =
                    (ir.bind(&mut body, "held", round.at(&key.held, &point)), limits(key.value.scalar()));
                // A branch here could not be predicted.
                body.push(ir.combine(
                    waiting.clone(),
                    Binary::Min,
                    held.clone().compare(Comparison::Gt, ir.get(*last)).select(held, top),
                ));
            }
            body.push(ir.when(without_branches(&round.at(&round.is_active, &point)), self.add(ir, &point)));
            body
        }));
        block.push(ir.set(self.is_complete, Expr::truth(true)));
        block
    }
}

fn with_snapshots(ir: &Builder, test: &Expr, parameters: &[(&Expr, LocalId)]) -> Expr {
    match parameters.iter().find(|(parameter, _)| *parameter == test) {
        Some(&(_, snapshot)) => ir.get(snapshot),
        None => {
            let mut copy = test.clone();
            copy.operands_mut().into_iter().for_each(|operand| *operand = with_snapshots(ir, operand, parameters));
            copy
        }
    }
}
