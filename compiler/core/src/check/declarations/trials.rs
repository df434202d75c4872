//! For an editor, calls each function that nothing calls with made-up arguments, so that all names get their meaning.

use super::inference::is_inferred;
use crate::check::Checker;
use crate::check::scope::{Frame, Scope};
use falcon_syntax::ast::{self, has_word};

impl<'a> Checker<'a> {
    /// Unless the module `stands_alone`, a function may rely on properties that its callers declare.
    pub fn try_uncalled_functions(&mut self, root: usize, stands_alone: bool) {
        let has_failed = self.pass.failed;
        // Callers mostly follow what they call.
        for function in self.modules[root].functions.iter().rev() {
            if !self.known.callees.contains(&function.name.span) && function.name.text != "main" {
                self.pass.code.uncalled = !(stands_alone && super::is_public(function));
                self.try_function(root, function);
            }
        }
        self.pass.failed = has_failed;
    }

    fn try_function(&mut self, root: usize, function: &'a ast::Function) {
        // What goes wrong may be the fault of a type that was made up.
        let is_guess = |parameter: &ast::Parameter| {
            is_inferred(&parameter.ty.specifiers)
                || has_word(&parameter.ty.specifiers, "Collection") && parameter.ty.shape.suffixes.is_empty()
        };
        let earlier = function.parameters.iter().any(is_guess).then(|| std::mem::take(&mut self.pass.diagnostics));
        self.pass.frames.push(Frame { scopes: vec![Scope::new()], ..Frame::top_level(root) });
        self.capture(|this| {
            let arguments = this.placeholder_arguments(function);
            let outcome =
                arguments.and_then(|arguments| this.call_with((root, function), arguments, function.name.span));
            this.report(outcome);
        });
        self.pass.frames.pop();
        earlier.into_iter().for_each(|earlier| self.pass.diagnostics = earlier);
    }
}
