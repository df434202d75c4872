//! Runs actions: calls of the program's functions and of the library.

use super::Machine;
use crate::ir::*;
use falcon_runtime::libc::{self, Printable};
use falcon_runtime::memory::{Pointer, Scalar as _, heap};
use falcon_runtime::{formats, set, stop};

impl Machine<'_> {
    /// Returns the words of the result.
    pub(super) fn act(&mut self, action: Action, arguments: &[Expr], site: Site) -> Vec<u64> {
        let at = self.at(site);
        match action {
            Action::Graph(..) | Action::Column(..) if self.port_action(action, arguments) => {}
            Action::Evaluate => _ = self.words(&arguments[0]),
            Action::Call(function) => {
                let (collections, values): (Vec<_>, Vec<_>) =
                    arguments.iter().partition(|argument| matches!(argument.ty, Type::Collection(_)));
                let values: Vec<u64> = values.into_iter().flat_map(|value| self.words(value)).collect();
                self.watch_combination(function, &values, site);
                self.invoke(
                    function,
                    &values,
                    collections.into_iter().map(|argument| self.collection(argument)).collect(),
                );
                return std::mem::take(&mut self.result);
            }
            Action::Collection(action) => {
                if action == CollectionAction::SetItem {
                    self.watch_item(arguments, site);
                }
                return self.collection_action(action, arguments, at);
            }
            Action::Union(column) => {
                return vec![
                    set::union(&self.columns[column], self.point(&arguments[0]), self.point(&arguments[1])).into(),
                ];
            }
            Action::Graph(graph, GraphAction::Table(step)) => return self.table_step(graph, step, arguments),
            Action::Graph(graph, action) => self.graph_action(graph, action, arguments, at),
            Action::Mutate(..) => unreachable!("mutation has been lowered"),
            Action::Column(column, action) => self.column_action(column, action, arguments, at),
            Action::Library(function @ (Library::Fscanf(words) | Library::Sscanf(words))) => {
                let (format, strings) = (
                    self.text(&arguments[1]),
                    arguments[2..].iter().map(|argument| self.pointer(argument)).collect::<Vec<Pointer>>(),
                );
                return match function {
                    Library::Fscanf(_) => self.process.fscanf(self.pointer(&arguments[0]), format, &strings, words, at),
                    _ => libc::sscanf(self.text(&arguments[0]), format, &strings, words, at),
                };
            }
            Action::Library(function) => return vec![self.library(function, arguments, at)],
        }
        Vec::new()
    }

    fn print<R>(&self, arguments: &[Expr], print: impl FnOnce(&[u8], &[&dyn Printable]) -> R) -> R {
        let printable = |argument: &Expr| -> Box<dyn Printable> {
            match argument.ty.scalar() {
                None => Box::new(self.text(argument)),
                Some(scalar) if scalar.is_float() => Box::new(arithmetic::real(scalar, self.word(argument))),
                Some(scalar) if scalar.is_signed() => Box::new(self.word(argument) as i64),
                Some(_) => Box::new(self.word(argument)),
            }
        };
        let values: Vec<_> = arguments[1..].iter().map(printable).collect();
        print(&self.text(&arguments[0]), &values.iter().map(Box::as_ref).collect::<Vec<_>>())
    }

    fn library(&self, function: Library, arguments: &[Expr], at: &str) -> u64 {
        let (process, word, pointer) =
            (self.process, |index: usize| self.word(&arguments[index]), |index: usize| self.pointer(&arguments[index]));
        match function {
            Library::Fprintf => {
                self.print(&arguments[1..], |format, values| process.fprintf(pointer(0), format, values, at)).to_word()
            }
            Library::Snprintf => self
                .print(&arguments[2..], |format, values| libc::snprintf(pointer(0), word(1), format, values, at))
                .to_word(),
            Library::Fgets => process.fgets(pointer(0), word(1) as i32, pointer(2), at).0,
            Library::Fgetc => process.fgetc(pointer(0), at).to_word(),
            Library::Feof => process.feof(pointer(0), at).to_word(),
            Library::Fopen => process.fopen(self.text(&arguments[0]), self.text(&arguments[1]), at).0,
            Library::OpenTable => {
                let texts = Vec::from_iter(arguments[1..].iter().map(|text| self.text(text)));
                formats::open_table(
                    process,
                    word(0) as i64,
                    &Vec::from_iter(texts.iter().map(|text| text as &dyn Printable)),
                    at,
                )
                .0
            }
            Library::ParseTime => formats::atotime(self.text(&arguments[0]), at) as u64,
            Library::Fflush => process.fflush(pointer(0), at).to_word(),
            Library::Fclose => process.fclose(pointer(0), at).to_word(),
            Library::Malloc => heap::malloc(word(0), word(1)).0,
            Library::Realloc => heap::realloc(pointer(0), word(1), word(2), at).0,
            Library::Rand => process.rand().to_word(),
            Library::Parallelism => libc::parallelism() as u64,
            Library::Clock => libc::rtclock().to_bits(),
            Library::Exit => stop::exit(word(0) as i32),
            Library::Fail => stop::fail(String::from_utf8_lossy(&self.text(&arguments[0])), at),
            Library::Free => {
                heap::free(pointer(0), at);
                0
            }
            Library::Srand => {
                process.srand(word(0) as u32);
                0
            }
            Library::Fscanf(_) | Library::Sscanf(_) => unreachable!("their results are longer than a word"),
        }
    }
}
