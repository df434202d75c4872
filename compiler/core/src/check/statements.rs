//! C's statements.

use super::scope::Exit;
use super::types::Ty;
use super::{Checked, Checker, MAX_STATEMENTS, fail};
use crate::ir::{self, Block, Comparison, Expr, Place, Scalar, StatementKind as Ir};
use falcon_syntax::ast::{self, Statement, StatementKind};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

impl Checker<'_> {
    pub(super) fn statements(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    pub(super) fn statement(&mut self, statement: &Statement) {
        let outcome = match self.pass.emitted {
            ..MAX_STATEMENTS => self.nested(statement.span, |this| this.try_statement(statement)),
            _ => fail(
                error(self.modules[self.modules.len() - 1].span, "the program is too large once its calls are inlined")
                    .help("functions that take points or pointers are copied to each call; make fewer of those calls"),
            ),
        };
        self.report(outcome);
    }

    pub(super) fn block(&mut self, statement: &Statement) -> Block {
        self.capture(|this| this.scoped(|this| this.statement(statement))).0
    }

    /// An error in a condition does not keep the statements under it from being checked.
    pub(super) fn test(&mut self, condition: &ast::Expr) -> Expr {
        let test = self.condition(condition);
        self.report(test).unwrap_or(Expr::truth(true))
    }

    fn try_statement(&mut self, statement: &Statement) -> Checked<()> {
        let span = statement.span;
        match &statement.kind {
            StatementKind::Empty => {}
            StatementKind::Expression(expr) => self.effect(expr)?,
            StatementKind::Declaration(declaration) => self.declaration(declaration),
            StatementKind::Block(inner) => self.scoped(|this| this.statements(inner)),
            StatementKind::If(test, then, None) if self.is_filtered_reduction(test, then) => {
                self.reduction(then, Some(test))?
            }
            StatementKind::If(condition, then, otherwise) => {
                let test = self.test(condition);
                let (then, otherwise) = (self.block(then), otherwise.as_ref().map(|it| self.block(it)));
                self.emit(Ir::If(test, then, otherwise.unwrap_or_default()), condition.span);
            }
            StatementKind::Loop { start, condition, step, body } => self.scoped(|this| {
                start.iter().for_each(|start| this.statement(start));
                this.repeat(condition.as_ref(), body, step.as_ref(), None, span);
            }),
            StatementKind::DoWhile(body, condition) => self.repeat(None, body, None, Some(condition), span),
            StatementKind::Switch(subject, body) => self.switch(subject, body, span)?,
            StatementKind::Case(_) => return fail(error(span, "this label is not directly inside a `switch`")),
            StatementKind::Break => self.leave(span)?,
            StatementKind::Continue => self.go_on(span)?,
            StatementKind::Return(value) => self.give_back(value.as_ref(), span)?,
            StatementKind::Goto => {
                return fail(
                    error(span, "`goto` and its labels are not supported")
                        .help("use a loop with `break` or `continue`, or a function with `return`"),
                );
            }
            StatementKind::ForEach(each) => self.for_each(each)?,
            StatementKind::Sections(sections) => self.sections(sections, span)?,
            StatementKind::Reduce { .. } => self.reduction(statement, None)?,
        }
        Ok(())
    }

    fn repeat(
        &mut self,
        before: Option<&ast::Expr>,
        body: &Statement,
        step: Option<&ast::Expr>,
        after: Option<&ast::Expr>,
        span: Span,
    ) {
        let (label, round) = (self.program.add_label("repeat"), self.program.add_label("round"));
        let leave_unless = |this: &mut Self, condition: Option<&ast::Expr>| {
            if let Some(condition) = condition {
                let (test, site) = (this.test(condition).negated(), this.site(condition.span));
                this.pass.code.out.push(ir::Statement::break_if(test, label, site));
            }
        };
        let (whole, ()) = self.capture(|this| {
            leave_unless(this, before);
            let exit = Exit::Loop { label, step: step.or(after).map(|_| round) };
            let body = this.inside(exit, |this| this.block(body));
            this.emit(Ir::Block(round, body), span);
            if let Some(step) = step {
                let outcome = this.effect(step);
                this.report(outcome);
            }
            leave_unless(this, after);
        });
        self.emit(Ir::Loop(label, whole), Span { end: span.start + 2, ..span });
    }

    /// Finds the number of the case to start at, and then runs each case from that one on.
    fn switch(&mut self, subject: &ast::Expr, body: &[Statement], span: Span) -> Checked<()> {
        let value = self.value(subject)?;
        let value = self.as_integer(value, subject.span)?;
        let value = self.pin("subject", value.clone().cast(value.scalar().promoted()), span);
        let is_case = |statement: &Statement| matches!(statement.kind, StatementKind::Case(_));
        let (preamble, body) = body.split_at(body.iter().position(is_case).unwrap_or(body.len()));
        let cases: Vec<_> = body.chunk_by(|_, next| !is_case(next)).collect();

        let mut labels: Vec<(Option<Expr>, Span)> = Vec::new();
        for case in &cases {
            let StatementKind::Case(label) = &case[0].kind else { unreachable!("each case starts with its label") };
            let label = label.as_ref().map(|label| self.constant_integer(label, "a `case`")).transpose()?;
            let label = label.map(|label| Expr::number(value.scalar(), label));
            if let Some((_, earlier)) = labels.iter().find(|other| other.0 == label) {
                return fail(
                    error(case[0].span, "this case appears twice").also(*earlier, "first here").help("merge the two"),
                );
            }
            labels.push((label, case[0].span));
        }
        let position = |index: usize| Expr::number(Scalar::I32, index as i64);
        let default = labels.iter().position(|label| label.0.is_none()).unwrap_or(labels.len());
        let start = self.temporary("case", position(default), span);
        for (index, label) in labels.into_iter().enumerate().filter_map(|(index, label)| Some((index, label.0?))) {
            let (found, ()) = self.capture(|this| this.emit(Ir::Store(Place::local(start), position(index)), span));
            self.emit(Ir::If(value.clone().compare(Comparison::Eq, label), found, Vec::new()), span);
        }

        let label = self.program.add_label("switch");
        let (whole, ()) = self.capture(|this| {
            this.scoped(|this| {
                for statement in preamble {
                    match statement.kind {
                        StatementKind::Declaration(_) | StatementKind::Empty => this.statement(statement),
                        _ => this.warn(warning(statement.span, "this never runs").help("put it under a `case`")),
                    }
                }
                for (index, case) in cases.iter().enumerate() {
                    let check = |this: &mut Self| this.inside(Exit::Switch(label), |this| this.statements(&case[1..]));
                    let (body, ()) = this.capture(|this| this.scoped(check));
                    let reached = this.program.load_local(start).compare(Comparison::Le, position(index));
                    this.emit(Ir::If(reached, body, Vec::new()), case[0].span);
                }
            });
        });
        self.emit(Ir::Block(label, whole), span);
        Ok(())
    }

    fn leave(&mut self, span: Span) -> Checked<()> {
        match self.frame().exits.last().copied() {
            Some(Exit::Loop { label, .. } | Exit::InOrder(label, _) | Exit::Switch(label)) => {
                self.emit(Ir::Break(label), span)
            }
            Some(Exit::Kernel(_, header)) => {
                return fail(
                    error(span, "cannot `break` out of a parallel loop")
                        .also(header, "its iterations run in no order, so none comes after this one")
                        .help("`continue` ends this iteration; to stop early, use a `for` loop"),
                );
            }
            Some(Exit::Section) => {
                return fail(
                    error(span, "cannot `break` out of a section").help("set a flag, and test it after the sections"),
                );
            }
            None => return fail(error(span, "this `break` is not inside a loop or a `switch`")),
        }
        Ok(())
    }

    fn go_on(&mut self, span: Span) -> Checked<()> {
        match self.frame().exits.iter().rfind(|exit| !matches!(exit, Exit::Switch(_))).copied() {
            Some(Exit::Loop { step: Some(round), .. }) => self.emit(Ir::Break(round), span),
            Some(Exit::Loop { label, .. } | Exit::Kernel(label, _) | Exit::InOrder(label, _)) => {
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

    fn give_back(&mut self, value: Option<&ast::Expr>, span: Span) -> Checked<()> {
        match self.frame().exits.iter().rfind(|exit| !matches!(exit, Exit::Loop { .. } | Exit::Switch(_))).copied() {
            Some(Exit::InOrder(label, header)) => {
                value.into_iter().try_for_each(|value| self.effect(value))?;
                let lost = if value.is_some() { ", and its value is lost" } else { "" };
                self.warn(
                    warning(span, format!("this `return` ends only one iteration{lost}"))
                        .also(header, "this loop goes on with the next neighbour")
                        .help("to leave the function, `break` here and `return` after the loop; otherwise write `continue`"),
                );
                self.emit(Ir::Continue(label), span);
                return Ok(());
            }
            Some(Exit::Kernel(label, header)) => {
                if let Some(value) = value {
                    self.effect(value)?;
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
                super::values::Value::Void => None,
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
                    let message =
                        format!("this `{}` becomes an `int`, because the function has no return type", self.spell(ty));
                    self.warn(warning(value.span, message).help(format!(
                        "write `{} {}(...)`",
                        self.spell(ty),
                        function.name.text
                    )));
                }
                self.note_located(&result, &returns, function.name.span);
                Some(self.convert(result, &returns, value.span)?)
            }
            (None, Ty::Void) => None,
            (None, _) if function.name.text == "main" || function.returns.specifiers.is_empty() => {
                Some(Expr::zero(returns.lowered()))
            }
            (None, _) => {
                return fail(error(
                    span,
                    format!("this function must return a value of type `{}`", self.spell(&returns)),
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
