//! `speculative foreach` gives what some serial order gives, however much its iterations conflict.

use falcon_runtime::ops::random;
use falcon_tests::graphs::TestGraph;
use falcon_tests::meshes::Mesh;
use falcon_tests::oracles::{self, column};
use falcon_tests::runner::{Runner, finish, output_of};
use falcon_tests::{falconc, project};
use std::fs;

/// Ranks share the whole table of claims for each batch, which takes long in a build without optimisation.
const JOBS: [(usize, usize); 2] = [(1, 2), (3, 1)];

/// What `transfers.fal` prints after these steps.
fn transfers(graph: &TestGraph, hot: usize, steps: &[u32]) -> String {
    let mut values = Vec::from_iter((0..graph.points as u32).map(|point| random(1, point)));
    let (mut twins, mut edges, mut last) = (Vec::from_iter(0..graph.points), graph.adjacency(), 0u32);
    for &step in steps {
        let add = |values: &mut [u32], point: usize, amount: u32| values[point] = values[point].wrapping_add(amount);
        let p = random(2, step) as usize % hot;
        values[p] = values[p].wrapping_mul(31).wrapping_add(step);
        let t = values[p] as usize % hot;
        let before = values[t];
        add(&mut values, t, 7);
        values[twins[t]] ^= before >> 3;
        if values[t] % 8 == 0 {
            last = last.wrapping_mul(3).wrapping_add(values[twins[t]]);
        }
        if values[p] % 4 == 0 {
            let value = values[twins[t]].wrapping_add(1);
            twins[t] = values.len();
            values.push(value);
            add(&mut values, t, value);
        }
        if values[t] % 2 == 1 {
            let around: u32 =
                edges[p].iter().map(|&(to, weight)| edges[to as usize].len() as u32 + weight as u32).sum();
            add(&mut values, p, around);
            let count = edges[p].len();
            edges[p].retain(|edge| edge.0 as usize != t);
            if edges[p].len() == count {
                edges[t].push((p as u32, step as i32 % 100));
                add(&mut values, p, step % 100);
            }
        }
    }
    let rows = (0..hot).map(|point| format!("{} {} {}\n", values[point], values[twins[point]], edges[point].len()));
    [format!("{} {} {last}\n", steps.len(), values.len())].into_iter().chain(rows).collect()
}

fn iterations_can_be_repeated_in_order(runner: Runner) {
    let (graph, file) =
        (TestGraph::uniform(3000, 6000, true, 1), tempfile::Builder::new().suffix(".mtx").tempfile().unwrap());
    graph.save(file.path());
    let is_quick = matches!(runner, Runner::Interpreter | Runner::Cpu { .. });
    for (hot, count) in
        if is_quick { &[(1, 200), (5, 2000), (60, 5000), (3000, 20_000)][..] } else { &[(4, 40), (3000, 500)] }
    {
        let mut command = runner.command(&project("tests/newcomer/transfers.fal"));
        let output = output_of(command.arg(file.path()).args([hot, count].map(usize::to_string)));
        let (steps, result): (Vec<_>, Vec<_>) = output.split_inclusive('\n').partition(|line| line.starts_with("step"));
        let mut steps: Vec<u32> = column(&steps.concat(), 1);
        assert!(result.concat() == transfers(&graph, *hot, &steps), "{hot} points on {runner:?}");
        assert!(!steps.is_sorted(), "no iteration was tried again");
        steps.sort_unstable();
        assert_eq!(steps, Vec::from_iter(0..*count as u32));
    }
}
crate::on_every_target!(iterations_can_be_repeated_in_order, jobs: super::JOBS);

fn contraction_finds_the_lightest_forest(runner: Runner) {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    let scale = if matches!(runner, Runner::Interpreter | Runner::Cpu { .. }) { 9 } else { 5 };
    for graph in [TestGraph::kronecker(scale, 4, 1), TestGraph::roads(2 * scale, 2), TestGraph::path(1)] {
        graph.save(file.path());
        let output = output_of(runner.command(&project("tests/newcomer/contraction.fal")).arg(file.path()));
        assert_eq!(column::<i64>(&output, 0), [oracles::forest(&graph).0], "{} points on {runner:?}", graph.points);
    }
}
crate::on_every_target!(contraction_finds_the_lightest_forest, jobs: super::JOBS);

/// A fan over points on an ellipse, so that all flips start at one corner.
fn flips_make_a_mesh_delaunay(runner: Runner, count: usize) {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let angles = (0..count).map(|index| (index as f64 + 0.9 * random.f64()) * std::f64::consts::TAU / count as f64);
    let points = angles.map(|angle| [3.0 * angle.cos(), angle.sin()]).collect();
    let [input, output] = ["in", "out"].map(|name| folder.path().join(name));
    Mesh { points, triangles: (2..count).map(|corner| [0, corner - 1, corner]).collect() }.save(&input);
    let told = output_of(runner.command(&project("examples/meshes/flip_edges.fal")).arg(&input).arg(&output));
    assert!(column::<usize>(&told, 0)[0] > count / 2, "{told}");
    Mesh::load(&output).check_triangulation();
}

#[test]
fn flips_on_the_cpu() {
    flips_make_a_mesh_delaunay(Runner::Interpreter, 60);
    flips_make_a_mesh_delaunay(Runner::Cpu { threads: 4 }, 500);
}

#[test]
fn flips_on_ranks() {
    flips_make_a_mesh_delaunay(Runner::Mpi { ranks: 2, threads: 1 }, 30);
}

#[test]
fn an_iteration_that_leaves_its_rehearsal_stops_the_program() {
    let program = tempfile::Builder::new().suffix(".fal").tempfile().unwrap();
    let text = "int main() { Graph g; int cells[1000];
        speculative foreach (i In range(0, 100)) { int added = g.addPoint(); if (i > 9) cells[i + added] *= cells[i] + 2; }
        return cells[0]; }";
    fs::write(program.path(), text).unwrap();
    let told = finish(falconc().arg("run").arg(program.path()).args(["--target", "interp"]), "");
    assert!(told.status == Some(1) && told.stderr.contains("write `serial foreach`"), "{told:?}");
}
