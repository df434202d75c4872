//! The types that a function's parameters and result take in one call. Graphs, Sets and properties are passed at
//! compile time, so they are part of the signature.

use super::inference::is_inferred;
use crate::check::scope::{Frame, Meaning, OuterCall, Scope};
use crate::check::types::{GraphKind, INT, Parent, PropertyId, Ty, Value};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::{ColumnId, Expr, GraphId};
use falcon_syntax::ast;
use falcon_syntax::source::Span;

/// What one instance of a function takes for one parameter.
#[derive(Clone, PartialEq)]
pub enum ParameterBinding {
    Graph(GraphId),
    Set(ColumnId, GraphId),
    Property(PropertyId),
    Collection(Ty),
    /// A value that is passed at run time. For a struct that was copied from an element of a graph, that graph too.
    Data(Ty, Parent),
}

#[derive(Clone, PartialEq)]
pub struct Signature {
    pub function: Span,
    pub inputs: Vec<ParameterBinding>,
    pub returns: Ty,
    pub parallel: bool,
    pub in_foreach: bool,
    pub call: OuterCall,
}

impl Signature {
    pub fn graphs(&self, checker: &Checker) -> Vec<GraphId> {
        let mut graphs = Vec::new();
        for input in &self.inputs {
            let graph = match input {
                ParameterBinding::Graph(graph) | ParameterBinding::Set(_, graph) => Some(*graph),
                ParameterBinding::Property(id) => Some(checker.known.properties[*id].graph),
                ParameterBinding::Collection(ty) | ParameterBinding::Data(ty, _) => ty.parent(),
            };
            graphs.extend(graph.filter(|graph| !graphs.contains(graph)));
        }
        graphs
    }
}

/// A function, with its module.
pub type Callee<'a> = (usize, &'a ast::Function);

impl<'a> Checker<'a> {
    /// Resolves the parameters' types for one call, or without `arguments` for a function that is not called.
    pub fn signature(
        &mut self,
        (module, function): Callee<'a>,
        arguments: Option<&[(Value, Span)]>,
    ) -> Checked<Signature> {
        self.pass.frames.push(Frame {
            function: Some(function),
            scopes: vec![Scope::new()],
            ..Frame::top_level(module)
        });
        let signature = self.resolve_signature(function, arguments);
        self.pass.frames.pop();
        signature
    }

    fn resolve_signature(
        &mut self,
        function: &ast::Function,
        arguments: Option<&[(Value, Span)]>,
    ) -> Checked<Signature> {
        let argument = |index: usize| arguments.map(|arguments| &arguments[index]);
        let mut inputs: Vec<Option<ParameterBinding>> = vec![None; function.parameters.len()];
        // The other parameters may name the graphs as parents, wherever those stand.
        for (index, parameter) in function.parameters.iter().enumerate() {
            let follows_others = |specifier: &ast::Specifier| matches!(specifier, ast::Specifier::TypeOf(_));
            if is_inferred(&parameter.ty.specifiers) || parameter.ty.specifiers.iter().any(follows_others) {
                continue;
            }
            let base = self.base_type(&parameter.ty.specifiers, parameter.ty.span)?;
            let Ty::Graph(kind) = base else { continue };
            let graph = match argument(index) {
                None if kind == GraphKind::Graph => self.placeholder_graph(parameter.ty.span)?,
                None => return Err(Failed(None)),
                Some((value, span)) => {
                    let value = if let Value::Address(target) = value { &**target } else { value };
                    match *value {
                        Value::Graph(graph) if self.serves_as(graph, kind) => graph,
                        _ => {
                            let mismatch = self.type_mismatch(&format!("a {kind:?}"), value, *span);
                            return fail(mismatch.also(parameter.ty.span, "for this parameter"));
                        }
                    }
                }
            };
            parameter
                .name
                .iter()
                .for_each(|name| self.bind(&name.text, name.span, Meaning::Value(Value::Graph(graph))));
            self.frame_mut().graphs.push(graph);
            inputs[index] = Some(ParameterBinding::Graph(graph));
        }
        let only =
            |graphs: &[GraphId]| graphs.first().copied().filter(|first| graphs.iter().all(|graph| graph == first));
        let graph = if arguments.is_none() {
            Some(self.placeholder_graph(function.name.span)?)
        } else {
            only(&self.frame().graphs)
        };
        for (index, parameter) in function.parameters.iter().enumerate() {
            if inputs[index].is_none() {
                let input = self.input(parameter, argument(index), graph)?;
                // For `typeof` in the types that follow.
                match (&parameter.name, &input) {
                    (Some(name), ParameterBinding::Property(id)) => {
                        self.frame_mut().properties.push((name.text.clone(), *id))
                    }
                    (Some(name), ParameterBinding::Data(ty, _)) => {
                        let value = Value::Rvalue(Expr::zero(ty.lowered()), ty.clone());
                        self.bind(&name.text, name.span, Meaning::Value(value));
                    }
                    (Some(name), ParameterBinding::Collection(item)) if !matches!(item, Ty::Entry(..)) => {
                        let value =
                            Value::Collection(Expr::zero(Ty::Collection(item.clone().into()).lowered()), item.clone());
                        self.bind(&name.text, name.span, Meaning::Value(value));
                    }
                    _ => {}
                }
                inputs[index] = Some(input);
            }
        }
        let returns_value = |kind: &ast::StatementKind| matches!(kind, ast::StatementKind::Return(Some(_)));
        let returns = match function
            .returns
            .specifiers
            .iter()
            .all(|specifier| matches!(specifier, ast::Specifier::Word(word) if word.text == "static"))
        {
            true if function.body.iter().any(|statement| statement.contains(&returns_value)) => INT,
            true => Ty::Void,
            false => {
                self.type_name(&function.returns).map(|ty| self.with_coordinates_if_needed(ty, function.name.span))?
            }
        };
        if returns != Ty::Void {
            self.require_data(&returns, "a function's result", function.returns.span)?;
            self.require_fits_on_stack(&returns.lowered(), function.returns.span)?;
        }
        let mut signature = Signature {
            function: function.name.span,
            inputs: inputs.into_iter().flatten().collect(),
            returns,
            parallel: self.pass.code.parallel,
            in_foreach: self.pass.code.in_foreach,
            call: OuterCall::default(),
        };
        signature.returns = signature.returns.or_parent(only(&signature.graphs(self)));
        Ok(signature)
    }

    /// `graph` is the parent of a point or edge that brings none.
    fn input(
        &mut self,
        parameter: &ast::Parameter,
        argument: Option<&(Value, Span)>,
        graph: Parent,
    ) -> Checked<ParameterBinding> {
        let declared = if is_inferred(&parameter.ty.specifiers) {
            Self::require_plain_declarator(&parameter.ty.shape, parameter.ty.span)?;
            let (value, span) = argument.ok_or(Failed(None))?;
            self.type_of_value(value, *span)?
        } else {
            self.type_name(&parameter.ty)?
        };
        let ty = match declared {
            Ty::Array(element, _) => Ty::Pointer(element),
            Ty::Pointer(target) if matches!(*target, Ty::Set(_)) => (*target).clone(),
            ty => ty,
        };
        let value = argument.map(|(value, _)| value);
        let wrong = |this: &Self, wanted: &str| match argument {
            Some((value, span)) => {
                fail(this.type_mismatch(wanted, value, *span).also(parameter.ty.span, "for this parameter"))
            }
            None => Err(Failed(None)),
        };
        if let Some(owner) = &parameter.graph {
            let owner = self.graph_named(owner)?;
            return match value {
                Some(Value::Property(id))
                    if let property = &self.known.properties[*id]
                        && property.graph == owner
                        && property.ty.matches(&ty) =>
                {
                    Ok(ParameterBinding::Property(*id))
                }
                _ => wrong(
                    self,
                    &format!(
                        "a property of `{}` with the type `{}`",
                        self.program.graphs[owner].name,
                        self.type_text(&ty)
                    ),
                ),
            };
        }
        let value = value.map(|value| match (&ty, value) {
            (Ty::Set(_) | Ty::Collection(_), Value::Address(target)) => &**target,
            _ => value,
        });
        match (&ty, value) {
            (Ty::Set(parent), Some(Value::Set(set, graph))) if parent.is_none_or(|parent| parent == *graph) => {
                Ok(ParameterBinding::Set(*set, *graph))
            }
            (Ty::Set(parent), _) => wrong(self, &format!("a Set of `{}`", self.type_text(&Ty::Point(*parent)))),
            (Ty::Collection(item), _) => {
                let found = match value.map(|value| (value, value.ty())) {
                    Some((Value::Collection(_, found), _)) => Some(found),
                    Some((_, Some(Ty::Pointer(target)))) if let Ty::Collection(found) = &**target => Some(&**found),
                    Some(_) => None,
                    None => Some(&**item).filter(|item| !matches!(item, Ty::Void | Ty::Entry(_, None))),
                };
                match found.filter(|found| self.takes_items(item, found)) {
                    Some(found) => Ok(ParameterBinding::Collection(found.or_parent(item.parent()).or_parent(graph))),
                    None => wrong(self, &format!("a `{}`", self.type_text(&ty).replace("[void]", ""))),
                }
            }
            _ => {
                let ty = value.and_then(|value| self.coordinate_type_for(value, &ty)).unwrap_or(ty);
                self.require_data(&ty, "a parameter", parameter.ty.span)?;
                self.require_fits_on_stack(&ty.lowered(), parameter.ty.span)?;
                let brought = value.and_then(|value| match value {
                    Value::Address(target) => target.ty()?.parent(),
                    value => value.ty()?.parent(),
                });
                let element_of = value.and_then(|value| self.as_element(value)).map(|(graph, _)| graph).or(brought);
                let copied_from = element_of.filter(|_| matches!(ty, Ty::Struct(_)));
                Ok(ParameterBinding::Data(ty.or_parent(element_of).or_parent(graph), copied_from))
            }
        }
    }
}
