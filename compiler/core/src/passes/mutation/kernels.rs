//! Goes through a function, lowers each mutation, and surrounds each kernel with the code that resumes its iterations
//! and commits its changes.

use super::layout::MutationLayout;
use super::suspension;
use crate::analysis::graph_changes::adds_unused_edge;
use crate::ir::build::{Builder, int};
use crate::ir::*;
use crate::passes::simplify::simplify_control;
use falcon_syntax::diagnostic::{Diagnostics, error};
use std::collections::BTreeSet;

/// What the iterations of one kernel change.
#[derive(Default)]
struct KernelMutations {
    /// The families in which they allocate indices.
    growing: BTreeSet<Family>,
    claimed: BTreeSet<Family>,
    /// The graphs whose changes wait for the kernel's end.
    changed: BTreeSet<GraphId>,
    /// The serial code's local that says whether this is an odd round, if a claim can fall into one.
    is_odd: Option<LocalId>,
}

struct Lowering<'a> {
    ir: Builder<'a>,
    layout: &'a MutationLayout,
    diagnostics: &'a mut Diagnostics,
    kernel: Option<KernelMutations>,
    /// Whether this is a function that kernels call.
    is_called_by_kernels: bool,
}

pub fn lower(
    program: &mut Program,
    layout: &MutationLayout,
    body: &mut Block,
    is_called_by_kernels: bool,
    diagnostics: &mut Diagnostics,
) {
    Lowering {
        ir: Builder { program, site: Site::default() },
        layout,
        diagnostics,
        kernel: None,
        is_called_by_kernels,
    }
    .block(body);
}

/// Whether the iteration may have to wait here, for capacity or for the other claims.
fn may_suspend(statement: &Statement) -> bool {
    matches!(statement.as_mutation(), Some((_, Mutation::Add(_) | Mutation::Claim(_))))
        && adds_unused_edge(statement).is_none()
}

impl KernelMutations {
    fn of(ir: &mut Builder, body: &Block) -> Self {
        let mut kernel = Self::default();
        for (statement, (graph, mutation)) in
            ir.program.reachable_statements(body).filter_map(|statement| Some((statement, statement.as_mutation()?)))
        {
            match mutation {
                Mutation::Claim(family) => _ = kernel.claimed.insert(family),
                Mutation::Add(family) if may_suspend(statement) => _ = kernel.growing.insert(family),
                _ => {}
            }
            if !matches!(mutation, Mutation::Claim(_) | Mutation::Add(Family::Points(_) | Family::Elements(_))) {
                kernel.changed.insert(graph);
            }
        }
        let is_claim = |statement: &Statement| matches!(statement.as_mutation(), Some((_, Mutation::Claim(_))));
        let mut loops = statements(body)
            .filter(|statement| matches!(statement.kind, StatementKind::Loop(..) | StatementKind::ForEach(_)));
        let can_be_late = statements(body).filter(|statement| may_suspend(statement)).skip(1).any(is_claim)
            || loops.any(|statement| statements(statement.blocks()[0]).any(is_claim));
        kernel.is_odd = can_be_late.then(|| ir.new_local("is_odd_round", Scalar::Bool));
        kernel
    }
}

impl Lowering<'_> {
    fn is_growing(&self, family: Family) -> bool {
        self.is_called_by_kernels || self.kernel.as_ref().is_some_and(|kernel| kernel.growing.contains(&family))
    }

    fn block(&mut self, block: &mut Block) {
        for mut statement in std::mem::take(block) {
            self.ir.site = statement.site;
            for expr in statement.exprs_mut() {
                expr.rewrite(&mut |node| {
                    if let Some(new) = self.layout.lower_expression(&self.ir, node, &|family| self.is_growing(family)) {
                        *node = new;
                    }
                });
            }
            if let Some((graph, mutation)) = statement.as_mutation() {
                self.mutation(graph, mutation, &statement, block);
                continue;
            }
            let kernel = statement
                .as_loop()
                .filter(|each| each.parallel)
                .map(|each| KernelMutations::of(&mut self.ir, &each.body));
            let outer = kernel.map(|kernel| self.kernel.replace(kernel));
            statement.blocks_mut().into_iter().for_each(|inner| self.block(inner));
            let kernel = outer.and_then(|outer| std::mem::replace(&mut self.kernel, outer));
            self.ir.site = statement.site;
            if let StatementKind::ForEach(each) = &mut statement.kind {
                self.layout.skip_spare_points(&mut self.ir, each);
            }
            match (statement.kind, kernel) {
                (StatementKind::ForEach(each), Some(kernel)) => self.wrap_kernel(*each, kernel, block),
                (kind, _) => {
                    let statement = self.ir.statement(kind);
                    self.layout.lower_whole_graph_action(&mut self.ir, statement, block);
                }
            }
        }
    }

    fn mutation(&mut self, graph: GraphId, mutation: Mutation, statement: &Statement, out: &mut Block) {
        let StatementKind::Do { arguments, result, .. } = &statement.kind else { return };
        if self.is_called_by_kernels && may_suspend(statement) {
            let message = "in a parallel loop, a recursive function cannot add an element and get its index";
            let diagnostic = error(self.ir.program.span(statement.site), message);
            return self.diagnostics.push(diagnostic.help("use a loop, with a Collection as its stack"));
        }
        let (is_parallel, is_odd) =
            (self.is_called_by_kernels || self.kernel.is_some(), self.kernel.as_ref().and_then(|kernel| kernel.is_odd));
        let is_growing = matches!(mutation, Mutation::Claim(family) if self.is_growing(family));
        let (ir, layout) = (&mut self.ir, self.layout);
        let value = match mutation {
            Mutation::Add(Family::Edges(_)) => {
                layout.add_edge(ir, graph, arguments, [is_parallel, is_parallel && result.is_none()], out)
            }
            Mutation::Add(family) => {
                Some(layout.counters[&family].allocate(ir, int(1), is_parallel, out).cast(family.scalar()))
            }
            Mutation::BeginClaims(family) => Some(layout.begin_claims(ir, family, &arguments[0], out)),
            Mutation::Claim(family) => {
                let is_odd = is_odd.map_or(Expr::truth(false), |local| ir.get(local));
                Some(layout.claim(ir, family, arguments, is_odd, is_growing, out))
            }
            _ => layout.delete(ir, graph, mutation, arguments, is_parallel, out),
        };
        out.extend(result.zip(value).map(|(local, value)| ir.statement(StatementKind::Let(local, value))));
    }

    fn wrap_kernel(&mut self, mut each: ForEach, kernel: KernelMutations, out: &mut Block) {
        let (ir, layout) = (&mut self.ir, self.layout);
        let counters = || kernel.growing.iter().map(|family| (family, &layout.counters[family]));
        simplify_control(&mut each.body);
        if has_barrier(&each.body) {
            let for_claims: Block =
                kernel.claimed.iter().map(|&family| layout.ensure_claim_capacity(ir, family)).collect();
            let mut between: Block =
                counters().map(|(_, counter)| counter.ensure_capacity(ir, counter.allocated_as_i64(ir))).collect();
            between.extend(for_claims.clone());
            out.extend(for_claims);
            if let Some(is_odd) = kernel.is_odd {
                out.push(ir.statement(StatementKind::Let(is_odd, Expr::truth(false))));
                between.push(ir.set(is_odd, ir.get(is_odd).negated()));
            }
            match suspension::run_until_none_suspended(ir, each, between) {
                Ok(block) => out.extend(block),
                Err(diagnostic) => self.diagnostics.push(*diagnostic),
            }
        } else {
            out.push(ir.loop_statement(each));
        }
        let plain = counters().filter(|(family, _)| !matches!(family, Family::Edges(_)));
        out.extend(plain.map(|(_, counter)| ir.store(counter.count.clone(), ir.load(&counter.allocated))));
        out.extend(
            kernel
                .changed
                .iter()
                .map(|graph| Statement::act(Action::Call(layout.graphs[graph].commit), [], None, ir.site)),
        );
    }
}
