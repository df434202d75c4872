//! Turns a kernel that must keep its order into a kernel of one iteration, with an ordinary loop inside.
//!
//! Most loops over neighbours in serial code are not kernels at all. One that changes a graph or claims a Collection
//! has to be a kernel, so that its changes appear, and its claims end, when the loop does.

use crate::ir::build::{Builder, int};
use crate::ir::*;

pub fn as_one_iteration(program: &mut Program) {
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| match statement.kind {
            StatementKind::ForEach(mut each) if each.keeps_order => {
                let mut ir = Builder { program, site: statement.site };
                for operand in each.arguments.iter_mut().chain(&mut each.skip) {
                    *operand = ir.bind_unless_constant(out, "operand", operand);
                }
                let inner = ir.loop_statement(ForEach { parallel: false, keeps_order: false, ..*each });
                let once = ir.range(int(0), int(1), |_, _| vec![inner]);
                out.push(ir.kernel(once));
            }
            _ => out.push(statement),
        });
    });
}
