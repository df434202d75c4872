//! Loads, stores and updates of the elements that iterations share.

use super::expressions::Cell;
use super::steps::without_parentheses;
use super::{Fault, Shader, ShaderResult, scalars};
use crate::ir::*;

impl Shader<'_> {
    /// Repeats a statement with an operation on a wide element until that has worked.
    fn attempt(&mut self, statement: String) -> ShaderResult<()> {
        let label = self.label();
        self.repeat(label, |this| {
            this.line(statement);
            this.break_if("was_swapped".to_owned(), label);
            Ok(())
        })
    }

    /// The element as its array has it.
    pub fn load_cell(&mut self, cell: &Cell) -> ShaderResult<String> {
        if !self.array(&cell.array).is_locked() {
            return Ok(cell.load());
        }
        let loaded = self.declare("loaded", cell.word, scalars::constant(cell.word, 0), true);
        self.attempt(format!("{loaded} = {};", cell.load())).map(|()| loaded)
    }

    pub fn store(&mut self, place: &Place, value: &Expr, site: Site) -> ShaderResult<()> {
        let (text, cell) = (self.expr(value)?, self.cell(place, site)?);
        let is_locked = self.array(&cell.array).is_locked();
        let is_kept = matches!(place, Place::Column { column, .. } if self.cached_own_elements.contains_key(column));
        let text = if is_kept || is_locked { self.declare("stored", value.ty.clone(), text, false) } else { text };
        let storing = format!("{};", cell.call("store", &cell.encode(&text)));
        if is_locked {
            return self.attempt(storing);
        }
        self.line(storing);
        self.update_cached_element(place, &text)
    }

    /// The constant, if all that the kernel does with a variable is to store that. It is stored once, at the end.
    pub fn flag_value(&self, column: ColumnId) -> Option<u64> {
        self.effects.flag(column).filter(|_| {
            self.controller.is_none()
                && self.program.columns[column].is_scalar()
                && self.program.columns[column].scalar != Scalar::Pointer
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
        self.effects.reduction(column).filter(|_| self.controller.is_none() && self.program.columns[column].is_scalar())
    }

    pub fn update(&mut self, update: &Update, site: Site) -> ShaderResult<()> {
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
        let seen = self.load_cell(&cell).map(|word| self.declare("seen", cell.word, word, true))?;
        let previous = cell.decode(&seen);
        let new = cell.encode(&match *change {
            Change::SwapIf(_) => {
                let is_expected =
                    scalars::compare(Comparison::Eq, cell.scalar, &previous, &expected.unwrap_or_default());
                format!("select({previous}, {value}, {})", without_parentheses(&is_expected))
            }
            Change::Replace => value.clone(),
            Change::Combine(operator) => {
                let working = cell.scalar.working_type(operator, operand);
                self.has_long_helper |= scalars::may_loop(operator, working);
                let fault = (matches!(operator, Binary::Div | Binary::Rem) && !working.is_float())
                    .then(|| self.fault(Fault::Plain("Division"), site));
                scalars::cast(
                    working,
                    cell.scalar,
                    &scalars::binary(operator, working, &scalars::cast(cell.scalar, working, &previous), &value, fault),
                )
            }
        });
        let changed = scalars::compare(Comparison::Ne, cell.word, &new, &seen);
        let is_whole_word = cell.scalar.bytes() >= 4
            && operand.is_integer()
            && scalars::word(operand) == scalars::word(cell.scalar)
            && !cell.scalar.is_float();
        match *change {
            _ if self.array(&cell.array).is_exclusive => self.line(format!("{};", cell.call("store", &new))),
            Change::Combine(operator @ (Binary::Add | Binary::Sub)) if is_whole_word && scalars::is_wide(cell.word) => {
                let term = if operator == Binary::Sub { scalars::negate(cell.word, &value) } else { value };
                self.attempt(format!("{seen} = {};", cell.call("add", &term)))?;
            }
            Change::Combine(
                operator @ (Binary::Add
                | Binary::Sub
                | Binary::And
                | Binary::Or
                | Binary::Xor
                | Binary::Min
                | Binary::Max),
            ) if is_whole_word
                && !scalars::is_wide(cell.word)
                && (operator.symbol().is_some() || operand.is_signed() == cell.word.is_signed()) =>
            {
                let call = cell
                    .call(&format!("{operator:?}").to_lowercase(), &scalars::reinterpret(operand, cell.word, &value));
                self.line(format!("if {} {{ {seen} = {call}; }}", without_parentheses(&changed)));
            }
            _ => {
                let label = self.label();
                self.repeat(label, |this| {
                    this.break_if(format!("!{changed}"), label);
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
