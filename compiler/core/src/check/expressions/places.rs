//! Reading and writing places, whether they are in locals, columns or the heap.

use crate::check::facts::Fact;
use crate::check::scope::Meaning;
use crate::check::types::{Location, Lvalue, PlaceRoot, RUN_TIME_LENGTH, Ty, Value};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::{self, Binary, Bound, Column, ColumnId, Domain, Expr, Op, Place, Scalar, StatementKind, Step, Type};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

/// The largest value that may lie on a thread's stack, in scalars.
pub const MAX_STACK_WORDS: usize = 1 << 20;

impl Checker<'_> {
    /// Splits a type into columns, one for each scalar field.
    pub fn add_columns(&mut self, name: &str, ty: &Type, domain: Domain, width: Option<usize>) -> Vec<ColumnId> {
        match ty {
            Type::Array(element, length) => self.add_columns(name, element, domain, Some(width.unwrap_or(1) * length)),
            Type::Struct(id) => (self.program.structs[*id].fields.clone().iter())
                .flat_map(|(field, ty)| self.add_columns(&format!("{name}_{field}"), ty, domain, width))
                .collect(),
            _ => {
                let scalar = ty.scalar().unwrap_or(Scalar::Pointer);
                vec![self.program.columns.alloc(Column { name: name.to_owned(), scalar, domain, width })]
            }
        }
    }

    fn column_count(&self, ty: &Type) -> usize {
        match ty {
            Type::Array(element, _) => self.column_count(element),
            Type::Struct(id) => self.program.structs[*id].fields.iter().map(|(_, ty)| self.column_count(ty)).sum(),
            _ => 1,
        }
    }

    pub fn field(&self, whole: &Lvalue, index: usize) -> Lvalue {
        let Ty::Struct(id) = whole.ty else { unreachable!("only a struct has fields") };
        let mut location = whole.location.clone();
        match &mut location {
            Location::Local { path, .. } | Location::Item { path, .. } => path.push(Step::Field(index)),
            Location::Items(_) => unreachable!("it is an array"),
            Location::Columns { columns, .. } => {
                let fields = &self.program.structs[id].fields;
                columns.drain(..fields[..index].iter().map(|(_, ty)| self.column_count(ty)).sum::<usize>());
                columns.truncate(self.column_count(&fields[index].1));
            }
            Location::Heap { offset, .. } => {
                let words = Expr::number(Scalar::I64, self.program.field_offset(id, index) as i64);
                *offset = offset.clone().combine(Binary::Add, words);
            }
        }
        let field = &self.known.structs[id].fields[index];
        let named = field.parent_name.as_ref().and_then(|name| match &self.lookup(name)?.meaning {
            Meaning::Value(Value::Graph(graph)) => Some(*graph),
            _ => None,
        });
        Lvalue { location, ty: field.ty.or_parent(whole.default_parent.or(named)), ..whole.clone() }
    }

    /// `index` is an `I64`, which this checks.
    pub fn array_element(&mut self, array: &Lvalue, index: Expr, span: Span) -> Lvalue {
        let Ty::Array(element, length) = &array.ty else { unreachable!("only an array has elements") };
        // A Collection and the heap check their own indices.
        let index = match *length {
            RUN_TIME_LENGTH => index,
            length => Expr::apply(Op::Check(Bound::Length(length)), [index], Scalar::Index, self.site(span)),
        };
        let mut location = array.location.clone();
        match &mut location {
            Location::Local { path, .. } | Location::Item { path, .. } => path.push(Step::Index(index)),
            Location::Items(collection) => {
                let path = Vec::from_iter(matches!(**element, Ty::Array(..)).then_some(Step::Field(0)));
                location = Location::Item { collection: collection.clone(), index, path };
            }
            Location::Columns { slot, .. } => {
                let row =
                    slot.take().map(|slot| slot.combine(Binary::Mul, Expr::constant(Scalar::Index, *length as u64)));
                *slot = Some(row.unwrap_or(Expr::zero(Scalar::Index)).combine(Binary::Add, index));
            }
            Location::Heap { offset, .. } => {
                *offset = offset.clone().combine(Binary::Add, self.index_in_words(index.cast(Scalar::I64), element));
            }
        }
        Lvalue { location, ty: (**element).clone(), ..array.clone() }
    }

    /// The place of each scalar in `whole`, in order.
    pub fn scalar_places(&mut self, whole: &Lvalue, span: Span) -> Vec<Lvalue> {
        let parts: Vec<Lvalue> = match whole.ty {
            Ty::Struct(id) => {
                (0..self.program.structs[id].fields.len()).map(|index| self.field(whole, index)).collect()
            }
            Ty::Array(_, length) => (0..length as i64)
                .map(|index| self.array_element(whole, Expr::number(Scalar::I64, index), span))
                .collect(),
            _ => return vec![whole.clone()],
        };
        parts.iter().flat_map(|part| self.scalar_places(part, span)).collect()
    }

    pub fn load_scalars(&mut self, whole: &Lvalue, span: Span) -> Checked<Vec<Expr>> {
        self.scalar_places(whole, span).iter().map(|place| self.load(place, span)).collect()
    }

    /// A pointer to this many words of heap, which last until the end of the block.
    pub fn reserve(&mut self, name: &str, words: Expr, span: Span) -> Expr {
        let local = self.program.add_local(name, Scalar::Pointer.into());
        self.pass.immutable_locals.insert(local);
        self.emit(StatementKind::Reserve(local, words), span);
        self.program.load_local(local)
    }

    /// An index as a number of heap words.
    pub fn index_in_words(&self, index: Expr, element: &Ty) -> Expr {
        index.combine(Binary::Mul, Expr::number(Scalar::I64, self.program.words(&element.lowered()) as i64))
    }

    /// None for a struct or array that is not in a local, as that is several places in the IR; and for an item.
    pub fn as_ir_place(&self, lvalue: &Lvalue) -> Option<Place> {
        let scalar = lvalue.ty.lowered().scalar();
        Some(match lvalue.location.clone() {
            Location::Local { local, path } => Place::Local { local, path },
            Location::Columns { columns, element, slot } => {
                scalar.map(|_| Place::Column { column: columns[0], element, slot })?
            }
            Location::Heap { pointer, offset } => Place::Heap { scalar: scalar?, pointer, offset },
            Location::Item { .. } | Location::Items(_) => return None,
        })
    }

    /// Evaluates what selects the place, so that it can be used later or more than once.
    pub fn evaluate_place_once(&mut self, mut lvalue: Lvalue, span: Span) -> Lvalue {
        fn indices(path: &mut [Step]) -> impl Iterator<Item = &mut Expr> {
            path.iter_mut().filter_map(|step| if let Step::Index(index) = step { Some(index) } else { None })
        }
        let selectors: Vec<&mut Expr> = match &mut lvalue.location {
            Location::Local { path, .. } => indices(path).collect(),
            Location::Item { index, path, .. } => [index].into_iter().chain(indices(path)).collect(),
            Location::Items(_) => Vec::new(),
            Location::Columns { element, slot, .. } => element.iter_mut().chain(slot).collect(),
            Location::Heap { pointer, offset } => vec![pointer, offset],
        };
        for selector in selectors {
            *selector = self.evaluate_once("at", selector.clone(), span);
        }
        lvalue
    }

    pub fn require_fits_on_stack(&self, ty: &Type, span: Span) -> Checked<()> {
        if self.program.words(ty) <= MAX_STACK_WORDS {
            return Ok(());
        }
        fail(
            error(span, format!("a value that is copied or private can hold {MAX_STACK_WORDS} numbers at most"))
                .help("use a global, a pointer or a Collection"),
        )
    }

    pub fn load(&mut self, lvalue: &Lvalue, span: Span) -> Checked<Expr> {
        let ty = lvalue.ty.lowered();
        if let Some(place) = self.as_ir_place(lvalue) {
            return Ok(Expr::load(place, ty, self.site(span)));
        }
        if let Some(item) = self.load_item(lvalue, span) {
            return Ok(item);
        }
        self.require_fits_on_stack(&ty, span)?;
        let copy = self.temporary("copy", Expr::zero(ty), span);
        let source = self.evaluate_place_once(lvalue.clone(), span);
        self.copy(&Lvalue::temporary(copy, lvalue.ty.clone()), Some(&source), span);
        Ok(self.program.load_local(copy))
    }

    /// The caller has made sure that the place may be written, and has converted the value.
    pub fn store(&mut self, target: &Lvalue, value: Expr, span: Span) {
        if let Some(place) = self.as_ir_place(target) {
            return self.emit(StatementKind::Store(place, value), span);
        }
        if matches!(target.location, Location::Item { .. }) {
            return self.store_item(target, value, span);
        }
        let source = value.as_constant().is_none().then(|| self.spill_to_local(value, target.ty.clone(), span));
        let target = self.evaluate_place_once(target.clone(), span);
        self.copy(&target, source.as_ref(), span);
    }

    /// Puts a struct or array into a local, where its parts can be reached.
    pub fn spill_to_local(&mut self, value: Expr, ty: Ty, span: Span) -> Lvalue {
        let local = value.as_local().unwrap_or_else(|| self.temporary("value", value, span));
        Lvalue::temporary(local, ty)
    }

    /// Copies scalar by scalar. Without a source it stores zeros.
    fn copy(&mut self, target: &Lvalue, source: Option<&Lvalue>, span: Span) {
        match &target.ty {
            Ty::Struct(id) => {
                for index in 0..self.program.structs[*id].fields.len() {
                    let source = source.map(|source| self.field(source, index));
                    self.copy(&self.field(target, index), source.as_ref(), span);
                }
            }
            Ty::Array(_, length) => {
                let item = self.program.add_local("i", Scalar::I32.into());
                let (body, ()) = self.capture(|this| {
                    let index = this.program.load_local(item).cast(Scalar::I64);
                    let source = source.map(|source| this.array_element(source, index.clone(), span));
                    let target = this.array_element(target, index, span);
                    this.copy(&target, source.as_ref(), span);
                });
                let bounds = vec![Expr::zero(Scalar::I32), Expr::number(Scalar::I32, *length as i64)];
                let each = ir::ForEach::new(self.program.add_label("copy"), ir::Source::Range, bounds, item, body);
                self.emit(StatementKind::ForEach(each.into()), span);
            }
            scalar => {
                let (site, ty) = (self.site(span), scalar.lowered());
                let source = source.and_then(|source| self.as_ir_place(source));
                self.store(target, source.map_or(Expr::zero(ty.clone()), |place| Expr::load(place, ty, site)), span);
            }
        }
    }

    /// Must precede each write that the program itself makes. It refuses what is read-only, and learns where variables
    /// must live.
    pub fn check_write(&mut self, target: &Lvalue, span: Span) -> Checked<()> {
        match &target.root {
            PlaceRoot::Variable(variable) if variable.constant => fail(
                error(span, format!("`{}` is `const` and cannot be changed", variable.name))
                    .also(variable.span, "declared here")
                    .help("remove `const` from its declaration"),
            ),
            PlaceRoot::Variable(variable) => {
                self.learn(Fact::Reassigned, variable.span);
                if variable.parallel_depth != self.pass.code.parallel_depth {
                    self.learn(Fact::Shared, variable.span);
                }
                if let Some(graph) = variable.copied_from {
                    let (name, graph) = (&variable.name, &self.program.graphs[graph].name);
                    let warning = falcon_syntax::diagnostic::warning(
                        span,
                        format!("this changes a copy: `{name}` was passed by value"),
                    );
                    self.warn(warning.help(format!("to change the graph's element, declare it as `({graph}) {name}`")));
                }
                Ok(())
            }
            PlaceRoot::Copy { text, with_parent } => fail(
                error(span, format!("`{text}` is a copy, so its properties cannot be written"))
                    .help(format!("declare it with its graph as the parent: `{with_parent}`")),
            ),
            PlaceRoot::Temporary => fail(
                error(span, "this changes a copy that is then thrown away")
                    .help("keep the value in a variable, change that, and assign it back"),
            ),
            PlaceRoot::Item => self.require_own_item(target, span),
            PlaceRoot::Property(_) | PlaceRoot::Heap => Ok(()),
        }
    }

    /// A run-time pointer to a place. This moves a variable to the heap.
    pub fn address(&mut self, target: &Lvalue, span: Span) -> Checked<Expr> {
        match (&target.location, &target.root) {
            (Location::Heap { pointer, offset }, root) => {
                if let PlaceRoot::Variable(variable) = root {
                    self.learn(Fact::Reassigned, variable.span);
                }
                Ok(match offset.as_constant() {
                    Some(0) => pointer.clone(),
                    _ => Expr::apply(Op::Offset, [pointer.clone(), offset.clone()], Scalar::Pointer, self.site(span)),
                })
            }
            (_, PlaceRoot::Variable(variable)) => {
                self.learn(Fact::InHeap, variable.span);
                // The next pass will have the variable on the heap. Until then any pointer will do.
                if self.known.grew { Ok(Expr::zero(Scalar::Pointer)) } else { Err(Failed(None)) }
            }
            (_, PlaceRoot::Temporary | PlaceRoot::Item) => {
                fail(error(span, "this value has no address").help("keep it in a variable first"))
            }
            _ => fail(
                error(span, "a pointer into a property cannot be kept")
                    .help("keep the point instead, or copy the value to a variable"),
            ),
        }
    }
}
