//! Statements, atomic updates and calls, in WGSL.

use super::expressions::Cell;
use super::steps::{Label, Step, without_parentheses};
use super::{Fault, Shader, ShaderResult, scalars};
use crate::ir::*;

impl Shader<'_> {
    pub fn block(&mut self, block: &[Statement]) -> ShaderResult<()> {
        block.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> ShaderResult<()> {
        let site = statement.site;
        match &statement.kind {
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
            StatementKind::Store(place, value) => {
                let (text, cell) = (self.expr(value)?, self.cell(place, site)?);
                let is_kept =
                    matches!(place, Place::Column { column, .. } if self.cached_own_elements.contains_key(column));
                let text = if is_kept { self.declare("stored", value.ty.clone(), text, false) } else { text };
                self.line(format!("{};", cell.call("store", &cell.encode(&text))));
                self.update_cached_element(place, &text)?;
            }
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
            StatementKind::Return(value) => {
                let (label, result) = self.calls.last().cloned().expect("a kernel has no `return` of its own");
                if let Some((result, value)) = result.zip(value.as_ref()) {
                    let value = self.expr(value)?;
                    self.line(format!("{result} = {};", without_parentheses(&value)));
                }
                self.out.push(Step::Break(label));
            }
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
            Action::Call(function) => return self.inline(&self.program.functions[function], arguments, site),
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
                self.line(format!("raise_fault({fault}u, signed_words({}), 0u);", without_parentheses(&value)));
                self.line("return;".to_owned());
            }
            Action::Library(Library::Rand | Library::Srand) => {
                return self.refuse(site, "call `rand`", "call `random(seed, i)`");
            }
            Action::Library(Library::Clock) => {
                return self.refuse(site, "read the clock", "read it before and after the loop");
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

    /// Every call is inlined, because a WGSL function could not pause.
    fn inline(&mut self, function: &Function, arguments: &[Expr], site: Site) -> ShaderResult<Option<String>> {
        if function.recursive {
            return self.refuse(
                site,
                &format!("call the recursive function `{}`", function.name),
                "use a loop and a Collection as its stack",
            );
        }
        let values = arguments.iter().map(|argument| self.expr(argument)).collect::<ShaderResult<Vec<_>>>()?;
        for (parameter, value) in function.parameters.iter().zip(values) {
            let Parameter::Value(local) = parameter else {
                unreachable!("the checker inlines what takes a Collection")
            };
            self.declare_local(*local, value);
        }
        if let [body @ .., Statement { kind: StatementKind::Return(Some(result)), .. }] = &function.body[..]
            && !statements(body).any(|statement| matches!(statement.kind, StatementKind::Return(_)))
        {
            return self.block(body).and_then(|()| self.expr(result)).map(Some);
        }
        let zero = function.returns.as_ref().map(|ty| self.expr(&Expr::zero(ty.clone()))).transpose()?;
        let result = function.returns.clone().zip(zero).map(|(ty, zero)| self.declare(&function.name, ty, zero, true));
        let label = self.label();
        self.calls.push((label, result.clone()));
        let (body, ()) = self.capture(|this| this.block(&function.body))?;
        self.calls.pop();
        self.out.push(Step::Block(label, body));
        Ok(result)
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

    /// The constant, if all that the kernel does with a variable is to store that. It is stored once, at the end.
    pub fn flag_value(&self, column: ColumnId) -> Option<u64> {
        self.effects.flag(column).filter(|_| {
            self.program.columns[column].is_scalar() && self.program.columns[column].scalar != Scalar::Pointer
        })
    }

    /// Across a self-loop, a write to the neighbour's element is one to the point's own, and so to its cached copy.
    fn update_cached_element(&mut self, place: &Place, value: &str) -> ShaderResult<()> {
        if let Place::Column { column, element: Some(element), .. } = place
            && let Some(own) = self.cached_own_elements.get(column).cloned()
        {
            let neighbour = self.expr(element)?;
            self.line(format!("{own} = select({own}, {value}, {neighbour} == {});", self.locals[&self.kernel.item]));
        }
        Ok(())
    }

    /// The operator with which the kernel reduces into a shared variable, one workgroup at a time.
    pub fn total_operator(&self, column: ColumnId) -> Option<Binary> {
        self.effects.reduction(column).filter(|_| self.program.columns[column].is_scalar())
    }

    fn update(&mut self, update: &Update, site: Site) -> ShaderResult<()> {
        let (cell, operand) = (self.cell(&update.place, site)?, update.value.scalar());
        if let Place::Column { column, .. } = update.place
            && let Some(operator) = self.total_operator(column)
        {
            let value = scalars::cast(operand, cell.scalar, &self.expr(&update.value)?);
            let (operator, share) = (
                if matches!(update.change, Change::Combine(Binary::Sub)) { Binary::Sub } else { operator },
                format!("{}_share", cell.array),
            );
            self.line(format!(
                "{share} = {};",
                without_parentheses(&scalars::binary(operator, cell.scalar, &share, &value, None))
            ));
            return Ok(());
        }
        let expected = if let Change::SwapIf(expected) = &update.change { Some(self.expr(expected)?) } else { None };
        let value = self.expr(&update.value)?;
        let [previous, changed, new] = self.atomic_update(cell, &update.change, expected, (value, operand), site)?;
        self.update_cached_element(&update.place, &new)?;
        update
            .previous
            .into_iter()
            .zip([previous])
            .chain(update.changed.zip(Some(changed)))
            .for_each(|(local, value)| self.declare_local(local, value));
        Ok(())
    }

    /// Returns the previous value, whether it changed, and the new one.
    pub fn atomic_update(
        &mut self,
        mut cell: Cell,
        change: &Change,
        expected: Option<String>,
        (value, operand): (String, Scalar),
        site: Site,
    ) -> ShaderResult<[String; 3]> {
        if !self.names.contains(&cell.index) && cell.index != "0u" {
            cell.index = self.declare("slot", Scalar::U32, cell.index.clone(), false);
        }
        let expected = expected.map(|expected| self.declare("expected", operand, expected, false));
        let value = self.declare("operand", operand, value, false);
        let seen = self.declare("seen", cell.word, cell.load(), true);
        let previous = cell.decode(&seen);
        let new = cell.encode(&match *change {
            Change::SwapIf(_) => format!("select({previous}, {value}, {previous} == {})", expected.unwrap_or_default()),
            Change::Combine(operator) => {
                let working = cell.scalar.working_type(operator, operand);
                let fault = (matches!(operator, Binary::Div | Binary::Rem) && !working.is_float())
                    .then(|| self.fault(Fault::Plain("Division"), site));
                scalars::cast(
                    working,
                    cell.scalar,
                    &scalars::binary(operator, working, &scalars::cast(cell.scalar, working, &previous), &value, fault),
                )
            }
        });
        let changed = format!("({new} != {seen})");
        let is_whole_word = cell.scalar.bytes() >= 4
            && operand.is_integer()
            && scalars::word(operand) == scalars::word(cell.scalar)
            && !cell.scalar.is_float();
        let is_exclusive = self.arrays.iter().any(|(name, _, is_exclusive)| *name == cell.array && *is_exclusive);
        match *change {
            _ if is_exclusive => self.line(format!("{};", cell.call("store", &new))),
            Change::Combine(
                operator @ (Binary::Add
                | Binary::Sub
                | Binary::And
                | Binary::Or
                | Binary::Xor
                | Binary::Min
                | Binary::Max),
            ) if is_whole_word && (operator.symbol().is_some() || operand.is_signed() == cell.word.is_signed()) => {
                let call = cell
                    .call(&format!("{operator:?}").to_lowercase(), &scalars::reinterpret(operand, cell.word, &value));
                self.line(format!("if {} {{ {seen} = {call}; }}", without_parentheses(&changed)));
            }
            _ => {
                let label = self.label();
                self.repeat(label, |this| {
                    this.break_if(format!("{new} == {seen}"), label);
                    this.line(format!(
                        "{seen} = {};",
                        cell.call("swap", &format!("{seen}, {}", without_parentheses(&new)))
                    ));
                    this.break_if("was_swapped".to_owned(), label);
                    Ok(())
                })?;
            }
        }
        Ok([previous, changed, cell.decode(&new)])
    }
}
