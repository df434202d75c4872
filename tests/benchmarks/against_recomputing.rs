//! One batch of insertions in `dynamic_sssp`, with the change to the graph, against `sssp` on the changed graph.
//!
//! The graphs have about 16M edges, counting both directions. A batch's edges are drawn as the graph's were.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::clean;
use falcon_tests::timing::{build, median, option, timed};
use falcon_tests::{oracles, project, work_folder};

const REPEATS: usize = 9;

fn main() {
    let [dynamic, fresh] = ["dynamic_sssp", "sssp"].map(|name| build(&project(&format!("stdlib/{name}.fal")), &[]));
    let [before, after, updates] =
        ["before.mtx", "after.mtx", "updates"].map(|name| work_folder("benchmarks").join(name));
    println!("graph          edges  batch  recomputing   updating  ratio  changed distances");
    for kind in option("--graphs", "kronecker,uniform").split(',') {
        let mut graph = if kind == "uniform" {
            TestGraph::uniform(1 << 20, 8 << 20, false, 1)
        } else {
            TestGraph::kronecker(20, 8, 1)
        };
        fastrand::Rng::with_seed(1).shuffle(&mut graph.edges);
        graph.save(&after);
        let expected = oracles::distances(&graph, true);
        for share in [0.001, 0.05] {
            let mut old = graph.clone();
            let batch = old.edges.split_off((graph.edges.len() as f64 / (1.0 + share)) as usize);
            old.save(&before);
            let lines = batch.iter().map(|(from, to, weight)| format!("+ {} {} {weight}\n", from + 1, to + 1));
            std::fs::write(&updates, lines.collect::<String>()).unwrap();
            let run = |_| {
                let (updating, output) = timed(clean(&dynamic).arg(&before).arg("1").arg(&updates));
                let found =
                    oracles::column::<f64>(&output, 1).into_iter().map(|it| (it as i64).min(oracles::UNREACHED));
                assert!(found.eq(expected.iter().copied()));
                (timed(clean(&fresh).arg(&after).arg("1")).0, updating)
            };
            let [recomputing, updating] =
                <[Vec<f64>; 2]>::from((0..REPEATS).map(run).unzip::<_, _, Vec<_>, Vec<_>>()).map(median);
            let changed = oracles::distances(&old, true).iter().zip(&expected).filter(|(old, new)| old != new).count();
            println!(
                "{kind:<11}{:>9}{:>6}%{recomputing:>13.4}{updating:>11.4}{:>7.1}{:>9.1}%",
                old.arcs().count(),
                100.0 * share,
                recomputing / updating,
                100.0 * changed as f64 / graph.points as f64
            );
        }
    }
}
