//! Helpers with which passes build IR.
//!
//! A method of [`Builder`] that takes a `block` appends a declaration to it, and returns what it declared. The others
//! return the new statement.

use crate::ir::*;

/// Everything that it builds is attributed to `site`, for error messages.
pub struct Builder<'p> {
    pub program: &'p mut Program,
    pub site: Site,
}

pub fn int(value: i64) -> Expr {
    Expr::number(Scalar::I32, value)
}

/// Asks a graph something that cannot fail.
pub fn query(graph: GraphId, query: Query, operands: impl Into<Vec<Expr>>) -> Expr {
    let scalar = match query {
        Query::EdgeCount => Scalar::I64,
        Query::IsDirected | Query::IsSimple | Query::IsByTarget | Query::HasEdge => Scalar::Bool,
        Query::Source | Query::Target | Query::Owned | Query::Centre | Query::PointOfSlot => Scalar::Point,
        Query::EdgeBetween | Query::NextBetween | Query::TypicalDegree => Scalar::Index,
        Query::PointState | Query::EdgeState => Scalar::U8,
        _ => Scalar::I32,
    };
    Expr::pure(Op::Graph(graph, query), operands, scalar)
}

pub fn is_point_of(graph: GraphId, point: Expr) -> Expr {
    point.cast(Scalar::U32).compare(Comparison::Lt, query(graph, Query::PointCount, []).cast(Scalar::U32))
}

/// Whether this rank owns the point.
pub fn is_owned(graph: GraphId, point: Expr) -> Expr {
    let (index, [first, end]) =
        (point.cast(Scalar::I32), [Query::FirstOwned, Query::EndOfOwned].map(|it| query(graph, it, [])));
    index.clone().compare(Comparison::Ge, first).and(index.compare(Comparison::Lt, end))
}

/// The same point, with the promise that this rank owns it.
pub fn owned(graph: GraphId, point: Expr) -> Expr {
    query(graph, Query::Owned, [point])
}

pub fn size(collection: &Expr) -> Expr {
    Expr::pure(Op::Collection(CollectionQuery::Size), [collection.clone()], Scalar::I32)
}

pub fn plus(value: Expr, amount: i64) -> Expr {
    let amount = Expr::number(value.scalar(), amount);
    value.combine(Binary::Add, amount)
}

pub fn equals(value: Expr, number: i64) -> Expr {
    let number = Expr::number(value.scalar(), number);
    value.compare(Comparison::Eq, number)
}

/// A NaN that stays has not changed.
pub fn has_changed(previous: &Expr, new: &Expr) -> Expr {
    let is_number = |value: &Expr| value.clone().compare(Comparison::Eq, value.clone());
    let differs = new.clone().compare(Comparison::Ne, previous.clone());
    if new.scalar().is_float() { differs.and(is_number(new).or(is_number(previous))) } else { differs }
}

pub fn all(tests: impl IntoIterator<Item = Expr>) -> Expr {
    tests.into_iter().fold(Expr::truth(true), Expr::and)
}

pub fn any(tests: impl IntoIterator<Item = Expr>) -> Expr {
    tests.into_iter().fold(Expr::truth(false), Expr::or)
}

pub fn real(value: f64) -> Expr {
    Expr::constant(Scalar::F64, value.to_bits())
}

/// The tests that must all hold for `test` to.
pub fn conjuncts(test: &Expr) -> Vec<Expr> {
    match test.as_apply() {
        Some((Op::AndThen, both)) => both.iter().flat_map(conjuncts).collect(),
        Some((Op::Not, [either])) if let Some((Op::OrElse, both)) = either.as_apply() => {
            both.iter().flat_map(|operand| conjuncts(&operand.clone().negated())).collect()
        }
        _ => vec![test.clone()],
    }
}

/// The place `column[point]`.
pub fn element(column: ColumnId, point: Expr) -> Place {
    Place::Column { column, element: Some(point), slot: None }
}

/// A copy of `expr` in which each node for which `replacement` gives an expression is replaced by that. What this makes
/// constant is folded.
pub fn substituted(expr: &Expr, replacement: impl Fn(&Expr) -> Option<Expr>) -> Expr {
    let mut copy = expr.clone();
    copy.rewrite(&mut |node| {
        if let ExprKind::Apply(op, operands) = &mut node.kind {
            let mut operands = std::mem::take(operands);
            *node = match *op {
                Op::Cast => operands.swap_remove(0).cast(node.scalar()),
                op => Expr::apply(op, operands, node.ty.clone(), node.site),
            };
        }
        if let Some(new) = replacement(node) {
            *node = new;
        }
    });
    copy
}

/// A copy of `expr` with these values in place of these locals.
pub fn with_locals(expr: &Expr, values: &[(LocalId, Expr)]) -> Expr {
    substituted(expr, |node| values.iter().find(|known| Some(known.0) == node.as_local()).map(|known| known.1.clone()))
}

/// Whether `test` holds, as 0 or 1. All its parts are evaluated, so that there is no branch to mispredict.
pub fn as_count(test: &Expr) -> Expr {
    match test.as_apply() {
        Some((Op::AndThen, [left, right])) => as_count(left).combine(Binary::And, as_count(right)),
        Some((Op::OrElse, [left, right])) => as_count(left).combine(Binary::Or, as_count(right)),
        _ => test.clone().cast(Scalar::I32),
    }
}

/// The same test, which must not fail, with one branch at most.
pub fn without_branches(test: &Expr) -> Expr {
    as_count(test).cast(Scalar::Bool)
}

pub fn reversed(direction: Direction) -> Direction {
    match direction {
        Direction::Out => Direction::In,
        Direction::In => Direction::Out,
        Direction::Both => Direction::Both,
    }
}

impl Builder<'_> {
    pub fn statement(&self, kind: StatementKind) -> Statement {
        Statement::new(kind, self.site)
    }

    pub fn new_local(&mut self, name: &str, scalar: Scalar) -> LocalId {
        self.program.add_local(name, scalar.into())
    }

    /// Reads a local.
    pub fn get(&self, local: LocalId) -> Expr {
        self.program.load_local(local)
    }

    /// Assigns to a local.
    pub fn set(&self, local: LocalId, value: Expr) -> Statement {
        self.store(Place::local(local), value)
    }

    /// Declares a local at the end of `block`.
    pub fn declare_local(&mut self, block: &mut Block, name: &str, value: Expr) -> LocalId {
        let local = self.program.add_local(name, value.ty.clone());
        block.push(self.statement(StatementKind::Let(local, value)));
        local
    }

    /// Evaluates `value` into a new local at the end of `block`, and returns a read of that local.
    pub fn bind(&mut self, block: &mut Block, name: &str, value: Expr) -> Expr {
        let local = self.declare_local(block, name, value);
        self.get(local)
    }

    /// Like [`Self::bind`], but a constant needs no local.
    pub fn bind_unless_constant(&mut self, block: &mut Block, name: &str, value: &Expr) -> Expr {
        if value.as_constant().is_some() { value.clone() } else { self.bind(block, name, value.clone()) }
    }

    pub fn declare_column(&mut self, block: &mut Block, name: &str, scalar: Scalar, domain: Domain) -> ColumnId {
        let column = self.program.columns.alloc(Column { name: name.to_owned(), scalar, domain, width: None });
        block.push(self.statement(StatementKind::Declare(Resource::Column(column))));
        column
    }

    /// Declares a variable that kernels can write.
    pub fn declare_shared_variable(&mut self, block: &mut Block, name: &str, value: Expr) -> Place {
        let place = Place::variable(self.declare_column(block, name, value.scalar(), Domain::Variable));
        block.push(self.store(place.clone(), value));
        place
    }

    pub fn declare_collection(&mut self, block: &mut Block, name: &str, item: Type, role: CollectionRole) -> Expr {
        let collection = Collection { name: name.to_owned(), item, is_parameter: false, address_taken: false, role };
        let id = self.program.collections.alloc(collection);
        block.push(self.statement(StatementKind::Declare(Resource::Collection(id))));
        self.program.load_collection(id)
    }

    pub fn load(&self, place: &Place) -> Expr {
        Expr::load(place.clone(), self.program.place_type(place).expect("the place is well formed"), self.site)
    }

    pub fn store(&self, place: Place, value: Expr) -> Statement {
        self.statement(StatementKind::Store(place, value))
    }

    /// An atomic `place operator= value`.
    pub fn combine(&self, place: Place, operator: Binary, value: Expr) -> Statement {
        self.statement(StatementKind::Update(
            Update { place, change: Change::Combine(operator), value, previous: None, changed: None }.into(),
        ))
    }

    /// An atomic update, followed by `then` if it changed the place.
    pub fn combine_and_if_changed(
        &mut self,
        place: Place,
        operator: Binary,
        value: Expr,
        then: Block,
    ) -> [Statement; 2] {
        let changed = self.new_local("changed", Scalar::Bool);
        let update = Update { place, change: Change::Combine(operator), value, previous: None, changed: Some(changed) };
        [self.statement(StatementKind::Update(update.into())), self.when(self.get(changed), then)]
    }

    pub fn branch(&self, test: Expr, then: Block, otherwise: Block) -> Statement {
        self.statement(StatementKind::If(test, then, otherwise))
    }

    pub fn when(&self, test: Expr, then: Block) -> Statement {
        self.branch(test, then, Vec::new())
    }

    /// Like [`Self::when`], but a constant test leaves no trace.
    pub fn under(&self, test: Expr, then: Block) -> Block {
        match test.as_constant() {
            Some(0) => Vec::new(),
            Some(_) => then,
            None => vec![self.when(test, then)],
        }
    }

    pub fn graph_action(&self, graph: GraphId, action: GraphAction) -> Statement {
        Statement::act(Action::Graph(graph, action), [], None, self.site)
    }

    pub fn collection_action(&self, action: CollectionAction, arguments: impl Into<Vec<Expr>>) -> Statement {
        Statement::act(Action::Collection(action), arguments, None, self.site)
    }

    /// Appends an action to `block`, and returns a read of its result.
    pub fn act_for_result(
        &mut self,
        block: &mut Block,
        name: &str,
        scalar: Scalar,
        action: Action,
        arguments: Vec<Expr>,
    ) -> Expr {
        let result = self.new_local(name, scalar);
        block.push(Statement::act(action, arguments, Some(result), self.site));
        self.get(result)
    }

    /// Appends an atomic update to `block`, and returns a read of the value that the place had before.
    pub fn fetch_and_update(&mut self, block: &mut Block, place: Place, change: Change, value: Expr) -> Expr {
        let previous = self.new_local("previous", value.scalar());
        let update = Update { place, change, value, previous: Some(previous), changed: None };
        block.push(self.statement(StatementKind::Update(update.into())));
        self.get(previous)
    }

    pub fn fail_if(&self, test: Expr, message: &str) -> Statement {
        self.when(test, vec![Statement::act(Action::Library(Library::Fail), [Expr::text(message)], None, self.site)])
    }

    pub fn break_if(&self, test: Expr, label: LabelId) -> Statement {
        Statement::break_if(test, label, self.site)
    }

    pub fn item_at(&self, collection: &Expr, index: Expr) -> Expr {
        let operands = [collection.clone(), index.cast(Scalar::I64)];
        Expr::apply(Op::Collection(CollectionQuery::Item), operands, collection.ty.item().clone(), self.site)
    }

    pub fn record_type(&mut self, name: &str, fields: impl IntoIterator<Item = (String, Type)>) -> Type {
        Type::Struct(self.program.structs.alloc(Struct { name: name.to_owned(), fields: fields.into_iter().collect() }))
    }

    /// Reads a field of `record`, which must be a read of a whole local.
    pub fn field(&self, record: &Expr, field: usize) -> Expr {
        self.load(&Place::Local { local: record.as_local().expect("it is a local"), path: vec![Step::Field(field)] })
    }

    /// Adds a struct with these fields to a Collection.
    pub fn add_record(&mut self, collection: &Expr, fields: impl IntoIterator<Item = Expr>) -> Block {
        let mut block = Vec::new();
        let local = self.declare_local(&mut block, "record", Expr::zero(collection.ty.item().clone()));
        let stores = fields.into_iter().enumerate();
        block.extend(
            stores.map(|(field, value)| self.store(Place::Local { local, path: vec![Step::Field(field)] }, value)),
        );
        block.push(self.collection_action(CollectionAction::Add, [collection.clone(), self.get(local)]));
        block
    }

    pub fn range(&mut self, first: Expr, end: Expr, body: impl FnOnce(&mut Self, Expr) -> Block) -> ForEach {
        let ty = end.ty.clone();
        self.new_loop(Source::Range, vec![first, end], ty, |ir, position, _| body(ir, position))
    }

    pub fn over_items(&mut self, collection: &Expr, body: impl FnOnce(&mut Self, Expr) -> Block) -> ForEach {
        let (arguments, ty) = (vec![collection.clone(), Expr::truth(false)], collection.ty.item().clone());
        self.new_loop(Source::Collection, arguments, ty, |ir, item, _| body(ir, item))
    }

    /// A serial loop that `body` must leave, by the label that it is given.
    pub fn repeat(&mut self, body: impl FnOnce(&mut Self, LabelId) -> Block) -> Statement {
        let label = self.program.add_label("repeat");
        let body = body(self, label);
        self.statement(StatementKind::Loop(label, body))
    }

    /// An ordinary loop, whose `body` is given the item and the loop's label. [`Self::kernel`] makes it parallel.
    pub fn new_loop(
        &mut self,
        source: Source,
        arguments: Vec<Expr>,
        item: Type,
        body: impl FnOnce(&mut Self, Expr, LabelId) -> Block,
    ) -> ForEach {
        let name = if matches!(source, Source::Neighbours(..)) {
            "t"
        } else if item == Scalar::Point.into() {
            "p"
        } else {
            "item"
        };
        let (label, item) = (self.program.add_label("each"), self.program.add_local(name, item));
        let body = body(self, self.get(item), label);
        ForEach::new(label, source, arguments, item, body)
    }

    pub fn neighbours(
        &mut self,
        graph: GraphId,
        direction: Direction,
        point: Expr,
        body: impl FnOnce(&mut Self, Expr, LabelId) -> Block,
    ) -> ForEach {
        self.new_loop(Source::Neighbours(graph, direction), vec![point], Scalar::Point.into(), body)
    }

    pub fn loop_statement(&self, each: ForEach) -> Statement {
        self.statement(StatementKind::ForEach(each.into()))
    }

    /// Makes a loop parallel. It gets fresh locals, so its body may be a copy of another's.
    pub fn kernel(&mut self, each: ForEach) -> Statement {
        let mut block = vec![self.loop_statement(ForEach { parallel: true, ..each })];
        self.program.give_fresh_locals(&mut block);
        block.remove(0)
    }

    /// Appends a kernel that looks for a point that passes `test`, and returns whether there is one.
    pub fn exists_point(
        &mut self,
        block: &mut Block,
        name: &str,
        graph: GraphId,
        test: impl FnOnce(&mut Self, Expr) -> Expr,
    ) -> Expr {
        let found = self.declare_shared_variable(block, name, Expr::truth(false));
        block.push(self.over_points(graph, |ir, point| {
            let test = test(ir, point);
            vec![ir.raise_if(test, &found)]
        }));
        self.load(&found)
    }

    pub fn raise_if(&self, test: Expr, flag: &Place) -> Statement {
        self.when(test, vec![self.store(flag.clone(), Expr::truth(true))])
    }

    pub fn over_points(&mut self, graph: GraphId, body: impl FnOnce(&mut Self, Expr) -> Block) -> Statement {
        let each =
            self.new_loop(Source::Points(graph), Vec::new(), Scalar::Point.into(), |ir, point, _| body(ir, point));
        self.kernel(each)
    }
}
