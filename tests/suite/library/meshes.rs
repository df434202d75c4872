//! `delaunay` and `dmr`.

use falcon_tests::meshes::Mesh;
use falcon_tests::runner::{Finished, Runner, finish};
use std::f64::consts::TAU;
use std::fs;

const CPU: Runner = Runner::Cpu { threads: 3 };

/// Runs a program on files in a new folder. `$` in the line stands for that folder, and `;` in a text for a line's end.
fn run(runner: Runner, line: &str, mesh: &Mesh, files: &[(&str, &str)]) -> (Finished, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    mesh.save(&folder.path().join("in"));
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text.replace(';', "\n")).unwrap());
    let line = line.replace('$', folder.path().to_str().unwrap());
    let [program, input, rest] = [0, 1, 2].map(|part| line.splitn(3, ' ').nth(part).unwrap_or_default());
    (finish(&mut runner.library(&format!("{program} {rest}"), input.as_ref()), ""), folder)
}

fn triangulated(runner: Runner, points: &Mesh) -> Mesh {
    let (finished, folder) = run(runner, "delaunay $/in.node -o $/out", points, &[]);
    assert_eq!(finished.status, Some(0), "{finished:?}");
    let mesh = Mesh::load(&folder.path().join("out"));
    assert!(mesh.points == points.points);
    mesh.check_triangulation();
    mesh
}

/// Returns how many triangles are bad, and what the program has said.
fn refined(runner: Runner, input: &Mesh, degrees: f64) -> (usize, String) {
    let (finished, _) = run(runner, &format!("dmr $/in {degrees}"), input, &[]);
    assert_eq!(finished.status, Some(0), "{}", finished.stderr);
    (Mesh::parse(&finished.stdout).check_refinement(input, degrees), finished.stderr)
}

fn of_points(points: impl Iterator<Item = [f64; 2]>) -> Mesh {
    Mesh { points: points.collect(), triangles: Vec::new() }
}

/// Points on common lines and circles, exactly and nearly; points in one place; and far-apart scales.
fn degenerate_points() -> [Mesh; 4] {
    let lattice = |step: f64| (0..49).map(move |index| [f64::from(index % 7) * step, f64::from(index / 7) * step]);
    let circle = (0..40).map(|index| (f64::from(index) * TAU / 40.0).sin_cos().into());
    let tiny = lattice(f64::EPSILON / 2.0).map(|[x, y]| [0.5 + x, 0.5 + y]);
    [
        of_points(lattice(1.0).chain(lattice(2.0))),
        of_points(lattice(0.1)),
        of_points(circle),
        of_points(tiny.chain([[12.0, 12.0], [24.0, 24.0], [-1e30, 1e-30], [1e-40, 3e-40]])),
    ]
}

/// A square with a square hole. Its triangles turn both ways, and some are not Delaunay.
fn frame() -> Mesh {
    let points = vec![
        [0.0, 0.0],
        [9.0, 0.0],
        [9.0, 9.0],
        [0.0, 9.0],
        [0.1, 0.2],
        [3.0, 0.2],
        [3.0, 2.0],
        [0.1, 2.0],
        [8.0, 8.5],
    ];
    let sides =
        [[0, 1, 5], [0, 4, 5], [1, 8, 6], [1, 2, 8], [1, 6, 5], [2, 3, 8], [8, 3, 6], [3, 7, 6], [3, 0, 4], [3, 4, 7]];
    Mesh { points, triangles: sides.into() }
}

fn wedge(degrees: f64) -> Mesh {
    let (sine, cosine) = degrees.to_radians().sin_cos();
    Mesh { points: vec![[1.0, 2.0], [8.0, 2.0], [1.0 + 5.0 * cosine, 2.0 + 5.0 * sine]], triangles: vec![[0, 1, 2]] }
}

fn make_good_meshes(runner: Runner, points: usize) {
    let mesh = triangulated(runner, &Mesh::random_points(points, 1));
    assert!(mesh.triangles.len() > 2 * points - 200);
    assert_eq!(refined(runner, &mesh, 30.0).0, 0, "{runner:?}");
}

fn handle_awkward_meshes(runner: Runner) {
    make_good_meshes(runner, 150);
    degenerate_points().iter().for_each(|points| _ = triangulated(runner, points));
    assert_eq!(refined(runner, &frame(), 30.0).0, 0);
    let (bad, told) = refined(runner, &wedge(5.0), 30.0);
    assert!(bad > 0 && told.contains(&format!("warning: {bad} of")) && told.contains("5 degrees at point 1"), "{told}");
}

#[test]
fn on_the_interpreter() {
    handle_awkward_meshes(Runner::Interpreter);
}

#[test]
#[ignore = "the software adapter takes minutes to compile these"]
fn on_a_gpu_at_full_size() {
    make_good_meshes(Runner::Gpu { limits: "" }, 10_100);
    handle_awkward_meshes(Runner::Gpu { limits: "" });
}

#[test]
fn on_ranks() {
    handle_awkward_meshes(Runner::Mpi { ranks: 2, threads: 1 });
}

#[test]
fn on_the_cpu() {
    handle_awkward_meshes(CPU);
    make_good_meshes(CPU, 10_000);
    for seed in 0..40 {
        let (degrees, mut points) =
            ([30.0, 20.0, 28.5, 31.0][seed as usize % 4], Mesh::random_points(3 + seed as usize, seed));
        // Squeezed, the hull has sharp corners.
        points.points.iter_mut().for_each(|point| point[1] /= f64::from(1 << (seed % 7)));
        let (bad, told) = refined(CPU, &triangulated(CPU, &points), degrees);
        assert_eq!(bad > 0, told.contains("corners are sharper"), "seed {seed}: {bad} are bad; {told}");
    }
    for degrees in [0.01, 1.0, 17.0, 29.0, 31.0, 44.0, 59.0] {
        assert_eq!(refined(CPU, &wedge(degrees), 30.0).0 > 0, degrees < 30.0, "{degrees}");
    }
    degenerate_points()[..3].iter().for_each(|points| assert_eq!(refined(CPU, &triangulated(CPU, points), 30.0).0, 0));
}

#[test]
fn refining_about_triples_the_triangles_of_random_points() {
    let mesh = triangulated(CPU, &Mesh::random_points(20_000, 2));
    let count = Mesh::parse(&run(CPU, "dmr $/in", &mesh, &[]).0.stdout).triangles.len();
    assert!(count < 3 * mesh.triangles.len(), "{count} triangles");
}

#[test]
fn points_on_a_circle_or_a_line_make_good_meshes() {
    for kind in ["circle", "line"] {
        assert_eq!(refined(CPU, &triangulated(CPU, &Mesh::awkward_points(kind, 10_000)), 30.0).0, 0, "{kind}");
    }
}

#[test]
#[ignore = "takes minutes"]
fn at_full_size() {
    make_good_meshes(CPU, 250_100);
    make_good_meshes(Runner::Mpi { ranks: 2, threads: 1 }, 10_100);
}

#[test]
fn segments_holes_and_markers_are_kept() {
    let poly = "# the diagonal stays;0 2 0 0;2 1;1 8 3 7 # inside;2 1 2 5;1;1 1.5 1";
    let mut input = frame();
    (input.triangles[5], input.triangles[6]) = ([2, 3, 7], [2, 7, 8]);
    (input.triangles[7], input.points[8]) = ([8, 7, 6], [8.0, 7.0]);
    let (finished, folder) = run(CPU, "dmr $/in.poly 20 -o $/out --svg $/out.svg", &input, &[("in.poly", poly)]);
    assert_eq!((finished.status, &*finished.stdout), (Some(0), ""), "{finished:?}");
    let (mesh, read) =
        (Mesh::load(&folder.path().join("out")), |name| fs::read_to_string(folder.path().join(name)).unwrap());
    assert_eq!(mesh.check_refinement(&input, 20.0), 0);
    let length_of = |marker: usize| -> f64 {
        let rows = read("out.poly")
            .lines()
            .skip(2)
            .map(|line| Vec::from_iter(line.split(' ').filter_map(|it| it.parse().ok())))
            .collect::<Vec<Vec<usize>>>();
        let ends = rows
            .iter()
            .filter(|row| row.get(3) == Some(&marker))
            .map(|row| [1, 2].map(|end| mesh.points[row[end] - 1]));
        ends.map(|[a, b]| (a[0] - b[0]).hypot(a[1] - b[1])).sum()
    };
    assert!((length_of(7) - 8.9f64.hypot(7.0)).abs() < 1e-9 && (length_of(5) - 9.0).abs() < 1e-9);
    assert!(read("out.poly").ends_with("\n1\n1 1.5 1\n"));
    assert_eq!(read("out.svg").matches("<path").count(), mesh.triangles.len());
}

#[test]
fn points_may_be_plain_rows() {
    for text in ["0 0;4 0;0 3;5 5", "x,y\r;0,0\r;4,0\r;0,3\r;5,5e0", "4 2 1 1;0 0 0 9 1;1 4 0 9 1 # east;2 0 3;3 5 5"] {
        let (finished, _) = run(CPU, "delaunay $/points.txt", &Mesh::default(), &[("points.txt", text)]);
        assert_eq!(finished.stdout, "2 3 0\n0 0 1 2\n1 1 3 2\n", "{text}: {finished:?}");
    }
}

#[test]
fn faulty_files_are_errors_that_name_the_fault() {
    for (program, name, text, message) in [
        ("delaunay", "in.node", "3 2;1 0 0;2 1 1;3 2 2", "not on one line"),
        ("delaunay", "in.node", "3 2;1 0 0;2 1 nan", "in.node:3: `nan` is not a finite number"),
        ("delaunay", "in.node", "3 2;1 0 0;3 1 1", "in.node:3: expected point 2"),
        ("delaunay", "in.node", "3 2;1 0 0", "ends after 1 of its 3 points"),
        ("delaunay", "in.node", "1 2;1 0 0;2 1 1", "in.node:3: the first line announces only 1"),
        ("delaunay", "in.node", "1 3;1 0 0 0", "3 coordinates"),
        ("delaunay", "in.node", "1 2;1 0,5 1,5", "`0,5` is not"),
        ("dmr", "in.ele", "1 3;1 1 2 10", "in.ele:2: expected the number of one of the points, found `10`"),
        ("dmr", "in.ele", "2 3;1 1 2 3", "ends too early"),
        ("dmr", "in.ele", "1 3;1 1 2 3;2 1 3 4", "more triangles"),
        ("dmr", "in.ele", "1 6;1 1 2 3 4 5 6", "3 points"),
        ("dmr", "in.ele", "1 3;1 1 2 2", "without area"),
        ("dmr", "in.ele", "2 3;1 1 2 3;2 1 2 4", "overlap"),
        ("dmr", "in.poly", "0 2;1 0;1 1 3", "from point 1 to point 3 is a segment, but no triangle has it"),
    ] {
        let (told, _) = run(CPU, &format!("{program} $/in.node"), &frame(), &[(name, text)]);
        assert!(told.status == Some(1) && told.stderr.contains(message) && told.stdout.is_empty(), "{text}: {told:?}");
    }
    for line in ["dmr $/in 45", "dmr $/in 3x", "dmr $/in -o", "delaunay $/in.node 30"] {
        assert_eq!(run(CPU, line, &frame(), &[]).0.status, Some(2), "{line}");
    }
}
