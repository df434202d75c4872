//! The functions around a kernel's body: its entry points, and saving and restoring a paused invocation.
//!
//! `main` runs one item for each invocation, and `resume` continues those that paused. A hub goes through `start_hubs`,
//! `run_pieces` and `finish_hubs`. `find_lowest` finds the next bucket of an ordered worklist.

use super::layout::{plus, times};
use super::loops::rows;
use super::steps::{Printer, Step, flatten_chains, without_parentheses};
use super::{Argument, Fault, Shader, ShaderResult, scalars};
use crate::ir::*;
use falcon_abi::shader::{MOST_VALUES, WORKGROUP_SIZE};
use std::fmt::Write;

/// The most words that an invocation can save.
const MAX_SAVED_WORDS: usize = 4096;

/// The rounds of all loops that the lanes of one SIMD group of Mesa's software adapter may make together.
const ROUND_LIMIT: usize = 45_000;
const LANES: usize = 8;

/// WGSL allows 127.
const MOST_NESTED_BRACES: usize = 120;

/// The text of a WGSL function.
pub fn function(head: &str, lines: impl IntoIterator<Item = String>) -> String {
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
            // It is the first value, which a rank replaces by the start of its own share. The cast keeps it apart from
            // other uses of the same expression.
            let start = ExprKind::Apply(Op::Cast, vec![kernel.arguments[0].clone()]);
            let first = self.host_value("first", Expr { kind: start, ..kernel.arguments[0].clone() });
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

    /// `save_to_ARRAY` and `restore_from_ARRAY`.
    pub fn save_and_restore_functions(&self, saved: &[(String, Type)], to: &str, from: &str) -> String {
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

    /// The text of a function's body, and its variables that are live across a pause.
    pub fn printed(&mut self, mut steps: Vec<Step>, resume_at: &str) -> ShaderResult<(String, Vec<(String, Type)>)> {
        let (mut chains, type_name) = (self.labels.., |ty: &Type| self.type_name(ty));
        flatten_chains(&mut steps, &mut || format!("is_open_{}", chains.next().unwrap_or_default()), &type_name);
        let Printer { text, saved, deepest, .. } = Printer::print(&steps, resume_at, &type_name);
        if deepest > MOST_NESTED_BRACES {
            return self.refuse(
                self.site,
                "nest its statements so deeply",
                "move the inner ones into a function of numbers",
            );
        }
        let nesting = self.settings.entry("nesting".to_owned()).or_default();
        (self.labels, *nesting) = (chains.start, deepest.max(*nesting));
        Ok((text, saved))
    }

    /// The steps after which an invocation pauses, if it has this many `loops` and `saved` words.
    pub fn allowance(loops: usize, saved: usize) -> usize {
        ((ROUND_LIMIT - 2 * saved) / (LANES * (loops + 1))).max(8)
    }

    pub fn private_variables(&self, variables: &[(String, Type)]) -> String {
        variables.iter().map(|(name, ty)| format!("var<private> {name}: {};\n", self.type_name(ty))).collect()
    }

    /// The whole shader.
    pub fn shader_text(&mut self) -> ShaderResult<String> {
        let (steps, ()) =
            self.capture(|this| this.declare_kernel_item().and_then(|()| this.block(&this.kernel.body)))?;
        let (body, mut variables) = self.printed(steps, "resume_at")?;
        variables.append(&mut self.functions.saved);
        self.settings.insert("centre".to_owned(), self.centre_setting());
        let bags = self.bags.iter().map(|(&id, name)| (name.clone(), self.program.load_collection(id).ty));
        let roles = self
            .split_loops
            .iter()
            .flat_map(|_| ["own_role", "own_task"])
            .map(|name| (name.to_owned(), Type::from(Scalar::U32)));
        let variables: Vec<_> = roles.chain(variables).chain(bags).collect();
        let mut text = self.private_variables(&variables);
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
        text += &self.functions.text;
        let (totals, flags) = (self.totals()?, self.flags());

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
            let mut lines = vec![
                "let index = launch_word(1u) + own_id.x".to_owned()
                    + if name == "main" { " + value_words[0].x;" } else { ";" },
            ];
            lines.extend(has_totals.then(|| "start_totals();".to_owned()));
            lines.push(format!(
                "if is_running() && index < {}{} {{",
                if name == "main" {
                    "min(value_words[0].x + launch_word(2u), value_words[0].y)"
                } else {
                    "launch_word(2u)"
                },
                if is_counted { " && index < source_size_load(0u)" } else { "" }
            ));
            let reset_steps = (can_pause || name == "run_short_pieces").then(|| {
                format!(
                    "steps_left = {} * i32(launch_word(7u));",
                    if can_pause { Self::allowance(loops, words) } else { ROUND_LIMIT }
                )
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
            lines.extend(has_totals.then(|| format!("merge_totals(own_lane, own_id.x / {WORKGROUP_SIZE}u);")));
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
        Ok(self.with_helpers_and_bindings(&text, "the parallel loop"))
    }

    /// For the runtime: 0 unless the kernel can run for some points at a time. For a Collection, one more than the word of an
    /// item that holds its point.
    fn centre_setting(&self) -> usize {
        let word = |field| match (&self.program.locals[self.kernel.item].ty, field) {
            (Type::Struct(id), Some(field)) => self.field_start(*id, field),
            _ => 0,
        };
        self.footprint.centre.map_or(0, |field| 1 + word(field))
    }

    pub fn value_functions(&self) -> ShaderResult<String> {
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
