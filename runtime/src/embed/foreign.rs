//! Calling [dynamic](super::dynamic) functions in a shared library, which another version of rustc may have built.
//!
//! Only C's types cross. A request and its reply are each a list of arrays that stay with their owners: a header of numbers,
//! four for each graph, and the rest. The library keeps its own [`Graph`] on a caller's rows, with the in-edges and weights
//! that it has worked out, for as long as the caller holds that graph's *keeper*.

use super::bytes::Bytes;
use super::calls::call_watched;
use super::dynamic::{Function, Values};
use super::error::Error;
use super::graph::{Graph, Parts};
use crate::graph::WeightType;
use crate::sync::lock;
use crate::system;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::c_void;
use std::sync::{Arc, Mutex, Weak};

/// The name of the library's [`Entry`].
pub const ENTRY: &str = "falcon_entry";

pub type Entry = unsafe extern "C" fn(&Caller);

/// The first number of a reply.
const DONE: u64 = 0;
const FAILED: u64 = 1;
const EXITED: u64 = 2;

/// Bytes that the other side owns.
#[repr(C)]
struct Loan {
    start: *const u8,
    length: usize,
    owner: *mut Bytes,
    release: unsafe extern "C" fn(*mut Bytes),
}

// SAFETY: it stands for a `Bytes`, which can be sent and shared.
unsafe impl Send for Loan {}
// SAFETY: as above.
unsafe impl Sync for Loan {}

impl Loan {
    fn of(bytes: Bytes) -> Self {
        unsafe extern "C" fn release(owner: *mut Bytes) {
            // SAFETY: this side boxed it, and a loan is dropped once.
            drop(unsafe { Box::from_raw(owner) });
        }
        Self { start: bytes.as_ptr(), length: bytes.len(), owner: Box::into_raw(Box::new(bytes)), release }
    }
}

impl AsRef<[u8]> for Loan {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the owner keeps the bytes in place until it is released.
        unsafe { std::slice::from_raw_parts(self.start, self.length) }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        // SAFETY: the function belongs to the owner.
        unsafe { (self.release)(self.owner) }
    }
}

/// The caller's side of one call. Each function takes the `context`.
#[repr(C)]
pub struct Caller {
    context: *const c_void,
    request_length: usize,
    next_of_request: unsafe extern "C" fn(*const c_void) -> Loan,
    add_to_reply: unsafe extern "C" fn(*const c_void, Loan),
    goes_on: Option<unsafe extern "C" fn(*const c_void) -> bool>,
}

struct Context<'a> {
    request: RefCell<VecDeque<Bytes>>,
    reply: RefCell<VecDeque<Bytes>>,
    goes_on: Option<&'a dyn Fn() -> bool>,
}

fn encoded(mut header: Vec<u64>, values: Values) -> VecDeque<Bytes> {
    header.push(values.graphs.len() as u64);
    let graphs = values.graphs.iter().flat_map(|graph| {
        let Parts { offsets, targets, weights, weight_type, is_directed, is_by_target, weights_may_differ } =
            graph.parts();
        let kind = match weight_type {
            WeightType::Unused => [0, 0],
            WeightType::Integer { bytes, is_signed } => [1 + u8::from(is_signed), bytes],
            WeightType::Float => [3, 4],
            WeightType::Double => [3, 8],
        };
        let flags = [is_directed, is_by_target, weights_may_differ].map(u8::from);
        [Bytes::of([&kind[..], &flags].concat()), offsets, targets, weights]
    });
    [Bytes::of(header)].into_iter().chain(graphs).chain(values.arrays).collect()
}

fn next_parts(message: &mut Values) -> Parts {
    let [facts, offsets, targets, weights] = std::array::from_fn(|_| message.array());
    let weight_type = match (facts[0], facts[1]) {
        (0, _) => WeightType::Unused,
        (3, 4) => WeightType::Float,
        (3, _) => WeightType::Double,
        (kind, bytes) => WeightType::Integer { bytes, is_signed: kind == 2 },
    };
    let [is_directed, is_by_target, weights_may_differ] = [2, 3, 4].map(|position| facts[position] != 0);
    Parts { offsets, targets, weights, weight_type, is_directed, is_by_target, weights_may_differ }
}

/// Calls the library's function with this index. `identities` has for each graph a number that no other ever gets. The graphs'
/// keepers come with the results, and with an error too.
///
/// # Safety
/// `entry` must be that of a library with this version of the runtime, which is never unloaded.
pub unsafe fn call(
    entry: Entry,
    function: usize,
    (arguments, identities): (Values, &[u64]),
    goes_on: Option<&dyn Fn() -> bool>,
) -> (Result<Values, Error>, Vec<Bytes>) {
    unsafe extern "C" fn next_of_request(context: *const c_void) -> Loan {
        // SAFETY: it is the context below, which outlives the call.
        Loan::of(unsafe { &*context.cast::<Context>() }.request.borrow_mut().pop_front().unwrap_or_default())
    }
    unsafe extern "C" fn add_to_reply(context: *const c_void, loan: Loan) {
        // SAFETY: as above.
        unsafe { &*context.cast::<Context>() }.reply.borrow_mut().push_back(Bytes::new(loan));
    }
    unsafe extern "C" fn ask(context: *const c_void) -> bool {
        // SAFETY: as above.
        unsafe { &*context.cast::<Context>() }.goes_on.is_none_or(|goes_on| goes_on())
    }
    let request = encoded([&[function as u64], identities].concat(), arguments);
    let request_length = request.len();
    let context = Context { request: request.into(), reply: RefCell::default(), goes_on };
    let (pointer, goes_on) = (std::ptr::from_ref(&context).cast(), goes_on.map(|_| ask as _));
    // SAFETY: the caller promises that both sides agree on these types.
    unsafe { entry(&Caller { context: pointer, request_length, next_of_request, add_to_reply, goes_on }) };

    let mut reply = Values { arrays: context.reply.take(), ..Values::default() };
    let keepers = identities.iter().map(|_| reply.array()).collect();
    let outcome = match reply.array().values::<u64>()[..] {
        [DONE, count] => {
            let graphs: Result<_, _> = (0..count).map(|_| Graph::from_parts(next_parts(&mut reply))).collect();
            graphs.map(|graphs| Values { graphs, ..reply })
        }
        [EXITED, status, _] => Err(Error::Exit(status as i32)),
        _ => Err(Error::Failed(String::from_utf8_lossy(&reply.array()).into_owned())),
    };
    (outcome, keepers)
}

fn kept(identity: u64, parts: Parts) -> Result<Arc<Graph>, Error> {
    static KEPT: Mutex<Vec<(u64, Weak<Graph>)>> = Mutex::new(Vec::new());
    let known = lock(&KEPT).iter().find(|(known, _)| *known == identity).and_then(|(_, graph)| graph.upgrade());
    if let Some(graph) = known {
        return Ok(graph);
    }
    let (graph, mut all) = (Arc::new(Graph::from_parts(parts)?), lock(&KEPT));
    all.retain(|(_, graph)| graph.strong_count() > 0);
    all.push((identity, Arc::downgrade(&graph)));
    Ok(graph)
}

/// The library's side of [`call`].
pub fn serve(functions: &[Function], caller: &Caller) {
    system::set_guest(true);
    // SAFETY: only `call` makes a `Caller`, whose functions fit its context. They are called on its thread.
    let next = |_| Bytes::new(unsafe { (caller.next_of_request)(caller.context) });
    let mut request = Values { arrays: (0..caller.request_length).map(next).collect(), ..Values::default() };
    let header = request.array().values::<u64>().into_owned();
    let (function, identities) = (functions[header[0] as usize], &header[1..header.len() - 1]);
    let graphs = Vec::from_iter(identities.iter().map(|&identity| kept(identity, next_parts(&mut request))));
    // SAFETY: as above.
    let goes_on = caller.goes_on.map(|goes_on| move || unsafe { goes_on(caller.context) });
    let run = || {
        request.graphs =
            graphs.iter().map(|graph| graph.clone().map(Arc::unwrap_or_clone)).collect::<Result<_, _>>()?;
        call_watched(goes_on.as_ref().map(|goes_on| goes_on as _), || function(request))
    };
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
    let reply = match outcome.unwrap_or_else(|_| Err(Error::Failed("the runtime has panicked".to_owned()))) {
        Ok(results) => encoded(vec![DONE], results),
        Err(Error::Exit(status)) => encoded(vec![EXITED, status as u64], Values::default()),
        Err(Error::Failed(message)) => [Bytes::of(vec![FAILED]), Bytes::new(message)].into(),
    };
    let keepers = graphs.into_iter().map(|graph| Bytes::part_of::<_, u8>(graph, |_| &[]));
    // SAFETY: as above.
    keepers.chain(reply).for_each(|bytes| unsafe { (caller.add_to_reply)(caller.context, Loan::of(bytes)) });
}

/// Gives a shared library its [`Entry`].
#[doc(hidden)]
#[macro_export]
macro_rules! export_functions {
    ($functions:expr) => {
        const _: () = {
            #[unsafe(no_mangle)]
            extern "C" fn falcon_entry(caller: &$crate::embed::foreign::Caller) {
                $crate::embed::foreign::serve($functions, caller);
            }
        };
    };
}
