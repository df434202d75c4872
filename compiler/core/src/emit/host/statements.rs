//! Writes statements as Rust: control flow, assignments and atomic updates.

use super::operators::{self, parsed};
use super::{ActionCall, Caller, Writer};
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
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

    /// Like [`Self::block`], but the names that the statements declare stay in scope.
    pub fn sequence(&mut self, mut block: &[Statement]) -> TokenStream {
        let mut tokens = TokenStream::new();
        while let Some(statement) = block.split_off_first() {
            let backend = self.backend();
            tokens.extend(backend.before(self, statement));
            let tested = sole_result(statement).filter(|result| self.function.reads.get(result) == Some(&1));
            match block.first().filter(|next| self.can_merge(next)).map(|next| &next.kind) {
                // A result that is only tested needs no name.
                Some(StatementKind::If(test, then, otherwise)) if tested.is_some() && test.as_local() == tested => {
                    block = &block[1..];
                    let test = backend.around(self, statement, &mut |writer| writer.result(statement));
                    tokens.extend(self.branch(test, then, otherwise));
                }
                _ => tokens.extend(backend.around(self, statement, &mut |writer| writer.statement(statement))),
            }
        }
        tokens
    }

    /// The expression that performs an update or an action and gives its one result.
    fn result(&mut self, statement: &Statement) -> TokenStream {
        match &statement.kind {
            StatementKind::Update(update) => {
                let (outcome, field) = (
                    self.backend.update(self, update, statement.site),
                    if update.previous.is_some() { quote!(previous) } else { quote!(changed) },
                );
                quote!(#outcome.#field)
            }
            StatementKind::Do { action, arguments, .. } => {
                let call = ActionCall { action: *action, arguments, is_used: true, site: statement.site };
                self.backend().action(self, call)
            }
            _ => unreachable!("only these have results"),
        }
    }

    pub fn statement(&mut self, statement: &Statement) -> TokenStream {
        let (backend, site) = (self.backend(), statement.site);
        if let Some(result) = sole_result(statement) {
            let (value, pattern) = (self.result(statement), self.declare_local(result));
            return quote!(let #pattern = #value;);
        }
        match &statement.kind {
            StatementKind::Let(local, value) => {
                let is_number = value.as_constant().is_some()
                    && value.ty.scalar().is_some_and(|scalar| scalar.is_integer() || scalar.is_float());
                let ty = is_number.then(|| self.rust_type(&value.ty)).map(|ty| quote!(: #ty));
                let (value, pattern) = (
                    if is_number { self.expr_in_typed_context(value) } else { self.expr(value) },
                    self.declare_local(*local),
                );
                quote!(let #pattern #ty = #value;)
            }
            StatementKind::Reserve(local, words) => {
                let (words, at, name) =
                    (self.expr_in_typed_context(words), self.location_literal(site), self.declare_local(*local));
                quote!(let #name = heap::Variable::new(#words, #at); let #name = #name.address();)
            }
            StatementKind::Declare(resource) => backend.declare(self, *resource),
            StatementKind::Store(place @ Place::Local { .. }, value) => {
                let (target, value) = (self.place(place, site), self.expr_in_typed_context(value));
                quote!(#target = #value;)
            }
            StatementKind::Store(place, value) => backend.store(self, place, value, site),
            StatementKind::Update(update) => {
                let outcome = backend.update(self, update, site);
                let Some((previous, changed)) = update.previous.zip(update.changed) else { return quote!(#outcome;) };
                let (name, previous, changed) =
                    (self.names.value("outcome"), self.declare_local(previous), self.declare_local(changed));
                quote!(let #name = #outcome; let (#previous, #changed) = (#name.previous, #name.changed);)
            }
            StatementKind::Do { action, arguments, .. } => {
                let call = backend.action(self, ActionCall { action: *action, arguments, is_used: false, site });
                quote!(#call;)
            }
            StatementKind::If(test, then, otherwise) => self.branch(self.expr(test), then, otherwise),
            StatementKind::Block(label, body) => {
                let (label, body) = self.labelled(*label, false, |this| this.block(body));
                quote!(#label { #body })
            }
            StatementKind::Loop(label, body) => backend.repeat(self, *label, body),
            StatementKind::ForEach(each) if each.parallel => {
                self.function.labels_outside_kernel = Some(self.function.labels.len());
                let kernel = backend.kernel(self, each, site);
                self.function.labels_outside_kernel = None;
                kernel
            }
            StatementKind::ForEach(each) => backend.ordinary_loop(self, each, site),
            StatementKind::Sections(sections) => backend.sections(self, sections),
            StatementKind::Break(label) => self.jump(quote!(break), *label),
            StatementKind::Continue(label) => self.jump(quote!(continue), *label),
            StatementKind::Return(value) => {
                let value = value.as_ref().map(|value| self.expr_in_typed_context(value));
                quote!(return #value;)
            }
            StatementKind::Barrier => unreachable!("barriers have been lowered"),
        }
    }

    fn branch(&mut self, test: TokenStream, then: &Block, otherwise: &Block) -> TokenStream {
        let (first, second) = (self.block(then), self.block(otherwise));
        match &otherwise[..] {
            [] => quote!(if #test { #first }),
            [only @ Statement { kind: StatementKind::If(..), .. }] if self.can_merge(only) => {
                quote!(if #test { #first } else #second)
            }
            _ => quote!(if #test { #first } else { #second }),
        }
    }

    /// Returns the label, if a jump needs it, and the body.
    pub fn labelled(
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

    /// A slice with a closure for each section.
    pub fn section_closures(&mut self, sections: &[Block]) -> TokenStream {
        let bodies: Vec<_> = sections.iter().map(|section| self.block(section)).collect();
        quote!(&mut [#(&mut || { #bodies }),*])
    }

    /// A `while` if the body starts with its exit test, and otherwise a `loop`.
    pub fn repeat(&mut self, label: LabelId, body: &Block) -> TokenStream {
        let (head, body) = match &body[..] {
            [first @ Statement { kind: StatementKind::If(test, then, otherwise), .. }, rest @ ..]
                if self.can_merge(first)
                    && otherwise.is_empty()
                    && matches!(then[..], [Statement { kind: StatementKind::Break(target), .. }] if target == label) =>
            {
                let test = self.expr(&test.clone().negated());
                (quote!(while #test), rest)
            }
            _ => (quote!(loop), &body[..]),
        };
        let (label, body) = self.labelled(label, true, |this| this.block(body));
        let in_kernel = self.function.labels_outside_kernel.map(|outside| &self.function.labels[outside..]);
        // One of them is the kernel's own.
        let is_inner =
            in_kernel.map_or(self.function.in_parallel, |labels| labels.iter().filter(|open| open.is_loop).count() > 1);
        let is_watched =
            matches!(self.caller, Caller::Dynamic { watches_inner_loops } if watches_inner_loops || !is_inner);
        let poll = is_watched.then(|| quote!(stop::poll();));
        quote!(#label #head { #poll #body })
    }

    pub fn for_loop(&mut self, each: &ForEach, items: TokenStream) -> TokenStream {
        self.for_loop_starting(each, items, TokenStream::new())
    }

    /// The same, with a `first` statement in each iteration.
    pub fn for_loop_starting(&mut self, each: &ForEach, items: TokenStream, first: TokenStream) -> TokenStream {
        let depth = self.names.depth();
        let item = self.declare_local(each.item);
        let pattern = match each.companion.map(|companion| self.declare_local(companion)) {
            Some(companion) => quote!((#item, #companion)),
            None if matches!(each.source, Source::Edges(_)) => quote!((#item, _)),
            None => item,
        };
        let (label, body) = self.labelled(each.label, true, |this| this.block(&each.body));
        self.names.release(depth);
        quote!(#label for #pattern in #items { #first #body })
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
                    self.expr_in_typed_context(&each.arguments[0])
                };
                let end = self.expr_in_typed_context(&each.arguments[1]);
                quote!((#first..#end))
            }
            Source::Collection => match &arguments[..] {
                [collection, adds] if each.covers_whole_source() => quote!(#collection.visit(#adds)),
                arguments => {
                    let collection = &arguments[0];
                    quote!(#collection.snapshot())
                }
            },
        };
        self.reversed_and_skipped(each, items)
    }

    /// The items that this process runs a kernel on.
    pub fn kernel_items(&self, kernel: &ForEach) -> TokenStream {
        self.backend.own_items().map_or_else(|| self.iterator(kernel), |items| quote!(#items))
    }

    /// The Collection that this process runs a kernel on, and whether the kernel can add to it.
    pub fn kernel_collection(&self, kernel: &ForEach) -> (TokenStream, TokenStream) {
        match self.backend.own_items() {
            Some(items) => (quote!(&#items), quote!(false)),
            None => (self.collection_reference(&kernel.arguments[0]), self.expr(&kernel.arguments[1])),
        }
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

    /// Applies a loop's direction and skip to an iterator over its whole source.
    pub fn reversed_and_skipped(&self, each: &ForEach, mut items: TokenStream) -> TokenStream {
        items.extend(each.backwards.then(|| quote!(.rev())));
        items.extend(each.skip.as_ref().map(|skip| self.expr_in_typed_context(skip)).map(|skip| quote!(.skip(#skip))));
        items
    }

    /// Calls the method of `target`, a `Place` of the runtime, that makes this update and gives its `Outcome`.
    pub fn update(&self, target: TokenStream, update: &Update, site: Site) -> TokenStream {
        let stored =
            self.program.place_type(&update.place).and_then(|ty| ty.scalar()).expect("only scalars are updated");
        let operand = update.value.scalar();
        let value = self.expr_in_typed_context(&update.value);
        match update.change {
            Change::SwapIf(ref expected) => {
                let expected = self.expr_in_typed_context(expected);
                quote!(#target.compare_swap(#expected, #value))
            }
            Change::Replace => quote!(#target.update_with(#value, |_, new| new)),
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
                    Some(self.location_literal(site)),
                );
                let (new, value) = (operators::cast(working, stored, new), self.expr(&update.value));
                quote!(#target.update_with(#value, |old, operand| #new))
            }
        }
    }
}
