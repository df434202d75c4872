//! Expressions and places, in WGSL. What cannot be one WGSL expression is emitted as steps before it.

use super::layout::{plus, times};
use super::steps::{Step, without_parentheses};
use super::{Argument, Fault, Shader, ShaderResult, scalars};
use crate::ir::{self, *};

/// An element of one of the kernel's arrays.
pub struct Cell {
    pub array: String,
    pub index: String,
    pub scalar: Scalar,
    /// The type of the array's elements.
    pub word: Scalar,
}

impl Cell {
    /// Converts an element of the array to the cell's scalar type. `encode` is the inverse.
    pub fn decode(&self, word: &str) -> String {
        scalars::reinterpret(self.word, self.scalar, word)
    }

    pub fn encode(&self, value: &str) -> String {
        scalars::reinterpret(self.scalar, self.word, value)
    }

    pub fn load(&self) -> String {
        format!("{}_load({})", self.array, without_parentheses(&self.index))
    }

    pub fn call(&self, operation: &str, operands: &str) -> String {
        format!("{}_{operation}({}, {})", self.array, without_parentheses(&self.index), without_parentheses(operands))
    }
}

const NO_POINTERS: (&str, &str) =
    ("follow or make a pointer that differs between iterations", "keep indices into one array instead");

const MOST_NESTING: i32 = 24;

fn nesting(text: &str) -> i32 {
    let steps = text.bytes().map(|byte| i32::from(byte == b'(') - i32::from(byte == b')'));
    steps.scan(0, |depth, step| Some(*depth + step).inspect(|&next| *depth = next)).max().unwrap_or_default()
}

/// Whether evaluating it where the program does not would be harmless and cheap.
fn is_safe_to_speculate(expr: &Expr) -> bool {
    expr.ty.scalar().is_some()
        && !expr.may_divide_by_zero()
        && expr.nodes().all(|node| !node.reads_state() && node.as_checked().is_none())
}

/// Rewrites a `long` as an `int` if it always fits one on a device, so that it needs only one word.
fn as_int(expr: &Expr) -> Option<Expr> {
    use Scalar::*;
    match expr.as_apply() {
        _ if expr.scalar() != I64 => None,
        Some((Op::Cast, [inner])) if matches!(inner.scalar(), Index | I8 | U8 | I16 | U16 | I32 | Bool) => {
            Some(inner.clone().cast(I32))
        }
        Some((Op::Graph(_, Query::EdgeCount), _)) => Some(expr.clone().cast(I32)),
        _ => i32::try_from(expr.as_constant()? as i64).ok().map(|small| Expr::number(I32, small.into())),
    }
}

impl Shader<'_> {
    pub fn expr(&mut self, expr: &Expr) -> ShaderResult<String> {
        match &expr.kind {
            _ if self.is_left_to_host(expr) => Ok(self.host_value("fixed", expr.clone())),
            _ if expr.ty == Type::Text => {
                self.refuse(expr.site, "use strings", "compare numbers in the loop, and use the strings after it")
            }
            ExprKind::Constant(word) => Ok(expr
                .ty
                .scalar()
                .map_or_else(|| format!("{}()", self.type_name(&expr.ty)), |scalar| scalars::constant(scalar, *word))),
            ExprKind::Load(place) => self.load(place, expr),
            ExprKind::Apply(op, operands) => {
                let text = self.apply(*op, operands, expr)?;
                // Shader compilers limit how deep an expression may be.
                Ok(if nesting(&text) > MOST_NESTING {
                    self.declare("part", expr.ty.clone(), text, false)
                } else {
                    text
                })
            }
            ExprKind::Text(_) | ExprKind::Collection(_) => unreachable!("neither is a value"),
        }
    }

    fn load(&mut self, place: &Place, whole: &Expr) -> ShaderResult<String> {
        match place {
            Place::Local { local, .. } if self.locals.contains_key(local) => self.local_place(place),
            Place::Local { local, path } if path.is_empty() && whole.ty.scalar().is_some() => {
                Ok(self.host_value(&self.program.locals[*local].name, whole.clone()))
            }
            // A struct or array of the host's is read where it lies among the values.
            Place::Local { local, path } => {
                let Local { name, ty } = &self.program.locals[*local];
                let (mut start, mut ty) =
                    (format!("{}u", self.argument(name, Argument::Value(self.program.load_local(*local))).1), ty);
                for step in path {
                    (start, ty) = match (step, ty) {
                        (ir::Step::Field(field), Type::Struct(id)) => {
                            (plus(&start, self.field_start(*id, *field)), &self.program.structs[*id].fields[*field].1)
                        }
                        (ir::Step::Index(index), Type::Array(element, _)) => {
                            (format!("{start} + {}", times(&self.expr(index)?, self.word_count(element))), &**element)
                        }
                        _ => unreachable!("the verifier has checked the path"),
                    };
                }
                Ok(self.read_words(ty, "value_word", &start))
            }
            Place::Column { column, element: Some(element), .. }
                if let Some(own) =
                    self.cached_own_elements.get(column).filter(|_| element.as_local() == Some(self.kernel.item)) =>
            {
                Ok(own.clone())
            }
            _ if let Some(pointer) = self.invariant_pointer(whole) => Ok(self.host_value("pointer", pointer)),
            _ => {
                let cell = self.cell(place, whole.site)?;
                self.load_cell(&cell).map(|word| cell.decode(&word))
            }
        }
    }

    pub fn local_place(&mut self, place: &Place) -> ShaderResult<String> {
        let Place::Local { local, path } = place else { unreachable!("this is a local's place") };
        let (mut text, mut ty) = (self.locals[local].clone(), &self.program.locals[*local].ty);
        for step in path {
            (text, ty) = match (step, ty) {
                (ir::Step::Field(field), Type::Struct(id)) => {
                    (format!("{text}.{}", self.field_name(*id, *field)), &self.program.structs[*id].fields[*field].1)
                }
                (ir::Step::Index(index), Type::Array(element, _)) => {
                    (format!("{text}[{}]", without_parentheses(&self.expr(index)?)), &**element)
                }
                _ => unreachable!("the verifier has checked the path"),
            };
        }
        Ok(text)
    }

    /// What the host can evaluate instead, if this is a pointer that is the same throughout the loop.
    pub fn invariant_pointer(&self, pointer: &Expr) -> Option<Expr> {
        match pointer.as_place().filter(|_| pointer.ty == Scalar::Pointer.into())? {
            Place::Local { local, .. } if let Some(value) = self.pointers.get(local) => Some(value.clone()),
            place @ Place::Local { local, .. } => (!self.locals.contains_key(local)
                && place.exprs().iter().all(|index| index.as_constant().is_some()))
            .then(|| pointer.clone()),
            Place::Column { column, element: None, slot } => (!self.effects.writes(*column)
                && slot.as_ref().is_none_or(|slot| slot.as_constant().is_some()))
            .then(|| pointer.clone()),
            _ => None,
        }
    }

    pub fn cell(&mut self, place: &Place, site: Site) -> ShaderResult<Cell> {
        let scalar = self.program.place_type(place).and_then(|ty| ty.scalar()).expect("a shared place is a scalar");
        // A pointer that is only read can be compared, though not followed.
        if scalar == Scalar::Pointer && !matches!(place, Place::Column { column, .. } if !self.effects.writes(*column))
        {
            return self.refuse(site, NO_POINTERS.0, NO_POINTERS.1);
        }
        let (array, index) = match place {
            Place::Column { column, element, slot } => {
                let element = element
                    .as_ref()
                    .map(|element| self.expr(element))
                    .transpose()?
                    .map(|element| times(&element, self.program.columns[*column].slots()));
                let parts: Vec<String> =
                    element.into_iter().chain(slot.as_ref().map(|slot| self.expr(slot)).transpose()?).collect();
                (self.column(*column), if parts.is_empty() { "0u".to_owned() } else { parts.join(" + ") })
            }
            Place::Heap { pointer, offset, .. } => {
                let Some(pointer) = self.invariant_pointer(pointer) else {
                    return self.refuse(site, NO_POINTERS.0, NO_POINTERS.1);
                };
                let wanted = self.program.show(&pointer);
                // Fields of one size share an array, so that a struct's writes all reach the same copy.
                let stored = if scalars::word_count(scalar) == 1 { Scalar::U32 } else { Scalar::U64 };
                let is_other = |(_, known): &(String, Argument)| match known {
                    Argument::Block(other, ty) => *other == pointer && *ty != stored,
                    _ => false,
                };
                if self.arguments.iter().any(is_other) {
                    return self.refuse(
                        site,
                        "use fields of two sizes through one pointer",
                        "make it a property, or use an array for each field",
                    );
                }
                let (array, word) = self.argument(&wanted, Argument::Block(pointer, stored));
                let (limit, fault) = (format!("{array}_length()"), self.fault(Fault::Plain("Heap"), site));
                let index = match self.narrow_offset(offset)? {
                    Some(offset) => format!("check_i32(i32(value_word({word}u)) + {offset}, {limit}, {fault}u)"),
                    None => format!(
                        "check_i64(add_i64(i64_of_i32(i32(value_word({word}u))), {}), {limit}, {fault}u)",
                        self.expr(offset)?
                    ),
                };
                return Ok(Cell { array, index, scalar, word: stored });
            }
            Place::Local { .. } => unreachable!("a local is in no array"),
        };
        Ok(Cell { array, index, scalar, word: scalars::word_scalar(scalars::word(scalar)) })
    }

    /// An `I64` offset as an `i32`, if it is made of smaller numbers. It then needs no 64-bit arithmetic.
    fn narrow_offset(&mut self, offset: &Expr) -> ShaderResult<Option<String>> {
        let small = |expr: &Expr| expr.as_constant().filter(|&word| word < 1 << 24);
        let (index, words) = match offset.as_apply() {
            _ if let Some(word) = small(offset) => return Ok(Some(word.to_string())),
            Some((Op::Binary(Binary::Add), [left, right]))
                if small(right).is_some()
                    || right.nodes().any(|node| matches!(node.as_checked(), Some((Bound::Length(..65536), _)))) =>
            {
                return Ok(self
                    .narrow_offset(left)?
                    .zip(self.narrow_offset(right)?)
                    .map(|(left, right)| format!("{left} + {right}")));
            }
            Some((Op::Binary(Binary::Mul), [index, words])) if let Some(words @ 1..) = small(words) => {
                (index.without_cast(), words)
            }
            _ => (offset.without_cast(), 1),
        };
        let value = match index.scalar() {
            Scalar::I64 | Scalar::U64 | Scalar::F32 | Scalar::F64 => return Ok(None),
            Scalar::U32 => format!("i32(min({}, 0x7fffffffu))", without_parentheses(&self.expr(index)?)),
            scalar => scalars::cast(scalar, Scalar::I32, &self.expr(index)?),
        };
        Ok(Some(format!("scaled_offset({}, {words})", without_parentheses(&value))))
    }

    /// Makes sure that an `I64` is below `limit`, and gives it as a `u32`.
    pub fn bounds_checked(
        &mut self,
        index: &Expr,
        limit: &str,
        fault: &'static str,
        site: Site,
    ) -> ShaderResult<String> {
        let narrow = index.without_cast();
        let (scalar, value) = match as_int(index) {
            Some(small) => (Scalar::I32, self.expr(&small)?),
            None if narrow.scalar() == Scalar::U32 => (Scalar::U32, self.expr(narrow)?),
            None => (Scalar::I64, self.expr(index)?),
        };
        Ok(format!(
            "check_{}({}, {limit}, {}u)",
            scalars::suffix(scalar),
            without_parentheses(&value),
            self.fault(Fault::Plain(fault), site)
        ))
    }

    /// A graph's number of points or edges.
    pub fn count(&mut self, graph: GraphId, query: Query, as_type: Scalar) -> String {
        let (name, scalar) =
            if query == Query::PointCount { ("npoints", Scalar::I32) } else { ("nedges", Scalar::I64) };
        self.host_value(name, Expr::pure(Op::Graph(graph, query), [], scalar).cast(as_type))
    }

    fn apply(&mut self, op: Op, operands: &[Expr], whole: &Expr) -> ShaderResult<String> {
        let site = whole.site;
        Ok(match op {
            Op::Negate => scalars::negate(whole.scalar(), &self.expr(&operands[0])?),
            Op::Not => {
                format!("({}{})", if whole.scalar() == Scalar::Bool { "!" } else { "~" }, self.expr(&operands[0])?)
            }
            Op::Binary(operator) => self.binary(operator, operands, whole)?,
            Op::Compare(comparison) if let [Some(left), Some(right)] = [&operands[0], &operands[1]].map(as_int) => {
                scalars::compare(comparison, Scalar::I32, &self.expr(&left)?, &self.expr(&right)?)
            }
            Op::Compare(comparison) => {
                scalars::compare(comparison, operands[0].scalar(), &self.expr(&operands[0])?, &self.expr(&operands[1])?)
            }
            Op::AndThen => self.choice(&operands[0], &operands[1], &Expr::truth(false), Some("&&"))?,
            Op::OrElse => self.choice(&operands[0], &Expr::truth(true), &operands[1], Some("||"))?,
            Op::Select => self.choice(&operands[0], &operands[1], &operands[2], None)?,
            Op::Cast if let Some((Op::Graph(graph, query @ Query::EdgeCount), _)) = operands[0].as_apply() => {
                self.count(graph, query, whole.scalar())
            }
            Op::Cast => scalars::cast(operands[0].scalar(), whole.scalar(), &self.expr(&operands[0])?),
            Op::Math(function) => {
                let values = operands.iter().map(|operand| self.expr(operand)).collect::<ShaderResult<Vec<_>>>()?;
                self.has_long_helper = true;
                scalars::helper(function.c_name(), whole.scalar(), &Vec::from_iter(values.iter().map(String::as_str)))
            }
            Op::Random => {
                format!(
                    "random_word({}, {})",
                    without_parentheses(&self.expr(&operands[0])?),
                    without_parentheses(&self.expr(&operands[1])?)
                )
            }
            Op::Check(bound) => {
                let (limit, fault) = match bound {
                    Bound::Points(graph) => (self.count(graph, Query::PointCount, Scalar::U32), "Point"),
                    Bound::Edges(graph) => (self.count(graph, Query::EdgeCount, Scalar::U32), "Edge"),
                    Bound::Elements(column) => (
                        self.host_value("count", Expr::pure(Op::Length(column), [], Scalar::I32).cast(Scalar::U32)),
                        "Index",
                    ),
                    Bound::Length(length) => (format!("{length}u"), "Index"),
                    Bound::Counted(Family::Points(_)) => (self.expr(&operands[1])?, "Point"),
                    Bound::Counted(Family::Edges(_)) => (self.expr(&operands[1])?, "Edge"),
                    Bound::Counted(Family::Elements(_)) => (self.expr(&operands[1])?, "Index"),
                    Bound::Skip | Bound::Count => ("0x80000000u".to_owned(), "Skip"),
                };
                self.bounds_checked(&operands[0], &limit, fault, site)?
            }
            Op::Graph(graph, query) => self.query(graph, query, operands, whole)?,
            Op::Length(_) => self.host_value("count", whole.clone()),
            Op::Find(set) => {
                let call = format!("{}_find({})", self.column(set), without_parentheses(&self.expr(&operands[0])?));
                self.call_until_done("root", Scalar::Point, call)
            }
            Op::Collection(query) => self.collection_query(query, operands, whole)?,
            Op::Offset => return self.refuse(site, NO_POINTERS.0, NO_POINTERS.1),
            Op::Text(_) | Op::Scanned(_) => {
                return self.refuse(
                    operands[0].site,
                    "use strings",
                    "compare numbers in the loop, and use the strings after it",
                );
            }
        })
    }

    /// Evaluates only the branch that `test` chooses.
    fn choice(&mut self, test: &Expr, then: &Expr, otherwise: &Expr, symbol: Option<&str>) -> ShaderResult<String> {
        let test = self.expr(test)?;
        if symbol.is_none() && is_safe_to_speculate(then) && is_safe_to_speculate(otherwise) {
            let (then, otherwise) = (self.expr(then)?, self.expr(otherwise)?);
            return Ok(format!("select({otherwise}, {then}, {})", without_parentheses(&test)));
        }
        let result = self.name("chosen");
        let (first, then_value) = self.capture(|this| this.branch_of_choice(then, &result))?;
        let (second, otherwise_value) = self.capture(|this| this.branch_of_choice(otherwise, &result))?;
        if let (Some(symbol), [Step::Line(_)], [Step::Line(_)]) = (symbol, &first[..], &second[..]) {
            self.names.remove(&result);
            return Ok(format!("({test} {symbol} {})", if symbol == "&&" { then_value } else { otherwise_value }));
        }
        let (ty, value) = (then.ty.clone(), self.expr(&Expr::zero(then.ty.clone()))?);
        self.out.extend([
            Step::Declare { name: result.clone(), ty, value, is_mutable: true },
            Step::If(test, first, second),
        ]);
        Ok(result)
    }

    /// Assigns to `result`, and returns the value's text. A further choice ends the branch, so that a chain can be flattened.
    fn branch_of_choice(&mut self, value: &Expr, result: &str) -> ShaderResult<String> {
        if let Some((Op::Select, [test, then, otherwise])) = value.as_apply().filter(|_| !is_safe_to_speculate(value)) {
            let test = self.expr(test)?;
            let first = self.capture(|this| this.branch_of_choice(then, result))?.0;
            let second = self.capture(|this| this.branch_of_choice(otherwise, result))?.0;
            self.out.push(Step::If(test, first, second));
            return Ok(result.to_owned());
        }
        let text = self.expr(value)?;
        self.line(format!("{result} = {};", without_parentheses(&text)));
        Ok(text)
    }

    fn binary(&mut self, operator: Binary, operands: &[Expr], whole: &Expr) -> ShaderResult<String> {
        let (scalar, divisor) = (whole.scalar(), operands[1].as_constant());
        let divides = matches!(operator, Binary::Div | Binary::Rem);
        let may_fail = divides && !scalar.is_float() && divisor.is_none_or(|divisor| divisor == 0);
        let (fault, left) =
            (may_fail.then(|| self.fault(Fault::Plain("Division"), whole.site)), self.expr(&operands[0])?);
        if let Some(twos @ ..63) = divisor.filter(|word| word.is_power_of_two()).map(u64::ilog2)
            && divides
            && matches!(scalar, Scalar::I64 | Scalar::U64)
        {
            return Ok(scalars::helper(
                &format!("{operator:?}_by_shift").to_lowercase(),
                scalar,
                &[&left, &format!("{twos}u")],
            ));
        }
        self.has_long_helper |= scalars::may_loop(operator, scalar);
        Ok(scalars::binary(operator, scalar, &left, &self.expr(&operands[1])?, fault))
    }

    fn query(&mut self, id: GraphId, query: Query, operands: &[Expr], whole: &Expr) -> ShaderResult<String> {
        let operands = operands
            .iter()
            .map(|operand| Ok(without_parentheses(&self.expr(operand)?).to_owned()))
            .collect::<ShaderResult<Vec<_>>>()?
            .join(", ");
        Ok(match query {
            Query::PointCount | Query::EdgeCount => self.count(id, query, whole.scalar()),
            Query::Owned | Query::Centre | Query::PointOfSlot => unreachable!("these are not for devices"),
            Query::FirstOwned => self.host_value("firstOwned", whole.clone()),
            Query::EndOfOwned => self.host_value("endOfOwned", whole.clone()),
            Query::IsDirected => self.host_value("isDirected", whole.clone()),
            Query::IsByTarget => self.host_value("isByTarget", whole.clone()),
            Query::HasNames => self.host_value("hasNames", whole.clone()),
            Query::OutDegree => format!("i32({}_out_degree({operands}))", self.graph(id)),
            Query::InDegree => format!("i32({}_in_degree({operands}))", self.graph(id)),
            Query::Source => format!("{}_sources_load({operands})", self.graph(id)),
            Query::Target => format!("{}_out_targets_load({operands})", self.graph(id)),
            Query::HasEdge => format!("({}_search({operands}) != 0xffffffffu)", self.graph(id)),
            Query::EdgeBetween => format!(
                "{}_edge_between({operands}, {}u)",
                self.graph(id),
                self.fault(Fault::Plain("NoEdge"), whole.site)
            ),
            Query::NextBetween => format!("{}_next_between({operands})", self.graph(id)),
            Query::Label
            | Query::Labelled
            | Query::LabelIndex
            | Query::IsSimple
            | Query::TypicalDegree
            | Query::Coordinate
            | Query::PointState
            | Query::EdgeState => {
                unreachable!("texts have been refused, and no kernel has the others")
            }
        })
    }
}
