mod cli;

fn main() -> std::process::ExitCode {
    falconc::with_large_stack(cli::main)
}
