//! `auto` and `typeof`: types that follow from values, so that one function serves all types of weights.

use crate::check::types::{Ty, Value};
use crate::check::{Checked, Checker, fail};
use falcon_syntax::ast::{self, Name, Shape, Specifier, has_word};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

pub fn is_qualifier(word: &Name) -> bool {
    ["auto", "const", "static", "typedef"].contains(&&*word.text)
}

/// Whether `auto` stands for the type. Beside another type it is C's storage class, which changes nothing.
pub fn is_inferred(specifiers: &[Specifier]) -> bool {
    let is_no_type = |specifier: &Specifier| matches!(specifier, Specifier::Word(word) if is_qualifier(word));
    has_word(specifiers, "auto") && specifiers.iter().all(is_no_type)
}

impl Checker<'_> {
    /// `typeof(expr)`. The expression is not evaluated.
    pub fn type_of(&mut self, expr: &ast::Expr) -> Checked<Ty> {
        let value = self.capture(|this| this.value(expr)).1?;
        self.type_of_value(&value, expr.span)
    }

    /// For a whole property, this is the type of its elements.
    pub fn type_of_value(&self, value: &Value, span: Span) -> Checked<Ty> {
        match (value, value.ty()) {
            (Value::Property(id), _) => {
                let property = &self.known.properties[*id];
                Ok(property.ty.or_parent(Some(property.graph)))
            }
            (_, Some(ty)) => Ok(ty.clone()),
            _ => fail(
                self.type_mismatch("a number, a point, an edge or a struct", value, span).help("write the type out"),
            ),
        }
    }

    /// The type of an `auto` variable.
    pub fn inferred_type(&mut self, declarator: &ast::Declarator) -> Checked<Ty> {
        Self::require_plain_declarator(&declarator.shape, declarator.name.span)?;
        match &declarator.initializer {
            Some(ast::Initializer::Value(value)) => self.type_of(value),
            _ => fail(
                error(declarator.name.span, "an `auto` variable takes its type from its first value")
                    .help("give it one, as in `auto d = p.dist;`, or write the type out"),
            ),
        }
    }

    pub fn require_plain_declarator(shape: &Shape, span: Span) -> Checked<()> {
        if shape.pointers == 0 && shape.suffixes.is_empty() && shape.parent.is_none() {
            return Ok(());
        }
        fail(error(span, "`auto` stands for a whole type").help("leave out the `*`, `[]` or parent"))
    }

    /// A struct or a property is made once, however many calls reach its declaration, so all must agree on its types.
    /// `owner` tells apart the properties that one declaration gives to different graphs.
    pub fn require_same_types(&mut self, span: Span, owner: String, types: Vec<Ty>) -> Checked<()> {
        let first = self.pass.declared_types.entry((span, owner)).or_insert_with(|| types.clone());
        let differ = |(one, other): &(&Ty, &Ty)| one.lowered() != other.lowered();
        let Some((one, other)) = first.iter().zip(&types).find(differ).map(|(one, other)| (one.clone(), other)) else {
            return Ok(());
        };
        let (one, other) = (self.type_text(&one), self.type_text(other));
        fail(
            error(span, format!("one call makes this hold `{one}`, and another `{other}`"))
                .help("a struct or a graph's property has one type in the whole program; name one that holds both"),
        )
    }
}
