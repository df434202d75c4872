//! Calls of the program's own functions.
//!
//! A function is checked anew for each combination of graphs, Sets and properties that reaches it. In a
//! `foreach` it is inlined, so that a kernel is one tree in which every access can be seen. So is a call that passes
//! the address of a variable, which then needs no place on the heap.

use super::declarations::Traits;
use super::facts::Fact;
use super::scope::{Frame, Meaning, Scope};
use super::signatures::{Callee, Input, Signature};
use super::types::{CHAR, INT, Parent, Ty};
use super::values::{Location, Value};
use super::{Checked, Checker, Code, fail};
use crate::ir::{self, Action, Expr, Function, FunctionId, Parameter, Scalar, StatementKind};
use falcon_syntax::ast::{self, ExprKind, Name, has_word};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;
use std::ops::RangeInclusive;

impl<'a> Checker<'a> {
    pub(super) fn arity(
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

    pub(super) fn call(
        &mut self,
        callee: &ast::Expr,
        arguments: &[ast::Expr],
        used: bool,
        span: Span,
    ) -> Checked<Value> {
        match &*callee.kind {
            ExprKind::Name(name) => match self.function_named(name)? {
                Some(function) => self.call_function(function, arguments, span),
                None => self.library_call(name, arguments, used, span),
            },
            ExprKind::Member(base, name)
                if (name.text == "add" || name.text == "resize")
                    && let (_, Ok(Value::Property(property))) = self.capture(|this| this.value(base)) =>
            {
                self.array_method(property, &name.text, arguments, span)
            }
            ExprKind::Member(base, name) => match self.receiver(base)? {
                Value::Module(module) => {
                    let Some(function) = self.exports(module).find(|function| function.name.text == name.text) else {
                        let message =
                            format!("the module `{}` has no function `{}`", self.modules[module].name, name.text);
                        return fail(
                            error(name.span, message).suggest(&name.text, self.exports(module).map(|it| &it.name.text)),
                        );
                    };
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
        let usage: Vec<_> =
            function.parameters.iter().map(|it| it.name.as_ref().map_or("_", |name| &name.text)).collect();
        self.arity(name, arguments, usage.len()..=usage.len(), &usage.join(", "), span)?;
        let values = arguments.iter().zip(&function.parameters).map(|(argument, parameter)| {
            let value = self.value(argument)?;
            Ok((if parameter.graph.is_some() { value } else { self.settle(value, argument.span)? }, argument.span))
        });
        let values = values.collect::<Checked<Vec<_>>>()?;
        self.known.callees.insert(*declared);
        self.call_with(callee, values, span)
    }

    pub(super) fn call_with(&mut self, callee: Callee<'a>, values: Vec<(Value, Span)>, span: Span) -> Checked<Value> {
        let Name { text: name, span: declared } = &callee.1.name;
        let is_callee = |frame: &Frame| frame.function.is_some_and(|it| it.name.span == *declared);
        if let Some(first) = self.pass.frames.iter().position(is_callee) {
            let cycle: Vec<_> = self.pass.frames[first..].iter().filter_map(|frame| frame.function).collect();
            cycle.iter().for_each(|function| self.learn(Fact::Recursive, function.name.span));
        }
        let signature = self.signature(callee, Some(&values))?;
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
            && signature.inputs.iter().all(|input| matches!(input, Input::Data(ty, _) if is_number(ty)));
        let is_data = |input: &Input| matches!(input, Input::Data(..));
        let passes_address =
            values.iter().zip(&signature.inputs).any(|((value, _), input)| value.is_static_pointer() && is_data(input));
        if !self.knows(Fact::Recursive, *declared) && (signature.in_foreach && !is_pure || passes_address) {
            return self.inline(callee, &signature, values, span);
        }
        let mut operands = Vec::new();
        for (input, (value, span)) in signature.inputs.iter().zip(values) {
            match (input, value) {
                (Input::Data(ty, _), value) => operands.push(self.convert(value, ty, span)?),
                (Input::Collection(_), value) => operands.push(self.collection_argument(value, span)?.0),
                _ => {}
            }
        }
        let instance = Action::Call(self.instance(callee, &signature));
        if signature.returns == Ty::Void {
            self.act(instance, operands, span);
            return Ok(Value::Void);
        }
        Ok(Value::Plain(self.act_for(name, instance, operands, signature.returns.lowered(), span), signature.returns))
    }

    fn enter(&mut self, (module, function): Callee<'a>, signature: &Signature) {
        let (graphs, returns) = (signature.graphs(self), signature.returns.clone());
        self.pass.frames.push(Frame {
            function: Some(function),
            scopes: vec![Scope::new()],
            graphs,
            returns,
            ..Frame::top_level(module)
        });
        for (parameter, input) in function.parameters.iter().zip(&signature.inputs) {
            let Some(name) = &parameter.name else { continue };
            let value = match *input {
                Input::Graph(graph) if parameter.ty.shape.pointers > 0 => Value::Address(Value::Graph(graph).into()),
                Input::Graph(graph) => Value::Graph(graph),
                Input::Set(set, graph) if parameter.ty.shape.pointers > 0 => {
                    Value::Address(Value::Set(set, graph).into())
                }
                Input::Set(set, graph) => Value::Set(set, graph),
                Input::Property(id) => {
                    self.frame_mut().properties.push((name.text.clone(), id));
                    continue;
                }
                Input::Collection(_) | Input::Data(..) => continue,
            };
            self.bind(&name.text, name.span, Meaning::Value(value));
        }
    }

    fn traits(parameter: &ast::Parameter, copied_from: Parent) -> Traits {
        let constant = has_word(&parameter.ty.specifiers, "const")
            && parameter.ty.shape.pointers == 0
            && parameter.ty.shape.suffixes.is_empty();
        Traits { constant, lasting: false, copied_from }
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
        self.enter(callee, signature);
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
        Ok(result.map_or(Value::Void, |result| Value::Plain(self.program.load_local(result), returns.clone())))
    }

    fn bind_argument(&mut self, parameter: &ast::Parameter, input: &Input, value: Value, span: Span) -> Checked<()> {
        let Some(name) = &parameter.name else { return Ok(()) };
        match input {
            Input::Collection(item) => {
                let (collection, _) = self.collection_argument(value, span)?;
                let collection = self.pin_collection(collection, span);
                self.bind(&name.text, name.span, Meaning::Value(Value::Collection(collection, item.clone())));
            }
            Input::Data(ty, copied_from)
                if matches!(ty, Ty::Pointer(_) | Ty::Struct(_)) || self.knows(Fact::Reassigned, name.span) =>
            {
                self.initial_value(name, ty, value, Self::traits(parameter, *copied_from), span)?;
            }
            Input::Data(ty, _) => {
                let value = self.convert(value, ty, span)?;
                // Inside a function, the function's name for a loop's item reads best.
                if let Some(local) =
                    value.as_local().filter(|_| matches!(ty, Ty::Point(_) | Ty::Edge(_)) && self.pass.code.parallel)
                {
                    self.program.locals[local].name = name.text.clone();
                }
                let value = self.pin(&name.text, value, span);
                self.bind(&name.text, name.span, Meaning::Alias(Value::Plain(value, ty.clone())));
            }
            _ => {}
        }
        Ok(())
    }

    fn function_body(&mut self, function: &ast::Function) {
        let start = self.pass.code.out.len();
        self.statements(&function.body);
        let declares_result = self.frame().returns != Ty::Void && !function.returns.specifiers.is_empty();
        if declares_result
            && function.name.text != "main"
            && !self.pass.failed
            && ir::falls_through(&self.pass.code.out[start..])
        {
            let message = format!("`{}` can end without a `return`, and then gives 0", function.name.text);
            self.warn(warning(function.name.span, message).help("add a `return` at its end, or make it `void`"));
        }
    }

    fn instance(&mut self, callee: Callee<'a>, signature: &Signature) -> FunctionId {
        if let Some((_, known)) = self.pass.instances.iter().find(|instance| instance.0 == *signature) {
            return *known;
        }
        let function = callee.1;
        let id = self.program.functions.alloc(Function::default());
        self.pass.instances.push((signature.clone(), id));
        self.program.live.extend((!self.pass.code.uncalled).then_some(id));
        let Signature { parallel, in_foreach, .. } = *signature;
        let code = Code { parallel, in_foreach, uncalled: self.pass.code.uncalled, ..Code::default() };
        let caller = std::mem::replace(&mut self.pass.code, code);
        self.enter(callee, signature);
        let parameters = function
            .parameters
            .iter()
            .zip(&signature.inputs)
            .filter_map(|(parameter, input)| self.parameter(parameter, input))
            .collect();
        self.function_body(function);
        let returns = Some(signature.returns.lowered()).filter(|_| signature.returns != Ty::Void);
        self.emit(StatementKind::Return(returns.clone().map(Expr::zero)), function.name.span);
        self.pass.frames.pop();
        let body = std::mem::replace(&mut self.pass.code, caller).out;
        if !ir::is_pure(&body, |callee| {
            self.pass.instances.iter().any(|it| it.1 == callee && !self.knows(Fact::Impure, it.0.function))
        }) {
            self.learn(Fact::Impure, function.name.span);
        }
        let (name, site) = (function.name.text.clone(), self.site(function.name.span));
        let recursive = self.knows(Fact::Recursive, function.name.span);
        self.program.functions[id] =
            Function { name, parameters, returns, body, in_parallel: signature.parallel, recursive, site };
        id
    }

    pub(super) fn collection_parameter(&mut self, name: &str, item: &Ty) -> ir::CollectionId {
        let (name, item, role) = (name.to_owned(), item.lowered(), ir::Role::Plain);
        self.program.collections.alloc(ir::Collection { name, item, is_parameter: true, address_taken: false, role })
    }

    fn parameter(&mut self, parameter: &ast::Parameter, input: &Input) -> Option<Parameter> {
        let name = parameter.name.clone().unwrap_or(Name { text: "unnamed".to_owned(), span: parameter.ty.span });
        match input {
            Input::Collection(item) => {
                let id = self.collection_parameter(&name.text, item);
                let value = Value::Collection(self.program.load_collection(id), item.clone());
                parameter.name.iter().for_each(|name| self.bind(&name.text, name.span, Meaning::Value(value.clone())));
                Some(Parameter::Collection(id))
            }
            Input::Data(ty, copied_from) => {
                let local = self.program.add_local(&name.text, ty.lowered());
                if parameter.name.is_some() {
                    let declared = self.variable(
                        &name,
                        ty.clone(),
                        Some(self.program.load_local(local)),
                        Self::traits(parameter, *copied_from),
                    );
                    let is_argv =
                        self.pass.frames.len() == 1 && !self.pass.code.uncalled && matches!(ty, Ty::Pointer(_));
                    if let Some(Location::Local { local, .. }) =
                        self.report(declared).map(|place| place.location).filter(|_| is_argv)
                    {
                        self.pass.argv = Some(local).filter(|local| self.pass.fixed.contains(local));
                    }
                }
                Some(Parameter::Value(local))
            }
            _ => None,
        }
    }

    /// The globals, and then `main`.
    pub(super) fn entry(&mut self, root: usize) -> Checked<()> {
        let module = &self.modules[root];
        let Some(main) = module.functions.iter().find(|function| function.name.text == "main") else {
            return fail(
                error(module.span, "the program has no `main`").help("add `int main(int argc, char *argv[]) { ... }`"),
            );
        };
        self.pass.called.insert(main.name.span);
        let mut signature = self.signature((root, main), None)?;
        let inputs = [Input::Data(INT, None), Input::Data(CHAR.pointer_to().pointer_to(), None)];
        if !inputs.starts_with(&signature.inputs) || !matches!(signature.returns, Ty::Void | INT) {
            return fail(
                error(main.name.span, "`main` has the wrong type")
                    .help("write `int main(int argc, char *argv[])` or `int main()`"),
            );
        }
        signature.returns = INT;
        let id = self.instance((root, main), &signature);
        for (name, scalar) in
            [("argc", Scalar::I32), ("argv", Scalar::Pointer)].into_iter().skip(signature.inputs.len())
        {
            let local = self.program.add_local(name, scalar.into());
            self.program.functions[id].parameters.push(Parameter::Value(local));
        }
        self.program.functions[id].body.splice(..0, std::mem::take(&mut self.pass.prologue));
        Ok(())
    }

    /// Finds what faults it can without knowing their graphs.
    pub(super) fn uncalled_functions(&mut self, root: usize) {
        self.pass.code.uncalled = true;
        for function in &self.modules[root].functions {
            if self.pass.called.insert(function.name.span) {
                let signature = self.signature((root, function), None);
                if let Some(signature) = self.report(signature) {
                    self.instance((root, function), &signature);
                }
            }
        }
    }
}
