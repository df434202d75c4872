//! Compiled kernels: one for each entry point, and for each way in which its arrays have been laid out.

use super::Kernel;
use crate::shader::{Access, BINDINGS_END, BINDINGS_START, Layout};
use rustc_hash::FxHashMap;
use wgpu::{BindGroupLayout, BufferBindingType, ComputePipeline};

struct Variant {
    module: wgpu::ShaderModule,
    bindings: BindGroupLayout,
    layout: wgpu::PipelineLayout,
    entries: FxHashMap<&'static str, ComputePipeline>,
}

#[derive(Default)]
pub struct Pipelines(FxHashMap<(usize, Layout), Variant>);

impl Pipelines {
    pub fn get(
        &mut self,
        device: &wgpu::Device,
        kernel: &'static Kernel,
        layout: Layout,
        entry: &'static str,
    ) -> (ComputePipeline, BindGroupLayout) {
        let key = (std::ptr::from_ref(kernel).addr(), layout);
        let variant = self.0.entry(key).or_insert_with_key(|(_, layout)| compile(device, kernel, layout));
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

fn compile(device: &wgpu::Device, kernel: &Kernel, layout: &Layout) -> Variant {
    let parts = kernel
        .source
        .split_once(BINDINGS_START)
        .and_then(|(before, rest)| Some((before, rest.split_once(BINDINGS_END)?.1)));
    let (before, after) = parts.expect("a kernel has a section of bindings");
    let source = format!("{before}{}{after}", kernel.interface().bindings(layout));
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: Some(kernel.at),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    });

    let storage = kernel
        .interface()
        .binding_types(layout)
        .into_iter()
        .map(|(_, access)| BufferBindingType::Storage { read_only: access == Access::Read });
    let entries = (0..).zip([BufferBindingType::Uniform].into_iter().chain(storage)).map(|(binding, ty)| {
        wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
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
