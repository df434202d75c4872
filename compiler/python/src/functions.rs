//! Falcon functions that Python can call: the library's, and those of a source that is compiled on demand.

use crate::buffer::{Buffer, borrowed};
use crate::structure::Structure;
use crate::{CompileError, RunError};
use falcon_runtime::embed::dynamic::{self, Values, call_watched};
use falcon_runtime::embed::{self, foreign};
use falconc::emit::{Target, fingerprint};
use falconc::ir::Program;
use falconc::{Library, LibraryOptions, SourceFile, disk, interp};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;

mod built_in {
    type Entry = (&'static str, &'static [falcon_runtime::embed::dynamic::Function]);
    include!(concat!(env!("OUT_DIR"), "/functions.rs"));
}

enum Code {
    BuiltIn(&'static [dynamic::Function]),
    Loaded(foreign::Entry),
    Interpreted(Arc<[Program]>),
}

/// Those of one module.
#[pyclass(frozen, module = "falconc._native")]
pub struct Functions {
    #[pyo3(get)]
    signatures: String,
    code: Code,
}

#[pyfunction]
pub fn library() -> Vec<Functions> {
    let functions =
        |&(signatures, table): &(&str, _)| Functions { signatures: signatures.to_owned(), code: Code::BuiltIn(table) };
    built_in::ALL.iter().map(functions).collect()
}

impl Functions {
    fn run(
        &self,
        index: usize,
        (graphs, values): (&[&Structure], Values),
        goes_on: Option<&dyn Fn() -> bool>,
    ) -> Result<Values, embed::Error> {
        match &self.code {
            Code::BuiltIn(table) => call_watched(goes_on, || table[index](values)),
            Code::Interpreted(programs) => call_watched(goes_on, || interp::call(&programs[index], values)),
            Code::Loaded(entry) => {
                let identities = Vec::from_iter(graphs.iter().map(|graph| graph.identity));
                // SAFETY: the library was built on the runtime that this falconc carries, and stays loaded.
                let (outcome, keepers) = unsafe { foreign::call(*entry, index, (values, &identities), goes_on) };
                for (graph, keeper) in graphs.iter().zip(keepers) {
                    let former = graph.keepers.lock().map(|mut kept| kept.insert(*entry as usize, keeper));
                    // It may need the GIL, so the lock must be free.
                    drop(former);
                }
                outcome
            }
        }
    }
}

#[pymethods]
impl Functions {
    /// Only the main thread `handles_signals`.
    fn call(
        &self,
        python: Python,
        index: usize,
        graphs: Vec<Py<Structure>>,
        arrays: Vec<PyBuffer<u8>>,
        handles_signals: bool,
    ) -> PyResult<(Vec<Structure>, Vec<Buffer>)> {
        let (graphs, arrays) = (Vec::from_iter(graphs.iter().map(Py::get)), arrays.into_iter().map(borrowed));
        let values = Values {
            graphs: graphs.iter().map(|it| it.graph.clone()).collect(),
            arrays: arrays.collect::<PyResult<_>>()?,
        };
        let results = python.detach(|| {
            let raised = Cell::new(None);
            let goes_on =
                || Python::attach(|python| python.check_signals()).map_err(|error| raised.set(Some(error))).is_ok();
            let outcome = self.run(index, (&graphs, values), handles_signals.then_some(&goes_on));
            raised.take().map_or(outcome.map_err(|error| RunError::new_err(error.to_string())), Err)
        })?;
        Ok((
            results.graphs.into_iter().map(Structure::from).collect(),
            results.arrays.into_iter().map(Buffer::given).collect(),
        ))
    }
}

/// A source that has been through falconc, and not yet through cargo.
#[pyclass(frozen, module = "falconc._native")]
pub struct Translation {
    /// Rendered.
    #[pyo3(get)]
    warnings: String,
    /// It changes with the source and with all that it imports.
    #[pyo3(get)]
    fingerprint: String,
    file_name: String,
    programs: Arc<[Program]>,
    target: Target,
    code: String,
}

impl Translation {
    fn functions(&self, code: Code) -> Functions {
        Functions { signatures: falconc::dynamic::signatures(&self.programs), code }
    }
}

fn load(path: &Path) -> Result<foreign::Entry, libloading::Error> {
    // SAFETY: falconc has generated the library, whose entry has this type. Its threads never end, so it is never unloaded.
    unsafe { Box::leak(Box::new(libloading::Library::new(path)?)).get(foreign::ENTRY).map(|entry| *entry) }
}

#[pymethods]
impl Translation {
    /// Without a `text`, `name` is a file or a module of the library. Imports start from its folder.
    #[new]
    fn new(python: Python, name: String, text: Option<String>, is_for_gpu: bool) -> PyResult<Self> {
        let root = match text {
            Some(text) => SourceFile { identity: format!("<{name}>"), name, text },
            None => disk::root(name.as_ref()).map_err(CompileError::new_err)?,
        };
        let (file_name, target) = (root.name.clone(), if is_for_gpu { Target::Gpu } else { Target::Cpu });
        let options = LibraryOptions { target, is_optimised: true, is_dynamic: true };
        let compile = || falconc::with_large_stack(|| falconc::compile_functions(root, &disk::Disk, options));
        let (Library { sources, diagnostics, code }, programs) = python.detach(compile);
        let warnings = diagnostics.render(&sources).trim_end().to_owned();
        let Some(code) = code else { return Err(CompileError::new_err(warnings)) };
        Ok(Self { warnings, fingerprint: fingerprint(&code), file_name, programs: programs.into(), target, code })
    }

    fn interpreted(&self) -> Functions {
        self.functions(Code::Interpreted(self.programs.clone()))
    }

    /// None if that would take cargo, and there is none.
    fn built(&self, python: Python) -> PyResult<Option<Functions>> {
        let path = python.detach(|| falconc::cli::shared_library(&self.file_name, self.target, &self.code));
        python.check_signals()?;
        let Some(path) = path.map_err(CompileError::new_err)? else { return Ok(None) };
        let entry =
            load(&path).map_err(|cause| CompileError::new_err(format!("cannot load {}: {cause}", path.display())))?;
        Ok(Some(self.functions(Code::Loaded(entry))))
    }
}
