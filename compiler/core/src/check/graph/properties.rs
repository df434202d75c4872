//! The properties of graphs: declaring them, finding them by name, and reaching their elements.

use super::suggestions::suggest_falcon_name;
use crate::check::facts::Fact;
use crate::check::types::{
    INT, Location, Lvalue, Parent, Part, PlaceRoot, Property, PropertyId, PropertyKind, PropertyOrigin, Ty, Value,
};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::{Action, Bound, ColumnAction, ColumnId, Domain, Expr, GraphId, Scalar, StructId};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

impl Checker<'_> {
    pub fn properties_of(&self, graph: GraphId) -> impl Iterator<Item = (PropertyId, &Property)> {
        self.known.properties.iter().filter(move |(_, property)| property.graph == graph)
    }

    /// Adds the property to `property.graph`, unless an earlier call or pass has. Its `columns` are made here.
    pub fn add_property(&mut self, mut property: Property) -> Checked<PropertyId> {
        let graph = property.graph;
        property.ty = if property.ty.parent() == Some(graph) { property.ty.with_parent(None) } else { property.ty };
        if let PropertyOrigin::Module(_) | PropertyOrigin::BuiltIn { has_explicit_type: true } = property.origin {
            self.require_same_types(property.span, format!("{graph:?}"), vec![property.ty.clone()])?;
        }
        let domain = match property.kind {
            PropertyKind::Points => Domain::Points(graph),
            PropertyKind::Edges => Domain::Edges(graph),
            PropertyKind::Elements { single } => Domain::Elements { graph, initial: single.into() },
        };
        let existing = self
            .properties_of(graph)
            .find(|(_, other)| other.is_same_property(&property))
            .map(|(id, earlier)| (id, earlier.clone()));
        let Some((id, earlier)) = existing else {
            property.columns = self.add_columns(&property.name, &property.ty.lowered(), domain, None);
            self.known.grew = true;
            return Ok(self.known.properties.alloc(property));
        };
        if property.origin == (PropertyOrigin::BuiltIn { has_explicit_type: false }) {
            return Ok(id);
        }
        if earlier.ty != property.ty
            && earlier.origin != (PropertyOrigin::BuiltIn { has_explicit_type: false })
            && earlier.span != property.span
        {
            let (name, first) = (&property.name, self.type_text(&earlier.ty));
            return fail(
                error(property.span, format!("the property `{name}` is declared with two types"))
                    .label(format!("`{}` here", self.type_text(&property.ty)))
                    .also(earlier.span, format!("`{first}` here"))
                    .help("a property has one type in the whole program; rename one of them"),
            );
        }
        // What a struct's fields are can depend on what earlier passes knew.
        let columns = self.add_columns(&property.name, &property.ty.lowered(), domain, None);
        let shape = |columns: &[ColumnId]| -> Vec<_> {
            columns
                .iter()
                .map(|&column| (self.program.columns[column].scalar, self.program.columns[column].width))
                .collect()
        };
        if shape(&columns) != shape(&earlier.columns) || earlier.origin != property.origin {
            self.known.properties[id] = Property { columns, ..property };
            self.known.grew = true;
        }
        Ok(id)
    }

    pub fn add_built_in_properties(&mut self, graph: GraphId, span: Span) -> Checked<()> {
        for (name, kind) in
            [("weight", PropertyKind::Edges), ("lock", PropertyKind::Points), ("lock", PropertyKind::Edges)]
        {
            let origin = PropertyOrigin::BuiltIn { has_explicit_type: false };
            self.add_property(Property::new(graph, name, kind, origin, INT, span))?;
        }
        self.program.graphs[graph].weights = Some(self.known.properties[self.weights(graph)].columns[0]);
        Ok(())
    }

    pub fn weights(&self, graph: GraphId) -> PropertyId {
        self.properties_of(graph).next().expect("a graph's first property is its weights").0
    }

    pub fn set_weight_type(&mut self, graph: GraphId, ty: Ty, span: Span) -> Checked<()> {
        if !matches!(ty, Ty::Number(scalar) if scalar != Scalar::Bool) {
            return fail(
                error(span, format!("a weight cannot be a `{}`", self.type_text(&ty)))
                    .help("use an integer or floating type"),
            );
        }
        let weights = self.known.properties[self.weights(graph)].clone();
        self.add_property(Property { origin: PropertyOrigin::BuiltIn { has_explicit_type: true }, ty, span, ..weights })
            .map(drop)
    }

    /// `addPointProperty`, `addProperty` and the like.
    pub fn declare_property(
        &mut self,
        graph: GraphId,
        mut kind: PropertyKind,
        part: Option<Part>,
        arguments: &[ast::Expr],
    ) -> Checked<()> {
        let Some(name) = arguments[0].name() else {
            return fail(
                error(arguments[0].span, "expected the property's name").help("write it without quotes, as in `dist`"),
            );
        };
        let ty = self.type_argument(&arguments[1])?;
        self.require_data(&ty, "a property", arguments[1].span)?;
        if kind == PropertyKind::Edges && name.text == "weight" {
            self.warn(
                warning(name.span, "edges already have a `weight`; this only sets its type")
                    .help("write `setWeightType(...)`"),
            );
            return self.set_weight_type(graph, ty, name.span);
        }
        let as_points = self.knows(Fact::UsedThroughPoints, name.span) && !self.knows(Fact::UsedAsArray, name.span);
        if as_points && part.is_none() && arguments.len() == 2 {
            let message = format!("`{}` is used only through points, so it is a point property", name.text);
            self.warn(warning(name.span, message).help("write `addPointProperty`"));
            kind = PropertyKind::Points;
        }
        let origin = PropertyOrigin::Module(self.frame().module);
        self.pass.declared_properties.insert(name.span);
        let property = Property { part, ..Property::new(graph, &name.text, kind, origin, ty, name.span) };
        let id = self.add_property(property)?;
        self.note_property(name.span, &name.text, id);
        arguments.get(2).map_or(Ok(()), |count| self.resize_property(id, count))
    }

    pub fn resize_property(&mut self, id: PropertyId, count: &ast::Expr) -> Checked<()> {
        self.require_outside_foreach("a property cannot be sized", count.span)?;
        let value = self.index(count)?;
        let value = self.bounds_checked(Bound::Count, value, count.span);
        let value = self.evaluate_once("count", value, count.span);
        for column in self.columns_with_followers(id) {
            self.emit_action(Action::Column(column, ColumnAction::Resize), vec![value.clone()], count.span);
        }
        Ok(())
    }

    /// Gives `graph` those of `model`'s properties that are `wanted`. Returns each new property with its original.
    pub fn inherit_properties(
        &mut self,
        graph: GraphId,
        model: GraphId,
        wanted: impl Fn(&Self, &Property) -> bool,
    ) -> Checked<Vec<(PropertyId, PropertyId)>> {
        let inherited = self
            .properties_of(model)
            .filter(|(_, property)| property.origin != PropertyOrigin::Internal && wanted(self, property));
        let inherited: Vec<_> = inherited.map(|(id, property)| (id, Property { graph, ..property.clone() })).collect();
        inherited.into_iter().map(|(source, property)| Ok((self.add_property(property)?, source))).collect()
    }

    /// The properties that the current function can name. Of several with one name, the first shadows the rest.
    pub fn visible_properties(&self, graph: GraphId) -> Vec<(&str, PropertyId)> {
        let frame = self.frame();
        let parameters = frame.properties.iter().filter(|(_, id)| self.known.properties[*id].graph == graph);
        let mut visible: Vec<_> = parameters.map(|(name, id)| (name.as_str(), *id)).collect();
        let (own, root) = (PropertyOrigin::Module(frame.module), PropertyOrigin::Module(self.modules.len() - 1));
        let rank = |origin: PropertyOrigin| match origin {
            _ if origin == own => Some(0),
            PropertyOrigin::BuiltIn { .. } => Some(1),
            // A program's own `x` or `label` must not change what the library means by those.
            _ => (origin == root && !self.modules[frame.module].is_library).then_some(2),
        };
        // An `addProperty` that is used through points leaves a property of each kind; one of them is meant.
        let is_meant = |property: &Property| {
            !self.knows(Fact::UsedThroughPoints, property.span)
                || property.is_graph_wide() == self.knows(Fact::UsedAsArray, property.span)
        };
        let meant = self.properties_of(graph).filter(|(_, property)| is_meant(property));
        let mut ranked: Vec<_> =
            meant.filter_map(|(id, property)| Some((rank(property.origin)?, id, property))).collect();
        ranked.sort_by_key(|(rank, ..)| *rank);
        visible.extend(ranked.into_iter().map(|(_, id, property)| (property.name.as_str(), id)));
        visible
    }

    pub fn find_property(&self, graph: GraphId, name: &str, wanted: impl Fn(&Property) -> bool) -> Option<PropertyId> {
        let visible = self.visible_properties(graph).into_iter();
        visible
            .filter(|&(candidate, _)| candidate == name)
            .map(|(_, id)| id)
            .find(|&id| wanted(&self.known.properties[id]))
    }

    /// The same, for a name that the source has.
    pub fn property_named(
        &self,
        graph: GraphId,
        name: &Name,
        wanted: impl Fn(&Property) -> bool,
    ) -> Option<PropertyId> {
        self.find_property(graph, &name.text, wanted).inspect(|&id| self.note_property(name.span, &name.text, id))
    }

    /// A parameter such as `int g.level` does not say whether it belongs to points or edges. If Rust passes it, its use
    /// decides.
    pub fn infer_kind(&mut self, id: PropertyId, kind: PropertyKind) {
        let Property { origin, span, .. } = self.known.properties[id];
        match (origin, kind) {
            (PropertyOrigin::Caller, PropertyKind::Points) => self.learn(Fact::UsedThroughPoints, span),
            (PropertyOrigin::Caller, PropertyKind::Edges) => self.learn(Fact::UsedThroughEdges, span),
            _ => {}
        }
    }

    /// The graph-wide properties whose elements are this struct.
    pub fn element_properties(&self, graph: GraphId, id: StructId) -> Vec<PropertyId> {
        self.properties_of(graph)
            .filter(|(_, property)| {
                property.is_graph_wide() && property.part.is_none() && property.ty == Ty::Struct(id)
            })
            .map(|(id, _)| id)
            .collect()
    }

    /// The element at `index`, with a bounds check.
    pub fn property_at(&mut self, id: PropertyId, index: Expr, span: Span) -> Lvalue {
        let Property { graph, kind, part, ty, columns, .. } = self.known.properties[id].clone();
        let element = Some(match kind {
            PropertyKind::Points if part.is_some() => self.node_of_hyperedge(graph, index, span),
            PropertyKind::Points => self.bounds_checked(Bound::Points(graph), index, span),
            PropertyKind::Edges => self.bounds_checked(Bound::Edges(graph), index, span),
            PropertyKind::Elements { .. } => self.bounds_checked(Bound::Elements(self.counted_column(id)), index, span),
        });
        let location = Location::Columns { columns, element, slot: None };
        Lvalue { location, ty: ty.or_parent(Some(graph)), root: PlaceRoot::Property(id), default_parent: Some(graph) }
    }

    /// The element that a `struct node (graph)` refers to.
    pub fn referenced_element(&mut self, reference: Value, span: Span) -> Checked<Lvalue> {
        let (index, Ty::Element(id, parent)) = self.as_rvalue(reference, span)? else { return Err(Failed(None)) };
        Ok(self.property_at(self.referenced_property(id, parent, span)?, index, span))
    }

    /// The graph-wide property whose elements a `struct node (graph)` refers to.
    pub fn referenced_property(&self, id: StructId, parent: Parent, span: Span) -> Checked<PropertyId> {
        let graphs = parent.map_or_else(|| self.visible_graphs(), |graph| vec![graph]);
        match graphs.into_iter().flat_map(|graph| self.element_properties(graph, id)).collect::<Vec<_>>()[..] {
            [property] => Ok(property),
            _ => fail(
                error(span, "cannot tell which graph-wide property this refers into")
                    .help("give the graph exactly one property of this struct, or keep an index instead"),
            ),
        }
    }

    pub fn no_such_property(&mut self, graph: GraphId, kind: PropertyKind, name: &Name, members: &[&str]) -> Failed {
        if Some(graph) == self.known.placeholder_graph || self.pass.code.uncalled {
            return Failed(None);
        }
        let text = &name.text;
        let misplaced = self.find_property(graph, text, |_| true).map(|id| self.known.properties[id].clone());
        if let Some(property) = misplaced
            .as_ref()
            .filter(|property| property.kind == PropertyKind::Elements { single: true } && kind == PropertyKind::Points)
        {
            self.learn(Fact::UsedThroughPoints, property.span);
        }
        let (noun, method) =
            if kind == PropertyKind::Points { ("points", "addPointProperty") } else { ("edges", "addEdgeProperty") };
        let graph_name = &self.program.graphs[graph].name;
        let diagnostic = error(name.span, format!("the {noun} of `{graph_name}` have no property `{text}`"))
            .help(format!("declare it: `{graph_name}.{method}({text}, int);`"));
        let visible =
            self.visible_properties(graph).into_iter().filter(|&(_, id)| self.known.properties[id].is_of(kind));
        let inaccessible = self.properties_of(graph).find(|(_, property)| {
            property.name == *text && property.is_of(kind) && property.origin != PropertyOrigin::Internal
        });
        let diagnostic = match (misplaced, inaccessible) {
            (Some(other), _) => diagnostic.also(other.span, format!("this `{text}` does not belong to {noun}")),
            (_, Some((_, other))) => diagnostic
                .also(other.span, "this one is private to its module")
                .help("to get a module's result, pass it a property of your own"),
            _ => suggest_falcon_name(
                diagnostic.suggest(text, visible.map(|(name, _)| name).chain(members.iter().copied())),
                text,
            ),
        };
        self.unknown_name_error(name, diagnostic)
    }
}
