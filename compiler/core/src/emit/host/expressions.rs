//! Writes expressions and places as Rust.

use super::Writer;
use super::operators::{self, parsed, scalar_type};
use crate::ir::*;
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

/// A call of one of the runtime's methods, without its receiver.
pub struct MethodCall {
    pub method: TokenStream,
    pub arguments: Vec<TokenStream>,
}

impl Writer<'_> {
    /// Like [`Self::expr`], where rustc can infer the type, so that a constant needs no suffix.
    pub fn expr_in_typed_context(&self, expr: &Expr) -> TokenStream {
        match (expr.as_constant(), &expr.ty) {
            (Some(word), Type::Scalar(scalar)) => operators::constant(*scalar, word, true),
            (Some(_), Type::Array(element, length)) => {
                let (zero, length) =
                    (self.expr_in_typed_context(&Expr::zero((**element).clone())), Literal::usize_unsuffixed(*length));
                quote!([#zero; #length])
            }
            _ => self.expr(expr),
        }
    }

    pub fn exprs_in_typed_context(&self, exprs: &[Expr]) -> Vec<TokenStream> {
        exprs.iter().map(|expr| self.expr_in_typed_context(expr)).collect()
    }

    pub fn expr(&self, expr: &Expr) -> TokenStream {
        match (&expr.kind, &expr.ty) {
            (ExprKind::Constant(word), Type::Scalar(scalar)) => operators::constant(*scalar, *word, false),
            (ExprKind::Constant(_), Type::Array(element, length)) => {
                let (zero, length) = (self.expr(&Expr::zero((**element).clone())), Literal::usize_unsuffixed(*length));
                quote!([#zero; #length])
            }
            (ExprKind::Constant(_), ty) => {
                let ty = self.rust_type(ty);
                quote!(#ty::ZERO)
            }
            (ExprKind::Text(bytes), _) => match str::from_utf8(bytes) {
                Ok(text) => quote!(#text),
                Err(_) => {
                    let bytes = Literal::byte_string(bytes);
                    quote!(#bytes.as_slice())
                }
            },
            (ExprKind::Collection(_), _) | (_, Type::Collection(_)) => self.collection(expr),
            (ExprKind::Load(place), _) => self.load(place, expr.site),
            (ExprKind::Apply(op, operands), _) => self.apply(*op, operands, expr),
        }
    }

    fn load(&self, place: &Place, site: Site) -> TokenStream {
        match place {
            Place::Local { .. } => self.place(place, site),
            Place::Column { .. } => self.backend.load_column(self, place, site),
            Place::Heap { scalar, pointer, offset } => {
                self.heap_call(quote!(heap::read), *scalar, [pointer, offset], site)
            }
        }
    }

    /// Calls one of the runtime's functions that reach a `scalar` at an offset from a pointer.
    pub fn heap_call(
        &self,
        function: TokenStream,
        scalar: Scalar,
        [pointer, offset]: [&Expr; 2],
        site: Site,
    ) -> TokenStream {
        let (pointer, offset) = (self.expr(pointer), self.expr_in_typed_context(offset));
        let (ty, at) = (scalar_type(scalar), self.location_literal(site));
        quote!(#function::<#ty>(#pointer, #offset, #at))
    }

    /// A Rust place for a local; otherwise something with the methods of the runtime's `Place`.
    pub fn place(&self, place: &Place, site: Site) -> TokenStream {
        match place {
            Place::Local { local, path } => {
                let (name, mut ty) = (&self.function.locals[local], &self.program.locals[*local].ty);
                path.iter().fold(quote!(#name), |whole, step| match (step, ty) {
                    (Step::Field(field), Type::Struct(id)) => {
                        ty = &self.program.structs[*id].fields[*field].1;
                        let field = &self.structs[id].1[*field];
                        quote!(#whole.#field)
                    }
                    (Step::Index(index), Type::Array(element, _)) => {
                        ty = element;
                        let index = self.expr_in_typed_context(index);
                        quote!(#whole[#index])
                    }
                    _ => unreachable!("the verifier has checked the path"),
                })
            }
            Place::Column { column, element, slot } => {
                let name = self.column(*column);
                let is_remote = self.backend.has_remote_elements(self);
                match self.cell_index(*column, element, slot, is_remote) {
                    None => quote!(#name),
                    Some(index) if is_remote => quote!(#name.element(#index)),
                    Some(index) => quote!(#name[#index]),
                }
            }
            Place::Heap { scalar, pointer, offset } => {
                self.heap_call(quote!(heap::place), *scalar, [pointer, offset], site)
            }
        }
    }

    /// Like [`Self::place`], for a place that is written.
    pub fn written_place(&self, place: &Place, site: Site) -> TokenStream {
        self.backend.written_place(self, place, site)
    }

    /// The index into a column's array; None for a variable. It may have the type `Point`, unless `as_usize` is set.
    pub fn cell_index(
        &self,
        column: ColumnId,
        element: &Option<Expr>,
        slot: &Option<Expr>,
        as_usize: bool,
    ) -> Option<TokenStream> {
        let width = Literal::usize_unsuffixed(self.program.columns[column].slots());
        let slot = slot.as_ref().map(|slot| self.slot_index(slot));
        Some(match (element.as_ref().map(|element| (self.expr(element), element.scalar())), slot) {
            (None, slot) => slot?,
            (Some((point, Scalar::Point)), None) if as_usize => quote!(#point.index()),
            (Some((index, _)), None) => index,
            (Some((point, Scalar::Point)), Some(slot)) => quote!(#point.index() * #width + #slot),
            (Some((index, _)), Some(slot)) => quote!(#index * #width + #slot),
        })
    }

    /// A slot is built from checked indices, so its arithmetic cannot overflow.
    fn slot_index(&self, slot: &Expr) -> TokenStream {
        match slot.as_apply() {
            Some((Op::Binary(operator @ (Binary::Add | Binary::Mul)), [left, right])) => {
                let (left, symbol, right) =
                    (self.slot_index(left), parsed(operator.symbol().unwrap_or_default()), self.slot_index(right));
                quote!((#left #symbol #right))
            }
            _ => self.expr(slot),
        }
    }

    fn apply(&self, op: Op, operands: &[Expr], whole: &Expr) -> TokenStream {
        let at = self.location_literal(whole.site);
        let first = || self.expr(&operands[0]);
        let inferred = |position: usize| self.expr_in_typed_context(&operands[position]);
        let infix = |symbol: &str| {
            let left = if operands[1].as_constant().is_some() { first() } else { inferred(0) };
            let (symbol, right) = (parsed(symbol), inferred(1));
            quote!((#left #symbol #right))
        };
        match op {
            Op::Negate => operators::negate(whole.scalar(), first()),
            Op::Not => {
                let operand = first();
                quote!((!#operand))
            }
            Op::Binary(operator) => {
                let may_fail = operands[1].as_constant().is_none_or(|divisor| divisor == 0);
                operators::binary(operator, whole.scalar(), first(), inferred(1), may_fail.then_some(at))
            }
            Op::Compare(comparison) => infix(comparison.symbol()),
            Op::AndThen => infix("&&"),
            Op::OrElse => infix("||"),
            Op::Select => {
                let (test, then, otherwise) = (first(), self.expr(&operands[1]), inferred(2));
                quote!((if #test { #then } else { #otherwise }))
            }
            Op::Cast => operators::cast(operands[0].scalar(), whole.scalar(), first()),
            Op::Math(function) => {
                let (receiver, method, rest) =
                    (first(), format_ident!("{}", function.rust_name()), self.exprs_in_typed_context(&operands[1..]));
                quote!(#receiver.#method(#(#rest),*))
            }
            Op::Check(Bound::Counted(family)) => {
                let (index, count, noun) = (inferred(0), inferred(1), family.noun());
                operators::cast(Scalar::Index, family.scalar(), quote!(ops::counted(#index, #count, #noun, #at)))
            }
            Op::Check(bound) => self.check(bound, inferred(0), at),
            Op::Graph(graph, query) => self.query(graph, query, operands, at),
            Op::Length(column) => {
                let length = self.length(column);
                quote!((#length as i32))
            }
            Op::Find(set) => {
                let (set, point) = (self.shared_reference(Resource::Column(set)), first());
                quote!(set::find(#set, #point))
            }
            Op::Collection(query) => {
                let collection = first();
                match query {
                    CollectionQuery::Size => quote!(#collection.size()),
                    CollectionQuery::Address => quote!(#collection.address()),
                    CollectionQuery::Item => {
                        let index = inferred(1);
                        quote!(#collection.item(#index, #at))
                    }
                    CollectionQuery::Same => {
                        let other = self.collection_reference(&operands[1]);
                        quote!(#collection.is(#other))
                    }
                    CollectionQuery::Pointee => unreachable!("a Collection is no value"),
                }
            }
            Op::Scanned(index) => {
                let (ty, words, index) = (scalar_type(whole.scalar()), first(), Literal::usize_unsuffixed(index));
                quote!(#ty::from_word(#words[#index]))
            }
            Op::Random | Op::Offset | Op::Text(_) => self.runtime_function(op, operands, at),
        }
    }

    fn runtime_function(&self, op: Op, operands: &[Expr], at: Literal) -> TokenStream {
        let (first, all) = (self.expr(&operands[0]), self.exprs_in_typed_context(operands));
        match op {
            Op::Text(TextOp::At) => quote!(heap::text(#first, #at)),
            Op::Text(TextOp::Intern) => quote!(heap::literal(#first, #at)),
            Op::Text(TextOp::Argument) => quote!(heap::argument(#(#all),*, #at)),
            Op::Text(TextOp::Digits) => quote!(#first.to_string()),
            Op::Text(TextOp::Length) => quote!((#first.len() as u64)),
            Op::Text(TextOp::Compare) if operands[2].as_constant() == Some(u64::MAX) => {
                let texts = &all[..2];
                quote!(libc::strcmp(#(#texts),*))
            }
            Op::Text(TextOp::Compare) => quote!(libc::strncmp(#(#all),*)),
            Op::Text(TextOp::ToInteger) => quote!(libc::atol(#first)),
            Op::Text(TextOp::ToReal) => quote!(libc::atof(#first)),
            Op::Offset => quote!(heap::offset(#(#all),*, #at)),
            _ => quote!(ops::random(#(#all),*)),
        }
    }

    fn length(&self, column: ColumnId) -> TokenStream {
        let name = self.column(column);
        match self.program.columns[column].width.map(Literal::usize_unsuffixed) {
            Some(width) => quote!((#name.len() / #width)),
            None => quote!(#name.len()),
        }
    }

    fn check(&self, bound: Bound, index: TokenStream, at: Literal) -> TokenStream {
        let length = match bound {
            Bound::Points(graph) | Bound::Edges(graph) => {
                let (graph, method) =
                    (self.graph(graph), if matches!(bound, Bound::Points(_)) { quote!(point) } else { quote!(edge) });
                return quote!(#graph.#method(#index, #at));
            }
            Bound::Skip => return quote!(ops::skip(#index, #at)),
            Bound::Count => return quote!(ops::count(#index, #at)),
            Bound::Counted(_) => unreachable!("it has a second operand"),
            Bound::Elements(column) => self.length(column),
            Bound::Length(length) => operators::constant(Scalar::Index, length as u64, true),
        };
        quote!(ops::index(#index, #length, #at))
    }

    fn query(&self, graph: GraphId, query: Query, operands: &[Expr], at: Literal) -> TokenStream {
        let (method, may_fail) = match query {
            Query::PointCount => (quote!(npoints), false),
            Query::EdgeCount => (quote!(nedges), false),
            Query::Owned => (quote!(owned), false),
            // A block has no slots.
            Query::Centre | Query::PointOfSlot => (quote!(point_of_slot), false),
            Query::FirstOwned => (quote!(first_owned), false),
            Query::EndOfOwned => (quote!(end_of_owned), false),
            Query::IsDirected => (quote!(is_directed), false),
            Query::IsByTarget => (quote!(is_by_target), false),
            Query::IsSimple => (quote!(is_simple), false),
            Query::TypicalDegree => (quote!(typical_degree), false),
            Query::HasNames => (quote!(has_names), false),
            Query::OutDegree => (quote!(out_degree), false),
            Query::InDegree => (quote!(in_degree), false),
            Query::Source => (quote!(source), false),
            Query::Target => (quote!(target), false),
            Query::HasEdge => (quote!(has_edge), false),
            Query::EdgeBetween => (quote!(edge_between), true),
            Query::Label => (quote!(label), false),
            Query::Labelled => (quote!(labelled), true),
            Query::LabelIndex => (quote!(label_index), false),
            Query::NextBetween => (quote!(next_between), false),
            Query::Coordinate => (quote!(coordinate), false),
            Query::PointState | Query::EdgeState => unreachable!("mutation has been lowered"),
        };
        let arguments =
            self.exprs_in_typed_context(operands).into_iter().chain(may_fail.then(|| quote!(#at))).collect();
        self.backend.query(self, graph, query, MethodCall { method, arguments })
    }
}
