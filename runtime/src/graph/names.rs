//! A set of names, each with its number.

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;
use std::sync::OnceLock;

/// Distinct texts, numbered in the order in which they were added. All share one allocation.
#[derive(Clone, Default)]
pub struct Names {
    text: Vec<u8>,
    ends: Vec<usize>,
    numbers: HashTable<Slot>,
    are_signed_numbers: OnceLock<bool>,
}

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Slot {
    key: u64,
    number: u32,
}

/// A name of up to this length is its own key, so that finding it does not touch the texts.
const MOST_IN_KEY: usize = 7;

/// A short name with its length, or a longer one's hash.
#[inline]
fn key_of(name: &[u8]) -> u64 {
    let length = name.len();
    let bytes = match (name.first_chunk(), name.last_chunk()) {
        _ if length > MOST_IN_KEY => return FxBuildHasher.hash_one(name) | 1 << 63,
        (Some(&first), Some(&last)) => {
            u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (8 * (length - 4))
        }
        _ => name.iter().fold(0, |bytes, &byte| bytes << 8 | u64::from(byte)),
    };
    bytes | (length as u64) << 56
}

/// Every bit of the key reaches both ends of the hash, which the table uses.
#[inline]
fn spread(key: u64) -> u64 {
    let product = u128::from(key) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

impl Names {
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, number: u32) -> &[u8] {
        let number = number as usize;
        &self.text[number.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[number]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.count() as u32).map(|number| self.get(number))
    }

    #[inline]
    pub fn find(&self, name: &[u8]) -> Option<u32> {
        let key = key_of(name);
        let is_it = |slot: &Slot| slot.key == key && (name.len() <= MOST_IN_KEY || self.get(slot.number) == name);
        self.numbers.find(spread(key), is_it).map(|slot| slot.number)
    }

    /// For sending them to another rank.
    pub(crate) fn packed<'a>(names: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
        names.into_iter().flat_map(|name| name.len().to_le_bytes().into_iter().chain(name.iter().copied())).collect()
    }

    pub(crate) fn unpacked(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            let length = usize::from_le_bytes(bytes.split_off(..size_of::<usize>())?.try_into().ok()?);
            bytes.split_off(..length)
        })
    }

    /// Whether they are integers that rise from a negative one.
    pub(super) fn are_signed_numbers(&self) -> bool {
        let number = |name: &[u8]| str::from_utf8(name).ok()?.parse::<i128>().ok();
        let rise = || self.iter().map(number).is_sorted_by(|one, next| one.is_some() && one < next);
        *self
            .are_signed_numbers
            .get_or_init(|| self.iter().next().and_then(number).is_some_and(|first| first < 0) && rise())
    }

    pub(super) fn spare_name(&self, index: usize) -> Vec<u8> {
        let mut name = index.to_string().into_bytes();
        while self.find(&name).is_some() {
            name.push(b'_');
        }
        name
    }

    pub(super) fn extend_to(&mut self, count: usize) {
        (self.count()..count).for_each(|index| _ = self.add(&self.spare_name(index)));
    }

    pub(super) fn truncate(&mut self, count: usize) {
        if count < self.count() {
            *self = self.iter().take(count).collect();
        }
    }

    /// Whether it is new.
    pub fn add(&mut self, name: &[u8]) -> bool {
        let count = self.count();
        self.number_of(name) as usize == count
    }

    /// It is added if it is new.
    pub(crate) fn number_of(&mut self, name: &[u8]) -> u32 {
        if let Some(number) = self.find(name) {
            return number;
        }
        self.are_signed_numbers = OnceLock::new();
        self.text.extend_from_slice(name);
        self.ends.push(self.text.len());
        let (key, number) = (key_of(name), self.ends.len() as u32 - 1);
        self.numbers.insert_unique(spread(key), Slot { key, number }, |slot| spread(slot.key));
        number
    }
}

impl<N: AsRef<[u8]>> FromIterator<N> for Names {
    fn from_iter<I: IntoIterator<Item = N>>(all: I) -> Self {
        let mut names = Self::default();
        all.into_iter().for_each(|name| _ = names.add(name.as_ref()));
        names
    }
}

#[cfg(test)]
mod tests {
    use super::Names;

    #[test]
    fn names_that_differ_in_one_byte_or_in_length_stay_apart() {
        let of_length = |length: usize| {
            (0..1 << length).map(move |bits| {
                Vec::from_iter((0..length).map(|at| (bits >> at & 1) * 255).map(|byte: u32| byte as u8))
            })
        };
        let all = Vec::from_iter((0..11).flat_map(of_length));
        let names = Names::from_iter(&all);
        assert!(all.iter().map(|name| names.find(name)).eq((0..all.len() as u32).map(Some)));
    }
}
