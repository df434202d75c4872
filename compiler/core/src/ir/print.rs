//! Prints the IR, for `--dump-after` and for messages. Nothing parses this text, but it shows the `Debug` names of
//! operations.

use super::*;
use std::fmt::{self, Display, Formatter};

impl Display for Program {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for &id in &self.live_functions {
            let function = &self.functions[id];
            let parameters = function.parameters.iter().map(|parameter| match *parameter {
                Parameter::Value(local) => self.show_declared(local),
                Parameter::Collection(id) => format!("{}: Collection", self.collections[id].name),
            });
            let returns = function.returns.as_ref().map_or(String::new(), |ty| format!(" -> {}", self.show_type(ty)));
            writeln!(out, "fn {}({}){returns}", function.name, comma_separated(parameters))?;
            self.write_block(out, &function.body, 1)?;
        }
        Ok(())
    }
}

fn comma_separated(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

fn lowercase(name: impl fmt::Debug) -> String {
    format!("{name:?}").to_lowercase()
}

impl Binary {
    /// As in C and Rust; None for `Min` and `Max`.
    pub fn symbol(self) -> Option<&'static str> {
        ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"].get(self as usize).copied()
    }
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        ["==", "!=", "<", "<=", ">", ">="][self as usize]
    }
}

impl Program {
    fn show_type(&self, ty: &Type) -> String {
        match ty {
            Type::Scalar(scalar) => lowercase(scalar),
            Type::Struct(id) => self.structs[*id].name.clone(),
            Type::Array(element, length) => format!("[{}; {length}]", self.show_type(element)),
            Type::Collection(item) => format!("Collection[{}]", self.show_type(item)),
            other => lowercase(other),
        }
    }

    fn show_declared(&self, local: LocalId) -> String {
        format!("{}: {}", self.locals[local].name, self.show_type(&self.locals[local].ty))
    }

    fn show_place(&self, place: &Place) -> String {
        let index = |index: &Expr| format!("[{}]", self.show(index));
        match place {
            Place::Local { local, path } => {
                path.iter().fold(self.locals[*local].name.clone(), |text, step| match step {
                    Step::Field(field) => format!("{text}.{field}"),
                    Step::Index(position) => text + &index(position),
                })
            }
            Place::Column { column, element, slot } => {
                self.columns[*column].name.clone() + &element.iter().chain(slot).map(index).collect::<String>()
            }
            Place::Heap { pointer, offset, .. } => format!("heap({}){}", self.show(pointer), index(offset)),
        }
    }

    pub fn show(&self, expr: &Expr) -> String {
        let (op, operands) = match &expr.kind {
            ExprKind::Constant(word) => {
                return match expr.ty.scalar() {
                    Some(Scalar::Bool) => (*word != 0).to_string(),
                    Some(scalar) if scalar.is_float() => format!("{:?}", arithmetic::real(scalar, *word)),
                    Some(scalar) if scalar.is_signed() => (*word as i64).to_string(),
                    _ => word.to_string(),
                };
            }
            ExprKind::Text(bytes) => return format!("\"{}\"", bytes.escape_ascii()),
            ExprKind::Collection(id) => return self.collections[*id].name.clone(),
            ExprKind::Load(place) => return self.show_place(place),
            ExprKind::Apply(op, operands) => (*op, operands.iter().map(|operand| self.show(operand))),
        };
        let infix = match op {
            Op::Binary(operator) => operator.symbol(),
            Op::Compare(comparison) => Some(comparison.symbol()),
            Op::AndThen => Some("&&"),
            Op::OrElse => Some("||"),
            _ => None,
        };
        let name = match op {
            _ if let Some(symbol) = infix => {
                return format!("({})", operands.collect::<Vec<_>>().join(&format!(" {symbol} ")));
            }
            Op::Binary(operator) => lowercase(operator),
            Op::Cast => self.show_type(&expr.ty),
            Op::Math(function) => function.c_name().to_owned(),
            Op::Check(Bound::Points(graph)) => format!("{}.point", self.graphs[graph].name),
            Op::Check(Bound::Edges(graph)) => format!("{}.edge", self.graphs[graph].name),
            Op::Check(Bound::Elements(column)) => format!("{}.element", self.columns[column].name),
            Op::Check(Bound::Counted(_)) => "below".to_owned(),
            Op::Graph(graph, query) => format!("{}.{}", self.graphs[graph].name, lowercase(query)),
            Op::Length(column) => format!("{}.length", self.columns[column].name),
            Op::Find(set) => format!("{}.find", self.columns[set].name),
            Op::Collection(query) => lowercase(query),
            other => lowercase(other),
        };
        format!("{name}({})", comma_separated(operands))
    }

    fn show_action(&self, action: Action) -> String {
        match action {
            Action::Evaluate => "evaluate".to_owned(),
            Action::Call(function) => self.functions[function].name.clone(),
            Action::Collection(action) => lowercase(action),
            Action::Union(set) => format!("{}.union", self.columns[set].name),
            Action::Graph(graph, GraphAction::CopyOf(source)) => {
                format!("{} = {}", self.graphs[graph].name, self.graphs[source].name)
            }
            Action::Graph(graph, GraphAction::Derive(derivation)) => {
                let columns = comma_separated(derivation.columns(self).map(|column| self.columns[column].name.clone()));
                let how =
                    derivation.groups.map_or("subgraph".to_owned(), |(_, it)| format!("contract_{}", lowercase(it)));
                format!("{} = {}.{how}[{columns}]", self.graphs[graph].name, self.graphs[derivation.source].name)
            }
            Action::Graph(graph, GraphAction::KeepEdges(marks)) => {
                format!("{}.keep_edges[{}]", self.graphs[graph].name, self.columns[marks].name)
            }
            Action::Graph(graph, GraphAction::Table(step)) => {
                format!("{}.{}", self.graphs[graph].name, lowercase(step))
            }
            Action::Column(column, ColumnAction::Take(_)) => format!("{}.take", self.columns[column].name),
            Action::Graph(graph, action) => format!("{}.{}", self.graphs[graph].name, lowercase(action)),
            Action::Mutate(graph, mutation) => {
                let name = lowercase(mutation);
                format!("{}.{}", self.graphs[graph].name, name.split('(').take(2).collect::<Vec<_>>().join("_"))
            }
            Action::Column(column, ColumnAction::CloneOf(source) | ColumnAction::CopyFrom(source)) => {
                format!("{} = {}", self.columns[column].name, self.columns[source].name)
            }
            Action::Column(column, ColumnAction::Swap(other)) => {
                format!("{}.swap_with_{}", self.columns[column].name, self.columns[other].name)
            }
            Action::Column(column, action) => format!("{}.{}", self.columns[column].name, lowercase(action)),
            Action::Library(function) => lowercase(function),
        }
    }

    /// What a loop runs over, in Falcon's words.
    pub fn show_source(&self, each: &ForEach) -> String {
        let arguments: Vec<String> = each.arguments.iter().map(|argument| self.show(argument)).collect();
        match each.source {
            Source::Points(graph) => format!("{}.points", self.graphs[graph].name),
            Source::Edges(graph) => format!("{}.edges", self.graphs[graph].name),
            Source::Neighbours(_, direction) => {
                format!("{}.{}", arguments[0], ["outnbrs", "innbrs", "nbrs"][direction as usize])
            }
            Source::Adjacent { of_source, of_target, .. } => {
                format!(
                    "{}.{}",
                    arguments[0],
                    if !of_target {
                        "nbr1"
                    } else if !of_source {
                        "nbr2"
                    } else {
                        "nbrs"
                    }
                )
            }
            Source::Common(graph) => format!("{}.commonNbrs({})", self.graphs[graph].name, comma_separated(arguments)),
            Source::Range => format!("range({})", comma_separated(arguments)),
            Source::Collection if each.arguments[1].as_constant() == Some(0) => arguments[0].clone(),
            Source::Collection => format!("{} (a worklist if {})", arguments[0], arguments[1]),
        }
    }

    /// A statement's own line, without the blocks inside it.
    fn show_head(&self, statement: &Statement) -> String {
        let label = |label: &LabelId| format!("'{}", self.labels[*label].name);
        let declared = comma_separated(statement.declared_locals().map(|local| self.show_declared(local)));
        let binding = if declared.is_empty() { String::new() } else { format!("let {declared} = ") };
        match &statement.kind {
            StatementKind::Let(_, value) => binding + &self.show(value),
            StatementKind::Reserve(_, words) => format!("{binding}reserve({})", self.show(words)),
            StatementKind::Declare(resource) => format!("declare {}", self.resource_name(*resource)),
            StatementKind::Store(place, value) => format!("{} = {}", self.show_place(place), self.show(value)),
            StatementKind::Update(update) => {
                let change = match &update.change {
                    Change::Combine(operator) => lowercase(operator),
                    Change::Replace => "replace".to_owned(),
                    Change::SwapIf(expected) => format!("swap_if {}", self.show(expected)),
                };
                format!("{binding}atomic {change}({}, {})", self.show_place(&update.place), self.show(&update.value))
            }
            StatementKind::Do { action, arguments, .. } => {
                format!(
                    "{binding}{}({})",
                    self.show_action(*action),
                    comma_separated(arguments.iter().map(|argument| self.show(argument)))
                )
            }
            StatementKind::If(test, ..) => format!("if {}", self.show(test)),
            StatementKind::Block(name, _) => format!("{}:", label(name)),
            StatementKind::Loop(name, _) => format!("{}: loop", label(name)),
            StatementKind::ForEach(each) => {
                let skip = each.skip.as_ref().map_or(String::new(), |skip| format!(" skipping {}", self.show(skip)));
                let (kind, order) = (
                    if each.keeps_order {
                        "kernel in order"
                    } else if each.wants_tiles {
                        "kernel in tiles"
                    } else if each.parallel {
                        "kernel"
                    } else {
                        "for"
                    },
                    if each.backwards { " backwards" } else { "" },
                );
                format!("{kind} {declared} in {}{order}{skip}", self.show_source(each))
            }
            StatementKind::Sections(_) => "sections".to_owned(),
            StatementKind::Break(name) => format!("break {}", label(name)),
            StatementKind::Continue(name) => format!("continue {}", label(name)),
            StatementKind::Return(value) => {
                value.iter().fold("return".to_owned(), |text, value| format!("{text} {}", self.show(value)))
            }
            StatementKind::Barrier => "barrier".to_owned(),
        }
    }

    fn write_block(&self, out: &mut Formatter<'_>, block: &Block, depth: usize) -> fmt::Result {
        let indent = "    ".repeat(depth);
        for statement in block {
            writeln!(out, "{indent}{}", self.show_head(statement))?;
            for (index, inner) in statement.blocks().into_iter().enumerate().filter(|(_, inner)| !inner.is_empty()) {
                if index > 0 {
                    writeln!(
                        out,
                        "{indent}{}",
                        if matches!(statement.kind, StatementKind::If(..)) { "else" } else { "and" }
                    )?;
                }
                self.write_block(out, inner, depth + 1)?;
            }
        }
        Ok(())
    }
}
