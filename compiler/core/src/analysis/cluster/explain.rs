//! The plan in words.

use super::{Adds, ClusterPlan, ColumnUse, Exchange, Merge, Mode, Reach, SharedCollection};
use crate::ir::*;
use std::fmt::Write;

fn elements(reach: Reach, domain: Domain) -> &'static str {
    match (domain, reach.direction(domain)) {
        (Domain::Points(_), _) if reach.anywhere => "at any point",
        (Domain::Edges(_), _) if reach.anywhere => "at any edge",
        (Domain::Points(_), Direction::Out) => "at out-neighbours",
        (Domain::Points(_), Direction::In) => "at in-neighbours",
        (Domain::Points(_), Direction::Both) => "at neighbours",
        (Domain::Edges(_), _) => "at in-edges",
        (Domain::Variable | Domain::Elements { .. }, _) => "on every rank",
    }
}

fn line(text: &mut String, name: &str, parts: &[(&str, String)]) {
    let words: Vec<&str> = parts.iter().map(|part| part.0).filter(|&word| word != "local").collect();
    let reasons: Vec<&str> = parts.iter().map(|part| part.1.as_str()).collect();
    _ = writeln!(
        text,
        "    {name}: {} ({})",
        if words.is_empty() { "local".to_owned() } else { words.join(", ") },
        reasons.join("; ")
    );
}

fn reading(plan: &ClusterPlan, kernel: &ForEach, column: ColumnId, used: &ColumnUse) -> Option<(&'static str, String)> {
    let is_sent = plan
        .before_round(kernel)
        .iter()
        .any(|exchange| matches!(exchange, Exchange::Broadcast(sent, _) if *sent == column));
    let (reach, verb) = (used.needed(), if used.read == Reach::OWN { "compared with its old value" } else { "read" });
    let place = elements(reach, plan.program.columns[column].domain);
    match (is_sent, reach) {
        (_, Reach::OWN) => None,
        (true, _) => Some((
            if reach.anywhere { "replicate" } else { "broadcast" },
            format!("{verb} {place}, and its owners may have changed it"),
        )),
        (false, _) => Some(("local", format!("{verb} {place}, where it is up to date"))),
    }
}

fn writing(plan: &ClusterPlan, kernel: &ForEach, column: ColumnId, used: &ColumnUse) -> Option<(&'static str, String)> {
    let columns = &plan.program.columns;
    let place = elements(used.written, columns[column].domain);
    let done = match used.mode {
        Mode::Read if used.read == Reach::OWN => return Some(("local", "only its owner reads it".to_owned())),
        Mode::Read => return None,
        Mode::WriteOwn if used.read == Reach::OWN => return Some(("local", "only its owner touches it".to_owned())),
        Mode::WriteOwn => return Some(("local", "only its owner writes it".to_owned())),
        Mode::Ask(reason) => {
            return Some(("reduce", format!("writes {place} go to the owner one by one, as {reason}")));
        }
        Mode::Combine(Merge::Operator(operator)) | Mode::Update(Merge::Operator(operator)) => {
            format!("{operator:?}").to_uppercase()
        }
        Mode::Combine(_) | Mode::Update(_) => "stored".to_owned(),
    };
    Some(match (used.flag, plan.placement.reduced_at.get(&(kernel.item, column))) {
        (Some(flag), _) => (
            "reduce",
            format!("{done} {place}, sent when the loop ends so that `{}` is exact", columns[flag.variable].name),
        ),
        (None, Some(lines)) => {
            ("reduce", format!("{done} {place}, sent before {}", Vec::from_iter(lines.iter().cloned()).join(" or ")))
        }
        (None, None) => ("local", format!("{done} {place}, but overwritten first or never read")),
    })
}

fn collection(shared: &SharedCollection) -> Vec<(&'static str, String)> {
    let added = shared.adds.map(|adds| match adds {
        Adds::Any => ("local", "each rank keeps the items that it adds"),
        Adds::Unique => ("reduce", "when the loop ends, equal items meet on one rank"),
        Adds::UniqueAtOnce => ("reduce", "each item goes at once to the rank that keeps its equals"),
    });
    let read = shared.is_read.then_some(("replicate", "iterations read its items"));
    read.into_iter().chain(added).map(|(word, reason)| (word, reason.to_owned())).collect()
}

fn kernel(text: &mut String, plan: &ClusterPlan, kernel: &ForEach, site: Site) {
    let (program, share) = (&plan.program, plan.share(kernel));
    let dealt = match (share.home.map(|home| home.field), &program.locals[kernel.item].ty) {
        (Some(Some(field)), Type::Struct(id)) => {
            format!("at the owner of each item's `{}`", program.structs[*id].fields[field].0)
        }
        (Some(_), _) => "at the owner of each".to_owned(),
        (None, _) if share.is_pinned => "where each iteration began".to_owned(),
        (None, _) => "dealt out evenly".to_owned(),
    };
    _ = writeln!(text, "{}: foreach over {}, {dealt}", program.location(site), program.show_source(kernel));
    for (&column, used) in &share.columns {
        let parts = [reading(plan, kernel, column, used), writing(plan, kernel, column, used)];
        line(text, &program.columns[column].name, &Vec::from_iter(parts.into_iter().flatten()));
    }
    for (&graph, &reach) in &share.rows {
        let reason = format!("edges are read {}; each rank fetches those once", elements(reach, Domain::Points(graph)));
        line(text, &program.graphs[graph].name, &[("replicate", reason)]);
    }
    share.collections.iter().for_each(|shared| line(text, &program.show(&shared.collection), &collection(shared)));
    if share.writes_heap {
        line(
            text,
            "memory behind pointers",
            &[("replicate", "every rank gets the written words when the loop ends".to_owned())],
        );
    }
}

/// For each parallel loop, and for serial code that fetches something, what travels and why.
pub fn explain(plan: &ClusterPlan) -> String {
    let (program, mut text) = (&plan.program, String::new());
    for statement in program.statements() {
        let fetched = plan
            .before(statement)
            .iter()
            .filter_map(|exchange| if let Exchange::Broadcast(column, _) = exchange { Some(*column) } else { None });
        for (position, column) in fetched.enumerate() {
            if position == 0 {
                _ = writeln!(text, "{}: serial code", program.location(statement.site));
            }
            line(
                &mut text,
                &program.columns[column].name,
                &[("replicate", "every rank runs this code, which reads it".to_owned())],
            );
        }
        statement
            .as_loop()
            .filter(|each| each.parallel)
            .into_iter()
            .for_each(|each| kernel(&mut text, plan, each, statement.site));
    }
    text
}
