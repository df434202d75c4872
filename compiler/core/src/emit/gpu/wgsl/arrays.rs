//! The arrays that a shader may use, with what the runtime must know of each.

use super::{Argument, Shader, scalars};
use crate::analysis::{AccessKind, Window};
use crate::ir::{self, ColumnId, GraphId, Scalar};
use falcon_abi::shader::{Domain, Reach, Word};

pub struct Array {
    pub name: String,
    pub word: Word,
    /// Whether it needs no atomics.
    pub is_exclusive: bool,
    pub domain: Domain,
    pub reach: Reach,
}

impl Array {
    fn of_words(name: impl Into<String>, is_exclusive: bool, domain: Domain, reach: Reach) -> Self {
        Self { name: name.into(), word: Word::U32, is_exclusive, domain, reach }
    }

    /// Whether each operation on an element is an attempt, which can find a lock taken.
    pub fn is_locked(&self) -> bool {
        self.word.bytes() == 8 && !self.is_exclusive
    }
}

pub fn of_runtime() -> Vec<Array> {
    let shared = ["control", "scratch"].map(|name| (name, false, Domain::Other));
    let sizes = ["source_size", "deferred_size"].map(|name| (name, false, Domain::Variable));
    let own = ["paused", "resumed", "hub_states", "piece_results", "source_items", "deferred_items"];
    let steering = ["steering_state", "steering_plan", "steering_words"];
    let own = own.into_iter().chain(steering).map(|name| (name, true, Domain::Other));
    let all = shared.into_iter().chain(sizes).chain(own);
    let lowest = Array { word: Word::I32, ..Array::of_words("lowest_key", false, Domain::Variable, Reach::Any) };
    all.map(|(name, is_exclusive, domain)| Array::of_words(name, is_exclusive, domain, Reach::Any))
        .chain([lowest])
        .collect()
}

fn reach(window: Window) -> Reach {
    match window {
        Window::Own => Reach::Own,
        Window::Near => Reach::Near,
        Window::Whole => Reach::Any,
    }
}

impl Shader<'_> {
    fn is_exclusive(&self, column: ColumnId) -> bool {
        let (effects, is_wide) = (&self.effects, scalars::is_wide(self.program.columns[column].scalar));
        let is_contended =
            self.split_loops.iter().flat_map(|(_, loops)| loops).any(|split| split.contended.contains(&column));
        let mut accesses = effects.accesses_to(column);
        if self.controller.is_some() || !effects.writes(column) {
            return accesses.all(|access| access.kind != AccessKind::Find);
        } else if is_wide && (self.flag_value(column).is_some() || self.total_operator(column).is_some()) {
            return true;
        }
        // A wide element that one iteration reads while another writes it could be torn.
        let first = effects.accesses_to(column).next().map(|access| access.element);
        let is_whole =
            accesses.all(|access| access.kind != AccessKind::Find && (!is_wide || Some(access.element) == first));
        effects.is_exclusive(column) && !is_contended && is_whole
    }

    /// Whether the kernel writes a wide scalar in the heap, where any two pointers may lead to one block.
    fn writes_wide_heap(&self) -> bool {
        let mut targets = self.program.reachable_statements(&self.kernel.body).filter_map(ir::Statement::target);
        targets.any(|place| matches!(place, ir::Place::Heap { scalar, .. } if scalars::is_wide(*scalar)))
    }

    fn parts_of_graph(&self, name: &str, graph: GraphId) -> Vec<Array> {
        let [of_rows, of_degrees] = self.footprint.of_graph(graph).map(reach);
        let parts = [
            ("offsets", Domain::Points, of_degrees),
            ("targets", Domain::Edges, of_rows),
            ("edges", Domain::Edges, of_rows),
            ("plain", Domain::Points, Reach::Own),
            ("hubs", Domain::Other, Reach::Own),
            ("pieces", Domain::Other, Reach::Own),
        ];
        let of_kinds = ["out", "in", "all", "sorted"].into_iter().flat_map(|rows| {
            parts.map(|(what, domain, reach)| Array::of_words(format!("{name}_{rows}_{what}"), false, domain, reach))
        });
        of_kinds.chain([Array::of_words(format!("{name}_sources"), false, Domain::Edges, of_rows)]).collect()
    }

    pub fn add_arrays(&mut self, name: &str, argument: &Argument) {
        let of_scalars = |scalar: Scalar, is_exclusive, domain, reach| {
            vec![Array { word: scalars::word(scalar), ..Array::of_words(name, is_exclusive, domain, reach) }]
        };
        let arrays = match *argument {
            Argument::Column(id) => {
                let column = &self.program.columns[id];
                let domain = match column.domain {
                    _ if column.is_scalar() => Domain::Variable,
                    ir::Domain::Points(_) => Domain::Points,
                    ir::Domain::Edges(_) => Domain::Edges,
                    _ => Domain::Other,
                };
                of_scalars(column.scalar, self.is_exclusive(id), domain, reach(self.footprint.of_column(id)))
            }
            Argument::Block(_, scalar) => {
                of_scalars(scalar, scalars::is_wide(scalar) && !self.writes_wide_heap(), Domain::Other, Reach::Any)
            }
            Argument::Value(_) => Vec::new(),
            Argument::Collection(_) => {
                let parts = [
                    ("size", self.controller.is_some(), Domain::Variable),
                    ("items", true, Domain::Other),
                    ("table", false, Domain::Other),
                ];
                parts
                    .map(|(part, is_exclusive, domain)| {
                        Array::of_words(format!("{name}_{part}"), is_exclusive, domain, Reach::Any)
                    })
                    .into()
            }
            Argument::Graph(graph) => self.parts_of_graph(name, graph),
        };
        self.arrays.extend(arrays);
    }

    pub fn array(&self, name: &str) -> &Array {
        self.arrays.iter().find(|array| array.name == name).expect("the array has been added")
    }
}
