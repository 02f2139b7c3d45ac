//! The `mamp` command: one file per subcommand, and the pieces that they share. `docs/command-line.md` is the manual.

mod bench;
mod blame;
mod devices;
mod exit;
mod experiment;
mod factors;
mod figures;
mod method;
mod outputs;
mod plot;
mod predict;
mod problem;
mod regress;
mod report;
mod sampling;
mod saved;
mod simulate;
mod solve;
mod sweep;
mod terminal;

use crate::error::{Error, Result};
use clap::{Parser, Subcommand};
use exit::Exit;
use std::ffi::OsString;

/// Recovers x from y = Ax + n at the Bayes-optimal error, by memory approximate message passing.
#[derive(Parser)]
#[command(name = "mamp", version, propagate_version = true)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Estimate x from A and y in files
    Solve(Box<solve::Solve>),
    /// Fit one column of a table to the others
    Regress(Box<regress::Regress>),
    /// Make a random problem and solve it; with no arguments, the paper's experiment
    Simulate(Box<simulate::Simulate>),
    /// The error that state evolution predicts, without solving
    Predict(Box<predict::Predict>),
    /// Error curves by Monte Carlo, over a grid of problems
    Sweep(Box<sweep::Sweep>),
    /// Draw the paper's figures, and one of every algorithm
    Figures(figures::Figures),
    /// Time the CPU against each GPU adapter
    Bench(bench::Bench),
    /// List the GPU adapters
    Devices(devices::Devices),
}

/// Runs the command with these arguments, the program's name first, and returns its exit code.
pub fn run_command_line(arguments: Vec<OsString>) -> u8 {
    let exit = run(arguments).unwrap_or_else(|error| {
        terminal::tell("error", &error.to_string());
        if matches!(error, Error::InvalidInput(_)) { Exit::BadInput } else { Exit::Failure }
    });
    exit as u8
}

fn run(arguments: Vec<OsString>) -> Result<Exit> {
    let command = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments.command,
        Err(error) => return usage(&error),
    };
    match command {
        Command::Solve(solve) => solve.run(),
        Command::Regress(regress) => regress.run(),
        Command::Simulate(simulate) => simulate.run(),
        Command::Predict(predict) => predict.run(),
        Command::Sweep(sweep) => sweep.run(),
        Command::Figures(figures) => figures.run(),
        Command::Bench(bench) => bench.run(),
        Command::Devices(devices) => devices.run(),
    }
}

/// Help goes out whole, and a mistake as one line.
fn usage(error: &clap::Error) -> Result<Exit> {
    use clap::error::ErrorKind::{DisplayHelp, DisplayHelpOnMissingArgumentOrSubcommand, DisplayVersion};
    let text = error.to_string();
    match error.kind() {
        DisplayHelp | DisplayVersion => terminal::print(&text).map(|()| Exit::Success),
        DisplayHelpOnMissingArgumentOrSubcommand => terminal::print(&text).map(|()| Exit::BadInput),
        _ => {
            let lines = text
                .lines()
                .map(str::trim)
                .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
            let message = lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ");
            Err(Error::InvalidInput(message.trim_start_matches("error: ").into()))
        }
    }
}
