//! Collections, as the runtime's own with items that are made of words.

use super::Machine;
use crate::ir::*;
use falcon_runtime::collection::{self, Collection, Items, PointedCollection};
use std::hash::Hasher;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

pub type Handle<'p> = Rc<dyn Deref<Target = Collection<Item>> + 'p>;

#[derive(Clone)]
pub enum Item {
    /// A scalar that is equal to another exactly if their words are.
    Word(u64),
    /// `key` is the words as `==` sees them: with one zero, and missing if there is a NaN.
    Words { words: Arc<[u64]>, key: Option<Arc<[u64]>> },
}

impl Item {
    pub fn of_words(words: Vec<u64>, scalars: impl IntoIterator<Item = Scalar>) -> Self {
        let key = words.iter().zip(scalars).map(|(&word, scalar)| match scalar.is_float() {
            true => Some(arithmetic::real(scalar, word) + 0.0).filter(|real| !real.is_nan()).map(f64::to_bits),
            false => Some(word),
        });
        Self::Words { key: key.collect(), words: words.into() }
    }

    pub fn words(&self) -> &[u64] {
        match self {
            Self::Word(word) => std::slice::from_ref(word),
            Self::Words { words, .. } => words,
        }
    }

    fn key(&self) -> Option<&[u64]> {
        match self {
            Self::Word(_) => Some(self.words()),
            Self::Words { key, .. } => key.as_deref(),
        }
    }
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.key().is_some() && self.key() == other.key()
    }
}

impl collection::Item for Item {
    fn feed(&self, hasher: &mut impl Hasher) {
        self.key().into_iter().flatten().for_each(|&word| hasher.write_u64(word));
    }

    fn number(&self) -> Option<u64> {
        if let Self::Word(word) = self { Some(*word) } else { None }
    }
}

pub fn new<'p>(address_taken: bool) -> Handle<'p> {
    if address_taken { Rc::new(PointedCollection::default()) } else { Rc::new(Box::<Collection<Item>>::default()) }
}

impl<'p> Machine<'p> {
    pub(super) fn collection(&self, expr: &Expr) -> Handle<'p> {
        match &expr.kind {
            ExprKind::Collection(id) => self.collections[*id].clone(),
            _ => Rc::new(Collection::at(
                self.pointer(expr.as_pointee().expect("this is a Collection")),
                self.at(expr.site),
            )),
        }
    }

    fn item(&self, value: &Expr) -> Item {
        if value.ty.scalar().is_some_and(|scalar| !scalar.is_float()) {
            return Item::Word(self.word(value));
        }
        Item::of_words(self.words(value), self.program.scalars(&value.ty))
    }

    pub(super) fn collection_query(&self, query: CollectionQuery, operands: &[Expr], at: &str) -> u64 {
        let collection = self.collection(&operands[0]);
        match query {
            CollectionQuery::Size => collection.size() as u64,
            CollectionQuery::Item => collection.item(self.word(&operands[1]) as i64, at).words()[0],
            CollectionQuery::Address => collection.address().0,
            CollectionQuery::Same => collection.is(&self.collection(&operands[1])).into(),
            CollectionQuery::Pointee => unreachable!("a Collection is no scalar"),
        }
    }

    pub(super) fn collection_action(&self, action: CollectionAction, arguments: &[Expr], at: &str) -> Vec<u64> {
        let handle = self.collection(&arguments[0]);
        let collection: &Collection<Item> = &handle;
        match action {
            CollectionAction::AddUnique => return vec![collection.add_unique(self.item(&arguments[1])).into()],
            CollectionAction::Remove => return vec![collection.remove(self.item(&arguments[1])).into()],
            CollectionAction::Del => return collection.del(at).words().to_vec(),
            CollectionAction::Park => return vec![Collection::park(collection).0],
            CollectionAction::Add => collection.add(self.item(&arguments[1])),
            CollectionAction::SetItem => {
                collection.set_item(self.word(&arguments[1]) as i64, self.item(&arguments[2]), at)
            }
            CollectionAction::Clear => collection.clear(),
            CollectionAction::HandOver(_) => unreachable!("it is only for ranks"),
            CollectionAction::DropDuplicates(_) => collection.drop_duplicates(),
            CollectionAction::Assign => collection.assign(&**self.collection(&arguments[1])),
            CollectionAction::Swap => collection.swap(&**self.collection(&arguments[1])),
            CollectionAction::Unpark => Collection::unpark(collection, self.pointer(&arguments[1])),
            CollectionAction::Order(field) => {
                let position = match (arguments[0].ty.item(), field) {
                    (Type::Struct(id), Some(field)) => self.program.field_offset(*id, field),
                    _ => 0,
                };
                collection.order_by_shifted(self.word(&arguments[1]) as u32, move |item| item.words()[position] as i64);
            }
        }
        Vec::new()
    }
}
