//! Reductions, which become a loop over the points or edges that their expression mentions:
//!
//! ```text
//! total ReduxSum= graph.edges.weight;
//! lightest Redux(lighter)= pick_of(graph.edges);
//! if (graph.points.dist < MAX_INT) farthest ReduxMax= graph.points.dist;
//! ```

use super::loops::{LoopMode, LoopSource};
use crate::check::expressions::WantedResults;
use crate::check::types::{Location, Lvalue, PlaceRoot, PropertyId, PropertyKind, Ty, Value, common_type};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Binary, Change, Domain, Expr, ForEach, LocalId, Resource, StatementKind as Ir, arithmetic};
use falcon_syntax::ast::{self, Reducer, Statement, StatementKind};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

/// The reduction being checked. What it runs over is known once its expression mentions that.
#[derive(Default)]
pub struct Reduction(Option<ReductionLoop>);

struct ReductionLoop {
    loop_source: LoopSource,
    item: LocalId,
    companion: Option<LocalId>,
    span: Span,
}

fn as_reduction(statement: &Statement) -> Option<(&ast::Expr, &Reducer, &ast::Expr)> {
    match &statement.kind {
        StatementKind::Reduce { target, operator, value } => Some((target, operator, value)),
        StatementKind::Block(inner) if inner.len() == 1 => as_reduction(&inner[0]),
        _ => None,
    }
}

impl Checker<'_> {
    /// Runs `check` as part of a reduction, and returns what it turned out to run over.
    fn in_reduction<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> (Option<ReductionLoop>, T) {
        let visited_edges = self.pass.code.visited_edges.len();
        let outer = self.pass.code.reduction.replace(Reduction::default());
        let result = check(self);
        self.pass.code.visited_edges.truncate(visited_edges);
        (std::mem::replace(&mut self.pass.code.reduction, outer).and_then(|reduction| reduction.0), result)
    }

    /// An `if` filters a reduction's elements only if its condition is about them.
    pub fn is_filtered_reduction(&mut self, test: &ast::Expr, then: &Statement) -> bool {
        as_reduction(then).is_some() && self.in_reduction(|this| this.capture(|this| this.condition(test))).0.is_some()
    }

    /// The element that `whole` stands for inside a reduction.
    pub fn reduced_item(&mut self, whole: Value, span: Span) -> Checked<Value> {
        let property = if let Value::Property(id) = whole { Some(id) } else { None };
        let loop_source = match property.map_or(whole, |id| self.domain_of(id)) {
            Value::Collection(collection, item) => LoopSource::by_position(collection, item),
            whole => self.loop_source_of(whole, span)?,
        };
        let reduced = match self.pass.code.reduction.take().and_then(|reduction| reduction.0) {
            Some(reduced) => reduced,
            None => {
                let name = if matches!(loop_source.item, Ty::Edge(_)) { "e" } else { "p" };
                let item = self.program.add_local(name, loop_source.item.lowered());
                self.pass.immutable_locals.insert(item);
                let loop_source = loop_source.clone();
                ReductionLoop { companion: self.companion(&loop_source, item, span), loop_source, item, span }
            }
        };
        let (local, earlier) = (reduced.item, reduced.span);
        let agrees = reduced.loop_source.source == loop_source.source
            && reduced.loop_source.elements == loop_source.elements
            && reduced.loop_source.view == loop_source.view
            && reduced.loop_source.positions == loop_source.positions;
        self.pass.code.reduction = Some(Reduction(Some(reduced)));
        if !agrees {
            return fail(
                error(span, "a reduction runs over one kind of element")
                    .also(earlier, "it already runs over these")
                    .help("write two reductions, or reach a point through the edge, as in `graph.edges.src`"),
            );
        }
        let (item, ty) = match &loop_source.view {
            Some(view) => (self.viewed(view, local, span), self.type_of_view(view)),
            None => (self.program.load_local(local), loop_source.item),
        };
        Ok(match property {
            Some(id) => Value::Place(self.property_at(id, item, span)),
            None if let Some((collection, ty)) = loop_source.positions => {
                Value::Rvalue(self.item_at(collection, item, span), ty)
            }
            None => Value::Rvalue(item, ty),
        })
    }

    /// The points, edges or elements that a property has values for.
    fn domain_of(&self, id: PropertyId) -> Value {
        let property = &self.known.properties[id];
        match property.kind {
            PropertyKind::Points => {
                property.part.map_or(Value::Points(property.graph), |part| Value::Parts(part, property.graph))
            }
            PropertyKind::Edges => Value::Edges(property.graph),
            PropertyKind::Elements { .. } => Value::Property(id),
        }
    }

    /// Where a reduction gathers its result.
    fn new_total(&mut self, ty: Ty, place: &Lvalue, is_shared: bool) -> Lvalue {
        let name = match &place.root {
            PlaceRoot::Variable(variable) => variable.name.clone(),
            PlaceRoot::Property(id) => self.known.properties[*id].name.clone(),
            _ => "total".to_owned(),
        };
        let location = if is_shared {
            let columns = self.add_columns(&name, &ty.lowered(), Domain::Variable, None);
            Location::Columns { columns, element: None, slot: None }
        } else {
            Location::Local { local: self.program.add_local(&name, ty.lowered()), path: Vec::new() }
        };
        Lvalue { location, ty, ..place.clone() }
    }

    /// Combines the value of `source` for one element into a new total. Returns that, and the value that it starts with.
    fn reduce_one(
        &mut self,
        (place, reducer, source): (&Lvalue, &Reducer, &ast::Expr),
        is_shared: bool,
        span: Span,
    ) -> Checked<(Lvalue, Option<Expr>)> {
        let operator = match reducer {
            Reducer::Function(name) => {
                let (value, total) =
                    (self.converted(source, &place.ty)?, self.new_total(place.ty.clone(), place, is_shared));
                return self.combine(&total, value, name, false, span).map(|_| (total, None));
            }
            Reducer::BuiltIn(name) => match name.text.as_str() {
                "ReduxSum" => Binary::Add,
                "ReduxMul" => Binary::Mul,
                "ReduxMin" => Binary::Min,
                _ => Binary::Max,
            },
        };
        let value = self.number(source)?;
        let scalar = common_type(self.cast_to_place_type(value.clone(), place).scalar(), value.scalar());
        let total = self.new_total(Ty::Number(scalar), place, is_shared);
        self.update(&total, Change::Combine(operator), value.cast(scalar), WantedResults::default(), span)?;
        let identity =
            if operator == Binary::Add { 0 } else { arithmetic::identity(operator, scalar).unwrap_or_default() };
        Ok((total, Some(Expr::constant(scalar, identity))))
    }

    pub fn reduction(&mut self, statement: &Statement, filter: Option<&ast::Expr>) -> Checked<()> {
        let (target, reducer, source) = as_reduction(statement).expect("the caller has seen a reduction");
        let (Reducer::BuiltIn(operator) | Reducer::Function(operator)) = reducer;
        let (mut place, span) = (self.place(target)?, target.span.to(operator.span));
        if let Reducer::BuiltIn(_) = reducer {
            self.numeric_place(&place, target.span)?;
        } else {
            self.check_write(&place, target.span)?;
            place = self.evaluate_place_once(place, span);
        }
        let is_shared = self.starts_outermost_loop();
        self.pass.code.distinct_item.take_if(|_| is_shared);

        let mut total = None;
        let (reduced, mut each) = self.in_reduction(|this| {
            this.loop_body(span, LoopMode::Parallel, |this| {
                let test = filter.map(|filter| this.condition_or_true(filter));
                let (body, outcome) = this.capture(|this| this.reduce_one((&place, reducer, source), is_shared, span));
                total = this.report(outcome);
                this.emit_filtered(test, body, span);
            })
        });
        let Some((total, identity)) = total else { return Ok(()) };
        let Some(ReductionLoop { loop_source, item, companion, .. }) = reduced else {
            return fail(
                error(source.span, "this does not say what to reduce over")
                    .help("mention `graph.points` or `graph.edges`, as in `graph.edges.weight`"),
            );
        };
        let first = identity.map_or_else(|| self.load(&place, span), Ok)?;
        match &total.location {
            Location::Local { local, .. } => self.emit(Ir::Let(*local, first), span),
            Location::Columns { columns, .. } => {
                columns.iter().for_each(|&column| self.emit(Ir::Declare(Resource::Column(column)), span));
                self.store(&total, first, span);
            }
            _ => unreachable!("a total has no address"),
        }
        let LoopSource { source, arguments, view, .. } = loop_source;
        if let Some(is_shown) = view.and_then(|view| self.filter_of_view(&view, item, span)) {
            each.restrict(is_shown, self.site(span));
        }
        self.emit(Ir::ForEach(ForEach { source, arguments, item, companion, ..each }.into()), span);
        let result = self.load(&total, span)?;
        self.store(&place, self.cast_to_place_type(result, &place), span);
        Ok(())
    }
}
