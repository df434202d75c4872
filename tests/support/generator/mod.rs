//! Seeded Falcon programs that have one possible output on any graph with points.
//!
//! A single parallel loop reads nothing that it writes, and writes each thing in one way whose order cannot show.

mod rounds;

use crate::graphs::TestGraph;
use fastrand::Rng;

const PROPERTIES: [&str; 3] = ["a", "b", "c"];
const VARIABLES: [&str; 3] = ["x", "y", "cells"];
const BAGS: [&str; 2] = ["first", "second"];

const DECLARATIONS: &str = "\
Graph g;
int x, y, again, raised, tally, cells[5];
Collection first[Point(g)], second[Point(g)];
Set parts[Point(g)];
struct route { int cost, sender; };
int larger(int one, int other) { return one < other ? other : one; }
int compound(int one, int other) { return one + other + one * other; }
struct route cheaper(struct route one, struct route other) {
return one.cost < other.cost || one.cost == other.cost && one.sender < other.sender ? one : other; }
struct route later(struct route one, struct route other) {
if (one.cost != other.cost) return one.cost > other.cost ? other : one;
one.sender = max(one.sender, other.sender); return one; }
";

const OPENING: &str = "\
int main(int argc, char *argv[]) {
g.addPointProperty(a, int); g.addPointProperty(b, int); g.addPointProperty(c, int);
g.addPointProperty(next, Point); g.addEdgeProperty(mark, int); g.addPointProperty(route, struct route);
g.read(argv[1]);
foreach (p In g.points) { p.a = random(1, p) % 50; p.next = random(2, p) % g.npoints; }
";

pub fn program(seed: u64) -> String {
    let mut writer = Writer { random: Rng::with_seed(seed), functions: Vec::new(), properties: Vec::new(), names: 0 };
    let body = writer.serial_block(5, 2);
    let shown: String = PROPERTIES.iter().chain(&["mark", "parts"]).map(|name| writer.show(name)).collect();
    let variables = "printf(\"%d %d %d %d %d %d\\n\", x, y, raised, tally, cells[1], first.size);";
    let added: String = writer.properties.iter().map(|name| format!("g.addPointProperty({name}, int);\n")).collect();
    format!("{DECLARATIONS}{}{OPENING}{added}{body}{shown}{variables}\n}}\n", writer.functions.concat())
}

/// A small graph to run the program of this seed on.
pub fn graph(seed: u64) -> TestGraph {
    match seed % 7 {
        0 | 1 => TestGraph::uniform(60, 130, true, seed),
        2 | 3 => TestGraph::roads(10, seed),
        4 => TestGraph::uniform(90, 100, false, seed),
        5 => TestGraph { directed: seed.is_multiple_of(2), ..TestGraph::kronecker(5, 3, seed) },
        _ => TestGraph::uniform(3, 4, true, seed),
    }
}

struct Writer {
    random: Rng,
    functions: Vec<String>,
    /// Those that one loop has to itself.
    properties: Vec<String>,
    names: usize,
}

/// What one place in a parallel loop can name.
#[derive(Clone, Default)]
struct Scope {
    points: Vec<String>,
    edges: Vec<String>,
    /// The point or edge that no other iteration has.
    own: Option<String>,
    /// What the loop writes, each with the number of its way of writing.
    written: Vec<(&'static str, u8)>,
    source: &'static str,
}

impl Scope {
    fn can_read(&self, name: &str) -> bool {
        self.written.iter().all(|it| it.0 != name)
    }
}

impl Writer {
    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())].clone()
    }

    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn some_point(&mut self) -> String {
        format!("g.points[{} % g.npoints]", self.random.u8(..))
    }

    fn show(&mut self, name: &str) -> String {
        let (count, value) = match name {
            "mark" => ("nedges", "g.edges[i].mark + g.edges[i].dst".to_owned()),
            "parts" => ("npoints", "parts.find(i)".to_owned()),
            _ => ("npoints", format!("g.points[i].{name}")),
        };
        format!(
            "{{ unsigned d = 0; for (int i = 0; i < g.{count}; i++) d = d * 31 + {value}; printf(\"%u\\n\", d); }}\n"
        )
    }

    fn serial_block(&mut self, most: usize, depth: usize) -> String {
        (0..self.random.usize(most / 2..=most)).map(|_| self.serial(depth)).collect()
    }

    fn serial(&mut self, depth: usize) -> String {
        let (property, other, bag) = (self.pick(&PROPERTIES), self.pick(&PROPERTIES), self.pick(&BAGS));
        let (point, number) = (self.some_point(), self.random.u8(..60));
        match self.random.u8(..if depth == 0 { 26 } else { 49 }) {
            0 => format!("{point}.{property} = {number};\n"),
            1 => format!("x += {point}.{property};\n"),
            2 => self.show(property),
            3 => format!("g.{property} = g.{other};\n"),
            4 => format!("for (int i = 0; i < g.npoints; i += 3) g.points[i].{property} += i;\n"),
            5 => self
                .pick(&["g.makeUndirected();\n", "g.simplify();\n", "g.sortEdges();\n", "g.sortEdges(0);\n"])
                .to_owned(),
            6 => format!("printf(\"%d %d %d\\n\", raised, {bag}.size, cells[2]); raised = 0;\n"),
            7 => self
                .pick(&[
                    "swap(first, second);\n",
                    "first.clear();\n",
                    "second = first;\n",
                    "y = 3;\n",
                    "cells[1] = x;\n",
                ])
                .to_owned(),
            8 => format!("{bag}.add({point});\n"),
            9 => format!("foreach (p In g.points) p.{property} = p % {};\n", number + 1),
            10 => format!("x Redux({})= g.points.{property};\n", self.pick(&["larger", "compound"])),
            26..=28 => {
                let (round, body, more) = (self.name("round"), self.serial_block(3, depth - 1), self.serial(0));
                let jump = self.pick(&["", "if (x % 3 == 1) break;\n", "if (tally % 2) continue;\n"]);
                format!("for (int {round} = 0; {round} < 3; {round}++) {{\n{body}{jump}{more}}}\n")
            }
            29..=30 => format!(
                "if ({point}.{other} % 2) {{\n{}}} else {{\n{}}}\n",
                self.serial_block(2, depth - 1),
                self.serial(0)
            ),
            34..=39 => self.relaxation(),
            40..=42 => self.levels(),
            43..=45 => self.waves(),
            46.. => self.routes(),
            31..=33 => {
                let (name, body, more, between) =
                    (self.name("step"), self.serial_block(2, depth - 1), self.serial(0), self.serial(0));
                self.functions
                    .push(format!("void {name}(int twice) {{\n{body}if (!twice) return;\n{more}{name}(0);\n}}\n"));
                format!("{name}({});\n{between}{name}(0);\n", number % 2)
            }
            _ => self.kernel(),
        }
    }

    fn kernel(&mut self) -> String {
        let (item, hub, bag) = (self.name("it"), self.some_point(), self.pick(&BAGS));
        let (mut scope, ends) = (Scope::default(), vec![format!("{item}.src"), format!("{item}.dst")]);
        let (order, source) = match self.random.u8(..12) {
            0 | 1 => {
                (scope.points, scope.edges, scope.own) = (ends, vec![item.clone()], Some(item.clone()));
                (self.pick(&["", "", " (- 2)"]), "g.edges".to_owned())
            }
            2 => {
                scope.points.push(format!("g.points[{item}]"));
                ("", "range(0, g.npoints)".to_owned())
            }
            choice => {
                scope.points.push(item.clone());
                scope.own = (choice > 5).then(|| item.clone());
                scope.source = if choice < 5 { bag } else { "" };
                match choice {
                    3 | 4 => ("", bag.to_owned()),
                    5 => ("", format!("{hub}.{}", self.pick(&["outnbrs", "innbrs", "nbrs"]))),
                    _ => (self.pick(&["", "", "", " (+ 1)"]), "g.points".to_owned()),
                }
            }
        };
        for _ in 0..self.random.usize(1..=3) {
            let name =
                self.pick(&[&PROPERTIES[..], &PROPERTIES, &PROPERTIES, &VARIABLES, &BAGS, &["mark", "parts"]].concat());
            if scope.can_read(name) && name != scope.source {
                scope.written.push((name, self.random.u8(..16)));
            }
        }
        let condition = if self.random.bool() { format!(" ({})", self.test(&scope)) } else { String::new() };
        format!("foreach ({item}{order} In {source}){condition} {{\n{}}}\n", self.parallel_block(&scope, 2))
    }

    fn parallel_block(&mut self, scope: &Scope, depth: usize) -> String {
        let statement = |this: &mut Self| match this.random.u8(..if depth == 0 { 3 } else { 6 }) {
            0 => format!("if ({}) {{ {} }}\n", this.test(scope), this.write(scope)),
            1 | 2 => this.write(scope) + "\n",
            _ => {
                let (from, item, mut inner) = (this.pick(&scope.points), this.name("t"), scope.clone());
                let neighbours = this.pick(&["outnbrs", "outnbrs", "innbrs", "nbrs"]);
                let centre = this.name("p");
                inner.points.extend([item.clone(), item.clone()]);
                match neighbours {
                    "outnbrs" => inner.edges.push(format!("g.getEdge({centre}, {item})")),
                    "innbrs" => inner.edges.push(format!("g.getEdge({item}, {centre})")),
                    _ => {}
                }
                let depth = if this.random.u8(..4) == 0 { depth - 1 } else { 0 };
                format!(
                    "Point (g) {centre} = {from};\nforeach ({item} In {centre}.{neighbours}) {{\n{}}}\n",
                    this.parallel_block(&inner, depth)
                )
            }
        };
        (0..self.random.usize(1..=2)).map(|_| statement(self)).collect()
    }

    fn point(&mut self, scope: &Scope) -> String {
        let near = self.pick(&scope.points);
        match self.random.u8(..14) {
            0 => format!("{near}.next"),
            1 if scope.can_read("parts") => format!("parts.find({near})"),
            _ => near,
        }
    }

    fn value(&mut self, scope: &Scope) -> String {
        let name = self.pick(&["a", "a", "b", "c", "x", "cells", "mark", "weight", "degree", "size"]);
        let (point, number) = (self.point(scope), self.random.u8(..40));
        match name {
            _ if !scope.can_read(name) => format!("({point} + {number})"),
            "x" => format!("(x + {point})"),
            "cells" => format!("cells[{point} % 5]"),
            "mark" | "weight" if scope.edges.is_empty() => format!("g.hasEdge({point}, {})", self.pick(&scope.points)),
            "mark" | "weight" => format!("{}.{name}", self.pick(&scope.edges)),
            "degree" => format!("{point}.{}()", self.pick(&["getOutDegree", "getInDegree"])),
            "size" => {
                if scope.can_read("second") {
                    "second.size".to_owned()
                } else {
                    number.to_string()
                }
            }
            _ => format!("({point}.{name} + {number})"),
        }
    }

    fn test(&mut self, scope: &Scope) -> String {
        format!("{} % {} != 1", self.value(scope), self.random.u8(2..5))
    }

    fn write(&mut self, scope: &Scope) -> String {
        let Some(&(name, way)) = scope.written.get(self.random.usize(..scope.written.len().max(1))) else {
            return "tally++;".to_owned();
        };
        let (point, value) = (self.point(scope), self.value(scope));
        let is_over_edges = scope.own.as_ref().is_some_and(|own| scope.edges.contains(own));
        let (place, own) = match name {
            "parts" => return format!("tally += parts.union({point}, {});", self.pick(&scope.points)),
            "first" | "second" => {
                return match way % 3 {
                    0 if scope.points.len() == 1 => format!("{name}.add({point});"),
                    0 => format!("if ({value} % 16 == 0) {name}.add({point});"),
                    1 => format!("{name}.addUnique({point});"),
                    _ => format!("tally += {name}.addUnique({point});"),
                };
            }
            "mark" if scope.edges.is_empty() => return "tally++;".to_owned(),
            "mark" => (format!("{}.mark", self.pick(&scope.edges)), scope.own.as_ref().filter(|_| is_over_edges)),
            "cells" => (format!("cells[{point} % 5]"), None),
            "x" | "y" => (name.to_owned(), None),
            _ => (format!("{point}.{name}"), scope.own.as_ref().filter(|_| !is_over_edges)),
        };
        match (way, own) {
            (0 | 1, Some(own)) => format!("{own}.{name} = {value};"),
            (2, Some(own)) => format!("{own}.{name} = {own}.{name} * 3 + {value};"),
            (0 | 3, _) => format!("MIN({place}, {value}, raised);"),
            (1, _) => format!("MAX({place}, {value}, raised);"),
            (2 | 4, _) => format!("{place} {} {value};", self.pick(&["+=", "-="])),
            (5, _) => format!("MIN({place}, {value});"),
            (6, _) => format!("MAX({place}, {value});"),
            (7, _) => format!("{place} ^= {value};"),
            (8, _) => format!("{place} = 7;"),
            (9, _) => format!("if ({place} != 9) {{ {place} = 9; raised = 1; }}"),
            (10, _) => format!("tally += ADD({place}, 1);"),
            (11, _) => format!("single ({place}) tally++;"),
            (12, _) => format!("tally += MAX({place}, 30) < 30;"),
            (14, _) => format!("COMBINE({place}, {value}, larger, raised);"),
            (15, _) => format!("COMBINE({place}, {value}, compound);"),
            _ => format!("if ({place} < 20) MAX({place}, 20);"),
        }
    }
}
