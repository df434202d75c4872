//! Function definitions. Each signature with which a function is called becomes an IR function of its own, an instance.

use super::signatures::{Callee, ParameterBinding, Signature};
use super::variables::VariableOptions;
use crate::check::facts::Fact;
use crate::check::scope::{Frame, Meaning, Scope};
use crate::check::types::{CHAR, Container, INT, Location, Parent, Ty, Value};
use crate::check::{Checked, Checker, FunctionState, fail};
use crate::ir::{self, Expr, Function, FunctionId, Parameter, Scalar, StatementKind};
use falcon_syntax::ast::{self, Name, has_word};
use falcon_syntax::diagnostic::{error, warning};

impl<'a> Checker<'a> {
    /// Starts the scope of a call, with the graphs, Sets and properties bound to their parameters.
    pub fn push_frame(&mut self, (module, function): Callee<'a>, signature: &Signature) {
        let (graphs, returns) = (signature.graphs(self), signature.returns.clone());
        self.pass.frames.push(Frame {
            function: Some(function),
            scopes: vec![Scope::new()],
            graphs,
            returns,
            call: signature.call,
            ..Frame::top_level(module)
        });
        for (parameter, input) in function.parameters.iter().zip(&signature.inputs) {
            let Some(name) = &parameter.name else { continue };
            let value = match *input {
                ParameterBinding::Graph(graph) if parameter.ty.shape.pointers > 0 => {
                    Value::Address(Value::Graph(graph).into())
                }
                ParameterBinding::Graph(graph) => Value::Graph(graph),
                ParameterBinding::Set(set, graph) if parameter.ty.shape.pointers > 0 => {
                    Value::Address(Value::Set(set, graph).into())
                }
                ParameterBinding::Set(set, graph) => Value::Set(set, graph),
                ParameterBinding::Property(id) => {
                    self.frame_mut().properties.push((name.text.clone(), id));
                    self.note_property(name.span, &name.text, id);
                    continue;
                }
                ParameterBinding::Collection(_) | ParameterBinding::Data(..) => continue,
            };
            self.bind(&name.text, name.span, Meaning::Value(value));
        }
    }

    pub fn parameter_options(parameter: &ast::Parameter, copied_from: Parent) -> VariableOptions {
        let constant = has_word(&parameter.ty.specifiers, "const")
            && parameter.ty.shape.pointers == 0
            && parameter.ty.shape.suffixes.is_empty();
        VariableOptions { constant, has_static_storage: false, copied_from }
    }

    pub fn function_body(&mut self, function: &ast::Function) {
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

    /// The IR function for this signature. The body is checked when the signature is first met.
    pub fn instance(&mut self, callee: Callee<'a>, signature: &Signature) -> FunctionId {
        if let Some((_, known)) = self.pass.instances.iter().find(|(known, _)| known == signature) {
            return *known;
        }
        let function = callee.1;
        let id = self.program.functions.alloc(Function::default());
        self.pass.instances.push((signature.clone(), id));
        self.program.live_functions.extend((!self.pass.code.uncalled).then_some(id));
        let Signature { parallel, in_foreach, .. } = *signature;
        let code =
            FunctionState { parallel, in_foreach, uncalled: self.pass.code.uncalled, ..FunctionState::default() };
        let caller = std::mem::replace(&mut self.pass.code, code);
        self.push_frame(callee, signature);
        let parameters = function
            .parameters
            .iter()
            .zip(&signature.inputs)
            .flat_map(|(parameter, input)| self.parameter(parameter, input))
            .collect();
        self.function_body(function);
        let returns = Some(signature.returns.lowered()).filter(|_| signature.returns != Ty::Void);
        self.emit(StatementKind::Return(returns.clone().map(Expr::zero)), function.name.span);
        let site = self.site(function.name.span);
        self.pass.frames.pop();
        let body = std::mem::replace(&mut self.pass.code, caller).out;
        if !ir::is_pure(&body, |callee| {
            self.pass
                .instances
                .iter()
                .any(|(signature, instance)| *instance == callee && !self.knows(Fact::Impure, signature.function))
        }) {
            self.learn(Fact::Impure, function.name.span);
        }
        let name = function.name.text.clone();
        let recursive = self.knows(Fact::Recursive, function.name.span);
        self.program.functions[id] = Function {
            name,
            parameters,
            returns,
            body,
            in_parallel: signature.parallel,
            recursive,
            site,
            combine_test: None,
        };
        id
    }

    pub fn collection_parameter(&mut self, name: &str, item: &Ty) -> ir::CollectionId {
        let (name, item, role) = (name.to_owned(), item.lowered(), ir::CollectionRole::Plain);
        self.program.collections.alloc(ir::Collection { name, item, is_parameter: true, address_taken: false, role })
    }

    fn parameter(&mut self, parameter: &ast::Parameter, input: &ParameterBinding) -> Vec<Parameter> {
        let name = parameter.name.clone().unwrap_or(Name { text: "unnamed".to_owned(), span: parameter.ty.span });
        match input {
            ParameterBinding::Collection(item) => {
                let id = self.collection_parameter(&name.text, item);
                let value = Value::Collection(self.program.load_collection(id), item.clone());
                parameter.name.iter().for_each(|name| self.bind(&name.text, name.span, Meaning::Value(value.clone())));
                let is_map = matches!(item, Ty::Entry(Container::Map, _));
                let table = is_map.then(|| self.collection_parameter(&format!("{}_table", name.text), &INT));
                self.pass.map_tables.extend(table.map(|table| (id, table)));
                // A parallel loop passes only its own.
                if self.pass.code.parallel && matches!(item, Ty::Entry(..)) {
                    self.pass.code.private_collections.extend([id].into_iter().chain(table));
                }
                [id].into_iter().chain(table).map(Parameter::Collection).collect()
            }
            ParameterBinding::Data(ty, copied_from) => {
                let local = self.program.add_local(&name.text, ty.lowered());
                if parameter.name.is_some() {
                    let declared = self.declare_variable(
                        &name,
                        ty.clone(),
                        Some(self.program.load_local(local)),
                        Self::parameter_options(parameter, *copied_from),
                    );
                    let is_argv =
                        self.pass.frames.len() == 1 && !self.pass.code.uncalled && matches!(ty, Ty::Pointer(_));
                    if let Some(Location::Local { local, .. }) =
                        self.report(declared).map(|place| place.location).filter(|_| is_argv)
                    {
                        self.pass.argv = Some(local).filter(|local| self.pass.immutable_locals.contains(local));
                    }
                }
                vec![Parameter::Value(local)]
            }
            _ => Vec::new(),
        }
    }

    /// Builds the entry of a program: it creates the globals, and goes on as `main`.
    pub fn entry(&mut self, root: usize) -> Checked<()> {
        let module = &self.modules[root];
        let Some(main) = module.functions.iter().find(|function| function.name.text == "main") else {
            return fail(
                error(module.span, "the program has no `main`").help("add `int main(int argc, char *argv[]) { ... }`"),
            );
        };
        self.pass.called.insert(main.name.span);
        let mut signature = self.signature((root, main), None)?;
        let inputs = [ParameterBinding::Data(INT, None), ParameterBinding::Data(CHAR.pointer_to().pointer_to(), None)];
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

    /// Checks the functions that nothing calls, as far as that is possible without knowing their graphs.
    pub fn uncalled_functions(&mut self, root: usize) {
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
