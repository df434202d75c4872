//! Control flow and assignments.

use super::Writer;
use super::operators::{self, parsed};
use crate::analysis::fixed_point;
use crate::ir::*;
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

pub struct OpenLabel {
    label: LabelId,
    name: Ident,
    is_loop: bool,
    /// Whether a jump has had to name it.
    is_used: bool,
}

/// The one local that a statement declares as the result of what it does.
fn sole_result(statement: &Statement) -> Option<LocalId> {
    match &statement.kind {
        StatementKind::Update(update) => update.previous.xor(update.changed),
        StatementKind::Do { result, .. } => *result,
        _ => None,
    }
}

impl Writer<'_> {
    pub fn block(&mut self, block: &[Statement]) -> TokenStream {
        let depth = self.names.depth();
        let tokens = self.sequence(block);
        self.names.release(depth);
        tokens
    }

    /// Statements whose names stay in scope.
    pub(super) fn sequence(&mut self, mut block: &[Statement]) -> TokenStream {
        let mut tokens = TokenStream::new();
        while let Some(statement) = block.split_off_first() {
            tokens.extend(self.exchanges_before(statement));
            tokens.extend(self.transfers_before(statement));
            let was_direct = self.is_direct;
            self.is_direct |= self.starts_direct_access(statement);
            let tested = sole_result(statement).filter(|result| self.function.reads.get(result) == Some(&1));
            match block.first().filter(|next| self.is_plain(next)).map(|next| &next.kind) {
                // A result that is only tested needs no name.
                Some(StatementKind::If(test, then, otherwise)) if tested.is_some() && test.as_local() == tested => {
                    block = &block[1..];
                    let test = self.result(statement);
                    self.is_direct = was_direct;
                    tokens.extend(self.branch(test, then, otherwise));
                }
                _ => tokens.extend(self.statement(statement)),
            }
            self.is_direct = was_direct;
        }
        tokens
    }

    fn result(&mut self, statement: &Statement) -> TokenStream {
        match &statement.kind {
            StatementKind::Update(update) => {
                let (outcome, field) = (
                    self.update(update, statement.site),
                    if update.previous.is_some() { quote!(previous) } else { quote!(changed) },
                );
                quote!(#outcome.#field)
            }
            StatementKind::Do { action, arguments, .. } => self.action(*action, arguments, true, statement.site),
            _ => unreachable!("only these have results"),
        }
    }

    pub(in crate::emit) fn statement(&mut self, statement: &Statement) -> TokenStream {
        let site = statement.site;
        if let Some(result) = sole_result(statement) {
            let (value, pattern) = (self.result(statement), self.declare_local(result));
            return quote!(let #pattern = #value;);
        }
        match &statement.kind {
            StatementKind::Let(local, value) => {
                let is_number = value.as_constant().is_some()
                    && value.ty.scalar().is_some_and(|it| it.is_integer() || it.is_float());
                let ty = is_number.then(|| self.rust_type(&value.ty)).map(|ty| quote!(: #ty));
                let (value, pattern) =
                    (if is_number { self.inferred(value) } else { self.expr(value) }, self.declare_local(*local));
                quote!(let #pattern #ty = #value;)
            }
            StatementKind::Reserve(local, words) => {
                let (words, at, name) = (Literal::usize_unsuffixed(*words), self.at(site), self.declare_local(*local));
                quote!(let #name = heap::Variable::new(#words, #at); let #name = #name.address();)
            }
            StatementKind::Declare(resource) => self.declare(*resource),
            StatementKind::Store(place, value) => self.store(place, value, site),
            StatementKind::Update(update) => {
                let outcome = self.update(update, site);
                let Some((previous, changed)) = update.previous.zip(update.changed) else { return quote!(#outcome;) };
                let (name, previous, changed) =
                    (self.names.value("outcome"), self.declare_local(previous), self.declare_local(changed));
                quote!(let #name = #outcome; let (#previous, #changed) = (#name.previous, #name.changed);)
            }
            StatementKind::Do { action, arguments, .. } => {
                let call = self.action(*action, arguments, false, site);
                quote!(#call;)
            }
            StatementKind::If(test, then, otherwise) => self.branch(self.expr(test), then, otherwise),
            StatementKind::Block(label, body) => {
                let (label, body) = self.labelled(*label, false, |this| this.block(body));
                quote!(#label { #body })
            }
            StatementKind::Loop(label, body) => self.repeat(*label, body),
            StatementKind::ForEach(each) if each.parallel && self.cluster.is_some() => self.cluster_kernel(each, site),
            StatementKind::ForEach(each) if each.parallel && self.gpu.is_some() => self.gpu_kernel(each, site),
            StatementKind::ForEach(each) if each.parallel => self.cpu_kernel(each, site),
            StatementKind::ForEach(each) => {
                self.hub_loop(each).unwrap_or_else(|| self.for_loop(each, self.iterator(each)))
            }
            StatementKind::Sections(sections) => {
                let bodies: Vec<_> = sections.iter().map(|section| self.block(section)).collect();
                let closures = quote!(&mut [#(&mut || { #bodies }),*]);
                if self.cluster.is_some() {
                    // Each section has all ranks, so they take turns.
                    quote!(#({ #bodies })*)
                } else if self.gpu.is_some() {
                    self.gpu_sections(sections, closures)
                } else {
                    quote!(cpu::sections(#closures);)
                }
            }
            StatementKind::Break(label) => self.jump(quote!(break), *label),
            StatementKind::Continue(label) => self.jump(quote!(continue), *label),
            StatementKind::Return(value) => {
                let value = value.as_ref().map(|value| self.inferred(value));
                quote!(return #value;)
            }
            StatementKind::Barrier => unreachable!("barriers have been lowered"),
        }
    }

    fn branch(&mut self, test: TokenStream, then: &Block, otherwise: &Block) -> TokenStream {
        let (first, second) = (self.block(then), self.block(otherwise));
        match &otherwise[..] {
            [] => quote!(if #test { #first }),
            [only @ Statement { kind: StatementKind::If(..), .. }] if self.is_plain(only) => {
                quote!(if #test { #first } else #second)
            }
            _ => quote!(if #test { #first } else { #second }),
        }
    }

    /// Returns the label, if a jump needs it, and the body.
    fn labelled(
        &mut self,
        label: LabelId,
        is_loop: bool,
        body: impl FnOnce(&mut Self) -> TokenStream,
    ) -> (TokenStream, TokenStream) {
        let mut taken = super::Names::default();
        self.function.labels.iter().for_each(|open| _ = taken.value(&open.name.to_string()));
        let name = taken.value(&self.program.labels[label].name);
        self.function.labels.push(OpenLabel { label, name, is_loop, is_used: false });
        let body = body(self);
        let used = self.function.labels.pop().filter(|open| open.is_used);
        (used.map_or_else(TokenStream::new, |open| parsed(&format!("'{}:", open.name))), body)
    }

    fn jump(&mut self, keyword: TokenStream, label: LabelId) -> TokenStream {
        let innermost = self.function.labels.last().filter(|open| open.is_loop).map(|open| open.label);
        let target =
            self.function.labels.iter_mut().rfind(|open| open.label == label && innermost != Some(label)).map(|open| {
                open.is_used = true;
                parsed(&format!("'{}", open.name))
            });
        quote!(#keyword #target;)
    }

    fn repeat(&mut self, label: LabelId, body: &Block) -> TokenStream {
        if let Some(fixed) =
            self.gpu.filter(|_| self.cluster.is_none()).and_then(|_| fixed_point(self.program, label, body))
        {
            let [before, test, after] = self.rounds(&fixed);
            let exit = body.iter().position(|statement| std::ptr::eq(statement, fixed.exit)).unwrap_or_default();
            let (label, body) = self.labelled(label, true, |this| {
                let depth = this.names.depth();
                let (first, rest) = (this.sequence(&body[..exit]), this.sequence(&body[exit + 1..]));
                this.names.release(depth);
                quote!(#first if #test { break; } #rest)
            });
            return quote!(#before #label loop { #body } #after);
        }
        let (head, body) = match &body[..] {
            [first @ Statement { kind: StatementKind::If(test, then, otherwise), .. }, rest @ ..]
                if self.is_plain(first)
                    && otherwise.is_empty()
                    && matches!(then[..], [Statement { kind: StatementKind::Break(target), .. }] if target == label) =>
            {
                let test = self.expr(&test.clone().negated());
                (quote!(while #test), rest)
            }
            _ => (quote!(loop), &body[..]),
        };
        let (label, body) = self.labelled(label, true, |this| this.block(body));
        quote!(#label #head { #body })
    }

    pub fn for_loop(&mut self, each: &ForEach, items: TokenStream) -> TokenStream {
        let depth = self.names.depth();
        let item = self.declare_local(each.item);
        let pattern = match each.companion.map(|companion| self.declare_local(companion)) {
            Some(companion) => quote!((#item, #companion)),
            None if matches!(each.source, Source::Edges(_)) => quote!((#item, _)),
            None => item,
        };
        let (label, body) = self.labelled(each.label, true, |this| this.block(&each.body));
        self.names.release(depth);
        quote!(#label for #pattern in #items { #body })
    }

    /// A loop's items, in order.
    pub fn iterator(&self, each: &ForEach) -> TokenStream {
        let arguments: Vec<_> = each.arguments.iter().map(|argument| self.expr(argument)).collect();
        let graph = each.source.graph().map(|graph| self.graph(graph));
        let items = match each.source {
            Source::Points(_) => quote!(#graph.points()),
            Source::Edges(_) => quote!(#graph.edges()),
            Source::Neighbours(..) => {
                let method = Self::neighbours_method(each);
                quote!(#graph.#method(#(#arguments),*))
            }
            Source::Adjacent { of_source, of_target, .. } => {
                quote!(#graph.adjacent_edges(#(#arguments),*, #of_source, #of_target))
            }
            Source::Common(_) => quote!(#graph.common_neighbours(#(#arguments),*)),
            Source::Range => {
                let first = if each.arguments[1].as_constant().is_some() {
                    arguments[0].clone()
                } else {
                    self.inferred(&each.arguments[0])
                };
                let end = self.inferred(&each.arguments[1]);
                quote!((#first..#end))
            }
            Source::Collection => match &arguments[..] {
                [collection, adds] if each.is_whole() => quote!(#collection.visit(#adds)),
                arguments => {
                    let collection = &arguments[0];
                    quote!(#collection.snapshot())
                }
            },
        };
        self.streaming(each, self.in_order(each, items))
    }

    pub fn neighbours_method(each: &ForEach) -> Option<Ident> {
        let Source::Neighbours(_, direction) = each.source else { return None };
        let methods = if each.companion.is_some() {
            ["out_edges", "in_edges", "all_edges"]
        } else {
            ["out_neighbours", "in_neighbours", "neighbours"]
        };
        Some(format_ident!("{}", methods[direction as usize]))
    }

    /// Turns all of a source's items into those of the loop.
    pub fn in_order(&self, each: &ForEach, mut items: TokenStream) -> TokenStream {
        items.extend(each.backwards.then(|| quote!(.rev())));
        items.extend(each.skip.as_ref().map(|skip| self.inferred(skip)).map(|skip| quote!(.skip(#skip))));
        items
    }

    fn store(&self, place: &Place, value: &Expr, site: Site) -> TokenStream {
        let (target, value) = (self.written_place(place, site), self.inferred(value));
        match (place, &self.kernel) {
            (Place::Local { .. }, _) => quote!(#target = #value;),
            (Place::Column { column, .. }, Some(kernel)) if kernel.is_flag(*column) => quote!(#target.raise();),
            (Place::Column { element: None, slot: None, .. }, _) if self.is_in_step() => {
                quote!(#target.assign(#value);)
            }
            (Place::Column { column, .. }, _) if self.asks_owners(*column) => quote!(#target.set(#value);),
            (Place::Column { element: None, .. }, Some(_)) => quote!(#target.set_if_different(#value);),
            _ => quote!(#target.set(#value);),
        }
    }

    /// Gives an `Outcome`, unless it goes to one thread's share of a reduction.
    fn update(&mut self, update: &Update, site: Site) -> TokenStream {
        let stored =
            self.program.place_type(&update.place).and_then(|ty| ty.scalar()).expect("only scalars are updated");
        let (mut target, operand) = (self.written_place(&update.place, site), update.value.scalar());
        if let (Place::Column { column, .. }, Some(kernel)) = (&update.place, &self.kernel) {
            if kernel.is_partial(*column) {
                let value = update.value.clone().cast(stored);
                let value = self.inferred(&if matches!(update.change, Change::Combine(Binary::Sub)) {
                    Expr::pure(Op::Negate, [value], stored)
                } else {
                    value
                });
                return quote!(#target.include(#value));
            }
            target.extend(kernel.is_exclusive(*column).then(|| quote!(.exclusive())));
        }
        let value = self.inferred(&update.value);
        match update.change {
            Change::SwapIf(ref expected) => {
                let expected = self.inferred(expected);
                quote!(#target.compare_swap(#expected, #value))
            }
            Change::Combine(operator @ (Binary::Add | Binary::Sub | Binary::Min | Binary::Max))
                if stored == operand =>
            {
                let method = format_ident!("fetch_{}", format!("{operator:?}").to_lowercase());
                quote!(#target.#method(#value))
            }
            Change::Combine(operator) => {
                let working = stored.working_type(operator, operand);
                let new = operators::binary(
                    operator,
                    working,
                    operators::cast(stored, working, quote!(old)),
                    quote!(operand),
                    Some(self.at(site)),
                );
                let (new, value) = (operators::cast(working, stored, new), self.expr(&update.value));
                quote!(#target.update_with(#value, |old, operand| #new))
            }
        }
    }
}
