//! Checks what the back ends take for granted: types, scopes, and what may stand in a kernel.

use super::*;
use std::collections::HashSet;

/// A broken invariant of the IR, which is always a bug in the compiler.
pub struct Violation {
    pub cause: String,
    pub site: Site,
}

/// Whether kernels may still contain barriers.
#[derive(Clone, Copy, PartialEq)]
pub enum Barriers {
    Allowed,
    Lowered,
}

type CheckResult = Result<(), String>;

fn require(holds: bool, cause: impl FnOnce() -> String) -> CheckResult {
    if holds { Ok(()) } else { Err(cause()) }
}

#[derive(Clone, Copy, PartialEq)]
enum ScopeEntry {
    Local(LocalId),
    Resource(Resource),
    Block(LabelId),
    Loop(LabelId),
    /// The start of a kernel or section: labels before it are out of reach, and locals are read-only.
    Boundary,
}

struct Verifier<'a> {
    program: &'a Program,
    function: &'a Function,
    barriers: Barriers,
    /// The resources that the function declares. None for the entry, which must declare all that it uses.
    declared: Option<HashSet<Resource>>,
    ids: &'a mut HashSet<StatementId>,
    scope: Vec<ScopeEntry>,
    parallel: bool,
}

pub fn verify(program: &Program, barriers: Barriers) -> Result<(), Violation> {
    let mut ids = HashSet::from([StatementId::default()]);
    program.live_functions.iter().try_for_each(|&id| {
        let function = &program.functions[id];
        let scope = function.parameters.iter().map(|parameter| match *parameter {
            Parameter::Value(local) => ScopeEntry::Local(local),
            Parameter::Collection(id) => ScopeEntry::Resource(Resource::Collection(id)),
        });
        let declarations = statements(&function.body).filter_map(|statement| match statement.kind {
            StatementKind::Declare(resource) => Some(resource),
            _ => None,
        });
        let declared = (id != program.entry()).then(|| declarations.collect());
        let (scope, parallel) = (scope.collect(), function.in_parallel);
        Verifier { program, function, barriers, declared, ids: &mut ids, scope, parallel }
            .block(&function.body, &[])?;
        let returns = function.returns.is_none() || !falls_through(&function.body);
        require(returns, || "the function can end without a result".to_owned())
            .map_err(|cause| Violation { cause, site: function.site })
    })
}

impl Verifier<'_> {
    /// `opening` is what the enclosing statement brings into scope.
    fn block(&mut self, block: &Block, opening: &[ScopeEntry]) -> Result<(), Violation> {
        let outer = self.scope.len();
        self.scope.extend(opening);
        for statement in block {
            require(self.ids.insert(statement.id), || "a statement has no id of its own".to_owned())
                .and_then(|()| self.statement(statement))
                .map_err(|cause| Violation { cause, site: statement.site })?;
            let declared = statement.declared_locals().map(ScopeEntry::Local);
            match &statement.kind {
                StatementKind::ForEach(each) => {
                    let opening: Vec<_> = each
                        .parallel
                        .then_some(ScopeEntry::Boundary)
                        .into_iter()
                        .chain(each.keeps_order.then_some(ScopeEntry::Block(each.label)))
                        .chain([ScopeEntry::Loop(each.label)])
                        .chain(declared)
                        .collect();
                    let outer = self.parallel;
                    self.parallel |= each.parallel;
                    self.block(&each.body, &opening)?;
                    self.parallel = outer;
                }
                StatementKind::Sections(sections) => {
                    sections.iter().try_for_each(|section| self.block(section, &[ScopeEntry::Boundary]))?
                }
                StatementKind::Block(label, body) => self.block(body, &[ScopeEntry::Block(*label)])?,
                StatementKind::Loop(label, body) => self.block(body, &[ScopeEntry::Loop(*label)])?,
                StatementKind::If(_, then, otherwise) => {
                    self.block(then, &[]).and_then(|()| self.block(otherwise, &[]))?
                }
                StatementKind::Declare(resource) => self.scope.push(ScopeEntry::Resource(*resource)),
                _ => self.scope.extend(declared),
            }
        }
        self.scope.truncate(outer);
        Ok(())
    }

    /// What has been declared since the innermost kernel or section began.
    fn private_scope(&self) -> &[ScopeEntry] {
        self.scope.rsplit(|name| *name == ScopeEntry::Boundary).next().unwrap_or_default()
    }

    /// What is used has been declared first of all or just now, so both ends are searched at once.
    fn is_in_scope(&self, entry: ScopeEntry) -> bool {
        self.scope.iter().zip(self.scope.iter().rev()).any(|(early, late)| entry == *early || entry == *late)
    }

    fn require_local_type(&self, local: LocalId, ty: &Type) -> CheckResult {
        let Local { name, ty: declared } = &self.program.locals[local];
        require(declared == ty, || format!("`{name}` is {declared:?}, but gets {ty:?}"))
    }

    fn statement(&self, statement: &Statement) -> CheckResult {
        statement.exprs().into_iter().flat_map(Expr::nodes).try_for_each(|node| self.node(node))?;
        for (resource, reshaped) in statement.resources(self.program) {
            let name = self.program.resource_name(resource);
            // Another function's resources are its callers' concern.
            let is_own = self.declared.as_ref().is_none_or(|declared| declared.contains(&resource));
            require(!is_own || self.is_in_scope(ScopeEntry::Resource(resource)), || {
                format!("`{name}` is not declared")
            })?;
            // Lowering turns a loop that only sorts edges into one serial statement, and refuses any other.
            let awaits_lowering = self.barriers == Barriers::Allowed
                && matches!(statement.as_action(), Some((Action::Graph(_, GraphAction::SortEdges), _)));
            let is_safe = !(reshaped && self.parallel) || statement.as_mutation().is_some() || awaits_lowering;
            require(is_safe, || format!("`{name}` is reshaped in a kernel"))?;
        }
        if let Some(local) = statement.assigned_local() {
            require(self.private_scope().contains(&ScopeEntry::Local(local)), || {
                format!("`{}` is not private", self.program.locals[local].name)
            })?;
        }
        let is = |value: &Expr, ty: Option<Type>| {
            require(Some(&value.ty) == ty.as_ref(), || format!("expected {ty:?}, found {:?}", value.ty))
        };
        match &statement.kind {
            StatementKind::Let(local, value) => self.require_local_type(*local, &value.ty),
            StatementKind::Store(place, value) => {
                self.place(place).and_then(|()| is(value, self.program.place_type(place)))
            }
            StatementKind::Update(update) => {
                self.place(&update.place)?;
                require(self.parallel && !matches!(update.place, Place::Local { .. }), || {
                    "a private place is updated".to_owned()
                })?;
                match &update.change {
                    Change::SwapIf(expected) => is(expected, Some(update.value.ty.clone()))
                        .and_then(|()| is(expected, self.program.place_type(&update.place))),
                    Change::Replace => is(&update.value, self.program.place_type(&update.place)),
                    Change::Combine(_) => {
                        require(update.value.ty.scalar().is_some(), || "an update's operand is no scalar".to_owned())
                    }
                }
            }
            StatementKind::Do { action: Action::Call(callee), arguments, result } => {
                let callee = &self.program.functions[*callee];
                require(callee.parameters.len() == arguments.len() && callee.in_parallel == self.parallel, || {
                    format!("a wrong call of `{}`", callee.name)
                })?;
                callee.parameters.iter().zip(arguments).try_for_each(|(parameter, argument)| match *parameter {
                    Parameter::Value(local) => self.require_local_type(local, &argument.ty),
                    Parameter::Collection(id) => is(argument, Some(self.program.load_collection(id).ty)),
                })?;
                result.iter().try_for_each(|&result| is(&self.program.load_local(result), callee.returns.clone()))
            }
            StatementKind::Do {
                action: Action::Collection(CollectionAction::Add | CollectionAction::AddUnique),
                arguments,
                ..
            } => is(&arguments[1], Some(arguments[0].ty.item().clone())),
            StatementKind::If(test, ..) => is(test, Some(Scalar::Bool.into())),
            StatementKind::ForEach(each) => {
                require(!(each.parallel && self.parallel), || "a kernel is inside a kernel".to_owned())?;
                require(!each.keeps_order || self.barriers == Barriers::Allowed, || {
                    "a kernel's order was not lowered".to_owned()
                })
            }
            StatementKind::Sections(_) => require(!self.parallel, || "sections are inside a kernel".to_owned()),
            StatementKind::Continue(label) => require(self.private_scope().contains(&ScopeEntry::Loop(*label)), || {
                "`continue` has no loop".to_owned()
            }),
            StatementKind::Break(label) => {
                let is_kernel = self.parallel
                    && !self.function.in_parallel
                    && self.private_scope().first() == Some(&ScopeEntry::Loop(*label));
                let is_open = self
                    .private_scope()
                    .iter()
                    .any(|name| [ScopeEntry::Loop(*label), ScopeEntry::Block(*label)].contains(name));
                require(is_open && !is_kernel, || "`break` has no block".to_owned())
            }
            StatementKind::Return(value) => require(
                value.as_ref().map(|value| &value.ty) == self.function.returns.as_ref()
                    && !self.scope.contains(&ScopeEntry::Boundary),
                || "a wrong `return`".to_owned(),
            ),
            StatementKind::Barrier => {
                require(self.barriers == Barriers::Allowed && self.parallel, || "a barrier was not lowered".to_owned())
            }
            _ => Ok(()),
        }
    }

    fn place(&self, place: &Place) -> CheckResult {
        let ty = |index: &Option<Expr>| index.as_ref().and_then(|index| index.ty.scalar());
        match place {
            Place::Local { local, .. } => require(self.is_in_scope(ScopeEntry::Local(*local)), || {
                format!("`{}` is not declared", self.program.locals[*local].name)
            }),
            Place::Column { column, element, slot } => {
                let column = &self.program.columns[*column];
                let index = match column.domain {
                    Domain::Variable => None,
                    Domain::Points(_) => Some(Scalar::Point),
                    Domain::Edges(_) | Domain::Elements { .. } => Some(Scalar::Index),
                };
                require(ty(element) == index && ty(slot) == column.width.map(|_| Scalar::Index), || {
                    format!("`{}` is wrongly indexed", column.name)
                })
            }
            Place::Heap { pointer, offset, .. } => {
                require(pointer.ty == Scalar::Pointer.into() && offset.ty == Scalar::I64.into(), || {
                    "a wrong heap access".to_owned()
                })
            }
        }
    }

    fn node(&self, node: &Expr) -> CheckResult {
        let is = |expr: &Expr, scalar: Scalar| expr.ty == scalar.into();
        let is_number = |expr: &Expr| expr.ty.scalar().is_some_and(|scalar| scalar.is_integer() || scalar.is_float());
        let well_typed = match &node.kind {
            ExprKind::Load(place) => {
                self.place(place).map(|()| self.program.place_type(place).as_ref() == Some(&node.ty))?
            }
            ExprKind::Apply(op, operands) => match (op, &operands[..]) {
                (Op::Negate, [operand]) => is_number(node) && operand.ty == node.ty,
                (Op::Not, [operand]) => operand.ty == node.ty,
                (Op::Binary(Binary::Shl | Binary::Shr), [value, count]) => {
                    value.ty == node.ty && is(count, Scalar::U32)
                }
                (Op::Binary(_), [left, right]) => is_number(node) && left.ty == node.ty && right.ty == node.ty,
                (Op::Compare(_), [left, right]) => {
                    is(node, Scalar::Bool) && left.ty == right.ty && left.ty.scalar().is_some()
                }
                (Op::AndThen | Op::OrElse, [left, right]) => {
                    [node, left, right].iter().all(|expr| is(expr, Scalar::Bool))
                }
                (Op::Select, [test, then, otherwise]) => {
                    is(test, Scalar::Bool) && then.ty == node.ty && otherwise.ty == node.ty
                }
                (Op::Cast, [operand]) => {
                    operand.ty.scalar().is_some() && !is(node, Scalar::Bool) && !is(operand, Scalar::Pointer)
                }
                (Op::Check(Bound::Counted(_)), [index, count]) => is(index, Scalar::I64) && is(count, Scalar::Index),
                (Op::Check(_), [index]) => is(index, Scalar::I64),
                (Op::Math(function), operands) => {
                    operands.len() == function.arity() && operands.iter().all(|operand| operand.ty == node.ty)
                }
                (Op::Find(_), [point]) => is(point, Scalar::Point),
                (
                    Op::Graph(..)
                    | Op::Length(_)
                    | Op::Collection(_)
                    | Op::Text(_)
                    | Op::Random
                    | Op::Offset
                    | Op::Scanned(_),
                    _,
                ) => true,
                _ => false,
            },
            ExprKind::Constant(_) | ExprKind::Text(_) | ExprKind::Collection(_) => true,
        };
        require(well_typed, || format!("`{}` is ill-typed", self.program.show(node)))
    }
}
