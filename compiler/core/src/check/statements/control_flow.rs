//! Checks a statement by its kind, and handles C's `if`, loops and `switch`.

use crate::check::scope::JumpTarget;
use crate::check::{Checked, Checker, MAX_STATEMENTS, fail};
use crate::ir::{self, Block, Comparison, Expr, Place, Scalar, StatementKind as Ir};
use falcon_syntax::ast::{self, Statement, StatementKind};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

impl Checker<'_> {
    pub fn statements(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    pub fn statement(&mut self, statement: &Statement) {
        let outcome = match self.pass.emitted {
            ..MAX_STATEMENTS => self.with_depth_limit(statement.span, |this| this.try_statement(statement)),
            _ => fail(
                error(self.modules[self.modules.len() - 1].span, "the program is too large once its calls are inlined")
                    .help("functions that take points or pointers are copied to each call; make fewer of those calls"),
            ),
        };
        self.report(outcome);
    }

    pub fn block(&mut self, statement: &Statement) -> Block {
        self.capture(|this| this.scoped(|this| this.statement(statement))).0
    }

    /// An error in a condition does not keep the statements under it from being checked.
    pub fn condition_or_true(&mut self, condition: &ast::Expr) -> Expr {
        let test = self.condition(condition);
        self.report(test).unwrap_or(Expr::truth(true))
    }

    fn try_statement(&mut self, statement: &Statement) -> Checked<()> {
        let span = statement.span;
        match &statement.kind {
            StatementKind::Empty => {}
            StatementKind::Expression(expr) => self.evaluate_for_effect(expr)?,
            StatementKind::Declaration(declaration) => self.declaration(declaration),
            StatementKind::Block(inner) => self.scoped(|this| this.statements(inner)),
            StatementKind::If(test, then, None) if self.is_filtered_reduction(test, then) => {
                self.reduction(then, Some(test))?
            }
            StatementKind::If(condition, then, otherwise) => {
                let test = self.condition_or_true(condition);
                let (then, otherwise) = (self.block(then), otherwise.as_ref().map(|branch| self.block(branch)));
                self.emit(Ir::If(test, then, otherwise.unwrap_or_default()), condition.span);
            }
            StatementKind::Loop { start, condition, step, body } => self.scoped(|this| {
                start.iter().for_each(|start| this.statement(start));
                this.serial_loop(condition.as_ref(), body, step.as_ref(), None, span);
            }),
            StatementKind::DoWhile(body, condition) => self.serial_loop(None, body, None, Some(condition), span),
            StatementKind::Switch(subject, body) => self.switch(subject, body, span)?,
            StatementKind::Case(_) => return fail(error(span, "this label is not directly inside a `switch`")),
            StatementKind::Break => self.break_statement(span)?,
            StatementKind::Continue => self.continue_statement(span)?,
            StatementKind::Return(value) => self.return_statement(value.as_ref(), span)?,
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

    /// `while`, `for` and `do`. The condition is tested `before` or `after` the body.
    fn serial_loop(
        &mut self,
        before: Option<&ast::Expr>,
        body: &Statement,
        step: Option<&ast::Expr>,
        after: Option<&ast::Expr>,
        span: Span,
    ) {
        let (label, round) = (self.program.add_label("repeat"), self.program.add_label("round"));
        let break_unless = |this: &mut Self, condition: Option<&ast::Expr>| {
            if let Some(condition) = condition {
                let (test, site) = (this.condition_or_true(condition).negated(), this.site(condition.span));
                this.pass.code.out.push(ir::Statement::break_if(test, label, site));
            }
        };
        let (whole, ()) = self.capture(|this| {
            break_unless(this, before);
            let jump_target = JumpTarget::Loop { label, step: step.or(after).map(|_| round) };
            let body = this.with_jump_target(jump_target, |this| this.block(body));
            this.emit(Ir::Block(round, body), span);
            if let Some(step) = step {
                let outcome = this.evaluate_for_effect(step);
                this.report(outcome);
            }
            break_unless(this, after);
        });
        self.emit(Ir::Loop(label, whole), Span { end: span.start + 2, ..span });
    }

    /// Finds the number of the case to start at, and then runs each case from that one on.
    fn switch(&mut self, subject: &ast::Expr, body: &[Statement], span: Span) -> Checked<()> {
        let value = self.value(subject)?;
        let value = self.as_integer(value, subject.span)?;
        let value = self.evaluate_once("subject", value.clone().cast(value.scalar().promoted()), span);
        let is_case = |statement: &Statement| matches!(statement.kind, StatementKind::Case(_));
        let (preamble, body) = body.split_at(body.iter().position(is_case).unwrap_or(body.len()));
        let cases: Vec<_> = body.chunk_by(|_, next| !is_case(next)).collect();

        let mut labels: Vec<(Option<Expr>, Span)> = Vec::new();
        for case in &cases {
            let StatementKind::Case(label) = &case[0].kind else { unreachable!("each case starts with its label") };
            let label = label.as_ref().map(|label| self.constant_integer(label, "a `case`")).transpose()?;
            let label = label.map(|label| Expr::number(value.scalar(), label));
            if let Some((_, earlier)) = labels.iter().find(|(other, _)| *other == label) {
                return fail(
                    error(case[0].span, "this case appears twice").also(*earlier, "first here").help("merge the two"),
                );
            }
            labels.push((label, case[0].span));
        }
        let position = |index: usize| Expr::number(Scalar::I32, index as i64);
        let default = labels.iter().position(|(label, _)| label.is_none()).unwrap_or(labels.len());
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
                    let check = |this: &mut Self| {
                        this.with_jump_target(JumpTarget::Switch(label), |this| this.statements(&case[1..]))
                    };
                    let (body, ()) = this.capture(|this| this.scoped(check));
                    let reached = this.program.load_local(start).compare(Comparison::Le, position(index));
                    this.emit(Ir::If(reached, body, Vec::new()), case[0].span);
                }
            });
        });
        self.emit(Ir::Block(label, whole), span);
        Ok(())
    }
}
