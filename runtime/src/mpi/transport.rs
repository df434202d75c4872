//! Messages and collective operations on MPI.
//!
//! Threads take turns at calling it, so `MPI_THREAD_SERIALIZED` will do. No call may therefore wait for another rank to
//! begin something: a turn that never ended would keep out the thread that watches for a failure.

use crate::ranks::Transport;
use crate::sync::lock;
use mpi::collective::SystemOperation;
use mpi::request::{Request, Scope, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy)]
pub(super) enum Tag {
    Exchange,
    Request,
    Reply,
    Stop,
}

/// Up to this many ranks gather by sending to each other, which is quicker than MPI's own way without blocking.
const MOST_DIRECT_RANKS: usize = 8;

/// How many collective operations and loops this rank has begun.
pub(super) static STEPS: AtomicUsize = AtomicUsize::new(0);

/// How many this rank has sent. Its part in one of MPI's collective operations counts as one.
pub(super) static MESSAGES: AtomicUsize = AtomicUsize::new(0);

pub(super) fn in_turn<T>(call: impl FnOnce(&SimpleCommunicator) -> T) -> T {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = lock(&TURN);
    call(&SimpleCommunicator::world())
}

pub(super) fn wait_for<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    const TRIES_BEFORE_YIELDING: usize = 64;
    let mut tries = 0;
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        tries += 1;
        if tries > TRIES_BEFORE_YIELDING {
            std::thread::yield_now();
        }
    }
}

/// Empties `request` if it is complete.
pub(super) fn is_complete<'a, D: ?Sized, S: Scope<'a>>(request: &mut Option<Request<'a, D, S>>) -> bool {
    *request = request.take().and_then(|request| in_turn(|_| request.test()).err());
    request.is_none()
}

fn complete<'a, D: ?Sized, S: Scope<'a>>(request: Request<'a, D, S>) {
    let mut request = Some(request);
    wait_for(|| is_complete(&mut request).then_some(()));
}

/// A message with this tag and its sender, if one has come.
pub(super) fn poll(tag: Tag) -> Option<(usize, Vec<u8>)> {
    in_turn(|world| {
        let (bytes, status) = world.any_process().immediate_matched_probe_with_tag(tag as i32)?.matched_receive_vec();
        Some((status.source_rank() as usize, bytes))
    })
}

/// A message on its way. It must be kept until it [has arrived](Self::has_arrived).
pub(super) struct Sending {
    request: Option<Request<'static, [u8], StaticScope>>,
    _bytes: Vec<u8>,
}

// SAFETY: any thread may complete a request, if it takes its turn.
unsafe impl Send for Sending {}

impl Sending {
    pub fn start(peer: usize, tag: Tag, bytes: Vec<u8>) -> Self {
        MESSAGES.fetch_add(1, Relaxed);
        // SAFETY: the bytes stay in place, unchanged, until this is dropped. By then the request is complete, or dropping
        // it panics first.
        let lasting = unsafe { std::slice::from_raw_parts(bytes.as_ptr(), bytes.len()) };
        let request = in_turn(|world| {
            world.process_at_rank(peer as i32).immediate_send_with_tag(StaticScope, lasting, tag as i32)
        });
        Self { request: Some(request), _bytes: bytes }
    }

    pub fn has_arrived(&mut self) -> bool {
        is_complete(&mut self.request)
    }
}

pub(super) struct Mpi {
    pub rank: usize,
    pub count: usize,
    /// A message goes in parts of this size, and a shorter last one.
    pub part_bytes: AtomicUsize,
}

impl Mpi {
    /// Sends each peer its message, and gives `take` the one from each that `is_expected`.
    fn swap<'m>(
        &self,
        outgoing: impl Iterator<Item = (usize, &'m [u8])>,
        is_expected: impl Fn(usize) -> bool,
        mut take: impl FnMut(usize, Vec<u8>),
    ) {
        STEPS.fetch_add(1, Relaxed);
        let (part_bytes, tag) = (self.part_bytes.load(Relaxed), Tag::Exchange as i32);
        let receive_part = |peer: usize| {
            let attempt = |world: &SimpleCommunicator| {
                Some(world.process_at_rank(peer as i32).immediate_matched_probe_with_tag(tag)?.matched_receive_vec().0)
            };
            wait_for(|| in_turn(attempt))
        };
        mpi::request::scope(|scope| {
            let mut sends = Vec::new();
            for (peer, message) in outgoing {
                for start in (0..=message.len()).step_by(part_bytes) {
                    let part = &message[start..message.len().min(start + part_bytes)];
                    sends.push(in_turn(|world| {
                        world.process_at_rank(peer as i32).immediate_send_with_tag(scope, part, tag)
                    }));
                }
            }
            MESSAGES.fetch_add(sends.len(), Relaxed);
            for peer in (0..self.count).filter(|&peer| is_expected(peer)) {
                let (mut message, mut parts): (Vec<u8>, _) = (receive_part(peer), 1);
                while message.len() == parts * part_bytes {
                    message.append(&mut receive_part(peer));
                    parts += 1;
                }
                take(peer, message);
            }
            sends.into_iter().for_each(complete);
        });
    }
}

fn begin_collective() {
    STEPS.fetch_add(1, Relaxed);
    MESSAGES.fetch_add(1, Relaxed);
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn exchange(&self, outgoing: &[Option<Vec<u8>>], expected: &[bool]) -> Vec<Vec<u8>> {
        let mut received = vec![Vec::new(); self.count];
        let outgoing = outgoing.iter().enumerate().filter_map(|(peer, message)| Some((peer, message.as_deref()?)));
        self.swap(outgoing, |peer| expected[peer], |peer, message| received[peer] = message);
        received
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        begin_collective();
        for part in bytes.chunks_mut(self.part_bytes.load(Relaxed)) {
            mpi::request::scope(|scope| {
                complete(in_turn(|world| world.process_at_rank(root as i32).immediate_broadcast_into(scope, part)));
            });
        }
    }

    fn all_gather(&self, bytes: &[u8]) -> Vec<u8> {
        let mut all = bytes.repeat(self.count);
        if self.count <= MOST_DIRECT_RANKS {
            let is_other = |peer: usize| peer != self.rank;
            let outgoing = (0..self.count).filter(|&peer| is_other(peer)).map(|peer| (peer, bytes));
            self.swap(outgoing, is_other, |peer, own| all[peer * own.len()..][..own.len()].copy_from_slice(&own));
        } else {
            begin_collective();
            mpi::request::scope(|scope| {
                complete(in_turn(|world| world.immediate_all_gather_into(scope, bytes, &mut all[..])));
            });
        }
        all
    }

    fn sum(&self, numbers: &mut [u64]) {
        begin_collective();
        let own = numbers.to_vec();
        mpi::request::scope(|scope| {
            complete(in_turn(|world| {
                world.immediate_all_reduce_into(scope, &own[..], numbers, SystemOperation::sum())
            }));
        });
    }
}
