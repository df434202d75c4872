//! The GPU target: WGSL for each kernel, and host code in which each column knows where its newest value is.

mod control;
mod launches;
mod plan;
mod transfers;
mod wgsl;

pub use plan::Plan;

use super::host::{ActionCall, Backend, SharedBackend, WritePart, Writer};
use crate::analysis::{Transfer, columns_used};
use crate::ir::*;
use plan::Placement;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use transfers::transfer;

#[derive(Clone)]
pub struct Gpu<'p> {
    below: SharedBackend<'p>,
    plan: &'p Plan,
    /// Set inside a statement whose columns have all been downloaded.
    is_on_host: bool,
}

impl<'p> Gpu<'p> {
    pub fn on(below: SharedBackend<'p>, plan: &'p Plan) -> Self {
        Self { below, plan, is_on_host: false }
    }

    fn kernel_on_cpu(&self, writer: &mut Writer<'p>, kernel: &ForEach, site: Site) -> TokenStream {
        let [read, mut changed] = columns_used(writer.program, statements(&kernel.body));
        changed.extend(expressions(&kernel.body).filter_map(Expr::set_of_find));
        let needed = |column| {
            if changed.contains(&column) { Transfer::DownloadForWrite(column) } else { Transfer::Download(column) }
        };
        let copies: TokenStream = read.into_iter().map(|column| transfer(writer, self.plan, needed(column))).collect();
        let kernel = self.below.kernel(writer, kernel, site);
        quote!(#copies #kernel)
    }
}

impl<'p> Backend<'p> for Gpu<'p> {
    fn below(&self) -> &dyn Backend<'p> {
        &*self.below
    }

    fn caller(&self) -> TokenStream {
        quote!(falcon_runtime::gpu::call)
    }

    fn runner(&self) -> TokenStream {
        quote!(gpu::run)
    }

    fn struct_support(&self, name: &Ident, fields: &TokenStream) -> TokenStream {
        quote!(device_value!(#name: #fields);)
    }

    fn closing_items(&self, writer: &Writer<'p>) -> Vec<TokenStream> {
        self.plan.all_kernels().map(|kernel| launches::declaration(writer, kernel)).collect()
    }

    fn column_type(&self, column: &Column, _: bool) -> TokenStream {
        let on_host = self.below.column_type(column, true);
        quote!(Mirrored<#on_host>)
    }

    fn new_column(&self, writer: &Writer<'p>, column: ColumnId) -> TokenStream {
        let (name, zeros) = (&writer.program.columns[column].name, writer.zeroed(column));
        quote!(Mirrored::new(#name, #zeros))
    }

    fn has_remote_elements(&self, _: &Writer<'p>) -> bool {
        !self.is_on_host
    }

    fn before(&self, writer: &Writer<'p>, statement: &Statement) -> TokenStream {
        self.plan.transfer_plan.before(statement).iter().map(|&needed| transfer(writer, self.plan, needed)).collect()
    }

    fn has_work_before(&self, statement: &Statement) -> bool {
        !self.plan.transfer_plan.before(statement).is_empty()
    }

    fn around(&self, writer: &mut Writer<'p>, statement: &Statement, write: WritePart<'_, 'p>) -> TokenStream {
        if let Some(steered) = self.plan.steered.iter().find(|steered| steered.statement == statement.id) {
            control::steered_loop(writer, self.plan, steered, write)
        } else if self.plan.transfer_plan.has_columns_on_host(statement) {
            writer.with_backend(Self { is_on_host: true, ..self.clone() }, write)
        } else {
            write(writer)
        }
    }

    fn action(&self, writer: &mut Writer<'p>, call: ActionCall) -> TokenStream {
        let assigns_column = match call.action {
            Action::Column(target, ColumnAction::CopyFrom(source)) => {
                return writer.copy_between_wrapped(target, source, call.site);
            }
            Action::Column(_, action) => {
                matches!(
                    action,
                    ColumnAction::Reset | ColumnAction::CloneOf(_) | ColumnAction::Take(_) | ColumnAction::Receive(_)
                )
            }
            Action::Graph(graph, GraphAction::Read) => writer.program.graphs[graph].weights.is_some(),
            _ => false,
        };
        let on_host = self.below.action(writer, call);
        // `column = values` becomes `*column = values`, which replaces what is inside the `Mirrored`.
        if assigns_column { quote!(*#on_host) } else { on_host }
    }

    fn kernel(&self, writer: &mut Writer<'p>, each: &ForEach, site: Site) -> TokenStream {
        let Some(kernel) = self.plan.kernels.get(&each.item) else { return self.kernel_on_cpu(writer, each, site) };
        // The ranks must have finished the loop before they exchange its results.
        let wait = self.plan.is_rank.then(|| quote!(gpu::wait();));
        match kernel.placement {
            Placement::Gpu => launches::launch(writer, kernel, each),
            Placement::Cpu => self.kernel_on_cpu(writer, each, site),
            Placement::Either => {
                let (launch, on_cpu) = (launches::launch(writer, kernel, each), self.kernel_on_cpu(writer, each, site));
                quote!(if gpu::is_on_cpu() { #on_cpu } else { #launch } #wait)
            }
        }
    }

    fn sections(&self, writer: &mut Writer<'p>, sections: &[Block]) -> TokenStream {
        control::sections(writer, sections)
    }
}
