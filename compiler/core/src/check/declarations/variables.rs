//! Declarations of variables. Each lives in a local, in columns if iterations share it, or on the heap if its address
//! is kept.

use super::inference::is_inferred;
use crate::check::facts::Fact;
use crate::check::scope::Meaning;
use crate::check::types::{Location, Lvalue, Parent, PlaceRoot, Ty, Value, Variable};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::{self, Domain, Expr, ExprKind, Place, Resource, Scalar, StatementKind};
use falcon_syntax::ast::{self, Declarator, Initializer, Name, Specifier, Suffix, has_word};
use falcon_syntax::diagnostic::error;
use falcon_syntax::literal;
use falcon_syntax::source::Span;

/// A larger array of serial code is kept off the stack, and costs memory only where it is touched.
const LARGE_WORDS: usize = 1024;

#[derive(Clone, Copy, Default)]
pub struct VariableOptions {
    pub constant: bool,
    /// Set for a global or a `static`.
    pub has_static_storage: bool,
    /// Set for a struct parameter that was copied from an element of this graph.
    pub copied_from: Parent,
}

/// The length that an initializer gives an array declared with `[]`.
fn implied_length(initializer: &Initializer) -> Option<usize> {
    match initializer {
        Initializer::List(entries, _) => Some(entries.len()),
        Initializer::Value(value) => match &*value.kind {
            ast::ExprKind::Text(parts) => {
                Some(parts.iter().map(|part| literal::text(part).map_or(0, |bytes| bytes.len())).sum::<usize>() + 1)
            }
            _ => None,
        },
    }
}

impl Checker<'_> {
    pub fn declaration(&mut self, declaration: &ast::Declaration) {
        let specifiers = &declaration.specifiers;
        let written = (!is_inferred(specifiers)).then(|| self.base_type(specifiers, declaration.span));
        let written = written.map(|base| self.report(base));
        for declarator in &declaration.declarators {
            let base = written.clone().map_or_else(|| self.inferred_type(declarator), |base| base.ok_or(Failed(None)));
            let outcome = base.and_then(|base| self.declarator(specifiers, base, declarator));
            if self.report(outcome).is_none() {
                self.bind(&declarator.name.text, declarator.name.span, Meaning::Invalid);
            }
        }
    }

    fn declarator(&mut self, specifiers: &[Specifier], base: Ty, declarator: &Declarator) -> Checked<()> {
        if let Some(length) = self.run_time_length(specifiers, &base, declarator) {
            return self.declare_run_time_array(base, declarator, length);
        }
        let Declarator { name, shape, initializer } = declarator;
        let open_length = initializer.as_ref().and_then(implied_length);
        if matches!(shape.suffixes[..], [Suffix::Open, ..]) && open_length.is_none() {
            return fail(error(name.span, "this array has no length").help("give it one, or a list of values"));
        }
        let ty = self.apply_declarator(base, shape, open_length, name.span)?;
        let ty = self.with_coordinates_if_needed(ty, name.span);
        if has_word(specifiers, "typedef") {
            if let Ty::Struct(id) = ty
                && self.program.structs[id].name == "record"
            {
                self.program.structs[id].name = name.text.clone();
            }
            self.bind(&name.text, name.span, Meaning::Type(ty));
            return Ok(());
        }
        let is_static = has_word(specifiers, "static") && self.frame().function.is_some();
        let has_static_storage = is_static || self.frame().function.is_none();
        if ty.is_data() {
            let constant = has_word(specifiers, "const") && shape.pointers == 0;
            return self.data_variable(
                name,
                ty,
                initializer.as_ref(),
                VariableOptions { constant, has_static_storage, copied_from: None },
            );
        }
        let value = match ty {
            Ty::Graph(_) | Ty::Set(_) | Ty::Collection(_) if is_static => {
                return fail(
                    error(name.span, "a Graph, Set or Collection cannot be `static`").help("declare it as a global"),
                );
            }
            Ty::Graph(kind) => self.declare_graph(name, kind, specifiers)?,
            Ty::Set(parent) => self.declare_set(name, parent)?,
            Ty::Collection(item) => self.declare_collection(name, (*item).clone())?,
            _ => return self.require_data(&ty, "a variable", name.span),
        };
        self.bind(&name.text, name.span, Meaning::Value(value.clone()));
        let assigned = match initializer {
            Some(Initializer::Value(source)) => self.assign_whole(value, source, name.span),
            Some(Initializer::List(_, span)) => {
                fail(error(*span, "this cannot be filled from a list").help("use `add` or `read`"))
            }
            None => Ok(()),
        };
        self.report(assigned);
        Ok(())
    }

    fn data_variable(
        &mut self,
        name: &Name,
        ty: Ty,
        initializer: Option<&Initializer>,
        options: VariableOptions,
    ) -> Checked<()> {
        self.require_data(&ty, "a variable", name.span)?;
        if !options.has_static_storage || self.frame().function.is_none() {
            return self.declare_with_initializer(name, ty, initializer, options);
        }
        if let Some(location) = self.pass.statics.get(&name.span).cloned() {
            self.bind_place(name, location, ty, options);
            return Ok(());
        }
        let serial = std::mem::take(&mut self.pass.code);
        let outcome = self.declare_with_initializer(name, ty, initializer, options);
        let setup = std::mem::replace(&mut self.pass.code, serial).out;
        outcome?;
        let reads_variable =
            ir::expressions(&setup).filter_map(Expr::resource).any(|resource| !ir::declares(&setup, resource));
        if !ir::locals_read(&setup).is_subset(&ir::locals_declared(&setup))
            || !self.program.callees(&setup).is_empty()
            || reads_variable
        {
            return fail(
                error(name.span, "a `static` variable must start as a constant").help("assign to it in a statement"),
            );
        }
        if let Some(Meaning::Value(Value::Place(place))) =
            self.lookup(&name.text).map(|binding| binding.meaning.clone())
        {
            self.pass.statics.insert(name.span, place.location);
        }
        self.pass.prologue.extend(setup);
        Ok(())
    }

    /// An error in the initializer still leaves the variable declared.
    fn declare_with_initializer(
        &mut self,
        name: &Name,
        ty: Ty,
        initializer: Option<&Initializer>,
        options: VariableOptions,
    ) -> Checked<()> {
        let outcome = match initializer {
            None => return self.declare_variable(name, ty, None, options).map(drop),
            Some(Initializer::Value(source)) if !matches!(ty, Ty::Array(..)) => {
                let outcome = self
                    .value(source)
                    .and_then(|value| self.declare_with_value(name, &ty, value, options, source.span));
                if outcome.is_err() {
                    self.declare_variable(name, ty, None, options)?;
                }
                outcome
            }
            Some(initializer) => {
                let place = self.declare_variable(name, ty, None, options)?;
                self.initialise(&place, initializer)
            }
        };
        self.report(outcome);
        Ok(())
    }

    /// Declares a variable or an inlined function's parameter. If it never changes, it may need no storage.
    pub fn declare_with_value(
        &mut self,
        name: &Name,
        ty: &Ty,
        value: Value,
        options: VariableOptions,
        span: Span,
    ) -> Checked<()> {
        self.note_coordinates(&value, ty, name.span);
        let unchanging = !self.knows(Fact::Reassigned, name.span) && !self.knows(Fact::InHeap, name.span);
        if unchanging && let Some(alias) = self.static_pointer(&value, ty, options, span) {
            self.bind(&name.text, name.span, Meaning::Alias(alias));
            return Ok(());
        }
        let value = self.convert(value, ty, span)?;
        if options.constant && value.as_constant().is_some() && value.ty.scalar().is_some() {
            self.bind(&name.text, name.span, Meaning::Value(Value::Rvalue(value, ty.clone())));
            return Ok(());
        }
        self.declare_variable(name, ty.clone(), Some(value), options).map(drop)
    }

    /// `value`, if it is a pointer of type `ty` whose target is known at compile time.
    pub fn static_pointer(&mut self, value: &Value, ty: &Ty, options: VariableOptions, span: Span) -> Option<Value> {
        let Ty::Pointer(wanted) = ty else { return None };
        let mut evaluated = |place: &Lvalue| {
            let (effects, place) = self.capture(|this| this.evaluate_place_once(place.clone(), span));
            // What a global points to must not depend on the entry's locals.
            (effects.is_empty() || !options.has_static_storage).then(|| {
                self.pass.code.out.extend(effects);
                Value::Place(place)
            })
        };
        match value {
            Value::Text(Expr { kind: ExprKind::Text(_), .. }) if wanted.is_char() => Some(value.clone()),
            Value::Place(array @ Lvalue { ty: Ty::Array(element, _), .. }) if element.matches(wanted) => {
                evaluated(array)
            }
            Value::Address(target) => match (&**target, &**wanted) {
                (Value::Place(place), _) if place.ty.matches(wanted) => Some(Value::Address(evaluated(place)?.into())),
                (Value::Collection(Expr { kind: ExprKind::Collection(_), .. }, item), Ty::Collection(wanted))
                    if item.matches(wanted) || **wanted == Ty::Void =>
                {
                    Some(value.clone())
                }
                (Value::Graph(_), Ty::Graph(_)) | (Value::Set(..), Ty::Set(_)) => Some(value.clone()),
                _ => None,
            },
            _ => None,
        }
    }

    /// Creates the storage of a variable and binds its name. Without a `first` value it is zero.
    pub fn declare_variable(
        &mut self,
        name: &Name,
        ty: Ty,
        first: Option<Expr>,
        options: VariableOptions,
    ) -> Checked<Lvalue> {
        let (lowered, span) = (ty.lowered(), name.span);
        let words = self.program.words(&lowered);
        let shareable = options.has_static_storage
            || !self.pass.code.parallel && (self.knows(Fact::Shared, span) || words > LARGE_WORDS);
        let location = if self.knows(Fact::InHeap, span) {
            let mut pointer = self.reserve(&name.text, Expr::constant(Scalar::Index, words as u64), span);
            if options.has_static_storage {
                let column = self.declare_columns(&name.text, &pointer.ty, span)[0];
                self.emit(StatementKind::Store(Place::variable(column), pointer), span);
                pointer = Expr::load(Place::variable(column), Scalar::Pointer.into(), self.site(span));
            }
            Location::Heap { pointer, offset: Expr::zero(Scalar::I64) }
        } else if shareable {
            Location::Columns { columns: self.declare_columns(&name.text, &lowered, span), element: None, slot: None }
        } else {
            self.require_fits_on_stack(&lowered, span)?;
            let is_immutable = !self.knows(Fact::Reassigned, span) && lowered.scalar().is_some() && first.is_some();
            let local = self.temporary(&name.text, first.unwrap_or(Expr::zero(lowered)), span);
            self.pass.immutable_locals.extend(is_immutable.then_some(local));
            return Ok(self.bind_place(name, Location::Local { local, path: Vec::new() }, ty, options));
        };
        let place = self.bind_place(name, location, ty, options);
        if let Some(first) = first.filter(|first| first.as_constant() != Some(0)) {
            self.store(&place, first, span);
        }
        Ok(place)
    }

    fn declare_columns(&mut self, name: &str, ty: &ir::Type, span: Span) -> Vec<ir::ColumnId> {
        let columns = self.add_columns(name, ty, Domain::Variable, None);
        columns.iter().for_each(|&column| self.emit(StatementKind::Declare(Resource::Column(column)), span));
        columns
    }

    pub(super) fn bind_place(&mut self, name: &Name, location: Location, ty: Ty, options: VariableOptions) -> Lvalue {
        let VariableOptions { constant, copied_from, .. } = options;
        let variable = Variable {
            name: name.text.clone(),
            span: name.span,
            parallel_depth: self.pass.code.parallel_depth,
            constant,
            copied_from,
        };
        let place = Lvalue { location, ty, root: PlaceRoot::Variable(variable.into()), default_parent: copied_from };
        self.bind(&name.text, name.span, Meaning::Value(Value::Place(place.clone())));
        place
    }

    /// Fills a place that is zero.
    fn initialise(&mut self, place: &Lvalue, initializer: &Initializer) -> Checked<()> {
        let (entries, span) = match initializer {
            Initializer::List(entries, span) => (entries, *span),
            Initializer::Value(source) => {
                let value = self.value(source)?;
                if let (Ty::Array(element, length), Value::Text(Expr { kind: ExprKind::Text(bytes), .. })) =
                    (&place.ty, &value)
                    && element.is_char()
                {
                    if bytes.len() > *length {
                        return fail(error(source.span, format!("this string does not fit in an array of {length}")));
                    }
                    for (index, &byte) in (0..).zip(bytes) {
                        let slot = self.array_element(place, Expr::number(Scalar::I64, index), source.span);
                        let letter =
                            self.convert(Value::number(Expr::number(Scalar::I32, byte.into())), element, source.span)?;
                        self.store(&slot, letter, source.span);
                    }
                    return Ok(());
                }
                if matches!(place.ty, Ty::Array(..) | Ty::Struct(_))
                    && matches!(&value, Value::Rvalue(zero, _) if zero.as_constant() == Some(0))
                {
                    return Ok(());
                }
                if matches!(place.ty, Ty::Array(..)) {
                    return fail(
                        self.type_mismatch("a list of values", &value, source.span)
                            .help("put each array's values in `{ }`"),
                    );
                }
                let value = self.convert(value, &place.ty, source.span)?;
                if value.as_constant() != Some(0) {
                    self.store(place, value, source.span);
                }
                return Ok(());
            }
        };
        let mut position = 0;
        for (field, entry) in entries {
            let part = match (&place.ty, field) {
                (Ty::Struct(id), Some(field)) => {
                    position = self.field_index(*id, field)?;
                    self.field(place, position)
                }
                (_, Some(field)) => {
                    return fail(error(field.span, format!("`{}` has no fields", self.type_text(&place.ty))));
                }
                (Ty::Struct(id), None) if position < self.program.structs[*id].fields.len() => {
                    self.field(place, position)
                }
                (Ty::Array(_, length), None) if position < *length => {
                    self.array_element(place, Expr::number(Scalar::I64, position as i64), span)
                }
                (ty, None) if position == 0 && ty.lowered().scalar().is_some() => place.clone(),
                (ty, None) => return fail(error(span, format!("too many values for `{}`", self.type_text(ty)))),
            };
            self.with_depth_limit(span, |this| this.initialise(&part, entry))?;
            position += 1;
        }
        Ok(())
    }
}
