//! The command line.

use super::graph::GraphCommand;
use clap::{Args, Parser, Subcommand, ValueEnum};
use falcon_runtime::settings::MAX_THREADS;
use std::ffi::OsString;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  falconc run sssp.fal -- roads.gr       compile a program and run it
  falconc run std:bfs -- roads.gr 1      run a library program
  falconc build sssp.fal -o sssp         leave an executable
  falconc sssp.fal --target cpu -o out   write a Rust crate
  falconc graph info roads.gr            describe a graph file";

/// Compiles Falcon graph programs to parallel Rust. Without a command, writes the program as a crate.
#[derive(Parser)]
#[command(name = "falconc", version, after_help = EXAMPLES, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct CommandLine {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub input: Option<Input>,
    /// The crate's folder [default: the program's name]
    #[arg(short, value_name = "DIR")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Input {
    /// A .fal file, or std:NAME for a library program
    pub program: PathBuf,
    /// What the program runs on
    #[arg(long, value_enum, default_value = "cpu")]
    pub target: Target,
    /// -O0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, hide_default_value = true)]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=3))]
    pub level: u8,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Target {
    /// All cores of this machine
    Cpu,
    /// A GPU, through Vulkan, Metal or DX12
    Gpu,
    /// A cluster, through MPI
    Mpi,
    /// A cluster with a GPU for each rank
    MpiGpu,
    /// The interpreter, which starts at once (only for `run`)
    Interp,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile a program and run it
    Run(Run),
    /// Compile a program to an executable
    Build {
        #[command(flatten)]
        input: Input,
        /// The executable [default: the program's name]
        #[arg(short, value_name = "EXE")]
        output: Option<PathBuf>,
    },
    /// Report a program's errors and warnings
    Check(Input),
    /// Show what each parallel loop reads and writes; for the mpi targets, what travels between ranks
    Explain {
        #[command(flatten)]
        input: Input,
        /// Print the intermediate representation instead
        #[arg(long)]
        ir: bool,
    },
    /// Describe, convert or generate graph files
    #[command(subcommand)]
    Graph(GraphCommand),
    /// List the library programs
    List,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub input: Input,
    /// How many threads to use, in each rank [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=MAX_THREADS as i64))]
    pub threads: Option<u32>,
    /// How many processes to start, for the mpi targets [default: 2]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(i32::MAX)))]
    pub ranks: Option<u32>,
    /// Read each edge in both directions
    #[arg(long)]
    pub undirected: bool,
    /// The program's own arguments
    #[arg(value_name = "ARGS")]
    pub arguments: Vec<OsString>,
}

impl Target {
    pub fn has_ranks(self) -> bool {
        matches!(self, Self::Mpi | Self::MpiGpu)
    }
}
