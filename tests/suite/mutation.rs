//! Seeded sequences of changes to a graph, against a list of edges; and `single` on Collections.

use crate::on_every_target;
use falcon_runtime::ops::random;
use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Runner, output_of};
use falcon_tests::{oracles, project};
use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;

/// Its ends are tags. No other edge but its reverse has its weight.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Edge {
    from: u32,
    to: u32,
    weight: u32,
    mark: u32,
}

#[derive(Default)]
struct Model {
    points: u32,
    dropped: BTreeSet<u32>,
    edges: Vec<Edge>,
    /// Those that still have an index.
    deleted: usize,
    is_undirected: bool,
    last_weight: u32,
}

fn mixed(a: u32, b: u32, c: u32) -> u32 {
    random(random(a, b), c)
}

fn sum(terms: impl Iterator<Item = u32>) -> u32 {
    terms.fold(0, u32::wrapping_add)
}

impl Model {
    fn living(&self) -> Vec<u32> {
        (0..self.points).filter(|tag| !self.dropped.contains(tag)).collect()
    }

    fn add_edge(&mut self, from: u32, to: u32, is_marked: bool) -> u32 {
        self.last_weight += 1;
        let weight = self.last_weight;
        self.edges.push(Edge { from, to, weight, mark: if is_marked { 7 * weight } else { 0 } });
        self.edges.extend((self.is_undirected && from != to).then_some(Edge { from: to, to: from, weight, mark: 0 }));
        weight
    }

    fn add_point(&mut self, from: Option<u32>) -> [i64; 3] {
        let tag = self.points;
        self.points += 1;
        [from.map_or(-1, i64::from), tag.into(), from.map_or(0, |from| self.add_edge(from, tag, true)).into()]
    }

    fn delete(&mut self, is_doomed: impl Fn(Edge) -> bool) {
        let (before, both) = (self.edges.len(), self.is_undirected);
        self.edges.retain(|&it| !(is_doomed(it) || both && is_doomed(Edge { from: it.to, to: it.from, ..it })));
        self.deleted += before - self.edges.len();
    }

    fn between(&self, from: u32, to: u32) -> impl Iterator<Item = Edge> {
        self.edges.iter().copied().filter(move |it| (it.from, it.to) == (from, to))
    }

    /// The lightest edge and the lightest reverse become one, then the second lightest, and so on.
    fn make_undirected(&mut self) {
        let pairs: BTreeSet<_> = self.edges.iter().flat_map(|it| [(it.from, it.to), (it.to, it.from)]).collect();
        let merged = pairs.into_iter().flat_map(|(from, to)| {
            let ways = [(from, to), (to, from)].map(|(from, to)| Vec::from_iter(self.between(from, to)));
            let lighter =
                move |rank| ways.iter().filter_map(|way| way.get(rank).copied()).min_by_key(|it: &Edge| it.weight);
            (0..).map_while(lighter).map(move |edge| Edge { from, to, ..edge })
        });
        (self.edges, self.is_undirected) = (merged.collect(), true);
    }

    /// Makes a step, and returns its rows in the script.
    fn step(&mut self, verb: &str, count: usize, rng: &mut fastrand::Rng) -> Vec<[i64; 3]> {
        let (living, mut rows) = (self.living(), Vec::new());
        // Low tags become hubs, with parallel edges.
        let mut pick = || living.get(rng.usize(..living.len().max(1)) >> (2 * rng.u32(..3))).copied();
        self.edges.sort_unstable();
        match verb {
            "point" => rows.extend((0..count).map(|_| self.add_point(pick()))),
            "edge" | "unlink" => {
                for (from, to) in (0..2 * count).filter_map(|_| pick().zip(pick())) {
                    let weight = if verb == "edge" { self.add_edge(from, to, false) } else { 0 };
                    self.delete(|it| verb == "unlink" && (it.from, it.to) == (from, to));
                    rows.push([from, to, weight].map(i64::from));
                }
            }
            "thin" => {
                let remainder = count as u32 % 5;
                self.delete(|it| it.weight % 5 == remainder && it.from <= it.to);
                rows.push([5, remainder.into(), 0]);
            }
            "drop" => {
                for tag in (0..1 + count / 20).filter_map(|_| pick()).filter(|&tag| tag != 0) {
                    self.dropped.insert(tag);
                    self.delete(|it| it.from == tag || it.to == tag);
                    rows.push([tag.into(), 0, 0]);
                }
            }
            "sprout" => {
                for edge in self.edges.clone().into_iter().filter(|it| it.from <= it.to).take(count) {
                    let [_, tag, weight] = self.add_point(Some(edge.to));
                    rows.push([edge.weight.into(), tag, weight]);
                }
            }
            "copy" => self.edges.iter_mut().for_each(|edge| edge.mark += 1),
            _ => {
                self.deleted = 0;
                if verb == "simplify" {
                    self.edges.retain(|it| it.from != it.to);
                    self.edges.dedup_by_key(|it| (it.from, it.to));
                } else if verb == "undirect" && !self.is_undirected {
                    self.make_undirected();
                }
            }
        }
        rows
    }

    fn graph(&self) -> TestGraph {
        let edges = self.edges.iter().map(|it| (it.from, it.to, it.weight as i32)).collect();
        TestGraph { points: self.points as usize, edges, directed: true }
    }

    /// The line that the program prints.
    fn sums(&self) -> String {
        let (edges, living) = (|| self.edges.iter(), self.living());
        let (leaving, entering) =
            (|tag| edges().filter(move |it| it.from == tag), |tag| edges().filter(move |it| it.to == tag));
        let of_edges = sum(edges().map(|it| mixed(it.from, it.to, it.weight).wrapping_add(it.mark)));
        let beside: usize =
            edges().map(|own| edges().filter(|it| it.from == own.from || it.from == own.to).count() - 1).sum();
        let around = living.iter().map(|&tag| {
            let degrees = [leaving(tag).count(), entering(tag).count()].map(|it| it as u32);
            let outgoing = leaving(tag).map(|it| mixed(1, it.to, it.weight).wrapping_add(it.to));
            let incoming = entering(tag)
                .map(|it| mixed(2, it.from, it.weight).wrapping_add(it.from * u32::from(!self.is_undirected)));
            random(
                sum(outgoing.chain(incoming).chain([mixed(tag, degrees[0], degrees[1]), degrees[0].saturating_sub(2)])),
                0,
            )
        });
        let around = sum(around.chain(entering(0).map(|it| it.from)));
        let pairs =
            living.iter().flat_map(|&p| living.iter().filter(|&&q| q < 6).map(move |&q| (p, q))).map(|(p, q)| {
                let [ours, theirs] = [p, q].map(|tag| BTreeSet::from_iter(leaving(tag).map(|it| it.to)));
                sum(ours
                    .intersection(&theirs)
                    .copied()
                    .chain(self.between(p, q).min().map(|it| mixed(p, q, it.weight))))
            });
        let graph = self.graph();
        let [levels, costs] = [false, true].map(|weighted| oracles::distances(&graph, weighted));
        let paths = sum(living.iter().map(|&tag| mixed(tag, levels[tag as usize] as u32, costs[tag as usize] as u32)));
        let firsts = oracles::forest(&graph).1;
        let roots = living.iter().filter(|&&tag| firsts[tag as usize] == i64::from(tag)).count();
        let (points, slots, deleted, pairs) = (self.points, self.edges.len() + self.deleted, self.deleted, sum(pairs));
        format!("{points} {slots} {deleted} {of_edges} {beside} {around} {pairs} {paths} {roots}")
    }
}

const VERBS: &str = "point edge edge edge unlink thin drop sprout point edge copy compact simplify sort undirect";

/// An even seed starts from a file, and an odd one from nothing.
fn follow_script(runner: Runner, seed: u64, steps: usize) {
    let (mut rng, mut model, folder) = (fastrand::Rng::with_seed(seed), Model::default(), tempfile::tempdir().unwrap());
    let [script_path, written, first] = ["script", "written.el", "first.mtx"].map(|name| folder.path().join(name));
    let mut command = runner.command(&project("tests/changing/script.fal"));
    command.args([&script_path, &written]);
    if seed.is_multiple_of(2) {
        (model.points, model.is_undirected) = (40, seed % 4 == 2);
        let edges = TestGraph::uniform(40, 120, true, seed).edges.into_iter();
        let edges = edges.map(|(from, to, _)| (from, to, model.add_edge(from, to, false) as i32)).collect();
        TestGraph { points: 40, edges, directed: !model.is_undirected }.save(&first);
        command.arg(first);
    }
    let (mut script, mut expected) = (String::new(), Vec::new());
    for step in 0..steps {
        let verb = if step == 0 { "point" } else { rng.choice(Vec::from_iter(VERBS.split(' '))).unwrap() };
        let (star, rows) =
            (["", "*"][usize::from(rng.bool() && model.points > 0)], model.step(verb, rng.usize(1..60), &mut rng));
        writeln!(script, "{star}{verb} {}", rows.len()).unwrap();
        rows.iter().for_each(|[a, b, c]| writeln!(script, "{a} {b} {c}").unwrap());
        expected.push((format!("{star}{verb}"), model.sums()));
    }
    fs::write(&script_path, script).unwrap();
    let output = output_of(&mut command);
    assert_eq!(output.lines().count(), steps);
    for (step, (found, (verb, expected))) in output.lines().zip(expected).enumerate() {
        assert_eq!(found, expected, "step {step}, `{verb}`, of seed {seed} on {runner:?}");
    }
    let text = fs::read_to_string(written).unwrap();
    let weights =
        text.lines().filter(|line| line.starts_with(char::is_numeric)).filter_map(|line| line.split(' ').nth(2));
    let weights: BTreeSet<u32> = weights.map(|weight| weight.parse().unwrap()).collect();
    assert_eq!(weights, model.edges.iter().map(|it| it.weight).collect(), "the file of seed {seed} on {runner:?}");
}

fn changes_agree_with_the_model(runner: Runner) {
    let (seeds, steps) = match runner {
        Runner::Interpreter | Runner::Cpu { .. } => (0..12, 30),
        Runner::Mpi { ranks, .. } => (ranks as u64..ranks as u64 + 2, 30),
        // Arrays that share a buffer have their loops compiled again as they grow.
        Runner::Gpu { limits: "" } => (2..3, 30),
        _ => (1..2, 3),
    };
    seeds.for_each(|seed| follow_script(runner, seed, steps));
}
on_every_target!(changes_agree_with_the_model);

#[test]
fn changes_agree_with_the_model_on_mpi_gpu() {
    follow_script(Runner::MpiGpu { ranks: 2, devices: "cpu,gpu0" }, 1, 4);
}

fn the_lowest_of_overlapping_claims_wins(runner: Runner) {
    let (tasks, places) = if matches!(runner, Runner::Cpu { .. }) { (3000, 200) } else { (120, 40) };
    let wanted = |task: u32| (0..=task % 5).map(move |i| random(task, i) % places);
    let (mut waiting, mut rounds) = (Vec::from_iter(0..tasks), String::new());
    while !waiting.is_empty() {
        let mut claimed = BTreeSet::new();
        let winners = Vec::from_iter(waiting.extract_if(.., |&mut task| {
            let wins = wanted(task).all(|place| !claimed.contains(&place));
            claimed.extend(wanted(task));
            wins
        }));
        writeln!(rounds, "{} {}", winners.len(), sum(winners.iter().map(|&task| random(task, 0)))).unwrap();
    }
    let output =
        output_of(runner.command(&project("tests/changing/claims.fal")).args([tasks, places].map(|it| it.to_string())));
    assert_eq!(output, format!("{}{tasks} {places}\n", rounds.repeat(3)), "{runner:?}");
}
on_every_target!(the_lowest_of_overlapping_claims_wins);
