//! Expressions and places, in WGSL. What cannot be one WGSL expression is emitted as steps before it.

use super::layout::{plus, times};
use super::steps::{Step, without_parentheses};
use super::{Argument, Fault, Shader, ShaderResult, scalars};
use crate::ir::arithmetic::Math;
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

/// Whether evaluating it where the program does not would be harmless and cheap.
fn is_safe_to_speculate(expr: &Expr) -> bool {
    expr.ty.scalar().is_some()
        && !expr.may_divide_by_zero()
        && expr.nodes().all(|node| !node.reads_state() && node.as_checked().is_none())
}

/// Rewrites a `long` as an `int` if it always fits one on a device, so that it needs no 64-bit integers.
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
            _ if expr.ty == Type::Text => {
                self.refuse(expr.site, "use strings", "compare numbers in the loop, and use the strings after it")
            }
            ExprKind::Constant(word) => Ok(expr
                .ty
                .scalar()
                .map_or_else(|| format!("{}()", self.type_name(&expr.ty)), |scalar| scalars::constant(scalar, *word))),
            ExprKind::Load(place) => self.load(place, expr),
            ExprKind::Apply(op, operands) => self.apply(*op, operands, expr),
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
            _ => self.cell(place, whole.site).map(|cell| cell.decode(&cell.load())),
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
        if scalar == Scalar::Pointer {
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
                    None => format!("check_i64(i64(value_word({word}u)) + {}, {limit}, {fault}u)", self.expr(offset)?),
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
            scalars::name(scalar),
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
            Op::Binary(operator) => {
                let may_fail = matches!(operator, Binary::Div | Binary::Rem)
                    && !whole.scalar().is_float()
                    && operands[1].as_constant().is_none_or(|divisor| divisor == 0);
                let fault = may_fail.then(|| self.fault(Fault::Plain("Division"), site));
                let (left, mut right) = (self.expr(&operands[0])?, self.expr(&operands[1])?);
                if operator == Binary::Div
                    && whole.scalar().is_float()
                    && operands[1].as_constant().is_some_and(|divisor| divisor << 1 == 0)
                {
                    right = self.declare("zero", whole.scalar(), right, true);
                }
                scalars::binary(operator, whole.scalar(), &left, &right, fault)
            }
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
            Op::Math(function) => self.math(function, operands, site)?,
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
        let (mut first, then_value) = self.capture(|this| this.expr(then))?;
        let (mut second, otherwise_value) = self.capture(|this| this.expr(otherwise))?;
        if first.is_empty() && second.is_empty() {
            match symbol {
                Some(symbol) => {
                    return Ok(format!(
                        "({test} {symbol} {})",
                        if symbol == "&&" { then_value } else { otherwise_value }
                    ));
                }
                None if is_safe_to_speculate(then) && is_safe_to_speculate(otherwise) => {
                    return Ok(format!("select({otherwise_value}, {then_value}, {})", without_parentheses(&test)));
                }
                None => {}
            }
        }
        let zero = self.expr(&Expr::zero(then.ty.clone()))?;
        let result = self.declare("chosen", then.ty.clone(), zero, true);
        first.push(Step::Line(format!("{result} = {};", without_parentheses(&then_value))));
        second.push(Step::Line(format!("{result} = {};", without_parentheses(&otherwise_value))));
        self.out.push(Step::If(test, first, second));
        Ok(result)
    }

    fn math(&mut self, function: Math, operands: &[Expr], site: Site) -> ShaderResult<String> {
        let (name, scalar) = (function.c_name(), operands[0].scalar());
        let callee = match name {
            "sqrt" | "floor" | "ceil" | "trunc" => name.to_owned(),
            "fabs" => "abs".to_owned(),
            "rint" => "round".to_owned(),
            "round" | "fmin" | "fmax" | "copysign" | "hypot" | "pow" | "exp" | "exp2" | "log" | "log2" | "log10" => {
                format!("{name}_{}", scalars::name(scalar))
            }
            "cbrt" => {
                return self.refuse(site, &format!("call `{name}`"), "write it with `pow`");
            }
            "expm1" => format!("{name}_{}", scalars::name(scalar)),
            _ if scalar == Scalar::F32 && name != "log1p" => name.to_owned(),
            "sin" | "cos" | "tan" | "asin" | "acos" | "atan" | "atan2" | "sinh" | "cosh" | "tanh" | "log1p" => {
                format!("{name}_{}", scalars::name(scalar))
            }
            _ => return self.refuse(site, &format!("call `{name}` on a `double`"), &format!("call `{name}f`")),
        };
        let operands = operands
            .iter()
            .map(|operand| Ok(without_parentheses(&self.expr(operand)?).to_owned()))
            .collect::<ShaderResult<Vec<_>>>()?;
        Ok(format!("{callee}({})", operands.join(", ")))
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
