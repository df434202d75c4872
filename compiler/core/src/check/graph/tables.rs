//! Properties as the columns of files: the arguments that name them in `read` and `readPointTable`, and `writeTable`.
//!
//! ```text
//! g.read(path, "payer", "payee", g.amount, column(g.when, "time"), column(g.fee, "fee", 0));
//! ```

use crate::check::types::{CHAR, Property, PropertyId, PropertyKind, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::build::{Builder, int};
use crate::ir::{
    self, Action, ColumnAction, Comparison, Expr, Family, GraphAction, GraphId, Library, Op, Query, Scalar,
    StatementKind, TableStep, TextOp, Type,
};
use falcon_abi::INVALID;
use falcon_syntax::ast::{self, ExprKind};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

/// `g.amount`, or `column(g.amount, title[, default])`.
struct ColumnArgument<'e> {
    id: PropertyId,
    property: Property,
    title: Expr,
    default: Option<&'e ast::Expr>,
    span: Span,
}

/// A column that a read has been asked for, with its default.
type Requested = (ir::ColumnId, Expr);

fn is_text(ty: &Ty) -> bool {
    matches!(ty, Ty::Pointer(target) if target.is_char())
}

impl Checker<'_> {
    fn table_step(&mut self, graph: GraphId, step: TableStep, arguments: Vec<Expr>, span: Span) {
        self.emit_action(Action::Graph(graph, GraphAction::Table(step)), arguments, span);
    }

    /// The titles of the columns with labels, and the columns that follow them.
    fn column_arguments<'e>(
        &mut self,
        graph: GraphId,
        arguments: &'e [ast::Expr],
    ) -> Checked<(Vec<Expr>, Vec<ColumnArgument<'e>>)> {
        let (mut titles, mut columns) = (Vec::new(), Vec::new());
        for argument in arguments {
            let parts = match &*argument.kind {
                ExprKind::Call(callee, parts) if callee.name().is_some_and(|name| name.text == "column") => {
                    self.check_arity("column", parts, 2..=3, "g.property, title[, default]", argument.span)?;
                    parts
                }
                _ => std::slice::from_ref(argument),
            };
            match self.value(&parts[0])? {
                Value::Property(id)
                    if self.known.properties[id].graph == graph && !self.known.properties[id].is_graph_wide() =>
                {
                    let property = self.known.properties[id].clone();
                    let title =
                        parts.get(1).map_or(Ok(Expr::text(property.name.clone())), |title| self.string(title))?;
                    columns.push(ColumnArgument { id, property, title, default: parts.get(2), span: argument.span });
                }
                title if title.is_string() && parts.len() == 1 && columns.is_empty() => {
                    titles.push(self.as_text(title, argument.span)?)
                }
                other => {
                    let name = &self.program.graphs[graph].name;
                    let wanted = format!("a property of the points or edges of `{name}`");
                    let help = format!(
                        "write `{name}.amount`, or `column({name}.amount, \"title\")` for a column of another name"
                    );
                    return fail(self.type_mismatch(&wanted, &other, parts[0].span).help(help));
                }
            }
        }
        Ok((titles, columns))
    }

    fn unsuitable_column(&self, ColumnArgument { property, span, .. }: &ColumnArgument) -> Checked<()> {
        let message = format!("`{}` is of type `{}`, which no column has", property.name, self.type_text(&property.ty));
        fail(error(*span, message).help("use a number, a `bool`, or `char *` for text"))
    }

    fn request_columns(&mut self, graph: GraphId, columns: Vec<ColumnArgument>) -> Checked<Vec<Requested>> {
        let mut requested = Vec::new();
        for column in columns {
            let ColumnArgument { id, property: Property { ty, kind, columns, .. }, title, default, span } = &column;
            if *id == self.weights(graph) {
                if let Some(default) = default {
                    return fail(
                        error(default.span, "the weights take no default")
                            .help("read the column into a property, and copy that"),
                    );
                }
                self.table_step(graph, TableStep::RequestWeight, vec![title.clone()], *span);
                continue;
            } else if !matches!(ty, Ty::Number(_)) && !is_text(ty) {
                self.unsuitable_column(&column)?;
            }
            let (scalar, has_default) = (self.program.columns[columns[0]].scalar, default.is_some() || is_text(ty));
            let value = match default {
                Some(default) => self.converted(default, ty)?,
                None if is_text(ty) => self.as_rvalue(Value::Text(Expr::text("")), *span)?.0,
                None => Expr::zero(scalar),
            };
            let value = if value.as_interned().is_some() { value } else { self.evaluate_once("default", value, *span) };
            requested.push((columns[0], value));
            let step =
                if *kind == PropertyKind::Points { TableStep::RequestForPoints } else { TableStep::RequestForEdges };
            self.table_step(graph, step(scalar), vec![title.clone(), Expr::truth(has_default)], *span);
        }
        Ok(requested)
    }

    fn take_columns(&mut self, graph: GraphId, requested: Vec<Requested>, span: Span) {
        for ((column, default), index) in requested.into_iter().zip(0..) {
            self.emit_action(Action::Column(column, ColumnAction::Take(graph)), vec![int(index), default], span);
        }
    }

    /// `read` and `tryRead`.
    pub fn read_graph(&mut self, graph: GraphId, arguments: &[ast::Expr], may_fail: bool, span: Span) -> Checked<()> {
        let path = self.string(&arguments[0])?;
        let (ends, columns) = self.column_arguments(graph, &arguments[1..])?;
        if ![0, 2].contains(&ends.len()) {
            let help = "name both, as in `read(path, \"payer\", \"payee\")`; a property's title goes in `column(g.amount, \"title\")`";
            return fail(
                error(arguments[1].span, "titles here name the columns of the source and the target").help(help),
            );
        }
        for (step, title) in [TableStep::RequestSource, TableStep::RequestTarget].into_iter().zip(ends) {
            self.table_step(graph, step, vec![title], span);
        }
        let requested = self.request_columns(graph, columns)?;
        self.emit_action(
            Action::Graph(graph, GraphAction::Read),
            [path].into_iter().chain(may_fail.then(|| Expr::truth(true))).collect(),
            span,
        );
        self.reset_properties(graph, span);
        self.take_columns(graph, requested, span);
        Ok(())
    }

    /// A serial loop from 0 up to `count`.
    fn count_up(&mut self, count: Expr, span: Span, body: impl FnOnce(&mut Self, Expr) -> Checked<()>) -> Checked<()> {
        let (item, site) = (self.program.add_local("i", count.ty.clone()), self.site(span));
        let (body, checked) = self.capture(|this| body(this, this.program.load_local(item)));
        let bounds = vec![Expr::zero(count.ty.clone()), count];
        let each = ir::ForEach::new(self.program.add_label("rows"), ir::Source::Range, bounds, item, body);
        self.pass.code.out.extend(Builder { program: self.program, site }.range_as_plain_loop(each));
        checked
    }

    pub fn read_point_table(&mut self, graph: GraphId, arguments: &[ast::Expr], span: Span) -> Checked<()> {
        let path = self.string(&arguments[0])?;
        let (keys, columns) = self.column_arguments(graph, &arguments[1..])?;
        if let Some(column) = columns.iter().find(|column| column.property.kind != PropertyKind::Points) {
            let message = format!("`{}` belongs to edges, but this table has points", column.property.name);
            return fail(error(column.span, message).help("name it in the call of `read`"));
        } else if keys.len() > 1 {
            let help = "a property's title goes in `column(g.city, \"title\")`";
            return fail(error(arguments[2].span, "only the column of labels is named by its title alone").help(help));
        }
        keys.into_iter().for_each(|title| self.table_step(graph, TableStep::RequestSource, vec![title], span));
        let requested = self.request_columns(graph, columns)?;
        let (action, count) = (
            GraphAction::Table(TableStep::ReadPointTable),
            self.query(graph, Query::PointCount, Vec::new(), Scalar::I32, span),
        );
        let new = self.emit_action_with_result(
            "new_points",
            Action::Graph(graph, action),
            vec![path, count],
            Scalar::I32.into(),
            span,
        );
        self.count_up(new, span, |this, _| {
            let point = this.add(graph, Family::Points(graph), Vec::new(), span);
            this.table_step(graph, TableStep::NamePoint, vec![point], span);
            Ok(())
        })?;
        self.take_columns(graph, requested, span);
        Ok(())
    }

    /// `addPoint(label)`, which gives the point that has the label if there is one.
    pub(super) fn add_labelled_point(&mut self, graph: GraphId, label: Expr, span: Span) -> Checked<Value> {
        self.require_outside_foreach("a point cannot be added by its label", span)?;
        let [index, count] = [(Query::LabelIndex, vec![label.clone()]), (Query::PointCount, Vec::new())]
            .map(|(query, operands)| self.query(graph, query, operands, Scalar::I32, span));
        let index = self.evaluate_once("index", index, span);
        let count = self.evaluate_once("count", count, span);
        let (adding, ()) = self.capture(|this| {
            let point = this.add(graph, Family::Points(graph), Vec::new(), span);
            this.table_step(graph, TableStep::NamePoint, vec![point, label], span);
        });
        self.emit(StatementKind::If(index.clone().compare(Comparison::Ge, count.clone()), adding, Vec::new()), span);
        Ok(Value::Rvalue(index.combine(ir::Binary::Min, count).cast(Scalar::Point), Ty::Point(Some(graph))))
    }

    fn print_cell(&mut self, table: &Expr, format: &str, value: Expr, span: Span) {
        self.emit_action(Action::Library(Library::Fprintf), vec![table.clone(), Expr::text(format), value], span);
    }

    fn print_label(&mut self, table: &Expr, format: &str, graph: GraphId, point: Expr, span: Span) {
        let label = self.query(graph, Query::Label, vec![point], Type::Text, span);
        self.print_cell(table, format, label, span);
    }

    /// A null text, and a point that is `INVALID`, give an empty cell.
    fn print_property(&mut self, table: &Expr, column: &ColumnArgument, element: Expr, span: Span) -> Checked<()> {
        let place = self.property_at(column.id, element, span);
        let value = self.load(&place, span)?;
        let value = self.evaluate_once("value", value, span);
        let (nothing, (printing, ())) = match place.ty {
            Ty::Number(scalar) => {
                let (format, printed) = match scalar {
                    Scalar::F32 => (" %g", scalar),
                    Scalar::F64 => (" %lg", scalar),
                    Scalar::U64 => (" %lu", scalar),
                    _ => (" %ld", Scalar::I64),
                };
                self.print_cell(table, format, value.cast(printed), span);
                return Ok(());
            }
            Ty::Point(Some(graph)) => {
                let point = self.bounds_checked(ir::Bound::Points(graph), value.clone(), span);
                (
                    Expr::number(Scalar::Point, INVALID),
                    self.capture(|this| this.print_label(table, " %s", graph, point, span)),
                )
            }
            ref ty if *ty == CHAR.pointer_to() => {
                let text = Expr::apply(Op::Text(TextOp::At), [value.clone()], Type::Text, self.site(span));
                (Expr::zero(Scalar::Pointer), self.capture(|this| this.print_cell(table, " %s", text, span)))
            }
            _ => return self.unsuitable_column(column),
        };
        let (empty, ()) = self.capture(|this| this.print_cell(table, " %s", Expr::text(""), span));
        self.emit(StatementKind::If(value.compare(Comparison::Eq, nothing), empty, printing), span);
        Ok(())
    }

    pub fn write_table(&mut self, graph: GraphId, arguments: &[ast::Expr], span: Span) -> Checked<()> {
        let path = self.string(&arguments[0])?;
        let (keys, columns) = self.column_arguments(graph, &arguments[1..])?;
        let kind = columns.first().map_or(PropertyKind::Points, |column| column.property.kind);
        let usual: &[&str] = if kind == PropertyKind::Points { &["label"] } else { &["source", "target"] };
        if let Some(column) = columns.iter().find(|column| column.property.kind != kind) {
            return fail(
                error(column.span, "a table has a row for each point or for each edge, not both")
                    .help("write two tables"),
            );
        } else if let Some(default) = columns.iter().find_map(|column| column.default) {
            return fail(error(default.span, "a column that is written has no default").help("leave it out"));
        } else if ![0, usual.len()].contains(&keys.len()) {
            let message = format!("titles here take the place of `{}`", usual.join("` and `"));
            return fail(
                error(arguments[1].span, message).help("a property's title goes in `column(g.rank, \"title\")`"),
            );
        }
        let keys = if keys.is_empty() { usual.iter().map(|&title| Expr::text(title)).collect() } else { keys };
        let titles = keys.into_iter().chain(columns.iter().map(|column| column.title.clone()));
        let opening = [Expr::number(Scalar::I64, -1), path, Expr::text("")].into_iter().chain(titles).collect();
        let table = self.library_result(Library::OpenTable, opening, Scalar::Pointer.into(), span);
        let (count, state, scalar) = match kind {
            PropertyKind::Points => {
                (self.query(graph, Query::PointCount, Vec::new(), Scalar::I32, span), Query::PointState, Scalar::Point)
            }
            _ => (self.query(graph, Query::EdgeCount, Vec::new(), Scalar::I64, span), Query::EdgeState, Scalar::Index),
        };
        self.count_up(count, span, |this, index| {
            let element = index.cast(scalar);
            let (row, checked) = this.capture(|this| {
                if kind == PropertyKind::Points {
                    this.print_label(&table, "%s", graph, element.clone(), span);
                } else {
                    for (format, end) in [("%s", Query::Source), (" %s", Query::Target)] {
                        let point = this.query(graph, end, vec![element.clone()], Scalar::Point, span);
                        this.print_label(&table, format, graph, point, span);
                    }
                }
                columns.iter().try_for_each(|column| this.print_property(&table, column, element.clone(), span))?;
                this.emit_action(Action::Library(Library::Fprintf), vec![table.clone(), Expr::text("\n")], span);
                Ok(())
            });
            let is_deleted = this.query(graph, state, vec![element], Scalar::U8, span).cast(Scalar::Bool);
            this.emit(StatementKind::If(is_deleted.negated(), row, Vec::new()), span);
            checked
        })?;
        self.emit_action(Action::Library(Library::Fclose), vec![table], span);
        Ok(())
    }
}
