//! Evaluates expressions, and finds the cells that places stand for.

use super::Machine;
use crate::ir::*;
use falcon_runtime::collection::Items;
use falcon_runtime::graph::{Point, Topology};
use falcon_runtime::memory::{Place as _, Pointer, heap};
use falcon_runtime::{libc, ops, set, stop};

/// A place whose indices have been evaluated.
pub enum Cell {
    Stack(usize),
    Column(ColumnId, usize),
    Heap(Scalar, Pointer, i64),
}

impl Machine<'_> {
    pub(super) fn cell(&self, place: &Place) -> Cell {
        match place {
            Place::Local { local, path } => {
                let (mut position, mut ty) = (self.frame + self.offsets[*local], &self.program.locals[*local].ty);
                for step in path {
                    (position, ty) = match (step, ty) {
                        (Step::Field(field), Type::Struct(id)) => (
                            position + self.program.field_offset(*id, *field),
                            &self.program.structs[*id].fields[*field].1,
                        ),
                        (Step::Index(index), Type::Array(element, _)) => {
                            (position + self.word(index) as usize * self.program.words(element), &**element)
                        }
                        _ => unreachable!("the verifier has checked the path"),
                    };
                }
                Cell::Stack(position)
            }
            Place::Column { column, element, slot } => {
                let [element, slot] =
                    [element, slot].map(|index| index.as_ref().map_or(0, |index| self.word(index) as usize));
                Cell::Column(*column, element * self.program.columns[*column].slots() + slot)
            }
            Place::Heap { scalar, pointer, offset } => {
                Cell::Heap(*scalar, self.pointer(pointer), self.word(offset) as i64)
            }
        }
    }

    pub(super) fn get(&self, cell: &Cell, site: Site) -> u64 {
        match *cell {
            Cell::Stack(position) => self.stack[position],
            Cell::Column(column, index) => self.columns[column][index].get(),
            Cell::Heap(scalar, pointer, offset) => arithmetic::wrap(scalar, heap::read(pointer, offset, self.at(site))),
        }
    }

    pub(super) fn set(&mut self, cell: &Cell, word: u64, site: Site) {
        self.note_write(cell, site);
        match *cell {
            Cell::Stack(position) => self.stack[position] = word,
            Cell::Column(column, index) => self.columns[column][index].set(word),
            Cell::Heap(_, pointer, offset) => heap::place(pointer, offset, self.at(site)).set(word),
        }
    }

    pub(super) fn point(&self, expr: &Expr) -> Point {
        Point(self.word(expr) as u32)
    }

    pub(super) fn pointer(&self, expr: &Expr) -> Pointer {
        Pointer(self.word(expr))
    }

    /// The words of a value of any type.
    pub(super) fn words(&self, expr: &Expr) -> Vec<u64> {
        let count = self.program.words(&expr.ty);
        match &expr.kind {
            _ if expr.ty.scalar().is_some() => vec![self.word(expr)],
            ExprKind::Load(place) if let Cell::Stack(start) = self.cell(place) => {
                self.stack[start..start + count].to_vec()
            }
            ExprKind::Apply(Op::Select, operands) => {
                self.words(&operands[if self.word(&operands[0]) != 0 { 1 } else { 2 }])
            }
            ExprKind::Apply(Op::Collection(CollectionQuery::Item), operands) => {
                self.collection(&operands[0]).item(self.word(&operands[1]) as i64, self.at(expr.site)).words().to_vec()
            }
            _ => vec![0; count],
        }
    }

    /// The value of a scalar expression.
    pub(super) fn word(&self, expr: &Expr) -> u64 {
        let (op, operands) = match &expr.kind {
            ExprKind::Constant(word) => return *word,
            ExprKind::Load(place) => return self.read(&self.cell(place), expr.site),
            ExprKind::Apply(op, operands) => (*op, operands),
            ExprKind::Text(_) | ExprKind::Collection(_) => unreachable!("this is no scalar"),
        };
        let word = |position: usize| self.word(&operands[position]);
        let at = || self.at(expr.site);
        match op {
            Op::AndThen => (word(0) != 0 && word(1) != 0).into(),
            Op::OrElse => (word(0) != 0 || word(1) != 0).into(),
            Op::Select => word(if word(0) != 0 { 1 } else { 2 }),
            Op::Check(Bound::Counted(family)) => {
                ops::counted(word(0) as i64, word(1) as usize, family.noun(), at()) as u64
            }
            Op::Check(bound) => self.check(bound, word(0) as i64, at()) as u64,
            Op::Graph(graph, query) => self.query(graph, query, operands, at()),
            Op::Length(column) => self.length(column) as u64,
            Op::Find(column) => set::find(&self.columns[column], self.point(&operands[0])).0.into(),
            Op::Collection(query) => self.collection_query(query, operands, at()),
            Op::Offset => heap::offset(self.pointer(&operands[0]), word(1) as i64, at()).0,
            Op::Scanned(index) => self.scanned(&operands[0], index, expr.scalar()),
            Op::Text(TextOp::Intern) => heap::literal(self.text(&operands[0]), at()).0,
            Op::Text(TextOp::Length) => self.text(&operands[0]).len() as u64,
            Op::Text(TextOp::Compare) => {
                libc::strncmp(self.text(&operands[0]), self.text(&operands[1]), word(2)) as u64
            }
            Op::Text(TextOp::ToInteger) => libc::atol(self.text(&operands[0])) as u64,
            Op::Text(TextOp::ToReal) => libc::atof(self.text(&operands[0])).to_bits(),
            _ => {
                let words = [word(0), operands.get(1).map_or(0, |second| self.word(second))];
                arithmetic::evaluate(op, operands[0].scalar(), expr.scalar(), &words)
                    .unwrap_or_else(|| stop::fail("division by zero", at()))
            }
        }
    }

    fn scanned(&self, result: &Expr, index: usize, scalar: Scalar) -> u64 {
        let local = result.as_local().expect("what scanf read is kept in a local");
        arithmetic::wrap(scalar, self.stack[self.frame + self.offsets[local] + index])
    }

    fn length(&self, column: ColumnId) -> usize {
        self.columns[column].len() / self.program.columns[column].slots()
    }

    fn check(&self, bound: Bound, index: i64, at: &str) -> usize {
        match bound {
            Bound::Points(graph) => self.graphs[graph].point(index, at).index(),
            Bound::Edges(graph) => self.graphs[graph].edge(index, at),
            Bound::Elements(column) => ops::index(index, self.length(column), at),
            Bound::Length(length) => ops::index(index, length, at),
            Bound::Skip => ops::skip(index, at),
            Bound::Count => ops::count(index, at),
            Bound::Counted(_) => unreachable!("it has a second operand"),
        }
    }

    pub(super) fn text(&self, expr: &Expr) -> Vec<u8> {
        match &expr.kind {
            ExprKind::Text(bytes) => bytes.clone(),
            ExprKind::Apply(Op::Graph(graph, _), operands) => self.graphs[*graph].label(self.point(&operands[0])),
            ExprKind::Apply(Op::Text(TextOp::Digits), operands) => {
                (self.word(&operands[0]) as i64).to_string().into_bytes()
            }
            ExprKind::Apply(Op::Text(TextOp::At), operands) => {
                heap::text(self.pointer(&operands[0]), self.at(expr.site))
            }
            ExprKind::Apply(Op::Text(TextOp::Argument), operands) => {
                heap::argument(self.pointer(&operands[0]), self.word(&operands[1]) as i64, self.at(expr.site))
            }
            _ => unreachable!("this is no text"),
        }
    }
}
