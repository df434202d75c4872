//! `Hypergraph`: an undirected graph whose *nodes* are the points and then the hyperedges, with an edge for each pin. So the
//! optimiser and the targets see an ordinary graph.

use crate::check::types::{
    BOOL, CHAR, GraphKind, INT, Parent, Part, Property, PropertyId, PropertyKind, PropertyOrigin, Value,
};
use crate::check::{Checked, Checker, fail};
use crate::ir::build::{Builder, element, int, query};
use crate::ir::{
    Action, Binary, Bound, ColumnAction, ColumnId, Expr, Family, GraphAction, GraphId, LocalId, Op, Place, Query,
    Scalar, TableStep,
};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

/// With their blanks, no program can name these.
const IS_HYPEREDGE: &str = "is hyperedge";
const POINT_COUNT: &str = "point count";

pub const HYPERGRAPH_METHODS: &[&str] =
    &["read", "addPointProperty", "addHyperedgeProperty", "addProperty", "point", "hasPoint"];

impl Checker<'_> {
    /// Those of nodes are in the order in which the runtime has their columns ready.
    pub(super) fn add_hypergraph_properties(&mut self, graph: GraphId, span: Span) -> Checked<()> {
        let (of_nodes, hyperedges) = (PropertyKind::Points, Some(Part::Hyperedge));
        for (name, kind, part, ty) in [
            (IS_HYPEREDGE, of_nodes, None, BOOL),
            ("weight", of_nodes, None, INT),
            ("weight", of_nodes, hyperedges, INT),
            ("label", of_nodes, hyperedges, CHAR.pointer_to()),
            ("lock", of_nodes, hyperedges, INT),
            (POINT_COUNT, PropertyKind::Elements { single: true }, None, INT),
        ] {
            let origin = PropertyOrigin::BuiltIn { has_explicit_type: false };
            self.add_property(Property { part, ..Property::new(graph, name, kind, origin, ty, span) })?;
        }
        Ok(())
    }

    fn hidden_column(&self, graph: GraphId, name: &str) -> ColumnId {
        self.properties_of(graph).find(|(_, property)| property.name == name).expect("it is a Hypergraph").1.columns[0]
    }

    pub fn is_hypergraph(&self, graph: GraphId) -> bool {
        self.properties_of(graph).any(|(_, property)| property.name == IS_HYPEREDGE)
    }

    pub(super) fn hypergraph_of(&self, parent: Parent, span: Span) -> Checked<GraphId> {
        self.graph_of_kind(GraphKind::Hypergraph, parent, span)
    }

    fn count_place(&self, graph: GraphId) -> Place {
        element(self.hidden_column(graph, POINT_COUNT), Expr::zero(Scalar::Index))
    }

    /// `npoints` of any graph.
    pub fn point_count(&mut self, graph: GraphId, span: Span) -> Expr {
        match self.is_hypergraph(graph) {
            true => Expr::load(self.count_place(graph), Scalar::I32.into(), self.site(span)),
            false => self.query(graph, Query::PointCount, Vec::new(), Scalar::I32, span),
        }
    }

    fn hyperedge_count(&mut self, graph: GraphId, span: Span) -> Expr {
        query(graph, Query::PointCount, []).combine(Binary::Sub, self.point_count(graph, span))
    }

    pub(super) fn is_node_of_hyperedge(&mut self, graph: GraphId, node: Expr, span: Span) -> Expr {
        Expr::load(element(self.hidden_column(graph, IS_HYPEREDGE), node), Scalar::Bool.into(), self.site(span))
    }

    /// The node, if this is a loop's own item. It then needs no check, and the optimiser can follow it.
    fn as_loop_item(&self, index: &Expr) -> Option<Expr> {
        let node = index.without_cast().without_cast();
        node.as_local().filter(|local| self.pass.hypergraph_items.contains(local)).map(|_| node.clone())
    }

    pub(super) fn hyperedge_of_item(&mut self, graph: GraphId, item: LocalId, span: Span) -> Expr {
        self.pass.hypergraph_items.insert(item);
        self.program.load_local(item).cast(Scalar::I32).combine(Binary::Sub, self.point_count(graph, span))
    }

    fn counted(&mut self, family: Family, index: Expr, count: Expr, span: Span) -> Expr {
        let operands = [index.cast(Scalar::I64), count.cast(Scalar::Index)];
        Expr::apply(Op::Check(Bound::Counted(family)), operands, family.scalar(), self.site(span))
    }

    pub fn point_of_hypergraph(&mut self, graph: GraphId, index: Expr, span: Span) -> Expr {
        let count = self.point_count(graph, span);
        self.as_loop_item(&index).unwrap_or_else(|| self.counted(Family::Points(graph), index, count, span))
    }

    pub fn checked_hyperedge(&mut self, graph: GraphId, index: Expr, span: Span) -> Expr {
        let (family, count) =
            (Family::Elements(self.hidden_column(graph, POINT_COUNT)), self.hyperedge_count(graph, span));
        self.counted(family, index, count, span).cast(Scalar::I32)
    }

    pub fn node_of_hyperedge(&mut self, graph: GraphId, index: Expr, span: Span) -> Expr {
        let points = self.point_count(graph, span);
        if let Some((Op::Binary(Binary::Sub), [node, count])) = index.without_cast().as_apply()
            && let Some(node) = self.as_loop_item(node).filter(|_| *count == points)
        {
            return node;
        }
        self.checked_hyperedge(graph, index, span).combine(Binary::Add, points).cast(Scalar::Point)
    }

    /// None for what it has as a Graph.
    pub fn hypergraph_member(&mut self, graph: GraphId, name: &Name, span: Span) -> Checked<Option<Value>> {
        Ok(Some(match name.text.as_str() {
            _ if !self.is_hypergraph(graph) => return Ok(None),
            "hyperedges" => Value::Parts(Part::Hyperedge, graph),
            "nhyperedges" => Value::number(self.hyperedge_count(graph, span)),
            "npins" => {
                Value::number(query(graph, Query::EdgeCount, []).combine(Binary::Div, Expr::number(Scalar::I64, 2)))
            }
            text @ ("edges" | "nedges" | "isDirected" | "weight") => {
                let help = "it has `points`, `hyperedges`, `npoints`, `nhyperedges` and `npins`";
                return fail(error(name.span, format!("a Hypergraph has no member `{text}`")).help(help));
            }
            _ => return Ok(None),
        }))
    }

    pub fn hyperedge_member(&mut self, hyperedge: Value, name: &Name, span: Span) -> Checked<Value> {
        let (index, ty) = self.as_rvalue(hyperedge, span)?;
        let (graph, text) = (self.hypergraph_of(ty.parent(), span)?, name.text.as_str());
        let is_own = |property: &Property| property.part == Some(Part::Hyperedge);
        match (self.property_named(graph, name, is_own), text) {
            (Some(property), _) => Ok(Value::Place(self.property_at(property, index, span))),
            (_, "x") => Ok(Value::number(index)),
            (_, "npins") => {
                Ok(Value::number(query(graph, Query::OutDegree, [self.node_of_hyperedge(graph, index, span)])))
            }
            (_, "pins") => fail(
                error(name.span, "`pins` can only be looped over")
                    .help("write `foreach (p In e.pins)`; `e.npins` counts them"),
            ),
            _ => {
                let own =
                    self.visible_properties(graph).into_iter().filter(|&(_, id)| is_own(&self.known.properties[id]));
                let graph = &self.program.graphs[graph].name;
                fail(
                    error(name.span, format!("the hyperedges of `{graph}` have no property `{text}`"))
                        .help(format!("declare it: `{graph}.addHyperedgeProperty({text}, int);`"))
                        .suggest(text, own.map(|(name, _)| name).chain(["pins", "npins"])),
                )
            }
        }
    }

    /// None for what it does as a Graph.
    pub(super) fn hypergraph_method(
        &mut self,
        graph: GraphId,
        name: &Name,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Option<Value>> {
        match name.text.as_str() {
            text @ "addHyperedgeProperty" => {
                self.check_arity(text, arguments, 2..=2, "name, type", span)?;
                self.declare_property(graph, PropertyKind::Points, Some(Part::Hyperedge), arguments)?;
            }
            "read" => self.read_hypergraph(graph, arguments, span)?,
            text if HYPERGRAPH_METHODS.contains(&text) => return Ok(None),
            text => {
                let diagnostic = error(name.span, format!("a Hypergraph has no function `{text}`"));
                return fail(
                    diagnostic
                        .help(format!("it has {}", HYPERGRAPH_METHODS.join(", ")))
                        .suggest(text, HYPERGRAPH_METHODS),
                );
            }
        }
        Ok(Some(Value::Void))
    }

    fn read_hypergraph(&mut self, graph: GraphId, arguments: &[ast::Expr], span: Span) -> Checked<()> {
        let count = if arguments.len() > 1 { 3 } else { 1 };
        self.check_arity("read", arguments, count..=count, "path[, \"hyperedge\", \"point\"]", span)?;
        self.require_outside_foreach("a graph cannot be read or written", span)?;
        let mut texts = arguments.iter().map(|argument| self.string(argument)).collect::<Checked<Vec<_>>>()?;
        for (step, title) in [TableStep::RequestSource, TableStep::RequestTarget].into_iter().zip(texts.split_off(1)) {
            self.emit_action(Action::Graph(graph, GraphAction::Table(step)), vec![title], span);
        }
        self.emit_action(Action::Graph(graph, GraphAction::Table(TableStep::RequestHypergraph)), Vec::new(), span);
        self.emit_action(Action::Graph(graph, GraphAction::Read), texts, span);
        self.reset_properties(graph, span);
        let staged = self.properties_of(graph).skip_while(|(_, property)| property.name != IS_HYPEREDGE);
        let staged: Vec<PropertyId> =
            staged.take_while(|(_, property)| property.name != "lock").map(|(id, _)| id).collect();
        for (id, index) in staged.into_iter().zip(0..) {
            let column = self.known.properties[id].columns[0];
            let arguments = vec![int(index), Expr::zero(self.program.columns[column].scalar)];
            self.emit_action(Action::Column(column, ColumnAction::Take(graph)), arguments, span);
        }
        let (flags, place, site, mut block) =
            (self.hidden_column(graph, IS_HYPEREDGE), self.count_place(graph), self.site(span), Vec::new());
        let mut ir = Builder { program: self.program, site };
        let count = ir.declare_shared_variable(&mut block, "npoints", int(0));
        block.push(ir.over_points(graph, |ir, node| {
            vec![
                ir.when(ir.load(&element(flags, node)).negated(), vec![ir.combine(count.clone(), Binary::Add, int(1))]),
            ]
        }));
        block.push(ir.store(place, ir.load(&count)));
        self.pass.code.out.extend(block);
        Ok(())
    }
}
