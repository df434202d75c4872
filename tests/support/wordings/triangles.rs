//! Counting triangles.

use super::mutations::Mutation;
use super::traversals::FORMS;
use super::{Body, Writer};

impl Writer {
    pub fn triangles(&mut self) -> Body {
        self.globals += "long total;\n";
        let [first, second] = ["<", ">"].map(|usual| self.comparison(usual));
        let third = self.pick([
            "foreach (u In g.commonNbrs(p, t)) if (u ? t) total++;\n",
            "foreach (u In t.outnbrs) if (u ? t && g.hasEdge(p, u)) total++;\n",
            "foreach (u In p.outnbrs) (u ? t) if (g.hasEdge(t, u)) total += 1;\n",
            "foreach (u In p.outnbrs) (u ? t) foreach (v In t.outnbrs) if (u == v) total++;\n",
            "int closed = 0;\nforeach (u In t.nbrs) (u ? t) closed += g.hasEdge(u, p);\ntotal += closed;\n",
            "foreach (u In p.outnbrs) {\nif (!(p ? u)) break;\nif (g.hasEdge(u, t)) total++;\n}\n",
            "foreach (u In t.outnbrs) (u ? t) foreach (v In p.nbrs) {\nif (v == u) total++;\nif (v >= u) break;\n}\n",
        ]);
        let mut third = third.replace(" ? ", &format!(" {second} "));
        let is_shown = self.is(Mutation::ReadMarks);
        let by_corners = is_shown || self.random.u8(..4) == 0;
        if by_corners {
            self.property("corners", "int");
            self.epilogue += if is_shown {
                "for (int j = 0; j < g.npoints; j++) printf(\"%d \", g.points[j].corners);\n"
            } else {
                "total ReduxSum= g.points.corners;\n"
            };
            third = third.replace("total", self.pick(["p.corners", "t.corners"]));
        }
        let form = self.pick(FORMS);
        Body { code: self.traversal(form, "", &format!("if (p {first} t) {{\n{third}}}\n")), shown: "total".to_owned() }
    }
}
