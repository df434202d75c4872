//! `delaunay` and `dmr` against Shewchuk's Triangle, on random points in a square. Our meshes are checked.
//!
//! ```text
//! --python PATH     an interpreter that can import triangle
//! --points 250100   --threads 2
//! ```

use falcon_tests::meshes::Mesh;
use falcon_tests::runner::{clean, output_of};
use falcon_tests::timing::{build, median, option, spread, timed};
use falcon_tests::{project, work_folder};
use std::process::Command;

const REPEATS: usize = 3;

fn main() {
    let [points, mesh, refined] = ["points", "mesh", "refined"].map(|name| work_folder("benchmarks").join(name));
    Mesh::random_points(option("--points", "250100").parse().unwrap(), 1).save(&points);
    println!("program    falconc  Triangle  ratio lowest highest  our triangles     theirs");
    for (program, input, output) in [("delaunay", &points, &mesh), ("dmr", &mesh, &refined)] {
        let (executable, mut their_count) = (build(&project(&format!("stdlib/{program}.fal")), &[]), String::new());
        let run = |_| {
            let mut command = clean(&executable);
            command
                .arg(input.with_extension("node"))
                .arg("-o")
                .arg(output)
                .env("FALCON_THREADS", option("--threads", "2"));
            let mut python = Command::new(option("--python", "python3"));
            let line = output_of(python.arg(project("tests/benchmarks/triangle_times.py")).arg(program).arg(input));
            let (seconds, count) = line.trim().split_once(' ').unwrap();
            their_count = count.to_owned();
            (timed(&mut command).0, seconds.parse::<f64>().unwrap())
        };
        let (own, theirs): (Vec<f64>, Vec<f64>) = (0..REPEATS).map(run).unzip();
        let ([lowest, highest], [own, theirs]) = (spread(&own, &theirs), [own, theirs].map(median));
        let result = Mesh::load(output);
        match program {
            "dmr" => assert_eq!(result.check_refinement(&Mesh::load(input), 30.0), 0),
            _ => result.check_triangulation(),
        }
        println!(
            "{program:<10}{own:>8.3}{theirs:>10.3}{:>7.2}{lowest:>7.2}{highest:>8.2}{:>15}{their_count:>11}",
            own / theirs,
            result.triangles.len()
        );
    }
}
