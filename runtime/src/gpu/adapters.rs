//! Finding and opening the devices.

use super::queue::Device;
use crate::{ranks, settings, stop};
use std::sync::{Arc, OnceLock};
use wgpu::{Adapter, DeviceType, Features, Limits};

/// Each setting of a kernel that needs a feature, with the feature and what it is called in Falcon.
pub const FEATURES: [(&str, Features, &str); 3] = [
    ("needs_long", Features::SHADER_INT64, "64-bit integers, which `long` and stored `double`s need"),
    ("needs_double", Features::SHADER_F64, "`double`"),
    ("needs_wide_atomics", Features::SHADER_INT64_ATOMIC_ALL_OPS, "atomics on `long` and `double`"),
];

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
    if names.is_empty() {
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

/// What the adapter offers, lowered as `FALCON_GPU_LIMITS` says.
fn features_and_limits(adapter: &Adapter) -> (Features, Limits) {
    let wanted = FEATURES.iter().fold(Features::empty(), |all, feature| all | feature.1);
    let (mut features, mut limits) = (adapter.features() & wanted, adapter.limits());
    for setting in settings::gpu_limits().iter().flat_map(|list| list.split(',')).map(str::trim) {
        match setting.split_once('=').map(|(name, value)| (name, value.parse::<u32>())) {
            None if setting == "webgpu" => {
                (features, limits) = (Features::empty(), Limits::defaults().or_worse_values_from(&limits))
            }
            Some(("binding", Ok(bytes @ 4096..))) => {
                limits.max_storage_buffer_binding_size = limits.max_storage_buffer_binding_size.min(bytes.into());
            }
            Some(("workgroups", Ok(count @ 1..))) => {
                limits.max_compute_workgroups_per_dimension = limits.max_compute_workgroups_per_dimension.min(count);
            }
            _ => stop::error(format_args!(
                "FALCON_GPU_LIMITS has `{setting}`; list any of webgpu, binding=BYTES (from 4096) and workgroups=COUNT"
            )),
        }
    }
    (features, limits)
}

fn open_one(index: usize, name: &str, adapter: &Adapter) -> Device {
    let name = format!("{name} ({})", adapter.get_info().name);
    let (required_features, required_limits) = features_and_limits(adapter);
    let descriptor = wgpu::DeviceDescriptor { required_features, required_limits, ..Default::default() };
    let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap_or_else(|cause| {
        stop::error(format_args!("cannot open {name}: {cause}; choose another with FALCON_DEVICES"))
    });
    let label = name.clone();
    device.on_uncaptured_error(Arc::new(move |error| match error {
        wgpu::Error::OutOfMemory { .. } => {
            stop::error(format_args!("{label} is out of memory; use a larger device, or --target cpu"))
        }
        other => stop::error(format_args!("{label} refused a command: {other}")),
    }));
    let label = name.clone();
    device.set_device_lost_callback(move |_, cause| lost(&label, cause));
    Device::new(index, name, device, queue)
}

pub fn lost(name: &str, cause: impl std::fmt::Display) -> ! {
    stop::error(format_args!(
        "{name} was lost ({cause}); its driver reset it or ran out of memory. Run again, or use --target cpu"
    ))
}
