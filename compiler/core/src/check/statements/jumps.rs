//! `break`, `continue` and `return`, whose meaning depends on the loops, sections and inlined calls around them.

use crate::check::scope::JumpTarget;
use crate::check::types::{Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Expr, Place, StatementKind as Ir};
use falcon_syntax::ast::{self};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

impl Checker<'_> {
    pub fn break_statement(&mut self, span: Span) -> Checked<()> {
        match self.frame().jump_targets.last().copied() {
            Some(JumpTarget::Loop { label, .. } | JumpTarget::InOrder(label, _) | JumpTarget::Switch(label)) => {
                self.emit(Ir::Break(label), span)
            }
            Some(JumpTarget::Kernel(_, header)) => {
                return fail(
                    error(span, "cannot `break` out of a parallel loop")
                        .also(header, "its iterations run in no order, so none comes after this one")
                        .help("`continue` ends this iteration; to stop early, write `serial foreach`"),
                );
            }
            Some(JumpTarget::Section) => {
                return fail(
                    error(span, "cannot `break` out of a section").help("set a flag, and test it after the sections"),
                );
            }
            None => return fail(error(span, "this `break` is not inside a loop or a `switch`")),
        }
        Ok(())
    }

    pub fn continue_statement(&mut self, span: Span) -> Checked<()> {
        match self
            .frame()
            .jump_targets
            .iter()
            .rfind(|jump_target| !matches!(jump_target, JumpTarget::Switch(_)))
            .copied()
        {
            Some(JumpTarget::Loop { step: Some(round), .. }) => self.emit(Ir::Break(round), span),
            Some(JumpTarget::Loop { label, .. } | JumpTarget::Kernel(label, _) | JumpTarget::InOrder(label, _)) => {
                self.emit(Ir::Continue(label), span)
            }
            Some(_) => {
                return fail(
                    error(span, "cannot `continue` out of a section").help("put the rest of the section under an `if`"),
                );
            }
            None => return fail(error(span, "this `continue` is not inside a loop")),
        }
        Ok(())
    }

    pub fn return_statement(&mut self, value: Option<&ast::Expr>, span: Span) -> Checked<()> {
        match self
            .frame()
            .jump_targets
            .iter()
            .rfind(|jump_target| !matches!(jump_target, JumpTarget::Loop { .. } | JumpTarget::Switch(_)))
            .copied()
        {
            Some(JumpTarget::InOrder(label, header)) => {
                value.into_iter().try_for_each(|value| self.evaluate_for_effect(value))?;
                let lost = if value.is_some() { ", and its value is lost" } else { "" };
                self.warn(
                    warning(span, format!("this `return` ends only one iteration{lost}"))
                        .also(header, "this loop goes on with the next neighbour")
                        .help("to leave the function, `break` here and `return` after the loop; otherwise write `continue`"),
                );
                self.emit(Ir::Continue(label), span);
                return Ok(());
            }
            Some(JumpTarget::Kernel(label, header)) => {
                if let Some(value) = value {
                    self.evaluate_for_effect(value)?;
                    self.warn(
                        warning(span, "this `return` ends one iteration, and its value is lost")
                            .also(header, "this loop is parallel")
                            .help("store the value in a variable, and return that after the loop"),
                    );
                }
                self.emit(Ir::Continue(label), span);
                return Ok(());
            }
            Some(_) => {
                return fail(
                    error(span, "cannot `return` out of a section").help("move the section's body into a function"),
                );
            }
            None => {}
        }
        let (returns, function) =
            (self.frame().returns.clone(), self.frame().function.expect("statements are in functions"));
        let result = match (value, &returns) {
            (Some(value), Ty::Void) => match self.value(value)? {
                Value::Void => None,
                _ => {
                    return fail(
                        error(value.span, format!("`{}` is `void`, so it cannot return a value", function.name.text))
                            .also(function.returns.span, "declared here")
                            .help("give the function a return type"),
                    );
                }
            },
            (Some(value), _) => {
                let result = self.value(value)?;
                if let (true, Some(ty @ Ty::Number(scalar))) = (function.returns.specifiers.is_empty(), result.ty())
                    && (scalar.is_float() || scalar.bytes() > 4)
                {
                    let message = format!(
                        "this `{}` becomes an `int`, because the function has no return type",
                        self.type_text(ty)
                    );
                    self.warn(warning(value.span, message).help(format!(
                        "write `{} {}(...)`",
                        self.type_text(ty),
                        function.name.text
                    )));
                }
                self.note_coordinates(&result, &returns, function.name.span);
                Some(self.convert(result, &returns, value.span)?)
            }
            (None, Ty::Void) => None,
            (None, _) if function.name.text == "main" || function.returns.specifiers.is_empty() => {
                Some(Expr::zero(returns.lowered()))
            }
            (None, _) => {
                return fail(error(
                    span,
                    format!("this function must return a value of type `{}`", self.type_text(&returns)),
                ));
            }
        };
        match self.frame().inlined {
            Some((label, target)) => {
                if let (Some(target), Some(result)) = (target, result) {
                    self.emit(Ir::Store(Place::local(target), result), span);
                }
                self.emit(Ir::Break(label), span);
            }
            None => self.emit(Ir::Return(result), span),
        }
        Ok(())
    }
}
