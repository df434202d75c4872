//! A serial loop that is shown to end at the fixed point of a [`Relaxation`], with nothing that can tell how it got there.

use super::flows::Flows;
use super::message::spell_extreme;
use super::model::{self, Ending, Exit, Start};
use super::relaxation::{Relaxation, Send};
use super::roles::Holders;
use super::selections::{self, Ties};
use crate::analysis::{Changes, Liveness};
use crate::ir::build::{all, substituted};
use crate::ir::*;
use crate::passes::canonicalise::{may_order_points, without_item_checks};
use crate::passes::notes::{Verdict, obstacle};

pub struct FixedPoint {
    pub relaxation: Relaxation,
    pub start: Start,
    pub ending: Ending,
    /// The statements by which the loop is left.
    pub exit: Block,
    /// Set if the values are the keys of a `COMBINE`.
    pub ties: Option<Ties>,
}

/// Whether `block` leaves the loop whatever it does. `inner` are the labels that lead on inside the loop.
fn is_exit(block: &Block, label: LabelId, inner: &[LabelId]) -> bool {
    let stays = |statement: &Statement| match statement.kind {
        StatementKind::Continue(to) => to == label,
        StatementKind::Break(to) => inner.contains(&to),
        _ => false,
    };
    !falls_through(block) && !statements(block).any(stays)
}

struct Exits<'a> {
    label: LabelId,
    liveness: &'a Liveness,
    found: Vec<Exit>,
}

impl Exits<'_> {
    fn take_from(&mut self, program: &mut Program, block: &mut Block, inner: &mut Vec<LabelId>) {
        // A block that ends in the way out of the loop has it as its last statement, or is all of it.
        let is_whole =
            is_exit(block, self.label, inner) && !statements(block).any(|statement| statement.as_kernel().is_some());
        if let Some(last) = block
            .last()
            .filter(|last| is_whole || last.blocks().is_empty() && is_exit(&vec![(*last).clone()], self.label, inner))
        {
            let (site, exit) = (last.site, block.split_off(if is_whole { 0 } else { block.len() - 1 }));
            let is_plain = matches!(exit[..], [Statement { kind: StatementKind::Break(to), .. }] if to == self.label);
            let label = if is_plain { self.label } else { program.add_label("exit") };
            self.found.push(Exit { label, live: self.liveness.before_exit(program, &exit), block: exit });
            block.push(Statement::new(StatementKind::Break(label), site));
        }
        for statement in block
            .iter_mut()
            .filter(|statement| matches!(statement.kind, StatementKind::If(..) | StatementKind::Block(..)))
        {
            let outer = inner.len();
            inner.extend(statement.label());
            statement.blocks_mut().into_iter().for_each(|branch| self.take_from(program, branch, inner));
            inner.truncate(outer);
        }
    }
}

/// A statement of a kind that the model cannot follow, or that shows how the rounds go.
fn check_statements(
    program: &Program,
    block: &Block,
    graph: GraphId,
    kernel: Option<&ForEach>,
    inner: Option<&ForEach>,
) -> Verdict<()> {
    for statement in block {
        let (site, mut around) = (statement.site, (kernel, inner));
        let without_pointees =
            |expr: &Expr| substituted(expr, |node| node.as_pointee().map(|_| Expr::zero(node.ty.clone())));
        if statement.exprs().into_iter().any(|expr| without_pointees(expr).may_fail()) {
            return obstacle(
                site,
                "this can stop the program, and the order of the edges may decide whether it does",
                "check it before the loop, or keep its result in a property",
            );
        }
        let is_followed = match (&statement.kind, kernel) {
            (StatementKind::ForEach(each), None) => {
                around.0 = Some(each);
                let is_queue = each.source == Source::Collection
                    && *each.arguments[0].ty.item() == Scalar::Point.into()
                    && !may_order_points(program);
                each.parallel && each.covers_whole_source() && (each.source == Source::Points(graph) || is_queue)
            }
            (StatementKind::ForEach(each), Some(kernel)) => {
                around.1 = Some(each);
                inner.is_none() && each.around(kernel.item).is_some_and(|(own, _)| own == graph)
            }
            (StatementKind::Break(label), _) => {
                inner.is_none_or(|each| statements(&each.body).any(|around| around.label() == Some(*label)))
            }
            (StatementKind::Continue(label), _) => inner.is_none_or(|each| {
                *label == each.label || statements(&each.body).any(|around| around.label() == Some(*label))
            }),
            (StatementKind::Loop(..), _) => inner.is_some(),
            (StatementKind::Do { action, .. }, _) => {
                matches!(action, Action::Collection(_) | Action::Column(..) | Action::Graph(_, GraphAction::Prepare(_)))
            }
            (StatementKind::Reserve(..) | StatementKind::Sections(_) | StatementKind::Return(_), _) => false,
            _ => statement.target().is_none_or(|place| !matches!(place, Place::Heap { .. })),
        };
        if !is_followed {
            return obstacle(
                site,
                "this does more than pass on values and mark the points that have improved",
                "move it out of the loop",
            );
        }
        statement
            .blocks()
            .into_iter()
            .try_for_each(|block| check_statements(program, block, graph, around.0, around.1))?;
    }
    Ok(())
}

/// The kernel whose loop over neighbours or edges comes first, and its graph.
fn first_traversal(body: &Block) -> Option<GraphId> {
    statements(body).filter_map(Statement::as_loop).find_map(|each| match each.source {
        Source::Neighbours(graph, _) | Source::Edges(graph) => Some(graph),
        _ => None,
    })
}

impl FixedPoint {
    /// None if no value spreads along edges in this serial loop. The site is that of the kernel in which one does.
    pub fn of(program: &mut Program, serial_loop: &Statement, liveness: &Liveness) -> Option<(Site, Verdict<Self>)> {
        let StatementKind::Loop(label, body) = &serial_loop.kind else { return None };
        // Of nested loops, only the innermost is tried, which keeps the work linear.
        let has_rounds = |statement: &Statement| matches!(&statement.kind, StatementKind::Loop(_, inner) if statements(inner).any(|kernel| kernel.as_kernel().is_some()));
        let graph = first_traversal(body).filter(|_| !statements(body).any(has_rounds))?;
        let (mut body, mut exits) = (body.clone(), Exits { label: *label, liveness, found: Vec::new() });
        exits.take_from(program, &mut body, &mut Vec::new());
        let selected = selections::as_atomics(program, &mut body);
        rewrite(&mut body, &mut |statement| {
            if let Some(kernel) =
                statement.as_kernel().and_then(|kernel| without_item_checks(program, kernel, graph, statement.site))
            {
                statement.kind = StatementKind::ForEach(kernel.into());
            }
        });
        rewrite_exprs(&mut body, &mut spell_extreme);

        let changes = Changes::of(program, &body);
        let flows = Flows::of(&body, &changes);
        let (first, column) = flows.found.iter().find_map(|flow| Some((flow, flow.carried_column(&changes)?)))?;
        let site = statements(&body)
            .find(|statement| statement.as_kernel().is_some_and(|kernel| kernel.item == first.centre))?
            .site;
        let operators = first.operator.map_or(vec![Binary::Min, Binary::Max], |operator| vec![operator]);
        if let Err(obstacle) = check_statements(program, &body, graph, None, None) {
            return Some((site, Err(obstacle)));
        }
        // A schedule has a copy of the way out, and a graph or a property has only one declaration.
        let declares_data = |statement: &&Statement| matches!(statement.kind, StatementKind::Declare(_));
        if let Some(declaration) = exits.found.iter().flat_map(|exit| statements(&exit.block)).find(declares_data) {
            return Some((
                site,
                obstacle(declaration.site, "this is declared on the way out of the loop", "move it behind the loop"),
            ));
        }
        Holders::of(program, &body, column).compare_values_last(&mut body);

        let flows = Flows::of(&body, &changes);
        let attempts = operators.into_iter().map(|operator| {
            let template = Relaxation::without_sends(program, graph, column, operator, site);
            let (relaxation, roles) = Relaxation::of(program, template, &body, &flows, &changes)?;
            let serial = model::SerialLoop {
                body: &body,
                changes: &changes,
                live: liveness.at_start_of(serial_loop),
                exits: &exits.found,
            };
            let (start, ending) = model::check(program, &serial, &relaxation, &roles)?;
            let exit = exits
                .found
                .iter()
                .find(|exit| exit.label == ending.exit)
                .expect("the model ends at an exit")
                .block
                .clone();
            let ties = selected.map_or(Ok(None), |selected| selected.ties(&relaxation, &ending, &flows, &changes))?;
            Ok(Self { relaxation, start, ending, exit, ties })
        });
        let mut first_obstacle = None;
        for attempt in attempts {
            match attempt {
                Ok(fixed_point) => return Some((site, Ok(fixed_point))),
                Err(obstacle) => _ = first_obstacle.get_or_insert(obstacle),
            }
        }
        first_obstacle.map(|obstacle| (site, Err(obstacle)))
    }

    /// The form in words.
    pub fn describe(&self, program: &Program) -> String {
        let Relaxation { column, operator, sends, .. } = &self.relaxation;
        let offer = |Send { direction, guards, message, .. }: &Send| {
            let guard = all(guards.clone());
            let condition =
                if guard.as_constant().is_some() { String::new() } else { format!(" if {}", program.show(&guard)) };
            format!(
                "{} to each t in p.{}{condition}",
                program.show(&message.value),
                ["outnbrs", "innbrs", "nbrs"][*direction as usize]
            )
        };
        let kept = match operator {
            Binary::Min => "the lowest",
            Binary::Max => "the highest",
            Binary::Or => "the OR of all",
            _ => "the AND of all",
        };
        let offers = Vec::from_iter(sends.iter().map(offer)).join(", and ");
        format!(
            "until nothing changes, each active point p offers {offers}, and t keeps {kept} in `{}`",
            program.columns[*column].name
        )
    }
}
