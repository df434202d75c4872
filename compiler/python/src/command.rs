//! The `falconc` command, in which the library's programs are built already.

use falconc::cli::{self, Installation, Prebuilt, Status};
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;

mod programs {
    type Entry = (&'static str, fn());
    include!(concat!(env!("OUT_DIR"), "/programs.rs"));
}

fn prebuilt(name: &str) -> Option<Prebuilt> {
    let &(_, main) = programs::ALL.iter().find(|(known, _)| *known == name)?;
    Some(Box::new(move |arguments, settings| {
        for (name, value) in settings {
            // SAFETY: the command has the process to itself, and its only other Python or Rust thread waits for this one.
            unsafe { std::env::set_var(name, value) };
        }
        falcon_runtime::libc::arguments::replace(arguments);
        main();
    }))
}

/// It may end the process.
#[pyfunction]
pub fn command(python: Python, arguments: Vec<OsString>, executable: Option<PathBuf>) -> Status {
    falcon_runtime::system::set_guest(false);
    python.detach(|| cli::main(arguments, &Installation { executable, prebuilt }))
}
