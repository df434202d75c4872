//! The race detector. It watches the non-atomic writes of a parallel loop for two iterations that leave different
//! values in one place.

use super::Machine;
use super::expressions::Cell;
use crate::analysis::races::{assignment_sides, race_advice};
use crate::diagnostic::{Diagnostic, error};
use crate::ir::*;
use crate::source::{Sources, Span};
use falcon_runtime::graph::{Point, Topology};
use falcon_runtime::memory::heap;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Location {
    Column(ColumnId, usize),
    Heap(u64),
    /// A Collection's address in this process, and a position in it.
    Item(usize, u64),
}

#[derive(Clone)]
struct Write {
    iteration: usize,
    /// The first word of the iteration's item.
    item: u64,
    value: Vec<u64>,
    site: Site,
    /// What the iteration had won with `single` or `CAS`.
    locks: Rc<Vec<Location>>,
}

struct RunningKernel<'p> {
    kernel: &'p ForEach,
    iteration: usize,
    locks: Rc<Vec<Location>>,
    /// The first write, and the first with another value. Any third differs from one of them.
    writes: HashMap<Location, Vec<Write>>,
}

pub struct RaceDetector<'p> {
    sources: &'p Sources,
    running_kernel: Option<RunningKernel<'p>>,
    /// The pairs of statements that have been reported, as each is reported once.
    pub reported: HashSet<[Span; 2]>,
    /// The last value that each `COMBINE` was given.
    pub last_offers: HashMap<Span, Vec<u64>>,
    pub races: Vec<Diagnostic>,
}

impl<'p> RaceDetector<'p> {
    pub fn new(sources: &'p Sources) -> Self {
        Self { sources, running_kernel: None, reported: HashSet::new(), last_offers: HashMap::new(), races: Vec::new() }
    }
}

impl<'p> Machine<'p> {
    fn running_kernel(&mut self) -> Option<&mut RunningKernel<'p>> {
        self.race_detector.as_mut()?.running_kernel.as_mut()
    }

    /// Called with the kernel at its start, and with None at its end.
    pub(super) fn watch_kernel(&mut self, kernel: Option<&'p ForEach>) {
        if let Some(race_detector) = &mut self.race_detector {
            race_detector.running_kernel = kernel.map(|kernel| RunningKernel {
                kernel,
                iteration: 0,
                locks: Rc::default(),
                writes: HashMap::new(),
            });
            self.kernel_frame = self.frame;
        }
    }

    pub(super) fn watch_iteration(&mut self) {
        if let Some(running_kernel) = self.running_kernel() {
            (running_kernel.iteration, running_kernel.locks) = (running_kernel.iteration + 1, Rc::default());
        }
    }

    fn location(&mut self, cell: &Cell, site: Site) -> Option<Location> {
        self.running_kernel()?;
        match *cell {
            Cell::Stack(_) => None,
            Cell::Column(column, index) => Some(Location::Column(column, index)),
            Cell::Heap(_, pointer, offset) => Some(Location::Heap(heap::offset(pointer, offset, self.at(site)).0)),
        }
    }

    /// The iteration has won `cell` with `single` or `CAS`. Two writes under the same lock do not race.
    pub(super) fn watch_win(&mut self, cell: &Cell, site: Site) {
        if let (Some(lock), Some(running_kernel)) = (self.location(cell, site), self.running_kernel()) {
            Rc::make_mut(&mut running_kernel.locks).push(lock);
        }
    }

    pub(super) fn watch_store(&mut self, cell: &Cell, value: &Expr, word: u64, site: Site) {
        if let Some(location) = self.location(cell, site) {
            self.watch_write(location, &value.ty, vec![word], site);
        }
    }

    /// Takes the arguments of [`CollectionAction::SetItem`].
    pub(super) fn watch_item(&mut self, arguments: &[Expr], site: Site) {
        let is_shared = |running_kernel: &mut RunningKernel| {
            arguments[0].resource().is_some_and(|collection| !declares(&running_kernel.kernel.body, collection))
        };
        if self.running_kernel().is_some_and(is_shared) && self.frame == self.kernel_frame {
            let address = Rc::as_ptr(&self.collection(&arguments[0])).addr();
            let location = Location::Item(address, self.word(&arguments[1]));
            self.watch_write(location, &arguments[2].ty, self.words(&arguments[2]), site);
        }
    }

    fn watch_write(&mut self, location: Location, ty: &Type, value: Vec<u64>, site: Site) {
        let Some(RaceDetector { running_kernel: Some(running_kernel), reported, .. }) = &mut self.race_detector else {
            return;
        };
        let (kernel, item) =
            (running_kernel.kernel, self.stack[self.kernel_frame + self.offsets[running_kernel.kernel.item]]);
        let write =
            Write { iteration: running_kernel.iteration, item, value, site, locks: running_kernel.locks.clone() };
        let earlier = running_kernel.writes.entry(location).or_default();
        let clash = earlier.iter().find(|other| {
            other.iteration != write.iteration
                && other.value != write.value
                && !other.locks.iter().any(|lock| write.locks.contains(lock))
        });
        let clash =
            clash.filter(|other| reported.insert([other.site, site].map(|site| self.program.span(site)))).cloned();
        if earlier.len() < 2 && earlier.iter().all(|other| other.value != write.value) {
            earlier.push(write.clone());
        }
        if let Some(other) = clash {
            let race = self.race_error(kernel, location, ty, [other, write]);
            self.race_detector.iter_mut().for_each(|race_detector| race_detector.races.push(race.clone()));
        }
    }

    fn race_error(&self, kernel: &ForEach, location: Location, ty: &Type, writes: [Write; 2]) -> Diagnostic {
        let graph =
            if let Location::Column(column, _) = location { self.program.columns[column].domain.graph() } else { None };
        let [first, second] = writes.each_ref().map(|write| {
            let value =
                ty.scalar().map(|scalar| self.value_name(scalar, write.value[0], graph.or(kernel.source.graph())));
            format!(
                "{} writes {}",
                self.iteration_name(kernel, write),
                value.unwrap_or("a value of its own".to_owned())
            )
        });
        let caller = self.program.caller(writes[1].site);
        let [earlier, later] = writes.map(|write| self.program.span(write.site));
        let (place, value) = assignment_sides(
            self.race_detector.as_ref().map_or("", |race_detector| race_detector.sources.snippet(later)),
        );
        let race = error(later, format!("two iterations write different values to {}", self.location_name(location)));
        let race = match earlier == later {
            true => race.label(format!("{first}, and {second}")),
            false => race.label(second).also(earlier, first),
        };
        let race = caller.into_iter().fold(race, |race, caller| race.also(caller, "in this call"));
        race.help(match location {
            Location::Item(..) => "give each iteration a position of its own, or use `add`".to_owned(),
            _ => race_advice(place, value, None),
        })
    }

    pub(super) fn value_name(&self, scalar: Scalar, word: u64, graph: Option<GraphId>) -> String {
        match (scalar, graph) {
            (Scalar::Point, Some(graph)) => self.point_name(graph, word as usize),
            (Scalar::Pointer, _) => "a pointer".to_owned(),
            (Scalar::Bool, _) => (word != 0).to_string(),
            (Scalar::F32, _) => f32::from_bits(word as u32).to_string(),
            (Scalar::F64, _) => f64::from_bits(word).to_string(),
            _ if scalar.is_signed() => (word as i64).to_string(),
            _ => word.to_string(),
        }
    }

    /// A point that was added since the graph was last built has no label yet.
    fn point_name(&self, graph: GraphId, index: usize) -> String {
        match self.graphs.get(graph).filter(|graph| index < graph.point_count()) {
            Some(graph) => {
                format!("point `{}`", String::from_utf8_lossy(&graph.label(Point(index as u32))).escape_debug())
            }
            None => format!("the point with index {index}"),
        }
    }

    fn edge_name(&self, id: GraphId, index: usize) -> String {
        let Some(graph) = self.graphs.get(id).filter(|graph| index < graph.edge_count()) else {
            return format!("edge {index}");
        };
        let [from, to] = [graph.source(index), graph.target(index)].map(|end| self.point_name(id, end.index()));
        format!("the edge from {from} to {to}")
    }

    fn iteration_name(&self, kernel: &ForEach, write: &Write) -> String {
        let (graph, scalar) = (kernel.source.graph(), self.program.locals[kernel.item].ty.scalar());
        match (scalar, graph) {
            (Some(Scalar::Index), Some(graph)) => format!("that of {}", self.edge_name(graph, write.item as usize)),
            (Some(Scalar::Point), None) => format!("that of the point with index {}", write.item),
            (Some(scalar), _) => format!("that of {}", self.value_name(scalar, write.item, graph)),
            (None, _) => format!("that of item {}", write.iteration - 1),
        }
    }

    fn location_name(&self, location: Location) -> String {
        let (column, index) = match location {
            Location::Column(column, index) => (&self.program.columns[column], index),
            Location::Heap(_) => return "one place behind a pointer".to_owned(),
            Location::Item(_, position) => return format!("item {position} of a Collection"),
        };
        let (name, element) = (&column.name, index / column.slots());
        let slot = column.width.map_or(String::new(), |width| format!("[{}]", index % width));
        match column.domain {
            Domain::Variable => format!("`{name}{slot}`"),
            Domain::Points(graph) => format!("`{name}{slot}` of {}", self.point_name(graph, element)),
            Domain::Edges(graph) => format!("`{name}{slot}` of {}", self.edge_name(graph, element)),
            Domain::Elements { .. } => format!("`{name}[{element}]{slot}`"),
        }
    }
}
