//! The graphs, columns and Collections that each function uses without declaring them. Generated code passes these as
//! extra parameters.

use crate::ir::*;
use std::collections::BTreeMap;

/// Each resource comes with whether it is given a new structure or length.
pub type Resources = BTreeMap<Resource, bool>;

pub struct ResourceUsage {
    functions: BTreeMap<FunctionId, Resources>,
    /// By a kernel's item: the graph whose owners run its iterations, which it may not name itself.
    partitioning_graphs: BTreeMap<LocalId, GraphId>,
}

impl ResourceUsage {
    pub fn of(program: &Program, partitioning_graphs: BTreeMap<LocalId, GraphId>) -> Self {
        let mut usage = Self {
            functions: program.live_functions.iter().map(|&function| (function, Resources::new())).collect(),
            partitioning_graphs,
        };
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for &id in program.live_functions.iter().rev() {
                let function = &program.functions[id];
                let mut free = usage.free(program, &function.body);
                for parameter in &function.parameters {
                    if let Parameter::Collection(collection) = parameter {
                        free.remove(&Resource::Collection(*collection));
                    }
                }
                grew |= usage.functions.insert(id, free.clone()) != Some(free);
            }
        }
        usage
    }

    pub fn function(&self, function: FunctionId) -> &Resources {
        &self.functions[&function]
    }

    /// What one statement uses, with the function that it calls but without the statements inside it.
    pub fn statement(&self, program: &Program, statement: &Statement) -> Vec<(Resource, bool)> {
        let mut resources = statement.resources(program);
        resources.extend(
            statement
                .as_loop()
                .and_then(|each| self.partitioning_graphs.get(&each.item))
                .map(|&graph| (Resource::Graph(graph), false)),
        );
        if let Some((Action::Call(callee), _)) = statement.as_action() {
            resources.extend(self.function(callee).clone());
        }
        resources
    }

    /// All that `block` uses.
    pub fn used(&self, program: &Program, block: &[Statement]) -> Resources {
        let mut used = Resources::new();
        for (resource, reshaped) in statements(block).flat_map(|statement| self.statement(program, statement)) {
            *used.entry(resource).or_default() |= reshaped;
        }
        used
    }

    /// What `block` uses but does not declare.
    pub fn free(&self, program: &Program, block: &[Statement]) -> Resources {
        let mut used = self.used(program, block);
        for statement in statements(block) {
            if let StatementKind::Declare(resource) = &statement.kind {
                used.remove(resource);
            }
        }
        used
    }
}
