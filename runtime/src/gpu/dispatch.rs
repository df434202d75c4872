//! The commands of a device's queue.

use super::kernel::Kernel;
use super::memory::Array;
use crate::shader::{FIXED_PARAMETERS, Word};
use std::ops::Range;
use std::sync::{Arc, LazyLock};

/// A kernel with its arguments. An array is missing if it is one of the device's own.
pub struct BoundKernel {
    pub kernel: &'static Kernel,
    pub arrays: Vec<Option<Arc<Array>>>,
    pub values: Vec<u32>,
}

#[derive(Clone)]
pub struct Dispatch {
    pub bound: Arc<BoundKernel>,
    pub entry: &'static str,
    pub items: Range<usize>,
    /// The fixed parameters between the range and the scale of steps.
    pub extras: [u32; FIXED_PARAMETERS - 4],
    /// The array that says how many workgroups there are, and the word at which it does.
    pub indirect: Option<(Arc<Array>, usize)>,
    /// The array in which a controller leaves the values.
    pub steered_values: Option<Arc<Array>>,
}

#[derive(Clone)]
pub enum Command {
    Single(Dispatch),
    /// As many dispatches as its items need.
    Batched(Dispatch),
    /// The same for a Collection whose size only the device knows: its size, its items, and the words of one.
    Counted(Dispatch, Arc<Array>, Arc<Array>, usize),
}

pub fn commands_kernel(word: Word) -> &'static Kernel {
    static KERNELS: LazyLock<[Kernel; 4]> = LazyLock::new(|| {
        Word::ALL.map(|word| {
            let (value, size) = match word.bytes() {
                4 => ("WORD(value_word(0u))", "u32(subject_load(0u))"),
                _ => ("vec2<u32>(value_word(0u), value_word(1u))", "subject_load(0u).x"),
            };
            let source = include_str!("commands.wgsl").replace("VALUE", value).replace("SIZE", size);
            Kernel::new("", source.replace("WORD", word.name()).leak(), &[])
        })
    });
    &KERNELS[word as usize]
}

impl Dispatch {
    pub fn new(bound: &Arc<BoundKernel>, entry: &'static str, items: Range<usize>) -> Self {
        Self { bound: bound.clone(), entry, items, extras: Default::default(), indirect: None, steered_values: None }
    }

    /// One of `commands.wgsl`.
    pub fn command(entry: &'static str, subject: &Arc<Array>, items: Range<usize>, values: [u32; 2]) -> Self {
        let arrays = vec![None, Some(subject.clone()), None];
        Self::new(
            &Arc::new(BoundKernel { kernel: commands_kernel(subject.word), arrays, values: values.to_vec() }),
            entry,
            items,
        )
    }

    /// What must follow a launch with wide totals.
    pub fn folding(bound: &Arc<BoundKernel>) -> Option<Self> {
        (bound.kernel.interface().setting("share_words") != 0).then(|| Self::new(bound, "fold_totals", 0..1))
    }

    /// The words that each of its invocations saves if it pauses.
    pub fn saved_words(&self) -> usize {
        let interface = self.bound.kernel.interface();
        match self.entry {
            "main" | "run_short_pieces" => interface.setting("main_pauses") * interface.setting("saves"),
            _ => interface.setting("saves"),
        }
    }

    /// The dispatch that goes on with `count` of its invocations. A controller only has to be run again.
    pub fn resumed(&self, count: usize) -> Self {
        match self.bound.kernel.interface().setting("sites") {
            0 => Self { entry: "resume", items: 0..count, indirect: None, ..self.clone() },
            _ => self.clone(),
        }
    }
}
