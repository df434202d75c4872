//! The loops over the parts of a Mesh or a Hypergraph. Each runs over numbers or over the nodes of a graph, and shows the
//! program what those stand for.

use super::meshes::side_at;
use crate::check::types::{Part, Ty};
use crate::check::{Checked, Checker};
use crate::ir::build::int;
use crate::ir::{Binary, Bound, Comparison, Direction, Expr, GraphId, LocalId, Op, Scalar, Source};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::source::Span;

#[derive(Clone, PartialEq)]
pub enum View {
    /// These three have a triangle, and count to 3.
    Corners(GraphId, Expr),
    Sides(GraphId, Expr),
    Neighbours(GraphId, Expr),
    /// Counts three for each triangle.
    AllSides(GraphId),
    /// These two run over all nodes of a Hypergraph, and leave out the other kind.
    Points(GraphId),
    Hyperedges(GraphId),
    /// These two run over a node's neighbours.
    Pins(GraphId),
    HyperedgesOfPoint(GraphId),
}

impl View {
    pub fn is_of_triangle(&self) -> bool {
        matches!(self, Self::Corners(..) | Self::Sides(..) | Self::Neighbours(..))
    }
}

/// What the loop runs over, with its arguments.
type Viewed = (Source, Vec<Expr>, View);

impl Checker<'_> {
    /// `t.corners`, `t.sides`, `t.nbrs`, `e.pins` and `p.hyperedges`.
    pub fn view_of_member(&mut self, base: &ast::Expr, name: &Name) -> Checked<Option<Viewed>> {
        let (text, span) = (name.text.as_str(), base.span);
        if !["corners", "sides", "nbrs", "pins", "hyperedges"].contains(&text) {
            return Ok(None);
        }
        let (effects, Ok(value)) = self.capture(|this| this.receiver(base)) else { return Ok(None) };
        let (more, viewed) = self.capture(|this| {
            let mesh = this.mesh_of_triangle(&value);
            let (graph, node, view): (_, _, fn(GraphId) -> View) = match (value.ty().cloned(), text, mesh) {
                (_, "corners" | "sides" | "nbrs", Some(mesh)) => {
                    let triangle = this.as_number(value, span)?.cast(Scalar::I32);
                    let triangle = this.evaluate_once("triangle", triangle, span);
                    let view = match text {
                        "corners" => View::Corners(mesh, triangle),
                        "sides" => View::Sides(mesh, triangle),
                        _ => View::Neighbours(mesh, triangle),
                    };
                    return Checked::Ok(Some((Source::Range, vec![int(0), int(3)], view)));
                }
                (Some(Ty::Part(Part::Hyperedge, parent)), "pins", _) => {
                    let (graph, index) = (this.hypergraph_of(parent, span)?, this.as_number(value, span)?);
                    (graph, this.node_of_hyperedge(graph, index, span), View::Pins)
                }
                (Some(Ty::Point(parent)), "hyperedges", _) => {
                    let (graph, index) = (this.hypergraph_of(parent, span)?, this.as_number(value, span)?);
                    (graph, this.bounds_checked(Bound::Points(graph), index, span), View::HyperedgesOfPoint)
                }
                _ => return Ok(None),
            };
            let centre = this.evaluate_once("centre", node, span);
            Ok(Some((Source::Neighbours(graph, Direction::Out), vec![centre], view(graph))))
        });
        let viewed = viewed?;
        self.pass.code.out.extend(effects.into_iter().chain(more).filter(|_| viewed.is_some()));
        Ok(viewed)
    }

    pub fn all_sides(&self, mesh: GraphId) -> Viewed {
        let count = self.triangle_count(mesh).combine(Binary::Mul, int(3));
        (Source::Range, vec![int(0), count], View::AllSides(mesh))
    }

    pub fn type_of_view(&self, view: &View) -> Ty {
        match *view {
            View::Corners(graph, _) | View::Points(graph) | View::Pins(graph) => Ty::Point(Some(graph)),
            View::Sides(mesh, _) | View::AllSides(mesh) => Ty::Part(Part::Side, Some(mesh)),
            View::Neighbours(mesh, _) => self.triangle_type(mesh),
            View::Hyperedges(graph) | View::HyperedgesOfPoint(graph) => Ty::Part(Part::Hyperedge, Some(graph)),
        }
    }

    /// When the loop's item stands for something, unless it always does.
    pub fn filter_of_view(&mut self, view: &View, item: LocalId, span: Span) -> Option<Expr> {
        let item = self.program.load_local(item);
        match view {
            View::Neighbours(mesh, triangle) => {
                Some(self.across(*mesh, triangle.clone(), item, span).compare(Comparison::Ge, int(0)))
            }
            View::Points(graph) => Some(self.is_node_of_hyperedge(*graph, item, span).negated()),
            View::Hyperedges(graph) => Some(self.is_node_of_hyperedge(*graph, item, span)),
            _ => None,
        }
    }

    pub fn viewed(&mut self, view: &View, local: LocalId, span: Span) -> Expr {
        let item = self.program.load_local(local);
        let value = match view {
            View::Corners(mesh, triangle) => self.corner(*mesh, triangle.clone(), item, span),
            View::Sides(_, triangle) => side_at(triangle.clone(), item),
            View::Neighbours(mesh, triangle) => {
                let across = self.across(*mesh, triangle.clone(), item, span);
                across.combine(Binary::Shr, Expr::number(Scalar::U32, 2)).cast(Scalar::Index)
            }
            View::AllSides(_) => {
                let [triangle, position] = [Binary::Div, Binary::Rem]
                    .map(|it| Expr::pure(Op::Binary(it), [item.clone(), int(3)], Scalar::I32));
                side_at(triangle, position)
            }
            View::Points(_) | View::Pins(_) => {
                self.pass.hypergraph_items.insert(local);
                return item;
            }
            View::Hyperedges(graph) | View::HyperedgesOfPoint(graph) => {
                return self.hyperedge_of_item(*graph, local, span);
            }
        };
        self.evaluate_once("part", value, span)
    }
}
