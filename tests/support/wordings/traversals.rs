//! Ways to visit the edges from `p` to `t`. In the text that they are given, `WEIGHT` stands for the edge's weight.

use super::Writer;

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Push,
    Pull,
    Edges,
}

pub const FORMS: [Form; 4] = [Form::Push, Form::Push, Form::Pull, Form::Edges];

impl Writer {
    /// `body` under `condition`, after a loop's header.
    pub fn filtered(&mut self, condition: &str, body: &str) -> String {
        match self.random.u8(..3) {
            _ if condition.is_empty() => format!("{{\n{body}}}\n"),
            0 => format!("({condition}) {{\n{body}}}\n"),
            1 => format!("if ({condition}) {{\n{body}}}\n"),
            _ => format!("{{\nif (!({condition})) continue;\n{body}}}\n"),
        }
    }

    /// The work for one edge, perhaps moved to a function.
    fn edge_work(&mut self, body: &str, weight: &str) -> String {
        if self.random.u8(..4) > 0 {
            return body.replace("WEIGHT", weight);
        }
        let name = format!("visit{}", self.globals.len());
        let body = body.replace("WEIGHT", "weight");
        self.globals += &format!("void {name}(Point (g) p, Point (g) t, int weight) {{\n{body}}}\n");
        format!("{name}(p, t, {weight});\n")
    }

    /// For the items of `points`, a Collection or all of them, that are `active`.
    pub fn pushing(&mut self, points: &str, active: &str, neighbours: &str, body: &str) -> String {
        let weight = "g.getWeight(p, t)";
        let (failing, work) = (self.failing_test().replace("WEIGHT", weight), self.edge_work(body, weight));
        let mut inner = format!("foreach (t In p.{neighbours}) {}", self.filtered(&failing, &work));
        if inner.contains("changed") && self.random.u8(..4) == 0 {
            let flush = if inner.contains("changed++") { "changed += mine" } else { "if (mine) changed = 1" };
            inner = format!("int mine = 0;\n{}{flush};\n", inner.replace("changed", "mine"));
        }
        format!("foreach (p In {points}) {}", self.filtered(active, &inner))
    }

    /// Runs `body` for each edge whose source is `active`; for every edge if that is empty.
    pub fn traversal(&mut self, form: Form, active: &str, body: &str) -> String {
        if form == Form::Push {
            return self.pushing("g.points", active, "outnbrs", body);
        }
        let weight = if form == Form::Pull { "g.getWeight(p, t)" } else { "e.weight" };
        let mut tests = vec![self.failing_test().replace("WEIGHT", weight), active.to_owned()];
        self.random.shuffle(&mut tests);
        tests.retain(|test| !test.is_empty());
        let (condition, work) = (tests.join(" && "), self.edge_work(body, weight));
        match form {
            Form::Pull => {
                format!("foreach (t In g.points) foreach (p In t.innbrs) {}", self.filtered(&condition, &work))
            }
            _ if self.random.bool() => {
                format!(
                    "foreach (e In g.edges) {{\nPoint (g) p = e.src, (g) t = e.dst;\nif ({}) {{\n{work}}}\n}}\n",
                    or_true(&condition)
                )
            }
            _ => format!("foreach (e In g.edges) {}", self.filtered(&by_ends(&condition), &by_ends(&work))),
        }
    }
}

fn or_true(condition: &str) -> &str {
    if condition.is_empty() { "true" } else { condition }
}

/// The text with `p` and `t` named as the ends of `e`.
fn by_ends(text: &str) -> String {
    let is_separator = |letter: char| !letter.is_alphanumeric() && letter != '_';
    let words = text.split_inclusive(is_separator).map(|piece| match piece.trim_end_matches(is_separator) {
        "p" => format!("e.src{}", &piece[1..]),
        "t" => format!("e.dst{}", &piece[1..]),
        _ => piece.to_owned(),
    });
    words.collect()
}
