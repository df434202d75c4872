// A failed allocation is an error, and a signal leaves no partial file.
falcon_runtime::install_allocator!();

fn main() -> std::process::ExitCode {
    let installation = falconc::cli::Installation { executable: std::env::current_exe().ok(), prebuilt: |_| None };
    falconc::cli::main(std::env::args_os().collect(), &installation).into()
}
