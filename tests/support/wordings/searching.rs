//! Breadth-first search, one level in each round.

use super::mutations::Mutation;
use super::traversals::{FORMS, Form};
use super::{Body, Writer};

impl Writer {
    pub fn search_by_levels(&mut self) -> Body {
        let ty = self.pick(["int", "int", "int", "long"]);
        self.declare_value(ty);
        let (own, unreached) = (self.value("p"), self.pick(["INVALID", "INT_MAX", "-1"]));
        let start = format!("foreach (p In g.points) {own} = p == 0 ? 0 : {unreached};\n{}", self.second_source());
        let rounds = match self.random.u8(..4) {
            // It visits each edge several times, so it is no wording that must keep up with the library.
            0 if self.mutation.is_some() => self.by_all_reached(unreached),
            0 | 1 => self.by_level_key(unreached),
            2 => self.by_masks(unreached),
            _ => self.by_queues(unreached),
        };
        let visited = if self.properties.contains("visited") { "g.points[0].visited = 1;\n" } else { "" };
        Body { code: format!("{start}{visited}{rounds}"), shown: format!("{own} == {unreached} ? -1 : {own}") }
    }

    fn next_level(&self) -> &'static str {
        if self.is(Mutation::ChangeConstant) { "level + 2" } else { "level + 1" }
    }

    /// `active`, and what a mutation asks of the source besides.
    fn and_mutated(&self, active: &str) -> String {
        match self.mutation {
            Some(Mutation::LimitValues) => format!("{active} && level < 2"),
            Some(Mutation::ShutOutValue) => format!("{active} && p != 3"),
            _ => active.to_owned(),
        }
    }

    /// Gives `t` its level and runs `on_found`, unless it has been found before.
    fn discover(&mut self, unreached: &str, on_found: &str) -> String {
        let (place, next) = (self.value("t"), self.next_level());
        let on_found = format!("{on_found}{}{}", self.extra_mark(), self.parent());
        // A mark knows nothing of a value that a mutation stores, and a point would be active while it changes.
        let can_mark = !self.is(Mutation::SecondSource) && !self.is(Mutation::Restart);
        match self.random.u8(..6) {
            0 if unreached != "-1" => format!("if ({place} > {next}) {{\n{place} = {next};\n{on_found}}}\n"),
            1 if unreached != "-1" => format!("if (MIN({place}, {next}) > {next}) {{\n{on_found}}}\n"),
            2 => format!("if (CAS({place}, {unreached}, {next}) == {unreached}) {{\n{on_found}}}\n"),
            choice @ (3 | 4) if can_mark => {
                self.property("visited", "int");
                let claim = if choice == 3 { "single (t.visited) {" } else { "if (!t.visited) {\nt.visited = 1;" };
                format!("{claim}\n{place} = {next};\n{on_found}}}\n")
            }
            _ => format!("if ({place} == {unreached}) {{\n{place} = {next};\n{on_found}}}\n"),
        }
    }

    /// Sometimes records a parent. Any point of the level before will do, so that is all that is checked.
    fn parent(&mut self) -> &'static str {
        if self.mutation.is_some() || self.random.u8(..4) > 0 {
            return "";
        }
        self.property("parent", "Point");
        let (own, of_parent) = (self.value("p"), self.value("p.parent"));
        self.epilogue +=
            &format!("foreach (p In g.points) ({own} > 0 && {own} < g.npoints) assert({of_parent} + 1 == {own});\n");
        "t.parent = p;\n"
    }

    /// One round from the `active` points.
    fn expand(&mut self, active: &str, unreached: &str, on_found: &str) -> String {
        let (active, form) = (self.and_mutated(active), self.pick(FORMS));
        if form != Form::Pull || !self.failing_test().is_empty() || self.random.bool() {
            let body = self.discover(unreached, on_found);
            return self.traversal(form, &active, &body);
        }
        let (place, next) = (self.value("t"), self.next_level());
        let found = format!("{place} = {next};\n{on_found}{}{}break;\n", self.extra_mark(), self.parent());
        let search = format!("foreach (p In t.innbrs) {}", self.filtered(&active, &found));
        format!("foreach (t In g.points) {}", self.filtered(&format!("{place} == {unreached}"), &search))
    }

    fn by_level_key(&mut self, unreached: &str) -> String {
        let raise = self.raise();
        let round = self.expand(&format!("{} == level", self.value("p")), unreached, raise);
        self.until_unchanged(&round, true)
    }

    /// Every point that has been reached marks its neighbours, in every round.
    fn by_all_reached(&mut self, unreached: &str) -> String {
        self.bookkeeping("found", "bool");
        let (active, form) = (self.and_mutated(&format!("{} != {unreached}", self.value("p"))), self.pick(FORMS));
        let marking = format!("if ({} == {unreached}) t.found = true;\n", self.value("t"));
        let (own, next, raise) = (self.value("p"), self.next_level(), self.raise());
        let taking = format!("foreach (p In g.points) (p.found) {{\np.found = false;\n{own} = {next};\n{raise}}}\n");
        let round = self.traversal(form, &active, &marking);
        self.until_unchanged(&(round + &taking), true)
    }

    fn by_masks(&mut self, unreached: &str) -> String {
        ["active", "found"].into_iter().for_each(|mask| self.bookkeeping(mask, "bool"));
        let raise = self.raise();
        let round = self.expand("p.active", unreached, &format!("t.found = true;\n{raise}"));
        let advance = self.pick([
            "foreach (p In g.points) {\np.active = p.found;\np.found = false;\n}\n",
            "swap(g.active, g.found);\nforeach (p In g.points) p.found = false;\n",
        ]);
        format!("g.points[0].active = true;\n{}", self.until_unchanged(&(round + advance), true))
    }

    fn by_queues(&mut self, unreached: &str) -> String {
        self.globals += "Collection current[Point(g)], next[Point(g)];\n";
        let (body, active) = (self.discover(unreached, "next.add(t);\n"), self.and_mutated("true"));
        let round = self.pushing("current", if active == "true" { "" } else { &active }, "outnbrs", &body);
        format!("current.add(g.points[0]);\n{}", self.until_empty(&round, true))
    }
}
