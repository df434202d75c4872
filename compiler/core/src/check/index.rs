//! What the checker finds out about each name in the source, for an editor.

use super::Checker;
use super::scope::Meaning;
use super::types::{Property, PropertyId, PropertyKind, PropertyOrigin, Ty, Value};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::source::Span;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

/// A function is checked for each use, so a name may have several of both.
#[derive(Default)]
pub struct Mention {
    /// None for what is built in. A definition is its own.
    pub definitions: BTreeSet<Span>,
    /// As declarations, such as `int dist`.
    pub descriptions: BTreeSet<String>,
    /// Whether it is a variable or a parameter of a function.
    pub is_local: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Member {
    pub name: String,
    pub is_function: bool,
    /// Its type, if that is the program's choice.
    pub detail: String,
}

#[derive(Default)]
pub struct Index {
    /// By the spans of the names.
    pub mentions: BTreeMap<Span, Mention>,
    /// Those of the expression that was asked about.
    pub members: BTreeSet<Member>,
    pub(super) asked_about: Option<Span>,
}

impl Checker<'_> {
    /// None once this pass has learnt something, as the next one starts the index afresh.
    fn kept_index(&self) -> Option<&RefCell<Index>> {
        self.known.index.as_ref().filter(|_| !self.known.grew)
    }

    /// A name that comes from a macro has the macro's span, and is left out.
    fn note(&self, span: Span, text: &str, definition: Option<Span>, describe: impl FnOnce() -> Option<String>) {
        if let Some(index) = self.kept_index().filter(|_| self.text(span) == text) {
            let (description, mut index) = (describe(), index.borrow_mut());
            let mention = index.mentions.entry(span).or_default();
            mention.definitions.extend(definition.filter(|&definition| self.text(definition) == text));
            mention.descriptions.extend(description);
        }
    }

    fn declaration_of(&self, value: &Value, name: &str) -> Option<String> {
        let ty = match value {
            Value::Graph(graph) => format!("{:?}", self.kind_of(*graph)),
            Value::Set(..) => "Set".to_owned(),
            Value::Text(_) => "char *".to_owned(),
            Value::Collection(_, item) => self.type_text(&Ty::Collection(item.clone().into())),
            Value::Address(target) => self.declaration_of(target, "*")?,
            _ => self.type_text(value.ty()?),
        };
        Some(declared(&ty, name))
    }

    /// Notes a declaration, or a use, of what a scope holds under this key.
    pub fn note_binding(&self, span: Span, key: &str) {
        let Some(binding) = self.kept_index().and_then(|_| self.lookup(key)) else { return };
        let name = key.strip_prefix("struct ").unwrap_or(key);
        self.note(span, name, Some(binding.span), || match &binding.meaning {
            Meaning::Value(value) | Meaning::Alias(value) | Meaning::Enumerator(value) => {
                self.declaration_of(value, name)
            }
            Meaning::Type(_) if name != key => Some(key.to_owned()),
            Meaning::Type(ty) => Some(format!("typedef {}", declared(&self.type_text(ty), name))),
            Meaning::Invalid => None,
        });
        if self.frame().scopes.iter().any(|scope| scope.contains_key(key)) {
            self.note_as_local(span);
        }
    }

    fn note_as_local(&self, span: Span) {
        if let Some(index) = self.kept_index() {
            index.borrow_mut().mentions.entry(span).and_modify(|mention| mention.is_local = true);
        }
    }

    pub fn note_function(&self, span: Span, function: &ast::Function) {
        self.note(span, &function.name.text, Some(function.name.span), || {
            let rest = &self.sources.text(function.name.span.file)[function.returns.span.start..];
            Some(rest.split('{').next()?.split_whitespace().collect::<Vec<_>>().join(" "))
        });
    }

    pub fn note_field(&self, name: &Name, definition: Span, ty: &Ty) {
        self.note(name.span, &name.text, Some(definition), || Some(declared(&self.type_text(ty), &name.text)));
    }

    /// Under a parameter's name, the property is that parameter.
    pub fn note_property(&self, span: Span, text: &str, id: PropertyId) {
        if self.kept_index().is_none() {
            return;
        }
        let Property { kind, origin, ref ty, span: declaration, .. } = self.known.properties[id];
        let parameters = self.frame().function.iter().flat_map(|function| &function.parameters);
        let is_parameter = self.frame().properties.iter().any(|(name, passed)| name == text && *passed == id);
        let mut names =
            parameters.filter(|parameter| parameter.graph.is_some()).filter_map(|parameter| parameter.name.as_ref());
        let parameter = names.find(|name| is_parameter && name.text == text).map(|name| name.span);
        let definition = parameter.or(matches!(origin, PropertyOrigin::Module(_)).then_some(declaration));
        self.note(span, text, definition, || {
            let owner = match (kind, self.known.properties[id].part) {
                (_, Some(part)) => format!("each {part:?}").to_lowercase(),
                (PropertyKind::Points, _) => "each point".to_owned(),
                (PropertyKind::Edges, _) => "each edge".to_owned(),
                _ => "the graph".to_owned(),
            };
            Some(format!("{} // a property of {owner}", declared(&self.type_text(ty), text)))
        });
        parameter.iter().for_each(|_| self.note_as_local(span));
    }

    /// Notes the type of a built-in name or member, and the members of the expression that was asked about.
    pub fn note_value(&self, expr: &ast::Expr, value: &Value) {
        let Some(index) = self.kept_index() else { return };
        if let ast::ExprKind::Name(name) | ast::ExprKind::Member(_, name) = &*expr.kind
            && !index.borrow().mentions.contains_key(&name.span)
        {
            self.note(name.span, &name.text, None, || self.declaration_of(value, &name.text));
        }
        if index.borrow().asked_about == Some(expr.span) {
            let members = self.members_of(value);
            index.borrow_mut().members.extend(members);
        }
    }
}

/// `int[3]` and `a` give `int a[3]`.
fn declared(ty: &str, name: &str) -> String {
    let (base, suffix) = ty.split_at(ty.find('[').unwrap_or(ty.len()));
    format!("{base}{}{name}{suffix}", if base.ends_with('*') { "" } else { " " })
}
