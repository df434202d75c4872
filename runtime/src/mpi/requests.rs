//! Questions to the owner of something, whose answers an iteration needs.
//!
//! The iteration [pauses](crate::cpu::interleave), and the questions of many travel as one *wave*: a message for each
//! rank. Only one wave is under way at a time, so a mirror takes the answers in its owner's order.
//!
//! No thread is set aside for answering. Threads answer between chunks, while they wait, and once their rank has finished
//! the loop.

use super::transport::{MESSAGES, Sending, Tag, in_turn, is_complete, poll, wait_for};
use crate::cpu::interleave::{self, Conversation};
use crate::ranks::{self, Wire};
use crate::stats::{self, Purpose};
use crate::sync::lock;
use mpi::traits::*;
use rustc_hash::FxHashSet;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

/// Both methods take a question from the front of the bytes.
trait Service: Send {
    fn answer(&self, peer: usize, question: &mut &[u8]) -> u64;
    fn learn(&self, question: &mut &[u8], answer: u64);
    fn name(&self) -> &'static str;
}

struct Typed<Q, A, L> {
    name: &'static str,
    answer: A,
    learn: L,
    question: std::marker::PhantomData<fn(Q)>,
}

impl<Q: Wire, A: Fn(usize, Q) -> u64 + Send, L: Fn(Q, u64) + Send> Service for Typed<Q, A, L> {
    fn answer(&self, peer: usize, question: &mut &[u8]) -> u64 {
        (self.answer)(peer, Q::read(question))
    }

    fn learn(&self, question: &mut &[u8], answer: u64) {
        (self.learn)(Q::read(question), answer);
    }

    fn name(&self) -> &'static str {
        self.name
    }
}

/// Each list has an entry for each rank, or none before the first question.
#[derive(Default)]
struct Wave {
    questions: Vec<Vec<u8>>,
    counts: Vec<usize>,
    answers: Vec<Vec<u64>>,
    /// The places that iterations contend for, and how many questions have come too late for one.
    contended: FxHashSet<usize>,
    futile: usize,
    /// Gets the answers once all have come.
    outcome: Arc<OnceLock<Vec<Vec<u64>>>>,
}

struct Desk {
    /// Those of the current loop, in the same order on every rank, each with the bytes that it has caused.
    services: Vec<(Box<dyn Service>, usize)>,
    gathering: Option<Wave>,
    travelling: Option<Wave>,
    sending: Vec<Sending>,
}

static DESK: Mutex<Desk> =
    Mutex::new(Desk { services: Vec::new(), gathering: None, travelling: None, sending: Vec::new() });

impl Desk {
    fn attend(&mut self) {
        self.sending.retain_mut(|message| !message.has_arrived());
        while let Some((peer, message)) = poll(Tag::Request) {
            let (mut questions, mut answers) = (&message[..], Vec::new());
            while !questions.is_empty() {
                self.services[usize::from(u16::read(&mut questions))]
                    .0
                    .answer(peer, &mut questions)
                    .write(&mut answers);
            }
            self.sending.push(Sending::start(peer, Tag::Reply, answers));
        }
        while let Some(wave) = &mut self.travelling
            && let Some((peer, message)) = poll(Tag::Reply)
        {
            wave.answers[peer] = ranks::decoded(&message).collect();
            let mut questions = &wave.questions[peer][..];
            for &answer in &wave.answers[peer] {
                self.services[usize::from(u16::read(&mut questions))].0.learn(&mut questions, answer);
            }
            let is_answered = |wave: &mut Wave| wave.answers.iter().map(Vec::len).eq(wave.counts.iter().copied());
            self.travelling.take_if(is_answered).into_iter().for_each(|wave| _ = wave.outcome.set(wave.answers));
        }
    }

    fn send_if_free(&mut self) {
        if self.travelling.is_none()
            && let Some(wave) = self.gathering.take()
        {
            let asked = wave.questions.iter().enumerate().filter(|(_, questions)| !questions.is_empty());
            self.sending.extend(asked.map(|(peer, questions)| Sending::start(peer, Tag::Request, questions.clone())));
            self.travelling = Some(wave);
        }
    }
}

/// Returns the number by which other ranks ask for it, until the loop ends. `answer` is given the asking rank. `learn` runs
/// there, before any iteration gets the answer. The bytes are counted under `name`.
pub(super) fn offer<Q: Wire + 'static>(
    name: &'static str,
    answer: impl Fn(usize, Q) -> u64 + Send + 'static,
    learn: impl Fn(Q, u64) + Send + 'static,
) -> usize {
    let services = &mut lock(&DESK).services;
    services.push((Box::new(Typed { name, answer, learn, question: std::marker::PhantomData }), 0));
    services.len() - 1
}

/// Has the loop that starts now answer other ranks, if it offers them anything.
pub(super) fn open(can_pause: bool) {
    if ranks::count() > 1 && !lock(&DESK).services.is_empty() {
        let answer = || DESK.try_lock().into_iter().for_each(|mut desk| desk.attend());
        interleave::set_conversation(Some(Conversation { answer, settle, can_pause }));
    }
}

fn settle() -> bool {
    let latest = {
        let desk = lock(&DESK);
        let is_varied = |wave: &Wave| 2 * wave.futile < wave.counts.iter().sum();
        desk.gathering.as_ref().or(desk.travelling.as_ref()).map(|wave| (wave.outcome.clone(), is_varied(wave)))
    };
    let Some((outcome, is_varied)) = latest else { return true };
    wait_for(|| {
        let mut desk = lock(&DESK);
        if outcome.get().is_none() {
            desk.send_if_free();
            desk.attend();
        }
        outcome.get().map(|_| is_varied)
    })
}

/// `contended` is the place that the question is about, if only one of the iterations that ask can have its way there.
pub(super) fn ask<Q: Wire>(owner: usize, service: usize, question: Q, contended: Option<usize>) -> u64 {
    let (outcome, position) = {
        let mut desk = lock(&DESK);
        desk.services[service].1 += <((u16, u64), Q)>::BYTES;
        let wave = desk.gathering.get_or_insert_with(|| {
            let count = ranks::count();
            Wave {
                questions: vec![vec![]; count],
                counts: vec![0; count],
                answers: vec![vec![]; count],
                ..Wave::default()
            }
        });
        (service as u16, question).write(&mut wave.questions[owner]);
        wave.counts[owner] += 1;
        wave.futile += usize::from(contended.is_some_and(|place| !wave.contended.insert(place)));
        (wave.outcome.clone(), wave.counts[owner] - 1)
    };
    if !interleave::pause() {
        settle();
    }
    outcome.wait()[owner][position]
}

/// Answers until every rank has finished the loop. False if the loop offers nothing.
pub(super) fn answer_to_the_end() -> bool {
    if lock(&DESK).services.is_empty() {
        return false;
    }
    interleave::set_conversation(None);
    MESSAGES.fetch_add(1, Relaxed);
    let (mut all_done, mut desk) = (Some(in_turn(|world| world.immediate_barrier())), lock(&DESK));
    wait_for(|| {
        desk.attend();
        (is_complete(&mut all_done) && desk.sending.is_empty()).then_some(())
    });
    for (service, bytes) in desk.services.drain(..).filter(|&(_, bytes)| bytes > 0) {
        stats::count_sent(service.name(), Purpose::Request, bytes);
    }
    true
}

/// Holds the number of one of the current loop's services, for code that is not passed it.
pub(super) struct ServiceSlot(Mutex<Option<usize>>);

impl ServiceSlot {
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    pub fn set(&self, service: Option<usize>) {
        *lock(&self.0) = service;
    }

    pub fn get(&self) -> Option<usize> {
        *lock(&self.0)
    }
}
