//! `foreach` and `parallel sections`: what a loop runs over, whether it is parallel, and which edge it is on.
//!
//! ```text
//! foreach (t In p.outnbrs)
//!     sum += graph.getWeight(p, t);    // the visited edge, so no search
//! ```

use crate::check::declarations::VariableOptions;
use crate::check::facts::Fact;
use crate::check::graph::View;
use crate::check::scope::{JumpTarget, Meaning};
use crate::check::types::{Lvalue, Part, PropertyId, PropertyKind, Ty, Value, common_type};
use crate::check::{Checked, Checker, fail};
use crate::ir::{
    self, Action, Block, Bound, CollectionAction, Comparison, Direction, Expr, ForEach, GraphId, LocalId, Op, Query,
    Scalar, Source, StatementKind,
};
use falcon_syntax::ast::{self, ExprKind, LoopOrder, Name};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

/// The edge that an enclosing loop is on.
#[derive(Clone)]
pub struct VisitedEdge {
    graph: GraphId,
    edge: LocalId,
    /// The ways in which the program may name the edge's source, and its target.
    ends: [Vec<Expr>; 2],
    /// Set for `nbrs`, where either end may be the source.
    is_bidirectional: bool,
    of_neighbours: bool,
}

/// What a loop runs over.
#[derive(Clone)]
pub struct LoopSource {
    pub source: Source,
    pub arguments: Vec<Expr>,
    pub item: Ty,
    /// Set if the items are the indices of this graph-wide property.
    pub elements: Option<PropertyId>,
    /// Set if the items are the positions in this Collection, whose own items have this type.
    pub positions: Option<(Expr, Ty)>,
    /// Set if the program sees something other than the item itself.
    pub view: Option<View>,
    /// The point whose neighbours these are, as the program names it.
    centre: Option<Expr>,
}

impl LoopSource {
    pub fn new(source: Source, arguments: Vec<Expr>, item: Ty) -> Self {
        Self { source, arguments, item, elements: None, positions: None, view: None, centre: None }
    }

    fn through((source, arguments, view): (Source, Vec<Expr>, View)) -> Self {
        let item = if source == Source::Range { Ty::Number(Scalar::I32) } else { Ty::Point(source.graph()) };
        Self { view: Some(view), ..Self::new(source, arguments, item) }
    }

    /// Unlike a loop over the Collection itself, this allocates nothing and never takes an item out.
    pub fn by_position(collection: Expr, item: Ty) -> Self {
        let item = if let Ty::Entry(_, Some(entry)) = item { Ty::Struct(entry) } else { item };
        let bounds = vec![Expr::zero(Scalar::I32), ir::build::size(&collection)];
        Self { positions: Some((collection, item)), ..Self::new(Source::Range, bounds, Ty::Number(Scalar::I32)) }
    }
}

/// How an outermost loop runs.
#[derive(Clone, Copy, PartialEq)]
pub enum LoopMode {
    Parallel,
    /// Parallel, with the result of some serial order.
    Speculative,
    /// A loop over neighbours, whose inner loops are ordinary ones.
    InOrder,
    /// A `serial foreach`, whose body is serial code.
    Serial,
}

/// `expr` without its bounds checks, so that two mentions of one point compare equal.
fn unchecked(mut expr: Expr) -> Expr {
    expr.rewrite(&mut |node| {
        if let Some(inner) = node.as_checked().map(|(_, index)| index.clone()).filter(|inner| inner.ty == node.ty) {
            *node = inner;
        }
    });
    expr
}

/// Misspellings count too, so that they get the right advice.
fn names_neighbours(source: &ast::Expr) -> bool {
    matches!(&*source.kind, ExprKind::Member(_, name) if name.text.contains("nbr") || name.text.contains("neighb"))
}

impl Checker<'_> {
    pub fn for_each(&mut self, each: &ast::ForEach) -> Checked<()> {
        let ast::Header { order, item_type, item: name, advance, source, condition, span } = &each.header;
        let mode = |is_over_neighbours| match order {
            LoopOrder::Serial => LoopMode::Serial,
            LoopOrder::Speculative => LoopMode::Speculative,
            LoopOrder::Any if is_over_neighbours => LoopMode::InOrder,
            LoopOrder::Any => LoopMode::Parallel,
        };
        if *order == LoopOrder::Speculative {
            self.require_outside_foreach("a speculative loop cannot start", *span)?;
        }
        let loop_source =
            self.loop_source(source).and_then(|loop_source| self.declared_item(loop_source, item_type.as_ref()));
        let Some(loop_source) = self.report(loop_source) else {
            self.loop_body(*span, mode(names_neighbours(source)), |this| {
                this.bind(&name.text, name.span, Meaning::Invalid);
                this.statement(&each.body);
            });
            return Ok(());
        };
        let skip = advance
            .as_ref()
            .map(|(count, _)| self.index(count).map(|skip| self.bounds_checked(Bound::Skip, skip, count.span)))
            .transpose()?;
        let item = self.program.add_local(&name.text, loop_source.item.lowered());
        self.pass.immutable_locals.insert(item);
        let visited_edges = self.pass.code.visited_edges.len();
        let companion = self.companion(&loop_source, item, *span);

        let is_over_neighbours = matches!(loop_source.source, Source::Neighbours(..) | Source::Adjacent { .. })
            || loop_source.view.as_ref().is_some_and(View::is_of_triangle);
        let is_distinct = matches!(loop_source.source, Source::Range | Source::Points(_) | Source::Edges(_));
        if self.starts_outermost_loop() {
            self.pass.code.distinct_item = (is_distinct && *order == LoopOrder::Any).then_some(item);
        }
        let mut whole = self.loop_body(*span, mode(is_over_neighbours), |this| {
            let is_shown = loop_source.view.as_ref().and_then(|view| this.filter_of_view(view, item, *span));
            let (body, ()) = this.capture(|this| {
                let bound = this.bind_item(name, &loop_source, item);
                this.report(bound);
                let test = condition.as_ref().map(|condition| this.condition_or_true(condition));
                let body = this.block(&each.body);
                this.emit_filtered(test, body, *span);
            });
            this.emit_filtered(is_shown, body, *span);
        });
        self.pass.code.visited_edges.truncate(visited_edges);
        if let Some(centre) = &loop_source.centre
            && ir::locals_assigned(&whole.body)
                .iter()
                .any(|&local| centre.nodes().any(|node| node.local_read() == Some(local)))
        {
            self.learn(Fact::CentreChanges, *span);
        }
        if let Some((entries, _)) = &loop_source.positions {
            self.guard_against_removal(entries, item, &mut whole.body, *span);
        }
        whole = ForEach { source: loop_source.source, arguments: loop_source.arguments, item, companion, ..whole };
        whole.skip = skip.filter(|skip| skip.as_constant() != Some(0));
        whole.backwards = advance.as_ref().is_some_and(|&(_, backwards)| backwards);
        self.emit(StatementKind::ForEach(whole.into()), *span);
        Ok(())
    }

    /// A loop that removes entries from its own Map or queue may come to a position that is gone.
    fn guard_against_removal(&mut self, entries: &Expr, position: LocalId, body: &mut Block, span: Span) {
        let removes = |statement: &ir::Statement| match statement.as_action() {
            Some((Action::Collection(CollectionAction::Del | CollectionAction::Clear), [from])) => from == entries,
            _ => false,
        };
        if ir::statements(body).any(removes) {
            let is_gone = self.program.load_local(position).compare(Comparison::Ge, ir::build::size(entries));
            let (site, message) =
                (self.site(span), "this loop has removed entries that it runs over; loop over a copy");
            body.insert(0, ir::build::Builder { program: self.program, site }.fail_if(is_gone, message));
        }
    }

    pub fn starts_outermost_loop(&self) -> bool {
        !self.pass.code.in_foreach && !self.pass.code.uncalled
    }

    /// Builds a loop around what `check` emits. The caller fills in what it runs over.
    ///
    /// A loop that would run in order is parallel if it has a barrier.
    pub fn loop_body(&mut self, header: Span, mode: LoopMode, check: impl FnOnce(&mut Self)) -> ForEach {
        let (label, is_outermost) =
            (self.program.add_label("each"), self.starts_outermost_loop() && mode != LoopMode::Serial);
        let is_in_order = is_outermost && mode == LoopMode::InOrder && !self.knows(Fact::HasBarrier, header);
        let parallel = is_outermost && (!is_in_order || self.knows(Fact::Mutates, header));
        let jump_target = match (is_outermost, is_in_order) {
            (true, true) => JumpTarget::InOrder(label, header),
            (true, false) => JumpTarget::Kernel(label, header),
            (false, _) => JumpTarget::Loop { label, step: None },
        };
        self.pass.code.in_foreach |= is_outermost;
        let speculates = parallel && mode == LoopMode::Speculative;
        self.pass.code.parallel |= parallel;
        self.pass.code.is_isolated |= speculates || is_in_order;
        self.pass.code.parallel_depth += u32::from(parallel);
        let (body, ()) = self.capture(|this| this.with_jump_target(jump_target, |this| this.scoped(check)));
        self.pass.code.parallel_depth -= u32::from(parallel);
        self.pass.code.parallel &= !parallel;
        self.pass.code.in_foreach &= !is_outermost;
        self.pass.code.is_isolated &= !is_outermost;
        if is_in_order {
            self.learn_what_needs_a_kernel(&body, header);
        }
        let item = self.program.add_local("item", Scalar::I32.into());
        ForEach {
            parallel,
            keeps_order: parallel && is_in_order,
            speculates,
            ..ForEach::new(label, Source::Range, Vec::new(), item, body)
        }
    }

    fn learn_what_needs_a_kernel(&mut self, body: &Block, header: Span) {
        if self.program.reachable_statements(body).any(|statement| matches!(statement.kind, StatementKind::Barrier)) {
            self.learn(Fact::HasBarrier, header);
        }
        if self.program.reachable_statements(body).any(|statement| statement.as_mutation().is_some()) {
            self.learn(Fact::Mutates, header);
        }
    }

    /// Emits `body` under a loop's condition. A barrier must not be under an `if`.
    pub fn emit_filtered(&mut self, test: Option<Expr>, body: Block, span: Span) {
        match (test, self.frame().jump_targets.last().copied()) {
            (None, _) => self.pass.code.out.extend(body),
            (Some(test), Some(JumpTarget::Kernel(label, _))) if ir::has_barrier(&body) => {
                let (skip, ()) = self.capture(|this| this.emit(StatementKind::Continue(label), span));
                self.emit(StatementKind::If(test.negated(), skip, Vec::new()), span);
                self.pass.code.out.extend(body);
            }
            (Some(test), _) => self.emit(StatementKind::If(test, body, Vec::new()), span),
        }
    }

    fn declared_item(&mut self, mut loop_source: LoopSource, declared: Option<&ast::TypeName>) -> Checked<LoopSource> {
        let Some(declared) = declared else { return Ok(loop_source) };
        let ty = self.type_name(declared)?;
        if loop_source.positions.is_some() {
            return fail(error(declared.span, "the type of an entry has no name").help("leave the type out"));
        }
        let found = loop_source.elements.map_or(loop_source.item.clone(), |id| self.known.properties[id].ty.clone());
        let found = loop_source.view.as_ref().map_or(found, |view| self.type_of_view(view));
        match (&ty, &found) {
            _ if loop_source.view.is_some() && ty.matches(&found) => {}
            (Ty::Number(scalar), _)
                if loop_source.source == Source::Range
                    && matches!(found, Ty::Number(_))
                    && loop_source.elements.is_none()
                    && scalar.is_integer() =>
            {
                loop_source.arguments = loop_source.arguments.into_iter().map(|bound| bound.cast(*scalar)).collect();
                loop_source.item = ty;
            }
            (Ty::Element(id, _), Ty::Struct(other)) if id == other => {}
            _ if ty.matches(&found) => loop_source.item = loop_source.item.or_parent(ty.parent()),
            _ => {
                let message =
                    format!("the items are of type `{}`, not `{}`", self.type_text(&found), self.type_text(&ty));
                return fail(error(declared.span, message).help("leave the type out"));
            }
        }
        Ok(loop_source)
    }

    fn bind_item(&mut self, name: &Name, loop_source: &LoopSource, item: LocalId) -> Checked<()> {
        let (value, ty) = match &loop_source.view {
            Some(view) => (self.viewed(view, item, name.span), self.type_of_view(view)),
            None => (self.program.load_local(item), loop_source.item.clone()),
        };
        let meaning = match loop_source.elements {
            Some(property) => Meaning::Value(Value::Place(self.property_at(property, value, name.span))),
            None if let Some((collection, ty)) = loop_source.positions.clone() => {
                let entry = self.item_at(collection, value, name.span);
                Meaning::Value(Value::Place(Lvalue::temporary(self.temporary(&name.text, entry, name.span), ty)))
            }
            None if self.knows(Fact::Reassigned, name.span) || value.ty.scalar().is_none() => {
                return self.declare_variable(name, ty, Some(value), VariableOptions::default()).map(drop);
            }
            None => Meaning::Alias(Value::Rvalue(value, ty)),
        };
        self.bind(&name.text, name.span, meaning);
        Ok(())
    }

    /// Makes the loop's [`ForEach::companion`], if it has one, and notes which edge the loop is on.
    pub fn companion(&mut self, loop_source: &LoopSource, item: LocalId, span: Span) -> Option<LocalId> {
        let own = self.program.load_local(item);
        match loop_source.source {
            _ if loop_source.view.is_some() => None,
            Source::Edges(graph) => {
                let ends = [Query::Source, Query::Target]
                    .map(|end| vec![self.query(graph, end, vec![own.clone()], Scalar::Point, span)]);
                self.pass.code.visited_edges.push(VisitedEdge {
                    graph,
                    edge: item,
                    ends,
                    is_bidirectional: false,
                    of_neighbours: false,
                });
                Some(self.program.add_local("source", Scalar::Point.into()))
            }
            Source::Neighbours(graph, direction) => {
                let edge = self.program.add_local("edge", Scalar::Index.into());
                let mut centre = loop_source.arguments.clone();
                centre.extend(loop_source.centre.clone().filter(|_| !self.knows(Fact::CentreChanges, span)));
                let ends = if direction == Direction::In { [vec![own], centre] } else { [centre, vec![own]] };
                self.pass.code.visited_edges.push(VisitedEdge {
                    graph,
                    edge,
                    ends,
                    is_bidirectional: direction == Direction::Both,
                    of_neighbours: true,
                });
                Some(edge)
            }
            _ => None,
        }
    }

    /// The edge between two points, which is the one being visited if they are a loop's own.
    pub fn edge_between(&mut self, graph: GraphId, from: Expr, to: Expr, may_swap: bool, span: Span) -> Expr {
        let names = [&from, &to].map(|point| unchecked(point.clone()));
        let visited_edges: Vec<VisitedEdge> =
            self.pass.code.visited_edges.iter().filter(|visit| visit.graph == graph).cloned().collect();
        let is_named = |visit: &VisitedEdge, source: usize| {
            visit.ends[0].contains(&names[source]) && visit.ends[1].contains(&names[1 - source])
        };
        if let Some(visit) =
            visited_edges.iter().rfind(|visit| is_named(visit, 0) || visit.is_bidirectional && is_named(visit, 1))
        {
            return self.program.load_local(visit.edge);
        }
        if let Some(visit) = visited_edges.iter().rfind(|visit| may_swap && visit.of_neighbours && is_named(visit, 1)) {
            self.warn(
                warning(
                    span,
                    "the points are in the opposite order to the edge being visited, whose weight this gives",
                )
                .help("write the edge's source first; `getEdge(a, b).weight` is the weight of the reverse edge"),
            );
            return self.program.load_local(visit.edge);
        }
        let mut edge = self.query(graph, Query::EdgeBetween, vec![from, to], Scalar::Index, span);
        // The program may have the loop's points under other names.
        for visit in visited_edges.iter().filter(|visit| visit.of_neighbours) {
            let equal = |end: usize, name: &Expr| match visit.ends[end].contains(name) {
                true => Expr::truth(true),
                false => name.clone().compare(Comparison::Eq, visit.ends[end][0].clone()),
            };
            let forwards = equal(0, &names[0]).and(equal(1, &names[1]));
            let is_visited =
                forwards.or(Expr::truth(visit.is_bidirectional).and(equal(0, &names[1]).and(equal(1, &names[0]))));
            edge = is_visited.select(self.program.load_local(visit.edge), edge);
        }
        edge
    }

    fn loop_source(&mut self, source: &ast::Expr) -> Checked<LoopSource> {
        match &*source.kind {
            ExprKind::Call(callee, arguments) => match &*callee.kind {
                ExprKind::Name(name) if name.text == "range" => return self.range(arguments, source.span),
                ExprKind::Member(graph, name) if name.text == "commonNbrs" => {
                    self.check_arity("commonNbrs", arguments, 2..=2, "p, t", source.span)?;
                    let graph = match self.receiver(graph)? {
                        Value::Graph(graph) => graph,
                        other => return fail(self.type_mismatch("a Graph", &other, graph.span)),
                    };
                    let points = vec![self.point_of(graph, &arguments[0])?, self.point_of(graph, &arguments[1])?];
                    return Ok(LoopSource::new(Source::Common(graph), points, Ty::Point(Some(graph))));
                }
                _ => {}
            },
            ExprKind::Member(base, name) if let Some(viewed) = self.view_of_member(base, name)? => {
                return Ok(LoopSource::through(viewed));
            }
            ExprKind::Member(base, name) if names_neighbours(source) => {
                let (effects, centre) = self.capture(|this| this.receiver(base));
                if let Ok(centre) = centre
                    && matches!(centre.ty(), Some(Ty::Point(_) | Ty::Edge(_)))
                {
                    self.pass.code.out.extend(effects);
                    return self.neighbours(centre, base.span, name);
                }
            }
            _ => {}
        }
        let whole = match self.value(source)? {
            pointer if pointer.points_to_collection() => self.pointee(pointer, Expr::zero(Scalar::I64), source.span)?,
            whole => whole,
        };
        self.loop_source_of(whole, source.span)
    }

    pub fn loop_source_of(&mut self, whole: Value, span: Span) -> Checked<LoopSource> {
        Ok(match whole {
            Value::Graph(graph) | Value::Points(graph) | Value::Set(_, graph) if self.is_hypergraph(graph) => {
                LoopSource::through((Source::Points(graph), Vec::new(), View::Points(graph)))
            }
            Value::Parts(Part::Hyperedge, graph) => {
                LoopSource::through((Source::Points(graph), Vec::new(), View::Hyperedges(graph)))
            }
            Value::Parts(_, graph) => LoopSource::through(self.all_sides(graph)),
            Value::Graph(graph) | Value::Points(graph) | Value::Set(_, graph) => {
                LoopSource::new(Source::Points(graph), Vec::new(), Ty::Point(Some(graph)))
            }
            Value::Edges(graph) => LoopSource::new(Source::Edges(graph), Vec::new(), Ty::Edge(Some(graph))),
            Value::Collection(collection, item @ Ty::Entry(..)) => LoopSource::by_position(collection, item),
            Value::Collection(collection, item) => LoopSource::new(
                Source::Collection,
                vec![self.evaluate_collection_once(collection, span), Expr::truth(false)],
                item,
            ),
            Value::Property(id) if let PropertyKind::Elements { .. } = self.known.properties[id].kind => {
                self.learn(Fact::UsedAsArray, self.known.properties[id].span);
                let bounds =
                    vec![Expr::zero(Scalar::I32), Expr::pure(Op::Length(self.counted_column(id)), [], Scalar::I32)];
                LoopSource { elements: Some(id), ..LoopSource::new(Source::Range, bounds, Ty::Number(Scalar::I32)) }
            }
            other => {
                return fail(
                    self.type_mismatch("something to loop over", &other, span)
                        .help("loop over `graph.points`, `graph.edges`, `p.outnbrs`, a Collection or `range(a, b)`"),
                );
            }
        })
    }

    fn range(&mut self, arguments: &[ast::Expr], span: Span) -> Checked<LoopSource> {
        self.check_arity("range", arguments, 2..=2, "first, end", span)?;
        let mut bound =
            |argument: &ast::Expr| self.value(argument).and_then(|value| self.as_integer(value, argument.span));
        let (first, end) = (bound(&arguments[0])?, bound(&arguments[1])?);
        let scalar = common_type(first.scalar(), end.scalar());
        Ok(LoopSource::new(Source::Range, vec![first.cast(scalar), end.cast(scalar)], Ty::Number(scalar)))
    }

    fn neighbours(&mut self, centre: Value, span: Span, name: &Name) -> Checked<LoopSource> {
        let (centre, ty) = self.as_rvalue(centre, span)?;
        let graph = self.graph_of(ty.parent(), |_| true, span)?;
        if self.is_hypergraph(graph) {
            let help = "loop over `p.hyperedges`, and inside that over `e.pins`";
            return fail(error(name.span, format!("a Hypergraph's point has no `{}`", name.text)).help(help));
        }
        let adjacent = |of_source, of_target| Source::Adjacent { graph, of_source, of_target };
        let (bound, known) = match ty {
            Ty::Point(_) => {
                let known = [("outnbrs", Direction::Out), ("innbrs", Direction::In), ("nbrs", Direction::Both)];
                (Bound::Points(graph), known.map(|(name, direction)| (name, Source::Neighbours(graph, direction))))
            }
            _ => (
                Bound::Edges(graph),
                [("nbr1", adjacent(true, false)), ("nbr2", adjacent(false, true)), ("nbrs", adjacent(true, true))],
            ),
        };
        let Some(&(_, source)) = known.iter().find(|&&(iterator, _)| iterator == name.text) else {
            let [first, second, third] = known.map(|(iterator, _)| iterator);
            return fail(
                error(
                    name.span,
                    format!("`{}` has no iterator `{}`", self.type_text(&ty.with_parent(None)), name.text),
                )
                .help(format!("it has `{first}`, `{second}` and `{third}`"))
                .suggest(&name.text, [first, second, third]),
            );
        };
        let named = Some(unchecked(centre.clone())).filter(|named| named.nodes().all(|node| !node.reads_state()));
        let checked = self.bounds_checked(bound, centre, span);
        let arguments = vec![self.evaluate_once("centre", checked, span)];
        Ok(LoopSource { centre: named, ..LoopSource::new(source, arguments, ty.with_parent(Some(graph))) })
    }

    pub fn sections(&mut self, sections: &[ast::Statement], span: Span) -> Checked<()> {
        let header = Span { end: span.start + "parallel".len(), ..span };
        self.require_outside_foreach("`parallel sections` cannot start", header)?;
        self.pass.code.parallel_depth += 1;
        let blocks = sections
            .iter()
            .map(|section| self.with_jump_target(JumpTarget::Section, |this| this.block(section)))
            .collect();
        self.pass.code.parallel_depth -= 1;
        self.emit(StatementKind::Sections(blocks), header);
        Ok(())
    }
}
