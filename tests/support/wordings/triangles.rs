//! Counting triangles.

use super::traversals::FORMS;
use super::{Body, Writer};

impl Writer {
    pub fn triangles(&mut self) -> Body {
        self.globals += "long total;\n";
        let third = self.pick([
            "foreach (u In g.commonNbrs(p, t)) if (u > t) total++;\n",
            "foreach (u In t.outnbrs) if (u > t && g.hasEdge(p, u)) total++;\n",
            "foreach (u In p.outnbrs) (u > t) if (g.hasEdge(t, u)) total += 1;\n",
            "foreach (u In p.outnbrs) (u > t) foreach (v In t.outnbrs) if (u == v) total++;\n",
        ]);
        let form = self.pick(FORMS);
        Body { code: self.traversal(form, "", &format!("if (p < t) {{\n{third}}}\n")), shown: "total".to_owned() }
    }
}
