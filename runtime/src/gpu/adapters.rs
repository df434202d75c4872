//! Finding and opening the devices.

use super::memory::{Memory, lost};
use super::queue::Device;
use crate::shader::Abilities;
use crate::{ranks, settings, stop};
use std::sync::{Arc, Once, OnceLock};
use wgpu::{Adapter, DeviceType, Features, Limits};

/// What a device offers, lowered as `FALCON_GPU_LIMITS` says.
pub struct Profile {
    features: Features,
    pub abilities: Abilities,
    pub limits: Limits,
    memory_bytes: usize,
    /// What `parallelism()` gives.
    pub lanes: i32,
    /// After this many dispatches of a compute pass, the rest are dropped without a word, as by Metal's watchdog.
    pub watchdog: usize,
}

/// A wide number passes through a 64-bit integer on its way to either feature.
const DOUBLES: Features = Features::SHADER_F64.union(Features::SHADER_INT64);
const WIDE_ATOMICS: Features = Features::SHADER_INT64_ATOMIC_ALL_OPS.union(Features::SHADER_INT64);

/// The features that a back end of wgpu 31 can have, and the limits of its smaller devices.
fn of_back_end(name: &str) -> Option<(Features, Limits)> {
    let with = |storage_buffers, all_buffers, bytes| Limits {
        max_storage_buffers_per_shader_stage: storage_buffers,
        max_buffers_and_acceleration_structures_per_shader_stage: all_buffers,
        max_storage_buffer_binding_size: bytes,
        max_buffer_size: bytes,
        ..Limits::defaults()
    };
    match name {
        "webgpu" => Some((Features::empty(), Limits::defaults())),
        "metal" => Some((Features::SHADER_INT64 | Features::SUBGROUP, with(29, 29, u64::from(u32::MAX - 3)))),
        "dx12" => Some((WIDE_ATOMICS | Features::SUBGROUP, with(16, u32::MAX, 1 << 31))),
        _ => None,
    }
}

impl Profile {
    fn of(adapter: &Adapter) -> Self {
        let (mut features, mut limits) =
            (adapter.features() & (DOUBLES | WIDE_ATOMICS | Features::SUBGROUP), adapter.limits());
        let (mut memory_bytes, mut watchdog) = (usize::MAX, usize::MAX);
        let is_software = adapter.get_info().device_type == DeviceType::Cpu;
        let mut lanes = if is_software { 256 } else { 16384 };
        for setting in settings::gpu_limits().iter().flat_map(|list| list.split(',')).map(str::trim) {
            match setting.split_once('=').map(|(name, value)| (name, value.parse::<u64>())) {
                None if let Some((offered, lower)) = of_back_end(setting) => {
                    (features, limits) = (features & offered, lower.or_worse_values_from(&limits))
                }
                Some(("binding", Ok(bytes @ 4096..))) => {
                    limits.max_storage_buffer_binding_size = limits.max_storage_buffer_binding_size.min(bytes)
                }
                Some(("workgroups", Ok(count @ 1..))) => {
                    limits.max_compute_workgroups_per_dimension =
                        u64::from(limits.max_compute_workgroups_per_dimension).min(count) as u32;
                }
                Some(("memory", Ok(bytes @ 32768..))) => memory_bytes = bytes as usize,
                Some(("lanes", Ok(count @ 1..=0x7fff_ffff))) => lanes = count as i32,
                Some(("watchdog", Ok(count))) => watchdog = count as usize,
                _ => stop::error(format_args!(
                    "FALCON_GPU_LIMITS has `{setting}`; list any of webgpu, metal, dx12, memory=BYTES (from 32768), binding=BYTES (from 4096), workgroups=COUNT, lanes=COUNT and watchdog=COUNT"
                )),
            }
        }
        let abilities = Abilities {
            doubles: features.contains(DOUBLES),
            wide_atomics: features.contains(WIDE_ATOMICS),
            subgroups: features.contains(Features::SUBGROUP),
            is_software,
        };
        Self { features, abilities, limits, memory_bytes, lanes, watchdog }
    }

    /// Multiplies the steps after which an invocation pauses, which are set for Mesa's software adapter.
    pub fn step_scale(&self) -> u32 {
        if self.abilities.is_software { 1 } else { 32 }
    }
}

/// For `FALCON_DEVICES=list`.
fn print_list(adapters: &[Adapter]) -> ! {
    for (index, adapter) in adapters.iter().enumerate() {
        let (info, Profile { abilities, limits, .. }) = (adapter.get_info(), Profile::of(adapter));
        let [doubles, wide_atomics, subgroups] =
            [abilities.doubles, abilities.wide_atomics, abilities.subgroups].map(|has| if has { "yes" } else { "no" });
        println!(
            "gpu{index}: {}; {:?} on {:?}; driver {} {}; doubles {doubles}; 64-bit atomics {wide_atomics}; subgroups {subgroups}; {} bindings of {} MiB",
            info.name,
            info.device_type,
            info.backend,
            info.driver,
            info.driver_info,
            limits.max_storage_buffers_per_shader_stage,
            limits.max_storage_buffer_binding_size >> 20
        );
    }
    stop::exit(0)
}

pub fn note_software_doubles(device: &str, at: &str) {
    static NOTED: Once = Once::new();
    NOTED.call_once(|| {
        if ranks::rank() == 0 {
            eprintln!(
                "note: {device} has no `double`, so the loop at {at} does its doubles in software, with the same results; \
                 `float` is faster, with constants such as 0.85f and functions such as sqrtf"
            );
        }
    });
}

/// The best first.
fn adapters() -> Vec<Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    // The counts of indirect dispatches are the runtime's own, and within the limits.
    descriptor.flags = wgpu::InstanceFlags::empty();
    let instance = wgpu::Instance::new(descriptor.with_env());
    let mut adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    let kinds = [
        DeviceType::DiscreteGpu,
        DeviceType::IntegratedGpu,
        DeviceType::VirtualGpu,
        DeviceType::Other,
        DeviceType::Cpu,
    ];
    adapters.sort_by_key(|adapter| kinds.iter().position(|&kind| kind == adapter.get_info().device_type));
    // Two backends can show the same card.
    let backend = adapters.first().map(|best| best.get_info().backend);
    adapters.retain(|adapter| Some(adapter.get_info().backend) == backend);
    adapters
}

/// How many lower ranks share this host. Set only on a cluster, where each rank takes one device.
pub static LOWER_ON_HOST: OnceLock<usize> = OnceLock::new();

pub fn open() -> Vec<Option<Device>> {
    let list = settings::devices();
    let mut names: Vec<String> =
        list.iter().flat_map(|list| list.split(',')).map(|name| name.trim().to_owned()).collect();
    if !names.is_empty() && names.iter().all(|name| name == "cpu") {
        stop::error("FALCON_DEVICES names no GPU; add gpu0, or use --target cpu");
    }
    let prints_notes = ranks::rank()
        == LOWER_ON_HOST.get().and_then(|_| names.iter().position(|name| name != "cpu")).unwrap_or_default();
    if LOWER_ON_HOST.get().is_some() && !names.is_empty() {
        names = vec![names.swap_remove(ranks::rank() % names.len())];
    }
    if names == ["cpu"] {
        return vec![None];
    }
    let adapters = adapters();
    if adapters.is_empty() {
        stop::error(
            "no GPU adapter was found; install a Vulkan driver (on Debian, mesa-vulkan-drivers and libvulkan1), or use --target cpu",
        );
    }
    if names == ["list"] {
        print_list(&adapters);
    } else if names.is_empty() {
        let kind = adapters[0].get_info().device_type;
        let equals = adapters.iter().filter(|adapter| adapter.get_info().device_type == kind).count();
        names.push(format!("gpu{}", LOWER_ON_HOST.get().unwrap_or(&0) % equals));
    }
    let chosen = names.iter().map(String::as_str).map(|name| {
        let adapter = name.strip_prefix("gpu").and_then(|number| adapters.get(number.parse::<usize>().ok()?));
        if adapter.is_none() && name != "cpu" {
            let known: String = adapters
                .iter()
                .enumerate()
                .map(|(index, adapter)| format!(", gpu{index} ({})", adapter.get_info().name))
                .collect();
            stop::error(format_args!(
                "FALCON_DEVICES names `{name}`, but the devices are cpu{known}; name one twice to use it as two"
            ));
        }
        adapter.map(|adapter| (name, adapter))
    });
    let chosen: Vec<_> = chosen.collect();
    if let Some((name, adapter)) =
        chosen.iter().flatten().find(|(_, adapter)| prints_notes && adapter.get_info().device_type == DeviceType::Cpu)
    {
        eprintln!("note: {name} is {}, a software adapter; --target cpu is faster here", adapter.get_info().name);
    }
    chosen
        .into_iter()
        .enumerate()
        .map(|(index, choice)| choice.map(|(name, adapter)| open_one(index, name, adapter)))
        .collect()
}

fn open_one(index: usize, name: &str, adapter: &Adapter) -> Device {
    let name = format!("{name} ({})", adapter.get_info().name);
    let profile = Profile::of(adapter);
    let (required_features, required_limits) = (profile.features, profile.limits.clone());
    let descriptor = wgpu::DeviceDescriptor { required_features, required_limits, ..Default::default() };
    let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap_or_else(|cause| {
        stop::error(format_args!("cannot open {name}: {cause}; choose another with FALCON_DEVICES"))
    });
    let label = name.clone();
    device.on_uncaptured_error(Arc::new(move |error| match error {
        wgpu::Error::OutOfMemory { .. } => {
            stop::error(format_args!("{label} is out of memory; set FALCON_GPU_LIMITS=memory=BYTES to what it has free, so that the graph streams through it, or use --target cpu"))
        }
        other => stop::error(format_args!(
            "{label} refused a shader or command that falconc made; please report it, and use --target cpu meanwhile\n{other}"
        )),
    }));
    let label = name.clone();
    device.set_device_lost_callback(move |_, cause| lost(&label, cause));
    Device::new(index, Memory::new(name, device, queue, profile.memory_bytes), profile)
}
