//! Looking ahead in a chunk, for kernels that jump from one point's edges to another's.

use crate::emit::rust::Writer;
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::collections::BTreeSet;

/// The place in the kernel's item that a point comes from, if it does.
fn origin<'a>(kernel: &'a ForEach, point: &'a Expr) -> Option<&'a [Step]> {
    let point = point.as_checked().map_or(point, |checked| checked.1);
    let Place::Local { local, path } = point.as_place().filter(|_| point.ty == Scalar::Point.into())? else {
        return None;
    };
    if *local == kernel.item {
        return matches!(path[..], [] | [Step::Field(_)]).then_some(path);
    }
    let value = statements(&kernel.body).find_map(|it| match &it.kind {
        StatementKind::Let(declared, value) if declared == local && path.is_empty() => Some(value),
        _ => None,
    });
    origin(kernel, value?)
}

impl Writer<'_> {
    /// A closure that asks for those columns of `domain` that the kernel reads at an index that `is_wanted`.
    fn asking_for(&mut self, kernel: &ForEach, domain: Domain, is_wanted: impl Fn(&Expr) -> bool) -> TokenStream {
        let columns = expressions(&kernel.body).filter_map(|node| match node.as_place()? {
            Place::Column { column, element: Some(index), slot: None }
                if self.program.columns[*column].domain == domain && is_wanted(index) =>
            {
                Some(*column)
            }
            _ => None,
        });
        let columns: Vec<_> =
            BTreeSet::from_iter(columns).into_iter().map(|it| self.shared(Resource::Column(it))).collect();
        let index = self.names.clone().value("index");
        if columns.is_empty() { quote!(|_| ()) } else { quote!(|#index| { #(cpu::soon(#columns, #index);)* }) }
    }

    /// What must come first, and the items of `chunk`. None if looking ahead would gain nothing.
    pub(super) fn looking_ahead(&mut self, kernel: &ForEach, chunk: &Ident) -> Option<(TokenStream, TokenStream)> {
        let (inner, graph, path) =
            statements(&kernel.body).filter_map(Statement::as_loop).find_map(|inner| match inner.source {
                Source::Neighbours(graph, Direction::Out) => Some((inner, graph, origin(kernel, &inner.arguments[0])?)),
                _ => None,
            })?;
        let (first, items, at_point) = match (kernel.source, &kernel.body[..]) {
            (Source::Collection, _) => (
                quote!(),
                quote!(#chunk),
                self.asking_for(kernel, Domain::Points(graph), |it| origin(kernel, it) == Some(path)),
            ),
            // A search that stops early reads only the start of each row.
            (Source::Points(_), [Statement { kind: StatementKind::If(test, _, otherwise), .. }])
                if otherwise.is_empty()
                    && kernel.is_whole()
                    && test.nodes().any(|it| it.local_read() == Some(kernel.item))
                    && statements(&inner.body)
                        .any(|it| matches!(it.kind, StatementKind::Break(label) if label == inner.label)) =>
            {
                let (passed, point) = (self.names.value("passed"), self.declare_local(kernel.item));
                let test = self.expr(test);
                (
                    quote!(let #passed = cpu::passing(#chunk, |#point| #test);),
                    quote!(#passed.iter().copied()),
                    quote!(|_| ()),
                )
            }
            _ => return None,
        };
        let point = match (path, &self.program.locals[kernel.item].ty) {
            ([Step::Field(field)], Type::Struct(id)) => Some(self.field_name(*id, *field)).map(|field| quote!(.#field)),
            _ => None,
        };
        let at_edge = self.asking_for(kernel, Domain::Edges(graph), |it| {
            inner.companion.is_some() && it.as_local() == inner.companion
        });
        let graph = self.graph(graph);
        Some((first, quote!(cpu::looking_ahead(#items, #graph, |item| item #point, #at_point, #at_edge))))
    }
}
