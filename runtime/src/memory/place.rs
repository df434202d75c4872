//! One shared scalar and Falcon's atomic operations on it.
//!
//! All accesses are relaxed: the language orders memory only at the end of a loop, and joining the
//! loop's threads does that.

use super::scalar::{Bits, Number, Scalar};

/// What an atomic operation found, and whether it left something else.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outcome<T> {
    pub previous: T,
    pub changed: bool,
}

/// Most offers improve nothing, so a loop's registers are best spent on that case.
#[inline(always)]
fn seldom(holds: bool) -> bool {
    if holds {
        std::hint::cold_path();
    }
    holds
}

pub trait Place<T: Scalar> {
    fn get(&self) -> T;

    fn set(&self, value: T);

    /// Stores `new` if the place still holds the bits of `old`; otherwise returns what it holds.
    fn replace(&self, old: T, new: T) -> Result<(), T>;

    /// A store for a value that many threads write: reading first keeps the cache line shared.
    #[inline]
    fn set_if_different(&self, value: T) {
        if self.get().to_word() != value.to_word() {
            self.set(value);
        }
    }

    /// Applies `change` atomically. If that would change nothing, it costs only a read.
    #[inline]
    fn update(&self, change: impl Fn(T) -> T) -> Outcome<T> {
        self.update_if(|old| Some(change(old)).filter(|new| new.to_word() != old.to_word()))
    }

    /// [`Place::update`] with an operand that is evaluated only once.
    #[inline]
    fn update_with<U: Copy>(&self, operand: U, change: impl Fn(T, U) -> T) -> Outcome<T> {
        self.update(|old| change(old, operand))
    }

    /// Atomically stores what `change` returns, if it returns something.
    #[inline]
    fn update_if(&self, change: impl Fn(T) -> Option<T>) -> Outcome<T> {
        let mut previous = self.get();
        while let Some(new) = change(previous) {
            match self.replace(previous, new) {
                Ok(()) => return Outcome { previous, changed: true },
                Err(current) => previous = current,
            }
        }
        Outcome { previous, changed: false }
    }

    #[inline]
    fn fetch_min(&self, value: T) -> Outcome<T> {
        self.update_if(|old| seldom(value < old).then_some(value))
    }

    #[inline]
    fn fetch_max(&self, value: T) -> Outcome<T> {
        self.update_if(|old| seldom(value > old).then_some(value))
    }

    #[inline]
    fn compare_swap(&self, expected: T, new: T) -> Outcome<T> {
        self.update(|old| if old == expected { new } else { old })
    }

    #[inline]
    fn fetch_add(&self, value: T) -> Outcome<T>
    where
        T: Number,
    {
        self.update(|old| old.plus(value))
    }

    #[inline]
    fn fetch_sub(&self, value: T) -> Outcome<T>
    where
        T: Number,
    {
        self.fetch_add(value.negated())
    }

    /// For a place that no other thread writes meanwhile: the same operations as a plain load and store.
    #[inline]
    fn exclusive(&self) -> Exclusive<'_, Self> {
        Exclusive(self)
    }
}

/// A variable, or one element of a property, that threads may access at once.
#[derive(Default)]
#[repr(transparent)]
pub struct Shared<T: Scalar>(T::Atomic);

impl<T: Scalar> Shared<T> {
    #[inline]
    pub fn new(value: T) -> Self {
        let shared = Self::default();
        shared.set(value);
        shared
    }
}

impl<T: Scalar> Place<T> for Shared<T> {
    #[inline]
    fn get(&self) -> T {
        T::from_word(self.0.read())
    }

    #[inline]
    fn set(&self, value: T) {
        self.0.write(value.to_word());
    }

    #[inline]
    fn replace(&self, old: T, new: T) -> Result<(), T> {
        self.0.swap_if(old.to_word(), new.to_word()).map(drop).map_err(T::from_word)
    }

    #[inline]
    fn fetch_add(&self, value: T) -> Outcome<T>
    where
        T: Number,
    {
        if T::IS_INTEGER && value != T::default() {
            Outcome { previous: T::from_word(self.0.add(value.to_word())), changed: true }
        } else {
            self.update(|old| old.plus(value))
        }
    }
}

/// See [`Place::exclusive`].
pub struct Exclusive<'a, P: ?Sized>(&'a P);

impl<T: Scalar, P: Place<T> + ?Sized> Place<T> for Exclusive<'_, P> {
    #[inline]
    fn get(&self) -> T {
        self.0.get()
    }

    #[inline]
    fn set(&self, value: T) {
        self.0.set(value);
    }

    #[inline]
    fn replace(&self, _old: T, new: T) -> Result<(), T> {
        self.0.set(new);
        Ok(())
    }
}
