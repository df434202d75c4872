//! What can follow a value's `.`, for an editor.

use super::members::{EDGE_MEMBERS, GRAPH_MEMBERS, POINT_MEMBERS};
use crate::check::Checker;
use crate::check::graph::{
    COLLECTION_METHODS, GRAPH_METHODS, HYPERGRAPH_METHODS, POINT_METHODS, SET_METHODS, SIDE_MEMBERS,
};
use crate::check::index::Member;
use crate::check::types::{Container, GraphKind, Parent, Part, Property, PropertyKind, Ty, Value};

const MESH_MEMBERS: &[&str] = &["ntriangles", "sides"];
const MESH_METHODS: &[&str] = &["addTriangle", "addTriangleProperty", "link"];
const TRIANGLE_MEMBERS: &[&str] = &["corners", "sides", "nbrs"];
const HYPERGRAPH_MEMBERS: &[&str] = &["points", "hyperedges", "npoints", "nhyperedges", "npins"];
const PIN_MEMBERS: &[&str] = &["x", "label", "hyperedges", "nhyperedges"];
const HYPEREDGE_MEMBERS: &[&str] = &["x", "pins", "npins"];
const PROPERTY_METHODS: &[&str] = &["add", "resize", "prefixSum"];

/// Every member that some value has by itself.
pub fn built_in_members() -> Vec<&'static str> {
    let of_graphs = [GRAPH_MEMBERS, GRAPH_METHODS, POINT_MEMBERS, POINT_METHODS, EDGE_MEMBERS, PROPERTY_METHODS];
    let of_meshes = [MESH_MEMBERS, MESH_METHODS, TRIANGLE_MEMBERS, SIDE_MEMBERS];
    let of_hypergraphs = [HYPERGRAPH_MEMBERS, HYPERGRAPH_METHODS, PIN_MEMBERS, HYPEREDGE_MEMBERS];
    let of_containers = [COLLECTION_METHODS, SET_METHODS, Container::Map.methods(), Container::Queue.methods()];
    [&of_graphs[..], &of_meshes, &of_hypergraphs, &of_containers].concat().concat()
}

fn built_in(members: &[&str], methods: &[&str]) -> Vec<Member> {
    let named =
        |is_function| move |name: &&str| Member { name: (*name).to_owned(), is_function, detail: String::new() };
    members.iter().map(named(false)).chain(methods.iter().map(named(true))).collect()
}

impl Checker<'_> {
    pub fn members_of(&self, value: &Value) -> Vec<Member> {
        match value {
            Value::Address(target) => self.members_of(target),
            Value::Graph(graph) => {
                let mut members = match self.kind_of(*graph) {
                    GraphKind::Graph => built_in(GRAPH_MEMBERS, GRAPH_METHODS),
                    GraphKind::Mesh => {
                        built_in(&[GRAPH_MEMBERS, MESH_MEMBERS].concat(), &[GRAPH_METHODS, MESH_METHODS].concat())
                    }
                    GraphKind::Hypergraph => built_in(HYPERGRAPH_MEMBERS, HYPERGRAPH_METHODS),
                };
                members.extend(self.property_members(Some(*graph), &|_| true));
                members
            }
            Value::Set(..) => built_in(&[], SET_METHODS),
            Value::Collection(_, item) => self.members_of_type(&Ty::Collection(item.clone().into())),
            Value::Points(graph) => self.members_of_type(&Ty::Point(Some(*graph))),
            Value::Edges(graph) => self.members_of_type(&Ty::Edge(Some(*graph))),
            Value::Property(id) => {
                [built_in(&[], PROPERTY_METHODS), self.members_of_type(&self.known.properties[*id].ty)].concat()
            }
            Value::Module(module) => {
                built_in(&[], &Vec::from_iter(self.exports(*module).map(|function| &*function.name.text)))
            }
            _ if let Some(mesh) = self.mesh_of_triangle(value) => {
                let properties = self.property_members(Some(mesh), &|property| property.part == Some(Part::Triangle));
                [built_in(TRIANGLE_MEMBERS, &[]), properties].concat()
            }
            _ => value.ty().map_or(Vec::new(), |ty| self.members_of_type(ty)),
        }
    }

    fn members_of_type(&self, ty: &Ty) -> Vec<Member> {
        let with_properties = |members: Vec<Member>, wanted: &dyn Fn(&Property) -> bool| {
            [members, self.property_members(ty.parent(), wanted)].concat()
        };
        match ty {
            Ty::Pointer(target) => self.members_of_type(target),
            Ty::Point(parent) => {
                let is_pin = parent.is_some_and(|graph| self.is_hypergraph(graph));
                let members = if is_pin { built_in(PIN_MEMBERS, &[]) } else { built_in(POINT_MEMBERS, POINT_METHODS) };
                with_properties(members, &|property| property.is_of(PropertyKind::Points))
            }
            Ty::Edge(_) => {
                with_properties(built_in(EDGE_MEMBERS, &["del"]), &|property| property.is_of(PropertyKind::Edges))
            }
            Ty::Part(Part::Side, _) => built_in(SIDE_MEMBERS, &["flip"]),
            Ty::Part(part, _) => {
                with_properties(built_in(HYPEREDGE_MEMBERS, &[]), &|property| property.part == Some(*part))
            }
            Ty::Collection(item) if let Ty::Entry(container, _) = **item => built_in(&["size"], container.methods()),
            Ty::Collection(_) => built_in(&["size"], COLLECTION_METHODS),
            Ty::Struct(id) | Ty::Element(id, _) | Ty::Entry(_, Some(id)) => {
                self.known.structs[*id].fields.iter().map(|field| self.typed_member(&field.name, &field.ty)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn typed_member(&self, name: &str, ty: &Ty) -> Member {
        Member { name: name.to_owned(), is_function: false, detail: self.type_text(ty) }
    }

    fn property_members(&self, parent: Parent, wanted: &dyn Fn(&Property) -> bool) -> Vec<Member> {
        let graphs = parent.map_or_else(|| self.visible_graphs(), |graph| vec![graph]);
        let visible = graphs.into_iter().flat_map(|graph| self.visible_properties(graph));
        let properties = visible.map(|(name, id)| (name, &self.known.properties[id]));
        properties
            .filter(|(_, property)| wanted(property))
            .map(|(name, property)| self.typed_member(name, &property.ty))
            .collect()
    }
}
