//! The threads that a caller's Falcon code runs on.

use super::error::Error;
use crate::libc::{self, complaint};
use crate::sync::lock;
use crate::{cpu, settings, stop};
use rayon_core::ThreadPool;
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, mpsc};
use std::time::Duration;

/// How often a waiting caller is asked whether to go on.
const PATIENCE: Duration = Duration::from_millis(50);

thread_local! {
    static IS_IN_POOL: Cell<bool> = const { Cell::new(false) };
}

/// A forked process has none of its parent's threads, so it gets pools of its own.
fn pool(is_interruptible: bool) -> &'static ThreadPool {
    static POOLS: Mutex<Vec<((u32, bool), &ThreadPool)>> = Mutex::new(Vec::new());
    let (key, mut pools) = ((std::process::id(), is_interruptible), lock(&POOLS));
    pools.retain(|((process, _), _)| *process == key.0);
    pools.iter().find(|(known, _)| *known == key).map(|&(_, pool)| pool).unwrap_or_else(|| {
        let pool: &ThreadPool = Box::leak(Box::new(cpu::pool(settings::threads(1))));
        pool.broadcast(|_| {
            IS_IN_POOL.set(true);
            stop::IS_INTERRUPTIBLE.set(is_interruptible);
        });
        pools.push((key, pool));
        pool
    })
}

/// Runs Falcon code on the threads that all calls share, and writes out what it has printed.
pub fn call<T: Send>(code: impl FnOnce() -> T + Send) -> Result<T, Error> {
    let (mut code, mut value) = (Some(code), None);
    call_once(&mut || value = code.take().map(|code| code()))?;
    Ok(value.expect("the code has run"))
}

/// It is not generic, so that rayon's part is compiled with the runtime and not with each function.
fn call_once(code: &mut (dyn FnMut() + Send)) -> Result<(), Error> {
    let outcome = stop::catch(|| if IS_IN_POOL.get() { code() } else { pool(false).install(code) });
    let flushed = stop::catch(|| libc::process().fflush(libc::STDOUT, "standard output"));
    Ok(outcome.and_then(|()| flushed.map(drop))?)
}

/// Like [`call`]. An error that the code prints before it exits becomes the result.
///
/// The code is stopped once `goes_on` says no. Only one thread of a process may give that.
pub fn call_watched<T: Send>(
    goes_on: Option<&dyn Fn() -> bool>,
    code: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let explained = || match complaint::during(|| call(code).flatten()) {
        (Err(Error::Exit(status)), Some(message)) if status != 0 => Err(Error::Failed(message)),
        (outcome, message) => {
            message.iter().for_each(|message| eprintln!("error: {message}"));
            outcome
        }
    };
    let Some(goes_on) = goes_on else { return call(explained).flatten() };
    let (sender, outcome) = mpsc::channel();
    let outcome = stop::catch(|| pool(true))?.in_place_scope(|scope| {
        scope.spawn(move |_| _ = sender.send(explained()));
        loop {
            match outcome.recv_timeout(PATIENCE) {
                Err(mpsc::RecvTimeoutError::Timeout) if goes_on() => {}
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    stop::IS_INTERRUPTED.store(true, Relaxed);
                    let outcome = outcome.recv().ok();
                    stop::IS_INTERRUPTED.store(false, Relaxed);
                    break outcome;
                }
                outcome => break outcome.ok(),
            }
        }
    });
    outcome.expect("the scope passes a panic on")
}
