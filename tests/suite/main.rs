//! One executable for all tests, so that they share what they build.

mod algorithms;
mod callers;
mod command_line;
mod diagnostics;
mod effects;
mod formatting;
mod from_rust;
mod generated;
mod golden;
mod gpu;
mod graph_files;
mod hypergraphs;
mod kernels;
mod large_graphs;
mod library;
mod limits;
mod manual;
mod mpi;
mod mutation;
mod near_misses;
mod newcomer;
mod optimiser;
mod outside_data;
mod packaging;
mod programs;
mod races;
mod readers;
mod released_paths;
mod shuffling;
mod speculation;
mod structure;
mod tables;
mod user_reductions;
mod wordings;

/// Defines a test for each way of running a program. `jobs` are the numbers of ranks, and of the threads of each.
#[macro_export]
macro_rules! on_every_target {
    ($check:ident) => {
        $crate::on_every_target!($check, jobs: [(1, 2), (2, 2), (3, 1), (4, 1)]);
    };
    ($check:ident, jobs: $jobs:expr) => {
        mod $check {
            use falcon_tests::runner::Runner;

            #[test]
            fn interpreter() {
                super::$check(Runner::Interpreter);
            }

            #[test]
            fn cpu() {
                super::$check(Runner::Cpu { threads: 1 });
                super::$check(Runner::Cpu { threads: 4 });
            }

            #[test]
            fn gpu() {
                super::$check(Runner::Gpu { limits: "" });
            }

            #[test]
            fn mpi() {
                for (ranks, threads) in $jobs {
                    super::$check(Runner::Mpi { ranks, threads });
                }
            }

            #[test]
            fn gpu_with_least_limits() {
                super::$check(Runner::Gpu { limits: "webgpu,workgroups=40" });
            }
        }
    };
}
