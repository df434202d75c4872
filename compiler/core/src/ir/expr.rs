//! Expressions, and the places that they read and statements write. The constructors fold constants.

use super::arithmetic::{self, Math};
use super::{CollectionId, ColumnId, GraphId, LocalId, Scalar, Site, Type};

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub ty: Type,
    pub kind: ExprKind,
    /// Where a failure of this node is reported.
    pub site: Site,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// A scalar as a word (see [`arithmetic`]), or with the word 0 a struct or array of zeros.
    Constant(u64),
    Text(Vec<u8>),
    Collection(CollectionId),
    Load(Box<Place>),
    Apply(Op, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Local {
        local: LocalId,
        path: Vec<Step>,
    },
    /// `element` is absent for a variable, and `slot` unless the column has a width. Both are in range.
    Column {
        column: ColumnId,
        element: Option<Expr>,
        slot: Option<Expr>,
    },
    /// `offset` words after where `pointer` points. Checked when it is accessed.
    Heap {
        scalar: Scalar,
        pointer: Expr,
        offset: Expr,
    },
}

/// One step from a local into a part of it.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Field(usize),
    Index(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Negate,
    /// Of a bool, or of each bit of an integer.
    Not,
    /// Both operands have the result's type, except that a shift count is `U32`.
    Binary(Binary),
    Compare(Comparison),
    /// These three evaluate only the operands that they need.
    AndThen,
    OrElse,
    Select,
    Cast,
    Math(Math),
    Random,
    /// Turns an `I64` into a point or index, or fails.
    Check(Bound),
    Graph(GraphId, Query),
    /// The number of elements of a graph-wide property.
    Length(ColumnId),
    /// The representative of a point in a Set: the `find` of union-find.
    Find(ColumnId),
    Collection(CollectionQuery),
    /// A pointer, moved by a number of words.
    Offset,
    Text(TextOp),
    /// Word 0 is `scanf`'s result, and word `n` the value of its nth conversion.
    Scanned(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    Shl,
    Shr,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Comparison {
    /// The same test, with its operands in the other order.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            Self::Eq | Self::Ne => self,
        }
    }
}

/// The range that [`Op::Check`] holds an index to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bound {
    Points(GraphId),
    Edges(GraphId),
    Elements(ColumnId),
    Length(usize),
    /// Not negative: how many items a loop skips.
    Skip,
    /// Not negative and within `int`: the size of a graph-wide property.
    Count,
    /// Below the check's second operand, an `Index`. It is for a family that grows, whose columns have spare capacity.
    Counted(Family),
}

/// A kind of element that is numbered from 0 and that a program can add to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    Points(GraphId),
    Edges(GraphId),
    /// Of the graph-wide property with this first column.
    Elements(ColumnId),
}

impl Family {
    pub fn bound(self) -> Bound {
        match self {
            Self::Points(graph) => Bound::Points(graph),
            Self::Edges(graph) => Bound::Edges(graph),
            Self::Elements(column) => Bound::Elements(column),
        }
    }

    /// For messages.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Points(_) => "point",
            Self::Edges(_) => "edge",
            Self::Elements(_) => "element",
        }
    }

    #[inline]
    pub fn scalar(self) -> Scalar {
        if matches!(self, Self::Points(_)) { Scalar::Point } else { Scalar::Index }
    }
}

/// The state of a point or edge that the current kernel has deleted. Loops still visit it.
pub const DELETION_PENDING: i64 = 1;

/// The state of a point or edge that was deleted before the current kernel began.
pub const DELETED: i64 = 2;

/// A question to a graph. The operands are valid points or edges of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Query {
    PointCount,
    EdgeCount,
    IsDirected,
    /// Whether each point's edges lead to other points, once each and in rising order. Only for serial code.
    IsSimple,
    /// Whether each point's edges are in the order of their targets.
    IsByTarget,
    /// Of a point that is reached along an edge, by a sample. Only for serial code.
    TypicalDegree,
    HasNames,
    /// The range of points that this rank owns.
    FirstOwned,
    EndOfOwned,
    /// Its operand, a point that this rank is known to own.
    Owned,
    /// Its operand, a point of which this rank's block of a vertex cut may have edges. The kernel runs on that block.
    Centre,
    /// On a cluster: the point that a rank keeps in a slot.
    PointOfSlot,
    OutDegree,
    InDegree,
    Source,
    Target,
    HasEdge,
    EdgeBetween,
    Label,
    /// The point with a label. It fails if there is none.
    Labelled,
    /// The index of the point with a label, or `i32::MAX` if there is none.
    LabelIndex,
    /// A `U8` that is 0 unless the element has been deleted. Only while the program has [`super::Mutation`]s.
    PointState,
    EdgeState,
    /// The first stored edge from one point to another whose index is at least the third operand. All bits are set if
    /// there is none.
    NextBetween,
    /// Takes a point and an axis, and gives the coordinate that `readPoints` read.
    Coordinate,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CollectionQuery {
    Size,
    Item,
    Address,
    /// The Collection that a pointer leads to.
    Pointee,
    /// Whether two names are for one Collection.
    Same,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TextOp {
    /// The string at a pointer.
    At,
    /// A pointer to a read-only copy of a text.
    Intern,
    /// `argv[i]`, from `argv` and `i`.
    Argument,
    /// An integer's digits.
    Digits,
    Length,
    /// Compares two texts, up to a number of bytes.
    Compare,
    ToInteger,
    ToReal,
}

impl Place {
    pub fn local(local: LocalId) -> Self {
        Self::Local { local, path: Vec::new() }
    }

    pub fn variable(column: ColumnId) -> Self {
        Self::Column { column, element: None, slot: None }
    }

    /// The column, if this is the one number that it has for `point`.
    pub fn column_at(&self, point: LocalId) -> Option<ColumnId> {
        let Self::Column { column, element: Some(element), slot: None } = self else { return None };
        (element.as_local() == Some(point)).then_some(*column)
    }

    /// Whether this is a shared variable that holds one number.
    pub fn is_variable(&self) -> bool {
        matches!(self, Self::Column { element: None, slot: None, .. })
    }

    /// The point or edge, if this is part of a property.
    pub fn element(&self) -> Option<&Expr> {
        if let Self::Column { element, .. } = self { element.as_ref() } else { None }
    }
}

impl Expr {
    pub fn constant(ty: impl Into<Type>, word: u64) -> Self {
        Self { ty: ty.into(), kind: ExprKind::Constant(word), site: Site::default() }
    }

    pub fn zero(ty: impl Into<Type>) -> Self {
        Self::constant(ty, 0)
    }

    /// `value`, converted to `scalar`.
    pub fn number(scalar: Scalar, value: i64) -> Self {
        Self::constant(Scalar::I64, value as u64).cast(scalar)
    }

    pub fn truth(value: bool) -> Self {
        Self::constant(Scalar::Bool, value.into())
    }

    pub fn text(bytes: impl Into<Vec<u8>>) -> Self {
        Self { ty: Type::Text, kind: ExprKind::Text(bytes.into()), site: Site::default() }
    }

    pub fn load(place: Place, ty: Type, site: Site) -> Self {
        Self { ty, kind: ExprKind::Load(place.into()), site }
    }

    pub fn apply(op: Op, operands: impl Into<Vec<Expr>>, ty: impl Into<Type>, site: Site) -> Self {
        let (mut operands, ty) = (operands.into(), ty.into());
        let words: Option<Vec<u64>> = operands.iter().map(Expr::as_constant).collect();
        if let (Some(words), Some(first), Some(result)) =
            (words, operands.first().and_then(|first| first.ty.scalar()), ty.scalar())
            && let Some(word) = arithmetic::evaluate(op, first, result, &words)
        {
            return Self::constant(ty, word);
        }
        let constant = |position: usize| operands.get(position).and_then(Expr::as_constant);
        let survivor = match (op, constant(0), constant(1)) {
            (Op::AndThen, Some(0), _) | (Op::OrElse, Some(1), _) => Some(0),
            (Op::AndThen | Op::OrElse, Some(_), _) => Some(1),
            (Op::AndThen, _, Some(1)) | (Op::OrElse, _, Some(0)) => Some(0),
            (Op::Select, Some(test), _) => Some(if test != 0 { 1 } else { 2 }),
            _ if !ty.scalar().is_some_and(Scalar::is_integer) => None,
            (Op::Binary(Binary::Add), Some(0), _) => Some(1),
            (Op::Binary(Binary::Add), _, Some(0)) | (Op::Binary(Binary::Mul), _, Some(1)) => Some(0),
            _ => None,
        };
        match survivor {
            Some(position) => operands.swap_remove(position),
            None => Self { ty, kind: ExprKind::Apply(op, operands), site },
        }
    }

    /// Like [`Self::apply`], for an operation that cannot fail and so needs no site.
    pub fn pure(op: Op, operands: impl Into<Vec<Expr>>, ty: impl Into<Type>) -> Self {
        Self::apply(op, operands, ty, Site::default())
    }

    /// `self operator other`, for an operator that cannot fail.
    pub fn combine(self, operator: Binary, other: Expr) -> Self {
        let ty = self.ty.clone();
        Self::pure(Op::Binary(operator), [self, other], ty)
    }

    /// What `place op= operand` stores, where `self` is the place's old value. See [`super::Update::value`].
    pub fn updated(self, operator: Binary, operand: Expr, site: Site) -> Self {
        let stored = self.scalar();
        let working = stored.working_type(operator, operand.scalar());
        Self::apply(Op::Binary(operator), [self.cast(working), operand], working, site).cast(stored)
    }

    pub fn compare(self, comparison: Comparison, other: Expr) -> Self {
        Self::pure(Op::Compare(comparison), [self, other], Scalar::Bool)
    }

    pub fn and(self, other: Expr) -> Self {
        Self::pure(Op::AndThen, [self, other], Scalar::Bool)
    }

    pub fn or(self, other: Expr) -> Self {
        Self::pure(Op::OrElse, [self, other], Scalar::Bool)
    }

    pub fn select(self, then: Expr, otherwise: Expr) -> Self {
        let ty = then.ty.clone();
        Self::pure(Op::Select, [self, then, otherwise], ty)
    }

    pub fn negated(self) -> Self {
        use Comparison::*;
        match self.kind {
            ExprKind::Apply(Op::Not, mut operands) => operands.swap_remove(0),
            // With a NaN, `!(a < b)` is not `a >= b`.
            ExprKind::Apply(Op::Compare(comparison), operands)
                if matches!(comparison, Eq | Ne) || !operands[0].scalar().is_float() =>
            {
                let opposite = match comparison {
                    Eq => Ne,
                    Ne => Eq,
                    Lt => Ge,
                    Le => Gt,
                    Gt => Le,
                    Ge => Lt,
                };
                Self::pure(Op::Compare(opposite), operands, Scalar::Bool)
            }
            _ => Self::pure(Op::Not, [self], Scalar::Bool),
        }
    }

    /// C's conversion between any two scalars. A point converts as the `int` that it is.
    pub fn cast(self, to: Scalar) -> Self {
        use Scalar::{Bool, I32, Point};
        match (self.scalar(), to) {
            (from, _) if from == to => self,
            (from, I32) | (from, Point) | (from, Bool)
                if let Some((Op::Cast, [inner])) = self.as_apply()
                    && inner.scalar() == to
                    && !from.is_float()
                    && from.bytes() >= to.bytes() =>
            {
                inner.clone()
            }
            (from, Bool) => self.compare(Comparison::Ne, Self::zero(from)),
            (from, _)
                if (from == Point || to == Point || from == Bool && to.is_float()) && from != I32 && to != I32 =>
            {
                self.cast(I32).cast(to)
            }
            _ => Self::pure(Op::Cast, [self], to),
        }
    }

    #[inline]
    pub fn scalar(&self) -> Scalar {
        self.ty.scalar().unwrap_or_else(|| panic!("{:?} is no scalar", self.ty))
    }

    pub fn as_constant(&self) -> Option<u64> {
        match self.kind {
            ExprKind::Constant(word) => Some(word),
            _ => None,
        }
    }

    pub fn as_apply(&self) -> Option<(Op, &[Expr])> {
        match &self.kind {
            ExprKind::Apply(op, operands) => Some((*op, operands)),
            _ => None,
        }
    }

    pub fn as_place(&self) -> Option<&Place> {
        match &self.kind {
            ExprKind::Load(place) => Some(place),
            _ => None,
        }
    }

    /// The operand, if this is a cast; otherwise itself.
    pub fn without_cast(&self) -> &Expr {
        match self.as_apply() {
            Some((Op::Cast, [operand])) => operand,
            _ => self,
        }
    }

    /// If this is a bounds check: the bound, and the index as it was before it was widened to `I64`.
    pub fn as_checked(&self) -> Option<(Bound, &Expr)> {
        let (Op::Check(bound), [index, ..]) = self.as_apply()? else { return None };
        let narrow = index.without_cast();
        Some((
            bound,
            match narrow.scalar() {
                Scalar::I32 if narrow.without_cast().scalar() == Scalar::Point => narrow.without_cast(),
                Scalar::I32 | Scalar::Index => narrow,
                _ => index,
            },
        ))
    }

    /// `x`, if this is `x != 0`.
    pub fn as_nonzero_test(&self) -> Option<&Expr> {
        match self.as_apply()? {
            (Op::Compare(Comparison::Ne), [tested, zero]) if zero.as_constant() == Some(0) => Some(tested),
            _ => None,
        }
    }

    pub fn may_divide_by_zero(&self) -> bool {
        self.nodes().any(|node| match node.as_apply() {
            Some((Op::Binary(Binary::Div | Binary::Rem), [_, divisor])) => {
                !divisor.scalar().is_float() && divisor.as_constant().is_none_or(|word| word == 0)
            }
            _ => false,
        })
    }

    /// Whether evaluating it can stop the program. It must then not be skipped, nor evaluated where it was not.
    pub fn may_fail(&self) -> bool {
        let fails = |node: &Expr| match &node.kind {
            ExprKind::Load(place) => matches!(**place, Place::Heap { .. }),
            ExprKind::Apply(op, _) => matches!(
                op,
                Op::Check(_)
                    | Op::Graph(_, Query::EdgeBetween | Query::Labelled)
                    | Op::Collection(CollectionQuery::Item | CollectionQuery::Pointee)
                    | Op::Offset
                    | Op::Text(TextOp::At | TextOp::Intern | TextOp::Argument)
            ),
            ExprKind::Constant(_) | ExprKind::Text(_) | ExprKind::Collection(_) => false,
        };
        self.may_divide_by_zero() || self.nodes().any(fails)
    }

    /// The literal, if this is the address of one.
    pub fn as_interned(&self) -> Option<&[u8]> {
        match self.as_apply()? {
            (Op::Text(TextOp::Intern), [Expr { kind: ExprKind::Text(literal), .. }]) => Some(literal),
            _ => None,
        }
    }

    /// The column that this node loads, and the element.
    pub fn as_column(&self) -> Option<(ColumnId, Option<&Expr>)> {
        if let Place::Column { column, element, .. } = self.as_place()? {
            Some((*column, element.as_ref()))
        } else {
            None
        }
    }

    /// The column, if this loads the one number that it has for `point`.
    pub fn column_at(&self, point: LocalId) -> Option<ColumnId> {
        self.as_place()?.column_at(point)
    }

    /// The local, if this reads the whole of one.
    pub fn as_local(&self) -> Option<LocalId> {
        match self.as_place()? {
            Place::Local { local, path } if path.is_empty() => Some(*local),
            _ => None,
        }
    }

    /// The Set, if this is a `find` in one.
    pub fn set_of_find(&self) -> Option<ColumnId> {
        if let (Op::Find(set), _) = self.as_apply()? { Some(set) } else { None }
    }

    /// The pointer, if this is the Collection that one leads to.
    pub fn as_pointee(&self) -> Option<&Expr> {
        match self.as_apply()? {
            (Op::Collection(CollectionQuery::Pointee), [pointer]) => Some(pointer),
            _ => None,
        }
    }
}
