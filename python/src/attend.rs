//! Work runs on threads of its own, while the thread that asked for it attends.
//!
//! That thread alone runs Python: it hears the messages, calls the user's simulator, and checks for signals.
//! So a simulator need not be thread-safe, Ctrl-C reaches even one that takes an hour, and work that has been
//! given up never touches an interpreter that is shutting down.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use fbc::cli::hosted::{Host, Message};
use fbc::{Error, Result};
use pyo3::exceptions::{
    PyArithmeticError, PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// How often signals are checked.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// How long stopped work may take to save, before it is left to end by itself.
const GRACE: Duration = Duration::from_millis(1000);
/// Waking a thread costs more than a quick simulator does, so each side first looks out for this long.
const SPIN_TIME: Duration = Duration::from_micros(200);

/// Pools that are not in use, with the process and the number of threads that they were made for. rayon's
/// global pool would not survive a fork. Only a thread that holds the GIL locks this, so no fork does either.
static IDLE: Mutex<Vec<(u32, Option<usize>, ThreadPool)>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn raise(error: Error) -> PyErr {
    match error {
        Error::Input(reason) => PyValueError::new_err(reason),
        Error::Numerical(reason) => PyArithmeticError::new_err(reason),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        other => PyOSError::new_err(other.to_string()),
    }
}

type Callback = Box<dyn FnOnce(Python<'_>, &JobHost) -> PyResult<()> + Send>;

enum Event {
    Said(Message),
    Asked(Callback),
    /// A run for the listener to make, and the way back for its answer.
    Run(String, Sender<String>),
    Done,
}

fn receive<T>(inbox: &Receiver<T>, patience: Duration) -> Result<T, RecvTimeoutError> {
    let began = Instant::now();
    while began.elapsed() < SPIN_TIME {
        match inbox.try_recv() {
            Err(TryRecvError::Empty) => std::thread::yield_now(),
            other => return other.map_err(|_| RecvTimeoutError::Disconnected),
        }
    }
    inbox.recv_timeout(patience)
}

/// The way from a model's threads to whichever thread attends to that model now.
#[derive(Default)]
pub(crate) struct Link(Mutex<Option<Sender<Event>>>);

impl Link {
    /// `None` once the work has been stopped, as it is if `callback` raises.
    pub(crate) fn ask<T: Send + 'static>(
        &self,
        callback: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> Option<T> {
        let (reply, inbox) = channel();
        let callback = Box::new(move |py: Python<'_>, host: &JobHost| {
            // The work must count as stopped before it hears of a failure, which it does when the reply is dropped.
            let answer =
                callback(py).inspect_err(|_| host.is_stopped.store(true, Ordering::SeqCst))?;
            let _ = reply.send(answer);
            Ok(())
        });
        lock(&self.0).as_ref()?.send(Event::Asked(callback)).ok()?;
        receive(&inbox, Duration::MAX).ok()
    }
}

/// The command's side of a job.
pub(crate) struct JobHost {
    events: Sender<Event>,
    result: Mutex<String>,
    is_stopped: AtomicBool,
    links: Vec<Arc<Link>>,
}

impl JobHost {
    pub(crate) fn take_result(&self) -> String {
        std::mem::take(&mut lock(&self.result))
    }
}

impl Host for JobHost {
    fn result(&self, text: &str) -> Result<()> {
        lock(&self.result).push_str(text);
        Ok(())
    }

    fn tell(&self, message: Message) {
        // Nobody listens to work that has been given up.
        let _ = self.events.send(Event::Said(message));
    }

    fn simulate(&self, run: String) -> Result<String> {
        let (reply, inbox) = channel();
        self.events.send(Event::Run(run, reply)).map_err(|_| Error::Interrupted)?;
        inbox.recv().map_err(|_| Error::Interrupted)
    }

    fn check(&self) -> Result<()> {
        match (self.is_stopped.load(Ordering::SeqCst), self.links.is_empty()) {
            (false, _) => Ok(()),
            (true, true) => Err(Error::Interrupted),
            // Its calls now fail, and the chains take that for the simulator's answer.
            (true, false) => Err(Error::System("the simulator was stopped".into())),
        }
    }
}

pub(crate) struct Job {
    host: Arc<JobHost>,
    events: Receiver<Event>,
    threads: Option<usize>,
}

impl Job {
    pub(crate) fn new(links: impl IntoIterator<Item = Arc<Link>>) -> Self {
        let ((sender, events), links) = (channel(), Vec::from_iter(links));
        let host =
            JobHost { events: sender, result: Mutex::default(), is_stopped: false.into(), links };
        Self { host: Arc::new(host), events, threads: None }
    }

    pub(crate) fn threads(self, threads: Option<usize>) -> Self {
        Self { threads, ..self }
    }

    pub(crate) fn host(&self) -> Arc<JobHost> {
        self.host.clone()
    }

    /// Does `work`, and passes each message to `listener`. An exception, from there, from a simulator or from a
    /// signal, stops the work and is raised. The caller must keep other threads from using the same links meanwhile.
    pub(crate) fn run<T: Send + 'static>(
        mut self,
        py: Python<'_>,
        listener: Option<&Bound<'_, PyAny>>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (pool, host, (reply, outcome)) = (take_pool(self.threads)?, self.host(), channel());
        let earlier: Vec<_> =
            host.links.iter().map(|link| lock(&link.0).replace(host.events.clone())).collect();
        pool.spawn(move || {
            let _ = reply.send(catch_unwind(AssertUnwindSafe(work)));
            let _ = host.events.send(Event::Done);
        });
        let attended = self.attend(py, listener);
        if attended.is_err() {
            self.host.is_stopped.store(true, Ordering::SeqCst);
            self.wind_down(py, listener);
        }
        self.host.links.iter().zip(earlier).for_each(|(link, earlier)| *lock(&link.0) = earlier);
        attended?;
        lock(&IDLE).push((std::process::id(), self.threads, pool));
        match outcome.recv() {
            Ok(Ok(result)) => result.map_err(raise),
            _ => Err(PyRuntimeError::new_err(
                "FBC met a fault of its own, which it has printed; please report it",
            )),
        }
    }

    fn next(&mut self, py: Python<'_>) -> Option<Event> {
        let events = &mut self.events;
        py.detach(move || receive(events, SIGNAL_INTERVAL).ok())
    }

    fn attend(&mut self, py: Python<'_>, listener: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        loop {
            match self.next(py) {
                Some(Event::Done) => return Ok(()),
                Some(Event::Said(message)) => pass_on(listener, &message)?,
                Some(Event::Asked(callback)) => callback(py, &self.host)?,
                Some(Event::Run(run, reply)) => {
                    let answer = listener
                        .map(|listener| listener.call_method1("simulate", (run,))?.extract());
                    answer.transpose()?.into_iter().for_each(|answer| drop(reply.send(answer)));
                }
                None => {}
            }
            py.check_signals()?;
        }
    }

    /// Waits a little for the work to end, and still tells where it has been saved.
    fn wind_down(&mut self, py: Python<'_>, listener: Option<&Bound<'_, PyAny>>) {
        let began = Instant::now();
        while began.elapsed() < GRACE {
            match self.next(py) {
                Some(Event::Done) => return,
                Some(Event::Said(message @ (Message::Alert(_) | Message::Ended))) => {
                    drop(pass_on(listener, &message))
                }
                _ => {}
            }
        }
    }
}

fn take_pool(threads: Option<usize>) -> PyResult<ThreadPool> {
    let mut idle = lock(&IDLE);
    // A parent's pool may hold locks that no thread here will open.
    idle.extract_if(.., |pool| pool.0 != std::process::id()).for_each(std::mem::forget);
    match idle.iter().position(|pool| pool.1 == threads) {
        Some(index) => Ok(idle.swap_remove(index).2),
        None => ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or(0))
            .build()
            .map_err(|error| PyOSError::new_err(format!("cannot start the threads: {error}"))),
    }
}

fn pass_on(listener: Option<&Bound<'_, PyAny>>, message: &Message) -> PyResult<()> {
    let Some(listener) = listener else { return Ok(()) };
    match message {
        Message::Note(line) => listener.call_method1("note", (line,)),
        Message::Alert(line) => listener.call_method1("alert", (line,)),
        Message::Warning(warning) => {
            listener.call_method1("warning", (warning.code(), warning.to_string()))
        }
        Message::Progress(stage, done, total) => {
            listener.call_method1("progress", (stage, done, total))
        }
        Message::Runs { done, failed, total } => {
            listener.call_method1("progress", (format!("runs, {failed} failed"), done, total))
        }
        Message::Ended => listener.call_method0("close"),
    }
    .map(drop)
}
