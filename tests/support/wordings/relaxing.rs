//! Algorithms that lower a value along edges until none can be lowered: shortest paths, hops and components' labels.

use super::mutations::Mutation;
use super::traversals::{FORMS, Form};
use super::{Algorithm, Body, Writer};

/// How a program knows which points have something new to offer.
#[derive(Clone, Copy, PartialEq)]
enum Activity {
    AllPoints,
    /// Each round reads the last one's values, and writes a second property.
    TwoValues,
    TwoMasks,
    /// A point is active if its value differs from a copy.
    LastValue,
    /// A point is stamped with the round in which it is active.
    Stamps,
    TwoQueues,
    Worklist,
}

/// What `p` offers to `t` along an edge.
struct Offer {
    value: String,
    /// When there is an offer at all. Empty if always.
    guard: String,
    /// Whether it also goes against the edge.
    both_ways: bool,
}

fn both(first: &str, second: &str) -> String {
    Vec::from_iter([first, second].into_iter().filter(|test| !test.is_empty())).join(" && ")
}

impl Writer {
    pub fn relaxation(&mut self, algorithm: Algorithm) -> Body {
        use Activity::*;
        let is_labelling = algorithm == Algorithm::Components;
        let (ty, unreached) = match self.random.u8(..8) {
            _ if is_labelling => (self.pick(["int", "int", "long"]), "INVALID"),
            0..3 => ("int", "INVALID"),
            3 | 4 => ("int", "INT_MAX"),
            5 => ("long", self.pick(["INVALID", "LONG_MAX"])),
            _ => (self.pick(["float", "double"]), "INFINITY"),
        };
        self.declare_value(ty);
        if is_labelling && self.is(Mutation::ShutOutValue) {
            return self.labels_but_the_best();
        }
        let activity =
            self.pick([AllPoints, AllPoints, AllPoints, TwoValues, TwoMasks, LastValue, Stamps, TwoQueues, Worklist]);
        let is_in_step = self.needs_rounds_in_step() || self.is(Mutation::LimitRounds);
        let activity = if is_in_step { TwoValues } else { activity };
        let (own, first) = (self.value("p"), self.value("g.points[0]"));
        let start = match algorithm {
            Algorithm::Components => format!("foreach (p In g.points) {own} = p;\n"),
            _ => format!("foreach (p In g.points) {own} = {unreached};\n{first} = 0;\n"),
        };
        let is_source = if self.is(Mutation::NoSource) {
            "false"
        } else if is_labelling {
            "true"
        } else {
            "p == 0"
        };
        let (second, offer) = (self.second_source(), self.offer(algorithm, unreached, activity == TwoValues));
        let rounds = match activity {
            AllPoints => self.all_points(&offer),
            TwoValues => self.two_values(&offer),
            Stamps => self.stamps(&offer, is_source),
            TwoMasks => self.two_masks(&offer, is_source),
            LastValue => self.last_value(&offer, is_source, unreached),
            TwoQueues | Worklist => self.queues(&offer, is_source, activity == Worklist),
        };
        Body { code: format!("{start}{second}{rounds}"), shown: format!("{own} == {unreached} ? -1 : {own}") }
    }

    fn offer(&mut self, algorithm: Algorithm, unreached: &str, in_step: bool) -> Offer {
        let own = self.value("p");
        let value = match algorithm {
            Algorithm::Components => own.clone(),
            Algorithm::Bfs => format!("{own} + 1"),
            _ if self.is(Mutation::Overflow) && self.value_type == "int" && self.random.bool() => {
                format!("(int) ((long) {own} + WEIGHT)")
            }
            _ if self.is(Mutation::ChangeConstant) && self.random.bool() => format!("max({own}, WEIGHT)"),
            _ => format!("{own} + WEIGHT"),
        };
        let value =
            if self.is(Mutation::ChangeConstant) { format!("{value} + {}", self.random.u8(..3)) } else { value };
        // Adding to the largest integer would wrap.
        let is_guarded = unreached.ends_with("_MAX") || algorithm != Algorithm::Components && self.random.bool();
        let guard = if is_guarded { format!("{own} {} {unreached}", self.pick(["!=", "<"])) } else { String::new() };
        let mutated = match self.mutation {
            Some(Mutation::LimitValues) => format!("{own} < {}", self.pick([2, 5, 200])),
            // No distance falls to 0.
            Some(Mutation::ShutOutValue) => format!("{own} != {}", if in_step { self.random.u8(..4) } else { 0 }),
            _ => String::new(),
        };
        Offer { value, guard: both(&guard, &mutated), both_ways: algorithm == Algorithm::Components }
    }

    /// Lowers `place` to the offer, and runs `on_change` if that was lower. A plain store `may_lose` another's offer.
    fn lower(&mut self, place: &str, offer: &str, on_change: &str, may_lose: bool) -> String {
        let (ty, on_change) = (self.value_type, format!("{on_change}{}", self.extra_mark()));
        match self.random.u8(..6) {
            _ if let Some(whole) =
                place.strip_suffix(".value").filter(|it| it.ends_with(".state") && self.mutation.is_none())
                && self.random.bool() =>
            {
                format!(
                    "struct state offer = {{ {offer}, p }};\nif (COMBINE({whole}, offer, better)) {{\n{on_change}}}\n"
                )
            }
            0..3 if on_change == "changed = 1;\n" => format!("MIN({place}, {offer}, changed);\n"),
            3 => format!("if ({offer} < {place}) {{\nMIN({place}, {offer});\n{on_change}}}\n"),
            4 if may_lose => format!("if ({place} > {offer}) {{\n{place} = {offer};\n{on_change}}}\n"),
            5 if ["int", "long"].contains(&ty) => format!(
                "{ty} offer = {offer}, old = {place};\nwhile (offer < old) {{\n{ty} found = CAS({place}, old, offer);\n\
                 if (found == old) {{\n{on_change}break;\n}}\nold = found;\n}}\n"
            ),
            _ => format!("{ty} offer = {offer};\nif (MIN({place}, offer) > offer) {{\n{on_change}}}\n"),
        }
    }

    /// One sweep from the `active` points. It lowers the property `lowered` of their neighbours.
    fn sweep(&mut self, offer: &Offer, active: &str, lowered: &str, on_change: &str, may_lose: bool) -> String {
        let (active, place) = (both(active, &offer.guard), format!("t.{lowered}"));
        let body = self.lower(&place, &offer.value, on_change, may_lose);
        match self.pick(FORMS) {
            Form::Push if offer.both_ways => self.pushing("g.points", &active, "nbrs", &body),
            form if offer.both_ways => {
                self.traversal(form, &active, &body)
                    + &self.pushing("g.points", &active, "innbrs", &body.replace("WEIGHT", "1"))
            }
            Form::Pull if self.failing_test().is_empty() && self.random.bool() => {
                let (ty, value) = (self.value_type, offer.value.replace("WEIGHT", "g.getWeight(p, t)"));
                let keep = match self.random.bool() {
                    true => format!("best = min(best, {value});\n"),
                    false => format!("if ({value} < best) best = {value};\n"),
                };
                let (collect, mark) = (self.filtered(&active, &keep), self.extra_mark());
                format!(
                    "foreach (t In g.points) {{\n{ty} best = {place};\nforeach (p In t.innbrs) {collect}\
                     if (best < {place}) {{\n{place} = best;\n{on_change}{mark}}}\n}}\n"
                )
            }
            form => self.traversal(form, &active, &body),
        }
    }

    fn all_points(&mut self, offer: &Offer) -> String {
        let (raise, is_plain) = (self.raise(), self.mutation.is_none());
        let round = if offer.both_ways && is_plain && self.random.bool() {
            let [from, to] = ["p", "t"].map(|point| self.value(point));
            let form = self.pick(FORMS);
            self.traversal(form, "", &format!("MIN({to}, {from}, changed);\nMIN({from}, {to}, changed);\n"))
        } else {
            self.sweep(offer, "", self.value_path, raise, true)
        };
        self.until_unchanged(&round, false)
    }

    fn two_values(&mut self, offer: &Offer) -> String {
        self.bookkeeping("fresh", self.value_type);
        let (own, raise) = (self.value("p"), self.raise());
        let sweep = if self.is(Mutation::RecordParents) {
            self.pull_with_parents(offer)
        } else {
            self.sweep(offer, "", "fresh", "", false)
        };
        let adopt = format!("foreach (p In g.points) if (p.fresh < {own}) {{\n{own} = p.fresh;\n{raise}}}\n");
        format!("foreach (p In g.points) p.fresh = {own};\n{}", self.until_unchanged(&(sweep + &adopt), true))
    }

    fn pull_with_parents(&mut self, offer: &Offer) -> String {
        self.property("parent", "int");
        self.epilogue += "for (int j = 0; j < g.npoints; j++) printf(\"%d \", g.points[j].parent);\n";
        let (value, neighbours) =
            (offer.value.replace("WEIGHT", "g.getWeight(p, t)"), if offer.both_ways { "nbrs" } else { "innbrs" });
        let keep = self.filtered(
            &both(&offer.guard, &format!("{value} < t.fresh")),
            &format!("t.fresh = {value};\nt.parent = p;\n"),
        );
        format!("foreach (t In g.points) foreach (p In t.{neighbours}) {keep}")
    }

    fn stamps(&mut self, offer: &Offer, is_source: &str) -> String {
        self.property("stamp", "int");
        self.globals += "int turn;\n";
        let (never, raise) = (self.pick(["-1", "INVALID"]), self.raise());
        let sweep =
            self.sweep(offer, "p.stamp == turn", self.value_path, &format!("t.stamp = turn + 1;\n{raise}"), false);
        format!(
            "foreach (p In g.points) p.stamp = {is_source} ? 0 : {never};\n{}",
            self.until_unchanged(&(sweep + "turn++;\n"), false)
        )
    }

    fn two_masks(&mut self, offer: &Offer, is_source: &str) -> String {
        let (ty, raise) = (self.pick(["bool", "int"]), self.raise());
        ["active", "updated"].into_iter().for_each(|mask| self.bookkeeping(mask, ty));
        let (in_sweep, afterwards) =
            if self.random.bool() { (raise, String::new()) } else { ("", format!("if (p.updated) {raise}")) };
        let sweep = self.sweep(offer, "p.active", self.value_path, &format!("t.updated = 1;\n{in_sweep}"), false);
        let advance = format!("foreach (p In g.points) {{\n{afterwards}p.active = p.updated;\np.updated = 0;\n}}\n");
        let marked = if self.is(Mutation::OutlastIdleRound) { "updated" } else { "active" };
        format!(
            "foreach (p In g.points) p.{marked} = {is_source};\n{}",
            self.until_unchanged(&(sweep + &advance), false)
        )
    }

    fn last_value(&mut self, offer: &Offer, is_source: &str, unreached: &str) -> String {
        self.bookkeeping("last", self.value_type);
        self.bookkeeping("active", "bool");
        let (own, raise) = (self.value("p"), self.raise());
        let differs = format!("{own} {} p.last", self.pick(["<", "!="]));
        let (sweep, wake) = if offer.both_ways || self.random.bool() {
            (self.sweep(offer, "p.active", self.value_path, raise, false), format!("p.active = {differs};"))
        } else {
            let body = self.lower(&self.value("t"), &offer.value, raise, false).replace("WEIGHT", "g.getWeight(p, t)");
            let visit = format!("p.active = false;\nforeach (t In p.outnbrs) {}", self.filtered(&offer.guard, &body));
            (
                format!("foreach (p In g.points) {}", self.filtered("p.active", &visit)),
                format!("if ({differs}) p.active = true;"),
            )
        };
        let advance = format!("foreach (p In g.points) {{\n{wake}\np.last = {own};\n}}\n");
        let start = match self.is(Mutation::OutlastIdleRound) {
            true => format!("p.last = {unreached};"),
            false => format!("p.last = {own};\np.active = {is_source};"),
        };
        format!("foreach (p In g.points) {{\n{start}\n}}\n{}", self.until_unchanged(&(sweep + &advance), false))
    }

    fn queues(&mut self, offer: &Offer, is_source: &str, is_worklist: bool) -> String {
        self.globals += "Collection current[Point(g)], next[Point(g)];\n";
        let add = if is_worklist { "current.add(t);\n" } else { self.pick(["next.add(t);\n", "next.addUnique(t);\n"]) };
        let body = self.lower(&self.value("t"), &offer.value, add, false);
        let sweep = self.pushing("current", &offer.guard, if offer.both_ways { "nbrs" } else { "outnbrs" }, &body);
        let rounds = if is_worklist { sweep } else { self.until_empty(&sweep, false) };
        format!("foreach (p In g.points) ({is_source}) current.add(p);\n{rounds}")
    }

    /// The best label does not spread along edges, only against them. On a star whose edges point outwards, the centre
    /// hands out its own label before it can take a better one, in any order of iterations.
    fn labels_but_the_best(&mut self) -> Body {
        self.wants_star = true;
        let ([from, to], best) = (["p", "t"].map(|point| self.value(point)), self.pick(["0", "INVALID"]));
        let push = self.filtered(&format!("{from} != {best}"), &format!("MIN({to}, {from}, changed);\n"));
        let pull = format!("MIN({from}, {to}, changed);");
        let round =
            format!("foreach (p In g.points) {{\nforeach (t In p.outnbrs) {push}foreach (t In p.outnbrs) {pull}\n}}\n");
        let start = format!("foreach (p In g.points) {from} = {best} + p * 1000000;\n");
        Body { code: start + &self.until_unchanged(&round, false), shown: from }
    }

    pub fn components_by_set(&mut self) -> Body {
        self.globals += "Set parts[Point(g)];\n";
        self.property("lowest", "int");
        self.epilogue +=
            "foreach (p In g.points) p.lowest = p;\nforeach (p In g.points) MIN(parts.find(p).lowest, p);\n";
        self.epilogue += if self.mutation.is_some() { "printf(\"%d merges\\n\", level);\n" } else { "" };
        let join = self.pick([
            "parts.union(p, t);\n",
            "if (parts.find(p) != parts.find(t)) parts.union(p, t);\n",
            "if (parts.union(t, p)) level++;\n",
            "Point (g) one = parts.find(p), (g) other = parts.find(t);\nif (one != other && parts.union(one, other)) level++;\n",
        ]);
        let (form, order) = (self.pick(FORMS), self.comparison("!="));
        Body {
            code: self.traversal(form, "", &format!("if (p {order} t) {{\n{join}}}\n")),
            shown: "parts.find(p).lowest".to_owned(),
        }
    }
}
