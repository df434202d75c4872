//! Runs a serial loop on the device, by queueing its controller in turn with the kernels that it is expected to launch.
//!
//! A wrong guess costs two idle dispatches, and is never a wrong result. See `falcon_abi::shader::steering`.

use super::dispatch::{Command, Dispatch};
use super::kernel::Kernel;
use super::launch::{Launch, launch};
use super::memory::{Array, Growth};
use super::queue::Device;
use super::words::Words;
use super::{current, device, is_on_cpu};
use crate::collection::{Collection, Item};
use crate::graph::Graph;
use crate::shader::steering::{BY_ITEMS, HAS_ENDED, NEXT_SITE, PLAN_WORDS, TALLIES, TALLY_WORDS};
use crate::shader::{WORKGROUP_SIZE, Word};
use crate::stats;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// The launches that are queued at first, and at most.
const FIRST_STEPS: usize = 8;
const MOST_STEPS: usize = 384;

/// Systems stop a submission that keeps their GPU for long.
const TARGET_TIME: Duration = Duration::from_millis(100);

/// Keeps a site's tally of items within a word.
const MOST_ITEMS: usize = 1 << 22;

/// Starts the launches of a loop that a controller runs.
pub struct Steering(());

impl Steering {
    pub fn launch<'a>(&self, kernel: &'static Kernel) -> Launch<'a> {
        let mut launch = launch(kernel);
        launch.is_steered = true;
        launch
    }
}

/// One launch in the loop.
pub struct Site<'a> {
    launch: Launch<'a>,
    /// Each with its workgroups.
    dispatches: Vec<(Dispatch, u32)>,
    /// Its items, or the most of them at a time if the controller counts them.
    items: usize,
    is_counted: bool,
    is_ordered: bool,
}

/// The final values of the loop's locals, in order.
pub struct Results(std::vec::IntoIter<u32>);

impl Results {
    pub fn take<T: Words>(&mut self) -> T {
        T::unpack(&mut &Vec::from_iter(self.0.by_ref().take(T::COUNT))[..])
    }
}

fn with_workgroups(dispatches: impl IntoIterator<Item = Dispatch>) -> impl Iterator<Item = (Dispatch, u32)> {
    dispatches.into_iter().map(|dispatch| (dispatch.clone(), dispatch.items.len().div_ceil(WORKGROUP_SIZE) as u32))
}

/// The dispatches for a launch whose items the controller counts, and how many of those it may have at a time.
fn counted(mut main: Dispatch) -> (Vec<(Dispatch, u32)>, usize) {
    let device = device(current());
    main.items = 0..device.most_items(&main).min(MOST_ITEMS);
    let (most, folding, mut before) = (main.items.len(), Dispatch::folding(&main.bound), device.with_preparation(main));
    let main = before.pop().map(|main| (main, BY_ITEMS));
    (with_workgroups(before).chain(main).chain(with_workgroups(folding)).collect(), most)
}

impl<'a> Launch<'a> {
    fn fixed_site(self, dispatches: Vec<Dispatch>, items: usize) -> Site<'a> {
        let (folding, device) = (Dispatch::folding(&dispatches[0].bound), device(current()));
        let all = dispatches.into_iter().chain(folding).flat_map(|dispatch| device.expand(&Command::Batched(dispatch)));
        Site { dispatches: with_workgroups(all).collect(), launch: self, items, is_counted: false, is_ordered: false }
    }

    pub fn site_over_points(mut self, graph: &Graph) -> Site<'a> {
        let own = graph.point_owners().own();
        let dispatches = self.for_points(own.clone(), Some(graph));
        self.fixed_site(dispatches, own.len())
    }

    pub fn site_over_edges(self, graph: &Graph) -> Site<'a> {
        let own = graph.edge_owners().own();
        let dispatches = self.main(own.clone());
        self.fixed_site(dispatches, own.len())
    }

    pub fn site_over_range(self) -> Site<'a> {
        let (dispatches, items) = counted(Dispatch::new(&self.bind(), "main", 0..0));
        Site { launch: self, dispatches, items, is_counted: true, is_ordered: false }
    }

    pub fn site_over_items<T: Item + Words>(mut self, collection: &Collection<T>) -> Site<'a> {
        let source = self.storage("items", collection, false);
        self.add_source(source);
        Site { is_ordered: collection.shift().is_some(), ..self.site_over_range() }
    }
}

/// What the host expects of the loop's next rounds.
struct Forecast {
    /// A bit for each site that is expected.
    expected: u64,
    /// For each site, how often it runs in a row. 0 if it seldom runs.
    repeats: Vec<usize>,
    next_site: usize,
    steps: usize,
}

impl Forecast {
    /// The sites behind each dispatch of the controller, as bits. One that seldom runs shares the dispatch of the next.
    fn steps(&self) -> Vec<u64> {
        let (mut cycle, mut seldom) = (Vec::new(), 0);
        for site in (0..self.repeats.len()).map(|later| (self.next_site + later) % self.repeats.len()) {
            seldom |= self.expected & 1 << site;
            if self.repeats[site] > 0 {
                cycle.extend(std::iter::repeat_n(std::mem::take(&mut seldom), self.repeats[site]));
            }
        }
        cycle.iter_mut().take(1).for_each(|first| *first |= seldom);
        cycle.iter().copied().cycle().take(self.steps.max(cycle.len())).collect()
    }

    /// From the controller's state after a submission.
    fn learn(&mut self, state: &[u32], time: Duration) {
        let tallies = Vec::from_iter(state[TALLIES..].chunks(TALLY_WORDS).take(self.repeats.len()));
        let (launches, most) =
            tallies.iter().fold((0, 0), |(sum, most), tally| (sum + tally[0] as usize, tally[0].max(most)));
        self.next_site = state[NEXT_SITE] as usize;
        let has_strayed = self.expected >> self.next_site & 1 == 0;
        // A site is given up only if a fair number of rounds have gone without it.
        if !has_strayed && launches >= 2 * FIRST_STEPS {
            self.expected = 0;
        }
        for (site, tally) in tallies.iter().enumerate() {
            self.expected |= u64::from(tally[0] > 0) << site;
            self.repeats[site] =
                if 3 * tally[0] < most { 0 } else { (tally[0] / tally[1].max(1)).min(FIRST_STEPS as u32) as usize };
        }
        self.expected |= 1 << self.next_site;
        if has_strayed || launches == 0 {
            self.repeats[self.next_site] = self.repeats[self.next_site].max(1);
        }
        let wanted = if has_strayed { 2 * launches } else { 4 * self.steps };
        let affordable = (self.steps as f64 * TARGET_TIME.div_duration_f64(time)) as usize;
        self.steps = (wanted + FIRST_STEPS).min(affordable).clamp(1, MOST_STEPS);
    }
}

fn count_launches(sites: &[Site], state: &[u32]) {
    for (site, tally) in sites.iter().zip(state[TALLIES..].chunks(TALLY_WORDS)).filter(|(_, tally)| tally[0] > 0) {
        let (at, launches) = (site.launch.kernel.at, tally[0] as usize);
        stats::count_loop(at, "launches", launches);
        stats::count_loop(at, "elements", if site.is_counted { tally[2] as usize } else { launches * site.items });
    }
}

fn plan_words(device: &Device) -> usize {
    device.memory.spare_words().min(1 << 14)
}

/// Runs the loop whose controller and sites `describe` gives. None, with nothing done, if the host must run it.
pub fn steer<'a>(describe: impl FnOnce(&Steering) -> (Launch<'a>, Vec<Site<'a>>)) -> Option<Results> {
    (!is_on_cpu() && !device(current()).streams).then_some(())?;
    let (mut controller, sites) = describe(&Steering(()));
    let (kernel, room) = (controller.kernel, plan_words(&device(current())));
    sites.iter().all(|site| !site.is_ordered && PLAN_WORDS * site.dispatches.len() <= room).then_some(())?;
    let kernels = sites.iter().map(|site| site.launch.kernel).chain([kernel]);
    let value_words = kernels.map(|kernel| kernel.interface().value_count()).max()?;
    (4 * value_words <= device(current()).memory.page_bytes).then_some(())?;
    let new = |length, growth| device(current()).zeroed(Word::U32, length, growth);
    let state = new(kernel.interface().setting("state_words"), Growth::Never);
    let mut bind = |plan: &Arc<Array>, values: &Arc<Array>| {
        let own = [("steering_state", &state), ("steering_plan", plan), ("steering_words", values)];
        controller.arrays.splice(..0, own.map(|(name, array)| (name.to_owned(), array.clone())));
        controller.bind()
    };
    let [plan, values] = [room, value_words].map(|length| new(length, Growth::Pinned));
    let bound = bind(&plan, &values);
    // A long move is steered by these two, so it cannot also bind them for writing.
    let (moving, most_moved) =
        counted(Dispatch::new(&bind(&new(2, Growth::Pinned), &new(2, Growth::Pinned)), "move_items", 0..0));

    let expected = kernel.known_sites.load(Relaxed);
    let repeats = Vec::from_iter((0..=sites.len()).map(|site| (expected >> site & 1) as usize));
    let mut forecast = Forecast { expected, repeats, next_site: 0, steps: FIRST_STEPS };
    let (mut device, results) = (device(current()), TALLIES + TALLY_WORDS * (sites.len() + 1));
    loop {
        let (start, mut words, mut queued) = (Instant::now(), Vec::new(), Vec::new());
        // The last dispatch only finds the site that comes next.
        for step in forecast.steps().into_iter().chain([0]) {
            let (first, position, mut given) = (words.len(), queued.len(), 0u64);
            let numbers = (0..=sites.len()).map(|later| (forecast.next_site + later) % (sites.len() + 1));
            for number in numbers.filter(|number| step >> number & 1 != 0) {
                let (dispatches, most) =
                    sites.get(number).map_or((&moving, most_moved), |site| (&site.dispatches, site.items));
                if words.len() + PLAN_WORDS * dispatches.len() > room {
                    break;
                }
                given |= 1 << number;
                for (dispatch, workgroups) in dispatches {
                    let steered_values = (!dispatch.bound.kernel.at.is_empty()).then(|| values.clone());
                    queued.push(Dispatch {
                        indirect: Some((plan.clone(), words.len())),
                        steered_values,
                        ..dispatch.clone()
                    });
                    words.extend([0, 1, 1, *workgroups, number as u32, most as u32]);
                }
            }
            let extras = [given as u32, (given >> 32) as u32, first as u32, words.len() as u32];
            queued.insert(position, Dispatch { extras, ..Dispatch::new(&bound, "main", 0..1) });
            if given == 0 {
                break;
            }
        }
        device.memory.write(&plan, &words);
        device.note_writes(&bound, false);
        sites
            .iter()
            .flat_map(|site| site.dispatches.last())
            .for_each(|(dispatch, _)| device.note_writes(&dispatch.bound, false));
        device.push_all(queued);
        let mut found = device.read(&state, 0..state.length());
        count_launches(&sites, &found);
        if found[HAS_ENDED] != 0 {
            drop(device);
            sites.iter().map(|site| &site.launch).chain([&controller]).for_each(Launch::forget_sizes);
            return Some(Results(found.split_off(results).into_iter()));
        }
        forecast.learn(&found, start.elapsed());
        kernel.known_sites.fetch_or(1 << forecast.next_site, Relaxed);
        device.memory.write(&state, &[&found[..TALLIES], &vec![0; results - TALLIES]].concat());
    }
}
