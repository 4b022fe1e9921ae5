//! One process and all that it starts.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crate::table::MAX_BYTES;
use crate::{Error, Result};

pub(super) const STDOUT: &str = "stdout.txt";
pub(super) const STDERR: &str = "stderr.txt";
/// The variable by which a run's processes are found, even those that have left its group.
pub(super) const FOLDER: &str = "FBC_FOLDER";
/// A longer log starts again.
const LONGEST_LOG: u64 = 64 << 20;
/// How long processes have after SIGTERM, and the longest sleep.
const GRACE: Duration = Duration::from_millis(500);
const LONGEST_SLEEP: Duration = Duration::from_millis(20);
/// The end of a log that is shown.
const TAIL: (u64, usize) = (2000, 10);

/// What to start, and the variables that it gets beside ours.
pub(super) struct Launch {
    pub(super) words: Vec<OsString>,
    pub(super) environment: Vec<(String, OsString)>,
}

pub(super) enum Ending {
    Status(i32),
    #[cfg_attr(not(unix), allow(dead_code))]
    Signal(i32),
    TimedOut,
    /// Its standard output holds its results, and has passed their limit.
    TooLong,
    /// The scheduler ended it, and it left no status.
    Lost,
}

pub(super) struct Limits<'a> {
    pub(super) timeout: Option<Duration>,
    pub(super) needs_stdout: bool,
    pub(super) wants_stop: &'a dyn Fn() -> bool,
}

/// Runs it in `folder`, with its logs there. Nothing of its process group outlives the call.
pub(super) fn run(launch: &Launch, folder: &Path, limits: &Limits<'_>) -> Result<Ending> {
    let name = launch.words[0].to_string_lossy();
    let failure = |error: io::Error| {
        Error::System(format!("cannot run `{name}` in {}: {error}", folder.display()))
    };
    let open = |name: &str| {
        File::options().append(true).create(true).open(folder.join(name)).map_err(failure)
    };
    let logs = [open(STDOUT)?, open(STDERR)?];
    let program = Path::new(&launch.words[0]);
    let mut command = Command::new(if program.components().count() > 1 {
        folder.join(program)
    } else {
        program.into()
    });
    command
        .args(&launch.words[1..])
        .envs(launch.environment.iter().cloned())
        .current_dir(folder)
        .stdin(Stdio::null());
    command
        .stdout(logs[0].try_clone().map_err(failure)?)
        .stderr(logs[1].try_clone().map_err(failure)?);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let (mut child, began) = (spawn(&mut command).map_err(failure)?, Instant::now());
    let ending = loop {
        match child.try_wait() {
            Ok(Some(status)) => {
                signal_group(&child, true);
                return Ok(ending(status));
            }
            Err(error) => break Err(failure(error)),
            Ok(None) if (limits.wants_stop)() => break Err(Error::Interrupted),
            Ok(None) if limits.timeout.is_some_and(|limit| began.elapsed() > limit) => {
                break Ok(Ending::TimedOut);
            }
            Ok(None) => {}
        }
        let length = |log: &File| log.metadata().map_or(0, |found| found.len());
        if limits.needs_stdout && length(&logs[0]) > MAX_BYTES {
            let _ = logs[0].set_len(LONGEST_LOG);
            break Ok(Ending::TooLong);
        }
        for mut log in
            logs.iter().skip(limits.needs_stdout.into()).filter(|log| length(log) > LONGEST_LOG)
        {
            let _ = log
                .set_len(0)
                .and_then(|()| log.write_all(b"[the start of this log was dropped]\n"));
        }
        std::thread::sleep((began.elapsed() / 20).clamp(Duration::from_micros(200), LONGEST_SLEEP));
    };
    end(&mut child, folder);
    ending
}

/// A program that was just copied is busy for as long as another thread's child holds the copy open.
fn spawn(command: &mut Command) -> io::Result<Child> {
    for _ in 0..50 {
        match command.spawn() {
            Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => {
                std::thread::sleep(LONGEST_SLEEP)
            }
            result => return result,
        }
    }
    command.spawn()
}

fn ending(status: ExitStatus) -> Ending {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return Ending::Signal(signal);
    }
    Ending::Status(status.code().unwrap_or(-1))
}

fn end(child: &mut Child, folder: &Path) {
    signal_group(child, false);
    let began = Instant::now();
    while began.elapsed() < GRACE && matches!(child.try_wait(), Ok(None)) {
        std::thread::sleep(Duration::from_millis(2));
    }
    signal_group(child, true);
    end_strays(folder);
    let _ = child.kill().and_then(|()| child.wait());
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn signal(target: i32, is_final: bool) {
    // SAFETY: `kill` touches no memory.
    unsafe { libc::kill(target, if is_final { libc::SIGKILL } else { libc::SIGTERM }) };
}

#[cfg(unix)]
fn signal_group(child: &Child, is_final: bool) {
    i32::try_from(child.id()).into_iter().for_each(|group| signal(-group, is_final));
}

#[cfg(not(unix))]
fn signal_group(child: &Child, is_final: bool) {
    // The number of a process that has ended may be another's by now.
    if !is_final {
        let _ =
            Command::new("taskkill").args(["/T", "/F", "/PID", &child.id().to_string()]).output();
    }
}

/// Kills every process of the run in this folder that Linux lists: those that left their group, or outlived a killed FBC.
#[cfg_attr(not(unix), allow(unused_variables))]
pub(super) fn end_strays(folder: &Path) {
    let mark = [FOLDER.as_bytes(), b"=", folder.as_os_str().as_encoded_bytes()].concat();
    for entry in fs::read_dir("/proc").into_iter().flatten().flatten() {
        let Some(id) = entry.file_name().to_str().and_then(|name| name.parse::<i32>().ok()) else {
            continue;
        };
        let environment = fs::read(entry.path().join("environ")).unwrap_or_default();
        if environment.split(|&byte| byte == 0).any(|variable| variable == mark) {
            #[cfg(unix)]
            signal(id, true);
        }
    }
}

/// The last lines of a log, if it has any.
pub(super) fn tail(path: &Path) -> Option<String> {
    let (mut file, mut bytes) = (File::open(path).ok()?, Vec::new());
    file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(TAIL.0))).ok()?;
    file.take(TAIL.0).read_to_end(&mut bytes).ok()?;
    let text = String::from_utf8_lossy(&bytes).replace('\t', " ");
    let lines: Vec<String> = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .map(|line| format!("  {line}"))
        .collect();
    (!lines.is_empty()).then(|| lines[lines.len().saturating_sub(TAIL.1)..].join("\n"))
}
