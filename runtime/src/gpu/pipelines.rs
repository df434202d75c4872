//! Compiled kernels: one for each entry point, and for each way in which its arrays have been laid out.

use super::kernel::Kernel;
use super::memory::Memory;
use crate::shader::{Abilities, Access, Layout};
use rustc_hash::FxHashMap;
use wgpu::{BindGroupLayout, BufferBindingType, ComputePipeline};

struct Variant {
    module: wgpu::ShaderModule,
    bindings: BindGroupLayout,
    layout: wgpu::PipelineLayout,
    entries: FxHashMap<&'static str, ComputePipeline>,
}

#[derive(Default)]
pub struct Pipelines {
    /// By the address of the kernel.
    variants: FxHashMap<usize, Vec<(Layout, Variant)>>,
    /// The variants that the statistics do not have yet.
    pub uncounted: usize,
}

impl Pipelines {
    pub fn get(
        &mut self,
        memory: &Memory,
        abilities: Abilities,
        kernel: &'static Kernel,
        layout: &Layout,
        entry: &'static str,
    ) -> (ComputePipeline, BindGroupLayout) {
        let (device, variants) = (&memory.device, self.variants.entry(std::ptr::from_ref(kernel).addr()).or_default());
        let position = variants.iter().position(|known| known.0 == *layout).unwrap_or_else(|| {
            variants.push((layout.clone(), compile(device, abilities, kernel, layout)));
            self.uncounted += 1;
            variants.len() - 1
        });
        let variant = &mut variants[position].1;
        let pipeline = variant.entries.entry(entry).or_insert_with(|| {
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(kernel.at),
                layout: Some(&variant.layout),
                module: &variant.module,
                entry_point: Some(entry),
                // Kernels write their workgroup memory before they read it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            })
        });
        (pipeline.clone(), variant.bindings.clone())
    }
}

fn compile(device: &wgpu::Device, abilities: Abilities, kernel: &Kernel, layout: &Layout) -> Variant {
    let source =
        kernel.interface().specialised(kernel.source, layout, abilities).expect("a kernel has a section of bindings");
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: Some(kernel.at),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    });

    let storage = kernel
        .interface()
        .binding_types(layout)
        .into_iter()
        .map(|(_, access)| BufferBindingType::Storage { read_only: access == Access::Read });
    let entries = (0..).zip([BufferBindingType::Uniform; 2].into_iter().chain(storage)).map(|(binding, ty)| {
        wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty,
                has_dynamic_offset: ty == BufferBindingType::Uniform,
                min_binding_size: None,
            },
            count: None,
        }
    });
    let bindings = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: None,
        entries: &entries.collect::<Vec<_>>(),
    });
    let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        label: None,
        bind_group_layouts: &[Some(&bindings)],
        immediate_size: 0,
    });
    Variant { module, bindings, layout, entries: FxHashMap::default() }
}
