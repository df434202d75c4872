//! How the time grows on inputs that a schedule may stumble on, from a tenth of their size to all of it. Shortest paths are
//! also compared with SciPy's.
//!
//! ```text
//! --python PATH       an interpreter that can import scipy
//! --points 1000000    --mesh-points 40000    --repeats 5    --threads 2
//! ```

use falcon_tests::graphs::{AWKWARD, TestGraph};
use falcon_tests::meshes::Mesh;
use falcon_tests::runner::{clean, output_of};
use falcon_tests::timing::{build, median, option, spread, timed};
use falcon_tests::{oracles, project, work_folder};
use std::path::Path;
use std::process::Command;

/// Each run's seconds, and the output.
fn run(program: &str, input: &Path, arguments: &[&str]) -> (Vec<f64>, String) {
    let mut command = clean(&build(&project(&format!("stdlib/{program}.fal")), &[]));
    command.arg(input).args(arguments).env("FALCON_THREADS", option("--threads", "2"));
    let (times, mut outputs): (Vec<_>, Vec<_>) =
        (0..option("--repeats", "5").parse().unwrap()).map(|_| timed(&mut command)).unzip();
    (times, outputs.remove(0))
}

fn print_row(program: &str, input: &str, times: [Vec<f64>; 2], remark: &str) {
    let [tenth, whole] = times.map(median);
    println!("{program:<10}{input:<18}{tenth:>9.4}{whole:>9.4}{:>8.1}  {remark}", whole / tenth);
}

fn on_graphs(kind: &str, points: u32) {
    let graphs = [points / 10, points].map(|points| {
        let (graph, path) =
            (TestGraph::awkward(kind, points), work_folder("benchmarks").join(format!("awkward-{points}.mtx")));
        graph.save(&path);
        (graph, path)
    });
    let times = graphs.each_ref().map(|(graph, path)| {
        let (seconds, output) = run("sssp", path, &["1"]);
        assert!(oracles::are_distances(&output, graph), "the distances on {kind} are wrong");
        seconds
    });
    let mut python = Command::new(option("--python", "python3"));
    python.arg(project("tests/benchmarks/scipy_dijkstra.py")).arg(&graphs[1].1).arg(option("--repeats", "5"));
    let theirs = Vec::from_iter(output_of(&mut python).lines().map(|line| line.parse::<f64>().unwrap()));
    let ([lowest, highest], [own, peer]) = (spread(&times[1], &theirs), [times[1].clone(), theirs].map(median));
    print_row("sssp", kind, times, &format!("{:.2} ({lowest:.2} to {highest:.2}) of SciPy's {peer:.4}", own / peer));
    for (program, arguments) in [("bfs", &["1"][..]), ("cc", &[]), ("pagerank", &[])] {
        print_row(program, kind, graphs.each_ref().map(|(_, path)| run(program, path, arguments).0), "");
    }
}

fn on_meshes(kind: &str, points: usize) {
    let [tenth, whole] = [points / 10, points].map(|points| {
        let [input, output] = ["awkward-points", "awkward-mesh"].map(|name| work_folder("benchmarks").join(name));
        Mesh::awkward_points(kind, points).save(&input);
        let (triangulating, _) = run("delaunay", &input.with_extension("node"), &["-o", output.to_str().unwrap()]);
        let (mesh, (refining, refined)) = (Mesh::load(&output), run("dmr", &output, &[]));
        mesh.check_triangulation();
        Mesh::parse(&refined).check_refinement(&mesh, 30.0);
        [triangulating, refining]
    });
    for (index, program) in ["delaunay", "dmr"].into_iter().enumerate() {
        print_row(program, kind, [tenth[index].clone(), whole[index].clone()], "");
    }
}

fn main() {
    println!("program   input               a tenth    whole  growth");
    AWKWARD.into_iter().for_each(|kind| on_graphs(kind, option("--points", "1000000").parse().unwrap()));
    ["circle", "line"].into_iter().for_each(|kind| on_meshes(kind, option("--mesh-points", "40000").parse().unwrap()));
}
