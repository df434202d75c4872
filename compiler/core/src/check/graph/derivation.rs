//! Graphs that are made from another: `coarse.contract(graph, ...)` and `part.subgraph(graph, ...)`.

use crate::check::types::{BOOL, LONG, Property, PropertyId, PropertyKind, PropertyOrigin, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::build::int;
use crate::ir::{Action, Binary, ColumnAction, Derivation, Expr, GraphAction, GraphId, Scalar};
use falcon_abi::INVALID;
use falcon_syntax::ast;
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

/// `ADD`, `MIN` or `MAX` as an argument.
pub fn weight_operator(argument: &ast::Expr) -> Checked<Binary> {
    match argument.name().map(|name| name.text.as_str()) {
        Some("ADD") => Ok(Binary::Add),
        Some("MIN") => Ok(Binary::Min),
        Some("MAX") => Ok(Binary::Max),
        _ => fail(error(argument.span, "expected how to combine the weights").help("write `ADD`, `MIN` or `MAX`")),
    }
}

impl Checker<'_> {
    fn point_property(
        &mut self,
        graph: GraphId,
        argument: &ast::Expr,
        (types, fits): (&str, fn(Scalar) -> bool),
    ) -> Checked<PropertyId> {
        let value = self.value(argument)?;
        if let Value::Property(id) = value {
            self.infer_kind(id, PropertyKind::Points);
            let property = &self.known.properties[id];
            let is_of_points = (property.graph, property.kind) == (graph, PropertyKind::Points);
            if is_of_points && property.ty.lowered().scalar().is_some_and(fits) {
                return Ok(id);
            }
        }
        let wanted = format!("{types} property of the points of `{}`", self.program.graphs[graph].name);
        fail(self.type_mismatch(&wanted, &value, argument.span))
    }

    /// A point property of zeros that the program cannot name.
    fn scratch_property(&mut self, graph: GraphId, name: &str, ty: Ty, span: Span) -> Checked<PropertyId> {
        let id =
            self.add_property(Property::new(graph, name, PropertyKind::Points, PropertyOrigin::Internal, ty, span))?;
        self.emit_action(Action::Column(self.known.properties[id].columns[0], ColumnAction::Reset), Vec::new(), span);
        Ok(id)
    }

    pub fn derive_graph(&mut self, graph: GraphId, name: &str, arguments: &[ast::Expr], span: Span) -> Checked<()> {
        let contracts = name == "contract";
        let usage =
            if contracts { "graph, graph.group, ADD[, graph.image]" } else { "graph, graph.kept[, graph.image]" };
        let least = 2 + usize::from(contracts);
        self.check_arity(name, arguments, least..=least + 1, usage, span)?;
        self.require_outside_foreach("a graph cannot be made from another", span)?;
        let source = match self.receiver(&arguments[0])? {
            Value::Graph(source) if source != graph => source,
            Value::Graph(_) => {
                let help = "make a second graph, and then assign it to this one";
                return fail(error(arguments[0].span, "a graph cannot be made from itself").help(help));
            }
            other => return fail(self.type_mismatch("a Graph", &other, arguments[0].span)),
        };
        let is_exact = |scalar: Scalar| !scalar.is_float() && scalar != Scalar::Pointer;
        let values = self.point_property(source, &arguments[1], ("an integer, `bool` or `Point`", is_exact))?;
        let is_index = |scalar: Scalar| scalar == Scalar::Point || scalar.is_integer() && scalar.bytes() >= 4;
        let image =
            arguments.get(least).map(|image| self.point_property(source, image, ("an `int` or `Point`", is_index)));
        let image = image.transpose()?;
        for (heir, model) in [(graph, source), (source, graph)] {
            let weights = self.known.properties[self.weights(model)].columns.clone();
            self.inherit_properties(heir, model, |_, property| property.columns == weights)?;
        }

        self.emit_action(Action::Graph(source, GraphAction::Compact), Vec::new(), span);
        let named = self.known.properties[values].name.clone();
        let members = self.scratch_property(source, &format!("{named}_is_kept"), BOOL, span)?;
        let marked = [Value::Graph(source), Value::Property(values), Value::Property(members)];
        let groups = if contracts {
            let groups = self.scratch_property(source, &format!("{named}_as_long"), LONG, span)?;
            self.call_prelude("mark_groups", marked.into_iter().chain([Value::Property(groups)]), span)?;
            Some((self.known.properties[groups].columns[0], weight_operator(&arguments[2])?))
        } else {
            self.call_prelude("mark_members", marked, span)?;
            None
        };
        let derivation = Derivation { source, members: self.known.properties[members].columns[0], groups };
        self.emit_action(Action::Graph(graph, GraphAction::Derive(derivation)), Vec::new(), span);
        for (property, of, default) in
            [(self.weights(graph), graph, 0)].into_iter().chain(image.map(|id| (id, source, INVALID)))
        {
            let column = self.known.properties[property].columns[0];
            let default = Expr::number(self.program.columns[column].scalar, default);
            self.emit_action(Action::Column(column, ColumnAction::Take(of)), vec![int(0), default], span);
        }
        self.reset_properties(graph, span);
        Ok(())
    }
}
