//! Compiles a serial loop to a *controller*: a shader of one invocation that runs the loop up to its next launch, and pauses.
//!
//! The host queues the controller in turn with the kernels that it expects, whose dispatches are indirect. If the queued
//! kernel is the one that the loop has come to, the controller gives it its workgroups and values. If not, that kernel gets
//! none. So any queue is right, and the host learns of the rounds only when the queue is used up.

use super::entries::function;
use super::layout::times;
use super::steps::Step;
use super::{Argument, Compiled, Fault, Shader, ShaderResult};
use crate::analysis::SteeredLoop;
use crate::ir::build::size;
use crate::ir::*;
use falcon_abi::shader::{FIXED_VALUES, WORKGROUP_SIZE, control, steering};

pub struct Controller<'p> {
    steered: &'p SteeredLoop,
    /// The shader of each of its kernels.
    shaders: Vec<&'p Compiled>,
    /// For each assignment or swap of Collections, what it does with word `own_word` of their items.
    moves: Vec<String>,
}

pub fn compile_controller(program: &Program, steered: &SteeredLoop, shaders: Vec<&Compiled>) -> ShaderResult<Compiled> {
    let mut shader = Shader::new(program, &steered.frame, steered.site);
    shader.controller = Some(Controller { steered, shaders, moves: Vec::new() });
    let text = shader.controller_text(steered)?;
    Ok(Compiled { text, arguments: shader.arguments, faults: shader.faults })
}

impl<'p> Shader<'p> {
    fn steering(&mut self) -> &mut Controller<'p> {
        self.controller.as_mut().expect("this is a controller")
    }

    pub fn is_left_to_host(&self, expr: &Expr) -> bool {
        self.controller.as_ref().is_some_and(|controller| controller.steered.is_left_to_host(expr))
    }

    /// Has the kernel of `site` run over `count` items. Without a count, the host has planned its dispatches.
    fn launch(
        &mut self,
        site: usize,
        count: Option<String>,
        give_values: impl FnOnce(&mut Self) -> ShaderResult<()>,
    ) -> ShaderResult<()> {
        let label = self.label();
        let range = count.map(|count| {
            [("first", "0u".to_owned()), ("count", count)]
                .map(|(name, value)| self.declare(name, Scalar::U32, value, true))
        });
        let (steps, ()) = self.capture(|this| {
            range.iter().for_each(|[first, count]| this.break_if(format!("{first} >= {count}"), label));
            this.pause_point(None, &format!("!is_queued({site}u)"));
            this.line(match &range {
                Some([first, count]) => format!("{first} = launch_queued({site}u, {first}, {count});"),
                None => format!("_ = launch_queued({site}u, 0u, 0xffffffffu);"),
            });
            give_values(this)?;
            this.pause_point(None, "has_launched");
            Ok(())
        })?;
        self.out.extend(if range.is_some() { vec![Step::Loop(label, steps)] } else { steps });
        Ok(())
    }

    fn launch_kernel(&mut self, kernel: &ForEach, site: Site) -> ShaderResult<()> {
        let number =
            self.steering().steered.kernels.iter().position(|&item| item == kernel.item).expect("it is in the loop");
        let count = match (kernel.source, &kernel.arguments[..]) {
            (Source::Collection, [items, _]) => Some(self.expr(&size(items).cast(Scalar::U32))?),
            (Source::Range, [first, end]) => {
                let length = end.clone().combine(Binary::Max, first.clone()).combine(Binary::Sub, first.clone());
                let length = self
                    .expr(&length.cast(Scalar::U32))
                    .map(|text| self.declare("length", Scalar::U32, text, false))?;
                let fault = self.fault(Fault::Message(falcon_abi::shader::TOO_MANY_ITERATIONS.to_owned()), site);
                self.line(format!("if i32({length}) < 0 {{ raise_fault({fault}u, vec2<u32>(), 0u); return; }}"));
                Some(length)
            }
            _ => None,
        };
        let shader = self.steering().shaders[number];
        self.launch(number, count, |this| {
            let mut word = FIXED_VALUES;
            for (name, argument) in &shader.arguments {
                let Argument::Value(value) = argument else { continue };
                let name = this.expr(value).map(|text| this.declare(name, value.ty.clone(), text, false))?;
                this.store_words(&value.ty, &name, "steering_words", &format!("{word}u"))
                    .into_iter()
                    .for_each(|store| this.line(store));
                word += this.word_count(&value.ty);
            }
            Ok(())
        })
    }

    /// Each Collection keeps its array, so the items move. The last site does that for a long one.
    fn move_items(&mut self, [target, source]: [&Expr; 2], is_swap: bool) -> ShaderResult<()> {
        let (width, [target, source]) =
            (self.word_count(target.ty.item()), [self.handle(target)?.name, self.handle(source)?.name]);
        let [theirs, ours] =
            [&source, &target].map(|name| self.declare("size", Scalar::U32, format!("{name}_size_load(0u)"), false));
        let longer = if is_swap { format!("max({theirs}, {ours})") } else { theirs.clone() };
        let words = self.declare("words", Scalar::U32, times(&longer, width), false);
        let mut moving = format!("let own_item = {source}_items_load(own_word); ");
        moving.extend(is_swap.then(|| format!("{source}_items_store(own_word, {target}_items_load(own_word)); ")));
        moving += &format!("{target}_items_store(own_word, own_item);");

        let written = Vec::from_iter([(target, theirs)].into_iter().chain(is_swap.then_some((source, ours))));
        let checks = written
            .iter()
            .map(|(name, _)| format!("if {words} > {name}_items_length() {{ ask_for_room({name}_items_number); }}"));
        self.pause_point(Some(Vec::from_iter(checks).join(" ")), "is_stalled");
        written.iter().for_each(|(name, size)| self.line(format!("{name}_size_store(0u, {size});")));
        let controller = self.steering();
        let (number, site) = (controller.moves.len(), controller.shaders.len());
        controller.moves.push(moving);
        self.when(format!("(!note_move({number}u, {words}))"), |this| {
            this.launch(site, Some(words), |this| {
                this.line(format!("steering_words_store({FIXED_VALUES}u, {number}u);"));
                Ok(())
            })
        })
    }

    /// Writes the statement if a controller does that in its own way.
    pub fn steer(&mut self, statement: &Statement) -> ShaderResult<bool> {
        match (statement.as_kernel(), statement.as_action()) {
            (Some(kernel), _) => self.launch_kernel(kernel, statement.site)?,
            (_, Some((Action::Graph(_, GraphAction::Prepare(_)), _))) => {}
            (_, Some((Action::Collection(CollectionAction::Clear), [cleared]))) => {
                let name = self.handle(cleared)?.name;
                self.line(format!("{name}_size_store(0u, 0u);"));
            }
            (_, Some((Action::Collection(action), [target, source]))) => {
                self.move_items([target, source], action == CollectionAction::Swap)?
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The loop, between taking its locals from the host and leaving them as its results.
    fn controller_body(&mut self, steered: &SteeredLoop, mut word: usize) -> ShaderResult<usize> {
        for &local in &steered.locals {
            let value = self.host_value(&self.program.locals[local].name, self.program.load_local(local));
            self.declare_local(local, value);
        }
        self.block(&self.kernel.body)?;
        for local in &steered.locals {
            let ty = &self.program.locals[*local].ty;
            self.store_words(ty, &self.locals[local], "steering_state", &format!("{word}u"))
                .into_iter()
                .for_each(|store| self.line(store));
            word += self.word_count(ty);
        }
        self.line(format!("steering_state_store({}u, 1u);", steering::HAS_ENDED));
        Ok(word)
    }

    /// `move_word`, and the entry point for long moves.
    fn move_functions(&mut self) -> String {
        let cases = self
            .steering()
            .moves
            .iter()
            .enumerate()
            .map(|(number, moving)| format!("if own_move == {number}u {{ {moving} }}"));
        let work = [
            "let own_word = value_words[0].x + own_id.x;",
            "if is_running() && own_word < value_words[0].y { move_word(value_word(0u), own_word); }",
        ];
        let head = format!(
            "@compute @workgroup_size({WORKGROUP_SIZE})\nfn move_items(@builtin(global_invocation_id) own_id: vec3<u32>)"
        );
        function("fn move_word(own_move: u32, own_word: u32)", cases) + &function(&head, work.map(str::to_owned))
    }

    fn controller_text(&mut self, steered: &SteeredLoop) -> ShaderResult<String> {
        let sites = steered.kernels.len() + 1;
        let (steps, start) =
            self.capture(|this| this.controller_body(steered, steering::TALLIES + steering::TALLY_WORDS * sites))?;
        let (body, variables) = self.printed(steps, "resume_at")?;
        let saved = Vec::from_iter([("resume_at".to_owned(), Scalar::U32.into())].into_iter().chain(variables));
        let words: usize = saved.iter().map(|(_, ty)| self.word_count(ty)).sum();
        self.settings.extend([("sites".to_owned(), sites), ("state_words".to_owned(), start + words)]);

        let (allowance, has_moves) =
            (Self::allowance(self.loop_count(&body), words), !self.steering().moves.is_empty());
        let mut lines = Vec::from_iter(has_moves.then(|| "if own_lane == 0u { noted_count = 0u; }".to_owned()));
        lines.push(format!(
            "if own_lane == 0u && is_running() && steering_state_load({}u) == 0u {{\n    \
                 steps_left = {allowance};\n    \
                 restore_from_steering_state({start}u);\n    \
                 body();\n    \
                 save_to_steering_state({start}u);\n    \
                 if is_stalled {{ control_store({}u, launch_word(0u)); control_store({}u, 1u); }}\n\
             }}",
            steering::HAS_ENDED,
            control::HALTED_BY,
            control::PAUSED
        ));
        let moving = "workgroupBarrier();\n\
            for (var own_note = 0u; own_note < noted_count; own_note++) {\n    \
                let own_move = noted_moves[own_note];\n    \
                for (var own_word = own_lane; own_word < own_move.y; own_word += controller_lanes) { move_word(own_move.x, own_word); }\n\
            }";
        lines.extend(has_moves.then(|| moving.to_owned()));
        lines.push(format!("check_loops({}u);", self.fault(Fault::Plain("CutShort"), self.site)));

        let lanes = if has_moves { "controller_lanes" } else { "1" };
        let mut text = self.private_variables(&saved[1..]) + "\n" + &function("fn body()", [body]);
        text += &function(
            &format!("@compute @workgroup_size({lanes})\nfn main(@builtin(local_invocation_index) own_lane: u32)"),
            lines,
        );
        text.extend(has_moves.then(|| self.move_functions()));
        text += &self.save_and_restore_functions(&saved, "steering_state", "steering_state");
        text += &self.value_functions()?;
        Ok(self.with_helpers_and_bindings(&text, "the serial loop around the parallel one"))
    }
}
