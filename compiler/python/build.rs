//! Compiles each program of the library for the command, and its functions for Python.

use falconc::emit::{self, Target};
use falconc::pipeline::Pipeline;
use falconc::{Compilation, Library, LibraryOptions, disk, dynamic, stdlib};
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, thread};

fn program(name: &str) -> String {
    let root = stdlib::module(name).expect("it is listed");
    let Compilation { sources, mut diagnostics, program } = falconc::compile(root, &disk::Disk);
    let unit = program.and_then(|program| Pipeline::new(&mut diagnostics).finish(program, Target::Cpu, true));
    let files = unit.and_then(|unit| emit::sources(&unit, name, &mut diagnostics));
    let files = files.unwrap_or_else(|| panic!("{}", diagnostics.render(&sources)));
    format!("{}\npub const MAIN: fn() = main;\n", files[0].1)
}

/// None if no function of the module can be called from outside.
fn functions(name: &str) -> Option<String> {
    let options = LibraryOptions { target: Target::Cpu, is_optimised: true, is_dynamic: true };
    let (Library { code, .. }, programs) = falconc::compile_functions(stdlib::module(name)?, &disk::Disk, options);
    Some(format!("{}\npub const SIGNATURES: &str = {:?};\n", code?, dynamic::signatures(&programs)))
}

/// Writes a module for each name that has code, and a table `ALL` of each one's `entry`.
fn write_modules(folder: &Path, names: &[&str], code: fn(&str) -> Option<String>, entry: fn(&str) -> String) -> String {
    fs::create_dir_all(folder).expect("OUT_DIR can be written");
    let (mut modules, mut table) = (String::new(), String::new());
    for (name, code) in names.iter().filter_map(|name| Some((name, code(name)?))) {
        let path = folder.join(format!("{name}.rs"));
        fs::write(&path, code).expect("OUT_DIR can be written");
        _ = writeln!(modules, "#[allow(clippy::all)] #[path = {path:?}] mod {name};");
        table += &entry(name);
    }
    format!("{modules}pub const ALL: &[Entry] = &[{table}];\n")
}

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it"));
    let names = Vec::from_iter(stdlib::programs());
    let write = |part: &str, code, entry| {
        let index = falconc::with_large_stack(|| write_modules(&out.join(part), &names, code, entry));
        fs::write(out.join(format!("{part}.rs")), index).expect("OUT_DIR can be written");
    };
    thread::scope(|scope| {
        scope.spawn(|| write("programs", |name| Some(program(name)), |name| format!("({name:?}, {name}::MAIN),")));
        write("functions", functions, |name| format!("({name}::SIGNATURES, {name}::FUNCTIONS),"));
    });
}
