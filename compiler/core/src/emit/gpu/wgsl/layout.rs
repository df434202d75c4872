//! Structs and arrays in WGSL, and as runs of 32-bit words.

use super::names::camel_case;
use super::steps::without_parentheses;
use super::{Shader, scalars};
use crate::ir::*;
use std::fmt::Write;

/// The fields of `local_bag` in `helpers/collections.wgsl`.
pub const BAG_FIELDS: [&str; 9] = ["start", "size", "room", "moving", "moved", "key", "sign", "shift", "heaped"];

/// An array of up to this many elements is copied without a loop.
const MAX_UNROLLED: usize = 4;

/// The text of `start + words`, folded if `start` is a literal.
pub fn plus(start: &str, words: usize) -> String {
    match (start.strip_suffix('u').and_then(|digits| digits.parse::<usize>().ok()), words) {
        (_, 0) => start.to_owned(),
        (Some(start), _) => format!("{}u", start + words),
        (None, _) => format!("{start} + {words}u"),
    }
}

pub fn times(index: &str, words: usize) -> String {
    if words == 1 { index.to_owned() } else { format!("{index} * {words}u") }
}

impl Shader<'_> {
    pub fn type_name(&self, ty: &Type) -> String {
        match ty {
            Type::Struct(id) => format!("{}_{}", camel_case(&self.program.structs[*id].name), id.into_raw().into_u32()),
            Type::Array(element, length) => format!("array<{}, {length}>", self.type_name(element)),
            Type::Collection(_) => "local_bag".to_owned(),
            _ => scalars::name(ty.scalar().expect("texts are refused before they need a type")).to_owned(),
        }
    }

    pub fn field_name(&self, id: StructId, field: usize) -> String {
        format!("{}_{field}", camel_case(&self.program.structs[id].fields[field].0))
    }

    /// Those of the program's structs that `text` needs.
    pub fn struct_declarations(&self, text: &str) -> String {
        let mut declarations = String::new();
        let mut pending: Vec<StructId> = self.program.structs.iter().map(|(id, _)| id).collect();
        let is_needed = |id: &StructId, more: &str| {
            [text, more]
                .iter()
                .any(|source| super::steps::identifiers(source).any(|word| word == self.type_name(&Type::Struct(*id))))
        };
        while let Some(position) = pending.iter().position(|id| is_needed(id, &declarations)) {
            let id = pending.remove(position);
            let fields = self.program.structs[id]
                .fields
                .iter()
                .enumerate()
                .map(|(index, (_, ty))| format!("{}: {}", self.field_name(id, index), self.type_name(ty)));
            _ = writeln!(
                declarations,
                "struct {} {{ {} }}",
                self.type_name(&Type::Struct(id)),
                fields.collect::<Vec<_>>().join(", ")
            );
        }
        declarations
    }

    pub fn word_count(&self, ty: &Type) -> usize {
        match ty {
            Type::Struct(id) => self.field_start(*id, self.program.structs[*id].fields.len()),
            Type::Array(element, length) => self.word_count(element) * length,
            Type::Collection(_) => BAG_FIELDS.len(),
            _ => ty.scalar().map_or(0, scalars::word_count),
        }
    }

    pub fn field_start(&self, id: StructId, field: usize) -> usize {
        self.program.structs[id].fields[..field].iter().map(|(_, ty)| self.word_count(ty)).sum()
    }

    /// A value from the words that `function` gives from `start` on.
    pub fn read_words(&self, ty: &Type, function: &str, start: &str) -> String {
        let parts: Vec<String> = match ty {
            Type::Struct(id) => {
                let fields = self.program.structs[*id].fields.iter().enumerate();
                fields
                    .map(|(index, field)| {
                        self.read_words(&field.1, function, &plus(start, self.field_start(*id, index)))
                    })
                    .collect()
            }
            Type::Array(element, length) => (0..*length)
                .map(|index| self.read_words(element, function, &plus(start, index * self.word_count(element))))
                .collect(),
            _ => {
                return scalars::from_words(ty.scalar().expect("this is a value"), |word| {
                    format!("{function}({})", without_parentheses(&plus(start, word)))
                });
            }
        };
        format!("{}({})", self.type_name(ty), parts.join(", "))
    }

    /// One statement for each scalar of the variable `name`, from its type, its path and its first word.
    fn each_scalar(
        &self,
        ty: &Type,
        name: &str,
        start: &str,
        statement: &dyn Fn(Scalar, &str, &str) -> String,
    ) -> Vec<String> {
        match ty {
            Type::Struct(id) => (self.program.structs[*id].fields.iter().enumerate())
                .flat_map(|(index, field)| {
                    self.each_scalar(
                        &field.1,
                        &format!("{name}.{}", self.field_name(*id, index)),
                        &plus(start, self.field_start(*id, index)),
                        statement,
                    )
                })
                .collect(),
            Type::Array(element, length @ ..=MAX_UNROLLED) => (0..*length)
                .flat_map(|index| {
                    self.each_scalar(
                        element,
                        &format!("{name}[{index}]"),
                        &plus(start, index * self.word_count(element)),
                        statement,
                    )
                })
                .collect(),
            Type::Array(element, length) => {
                let index = format!("i_{}", name.matches('[').count());
                let body = self.each_scalar(
                    element,
                    &format!("{name}[{index}]"),
                    &format!("{start} + {}", times(&index, self.word_count(element))),
                    statement,
                );
                vec![format!("for (var {index} = 0u; {index} < {length}u; {index}++) {{ {} }}", body.join(" "))]
            }
            Type::Collection(_) => (0..)
                .zip(BAG_FIELDS)
                .map(|(index, field)| statement(Scalar::U32, &format!("{name}.{field}"), &plus(start, index)))
                .collect(),
            _ => vec![statement(ty.scalar().expect("this is a value"), name, start)],
        }
    }

    /// Statements that store the variable `name` in an array of words.
    pub fn store_words(&self, ty: &Type, name: &str, array: &str, start: &str) -> Vec<String> {
        self.each_scalar(ty, name, start, &|scalar, path, start| {
            let words = scalars::to_words(scalar, path).into_iter().enumerate();
            words
                .map(|(index, word)| format!("{array}_store({}, {word});", plus(start, index)))
                .collect::<Vec<_>>()
                .join(" ")
        })
    }

    pub fn load_words(&self, ty: &Type, name: &str, array: &str, start: &str) -> Vec<String> {
        self.each_scalar(ty, name, start, &|scalar, path, start| {
            format!(
                "{path} = {};",
                without_parentheses(&self.read_words(&scalar.into(), &format!("{array}_load"), start))
            )
        })
    }

    /// `first == second`, for two variables.
    pub fn equality(&self, ty: &Type, first: &str, second: &str) -> String {
        let parts: Vec<(Type, String)> = match ty {
            Type::Struct(id) => self.program.structs[*id]
                .fields
                .iter()
                .enumerate()
                .map(|(index, (_, ty))| (ty.clone(), format!(".{}", self.field_name(*id, index))))
                .collect(),
            Type::Array(element, length) => {
                (0..*length).map(|index| ((**element).clone(), format!("[{index}]"))).collect()
            }
            _ => return scalars::compare(Comparison::Eq, ty.scalar().expect("this is a value"), first, second),
        };
        let tests: Vec<_> = parts
            .iter()
            .map(|(ty, path)| self.equality(ty, &format!("{first}{path}"), &format!("{second}{path}")))
            .collect();
        format!("({})", tests.join(" && "))
    }
}
