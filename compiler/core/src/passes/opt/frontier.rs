//! Visits only the points that are not [quiet](super::quiet).
//!
//! Whatever changes one of a point's inputs puts the point on a list for the kernel's next run. That run goes over the
//! list if it is short, and otherwise over all points, pulling if it can. A kernel with a key can find its points
//! again, so a run over all points only counts those that it changes.

use super::changes::{Changes, own_kernels, replace_kernel, written_column};
use super::direction::Push;
use super::quiet::{self, Quietness};
use super::{Notes, Obstacle, Verdict, edges, obstacle};
use crate::ir::build::{Builder, element, int, query};
use crate::ir::*;
use crate::target::Target;

/// A round pulls if it has more than one in this many of the graph's points, or of its edges. Lanes in lockstep gain
/// less from stopping early than threads do.
fn pulling_share(target: Target) -> i64 {
    if target == Target::Cpu { 20 } else { 6 }
}

/// Elsewhere than on the CPU, a listed point's edge costs as much as looking at this many points: only a loop over
/// all points shares out a hub's edges.
const POINTS_PER_LISTED_EDGE: i64 = 8;

struct Candidate {
    /// The kernel's item as the program has it.
    original: LocalId,
    kernel: ForEach,
    graph: GraphId,
    quietness: Quietness,
    site: Site,
}

/// The points for one kernel's next run.
struct List {
    target: Target,
    graph: GraphId,
    inputs: Vec<ColumnId>,
    next: Expr,
    /// How many edges they have, if the kernel looks at edges.
    edges: Option<Place>,
    /// For a kernel with a key: the highest value that any has been given.
    highest: Option<Place>,
    /// For a kernel with a key: how many points its last run has counted in place of listing them.
    unlisted: Option<Place>,
    /// The items of the kernels that do so.
    counting: Vec<LocalId>,
}

impl List {
    fn add(&self, ir: &Builder, point: Expr, value: Option<&Expr>) -> Block {
        let degree = query(self.graph, Query::OutDegree, [point.clone()]).cast(Scalar::U32);
        let mut block = vec![ir.collection_action(CollectionAction::Add, [self.next.clone(), point])];
        block.extend(self.edges.clone().map(|edges| ir.combine(edges, Binary::Add, degree)));
        if let Some((highest, value)) = self.highest.clone().zip(value) {
            let scalar = ir.load(&highest).scalar();
            block.push(ir.combine(highest, Binary::Max, value.clone().cast(scalar)));
        }
        block
    }

    fn exceeds(&self, count: Expr, share: i64, whole: Query) -> Expr {
        let scaled = count.cast(Scalar::I64).combine(Binary::Mul, Expr::number(Scalar::I64, share));
        scaled.compare(Comparison::Gt, query(self.graph, whole, []).cast(Scalar::I64))
    }

    /// Whether a round with this many points, and their edges, should pull.
    fn is_long(&self, ir: &Builder, points: Expr) -> Expr {
        let share = pulling_share(self.target);
        let by_edges = self.edges.iter().map(|edges| self.exceeds(ir.load(edges), share, Query::EdgeCount));
        by_edges.fold(self.exceeds(points, share, Query::PointCount), Expr::or)
    }

    /// Whether it should go over all points even if it is not long.
    fn is_heavy(&self, ir: &Builder) -> Expr {
        let edges = self.edges.as_ref().filter(|_| self.target != Target::Cpu);
        edges
            .map_or(Expr::truth(false), |edges| self.exceeds(ir.load(edges), POINTS_PER_LISTED_EDGE, Query::PointCount))
    }

    fn count_in_place_of_listing(&self, program: &mut Program, body: &mut Block) {
        let Some(unlisted) = &self.unlisted else { return };
        let mut count = |statement: &mut Statement| {
            if matches!(statement.as_action(), Some((Action::Collection(CollectionAction::Add), [list, _])) if *list == self.next)
            {
                let ir = Builder { program, site: statement.site };
                *statement = ir.combine(unlisted.clone(), Binary::Add, Expr::number(Scalar::U32, 1));
            }
        };
        rewrite(body, &mut |statement| match &mut statement.kind {
            StatementKind::ForEach(kernel) if self.counting.contains(&kernel.item) => {
                rewrite(&mut kernel.body, &mut count)
            }
            _ => {}
        });
    }
}

/// Makes each write in `block` that changes an input of a list add its point there.
fn watch_writes(program: &mut Program, block: &mut Block, lists: &[List]) {
    rewrite_blocks(block, &mut |block| {
        let mut rest = std::mem::take(block).into_iter().peekable();
        while let Some(mut statement) = rest.next() {
            let watching: Vec<&List> = lists
                .iter()
                .filter(|list| written_column(&statement).is_some_and(|it| list.inputs.contains(&it)))
                .collect();
            let mut ir = Builder { program, site: statement.site };
            let (place, value, update) = match &mut statement.kind {
                StatementKind::Store(place, value) if !watching.is_empty() => (place, value, None),
                StatementKind::Update(update) if !watching.is_empty() => {
                    (&mut update.place, &mut update.value, Some(&mut update.changed))
                }
                _ => {
                    block.push(statement);
                    continue;
                }
            };
            let Place::Column { element: Some(point), .. } = place else {
                unreachable!("an input is a property of points")
            };
            (*value, *point) =
                (ir.bind_unless_constant(block, "value", value), ir.bind_unless_constant(block, "point", point));
            let additions = watching.iter().flat_map(|list| list.add(&ir, point.clone(), Some(value))).collect();
            let is_change = match update {
                Some(changed) => {
                    let changed = *changed.get_or_insert_with(|| ir.new_local("changed", Scalar::Bool));
                    ir.get(changed)
                }
                None => {
                    // The two zeros of a float are equal, but not the same.
                    let is_zero = Expr::truth(value.scalar().is_float())
                        .and(value.clone().compare(Comparison::Eq, Expr::zero(value.ty.clone())));
                    ir.bind(block, "is_change", ir.load(place).compare(Comparison::Ne, value.clone()).or(is_zero))
                }
            };
            block.push(statement);
            // A flag stays next to its atomic, where the targets look for it.
            let is_flag = |next: &Statement| matches!(&next.kind, StatementKind::If(test, then, _) if *test == is_change && then.iter().all(|it| it.target().is_some()));
            block.extend(rest.next_if(is_flag));
            block.push(ir.when(is_change, additions));
        }
    });
}

/// Puts what `addition` gives before the statements at these positions among all of the block's.
fn insert_before(block: &mut Block, positions: &[usize], next: &mut usize, addition: &dyn Fn() -> Block) {
    for mut statement in std::mem::take(block) {
        block.extend(positions.contains(next).then(addition).into_iter().flatten());
        *next += 1;
        statement.blocks_mut().into_iter().for_each(|inner| insert_before(inner, positions, next, addition));
        block.push(statement);
    }
}

/// Whether each write to the candidate's inputs is in a kernel that will itself visit only a few points.
fn is_watchable(program: &Program, body: &Block, candidate: &Candidate, all: &[Candidate]) -> Verdict<()> {
    let is_sparse =
        |kernel: &ForEach| kernel.source.graph().is_none() || all.iter().any(|it| it.original == kernel.item);
    let kernels = statements(body).filter_map(Statement::as_loop).filter(|it| it.parallel && is_sparse(it));
    let watched: Vec<&Statement> = kernels.flat_map(|kernel| statements(&kernel.body)).collect();
    let writes = program
        .reachable_statements(body)
        .filter(|it| written_column(it).is_some_and(|column| candidate.quietness.inputs.contains(&column)));
    for write in writes {
        let shows_value = match &write.kind {
            StatementKind::Update(update) => {
                let takes_operand =
                    matches!(update.change, Change::SwapIf(_) | Change::Combine(Binary::Min | Binary::Max));
                takes_operand && program.place_type(&update.place).as_ref() == Some(&update.value.ty)
            }
            _ => true,
        };
        if write.target().is_none() || !watched.iter().any(|it| std::ptr::eq(*it, write)) {
            return obstacle(write.site, "this can change what it reads at any point, in every round");
        } else if candidate.quietness.key.is_some() && !shows_value {
            return obstacle(write.site, "this gives its points values that cannot be foreseen");
        }
    }
    Ok(())
}

fn candidates(program: &mut Program, body: &Block, target: Target, notes: &mut Notes) -> Vec<Candidate> {
    let changes = Changes::of(program, body);
    let mut found = Vec::new();
    for (original, site) in
        own_kernels(body).into_iter().filter(|it| matches!(it.0.source, Source::Points(_) | Source::Edges(_)))
    {
        let judged = changes.keeps_graphs().and_then(|()| edges::as_point_loop(program, original, site));
        match judged.and_then(|kernel| Ok((quiet::judge(program, &kernel, body, &changes, site)?, kernel))) {
            // Without a key, a point can be listed in many rounds, and moving those lists costs more than scanning.
            Ok((Quietness { key: None, .. }, _)) if target != Target::Cpu => {
                let cause = "on this target only a condition such as `p.level == level` gains from a list".to_owned();
                notes.prevented(program, site, "frontier", Obstacle { site, cause })
            }
            Ok((quietness, kernel)) => found.extend(kernel.source.graph().map(|graph| Candidate {
                original: original.item,
                kernel,
                graph,
                quietness,
                site,
            })),
            Err(obstacle) => notes.prevented(program, site, "frontier", obstacle),
        }
    }
    while let Some((position, obstacle)) =
        (0..found.len()).find_map(|it| Some((it, is_watchable(program, body, &found[it], &found).err()?)))
    {
        notes.prevented(program, found.remove(position).site, "frontier", obstacle);
    }
    if found.iter().any(|it| it.quietness.is_worthwhile) { found } else { Vec::new() }
}

impl Candidate {
    fn declare(&self, ir: &mut Builder, target: Target, before: &mut Block) -> List {
        let has_edges = statements(&self.kernel.body).any(|it| it.as_loop().is_some());
        List {
            target,
            graph: self.graph,
            inputs: self.quietness.inputs.iter().copied().collect(),
            next: ir.declare_collection(before, "changed_points", Scalar::Point.into(), CollectionRole::Frontier),
            // It may wrap, as it only chooses between forms.
            edges: has_edges.then(|| ir.declare_shared_variable(before, "their_edges", Expr::zero(Scalar::U32))),
            highest: self
                .quietness
                .key
                .as_ref()
                .map(|key| ir.declare_shared_variable(before, "highest", Expr::zero(key.value.ty.clone()))),
            unlisted: self
                .quietness
                .key
                .as_ref()
                .map(|_| ir.declare_shared_variable(before, "unlisted_points", Expr::zero(Scalar::U32))),
            counting: Vec::new(),
        }
    }

    /// Makes the list hold every point that has the key. The points that have just changed are enough as long as keys
    /// rise, and stay below every value that has been left behind. A run that will go over all points like the last needs no list; how
    /// many points it then has is returned.
    fn complete_for_key(
        &self,
        ir: &mut Builder,
        list: &List,
        is_unlisted: Expr,
        before: &mut Block,
        block: &mut Block,
    ) -> Expr {
        let (Some(key), Some(highest), Some(unlisted)) = (&self.quietness.key, &list.highest, &list.unlisted) else {
            return int(0);
        };
        let counted = ir.load(unlisted).cast(Scalar::I32);
        let has_many = counted
            .clone()
            .compare(Comparison::Gt, int(0))
            .and(list.is_long(ir, counted.clone()).or(list.is_heavy(ir)));
        let stays_dense = ir.bind(block, "stays_dense", has_many);
        let counted = ir.bind(block, "counted", counted.combine(Binary::Mul, stays_dense.clone().cast(Scalar::I32)));
        let scalar = key.value.scalar();
        let [lowest, top] = <[u64; 2]>::from(arithmetic::limits(scalar)).map(|word| Expr::constant(scalar, word));
        let (last, waiting) = (
            ir.declare_local(before, "last_key", Expr::zero(scalar)),
            ir.declare_shared_variable(before, "lowest_waiting", Expr::zero(scalar)),
        );
        let wanted = ir.bind(block, "key", key.value.clone());
        let is_in_step = ir
            .get(last)
            .compare(Comparison::Lt, wanted.clone())
            .and(wanted.clone().compare(Comparison::Lt, ir.load(&waiting)))
            .and(ir.load(highest).compare(Comparison::Le, wanted.clone()));
        let mut search = vec![
            ir.collection_action(CollectionAction::Clear, [list.next.clone()]),
            ir.store(waiting.clone(), top.clone()),
        ];
        search.extend(list.edges.clone().map(|edges| ir.store(edges, Expr::zero(Scalar::U32))));
        search.push(ir.over_points(self.graph, |ir, point| {
            let mut body = Vec::new();
            let held = ir.bind(&mut body, "held", ir.load(&element(key.column, point.clone())).cast(scalar));
            // A branch here could not be predicted.
            let later = held.clone().compare(Comparison::Gt, wanted.clone()).select(held.clone(), top);
            body.push(ir.combine(waiting.clone(), Binary::Min, later));
            body.push(ir.when(held.compare(Comparison::Eq, wanted.clone()), list.add(ir, point, None)));
            body
        }));
        block.extend([
            ir.when(stays_dense.negated().and(is_unlisted.or(is_in_step.negated())), search),
            ir.store(unlisted.clone(), Expr::zero(Scalar::U32)),
            ir.set(last, wanted),
            ir.store(highest.clone(), lowest),
        ]);
        counted
    }

    /// What takes the kernel's place.
    fn forms(&self, ir: &mut Builder, list: &mut List, before: &mut Block, notes: &mut Notes) -> Block {
        let (graph, point, has_key) = (self.graph, ir.get(self.kernel.item), self.quietness.key.is_some());
        let run = ir.declare_local(before, "run", int(0));
        let (was_dense, mut block) =
            (has_key.then(|| ir.declare_local(before, "was_dense", Expr::truth(true))), Vec::new());
        let counted = was_dense.map_or(int(0), |it| self.complete_for_key(ir, list, ir.get(it), before, &mut block));

        let frontier = ir.declare_collection(before, "frontier", Scalar::Point.into(), CollectionRole::Frontier);
        block.extend([
            ir.collection_action(CollectionAction::Swap, [frontier.clone(), list.next.clone()]),
            ir.collection_action(CollectionAction::Clear, [list.next.clone()]),
        ]);
        let size = Expr::pure(Op::Collection(CollectionQuery::Size), [frontier.clone()], Scalar::I32);
        let is_long = list.is_long(ir, size.combine(Binary::Add, counted));
        let is_long = ir.bind(&mut block, "is_long", is_long);
        let is_first = ir.get(run).compare(Comparison::Eq, int(0));
        // Once the runs can be counted no further, they cannot tell a point that is listed twice.
        let is_last = ir.get(run).compare(Comparison::Eq, int(i32::MAX.into()));
        let is_dense = ir.bind(
            &mut block,
            "is_dense",
            is_long.clone().or(list.is_heavy(ir)).or(Expr::truth(!has_key).and(is_first)).or(is_last.clone()),
        );
        block.extend(was_dense.map(|it| ir.set(it, is_dense.clone())));
        block.push(ir.set(run, ir.get(run).combine(Binary::Add, is_last.negated().cast(Scalar::I32))));
        block.extend(list.edges.clone().map(|edges| ir.store(edges, Expr::zero(Scalar::U32))));

        let mut kernel = self.kernel.clone();
        insert_before(&mut kernel.body, &self.quietness.wakers, &mut 0, &|| list.add(ir, point.clone(), None));
        let push = Push::of(ir.program, &self.kernel, self.site);
        let mut listed = kernel.body.clone();
        // Many lanes of a device find the same neighbour open at once, and their copies would multiply.
        if !(list.target == Target::Cpu && has_key && push.as_ref().is_ok_and(|it| it.is_repeatable)) {
            let visits = ir.declare_column(before, "last_visit", Scalar::I32, Domain::Points(graph));
            listed = ir.combine_and_if_changed(element(visits, point), Binary::Max, ir.get(run), listed).into();
        }
        let sparse = ir.kernel(ForEach::new(
            kernel.label,
            Source::Collection,
            vec![frontier, Expr::truth(false)],
            kernel.item,
            listed,
        ));
        let mut dense = vec![ir.kernel(kernel)];
        match push.and_then(|push| {
            push.way(ir.program).map_or_else(
                || obstacle(self.site, "it uses each edge, and the graph has no in-edges at hand"),
                |way| Ok((push, way)),
            )
        }) {
            Ok((push, (is_possible, direction))) => {
                let when = if is_possible.as_constant().is_some() { "" } else { "in an undirected graph, " };
                notes.applied(
                    ir.program,
                    self.site,
                    "direction",
                    &format!("{when}rounds with many edges pull, and stop at the first neighbour that settles a point"),
                );
                let marks = ir.declare_column(before, "is_active", Scalar::Bool, Domain::Points(graph));
                let pull =
                    push.pull(
                        ir,
                        direction,
                        marks,
                        |ir, point| if has_key { Vec::new() } else { list.add(ir, point, None) },
                    );
                dense = vec![ir.branch(is_possible.and(is_long), pull, dense)];
            }
            Err(obstacle) if list.edges.is_some() => notes.prevented(ir.program, self.site, "direction", obstacle),
            Err(_) => {}
        }
        list.counting.extend(own_kernels(&dense).iter().map(|it| it.0.item));
        block.push(ir.branch(is_dense, dense, vec![sparse]));
        block
    }
}

/// For the kernels of the serial loop with this `body`. What they need is declared at the end of `before`.
pub fn restrict(program: &mut Program, body: &mut Block, target: Target, before: &mut Block, notes: &mut Notes) {
    let mut lists = Vec::new();
    for candidate in candidates(program, body, target, notes) {
        let names: Vec<String> =
            candidate.quietness.inputs.iter().map(|&it| format!("`{}`", program.columns[it].name)).collect();
        notes.applied(
            program,
            candidate.site,
            "frontier",
            &format!("it visits the points whose {} has changed", names.join(" or ")),
        );
        let mut ir = Builder { program, site: candidate.site };
        let mut list = candidate.declare(&mut ir, target, before);
        replace_kernel(body, candidate.original, candidate.forms(&mut ir, &mut list, before, notes));
        lists.push(list);
    }
    watch_writes(program, body, &lists);
    lists.iter().for_each(|list| list.count_in_place_of_listing(program, body));
}
