//! Collections in a shader. A shared one is a size and an array of words. One that an iteration declares is a *bag*: a
//! `local_bag` of `helpers/collections.wgsl`, whose items lie in the `scratch` array.

use super::layout::{BAG_FIELDS, plus, times};
use super::steps::{Label, Step, without_parentheses};
use super::{Argument, Fault, Shader, ShaderResult, scalars};
use crate::ir::*;

/// How the shader reaches one Collection.
#[derive(Clone)]
pub struct Handle {
    pub name: String,
    is_local: bool,
    item: Type,
    /// The number of words in an item.
    width: usize,
}

impl Handle {
    fn array(&self) -> String {
        if self.is_local { "scratch".to_owned() } else { format!("{}_items", self.name) }
    }

    fn size(&self) -> String {
        if self.is_local { format!("{}.size", self.name) } else { format!("{}_size_load(0u)", self.name) }
    }

    /// The first word of an item.
    fn start(&self, index: &str) -> String {
        format!(
            "{}{}",
            if self.is_local { format!("{}.start + ", self.name) } else { String::new() },
            times(index, self.width)
        )
    }
}

impl Shader<'_> {
    pub fn declare_bag(&mut self, id: CollectionId, site: Site) -> ShaderResult<()> {
        let takes_address = |node: &Expr| match node.as_apply() {
            Some((Op::Collection(CollectionQuery::Address), [own])) => own.kind == ExprKind::Collection(id),
            _ => false,
        };
        if self.program.collections[id].address_taken && expressions(&self.kernel.body).any(takes_address) {
            return self.refuse(site, "point to a Collection of its own", "pass the Collection itself, and use `swap`");
        }
        let name = self.bags.get(&id).cloned().unwrap_or_else(|| self.name(&self.program.collections[id].name));
        // The capacity that it had in an earlier round of an inner loop is reused.
        self.line(format!("{name}.size = 0u; {name}.key = 0u; {name}.heaped = 0u;"));
        self.bags.insert(id, name);
        Ok(())
    }

    /// A shared Collection as the host can name it.
    fn as_host_expression(&self, collection: &Expr) -> ShaderResult<Expr> {
        let Some(pointer) = collection.as_pointee() else { return Ok(collection.clone()) };
        match self.invariant_pointer(pointer) {
            Some(pointer) => Ok(Expr::apply(
                Op::Collection(CollectionQuery::Pointee),
                [pointer],
                collection.ty.clone(),
                collection.site,
            )),
            None => {
                self.refuse(collection.site, "choose a Collection through a pointer that changes", "choose with `if`")
            }
        }
    }

    pub fn handle(&mut self, collection: &Expr) -> ShaderResult<Handle> {
        let (item, own) = (
            collection.ty.item().clone(),
            if let ExprKind::Collection(id) = collection.kind { self.bags.get(&id).cloned() } else { None },
        );
        let name = match own.clone() {
            Some(name) => name,
            None => {
                let outside = self.as_host_expression(collection)?;
                self.argument(
                    &self.program.show(outside.as_pointee().unwrap_or(&outside)),
                    Argument::Collection(outside),
                )
                .0
            }
        };
        Ok(Handle { name, is_local: own.is_some(), width: self.word_count(&item), item })
    }

    fn item_at(&self, handle: &Handle, index: &str) -> String {
        self.read_words(&handle.item, &format!("{}_load", handle.array()), &handle.start(index))
    }

    /// The items of a shared Collection may be read only while nothing changes their number.
    fn require_fixed_size(&self, collection: &Expr, handle: &Handle, site: Site) -> ShaderResult<()> {
        let resizes = |statement: &Statement| match statement.as_action() {
            Some((
                Action::Collection(CollectionAction::Add | CollectionAction::AddUnique | CollectionAction::Del),
                [target, ..],
            )) => target == collection,
            _ => false,
        };
        if !handle.is_local && statements(&self.kernel.body).any(resizes) {
            return self.refuse(
                site,
                "read the items of a shared Collection while it adds or removes some",
                "add to a second Collection",
            );
        }
        Ok(())
    }

    pub fn collection_query(
        &mut self,
        query: CollectionQuery,
        operands: &[Expr],
        whole: &Expr,
    ) -> ShaderResult<String> {
        if matches!(query, CollectionQuery::Address | CollectionQuery::Same) {
            let operands =
                operands.iter().map(|operand| self.as_host_expression(operand)).collect::<ShaderResult<Vec<_>>>()?;
            return Ok(self.host_value("identity", Expr::pure(Op::Collection(query), operands, whole.ty.clone())));
        }
        let handle = self.handle(&operands[0])?;
        if query == CollectionQuery::Size {
            // While a shared one is full, its size can be too large for a moment.
            return Ok(match handle.is_local {
                true => format!("i32({})", handle.size()),
                false => format!("i32(min({}, {}_length() / {}u))", handle.size(), handle.array(), handle.width),
            });
        }
        self.require_fixed_size(&operands[0], &handle, whole.site)?;
        let index = self.bounds_checked(&operands[1], &handle.size(), "Index", whole.site)?;
        let index = if handle.width > 1 { self.declare("slot", Scalar::U32, index, false) } else { index };
        Ok(self.item_at(&handle, &index))
    }

    /// `item` must be the name of a variable.
    fn append(&mut self, handle: &Handle, item: &str) {
        let call = if handle.is_local {
            format!("bag_append(&{}, {}u)", handle.name, handle.width)
        } else {
            format!("{}_append({}u)", handle.name, handle.width)
        };
        let start = self.call_until_done("slot", Scalar::U32, call);
        self.store_words(&handle.item, item, &handle.array(), &start).into_iter().for_each(|store| self.line(store));
    }

    /// `addUnique` of an item that does not fit a slot of the hash table. The host drops the repeats after the loop.
    fn append_for_deduplication(
        &mut self,
        handle: &Handle,
        item: &str,
        collection: &Expr,
        also_adds: bool,
        site: Site,
    ) -> ShaderResult<()> {
        let is_watched =
            self.effects.collections.iter().any(|used| used.collection == *collection && (used.reads || used.changes));
        let is_worklist = self.kernel.source == Source::Collection && self.kernel.arguments[1].as_constant() != Some(0);
        if also_adds || is_watched || is_worklist {
            let what = "depend on whether `addUnique` added a struct, float or `long` to a shared Collection";
            return self.refuse(
                site,
                what,
                "use nothing but `addUnique` on it in this loop, or guard an `add` with `single`",
            );
        }
        self.settings.insert(format!("{}_offers", handle.name), 1);
        self.append(handle, item);
        Ok(())
    }

    /// Puts an item of an ordered worklist back for a later round.
    pub fn defer(&mut self, item: &str, ty: &Type) {
        self.append(
            &Handle { name: "deferred".to_owned(), is_local: false, item: ty.clone(), width: self.word_count(ty) },
            item,
        );
    }

    /// The index of the first item that equals the variable `item`, or else the size.
    fn search(&mut self, bag: &Handle, item: &str) -> ShaderResult<String> {
        let (label, index) = (self.label(), self.declare("found", Scalar::U32, "0u".to_owned(), true));
        self.repeat(label, |this| {
            this.break_if(format!("{index} == {}", bag.size()), label);
            let other = this.declare("other", bag.item.clone(), this.item_at(bag, &index), false);
            this.break_if(this.equality(&bag.item, &other, item), label);
            this.line(format!("{index}++;"));
            Ok(())
        })?;
        Ok(index)
    }

    fn orders_bags(&self) -> bool {
        let is_order = |statement: &Statement| {
            matches!(
                statement.as_action(),
                Some((Action::Collection(CollectionAction::Order(_) | CollectionAction::Unpark), _))
            )
        };
        statements(&self.kernel.body).any(is_order)
    }

    /// Removes a bag's newest item, or its lowest if it is ordered, and returns that.
    fn pop(&mut self, bag: &Handle) -> String {
        if self.orders_bags() {
            self.pause_point(Some(format!("bag_lowest_last(&{}, {}u);", bag.name, bag.width)), "is_stalled");
        }
        self.line(format!("{}--;", bag.size()));
        self.item_at(bag, &bag.size())
    }

    pub fn collection_action(
        &mut self,
        action: CollectionAction,
        arguments: &[Expr],
        is_used: bool,
        site: Site,
    ) -> ShaderResult<Option<String>> {
        use CollectionAction::*;
        let handle = self.handle(&arguments[0])?;
        let (name, size) = (handle.name.clone(), handle.size());
        let item = match action {
            Add | AddUnique | Remove | SetItem => self
                .expr(&arguments[arguments.len() - 1])
                .map(|item| self.declare("item", handle.item.clone(), item, handle.width > 4))?,
            _ => String::new(),
        };
        let on_this = |wanted| {
            statements(&self.kernel.body)
                .filter_map(Statement::as_action)
                .any(|(done, operands)| done == Action::Collection(wanted) && operands[0] == arguments[0])
        };
        let also_adds = on_this(Add);
        let (has_table, grows) = (!handle.is_local && on_this(AddUnique), on_this(Add) || on_this(AddUnique));
        match action {
            Add | AddUnique if has_table => {
                let Some(scalar) = handle.item.scalar().filter(|scalar| handle.width == 1 && !scalar.is_float()) else {
                    return self
                        .append_for_deduplication(&handle, &item, &arguments[0], also_adds, site)
                        .map(|()| None);
                };
                let is_new = self.call_until_done(
                    "added",
                    Scalar::Bool,
                    format!("{name}_claim({})", scalars::reinterpret(scalar, Scalar::U32, &item)),
                );
                self.when(if action == Add { "true".to_owned() } else { is_new.clone() }, |this| {
                    this.append(&handle, &item);
                    Ok(())
                })?;
                return Ok(Some(is_new));
            }
            Add => self.append(&handle, &item),
            SetItem => {
                self.require_fixed_size(&arguments[0], &handle, site)?;
                let index = self
                    .bounds_checked(&arguments[1], &size, "Index", site)
                    .map(|index| self.declare("slot", Scalar::U32, index, false))?;
                self.store_words(&handle.item, &item, &handle.array(), &handle.start(&index))
                    .into_iter()
                    .for_each(|store| self.line(store));
                self.out.extend(
                    handle.is_local.then(|| Step::Line(format!("{name}.heaped = min({name}.heaped, {index});"))),
                );
            }
            Del if handle.is_local || !grows => {
                let fault =
                    format!("raise_fault({}u, vec2<u32>(), 0u); return;", self.fault(Fault::Plain("Empty"), site));
                if handle.is_local {
                    self.line(format!("if {size} == 0u {{ {fault} }}"));
                    return Ok(Some(self.pop(&handle)));
                }
                self.settings.insert(format!("{name}_unordered"), 1);
                let left = self.declare("left", Scalar::U32, format!("{name}_size_sub(0u, 1u) - 1u"), false);
                self.line(format!("if i32({left}) < 0 {{ {fault} }}"));
                return Ok(Some(self.item_at(&handle, &left)));
            }
            _ if !handle.is_local => {
                return self.refuse(
                    site,
                    "search or reorder a shared Collection, or both add and remove its items",
                    "add what is to stay to a second Collection",
                );
            }
            _ => {
                return self
                    .bag_action(action, &handle, &item, arguments, site)
                    .map(|result| result.filter(|_| is_used));
            }
        }
        Ok(None)
    }

    fn bag_action(
        &mut self,
        action: CollectionAction,
        bag: &Handle,
        item: &str,
        arguments: &[Expr],
        site: Site,
    ) -> ShaderResult<Option<String>> {
        let (name, size) = (&bag.name, bag.size());
        match action {
            CollectionAction::AddUnique | CollectionAction::Remove => {
                let index = self.search(bag, item)?;
                let is_wanted = if action == CollectionAction::Remove { "<" } else { "==" };
                let happens = self.declare("happens", Scalar::Bool, format!("{index} {is_wanted} {size}"), false);
                self.when(happens.clone(), |this| {
                    if action == CollectionAction::AddUnique {
                        this.append(bag, item);
                        return Ok(());
                    }
                    this.line(format!("{size}--; {name}.heaped = min({name}.heaped, {index});"));
                    let label = this.label();
                    this.counted_loop(label, Scalar::U32, [bag.start(&index), bag.start(&size)], false, |this, word| {
                        this.line(format!("scratch_store({word}, scratch_load({}));", plus(&word, bag.width)));
                        Ok(())
                    })
                })?;
                return Ok(Some(happens));
            }
            CollectionAction::Clear => self.line(format!("{size} = 0u; {name}.heaped = 0u;")),
            CollectionAction::DropDuplicates(_) | CollectionAction::HandOver(_) => {
                unreachable!("it is for serial code")
            }
            CollectionAction::Assign if arguments[0] == arguments[1] => {}
            CollectionAction::Assign => {
                let (source, label) = (self.handle(&arguments[1])?, self.label());
                self.require_fixed_size(&arguments[1], &source, site)?;
                self.line(format!("{size} = 0u; {name}.heaped = 0u;"));
                self.counted_loop(label, Scalar::U32, ["0u".to_owned(), source.size()], false, |this, index| {
                    let item = this.declare("item", bag.item.clone(), this.item_at(&source, &index), bag.width > 4);
                    this.append(bag, &item);
                    Ok(())
                })?;
            }
            CollectionAction::Swap => {
                let other = self.handle(&arguments[1])?.name;
                let exchanges = BAG_FIELDS[..3].iter().map(|field| {
                    let (ours, theirs) = (format!("{name}.{field}"), format!("{other}.{field}"));
                    format!("{{ let kept_word = {ours}; {ours} = {theirs}; {theirs} = kept_word; }}")
                });
                self.out.extend(exchanges.chain([format!("{name}.heaped = 0u; {other}.heaped = 0u;")]).map(Step::Line));
            }
            CollectionAction::Order(field) => {
                let (start, key) = self.order_key(&bag.item, field);
                if scalars::word_count(key) > 1 {
                    return self.refuse(site, "order its own Collection by a `long`", "order it by an `int`");
                }
                let (shift, sign) = (self.expr(&arguments[1])?, if key.is_signed() { "0x80000000u" } else { "0u" });
                self.line(format!(
                    "{name}.key = {}u; {name}.sign = {sign}; {name}.shift = min({}, 31u); {name}.heaped = 0u;",
                    start + 1,
                    without_parentheses(&shift)
                ));
            }
            CollectionAction::Park => {
                let is_resuming = match self.kernel.arguments.first() {
                    Some(Expr { kind: ExprKind::Collection(id), .. }) => {
                        self.program.collections[*id].role == CollectionRole::SuspendedIterations
                    }
                    _ => false,
                };
                self.settings.extend([("parks".to_owned(), 1), ("parks_first".to_owned(), (!is_resuming).into())]);
                let start = self.call_until_done("ticket", Scalar::U32, format!("scratch_take({}u)", BAG_FIELDS.len()));
                self.store_words(&arguments[0].ty, name, "scratch", &start)
                    .into_iter()
                    .for_each(|store| self.line(store));
                return Ok(Some(format!("vec2<u32>({start}, 0u)")));
            }
            CollectionAction::Unpark => {
                self.settings.extend([("parks".to_owned(), 1), ("unparks".to_owned(), 1)]);
                let start = format!("{}.x", self.expr(&arguments[1])?);
                let loads =
                    self.load_words(&arguments[0].ty, name, "scratch", &start).into_iter().map(Step::Line).collect();
                self.out.push(Step::If(format!("{start} != 0u"), loads, Vec::new()));
            }
            CollectionAction::Add | CollectionAction::Del | CollectionAction::SetItem => {
                unreachable!("shared Collections have these too")
            }
        }
        Ok(None)
    }

    /// Where in an item its key lies, and its type.
    pub fn order_key(&self, item: &Type, field: Option<usize>) -> (usize, Scalar) {
        let (start, key) = match (item, field) {
            (Type::Struct(id), Some(field)) => {
                (self.field_start(*id, field), &self.program.structs[*id].fields[field].1)
            }
            _ => (0, item),
        };
        (start, key.scalar().expect("a key is an integer"))
    }

    pub fn visit_collection(
        &mut self,
        each: &ForEach,
        site: Site,
        visit: impl FnOnce(&mut Self) -> ShaderResult<()>,
    ) -> ShaderResult<()> {
        let (handle, label, adds) =
            (self.handle(&each.arguments[0])?, Label::Ir(each.label), each.arguments[1].as_constant() == Some(1));
        self.require_fixed_size(&each.arguments[0], &handle, site)?;
        let is_plain = !each.covers_whole_source();
        let rewrites = |statement: &Statement| match statement.as_action() {
            Some((
                Action::Collection(
                    CollectionAction::Remove
                    | CollectionAction::SetItem
                    | CollectionAction::Assign
                    | CollectionAction::Swap,
                ),
                targets,
            )) => targets.contains(&each.arguments[0]),
            _ => false,
        };
        if !adds && statements(&each.body).any(rewrites) {
            return self.refuse(
                site,
                "change the items of a Collection in a loop over it",
                "loop with `for` and an index",
            );
        }
        if !handle.is_local && !is_plain {
            self.settings.insert(format!("{}_unordered", handle.name), 1);
        }
        if !handle.is_local || is_plain || !adds && !self.orders_bags() {
            return self.counted_loop(
                label,
                Scalar::U32,
                ["0u".to_owned(), handle.size()],
                each.backwards,
                |this, index| {
                    this.declare_local(each.item, this.item_at(&handle, &index));
                    visit(this)
                },
            );
        }
        let Handle { name, width, .. } = &handle;
        let (cursor, end) = (
            self.declare("cursor", Scalar::U32, "0u".to_owned(), true),
            self.declare("end", Scalar::U32, handle.size(), true),
        );
        let drains = self.declare("drains", Scalar::Bool, format!("{adds} || {name}.key != 0u"), false);
        self.repeat(label, |this| {
            this.break_if(format!("select({cursor} == {end}, {name}.size == 0u, {drains})"), label);
            let item = this.declare("item", handle.item.clone(), this.item_at(&handle, &cursor), true);
            let (lowest, ()) = this.capture(|this| {
                let lowest = this.pop(&handle);
                this.line(format!("{item} = {lowest};"));
                Ok(())
            })?;
            let oldest = format!(
                "if {drains} {{ {name}.start += {width}u; {name}.size--; {name}.room--; }} else {{ {cursor}++; }}"
            );
            this.out.push(Step::If(format!("({name}.key != 0u)"), lowest, vec![Step::Line(oldest)]));
            this.declare_local(each.item, item);
            visit(this)
        })
    }
}
