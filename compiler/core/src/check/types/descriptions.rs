//! Types and values in words, for error messages.

use super::ty::{RUN_TIME_LENGTH, Ty};
use super::values::{Lvalue, Value};
use crate::check::Checker;
use crate::ir::Scalar;

pub fn scalar_name(scalar: Scalar) -> &'static str {
    match scalar {
        Scalar::Bool => "bool",
        Scalar::I8 => "char",
        Scalar::U8 => "unsigned char",
        Scalar::I16 => "short",
        Scalar::U16 => "unsigned short",
        Scalar::I32 | Scalar::Point => "int",
        Scalar::U32 => "unsigned",
        Scalar::I64 | Scalar::Index => "long",
        Scalar::U64 | Scalar::Pointer => "unsigned long",
        Scalar::F32 => "float",
        Scalar::F64 => "double",
    }
}

impl Checker<'_> {
    /// As a Falcon program writes it.
    pub fn type_text(&self, ty: &Ty) -> String {
        let parent = ty.parent().map_or(String::new(), |graph| format!("({})", self.program.graphs[graph].name));
        match ty {
            Ty::Void => "void".to_owned(),
            Ty::Number(scalar) => scalar_name(*scalar).to_owned(),
            Ty::Point(_) => format!("Point{parent}"),
            Ty::Edge(_) => format!("Edge{parent}"),
            Ty::Struct(id) | Ty::Element(id, _) => format!("struct {}{parent}", self.program.structs[*id].name),
            Ty::Array(element, length) => {
                let inner = self.type_text(element);
                let (base, lengths) = inner.split_at(inner.find('[').unwrap_or(inner.len()));
                let length = if *length == RUN_TIME_LENGTH { String::new() } else { length.to_string() };
                format!("{base}[{length}]{lengths}")
            }
            Ty::Pointer(target) => format!("{} *", self.type_text(target)).replace("* *", "**"),
            Ty::File => "FILE".to_owned(),
            Ty::Graph(kind) => format!("{kind:?}"),
            Ty::Part(part, _) => format!("{part:?}{parent}"),
            Ty::Set(_) => "Set".to_owned(),
            Ty::Collection(item) if matches!(**item, Ty::Entry(..)) => self.type_text(item),
            Ty::Entry(container, None) => container.name().to_owned(),
            Ty::Entry(container, Some(entry)) => {
                let fields = self.known.structs[*entry].fields.iter().map(|field| self.type_text(&field.ty));
                format!("{}[{}]", container.name(), Vec::from_iter(fields).join(", "))
            }
            Ty::Collection(item) => format!("Collection[{}]", self.type_text(item)),
        }
    }

    /// Completes "this is ...".
    pub fn describe(&self, value: &Value) -> String {
        let typed = |ty: &Ty| {
            let name = self.type_text(ty);
            format!("{} `{name}`", if name.starts_with(['i', 'u', 'E']) { "an" } else { "a" })
        };
        match value {
            Value::Rvalue(_, ty) | Value::Place(Lvalue { ty, .. }) => typed(ty),
            Value::Address(target) if let Some(ty) = target.ty() => typed(&ty.clone().pointer_to()),
            Value::Address(target) => format!("a pointer to {}", self.describe(target)),
            Value::Collection(_, item) => typed(&Ty::Collection(item.clone().into())),
            Value::Void => "a call that returns nothing".to_owned(),
            Value::Text(_) => "a string".to_owned(),
            Value::Allocation { .. } => "new memory".to_owned(),
            Value::Graph(graph) => format!("a {:?}", self.kind_of(*graph)),
            Value::Parts(part, _) => format!("all the {}s of a graph", format!("{part:?}").to_lowercase()),
            Value::Set(..) => "a Set".to_owned(),
            Value::Points(_) => "all the points of a graph".to_owned(),
            Value::Edges(_) => "all the edges of a graph".to_owned(),
            Value::Property(id) => {
                format!("a whole property of type `{}`", self.type_text(&self.known.properties[*id].ty))
            }
            Value::Module(_) => "a module".to_owned(),
        }
    }
}
