//! The `mamp` command.

fn main() -> std::process::ExitCode {
    mamp::run_command_line(std::env::args_os().collect()).into()
}
