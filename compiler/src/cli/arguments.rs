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
  falconc paths.fal --lib                write a crate that Rust can call
  falconc graph info roads.gr            describe a graph file";

const RUN_EXAMPLES: &str = "\
Examples:
  falconc run sssp.fal -- roads.gr                                  on all cores
  falconc run sssp.fal --target mpi --ranks 4 -- roads.gr           on four processes
  falconc run sssp.fal --target interp --check-races -- small.gr    look for races";

const COMPLETION_EXAMPLES: &str = "\
Examples:
  falconc completions bash > ~/.local/share/bash-completion/completions/falconc
  falconc completions fish > ~/.config/fish/completions/falconc.fish";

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
    /// Write a library, whose functions Rust can call
    #[arg(long)]
    pub lib: bool,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum MessageFormat {
    #[default]
    Human,
    /// One object on each line
    Json,
}

#[derive(Args)]
pub struct Input {
    /// A .fal file, or std:NAME for a library program
    pub program: PathBuf,
    /// What the program runs on
    #[arg(long, value_enum, default_value = "cpu")]
    pub target: Target,
    /// How the ranks of `--target mpi` share the edges
    #[arg(long, value_enum, default_value = "edge-cut")]
    pub partition: Partition,
    /// -O0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, hide_default_value = true)]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=3))]
    pub level: u8,
    /// How errors and warnings are written to standard error
    #[arg(long, value_enum, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageFormat,
    /// Print the intermediate representation after this pass, or after `all`
    #[arg(long, value_name = "PASS", value_parser = super::dump::pass_names())]
    pub dump_after: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Partition {
    /// A rank has all edges of its own points
    EdgeCut,
    /// A point's edges are spread over a row of a grid of ranks, for skewed graphs on many ranks
    VertexCut,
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
    #[command(after_help = RUN_EXAMPLES)]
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
    /// Convert a file for a running program
    #[command(hide = true)]
    Converter { arguments: Vec<String> },
    /// List the library programs
    List,
    /// Lay programs out in the one style, changing only white space
    Fmt {
        /// The .fal files, or - for standard input
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// Change nothing, and list the files that would change
        #[arg(long)]
        check: bool,
    },
    /// Serve an editor over standard input and output
    Lsp {
        /// Editors may pass this, which is the only way
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Report this machine's cargo, MPI and GPUs, and run a self-test on each GPU
    Doctor,
    /// Print a script that completes falconc's arguments in a shell
    #[command(after_help = COMPLETION_EXAMPLES)]
    Completions { shell: clap_complete::Shell },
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
    /// Report iterations that write different values to one place (with --target interp)
    #[arg(long)]
    pub check_races: bool,
    /// Report a loop whose order of iterations decides the output (with --target interp)
    #[arg(long, conflicts_with_all = ["shuffle", "check_races", "profile"])]
    pub check_order: bool,
    /// Run iterations in a shuffled order and with stale reads, as a GPU or a cluster may (with --target interp)
    #[arg(long, value_name = "SEED")]
    pub shuffle: Option<u32>,
    /// Print the time of loading, of each parallel loop and of serial code
    #[arg(long)]
    pub profile: bool,
    /// The program's own arguments
    #[arg(value_name = "ARGS")]
    pub arguments: Vec<OsString>,
}

impl CommandLine {
    pub fn message_format(&self) -> MessageFormat {
        let input = match &self.command {
            Some(Command::Run(Run { input, .. }) | Command::Check(input)) => Some(input),
            Some(Command::Build { input, .. } | Command::Explain { input, .. }) => Some(input),
            _ => self.input.as_ref(),
        };
        input.map(|input| input.message_format).unwrap_or_default()
    }
}

impl Target {
    pub fn has_ranks(self) -> bool {
        matches!(self, Self::Mpi | Self::MpiGpu)
    }
}
