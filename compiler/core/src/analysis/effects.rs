//! The effect summary of a kernel: each access to a column, by which element it reaches and how.
//!
//! ```text
//! foreach (p In graph.points)
//!     foreach (t In p.outnbrs)
//!         MIN(t.dist, p.dist + 1);    // dist: read own, min out-neighbour
//! ```

use crate::ir::*;
use std::collections::BTreeMap;

/// Which element of a column an access reaches, relative to the iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Element {
    /// A variable, or an array that belongs to no graph.
    Scalar,
    /// The one that belongs to this iteration and to no other.
    Own,
    /// Across one edge from the iteration's point.
    Neighbour(Direction),
    /// An edge of the iteration's point.
    VisitedEdge(Direction),
    /// An end of the iteration's edge.
    Source,
    Target,
    Arbitrary,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AccessKind {
    Read,
    /// With the value, if it is a constant.
    Write(Option<u64>),
    /// An atomic update. It is `exact` if the operand has the column's type, or both are floats. `previous` and
    /// `changed` say which of its results are used.
    Reduce {
        operator: Binary,
        exact: bool,
        previous: bool,
        changed: bool,
    },
    /// `CAS` or `single`.
    Swap,
    Find,
    Union,
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub column: ColumnId,
    pub element: Element,
    pub kind: AccessKind,
    pub site: Site,
}

/// What a kernel does with a Collection that it does not declare.
#[derive(Clone, Debug)]
pub struct CollectionUse {
    pub collection: Expr,
    pub reads: bool,
    pub adds: bool,
    /// In any other way than by adding.
    pub changes: bool,
}

#[derive(Clone, Default)]
pub struct Effects {
    pub accesses: Vec<Access>,
    pub collections: Vec<CollectionUse>,
    /// Whether it calls a function that is not inlined and reaches shared state.
    pub has_opaque_call: bool,
    /// The element that each loop variable selects, if that is known.
    element_of_local: BTreeMap<LocalId, Element>,
    /// The item of a loop over edges.
    own_edge: Option<LocalId>,
}

impl AccessKind {
    pub fn writes(self) -> bool {
        !matches!(self, Self::Read | Self::Find)
    }
}

impl Effects {
    pub fn of(program: &Program, kernel: &ForEach) -> Self {
        let mut effects = Self::default();
        effects.classify_loop_variables(kernel);
        effects.within(program, &kernel.body)
    }

    /// The effects of a part of the same kernel.
    pub fn within(&self, program: &Program, block: &Block) -> Self {
        let mut effects =
            Self { element_of_local: self.element_of_local.clone(), own_edge: self.own_edge, ..Self::default() };
        for statement in statements(block) {
            effects.note(program, statement);
            effects.note_collections(statement);
        }
        effects.collections.retain(|used| used.collection.resource().is_none_or(|resource| !declares(block, resource)));
        for callee in program.callees(block) {
            let body = &program.functions[callee].body;
            effects.has_opaque_call |= !is_pure(body, |_| true);
            statements(body).for_each(|statement| effects.note(program, statement));
        }
        effects
    }

    fn classify_loop_variables(&mut self, kernel: &ForEach) {
        let [item, companion] = match kernel.source {
            Source::Points(_) | Source::Range | Source::Common(_) | Source::Adjacent { .. } => {
                [Some(Element::Own), None]
            }
            Source::Edges(_) => [Some(Element::Own), Some(Element::Source)],
            // Parallel edges and Collections can bring one item twice, and a loop is an edge both in and out.
            Source::Neighbours(_, Direction::Out | Direction::In) => [None, Some(Element::Own)],
            Source::Neighbours(_, Direction::Both) | Source::Collection => [None, None],
        };
        self.element_of_local
            .extend(item.map(|element| (kernel.item, element)).into_iter().chain(kernel.companion.zip(companion)));
        self.own_edge = matches!(kernel.source, Source::Edges(_)).then_some(kernel.item);
        for inner in statements(&kernel.body).filter_map(Statement::as_loop) {
            if let Source::Neighbours(graph, direction) = inner.source
                && kernel.source == Source::Points(graph)
                && inner.arguments[0].as_local() == Some(kernel.item)
            {
                self.element_of_local.insert(inner.item, Element::Neighbour(direction));
                self.element_of_local.extend(inner.companion.map(|edge| (edge, Element::VisitedEdge(direction))));
            }
        }
    }

    /// Which element an index selects.
    pub fn element(&self, index: &Expr) -> Element {
        let mut index = index.as_checked().map_or(index, |(_, index)| index);
        // A cast to a narrow or floating type may change the index, so the search stops there.
        while let Some((Op::Cast, [inner])) = index.as_apply()
            && index.scalar().bytes() >= 4
            && !index.scalar().is_float()
        {
            index = inner;
        }
        match index.as_apply() {
            Some((Op::Graph(_, Query::Target), [edge]))
                if edge.as_local().is_some_and(|local| Some(local) == self.own_edge) =>
            {
                Element::Target
            }
            _ => index
                .as_local()
                .and_then(|local| self.element_of_local.get(&local).copied())
                .unwrap_or(Element::Arbitrary),
        }
    }

    fn note(&mut self, program: &Program, statement: &Statement) {
        let site = statement.site;
        for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
            match &node.kind {
                ExprKind::Load(place) => self.note_place(place, AccessKind::Read, site),
                ExprKind::Apply(Op::Find(column), _) => self.accesses.push(Access {
                    column: *column,
                    element: Element::Arbitrary,
                    kind: AccessKind::Find,
                    site,
                }),
                _ => {}
            }
        }
        match &statement.kind {
            StatementKind::Store(place, value) => self.note_place(place, AccessKind::Write(value.as_constant()), site),
            StatementKind::Update(update) => {
                let (stored, operand) =
                    (program.place_type(&update.place).and_then(|ty| ty.scalar()), update.value.scalar());
                let exact = stored.is_some_and(|stored| stored == operand || stored.is_float() && operand.is_float());
                let kind = match update.change {
                    Change::Combine(operator) => AccessKind::Reduce {
                        operator,
                        exact,
                        previous: update.previous.is_some(),
                        changed: update.changed.is_some(),
                    },
                    Change::SwapIf(_) | Change::Replace => AccessKind::Swap,
                };
                self.note_place(&update.place, kind, site);
            }
            StatementKind::Do { action: Action::Union(column), .. } => {
                self.accesses.push(Access {
                    column: *column,
                    element: Element::Arbitrary,
                    kind: AccessKind::Union,
                    site,
                });
            }
            _ => {}
        }
    }

    fn note_place(&mut self, place: &Place, kind: AccessKind, site: Site) {
        if let Place::Column { column, element, .. } = place {
            let element = element.as_ref().map_or(Element::Scalar, |index| self.element(index));
            self.accesses.push(Access { column: *column, element, kind, site });
        }
    }

    fn note_collections(&mut self, statement: &Statement) {
        let mut note = |collection: &Expr, reads: bool, adds: bool, changes: bool| match self
            .collections
            .iter_mut()
            .find(|known| known.collection == *collection)
        {
            Some(known) => {
                (known.reads, known.adds, known.changes) =
                    (known.reads || reads, known.adds || adds, known.changes || changes)
            }
            None => self.collections.push(CollectionUse { collection: collection.clone(), reads, adds, changes }),
        };
        for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
            if let Some((Op::Collection(CollectionQuery::Size | CollectionQuery::Item), [collection, ..])) =
                node.as_apply()
            {
                note(collection, true, false, false);
            }
        }
        match &statement.kind {
            StatementKind::ForEach(each) if each.source == Source::Collection => {
                note(&each.arguments[0], true, false, each.arguments[1].as_constant() != Some(0))
            }
            StatementKind::Do { action: Action::Collection(CollectionAction::Add), arguments, .. }
            | StatementKind::Do { action: Action::Collection(CollectionAction::AddUnique), arguments, result: None } => {
                note(&arguments[0], false, true, false)
            }
            StatementKind::Do { action: Action::Collection(CollectionAction::Assign), arguments, .. } => {
                note(&arguments[0], false, false, true);
                note(&arguments[1], true, false, false);
            }
            StatementKind::Do { arguments, .. } => {
                arguments
                    .iter()
                    .filter(|argument| matches!(argument.ty, Type::Collection(_)))
                    .for_each(|argument| note(argument, true, true, true));
            }
            _ => {}
        }
    }

    pub fn accesses_to(&self, column: ColumnId) -> impl Iterator<Item = &Access> {
        self.accesses.iter().filter(move |access| access.column == column)
    }

    /// The columns that it reaches, each once.
    pub fn columns(&self) -> Vec<ColumnId> {
        let mut columns: Vec<_> = self.accesses.iter().map(|access| access.column).collect();
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    pub fn writes(&self, column: ColumnId) -> bool {
        self.accesses_to(column).any(|access| access.kind.writes())
    }

    /// Whether no two iterations write the same element, so that an update needs no atomic instruction.
    pub fn is_exclusive(&self, column: ColumnId) -> bool {
        let private = [Element::Own, Element::VisitedEdge(Direction::Out), Element::VisitedEdge(Direction::In)];
        private
            .iter()
            .any(|&element| self.accesses_to(column).all(|access| !access.kind.writes() || access.element == element))
    }

    /// The operator, if the kernel does nothing with the column but combine values into it, in any order.
    pub fn reduction(&self, column: ColumnId) -> Option<Binary> {
        let mut operators = self.accesses_to(column).map(|access| match access.kind {
            AccessKind::Reduce { operator: Binary::Sub, exact: true, previous: false, changed: false } => {
                Some(Binary::Add)
            }
            AccessKind::Reduce { operator, exact: true, previous: false, changed: false } => {
                arithmetic::identity(operator, Scalar::I32).map(|_| operator)
            }
            _ => None,
        });
        let first = operators.next()?;
        first.filter(|_| operators.all(|other| other == first))
    }

    /// The value, if the kernel does nothing with the column but store that constant.
    pub fn flag(&self, column: ColumnId) -> Option<u64> {
        let AccessKind::Write(Some(value)) = self.accesses_to(column).next()?.kind else { return None };
        self.accesses_to(column).all(|access| access.kind == AccessKind::Write(Some(value))).then_some(value)
    }
}
