//! The functions around a kernel's body: its entry points, saving and restoring a paused invocation, and the reductions
//! within a workgroup.
//!
//! `main` runs one item for each invocation, and `resume` continues those that paused. A hub goes through `start_hubs`,
//! `run_pieces` and `finish_hubs`. `find_lowest` finds the next bucket of an ordered worklist.

use super::expressions::Cell;
use super::layout::{plus, times};
use super::loops::rows;
use super::steps::{Printer, Step, identifiers, without_parentheses};
use super::{Argument, Fault, Shader, ShaderResult, scalars};
use crate::ir::*;
use falcon_abi::shader::{MOST_VALUES, WORKGROUP_SIZE, Word};
use std::fmt::Write;

/// The most words that an invocation can save.
const MAX_SAVED_WORDS: usize = 4096;

/// The rounds of all loops that the lanes of one SIMD group of Mesa's software adapter may make together.
const ROUND_LIMIT: usize = 45_000;
const LANES: usize = 8;

/// The runtime's own arrays, with whether no two invocations write the same element.
const RUNTIME_ARRAYS: [(&str, bool); 10] = [
    ("control", false),
    ("paused", true),
    ("resumed", true),
    ("scratch", false),
    ("hub_states", true),
    ("piece_results", true),
    ("source_size", false),
    ("source_items", true),
    ("deferred_size", false),
    ("deferred_items", true),
];

/// The text of a WGSL function.
fn function(head: &str, lines: impl IntoIterator<Item = String>) -> String {
    let body: String = lines
        .into_iter()
        .flat_map(|text| text.lines().map(|line| format!("    {line}\n")).collect::<Vec<_>>())
        .collect();
    format!("{head} {{\n{body}}}\n\n")
}

/// Whether nothing in `block` follows the loop with this item.
fn ends_with(block: &Block, item: LocalId) -> bool {
    block.last().is_some_and(|last| match &last.kind {
        StatementKind::If(_, then, otherwise) => ends_with(then, item) || ends_with(otherwise, item),
        _ => last.as_loop().is_some_and(|each| each.item == item),
    })
}

impl Shader<'_> {
    /// Whether the host passes the kernel's items as a list, because an index alone does not give them.
    fn is_listed(&self) -> bool {
        !self.kernel.covers_whole_source()
            || !matches!(self.kernel.source, Source::Points(_) | Source::Edges(_) | Source::Range | Source::Collection)
    }

    /// The key by which the program orders Collections of the kernel's items, if it has just one.
    fn order_key_of_items(&self) -> Option<(usize, Scalar)> {
        let ty = &self
            .kernel
            .arguments
            .first()
            .filter(|_| self.kernel.source == Source::Collection && !self.is_listed())?
            .ty;
        let mut fields = self.program.statements().filter_map(|statement| match statement.as_action()? {
            (Action::Collection(CollectionAction::Order(field)), [ordered, _]) if ordered.ty == *ty => Some(field),
            _ => None,
        });
        let field = fields.next()?;
        fields.all(|other| other == field).then(|| self.order_key(ty.item(), field))
    }

    /// The bucket of the item at `index`. It is only a hint, so a large one may be cut down.
    fn bucket(&self, (start, key): (usize, Scalar)) -> String {
        let width = self.word_count(&self.program.locals[self.kernel.item].ty);
        let value = self.read_words(&key.into(), "source_items_load", &plus(&times("index", width), start));
        let shifted = scalars::binary(
            Binary::Shr,
            key.promoted(),
            &scalars::cast(key, key.promoted(), &value),
            &format!("min(launch_word(4u), {}u)", 8 * key.promoted().bytes() - 1),
            None,
        );
        scalars::cast(
            key.promoted(),
            Scalar::I32,
            &scalars::binary(
                Binary::Min,
                key.promoted(),
                &shifted,
                &scalars::constant(key.promoted(), i32::MAX as u64),
                None,
            ),
        )
    }

    /// Declares the item for the invocation's `index`. An item of a later bucket is deferred.
    fn declare_kernel_item(&mut self) -> ShaderResult<()> {
        let kernel = self.kernel;
        let item = &self.program.locals[kernel.item].ty;
        if self.is_listed() || kernel.source == Source::Collection {
            let has_pair =
                self.is_listed() && (kernel.companion.is_some() || matches!(kernel.source, Source::Edges(_)));
            let start = times("index", self.word_count(item) + usize::from(has_pair));
            self.declare_local(kernel.item, self.read_words(item, "source_items_load", &start));
            kernel
                .companion
                .iter()
                .for_each(|&local| self.declare_local(local, format!("source_items_load({})", plus(&start, 1))));
        } else if let (Source::Range, Some(scalar)) = (kernel.source, item.scalar()) {
            let first = scalars::from_words(scalar, |word| format!("launch_word({}u)", 3 + word));
            self.declare_local(
                kernel.item,
                scalars::binary(Binary::Add, scalar, &first, &scalars::cast(Scalar::U32, scalar, "index"), None),
            );
        } else {
            self.declare_items_at(kernel, "index");
        }
        let Some(key) = self.order_key_of_items() else { return Ok(()) };
        self.when(format!("(launch_word(3u) != 0u && {} > lowest_key_load(0u))", self.bucket(key)), |this| {
            this.defer(&this.locals[&kernel.item].clone(), item);
            this.line("return;".to_owned());
            Ok(())
        })
    }

    /// The declarations and the two functions for the shared variables that the kernel reduces into.
    fn reduction_functions(&mut self) -> ShaderResult<String> {
        let totals: Vec<_> = self
            .effects
            .columns()
            .into_iter()
            .filter_map(|column| Some((column, self.total_operator(column)?)))
            .collect();
        let (mut text, mut starts, mut shares, mut merges) = (String::new(), Vec::new(), Vec::new(), Vec::new());
        let mut by_lanes = Vec::new();
        self.may_pause = false;
        for (column, operator) in totals {
            let (name, scalar) = (self.column(column), self.program.columns[column].scalar);
            let (ty, identity) = (
                scalars::name(scalar),
                scalars::constant(scalar, arithmetic::identity(operator, scalar).unwrap_or_default()),
            );
            let share = format!("{name}_share");
            _ = writeln!(text, "var<private> {share}: {ty};");
            starts.push(format!("{share} = {};", without_parentheses(&identity)));
            let cell = Cell {
                array: name.clone(),
                index: "0u".to_owned(),
                scalar,
                word: scalars::word_scalar(scalars::word(scalar)),
            };
            let update = self
                .capture(|this| {
                    this.atomic_update(cell, &Change::Combine(operator), None, (share.clone(), scalar), this.site)
                })?
                .0;
            // Where one atomic instruction does it, that is cheaper than a barrier.
            if scalar.bytes() == 4 && !scalar.is_float() && operator != Binary::Mul {
                by_lanes.push(Step::If(format!("{share} != {identity}"), update, Vec::new()));
                continue;
            }
            _ = writeln!(text, "var<workgroup> {name}_shares: array<{ty}, {WORKGROUP_SIZE}>;");
            shares.push(Step::Line(format!("{name}_shares[own_lane] = {share};")));
            let sum = scalars::binary(operator, scalar, &share, &format!("{name}_shares[other_lane]"), None);
            merges.push(Step::Line(format!(
                "for (var other_lane = 1; other_lane < {WORKGROUP_SIZE}; other_lane++) {{ {share} = {}; }}",
                without_parentheses(&sum)
            )));
            merges.extend(update);
        }
        if starts.is_empty() {
            return Ok(text);
        }
        if !merges.is_empty() {
            shares.push(Step::Line("workgroupBarrier();".to_owned()));
            shares.push(Step::If("own_lane == 0u".to_owned(), merges, Vec::new()));
        }
        by_lanes.extend(shares);
        let merge = Printer::print(&by_lanes, 0, &|ty| self.type_name(ty)).text;
        Ok(text + "\n" + &function("fn start_totals()", starts) + &function("fn merge_totals(own_lane: u32)", [merge]))
    }

    /// Each flag's name, and the statement that stores it. Reading first keeps that cheap.
    fn flags(&mut self) -> Vec<(String, String)> {
        let flags: Vec<_> =
            self.effects.columns().into_iter().filter_map(|column| Some((column, self.flag_value(column)?))).collect();
        let statements = flags.into_iter().map(|(column, value)| {
            let (name, scalar) = (self.column(column), self.program.columns[column].scalar);
            let word = scalars::reinterpret(
                scalar,
                scalars::word_scalar(scalars::word(scalar)),
                &scalars::constant(scalar, value),
            );
            (name.clone(), format!("if {name}_raised && {name}_load(0u) != {word} {{ {name}_store(0u, {word}); }}"))
        });
        statements.collect()
    }

    /// `save_to_ARRAY` and `restore_from_ARRAY`.
    fn save_and_restore_functions(&self, saved: &[(String, Type)], to: &str, from: &str) -> String {
        let starts =
            saved.iter().scan(0, |words, (_, ty)| Some(std::mem::replace(words, *words + self.word_count(ty))));
        let parts: Vec<_> =
            saved.iter().zip(starts).map(|((name, ty), start)| (ty, name, plus("first_word", start))).collect();
        function(
            &format!("fn save_to_{to}(first_word: u32)"),
            parts.iter().flat_map(|(ty, name, start)| self.store_words(ty, name, to, start)),
        ) + &function(
            &format!("fn restore_from_{from}(first_word: u32)"),
            parts.iter().flat_map(|(ty, name, start)| self.load_words(ty, name, from, start)),
        )
    }

    /// The entry points for hubs, each as its name and what it does for one index.
    fn hub_entries(&mut self, words: usize) -> Vec<(&'static str, String)> {
        let (Some((direction, split_loops)), Some(graph)) = (&self.split_loops, self.kernel.source.graph()) else {
            return Vec::new();
        };
        let has_more = split_loops.len() > 1
            || !split_loops[0].accumulators.is_empty()
            || !ends_with(&self.kernel.body, split_loops[0].item);
        self.settings.insert("hubs_go_on".to_owned(), has_more.into());
        self.settings.insert("spread_loops".to_owned(), split_loops.len());
        self.settings
            .insert("orders_pieces".to_owned(), split_loops.iter().any(|split| split.must_order_self_loop).into());
        let rows = rows(*direction);
        let rows = format!("{}_{rows}", self.graph(graph));
        let numbers: Vec<_> = self.split_loop_entries.iter().map(|point| format!("{}u", point.number)).collect();
        let is_waiting =
            |hub: &str| format!("hub_states_load({hub} * {words}u) == array({})[launch_word(3u)]", numbers.join(", "));
        let for_each_loop = |statements: &dyn Fn(&super::loops::SplitLoopEntry) -> String| -> String {
            self.split_loop_entries
                .iter()
                .map(|point| format!("    if resume_at == {}u {{ {} }}\n", point.number, statements(point)))
                .collect()
        };
        let piece = |word: usize| format!("{rows}_pieces_load({})", plus("4u * index", word));
        let pieces = for_each_loop(&|point| {
            format!("{} = {}; {} = {}; {}", point.cursor, piece(1), point.end, piece(2), point.start.join(" "))
                .trim_end()
                .to_owned()
        });
        let gathers = for_each_loop(&|point| format!("{} = {};", point.cursor, point.end));
        let forget = format!("hub_states_store(index * {words}u, 0u);");
        let mut entries = vec![
            (
                "start_hubs",
                format!("{forget}\nown_role = role_hub;\nown_task = index;\nbody({rows}_hubs_load(3u * index));"),
            ),
            (
                "run_pieces",
                format!(
                    "let own_hub = {};\n\
                     if {} && (launch_word(4u) == 3u || launch_word(4u) == {}) {{\n    \
                         restore_from_hub_states(own_hub * {words}u);\n    \
                         own_role = role_piece;\n    \
                         own_task = index;\n\
                         {pieces}    \
                         body(0u);\n\
                     }}",
                    piece(0),
                    is_waiting("own_hub"),
                    piece(3),
                ),
            ),
            (
                "finish_hubs",
                format!(
                    "if {} {{\n    \
                         restore_from_hub_states(index * {words}u);\n    \
                         {forget}\n    \
                         own_role = role_hub;\n\
                         {gathers}    \
                         body(0u);\n\
                     }}",
                    is_waiting("index")
                ),
            ),
        ];
        entries.truncate(if has_more { 3 } else { 2 });
        entries.push(("run_short_pieces", entries[1].1.clone()));
        entries
    }

    /// The whole shader.
    pub fn shader_text(&mut self) -> ShaderResult<String> {
        self.arrays.extend(RUNTIME_ARRAYS.map(|(name, is_exclusive)| (name.to_owned(), Word::U32, is_exclusive)));
        self.arrays.push(("lowest_key".to_owned(), Word::I32, false));
        let (steps, ()) =
            self.capture(|this| this.declare_kernel_item().and_then(|()| this.block(&this.kernel.body)))?;
        let type_name = |ty: &Type| self.type_name(ty);
        let Printer { text: body, saved: variables, .. } = Printer::print(&steps, 0, &type_name);
        let bags = self.bags.iter().map(|(&id, name)| (name.clone(), self.program.load_collection(id).ty));
        let roles = self
            .split_loops
            .iter()
            .flat_map(|_| ["own_role", "own_task"])
            .map(|name| (name.to_owned(), Type::from(Scalar::U32)));
        let variables: Vec<_> = roles.chain(variables).chain(bags).collect();
        let mut text: String =
            variables.iter().map(|(name, ty)| format!("var<private> {name}: {};\n", self.type_name(ty))).collect();
        if self.split_loops.is_some() {
            text += "\n// A hub waits before its neighbour loop, while pieces of that loop run side by side.\n";
            text.extend(
                ["plain", "hub", "waiting", "piece"]
                    .iter()
                    .enumerate()
                    .map(|(number, role)| format!("const role_{role} = {number}u;\n")),
            );
        }
        text += if text.is_empty() { "" } else { "\n" };
        text += &function("fn body(index: u32)", [body.clone()]);
        let (totals, flags) = (self.reduction_functions()?, self.flags());

        let saved: Vec<_> = [("resume_at".to_owned(), Scalar::U32.into())].into_iter().chain(variables).collect();
        let words: usize = saved.iter().map(|(_, ty)| self.word_count(ty)).sum();
        if words > MAX_SAVED_WORDS {
            return self.refuse(
                self.site,
                &format!("keep more than {MAX_SAVED_WORDS} numbers of its own across an inner loop"),
                "use a Collection in place of the large array",
            );
        }
        let hub_entries = self.hub_entries(words);
        // `main` never gets to the pause points that only hubs and their pieces use.
        let main_pauses = self.pause_points
            > self.split_loop_entries.len() + self.settings.remove("gathering_points").unwrap_or_default();
        self.settings.extend([
            ("saves".to_owned(), if self.pause_points > 0 { words } else { 0 }),
            ("main_pauses".to_owned(), main_pauses.into()),
        ]);
        let mut first = "body(index);".to_owned();
        if let (Some((direction, _)), Some(graph)) = (&self.split_loops, self.kernel.source.graph()) {
            let rows = rows(*direction);
            first = format!("body({}_{rows}_plain_load(index));", self.graph(graph));
        }
        let resume =
            (self.pause_points > 0).then(|| ("resume", format!("restore_from_resumed(index * {words}u);\nbody(0u);")));
        let lowest = self.order_key_of_items().map(|key| {
            (
                "find_lowest",
                format!(
                    "let own_key = {};\nif own_key < lowest_key_load(0u) {{ lowest_key_min(0u, own_key); }}",
                    without_parentheses(&self.bucket(key))
                ),
            )
        });
        // A device that silently ends loops early must be reported, not believed.
        let loops = self.loop_count(&body);
        let cut_short = (loops > 0 || !totals.is_empty())
            .then(|| format!("check_loops({}u);", self.fault(Fault::Plain("CutShort"), self.site)));
        for (name, work) in [("main", first)].into_iter().chain(hub_entries).chain(resume).chain(lowest) {
            let can_pause = self.pause_points > 0
                && name != "find_lowest"
                && (!["main", "run_short_pieces"].contains(&name) || main_pauses);
            let has_totals = !totals.is_empty() && name != "find_lowest";
            let is_counted = self.kernel.source == Source::Collection && name != "resume";
            let steps = (ROUND_LIMIT - 2 * words) / (LANES * (loops + 1));
            let mut lines = vec!["let index = launch_word(1u) + own_id.x;".to_owned()];
            lines.extend(has_totals.then(|| "start_totals();".to_owned()));
            lines.push(format!(
                "if is_running() && index < launch_word(2u){} {{",
                if is_counted { " && index < source_size_load(0u)" } else { "" }
            ));
            let reset_steps = (can_pause || name == "run_short_pieces").then(|| {
                format!("steps_left = {} * i32(launch_word(7u));", if can_pause { steps.max(8) } else { ROUND_LIMIT })
            });
            let pause = can_pause.then(|| "if resume_at != 0u { set_aside(); }".to_owned());
            lines.extend(
                reset_steps
                    .into_iter()
                    .chain([work])
                    .chain(pause)
                    .flat_map(|text| text.lines().map(|line| format!("    {line}")).collect::<Vec<_>>()),
            );
            lines.extend(flags.iter().filter(|_| name != "find_lowest").map(|(_, store)| format!("    {store}")));
            lines.push("}".to_owned());
            lines.extend(has_totals.then(|| "merge_totals(own_lane);".to_owned()));
            lines.extend(
                cut_short.clone().filter(|_| can_pause || has_totals || loops > 2 * self.split_loop_entries.len()),
            );
            let lane = if has_totals { ", @builtin(local_invocation_index) own_lane: u32" } else { "" };
            text += &function(
                &format!(
                    "@compute @workgroup_size({WORKGROUP_SIZE})\n\
                     fn {name}(@builtin(global_invocation_id) own_id: vec3<u32>{lane})"
                ),
                lines,
            );
        }
        text += &totals;
        text.extend(flags.iter().map(|(name, _)| format!("var<private> {name}_raised: bool;\n\n")));
        if self.pause_points > 0 {
            let waits = self.split_loops.as_ref().map(|_| {
                format!("if own_role == role_waiting {{\n    save_to_hub_states(own_task * {words}u);\n    return;\n}}")
            });
            let pauses =
                format!("control_store(0u, launch_word(0u));\nsave_to_paused(control_add(1u, 1u) * {words}u);");
            text += &function("fn set_aside()", waits.into_iter().chain([pauses]));
            text += &self.save_and_restore_functions(&saved, "paused", "resumed");
            text.extend(
                self.split_loops.as_ref().map(|_| self.save_and_restore_functions(&saved, "hub_states", "hub_states")),
            );
        }
        text += &self.value_functions()?;
        Ok(self.with_helpers_and_bindings(&text))
    }

    /// How many loops the body has, counting a helper's once for each call.
    fn loop_count(&self, text: &str) -> usize {
        let helpers = self.helpers_of(text);
        let in_helper = |name: &str| {
            helpers
                .iter()
                .find(|helper| helper.contains(&format!("fn {name}(")))
                .and_then(|helper| helper.split_once('{'))
        };
        let is_comment = |line: &&str| line.trim_start().starts_with("//");
        let counts = text.lines().filter(|line| !is_comment(line)).flat_map(identifiers).map(|word| match word {
            "loop" | "for" | "while" => 1,
            _ if word.contains('_') => in_helper(word).map_or(0, |(_, body)| self.loop_count(body)),
            _ => 0,
        });
        counts.sum()
    }

    fn value_functions(&self) -> ShaderResult<String> {
        if self.value_words(self.arguments.len()) > MOST_VALUES {
            return self.refuse(
                self.site,
                &format!("read more than {MOST_VALUES} numbers from the locals around it"),
                "make the arrays global",
            );
        }
        let mut text = String::new();
        for (position, (name, argument)) in self.arguments.iter().enumerate() {
            if let Argument::Value(Expr { ty: ty @ Type::Scalar(_), .. }) = argument {
                let value = self.read_words(ty, "value_word", &format!("{}u", self.value_words(position)));
                _ = writeln!(
                    text,
                    "fn {name}_value() -> {} {{ return {}; }}",
                    self.type_name(ty),
                    without_parentheses(&value)
                );
            }
        }
        Ok(text)
    }
}
