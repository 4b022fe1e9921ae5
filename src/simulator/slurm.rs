//! Runs of a program as Slurm's job arrays. Each is judged by the files in its own folder.
//!
//! A run's folder names its array before that is submitted, so a restart finds every job that may exist.

use std::collections::{BTreeSet, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::driver::{Driver, Queue};
use super::job::{Job, Outcome};
use super::process::{Ending, STDERR, STDOUT};
use super::program::Program;
use crate::{Error, Result, Warning};

/// Slurm's usual `MaxArraySize` allows so many tasks.
const ARRAY: usize = 1000;
/// The files of a run: its array's name, its place there and what it is; its words; and how it ended.
const TASK: &str = ".task";
const WORDS: &str = ".words";
const STATUS: &str = ".status";
/// The least and the most time between two calls of `squeue`, and between two looks at the folders.
const ASKING: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(30));
const LOOKING: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));
/// How long `squeue` may fail, and how long a shared file system may take to show a status.
const OUTAGE: Duration = Duration::from_secs(600);
const LAG: Duration = Duration::from_secs(10);
/// The status of a command that `timeout` has ended.
const TIMED_OUT: [i32; 2] = [124, 137];

/// Its arguments are the array's folders. `xargs` starts the words as they are, so no shell reads a value.
const SCRIPT: &str =
    "#!/bin/sh\nshift \"$SLURM_ARRAY_TASK_ID\"\ncd \"$1\" && exec xargs -0 env <.words\n";

pub(super) struct Slurm {
    pub(super) program: Program,
    pub(super) arguments: Vec<String>,
    /// The most tasks of an array that run at once.
    pub(super) throttle: Option<usize>,
}

struct Task {
    job: Job,
    /// The name of its array and its place there, as `squeue` prints them.
    label: String,
    /// Since when it has been neither queued nor finished.
    missing: Option<Instant>,
}

/// The standard output of one of Slurm's commands.
fn call<S: AsRef<OsStr>>(program: &str, arguments: impl IntoIterator<Item = S>) -> Result<String> {
    let output = Command::new(program).args(arguments).stdin(Stdio::null()).output();
    let output = output
        .map_err(|error| Error::System(format!("cannot run Slurm's `{program}`: {error}")))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(Error::System(format!(
            "`{program}` failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        ))),
    }
}

fn arrays(tasks: &[Task]) -> BTreeSet<&str> {
    tasks.iter().filter_map(|task| task.label.split(' ').next()).collect()
}

/// The labels of those that wait or run.
fn queued(tasks: &[Task]) -> Result<HashSet<String>> {
    let names = format!("--name={}", Vec::from_iter(arrays(tasks)).join(","));
    let listed = call("squeue", ["--noheader", "--array", "--format=%j %K", &names])?;
    Ok(listed.lines().map(|line| line.trim().to_owned()).collect())
}

fn status(job: &Job) -> Option<i32> {
    fs::read_to_string(job.folder.join(STATUS)).ok()?.trim().parse().ok()
}

impl Slurm {
    fn describe(&self, job: &Job) -> String {
        format!("{:?} {} {}", job.inputs, job.seed, self.program.identity)
    }

    /// The task that an earlier start of FBC left for this very run.
    fn earlier(&self, job: &Job) -> Option<Task> {
        let text = fs::read_to_string(job.folder.join(TASK)).ok()?;
        let (label, _) = text.split_once('\n').filter(|split| split.1 == self.describe(job))?;
        Some(Task { job: job.clone(), label: label.into(), missing: None })
    }

    fn prepare(&self, job: &Job, label: String) -> Result<Task> {
        let launch = self.program.prepare(job)?;
        let assign = |(name, value): (String, OsString)| {
            [name.into(), "=".into(), value].into_iter().collect::<OsString>()
        };
        let mut words: Vec<OsString> = launch.environment.into_iter().map(assign).collect();
        let wrapper = format!(
            "\"$@\" </dev/null >{STDOUT} 2>{STDERR}; echo $? >{STATUS}.new && mv {STATUS}.new {STATUS}"
        );
        words.extend(["sh", "-c", &wrapper, "sh"].map(OsString::from));
        if let Some(limit) = self.program.timeout {
            words.extend(
                ["timeout", "-k", "5", &limit.as_secs_f64().to_string()].map(OsString::from),
            );
        }
        words.extend(launch.words);
        let bytes: Vec<u8> = words
            .iter()
            .flat_map(|word| word.as_encoded_bytes().iter().copied().chain([0]))
            .collect();
        let write = fs::write(job.folder.join(WORDS), bytes).and_then(|()| {
            fs::write(job.folder.join(TASK), format!("{label}\n{}", self.describe(job)))
        });
        write.map_err(|error| {
            Error::System(format!("cannot write in {}: {error}", job.folder.display()))
        })?;
        Ok(Task { job: job.clone(), label, missing: None })
    }

    fn submit(&self, jobs: &[Job]) -> Result<Vec<Task>> {
        let (root, name) = (
            jobs[0].folder.parent().unwrap_or(Path::new(".")),
            format!("fbc-{:08x}", RandomState::new().hash_one(0) as u32),
        );
        let tasks = jobs
            .iter()
            .enumerate()
            .map(|(k, job)| self.prepare(job, format!("{name} {k}")))
            .collect::<Result<_>>()?;
        let script = root.join("task.sh");
        fs::write(&script, SCRIPT).map_err(|error| {
            Error::System(format!("cannot write {}: {error}", script.display()))
        })?;
        let throttle = self.throttle.map_or(String::new(), |most| format!("%{most}"));
        // Slurm's own remarks, as on a time limit, go to one log. The user's arguments may name another.
        let mut words: Vec<OsString> =
            ["--output=slurm.log", "--open-mode=append"].map(OsString::from).into();
        words.extend(self.arguments.iter().map(OsString::from));
        words.extend([
            format!("--array=0-{}{throttle}", jobs.len() - 1).into(),
            format!("--job-name={name}").into(),
        ]);
        words.extend([
            [OsStr::new("--chdir="), root.as_os_str()].into_iter().collect(),
            script.into(),
        ]);
        words.extend(jobs.iter().filter_map(|job| job.folder.file_name()).map(OsString::from));
        call("sbatch", words).map(|_| tasks)
    }

    /// Takes up the earlier tasks that have ended or are still queued, and submits the other runs.
    fn start(&self, jobs: Vec<Job>, tasks: &mut Vec<Task>) -> Result<()> {
        tasks.extend(jobs.iter().filter_map(|job| self.earlier(job)));
        if !tasks.is_empty() {
            let queued = queued(tasks)?;
            tasks.retain(|task| queued.contains(&task.label) || status(&task.job).is_some());
        }
        let known: HashSet<usize> = tasks.iter().map(|task| task.job.number).collect();
        let new: Vec<Job> = jobs.into_iter().filter(|job| !known.contains(&job.number)).collect();
        new.chunks(ARRAY)
            .try_for_each(|jobs| self.submit(jobs).map(|submitted| tasks.extend(submitted)))
    }

    fn wait(
        &self,
        tasks: &mut Vec<Task>,
        finish: &mut dyn FnMut(&Job, Outcome) -> Result<()>,
        wants_stop: &dyn Fn() -> bool,
    ) -> Result<()> {
        let began = Instant::now();
        let (mut asked, mut answered) = (began, began);
        loop {
            let mut k = 0;
            while let Some(Task { job, missing, .. }) = tasks.get(k) {
                let ending = match status(job) {
                    Some(status)
                        if TIMED_OUT.contains(&status) && self.program.timeout.is_some() =>
                    {
                        Ending::TimedOut
                    }
                    Some(status) => Ending::Status(status),
                    None if missing.is_some_and(|since| since.elapsed() > LAG) => Ending::Lost,
                    None => {
                        k += 1;
                        continue;
                    }
                };
                let outcome = self.program.judge(job, &ending)?;
                let has_failed = matches!(outcome, Outcome::Failed(_));
                finish(job, outcome)?;
                let _ = fs::remove_file(job.folder.join(TASK));
                self.program.tidy(job, has_failed);
                tasks.remove(k);
            }
            if tasks.is_empty() {
                return Ok(());
            } else if wants_stop() {
                return Err(Error::Interrupted);
            } else if asked.elapsed() > (began.elapsed() / 20).clamp(ASKING.0, ASKING.1) {
                asked = Instant::now();
                match queued(tasks) {
                    Ok(queued) => {
                        answered = asked;
                        for task in tasks.iter_mut() {
                            task.missing = task
                                .missing
                                .or(Some(asked))
                                .filter(|_| !queued.contains(&task.label));
                        }
                    }
                    Err(error) if answered.elapsed() > OUTAGE => return Err(error),
                    Err(_) => {}
                }
            }
            std::thread::sleep((began.elapsed() / 100).clamp(LOOKING.0, LOOKING.1));
        }
    }

    /// A stop cancels the jobs. After any other error they go on, for the next start to find.
    fn run_jobs(
        &self,
        jobs: Vec<Job>,
        finish: &mut dyn FnMut(&Job, Outcome) -> Result<()>,
        wants_stop: &dyn Fn() -> bool,
    ) -> Result<()> {
        let mut tasks = Vec::new();
        let result =
            self.start(jobs, &mut tasks).and_then(|()| self.wait(&mut tasks, finish, wants_stop));
        if result.is_err() && wants_stop() {
            // What a cancelled run writes as it ends must not count.
            tasks
                .iter()
                .filter(|task| status(&task.job).is_none())
                .for_each(|task| drop(fs::remove_file(task.job.folder.join(TASK))));
            arrays(&tasks)
                .iter()
                .for_each(|name| drop(call("scancel", [format!("--name={name}")])));
        }
        result
    }
}

impl Driver for Slurm {
    fn run(&self, job: &Job, wants_stop: &(dyn Fn() -> bool + Sync)) -> Result<Outcome> {
        let mut found = None;
        self.run_jobs(
            vec![job.clone()],
            &mut |_, outcome| {
                found = Some(outcome);
                Ok(())
            },
            wants_stop,
        )?;
        found.ok_or(Error::Interrupted)
    }

    fn run_all(&self, queue: &dyn Queue) -> Result<()> {
        let jobs = std::iter::from_fn(|| queue.next()).collect();
        self.run_jobs(jobs, &mut |job, outcome| queue.finish(job, outcome), &|| queue.wants_stop())
    }

    fn jobs(&self) -> usize {
        self.throttle.unwrap_or(1)
    }

    fn retries(&self) -> usize {
        self.program.retries
    }

    fn check(&self, job: &Job) -> Result<Vec<Warning>> {
        self.program.check(job)
    }

    fn round(&self, job: &mut Job) -> Result<()> {
        self.program.round(job)
    }

    fn identity(&self) -> String {
        self.program.identity()
    }

    fn reads(&self) -> Vec<String> {
        self.program.reads()
    }

    fn returns(&self) -> Vec<String> {
        self.program.returns()
    }
}
