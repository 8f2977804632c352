//! `dse`: the command line of cheetah-rtl.

/// A sweep builds thousands of netlists, from many small allocations.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    dse::cli::main()
}
