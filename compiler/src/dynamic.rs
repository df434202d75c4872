//! Describes a function to a caller that learns its types as it runs. The runtime's `embed::dynamic` has the order of the values.

use crate::ir::{ColumnId, Domain, Parameter, PortKind, Program, Scalar};
use serde_json::{Value, json};

/// As NumPy calls it.
fn type_name(scalar: Scalar) -> &'static str {
    match scalar {
        Scalar::Bool => "bool",
        Scalar::I8 => "int8",
        Scalar::U8 => "uint8",
        Scalar::I16 => "int16",
        Scalar::U16 => "uint16",
        Scalar::I32 => "int32",
        Scalar::U32 | Scalar::Point => "uint32",
        Scalar::I64 => "int64",
        Scalar::U64 | Scalar::Pointer => "uint64",
        Scalar::F32 => "float32",
        Scalar::F64 => "float64",
        Scalar::Index => "uintp",
    }
}

fn port(name: &str, kind: &str, scalar: Scalar) -> Value {
    json!({ "name": name, "kind": kind, "dtype": type_name(scalar), "is_point": scalar == Scalar::Point })
}

/// A list in JSON, with an object for each function.
pub fn signatures(programs: &[Program]) -> String {
    Value::from_iter(programs.iter().map(signature)).to_string()
}

/// The function's `name`, `location`, `parameters` and `results`. The `kind` of each is `graph`, `number`, `points` or `edges` for
/// a property, `array`, or `list` for an array that is also passed back.
fn signature(program: &Program) -> Value {
    let export = program.export.as_ref().expect("it is a library's function");
    let value = program.functions[program.entry()].returns.as_ref().and_then(|ty| ty.scalar());
    let (mut parameters, mut results) =
        (Vec::new(), Vec::from_iter(value.map(|scalar| port("value", "number", scalar))));
    for each in &export.ports {
        let of_column = |column: ColumnId, otherwise| match program.columns[column].domain {
            Domain::Points(_) => ("points", program.columns[column].scalar),
            Domain::Edges(_) => ("edges", program.columns[column].scalar),
            _ => (otherwise, program.columns[column].scalar),
        };
        let (kind, scalar) = match each.kind {
            PortKind::GraphIn | PortKind::GraphOut => ("graph", Scalar::Pointer),
            PortKind::Index { is_point } => ("number", if is_point { Scalar::Point } else { Scalar::Index }),
            PortKind::Parameter(Parameter::Value(local)) => {
                ("number", program.locals[local].ty.scalar().expect("it crosses"))
            }
            PortKind::Parameter(Parameter::Collection(id)) => {
                ("list", program.collections[id].item.scalar().expect("it crosses"))
            }
            PortKind::Array { column, is_written: true } => of_column(column, "list"),
            PortKind::PropertyIn(column) | PortKind::PropertyOut(column) | PortKind::Array { column, .. } => {
                of_column(column, "array")
            }
        };
        let is_result = matches!(each.kind, PortKind::GraphOut | PortKind::PropertyOut(_));
        (if is_result { &mut results } else { &mut parameters }).push(port(&each.name, kind, scalar));
    }
    json!({ "name": export.name, "location": export.location, "parameters": parameters, "results": results })
}
