//! Small changes to a wording that alter its meaning. Each is of a kind that an optimiser might overlook.
//!
//! One that would make the output depend on the order of iterations is left out of the wordings for which it would.

use super::Writer;
use crate::graphs::TestGraph;

#[derive(Clone, Copy, PartialEq)]
pub enum Mutation {
    CountRounds,
    LimitRounds,
    /// Marks the points that improve, and prints the marks after the loop or on its way out.
    ReadMarks,
    /// Prints the masks and copies with which the program tracks its active points.
    ReadBookkeeping,
    /// Goes on after a round without a change, and remembers whether any round had one.
    OutlastIdleRound,
    /// Lowers a value once the rounds have settled, and goes on.
    Restart,
    /// Leaves out the offers above a limit.
    LimitValues,
    /// Leaves out the points with one particular value.
    ShutOutValue,
    ChangeConstant,
    SecondSource,
    /// Marks and queues no point at the start.
    NoSource,
    FailingDivision,
    NegativeWeights,
    ExtremeWeights,
    /// Sums of weights wrap.
    Overflow,
    /// Only a bound on the rounds ends the loop.
    NegativeCycles,
    /// Prints which of several equally short paths reaches each point.
    RecordParents,
}

impl Mutation {
    pub const ALL: [Self; 17] = [
        Self::CountRounds,
        Self::LimitRounds,
        Self::ReadMarks,
        Self::ReadBookkeeping,
        Self::OutlastIdleRound,
        Self::Restart,
        Self::LimitValues,
        Self::ShutOutValue,
        Self::ChangeConstant,
        Self::SecondSource,
        Self::NoSource,
        Self::FailingDivision,
        Self::NegativeWeights,
        Self::ExtremeWeights,
        Self::Overflow,
        Self::NegativeCycles,
        Self::RecordParents,
    ];
}

const LAST_POINT: &str = "g.points[g.npoints - 1]";

impl Writer {
    pub fn is(&self, mutation: Mutation) -> bool {
        self.mutation == Some(mutation)
    }

    /// Whether only rounds in step give one result, whatever the order of the iterations.
    pub fn needs_rounds_in_step(&self) -> bool {
        self.is(Mutation::Overflow) || self.is(Mutation::NegativeCycles) || self.is(Mutation::RecordParents)
    }

    /// One of the ways to compare two points. A wording that is no mutant always has the `usual` one.
    pub fn comparison(&mut self, usual: &'static str) -> &'static str {
        if self.mutation.is_some() { self.pick([usual, usual, "<", ">", "<=", ">=", "!="]) } else { usual }
    }

    /// A test that holds for every edge, but fails on one of weight 0.
    pub fn failing_test(&self) -> &'static str {
        if self.is(Mutation::FailingDivision) { "1000 / WEIGHT > 0" } else { "" }
    }

    /// What else happens when `t` improves.
    pub fn extra_mark(&mut self) -> &'static str {
        if !self.is(Mutation::ReadMarks) {
            return "";
        }
        if !self.properties.contains("touched") {
            self.property("touched", "bool");
            self.epilogue += "for (int j = 0; j < g.npoints; j++) printf(\"%d\", g.points[j].touched);\n";
        }
        "t.touched = true;\n"
    }

    /// Moves the printing of the marks into the loop, sometimes.
    pub fn on_the_way_out(&mut self) -> String {
        if self.is(Mutation::ReadMarks) && self.random.bool() {
            std::mem::take(&mut self.epilogue)
        } else {
            String::new()
        }
    }

    /// A property with which the program tracks its active points.
    pub fn bookkeeping(&mut self, name: &str, ty: &str) {
        self.property(name, ty);
        if self.is(Mutation::ReadBookkeeping) && self.random.bool() {
            self.epilogue +=
                &format!("for (int i = 0; i < g.npoints; i++) printf(\"%g \", (double)g.points[i].{name});\n");
        }
    }

    pub fn second_source(&mut self) -> String {
        let value = self.random.u8(1..6);
        if self.is(Mutation::SecondSource) { format!("{} = {value};\n", self.value(LAST_POINT)) } else { String::new() }
    }

    pub fn mutated_loop(&mut self, round: &str, in_step: bool) -> Option<String> {
        Some(match self.mutation? {
            Mutation::LimitRounds | Mutation::NegativeCycles if in_step => {
                let bound = self.pick(["2", "3", "4", "5", "6", "8", "12", "g.npoints"]);
                match self.random.u8(..4) {
                    0 => format!("do {{\n{round}}} while (changed && level < {bound});\n"),
                    1 => format!("for (int i = 1; i <= {bound}; i++) {{\n{round}if (!changed) break;\n}}\n"),
                    2 => format!("for (int left = {bound}; left-- > 0;) {{\n{round}}}\n"),
                    _ => {
                        format!("for (int i = 0;; i++) {{\nif (i == {bound}) break;\n{round}if (!changed) break;\n}}\n")
                    }
                }
            }
            Mutation::OutlastIdleRound => {
                self.epilogue += "printf(\"any %d\\n\", any);\n";
                let rest = "if (changed) {\nany = 1;\nidle = 0;\n} else if (++idle == 2) break;\n";
                format!("int any = 0, idle = 0;\nwhile (1) {{\n{round}{rest}}}\n")
            }
            Mutation::Restart => {
                let rest = format!(
                    "if (changed) continue;\nif (is_second) break;\nis_second = true;\n{} = 0;\n",
                    self.value(LAST_POINT)
                );
                format!("bool is_second = false;\nwhile (1) {{\n{round}{rest}}}\n")
            }
            _ => return None,
        })
    }

    pub fn mutated(&mut self, mut graph: TestGraph) -> TestGraph {
        if self.is(Mutation::NegativeWeights) || self.is(Mutation::Overflow) {
            // Without cycles, none is negative.
            graph.directed = true;
            graph.edges.retain(|edge| edge.0 != edge.1);
            let (factor, offset) =
                if self.is(Mutation::Overflow) { (1 << self.random.u8(19..24), 0) } else { (1, -100) };
            graph
                .edges
                .iter_mut()
                .for_each(|edge| *edge = (edge.0.min(edge.1), edge.0.max(edge.1), edge.2 * factor + offset));
        } else if self.is(Mutation::RecordParents) {
            graph.edges.iter_mut().for_each(|edge| edge.2 %= 3);
        }
        for _ in 0..2 {
            let edge = self.random.usize(..graph.edges.len().max(1));
            let weight = match self.mutation {
                Some(Mutation::FailingDivision) => 0,
                Some(Mutation::NegativeCycles) => -300,
                Some(Mutation::ExtremeWeights) => self.pick([0, 1 << 22]),
                _ => continue,
            };
            graph.edges.get_mut(edge).into_iter().for_each(|edge| edge.2 = weight);
        }
        graph
    }
}
