//! Describes a cluster plan in words, for `falconc explain --target mpi`.

use super::{Adds, ClusterPlan, ColumnUse, Exchange, Merge, Reach, SharedCollection, SyncMode};
use crate::ir::*;
use std::fmt::Write;

fn describe_reach(reach: Reach, domain: Domain) -> &'static str {
    match (domain, reach.direction(domain)) {
        (Domain::Points(_), _) if reach.anywhere => "at any point",
        _ if reach.is_of_block() => "at the ends of a block's edges",
        (Domain::Edges(_), _) if reach.anywhere => "at any edge",
        (Domain::Points(_), Direction::Out) => "at out-neighbours",
        (Domain::Points(_), Direction::In) => "at in-neighbours",
        (Domain::Points(_), Direction::Both) => "at neighbours",
        (Domain::Edges(_), _) => "at in-edges",
        (Domain::Variable | Domain::Elements { .. }, _) => "on every rank",
    }
}

fn write_line(text: &mut String, name: &str, parts: &[(&str, String)]) {
    let words: Vec<&str> = parts.iter().map(|&(word, _)| word).filter(|&word| word != "local").collect();
    let reasons: Vec<&str> = parts.iter().map(|(_, reason)| reason.as_str()).collect();
    _ = writeln!(
        text,
        "    {name}: {} ({})",
        if words.is_empty() { "local".to_owned() } else { words.join(", ") },
        reasons.join("; ")
    );
}

fn describe_reads(
    plan: &ClusterPlan,
    kernel: &ForEach,
    column: ColumnId,
    used: &ColumnUse,
) -> Option<(&'static str, String)> {
    let is_sent = plan
        .before_round(kernel)
        .iter()
        .any(|exchange| matches!(exchange, Exchange::Broadcast(sent, _) if *sent == column));
    let (reach, verb) =
        (used.mirrors_needed(), if used.read == Reach::OWN { "compared with its old value" } else { "read" });
    let place = describe_reach(reach, plan.program.columns[column].domain);
    match (is_sent, reach) {
        (_, Reach::OWN) => None,
        (true, _) => Some((
            if reach.anywhere { "replicate" } else { "broadcast" },
            format!("{verb} {place}, and its owners may have changed it"),
        )),
        (false, _) => Some(("local", format!("{verb} {place}, where it is up to date"))),
    }
}

fn describe_writes(
    plan: &ClusterPlan,
    kernel: &ForEach,
    column: ColumnId,
    used: &ColumnUse,
) -> Option<(&'static str, String)> {
    let columns = &plan.program.columns;
    let place = describe_reach(used.written, columns[column].domain);
    let done = match used.mode {
        SyncMode::Read if used.read == Reach::OWN => return Some(("local", "only its owner reads it".to_owned())),
        SyncMode::Read => return None,
        SyncMode::WriteOwn if used.read == Reach::OWN => {
            return Some(("local", "only its owner touches it".to_owned()));
        }
        SyncMode::WriteOwn => return Some(("local", "only its owner writes it".to_owned())),
        SyncMode::AtOwner(reason) => {
            return Some((
                "reduce",
                format!("iterations pause while the owners make their writes {place}, as {reason}"),
            ));
        }
        SyncMode::Combine(Merge::Filter(_)) | SyncMode::Update(Merge::Filter(_)) => {
            return Some((
                "reduce",
                format!("updates {place} go to the owners, which also do what follows if they win"),
            ));
        }
        SyncMode::Combine(Merge::Operator(operator)) | SyncMode::Update(Merge::Operator(operator)) => {
            format!("{operator:?}").to_uppercase()
        }
        SyncMode::Combine(_) | SyncMode::Update(_) => "stored".to_owned(),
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

fn describe_collection(shared: &SharedCollection) -> Vec<(&'static str, String)> {
    let added = shared.adds.map(|adds| match adds {
        Adds::Any => ("local", "each rank keeps the items that it adds"),
        Adds::Unique => ("reduce", "when the loop ends, equal items meet on one rank"),
        Adds::UniqueAtOnce => ("reduce", "each item goes at once to the rank that keeps its equals"),
    });
    let read = shared.is_read.then_some(("replicate", "iterations read its items"));
    read.into_iter().chain(added).map(|(word, reason)| (word, reason.to_owned())).collect()
}

fn write_kernel(text: &mut String, plan: &ClusterPlan, kernel: &ForEach, site: Site) {
    let (program, kernel_plan) = (&plan.program, plan.kernel_plan(kernel));
    let distribution =
        match (kernel_plan.partition_key.map(|partition_key| partition_key.field), &program.locals[kernel.item].ty) {
            (Some(Some(field)), Type::Struct(id)) => {
                format!("at the owner of each item's `{}`", program.structs[*id].fields[field].0)
            }
            (Some(_), _) => "at the owner of each".to_owned(),
            (None, _) if kernel_plan.cut_graph.is_some() => "on each rank's block of the vertex cut".to_owned(),
            (None, _) if kernel_plan.stays_on_rank => "where each iteration began".to_owned(),
            (None, _) => "dealt out evenly".to_owned(),
        };
    _ = writeln!(text, "{}: foreach over {}, {distribution}", program.location(site), program.show_source(kernel));
    for (&column, used) in &kernel_plan.columns {
        let fetching = used
            .fetched
            .as_ref()
            .map(|_| ("fetch", format!("reached {}", describe_reach(Reach::ALL, program.columns[column].domain))));
        let parts = [describe_reads(plan, kernel, column, used), fetching, describe_writes(plan, kernel, column, used)];
        write_line(text, &program.columns[column].name, &Vec::from_iter(parts.into_iter().flatten()));
    }
    for (&graph, &reach) in &kernel_plan.remote_rows {
        let reason =
            format!("edges are read {}; each rank fetches those once", describe_reach(reach, Domain::Points(graph)));
        write_line(text, &program.graphs[graph].name, &[("replicate", reason)]);
    }
    for (&(graph, _), &reach) in &kernel_plan.remote_degrees {
        let reason =
            format!("degrees are read {}; each rank fetches those once", describe_reach(reach, Domain::Points(graph)));
        write_line(text, &program.graphs[graph].name, &[("broadcast", reason)]);
    }
    kernel_plan
        .collections
        .iter()
        .for_each(|shared| write_line(text, &program.show(&shared.collection), &describe_collection(shared)));
    if kernel_plan.writes_heap {
        write_line(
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
        let replicated = fetched.map(|column| (column, "replicate", "every rank runs this code, which reads it"));
        let streamed = plan.placement.streamed.get(&statement.id).into_iter().flatten();
        let streamed =
            streamed.map(|&column| (column, "stream", "this code fetches it from the owners, a block at a time"));
        for (position, (column, word, reason)) in replicated.chain(streamed).enumerate() {
            if position == 0 {
                _ = writeln!(text, "{}: serial code", program.location(statement.site));
            }
            write_line(&mut text, &program.columns[column].name, &[(word, reason.to_owned())]);
        }
        if let Some(Err(obstacle)) = plan.checkpoint(statement) {
            _ = writeln!(
                text,
                "{}: no checkpoints between these rounds, as the loop {obstacle}",
                program.location(statement.site)
            );
        }
        statement
            .as_loop()
            .filter(|each| each.parallel && !plan.kernel_plan(each).is_follower)
            .into_iter()
            .for_each(|each| write_kernel(&mut text, plan, each, statement.site));
    }
    text
}
