//! The functions that a kernel calls, each written once. They only compute numbers, as the checker has inlined all others.
//!
//! A function can pause as the body does. It then remembers its own pause point, and the call is made again on resuming.

use super::entries::function;
use super::steps::{Step, without_parentheses};
use super::{Shader, ShaderResult};
use crate::ir::*;
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Functions {
    pub text: String,
    /// Their variables that are live across a pause.
    pub saved: Vec<(String, Type)>,
    /// Each one's name, and whether it can pause.
    written: BTreeMap<FunctionId, (String, bool)>,
    /// The names of those that are being written.
    open: Vec<String>,
}

impl Shader<'_> {
    fn write_function(&mut self, id: FunctionId) -> ShaderResult<(String, bool)> {
        let Function { name, parameters, returns, body, .. } = &self.program.functions[id];
        let (name, earlier_pause_points, mut head) = (self.name(name), self.pause_points, Vec::new());
        self.functions.open.push(name.clone());
        let (steps, ()) = self.capture(|this| {
            for (position, parameter) in parameters.iter().enumerate() {
                let Parameter::Value(local) = *parameter else {
                    unreachable!("the checker inlines what takes a Collection")
                };
                head.push(format!("given_{position}: {}", this.type_name(&this.program.locals[local].ty)));
                this.declare_local(local, format!("given_{position}"));
            }
            this.block(body)
        })?;
        self.functions.open.pop();

        let resume_at = format!("{name}_resume_at");
        let (body, saved) = self.printed(steps, &resume_at)?;
        let loops = self.loop_count(&body);
        self.loop_counts.insert(format!("{name}_call"), loops);
        let can_pause = self.pause_points > earlier_pause_points;
        self.functions.saved.extend(saved.into_iter().chain(can_pause.then(|| (resume_at, Scalar::U32.into()))));
        let result = returns.iter().map(|ty| format!("var<private> {name}_result: {};\n", self.type_name(ty)));
        self.functions.text +=
            &(String::from_iter(result) + &function(&format!("fn {name}_call({})", head.join(", ")), [body]));
        self.functions.written.insert(id, (name.clone(), can_pause));
        Ok((name, can_pause))
    }

    /// Returns the result, if there is one.
    pub fn call(&mut self, id: FunctionId, arguments: &[Expr], site: Site) -> ShaderResult<Option<String>> {
        let Function { name, recursive, returns, .. } = &self.program.functions[id];
        if *recursive {
            let what = format!("call the recursive function `{name}`");
            return self.refuse(site, &what, "use a loop and a Collection as its stack");
        }
        let values = arguments.iter().map(|argument| self.expr(argument)).collect::<ShaderResult<Vec<_>>>()?;
        let (name, can_pause) = match self.functions.written.get(&id) {
            Some(known) => known.clone(),
            None => self.write_function(id)?,
        };
        let call =
            format!("{name}_call({});", Vec::from_iter(values.iter().map(|it| without_parentheses(it))).join(", "));
        match can_pause {
            true => self.pause_point(Some(call), &format!("{name}_resume_at != 0u")),
            false => self.line(call),
        }
        Ok(returns.as_ref().map(|_| format!("{name}_result")))
    }

    pub fn leave_function(&mut self, result: Option<&Expr>) -> ShaderResult<()> {
        let name = self.functions.open.last().cloned().expect("a kernel has no `return` of its own");
        if let Some(value) = result.map(|result| self.expr(result)).transpose()? {
            self.line(format!("{name}_result = {};", without_parentheses(&value)));
        }
        self.out.push(Step::Line("return;".to_owned()));
        Ok(())
    }
}
