//! Converts a value to the type that its use needs: a number, an index, a condition, a string, or the target of an
//! assignment.

use crate::check::facts::Fact;
use crate::check::types::{CHAR, Location, Lvalue, PlaceRoot, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Binary, Bound, CollectionQuery, Expr, ExprKind, GraphId, Library, Op, Place, Scalar, TextOp, Type};
use falcon_syntax::ast;
use falcon_syntax::diagnostic::{Diagnostic, error};
use falcon_syntax::source::Span;

impl Checker<'_> {
    pub fn type_mismatch(&self, wanted: &str, found: &Value, span: Span) -> Diagnostic {
        let diagnostic = error(span, format!("expected {wanted}, found {}", self.describe(found)));
        match found {
            _ if wanted.contains("property") || wanted.contains("Collection") => diagnostic,
            Value::Text(_) => {
                diagnostic.help("`atoi` and `atof` read a number from a string; `strcmp` compares strings")
            }
            Value::Property(_) => {
                diagnostic.help("choose one element, as in `graph.points[i].name` or `graph.name[i]`")
            }
            Value::Points(_) | Value::Edges(_) | Value::Parts(..) => {
                diagnostic.help("choose one with `[i]`, or loop over them with `foreach`")
            }
            Value::Collection(..) => diagnostic.help("`.size` is the number of its items, and `[i]` is one of them"),
            _ => diagnostic,
        }
    }

    /// Reads a place. An array, a string or an address becomes a pointer.
    pub fn as_rvalue(&mut self, value: Value, span: Span) -> Checked<(Expr, Ty)> {
        Ok(match self.resolve_implicit_element(value, span)? {
            Value::Rvalue(value, ty) => (value, ty),
            Value::Place(ref array @ Lvalue { ty: Ty::Array(ref element, _), .. }) => {
                (self.address(array, span)?, Ty::Pointer(element.clone()))
            }
            Value::Place(place) => (self.load(&place, span)?, place.ty),
            Value::Text(text) => {
                (Expr::apply(Op::Text(TextOp::Intern), [text], Scalar::Pointer, self.site(span)), CHAR.pointer_to())
            }
            Value::Address(target) => match *target {
                Value::Place(place) => (self.address(&place, span)?, place.ty.pointer_to()),
                Value::Collection(collection, item) => {
                    (self.collection_address(collection), Ty::Collection(item.into()).pointer_to())
                }
                other => {
                    return fail(
                        error(span, format!("a pointer to {} cannot be kept", self.describe(&other)))
                            .help("pass it as an argument: a function gets the original, not a copy"),
                    );
                }
            },
            Value::Allocation { .. } => {
                return fail(
                    error(span, "the type of this memory is unknown").help("cast it, as in `(int *)malloc(...)`"),
                );
            }
            other => return fail(self.type_mismatch("a value", &other, span)),
        })
    }

    fn collection_address(&mut self, collection: Expr) -> Expr {
        if let ExprKind::Collection(id) = collection.kind {
            self.program.collections[id].address_taken = true;
            if self.program.collections[id].is_parameter {
                self.learn(Fact::ParametersPointedTo, Span::default());
            }
        }
        let address = || Expr::pure(Op::Collection(CollectionQuery::Address), [collection.clone()], Scalar::Pointer);
        collection.as_pointee().cloned().unwrap_or_else(address)
    }

    /// A point counts as an `int`, and an edge or element as a `long`.
    pub fn as_number(&mut self, value: Value, span: Span) -> Checked<Expr> {
        let value = match value {
            Value::Collection(..) if self.pass.code.reduction.is_some() => self.reduced_item(value, span)?,
            value => self.resolve_implicit_element(value, span)?,
        };
        match value.ty() {
            Some(Ty::Number(_) | Ty::Part(..)) => Ok(self.as_rvalue(value, span)?.0),
            Some(Ty::Point(_)) => Ok(self.as_rvalue(value, span)?.0.cast(Scalar::I32)),
            Some(Ty::Edge(_) | Ty::Element(..)) => Ok(self.as_rvalue(value, span)?.0.cast(Scalar::I64)),
            _ if let Some((_, index)) = self.as_element(&value) => Ok(index.cast(Scalar::I64)),
            _ => fail(self.type_mismatch("a number", &value, span)),
        }
    }

    pub fn as_integer(&mut self, value: Value, span: Span) -> Checked<Expr> {
        let number = self.as_number(value, span)?;
        if number.scalar().is_float() {
            return fail(
                self.type_mismatch("an integer", &Value::number(number), span).help("convert it with `(int)`"),
            );
        }
        Ok(number)
    }

    pub fn number(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        let value = self.value(expr)?;
        self.as_number(value, expr.span)
    }

    /// Any integer, as an `I64`.
    pub fn index(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        let value = self.value(expr)?;
        Ok(self.as_integer(value, expr.span)?.cast(Scalar::I64))
    }

    pub fn constant_integer(&mut self, expr: &ast::Expr, what: &str) -> Checked<i64> {
        let (effects, value) = self.capture(|this| this.index(expr));
        match value?.as_constant() {
            Some(word) if effects.is_empty() => Ok(word as i64),
            _ => fail(error(expr.span, format!("{what} must be a constant")).help(match what {
                "an array's length" => {
                    "use `#define` or `const`; only the first length of a local array can be known at run time"
                }
                _ => "use a number, a `#define`, a `const` or an `enum`",
            })),
        }
    }

    pub fn as_condition(&mut self, value: Value, span: Span) -> Checked<Expr> {
        let value = self.resolve_implicit_element(value, span)?;
        match value.ty() {
            Some(Ty::Pointer(_)) => Ok(self.as_rvalue(value, span)?.0.cast(Scalar::Bool)),
            None if matches!(value, Value::Text(_) | Value::Address(_)) => Ok(Expr::truth(true)),
            Some(Ty::Array(..)) => Ok(Expr::truth(true)),
            Some(Ty::Struct(_)) | None => fail(self.type_mismatch("a condition", &value, span)),
            _ => Ok(self.as_number(value, span)?.cast(Scalar::Bool)),
        }
    }

    pub fn condition(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        let value = self.value(expr)?;
        self.as_condition(value, expr.span)
    }

    pub fn as_text(&mut self, value: Value, span: Span) -> Checked<Expr> {
        match value {
            Value::Text(text) => return Ok(text),
            _ if value.is_string() => {}
            _ => return fail(self.type_mismatch("a string", &value, span)),
        }
        let value = self.addressable_copy(&value, span)?.map_or(value, Value::Place);
        let (pointer, _) = self.as_rvalue(value, span)?;
        let (op, operands) = match pointer.as_place() {
            Some(Place::Heap { pointer, offset, .. })
                if pointer.as_local().is_some_and(|local| Some(local) == self.pass.argv) =>
            {
                (TextOp::Argument, vec![pointer.clone(), offset.clone()])
            }
            _ => (TextOp::At, vec![pointer]),
        };
        Ok(Expr::apply(Op::Text(op), operands, Type::Text, self.site(span)))
    }

    pub fn string(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        let value = self.value(expr)?;
        self.as_text(value, expr.span)
    }

    /// `index` with a check that it is within `bound`. Simplification drops the checks that cannot fail.
    pub fn bounds_checked(&mut self, bound: Bound, index: Expr, span: Span) -> Expr {
        if let Bound::Points(graph) = bound
            && self.is_hypergraph(graph)
        {
            return self.point_of_hypergraph(graph, index, span);
        }
        let scalar = if matches!(bound, Bound::Points(_)) { Scalar::Point } else { Scalar::Index };
        Expr::apply(Op::Check(bound), [index.cast(Scalar::I64)], scalar, self.site(span))
    }

    pub fn point_of(&mut self, graph: GraphId, expr: &ast::Expr) -> Checked<Expr> {
        let index = self.index(expr)?;
        Ok(self.bounds_checked(Bound::Points(graph), index, expr.span))
    }

    /// The graph and index, if the value is a whole element of a graph-wide property of structs.
    pub fn as_element(&self, value: &Value) -> Option<(GraphId, Expr)> {
        let Value::Place(Lvalue {
            location: Location::Columns { element, .. }, root: PlaceRoot::Property(id), ty, ..
        }) = value
        else {
            return None;
        };
        let property = &self.known.properties[*id];
        (property.is_graph_wide() && property.part.is_none() && property.ty == *ty && matches!(ty, Ty::Struct(_)))
            .then_some(())?;
        Some((property.graph, element.clone()?))
    }

    pub fn converted(&mut self, expr: &ast::Expr, to: &Ty) -> Checked<Expr> {
        let value = self.value(expr)?;
        self.convert(value, to, expr.span)
    }

    /// The conversion of an assignment.
    pub fn convert(&mut self, value: Value, to: &Ty, span: Span) -> Checked<Expr> {
        let value = self.resolve_implicit_element(value, span)?;
        let mismatch = self.type_mismatch(&self.describe(&Value::Rvalue(Expr::truth(false), to.clone())), &value, span);
        match (to, value.ty()) {
            (Ty::Number(Scalar::Bool), _) => self.as_condition(value, span),
            (Ty::Number(scalar), _) => Ok(self.as_number(value, span)?.cast(*scalar)),
            (Ty::Point(_) | Ty::Edge(_) | Ty::Element(..) | Ty::Part(..), Some(Ty::Number(_))) => {
                Ok(self.as_integer(value, span)?.cast(to.lowered().scalar().unwrap_or(Scalar::Index)))
            }
            (Ty::Point(Some(graph)), Some(Ty::Point(Some(other)))) if graph != other => {
                let name = &self.program.graphs[*graph].name;
                fail(mismatch.help(format!("`{name}.points[p]` is the point of `{name}` with the same index as `p`")))
            }
            (Ty::Element(id, parent), Some(Ty::Struct(found))) if id == found => match self.as_element(&value) {
                Some((graph, index)) if parent.is_none_or(|parent| parent == graph) => Ok(index),
                _ => fail(mismatch.help("this variable refers to an element: assign one, such as `graph.name[i]`")),
            },
            (Ty::Struct(id), Some(Ty::Element(found, _))) if id == found => {
                let element = self.referenced_element(value, span)?;
                self.load(&element, span)
            }
            (&Ty::Struct(id), Some(Ty::Point(_))) if Some(id) == self.known.coordinates => {
                self.copy_of_point(value, id, span)
            }
            (Ty::Point(_), Some(&Ty::Struct(id))) if Some(id) == self.known.coordinates => fail(
                mismatch
                    .help("a point with coordinates of its own is in no graph; `graph.addPoint(c)` gives one that is"),
            ),
            (Ty::Pointer(target), _) => self.convert_to_pointer(value, target, span)?.ok_or(mismatch.into()),
            (Ty::Array(..), _) => {
                fail(error(span, "an array cannot be assigned").help("copy its elements, or use `strcpy`"))
            }
            (_, Some(found)) if found.matches(to) => Ok(self.as_rvalue(value, span)?.0),
            _ => fail(mismatch),
        }
    }

    fn convert_to_pointer(&mut self, value: Value, target: &Ty, span: Span) -> Checked<Option<Expr>> {
        if let Value::Allocation { bytes, old } = value {
            if !target.is_data() {
                return Ok(None);
            }
            let size = Expr::constant(Scalar::U64, self.size_and_alignment(&target.lowered()).0 as u64);
            let count = Expr::apply(Op::Binary(Binary::Div), [bytes, size], Scalar::U64, self.site(span));
            let words = Expr::constant(Scalar::U64, self.program.words(&target.lowered()) as u64);
            let function = if old.is_some() { Library::Realloc } else { Library::Malloc };
            let arguments = old.into_iter().chain([count, words]).collect();
            return Ok(Some(self.library_result(function, arguments, Scalar::Pointer.into(), span)));
        }
        if !matches!(value, Value::Rvalue(..) | Value::Place(_) | Value::Text(_) | Value::Address(_)) {
            return Ok(None);
        }
        Ok(match self.as_rvalue(value, span)? {
            (null, Ty::Number(scalar)) if scalar.is_integer() && null.as_constant() == Some(0) => {
                Some(Expr::zero(Scalar::Pointer))
            }
            (pointer, Ty::Pointer(found)) if *found == Ty::Void || found.matches(target) => Some(pointer),
            (pointer, Ty::Pointer(found)) if found.is_char() && target.is_char() => Some(pointer),
            _ => None,
        })
    }
}
