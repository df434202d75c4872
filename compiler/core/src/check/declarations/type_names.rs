//! Resolves the types that a program writes, such as `Point (graph) *p[3]`, to [`Ty`], and defines its structs and
//! enums.

use super::inference::{is_inferred, is_qualifier};
use crate::check::scope::Meaning;
use crate::check::types::{BOOL, Container, Field, GraphKind, INT, Part, RUN_TIME_LENGTH, StructInfo, Ty, Value};
use crate::check::{Checked, Checker, Failed, MAX_DEPTH, fail};
use crate::ir::{self, Expr, Scalar, StructId};
use falcon_syntax::ast::{self, Name, Shape, Specifier, Suffix};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;
use falcon_syntax::{HYPERGRAPH_TYPES, LIBRARY_TYPES, MESH_TYPES, TYPE_WORDS};

fn library_type(name: &str) -> Option<Ty> {
    Some(Ty::Number(match name {
        "FILE" => return Some(Ty::File),
        "Map" => return Some(Ty::Collection(Ty::Entry(Container::Map, None).into())),
        "PriorityQueue" => return Some(Ty::Collection(Ty::Entry(Container::Queue, None).into())),
        "Mesh" => return Some(Ty::Graph(GraphKind::Mesh)),
        "Side" => return Some(Ty::Part(Part::Side, None)),
        "Hypergraph" => return Some(Ty::Graph(GraphKind::Hypergraph)),
        "Hyperedge" => return Some(Ty::Part(Part::Hyperedge, None)),
        "int8_t" => Scalar::I8,
        "uint8_t" => Scalar::U8,
        "int16_t" => Scalar::I16,
        "uint16_t" => Scalar::U16,
        "int32_t" => Scalar::I32,
        "uint32_t" => Scalar::U32,
        "int64_t" => Scalar::I64,
        "uint64_t" | "size_t" => Scalar::U64,
        _ => return None,
    }))
}

fn from_words(mut words: Vec<&str>) -> Option<Ty> {
    words.sort_unstable();
    let unsigned = words.contains(&"unsigned");
    let signs = words.iter().filter(|word| word.ends_with("signed")).count();
    words.retain(|word| !word.ends_with("signed"));
    let (signed_type, unsigned_type) = match words[..] {
        _ if signs > 1 => return None,
        [] | ["int"] => (Scalar::I32, Scalar::U32),
        ["char"] => (Scalar::I8, Scalar::U8),
        ["short"] | ["int", "short"] => (Scalar::I16, Scalar::U16),
        ["long"] | ["int", "long"] | ["long", "long"] | ["int", "long", "long"] => (Scalar::I64, Scalar::U64),
        _ if signs > 0 => return None,
        ["float"] => return Some(Ty::Number(Scalar::F32)),
        ["double"] | ["double", "long"] => return Some(Ty::Number(Scalar::F64)),
        ["bool" | "_Bool"] => return Some(BOOL),
        ["void"] => return Some(Ty::Void),
        ["Point"] => return Some(Ty::Point(None)),
        ["Edge"] => return Some(Ty::Edge(None)),
        ["Graph"] => return Some(Ty::Graph(GraphKind::Graph)),
        ["Set"] => return Some(Ty::Set(None)),
        ["Collection"] => return Some(Ty::Collection(Ty::Void.into())),
        _ => return None,
    };
    Some(Ty::Number(if unsigned { unsigned_type } else { signed_type }))
}

impl Checker<'_> {
    pub fn type_name(&mut self, name: &ast::TypeName) -> Checked<Ty> {
        let base = self.base_type(&name.specifiers, name.span)?;
        self.apply_declarator(base, &name.shape, None, name.span)
    }

    /// A type that stands as an argument, where the parser may have taken it for a variable.
    pub fn type_argument(&mut self, expr: &ast::Expr) -> Checked<Ty> {
        match &*expr.kind {
            ast::ExprKind::Type(name) => self.type_name(name),
            ast::ExprKind::Name(name) => self.named_type(name),
            _ => fail(error(expr.span, "expected a type").help("write one such as `int` or `struct node`")),
        }
    }

    fn named_type(&mut self, name: &Name) -> Checked<Ty> {
        self.note_binding(name.span, &name.text);
        match self.lookup(&name.text).map(|binding| &binding.meaning) {
            Some(Meaning::Type(ty)) => Ok(ty.clone()),
            Some(Meaning::Invalid) => Err(Failed(None)),
            _ if let Some(ty) = library_type(&name.text) => Ok(ty),
            _ if let Some(id) = self.mesh_struct("triangle").filter(|_| name.text == "Triangle") => {
                Ok(Ty::Element(id, None))
            }
            _ => {
                let diagnostic = error(name.span, format!("unknown type `{}`", name.text));
                let own = self
                    .visible_names()
                    .filter(|(_, meaning)| matches!(meaning, Meaning::Type(_)))
                    .map(|(name, _)| name);
                let diagnostic = match self.lookup(&format!("struct {}", name.text)) {
                    Some(_) => diagnostic.help(format!("write `struct {}`", name.text)),
                    None => diagnostic.suggest(
                        &name.text,
                        own.chain(TYPE_WORDS.iter().chain(LIBRARY_TYPES).copied())
                            .chain(["Map", "PriorityQueue"])
                            .chain([MESH_TYPES, HYPERGRAPH_TYPES].concat()),
                    ),
                };
                Err(self.unknown_name_error(name, diagnostic))
            }
        }
    }

    /// Defines the structs and enums that the specifiers spell out.
    pub fn base_type(&mut self, specifiers: &[Specifier], span: Span) -> Checked<Ty> {
        if is_inferred(specifiers) {
            return fail(
                error(span, "only a variable or a parameter can be `auto`")
                    .help("write the type out, or `typeof(...)`"),
            );
        }
        let (mut words, mut others) = (Vec::new(), Vec::new());
        for specifier in specifiers {
            match specifier {
                Specifier::Word(word) if is_qualifier(word) => {}
                Specifier::Word(word) => words.push(&*word.text),
                Specifier::Named(name) => others.push(self.named_type(name)?),
                Specifier::LikeGraph(_) => others.push(Ty::Graph(GraphKind::Graph)),
                Specifier::TypeOf(expr) => others.push(self.type_of(expr)?),
                Specifier::Struct { keyword, tag, fields } => {
                    others.push(
                        self.with_depth_limit(span, |this| this.struct_type(keyword, tag.as_ref(), fields.as_deref()))?,
                    );
                }
                Specifier::Enum { constants, .. } => {
                    self.enumerators(constants.as_deref().unwrap_or_default())?;
                    others.push(INT);
                }
            }
        }
        let ty = if others.is_empty() {
            from_words(words)
        } else {
            others.pop().filter(|_| others.is_empty() && words.is_empty())
        };
        ty.ok_or_else(|| error(span, "these words do not make one type").help("is a `;` or a name missing?").into())
    }

    fn enumerators(&mut self, constants: &[(Name, Option<ast::Expr>)]) -> Checked<()> {
        let mut next = 0;
        for (name, value) in constants {
            let value = value.as_ref().map_or(Ok(next), |value| self.constant_integer(value, "an enum's value"))?;
            if i32::try_from(value).is_err() {
                return fail(error(name.span, "an enum's value must fit in an `int`").help("use `const long` instead"));
            }
            self.bind(&name.text, name.span, Meaning::Enumerator(Value::number(Expr::number(Scalar::I32, value))));
            next = value + 1;
        }
        Ok(())
    }

    fn struct_type(&mut self, keyword: &Name, tag: Option<&Name>, fields: Option<&[ast::Declaration]>) -> Checked<Ty> {
        if keyword.text == "union" {
            return fail(error(keyword.span, "`union` is not supported").help("use a `struct`"));
        }
        let key = tag.map(|tag| format!("struct {}", tag.text));
        let earlier = match key.as_ref().and_then(|key| self.lookup(key)).map(|binding| &binding.meaning) {
            Some(Meaning::Type(Ty::Struct(id))) => Some(*id),
            Some(_) => return Err(Failed(None)),
            None => None,
        };
        // A struct may be named before it is defined, for the sake of pointers.
        let id =
            earlier.filter(|&id| fields.is_none() || self.known.structs[id].fields.is_empty()).unwrap_or_else(|| {
                let span = tag.unwrap_or(keyword).span;
                let id = *self
                    .known
                    .struct_ids
                    .entry(span)
                    .or_insert_with(|| self.program.structs.alloc(ir::Struct::default()));
                self.program.structs[id] =
                    ir::Struct { name: tag.map_or("record", |tag| &tag.text).to_owned(), fields: Vec::new() };
                self.known.structs.insert(id, StructInfo::default());
                key.iter().for_each(|key| self.bind(key, span, Meaning::Type(Ty::Struct(id))));
                id
            });
        tag.zip(key).into_iter().for_each(|(tag, key)| self.note_binding(tag.span, &key));
        if let Some(fields) = fields {
            self.define_struct(id, fields, keyword.span)?;
        }
        Ok(if keyword.text == "struct_rec" && fields.is_none() { Ty::Element(id, None) } else { Ty::Struct(id) })
    }

    fn define_struct(&mut self, id: StructId, declarations: &[ast::Declaration], span: Span) -> Checked<()> {
        let mut fields: Vec<Field> = Vec::new();
        for declaration in declarations {
            let base = self.base_type(&declaration.specifiers, declaration.span);
            let base = self.report(base).unwrap_or(INT);
            for ast::Declarator { name, shape, initializer } in &declaration.declarators {
                let field = self.struct_field(base.clone(), name, shape).and_then(|field| match () {
                    () if fields.iter().any(|other| other.name == name.text) => fail(
                        error(name.span, format!("this struct has two fields `{}`", name.text))
                            .help("rename one of them"),
                    ),
                    () if initializer.is_some() => {
                        fail(error(name.span, "a field cannot have an initial value").help("fields start at zero"))
                    }
                    () => Ok(field),
                });
                fields.push(self.report(field).unwrap_or(Field {
                    name: name.text.clone(),
                    ty: INT,
                    parent_name: None,
                    span: Some(name.span),
                }));
            }
        }
        if fields.is_empty() {
            return fail(error(span, "this struct has no fields").help("give it at least one"));
        }
        self.require_same_types(span, String::new(), fields.iter().map(|field| field.ty.clone()).collect())?;
        self.program.structs[id].fields = fields.iter().map(|field| (field.name.clone(), field.ty.lowered())).collect();
        self.known.structs[id].fields = fields;
        self.require_data(&Ty::Struct(id), "a struct", span)
    }

    fn struct_field(&mut self, base: Ty, name: &Name, shape: &Shape) -> Checked<Field> {
        let is_global = |parent: &Name| self.frame().function.is_none() && self.lookup(&parent.text).is_some();
        let deferred_parent = shape
            .parent
            .as_ref()
            .filter(|parent| !is_global(parent) && matches!(base, Ty::Point(_) | Ty::Edge(_) | Ty::Part(..)));
        let ty = match deferred_parent {
            Some(_) => self.apply_pointers_and_suffixes(base, shape.pointers, &shape.suffixes, None, name.span)?,
            None => self.apply_declarator(base, shape, None, name.span)?,
        };
        self.require_data(&ty, "a field", name.span)?;
        self.note_field(name, name.span, &ty);
        Ok(Field {
            name: name.text.clone(),
            ty,
            parent_name: deferred_parent.map(|parent| parent.text.clone()),
            span: Some(name.span),
        })
    }

    /// Fails unless `ty` is a complete type of plain values. `what` names its use, for the message.
    pub fn require_data(&self, ty: &Ty, what: &str, span: Span) -> Checked<()> {
        let name = self.type_text(ty);
        match ty {
            Ty::Struct(id) if self.known.structs[*id].fields.is_empty() => {
                let tag = &self.program.structs[*id].name;
                let others = self.visible_names().filter_map(|(name, _)| name.strip_prefix("struct "));
                fail(
                    error(span, format!("`{name}` is not defined at this point"))
                        .help("define it first; a struct refers to its own kind by a pointer or by `struct_rec`")
                        .suggest(tag, others),
                )
            }
            Ty::Array(_, RUN_TIME_LENGTH) => fail(
                error(span, format!("{what} cannot be an array of run-time length"))
                    .help("use its length and its elements' type"),
            ),
            Ty::File => fail(error(span, format!("{what} cannot be a `FILE`")).help("write `FILE *`")),
            _ if !ty.is_data() => fail(error(span, format!("{what} cannot be a `{}`", name.replace("[void]", "")))),
            _ if self.program.words(&ty.lowered()) > i32::MAX as usize => {
                fail(error(span, format!("`{name}` is too large")).help("a type can hold 2^31 - 1 numbers at most"))
            }
            _ => Ok(()),
        }
    }

    /// Applies a declarator's parent, stars and brackets. `[]` has `open_length`, or else makes a pointer.
    pub fn apply_declarator(&mut self, base: Ty, shape: &Shape, open_length: Option<usize>, span: Span) -> Checked<Ty> {
        let base = self.with_declared_parent(base, shape)?;
        self.apply_pointers_and_suffixes(base, shape.pointers, &shape.suffixes, open_length, span)
    }

    pub(super) fn with_declared_parent(&mut self, base: Ty, shape: &Shape) -> Checked<Ty> {
        let Some(parent) = &shape.parent else { return Ok(base) };
        let graph = self.graph_named(parent)?;
        Ok(match base {
            Ty::Point(_) | Ty::Edge(_) | Ty::Set(_) | Ty::Element(..) | Ty::Part(..) => base.with_parent(Some(graph)),
            Ty::Struct(id) if !self.element_properties(graph, id).is_empty() => Ty::Element(id, Some(graph)),
            // Only a caller's graph would show whether it is a value, or refers to an element.
            Ty::Struct(_) if Some(graph) == self.known.placeholder_graph => return Err(Failed(None)),
            Ty::Struct(_) => base,
            _ => {
                return fail(
                    error(parent.span, format!("`{}` cannot have a parent graph", self.type_text(&base)))
                        .help("only a Point, an Edge or a struct can"),
                );
            }
        })
    }

    fn container_of(&mut self, container: Container, holds: &Suffix, span: Span) -> Checked<Ty> {
        let types = match holds {
            Suffix::Holds(only) => vec![self.type_name(only)?],
            Suffix::HoldsPairs(first, second) => vec![self.type_name(first)?, self.type_name(second)?],
            _ => Vec::new(),
        };
        for ty in &types {
            self.require_data(ty, "a part of an entry", span)?;
            self.require_fits_on_stack(&ty.lowered(), span)?;
        }
        self.container_type(container, types, span)
    }

    pub(super) fn apply_pointers_and_suffixes(
        &mut self,
        mut ty: Ty,
        pointers: usize,
        mut suffixes: &[Suffix],
        open_length: Option<usize>,
        span: Span,
    ) -> Checked<Ty> {
        if let Ty::Collection(item) = &ty
            && let Ty::Entry(container, _) = **item
        {
            return match suffixes {
                [] if pointers == 0 => Ok(ty),
                [holds] if pointers == 0 => self.container_of(container, holds, span),
                _ => fail(
                    error(span, format!("there are no pointers to a {0}, nor arrays of {0}s", container.name()))
                        .help("a function gets the original, not a copy, and `swap(a, b)` exchanges two"),
                ),
            };
        }
        if let (Ty::Set(_) | Ty::Collection(_), [holds, rest @ ..]) = (&ty, suffixes) {
            let item = match holds {
                Suffix::Holds(item) => self.type_name(item)?,
                Suffix::Length(item) if item.name().is_some_and(|name| self.lookup(&name.text).is_none()) => {
                    self.type_argument(item)?
                }
                _ => return fail(error(span, "expected the type of the items").help("write `name[Point(graph)]`")),
            };
            self.require_data(&item, "an item", span)?;
            self.require_fits_on_stack(&item.lowered(), span)?;
            ty = match (ty, item) {
                (Ty::Set(_), Ty::Point(parent)) => Ty::Set(parent),
                (Ty::Set(_), _) => {
                    return fail(error(span, "a Set can only hold points").help("write `Set name[Point(graph)];`"));
                }
                (_, Ty::Array(..)) => {
                    return fail(error(span, "an item cannot be an array").help("put the array in a struct"));
                }
                (_, item) => Ty::Collection(item.into()),
            };
            suffixes = rest;
        }
        if pointers > 0 && ty == Ty::Void {
            return fail(error(span, "`void *` is not supported").help("name the type that it points to"));
        }
        if pointers + suffixes.len() > MAX_DEPTH {
            let message = format!("this type is nested more than {} deep", MAX_DEPTH);
            return fail(error(span, message).help("use fewer pointers and dimensions"));
        }
        ty = (0..pointers).fold(ty, |ty, _| ty.pointer_to());
        for (position, suffix) in suffixes.iter().enumerate().rev() {
            self.require_data(&ty, "an array's element", span)?;
            ty = match suffix {
                Suffix::Open if position == 0 => match open_length {
                    Some(length) => Ty::Array(ty.into(), length.max(1)),
                    None => ty.pointer_to(),
                },
                Suffix::Length(length) => match self.constant_integer(length, "an array's length")? {
                    count @ 1.. => Ty::Array(ty.into(), count as usize),
                    count => return fail(error(length.span, format!("an array cannot have {count} elements"))),
                },
                Suffix::Open => return fail(error(span, "only an array's first length can be left out")),
                Suffix::Holds(item) | Suffix::HoldsPairs(item, _) => {
                    return fail(
                        error(item.span, "expected a length, found a type")
                            .help("only a Set or a Collection takes a type"),
                    );
                }
            };
        }
        Ok(ty)
    }
}
