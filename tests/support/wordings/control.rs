//! Ways to repeat a round until there is nothing left to do.

use super::Writer;
use super::mutations::Mutation;

impl Writer {
    /// The statement that asks for another round: a flag, or a count that is only compared with 0.
    pub fn raise(&mut self) -> &'static str {
        self.pick(["changed = 1;\n", "changed = 1;\n", "changed = 1;\n", "changed++;\n"])
    }

    /// Repeats `round` while it raises `changed`. `level` counts the rounds. They are `in_step` if each reads only what
    /// the one before it has left, so that their number does not depend on the order of iterations.
    pub fn until_unchanged(&mut self, round: &str, in_step: bool) -> String {
        let round = format!("changed = 0;\n{round}{}", self.after_each_round(in_step));
        if let Some(mutated) = self.mutated_loop(&round, in_step) {
            return mutated;
        }
        let at_exit = self.on_the_way_out();
        match self.random.u8(..if at_exit.is_empty() { 6 } else { 2 }) {
            0 => format!("while (1) {{\n{round}if (!changed) {{\n{at_exit}break;\n}}\n}}\n"),
            // The bound cannot bind.
            1 => format!(
                "for (int i = 0; i <= g.npoints; i++) {{\n{round}if (changed == 0) {{\n{at_exit}break;\n}}\n}}\n"
            ),
            2 => format!("do {{\n{round}}} while (changed);\n"),
            3 => format!("changed = 1;\nwhile (changed > 0) {{\n{round}}}\n"),
            4 => format!("for (bool again = true; again; again = changed != 0) {{\n{round}}}\n"),
            _ => {
                self.globals += &format!("int sweep() {{\n{round}return changed;\n}}\n");
                "while (sweep()) {}\n".to_owned()
            }
        }
    }

    /// Repeats `round`, which reads the Collection `current` and fills `next`, until that stays empty.
    pub fn until_empty(&mut self, round: &str, in_step: bool) -> String {
        let advance = self.pick(["swap(current, next);\nnext.clear();\n", "current = next;\nnext.clear();\n"]);
        let round = format!("{round}{advance}{}", self.after_each_round(in_step));
        let limit = if in_step && self.is(Mutation::LimitRounds) { " && level < 3" } else { "" };
        match self.random.u8(..3) {
            0 => format!("while (!current.empty(){limit}) {{\n{round}}}\n"),
            1 => format!("do {{\n{round}}} while (current.size > 0{limit});\n"),
            _ => format!("for (;;) {{\n{round}if (!(current.size{limit})) break;\n}}\n"),
        }
    }

    fn after_each_round(&mut self, in_step: bool) -> &'static str {
        if in_step && self.is(Mutation::CountRounds) {
            self.epilogue += "printf(\"%d rounds\\n\", level);\n";
        }
        if in_step { "level++;\n" } else { "" }
    }
}
