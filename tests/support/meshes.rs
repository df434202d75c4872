//! Meshes in Triangle's formats, and a checker for them that shares no code with the library.

use robust::{Coord, incircle, orient2d};
use std::collections::HashMap;
use std::fs;
use std::path::Path;

#[derive(Clone, Default)]
pub struct Mesh {
    pub points: Vec<[f64; 2]>,
    pub triangles: Vec<[usize; 3]>,
}

fn is_near(one: f64, other: f64) -> bool {
    (one - other).abs() <= 1e-9 * other.abs()
}

impl Mesh {
    /// In the unit square, without triangles.
    pub fn random_points(count: usize, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self { points: (0..count).map(|_| [random.f64(), random.f64()]).collect(), triangles: Vec::new() }
    }

    /// Points on a `circle`, or on a `line` with one beside it. Each new point conflicts with most of their triangles.
    pub fn awkward_points(kind: &str, count: usize) -> Self {
        let place = |index: usize| match kind {
            "circle" => (index as f64 * std::f64::consts::TAU / count as f64).sin_cos().into(),
            _ if index == 0 => [0.5, 0.5],
            _ => [index as f64 / count as f64, 0.0],
        };
        Self { points: (0..count).map(place).collect(), triangles: Vec::new() }
    }

    /// Numbered from 1.
    pub fn save(&self, stem: &Path) {
        let points: String =
            (1..).zip(&self.points).map(|(number, [x, y])| format!("{number} {x:e} {y:e}\n")).collect();
        fs::write(stem.with_extension("node"), format!("{} 2 0 0\n{points}", self.points.len())).unwrap();
        let rows =
            (1..).zip(&self.triangles).map(|(number, [a, b, c])| format!("{number} {} {} {}\n", a + 1, b + 1, c + 1));
        fs::write(stem.with_extension("ele"), format!("{} 3 0\n{}", self.triangles.len(), rows.collect::<String>()))
            .unwrap();
    }

    /// From the text of a .node file and then of an .ele file, both numbered from 1.
    pub fn parse(text: &str) -> Self {
        let mut rows = text.lines().map(|line| line.split(' ').map(|it| it.parse().unwrap()).collect::<Vec<f64>>());
        let count = rows.next().unwrap()[0] as usize;
        let points = rows.by_ref().take(count).map(|row| [row[1], row[2]]).collect();
        let count = rows.next().unwrap()[0] as usize;
        let triangles: Vec<_> = rows.map(|row| [1, 2, 3].map(|corner| row[corner] as usize - 1)).collect();
        assert_eq!(triangles.len(), count);
        Self { points, triangles }
    }

    pub fn load(stem: &Path) -> Self {
        Self::parse(&["node", "ele"].map(|it| fs::read_to_string(stem.with_extension(it)).unwrap()).concat())
    }

    fn at(&self, point: usize) -> Coord<f64> {
        Coord { x: self.points[point][0], y: self.points[point][1] }
    }

    fn turn(&self, [a, b, c]: [usize; 3]) -> f64 {
        orient2d(self.at(a), self.at(b), self.at(c))
    }

    fn length(&self, from: usize, to: usize) -> f64 {
        (self.at(from).x - self.at(to).x).hypot(self.at(from).y - self.at(to).y)
    }

    fn area(&self) -> f64 {
        self.triangles.iter().map(|&corners| self.turn(corners).abs() / 2.0).sum()
    }

    /// The corner opposite each side, counterclockwise. No two triangles may have a side in the same direction.
    fn apexes(&self) -> HashMap<(usize, usize), usize> {
        let turned =
            self.triangles.iter().map(|&[a, b, c]| if self.turn([a, b, c]) > 0.0 { [a, b, c] } else { [b, a, c] });
        let apexes: HashMap<_, _> = turned.flat_map(|[a, b, c]| [((a, b), c), ((b, c), a), ((c, a), b)]).collect();
        assert_eq!(apexes.len(), 3 * self.triangles.len(), "triangles overlap");
        apexes
    }

    fn border(&self) -> Vec<(usize, usize)> {
        let apexes = self.apexes();
        apexes.keys().copied().filter(|&(from, to)| !apexes.contains_key(&(to, from))).collect()
    }

    fn check_delaunay(&self) {
        assert!(self.triangles.iter().all(|&corners| self.turn(corners) > 0.0), "a triangle is flat or clockwise");
        let apexes = self.apexes();
        for (&(a, b), &c) in &apexes {
            let holds = |&d: &usize| incircle(self.at(a), self.at(b), self.at(c), self.at(d)) > 0.0;
            assert!(!apexes.get(&(b, a)).is_some_and(holds), "the side from {a} to {b} is not Delaunay");
        }
    }

    /// It must be a Delaunay triangulation of the convex hull, with a corner in each place.
    pub fn check_triangulation(&self) {
        self.check_delaunay();
        let next: HashMap<usize, usize> = self.border().into_iter().collect();
        assert!(next.iter().all(|(&a, &b)| self.turn([a, b, next[&b]]) >= 0.0), "the border is not convex");
        let mut places = self.points.clone();
        places.sort_by(|one, other| one.partial_cmp(other).unwrap());
        places.dedup();
        assert_eq!(self.triangles.len() + next.len() + 2, 2 * places.len(), "Euler's formula");
    }

    /// It must be Delaunay, and cover `input`. A point that hangs on a side would make the border longer. Returns how many
    /// triangles have an angle under `degrees`.
    pub fn check_refinement(&self, input: &Self, degrees: f64) -> usize {
        self.check_delaunay();
        assert!(self.points.starts_with(&input.points), "the input's points have moved");
        assert!(is_near(self.area(), input.area()), "the area is {}, not {}", self.area(), input.area());
        let [ours, theirs] = [self, input].map(|mesh| mesh.border().into_iter().map(|(a, b)| mesh.length(a, b)).sum());
        assert!(is_near(ours, theirs), "the border is {ours} long, not {theirs}");
        let [ours, theirs] = [self, input].map(|mesh| {
            let mut is_corner = vec![false; input.points.len()];
            mesh.triangles.iter().flatten().filter(|&&it| it < input.points.len()).for_each(|&it| is_corner[it] = true);
            is_corner
        });
        assert!(ours == theirs, "a point has left the mesh");
        let angle = |[a, b, c]: [usize; 3]| {
            (self.turn([a, b, c]) / (self.length(a, b) * self.length(a, c))).min(1.0).asin().to_degrees()
        };
        // An obtuse angle's sine passes for a small one only if the triangle has a smaller one still.
        let is_bad = |&&[a, b, c]: &&[usize; 3]| {
            [[a, b, c], [b, c, a], [c, a, b]].into_iter().any(|it| angle(it) < degrees - 1e-6)
        };
        self.triangles.iter().filter(is_bad).count()
    }
}
