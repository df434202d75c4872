//! The syntax tree, as the grammar builds it. Names are not resolved, and types are kept as they are written.

use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Module {
    /// Whether it is a module of the standard library.
    pub is_library: bool,
    /// Whether it holds built-in operations. Such a module counts as the library's too.
    pub is_prelude: bool,
    /// What its functions can be qualified with: `bfs` for `std.bfs` and for `"lib/bfs.fal"`.
    pub name: String,
    /// The indices of the modules that it imports, all of which come before it.
    pub imports: Vec<usize>,
    pub functions: Vec<Function>,
    pub globals: Vec<Declaration>,
    /// Text that a syntax error made the parser skip.
    pub skipped: Vec<Span>,
    pub span: Span,
}

pub enum Item {
    Function(Function),
    Declaration(Declaration),
    /// A prototype or an import. Neither matters after parsing.
    Nothing,
    /// Text with a syntax error.
    Unreadable,
}

#[derive(Debug)]
pub struct Function {
    /// No specifiers if the return type is left out.
    pub returns: TypeName,
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub body: Vec<Statement>,
}

#[derive(Debug)]
pub struct Parameter {
    pub ty: TypeName,
    pub name: Option<Name>,
    /// The `g` of a property parameter, `int g.level`.
    pub graph: Option<Name>,
}

#[derive(Debug)]
pub enum Specifier {
    /// A keyword, such as `unsigned`, `const` or `Point`.
    Word(Name),
    /// The name of a `typedef`.
    Named(Name),
    Struct {
        keyword: Name,
        tag: Option<Name>,
        fields: Option<Vec<Declaration>>,
    },
    Enum {
        tag: Option<Name>,
        constants: Option<Vec<(Name, Option<Expr>)>>,
    },
    /// `h.getType()`
    LikeGraph(Name),
    TypeOf(Expr),
}

/// What a declarator adds to the specifiers: `(graph) *name[3]`.
#[derive(Debug, Default)]
pub struct Shape {
    pub parent: Option<Name>,
    pub pointers: usize,
    pub suffixes: Vec<Suffix>,
}

#[derive(Debug)]
pub enum Suffix {
    Length(Expr),
    /// `[]`
    Open,
    /// What a Set or a Collection holds.
    Holds(TypeName),
    /// What a Map or a PriorityQueue holds.
    HoldsPairs(TypeName, TypeName),
}

#[derive(Debug)]
pub struct TypeName {
    pub specifiers: Vec<Specifier>,
    pub shape: Shape,
    pub span: Span,
}

#[derive(Debug)]
pub struct Declaration {
    pub specifiers: Vec<Specifier>,
    pub declarators: Vec<Declarator>,
    /// The span of the specifiers.
    pub span: Span,
}

#[derive(Debug)]
pub struct Declarator {
    pub name: Name,
    pub shape: Shape,
    pub initializer: Option<Initializer>,
}

#[derive(Debug)]
pub enum Initializer {
    Value(Expr),
    /// Each entry may name its field: `{ .cost = 1 }`.
    List(Vec<(Option<Name>, Initializer)>, Span),
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Empty,
    Expression(Expr),
    Declaration(Declaration),
    Block(Vec<Statement>),
    If(Expr, Box<Statement>, Option<Box<Statement>>),
    /// `while` and `for`.
    Loop {
        start: Option<Box<Statement>>,
        condition: Option<Expr>,
        step: Option<Expr>,
        body: Box<Statement>,
    },
    DoWhile(Box<Statement>, Expr),
    Switch(Expr, Vec<Statement>),
    /// None for `default`.
    Case(Option<Expr>),
    Break,
    Continue,
    Return(Option<Expr>),
    /// `goto`, or a label for one.
    Goto,
    ForEach(Box<ForEach>),
    Sections(Vec<Statement>),
    /// `target ReduxSum= value;` and the like.
    Reduce {
        target: Expr,
        operator: Reducer,
        value: Expr,
    },
}

#[derive(Debug)]
pub enum Reducer {
    /// `ReduxSum=` and the like.
    BuiltIn(Name),
    /// The function of `Redux(function)=`.
    Function(Name),
}

/// What the word before a `foreach` says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LoopOrder {
    Any,
    Serial,
    Speculative,
}

#[derive(Debug)]
pub struct ForEach {
    pub header: Header,
    pub body: Statement,
}

/// `foreach (item In source) (condition)`
#[derive(Debug)]
pub struct Header {
    pub order: LoopOrder,
    pub item_type: Option<TypeName>,
    pub item: Name,
    /// How many items to skip, and whether to run backwards.
    pub advance: Option<(Expr, bool)>,
    pub source: Expr,
    pub condition: Option<Expr>,
    pub span: Span,
}

/// The part of a loop before its body.
pub enum LoopHead {
    Plain { start: Option<Box<Statement>>, condition: Option<Expr>, step: Option<Expr> },
    ForEach(Box<Header>),
}

impl LoopHead {
    pub fn with_body(self, body: Statement) -> StatementKind {
        match self {
            Self::Plain { start, condition, step } => StatementKind::Loop { start, condition, step, body: body.into() },
            Self::ForEach(header) => StatementKind::ForEach(ForEach { header: *header, body }.into()),
        }
    }
}

#[derive(Debug)]
pub struct Expr {
    pub kind: Box<ExprKind>,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    /// Literals are kept as written; [`super::literal`] reads them.
    Number(String),
    Character(String),
    Text(Vec<String>),
    Name(Name),
    /// A type as an argument, as in `sizeof(int)`.
    Type(TypeName),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    /// `=`, or with an operator `+=` and the like.
    Assign(Option<Binary>, Expr, Expr),
    /// `++` and `--`.
    Step {
        place: Expr,
        by: Binary,
        postfix: bool,
    },
    Conditional(Expr, Expr, Expr),
    Comma(Expr, Expr),
    Cast(TypeName, Expr),
    SizeOf(Expr),
    Index(Expr, Expr),
    Member(Expr, Name),
    Call(Expr, Vec<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unary {
    Plus,
    Negate,
    Not,
    Complement,
    Deref,
    Address,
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
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    AndThen,
    OrElse,
}

impl Statement {
    /// The statements directly inside this one.
    pub fn children(&self) -> Vec<&Statement> {
        use StatementKind::*;
        match &self.kind {
            Block(inner) | Switch(_, inner) | Sections(inner) => inner.iter().collect(),
            If(_, then, otherwise) => std::iter::once(&**then).chain(otherwise.as_deref()).collect(),
            Loop { body, .. } | DoWhile(body, _) => vec![body],
            ForEach(each) => vec![&each.body],
            _ => Vec::new(),
        }
    }

    /// Whether `test` holds for this statement or one inside it.
    pub fn contains(&self, test: &impl Fn(&StatementKind) -> bool) -> bool {
        test(&self.kind) || self.children().iter().any(|child| child.contains(test))
    }
}

impl Expr {
    pub fn name(&self) -> Option<&Name> {
        match &*self.kind {
            ExprKind::Name(name) => Some(name),
            _ => None,
        }
    }
}

pub fn has_word(specifiers: &[Specifier], word: &str) -> bool {
    specifiers.iter().any(|specifier| matches!(specifier, Specifier::Word(name) if name.text == word))
}
