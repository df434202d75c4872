//! Collective operations on MPI.

use crate::ranks::Transport;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy)]
pub(super) enum Tag {
    Exchange,
    Request,
    Reply,
    Stop,
}

/// How many collective operations and loops this rank has begun.
pub(super) static STEPS: AtomicUsize = AtomicUsize::new(0);

pub(super) fn world() -> SimpleCommunicator {
    SimpleCommunicator::world()
}

fn begin_step() -> SimpleCommunicator {
    STEPS.fetch_add(1, Relaxed);
    world()
}

/// A message with this tag and its sender, if one has come.
pub(super) fn poll(tag: Tag) -> Option<(usize, Vec<u8>)> {
    let (bytes, status) = world().any_process().immediate_matched_probe_with_tag(tag as i32)?.matched_receive_vec();
    Some((status.source_rank() as usize, bytes))
}

pub(super) struct Mpi {
    pub rank: usize,
    pub count: usize,
    /// A message goes in parts of this size, and a shorter last one.
    pub part_bytes: AtomicUsize,
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn exchange(&self, outgoing: &[Option<Vec<u8>>], expected: &[bool]) -> Vec<Vec<u8>> {
        let (world, part_bytes) = (begin_step(), self.part_bytes.load(Relaxed));
        let receive = |peer: usize| {
            let part = || world.process_at_rank(peer as i32).receive_vec_with_tag::<u8>(Tag::Exchange as i32).0;
            let (mut message, mut parts) = (part(), 1);
            while message.len() == parts * part_bytes {
                message.append(&mut part());
                parts += 1;
            }
            message
        };
        mpi::request::scope(|scope| {
            let mut sends = Vec::new();
            for (peer, message) in
                outgoing.iter().enumerate().filter_map(|(peer, message)| Some((peer, message.as_ref()?)))
            {
                for start in (0..=message.len()).step_by(part_bytes) {
                    let part = &message[start..message.len().min(start + part_bytes)];
                    let peer = world.process_at_rank(peer as i32);
                    sends.push(peer.immediate_send_with_tag(scope, part, Tag::Exchange as i32));
                }
            }
            let received =
                (0..self.count).map(|peer| if expected[peer] { receive(peer) } else { Vec::new() }).collect();
            sends.into_iter().for_each(|send| send.wait_without_status());
            received
        })
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        let world = begin_step();
        for part in bytes.chunks_mut(self.part_bytes.load(Relaxed)) {
            world.process_at_rank(root as i32).broadcast_into(part);
        }
    }

    fn all_gather(&self, bytes: &[u8]) -> Vec<u8> {
        let mut all = vec![0; bytes.len() * self.count];
        begin_step().all_gather_into(bytes, &mut all[..]);
        all
    }

    fn sum(&self, numbers: &mut [u64]) {
        let own = numbers.to_vec();
        begin_step().all_reduce_into(&own[..], numbers, SystemOperation::sum());
    }
}
