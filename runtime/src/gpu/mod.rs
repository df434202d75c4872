//! Parallel loops on wgpu devices.
//!
//! Launches are queued, and submitted when the host needs a result. An invocation that runs out of steps or of room
//! saves its state and *halts* the queue: all later commands of the submission do nothing. The host makes room,
//! resumes the paused invocations, and submits the rest again.

mod adapters;
#[cfg(feature = "mpi")]
mod boundary;
mod collections;
mod dispatch;
mod graphs;
mod kernel;
mod launch;
mod memory;
mod mirrored;
mod pipelines;
mod queue;
mod rounds;
mod steering;
mod streaming;
mod submission;
mod words;

pub use crate::shader::Fault;
#[cfg(feature = "mpi")]
pub use boundary::Listed;
pub use kernel::Kernel;
pub use launch::launch;
pub use mirrored::{Mirrored, Resident};
pub use rounds::Rounds;
pub use steering::steer;
pub use words::{Element, Words};

use crate::embed;
use crate::graph::{Graph, Topology};
use crate::memory::Pointer;
use crate::sync::lock;
use queue::Device;
use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, OnceLock};

static DEVICES: OnceLock<Vec<Option<Mutex<Device>>>> = OnceLock::new();

/// One for each name in `FALCON_DEVICES`; None for `cpu`. If they cannot be opened, each call gets that error anew.
fn devices() -> &'static [Option<Mutex<Device>>] {
    DEVICES.get_or_init(|| adapters::open().into_iter().map(|device| device.map(Mutex::new)).collect())
}

thread_local! {
    /// The device of the section that this thread is running.
    static CHOSEN: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Code outside sections uses the first GPU.
fn current() -> usize {
    CHOSEN.get().unwrap_or_else(|| devices().iter().position(Option::is_some).unwrap_or_default())
}

fn device(index: usize) -> MutexGuard<'static, Device> {
    lock(devices()[index].as_ref().expect("only a GPU is given commands"))
}

/// Whether this section's loops run on the CPU.
pub fn is_on_cpu() -> bool {
    devices()[current()].is_none()
}

/// Sets up the environment for the drivers. It must be the first thing that the process does.
pub(crate) fn prepare_process() {
    // Without a desktop, Mesa's layer for choosing a device prints errors, and has nothing to go by.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: this is the start of the process's `main`, and no other thread exists yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}

/// Opens the one device of this rank, which has this many lower ones on its host.
#[cfg(feature = "mpi")]
pub(crate) fn open_for_rank(lower_on_host: usize) {
    adapters::LOWER_ON_HOST.get_or_init(|| lower_on_host);
    devices();
}

/// Runs Falcon's `main` and exits with its status. It must be the first thing that the process does.
pub fn run(main: fn(i32, Pointer) -> i32) -> ! {
    prepare_process();
    crate::cpu::run(move |argc, argv| {
        crate::libc::PARALLELISM.get_or_init(|| device(current()).profile.lanes);
        let status = main(argc, argv);
        wait();
        status
    })
}

/// Runs Falcon code for a caller. The devices take one call at a time.
pub fn call<T: Send>(code: impl FnOnce() -> T + Send) -> Result<T, embed::Error> {
    static USER: OnceLock<u32> = OnceLock::new();
    static TURN: Mutex<()> = Mutex::new(());
    if *USER.get_or_init(std::process::id) != std::process::id() {
        let message = "a forked process cannot use the GPU that its parent has opened; start it by spawning";
        return Err(embed::Error::Failed(message.to_owned()));
    }
    let _turn = lock(&TURN);
    let outcome = embed::glue::call(|| {
        CHOSEN.set(None);
        crate::libc::PARALLELISM.get_or_init(|| device(current()).profile.lanes);
        let result = code();
        wait();
        result
    });
    if outcome.is_err() {
        DEVICES.get().into_iter().flatten().flatten().for_each(|device| lock(device).recover());
    }
    outcome
}

/// Finishes the queued loops, so that their errors and their time come before what the program does next.
pub fn wait() {
    if !is_on_cpu() {
        device(current()).finish();
    }
}

/// Decides for each device whether the graph must stream through it. Ranks share a graph out instead.
pub fn plan_memory(graph: &Graph, kernels: &[&'static Kernel]) {
    let gpus =
        (0..devices().len()).filter(|&index| devices()[index].is_some() && adapters::LOWER_ON_HOST.get().is_none());
    gpus.for_each(|index| streaming::plan(index, graph, kernels));
}

/// Uploads the parts of a graph that loops will need. For a large one it also compiles the kernels, so that all of
/// setting up belongs to loading. A small one leaves them until they run, as many never do.
pub fn prepare(graph: &Graph, name: &str, parts: &[&str], kernels: &[&'static Kernel]) {
    const LARGE: usize = 1 << 17;
    plan_memory(graph, kernels);
    if is_on_cpu() || device(current()).streams {
        return;
    }
    let hubs = parts
        .iter()
        .map(|part| (part, graphs::part(graph, current(), name, part)))
        .filter(|(part, _)| part.ends_with("hubs"));
    let hubs: usize = hubs.map(|(_, hubs)| hubs.array.length()).sum();
    if graph.edge_count() >= LARGE {
        device(current()).warm_up(kernels, hubs > 0);
    }
}

/// Whether sections that start now will run on several devices. All that they use must then be on the host.
pub fn spreads_sections() -> bool {
    devices().len() > 1 && CHOSEN.get().is_none()
}

/// Falcon's `parallel sections`, dealt out to the devices in turn. Those of one device run one after another, and
/// so do all of them unless they are `independent`.
pub fn sections(independent: bool, sections: &mut [&mut (dyn FnMut() + Send)]) {
    if !spreads_sections() {
        return sections.iter_mut().for_each(|section| section());
    }
    wait();
    let run_on = |device: usize, section: &mut (dyn FnMut() + Send)| {
        let outer = CHOSEN.replace(Some(device));
        section();
        wait();
        CHOSEN.set(outer);
    };
    let mut groups: Vec<Vec<_>> = (0..if independent { devices().len() } else { 1 }).map(|_| Vec::new()).collect();
    let count = groups.len();
    sections
        .iter_mut()
        .enumerate()
        .for_each(|(index, section)| groups[index % count].push((index % devices().len(), section)));
    rayon_core::scope(|scope| {
        for group in groups {
            scope.spawn(move |_| group.into_iter().for_each(|(device, section)| run_on(device, *section)));
        }
    });
}
