//! Finds what a user's function of two values does, if that is something for which atomics or schedules exist.
//!
//! It runs the function on symbols. Where that compares a field of one argument with the same field of the other, it
//! tries all three outcomes.

use crate::ir::*;
use std::cmp::Ordering;
use std::collections::BTreeMap;

const MOST_RUNS: usize = 20_000;
const DEEPEST_CALL: usize = 8;

pub enum Combiner {
    /// Each scalar of the result is an operator on the same scalar of both arguments.
    ByField(Vec<Binary>),
    /// The result is one of the arguments. If they are equally good, it `keeps_second` or the first.
    Selects {
        selection: Selection,
        keeps_second: bool,
    },
    Other,
}

/// One scalar.
#[derive(Clone, Copy, PartialEq)]
enum Term {
    Known(u64),
    /// The scalar at a position of the first argument, or if the flag is set of the second.
    Given(bool, usize),
    /// An operator on both arguments' scalars at a position.
    Both(Binary, usize),
    Unknown,
}

/// For each position, how the first argument's scalar compares with the second's.
type Orders = Vec<Option<Ordering>>;

enum Halt {
    NeedsOrder(usize),
    GivesUp,
}

enum Flow {
    Next,
    Break(LabelId),
    Return(Vec<Term>),
}

struct Run<'a> {
    program: &'a Program,
    scalars: &'a [Scalar],
    orders: &'a Orders,
    locals: BTreeMap<LocalId, Vec<Term>>,
    depth: usize,
}

impl Run<'_> {
    fn call(&self, id: FunctionId, arguments: Vec<Vec<Term>>) -> Result<Vec<Term>, Halt> {
        let function = &self.program.functions[id];
        let bind = |(parameter, terms): (&Parameter, _)| match parameter {
            Parameter::Value(local) if self.depth < DEEPEST_CALL => Ok((*local, terms)),
            _ => Err(Halt::GivesUp),
        };
        let locals = function.parameters.iter().zip(arguments).map(bind).collect::<Result<_, _>>()?;
        match (Run { locals, depth: self.depth + 1, ..*self }).block(&function.body)? {
            Flow::Return(terms) => Ok(terms),
            _ => Err(Halt::GivesUp),
        }
    }

    fn block(&mut self, block: &Block) -> Result<Flow, Halt> {
        for statement in block {
            match self.statement(statement)? {
                Flow::Next => {}
                flow => return Ok(flow),
            }
        }
        Ok(Flow::Next)
    }

    fn statement(&mut self, statement: &Statement) -> Result<Flow, Halt> {
        match &statement.kind {
            StatementKind::Let(local, value) => _ = self.locals.insert(*local, self.terms(value)?),
            StatementKind::Store(place, value) => {
                let ((local, start), terms) = (self.position(place)?, self.terms(value)?);
                self.locals.entry(local).or_default().splice(start..start + terms.len(), terms);
            }
            StatementKind::Do { action: Action::Call(callee), arguments, result: Some(result) } => {
                let arguments = arguments.iter().map(|argument| self.terms(argument)).collect::<Result<_, _>>()?;
                self.locals.insert(*result, self.call(*callee, arguments)?);
            }
            StatementKind::If(test, then, otherwise) => {
                return self.block(if self.known(test)? != 0 { then } else { otherwise });
            }
            StatementKind::Block(label, body) => match self.block(body)? {
                Flow::Break(to) if to == *label => {}
                flow => return Ok(flow),
            },
            StatementKind::Break(label) => return Ok(Flow::Break(*label)),
            StatementKind::Return(Some(value)) => return self.terms(value).map(Flow::Return),
            _ => return Err(Halt::GivesUp),
        }
        Ok(Flow::Next)
    }

    /// The local, and how many of its scalars precede the place.
    fn position(&self, place: &Place) -> Result<(LocalId, usize), Halt> {
        let Place::Local { local, path } = place else { return Err(Halt::GivesUp) };
        let (mut ty, mut start) = (&self.program.locals[*local].ty, 0);
        for step in path {
            match (ty, step) {
                (Type::Struct(id), Step::Field(field)) => {
                    (ty, start) =
                        (&self.program.structs[*id].fields[*field].1, start + self.program.field_offset(*id, *field));
                }
                (Type::Array(element, length), Step::Index(index)) => {
                    let index = index.as_checked().map_or(index, |checked| checked.1);
                    let index =
                        Some(self.known(index)? as usize).filter(|index| index < length).ok_or(Halt::GivesUp)?;
                    (ty, start) = (element, start + index * self.program.words(element));
                }
                _ => return Err(Halt::GivesUp),
            }
        }
        Ok((*local, start))
    }

    fn known(&self, expr: &Expr) -> Result<u64, Halt> {
        if let [Term::Known(word)] = self.terms(expr)?[..] { Ok(word) } else { Err(Halt::GivesUp) }
    }

    fn terms(&self, expr: &Expr) -> Result<Vec<Term>, Halt> {
        let words = self.program.words(&expr.ty);
        match &expr.kind {
            ExprKind::Constant(word) => Ok(vec![Term::Known(*word); words]),
            ExprKind::Load(place) => {
                self.position(place).map(|(local, start)| self.locals[&local][start..][..words].to_vec())
            }
            ExprKind::Apply(Op::Select, operands) => {
                self.terms(&operands[if self.known(&operands[0])? != 0 { 1 } else { 2 }])
            }
            ExprKind::Apply(op @ (Op::AndThen | Op::OrElse), operands)
                if self.terms(&operands[0])? == [Term::Known((*op == Op::OrElse).into())] =>
            {
                self.terms(&operands[0])
            }
            ExprKind::Apply(op, operands) if !expr.may_fail() => {
                let terms =
                    operands.iter().map(|operand| Ok(self.terms(operand)?[0])).collect::<Result<Vec<_>, _>>()?;
                Ok(vec![self.applied(*op, &terms, operands[0].scalar(), expr.scalar())?])
            }
            _ => Err(Halt::GivesUp),
        }
    }

    fn applied(&self, op: Op, terms: &[Term], from: Scalar, to: Scalar) -> Result<Term, Halt> {
        use Binary::*;
        use Term::*;
        let as_number = |scalar: Scalar| if scalar == Scalar::Bool { Scalar::U8 } else { scalar };
        let holds = |position: usize| {
            let own = self.scalars[position];
            to == own || to == own.promoted() || holds_all_of(to, as_number(own))
        };
        let words: Option<Vec<u64>> =
            terms.iter().map(|term| if let Known(word) = term { Some(*word) } else { None }).collect();
        Ok(match (op, terms) {
            (Op::AndThen | Op::OrElse, &[Known(_), second]) => second,
            _ if let Some(words) = words => arithmetic::evaluate(op, from, to, &words).map_or(Unknown, Known),
            (Op::Cast, &[term @ (Given(_, position) | Both(Min | Max, position))]) if holds(position) => term,
            (Op::Cast, &[term @ Both(_, position)])
                if to == self.scalars[position] && to.is_float() == from.is_float() =>
            {
                term
            }
            (_, &[Given(is_second, position), Given(other, same)]) if position == same && is_second != other => {
                match op {
                    Op::Compare(comparison) => {
                        let order = self.orders[position].ok_or(Halt::NeedsOrder(position))?;
                        let order = if is_second { order.reverse() } else { order };
                        Known(arithmetic::compare(comparison, Scalar::I64, order as i64 as u64, 0).into())
                    }
                    Op::Binary(operator @ (Add | Mul | And | Or | Xor | Min | Max)) => Both(operator, position),
                    Op::AndThen => Both(And, position),
                    Op::OrElse => Both(Or, position),
                    _ => Unknown,
                }
            }
            _ => Unknown,
        })
    }
}

/// One way through the function.
struct Case {
    orders: Orders,
    result: Vec<Term>,
}

impl Case {
    /// Whether the result has the second argument's scalar here, or the first's.
    fn takes(&self, is_second: bool, position: usize) -> bool {
        let order = self.orders[position];
        match self.result[position] {
            Term::Given(own, at) if at == position => own == is_second || order == Some(Ordering::Equal),
            Term::Both(operator @ (Binary::Min | Binary::Max), at) if at == position => {
                order.is_some() && self.winner((position, operator)).is_none_or(|winner| winner == is_second)
            }
            _ => false,
        }
    }

    fn takes_whole(&self, is_second: bool) -> bool {
        (0..self.result.len()).all(|position| self.takes(is_second, position))
    }

    /// Whether the second argument is better by this criterion. None if neither is known to be.
    fn winner(&self, (position, operator): (usize, Binary)) -> Option<bool> {
        self.orders[position].filter(|order| order.is_ne()).map(|order| order.is_gt() == (operator == Binary::Min))
    }

    fn applies(&self, operator: Binary, position: usize) -> bool {
        let picks = matches!(operator, Binary::Min | Binary::Max) && self.orders[position].is_some();
        self.result[position] == Term::Both(operator, position)
            || picks && self.takes(self.winner((position, operator)).unwrap_or_default(), position)
    }
}

fn cases(program: &Program, function: FunctionId, scalars: &[Scalar]) -> Option<Vec<Case>> {
    let (mut pending, mut cases) = (vec![vec![None; scalars.len()]], Vec::new());
    for _ in 0..MOST_RUNS {
        let Some(orders) = pending.pop() else { return Some(cases) };
        let arguments = [false, true].map(|side| Vec::from_iter((0..scalars.len()).map(|at| Term::Given(side, at))));
        match (Run { program, scalars, orders: &orders, locals: BTreeMap::new(), depth: 0 })
            .call(function, arguments.into())
        {
            Ok(result) => cases.push(Case { orders, result }),
            Err(Halt::NeedsOrder(position)) => {
                pending.extend([Ordering::Less, Ordering::Equal, Ordering::Greater].map(|order| {
                    let mut orders = orders.clone();
                    orders[position] = Some(order);
                    orders
                }))
            }
            Err(Halt::GivesUp) => return None,
        }
    }
    None
}

fn selection(mut cases: Vec<Case>, count: usize) -> Option<Combiner> {
    let mut criteria = Vec::new();
    loop {
        let keeps = [false, true].into_iter().find(|&side| cases.iter().all(|case| case.takes_whole(side)));
        if let Some(keeps_second) = keeps {
            let selection = Selection { key: *criteria.first()?, tie_break: criteria.get(1).copied() };
            return Some(Combiner::Selects { selection, keeps_second });
        }
        let decides = |&criterion: &(usize, Binary)| {
            let obeys = |case: &Case| case.winner(criterion).is_none_or(|winner| case.takes_whole(winner));
            criteria.iter().all(|known| known.0 != criterion.0)
                && cases.iter().all(|case| case.orders[criterion.0].is_some() && obeys(case))
        };
        let criterion =
            (0..count).flat_map(|position| [(position, Binary::Min), (position, Binary::Max)]).find(decides)?;
        cases.retain(|case| case.winner(criterion).is_none());
        criteria.push(criterion);
    }
}

impl Combiner {
    /// `function` is pure, and takes and returns values that consist of these `scalars`.
    pub fn of(program: &Program, function: FunctionId, scalars: &[Scalar]) -> Self {
        use Binary::*;
        let Some(cases) = cases(program, function, scalars) else { return Self::Other };
        let operator = |position: usize| {
            let mut operators = [Min, Max, Add, Mul, And, Or, Xor].into_iter();
            operators.find(|&operator| cases.iter().all(|case| case.applies(operator, position)))
        };
        match (0..scalars.len()).map(operator).collect() {
            Some(operators) => Self::ByField(operators),
            None => selection(cases, scalars.len()).unwrap_or(Self::Other),
        }
    }
}
