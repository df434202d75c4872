//! Moves work on a graph's structure out of the parallel loops: sorting edges, and building derived data such as
//! in-edges.

use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error};
use std::collections::{BTreeMap, BTreeSet};

fn sorts_edges(statement: &Statement) -> Option<(GraphId, &[Expr])> {
    match statement.as_action()? {
        (Action::Graph(graph, GraphAction::SortEdges), arguments) => Some((graph, arguments)),
        _ => None,
    }
}

/// `foreach (p In graph) graph.sortEdges(p);` sorts the whole graph. No other loop may move edges.
pub fn sort_whole_graphs(program: &mut Program, diagnostics: &mut Diagnostics) {
    program.edit_bodies(|body| {
        rewrite(body, &mut |statement| {
            if let Some(each @ ForEach { parallel: true, skip: None, body, .. }) = statement.as_loop()
                && let [only] = &body[..]
                && let Some((graph, [point])) = sorts_edges(only)
                && point.as_local() == Some(each.item)
                && each.source == Source::Points(graph)
            {
                *statement = Statement::act(Action::Graph(graph, GraphAction::SortEdges), [], None, statement.site);
            }
        });
    });
    for statement in program.parallel_code().flat_map(statements).filter(|statement| sorts_edges(statement).is_some()) {
        let diagnostic =
            error(program.span(statement.site), "edges cannot be sorted while other iterations may use them");
        diagnostics.push(diagnostic.help("call `graph.sortEdges()` before the loop; it sorts every point's edges"));
    }
}

/// Builds what kernels need of a graph as soon as it has its structure. Serial code builds it on first use.
pub fn derive_ahead(program: &mut Program) {
    let kernels = program
        .statements()
        .filter(|statement| statement.as_loop().is_some_and(|each| each.parallel && each.source.graph().is_some()));
    let needs =
        program.parallel_code().flat_map(statements).chain(kernels).flat_map(Statement::derived_data_needed).collect();
    prepare_after_loading(program, needs);
}

/// Adds these preparations wherever a graph gets its structure, after those that are there.
pub fn prepare_after_loading(program: &mut Program, needs: Vec<(GraphId, Derived)>) {
    let mut needed = BTreeMap::<GraphId, BTreeSet<Derived>>::new();
    needs.into_iter().for_each(|(graph, derived)| _ = needed.entry(graph).or_default().insert(derived));
    program.edit_bodies(|body| {
        rewrite_blocks(body, &mut |block| {
            for index in (0..block.len()).rev() {
                let Some((graph, wanted)) = block[index].rebuilt_graph().and_then(|graph| needed.get_key_value(&graph))
                else {
                    continue;
                };
                let is_setup = |statement: &&Statement| matches!(statement.as_action(), Some((Action::Column(..), _)));
                if block[index + 1..].iter().find(|statement| !is_setup(statement)).and_then(Statement::rebuilt_graph)
                    != Some(*graph)
                {
                    let site = block[index].site;
                    let actions = wanted.iter().map(|&derived| {
                        Statement::act(Action::Graph(*graph, GraphAction::Prepare(derived)), [], None, site)
                    });
                    let is_prepare = |statement: &&Statement| {
                        matches!(statement.as_action(), Some((Action::Graph(_, GraphAction::Prepare(_)), _)))
                    };
                    let end = index + 1 + block[index + 1..].iter().take_while(is_prepare).count();
                    block.splice(end..end, actions);
                }
            }
        });
    });
}
