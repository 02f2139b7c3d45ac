//! Long work on a thread of its own. Python handles signals on the calling thread only, so that one just waits,
//! without the GIL, and looks up for Ctrl-C.

use crate::errors::exception;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// How long cancelled work is waited for. A decomposition cannot stop early, and is left to end by itself.
const GRACE: Duration = Duration::from_millis(500);

/// While it is raised, an operator's Python callbacks fail at once.
pub type Brake = Arc<AtomicBool>;

type Errand = Box<dyn FnOnce(Python<'_>) -> PyResult<bool> + Send>;

enum Message<T> {
    /// Code for the calling thread, and where its answer goes.
    Errand(Errand, Sender<bool>),
    Done(mamp::Result<T>),
}

/// The work's view of the thread that waits for it.
pub struct Caller<T> {
    messages: Sender<Message<T>>,
    cancelled: Arc<AtomicBool>,
}

impl<T> Caller<T> {
    pub fn is_waiting(&self) -> bool {
        !self.cancelled.load(Ordering::Relaxed)
    }

    /// Has the calling thread run this. There is no answer if it raises, and then that exception ends the wait.
    pub fn ask(&self, errand: impl FnOnce(Python<'_>) -> PyResult<bool> + Send + 'static) -> Option<bool> {
        let (reply, answer) = channel();
        self.messages.send(Message::Errand(Box::new(errand), reply)).ok()?;
        answer.recv().ok()
    }
}

/// Runs `work`, which may call the Python operators that have these brakes.
pub fn interruptibly<T: Send + 'static>(
    py: Python<'_>,
    brakes: &[Brake],
    work: impl FnOnce(&Caller<T>) -> mamp::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (messages, inbox) = channel();
    let cancelled = Arc::new(AtomicBool::new(false));
    let caller = Caller { messages, cancelled: cancelled.clone() };
    std::thread::Builder::new().name("mamp".into()).spawn(move || {
        // Nobody is listening any more if the work was left behind.
        let _ = caller.messages.send(Message::Done(work(&caller)));
    })?;
    let inbox = Mutex::new(inbox);
    let raised = match serve(py, &inbox) {
        Ok(outcome) => return outcome.map_err(exception),
        Err(raised) => raised,
    };
    cancelled.store(true, Ordering::Relaxed);
    // Only Ctrl-C brakes an operator, which solves on other threads may share.
    let is_interrupt = !raised.is_instance_of::<pyo3::exceptions::PyException>(py);
    let set_brakes = |to| brakes.iter().filter(|_| is_interrupt).for_each(|brake| brake.store(to, Ordering::Relaxed));
    set_brakes(true);
    let clock = Instant::now();
    // The caller's operator must not be running once we have returned, unless a second Ctrl-C insists.
    while (clock.elapsed() < GRACE || !brakes.is_empty()) && py.check_signals().is_ok() {
        if matches!(receive(py, &inbox), Ok(Message::Done(_)) | Err(RecvTimeoutError::Disconnected)) {
            break;
        }
    }
    set_brakes(false);
    Err(raised)
}

fn receive<T: Send>(py: Python<'_>, inbox: &Mutex<Receiver<Message<T>>>) -> Result<Message<T>, RecvTimeoutError> {
    py.detach(|| inbox.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(SIGNAL_INTERVAL))
}

/// Runs errands until the work is done, or a signal handler or an errand raises.
fn serve<T: Send>(py: Python<'_>, inbox: &Mutex<Receiver<Message<T>>>) -> PyResult<mamp::Result<T>> {
    loop {
        match receive(py, inbox) {
            Ok(Message::Done(outcome)) => return Ok(outcome),
            Ok(Message::Errand(errand, reply)) => {
                let _ = reply.send(errand(py)?);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("the solver panicked, which is a bug in mamp"));
            }
        }
        py.check_signals()?;
    }
}
