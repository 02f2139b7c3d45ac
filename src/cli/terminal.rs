//! Standard output, messages, the progress bar and Ctrl-C.

use super::exit::Exit;
use crate::engine::instance::Progress;
use crate::error::{Error, Result};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::{ErrorKind, Write};
use std::ops::ControlFlow;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Writes to standard output. A reader that has gone away is no failure.
pub(super) fn print(text: &str) -> Result<()> {
    let mut output = std::io::stdout().lock();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::Io(format!("standard output: {error}"))),
        _ => Ok(()),
    }
}

pub(super) fn print_json(value: &serde_json::Value) -> Result<()> {
    print(&format!("{value}\n"))
}

/// One line on standard error, whatever the message quotes.
pub(super) fn tell(kind: &str, message: &str) {
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(std::io::stderr(), "{kind}: {}", message.replace(char::is_control, " "));
}

/// From here on the first Ctrl-C only raises a flag, and a second one ends the process.
pub(super) fn catch_interrupts() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        // Without a handler Ctrl-C just keeps its usual meaning.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(Exit::Interrupted as i32);
            }
        });
    });
}

pub(super) fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// A bar on standard error if that is a terminal. It clears itself when dropped.
pub(super) fn progress_bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix:>13} [{bar:30}] {pos}/{len} {msg} {elapsed}");
    let style = style.map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
    ProgressBar::new(length).with_style(style).with_finish(indicatif::ProgressFinish::AndClear)
}

/// An observer that shows a solve's progress and passes Ctrl-C on to it.
pub(super) fn observer() -> impl FnMut(&Progress) -> ControlFlow<()> + Send {
    catch_interrupts();
    let bar = progress_bar(1);
    move |progress| {
        if !bar.is_hidden() {
            let (done, total) = match (progress.columns, progress.expected_products) {
                (1, Some(expected)) => (progress.products, expected),
                (1, None) => (progress.iteration, progress.max_iterations),
                (columns, _) => (progress.finished_columns, columns),
            };
            bar.set_length(total as u64);
            bar.set_position(done as u64);
            bar.set_prefix(progress.algorithm.name());
            let attempt = if progress.attempt > 1 { format!("attempt {}, ", progress.attempt) } else { String::new() };
            let left = progress.expected_products.map(|expected| expected - progress.products);
            let left = left.map_or(String::new(), |left| format!("about {left} products to go, "));
            bar.set_message(format!("{attempt}{left}predicted MSE {:.2} dB", decibels(progress.predicted_mse)));
        }
        if is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Finite even for zero.
pub(super) fn decibels(power: f64) -> f64 {
    10.0 * power.max(1e-300).log10()
}
