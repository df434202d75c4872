//! The shared variables that a kernel only reduces into, or only sets. Each invocation keeps a share, and hands it on at its end.
//!
//! A wide total needs no atomics. Each workgroup leaves its share in `control`, and the entry point `fold_totals` combines those.

use super::entries::function;
use super::expressions::Cell;
use super::steps::{Step, without_parentheses};
use super::{Fault, Shader, ShaderResult, scalars};
use crate::ir::*;
use falcon_abi::shader::{WORKGROUP_SIZE, control};

struct Total {
    name: String,
    scalar: Scalar,
    operator: Binary,
}

impl Total {
    fn share(&self) -> String {
        format!("{}_share", self.name)
    }

    fn identity(&self) -> String {
        scalars::constant(self.scalar, arithmetic::identity(self.operator, self.scalar).unwrap_or_default())
    }

    /// The statement that combines `other` into the share.
    fn absorb(&self, other: &str) -> String {
        let combined = scalars::binary(self.operator, self.scalar, &self.share(), other, None);
        format!("{} = {};", self.share(), without_parentheses(&combined))
    }

    /// Whether one atomic instruction updates it, which is cheaper than a barrier.
    fn is_simple(&self) -> bool {
        self.scalar.bytes() == 4 && !self.scalar.is_float() && self.operator != Binary::Mul
    }
}

/// After it, lane 0 has the shares of its whole workgroup.
fn merge_lanes(totals: &[&Total]) -> String {
    let stores =
        String::from_iter(totals.iter().map(|total| format!("{}_shares[own_lane] = {}; ", total.name, total.share())));
    let sums =
        String::from_iter(totals.iter().map(|total| total.absorb(&format!("{}_shares[other_lane]", total.name)) + " "));
    let body = format!(
        "for (var own_span = {WORKGROUP_SIZE}u; own_span > 1u; own_span /= 8u) {{\n    \
             {stores}workgroupBarrier();\n    \
             for (var other_lane = own_lane + own_span / 8u; own_lane < own_span / 8u && other_lane < own_span; other_lane += own_span / 8u) {{ {sums}}}\n    \
             workgroupBarrier();\n\
         }}"
    );
    let shares = totals.iter().map(|total| {
        format!("var<workgroup> {}_shares: array<{}, {WORKGROUP_SIZE}>;\n", total.name, scalars::name(total.scalar))
    });
    String::from_iter(shares) + &function("fn merge_lanes(own_lane: u32)", [body])
}

impl Shader<'_> {
    fn update_total(&mut self, total: &Total) -> ShaderResult<Vec<Step>> {
        let Total { name, scalar, operator } = total;
        let cell = Cell {
            array: name.clone(),
            index: "0u".to_owned(),
            scalar: *scalar,
            word: scalars::word_scalar(scalars::word(*scalar)),
        };
        let update = |this: &mut Self| {
            this.atomic_update(cell, &Change::Combine(*operator), None, (total.share(), *scalar), this.site)
        };
        Ok(self.capture(update)?.0)
    }

    /// One atomic for each lane that has a share, or for each subgroup if the device has those.
    fn merge_simple(&mut self, total: &Total) -> ShaderResult<Vec<Step>> {
        let (share, mut steps) = (total.share(), Vec::new());
        let mut test = format!("{share} != {}", total.identity());
        if matches!(total.operator, Binary::Add | Binary::Min | Binary::Max) {
            let function = format!("lanes_{:?}_{}", total.operator, scalars::suffix(total.scalar)).to_lowercase();
            steps.push(Step::Line(format!("{share} = {function}({share});")));
            self.settings.insert(function, 1);
            test = format!("is_first_lane() && {test}");
        }
        steps.push(Step::If(test, self.update_total(total)?, Vec::new()));
        Ok(steps)
    }

    /// A workgroup's slot is a word that says whether it is in use, and then the shares.
    fn wide_functions(&mut self, wide: &[&Total]) -> ShaderResult<String> {
        let words = 1 + 2 * wide.len();
        self.settings.insert("share_words".to_owned(), words);
        let slots = || wide.iter().zip((1..).step_by(2).map(|word| format!("own_slot + {word}u")));
        let loads =
            slots().map(|(total, start)| total.absorb(&self.read_words(&total.scalar.into(), "control_load", &start)));
        // The next kernel's slots may have another size, so no word is left behind.
        let clears = (0..words).map(|word| format!("control_store(own_slot + {word}u, 0u);"));
        let take = format!("if control_load(own_slot) != 0u {{ {} }}", Vec::from_iter(loads.chain(clears)).join(" "));
        let slot = format!("let own_slot = control_length() / 2u + {words}u * own_group;");
        let stores = slots()
            .flat_map(|(total, start)| self.store_words(&total.scalar.into(), &total.share(), "control", &start));
        let count = control::SHARES;
        let leaving = [slot.clone(), "take_shares(own_group);".to_owned(), "control_store(own_slot, 1u);".to_owned()];
        let leaving = Vec::from_iter(
            leaving.into_iter().chain(stores).chain([format!("control_max({count}u, own_group + 1u);")]),
        );

        let mut updates = vec![Step::Line(format!("control_store({count}u, 0u);"))];
        for total in wide {
            updates.extend(self.update_total(total)?);
        }
        let folding = [
            "start_totals();".to_owned(),
            format!("let own_end = select(0u, control_load({count}u), is_running());"),
            format!(
                "for (var own_group = own_lane; own_group < own_end; own_group += {WORKGROUP_SIZE}u) {{ take_shares(own_group); }}"
            ),
            "merge_lanes(own_lane);".to_owned(),
            self.printed(
                vec![Step::If("own_lane == 0u && own_end > 0u".to_owned(), updates, Vec::new())],
                "resume_at",
            )?
            .0,
            format!("check_loops({}u);", self.fault(Fault::Plain("CutShort"), self.site)),
        ];
        let head = format!(
            "@compute @workgroup_size({WORKGROUP_SIZE})\nfn fold_totals(@builtin(local_invocation_index) own_lane: u32)"
        );
        Ok(function("fn take_shares(own_group: u32)", [slot, take])
            + &function("fn leave_shares(own_group: u32)", leaving)
            + &function(&head, folding))
    }

    /// Their declarations, `start_totals` and `merge_totals`. Empty if there are none.
    pub fn totals(&mut self) -> ShaderResult<String> {
        self.may_pause = false;
        let totals = self.effects.columns().into_iter().filter_map(|column| {
            let operator = self.total_operator(column)?;
            Some(Total { name: self.column(column), scalar: self.program.columns[column].scalar, operator })
        });
        let totals = Vec::from_iter(totals);
        if totals.is_empty() {
            return Ok(String::new());
        }
        let mut text =
            self.private_variables(&Vec::from_iter(totals.iter().map(|total| (total.share(), total.scalar.into()))));
        let starts =
            totals.iter().map(|total| format!("{} = {};", total.share(), without_parentheses(&total.identity())));
        text += &format!("\n{}", function("fn start_totals()", starts));

        let (simple, others): (Vec<_>, Vec<_>) = totals.iter().partition(|total| total.is_simple());
        let (wide, narrow): (Vec<&Total>, Vec<_>) = others.iter().partition(|total| scalars::is_wide(total.scalar));
        let (mut merging, mut by_first_lane) = (Vec::new(), Vec::new());
        for total in simple {
            merging.extend(self.merge_simple(total)?);
        }
        for total in narrow {
            by_first_lane.extend(self.update_total(total)?);
        }
        if !wide.is_empty() {
            by_first_lane.push(Step::Line("leave_shares(own_group);".to_owned()));
            text += &self.wide_functions(&wide)?;
        }
        if !others.is_empty() {
            merging.push(Step::Line("merge_lanes(own_lane);".to_owned()));
            merging.push(Step::If("own_lane == 0u && is_running()".to_owned(), by_first_lane, Vec::new()));
            text += &merge_lanes(&others);
        }
        Ok(text + &function("fn merge_totals(own_lane: u32, own_group: u32)", [self.printed(merging, "resume_at")?.0]))
    }

    /// Each flag's name, and the statement that stores it. Reading first keeps that cheap.
    pub fn flags(&mut self) -> Vec<(String, String)> {
        let flags: Vec<_> =
            self.effects.columns().into_iter().filter_map(|column| Some((column, self.flag_value(column)?))).collect();
        let statements = flags.into_iter().map(|(column, value)| {
            let (name, scalar) = (self.column(column), self.program.columns[column].scalar);
            let word = scalars::reinterpret(
                scalar,
                scalars::word_scalar(scalars::word(scalar)),
                &scalars::constant(scalar, value),
            );
            (
                name.clone(),
                format!("if {name}_raised && any({name}_load(0u) != {word}) {{ {name}_store(0u, {word}); }}"),
            )
        });
        statements.collect()
    }
}
