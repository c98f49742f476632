//! The whole txfuzz command line, for the outside subjects.

fn main() -> std::process::ExitCode {
    txfuzz_cli::main(txfuzz_outside::subjects())
}
