//! A simulator behind a UM-Bridge server, of protocol 1.0.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use fbc_core::ensure;
use serde_json::{Value as Json, json};

use super::driver::Driver;
use super::job::{Job, Outcome};
use super::outputs::{Reader, flattened, strict_json};
use crate::table::{MAX_BYTES, counted, list};
use crate::{Error, Result, Warning};

/// How long a server may take to connect, and to say what it has. A busy one may answer nothing else.
const CONNECTING: Duration = Duration::from_secs(10);
const DESCRIBING: Duration = Duration::from_secs(60);

pub(super) struct Server {
    pub(super) url: String,
    pub(super) name: Option<String>,
    pub(super) reader: Reader,
    pub(super) timeout: Option<Duration>,
    pub(super) jobs: usize,
    pub(super) retries: usize,
    /// The model's name and the sizes of its input vectors, once the server has been asked.
    pub(super) model: Mutex<Option<(String, Vec<usize>)>>,
}

/// The status and the text of the reply to a POST, or without a `body` to a GET. It uses no proxy and follows no redirection.
fn request(
    url: &str,
    body: Option<&Json>,
    timeout: Option<Duration>,
) -> Result<(u16, String), ureq::Error> {
    let settings =
        ureq::Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0);
    let agent =
        settings.timeout_connect(Some(CONNECTING)).timeout_global(timeout).build().new_agent();
    let mut reply = match body {
        Some(body) => agent.post(url).content_type("application/json").send(body.to_string())?,
        None => agent.get(url).call()?,
    };
    let bytes = reply.body_mut().with_config().limit(MAX_BYTES).read_to_vec()?;
    Ok((reply.status().as_u16(), String::from_utf8_lossy(&bytes).into_owned()))
}

/// What a reply says went wrong.
fn complaint(status: u16, text: &str) -> String {
    let json: Json = serde_json::from_str(text).unwrap_or_default();
    let message = json["error"]["message"].as_str().or(text.lines().next()).unwrap_or_default();
    format!("the server answered with status {status}: {message:.200}")
}

impl Server {
    fn unreachable(&self, error: &ureq::Error) -> Error {
        Error::System(format!("no UM-Bridge server answers at {}: {error}", self.url))
    }

    fn ask(&self, path: &str, body: Option<&Json>) -> Result<Json> {
        let (status, text) = request(&format!("{}/{path}", self.url), body, Some(DESCRIBING))
            .map_err(|error| self.unreachable(&error))?;
        let json = serde_json::from_str(&text).ok().filter(|_| status == 200);
        json.ok_or_else(|| {
            Error::Input(format!(
                "{}/{path} is not UM-Bridge's: {}",
                self.url,
                complaint(status, &text)
            ))
        })
    }

    fn describe(&self, job: &Job) -> Result<(String, Vec<usize>)> {
        let (info, url) = (self.ask("Info", None)?, &self.url);
        ensure!(
            info["protocolVersion"].as_f64() == Some(1.0),
            "{url} has UM-Bridge's protocol {}, and FBC has 1.0",
            info["protocolVersion"]
        );
        let models: Vec<String> =
            serde_json::from_value(info["models"].clone()).unwrap_or_default();
        let name = self
            .name
            .as_ref()
            .or(models.first().filter(|_| models.len() == 1))
            .filter(|name| models.contains(name));
        let name = name.ok_or_else(|| {
            Error::Input(format!(
                "{url} has the models {}; give one of them as --name",
                list(&models)
            ))
        })?;
        let body = json!({ "name": name, "config": {} });
        ensure!(
            self.ask("ModelInfo", Some(&json!({ "name": name })))?["support"]["Evaluate"] == true,
            "the model `{name}` at {url} cannot be evaluated"
        );
        let sizes = |path: &str, key: &str| -> Result<Vec<usize>> {
            let sizes: Vec<u32> = serde_json::from_value(self.ask(path, Some(&body))?[key].clone())
                .unwrap_or_default();
            Ok(sizes.into_iter().map(|size| size as usize).collect())
        };
        let (inputs, outputs) =
            (sizes("InputSizes", "inputSizes")?, sizes("OutputSizes", "outputSizes")?.iter().sum());
        let (count, wanted) = (inputs.iter().sum(), self.reader.wanted(job));
        ensure!(
            count == job.inputs.len(),
            "the model `{name}` takes {}, and a run has {}",
            counted(count, "number"),
            list(&job.names())
        );
        ensure!(
            wanted.is_empty() || wanted.len() == outputs,
            "the model `{name}` gives {}, for {}; --returns names them",
            counted(outputs, "number"),
            list(wanted)
        );
        Ok((name.clone(), inputs))
    }

    fn body(&self, job: &Job) -> Result<Json> {
        let mut known = self.model.lock().unwrap_or_else(PoisonError::into_inner);
        let (name, sizes) = match &*known {
            Some(model) => model,
            None => known.insert(self.describe(job)?),
        };
        let number = |name: &String| {
            job.input(name).ok_or_else(|| {
                Error::Input(format!("`{name}` is text, and UM-Bridge takes only numbers"))
            })
        };
        let mut numbers = job.names().iter().map(number).collect::<Result<Vec<f64>>>()?.into_iter();
        let input: Vec<Vec<f64>> =
            sizes.iter().map(|&size| numbers.by_ref().take(size).collect()).collect();
        Ok(json!({ "name": name, "input": input, "config": {} }))
    }
}

impl Driver for Server {
    fn run(&self, job: &Job, wants_stop: &(dyn Fn() -> bool + Sync)) -> Result<Outcome> {
        let (body, url, timeout, (sender, inbox)) =
            (self.body(job)?, format!("{}/Evaluate", self.url), self.timeout, channel());
        // A request cannot be called off, so it has a thread that a stop leaves behind.
        let thread = std::thread::Builder::new()
            .spawn(move || sender.send(request(&url, Some(&body), timeout)));
        thread.map_err(|error| Error::System(format!("cannot start a thread: {error}")))?;
        let reply = loop {
            match inbox.recv_timeout(Duration::from_millis(50)) {
                Ok(reply) => break reply,
                Err(RecvTimeoutError::Timeout) if !wants_stop() => {}
                Err(_) => return Err(Error::Interrupted),
            }
        };
        Ok(match reply {
            Ok((200, text)) => {
                let json: Json = serde_json::from_str(&strict_json(&text)).unwrap_or_default();
                let values =
                    json.get("output").and_then(flattened).ok_or_else(|| complaint(200, &text));
                values
                    .and_then(|values| self.reader.name_numbers(&values, job))
                    .map_or_else(Outcome::Failed, Outcome::Done)
            }
            Ok((500, text)) => Outcome::Failed(complaint(500, &text)),
            Ok((status, text)) => {
                return Err(Error::System(format!("{}: {}", self.url, complaint(status, &text))));
            }
            Err(ureq::Error::Timeout(ureq::Timeout::Global)) => Outcome::Failed(format!(
                "it timed out after {} s",
                self.timeout.unwrap_or_default().as_secs_f64()
            )),
            Err(error) => {
                self.ask("Info", None).map_err(|_| self.unreachable(&error))?;
                Outcome::Failed(format!("the server gave no answer: {error}"))
            }
        })
    }

    fn jobs(&self) -> usize {
        self.jobs
    }

    fn retries(&self) -> usize {
        self.retries
    }

    fn check(&self, job: &Job) -> Result<Vec<Warning>> {
        self.body(job).map(|_| Vec::new())
    }

    fn identity(&self) -> String {
        format!(
            "{} {} {}",
            self.url,
            self.name.as_deref().unwrap_or_default(),
            self.reader.returns.join(",")
        )
    }

    fn returns(&self) -> Vec<String> {
        self.reader.names()
    }
}
