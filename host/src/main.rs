//! The `fidelift` command.

fn main() -> std::process::ExitCode {
    fidelift::main()
}
