//! The loops inside a kernel, in WGSL. Each is a cursor over a range of positions, so that it can pause and resume.

use super::layout::{plus, times};
use super::steps::{Label, Step, without_parentheses};
use super::{Shader, ShaderResult, scalars};
use crate::analysis::Accumulation;
use crate::ir::*;

/// How the entry points for hubs enter a split loop.
pub struct SplitLoopEntry {
    /// The pause point at the top of the loop.
    pub number: usize,
    pub cursor: String,
    pub end: String,
    /// Gives the accumulators the values that a piece starts with.
    pub start: Vec<String>,
}

/// The part of an adjacency array's name that stands for its direction.
pub fn rows(direction: Direction) -> &'static str {
    ["out", "in", "all"][direction as usize]
}

/// Has each `continue` for the loop `from` leave the block `to` instead.
fn redirect(steps: &mut [Step], from: Label, to: Label) {
    for step in steps {
        match step {
            Step::Continue(label) if *label == from => *step = Step::Break(to),
            Step::If(_, then, otherwise) => [then, otherwise].into_iter().for_each(|branch| redirect(branch, from, to)),
            Step::Block(_, body) | Step::Loop(_, body) => redirect(body, from, to),
            _ => {}
        }
    }
}

impl Shader<'_> {
    /// Runs `body` with each position from `first` up to `end`.
    pub fn counted_loop(
        &mut self,
        label: Label,
        scalar: Scalar,
        [first, end]: [String; 2],
        backwards: bool,
        body: impl FnOnce(&mut Self, String) -> ShaderResult<()>,
    ) -> ShaderResult<()> {
        let (cursor, end) = (self.declare("cursor", scalar, first, true), self.declare("end", scalar, end, true));
        self.repeat(label, |this| {
            let position = this.advance(label, scalar, &cursor, &end, backwards);
            body(this, position)
        })
    }

    /// Leaves the loop if no position is left, and otherwise takes the next one.
    fn advance(&mut self, label: Label, scalar: Scalar, cursor: &str, end: &str, backwards: bool) -> String {
        self.break_if(scalars::compare(Comparison::Ge, scalar, cursor, end), label);
        let one = scalars::constant(scalar, 1);
        let position = self.declare(
            "position",
            scalar,
            if backwards { scalars::binary(Binary::Sub, scalar, end, &one, None) } else { cursor.to_owned() },
            false,
        );
        let next = scalars::binary(Binary::Add, scalar, &position, &one, None);
        self.line(if backwards {
            format!("{end} = {position};")
        } else {
            format!("{cursor} = {};", without_parentheses(&next))
        });
        position
    }

    /// Declares the item and the companion that a position stands for.
    pub fn declare_items_at(&mut self, each: &ForEach, position: &str) {
        let graph = each
            .source
            .graph()
            .filter(|_| !matches!(each.source, Source::Points(_)))
            .map(|graph| self.graph(graph))
            .unwrap_or_default();
        let (item, companion) = match each.source {
            Source::Edges(_) => (position.to_owned(), format!("{graph}_sources_load({position})")),
            Source::Neighbours(_, Direction::Out) => {
                (format!("{graph}_out_targets_load({position})"), position.to_owned())
            }
            Source::Neighbours(_, direction) => {
                let rows = format!("{graph}_{}", rows(direction));
                (
                    format!("{rows}_targets_load({position})"),
                    format!("select({rows}_edges_load({position}), {position}, {rows}_edges_length() == 0u)"),
                )
            }
            _ => (position.to_owned(), String::new()),
        };
        self.declare_local(each.item, item);
        each.companion.iter().for_each(|&local| self.declare_local(local, companion.clone()));
    }

    /// The first position of a point's edges, and the one after its last.
    fn row(&mut self, graph: GraphId, direction: Direction, point: &str) -> [String; 2] {
        let offsets = format!("{}_{}_offsets_load", self.graph(graph), rows(direction));
        [format!("{offsets}({})", without_parentheses(point)), format!("{offsets}({point} + 1u)")]
    }

    pub fn for_each(&mut self, each: &ForEach, site: Site) -> ShaderResult<()> {
        let label = Label::Ir(each.label);
        // A loop over a row starts further on. Any other counts the items that it leaves out.
        let starts_later = matches!(each.source, Source::Neighbours(..)) && !each.backwards;
        let skip = each
            .skip
            .as_ref()
            .map(|skip| self.expr(skip))
            .transpose()?
            .map(|skip| self.declare("skip", Scalar::U32, skip, true));
        let visit = |this: &mut Self| {
            if let Some(skip) = skip.as_ref().filter(|_| !starts_later) {
                this.out.push(Step::If(
                    format!("{skip} > 0u"),
                    vec![Step::Line(format!("{skip}--;")), Step::Continue(label)],
                    Vec::new(),
                ));
            }
            this.block(&each.body)
        };
        if each.source == Source::Collection {
            return self.visit_collection(each, site, visit);
        }
        let arguments = each.arguments.iter().map(|argument| self.expr(argument)).collect::<ShaderResult<Vec<_>>>()?;
        let range = match each.source {
            Source::Points(graph) => ["0u".to_owned(), self.count(graph, Query::PointCount, Scalar::U32)],
            Source::Edges(graph) => ["0u".to_owned(), self.count(graph, Query::EdgeCount, Scalar::U32)],
            Source::Neighbours(graph, direction) => match self.row(graph, direction, &arguments[0]) {
                [first, end] if let Some(skip) = skip.as_ref().filter(|_| starts_later) => {
                    [format!("{first} + {skip}"), end]
                }
                row => row,
            },
            Source::Common(graph) => return self.common_neighbours(each, graph, &arguments, visit),
            Source::Adjacent { graph, of_source, of_target } => {
                return self.adjacent_edges(each, graph, [of_source, of_target], &arguments[0], visit);
            }
            _ => [arguments[0].clone(), arguments[1].clone()],
        };
        if let Some(index) =
            self.split_loops.iter().flat_map(|(_, loops)| loops).position(|split| split.item == each.item)
        {
            return self.split_loop(each, index, range);
        }
        let scalar = if each.source == Source::Range { each.arguments[0].scalar() } else { Scalar::U32 };
        self.counted_loop(label, scalar, range, each.backwards, |this, position| {
            this.declare_items_at(each, &position);
            visit(this)
        })
    }

    /// Goes through the shorter row and searches the longer, so that a hub costs little.
    fn common_neighbours(
        &mut self,
        each: &ForEach,
        id: GraphId,
        points: &[String],
        visit: impl FnOnce(&mut Self) -> ShaderResult<()>,
    ) -> ShaderResult<()> {
        let (graph, label) = (self.graph(id), Label::Ir(each.label));
        let [first, second] = [0, 1].map(|index| self.declare("corner", Scalar::Point, points[index].clone(), false));
        let shorter = self.declare(
            "shorter",
            Scalar::Point,
            format!("select({second}, {first}, {graph}_out_degree({first}) < {graph}_out_degree({second}))"),
            false,
        );
        let longer = self.declare("longer", Scalar::Point, format!("{first} ^ {second} ^ {shorter}"), false);
        let (last, row) =
            (self.declare("last", Scalar::U32, "0xffffffffu".to_owned(), true), self.row(id, Direction::Out, &shorter));
        self.counted_loop(label, Scalar::U32, row, each.backwards, |this, position| {
            this.declare_local(each.item, format!("{graph}_sorted_targets_load({position})"));
            let item = this.locals[&each.item].clone();
            this.out.push(Step::If(
                format!("{item} == {last} || {graph}_search({longer}, {item}) == 0xffffffffu"),
                vec![Step::Continue(label)],
                Vec::new(),
            ));
            this.line(format!("{last} = {item};"));
            visit(this)
        })
    }

    fn adjacent_edges(
        &mut self,
        each: &ForEach,
        id: GraphId,
        [of_source, of_target]: [bool; 2],
        edge: &str,
        visit: impl FnOnce(&mut Self) -> ShaderResult<()>,
    ) -> ShaderResult<()> {
        let (graph, label, edge) =
            (self.graph(id), Label::Ir(each.label), self.declare("centre", Scalar::Index, edge.to_owned(), false));
        let [source, target] = ["sources", "out_targets"].map(|array| format!("{graph}_{array}_load({edge})"));
        let [first, second] = [if of_source { &source } else { &target }, if of_target { &target } else { &source }]
            .map(|end| self.declare("corner", Scalar::Point, end.clone(), false));
        let split = self.declare("split", Scalar::U32, format!("{graph}_out_degree({first})"), false);
        let end = format!("{split} + select({graph}_out_degree({second}), 0u, {first} == {second})");
        self.counted_loop(label, Scalar::U32, ["0u".to_owned(), end], each.backwards, |this, position| {
            let starts = [&second, &first].map(|end| format!("{graph}_out_offsets_load({end})"));
            this.declare_local(
                each.item,
                format!("select({} - {split}, {}, {position} < {split}) + {position}", starts[0], starts[1]),
            );
            let item = &this.locals[&each.item];
            this.out.push(Step::If(format!("{item} == {edge}"), vec![Step::Continue(label)], Vec::new()));
            visit(this)
        })
    }

    /// Reads the point's own elements once, ahead of a loop that writes their columns only at the neighbours.
    /// Returns the statements with which a piece reads those again that earlier pieces may have changed.
    fn cache_own_elements(&mut self, each: &ForEach) -> ShaderResult<Vec<String>> {
        let is_at = |place: &Place, local| match place {
            Place::Column { element: Some(element), slot: None, .. } => element.as_local() == Some(local),
            _ => false,
        };
        let mut refreshes = Vec::new();
        for read in
            expressions(&each.body).filter(|node| node.as_place().is_some_and(|place| is_at(place, self.kernel.item)))
        {
            let Some(Resource::Column(column)) = read.resource() else { continue };
            let writes: Vec<_> = statements(&each.body)
                .filter_map(Statement::target)
                .filter(|place| place.resource() == read.resource())
                .collect();
            let name = self.column(column);
            if !self.array(&name).is_locked()
                && !self.cached_own_elements.contains_key(&column)
                && writes.iter().all(|place| is_at(place, each.item))
            {
                let value = self.expr(read)?;
                let name = self.declare(
                    &format!("own_{}", self.program.columns[column].name),
                    read.ty.clone(),
                    value.clone(),
                    true,
                );
                refreshes.extend(writes.first().map(|_| format!("{name} = {};", without_parentheses(&value))));
                self.cached_own_elements.insert(column, name);
            }
        }
        Ok(refreshes)
    }

    /// A hub suspends before this loop. Its pieces run the loop and leave their results, which it then gathers.
    fn split_loop(&mut self, each: &ForEach, index: usize, [first, end]: [String; 2]) -> ShaderResult<()> {
        let (Some((direction, split_loops)), Some(graph)) = (&self.split_loops, each.source.graph()) else {
            unreachable!("this loop is spread")
        };
        let accumulators: Vec<_> = split_loops[index]
            .accumulators
            .iter()
            .map(|(local, accumulation)| {
                (self.locals[local].clone(), self.program.load_local(*local).scalar(), *accumulation)
            })
            .collect();
        let hubs = format!("{}_hubs_load", rows(*direction));
        let (hubs, label) = (format!("{}_{hubs}", self.graph(graph)), Label::Ir(each.label));
        let (cursor, end) =
            (self.declare("cursor", Scalar::U32, first, true), self.declare("end", Scalar::U32, end, true));
        let mut start = self.cache_own_elements(each)?;
        let number = self.pause_points + 1;
        self.line(format!("if own_role == role_hub {{ own_role = role_waiting; resume_at = {number}u; return; }}"));
        let had_long_helper = std::mem::take(&mut self.has_long_helper);
        let (body, ()) = self.capture(|this| {
            // A point that is not a hub has few edges, and need not pause unless each takes long.
            this.pause_point(None, "own_role != role_plain && out_of_steps()");
            let position = this.advance(label, Scalar::U32, &cursor, &end, false);
            this.declare_items_at(each, &position);
            let (mut work, ()) = this.capture(|this| this.block(&each.body))?;
            if !this.has_long_helper {
                this.out.append(&mut work);
                return Ok(());
            }
            let round = this.label();
            redirect(&mut work, label, round);
            this.out.push(Step::Block(round, work));
            this.pause_point(None, "out_of_steps()");
            Ok(())
        })?;
        self.has_long_helper |= had_long_helper;
        self.out.push(Step::Loop(label, body));

        self.cached_own_elements.clear();
        let (mut stores, mut merges, mut words) = (Vec::new(), Vec::new(), 0);
        let width = self
            .split_loops
            .iter()
            .flat_map(|(_, loops)| loops)
            .map(|split| split.accumulators.keys().map(|local| self.word_count(&self.program.locals[*local].ty)).sum())
            .max();
        let width: usize = width.unwrap_or_default();
        self.settings.insert("result_words".to_owned(), width);
        for (name, scalar, accumulation) in accumulators {
            stores.extend(self.store_words(
                &scalar.into(),
                &name,
                "piece_results",
                &plus(&times("own_task", width), words),
            ));
            if let Accumulation::Combine(operator) = accumulation {
                start.push(format!(
                    "{name} = {};",
                    scalars::constant(scalar, arithmetic::identity(operator, scalar).unwrap_or_default())
                ));
            }
            merges.push((name, scalar, accumulation, words));
            words += scalars::word_count(scalar);
        }
        self.line(format!(
            "if own_role == role_piece {{ {}return; }}",
            stores.iter().map(|store| format!("{store} ")).collect::<String>()
        ));
        self.split_loop_entries.push(SplitLoopEntry { number, cursor, end, start });
        if merges.is_empty() {
            return Ok(());
        }
        let (label, pieces) = (self.label(), [1, 2].map(|word| format!("{hubs}(3u * own_task + {word}u)")));
        self.when("own_role == role_hub".to_owned(), |this| {
            let before = this.pause_points;
            this.counted_loop(label, Scalar::U32, pieces, false, |this, piece| {
                for (name, scalar, accumulation, word) in merges {
                    let result =
                        this.read_words(&scalar.into(), "piece_results_load", &plus(&times(&piece, width), word));
                    this.line(match accumulation {
                        Accumulation::Combine(operator) => {
                            format!(
                                "{name} = {};",
                                without_parentheses(&scalars::binary(operator, scalar, &name, &result, None))
                            )
                        }
                        Accumulation::SetFlag(value) => {
                            format!("if all({result} == {0}) {{ {name} = {0}; }}", scalars::constant(scalar, value))
                        }
                    });
                }
                Ok(())
            })?;
            *this.settings.entry("gathering_points".to_owned()).or_default() += this.pause_points - before;
            Ok(())
        })
    }
}
