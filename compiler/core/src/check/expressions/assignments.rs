//! Assignments. In a kernel, one that updates a shared place becomes atomic, however it is written:
//!
//! ```text
//! total += p.cost;
//! total = p.cost + total;
//! ```

use super::operators::arithmetic;
use crate::check::types::{Location, Lvalue, PlaceRoot, Ty, Value, common_type};
use crate::check::{Checked, Checker, fail};
use crate::ir::build::has_changed;
use crate::ir::{Binary, Change, Comparison, Expr, Op, Place, Scalar, StatementKind, Update};
use falcon_syntax::ast::{self, ExprKind};
use falcon_syntax::source::Span;

/// Which results of an update are needed.
#[derive(Clone, Copy, Default)]
pub struct WantedResults {
    pub previous: bool,
    pub changed: bool,
}

#[derive(Default)]
pub struct UpdateResults {
    pub previous: Option<Expr>,
    pub changed: Option<Expr>,
}

/// If `value` is `place op rest`, however its sums and products are grouped: the operator and the rest.
fn as_update(place: &Place, value: &Expr) -> Option<(Binary, Expr)> {
    use Binary::*;
    let (Op::Binary(operator), [left, right]) = value.as_apply()? else { return None };
    let is_place = |operand: &Expr| {
        let source = if operand.without_cast().without_cast().scalar() == Scalar::Point {
            operand.without_cast().without_cast()
        } else {
            operand.without_cast()
        };
        source.as_place() == Some(place) && common_type(source.scalar(), operand.scalar()) == operand.scalar()
    };
    let commutes = matches!(operator, Add | Mul | And | Or | Xor | Min | Max);
    if is_place(left) {
        return Some((operator, right.clone()));
    }
    if commutes && is_place(right) {
        return Some((operator, left.clone()));
    }
    let regrouped = |inner: &Expr, other: &Expr| match (as_update(place, inner)?, operator) {
        ((Add, rest), Add | Sub) => Some((Add, rest.combine(operator, other.clone()))),
        ((Sub, rest), Add | Sub) => Some((Sub, rest.combine(if operator == Add { Sub } else { Add }, other.clone()))),
        ((first, rest), _) => {
            (commutes && first == operator).then(|| (operator, rest.combine(operator, other.clone())))
        }
    };
    regrouped(left, right).or_else(|| regrouped(right, left).filter(|_| commutes))
}

/// Whether `value` is `place || rest` or `place && rest`, in any order.
fn is_logical_update(place: &Place, value: &Expr) -> bool {
    let Some((Op::AndThen | Op::OrElse, operands)) = value.as_apply() else { return false };
    let is_place =
        |operand: &Expr| operand.as_nonzero_test().unwrap_or(operand).without_cast().as_place() == Some(place);
    operands.iter().any(|operand| is_place(operand) || is_logical_update(place, operand))
}

impl Checker<'_> {
    /// `target = source`. Here and below, `used` says whether the expression's value is needed.
    pub fn assign(&mut self, target: &ast::Expr, source: &ast::Expr, used: bool, span: Span) -> Checked<Value> {
        if let ExprKind::Member(base, name) = &*target.kind
            && name.text == "size"
            && let (_, Ok(Value::Collection(..))) = self.capture(|this| this.receiver(base))
        {
            return self.assign_size(base, source, span);
        }
        if let ExprKind::Index(base, index) = &*target.kind
            && let (_, Ok(Value::Collection(_, item))) = self.capture(|this| this.value(base))
            && !matches!(item, Ty::Entry(..))
        {
            return self.assign_item(base, index, source, span);
        }
        let (selecting, whole) = self.capture(|this| this.writable(target));
        if let Ok(Value::Place(place @ Lvalue { root: PlaceRoot::Item, .. })) = whole {
            // The value comes first, so that `map[key] = map.size` does not count its own entry.
            let value = self.converted(source, &place.ty)?;
            let value = self.evaluate_once("value", value, span);
            self.pass.code.out.extend(selecting);
            self.check_write(&place, target.span)?;
            self.store(&place, value.clone(), span);
            return Ok(Value::Rvalue(value, place.ty));
        }
        self.pass.code.out.extend(selecting);
        let place = match whole? {
            whole @ (Value::Graph(_) | Value::Set(..) | Value::Collection(..) | Value::Property(_)) => {
                return self.assign_whole(whole.clone(), source, span).map(|()| whole);
            }
            other => self.require_place(other, target.span)?,
        };
        self.check_write(&place, target.span)?;
        self.warn_of_assigned_atomic(target, source);
        let value = self.value(source)?;
        if let PlaceRoot::Variable(variable) = &place.root {
            self.note_coordinates(&value, &place.ty, variable.span);
        }
        let value = self.convert(value, &place.ty, source.span)?;
        if let Some(shared) = self.shared_place(&place) {
            // Writing back what was just read would lose another iteration's update.
            if value.as_place() == Some(&shared) {
                return Ok(Value::Place(place));
            }
            let operation =
                if value.scalar() == Scalar::Bool { value.as_nonzero_test().unwrap_or(&value) } else { &value };
            let operation = if operation.scalar() == Scalar::Point {
                operation.without_cast().without_cast()
            } else {
                operation.without_cast()
            };
            if let Some((operator, rest)) =
                as_update(&shared, operation).filter(|_| self.cast_to_place_type(operation.clone(), &place) == value)
            {
                return self.update_for_value(place, operator, rest, used, false, span);
            }
            if is_logical_update(&shared, value.without_cast()) {
                return self.store_if_changed(place, value, span);
            }
        }
        let value = if used { self.evaluate_once("value", value, span) } else { value };
        self.store(&place, value.clone(), span);
        Ok(if used { Value::Rvalue(value, place.ty) } else { Value::Void })
    }

    /// For `flag = flag || x`. An iteration that wrote back the value that it had read could undo another's change.
    fn store_if_changed(&mut self, place: Lvalue, value: Expr, span: Span) -> Checked<Value> {
        let place = self.evaluate_place_once(place, span);
        let seen = self.load(&place, span)?;
        let (seen, value) = (self.evaluate_once("seen", seen, span), self.evaluate_once("value", value, span));
        let (store, ()) = self.capture(|this| this.store(&place, value.clone(), span));
        self.emit(StatementKind::If(value.clone().compare(Comparison::Ne, seen), store, Vec::new()), span);
        Ok(Value::Rvalue(value, place.ty))
    }

    /// `a = b` for a Graph, Set, Collection or whole property.
    pub fn assign_whole(&mut self, target: Value, source: &ast::Expr, span: Span) -> Checked<()> {
        match (&target, self.value(source)?) {
            (Value::Graph(graph), Value::Graph(model)) => self.copy_graph(*graph, model, span),
            (Value::Property(property), Value::Property(model)) => self.copy_property(*property, model, span),
            (Value::Set(set, _), Value::Set(model, _)) => self.copy_columns(&[*set], &[model], span),
            (Value::Collection(collection, item), Value::Collection(model, found)) if item.matches(&found) => {
                self.replace_items(crate::ir::CollectionAction::Assign, vec![collection.clone(), model], span)
            }
            (Value::Property(_), found) if found.ty().is_some() => fail(
                self.type_mismatch(&self.describe(&target), &found, source.span)
                    .help("to give every element this value, write a `foreach`"),
            ),
            (_, found) => fail(self.type_mismatch(&self.describe(&target), &found, source.span)),
        }
    }

    /// `+=` and the like; without a `source`, `++` and `--`.
    pub fn compound_assignment(
        &mut self,
        target: &ast::Expr,
        operator: ast::Binary,
        source: Option<&ast::Expr>,
        used: bool,
        postfix: bool,
        span: Span,
    ) -> Checked<Value> {
        let place = self.place(target)?;
        self.refuse_pointer_arithmetic(&Value::Place(place.clone()), span)?;
        let scalar = self.numeric_place(&place, target.span)?;
        let operator = arithmetic(operator).expect("the grammar has no other assignment operators");
        let operand = source.map_or(Ok(Expr::number(Scalar::I32, 1)), |source| self.number(source))?;
        let (_, operand) = self.operand_types(operator, scalar, operand, span)?;
        self.update_for_value(place, operator, operand, used, postfix, span)
    }

    pub fn numeric_place(&mut self, place: &Lvalue, span: Span) -> Checked<Scalar> {
        self.check_write(place, span)?;
        match (&place.ty, place.ty.lowered().scalar()) {
            (Ty::Pointer(_), _) | (_, None) => fail(self.type_mismatch("a number", &Value::Place(place.clone()), span)),
            (_, Some(scalar)) => Ok(scalar),
        }
    }

    /// The place, if other iterations may be reaching it.
    fn shared_place(&self, place: &Lvalue) -> Option<Place> {
        self.as_ir_place(place).filter(|_| self.pass.code.parallel && !matches!(place.location, Location::Local { .. }))
    }

    pub fn cast_to_place_type(&self, value: Expr, place: &Lvalue) -> Expr {
        place.ty.lowered().scalar().into_iter().fold(value, Expr::cast)
    }

    /// An update whose value, if it is `used`, is the place's new value, or for a `postfix` operator its old one.
    fn update_for_value(
        &mut self,
        place: Lvalue,
        operator: Binary,
        operand: Expr,
        used: bool,
        postfix: bool,
        span: Span,
    ) -> Checked<Value> {
        let operand = if used { self.evaluate_once("operand", operand, span) } else { operand };
        let wanted = WantedResults { previous: used, changed: false };
        let previous = self.update(&place, Change::Combine(operator), operand.clone(), wanted, span)?.previous;
        let site = self.site(span);
        let result =
            previous.map(|previous| if postfix { previous } else { previous.updated(operator, operand, site) });
        Ok(result.map_or(Value::Void, |result| Value::Rvalue(result, place.ty)))
    }

    /// Changes a scalar place, atomically if it is shared. The operands have the type that the operator works in.
    pub fn update(
        &mut self,
        target: &Lvalue,
        change: Change,
        mut value: Expr,
        wanted: WantedResults,
        span: Span,
    ) -> Checked<UpdateResults> {
        use Binary::*;
        let scalar = target.ty.lowered().scalar().expect("only scalars are updated");
        if matches!(change, Change::Combine(Add | Sub | Mul | And | Or | Xor))
            && scalar.is_integer()
            && value.scalar().is_integer()
        {
            value = value.cast(scalar);
        }
        if let Some(place) = self.shared_place(target) {
            let previous = wanted.previous.then(|| self.program.add_local("previous", scalar.into()));
            let changed = wanted.changed.then(|| self.program.add_local("changed", Scalar::Bool.into()));
            self.pass.immutable_locals.extend(previous.into_iter().chain(changed));
            self.emit(StatementKind::Update(Update { place, change, value, previous, changed }.into()), span);
            let [previous, changed] =
                [previous, changed].map(|local| local.map(|local| self.program.load_local(local)));
            return Ok(UpdateResults { previous, changed });
        }
        let simple = !wanted.previous && !wanted.changed && matches!(change, Change::Combine(_));
        let target = if simple { target.clone() } else { self.evaluate_place_once(target.clone(), span) };
        let mut previous = self.load(&target, span)?;
        if !simple {
            previous = self.evaluate_once("previous", previous, span);
        }
        let mut new = match change {
            Change::Combine(operator) => previous.clone().updated(operator, value, self.site(span)),
            Change::Replace => value,
            Change::SwapIf(expected) => {
                previous.clone().compare(Comparison::Eq, expected).select(value, previous.clone())
            }
        };
        if wanted.changed {
            new = self.evaluate_once("new", new, span);
        }
        self.store(&target, new.clone(), span);
        let changed = has_changed(&previous, &new);
        Ok(UpdateResults { previous: wanted.previous.then_some(previous), changed: wanted.changed.then_some(changed) })
    }
}
