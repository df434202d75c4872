//! Running a library's function for a caller, who passes values as the runtime's `embed::dynamic` says.

use super::Machine;
use super::collections::{self, Item};
use super::graphs::retyped;
use crate::ir::*;
use falcon_runtime::collection::Items;
use falcon_runtime::embed::dynamic::{Bytes, Values, word};
use falcon_runtime::embed::{self, glue};
use falcon_runtime::memory::{Column as RuntimeColumn, Place as _};
use std::collections::BTreeMap;

/// What has come in or is to go out, by the position of its port.
#[derive(Default)]
pub struct Ports {
    graphs: BTreeMap<usize, embed::Graph>,
    words: BTreeMap<usize, Vec<u64>>,
}

fn size_of_scalar(scalar: Scalar) -> usize {
    match scalar {
        Scalar::Bool | Scalar::I8 | Scalar::U8 => 1,
        Scalar::I16 | Scalar::U16 => 2,
        Scalar::I32 | Scalar::U32 | Scalar::F32 | Scalar::Point => 4,
        Scalar::I64 | Scalar::U64 | Scalar::F64 | Scalar::Pointer => 8,
        Scalar::Index => size_of::<usize>(),
    }
}

fn words_of(bytes: &Bytes, scalar: Scalar) -> Vec<u64> {
    let unused_bits = 64 - 8 * size_of_scalar(scalar);
    let widened = |word: u64| match scalar {
        Scalar::Bool => (word != 0).into(),
        _ if scalar.is_integer() && scalar.is_signed() => ((word << unused_bits) as i64 >> unused_bits) as u64,
        _ => word,
    };
    bytes.chunks_exact(size_of_scalar(scalar)).map(word).map(widened).collect()
}

fn bytes_of(words: &[u64], scalar: Scalar) -> Bytes {
    match size_of_scalar(scalar) {
        1 => Bytes::of(words.iter().map(|&word| word as u8).collect()),
        2 => Bytes::of(words.iter().map(|&word| word as u16).collect()),
        4 => Bytes::of(words.iter().map(|&word| word as u32).collect()),
        _ => Bytes::of(words.to_vec()),
    }
}

fn scalar_of(program: &Program, kind: PortKind) -> Option<Scalar> {
    match kind {
        PortKind::GraphIn | PortKind::GraphOut => None,
        PortKind::Index { is_point } => Some(if is_point { Scalar::Point } else { Scalar::Index }),
        PortKind::Parameter(Parameter::Value(local)) => program.locals[local].ty.scalar(),
        PortKind::Parameter(Parameter::Collection(id)) => program.collections[id].item.scalar(),
        PortKind::PropertyIn(column) | PortKind::PropertyOut(column) | PortKind::Array { column, .. } => {
            Some(program.columns[column].scalar)
        }
    }
}

/// `function` is a lowered program of [`crate::compile_functions`].
pub fn call(function: &Program, mut values: Values) -> Result<Values, embed::Error> {
    glue::call(|| {
        let program = &super::prepared(function);
        let (mut machine, mut arguments, mut lists) =
            (Machine::new(program, falcon_runtime::libc::process()), Vec::new(), Vec::new());
        let ports = || program.export.iter().flat_map(|export| &export.ports).map(|port| port.kind).enumerate();
        for (position, kind) in ports().filter(|port| !matches!(port.1, PortKind::GraphOut | PortKind::PropertyOut(_)))
        {
            let Some(scalar) = scalar_of(program, kind) else {
                machine.ports.graphs.insert(position, values.graph());
                continue;
            };
            let words = words_of(&values.array(), scalar);
            match kind {
                PortKind::Parameter(Parameter::Collection(_)) => {
                    let list = collections::new(true);
                    let item =
                        |word| if scalar.is_float() { Item::of_words(vec![word], [scalar]) } else { Item::Word(word) };
                    words.iter().for_each(|&word| list.add(item(word)));
                    lists.push(list);
                }
                PortKind::Array { .. } => arguments.push(words.len() as u64),
                PortKind::PropertyIn(_) => {}
                _ => arguments.push(words[0]),
            }
            machine.ports.words.insert(position, words);
        }
        machine.invoke(program.entry(), &arguments, lists.clone());

        let value = program.functions[program.entry()].returns.as_ref().and_then(Type::scalar);
        values.arrays.extend(value.map(|scalar| bytes_of(&machine.result, scalar)));
        let (mut changed, mut lists) = (Vec::new(), lists.iter());
        for (position, kind) in ports() {
            let sent = |words: &[u64]| scalar_of(program, kind).map(|scalar| bytes_of(words, scalar));
            match kind {
                PortKind::GraphOut => values.graphs.extend(machine.ports.graphs.remove(&position)),
                PortKind::PropertyOut(_) => values.arrays.extend(sent(&machine.ports.words[&position])),
                PortKind::Array { is_written: true, .. } => changed.extend(sent(&machine.ports.words[&position])),
                PortKind::Parameter(Parameter::Collection(_)) => {
                    let items = lists.next().into_iter().flat_map(|list| list.snapshot());
                    changed.extend(sent(&Vec::from_iter(items.map(|item| item.words()[0]))));
                }
                _ => {}
            }
        }
        values.arrays.extend(changed);
        values
    })
}

impl Machine<'_> {
    /// False unless the action has a port.
    pub(super) fn port_action(&mut self, action: Action, arguments: &[Expr]) -> bool {
        match action {
            Action::Graph(id, action @ (GraphAction::Read | GraphAction::Write)) => {
                let Some(port) =
                    arguments[0].as_constant().filter(|_| arguments[0].ty.scalar().is_some_and(Scalar::is_integer))
                else {
                    return false;
                };
                let (port, weights) = (port as usize, self.program.graphs[id].weights);
                let scalar = weights.map_or(Scalar::I32, |weights| self.program.columns[weights].scalar);
                if action == GraphAction::Write {
                    let weights = &self.columns[weights.expect("writing uses the weights")];
                    let graph =
                        with_weight_type!(scalar, W => glue::graph(&self.graphs[id], &retyped::<u64, W>(weights)));
                    self.ports.graphs.insert(port, graph);
                    return true;
                }
                let graph = &self.ports.graphs[&port];
                self.graphs[id] = glue::structure(graph);
                if let Some(weights) = weights {
                    self.columns[weights] =
                        with_weight_type!(scalar, W => retyped(&glue::unchanging_weights::<W>(graph)));
                }
            }
            Action::Column(id, action @ (ColumnAction::Receive(port) | ColumnAction::Send(port))) => {
                let column = &self.program.columns[id];
                let length = self.word(&arguments[0]) as usize * column.slots();
                if let ColumnAction::Send(_) = action {
                    self.ports.words.insert(port, self.columns[id][..length].iter().map(|cell| cell.get()).collect());
                } else {
                    let received: RuntimeColumn<u64> = glue::column(&self.ports.words[&port], length, &column.name);
                    self.columns[id] = received;
                }
            }
            _ => return false,
        }
        true
    }
}
