//! Statements, in WGSL.

use super::steps::{Label, Step, without_parentheses};
use super::{Fault, Shader, ShaderResult};
use crate::ir::*;

impl Shader<'_> {
    pub fn block(&mut self, block: &[Statement]) -> ShaderResult<()> {
        block.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> ShaderResult<()> {
        let site = statement.site;
        match &statement.kind {
            _ if self.controller.is_some() && self.steer(statement)? => {}
            StatementKind::Let(local, value) => {
                self.pointers.extend(
                    self.invariant_pointer(value)
                        .filter(|_| !self.assigned.contains(local))
                        .map(|pointer| (*local, pointer)),
                );
                let value = self.expr(value)?;
                self.declare_local(*local, value);
            }
            StatementKind::Reserve(..) => {
                return self.refuse(
                    site,
                    "keep the address of a variable, or use it as a string",
                    "pass the address straight to a function",
                );
            }
            StatementKind::Declare(Resource::Collection(collection)) => self.declare_bag(*collection, site)?,
            StatementKind::Store(place @ Place::Local { .. }, value) => {
                let (value, place) = (self.expr(value)?, self.local_place(place)?);
                self.line(format!("{place} = {};", without_parentheses(&value)));
            }
            StatementKind::Store(Place::Column { column, .. }, _) if self.flag_value(*column).is_some() => {
                let name = self.column(*column);
                self.line(format!("{name}_raised = true;"));
            }
            StatementKind::Store(place, value) => self.store(place, value, site)?,
            StatementKind::Update(update) => self.update(update, site)?,
            StatementKind::Do { action, arguments, result } => {
                let value = self.action(*action, arguments, result.is_some(), site)?;
                result.iter().zip(value).for_each(|(&local, value)| self.declare_local(local, value));
            }
            StatementKind::If(test, then, otherwise) => {
                let test = self.expr(test)?;
                let (then, otherwise) =
                    (self.capture(|this| this.block(then))?.0, self.capture(|this| this.block(otherwise))?.0);
                self.out.push(Step::If(test, then, otherwise));
            }
            StatementKind::Block(label, body) => {
                let (body, ()) = self.capture(|this| this.block(body))?;
                self.out.push(Step::Block(Label::Ir(*label), body));
            }
            StatementKind::Loop(label, body) => self.repeat(Label::Ir(*label), |this| this.block(body))?,
            StatementKind::ForEach(each) => self.for_each(each, site)?,
            StatementKind::Break(label) => self.out.push(Step::Break(Label::Ir(*label))),
            StatementKind::Continue(label) => self.out.push(Step::Continue(Label::Ir(*label))),
            StatementKind::Return(value) => self.leave_function(value.as_ref())?,
            StatementKind::Declare(_) | StatementKind::Sections(_) | StatementKind::Barrier => {
                unreachable!("a kernel has none of these")
            }
        }
        Ok(())
    }

    /// Returns the result, if there is one.
    fn action(
        &mut self,
        action: Action,
        arguments: &[Expr],
        is_used: bool,
        site: Site,
    ) -> ShaderResult<Option<String>> {
        match action {
            Action::Evaluate => {
                let value = self.expr(&arguments[0])?;
                self.line(format!("_ = {};", without_parentheses(&value)));
            }
            Action::Call(function) => return self.call(function, arguments, site),
            Action::Collection(action) => return self.collection_action(action, arguments, is_used, site),
            Action::Union(set) => return self.union(set, arguments).map(Some),
            Action::Library(function @ (Library::Fail | Library::Exit)) => {
                let (fault, value) = match &arguments[0].kind {
                    ExprKind::Text(message) if function == Library::Fail => {
                        (Fault::Message(String::from_utf8_lossy(message).into_owned()), "0".to_owned())
                    }
                    _ => (Fault::Plain("Exit"), self.expr(&arguments[0])?),
                };
                let fault = self.fault(fault, site);
                self.line(format!("raise_fault({fault}u, i64_of_i32({}), 0u);", without_parentheses(&value)));
                self.line("return;".to_owned());
            }
            Action::Library(Library::Rand | Library::Srand) => {
                return self.refuse(site, "call `rand`", "call `random(seed, i)`");
            }
            Action::Library(Library::Clock) => {
                return self.refuse(site, "read the clock", "read it before and after the loop");
            }
            Action::Library(Library::Parallelism) => {
                return self.refuse(site, "call `parallelism`", "call it before the loop");
            }
            Action::Library(Library::Malloc | Library::Realloc | Library::Free) => {
                return self.refuse(site, "allocate or free memory", "declare a Collection in the loop");
            }
            Action::Library(_) => {
                return self.refuse(
                    site,
                    "do input or output",
                    "store the values in a property and print them with a `for` loop",
                );
            }
            Action::Graph(..) | Action::Mutate(..) | Action::Column(..) => unreachable!("a kernel has none of these"),
        }
        Ok(None)
    }

    fn union(&mut self, set: ColumnId, points: &[Expr]) -> ShaderResult<String> {
        let (set, label) = (self.column(set), self.label());
        let (first, second) = (self.expr(&points[0])?, self.expr(&points[1])?);
        let [first, second] = [first, second].map(|point| self.declare("root", Scalar::Point, point, true));
        self.repeat(label, |this| {
            [&first, &second]
                .into_iter()
                .for_each(|root| this.pause_point(Some(format!("{root} = {set}_find({root});")), "is_stalled"));
            this.break_if(format!("{first} == {second}"), label);
            this.line(format!(
                "{set}_swap(min({first}, {second}), 0u, max({first}, {second}) - min({first}, {second}));"
            ));
            this.break_if("was_swapped".to_owned(), label);
            Ok(())
        })?;
        Ok(format!("({first} != {second})"))
    }
}
