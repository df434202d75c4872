//! What a name stands for when it is used as a value, and the advice for a name that is unknown.

use crate::check::scope::Meaning;
use crate::check::types::{Value, constant, constant_names};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::GraphId;
use falcon_syntax::ast::Name;
use falcon_syntax::diagnostic::{Diagnostic, error};

impl Checker<'_> {
    pub fn name(&mut self, name: &Name) -> Checked<Value> {
        let text = &name.text;
        self.note_binding(name.span, text);
        match self.lookup(text).map(|binding| &binding.meaning) {
            Some(Meaning::Value(value) | Meaning::Alias(value) | Meaning::Enumerator(value)) => Ok(value.clone()),
            Some(Meaning::Type(_)) => fail(error(name.span, format!("`{text}` is a type, not a value"))),
            Some(Meaning::Invalid) => Err(Failed(None)),
            None if let Some(module) = self.module_named(text) => Ok(Value::Module(module)),
            None if let Some(constant) = constant(text) => Ok(constant),
            None if self.function_named(name).is_ok_and(|found| found.is_some()) => {
                fail(error(name.span, format!("`{text}` is a function")).help(format!("call it: `{text}(...)`")))
            }
            None => {
                let mut diagnostic = error(name.span, format!("unknown name `{text}`"));
                diagnostic = match self.known.properties.values().any(|property| property.name == *text) {
                    true => diagnostic.help(format!("`{text}` is a property: reach it through a point, as `p.{text}`")),
                    false => diagnostic.help(format!("declare it first, as in `int {text};`")),
                };
                let known = self.visible_names().map(|(name, _)| name).chain(constant_names());
                Err(self.unknown_name_error(name, diagnostic.suggest(text, known)))
            }
        }
    }

    /// Reports nothing if the name may be declared in text that could not be parsed.
    pub fn unknown_name_error(&self, name: &Name, diagnostic: Diagnostic) -> Failed {
        let skipped = self.modules.iter().flat_map(|module| &module.skipped).map(|&span| self.text(span));
        let mut words = skipped.flat_map(|text| text.split(|letter: char| !letter.is_alphanumeric() && letter != '_'));
        if words.any(|word| word == name.text) { Failed(None) } else { diagnostic.into() }
    }

    pub fn graph_named(&mut self, name: &Name) -> Checked<GraphId> {
        match self.name(name)? {
            Value::Graph(graph) => Ok(graph),
            Value::Address(target) if let Value::Graph(graph) = *target => Ok(graph),
            other => fail(self.type_mismatch("a Graph", &other, name.span)),
        }
    }

    fn module_named(&self, name: &str) -> Option<usize> {
        self.modules[self.frame().module].imports.iter().copied().find(|&import| self.modules[import].name == name)
    }
}
