//! The processes that run one program together. Outside the MPI target there is one, and nothing here sends.
//!
//! All ranks run the same serial code, so all call these functions in the same order.

mod blocks;
pub mod changes;
#[cfg(feature = "mpi")]
mod list;
mod partition;
mod wire;

pub use crate::memory::rank_loop::{in_loop, set_in_loop};
pub(crate) use blocks::{Block, Blocks};
#[cfg(feature = "mpi")]
pub(crate) use list::List;
pub use partition::Partition;
pub use wire::{Wire, decoded, encoded};
#[cfg(feature = "mpi")]
pub(crate) use wire::{read_list, write_list};

use std::sync::OnceLock;

/// Moves bytes between ranks.
pub trait Transport: Sync {
    fn rank(&self) -> usize;

    fn count(&self) -> usize;

    /// Sends a message to each rank that there is one for, and receives one from each that is `expected`.
    fn exchange(&self, outgoing: &[Option<Vec<u8>>], expected: &[bool]) -> Vec<Vec<u8>>;

    fn broadcast(&self, root: usize, bytes: &mut [u8]);

    /// Every rank gives a few bytes, equally many.
    fn all_gather(&self, bytes: &[u8]) -> Vec<u8>;

    fn sum(&self, numbers: &mut [u64]);
}

/// Why bytes go to another rank, in the order of the figures of `traffic` in the statistics.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Reduce,
    Broadcast,
    Replicate,
    Request,
    Other,
}

/// What bytes are counted under: the data's name, and why it travels.
pub type Label<'a> = (&'a str, Purpose);

/// For what keeps the ranks in step, and carries none of the program's data.
pub const CONTROL: Label = ("(control)", Purpose::Other);
pub const GRAPH: Label = ("(graph)", Purpose::Other);
pub const FILES: Label = ("(files)", Purpose::Other);

static TRANSPORT: OnceLock<&dyn Transport> = OnceLock::new();
static SEND_COUNTER: OnceLock<fn(&str, Purpose, usize)> = OnceLock::new();

/// The ranks to which this one has sent values for mirrors or owners.
#[cfg(feature = "mpi")]
pub(crate) static PEERS: std::sync::Mutex<std::collections::BTreeSet<usize>> =
    std::sync::Mutex::new(std::collections::BTreeSet::new());

/// A standalone program without MPI is always alone. Knowing that, it compiles none of the code for several ranks.
const IS_ALWAYS_ALONE: bool = cfg!(all(feature = "standalone", not(feature = "mpi")));

#[inline(always)]
fn connection() -> Option<&'static dyn Transport> {
    if IS_ALWAYS_ALONE { None } else { TRANSPORT.get().copied() }
}

/// # Panics
/// With the `standalone` feature but not the `mpi` one.
pub fn connect(transport: &'static dyn Transport) {
    if IS_ALWAYS_ALONE {
        panic!("a standalone program needs the `mpi` feature to have ranks");
    }
    TRANSPORT.get_or_init(|| transport);
}

/// From now on `counter` is told the label and the size of all that this rank sends.
pub fn count_sends_with(counter: fn(&str, Purpose, usize)) {
    SEND_COUNTER.get_or_init(|| counter);
}

pub fn is_connected() -> bool {
    connection().is_some()
}

#[inline(always)]
pub fn rank() -> usize {
    if let Some(transport) = connection() { transport.rank() } else { 0 }
}

#[inline(always)]
pub fn count() -> usize {
    if let Some(transport) = connection() { transport.count() } else { 1 }
}

/// Counts `bytes` as sent, and returns the transport to send them on. None if this rank is alone.
fn transport((name, purpose): Label, bytes: usize) -> Option<&'static dyn Transport> {
    assert!(!in_loop(), "falconc made a mistake: a parallel loop needs `{name}` from other ranks");
    let transport = connection().filter(|transport| transport.count() > 1)?;
    SEND_COUNTER.get().inspect(|count| count(name, purpose, bytes));
    Some(transport)
}

/// See [`Transport::exchange`]. Nothing goes from a rank to itself.
pub fn exchange(label: Label, outgoing: &[Option<Vec<u8>>], expected: &[bool]) -> Vec<Vec<u8>> {
    let bytes = outgoing.iter().flatten().map(Vec::len).sum();
    #[cfg(feature = "mpi")]
    if matches!(label.1, Purpose::Reduce | Purpose::Broadcast) && label.0 != GRAPH.0 {
        let has_data = |(_, message): &(usize, &Option<Vec<u8>>)| message.as_ref().is_some_and(|it| !it.is_empty());
        crate::sync::lock(&PEERS).extend(outgoing.iter().enumerate().filter(has_data).map(|(peer, _)| peer));
    }
    transport(label, bytes).map_or_else(|| vec![Vec::new()], |transport| transport.exchange(outgoing, expected))
}

/// Gives each rank its message, and returns the one from each.
pub fn all_to_all(label: Label, mut outgoing: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let own = std::mem::take(&mut outgoing[rank()]);
    let others: Vec<bool> = (0..count()).map(|other| other != rank()).collect();
    let outgoing: Vec<_> = outgoing.into_iter().zip(&others).map(|(bytes, &sent)| sent.then_some(bytes)).collect();
    let mut received = exchange(label, &outgoing, &others);
    received[rank()] = own;
    received
}

/// Takes items, each with the rank that it is for, and returns those for this one.
pub fn route<T: Wire>(label: Label, items: impl Iterator<Item = (usize, T)>) -> Vec<T> {
    let (mut outgoing, mut own, me) = (vec![Vec::new(); count()], Vec::new(), rank());
    items.for_each(|(to, item)| if to == me { own.push(item) } else { item.write(&mut outgoing[to]) });
    let received = all_to_all(label, outgoing);
    own.reserve_exact(received.iter().map(|bytes| bytes.len() / T::BYTES).sum());
    received.iter().for_each(|bytes| own.extend(decoded::<T>(bytes)));
    own
}

/// Each rank's value. No rank returns before all have called this.
pub fn all_gather<T: Wire>(label: Label, value: T) -> Vec<T> {
    if !IS_ALWAYS_ALONE && let Some(transport) = transport(label, T::BYTES * (count() - 1)) {
        let mut bytes = Vec::new();
        value.write(&mut bytes);
        return decoded(&transport.all_gather(&bytes)).collect();
    }
    vec![value]
}

/// Each rank's `bytes`, equally many, one after another. Only so many of them are `counted` under the label.
#[cfg(feature = "mpi")]
pub(crate) fn all_gather_bytes(label: Label, counted: usize, bytes: &[u8]) -> Vec<u8> {
    transport(label, counted * (count() - 1)).map_or_else(|| bytes.to_vec(), |transport| transport.all_gather(bytes))
}

/// Whether it holds on every rank.
pub(crate) fn all_agree(holds: bool) -> bool {
    !all_gather(CONTROL, holds).contains(&false)
}

pub fn barrier() {
    all_gather(CONTROL, 0u8);
}

/// Adds up the ranks' numbers, position by position.
pub fn sum(label: Label, numbers: &mut [u64]) {
    transport(label, 8 * numbers.len()).into_iter().for_each(|transport| transport.sum(numbers));
}

fn broadcast(label: Label, root: usize, bytes: &mut [u8]) {
    let sent = if root == rank() { bytes.len() * (count() - 1) } else { 0 };
    transport(label, sent).into_iter().for_each(|transport| transport.broadcast(root, bytes));
}

/// A value that only `root` computes.
pub fn value_from<T: Wire>(label: Label, root: usize, compute: impl FnOnce() -> T) -> T {
    broadcast_value(label, root, (root == rank()).then(compute))
}

/// The root's `value`, on every rank. Apart from [`value_from`], it is compiled for each type and not for each closure.
fn broadcast_value<T: Wire>(label: Label, root: usize, value: Option<T>) -> T {
    let mut bytes = Vec::new();
    value.iter().for_each(|value| value.write(&mut bytes));
    bytes.resize(T::BYTES, 0);
    broadcast(label, root, &mut bytes);
    T::read(&mut &bytes[..])
}

/// A list that only `root` computes.
pub fn list_from<T: Wire>(label: Label, root: usize, compute: impl FnOnce() -> Vec<T>) -> Vec<T> {
    broadcast_list(label, root, if root == rank() { compute() } else { Vec::new() })
}

fn broadcast_list<T: Wire>(label: Label, root: usize, list: Vec<T>) -> Vec<T> {
    if count() == 1 {
        return list;
    }
    let mut bytes = encoded(list);
    bytes.resize(broadcast_value(CONTROL, root, Some(bytes.len())), 0);
    broadcast(label, root, &mut bytes);
    decoded(&bytes).collect()
}

/// Every rank's list, one at a time, so that none holds them all.
pub fn each_list<T: Wire>(label: Label, mut own: Vec<T>) -> impl Iterator<Item = Vec<T>> {
    (0..count()).map(move |root| list_from(label, root, || std::mem::take(&mut own)))
}

/// The bytes of `sender`, on rank 0 alone.
pub fn send_to_first(label: Label, sender: usize, bytes: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
    let (mut outgoing, mut expected) = (vec![None; count()], vec![false; count()]);
    match (rank(), sender) {
        (0, 0) => return bytes(),
        (_, 0) => return Vec::new(),
        (0, _) => expected[sender] = true,
        (me, _) => outgoing[0] = (me == sender).then(bytes),
    }
    exchange(label, &outgoing, &expected).swap_remove(sender)
}

/// Calls `store` with each position of `wanted` and the value that the owner of that index has for it.
pub fn fetch<T: Wire>(
    label: Label,
    owners: &Partition,
    wanted: &[usize],
    held: impl Fn(usize) -> T,
    mut store: impl FnMut(usize, T),
) {
    const BATCH: usize = 1 << 20;
    let longest = all_gather(CONTROL, wanted.len()).into_iter().max().unwrap_or_default();
    for start in (0..longest).step_by(BATCH) {
        let batch = || wanted.iter().enumerate().skip(start).take(BATCH);
        let mut questions = vec![Vec::new(); count()];
        batch().for_each(|(_, &index)| index.write(&mut questions[owners.owner(index)]));
        let answers = all_to_all(label, questions).into_iter().map(|asked| encoded(decoded(&asked).map(&held)));
        let answers = all_to_all(label, answers.collect());
        let mut answers: Vec<&[u8]> = answers.iter().map(Vec::as_slice).collect();
        batch().for_each(|(position, &index)| store(position, T::read(&mut answers[owners.owner(index)])));
    }
}
