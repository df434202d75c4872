//! What a point offers to a neighbour: its own value, passed through steps that are each monotone.
//!
//! ```text
//! p.cost + e.weight    min(p.width, e.weight)    p.chance * e.reliability    p.component
//! ```

use crate::ir::*;

#[derive(Clone, Copy, PartialEq)]
pub enum StepKind {
    /// Adds to a value that should be low, or subtracts from one that should be high. It may overflow.
    Worsen,
    /// Multiplies or divides a float. It is monotone unless the operand is negative.
    Scale,
    /// `min` or `max`.
    Clamp,
    /// Converts to the operand's type, which may not hold the value.
    Narrow,
}

#[derive(Clone, PartialEq)]
pub struct Step {
    pub kind: StepKind,
    pub operand: Expr,
}

#[derive(Clone, PartialEq)]
pub struct Message {
    pub value: Expr,
    pub steps: Vec<Step>,
}

/// `expr` without the conversions around it that change no value.
pub fn without_widening(expr: &Expr) -> &Expr {
    match expr.as_apply() {
        Some((Op::Cast, [inner])) if holds_all_of(expr.scalar(), inner.scalar()) => without_widening(inner),
        _ => expr,
    }
}

/// Writes `a < b ? a : b`, `fmin` and their kin as `min` and `max`.
pub fn spell_extreme(node: &mut Expr) {
    let (operator, left, right) = match node.as_apply() {
        Some((Op::Math(function), [left, right])) if function.c_name() == "fmin" => (Binary::Min, left, right),
        Some((Op::Math(function), [left, right])) if function.c_name() == "fmax" => (Binary::Max, left, right),
        Some((Op::Select, [test, then, otherwise])) if let Some((Op::Compare(comparison), sides)) = test.as_apply() => {
            let comparison = match sides {
                [left, right] if (left, right) == (then, otherwise) => comparison,
                [left, right] if (left, right) == (otherwise, then) => comparison.mirrored(),
                _ => return,
            };
            // With a NaN, only these pick what `min` and `max` pick.
            match (comparison, then.scalar().is_integer()) {
                (Comparison::Lt, _) | (Comparison::Le, true) => (Binary::Min, otherwise, then),
                (Comparison::Gt, _) | (Comparison::Ge, true) => (Binary::Max, otherwise, then),
                _ => return,
            }
        }
        _ => return,
    };
    if left.scalar().is_integer() || left.scalar().is_float() {
        *node = left.clone().combine(operator, right.clone());
    }
}

impl Message {
    /// None unless `value` is a monotone function of the load `source`, whose other parts are `invariant`. Points keep
    /// the lowest offer if the `operator` is `Min`.
    pub fn of(value: &Expr, source: &Expr, operator: Binary, is_invariant: &dyn Fn(&Expr) -> bool) -> Option<Self> {
        let (mut steps, mut rest) = (Vec::new(), without_widening(value));
        while rest != source {
            let (op, operands) = rest.as_apply()?;
            let (inner, operand, is_on_the_left) = match operands {
                [inner] if op == Op::Cast => (inner, Expr::zero(rest.ty.clone()), true),
                [left, right] if is_invariant(right) => (left, right.clone(), true),
                [left, right] if is_invariant(left) => (right, left.clone(), false),
                _ => return None,
            };
            let kind = match (op, operator) {
                (Op::Cast, _)
                    if holds_all_of(rest.scalar(), source.scalar())
                        && rest.scalar().is_float() == inner.scalar().is_float() =>
                {
                    StepKind::Narrow
                }
                (Op::Binary(Binary::Add), Binary::Min) => StepKind::Worsen,
                (Op::Binary(Binary::Sub), Binary::Max) if is_on_the_left => StepKind::Worsen,
                (Op::Binary(Binary::Mul), Binary::Min | Binary::Max) if rest.scalar().is_float() => StepKind::Scale,
                (Op::Binary(Binary::Div), Binary::Min | Binary::Max) if rest.scalar().is_float() && is_on_the_left => {
                    StepKind::Scale
                }
                (Op::Binary(Binary::Min | Binary::Max), Binary::Min | Binary::Max) => StepKind::Clamp,
                _ => return None,
            };
            steps.insert(0, Step { kind, operand });
            rest = without_widening(inner);
        }
        let is_only_converted = !steps.is_empty() && steps[0].kind == StepKind::Narrow;
        (!is_only_converted).then(|| Self { value: without_widening(value).clone(), steps })
    }

    pub fn is_identity(&self) -> bool {
        self.steps.is_empty()
    }

    /// Whether different values give different offers.
    pub fn is_strictly_monotone(&self) -> bool {
        self.steps.iter().all(|step| matches!(step.kind, StepKind::Worsen | StepKind::Narrow))
    }

    pub fn operands(&self, kind: StepKind) -> impl Iterator<Item = &Expr> {
        self.steps.iter().filter(move |step| step.kind == kind).map(|step| &step.operand)
    }
}
