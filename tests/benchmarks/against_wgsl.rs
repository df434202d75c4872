//! Generated GPU code against `by_hand.wgsl` on the same adapter, on a skewed, a uniform and a road graph.
//! With `-O0`, ours is not optimised.
//! Neither time includes compiling the shaders, the upload or the download.

use falcon_tests::graphs::TestGraph;
use falcon_tests::stats::total;
use falcon_tests::timing::{build, has_flag, median, summarise, timed};
use falcon_tests::{oracles, project, runner, work_folder};
use std::time::Instant;
use wgpu::util::DeviceExt;
use wgpu::{Buffer, BufferUsages};

const REPEATS: usize = 5;
const SCALE: u32 = 17;

struct ByHand {
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// By binding.
    buffers: Vec<Buffer>,
    points: usize,
    segments: usize,
}

impl ByHand {
    fn new(adapter: &wgpu::Adapter, graph: &TestGraph) -> Self {
        let descriptor = wgpu::DeviceDescriptor { required_limits: adapter.limits(), ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
        let (mut segments, mut targets, mut weights, mut offsets, mut first_segments) =
            (vec![], vec![], vec![], vec![0], vec![0]);
        for (point, mut list) in (0..).zip(graph.adjacency()) {
            list.sort_unstable();
            for segment in list.chunks(64) {
                segments.extend([point, targets.len() as u32, (targets.len() + segment.len()) as u32]);
                targets.extend(segment.iter().map(|edge| edge.0));
                weights.extend(segment.iter().map(|edge| edge.1 as u32));
            }
            offsets.push(targets.len() as u32);
            first_segments.push(segments.len() as u32 / 3);
        }
        let (points, count) = (graph.points, segments.len() / 3);
        let distances = (0..points).map(|point| if point == 0 { 0 } else { oracles::UNREACHED as u32 }).collect();
        let ranks = vec![(1.0 / points as f32).to_bits(); points];
        let contents =
            [vec![0], segments, targets, weights, offsets, first_segments, vec![0], distances, ranks, vec![0; count]];
        let usage = BufferUsages::STORAGE | BufferUsages::UNIFORM | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let buffer = |words: &Vec<u32>| {
            device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
                label: None,
                contents: bytemuck::cast_slice(words),
                usage,
            })
        };
        let by_hand = Self { buffers: contents.iter().map(buffer).collect(), device, queue, points, segments: count };
        by_hand.run(&[], 6);
        by_hand
    }

    fn kernel(&self, entry: &str, bindings: &[u32], items: usize) -> (wgpu::ComputePipeline, wgpu::BindGroup, u32) {
        let module = self.device.create_shader_module(wgpu::include_wgsl!("by_hand.wgsl"));
        let (compilation_options, entry_point) = (Default::default(), Some(entry));
        let descriptor = wgpu::ComputePipelineDescriptor {
            label: None,
            layout: None,
            module: &module,
            entry_point,
            compilation_options,
            cache: None,
        };
        let pipeline = self.device.create_compute_pipeline(&descriptor);
        let entries: Vec<_> = bindings
            .iter()
            .map(|&binding| wgpu::BindGroupEntry {
                binding,
                resource: self.buffers[binding as usize].as_entire_binding(),
            })
            .collect();
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &entries,
        });
        // Drivers compile a kernel when it first runs. What that run changes is put back.
        let kept = [7, 8].map(|result| (result, self.run(&[], result)));
        let kernel = (pipeline, group, 1);
        self.run(&[&kernel], 6);
        kept.iter().for_each(|(result, words)| {
            self.queue.write_buffer(&self.buffers[*result], 0, bytemuck::cast_slice(words))
        });
        self.run(&[], 6);
        (kernel.0, kernel.1, items.div_ceil(64) as u32)
    }

    /// Runs the kernels in one submission, and reads one buffer.
    fn run(&self, kernels: &[&(wgpu::ComputePipeline, wgpu::BindGroup, u32)], result: usize) -> Vec<u32> {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        for (pipeline, group, workgroups) in kernels {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[]);
            pass.dispatch_workgroups(*workgroups, 1, 1);
        }
        let (size, usage) = (self.buffers[result].size(), BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        let staging =
            self.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false });
        encoder.copy_buffer_to_buffer(&self.buffers[result], 0, &staging, 0, size);
        self.queue.submit([encoder.finish()]);
        staging.map_async(wgpu::MapMode::Read, .., Result::unwrap);
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        bytemuck::cast_slice(&staging.get_mapped_range(..).unwrap()).to_vec()
    }

    fn time(&self, program: &str) -> (f64, Vec<f64>) {
        if program == "pagerank_pull" {
            let round = [
                &self.kernel("gather_segments", &[1, 2, 4, 8, 9], self.segments),
                &self.kernel("update_ranks", &[5, 8, 9], self.points),
            ];
            let start = Instant::now();
            self.run(&round.repeat(20), 6);
            return (
                start.elapsed().as_secs_f64(),
                self.run(&[], 8).into_iter().map(|bits| f32::from_bits(bits).into()).collect(),
            );
        }
        let kernel = self.kernel(
            program,
            if program == "bfs_levels" { &[0, 1, 2, 6, 7] } else { &[1, 2, 3, 6, 7] },
            self.segments,
        );
        let start = Instant::now();
        for level in 0u32.. {
            self.queue.write_buffer(&self.buffers[0], 0, &level.to_le_bytes());
            self.queue.write_buffer(&self.buffers[6], 0, &[0; 4]);
            if self.run(&[&kernel], 6) == [0] {
                break;
            }
        }
        (start.elapsed().as_secs_f64(), self.run(&[], 7).into_iter().map(f64::from).collect())
    }
}

fn main() {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let options =
        wgpu::RequestAdapterOptions { power_preference: wgpu::PowerPreference::HighPerformance, ..Default::default() };
    let adapter = pollster::block_on(instance.request_adapter(&options)).unwrap();
    println!("{}; 2^{SCALE} points; medians of {REPEATS} runs, in seconds", adapter.get_info().name);
    println!("{:<16}{:<11}{:>9}{:>9}{:>7}{:>13}", "program", "graph", "falconc", "by hand", "ratio", "submissions");
    let graphs = [
        ("kronecker", TestGraph::kronecker(SCALE, 16, 1)),
        ("uniform", TestGraph::uniform(1 << SCALE, 16 << SCALE, false, 1)),
        ("road", TestGraph::for_benchmarks("road", SCALE)),
    ];
    let (level, mut ratios) = (if has_flag("-O0") { "-O0" } else { "-O1" }, Vec::new());
    for (kind, graph) in graphs.map(|(kind, graph)| (kind, graph.simple())) {
        let [path, stats] =
            [format!("{kind}-{SCALE}.mtx"), "stats.json".to_owned()].map(|name| work_folder("benchmarks").join(name));
        graph.save(&path);
        let as_reals = |weighted| oracles::distances(&graph, weighted).into_iter().map(|value| value as f64).collect();
        for (name, expected, tolerance) in [
            ("bfs_levels", as_reals(false), 0.0),
            ("sssp_relax", as_reals(true), 0.0),
            ("pagerank_pull", oracles::pagerank(&graph), 1e-3),
        ] {
            let executable = build(&project(&format!("examples/{name}.fal")), &["--target", "gpu", level]);
            let mut times = [Vec::new(), Vec::new()];
            for _ in 0..REPEATS {
                let (seconds, output) = timed(runner::clean(&executable).arg(&path).env("FALCON_STATS", &stats));
                for ((seconds, answer), times) in
                    [(seconds, oracles::column(&output, 1)), ByHand::new(&adapter, &graph).time(name)]
                        .into_iter()
                        .zip(&mut times)
                {
                    assert!(oracles::are_close(&answer, &expected, tolerance), "{name} is wrong");
                    times.push(seconds);
                }
            }
            let stats: serde_json::Value = serde_json::from_slice(&std::fs::read(&stats).unwrap()).unwrap();
            let ([ours, theirs], submissions) = (times.map(median), total(&stats, "devices", "submissions"));
            println!("{name:<16}{kind:<11}{ours:>9.3}{theirs:>9.3}{:>7.2}{submissions:>13}", ours / theirs);
            ratios.push(ours / theirs);
        }
    }
    summarise("all", &ratios);
}
