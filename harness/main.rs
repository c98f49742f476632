//! The `txfuzz` command, on the built-in structures.

fn main() -> std::process::ExitCode {
    txfuzz_cli::main(txfuzz_structures::subjects())
}
