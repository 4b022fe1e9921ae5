//! Ctrl-C, and the signals that a scheduler or a closed terminal sends.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

static STOP: AtomicBool = AtomicBool::new(false);

/// The first signal asks the work to stop and save. The second ends the process.
pub(super) fn catch(announce: impl Fn() + Send + 'static) {
    // Without a handler a signal is a kill, which the last checkpoint survives.
    let mut first: Option<Instant> = None;
    let handler = move || {
        // A launcher may pass on one signal twice.
        if first.get_or_insert_with(Instant::now).elapsed() > Duration::from_secs(1) {
            std::process::exit(1);
        }
        if !STOP.swap(true, Ordering::SeqCst) {
            announce();
        }
    };
    keeping_ignored_hang_up(|| drop(ctrlc::set_handler(handler)));
    #[cfg(unix)]
    catch_notice();
}

/// SIGUSR1 also stops and saves. `mpirun` passes it on and waits, where it follows SIGTERM with a kill.
#[cfg(unix)]
#[allow(unsafe_code)]
fn catch_notice() {
    extern "C" fn stop(_: libc::c_int) {
        STOP.store(true, Ordering::SeqCst);
    }
    // SAFETY: the handler only stores to an atomic, which is safe in any state of the program.
    unsafe { libc::signal(libc::SIGUSR1, stop as *const () as libc::sighandler_t) };
}

pub(super) fn stop_requested() -> bool {
    STOP.load(Ordering::SeqCst)
}

/// ctrlc handles SIGHUP even where nohup has had it ignored, so this puts that back after `install`.
#[cfg(unix)]
#[allow(unsafe_code)]
fn keeping_ignored_hang_up(install: impl FnOnce()) {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only writes it.
    let before = unsafe {
        let mut before: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &raw mut before);
        before
    };
    install();
    if before.sa_sigaction == libc::SIG_IGN {
        // SAFETY: ignoring a signal runs no code of ours.
        unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    }
}

#[cfg(not(unix))]
fn keeping_ignored_hang_up(install: impl FnOnce()) {
    install();
}
