//! One kernel of a serial loop, with the points that are *active* in it: those whose iteration can do anything.

use super::conditions::{Condition, tests_of, weakened, without};
use super::edge_map::{Push, Search};
use crate::analysis::Changes;
use crate::ir::build::{all, conjuncts, with_locals};
use crate::ir::*;
use crate::passes::notes::{Verdict, obstacle};
use std::collections::BTreeSet;

/// A test `p.level == level`, whose right side differs from round to round.
pub struct Key {
    /// The left side.
    pub held: Expr,
    pub value: Expr,
    /// What the left side reads.
    pub column: ColumnId,
}

/// For a kernel in which each point reads from its neighbours. It has work for active points, and for their neighbours.
pub struct Pull {
    pub inner: ForEach,
    pub direction: Direction,
    /// What must hold of the neighbour for an edge to matter, in terms of the kernel's item.
    pub source_guard: Expr,
    /// What must hold of the point itself.
    pub target_guard: Expr,
    /// What must hold of it for its edges to matter.
    pub reader_guard: Expr,
    /// When a point can have work although no neighbour is active.
    pub acts_alone: Expr,
    /// Once this fails, the remaining edges do nothing.
    pub is_open: Expr,
    /// What the loop over neighbours does, if that is the same whichever of them are active, and however many.
    pub work_for_any: Option<Block>,
}

pub struct Round {
    pub kernel: ForEach,
    pub graph: GraphId,
    pub site: Site,
    /// In terms of the kernel's item.
    pub is_active: Expr,
    pub key: Option<Key>,
    /// The same, for a point that does not have the key.
    pub without_key: Expr,
    /// The properties that this reads and that the serial loop changes.
    pub inputs: BTreeSet<ColumnId>,
    /// Its other parts that can differ between rounds. They are the same for all points.
    pub parameters: Vec<Expr>,
    pub pull: Option<Pull>,
    /// Set if the kernel pushes, and each point could search its neighbours instead.
    pub search: Option<Search>,
}

/// What changes in a serial loop, and in one of its kernels.
struct Scope<'a> {
    in_loop: &'a Changes,
    in_kernel: Changes,
    /// The columns that the serial loop declares.
    short_lived: &'a BTreeSet<ColumnId>,
    variables: Vec<LocalId>,
}

impl Scope<'_> {
    /// Whether it reads only `point`'s own properties, and what is the same for all iterations.
    fn is_about(&self, test: &Expr, point: LocalId) -> bool {
        let is_own = |node: &Expr| node.column_at(point).is_some_and(|column| !self.short_lived.contains(&column));
        test.nodes().all(|node| match node.local_read() {
            Some(local) if self.variables.contains(&local) => local == point,
            _ if node.operands().is_empty() => self.in_kernel.is_invariant_node(node),
            _ => is_own(node) || self.in_loop.is_invariant_node(node),
        })
    }

    fn about(&self, condition: &Expr, point: LocalId) -> Expr {
        weakened(condition, &|test| self.is_about(test, point))
    }

    fn key(&self, is_active: &Expr, point: LocalId) -> Option<(Key, Expr)> {
        tests_of(is_active).into_iter().find_map(|test| {
            let (Op::Compare(Comparison::Eq), [left, right]) = test.as_apply()? else { return None };
            let (held, value) = if left.mentions(point) { (left, right) } else { (right, left) };
            let column = held.without_cast().column_at(point)?;
            let is_number = held.scalar().is_integer() || held.scalar().is_float();
            let is_key = is_number && !value.mentions(point) && !self.in_loop.is_invariant(value, &[]);
            let key = Key { held: held.clone(), value: value.clone(), column };
            is_key.then(|| (key, test.clone()))
        })
    }

    fn collect_parameters(&self, expr: &Expr, point: LocalId, found: &mut Vec<Expr>) {
        if expr.mentions(point) {
            expr.operands().into_iter().for_each(|operand| self.collect_parameters(operand, point, found));
        } else if !self.in_loop.is_invariant(expr, &[]) && !found.contains(expr) {
            found.push(expr.clone());
        }
    }

    fn is_test_for_sentinel(&self, test: &Expr) -> bool {
        let Some((Op::Compare(comparison), [_, bound])) = test.as_apply() else { return false };
        let is_flag = bound.as_constant() == Some(0) && matches!(comparison, Comparison::Ne | Comparison::Gt);
        comparison != Comparison::Eq && !is_flag && self.in_loop.is_invariant(bound, &[])
    }

    fn varies(&self, test: &Expr, point: LocalId) -> bool {
        test.mentions(point) && !self.in_loop.is_invariant(test, &[point])
    }
}

/// The kernel's one loop over its neighbours, if it has no other loop and writes nothing of theirs.
fn gathering_loop(kernel: &ForEach) -> Option<(&ForEach, Direction)> {
    let [inner] = Vec::from_iter(statements(&kernel.body).filter_map(Statement::as_loop))[..] else { return None };
    let (graph, direction) = inner.around(kernel.item)?;
    let mut written = statements(&kernel.body).filter_map(Statement::target).filter_map(Place::element);
    (kernel.source == Source::Points(graph) && written.all(|point| point.as_local() == Some(kernel.item)))
        .then_some((inner, direction))
}

impl Pull {
    fn of(program: &Program, kernel: &ForEach, condition: &Condition, scope: &Scope) -> Option<(Self, Expr)> {
        let (centre, (inner, direction)) = (kernel.item, gathering_loop(kernel)?);
        let of_neighbour =
            weakened(&condition.along_edges, &|test| scope.is_about(test, inner.item) && test.mentions(inner.item));
        let alone = scope.about(&condition.at_point, centre);
        let target_guard = scope.about(&Condition::of_effects(program, &kernel.body).anywhere(), centre);
        // A test such as `t.cost != INVALID` soon holds of most points, and a key of the point's own beats any test.
        let marks_few = tests_of(&of_neighbour)
            .into_iter()
            .any(|test| scope.varies(test, inner.item) && !scope.is_test_for_sentinel(test));
        if !marks_few
            || scope.key(&target_guard, centre).is_some()
            || [&target_guard, &scope.about(&condition.anywhere(), centre)].contains(&&alone)
        {
            return None;
        }
        let source_guard = with_locals(&of_neighbour, &[(inner.item, program.load_local(centre))]);

        // The edges' work is the same for each neighbour that passes the guard, and does nothing the second time.
        let is_fixed = |statement: &Statement| match &statement.kind {
            StatementKind::Store(_, value) => scope.in_kernel.is_invariant(value, &[]) && !value.may_fail(),
            _ => false,
        };
        let is_of_source = |test: &Expr| scope.is_about(test, inner.item);
        let stops =
            |statement: &Statement| matches!(statement.kind, StatementKind::Break(label) if label == inner.label);
        let guarded = match &inner.body[..] {
            [only] => only
                .as_guarded()
                .filter(|(test, _)| conjuncts(test).iter().all(|test| is_of_source(test) && test.mentions(inner.item))),
            _ => None,
        };
        let is_repeatable = guarded.is_some_and(|(_, then)| then.iter().all(is_fixed));
        let is_anonymous = guarded.is_some_and(|(test, then)| {
            *test == of_neighbour && inner.variables().iter().all(|variable| !locals_read(then).contains(variable))
        });
        // Through a self-loop, an iteration would see what it has written before the loop.
        let (inputs, mut earlier) = (
            scope.in_kernel.inputs_of(&source_guard),
            statements(&kernel.body).take_while(|statement| statement.as_loop().is_none()),
        );
        let may_change_first = earlier.any(|statement| {
            statement.as_action().is_some() || statement.written_column().is_some_and(|column| inputs.contains(&column))
        });
        let ends_search =
            |then: &Block| then.split_last().is_some_and(|(last, rest)| stops(last) && !jumps_to(rest, inner.label));
        let work_for_any = guarded.filter(|(_, then)| {
            is_anonymous
                && !may_change_first
                && !jumps_to(&kernel.body, kernel.label)
                && (is_repeatable || ends_search(then))
        });
        let work_for_any =
            work_for_any.map(|(_, then)| then.iter().filter(|statement| !stops(statement)).cloned().collect());
        let by_edges = conjuncts(&scope.about(&condition.along_edges, centre));
        let reader_guard =
            all(conjuncts(&target_guard).into_iter().filter(|test| !by_edges.contains(test))).and(all(by_edges));
        let is_open = scope.about(&Condition::of(program, &inner.body).anywhere(), centre);
        let (acts_alone, is_active) = (alone.clone(), alone.or(source_guard.clone()));
        Some((
            Self {
                inner: inner.clone(),
                direction,
                source_guard,
                target_guard,
                reader_guard,
                acts_alone,
                is_open,
                work_for_any,
            },
            is_active,
        ))
    }
}

impl Round {
    /// `kernel` is canonical and runs over all points, in a serial loop that makes the changes `in_loop`.
    pub fn of(
        program: &Program,
        kernel: ForEach,
        in_loop: &Changes,
        short_lived: &BTreeSet<ColumnId>,
        site: Site,
    ) -> Verdict<Self> {
        let Source::Points(graph) = kernel.source else { unreachable!("a round is over all points") };
        let inner_loops = statements(&kernel.body).filter_map(Statement::as_loop);
        let variables = inner_loops.flat_map(ForEach::variables).chain([kernel.item]).collect();
        let scope = Scope { in_loop, in_kernel: Changes::of(program, &kernel.body), short_lived, variables };
        let (centre, condition) = (kernel.item, Condition::of(program, &kernel.body));
        let (pull, is_active) = match Pull::of(program, &kernel, &condition, &scope) {
            Some((pull, is_active)) => (Some(pull), is_active),
            None => (None, scope.about(&condition.anywhere(), centre)),
        };
        if !scope.varies(&is_active, centre) {
            return obstacle(
                site,
                "any point can have work in any round",
                "put the work under a test of the point's own properties, such as `(p.active)`",
            );
        }
        let (key, key_test) = scope.key(&is_active, centre).unzip();
        let (without_key, mut parameters) =
            (key_test.map_or(is_active.clone(), |test| without(&is_active, &test)), Vec::new());
        tests_of(&without_key).into_iter().for_each(|test| scope.collect_parameters(test, centre, &mut parameters));
        let is_property = |column: &ColumnId| program.columns[*column].domain == Domain::Points(graph);
        let inputs = in_loop.inputs_of(&without_key).into_iter().filter(is_property).collect();
        let search = Push::of(program, &kernel).and_then(|push| Search::of(program, push));
        Ok(Self { kernel, graph, site, is_active, key, without_key, inputs, parameters, pull, search })
    }

    /// One of its tests, for this point.
    pub fn at(&self, test: &Expr, point: &Expr) -> Expr {
        with_locals(test, &[(self.kernel.item, point.clone())])
    }

    pub fn has_edges(&self) -> bool {
        statements(&self.kernel.body).any(|statement| statement.as_loop().is_some())
    }

    /// Whether a write to the column can make a point active.
    pub fn depends_on(&self, column: ColumnId) -> bool {
        self.inputs.contains(&column) || self.key.as_ref().is_some_and(|key| key.column == column)
    }

    /// The form in words.
    pub fn describe(&self, program: &Program) -> String {
        let (point, work) = (
            &program.locals[self.kernel.item].name,
            if self.pull.is_some() { " and the points that read it" } else { "" },
        );
        format!("a round has work only for each {point} with {}{work}", program.show(&self.is_active))
    }
}
