mod cli;

// A failed allocation is an error, and a signal leaves no partial file.
falcon_runtime::install_allocator!();

fn main() -> std::process::ExitCode {
    falconc::with_large_stack(cli::main)
}
