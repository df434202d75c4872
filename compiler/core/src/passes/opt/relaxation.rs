//! A kernel that only improves one property along edges, by a function that keeps better values better.
//!
//! Repeating it has one fixed point, in whatever order the edges are taken.

use super::changes::{Changes, is_small, loaded, may_fail, mentions};
use super::{Verdict, obstacle};
use crate::ir::build::{conjuncts, reversed, substituted};
use crate::ir::*;
use std::collections::BTreeMap;

/// One way in which a point improves another. Its expressions are in terms of the [`Relaxation`]'s locals.
pub struct Step {
    /// From the point whose value is read.
    pub direction: Direction,
    pub guards: Vec<Expr>,
    pub value: Expr,
    /// Tests of the other properties that the loop changes, which say whether the point is due.
    pub is_due: Vec<Expr>,
    /// Constants that an improved point gets in those.
    pub marks: Vec<(ColumnId, u64)>,
}

pub struct Relaxation {
    pub graph: GraphId,
    pub column: ColumnId,
    /// `Min` or `Max`.
    pub operator: Binary,
    /// The variable that gets this constant whenever a point is improved.
    pub flag: (ColumnId, u64),
    pub from: LocalId,
    pub to: LocalId,
    pub edge: LocalId,
    pub steps: Vec<Step>,
}

/// Whether it is worth saying why this is no relaxation.
pub fn is_candidate(kernel: &ForEach) -> bool {
    let has_edges =
        matches!(kernel.source, Source::Edges(_)) || statements(&kernel.body).any(|it| it.as_loop().is_some());
    has_edges && statements(&kernel.body).any(|it| matches!(it.target(), Some(Place::Column { element: None, .. })))
}

/// Whether `test` says that `value` is better than `held`.
fn says_better(test: &Expr, operator: Binary, value: &Expr, held: &Expr) -> bool {
    let (better, worse) =
        if operator == Binary::Min { (Comparison::Lt, Comparison::Gt) } else { (Comparison::Gt, Comparison::Lt) };
    *test == value.clone().compare(better, held.clone()) || *test == held.clone().compare(worse, value.clone())
}

struct Improvement<'a> {
    /// The loop over neighbours that it stands in, and the tests around it.
    inner: &'a ForEach,
    guards: Vec<Expr>,
    update: Update,
    /// What follows if it changes its place.
    then: &'a [Statement],
    site: Site,
}

struct Reader<'a> {
    program: &'a Program,
    kernel: &'a ForEach,
    values: BTreeMap<LocalId, Expr>,
    found: Vec<Improvement<'a>>,
}

impl<'a> Reader<'a> {
    fn value(&self, expr: &Expr) -> Expr {
        substituted(expr, |node| self.values.get(&node.as_local()?).cloned())
    }

    /// An improvement at the start of `block`, with what follows it and how many statements they take.
    fn improvement(&self, block: &'a [Statement], guards: &mut Vec<Expr>) -> Option<(Update, &'a [Statement], usize)> {
        let Place::Column { column, element: Some(point), slot: None } = block[0].target()? else { return None };
        let place = Place::Column { column: *column, element: Some(self.value(point)), slot: None };
        let held = Expr::load(place.clone(), self.program.columns[*column].scalar.into(), block[0].site);
        let (operators, value, update) = match &block[0].kind {
            StatementKind::Update(update) => match update.change {
                Change::Combine(operator @ (Binary::Min | Binary::Max)) => {
                    (vec![operator], self.value(&update.value), Some(update))
                }
                _ => return None,
            },
            StatementKind::Store(_, value) => (vec![Binary::Min, Binary::Max], self.value(value), None),
            _ => return None,
        };
        let improved = |operator| Update {
            place: place.clone(),
            change: Change::Combine(operator),
            value: value.clone(),
            previous: None,
            changed: None,
        };
        let tested = operators
            .iter()
            .copied()
            .find(|&operator| guards.iter().any(|it| says_better(it, operator, &value, &held)));
        tested.into_iter().for_each(|operator| guards.retain(|it| !says_better(it, operator, &value, &held)));
        if let (Some(update), Some(StatementKind::If(test, then, otherwise))) =
            (update, block.get(1).map(|next| &next.kind))
        {
            let previous = update.previous.map(|previous| self.program.load_local(previous));
            let is_changed = update.changed.is_some_and(|changed| test.as_local() == Some(changed))
                || previous.is_some_and(|previous| says_better(&self.value(test), operators[0], &value, &previous));
            if is_changed && otherwise.is_empty() {
                return Some((improved(operators[0]), then, 2));
            }
        }
        // `if (d < t.dist) { t.dist = d; ... }` may as well be atomic.
        tested.map(|operator| (improved(operator), &block[1..], block.len()))
    }

    fn block(&mut self, mut block: &'a [Statement], guards: &[Expr], inner: Option<&'a ForEach>) -> Verdict<()> {
        while let Some(statement) = block.first() {
            let mut own_guards = guards.to_vec();
            if let Some((inner, (update, then, length))) = inner.zip(self.improvement(block, &mut own_guards)) {
                self.found.push(Improvement { inner, guards: own_guards, update, then, site: statement.site });
                block = &block[length..];
                continue;
            }
            match &statement.kind {
                StatementKind::Let(local, value) if value.ty.scalar().is_some() && !may_fail(value) => {
                    let value = self.value(value);
                    if !is_small(&value) {
                        return obstacle(statement.site, "this value is built in too many steps");
                    }
                    self.values.insert(*local, value);
                }
                StatementKind::If(test, then, otherwise) => {
                    for (test, branch) in [(self.value(test), then), (self.value(test).negated(), otherwise)] {
                        self.block(branch, &[guards, &conjuncts(&test)].concat(), inner)?;
                    }
                }
                StatementKind::ForEach(each) if inner.is_none() && self.is_around_item(each) => {
                    self.block(&each.body, guards, Some(each))?
                }
                // Whether these only say which points are due is judged later.
                StatementKind::Store(Place::Column { element: Some(point), .. }, _)
                    if inner.is_none() && point.as_local() == Some(self.kernel.item) => {}
                _ => return obstacle(statement.site, "this is no MIN or MAX along an edge that raises a flag"),
            }
            block = &block[1..];
        }
        Ok(())
    }

    fn is_around_item(&self, each: &ForEach) -> bool {
        let is_of_graph =
            matches!(each.source, Source::Neighbours(graph, _) if self.kernel.source == Source::Points(graph));
        is_of_graph && each.covers_whole_source() && each.arguments[0].as_local() == Some(self.kernel.item)
    }
}

impl Relaxation {
    /// `kernel` is over all points, in a loop that makes these `changes`.
    pub fn of(program: &mut Program, kernel: &ForEach, changes: &Changes, site: Site) -> Verdict<Self> {
        let [from, to, edge] = [("p", Scalar::Point), ("t", Scalar::Point), ("edge", Scalar::Index)]
            .map(|(name, ty)| program.add_local(name, ty.into()));
        let mut reader = Reader { program, kernel, values: BTreeMap::new(), found: Vec::new() };
        reader.block(&kernel.body, &[], None)?;
        let (Some(Improvement { update: first, then, .. }), Source::Points(graph)) =
            (reader.found.first(), kernel.source)
        else {
            return obstacle(site, "it improves nothing along an edge");
        };
        let flag = then.iter().find_map(|it| match &it.kind {
            StatementKind::Store(Place::Column { column, element: None, slot: None }, value) => {
                Some((*column, value.as_constant()?))
            }
            _ => None,
        });
        let (Some(flag), Place::Column { column, .. }, Change::Combine(operator)) = (flag, &first.place, &first.change)
        else {
            return obstacle(site, "it raises no flag when it improves a point");
        };
        let mut relaxation =
            Self { graph, column: *column, operator: *operator, flag, from, to, edge, steps: Vec::new() };
        for found in &reader.found {
            let step = relaxation.step(&reader, found)?;
            relaxation.steps.push(relaxation.checked(step, kernel, changes, found.site)?);
        }
        Ok(relaxation)
    }

    fn step(&self, reader: &Reader, found: &Improvement) -> Verdict<Step> {
        let &Improvement { inner, ref guards, ref update, then, site } = found;
        let (centre, program) = (reader.kernel.item, reader.program);
        let (Source::Neighbours(_, direction), Place::Column { column, element: Some(point), .. }) =
            (inner.source, &update.place)
        else {
            return obstacle(site, "it improves nothing along an edge");
        };
        let stored = &program.columns[*column];
        let is_alike =
            *column == self.column && matches!(update.change, Change::Combine(operator) if operator == self.operator);
        if !is_alike
            || stored.domain != Domain::Points(self.graph)
            || update.value.ty != stored.scalar.into()
            || !(stored.scalar.is_integer() || stored.scalar.is_float())
        {
            return obstacle(site, "the loop improves more than one number, or in more than one way");
        }
        let (direction, from, to) = match point.as_local() {
            Some(end) if end == inner.item => (direction, centre, inner.item),
            // An undirected edge is stored twice, and a point that pulls reads its own copy.
            Some(end) if end == centre && (direction != Direction::Both || inner.companion.is_none()) => {
                (reversed(direction), inner.item, centre)
            }
            _ => return obstacle(site, "the improved point is not at the other end of an edge"),
        };
        let renamed = [(Some(from), self.from), (Some(to), self.to), (inner.companion, self.edge)];
        let own = |expr: &Expr| {
            substituted(expr, |node| {
                renamed.iter().find(|it| it.0.is_some() && it.0 == node.as_local()).map(|it| program.load_local(it.1))
            })
        };
        let (mut marks, mut is_flagged) = (Vec::new(), false);
        for statement in then {
            match (statement.target(), statement.exprs().first().and_then(|it| it.as_constant()), &statement.kind) {
                (Some(place), Some(word), StatementKind::Store(..))
                    if (place, word) == (&Place::variable(self.flag.0), self.flag.1) =>
                {
                    is_flagged = true
                }
                (
                    Some(Place::Column { column, element: Some(marked), slot: None }),
                    Some(word),
                    StatementKind::Store(..),
                ) if reader.value(marked) == *point => marks.push((*column, word)),
                _ => return obstacle(statement.site, "this depends on how often a point is improved"),
            }
        }
        if !is_flagged {
            return obstacle(site, "this does not raise the loop's flag");
        }
        Ok(Step {
            direction,
            guards: guards.iter().map(own).collect(),
            value: own(&update.value),
            is_due: Vec::new(),
            marks,
        })
    }

    /// The value of the point that a step starts from.
    pub fn is_source(&self, node: &Expr) -> bool {
        loaded(node)
            .is_some_and(|(column, point)| column == self.column && point.and_then(Expr::as_local) == Some(self.from))
    }

    /// Whether it cannot get worse as the source's value gets better.
    fn is_monotone(&self, value: &Expr, changes: &Changes) -> bool {
        let is_monotone = |it: &Expr| self.is_monotone(it, changes);
        let is_factor =
            |it: &Expr| it.as_constant().is_some_and(|word| !arithmetic::compare(Comparison::Lt, it.scalar(), word, 0));
        match value.as_apply() {
            _ if self.is_source(value) || changes.is_steady(value) => true,
            Some((Op::Binary(Binary::Add | Binary::Min | Binary::Max), both)) => both.iter().all(is_monotone),
            Some((Op::Binary(Binary::Sub), [left, right])) => is_monotone(left) && changes.is_steady(right),
            Some((Op::Binary(Binary::Mul), [left, right])) => {
                is_monotone(left) && is_factor(right) || is_factor(left) && is_monotone(right)
            }
            Some((Op::Cast, [inner])) => {
                let (from, to) = (inner.scalar(), value.scalar());
                is_monotone(inner)
                    && (to.is_float() || from.is_signed() == to.is_signed() && from.bytes() <= to.bytes())
            }
            // `a < b ? a : b` and its kin.
            Some((Op::Select, [test, then, otherwise])) => {
                let picks = |sides: &[Expr]| sides.contains(then) && sides.contains(otherwise);
                let is_extreme = matches!(test.as_apply(), Some((Op::Compare(comparison), sides)) if !matches!(comparison, Comparison::Eq | Comparison::Ne) && picks(sides));
                (is_extreme || changes.is_steady(test)) && is_monotone(then) && is_monotone(otherwise)
            }
            _ => false,
        }
    }

    /// The two sides of a test such as `p.dist != INVALID`.
    fn as_placeholder_test<'e>(&self, test: &'e Expr) -> Option<[&'e Expr; 2]> {
        let (Op::Compare(Comparison::Ne), [value, constant]) = test.as_apply()? else { return None };
        (self.is_source(value.without_cast()) && constant.as_constant().is_some()).then_some([value, constant])
    }

    /// Whether the source's value can still improve to a constant that a guard shuts out. If that holds for no point,
    /// those constants are placeholders for "not reached", and the guards stay true.
    pub fn can_reach_placeholder(&self) -> Expr {
        let tests = self.steps.iter().flat_map(|step| &step.guards).filter_map(|test| self.as_placeholder_test(test));
        let (worse, worst) = if self.operator == Binary::Min { (Comparison::Gt, 1) } else { (Comparison::Lt, 0) };
        let is_worst = |constant: &Expr| {
            constant.as_constant() == Some(<[u64; 2]>::from(arithmetic::limits(constant.scalar()))[worst])
        };
        let open = tests.filter(|[_, constant]| !is_worst(constant));
        open.fold(Expr::truth(false), |any, [value, constant]| any.or(value.clone().compare(worse, constant.clone())))
    }

    /// Whether a test that holds goes on holding as the source's value gets better. For one with a placeholder that
    /// is left to [`Self::can_reach_placeholder`], at run time.
    fn stays_true(&self, test: &Expr, changes: &Changes) -> bool {
        let Some((Op::Compare(comparison), [left, right])) = test.as_apply() else { return changes.is_steady(test) };
        let is_less = matches!(comparison, Comparison::Lt | Comparison::Le);
        match comparison {
            _ if changes.is_steady(test) => true,
            Comparison::Eq => false,
            Comparison::Ne => self.as_placeholder_test(test).is_some() && self.is_monotone(left, changes),
            _ if is_less == (self.operator == Binary::Min) => {
                self.is_monotone(left, changes) && changes.is_steady(right)
            }
            _ => self.is_monotone(right, changes) && changes.is_steady(left),
        }
    }

    /// Sets the tests aside that say whether the point is due.
    fn checked(&self, mut step: Step, kernel: &ForEach, changes: &Changes, site: Site) -> Verdict<Step> {
        let parts = || step.guards.iter().chain([&step.value]);
        if parts().any(may_fail) {
            return obstacle(site, "this can fail, and the order decides whether it does");
        }
        let is_result = |local| locals_declared(&kernel.body).into_iter().any(|it| it == local);
        if parts().flat_map(Expr::nodes).filter_map(Expr::local_read).any(is_result)
            || !self.is_monotone(&step.value, changes)
        {
            return obstacle(site, "a better value at one end may not give a better one at the other");
        }
        (step.guards, step.is_due) = step.guards.into_iter().partition(|test| self.stays_true(test, changes));
        let is_of_source = |test: &Expr| !mentions(test, self.to) && !mentions(test, self.edge);
        if !step.is_due.iter().all(is_of_source) {
            return obstacle(site, "a condition on this can stop holding as values improve");
        }
        Ok(step)
    }
}
