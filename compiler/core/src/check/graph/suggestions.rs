//! Advice for a member name that other graph libraries have and Falcon does not, such as `graph.nodes` or `queue.push`.

use falcon_syntax::diagnostic::Diagnostic;

/// Names in lower case and without underscores, and what Falcon has in their place.
const FOREIGN_NAMES: &[(&str, &str)] = &[
    ("nodes vertices", "a graph's vertices are its `points`"),
    ("nnodes nvertices numnodes numvertices nodecount", "their number is `npoints`"),
    ("numedges edgecount", "their number is `nedges`"),
    ("degree getdegree", "write `getOutDegree()` or `getInDegree()`; in an undirected graph they are equal"),
    ("outedges inedges", "loop over `outnbrs` or `innbrs`; there `graph.getEdge(p, t)` is the edge, and costs nothing"),
    ("source target", "an edge's ends are `src` and `dst`"),
    ("addnode addvertex", "write `addPoint()`"),
    ("removeedge deleteedge", "write `delEdge(e)` or `delEdge(p, t)`"),
    ("removepoint deletepoint removenode removevertex", "write `delPoint(p)`"),
    ("push pushback insert append enqueue", "write `add(item)`"),
    ("pop popback remove erase dequeue", "`del()` takes the newest item, and `del(item)` a given one"),
];

pub fn suggest_falcon_name(diagnostic: Diagnostic, name: &str) -> Diagnostic {
    let name = name.to_lowercase().replace('_', "");
    match FOREIGN_NAMES.iter().find(|(names, _)| names.split(' ').any(|word| word == name)) {
        Some(&(_, advice)) => diagnostic.help(advice),
        None => diagnostic,
    }
}
