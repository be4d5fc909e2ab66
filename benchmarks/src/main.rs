//! The `dstm-bench` command.

#[global_allocator]
static ALLOCATOR: dstm_simulator::Allocator = dstm_simulator::Allocator;

fn main() -> std::process::ExitCode {
    dstm_bench::command::main()
}
