//! The command, run as a user runs it.

mod bad_input;
mod files;
mod likelihoods;
mod paper;
mod process;
mod regress;
mod reports;
mod stored;
mod support;
mod sweep;
