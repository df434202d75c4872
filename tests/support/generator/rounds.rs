//! Loops that repeat their kernels, in the many ways in which people write them.

use super::{PROPERTIES, Writer};

impl Writer {
    /// Repeats `round`, which sets `again`, and then runs `between` unless that was the last.
    fn until_settled(&mut self, round: &str, between: &str) -> String {
        let name = self.name("pass");
        match self.random.u8(..5) {
            0 => format!("do {{ again = 0;\n{round}{between}}} while (again);\n"),
            1 => format!("again = 1; while (again) {{ again = 0;\n{round}{between}}}\n"),
            2 => {
                format!("for (int {name} = 0; ; {name}++) {{ again = 0;\n{round}if (again == 0) break;\n{between}}}\n")
            }
            3 => format!("for (again = 0; ; again = 0) {{\n{round}if (!again) break;\n{between}}}\n"),
            _ => {
                self.functions.push(format!("int {name}() {{ again = 0;\n{round}return again; }}\n"));
                format!("while ({name}()) {{\n{between}}}\n")
            }
        }
    }

    /// A loop over edges from `p` to `t`, or the other way. `own` runs first for each point, if the loop has points.
    fn over_edges(&mut self, condition: &str, own: &str, body: &str, pushes_only: bool) -> String {
        let (weight, reverse) = ("g.getWeight(p, t)", "g.getWeight(t, p)");
        match self.random.u8(..if own.is_empty() { 6 } else { 4 }) {
            0 | 1 => format!(
                "foreach (p In g.points) ({condition}) {{ {own} foreach (t In p.outnbrs) {{ {} }} }}\n",
                body.replace('W', weight)
            ),
            2 => format!(
                "foreach (p In g.points) {{ if (!({condition})) continue; {own} foreach (t In p.innbrs) {{ {} }} }}\n",
                body.replace('W', reverse)
            ),
            3 => format!(
                "foreach (p In g.points) ({condition}) {{ {own} foreach (t In p.nbrs) {{ {} }} }}\n",
                body.replace('W', "(p ^ t)")
            ),
            4 if !pushes_only => format!(
                "foreach (t In g.points) foreach (p In t.innbrs) ({condition}) {{ {} }}\n",
                body.replace('W', weight)
            ),
            _ => format!(
                "foreach (e In g.edges) {{ Point (g) p = e.src, (g) t = e.dst; if ({condition}) {{ {} }} }}\n",
                body.replace('W', "e.weight")
            ),
        }
    }

    /// Paths with their last points, in one reduction. Short steps make many ties.
    pub(super) fn routes(&mut self) -> String {
        let (first, function) = (self.pick(&["-1", "p", "INVALID", "3"]), self.pick(&["cheaper", "later"]));
        let start = self.start_values("INVALID")
            + &format!("foreach (p In g.points) p.route.cost = p.a, p.route.sender = {first};\n");
        let (step, sender) =
            (self.pick(&["W", "W % 3", "W % 2 + 1", "1", "0"]), self.pick(&["p", "p", "p", "p % 5", "t - p"]));
        let offer = format!("struct route offer = {{ p.route.cost + {step}, {sender} }};");
        let (combine, reached) =
            (format!("COMBINE(t.route, offer, {function}"), self.pick(&["p.route.cost < INVALID", "true"]));
        let rounds = if self.random.u8(..4) == 0 {
            let (list, offer) = (self.name("list"), offer.replace('W', "g.getWeight(p, t)"));
            format!(
                "Collection {list}[Point(g)]; foreach (p In g.points) (p.a < INVALID) {list}.add(p);\n\
                 foreach (p In {list}) foreach (t In p.outnbrs) {{ {offer} if ({combine})) {list}.add(t); }}\n"
            )
        } else {
            let round = self.over_edges(reached, "", &format!("{offer} {combine}, again);"), false);
            self.until_settled(&round, "")
        };
        format!("{start}{rounds}foreach (p In g.points) p.a = p.route.cost % 1000, p.b = p.route.sender % 1000;\n")
    }

    fn start_values(&mut self, worst: &str) -> String {
        let (source, other) = (self.some_point(), self.some_point());
        match self.random.u8(..4) {
            0 => "foreach (p In g.points) p.a = random(3, p) % 40;\n".to_owned(),
            1 => format!(
                "foreach (p In g.points) p.a = {worst};\n{source}.a = 0; {other}.a = {};\n",
                self.random.u8(..9)
            ),
            _ => format!("foreach (p In g.points) p.a = {worst};\n{source}.a = 0;\n"),
        }
    }

    /// Improves `a` to a fixed point, whose rounds depend on the order and so are not counted.
    pub(super) fn relaxation(&mut self) -> String {
        let (operator, better, sign, worst) =
            self.pick(&[("MIN", '<', '+', "INVALID"), ("MIN", '<', '+', "100000"), ("MAX", '>', '-', "-100000")]);
        let offers = [
            "p.a",
            "p.a",
            "p.a S W",
            "p.a S W",
            "p.a S 1",
            "max(p.a, W)",
            "min(p.a, W)",
            "p.a S W % 7 S t % 2",
            "(p.a > W ? p.a : W)",
            "p.a S (W - 120)",
        ];
        let offer = self.pick(&offers).replace('S', &sign.to_string());
        let improve = |from: &str, to: &str, form: u8, mark: &str| {
            let offer = offer.replace("p.a", &format!("{from}.a"));
            match form {
                0 | 1 if mark.is_empty() => format!("{operator}({to}.a, {offer}, again);"),
                2 => format!("if ({offer} {better} {to}.a) {{ {operator}({to}.a, {offer}); again = 1; {mark} }}"),
                _ => format!(
                    "{{ int offer = {offer}; if (offer {better} {operator}({to}.a, offer)) {{ {mark} again = 1; }} }}"
                ),
            }
        };
        let (form, bookkeeping, start) = (self.random.u8(..4), self.random.u8(..12), self.start_values(worst));
        // Edges that lower a value go only forwards, so that no cycle does.
        let is_acyclic = offer.contains("120");
        let guard = if is_acyclic { "p < t" } else { self.pick(&["1", "1", "1", "W != 3", "(p + t) % 5 != 0"]) };
        let mut body =
            format!("if ({guard}) {{ {} }}", improve("p", "t", form, if bookkeeping == 4 { "t.c = 1;" } else { "" }));
        let wake = |statements: &str| {
            format!("foreach (p In g.points) {{ {} }}\n", statements.replace('<', &better.to_string()))
        };
        let (condition, own, between) = match bookkeeping {
            0 | 1 => ("p.b", "p.b = 0;", wake("if (p.a < p.c) p.b = 1; p.c = p.a;")),
            2 => ("p.b", "", wake("p.b = p.a != p.c; p.c = p.a;")),
            3 => ("p.b == 1", "p.b = 0;", wake("if (p.a != p.c) { p.c = p.a; p.b = 1; }")),
            4 => ("p.b", "", wake("p.b = p.c == 1; p.c = 0;")),
            5 => (self.pick(&["p % 3 != 1", "p.a != INVALID"]), "", String::new()),
            _ => ("1", "", String::new()),
        };
        if bookkeeping > 8 && !is_acyclic {
            body += &improve("t", "p", form, "");
        }
        let marks = if bookkeeping < 5 {
            format!("foreach (p In g.points) {{ p.b = p.a != {worst}; p.c = p.a; }}\n")
        } else {
            String::new()
        };
        let round = self.over_edges(condition, own, &body, false);
        let settled = self.until_settled(&round, &between);
        // What is left of the bookkeeping can depend on the order, unless the last round clears it.
        let forget = if bookkeeping == 2 || bookkeeping == 4 { "foreach (p In g.points) p.b = p.c = 0;\n" } else { "" };
        format!("{start}{marks}{settled}{forget}")
    }

    /// Visits points level by level, and counts what it does.
    pub(super) fn levels(&mut self) -> String {
        let (level, start, step) = (self.name("level"), self.start_values("INVALID"), self.pick(&[1, 1, 1, 2, -1]));
        let (first, next) = (
            if step < 0 { 12 } else { 0 },
            format!("{level} + {}", if step < 0 { 1 } else { self.pick(&[step, step, 3]) }),
        );
        let body = match self.random.u8(..7) {
            _ if step < 0 => "t.b += p % 4; again = 1;".to_owned(),
            0 | 1 => format!("if (t.a > {next}) {{ t.a = {next}; again = 1; }}"),
            2 => format!("if (t.a == INVALID && W != 2) {{ t.a = {next}; t.b = {level}; again = 1; }}"),
            3 => format!("MIN(t.a, {next}, again);"),
            4 => format!("if (CAS(t.a, INVALID, {next}) == INVALID) {{ tally++; again = 1; }}"),
            5 => format!("MIN(t.a, {level} + {step} + W % 3, again);"),
            _ => format!("if (t.a >= {next}) {{ MIN(t.a, {next}, again); t.c++; }}"),
        };
        let (condition, own) = (
            format!("p.a == {level}{}", self.pick(&["", "", " && p % 7 != 3"])),
            self.pick(&["", "", "", "tally += p;"]),
        );
        let round = self.over_edges(&condition, own, &body, true);
        let end = self.pick(&["if (!again) break;", "", "x += again;"]);
        format!(
            "{start}for (int {level} = {first}; {level} >= 0 && {level} < 25; {level} += {step}) {{\nagain = 0; y++;\n{round}{end}\n}}\n"
        )
    }

    /// Rounds in step, whose number is part of the result.
    pub(super) fn waves(&mut self) -> String {
        let (round, property) = (self.name("round"), self.pick(&PROPERTIES[1..]));
        match self.random.u8(..6) {
            4 => {
                let [one, other] = [0; 2]
                    .map(|_| self.pick(&["tally++;", "x += p;", "p.c = p.a;", "p.a /= 2;", "MAX(y, p.a);", "p.b++;"]));
                let body = self.pick(&[
                    "if (p % 2) { ONE } else { OTHER }",
                    "if (p % 3) { ONE } OTHER",
                    "if (p.c % 2) { ONE } OTHER",
                ]);
                let (body, least) = (body.replace("ONE", one).replace("OTHER", other), self.random.u8(35..50));
                format!(
                    "for (int {round} = 0; {round} < 4; {round}++) foreach (p In g.points) (p.a > {least}) {{ {body} }}\n"
                )
            }
            3 => {
                let name = self.name("fresh");
                self.properties.push(name.clone());
                let term = self.pick(&["t.a", "t.a + 1", "t.a ^ t"]);
                let gather = format!(
                    "foreach (p In g.points) {{ int sum = 1; foreach (t In p.innbrs) sum += {term}; p.{name} = sum; }}\n"
                );
                let copy = self.pick(&["foreach (p In g.points) p.a = p.N;", "g.a = g.N;"]).replace('N', &name);
                format!("for (int {round} = 0; {round} < 3; {round}++) {{\n{gather}{copy}\n}}\n")
            }
            0 => {
                let peel = self.over_edges("p.b == 1", "p.b = 2;", "t.a--; again = 1;", true);
                let mark = format!(
                    "foreach (p In g.points) (p.b == 0 && p.a < {}) {{ p.b = 1; again = 1; tally++; }}\ny++;\n",
                    self.random.u8(1..4)
                );
                format!(
                    "foreach (p In g.points) {{ p.a = p.getOutDegree(); p.b = 0; }}\n{}",
                    self.until_settled(&(peel + &mark), "")
                )
            }
            1 => {
                let (start, own) = (self.some_point(), self.pick(&["", "p.a += y;"]));
                let spread = self.over_edges("p.b == 1", own, "if (t.c == 0) { t.c = 1; again = 1; }", true);
                let between = "y++;\nforeach (p In g.points) { p.b = p.c == 1; if (p.c == 1) p.c = 2; }\n";
                format!(
                    "foreach (p In g.points) p.b = p.c = 0;\n{start}.b = 1;\n{}",
                    self.until_settled(&spread, between)
                )
            }
            _ => {
                let term = self.pick(&[
                    "t.a / 3 + t.getOutDegree()",
                    "(t.a + x) % 11 * (p % 3)",
                    "t.a * t.next + y",
                    "t.a / (t.getInDegree() + 1)",
                ]);
                let gather = format!(
                    "foreach (p In g.points) {{ int sum = 0; foreach (t In p.{}) sum += {term}; p.{property} = sum; }}\n",
                    self.pick(&["innbrs", "nbrs"])
                );
                format!(
                    "for (int {round} = 0; {round} < 3; {round}++) {{\n{gather}foreach (p In g.points) p.a = p.{property} % 99;\nforeach (p In g.points) x += p.a;\n}}\n"
                )
            }
        }
    }
}
