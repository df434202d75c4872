//! Builds the entry for a function that Rust calls, such as:
//!
//! ```text
//! void hops(Graph g, Point source, int g.level)
//! ```
//!
//! The entry declares the graphs and properties, receives the caller's values, calls the function, and sends back the
//! results.

use super::inference::is_inferred;
use crate::check::facts::Fact;
use crate::check::scope::{Frame, Meaning, Scope};
use crate::check::types::{GraphKind, Property, PropertyId, PropertyKind, PropertyOrigin, Ty, Value};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::build::{int, query};
use crate::ir::{
    self, Action, Bound, ColumnAction, ColumnId, Expr, Family, GraphAction, GraphId, Mutation, Op, Parameter, Port,
    PortKind, Query, Resource, Scalar, Statement, StatementKind,
};
use falcon_syntax::ast::{self, Name, has_word};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

const DOUBLE: Ty = Ty::Number(Scalar::F64);

/// Whether a library offers the function.
pub fn is_public(function: &ast::Function) -> bool {
    !has_word(&function.returns.specifiers, "static") && function.parameters.iter().any(is_graph)
}

fn is_graph(parameter: &ast::Parameter) -> bool {
    has_word(&parameter.ty.specifiers, "Graph")
}

fn name_of(parameter: &ast::Parameter) -> Name {
    parameter.name.clone().unwrap_or(Name { text: "unnamed".to_owned(), span: parameter.ty.span })
}

fn is_scalar(ty: &Ty) -> bool {
    matches!(ty, Ty::Number(_) | Ty::Point(_) | Ty::Edge(_))
}

/// The ports and parameters of the entry, as far as it has been built.
#[derive(Default)]
struct Interface {
    ports: Vec<Port>,
    parameters: Vec<Parameter>,
    /// The properties to send back, each with the position of its first port if it has one yet.
    results: Vec<(PropertyId, Option<usize>)>,
}

impl Interface {
    fn add(&mut self, name: &str, kind: PortKind) -> usize {
        self.ports.push(Port { name: name.to_owned(), kind });
        self.ports.len() - 1
    }
}

impl<'a> Checker<'a> {
    pub fn exported_entry(&mut self, root: usize, function: &'a ast::Function) -> Checked<()> {
        let (id, span) = (self.program.functions.alloc(ir::Function::default()), function.name.span);
        self.program.live_functions.push(id);
        self.pass.frames.push(Frame { scopes: vec![Scope::new()], ..Frame::top_level(root) });
        let arguments = self.placeholder_arguments(function)?;
        let (call, result) = self.capture(|this| this.call_with((root, function), arguments.clone(), span));
        let result = match result? {
            Value::Rvalue(_, ty) if !is_scalar(&ty) => return self.refuse_at_rust_boundary(&ty, function.returns.span),
            Value::Rvalue(value, _) => Some(value),
            _ => None,
        };
        let executed: Vec<Statement> = ir::statements(&call).chain(self.program.statements()).cloned().collect();

        let mut interface = Interface::default();
        let (rest, outcome) = self.capture(|this| {
            let mut inputs = function.parameters.iter().zip(&arguments);
            inputs.try_for_each(|(parameter, argument)| {
                this.receive_argument(parameter, &argument.0, &executed, &mut interface)
            })
        });
        outcome?;
        let graphs = self.frame().graphs.clone();
        let graph_ports = interface.ports.iter().enumerate().filter(|(_, port)| matches!(port.kind, PortKind::GraphIn));
        let (reads, ()) = self.capture(|this| {
            for ((port, _), &graph) in graph_ports.zip(&graphs) {
                this.emit_action(Action::Graph(graph, GraphAction::Read), vec![int(port as i64)], span);
                this.reset_properties(graph, span);
            }
        });
        self.pass.code.out.extend(reads.into_iter().chain(rest).chain(call));
        if interface.results.is_empty() && !self.modules[root].is_library {
            let is_inside =
                |span: Span| function.body.iter().any(|statement| statement.span.range().contains(&span.start));
            let declared = graphs.iter().flat_map(|&graph| self.properties_of(graph));
            let declared = declared
                .filter(|(_, property)| property.origin == PropertyOrigin::Module(root) && is_inside(property.span));
            interface.results.extend(declared.map(|(id, _)| (id, None)));
        }
        self.send_results(&graphs, &executed, result.is_some(), &mut interface, span);

        let returns = result.as_ref().map(|value| value.ty.clone());
        self.emit(StatementKind::Return(result), span);
        let body = [&mut self.pass.prologue, &mut self.pass.code.out].into_iter().flat_map(std::mem::take).collect();
        let (Interface { ports, parameters, .. }, name) = (interface, function.name.text.clone());
        self.program.export = Some(ir::Export { name: name.clone(), location: self.sources.location(span), ports });
        let site = self.site(span);
        self.program.functions[id] = ir::Function { name, parameters, returns, body, site, ..Default::default() };
        Ok(())
    }

    fn refuse_at_rust_boundary<T>(&self, ty: &Ty, span: Span) -> Checked<T> {
        fail(
            error(span, format!("a `{}` cannot pass between Rust and Falcon", self.type_text(ty)))
                .help("use numbers, points, edges, properties and Collections, or make the function `static`"),
        )
    }

    pub fn placeholder_arguments(&mut self, function: &ast::Function) -> Checked<Vec<(Value, Span)>> {
        let mut arguments =
            Vec::from_iter(function.parameters.iter().map(|parameter| (Value::Void, parameter.ty.span)));
        // The other parameters may name the graphs, wherever those stand.
        for is_turn_of_graphs in [true, false] {
            for (parameter, argument) in function.parameters.iter().zip(&mut arguments) {
                if self.kind_of_parameter(parameter).is_some() == is_turn_of_graphs {
                    argument.0 = self.placeholder_argument(parameter)?;
                }
            }
        }
        Ok(arguments)
    }

    /// None unless it is a graph. Only an editor's trial passes a Mesh or a Hypergraph.
    fn kind_of_parameter(&self, parameter: &ast::Parameter) -> Option<GraphKind> {
        match &parameter.ty.specifiers[..] {
            [ast::Specifier::Named(name)] if self.known.index.is_some() && self.lookup(&name.text).is_none() => {
                [GraphKind::Mesh, GraphKind::Hypergraph].into_iter().find(|kind| format!("{kind:?}") == name.text)
            }
            _ => is_graph(parameter).then_some(GraphKind::Graph),
        }
    }

    /// What the entry passes for a parameter. It gets its value in [`Self::receive_argument`].
    fn placeholder_argument(&mut self, parameter: &ast::Parameter) -> Checked<Value> {
        let (name, span) = (name_of(parameter), parameter.ty.span);
        if let Some(kind) = self.kind_of_parameter(parameter) {
            let Value::Graph(graph) = self.declare_graph(&name, kind, &[])? else {
                unreachable!("it declares a graph")
            };
            self.bind(&name.text, name.span, Meaning::Value(Value::Graph(graph)));
            self.frame_mut().graphs.push(graph);
            if self.modules[self.frame().module].is_library {
                self.set_weight_type(graph, DOUBLE, name.span)?;
            }
            return Ok(Value::Graph(graph));
        }
        let ty = if is_inferred(&parameter.ty.specifiers) { DOUBLE } else { self.type_name(&parameter.ty)? };
        if let Some(owner) = &parameter.graph {
            let kind = match [Fact::UsedThroughPoints, Fact::UsedThroughEdges].map(|fact| self.knows(fact, name.span)) {
                [true, _] => PropertyKind::Points,
                [_, true] => PropertyKind::Edges,
                _ => PropertyKind::Elements { single: false },
            };
            self.require_data(&ty, "a property", span)?;
            let (graph, origin, columns) = (self.graph_named(owner)?, PropertyOrigin::Caller, Vec::new());
            let property =
                Property { graph, name: name.text.clone(), kind, part: None, origin, ty, columns, span: name.span };
            let id = self.add_property(property)?;
            self.frame_mut().properties.push((name.text, id));
            return Ok(Value::Property(id));
        }
        let ty = ty.or_parent(if let [only] = self.frame().graphs[..] { Some(only) } else { None });
        let is_trial = self.known.index.is_some();
        let can_pass = |ty: &Ty| is_scalar(ty) || is_trial && ty.is_data() && !matches!(ty, Ty::Entry(..));
        let ty = if let (Ty::Array(element, _), true) = (&ty, is_trial) { Ty::Pointer(element.clone()) } else { ty };
        match ty {
            Ty::Collection(item) if can_pass(&item) => {
                let id = self.collection_parameter(&name.text, &item);
                Ok(Value::Collection(self.program.load_collection(id), (*item).clone()))
            }
            _ if can_pass(&ty) => {
                let local = self.program.add_local(&name.text, ty.lowered());
                let value = Value::Rvalue(self.program.load_local(local), ty);
                self.bind(&name.text, name.span, Meaning::Value(value.clone()));
                Ok(value)
            }
            _ if is_trial => Err(Failed(None)),
            _ => self.refuse_at_rust_boundary(&ty, span),
        }
    }

    /// Adds the port through which an argument gets its value. `executed` holds all statements that the call can run.
    fn receive_argument(
        &mut self,
        parameter: &ast::Parameter,
        argument: &Value,
        executed: &[Statement],
        interface: &mut Interface,
    ) -> Checked<()> {
        let Name { text: name, span } = name_of(parameter);
        let passed = match argument {
            Value::Property(id) => return self.receive_property(*id, executed, interface),
            Value::Rvalue(value, ty) => {
                let local = value.as_local().expect("it is a stand-in");
                let bound = match ty {
                    Ty::Point(graph) => graph.map(Bound::Points),
                    Ty::Edge(graph) => graph.map(Bound::Edges),
                    _ => None,
                };
                if let Some(bound) = bound {
                    let index = self.number_parameter(&name, interface);
                    let index = self.bounds_checked(bound, index, span);
                    self.emit(StatementKind::Let(local, index), span);
                    interface.add(&name, PortKind::Index { is_point: matches!(ty, Ty::Point(_)) });
                    return Ok(());
                }
                Parameter::Value(local)
            }
            Value::Collection(items, _) if let Some(Resource::Collection(id)) = items.resource() => {
                Parameter::Collection(id)
            }
            _ => {
                interface.add(&name, PortKind::GraphIn);
                return Ok(());
            }
        };
        interface.parameters.push(passed);
        interface.add(&name, PortKind::Parameter(passed));
        Ok(())
    }

    fn number_parameter(&mut self, name: &str, interface: &mut Interface) -> Expr {
        let local = self.program.add_local(name, Scalar::I64.into());
        interface.parameters.push(Parameter::Value(local));
        self.program.load_local(local)
    }

    fn receive_property(&mut self, id: PropertyId, executed: &[Statement], interface: &mut Interface) -> Checked<()> {
        let Property { kind, columns, ty, span, .. } = self.known.properties[id].clone();
        let is_array = matches!(kind, PropertyKind::Elements { .. });
        let has_pointer = columns.iter().any(|&column| self.program.columns[column].scalar == Scalar::Pointer);
        if has_pointer || is_array && !is_scalar(&ty) {
            return self.refuse_at_rust_boundary(&ty, span);
        }
        let is_written = executed.iter().any(|statement| columns.iter().any(|&column| writes(statement, column)));
        interface.results.extend(is_written.then_some((id, is_array.then_some(interface.ports.len()))));
        for column in columns.into_iter().filter(|_| is_array || !is_written) {
            let name = self.program.columns[column].name.clone();
            if is_array {
                let length = self.number_parameter(&format!("{name}_length"), interface);
                let length = self.bounds_checked(Bound::Count, length, span);
                self.emit_action(Action::Column(column, ColumnAction::Resize), vec![length], span);
            }
            let kind = if is_array { PortKind::Array { column, is_written } } else { PortKind::PropertyIn(column) };
            let action = Action::Column(column, ColumnAction::Receive(interface.add(&name, kind)));
            self.emit_action(action, vec![self.length_of(id)], span);
        }
        Ok(())
    }

    fn length_of(&self, id: PropertyId) -> Expr {
        let Property { graph, kind, columns, .. } = &self.known.properties[id];
        let length = match kind {
            PropertyKind::Points => query(*graph, Query::PointCount, []),
            PropertyKind::Edges => query(*graph, Query::EdgeCount, []),
            PropertyKind::Elements { .. } => Expr::pure(Op::Length(columns[0]), [], Scalar::I32),
        };
        length.cast(Scalar::Index)
    }

    fn send_results(
        &mut self,
        graphs: &[GraphId],
        executed: &[Statement],
        has_value: bool,
        out: &mut Interface,
        span: Span,
    ) {
        let results = std::mem::take(&mut out.results);
        let mut changed = Vec::new();
        for &graph in graphs {
            let is_mutated = executed.iter().filter_map(Statement::as_mutation).any(|(changed, mutation)| {
                let keeps_structure = matches!(
                    mutation,
                    Mutation::Add(Family::Elements(_)) | Mutation::Claim(_) | Mutation::BeginClaims(_)
                );
                changed == graph && !keeps_structure
            });
            let is_rearranged = executed.iter().filter_map(Statement::as_action).any(|(action, _)| {
                matches!(action, Action::Graph(changed, action) if changed == graph && action != GraphAction::Write)
            });
            let properties = results.iter().map(|&(id, _)| &self.known.properties[id]);
            let has_edge_result =
                properties.into_iter().any(|property| (property.graph, property.kind) == (graph, PropertyKind::Edges));
            if is_mutated {
                self.emit_action(Action::Graph(graph, GraphAction::Compact), Vec::new(), span);
            }
            // A graph that was only rearranged on the way to another result is not sent back.
            if is_mutated || is_rearranged && (has_edge_result || results.is_empty() && !has_value) {
                changed.push(graph);
            }
        }
        for (id, port) in results {
            for column in self.known.properties[id].columns.clone() {
                let ir::Column { name, scalar, .. } = self.program.columns[column].clone();
                if scalar != Scalar::Pointer {
                    let port = port.unwrap_or_else(|| out.add(&name, PortKind::PropertyOut(column)));
                    self.emit_action(Action::Column(column, ColumnAction::Send(port)), vec![self.length_of(id)], span);
                }
            }
        }
        for graph in changed {
            let port = out.add(&self.program.graphs[graph].name, PortKind::GraphOut);
            self.emit_action(Action::Graph(graph, GraphAction::Write), vec![int(port as i64)], span);
        }
    }
}

fn writes(statement: &Statement, column: ColumnId) -> bool {
    statement.target().and_then(ir::Place::resource) == Some(Resource::Column(column))
        || matches!(statement.as_action(), Some((Action::Column(changed, _), _)) if changed == column)
        || matches!(statement.as_mutation(), Some((_, Mutation::Add(Family::Elements(first)))) if first == column)
}
