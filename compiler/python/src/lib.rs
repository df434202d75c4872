//! The compiled part of the Python package. Types and defaults are the Python side's job: here every array is bytes.

mod buffer;
mod command;
mod files;
mod functions;
mod structure;

use pyo3::exceptions::PyException;
use pyo3::prelude::*;

// Its huge pages speed up the loops.
falcon_runtime::install_allocator!();

pyo3::create_exception!(falconc, Error, PyException, "What falconc raises for Falcon code.");
pyo3::create_exception!(falconc, CompileError, Error, "The source has errors, which the message shows.");
pyo3::create_exception!(falconc, RunError, Error, "Falcon code has stopped, with an error or by `exit`.");

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    let python = module.py();
    falcon_runtime::system::set_guest(true);
    falconc::cli::convert_on_demand();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("INVALID", falcon_runtime::embed::INVALID)?;
    module.add("Error", python.get_type::<Error>())?;
    module.add("CompileError", python.get_type::<CompileError>())?;
    module.add("RunError", python.get_type::<RunError>())?;
    module.add_class::<buffer::Buffer>()?;
    module.add_class::<structure::Structure>()?;
    module.add_class::<functions::Functions>()?;
    module.add_class::<functions::Translation>()?;
    module.add_function(wrap_pyfunction!(command::command, module)?)?;
    module.add_function(wrap_pyfunction!(files::read, module)?)?;
    module.add_function(wrap_pyfunction!(functions::library, module)?)
}
