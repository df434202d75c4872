//! Collections that pointers can reach.

use super::{Adder, Collection, Item};
use crate::memory::{Place, Pointer};
use crate::stop::fail;
use crate::sync::lock;
use rustc_hash::FxHashMap;
use std::any::Any;
use std::ops::Deref;
use std::sync::{Arc, LazyLock, Mutex};

#[derive(Default)]
struct Registry {
    live: FxHashMap<u64, Arc<dyn Any + Send + Sync>>,
    /// Addresses are never reused, so a dangling pointer finds nothing.
    last_address: u64,
}

static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(Mutex::default);

/// A Collection variable whose address is taken; dropping it ends the variable's life.
pub struct PointedCollection<T: Item>(Arc<Collection<T>>);

impl<T: Item> Default for PointedCollection<T> {
    fn default() -> Self {
        let collection = Arc::new(Collection::default());
        let mut registry = lock(&REGISTRY);
        registry.last_address += 1;
        let address = registry.last_address;
        collection.address.set(Pointer(address));
        registry.live.insert(address, collection.clone());
        Self(collection)
    }
}

fn find<T: Item>(pointer: Pointer) -> Option<Arc<Collection<T>>> {
    lock(&REGISTRY).live.get(&pointer.0)?.clone().downcast().ok()
}

pub(super) fn bad_pointer(at: &str) -> ! {
    fail("null pointer, or a pointer to a Collection that has gone out of scope", at)
}

impl<T: Item> Deref for PointedCollection<T> {
    type Target = Collection<T>;

    fn deref(&self) -> &Collection<T> {
        &self.0
    }
}

impl<T: Item> Drop for PointedCollection<T> {
    fn drop(&mut self) {
        lock(&REGISTRY).live.remove(&self.address().0);
    }
}

/// What a pointer leads to, looked up once for many uses.
pub struct Pointee<'a, T>(Result<Arc<Collection<T>>, &'a str>);

impl<T: Item> Pointee<'_, T> {
    /// None for a bad pointer.
    pub fn found(&self) -> Option<&Collection<T>> {
        self.0.as_deref().ok()
    }

    pub fn adder(&self) -> Adder<'_, T> {
        Adder::to(self.0.as_deref().map_err(|at| *at))
    }
}

impl<T: Item> Deref for Pointee<'_, T> {
    type Target = Collection<T>;

    fn deref(&self) -> &Collection<T> {
        self.0.as_ref().unwrap_or_else(|at| bad_pointer(at))
    }
}

impl<T: Item> Collection<T> {
    /// Falcon's `*pointer`. A bad pointer is an error when the result is used.
    pub fn at(pointer: Pointer, at: &str) -> Pointee<'_, T> {
        Pointee(find(pointer).ok_or(at))
    }
}
