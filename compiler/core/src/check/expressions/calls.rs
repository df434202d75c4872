//! Calls of the program's own functions.
//!
//! A function is checked anew for each combination of graphs, Sets and properties that reaches it. In a
//! `foreach` it is inlined, so that a kernel is one tree in which every access can be seen. So is a call that passes
//! the address of a variable, which then needs no place on the heap.

use crate::check::declarations::{Callee, ParameterBinding, Signature};
use crate::check::facts::Fact;
use crate::check::scope::{Frame, Meaning, OuterCall};
use crate::check::types::{Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Action, Expr, StatementKind};
use falcon_syntax::ast::{self, ExprKind, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;
use std::ops::RangeInclusive;

/// A library function is compiled for each line that calls it, so that its faults can name that line. Later calls share one.
const MOST_NAMED_CALLERS: usize = 8;

impl<'a> Checker<'a> {
    pub fn check_arity(
        &self,
        name: &str,
        arguments: &[ast::Expr],
        allowed: RangeInclusive<usize>,
        usage: &str,
        span: Span,
    ) -> Checked<()> {
        if allowed.contains(&arguments.len()) {
            return Ok(());
        }
        let count = match (*allowed.start(), *allowed.end()) {
            (1, 1) => "1 argument".to_owned(),
            (least, usize::MAX) => format!("{least} or more arguments"),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} or {most} arguments"),
        };
        fail(
            error(span, format!("`{name}` takes {count}, but is given {}", arguments.len()))
                .help(format!("write `{name}({usage})`")),
        )
    }

    pub fn call(&mut self, callee: &ast::Expr, arguments: &[ast::Expr], used: bool, span: Span) -> Checked<Value> {
        match &*callee.kind {
            ExprKind::Name(name) => match self.function_named(name)? {
                Some(function) => self.call_function(function, arguments, span),
                None if let Some(value) = self.intrinsic(&name.text, arguments, span)? => Ok(value),
                None => self.with_written_strings(span, |this| this.library_call(name, arguments, used, span)),
            },
            ExprKind::Member(base, name)
                if ["add", "resize", "prefixSum"].contains(&name.text.as_str())
                    && let (_, Ok(Value::Property(property))) = self.capture(|this| this.value(base)) =>
            {
                match name.text.as_str() {
                    "prefixSum" => self.prefix_sum(property, arguments, span),
                    other => self.array_method(property, other, arguments, span),
                }
            }
            ExprKind::Member(base, name) => match self.receiver(base)? {
                Value::Module(module) => {
                    let Some(function) = self.exports(module).find(|function| function.name.text == name.text) else {
                        let message =
                            format!("the module `{}` has no function `{}`", self.modules[module].name, name.text);
                        return fail(
                            error(name.span, message)
                                .suggest(&name.text, self.exports(module).map(|function| &function.name.text)),
                        );
                    };
                    self.note_function(name.span, function);
                    self.call_function((module, function), arguments, span)
                }
                Value::Graph(graph) => self.graph_method(graph, name, arguments, span),
                Value::Set(set, graph) => self.set_method(set, graph, name, arguments, span),
                Value::Collection(collection, item) => self.collection_method(collection, item, name, arguments, span),
                other => self.element_method(other, base, name, arguments, span),
            },
            _ => fail(error(callee.span, "this is not a function")),
        }
    }

    fn call_function(&mut self, callee: Callee<'a>, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        let function = callee.1;
        let Name { text: name, span: declared } = &function.name;
        if name == "main" {
            return fail(
                error(span, "`main` cannot be called").help("move its work into a function that both can call"),
            );
        }
        if self.frame().function.is_none() {
            return fail(error(span, "a global cannot start with the result of a call").help("assign to it in `main`"));
        }
        self.pass.called.insert(*declared);
        let usage: Vec<_> = function
            .parameters
            .iter()
            .map(|parameter| parameter.name.as_ref().map_or("_", |name| &name.text))
            .collect();
        self.check_arity(name, arguments, usage.len()..=usage.len(), &usage.join(", "), span)?;
        let values = arguments.iter().zip(&function.parameters).map(|(argument, parameter)| {
            let value = self.value(argument)?;
            Ok((
                if parameter.graph.is_some() { value } else { self.resolve_implicit_element(value, argument.span)? },
                argument.span,
            ))
        });
        let values = values.collect::<Checked<Vec<_>>>()?;
        self.known.callees.insert(*declared);
        self.call_with(callee, values, span)
    }

    /// Calls a function with arguments that have been checked, inlining it where it must.
    pub fn call_with(&mut self, callee: Callee<'a>, values: Vec<(Value, Span)>, span: Span) -> Checked<Value> {
        let Name { text: name, span: declared } = &callee.1.name;
        let is_callee = |frame: &Frame| frame.function.is_some_and(|function| function.name.span == *declared);
        if let Some(first) = self.pass.frames.iter().position(is_callee) {
            let cycle: Vec<_> = self.pass.frames[first..].iter().filter_map(|frame| frame.function).collect();
            cycle.iter().for_each(|function| self.learn(Fact::Recursive, function.name.span));
        }
        let mut signature =
            Signature { call: self.outer_call(callee.0, span), ..self.signature(callee, Some(&values))? };
        let graphs = signature.graphs(self);
        if graphs.iter().any(|&graph| self.known.graph_owners.get(graph) == Some(declared)) {
            return fail(
                error(span, format!("`{name}` cannot pass a graph of its own to itself"))
                    .help("declare the graph in the function that starts the recursion"),
            );
        }
        let is_number = |ty: &Ty| matches!(ty, Ty::Number(_));
        let is_pure = is_number(&signature.returns)
            && !self.knows(Fact::Impure, *declared)
            && signature.inputs.iter().all(|input| matches!(input, ParameterBinding::Data(ty, _) if is_number(ty)));
        let is_data = |input: &ParameterBinding| matches!(input, ParameterBinding::Data(..));
        let passes_address =
            values.iter().zip(&signature.inputs).any(|((value, _), input)| value.is_static_pointer() && is_data(input));
        let passes_container = values.iter().any(|(value, _)| matches!(value, Value::Collection(_, Ty::Entry(..))));
        let is_inlined = signature.in_foreach && !is_pure || passes_address || passes_container;
        if self.modules[callee.0].is_prelude || !self.knows(Fact::Recursive, *declared) && is_inlined {
            return self.inline(callee, &signature, values, span);
        }
        let instances = || self.pass.instances.iter().map(|(known, _)| known).filter(|it| it.function == *declared);
        if instances().count() >= MOST_NAMED_CALLERS && !instances().any(|known| *known == signature) {
            signature.call = OuterCall::default();
        }
        let mut operands = Vec::new();
        for (input, (value, span)) in signature.inputs.iter().zip(values) {
            match (input, value) {
                (ParameterBinding::Data(ty, _), value) => operands.push(self.convert(value, ty, span)?),
                (ParameterBinding::Collection(item), value) => {
                    let (collection, _) = self.collection_argument(value, span)?;
                    if let Ty::Entry(container, _) = item {
                        self.require_unshared(*container, &collection, "give a recursive function", span)?;
                    }
                    operands.extend([Some(collection.clone()), self.table_of(&collection)].into_iter().flatten());
                }
                _ => {}
            }
        }
        let instance = Action::Call(self.instance(callee, &signature));
        if signature.returns == Ty::Void {
            self.emit_action(instance, operands, span);
            return Ok(Value::Void);
        }
        Ok(Value::Rvalue(
            self.emit_action_with_result(name, instance, operands, signature.returns.lowered(), span),
            signature.returns,
        ))
    }

    fn inline(
        &mut self,
        callee: Callee<'a>,
        signature: &Signature,
        values: Vec<(Value, Span)>,
        span: Span,
    ) -> Checked<Value> {
        let function = callee.1;
        let label = self.program.add_label(&function.name.text);
        let returns = &signature.returns;
        let result =
            (*returns != Ty::Void).then(|| self.temporary(&function.name.text, Expr::zero(returns.lowered()), span));
        let reduction = self.pass.code.reduction.take();
        self.push_frame(callee, signature);
        self.frame_mut().inlined = Some((label, result));
        let (body, outcome) = self.capture(|this| {
            for ((parameter, input), (value, span)) in function.parameters.iter().zip(&signature.inputs).zip(values) {
                this.bind_argument(parameter, input, value, span)?;
            }
            this.function_body(function);
            Checked::Ok(())
        });
        self.pass.frames.pop();
        self.pass.code.reduction = reduction;
        outcome?;
        self.emit(StatementKind::Block(label, body), span);
        Ok(result.map_or(Value::Void, |result| Value::Rvalue(self.program.load_local(result), returns.clone())))
    }

    fn bind_argument(
        &mut self,
        parameter: &ast::Parameter,
        input: &ParameterBinding,
        value: Value,
        span: Span,
    ) -> Checked<()> {
        let Some(name) = &parameter.name else { return Ok(()) };
        match input {
            ParameterBinding::Collection(item) => {
                let (collection, _) = self.collection_argument(value, span)?;
                let collection = self.evaluate_collection_once(collection, span);
                self.bind(&name.text, name.span, Meaning::Value(Value::Collection(collection, item.clone())));
            }
            ParameterBinding::Data(ty, copied_from)
                if matches!(ty, Ty::Pointer(_) | Ty::Struct(_)) || self.knows(Fact::Reassigned, name.span) =>
            {
                self.declare_with_value(name, ty, value, Self::parameter_options(parameter, *copied_from), span)?;
            }
            ParameterBinding::Data(ty, _) => {
                let value = self.convert(value, ty, span)?;
                // Inside a function, the function's name for a loop's item reads best.
                if let Some(local) =
                    value.as_local().filter(|_| matches!(ty, Ty::Point(_) | Ty::Edge(_)) && self.pass.code.parallel)
                {
                    self.program.locals[local].name = name.text.clone();
                }
                let value = self.evaluate_once(&name.text, value, span);
                self.bind(&name.text, name.span, Meaning::Alias(Value::Rvalue(value, ty.clone())));
            }
            _ => {}
        }
        Ok(())
    }
}
