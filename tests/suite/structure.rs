//! The layers that docs/architecture.md describes: among crates, and among the modules of each folder.

use falcon_tests::project;
use falcon_tests::runner::output_of;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const CRATES: [&str; 7] =
    ["compiler", "compiler/core", "compiler/lsp", "compiler/python", "compiler/syntax", "runtime", "runtime/abi"];

/// A module's path below its crate's root.
type Module = Vec<String>;

fn sources_below(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = entries.flat_map(|path| if path.is_dir() { sources_below(&path) } else { vec![path] });
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// Adds the paths that go on from `prefix` at the start of `tokens`, as `::graph::{Point, build::Rows}` does.
fn follow(mut prefix: Module, tokens: &[TokenTree], found: &mut Vec<Module>) {
    let mut expects_name = true;
    for token in tokens {
        match token {
            TokenTree::Punct(colon) if colon.as_char() == ':' => expects_name = true,
            TokenTree::Ident(name) if expects_name => {
                if name == "super" {
                    _ = prefix.pop()
                } else {
                    prefix.push(name.to_string())
                }
                expects_name = false;
            }
            TokenTree::Group(list) if expects_name && list.delimiter() == Delimiter::Brace => {
                let items = Vec::from_iter(list.stream());
                let items = items.split(|token| matches!(token, TokenTree::Punct(comma) if comma.as_char() == ','));
                return items.for_each(|item| follow(prefix.clone(), item, found));
            }
            _ => break,
        }
    }
    found.push(prefix);
}

/// The paths in `module`'s code that start with `crate` or `super`, each from the crate's root.
fn paths_named(module: &Module, code: TokenStream, found: &mut Vec<Module>) {
    let tokens = Vec::from_iter(code);
    for (position, token) in tokens.iter().enumerate() {
        let is_continued = position >= 3 && tokens[position - 3].to_string() == "super";
        match token {
            TokenTree::Ident(name) if name == "crate" => follow(Module::new(), &tokens[position + 1..], found),
            TokenTree::Ident(name) if name == "super" && !is_continued => {
                follow(module.clone(), &tokens[position..], found)
            }
            TokenTree::Group(group) => paths_named(module, group.stream(), found),
            _ => {}
        }
    }
}

/// For each module, its siblings that it or a module inside it names.
fn imports(root: &Path) -> BTreeMap<Module, BTreeSet<Module>> {
    let mut imports = BTreeMap::<Module, BTreeSet<Module>>::new();
    for file in sources_below(root) {
        let relative = file.strip_prefix(root).unwrap().with_extension("");
        let names = relative.iter().map(|name| name.to_str().unwrap().to_owned());
        let module: Module = names.filter(|name| !["lib", "main", "mod"].contains(&name.as_str())).collect();
        let mut paths = Vec::new();
        paths_named(&module, fs::read_to_string(&file).unwrap().parse().unwrap(), &mut paths);
        for path in paths {
            if let Some(fork) = module.iter().zip(&path).position(|(own, other)| own != other) {
                imports.entry(module[..=fork].to_vec()).or_default().insert(path[..=fork].to_vec());
            }
        }
    }
    imports
}

fn reachable<'a>(imports: &'a BTreeMap<Module, BTreeSet<Module>>, start: &Module) -> BTreeSet<&'a Module> {
    let (mut seen, mut pending) = (BTreeSet::new(), Vec::from_iter(imports.get(start).into_iter().flatten()));
    while let Some(module) = pending.pop() {
        if seen.insert(module) {
            pending.extend(imports.get(module).into_iter().flatten());
        }
    }
    seen
}

/// Files of one folder may name each other, as the parts of one algorithm do.
#[test]
fn no_folder_is_in_an_import_circle() {
    let mut circles = Vec::new();
    for root in CRATES.map(|name| project(name).join("src")) {
        let imports = imports(&root);
        let is_layer = |module: &&Module| root.join(module.join("/")).is_dir();
        for folder in imports.keys().filter(is_layer) {
            let back = imports[folder].iter().filter(|other| reachable(&imports, other).contains(folder));
            circles
                .extend(back.map(|other| format!("{}: {} and {}", root.display(), folder.join("/"), other.join("/"))));
        }
    }
    assert!(circles.is_empty(), "these import each other:\n{}", circles.join("\n"));
}

#[test]
fn layers_import_only_what_they_may() {
    let (core, runtime) = (imports(&project("compiler/core/src")), imports(&project("runtime/src")));
    let uses = |imports, from: &str, to: &str| {
        let [from, to] = [from, to].map(|path| Module::from_iter(path.split('/').map(str::to_owned)));
        reachable(imports, &from).contains(&to)
    };
    assert!(uses(&runtime, "formats", "graph") && !uses(&runtime, "graph", "formats"));
    assert!(uses(&core, "passes", "analysis") && !uses(&core, "passes", "check"));
    let back_ends = ["emit/cpu", "emit/gpu", "emit/mpi"];
    for back_end in back_ends {
        assert!(uses(&core, back_end, "emit/host") && !uses(&core, "emit/host", back_end), "{back_end}");
        assert!(back_ends.iter().all(|other| !uses(&core, back_end, other)), "{back_end}");
    }
}

#[test]
fn syntax_and_core_build_without_the_runtime() {
    let arguments = ["tree", "--locked", "--edges=normal,build", "--prefix=none", "--package=falcon-core"];
    let tree = output_of(Command::new(env!("CARGO")).args(arguments).current_dir(project("")));
    assert!(tree.contains("falcon-syntax") && !tree.contains("falcon-runtime"), "{tree}");
}
