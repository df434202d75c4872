//! A compiler for the Falcon graph language.
//!
//! `falcon-syntax` parses and `falcon-core` translates. This crate adds what touches the machine: files on [`disk`], the
//! [`stdlib`], the [`interp`]reter, the [`package`] around generated code, and [`build`] for build scripts.

pub mod build;
#[doc(hidden)]
pub mod cli;
pub mod disk;
#[doc(hidden)]
pub mod dynamic;
pub mod interp;
pub mod package;
pub mod stdlib;

pub use falcon_core::{Compilation, Library, LibraryOptions, analysis, check, ir, passes, pipeline};
pub use falcon_syntax::{self as syntax, Loader, SourceFile, diagnostic, source};

/// Generated code, and the crate around it.
pub mod emit {
    pub use crate::package::{Package, Product, crate_name, fingerprint, shared_runtime_folder};
    pub use falcon_core::emit::*;
    pub use falcon_core::target::{Partition, Target};
}

/// Imports come from `loader` and from the library that falconc carries.
pub fn imports(loader: &dyn Loader) -> syntax::Imports<'_> {
    syntax::Imports { files: loader, library: stdlib::LIBRARY }
}

/// Takes a program from its text to lowered IR. Call it inside [`with_large_stack`].
pub fn compile(root: SourceFile, loader: &dyn Loader) -> Compilation {
    falcon_core::compile(root, imports(loader), &mut |_, _| ())
}

/// Compiles a module's functions for a Rust caller. Call it inside [`with_large_stack`].
pub fn compile_library(root: SourceFile, loader: &dyn Loader, is_optimised: bool) -> Library {
    falcon_core::compile_library(root, imports(loader), is_optimised, &mut |_, _| ())
}

/// The same for any target, with each function's lowered program.
pub fn compile_functions(
    root: SourceFile,
    loader: &dyn Loader,
    options: LibraryOptions,
) -> (Library, Vec<ir::Program>) {
    falcon_core::compile_functions(root, imports(loader), options, &mut |_, _| ())
}

/// Every stage recurses over trees, and the interpreter follows the program's own recursion.
pub fn with_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    falcon_runtime::system::on_large_stack(2 << 30, work)
}
