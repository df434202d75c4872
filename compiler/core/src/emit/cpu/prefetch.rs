//! Software prefetching of the edges and the neighbours' properties that a kernel is about to read.

use crate::emit::host::Writer;
use crate::emit::host::operators::direction_name;
use crate::ir::build::with_locals;
use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::collections::BTreeSet;

/// A test is evaluated ahead only if so few locals lead up to it.
const MOST_NAMES: usize = 3;

/// If `point` is the kernel's item or a field of it: the path to it in the item.
fn path_in_item<'a>(kernel: &'a ForEach, point: &'a Expr) -> Option<&'a [Step]> {
    let point = point.as_checked().map_or(point, |(_, index)| index);
    let Place::Local { local, path } = point.as_place().filter(|_| point.ty == Scalar::Point.into())? else {
        return None;
    };
    if *local == kernel.item {
        return matches!(path[..], [] | [Step::Field(_)]).then_some(path);
    }
    let value = statements(&kernel.body).find_map(|statement| match &statement.kind {
        StatementKind::Let(declared, value) if declared == local && path.is_empty() => Some(value),
        _ => None,
    });
    path_in_item(kernel, value?)
}

/// The inner loops, each as its item, that visit all edges of every point. Together they read the edge array in order.
pub fn streamed_loops(kernel: &ForEach) -> Vec<LocalId> {
    let is_streamed = |inner: &&ForEach| {
        let Source::Neighbours(graph, Direction::Out | Direction::In) = inner.source else { return false };
        kernel.source == Source::Points(graph)
            && inner.arguments[0].as_local() == Some(kernel.item)
            && inner.covers_whole_source()
            && !jumps_to(&inner.body, inner.label)
    };
    let is_whole = kernel.covers_whole_source() && !jumps_to(&kernel.body, kernel.label);
    kernel
        .body
        .iter()
        .filter(|_| is_whole)
        .filter_map(Statement::as_loop)
        .filter(is_streamed)
        .map(|inner| inner.item)
        .collect()
}

/// A closure that prefetches one element of each column of `domain` that the kernel reads at an index that
/// `is_prefetched`.
fn prefetch_closure(
    writer: &Writer,
    kernel: &ForEach,
    domain: Domain,
    is_prefetched: impl Fn(&Expr) -> bool,
) -> Option<TokenStream> {
    let columns = expressions(&kernel.body).filter_map(|node| match node.as_place()? {
        Place::Column { column, element: Some(index), slot: None }
            if writer.program.columns[*column].domain == domain
                && is_prefetched(index)
                && writer.backend().writes_in_place(writer, *column) =>
        {
            Some(*column)
        }
        _ => None,
    });
    let columns: Vec<_> = BTreeSet::from_iter(columns)
        .into_iter()
        .map(|column| writer.shared_reference(Resource::Column(column)))
        .collect();
    let index = writer.names.clone().value("index");
    let ask = if matches!(domain, Domain::Edges(_)) { quote!(soon_for_edges) } else { quote!(soon) };
    (!columns.is_empty()).then(|| quote!(|#index| { #(cpu::#ask(#columns, #index);)* }))
}

/// For a loop over neighbours: a closure that prefetches what it reads of one.
pub fn neighbour_closure(writer: &Writer, each: &ForEach, graph: GraphId) -> Option<TokenStream> {
    prefetch_closure(writer, each, Domain::Points(graph), |index| index.as_local() == Some(each.item))
}

/// The iterator of one of the [`streamed_loops`], which prefetches for the neighbours ahead.
pub fn streamed_items(writer: &Writer, each: &ForEach) -> TokenStream {
    let items = writer.iterator(each);
    let Source::Neighbours(graph, direction) = each.source else { return items };
    let is_neighbour = |index: &Expr| index.as_local() == Some(each.item);
    let reads_rows = each.body.iter().filter_map(Statement::as_loop).any(|inner| {
        [Source::Common(graph), Source::Neighbours(graph, Direction::Out)].contains(&inner.source)
            && inner.arguments.iter().any(is_neighbour)
    });
    let at_neighbour = neighbour_closure(writer, each, graph);
    let (graph, direction, point) = (writer.graph(graph), direction_name(direction), writer.expr(&each.arguments[0]));
    let items = match at_neighbour.map(|ask| quote!(cpu::streaming(#graph, #direction, #point, #ask))) {
        Some(neighbours) if each.companion.is_some() => quote!(#items.zip(#neighbours).map(|pair| pair.0)),
        neighbours => neighbours.unwrap_or(items),
    };
    if reads_rows { quote!(cpu::streaming_rows(#items, #graph, #direction, #point)) } else { items }
}

/// Whether the loop stops early, and so reads only the start of each point's row.
fn is_search(kernel: &ForEach, inner: &ForEach) -> bool {
    let leaves = |statement: &Statement| matches!(statement.kind, StatementKind::Break(label) if label == inner.label);
    matches!(kernel.source, Source::Points(_)) && kernel.covers_whole_source() && statements(&inner.body).any(leaves)
}

/// The test of the point that a search stands under, and what that guards.
fn guard_of_search<'k>(kernel: &'k ForEach, search: &ForEach) -> Option<(&'k Expr, &'k Block)> {
    let has_search =
        |then: &Block| statements(then).filter_map(Statement::as_loop).any(|each| each.item == search.item);
    let (test, then) = kernel.body.iter().filter_map(Statement::as_guarded).find(|(_, then)| has_search(then))?;
    let is_known_ahead = kernel.body.len() == 1
        || !test.may_fail() && locals_declared(&kernel.body).into_iter().all(|local| !test.mentions(local));
    (is_known_ahead && test.mentions(kernel.item)).then_some((test, then))
}

/// A closure that tells whether an item passes the test under which the kernel does all its work.
fn liveness_closure(writer: &mut Writer, kernel: &ForEach) -> Option<TokenStream> {
    let (last, names) = kernel.body.split_last()?;
    let (test, _) = last.as_guarded()?;
    let is_plain = |node: &Expr| !node.may_fail() && !matches!(node.ty, Type::Collection(_));
    (names.len() <= MOST_NAMES && expressions(names).chain(test.nodes()).all(is_plain)).then_some(())?;
    let mut values = Vec::new();
    for statement in names {
        let StatementKind::Let(local, value) = &statement.kind else { return None };
        values.push((*local, with_locals(value, &values)));
    }
    let (test, depth) = (with_locals(test, &values), writer.names.depth());
    let own = locals_declared(&kernel.body);
    (test.mentions(kernel.item) && own.iter().all(|&local| !test.mentions(local))).then_some(())?;
    let (item, test) = (writer.declare_local(kernel.item), writer.expr(&test));
    writer.names.release(depth);
    Some(quote!(|#item| #test))
}

/// A statement to run first, and an iterator over `chunk` that prefetches the rows of later items. None if that would
/// gain nothing.
pub fn with_lookahead(writer: &mut Writer, kernel: &ForEach, chunk: &Ident) -> Option<(TokenStream, TokenStream)> {
    let (inner, graph, direction, path) =
        statements(&kernel.body).filter_map(Statement::as_loop).find_map(|inner| {
            let Source::Neighbours(graph, direction) = inner.source else { return None };
            // In-edges that come with their indices lie in other arrays.
            let has_plain_rows = direction != Direction::In || inner.companion.is_none();
            Some((inner, graph, direction, path_in_item(kernel, &inner.arguments[0]).filter(|_| has_plain_rows)?))
        })?;
    let rows = match (writer.graph(graph), direction) {
        (graph, Direction::In) => quote!(#graph.transposed()),
        (graph, _) => quote!(#graph),
    };
    let (mut first, mut items, mut at_point, mut visits_all) = (quote!(), quote!(#chunk), None, false);
    if kernel.source == Source::Collection {
        at_point =
            prefetch_closure(writer, kernel, Domain::Points(graph), |index| path_in_item(kernel, index) == Some(path));
    } else if !is_search(kernel, inner) {
        return None;
    } else if kernel.body.iter().filter_map(Statement::as_loop).all(|each| each.item != inner.item) {
        let (test, then) = guard_of_search(kernel, inner)?;
        let (passed, point) = (writer.names.value("passed"), writer.declare_local(kernel.item));
        let is_only_search = matches!(&then[..], [only] if only.as_loop().is_some()) && direction != Direction::Both;
        let test = writer.expr(test);
        let test = if is_only_search { quote!((#test) & (#rows.out_degree(#point) > 0)) } else { test };
        visits_all = kernel.body.len() > 1;
        let points = if visits_all { quote!(#chunk.clone()) } else { quote!(#chunk) };
        (first, items) =
            (quote!(let #passed = cpu::passing(#points, |#point| #test);), quote!(#passed.iter().copied()));
    }
    let point = match (path, &writer.program.locals[kernel.item].ty) {
        ([Step::Field(field)], Type::Struct(id)) => Some(writer.field_name(*id, *field)).map(|field| quote!(.#field)),
        _ => None,
    };
    let at_edge = prefetch_closure(writer, kernel, Domain::Edges(graph), |index| {
        inner.companion.is_some() && index.as_local() == inner.companion
    });
    let [at_point, at_edge] = [at_point, at_edge].map(|closure| closure.unwrap_or(quote!(|_| ())));
    if kernel.source == Source::Collection {
        let is_live = liveness_closure(writer, kernel).unwrap_or(quote!(|_| true));
        return Some((
            first,
            quote!(cpu::fetching_rows(#items, #rows, |item| item #point, #is_live, #at_point, #at_edge)),
        ));
    }
    let ahead = quote!(cpu::looking_ahead(#items, #rows, |item| item #point, #at_point, #at_edge));
    Some((first, if visits_all { quote!(cpu::in_step_with(#chunk, #ahead)) } else { ahead }))
}
