//! The `fbc` command.

fn main() -> std::process::ExitCode {
    fbc::cli::main()
}
