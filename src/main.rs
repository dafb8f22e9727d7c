//! The `capsule` command.

#[global_allocator]
static ALLOCATOR: capsule::cli::Allocator = capsule::cli::Allocator;

fn main() -> std::process::ExitCode {
    capsule::cli::main()
}
