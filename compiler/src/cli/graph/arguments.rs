//! The command line of `falconc graph`.

use clap::{Args, Subcommand, ValueEnum};
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum GraphCommand {
    /// Show a graph file's format, size, weights, columns and degrees
    Info(Source),
    /// Write a graph in another format; .fgraph loads fastest
    Convert {
        #[command(flatten)]
        source: Source,
        /// Ends in .fgraph, .mtx, .gr, .el, .wel, .txt, .csv, .tsv, .graphml or .parquet, and perhaps .gz or .zst; - is standard output
        #[arg(value_name = "OUT")]
        output: PathBuf,
    },
    /// Write a random graph, with weights from 1 to 255
    Gen(Generation),
}

#[derive(Args)]
pub struct Source {
    /// A graph file, or - for standard input
    pub file: PathBuf,
    /// Read each edge in both directions
    #[arg(long)]
    pub undirected: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Kind {
    /// A few hubs and many small points, as in a social network
    #[value(alias = "kron")]
    Kronecker,
    /// Any two points are as likely to be joined
    #[value(alias = "urand")]
    Uniform,
    /// A square lattice without 30% of its edges
    #[value(alias = "road-like")]
    Road,
}

#[derive(Args)]
pub struct Generation {
    pub kind: Kind,
    /// As for `convert`
    #[arg(value_name = "OUT", default_value = "-")]
    pub output: PathBuf,
    /// The graph has 2^SCALE points; a road graph, the largest square up to that
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u32).range(0..=30))]
    pub scale: u32,
    /// Edges for each point, before loops and duplicates are dropped; not for road graphs
    #[arg(long, default_value_t = 16)]
    pub degree: u32,
    /// The same seed gives the same graph
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Give each edge one direction
    #[arg(long)]
    pub directed: bool,
}
