//! PageRank.

use super::traversals::{FORMS, Form};
use super::{Body, Writer};

impl Writer {
    pub fn page_rank(&mut self) -> Body {
        let ty = self.pick(["float", "double"]);
        ["rank", "inflow"].into_iter().for_each(|name| self.property(name, ty));
        let (prepare, share) = if self.random.bool() {
            ("", "p.rank / p.getOutDegree()")
        } else {
            self.property("share", ty);
            ("foreach (p In g.points) p.share = p.rank / max(p.getOutDegree(), 1);\n", "p.share")
        };
        let gather = match self.pick(FORMS) {
            Form::Pull => format!(
                "foreach (t In g.points) {{\n{ty} sum = 0;\nforeach (p In t.innbrs) sum += {share};\nt.inflow = sum;\n}}\n"
            ),
            form => format!(
                "foreach (p In g.points) p.inflow = 0;\n{}",
                self.traversal(form, "", &format!("t.inflow += {share};\n"))
            ),
        };
        let damped = "0.15 / g.npoints + 0.85 * p.inflow";
        let adopt = match self.random.u8(..4) {
            0 => format!("foreach (p In g.points) p.inflow = {damped};\nswap(g.rank, g.inflow);\n"),
            1 => format!("foreach (p In g.points) p.inflow = {damped};\ng.rank = g.inflow;\n"),
            2 => format!("foreach (p In g.points) p.rank = {damped};\n"),
            _ => format!(
                "double error = 0;\nforeach (p In g.points) {{\n{ty} rank = {damped};\nerror += fabs(rank - p.rank);\np.rank = rank;\n}}\n\
                 if (error < 1e-30) break;\n"
            ),
        };
        let header = self.pick(["for (int round = 0; round < 20; round++)", "while (level++ < 20)"]);
        let code =
            format!("foreach (p In g.points) p.rank = 1.0 / g.npoints;\n{header} {{\n{prepare}{gather}{adopt}}}\n");
        Body { code, shown: "p.rank".to_owned() }
    }
}
