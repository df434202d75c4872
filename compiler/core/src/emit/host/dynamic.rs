//! Writes the table through which a caller reaches a library's functions without knowing their types.
//! The runtime's `embed::dynamic` says in which order the values cross.

use crate::ir::*;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

pub fn table(adapters: &[TokenStream]) -> TokenStream {
    quote! {
        #[allow(unused_variables, clippy::all)]
        pub const FUNCTIONS: &[falcon_runtime::embed::dynamic::Function] = &[#(#adapters),*];
    }
}

/// A closure that calls the public function `name`, whose results have these `fields`.
pub fn adapter(program: &Program, name: &Ident, fields: &[Ident]) -> TokenStream {
    let mut results = fields.iter().map(|field| if fields.len() > 1 { quote!(result.#field) } else { quote!(result) });
    let has_value = program.functions[program.entry()].returns.is_some();
    let mut sent = Vec::from_iter(results.by_ref().take(has_value.into()).map(|value| quote!(add_array(vec![#value]))));
    let (mut taken, mut arguments, mut changed) = (Vec::new(), Vec::new(), Vec::new());
    for (position, port) in program.export.iter().flat_map(|export| &export.ports).enumerate() {
        let local = format_ident!("argument_{position}");
        match port.kind {
            PortKind::GraphOut => sent.extend(results.next().map(|graph| quote!(add_graph(#graph)))),
            PortKind::PropertyOut(_) => sent.extend(results.next().map(|values| quote!(add_array(#values)))),
            PortKind::GraphIn => {
                taken.push(quote!(let #local = given.graph();));
                arguments.push(quote!(&#local));
            }
            PortKind::Parameter(Parameter::Value(_)) | PortKind::Index { .. } => {
                taken.push(quote!(let #local = given.number();));
                arguments.push(quote!(#local));
            }
            PortKind::PropertyIn(_) | PortKind::Array { is_written: false, .. } => {
                taken.push(quote!(let #local = given.array();));
                arguments.push(quote!(&#local.values()));
            }
            PortKind::Parameter(Parameter::Collection(_)) | PortKind::Array { is_written: true, .. } => {
                taken.push(quote!(let mut #local = given.array().values().into_owned();));
                arguments.push(quote!(&mut #local));
                changed.push(quote!(add_array(#local)));
            }
        }
    }
    quote!(|mut given| {
        #(#taken)*
        let result = self::#name(#(#arguments),*)?;
        #(given.#sent;)*
        #(given.#changed;)*
        Ok(given)
    })
}
