//! Starting and ending a job.
//!
//! The program runs on other threads, and the process's first one waits for a reason to stop. Rank 0 reports for all:
//! a rank that fails tells it, and it ends the job once it has printed what came before the failure.

use super::checkpoint;
use super::transport::{MESSAGES, Mpi, STEPS, Sending, Tag, in_turn, poll, wait_for};
use crate::libc::{self, BROKEN_PIPE_STATUS};
use crate::memory::Pointer;
use crate::ranks::{self, CONTROL, Wire};
use crate::stop::{self, Stop};
use crate::sync::lock;
use crate::{cpu, settings, stats, system};
use mpi::Threading;
use mpi::traits::*;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{OnceLock, mpsc};
use std::time::Duration;
use std::{env, thread};

const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// How long a failed rank waits for rank 0 before it prints the error itself. Higher ranks wait a little longer.
const REPORT_TIMEOUT: Duration = Duration::from_secs(20);

enum Ending {
    /// All ranks have come to the end of the program.
    Together(i32),
    Alone(Stop),
}

static ENDINGS: OnceLock<mpsc::Sender<Ending>> = OnceLock::new();

/// Runs Falcon's `main` on this rank and exits with its status. It must be the first thing that the process does.
pub fn run(main: fn(i32, Pointer) -> i32) -> ! {
    run_after(|_| {}, main)
}

/// The same, with loops on this rank's device.
#[cfg(feature = "gpu")]
pub fn run_on_devices(main: fn(i32, Pointer) -> i32) -> ! {
    crate::gpu::prepare_process();
    run_after(crate::gpu::open_for_rank, main)
}

/// `prepare` is given the number of lower ranks on this host.
fn run_after(prepare: fn(usize), main: fn(i32, Pointer) -> i32) -> ! {
    // Open MPI would add a banner to each error, and start a daemon for a program that runs alone.
    for name in ["OMPI_MCA_orte_execute_quiet", "OMPI_MCA_ess_singleton_isolated"] {
        if env::var_os(name).is_none() {
            // SAFETY: this is the start of the process's `main`, and no other thread exists yet.
            unsafe { env::set_var(name, "1") };
        }
    }
    // `falconc run` sets this for the launcher. A rank of Open MPI 5 cannot start with it.
    // SAFETY: as above.
    unsafe { env::remove_var("EVENT_NOEPOLL") };
    let (universe, threading) =
        mpi::initialize_with_threading(Threading::Serialized).expect("MPI is started only here");
    let (rank, count) = in_turn(|world| (world.rank() as usize, world.size() as usize));
    if count > 1 {
        system::leave_zeros_untouched();
    }
    let transport: &Mpi = Box::leak(Box::new(Mpi { rank, count, part_bytes: (i32::MAX as usize).into() }));
    ranks::connect(transport);
    let (sender, endings) = mpsc::channel();
    ENDINGS.get_or_init(|| sender);
    stop::handle_with(finish);
    let program = thread::spawn(move || {
        if threading < Threading::Serialized {
            stop::error("this MPI does not offer MPI_THREAD_SERIALIZED; use one that does, such as Open MPI or MPICH");
        }
        settings::agree();
        ranks::count_sends_with(stats::count_sent);
        transport.part_bytes.store(settings::message_bytes(), Relaxed);
        let (lower_on_host, sharing) = ranks_on_host();
        stop::exit(cpu::in_pool(settings::threads(sharing), |argc, argv| {
            prepare(lower_on_host);
            main(argc, argv)
        }))
    });
    let mut reported: Option<(usize, Stop)> = None;
    let ending = loop {
        if let Ok(ending) = endings.recv_timeout(POLL_INTERVAL) {
            break ending;
        }
        if program.is_finished() {
            break Ending::Alone(Stop::Error(format!(
                "rank {rank} met a fault in falconc's runtime; please report it"
            )));
        }
        if let Err(reason) = libc::process().show_output() {
            break Ending::Alone(reason);
        }
        reported = reported.or_else(|| poll(Tag::Stop).map(|(_, bytes)| read_report(&bytes)));
        if let Some((_, reason)) = reported.take_if(|(step, _)| STEPS.load(Relaxed) >= *step) {
            break Ending::Alone(reason);
        }
    };
    match ending {
        Ending::Together(status) => {
            let status = if rank == 0 { libc::process().conclude(Stop::Exit(status)) } else { 0 };
            if status != 0 {
                abort(status);
            }
            ranks::barrier();
            checkpoint::discard();
            drop(universe);
            std::process::exit(0)
        }
        Ending::Alone(reason) => {
            if rank != 0 {
                let mut message = Sending::start(0, Tag::Stop, report(&reason));
                wait_for(|| message.has_arrived().then_some(()));
                thread::sleep(REPORT_TIMEOUT + Duration::from_millis(100) * rank as u32);
            }
            abort(libc::process().conclude(reason))
        }
    }
}

fn abort(status: i32) -> ! {
    in_turn(|world| world.abort(status))
}

fn finish(reason: Stop) -> ! {
    let ending = match reason {
        Stop::Exit(status) if !ranks::in_loop() && status != BROKEN_PIPE_STATUS => {
            stats::count_rank("messages", MESSAGES.load(Relaxed));
            stats::count_rank("peers", lock(&ranks::PEERS).len());
            stats::gather();
            ranks::barrier();
            Ending::Together(status)
        }
        reason => Ending::Alone(reason),
    };
    _ = ENDINGS.get().map(|endings| endings.send(ending));
    loop {
        thread::park();
    }
}

/// The step that rank 0 must have begun before it acts, an exit status, and for an error its message.
fn report(reason: &Stop) -> Vec<u8> {
    let step = STEPS.load(Relaxed) + usize::from(!ranks::in_loop());
    let (status, message) = match reason {
        Stop::Exit(status) => (*status, ""),
        Stop::Error(message) => (1, message.as_str()),
    };
    [&ranks::encoded([(step, status)]), message.as_bytes()].concat()
}

fn read_report(mut bytes: &[u8]) -> (usize, Stop) {
    let (step, status) = Wire::read(&mut bytes);
    (step, if bytes.is_empty() { Stop::Exit(status) } else { Stop::Error(String::from_utf8_lossy(bytes).into_owned()) })
}

/// How many lower ranks are on this host, and how many ranks in all may use the same cores as this one.
fn ranks_on_host() -> (usize, usize) {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let cores = status.lines().find(|line| line.starts_with("Cpus_allowed:")).unwrap_or_default();
    let own = [&in_turn(|_| mpi::environment::processor_name()).unwrap_or_default(), cores].map(|text| {
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        hasher.finish()
    });
    let all = ranks::all_gather(CONTROL, own);
    (
        all[..ranks::rank()].iter().filter(|other| other[0] == own[0]).count(),
        all.iter().filter(|&&other| other == own).count(),
    )
}
