//! The symbol table: nested scopes, a frame for each call being checked, and what modules import from each other.

use super::types::{PropertyId, Ty, Value};
use super::{Checked, Checker, fail};
use crate::ir::{GraphId, LabelId, LocalId};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;
use std::collections::BTreeMap;

/// A struct's or enum's tag is kept as `struct tag` or `enum tag`.
pub type Scope = BTreeMap<String, Binding>;

#[derive(Clone)]
pub struct Binding {
    pub meaning: Meaning,
    pub span: Span,
}

#[derive(Clone)]
pub enum Meaning {
    Value(Value),
    /// A variable without storage, whose uses are replaced by its first value. It gets storage once a pass sees it
    /// change.
    Alias(Value),
    /// An enum's constant, which importers see too.
    Enumerator(Value),
    Type(Ty),
    /// Its declaration had an error, so its uses report no more.
    Invalid,
}

/// A function whose body is being checked, or the top level of a module.
pub struct Frame<'a> {
    pub module: usize,
    pub function: Option<&'a ast::Function>,
    pub scopes: Vec<Scope>,
    pub jump_targets: Vec<JumpTarget>,
    pub returns: Ty,
    /// For an inlined call: the block to leave and the local to set on `return`.
    pub inlined: Option<(LabelId, Option<LocalId>)>,
    /// The graphs that were passed to it.
    pub graphs: Vec<GraphId>,
    /// Its property parameters, under the names that it gives them.
    pub properties: Vec<(String, PropertyId)>,
    pub call: OuterCall,
}

/// The calls by which code that the user has not written was reached.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct OuterCall {
    /// Where the user's code enters the library.
    pub of_library: Option<Span>,
    /// Where other code enters the prelude.
    pub of_prelude: Option<Span>,
}

/// An enclosing statement that `break`, `continue` or `return` must take into account.
#[derive(Clone, Copy)]
pub enum JumpTarget {
    /// If there is a `step`, `continue` leaves that block to get to the `for` loop's third part.
    Loop {
        label: LabelId,
        step: Option<LabelId>,
    },
    Switch(LabelId),
    /// The outermost `foreach`, with the span of its header.
    Kernel(LabelId, Span),
    /// An outermost `foreach` that runs its iterations in order.
    InOrder(LabelId, Span),
    Section,
}

impl Frame<'_> {
    pub fn top_level(module: usize) -> Self {
        Self {
            module,
            function: None,
            scopes: Vec::new(),
            jump_targets: Vec::new(),
            returns: Ty::Void,
            inlined: None,
            graphs: Vec::new(),
            properties: Vec::new(),
            call: OuterCall::default(),
        }
    }
}

fn is_exported(function: &ast::Function) -> bool {
    function.name.text != "main" && !ast::has_word(&function.returns.specifiers, "static")
}

impl<'a> Checker<'a> {
    pub fn frame(&self) -> &Frame<'a> {
        self.pass.frames.last().expect("code is checked inside a frame")
    }

    pub fn frame_mut(&mut self) -> &mut Frame<'a> {
        self.pass.frames.last_mut().expect("code is checked inside a frame")
    }

    pub fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        self.frame_mut().scopes.push(Scope::new());
        let result = check(self);
        self.frame_mut().scopes.pop();
        result
    }

    pub fn with_jump_target<T>(&mut self, jump_target: JumpTarget, check: impl FnOnce(&mut Self) -> T) -> T {
        self.frame_mut().jump_targets.push(jump_target);
        let result = check(self);
        self.frame_mut().jump_targets.pop();
        result
    }

    /// For a call at `span` of a function of this module.
    pub fn outer_call(&self, module: usize, span: Span) -> OuterCall {
        let (own, callee, outer) = (&self.modules[self.frame().module], &self.modules[module], self.frame().call);
        OuterCall {
            of_library: if own.is_library { outer.of_library } else { Some(span) }.filter(|_| callee.is_library),
            of_prelude: outer.of_prelude.or(Some(span)).filter(|_| callee.is_prelude),
        }
    }

    pub fn outermost_foreach(&self) -> Option<JumpTarget> {
        let mut jump_targets = self.pass.frames.iter().flat_map(|frame| &frame.jump_targets);
        jump_targets
            .find(|jump_target| matches!(jump_target, JumpTarget::Kernel(..) | JumpTarget::InOrder(..)))
            .copied()
    }

    pub fn bind(&mut self, key: &str, span: Span, meaning: Meaning) {
        let frame = self.pass.frames.last_mut().expect("code is checked inside a frame");
        let scope = frame.scopes.last_mut().unwrap_or(&mut self.pass.globals[frame.module]);
        if let Some(earlier) = scope.insert(key.to_owned(), Binding { meaning, span })
            && earlier.span != span
        {
            let diagnostic =
                error(span, format!("`{key}` is declared twice")).also(earlier.span, "first declared here");
            self.report::<()>(fail(diagnostic.help("rename one of them, or remove the type to assign instead")));
        }
        self.note_binding(span, key);
    }

    /// The innermost first.
    fn scopes(&self) -> impl Iterator<Item = &Scope> {
        self.frame().scopes.iter().rev().chain([&self.pass.globals[self.frame().module]])
    }

    pub fn lookup(&self, key: &str) -> Option<&Binding> {
        self.scopes().find_map(|scope| scope.get(key)).or_else(|| self.imported(self.frame().module, key))
    }

    pub fn imported(&self, module: usize, key: &str) -> Option<&Binding> {
        self.modules[module].imports.iter().find_map(|&import| {
            let own = self.pass.globals[import].get(key);
            own.filter(|binding| matches!(binding.meaning, Meaning::Type(_) | Meaning::Enumerator(_)))
                .or_else(|| self.imported(import, key))
        })
    }

    pub fn visible_names(&self) -> impl Iterator<Item = (&str, &Meaning)> {
        self.scopes().flatten().map(|(name, binding)| (name.as_str(), &binding.meaning))
    }

    pub fn visible_graphs(&self) -> Vec<GraphId> {
        let mut graphs = self.frame().graphs.clone();
        for (_, meaning) in self.visible_names() {
            if let Meaning::Value(Value::Graph(graph)) = meaning
                && !graphs.contains(graph)
            {
                graphs.push(*graph);
            }
        }
        graphs
    }

    /// The functions that a module's importers can call.
    pub fn exports(&self, module: usize) -> impl Iterator<Item = &'a ast::Function> + use<'a> {
        self.modules[module].functions.iter().filter(|function| is_exported(function))
    }

    /// The module's own functions, and then those that it imports; each with its module.
    pub fn visible_functions(&self) -> Vec<(usize, &'a ast::Function)> {
        let module = self.frame().module;
        let own = self.modules[module].functions.iter().map(|function| (module, function));
        let imports = self.modules[module].imports.iter();
        own.chain(imports.flat_map(|&import| self.exports(import).map(move |function| (import, function)))).collect()
    }

    pub fn function_named(&self, name: &Name) -> Checked<Option<(usize, &'a ast::Function)>> {
        let mut found = self.visible_functions();
        found.retain(|(_, function)| function.name.text == name.text);
        // So a function that the library gains takes no name from a program.
        if found.iter().any(|&(module, _)| !self.modules[module].is_library) {
            found.retain(|&(module, _)| !self.modules[module].is_library);
        }
        let mut found = found.into_iter();
        let Some(first @ (module, _)) = found.next() else { return Ok(None) };
        match found.find(|&(other, _)| other != module) {
            Some((other, _)) if module != self.frame().module => {
                let (first, other, text) = (&self.modules[module].name, &self.modules[other].name, &name.text);
                fail(
                    error(name.span, format!("both `{first}` and `{other}` have a function `{text}`"))
                        .help(format!("say which one: `{first}.{text}(...)`")),
                )
            }
            _ => {
                self.note_function(name.span, first.1);
                Ok(Some(first))
            }
        }
    }

    pub fn check_function_names(&mut self, module: &ast::Module) {
        let mut seen = BTreeMap::new();
        for function @ ast::Function { name, .. } in &module.functions {
            self.note_function(name.span, function);
            if let Some(earlier) = seen.insert(&name.text, name.span) {
                let diagnostic = error(name.span, format!("the function `{}` is defined twice", name.text));
                self.report::<()>(fail(diagnostic.also(earlier, "first defined here").help("rename one of them")));
            }
        }
    }
}
