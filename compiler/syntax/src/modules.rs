//! Parses a program's files, following its imports depth first.

use crate::ast::{Item, Module};
use crate::diagnostic::{Diagnostics, error};
use crate::lexer::{self, Spanned, Token};
use crate::source::{Sources, Span};
use crate::{context, directives, literal, parse};
use std::collections::{HashMap, HashSet};
use std::path::Path;

#[derive(Clone)]
pub struct SourceFile {
    /// Equal for two imports exactly if they reach the same file.
    pub identity: String,
    /// The path to show in messages.
    pub name: String,
    pub text: String,
}

/// Finds the files of `import "path.fal";`.
pub trait Loader {
    /// `importer` is the name of the file in which the import stands. An error is the cause, in words.
    fn load(&self, importer: &str, path: &str) -> Result<SourceFile, String>;
}

/// The modules of `import std.NAME;`, each as its file's name and its text.
#[derive(Clone, Copy)]
pub struct StandardLibrary(pub &'static [(&'static str, &'static str)]);

impl StandardLibrary {
    /// The identity of each library module starts with this.
    pub const PREFIX: &str = "std:";

    /// Each module's name and text.
    pub fn modules(self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.0.iter().filter_map(|&(file, text)| Some((file.strip_suffix(".fal")?, text)))
    }

    pub fn module(self, name: &str) -> Option<SourceFile> {
        let (_, text) = self.modules().find(|&(module, _)| module == name)?;
        let identity = format!("{}{name}", Self::PREFIX);
        Some(SourceFile { identity, name: format!("std/{name}.fal"), text: text.to_owned() })
    }
}

/// Where a program's imports come from.
#[derive(Clone, Copy)]
pub struct Imports<'a> {
    pub files: &'a dyn Loader,
    pub library: StandardLibrary,
}

/// The modules with the built-in operations, each as its name and text.
#[derive(Clone, Copy)]
pub struct Prelude {
    pub common: &'static [(&'static str, &'static str)],
    /// Only for a program with a `Mesh`, as it imports several modules of the library.
    pub meshes: (&'static str, &'static str),
}

/// The module of the library that defines what a `Mesh` holds.
pub const MESH_MODULE: &str = "mesh";

/// The program's modules, each after those that it imports; the root is the last.
/// The modules of the `prelude`, which no other imports, come just before the root.
pub fn parse_program(
    root: SourceFile,
    imports: Imports,
    prelude: Prelude,
    sources: &mut Sources,
    diagnostics: &mut Diagnostics,
) -> Option<Vec<Module>> {
    let (modules, finished, open, has_mesh) = Default::default();
    let mut reader = Reader { imports, sources, diagnostics, modules, finished, open, has_mesh };
    reader.read(root.clone())?;
    let (root_module, _) = reader.modules.pop()?;
    reader.finished.remove(&root.identity);
    for (name, text) in prelude.common.iter().chain(reader.has_mesh.then_some(&prelude.meshes)) {
        let identity = format!("{}prelude/{name}", StandardLibrary::PREFIX);
        let index = reader.read(SourceFile { identity, name: format!("prelude/{name}"), text: (*text).to_owned() })?;
        reader.modules[index].0.is_prelude = true;
    }
    Some(reader.modules.into_iter().map(|(module, _)| module).chain([root_module]).collect())
}

/// The type names that a file's imports give it. An import that cannot be read gives none.
pub(crate) fn imported_type_names(importer: &SourceFile, tokens: &[Spanned], imports: Imports) -> HashSet<String> {
    let ((modules, finished, has_mesh), open) =
        (Default::default(), vec![(importer.identity.clone(), importer.name.clone())]);
    let (sources, diagnostics) = &mut Default::default();
    let mut reader = Reader { imports, sources, diagnostics, modules, finished, open, has_mesh };
    let imported =
        Vec::from_iter((0..tokens.len()).filter_map(|start| reader.import(&importer.name, &tokens[start..])?));
    imported.into_iter().flat_map(|index| reader.modules[index].1.clone()).collect()
}

struct Reader<'a> {
    imports: Imports<'a>,
    sources: &'a mut Sources,
    diagnostics: &'a mut Diagnostics,
    /// Each with the type names that it declares.
    modules: Vec<(Module, HashSet<String>)>,
    /// The module's index for the identity of each file that has been read; None if it had errors.
    finished: HashMap<String, Option<usize>>,
    /// The identity and name of each file whose imports are being read.
    open: Vec<(String, String)>,
    /// Whether a module other than the library's declares a `Mesh`, or a part of one.
    has_mesh: bool,
}

impl Reader<'_> {
    fn read(&mut self, source: SourceFile) -> Option<usize> {
        if let Some(&known) = self.finished.get(&source.identity) {
            return known;
        }
        self.open.push((source.identity.clone(), source.name.clone()));
        let index = self.parse(&source).map(|module| {
            self.modules.push(module);
            self.modules.len() - 1
        });
        self.open.pop();
        self.finished.insert(source.identity, index);
        index
    }

    fn parse(&mut self, source: &SourceFile) -> Option<(Module, HashSet<String>)> {
        let text = &source.text;
        let file = self.sources.add(source.name.clone(), text.clone());
        let tokens = directives::expand(&lexer::lex(file, text), text, self.diagnostics)?;
        parse::check_bracket_depth(&tokens, self.diagnostics)?;

        let imports: Vec<_> =
            (0..tokens.len()).filter_map(|start| self.import(&source.name, &tokens[start..])).collect();
        let imports: Vec<usize> = imports.into_iter().collect::<Option<_>>()?;
        let mut type_names = imports.iter().flat_map(|&index| self.modules[index].1.clone()).collect();
        let is_library = source.identity.starts_with(StandardLibrary::PREFIX);
        if !is_library && context::declares_one_of(context::MESH_TYPES, &tokens, &type_names) {
            self.has_mesh = true;
            self.read(self.imports.library.module(MESH_MODULE)?)?;
        }
        let tokens = context::classify(&tokens, &mut type_names);
        let (items, skipped) = parse::parse(file, text, tokens, self.diagnostics)?;

        let name = Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let span = Span::new(file, 0, 0);
        let (is_prelude, functions, globals) = Default::default();
        let mut module = Module { is_library, is_prelude, name, imports, functions, globals, skipped, span };
        for item in items {
            match item {
                Item::Function(function) => module.functions.push(function),
                Item::Declaration(declaration) => module.globals.push(declaration),
                Item::Nothing | Item::Unreadable => {}
            }
        }
        Some((module, type_names))
    }

    /// None if `tokens` do not start with an import; `Some(None)` if it failed.
    fn import(&mut self, importer: &str, tokens: &[Spanned]) -> Option<Option<usize>> {
        use Token::{Name, Symbol, Text};
        let (span, found) = match *tokens {
            [(Name("import"), _), (Text(path), span), ..] => {
                let path = literal::text(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
                let found = path.and_then(|path| self.imports.files.load(importer, &path));
                let help = "the path starts from the folder of the file that imports it";
                (span, found.map_err(|cause| error(span, cause).help(help)))
            }
            [(Name("import"), _), (Name("std"), _), (Symbol("."), _), (Name(name), span), ..] => {
                let unknown =
                    error(span, format!("the library has no module `{name}`")).help("`falconc list` shows them all");
                let library = self.imports.library;
                (
                    span,
                    library.module(name).ok_or_else(|| unknown.suggest(name, library.modules().map(|(name, _)| name))),
                )
            }
            [(Name("import"), _), (Name(name), span), ..] => {
                let help =
                    format!("write `import std.{name};` for the library, or `import \"{name}.fal\";` for a file");
                (span, Err(error(span, format!("cannot tell where `{name}` is")).help(help)))
            }
            _ => return None,
        };
        let found =
            found.and_then(|source| match self.open.iter().position(|(identity, _)| *identity == source.identity) {
                None => Ok(source),
                Some(first) => {
                    let cycle: Vec<_> =
                        self.open[first..].iter().chain([&self.open[first]]).map(|(_, name)| name.as_str()).collect();
                    Err(error(span, format!("these imports form a cycle: {}", cycle.join(" -> ")))
                        .help("move what the modules share into a module of its own"))
                }
            });
        Some(found.map_err(|diagnostic| self.diagnostics.push(diagnostic)).ok().and_then(|source| self.read(source)))
    }
}
