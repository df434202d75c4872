//! Writes a library: for each Falcon function a public Rust wrapper, and a private module with its code.

use super::names::Names;
use super::operators::scalar_type;
use super::{ALLOWED_LINTS, SharedBackend, Writer, dynamic, pretty};
use crate::analysis::ResourceUsage;
use crate::ir::*;
use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;

/// Who calls a library.
#[derive(Clone, Copy, PartialEq)]
pub enum Caller {
    Rust,
    /// One that learns the types as it runs, through the table `FUNCTIONS`, and can interrupt a call. Watching for that slows
    /// an iteration's inner loops, so the library's own modules, whose loops end, leave it out there.
    Dynamic {
        watches_inner_loops: bool,
    },
}

/// The file has no inner attributes, so that `include!` can bring it in.
pub fn library_file<'p>(programs: &[(&'p Program, SharedBackend<'p>)], source_name: &str, caller: Caller) -> String {
    let mut names = Names::default();
    names.of_type("Error");
    let exports = Vec::from_iter(programs.iter().map(|program| (program, names.value(&export(program.0).name))));
    let mut items = vec![quote!(
        #[allow(unused_imports)]
        pub use falcon_runtime::embed::{Error, Graph, INVALID, NO_POINT};
    )];
    let (mut modules, mut table) = (String::new(), Vec::new());
    for ((program, backend), name) in exports {
        let module = names.value(&format!("{name}_code"));
        let result = names.of_type(&format!("{name}_result"));
        let (public, fields) = public_items(program, &backend.caller(), [&name, &module, &result]);
        items.extend(public);
        table.push(dynamic::adapter(program, &name, &fields));
        let mut writer = Writer::new(program, ResourceUsage::of(program, Default::default()), backend.clone());
        writer.caller = caller;
        let code = writer.items().into_iter().fold(String::new(), |text, item| {
            let text = if text.is_empty() { text } else { text + "\n" };
            text + &pretty(item)
        });
        modules += &format!("\n#[allow({ALLOWED_LINTS})]\n#[allow(unused_variables, clippy::all)]\nmod {module} {{\n");
        modules.extend(code.lines().map(|line| format!("{}{line}\n", if line.is_empty() { "" } else { "    " })));
        modules += "}\n";
    }
    items.extend((caller != Caller::Rust).then(|| dynamic::table(&table)));
    items.into_iter().fold(super::header(source_name), |text, item| text + "\n" + &pretty(item)) + &modules
}

/// The name of a library's crate in Rust code. It must not shadow `std` or another crate that every crate can use.
pub fn library_name(wanted: &str) -> Ident {
    let mut names = Names::default();
    ["std", "core", "alloc", "test", "proc_macro", "falcon_runtime"].into_iter().for_each(|name| _ = names.value(name));
    names.value(wanted)
}

fn export(program: &Program) -> &Export {
    program.export.as_ref().expect("it is called from Rust")
}

/// The caller knows points only as numbers.
fn public_type(scalar: Scalar) -> TokenStream {
    scalar_type(if scalar == Scalar::Point { Scalar::U32 } else { scalar })
}

fn public_value(value: TokenStream, scalar: Scalar) -> TokenStream {
    if scalar == Scalar::Point { quote!(glue::recast(#value)) } else { value }
}

/// The type of a port that the entry has no parameter for in the IR.
fn port_type(program: &Program, kind: PortKind) -> Option<TokenStream> {
    let element = |column: ColumnId| public_type(program.columns[column].scalar);
    Some(match kind {
        PortKind::Parameter(_) | PortKind::Index { .. } => return None,
        PortKind::GraphIn => quote!(&falcon_runtime::embed::Graph),
        PortKind::GraphOut => quote!(&mut falcon_runtime::embed::Graph),
        PortKind::PropertyIn(column) | PortKind::Array { column, is_written: false } => {
            let element = element(column);
            quote!(&[#element])
        }
        PortKind::PropertyOut(column) | PortKind::Array { column, is_written: true } => {
            let element = element(column);
            quote!(&mut Vec<#element>)
        }
    })
}

/// The parts of a public function.
#[derive(Default)]
struct Wrapper {
    parameters: Vec<TokenStream>,
    before: Vec<TokenStream>,
    /// For the entry's own parameters, and for its other ports.
    arguments: [Vec<TokenStream>; 2],
    after: Vec<TokenStream>,
    results: Vec<(Ident, TokenStream)>,
}

impl Wrapper {
    fn add_port(&mut self, program: &Program, Port { name, kind }: &Port, names: &mut Names) {
        let (name, [own, others]) = (names.value(name), &mut self.arguments);
        let scalar_of = |ty: &Type| ty.scalar().expect("only scalars cross");
        let ty = match *kind {
            PortKind::Parameter(Parameter::Value(local)) => {
                let scalar = scalar_of(&program.locals[local].ty);
                own.push(public_value(quote!(#name), scalar));
                public_type(scalar)
            }
            PortKind::Parameter(Parameter::Collection(id)) => {
                let (items, item) = (names.value("items"), public_type(scalar_of(&program.collections[id].item)));
                self.before.push(quote!(let #items = glue::collection(#name);));
                own.push(quote!(&#items));
                self.after.push(quote!(*#name = glue::items(&#items);));
                quote!(&mut Vec<#item>)
            }
            PortKind::Index { is_point } => {
                own.push(quote!(#name as i64));
                if is_point { quote!(u32) } else { quote!(usize) }
            }
            PortKind::GraphOut | PortKind::PropertyOut(_) => {
                let element = |column: ColumnId| public_type(program.columns[column].scalar);
                let element = if let PortKind::PropertyOut(column) = *kind { Some(element(column)) } else { None };
                self.before.push(quote!(let mut #name = Default::default();));
                others.push(quote!(&mut #name));
                return self.results.push((name, element.map_or(quote!(Graph), |element| quote!(Vec<#element>))));
            }
            PortKind::GraphIn => {
                others.push(quote!(#name));
                quote!(&Graph)
            }
            PortKind::PropertyIn(_) | PortKind::Array { .. } => {
                own.extend(matches!(kind, PortKind::Array { .. }).then(|| quote!(#name.len() as i64)));
                others.push(quote!(#name));
                port_type(program, *kind).unwrap_or_default()
            }
        };
        self.parameters.push(quote!(#name: #ty));
    }
}

/// Also returns the names of the results' fields. `runner` is the runtime's function that runs the call.
fn public_items(
    program: &Program,
    runner: &TokenStream,
    [name, module, result]: [&Ident; 3],
) -> (Vec<TokenStream>, Vec<Ident>) {
    let (Export { location, ports, .. }, mut wrapper) = (export(program), Wrapper::default());
    let (mut names, mut field_names) = (Names::default(), Names::default());
    ports.iter().for_each(|port| wrapper.add_port(program, port, &mut names));
    let Wrapper { parameters, before, arguments: [own, others], after, mut results } = wrapper;
    let outputs = ports.iter().filter(|port| matches!(port.kind, PortKind::GraphOut | PortKind::PropertyOut(_)));
    let mut fields = Vec::from_iter(outputs.map(|port| field_names.value(&port.name)));

    let call = quote!(#module::falcon_main(#(#own,)* #(#others),*));
    let call = match program.functions[program.entry()].returns.as_ref().and_then(Type::scalar) {
        Some(scalar) => {
            let (value, call) = (names.value("value"), public_value(call, scalar));
            results.insert(0, (value.clone(), public_type(scalar)));
            fields.insert(0, field_names.value("value"));
            quote!(let #value = #runner(|| #call)?;)
        }
        None => quote!(#runner(|| #call)?;),
    };
    let (values, types): (Vec<_>, Vec<_>) = results.into_iter().unzip();
    let (declaration, returns, value) = if values.len() > 1 {
        let set = fields.iter().zip(&values);
        let set = set.map(|(field, value)| if field == value { quote!(#field) } else { quote!(#field: #value) });
        let declaration =
            quote!(#[derive(Clone, Debug)] #[allow(dead_code)] pub struct #result { #(pub #fields: #types),* });
        (Some(declaration), quote!(#result), quote!(#result { #(#set),* }))
    } else {
        let ty = types.first().cloned().unwrap_or(quote!(()));
        (None, ty, quote!((#(#values)*)))
    };
    let comment = format!(" Runs the Falcon function at {location:?}.");
    let function = quote! {
        #[doc = #comment]
        #[allow(dead_code, unused_imports, clippy::all)]
        pub fn #name(#(#parameters),*) -> Result<#returns, Error> {
            use falcon_runtime::embed::glue;
            #(#before)*
            #call
            #(#after)*
            Ok(#value)
        }
    };
    (declaration.into_iter().chain([function]).collect(), fields)
}

/// Whether some statement may change the column's values where they are.
fn is_changed_in_place(program: &Program, column: ColumnId) -> bool {
    program.statements().any(|statement| match statement.as_action() {
        Some((Action::Column(_, ColumnAction::Swap(other)), _)) if other == column => true,
        Some((Action::Column(changed, action), _)) => {
            changed == column
                && !matches!(action, ColumnAction::CloneOf(_) | ColumnAction::Take(_) | ColumnAction::Populate)
        }
        Some((Action::Graph(graph, GraphAction::SortEdges), _)) => program.graphs[graph].weights == Some(column),
        _ => statement.target().and_then(Place::resource) == Some(Resource::Column(column)),
    })
}

impl Writer<'_> {
    /// Declares a Rust parameter for each port that is not a parameter of the entry in the IR.
    pub(super) fn port_parameters(&mut self) -> Vec<TokenStream> {
        let ports = self.program.export.iter().flat_map(|export| &export.ports).enumerate();
        let typed = ports.filter_map(|(position, port)| Some((position, port, port_type(self.program, port.kind)?)));
        let declare = |(position, port, ty): (usize, &Port, TokenStream)| {
            let name = self.names.value(&format!("callers_{}", port.name));
            self.ports.insert(position, name.clone());
            quote!(#name: #ty)
        };
        Vec::from_iter(typed).into_iter().map(declare).collect()
    }

    /// None unless the action has a port.
    pub(super) fn port_action(&self, action: Action, arguments: &[Expr]) -> Option<TokenStream> {
        match action {
            Action::Graph(id, action @ (GraphAction::Read | GraphAction::Write)) => {
                let port = &self.ports[&(arguments[0].as_constant()? as usize)];
                let (graph, weights) = (Resource::Graph(id), self.program.graphs[id].weights.map(Resource::Column));
                if action == GraphAction::Write {
                    let (graph, weights) =
                        (self.shared_reference(graph), weights.map(|column| self.shared_reference(column)));
                    return Some(quote!(*#port = glue::graph(#graph, #weights)));
                }
                let weights = self.program.graphs[id].weights.map(|column| {
                    let target = self.assignment_target(Resource::Column(column));
                    if is_changed_in_place(self.program, column) {
                        quote!(#target = glue::weights(#port);)
                    } else {
                        quote!(#target = glue::unchanging_weights(#port);)
                    }
                });
                let graph = self.assignment_target(graph);
                Some(quote!(#weights #graph = glue::structure(#port)))
            }
            Action::Column(id, action @ (ColumnAction::Receive(port) | ColumnAction::Send(port))) => {
                let (Column { name, width, .. }, port) = (&self.program.columns[id], &self.ports[&port]);
                let (length, width) = (self.expr(&arguments[0]), width.map(Literal::usize_unsuffixed).into_iter());
                let length = quote!(#length #(* #width)*);
                let column = self.assignment_target(Resource::Column(id));
                Some(match action {
                    ColumnAction::Send(_) => quote!(*#port = glue::values(#length, #column)),
                    _ => quote!(#column = glue::column(#port, #length, #name)),
                })
            }
            _ => None,
        }
    }
}
